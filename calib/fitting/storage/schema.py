"""What result.npz holds, as docs/reference/stored-formats.md describes it. Every stored name is written out here."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from calib.data.record.mending import Mending, Zero
from calib.data.record.profile import Profiles
from calib.data.remarks import Cause, Remark
from calib.findings import Finding
from calib.fitting.population.random_effects import RandomEffects
from calib.fitting.result import FORMAT, Chain, Result
from calib.mechanics.law import Law, Parameter
from calib.mechanics.laws import tabled
from calib.study.build import build
from calib.study.series import Series
from calib.study.source import Source
from calib.study.specimen import Record

Tree = dict[str, Any]
# Entries that are stored under the names of their attributes.
TABLES = ("parameters", "derived", "minima", "draws", "sweep", "samples", "ratios", "population", "specimens", "budget")
RESULT = ("method", "metrics", "converged", *TABLES)
CHAIN = ("steps", "burn", "autocorrelation", "acceptance", "converged")
SERIES = (
    "specimen",
    "quantity",
    "at",
    "values",
    "origin",
    "source",
    "weight",
    "relative",
    "past_peak",
    "copy",
    "window",
)
PROFILES = ("loads", "x", "strains")
PARAMETER = ("unit", "start", "low", "high", "usual", "least", "most")


def tree_of(result: Result) -> Tree:
    """All that `reopen` needs beside the study's text in result.json."""
    study = result.study
    paths = dict(zip(study.inputs, result.hashes, strict=False))
    return _entries(result, RESULT) | {
        "format": FORMAT,
        "findings": [finding.to_dict() for finding in result.findings],
        "advice": result.advice and result.advice.to_dict(),
        "models": result._models,
        "chain": result.chain and _entries(result.chain, CHAIN),
        "fitted_inputs": result._fitted_inputs,
        "input_draws": result._input_draws,
        "own": result._own,
        "scatter": result._random_effects and result._random_effects.to_dict(),
        "next_specimen": result._next_specimen,
        "study": {"name": study.name, "pinned": study.source.pinned, "notes": [*map(_stored_note, study.source.notes)]},
        "records": {specimen.name: _stored_record(specimen.read, paths) for specimen in study.specimens},
        "own_law": _stored_law(result) if study.source.own_law else None,
    }


def result_of(tree: Tree, document: Tree, function: Law | None) -> Result:
    """A user's law is its `function` if that is given, and else its stored tables."""
    law, tables = None, {}
    if own := tree["own_law"]:
        parameters = {name: Parameter(**_chosen(one, PARAMETER)) for name, one in own["parameters"].items()}
        if function is None:
            tables = {g: tabled(document["law"]["name"], parameters, *rows.T) for g, rows in own["tables"].items()}
        law = replace(function, parameters=parameters) if function else next(iter(tables.values()))
    records = {name: _record(record) for name, record in tree["records"].items()}
    notes = tuple(map(_note, tree["study"]["notes"]))
    return Result(
        study=build(
            Source(
                document,
                tree["study"]["name"],
                own_law=law,
                stored=records,
                notes=notes,
                pinned=tree["study"]["pinned"],
            )
        ),
        findings=[*map(Finding.from_dict, tree["findings"])],
        advice=tree["advice"] and Finding.from_dict(tree["advice"]),
        chain=tree["chain"] and Chain(**_chosen(tree["chain"], CHAIN)),
        _models=tree["models"],
        _fitted_inputs=tree["fitted_inputs"],
        _input_draws=tree["input_draws"],
        _own=tree["own"],
        _random_effects=tree["scatter"] and RandomEffects.from_dict(tree["scatter"]),
        _next_specimen=tree["next_specimen"],
        _laws=tables,
        **_chosen(tree, RESULT),
    )


def _entries(item: Any, names: tuple[str, ...]) -> Tree:
    return {name: getattr(item, name) for name in names}


def _chosen(tree: Tree, names: tuple[str, ...]) -> Tree:
    return {name: tree[name] for name in names}


def _stored_law(result: Result) -> Tree:
    slips, study = 2 * result.largest_slip * np.linspace(0, 1, 201)[1:] ** 3, result.study
    return {
        "parameters": {name: _entries(one, PARAMETER) for name, one in study.law.parameters.items()},
        "tables": {g: np.c_[slips, result._law.median(one).stress(slips)[0]] for g, one in study.typical.items()},
    }


def _stored_note(note: str) -> Tree | str:
    if not isinstance(note, Remark):
        return note
    return {"text": note, "code": note.code, "lost": note.lost, "warning": isinstance(note, Cause)}


def _note(stored: Any) -> Any:
    if isinstance(stored, str):
        return stored
    return (Cause if stored["warning"] else Remark).of(stored["code"], stored["text"], stored["lost"])


def _stored_record(record: Record, paths: dict[Path, str]) -> Tree:
    return {
        "series": [*map(_stored_series, record.series)],
        "notes": {file: [*map(_stored_note, notes)] for file, notes in record.notes.items()},
        "hashes": {paths[path]: digest for path, digest in record.hashes.items()},
    }


def _record(stored: Tree) -> Record:
    notes = {file: [*map(_note, notes)] for file, notes in stored["notes"].items()}
    return Record([*map(_series, stored["series"])], notes, {Path(p): one for p, one in stored["hashes"].items()})


def _stored_series(series: Series) -> Tree:
    stored = _entries(series, SERIES) | {"profiles": series.profiles and _entries(series.profiles, PROFILES)}
    stored |= {"zeros_apart": series.zeros_apart} if series.zeros_apart else {}
    if (mending := series.mending) is None:
        return stored | {"mending": None}
    zeros = {quantity: {"at": zero.at, "doubt": zero.sd} for quantity, zero in mending.zeros.items()}
    return stored | {"mending": {"steps": [*map(_stored_note, mending.steps)], "zeros": zeros, "raw": mending.raw}}


def _series(stored: Tree) -> Series:
    if mending := stored["mending"]:
        zeros = {quantity: Zero(zero["at"], zero["doubt"]) for quantity, zero in mending["zeros"].items()}
        mending = Mending([*map(_note, mending["steps"])], zeros, mending["raw"])
    profiles = stored["profiles"] and Profiles(**_chosen(stored["profiles"], PROFILES))
    return Series(
        **_chosen(stored, SERIES), zeros_apart=stored.get("zeros_apart", 0), mending=mending, profiles=profiles
    )
