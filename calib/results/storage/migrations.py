"""From the two forms of format 1 to today's result."""

import io
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from calib.arrays import Array
from calib.checks.identification import TOO_FEW_POINTS
from calib.data.formats import contents
from calib.data.headers import split_unit
from calib.findings import Finding, type_of
from calib.inference.chain import Chain
from calib.inference.estimate import tested_shape
from calib.inference.least_squares import linearise
from calib.inference.problem import Problem, problem_of
from calib.inference.uncertainty import Interval, common_student, draw, rows_of_chain
from calib.kinds.kind import Record
from calib.kinds.registry import KINDS
from calib.kinds.series import Series
from calib.mechanics.law import Law, Parameter
from calib.mechanics.laws import LAWS, tabled
from calib.results import tables
from calib.results.result import Result, State
from calib.study.build import build
from calib.study.source import Source, kind_of, name_of
from calib.study.study import Study

Sheets = dict[str, pd.DataFrame]


def _findings(warnings: list[dict[str, str]]) -> list[Finding]:
    """Format 1 kept only their sentences."""
    return [type_of(warning["code"]).saying(warning["message"]) for warning in warnings]


# Format 1 with result.npz, which held the names and the fields of classes


def from_tagged_tree(stored: Any) -> dict[str, Any]:
    """The tree that today's result.npz would have."""
    old = _untagged(stored)
    result = old["result"]
    source = old["source"]
    pinned = {"inputs": "exact"}
    if not result["_own"]:  # two specimens were pooled
        pinned["vary"] = "none"
    return result | {
        "converged": result["chain"] and result["chain"]["converged"],
        "draws": _empty_table([]),
        "findings": [finding.to_dict() for finding in _findings(result["warnings"])],
        "models": result["_models"],
        "own": result["_own"],
        "scatter": result["_scatter"],
        "next_specimen": {},
        "budget": _empty_table(tables.BUDGET, "object"),
        "advice": None,
        "fitted_inputs": _empty_table(tables.ESTIMATE),
        "input_draws": {},
        "study": {"name": source["name"], "pinned": pinned, "notes": source["notes"]},
        "records": source["stored"],
        "own_law": old["law"],
    }


def _empty_table(columns: list[str], dtype: str = "float64") -> dict[str, Any]:
    return {"$table": [[name, dtype, []] for name in columns], "index": None}


def _untagged(item: Any) -> Any:
    match item:
        case {"array": name}:
            return {"$array": name}
        case {"table": columns, "index": index}:
            return {"$table": _untagged(columns), "index": _untagged(index)}
        case {"remark": [class_name, code, text, lost]}:
            return {"text": text, "code": code, "lost": lost, "warning": class_name == "Cause"}
        case {"fields": fields}:
            return {name: _untagged(value) for name, value in fields.items()}
        case {"pairs": pairs}:
            return {_untagged(key): _untagged(value) for key, value in pairs}
        case {"path": path}:
            return path
        case list():
            return [_untagged(value) for value in item]
    return item


# Format 1 without result.npz, whose curves stood only in the workbook


def from_workbook(folder: Path, stored: dict[str, Any], function: Law | None) -> Result:
    """`stored` is the folder's result.json."""
    sheets = _sheets(folder / "result.xlsx")
    study = _study(folder, stored, sheets, function)
    problem = problem_of(study)
    point = problem.space.point({name: entry["value"] for name, entry in stored["parameters"].items()})
    if sheets:
        model_values = problem.measurements.split(sheets["Curves"]["model"].to_numpy())
    else:
        model_values = problem.model_of_each_series(point)
    chain = _chain(folder / "chain.npz", stored.get("chain"))
    return Result(
        study=study,
        method=stored["method"],
        parameters=_parameters(stored["parameters"], sheets, problem, point),
        derived=_estimates(stored["derived"]),
        metrics=stored["metrics"],
        findings=_findings(stored["warnings"]),
        minima=pd.DataFrame(stored["minima"]),
        converged=stored.get("chain", {}).get("converged"),
        draws=pd.DataFrame(),
        state=State(model_values),
        chain=chain,
        samples=pd.DataFrame(chain.thinned, columns=list(stored["parameters"])) if chain else None,
    )


def _sheets(workbook: Path) -> Sheets:
    if not workbook.exists():
        return {}
    as_written = {"keep_default_na": False, "na_values": [""], "dtype": {"specimen": str}}
    return pd.read_excel(io.BytesIO(contents(workbook)), None, engine="calamine", **as_written)


def _study(folder: Path, stored: dict[str, Any], sheets: Sheets, function: Law | None) -> Study:
    """Its law is pinned to the values that it had, since the defaults have changed."""
    law = stored["law"]
    written = stored["study"]["law"]
    table = {key: value for key, value in law.items() if key != "values"}  # its name and its options
    for key, value in law["values"].items():
        if key not in stored["parameters"]:
            table[key] = value
        else:
            table[key] = written[key] if isinstance(written.get(key), dict) else {}
    settings = stored["study"].get("fit", {}) | {"vary": "none", "inputs": "exact", "thinning": "slip"}
    document = stored["study"] | {"law": table, "fit": settings}
    own_law = None if law["name"] in LAWS else function or _law_from_table(law, sheets["Law"])
    records = _records(document, sheets) if sheets else None
    return build(Source(document, folder.name, folder / "result.json", own_law=own_law, stored=records))


def _law_from_table(law: dict[str, Any], sheet: pd.DataFrame) -> Law:
    parameters = {
        key: Parameter("", value, value - 1, value + 1, least=-np.inf) for key, value in law["values"].items()
    }
    slips, stresses = sheet.iloc[1:, :2].to_numpy(float).T
    return tabled(law["name"], parameters, slips, stresses)


def _records(document: dict[str, Any], sheets: Sheets) -> dict[str, Record]:
    curves = sheets["Curves"].rename(columns=lambda header: split_unit(header)[0].replace("cracking stage", "stage"))
    sources = sheets["Series"].set_index("series")["source"]
    records = {}
    for index, entry in enumerate(document["specimen"]):
        name = name_of(entry, index)
        kind = KINDS[kind_of(entry, document.get("shared", {}))]
        all_series: list[Series] = []
        for title, rows in curves[curves["specimen"] == name].groupby("series", sort=False):
            quantity = rows["quantity"].iloc[0]
            abscissae = set(rows.iloc[:, 8:].dropna(axis=1))
            signature = next(one for one in kind.signatures if one[0] == quantity and set(one[1:]) == abscissae)
            at = {key: rows[key].to_numpy(float) for key in signature[1:]}
            copy = 1 + sum(series.signature == signature for series in all_series)
            values = rows["data"].to_numpy(float)
            all_series.append(Series(quantity, at, values, name, rows["origin"].iloc[0], sources[title], copy=copy))
        records[name] = Record(all_series)
    return records


def _parameters(entries: dict[str, Any], sheets: Sheets, problem: Problem, point: Array) -> pd.DataFrame:
    if sheets:
        table = sheets["Parameters"].set_index("parameter")
        texts = ["unit", "interval", "note"]
        table[texts] = table[texts].map(lambda cell: cell if isinstance(cell, str) else "")
    else:
        table = tables.parameters(problem.space, point).loc[list(entries)]
    table[tables.ESTIMATE] = _estimates(entries)
    for column in ("identified", "note"):
        table[column] = [entry[column] for entry in entries.values()]
    return table


def _estimates(entries: dict[str, Any]) -> pd.DataFrame:
    rows = [(entry["value"], *(entry["interval"] or [np.nan, np.nan])) for entry in entries.values()]
    return pd.DataFrame(rows, list(entries), tables.ESTIMATE, float)


def _chain(file: Path, about: dict[str, Any] | None) -> Chain | None:
    if not about or not file.exists():
        return None
    with np.load(io.BytesIO(contents(file))) as arrays:
        steps = arrays["chain"][: about["steps"]]
    times = np.array(list(about["autocorrelation"].values()))
    return Chain(steps, about["burn"], times, about["acceptance"], about["converged"])


# Neither form had draws.


def with_draws(result: Result) -> Result:
    """They are made from the chain, or else from the stored intervals and the fit's covariance."""
    names = list(result.parameters.index)
    seed = result.study.settings.seed
    has_no_intervals = result.method == "dm" or any(one.code == TOO_FEW_POINTS.code for one in result.findings)
    if result.chain:
        samples = result.chain.samples
        draws = pd.DataFrame(samples[rows_of_chain(samples, seed)], columns=names)
    elif has_no_intervals or result.study.law.is_table:
        return replace(result, draws=pd.DataFrame(columns=names, dtype=float))
    else:
        draws = _draws_from_intervals(result)[names]
    effects = result.state.random_effects
    next_specimen = effects.of_next_specimen(effects.drawn_variances(seed), seed) if effects else {}
    return replace(result, draws=draws, state=replace(result.state, next_specimen=next_specimen))


def _draws_from_intervals(result: Result) -> pd.DataFrame:
    problem = problem_of(result.study)
    space = problem.space
    names = [str(name) for name in space.names]
    point = space.point(result.values)
    uncertainty = result.state.random_effects or linearise(problem, point)
    ends = space.coordinates(result.parameters.reindex(names)[["low", "high"]].to_numpy().T).T
    points = draw(
        space,
        point,
        uncertainty.covariance,
        common_student(uncertainty.covariance, uncertainty.dof),
        [Interval.between(pair) for pair in ends],
        result.study.settings.seed,
        tested_shape(result.study, space, point, result.state.specimen_values),
    )
    return pd.DataFrame(space.values(points), columns=names)
