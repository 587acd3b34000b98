"""Telling a model's misfit from a record's noise. `residuals` are the model less the data, in the series' unit."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import label

from calib.arrays import Array, Indices
from calib.inference.criteria import MISCOUNT, MISFITS, UNSEEN_NOISE
from calib.kinds.series import MEDIAN_DEVIATION, Series


def is_systematic(series: Series, residuals: Array) -> bool:
    """Whether the model misses any part of the series by well more than its noise."""
    if series.counts:
        return bool(np.abs(residuals).max() > MISCOUNT)
    return bool(missed_stretches(series, residuals))


def missed_stretches(series: Series, residuals: Array) -> list[Indices]:
    """The points of each stretch that the model misses, in their order along the series."""
    if series.single:
        return []
    order = neighbouring_order(series)
    smooth = _running_median(residuals[order], 3) if series.is_long else residuals[order]
    least_share = min(share for _, share in MISFITS)
    if np.abs(smooth).max() <= least_share * series.size:  # too little to mind, whatever the noise
        return []
    noise = _local_noise(series, residuals, order) if series.is_long else np.array(UNSEEN_NOISE * series.size)
    limit = np.min([np.maximum(times * noise, share * series.size) for times, share in MISFITS], axis=0)

    stretches = []
    for side in (-1, 1):
        runs, _ = label(side * smooth > limit / 2)
        of_this_side = [order[runs == run] for run in np.unique(runs[side * smooth > limit])]
        if of_this_side and "x" in series.at:  # along a bar there is a run for each gauge, and they are told together
            of_this_side = [np.concatenate(of_this_side)]
        stretches += of_this_side
    return sorted(stretches, key=min)


def neighbouring_order(series: Series) -> Indices:
    """The points in an order in which neighbours are alike: gauge by gauge, if each was read often enough."""
    if "x" in series.at and len(np.unique(series.abscissa)) >= 5:
        return np.lexsort((series.abscissa, series.at["x"]))
    return np.arange(len(series.values))


def steepness(series: Series, model: Array) -> Array:
    """The size of a curve's slope at each point."""
    run = np.gradient(series.abscissa)
    return np.abs(np.gradient(model)) / np.where(run > 0, run, np.inf)


def _local_noise(series: Series, residuals: Array, order: Indices) -> Array:
    """The noise at each point. It is taken from the steps between neighbours, which a smooth misfit hardly affects."""
    steps = np.abs(np.diff(residuals[order], prepend=residuals[order[1]])) / (MEDIAN_DEVIATION * np.sqrt(2))
    overall = np.median(steps)
    local = _running_median(steps, 15)
    if "x" not in series.at:  # along a curve, only its steepness can magnify the noise
        slopes = steepness(series, series.values + residuals)
        local = np.minimum(local, overall * slopes / (np.median(slopes) or np.inf))
    return np.maximum(local, overall)


def _running_median(values: Array, size: int) -> Array:
    """SciPy 1.15's median_filter crashes on short arrays."""
    return np.sort(values[_windows(len(values), size)])[:, size // 2]


@lru_cache(maxsize=64)
def _windows(count: int, size: int) -> Indices:
    """The indices of the neighbours of each point, mirrored at the ends. The size is odd."""
    return sliding_window_view(np.pad(np.arange(count), size // 2, "reflect"), size)
