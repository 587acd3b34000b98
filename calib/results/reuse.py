"""A result's law, carried into another study for prediction or simulation.

All that this needs but the draws stands in result.json, so that file will do by itself.
"""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from calib.arrays import Array
from calib.data.formats import contents
from calib.errors import InputError, suggest
from calib.inference.parameters import ParameterSpace
from calib.inference.population.random_effects import RandomEffects
from calib.inference.shortfall import stored_shortfalls
from calib.inference.uncertainty import Interval, common_student, draw
from calib.kinds.kind import Record
from calib.kinds.options import HasFallback
from calib.mechanics.embedded import PULLS_OUT
from calib.mechanics.law import Correction, Law
from calib.mechanics.laws import LAWS
from calib.results.result import Result
from calib.results.storage.reopening import STATE, SUMMARY, Damaged, check_format, check_names, check_stresses, reopen
from calib.study.build import build
from calib.study.calibrated import CalibratedLaw
from calib.study.evidence import Evidence, evidence_of_keys, stored_evidence
from calib.study.predictors import FACTOR
from calib.study.schema import AUTO, Table, is_auto, is_fitted
from calib.study.source import AnyLaw, Source, name_of
from calib.study.study import Study
from calib.unknowns import Prior, Role, Unknown, ValueName


@dataclass(frozen=True)
class _Calibration:
    stored: dict[str, Any]  # the contents of result.json
    law_table: Table  # as a study would write it
    values: dict[str, float]  # with those of the fitted inputs
    specimen_values: dict[str, dict[str, float]]
    draws: Mapping[str, Array] = field(default_factory=dict)
    effects: Mapping[str, Array] = field(default_factory=dict)
    evidence: Mapping[str, Evidence] = field(default_factory=dict)
    corrections: Mapping[str, Correction] = field(default_factory=dict)

    def with_law(self, law: CalibratedLaw) -> "_Calibration":
        """With what only a whole result knows."""
        return replace(self, draws=law.draws, effects=law.effects, evidence=law.evidence)

    @property
    def inputs(self) -> dict[str, Any]:
        return self.stored.get("inputs", {})

    @property
    def groups(self) -> list[str]:
        return _groups(self.stored["study"])


def law_for(source: Source, result: Result | Path, law: AnyLaw | None = None, **overrides: Any) -> CalibratedLaw:
    """A result's law, for the specimens of another study. An override wins over the result."""
    source = source.with_tables(law=source.document.get("law", {})).edited(law)
    place = "The result" if isinstance(result, Result) else str(result)
    calibration = _of_result(result) if isinstance(result, Result) else _of_files(result, source.own_law)
    name = calibration.stored["law"]["name"]
    if law is not None and source.law().name != name:
        raise InputError(f"{place} holds the {name} law, not {source.law().name}. Leave out the law, or the result.")
    if isinstance(result, Result) and (law is None or source.own_law is None):
        function = result.study.source.own_law
    else:
        function = _checked_function(source.own_law, result, calibration, place)
    if function is None and name not in LAWS:
        raise InputError(f"{place}: its law, {name}, is a Python function. Pass it: calib.predict(..., law={name}).")

    source = replace(source.with_tables(law=calibration.law_table), own_law=function, has_fitted_law=True).edited()
    tested = _tested_specimens(calibration.stored["study"], source.document)
    _write_in_sizes(source, calibration)
    study = _under_the_fitted_models(build(source.edited(**overrides)), calibration)
    if study.law_table.is_flow != calibration.stored["law"].get("bond_flow", False):
        raise InputError(
            f"{place}: a bond flow, which is fitted without a perimeter or a bar_diameter, cannot stand in for a bond"
            " stress, nor the reverse. Describe these bars as the tested ones were."
        )

    overruled = {*(overrides.get("fix") or {}), *_inputs_typed_otherwise(study, calibration)}

    def kept(values: Mapping[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in values.items() if key not in overruled}

    calibrated = CalibratedLaw(
        study,
        values=kept(_for_groups(study, calibration.values, calibration.groups, place)),
        specimen_values={key: kept(values) for key, values in calibration.specimen_values.items() if key in tested},
        draws=kept(_for_groups(study, calibration.draws, calibration.groups, place)),
        effects=calibration.effects,
        logs=(calibration.stored.get("scatter") or {}).get("logs", ()),
        evidence=calibration.evidence or _evidence_without_records(source, calibration),
        corrections=calibration.corrections,
    )
    if isinstance(result, Result) and study.law.is_table:
        _require_one_table(result, is_changed=bool(overruled & set(study.law.parameters) or calibrated.specimen_values))
    return _failing_as_tested(calibrated, tested) if calibrated.evidence else calibrated


def _evidence_without_records(source: Source, calibration: _Calibration) -> dict[str, Evidence]:
    """From the lone result.json of an earlier release. There is none if its specimens are of a kind that is unknown."""
    document = calibration.stored["study"] | {"law": calibration.law_table}
    no_records = {name: Record() for name in _specimens(document)}
    with suppress(InputError):
        return evidence_of_keys(build(Source(document, source.name, own_law=source.own_law, stored=no_records)))
    return {}


def _require_one_table(result: Result, is_changed: bool) -> None:
    """A stored table is the median law of one group, and no value or covariate moves it."""
    law = result.calibrated
    law.require_whole_law()
    if is_changed or len(law.tables) > 1 or result.study.covariates:
        raise InputError(f"This needs the function of the law {result.study.law.name}. {law.how_to_reopen}")


def _failing_as_tested(law: CalibratedLaw, tested: set[str]) -> CalibratedLaw:
    """A new specimen fails as its group's tests did, unless it says that it pulls out, or splits with its own cover."""
    specimens = []
    for specimen in law.study.specimens:
        failure = specimen.size("failure")
        own = specimen.splitting
        of_tests = law.evidence_for(specimen).splitting
        if specimen.name in tested or failure == PULLS_OUT or (own and not of_tests):
            specimens.append(specimen)
        elif own and of_tests and own.cover:
            specimens.append(replace(specimen, splitting=own._replace(fall=of_tests.fall, plateau=of_tests.plateau)))
        else:
            specimens.append(law.failing_as_tested(specimen, specimen.covariates.get("K_tr")))
    return replace(law, study=replace(law.study, specimens=specimens))


def _checked_function(function: Law | None, result: Result | Path, calibration: _Calibration, place: str) -> Law | None:
    """A user's function, if it is the one that was fitted."""
    if function is None or function.name != calibration.stored["law"]["name"]:
        return None
    check_names(function, calibration.stored, place)
    if isinstance(result, Result):
        fitted = result.calibrated.median(next(iter(result.study.typical.values())))
        slips = np.linspace(0, result.largest_slip, 21)
        if not fitted.law.is_table:
            check_stresses(function, fitted.values, slips, fitted.stress(slips)[0], place=place)
    return function


def _specimens(document: Table) -> dict[str, Table]:
    """The entries of a study's specimens with the shared keys, by name."""
    entries = enumerate(document.get("specimen", ()))
    return {name_of(entry, index): document.get("shared", {}) | entry for index, entry in entries}


def _groups(document: Table) -> list[str]:
    groups = (str(entry.get("group", "")).strip() for entry in _specimens(document).values())
    return [group for group in dict.fromkeys(groups) if group]


def _tested_specimens(fitted: Table, document: Table) -> set[str]:
    """One that is written alike in both studies is the same specimen. The fit may have chosen its cracking."""

    def as_text(entry: Table) -> str:
        return json.dumps(entry | {"cracking": None}, sort_keys=True, default=str)

    before = {name: as_text(entry) for name, entry in _specimens(fitted).items()}
    return {name for name, entry in _specimens(document).items() if before.get(name) == as_text(entry)}


def _write_in_sizes(source: Source, calibration: _Calibration) -> None:
    """Put the specimens' fitted keys where they were fitted: a shared one does not replace a specimen's own."""
    of_others = {*calibration.law_table, *calibration.inputs}
    values = {name: value for name, value in calibration.values.items() if name not in of_others}
    shared = source.document.setdefault("shared", {})
    for index, specimen in enumerate(source.document["specimen"]):
        for key in source.keys_of(specimen):
            for table, name in ((shared, key), (specimen, ValueName(key, owner=name_of(specimen, index)))):
                if name in values and not is_fitted(table.get(key)):
                    table[key] = values[name]


def _under_the_fitted_models(study: Study, calibration: _Calibration) -> Study:
    """A law belongs to the model that it was fitted under. If that was a kind's fallback, new specimens take it too."""
    changes = {}
    for specimen in study.specimens:
        fallback = (
            specimen.kind.fallback(specimen.model, specimen.given) if isinstance(specimen.kind, HasFallback) else {}
        )
        for key, choice in fallback.items():
            choices = calibration.stored.get(key, {})  # by specimen
            if choice in choices.values() and choices.get(specimen.name, choice) == choice:
                changes[specimen.name] = {key: choice}
    return study.with_keys(changes) if changes else study


def _inputs_typed_otherwise(study: Study, calibration: _Calibration) -> list[str]:
    """What the fit has learnt of an input holds only where that input is typed the same."""
    typed: dict[str, float] = {name: uncertain.value for name, uncertain in study.all_inputs.items()}
    inputs = calibration.inputs.items()
    return [name for name, fitted in inputs if not np.isclose(fitted["value"], typed.get(name, np.nan), atol=0)]


def _for_groups(study: Study, fitted: Mapping[str, Any], fitted_groups: list[str], place: str) -> dict[str, Any]:
    """The fitted values under the study's names. A result without groups serves every group, and else only its own."""
    table = study.law_table
    values = {name: value for name, value in fitted.items() if name not in study.law.parameters}
    keys = [key for key in table.fitted if key not in table.regressions]
    having = [group for group in fitted_groups if any(ValueName(key, owner=group) in fitted for key in keys)]
    for key in keys:
        for specimen in study.specimens:
            if key in fitted:
                values[ValueName(key, owner=specimen.group)] = fitted[key]
            elif having and specimen.group not in having:
                fault = f"has no group '{specimen.group}'" if specimen.group else "has a law for each group"
                raise InputError(
                    f"{place} {fault}. Set the group of {specimen.name}. {suggest(specimen.group, having)}"
                )
    return values


# Reading a result


def _of_result(result: Result) -> _Calibration:
    return _of_summary(result.to_dict()).with_law(result.calibrated)


def _of_files(path: Path, function: Law | None) -> _Calibration:
    """From a folder or its result.json."""
    file = path / SUMMARY if path.is_dir() else path
    raw = contents(file)
    try:
        stored = json.loads(raw)
        check_format(stored, file)
        calibration = _of_summary(stored)
        if file.name == SUMMARY and any(file.with_name(name).exists() for name in (STATE, "result.xlsx")):
            with suppress(Damaged):
                law = reopen(file, function if function and function.name == stored["law"]["name"] else None).calibrated
                return calibration.with_law(law)
        return _with_drawn_population(calibration) if stored.get("scatter") else calibration
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{file}: this is not a result.json as `calib fit` writes it.") from None


def _estimates(stored: dict[str, Any]) -> dict[str, Any]:
    """The parameters, and in the same form the inputs that were fitted."""
    estimates = dict(stored["parameters"])
    for name, value in stored.get("coefficients", {}).get("median", {}).items():
        estimates[name] = {"value": value, "interval": None, "is_coefficient": True}
    for name, entry in stored.get("inputs", {}).items():
        if entry["fitted"] is not None:
            interval = None if entry["low"] is None else [entry["low"], entry["high"]]
            estimates[name] = {"value": entry["fitted"], "interval": interval}
    return estimates


def _of_summary(stored: dict[str, Any]) -> _Calibration:
    values = {name: float(entry["value"]) for name, entry in _estimates(stored).items()}
    table = dict(stored["study"]["law"])
    groups = _groups(stored["study"])
    for key, value in stored["law"]["values"].items():
        is_fitted_somewhere = any(ValueName(key, owner=group) in values for group in ("", *groups))
        if is_fitted_somewhere and is_auto(table.get(key, AUTO)):
            table[key] = {}
        elif key not in values and "held" not in stored:  # the defaults of its release need not be today's
            table[key] = float(value)
    table |= {key: value for key, value in stored["law"].items() if key not in ("name", "values", "bond_flow")}

    entries = {name_of(entry, index): entry for index, entry in enumerate(stored["study"].get("specimen", ()))}
    specimen_values: dict[str, dict[str, float]] = {}
    for name, estimates in stored.get("specimens", {}).items():
        specimen_values[name] = {
            ValueName(key, owner=name if key in entries[name] else ""): float(estimate["value"])
            for key, estimate in estimates.items()
        }
    if coefficients := stored.get("coefficients"):
        specimen_values = {name: own | coefficients["specimens"][name] for name, own in specimen_values.items()}
    corrections = {group: shortfall.drawn(stored["seed"]) for group, shortfall in stored_shortfalls(stored).items()}
    evidence = stored_evidence(stored)
    return _Calibration(stored, table, values, specimen_values, evidence=evidence, corrections=corrections)


def _with_drawn_population(calibration: _Calibration) -> _Calibration:
    """With draws from what a campaign's result.json says of its population."""
    stored = calibration.stored
    effects = RandomEffects.from_dict(stored["scatter"])
    owners = ["", *calibration.groups, *_specimens(stored["study"])]
    log_normal = {ValueName(key, owner=owner) for key in effects.logs for owner in owners}
    log_normal |= {ValueName(key, coefficient=FACTOR) for key in effects.logs}

    estimates = [_estimates(stored)[name] for name in effects.names]
    unknowns = {}
    for name, estimate in zip(effects.names, estimates, strict=True):
        value = estimate["value"]
        low, high = (value / 1e3, value * 1e3) if name in log_normal else (min(value - 100, 0), value + 100)
        role = Role.SHAPE if estimate.get("is_coefficient") else Role.ASKED
        unknowns[ValueName(name)] = Unknown("", value, low, high, Prior("uniform"), role)
    space = ParameterSpace(unknowns)
    ends = space.coordinates(np.transpose([estimate["interval"] or [np.nan, np.nan] for estimate in estimates])).T
    intervals = [Interval.between(pair) for pair in ends]
    seed = stored["seed"]
    points = draw(
        space, space.start, effects.covariance, common_student(effects.covariance, effects.dof), intervals, seed
    )
    next_specimen = effects.of_next_specimen(effects.drawn_variances(seed), seed)
    return replace(calibration, draws=space.named(points), effects=next_specimen)
