"""Synthetic tests, labelled so: to plan an experiment, or to check that a fit finds a known truth."""

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from calib.data.options import Options
from calib.data.reading import Reading
from calib.errors import ComputationError, InputError, suggest
from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Bond, Values
from calib.study.build import build
from calib.study.reduction import reduced
from calib.study.series import Series, Signature
from calib.study.study import Specimen, Study

GAUGES, LOADS = 9, 8


def simulate(
    study: Study, values: Values, measure: list[str] | None, noise: float, correlation: float, points: int, seed: int
) -> Study:
    """The study with synthetic data in place of its own, at the same points unless `measure` plans new ones."""
    if noise < 0 or not 0 <= correlation < 1 or points < 2:
        raise InputError("scatter must be 0 or more, correlation from 0 to below 1, and rows 2 or more.")
    known = {_subject(signature) for specimen in study.specimens for signature in specimen.kind.signatures}
    for name in set(measure or ()) - known:
        raise InputError(f"measure: these specimens have no '{name}'. {suggest(name, sorted(known))}")
    rng, entries, readings = np.random.default_rng(seed), [], {}
    for entry, specimen in zip(study.document["specimen"], study.specimens, strict=True):
        model, bond = specimen.at(values), study.bond(values, specimen)
        truth = ", ".join(f"{name} = {value:g}" for name, value in (dict(bond.values) | dict(values)).items())
        source = f"simulated with the {study.law.name} law ({truth}), noise {100 * noise:g} %, seed {seed}"
        own = [series for series in specimen.record.series if series.origin != "published model"]
        plans = [reduced(series, study.settings.points) for series in own if measure is None]
        wanted = [s for s in specimen.kind.signatures if _subject(s) in (measure or ())]
        if measure is None and not plans:
            wanted = specimen.kind.signatures[:1]
        plans += [_plan(specimen, bond, values, signature, points) for signature in wanted]
        data = []
        for plan, exact in zip(plans, specimen.kind.observe(model, bond, plans), strict=True):
            if not np.isfinite(exact).all():
                raise ComputationError(f"{plan.name}: the model has no value at some points. Lower the loads.")
            level = noise * (exact[0] if plan.single else np.sqrt(np.mean(exact**2)))
            errors = _errors(rng, plan, 0.0 if plan.single else correlation)
            table = replace(plan, values=exact[0] + level * errors).frame()
            data.append(plan.data_entry(f"simulated {plan.name}") | {"origin": "synthetic", "source": source})
            readings[specimen.name, repr(Options.model_validate(data[-1]))] = Reading(table, [], "synthetic", {})
        entries.append(entry | {"data": data})
    fit = {key: value for key, value in study.document.get("fit", {}).items() if key != "use" or not measure}
    return build(replace(study.source.with_tables(specimen=entries, fit=fit, missing=[]), readings=readings))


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
    usable = curve["force"] <= 0.9 * getattr(model, "limit", np.inf)
    top = min(0.9 * np.nanmax(curve["force"]), 0.8 * getattr(model, "limit", np.inf))
    if signature[0] == "force":
        at[signature[1]] = np.linspace(0, np.nanmax(curve[signature[1]][usable]), points + 1)[1:]
    elif "x" in signature:
        at["force"] = np.linspace(0, top, LOADS + 1)[1:].repeat(GAUGES)
        at["x"] = np.tile((np.arange(GAUGES) + 0.5) * model.length / GAUGES, LOADS)
    elif "force" in signature:
        at["force"] = np.linspace(0, top, points + 1)[1:]
    elif "stage" in signature:
        at["stage"] = np.arange(1, max(len(forecast.summary["cracking_forces"]), 1) + 1).astype(float)
    count = max(map(len, at.values()), default=1)
    return Series(specimen.name, signature[0], at, np.ones(count), "synthetic", "")
