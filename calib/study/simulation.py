"""Synthetic tests, labelled so: to plan an experiment, or to check that a fit finds a known truth."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.signal import lfilter

from calib.data.options import Options
from calib.data.reading import Reading
from calib.data.vocabulary import QUANTITIES
from calib.errors import ComputationError, InputError, stranger, suggest
from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Bond, Values
from calib.mechanics.patterns import Observed, Random
from calib.mechanics.specimen import Model
from calib.mechanics.tie import Tie
from calib.study.build import build
from calib.study.kinds.kind import Pulled
from calib.study.prediction import Known
from calib.study.reduction import reduced
from calib.study.series import Series, Signature
from calib.study.specimen import Specimen, values_of
from calib.study.study import Study

GAUGES, LOADS = 9, 8


def simulate(
    study: Study, found: Known, measure: list[str] | None, noise: float, correlation: float, points: int, seed: int
) -> Study:
    """The study with synthetic data in place of its own, at the same points unless `measure` plans new ones."""
    if noise < 0 or not 0 <= correlation < 1 or points < 2:
        raise InputError("scatter must be 0 or more, correlation from 0 to below 1, and rows 2 or more.")
    known = {subject for specimen in study.specimens for subject in _measurable(specimen)}
    if name := stranger(measure or (), known):
        raise InputError(f"measure: these specimens have no '{name}'. {suggest(name, sorted(known))}")
    rng, entries, readings = np.random.default_rng(seed), [], {}
    for entry, specimen in zip(study.document["specimen"], study.specimens, strict=True):
        values = values_of(specimen, found.values, found.own)
        model, bond = specimen.at(values), study.bond(values, specimen)
        own_values = {name: values[name] for name in specimen.fitted.values() if name in values}
        truth = ", ".join(f"{name} = {value:g}" for name, value in (dict(bond.values) | own_values).items())
        source = f"simulated with the {study.law.name} law ({truth}), noise {100 * noise:g} %, seed {seed}"
        own = [series for series in specimen.record.series if series.origin != "published model"]
        plans = [reduced(series, study.settings.points) for series in own if measure is None]
        wanted = [signature for subject, signature in _measurable(specimen).items() if subject in (measure or ())]
        if measure is None and not plans:
            wanted = specimen.kind.signatures[:1]
        plans += [_plan(specimen, bond, values, signature, points) for signature in wanted]
        if specimen.random and isinstance(model, Tie):  # one tie of its own, which no fit's ensemble holds
            model = replace(model, cracking=Random(int(rng.integers(2**31, 2**32)), members=1))
        data = []
        for exact in _exact(specimen, model, bond, plans):
            table = _noisy(exact, rng, noise, correlation).frame()
            data.append(exact.data_entry(f"simulated {exact.name}") | {"origin": "synthetic", "source": source})
            readings[specimen.name, repr(Options.model_validate(data[-1]))] = Reading(table, [], "synthetic", {})
        entries.append(_as_simulated(entry, model) | {"data": data})
    fit = {key: value for key, value in study.document.get("fit", {}).items() if key != "use" or not measure}
    return build(
        replace(
            study.source.with_tables(specimen=entries, fit=fit, missing=[]), readings=readings, records={}, stored=None
        )
    )


def _as_simulated(entry: dict[str, Any], model: Model) -> dict[str, Any]:
    """A tie's study says how it cracked. A random one has other cracks than any that were mapped."""
    if not isinstance(model, Tie):
        return entry
    mapped: dict[str, Any] = {"cracks": []} if isinstance(model.cracking, Random) and "cracks" in entry else {}
    if isinstance(model.cracking, Observed):
        mapped = {"cracks": [crack._asdict() for crack in model.cracking.cracks]}
    return entry | {"cracking": model.cracking.name} | mapped


def _exact(specimen: Specimen, model: Model, bond: Bond, plans: list[Series]) -> list[Series]:
    """The planned series with the model's values. Those without a force belong to the end of the others."""

    def observed(some: list[Series]) -> list[Series]:
        some = [replace(plan, mending=None, window=0.0) for plan in some]
        blank = [plan if plan.single else replace(plan, values=np.full(len(plan.values), np.nan)) for plan in some]
        models = specimen.kind.observe(model, bond, blank)
        return [replace(plan, values=values[0]) for plan, values in zip(some, models, strict=True)]

    found = observed(plans) if plans else []
    for series in found:
        if not np.isfinite(series.values).all():
            raise ComputationError(f"{series.name}: the model has no value at some points. Lower the loads.")
    if specimen.random and isinstance(model, Tie) and found:
        end = max((series.loads.max() for series in found if "force" in series.signature), default=model.highest)
        found = [_opened(series, model) for series in observed([replace(plan, end=end) for plan in plans])]
    return [series for series in found if len(series.values)]


def _opened(series: Series, tie: Tie) -> Series:
    """Without the cracking forces of stages that this very tie does not reach."""
    rows = series.values < tie.limit if series.quantity == "cracking_force" else slice(None)
    return replace(series, at={name: at[rows] for name, at in series.at.items()}, values=series.values[rows])


def _noisy(series: Series, rng: np.random.Generator, noise: float, correlation: float) -> Series:
    if series.quantity == "crack_count":
        return replace(series, values=series.values.round())
    level = noise * (series.values if series.single else np.sqrt(np.mean(series.values**2)))
    return replace(series, values=series.values + level * _errors(rng, series, 0.0 if series.single else correlation))


def _measurable(specimen: Specimen) -> dict[str, Signature]:
    """By subject. Of a quantity that comes with forces or without, a single value is planned without."""
    found: dict[str, Signature] = {}
    for signature in specimen.kind.signatures:
        if signature[0] != "crack_position" and (_subject(signature) not in found or QUANTITIES[signature[0]].single):
            found[_subject(signature)] = signature
    return found


def _subject(signature: Signature) -> str:
    return signature[1] if signature[0] == "force" else signature[0]


def _errors(rng: np.random.Generator, plan: Series, correlation: float) -> Array:
    """Errors of unit variance that follow each other along a curve, or along each gauge's record."""
    errors = rng.standard_normal(len(plan.values))
    chains = plan.at.get("x", np.zeros(len(errors)))
    for chain in np.unique(chains):
        shocks = errors[chains == chain]
        shocks[1:] *= np.sqrt(1 - correlation**2)
        errors[chains == chain] = lfilter([1], [1, -correlation], shocks)
    return errors


def _plan(specimen: Specimen, bond: Bond, values: Values, signature: Signature, points: int) -> Series:
    """Evenly spaced points over most of the specimen's response."""
    model = specimen.at(values)
    forecast = specimen.kind.forecast(model, bond, None)
    curve, at = forecast.columns, {}
    if "force" not in curve:
        return Series(
            specimen.name,
            signature[0],
            {"slip": np.linspace(0, curve["slip"][-1], points + 1)[1:]},
            np.zeros(points),
            "synthetic",
            "",
        )
    limit = model.limit if isinstance(model, Pulled) else np.inf
    usable = curve["force"] <= 0.9 * limit
    top = min(0.9 * np.nanmax(curve["force"]), 0.8 * limit)
    if signature[0] == "force":
        at[signature[1]] = np.linspace(0, np.nanmax(curve[signature[1]][usable]), points + 1)[1:]
    elif "x" in signature:
        at["force"] = np.linspace(0, top, LOADS + 1)[1:].repeat(GAUGES)
        at["x"] = np.tile((np.arange(GAUGES) + 0.5) * model.length / GAUGES, LOADS)
    elif "force" in signature:
        at["force"] = np.linspace(0, top, points + 1)[1:]
    elif "stage" in signature:
        at["stage"] = np.arange(1, max(len(forecast.summary["cracking_forces"]), 1) + 1).astype(float)
    count, end = max(map(len, at.values()), default=1), np.nanmax(curve["force"])
    return Series(specimen.name, signature[0], at, np.full(count, end), "synthetic", "", end=end)
