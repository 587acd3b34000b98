"""A result's values, carried into a study for prediction or simulation."""

import json
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from calib.data.formats import contents
from calib.errors import InputError, suggest
from calib.fitting.campaign.scatter import Scatter
from calib.fitting.cracking import at_random, left_open
from calib.fitting.result import FORMAT, Result
from calib.mechanics.laws import LAWS
from calib.study.build import build
from calib.study.kinds import KINDS
from calib.study.prediction import Known
from calib.study.schema import specimen_schema
from calib.study.source import AUTO, AnyLaw, Source, kind_of, label, name_of
from calib.study.study import Study


class Fitted(NamedTuple):
    law: str
    table: dict[str, Any]  # of the law
    values: dict[str, float]
    cracking: dict[str, str]  # by specimen
    own: dict[str, dict[str, float]]
    scatter: Scatter | None
    document: dict[str, Any]  # of the study that was fitted


def study_at(source: Source, result: Result | Path, law: AnyLaw | None = None, **overrides: Any) -> tuple[Study, Known]:
    """The study with a result's law, and the values of what it would fit. An override wins over the result."""
    source = source.edited(law)
    if isinstance(result, Result):
        place, own, fitted = "The result", result.study.source.own_law, _fitted(result.to_dict())
    else:
        place, own, fitted = str(result), source.own_law, _stored(result)
    name, values = fitted.law, fitted.values
    if law is not None and source.law.name != name:
        raise InputError(f"{place} holds the {name} law, not {source.law.name}. Leave out the law, or the result.")
    own = source.own_law if law is not None and source.own_law else own if own and own.name == name else None
    if own is None and name not in LAWS:
        raise InputError(f"{place}: its law, {name}, is a Python function. Pass it: calib.predict(..., law={name}).")
    source = replace(source.with_tables(law=fitted.table), own_law=own).edited()
    tested = _entries(fitted.document).items() & _entries(source.document).items()
    _write_in(source.document, {key: value for key, value in values.items() if key not in fitted.table})
    fixed = overrides.get("fix") or {}
    study = build(source.edited(**overrides))
    if "random" in fitted.cracking.values():  # the law belongs to that model, for a new tie too
        open_ties = [specimen.name for specimen in study.specimens if left_open(specimen)]
        study = at_random(study, [tie for tie in open_ties if fitted.cracking.get(tie, "random") == "random"])
    own_values = {
        name: {key: value for key, value in fitted.own[name].items() if key not in fixed}
        for name, _ in tested
        if name in fitted.own
    }
    values = {key: value for key, value in _for_groups(study, fitted, place).items() if key not in fixed}
    draws = partial(fitted.scatter.draws, study, values) if fitted.scatter else None
    return study, Known(values, own_values, draws)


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


def _for_groups(study: Study, fitted: Fitted, place: str) -> dict[str, float]:
    """A result without groups serves every group. One with groups serves only its own."""
    values = {name: value for name, value in fitted.values.items() if name not in study.law.parameters}
    for specimen in study.specimens:
        for key, terms in study.law_table.terms(specimen).items():
            groups = [name.removesuffix(f".{key}") for name in fitted.values if name.endswith(f".{key}")]
            if key in fitted.values and key not in study.law_table.powers:
                values[terms.level] = fitted.values[key]
            elif groups and terms.level not in values:
                fault = f"has no group '{specimen.group}'" if specimen.group else "has a law for each group"
                raise InputError(
                    f"{place} {fault}. Set the group of {specimen.name}. {suggest(specimen.group, groups)}"
                )
    return values


def _write_in(document: dict[str, Any], values: dict[str, float]) -> None:
    """Put the specimens' values where they were fitted: a shared one does not replace a specimen's own."""
    shared = document.setdefault("shared", {})
    for index, specimen in enumerate(document["specimen"]):
        for key in _keys(kind_of(specimen, shared)):
            for table, name in ((shared, key), (specimen, label(name_of(specimen, index), key))):
                if name in values and not isinstance(table.get(key), dict):
                    table[key] = values[name]


def _keys(kind: str) -> Iterable[str]:
    return specimen_schema(kind).model_fields if kind in KINDS else ()


def _fitted(stored: dict[str, Any]) -> Fitted:
    law, table = stored["law"], dict(stored["study"]["law"])
    values = {name: float(entry["value"]) for name, entry in stored["parameters"].items()}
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
    scatter = Scatter.of(stored["scatter"]) if stored.get("scatter") else None
    return Fitted(law["name"], table, values, dict(stored.get("cracking", {})), own, scatter, stored["study"])


def _stored(path: Path) -> Fitted:
    raw = contents(path)
    try:
        stored = json.loads(raw)
        if stored["format"] <= FORMAT:
            return _fitted(stored)
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path}: this is not a result.json as `calib fit` writes it.") from None
    raise InputError(f"{path}: it was written by a newer calib (format {stored['format']}). Upgrade to read it.")
