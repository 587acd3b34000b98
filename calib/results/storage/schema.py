"""What result.npz holds, as docs/reference/stored-formats.md describes it. Every stored name is written out here."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from calib.data.record.mending import Mending, Zero
from calib.data.record.profile import Profiles
from calib.findings import Finding, is_warning, note, type_of
from calib.inference.chain import Chain
from calib.inference.population.random_effects import RandomEffects
from calib.inference.shortfall import stored_shortfalls
from calib.kinds.kind import Record
from calib.kinds.series import Failure, Series
from calib.mechanics.anchorage import SLIPS
from calib.mechanics.codes.model_code_2010 import Fall
from calib.mechanics.law import Law, Parameter
from calib.mechanics.laws import tabled
from calib.results.result import FORMAT, Result, State
from calib.study.build import build
from calib.study.evidence import stored_evidence
from calib.study.source import Source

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
FAILURE = ("mode", "at", "doubt", "force")
EARLIER_DEFAULTS = {"thinning": "slip", "batches": "shared"}  # of a result that does not store these settings
PROFILES = ("loads", "x", "strains")
PARAMETER = ("unit", "start", "low", "high", "usual", "least", "most")


def tree_of(result: Result) -> Tree:
    """All that `reopen` needs beside the study's text in result.json."""
    study = result.study
    state = result.state
    paths = dict(zip(study.file_hashes, result.hashes, strict=False))
    notes = [_stored_note(text) for text in study.source.notes]
    return _attributes(result, RESULT) | {
        "format": FORMAT,
        "findings": [finding.to_dict() for finding in result.findings],
        "advice": result.advice.to_dict() if result.advice else None,
        "models": state.model_values,
        "chain": _attributes(result.chain, CHAIN) if result.chain else None,
        "fitted_inputs": state.fitted_inputs,
        "input_draws": state.input_draws,
        "law_draws": state.law_draws,
        "thinning": study.settings.thinning,
        "batches": study.settings.batches,
        "own": state.specimen_values,
        "scatter": state.random_effects.to_dict() if state.random_effects else None,
        "next_specimen": state.next_specimen,
        "study": {"name": study.name, "pinned": study.source.pinned, "notes": notes},
        "records": {specimen.name: _stored_record(specimen.draft.record, paths) for specimen in study.specimens},
        "own_law": _stored_law(result) if study.source.own_law else None,
    }


def result_from(tree: Tree, summary: Tree, function: Law | None) -> Result:
    """`summary` is result.json. A user's law is its `function` if that is given, and else its stored tables."""
    document = summary["study"]
    own_law, law_tables = _own_law(tree["own_law"], document["law"]["name"], function)
    source = Source(
        document,
        tree["study"]["name"],
        own_law=own_law,
        stored={name: _record(record) for name, record in tree["records"].items()},
        notes=tuple(map(_note, tree["study"]["notes"])),
        # The curves are thinned again, and must come to the points for which the model's values are stored.
        pinned=tree["study"]["pinned"] | {key: value for key, value in EARLIER_DEFAULTS.items() if key not in tree},
    )
    state = State(
        model_values=tree["models"],
        specimen_values=tree["own"],
        random_effects=RandomEffects.from_dict(tree["scatter"]) if tree["scatter"] else None,
        next_specimen=tree["next_specimen"],
        fitted_inputs=tree["fitted_inputs"],
        input_draws=tree["input_draws"],
        coefficients=summary.get("coefficients", {}).get("median", {}),
        law_draws=tree.get("law_draws", {}),
        shortfalls=stored_shortfalls(summary),
        law_tables=law_tables,
        evidence=stored_evidence(summary),
    )
    return Result(
        study=build(source),
        state=state,
        findings=[Finding.from_dict(stored) for stored in tree["findings"]],
        advice=Finding.from_dict(tree["advice"]) if tree["advice"] else None,
        chain=Chain(**_entries(tree["chain"], CHAIN)) if tree["chain"] else None,
        **_entries(tree, RESULT),
    )


def _attributes(item: Any, names: tuple[str, ...]) -> Tree:
    return {name: getattr(item, name) for name in names}


def _entries(tree: Tree, names: tuple[str, ...]) -> Tree:
    return {name: tree[name] for name in names}


def _stored_law(result: Result) -> Tree:
    """A user's function cannot be stored, so each group's law is tabulated: at all slips, and closely where tested."""
    law = result.study.law.intact or result.study.law
    tested = 2 * result.largest_slip * np.linspace(0, 1, 201)[1:] ** 3
    slips = np.unique([*SLIPS, *tested, *np.geomspace(SLIPS[-1], 100 * SLIPS[-1], 100)])
    tables = {}
    for group, typical in result.study.typical.items():
        bond = result.calibrated.median(typical)
        stresses = bond.stress(slips)[0]
        is_known = np.logical_and.accumulate(np.isfinite(stresses) & (slips <= bond.law.last_slip))
        tables[group] = np.column_stack([slips, stresses])[is_known]
    return {
        "parameters": {key: _attributes(parameter, PARAMETER) for key, parameter in law.parameters.items()},
        "tables": tables,
        "left_out": law.own.state if law.own else law.left_out,
    }


def _own_law(stored: Tree | None, name: str, function: Law | None) -> tuple[Law | None, dict[str, Law]]:
    """The study's law if it is a user's own, and each group's table if the function is not at hand."""
    if not stored:
        return None, {}
    parameters = {key: Parameter(**_entries(entry, PARAMETER)) for key, entry in stored["parameters"].items()}
    if function:
        return replace(function, parameters=parameters), {}
    left_out = stored.get("left_out", ())
    tables = {
        group: tabled(name, parameters, rows[:, 0], rows[:, 1], left_out) for group, rows in stored["tables"].items()
    }
    return next(iter(tables.values())), tables


def _stored_note(text: str) -> Tree | str:
    if not isinstance(text, Finding):
        return text
    return {"text": text, "code": text.code, "lost": text.facts.get("lost", 0), "warning": is_warning(text)}


def _note(stored: Any) -> Any:
    if isinstance(stored, str):
        return stored
    if stored["warning"]:
        return type_of(stored["code"]).saying(stored["text"])
    return note(stored["code"], stored["text"], lost=stored["lost"])


def _stored_record(record: Record, paths: dict[Path, str]) -> Tree:
    return {
        "series": [_stored_series(series) for series in record.series],
        "notes": {file: [_stored_note(text) for text in notes] for file, notes in record.notes.items()},
        "hashes": {paths[path]: digest for path, digest in record.hashes.items()},
    }


def _record(stored: Tree) -> Record:
    return Record(
        series=[_series(series) for series in stored["series"]],
        notes={file: [_note(text) for text in notes] for file, notes in stored["notes"].items()},
        hashes={Path(path): digest for path, digest in stored["hashes"].items()},
    )


def _stored_series(series: Series) -> Tree:
    stored = _attributes(series, SERIES)
    stored["profiles"] = _attributes(series.profiles, PROFILES) if series.profiles else None
    if series.zeros_apart:
        stored["zeros_apart"] = series.zeros_apart
    if series.failure:
        stored["failure"] = _stored_failure(series.failure)
    stored["mending"] = _stored_mending(series.mending) if series.mending else None
    return stored


def _series(stored: Tree) -> Series:
    return Series(
        **_entries(stored, SERIES),
        zeros_apart=stored.get("zeros_apart", 0),
        failure=_failure(stored["failure"]) if "failure" in stored else None,
        mending=_mending(stored["mending"]) if stored["mending"] else None,
        profiles=Profiles(**_entries(stored["profiles"], PROFILES)) if stored["profiles"] else None,
    )


def _stored_failure(failure: Failure) -> Tree:
    friction_from = failure.friction_from if failure.friction_from < np.inf else None
    return _attributes(failure, FAILURE) | {"fall": failure.fall.value, "friction_from": friction_from}


def _failure(stored: Tree) -> Failure:
    friction_from = stored["friction_from"] or np.inf
    return Failure(**_entries(stored, FAILURE), fall=Fall(stored["fall"]), friction_from=friction_from)


def _stored_mending(mending: Mending) -> Tree:
    zeros = {quantity: {"at": zero.at, "doubt": zero.sd} for quantity, zero in mending.zeros.items()}
    return {"steps": [_stored_note(step) for step in mending.steps], "zeros": zeros, "raw": mending.raw}


def _mending(stored: Tree) -> Mending:
    zeros = {quantity: Zero(zero["at"], zero["doubt"]) for quantity, zero in stored["zeros"].items()}
    return Mending([_note(step) for step in stored["steps"]], zeros, stored["raw"])
