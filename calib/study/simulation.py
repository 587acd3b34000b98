"""Synthetic tests, labelled so: to plan an experiment, or to check that a fit finds a known truth."""

from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np
from scipy.signal import lfilter

from calib.arrays import Array, rms
from calib.data.options import Options
from calib.data.reading import Reading
from calib.data.vocabulary import QUANTITIES
from calib.errors import ComputationError, InputError, first_unknown, suggest
from calib.kinds.kind import Specimen
from calib.kinds.options import individual
from calib.kinds.series import Series, Signature, reduced
from calib.mechanics.law import Bond
from calib.study.build import build
from calib.study.calibrated import CalibratedLaw
from calib.study.study import Study

GAUGES = 9
LOADS = 8
MOST_ROWS = 10_000_000


def simulate(law: CalibratedLaw, measure: list[str] | None, noise: float, correlation: float, rows: int) -> Study:
    """The study with synthetic data in place of its own, at the same points unless `measure` plans new ones."""
    if noise < 0 or not 0 <= correlation < 1 or not 2 <= rows <= MOST_ROWS:
        raise InputError(f"scatter must be 0 or more, correlation from 0 to below 1, and rows from 2 to {MOST_ROWS:,}.")
    study = law.study
    known = {subject for specimen in study.specimens for subject in _measurable(specimen)}
    if name := first_unknown(measure or (), known):
        raise InputError(f"measure: these specimens have no '{name}'. {suggest(name, sorted(known))}")

    seed = study.settings.seed
    rng = np.random.default_rng(seed)
    draw_count = max(map(len, law.effects.values()), default=0)
    draws = cycle(np.random.default_rng([seed, 1]).permutation(draw_count).tolist())
    entries = []
    readings = {}
    for entry, specimen in zip(study.document["specimen"], study.specimens, strict=True):
        model, bond = law.tested(specimen)
        if law.effects and specimen.name not in law.specimen_values:  # one more specimen of the campaign's population
            model, bond = law.next_specimens(specimen, [next(draws)])[0]
            bond = replace(bond, correction=None)  # a simulated test follows the formula that its source names
        source = f"simulated with the {study.law.name} law ({_truth(law, specimen, model, bond)})"
        source += f", noise {100 * noise:g} %, seed {seed}"
        plans = _plans(specimen, model, bond, measure, rows, study.settings.points)
        if specimen.is_random:  # its seed is one that no fit's ensemble has
            model = individual(specimen.kind, model, int(rng.integers(2**31, 2**32)))
        data = []
        for exact in _without_noise(specimen, model, bond, plans):
            data_entry = exact.data_entry(f"simulated {exact.name}") | {"origin": "synthetic", "source": source}
            table = _with_noise(exact, rng, noise, correlation).frame()
            readings[specimen.name, repr(Options.model_validate(data_entry))] = Reading(table, [], "synthetic", {})
            data.append(data_entry)
        inputs = {key: float(getattr(model, key)) for key in specimen.inputs if specimen.fitted.get(key) in law.values}
        entries.append(specimen.kind.records.as_simulated(model, entry) | inputs | {"data": data})

    settings = study.document.get("fit", {}) | {"inputs": "exact"}  # as they are in a simulation
    if measure:
        settings.pop("use", None)
    document = study.document | {"specimen": entries, "fit": settings, "missing": []}
    return build(replace(study.source, document=document, readings=readings, stored=None))


def _truth(law: CalibratedLaw, specimen: Specimen, model: Any, bond: Bond) -> str:
    sizes = {name: getattr(model, key) for key, name in specimen.fitted.items() if name in law.values}
    return ", ".join(f"{name} = {value:g}" for name, value in [*bond.values.items(), *sizes.items()])


def _plans(
    specimen: Specimen, model: Any, bond: Bond, measure: list[str] | None, rows: int, points: int
) -> list[Series]:
    """The series to be simulated. Only where their points lie matters."""
    if measure is not None:
        signatures = [signature for subject, signature in _measurable(specimen).items() if subject in measure]
        return [_planned(specimen, model, bond, signature, rows) for signature in signatures]
    recorded = [reduced(series, points) for series in specimen.record.series if series.origin != "published model"]
    return recorded or [_planned(specimen, model, bond, specimen.kind.signatures[0], rows)]


def _measurable(specimen: Specimen) -> dict[str, Signature]:
    """By subject. Of a quantity that comes with forces or without, a single value is planned without."""
    signatures: dict[str, Signature] = {}
    for signature in specimen.kind.signatures:
        quantity = signature[0]
        subject = signature[1] if quantity == "force" else quantity
        if quantity != "crack_position" and (subject not in signatures or QUANTITIES[quantity].single):
            signatures[subject] = signature
    return signatures


def _planned(specimen: Specimen, model: Any, bond: Bond, signature: Signature, rows: int) -> Series:
    """Evenly spaced points over most of the specimen's response."""
    forecast = specimen.kind.forecast(model, bond, None)
    curve = forecast.columns
    quantity = signature[0]
    if "force" not in curve:
        at = {"slip": _steps(curve["slip"][-1], rows)}
        return Series(quantity, at, np.zeros(rows), specimen.name, "synthetic", "")
    limit = specimen.kind.limit(model)
    peak = np.nanmax(curve["force"])
    top = min(0.9 * peak, 0.8 * limit)
    if quantity == "force":
        displacements = curve[signature[1]][curve["force"] <= 0.9 * limit]
        at = {signature[1]: _steps(np.nanmax(displacements), rows)}
    elif "x" in signature:
        positions = (np.arange(GAUGES) + 0.5) * model.length / GAUGES
        at = {"force": _steps(top, LOADS).repeat(GAUGES), "x": np.tile(positions, LOADS)}
    elif "force" in signature:
        at = {"force": _steps(top, rows)}
    elif "stage" in signature:
        stages = max(len(forecast.summary["cracking_forces"]), 1)
        at = {"stage": np.arange(1.0, stages + 1)}
    else:
        at = {}
    count = max(map(len, at.values()), default=1)
    return Series(quantity, at, np.full(count, peak), specimen.name, "synthetic", "", end=peak)


def _steps(end: float, count: int) -> Array:
    """Equal steps up to the end, without the origin."""
    return np.linspace(0, end, count + 1)[1:]


def _without_noise(specimen: Specimen, model: Any, bond: Bond, plans: list[Series]) -> list[Series]:
    """The planned series with the model's values."""
    if not plans:
        return []
    ideal = [replace(plan, mending=None, window=0.0, on_steps=False) for plan in plans]
    simulated = specimen.kind.simulated(model, bond, ideal)
    for series in simulated:
        if not np.isfinite(series.values).all():
            raise ComputationError(f"{series.name}: the model has no value at some points. Lower the loads.")
    return [series for series in simulated if len(series.values)]


def _with_noise(series: Series, rng: np.random.Generator, noise: float, correlation: float) -> Series:
    if series.counts:
        return series.with_values(series.values.round())
    if series.single:
        return series.with_values(series.values + noise * series.values * _errors(rng, series, 0.0))
    return series.with_values(series.values + noise * rms(series.values) * _errors(rng, series, correlation))


def _errors(rng: np.random.Generator, series: Series, correlation: float) -> Array:
    """Errors of unit variance that follow each other along a curve, or along each gauge's record."""
    errors = rng.standard_normal(len(series.values))
    gauges = series.at.get("x", np.zeros(len(errors)))
    for gauge in np.unique(gauges):
        shocks = errors[gauges == gauge]
        shocks[1:] *= np.sqrt(1 - correlation**2)
        errors[gauges == gauge] = lfilter([1], [1, -correlation], shocks)
    return errors
