"""Where the model misses a record by well more than the record's own noise."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import label

from calib.findings import Finding
from calib.fitting.criteria import MISCOUNT, MISFITS, UNLIKELY_MEMBER, UNSEEN_NOISE
from calib.fitting.diagnostics import sentences
from calib.fitting.likelihoods.correlation import steepness
from calib.mechanics.kernels.compiler import Array, Indices
from calib.messages import measured
from calib.study.series import FEW_POINTS, Series

WHOLE = 0.9  # of a curve's points


def is_systematic(series: Series, difference: Array) -> bool:
    return bool(np.abs(difference).max() > MISCOUNT if series.counts else stretches(series, difference))


def stretches(series: Series, difference: Array) -> list[Finding]:
    """The stretches of a series that the model misses. `difference` is the model minus the data."""
    if series.single:
        return []
    order, size = along(series), np.sqrt(np.mean(series.values**2))
    is_long = len(order) >= FEW_POINTS
    smooth = _running_median(difference[order], 3) if is_long else difference[order]
    if np.abs(smooth).max() <= min(share for _, share in MISFITS) * size:  # too little to mind, whatever the noise
        return []
    noise = _noise(series, difference, order) if is_long else np.array(UNSEEN_NOISE * size)
    limit = np.min([np.maximum(times * noise, share * size) for times, share in MISFITS], axis=0)
    missed = np.abs(smooth) > limit
    found: list[Any] = []
    for side in (-1, 1) if missed.any() else ():
        runs = label(side * smooth > limit / 2)[0]
        parts = [order[runs == run] for run in np.unique(runs[missed & (side * smooth > 0)])]
        # Along a bar there is a run for each gauge, and they are told together.
        found += [np.concatenate(parts)] if parts and "x" in series.at else parts
    return [_off(series, difference, rows) for rows in sorted(found, key=min)]


def missed_windows(series: Series, members: Array, weights: Array, allowed: Array) -> list[Finding]:
    """The same against an ensemble: where hardly any of the members is as far off, by more than is allowed for."""
    gaps, size = (members - series.values) @ weights.T, np.sqrt(np.mean(series.values**2)) or 1.0
    gap = gaps.mean(axis=0)
    beyond = np.maximum(gaps.min(axis=0), -gaps.max(axis=0)) > allowed
    beyond |= np.abs(gap) > UNLIKELY_MEMBER * np.hypot(gaps.std(axis=0), allowed)
    missed, found = beyond & (np.abs(gap) > MISFITS[0][1] * size), []
    for side in (-1, 1):
        runs, count = label(missed & (side * gap > 0))
        found += [np.flatnonzero((weights[runs == run] > 0).any(axis=0)) for run in range(1, count + 1)]
    return [_off(series, members.mean(axis=0) - series.values, rows) for rows in sorted(found, key=min)]


def _off(series: Series, difference: Array, rows: Any) -> Finding:
    """The percentage is the mean difference over the mean of the measured values, both within the stretch."""
    share = difference[rows].mean() / (np.abs(series.values[rows]).mean() or 1.0)
    spans = [_span(series, name, rows) for name in series.at if name != "stage"]
    where: Finding | str = sentences.STRETCH(spans=spans) if spans else ""
    if len(spans) == 1 and len(rows) > max(WHOLE * len(series.values), FEW_POINTS):
        where = sentences.WHOLE_CURVE(curve=series.label)
    quantity, side = "force" if series.quantity == "force" else series.label, "high" if share > 0 else "low"
    return sentences.OFF(series.specimen, quantity=quantity, percent=100 * abs(share), side=side, where=where)


def _noise(series: Series, difference: Array, order: Any) -> Array:
    """The noise at each point. It is taken from the steps between neighbours, which a smooth misfit hardly affects."""
    steps = np.abs(np.diff(difference[order], prepend=difference[order[1]])) / (0.6745 * np.sqrt(2))
    usual, local = np.median(steps), _running_median(steps, 15)
    if "x" not in series.at:  # along a curve, only its steepness can magnify the noise
        slopes = steepness(series, series.values + difference)
        local = np.minimum(local, usual * slopes / (np.median(slopes) or np.inf))
    return np.maximum(local, usual)


def _running_median(values: Array, size: int) -> Array:
    """SciPy 1.15's median_filter crashes on short arrays."""
    return np.sort(values[_windows(len(values), size)])[:, size // 2]


@lru_cache(maxsize=64)
def _windows(count: int, size: int) -> Indices:
    """The indices of the neighbours of each point, mirrored at the ends. The size is odd."""
    return sliding_window_view(np.pad(np.arange(count), size // 2, "reflect"), size)


def along(series: Series) -> Any:
    """The points in an order in which neighbours are alike: gauge by gauge, if each was read often enough."""
    if "x" in series.at and len(np.unique(series.at[series.level])) >= 5:
        return np.lexsort((series.at[series.level], series.at["x"]))
    return np.arange(len(series.values))


def _span(series: Series, name: str, rows: Any) -> Finding:
    factor, unit = (1e-3, "kN") if name == "force" else (1.0, "mm")
    low, high = factor * series.at[name][rows].min(), factor * series.at[name][rows].max()
    what = series.label if series.quantity == "force" else "slip" if name == "slip" else measured(name)
    return (sentences.SPAN if low < high else sentences.POINT)(what=what, low=low, high=high, unit=unit)
