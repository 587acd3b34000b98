"""A result's values, carried into a study for prediction or simulation."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from calib.data.formats import contents
from calib.errors import InputError, suggest
from calib.fitting.optimisation.model_choice import with_keys
from calib.fitting.population.random_effects import RandomEffects
from calib.fitting.result import Result
from calib.fitting.space import ParameterSpace
from calib.fitting.storage.reopening import STATE, SUMMARY, Damaged, check_format, check_names, check_stresses, reopen
from calib.fitting.uncertainty.draws import draw, student
from calib.fitting.uncertainty.intervals import Interval
from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Law
from calib.mechanics.laws import LAWS
from calib.study.build import build
from calib.study.calibrated import CalibratedLaw
from calib.study.source import AUTO, AnyLaw, Source, label, name_of
from calib.study.study import Study
from calib.study.unknown import Prior, Unknown, is_fitted


class Fitted(NamedTuple):
    """What is needed of a result. All but the draws are in result.json."""

    stored: dict[str, Any]  # that file's contents
    table: dict[str, Any]  # of the law
    values: dict[str, float]
    own: dict[str, dict[str, float]]
    draws: Mapping[str, Array]
    effects: Mapping[str, Array]


def law_for(source: Source, result: Result | Path, law: AnyLaw | None = None, **overrides: Any) -> CalibratedLaw:
    """A result's law, for the specimens of another study. An override wins over the result."""
    source = source.edited(law)
    place, own = "The result" if isinstance(result, Result) else str(result), source.own_law
    fitted = _of_result(result) if isinstance(result, Result) else _of_files(result, own)
    name = fitted.stored["law"]["name"]
    if law is not None and source.law.name != name:
        raise InputError(f"{place} holds the {name} law, not {source.law.name}. Leave out the law, or the result.")
    if isinstance(result, Result) and (law is None or own is None):
        own = result.study.source.own_law
    elif own and own.name == name:
        check_names(own, fitted.stored, place)
        if isinstance(result, Result):
            _check_function(own, result)
    else:
        own = None
    if own is None and name not in LAWS:
        raise InputError(f"{place}: its law, {name}, is a Python function. Pass it: calib.predict(..., law={name}).")
    source = replace(source.with_tables(law=fitted.table), own_law=own).edited()
    tested = _entries(fitted.stored["study"]).items() & _entries(source.document).items()
    inputs = fitted.stored.get("inputs", {})
    _write_in(source, {key: value for key, value in fitted.values.items() if key not in (*fitted.table, *inputs)})
    study, fixed = _as_fitted(build(source.edited(**overrides)), fitted), overrides.get("fix") or {}

    if study.law_table.is_flow != fitted.stored["law"].get("bond_flow", False):
        raise InputError(
            f"{place}: a bond flow, which is fitted without a perimeter or a bar_diameter, cannot stand in for a bond"
            " stress, nor the reverse. Describe these bars as the tested ones were."
        )

    # What the fit has learnt of an input holds only where that input is typed the same.
    alike = [
        name
        for name, one in study.all_inputs.items()
        if np.isclose(inputs.get(name, {}).get("value", np.nan), one.value, atol=0)
    ]
    overruled = {*fixed, *inputs.keys() - alike}

    def unless_fixed(values: Mapping[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in values.items() if key not in overruled}

    values, draws = (unless_fixed(_for_groups(study, one, place)) for one in (fitted.values, fitted.draws))
    own_values = {name: unless_fixed(fitted.own[name]) for name, _ in tested if name in fitted.own}
    logs = (fitted.stored.get("scatter") or {}).get("logs", ())
    return CalibratedLaw(study, values, own_values, draws, fitted.effects, logs)


def _check_function(law: Law, result: Result) -> None:
    bond, slips = result._law.median(next(iter(result.study.typical.values()))), np.linspace(0, result.largest_slip, 21)
    if not bond.law.is_table:
        check_stresses(law, bond.values, np.c_[slips, bond.stress(slips)[0]], "The result")


def _as_fitted(study: Study, fitted: Fitted) -> Study:
    """A law belongs to the model that it was fitted under. If that was a kind's fallback, new specimens take it too."""
    changes = {}
    for specimen in study.specimens:
        for key, choice in specimen.kind.fallback(specimen.model, specimen.given).items():
            chosen = fitted.stored.get(key, {})  # by specimen
            if choice in chosen.values() and chosen.get(specimen.name, choice) == choice:
                changes[specimen.name] = {key: choice}
    return with_keys(study, changes) if changes else study


def _entries(document: dict[str, Any]) -> dict[str, str]:
    """Each specimen as it is written: one that is written the same elsewhere is the same specimen."""
    return {
        name_of(entry, index): json.dumps(
            {key: value for key, value in (document.get("shared", {}) | entry).items() if key != "cracking"},
            sort_keys=True,
            default=str,
        )
        for index, entry in enumerate(document.get("specimen", ()))
    }


def _for_groups(study: Study, fitted: Mapping[str, Any], place: str) -> dict[str, Any]:
    """A result without groups serves every group. One with groups serves only its own."""
    values = {name: value for name, value in fitted.items() if name not in study.law.parameters}
    for specimen in study.specimens:
        for key, terms in study.law_table.terms(specimen).items():
            groups = [name.removesuffix(f".{key}") for name in fitted if name.endswith(f".{key}")]
            if key in fitted and key not in study.law_table.powers:
                values[terms.level] = fitted[key]
            elif groups and terms.level not in values:
                fault = f"has no group '{specimen.group}'" if specimen.group else "has a law for each group"
                raise InputError(
                    f"{place} {fault}. Set the group of {specimen.name}. {suggest(specimen.group, groups)}"
                )
    return values


def _write_in(source: Source, values: dict[str, float]) -> None:
    """Put the specimens' values where they were fitted: a shared one does not replace a specimen's own."""
    shared = source.document.setdefault("shared", {})
    for index, specimen in enumerate(source.document["specimen"]):
        for key in source.keys_of(specimen):
            for table, name in ((shared, key), (specimen, label(name_of(specimen, index), key))):
                if name in values and not is_fitted(table.get(key)):
                    table[key] = values[name]


def _of_result(result: Result) -> Fitted:
    return _of_summary(result.to_dict())._replace(draws=result._law.draws, effects=result._law.effects)


def _of_files(path: Path, law: Law | None) -> Fitted:
    """From a folder or its result.json, which will do by itself."""
    file = path / SUMMARY if path.is_dir() else path
    raw = contents(file)
    try:
        check_format(stored := json.loads(raw), file)
        fitted = _of_summary(stored)
        if file.name == SUMMARY and any(file.with_name(name).exists() for name in (STATE, "result.xlsx")):
            with suppress(Damaged):
                calibrated = reopen(file, law if law and law.name == stored["law"]["name"] else None)._law
                return fitted._replace(draws=calibrated.draws, effects=calibrated.effects)
        return _with_population(fitted) if stored.get("scatter") else fitted
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{file}: this is not a result.json as `calib fit` writes it.") from None


def _estimates(stored: dict[str, Any]) -> dict[str, Any]:
    """The parameters, and in the same form the inputs that were fitted."""
    inputs = {name: one for name, one in stored.get("inputs", {}).items() if one["fitted"] is not None}
    ends = {name: None if one["low"] is None else [one["low"], one["high"]] for name, one in inputs.items()}
    return stored["parameters"] | {
        name: {"value": one["fitted"], "interval": ends[name]} for name, one in inputs.items()
    }


def _of_summary(stored: dict[str, Any]) -> Fitted:
    law, table = stored["law"], dict(stored["study"]["law"])
    values = {name: float(entry["value"]) for name, entry in _estimates(stored).items()}
    for name, value in law["values"].items():
        if name in values:
            table[name] = {} if table.get(name, AUTO) == AUTO else table[name]
        elif "held" not in stored:  # its defaults need not be today's
            table[name] = float(value)
    table |= {"slips": list(law["slips"])} if "slips" in law else {}
    entries = {name_of(entry, index): entry for index, entry in enumerate(stored["study"].get("specimen", ()))}
    own = {
        name: {label(name, key) if key in entries[name] else key: float(entry["value"]) for key, entry in found.items()}
        for name, found in stored.get("specimens", {}).items()
    }
    return Fitted(stored, table, values, own, {}, {})


def _with_population(fitted: Fitted) -> Fitted:
    """With draws from what a campaign's result.json says of its population."""
    effects, seed = RandomEffects.from_dict(fitted.stored["scatter"]), fitted.stored["seed"]
    entries, unknowns = [_estimates(fitted.stored)[name] for name in effects.names], {}
    for name, entry in zip(effects.names, entries, strict=True):
        value, log = entry["value"], name.removesuffix(".k").rpartition(".")[2] in effects.logs
        log &= name.rpartition(".")[0] not in effects.components or name.endswith(".k")  # an exponent is not
        limits = (value / 1e3, value * 1e3) if log else (value - 100, value + 100)
        unknowns[name] = Unknown("", value, *limits, Prior("uniform"), linear=not log)
    space = ParameterSpace(unknowns)
    ends = space.coordinates(np.transpose([entry["interval"] or [np.nan] * 2 for entry in entries])).T
    intervals, spread = [*map(Interval.between, ends)], student(effects.covariance, effects.dof)
    draws = space.values(draw(space, space.start, effects.covariance, spread, intervals, seed))
    return fitted._replace(draws=draws, effects=effects.of_next_specimen(effects.variances(seed), seed))
