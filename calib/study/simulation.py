"""Synthetic tests, labelled so: to plan an experiment, or to check that a fit finds a known truth."""

from dataclasses import replace
from itertools import cycle

import numpy as np
from scipy.signal import lfilter

from calib.data.options import Options
from calib.data.reading import Reading
from calib.data.vocabulary import QUANTITIES
from calib.errors import ComputationError, InputError, first_unknown, suggest
from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Bond
from calib.mechanics.specimen import Model
from calib.study.build import build
from calib.study.calibrated import CalibratedLaw
from calib.study.reduction import reduced
from calib.study.series import Series, Signature
from calib.study.specimen import Specimen
from calib.study.study import Study

GAUGES, LOADS = 9, 8


def simulate(
    law: CalibratedLaw, measure: list[str] | None, noise: float, correlation: float, points: int, seed: int
) -> Study:
    """The study with synthetic data in place of its own, at the same points unless `measure` plans new ones."""
    if noise < 0 or not 0 <= correlation < 1 or points < 2:
        raise InputError("scatter must be 0 or more, correlation from 0 to below 1, and rows 2 or more.")
    study = law.study
    known = {subject for specimen in study.specimens for subject in _measurable(specimen)}
    if name := first_unknown(measure or (), known):
        raise InputError(f"measure: these specimens have no '{name}'. {suggest(name, sorted(known))}")
    rng, entries, readings = np.random.default_rng(seed), [], {}
    draws = max(map(len, law.effects.values()), default=0)
    further = cycle(np.random.default_rng([seed, 1]).permutation(draws).tolist())
    for entry, specimen in zip(study.document["specimen"], study.specimens, strict=True):
        model, bond = law.tested(specimen)
        if law.effects and specimen.name not in law.own:  # one more specimen of the campaign's population
            ((model, bond),) = law.next_specimens(specimen, [next(further)])
        sizes = {name: getattr(model, key) for key, name in specimen.fitted.items() if name in law.values}
        truth = ", ".join(f"{name} = {value:g}" for name, value in (dict(bond.values) | sizes).items())
        source = f"simulated with the {study.law.name} law ({truth}), noise {100 * noise:g} %, seed {seed}"
        own = [series for series in specimen.record.series if series.origin != "published model"]
        plans = [reduced(series, study.settings.points) for series in own if measure is None]
        wanted = [signature for subject, signature in _measurable(specimen).items() if subject in (measure or ())]
        if measure is None and not plans:
            wanted = [specimen.kind.signatures[0]]
        plans += [_plan(specimen, model, bond, signature, points) for signature in wanted]
        if specimen.kind.random:  # its seed is one that no fit's ensemble has
            model = specimen.kind.individual(model, int(rng.integers(2**31, 2**32)))
        data = []
        for exact in _exact(specimen, model, bond, plans) if plans else ():
            table = _noisy(exact, rng, noise, correlation).frame()
            data.append(exact.data_entry(f"simulated {exact.name}") | {"origin": "synthetic", "source": source})
            readings[specimen.name, repr(Options.model_validate(data[-1]))] = Reading(table, [], "synthetic", {})
        found = {key: float(getattr(model, key)) for key in specimen.inputs if specimen.fitted.get(key) in law.values}
        entries.append(specimen.kind.as_simulated(model, entry) | found | {"data": data})
    fit = {key: value for key, value in study.document.get("fit", {}).items() if key != "use" or not measure}
    fit["inputs"] = "exact"  # as they are in a simulation
    return build(
        replace(
            study.source.with_tables(specimen=entries, fit=fit, missing=[]), readings=readings, records={}, stored=None
        )
    )


def _exact(specimen: Specimen, model: Model, bond: Bond, plans: list[Series]) -> list[Series]:
    """The planned series with the model's values."""
    found = specimen.kind.record(model, bond, [replace(one, mending=None, window=0.0, on_steps=False) for one in plans])
    for series in found:
        if not np.isfinite(series.values).all():
            raise ComputationError(f"{series.name}: the model has no value at some points. Lower the loads.")
    return [series for series in found if len(series.values)]


def _noisy(series: Series, rng: np.random.Generator, noise: float, correlation: float) -> Series:
    if series.counts:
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


def _plan(specimen: Specimen, model: Model, bond: Bond, signature: Signature, points: int) -> Series:
    """Evenly spaced points over most of the specimen's response."""
    forecast = specimen.kind.forecast(model, bond, None)
    curve, at = forecast.columns, {}
    if "force" not in curve:
        at["slip"] = np.linspace(0, curve["slip"][-1], points + 1)[1:]
        return Series(signature[0], at, np.zeros(points), specimen.name, "synthetic", "")
    limit = specimen.kind.limit(model)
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
    return Series(signature[0], at, np.full(count, end), specimen.name, "synthetic", "", end=end)
