"""A result from its folder, without fitting and without its data files."""

import io
import json
import zipfile
import zlib
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from calib.data.formats import contents
from calib.data.headers import split_unit
from calib.errors import InputError
from calib.fitting import archive
from calib.fitting.problem import Problem
from calib.fitting.result import FORMAT, Chain, Notice, Result
from calib.fitting.verdict import parameter_table
from calib.mechanics.law import Law, Parameter
from calib.mechanics.laws import LAWS, tabled
from calib.study.build import build
from calib.study.kinds import KINDS
from calib.study.series import Series
from calib.study.source import AnyLaw, Source, as_law, kind_of, name_of
from calib.study.specimen import Record

STATE = "result.npz"
_DAMAGE = (ValueError, LookupError, TypeError, AttributeError, EOFError, OSError, zipfile.BadZipFile, zlib.error)


def state(result: Result) -> bytes:
    """All that `reopen` needs beside result.json."""
    study, own = result.study, result.study.source.own_law
    relative = dict(zip(study.inputs, map(Path, result.hashes), strict=False))
    records = {
        s.name: replace(s.read, hashes={relative[p]: h for p, h in s.read.hashes.items()}) for s in study.specimens
    }
    tables = {group: result.law_table(_slips(result), group=group).to_numpy() for group in study.groups if own}
    return archive.packed(
        {
            "result": {
                item.name: getattr(result, item.name) for item in fields(result) if item.name not in ("study", "_laws")
            },
            "source": {"name": study.name, "notes": study.source.notes, "stored": records},
            "law": own and {"parameters": own.parameters, "tables": tables},
        }
    )


def _slips(result: Result) -> Any:
    return 2 * result.largest_slip * np.linspace(0, 1, 201)[1:] ** 3


def reopen(folder: Path, law: AnyLaw | None) -> Result:
    folder = folder.parent if folder.name == "result.json" else folder
    if not (folder / "result.json").is_file():
        raise InputError(f"{folder}: it holds no result.json. Name a folder that `calib fit` or `calib sample` wrote.")
    try:
        stored = json.loads(contents(folder / "result.json"))
        if stored["format"] > FORMAT:
            raise InputError(
                f"{folder}: it was written by a newer calib (format {stored['format']}). Upgrade to read it."
            )
        given = None if law is None or isinstance(law, str) else as_law(law)
        if given and given.name != stored["law"]["name"]:
            raise InputError(
                f"{folder} holds the law {stored['law']['name']}, not {given.name}. Pass that one, or none."
            )
        result = (_whole if "assumptions" in stored else _as_first_released)(folder, stored, given)
        if result.values != {name: entry["value"] for name, entry in stored["parameters"].items()}:
            raise ValueError("its files are from different fits")
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{folder}: the result in it is damaged ({type(error).__name__}: {str(error)[:80]}). Restore"
            " result.json and"
            f" {STATE} from a copy, or fit again."
        ) from None
    return result


def _whole(folder: Path, stored: dict[str, Any], given: Law | None) -> Result:
    found, laws = archive.unpacked(contents(folder / STATE)), {}
    if own := found["law"]:
        laws = (
            {}
            if given
            else {g: tabled(stored["law"]["name"], own["parameters"], *rows.T) for g, rows in own["tables"].items()}
        )
        given = replace(given, parameters=own["parameters"]) if given else next(iter(laws.values()))
    study = build(Source(stored["study"], own_law=given if own else None, **found["source"]))
    return Result(study, **found["result"], _laws=laws)


def _as_first_released(folder: Path, stored: dict[str, Any], given: Law | None) -> Result:
    """Before result.npz, the curves stood only in the workbook. The law is pinned, since defaults have changed."""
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
    document = stored["study"] | {"law": table, "fit": stored["study"].get("fit", {}) | {"vary": "none"}}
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
        [Notice(**notice) for notice in stored["warnings"]],
        pd.DataFrame(stored["minima"]),
        [model[rows] for rows in problem.rows],
    )
    if not (about := stored.get("chain")) or not (folder / "chain.npz").exists():
        return result
    with np.load(io.BytesIO(contents(folder / "chain.npz"))) as file:
        steps, times = file["chain"][: about["steps"]], np.array(list(about["autocorrelation"].values()))
    kept = np.concatenate(steps[about["burn"] :: max(int(times.max() / 2), 1)])
    chain = Chain(steps, about["burn"], times, about["acceptance"], about["converged"])
    return replace(result, chain=chain, samples=pd.DataFrame(kept, columns=names))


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
            marks = rows["origin"].iloc[0], sources[title]
            record.series.append(Series(name, quantity, at, rows["data"].to_numpy(float), *marks, copy=copy))
    return records
