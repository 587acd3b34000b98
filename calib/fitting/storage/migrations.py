"""From the two forms of format 1 to today's result."""

import io
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from calib.data.formats import contents
from calib.data.headers import split_unit
from calib.findings import quoted
from calib.fitting.diagnostics.identification import parameter_table
from calib.fitting.likelihoods.noise import Noise
from calib.fitting.optimisation.optimum import linearise
from calib.fitting.problem import Problem
from calib.fitting.result import ESTIMATE, Chain, Result
from calib.fitting.uncertainty import budget
from calib.fitting.uncertainty.draws import draw, rows_of_chain, student
from calib.fitting.uncertainty.estimate import tested_shape
from calib.fitting.uncertainty.intervals import Interval
from calib.mechanics.law import Law, Parameter
from calib.mechanics.laws import LAWS, tabled
from calib.study.build import build
from calib.study.kinds import KINDS
from calib.study.series import Series
from calib.study.source import Source, kind_of, name_of
from calib.study.specimen import Record


def from_tagged_tree(stored: Any) -> dict[str, Any]:
    """Format 1 with result.npz, which held the names and the fields of classes."""
    old = _untagged(stored)
    result, source = old["result"], old["source"]
    pinned = {"inputs": "exact"} | ({} if result["_own"] else {"vary": "none"})  # two specimens were pooled
    return result | {
        "converged": result["chain"] and result["chain"]["converged"],
        "draws": {"$table": [], "index": None},
        "findings": [quoted(warning["code"], warning["message"]).to_dict() for warning in result["warnings"]],
        "models": result["_models"],
        "own": result["_own"],
        "scatter": result["_scatter"],
        "next_specimen": {},
        "budget": {"$table": [[name, "object", []] for name in budget.COLUMNS], "index": None},
        "advice": None,
        "fitted_inputs": {"$table": [[name, "float64", []] for name in ESTIMATE], "index": None},
        "input_draws": {},
        "study": {"name": source["name"], "pinned": pinned, "notes": source["notes"]},
        "records": source["stored"],
        "own_law": old["law"],
    }


def _untagged(item: Any) -> Any:
    match item:
        case {"array": key}:
            return {"$array": key}
        case {"table": columns, "index": index}:
            return {"$table": _untagged(columns), "index": _untagged(index)}
        case {"remark": [name, code, text, lost]}:
            return {"text": text, "code": code, "lost": lost, "warning": name == "Cause"}
        case {"fields": fields}:
            return {name: _untagged(value) for name, value in fields.items()}
        case {"pairs": pairs}:
            return {_untagged(key): _untagged(value) for key, value in pairs}
        case {"path": path}:
            return path
        case list():
            return [_untagged(value) for value in item]
    return item


def with_draws(result: Result) -> Result:
    """Format 1 had none. They are made from the chain, or else from the stored intervals and the fit's covariance."""
    study, table, effects = result.study, result.parameters, result._random_effects
    names, seed = list(table.index), study.settings.seed
    if result.chain:
        kept = np.concatenate(result.chain.steps[result.chain.burn :])
        draws = kept[rows_of_chain(kept, seed)]
    elif result.method == "dm" or study.law.is_table or any(f.code == "too_few_points" for f in result.findings):
        return replace(result, draws=pd.DataFrame(columns=names, dtype=float))
    else:
        problem = Problem(study)
        u = problem.point(result.values)
        if effects:
            covariance, dof = effects.covariance, effects.dof
        else:
            optimum = linearise(Noise(problem), u)
            covariance, dof = optimum.covariance, optimum.dof
        ends = problem.coordinates(table.reindex(problem.names)[["low", "high"]].to_numpy().T).T
        shape = tested_shape(problem, u, result._own)
        points = draw(problem, u, covariance, student(covariance, dof), [*map(Interval.between, ends)], seed, shape)
        draws = pd.DataFrame(problem.values(points))[names].to_numpy()
    further = effects.of_next_specimen(effects.variances(seed), seed) if effects else {}
    return replace(result, draws=pd.DataFrame(draws, columns=names), _next_specimen=further)


def from_workbook(folder: Path, stored: dict[str, Any], given: Law | None) -> Result:
    """Format 1 without result.npz, whose curves stood only in the workbook. The law is pinned to its old defaults."""
    workbook, name, values = folder / "result.xlsx", stored["law"]["name"], stored["law"]["values"]
    sheets = (
        pd.read_excel(
            io.BytesIO(contents(workbook)),
            None,
            engine="calamine",
            keep_default_na=False,
            na_values=[""],
            dtype={"specimen": str},
        )
        if workbook.exists()
        else {}
    )
    if name not in LAWS and not given:
        parameters = {key: Parameter("", value, value - 1, value + 1, least=-np.inf) for key, value in values.items()}
        given = tabled(name, parameters, *sheets["Law"].iloc[1:, :2].to_numpy(float).T)
    table = {key: value for key, value in stored["study"]["law"].items() if key in ("name", "slips")}
    table |= {"slips": stored["law"]["slips"]} if "slips" in stored["law"] else {}
    for key, value in values.items():
        entry = stored["study"]["law"].get(key)
        table[key] = (entry if isinstance(entry, dict) else {}) if key in stored["parameters"] else value
    document = stored["study"] | {
        "law": table,
        "fit": stored["study"].get("fit", {}) | {"vary": "none", "inputs": "exact"},
    }
    records = _records(document, sheets) if sheets else None
    study = build(
        Source(document, folder.name, folder / "result.json", own_law=None if name in LAWS else given, stored=records)
    )

    def numbers(entries: dict[str, Any]) -> pd.DataFrame:
        rows = [(entry["value"], *(entry["interval"] or [np.nan] * 2)) for entry in entries.values()]
        return pd.DataFrame(rows, list(entries), ["value", "low", "high"], float)

    problem, entries = Problem(study), stored["parameters"]
    u, names = problem.point({key: entry["value"] for key, entry in entries.items()}), list(entries)
    parameters = parameter_table(problem, u).loc[names]
    if sheets:
        parameters, texts = sheets["Parameters"].set_index("parameter"), ["unit", "interval", "note"]
        parameters[texts] = parameters[texts].map(lambda cell: cell if isinstance(cell, str) else "")
    parameters[["value", "low", "high"]] = numbers(entries)
    parameters = parameters.assign(
        **{key: [entry[key] for entry in entries.values()] for key in ("identified", "note")}
    )
    model = sheets["Curves"]["model"].to_numpy() if sheets else problem.model(u[None])[0]
    result = Result(
        study,
        stored["method"],
        parameters,
        numbers(stored["derived"]),
        stored["metrics"],
        [quoted(warning["code"], warning["message"]) for warning in stored["warnings"]],
        pd.DataFrame(stored["minima"]),
        [model[rows] for rows in problem.rows],
        stored.get("chain", {}).get("converged"),
        pd.DataFrame(),
    )
    if not (about := stored.get("chain")) or not (folder / "chain.npz").exists():
        return result
    with np.load(io.BytesIO(contents(folder / "chain.npz"))) as file:
        steps, times = file["chain"][: about["steps"]], np.array(list(about["autocorrelation"].values()))
    chain = Chain(steps, about["burn"], times, about["acceptance"], about["converged"])
    return replace(result, chain=chain, samples=pd.DataFrame(chain.thinned, columns=names))


def _records(document: dict[str, Any], sheets: dict[str, pd.DataFrame]) -> dict[str, Record]:
    curves = sheets["Curves"].rename(columns=lambda header: split_unit(header)[0].replace("cracking stage", "stage"))
    sources, records = sheets["Series"].set_index("series")["source"], {}
    for index, entry in enumerate(document["specimen"]):
        name, kind = name_of(entry, index), KINDS[kind_of(entry, document.get("shared", {}))]
        records[name] = record = Record()
        for title, rows in curves[curves["specimen"] == name].groupby("series", sort=False):
            quantity, filled = rows["quantity"].iloc[0], set(rows.iloc[:, 8:].dropna(axis=1))
            signature = next(one for one in kind.signatures if one[0] == quantity and set(one[1:]) == filled)
            at, copy = (
                {key: rows[key].to_numpy(float) for key in signature[1:]},
                1 + sum(s.signature == signature for s in record.series),
            )
            marks = name, rows["origin"].iloc[0], sources[title]
            record.series.append(Series(quantity, at, rows["data"].to_numpy(float), *marks, copy=copy))
    return records
