"""Where the model misses a record by well more than the record's own noise."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import label

from calib.fitting import luck
from calib.fitting.correlation import steepness
from calib.mechanics.kernels.compiler import Array
from calib.study.series import FEW_POINTS, Series

# A misfit counts if it exceeds both members of either pair: a multiple of the noise, and a share of the series' size.
LIMITS = ((3.0, 0.03), (8.0, 0.01))
UNLIKELY = 4.0  # standard deviations of an ensemble
UNSEEN_NOISE = 0.03  # of the size, for a series too short to show its own


def describe(series: Series, difference: Array) -> str | None:
    """The worst stretch in words, if there is one. `difference` is the model less the data."""
    if series.single:
        return None
    order, size = along(series), np.sqrt(np.mean(series.values**2))
    smooth, noise = difference[order], np.array(UNSEEN_NOISE * size)
    if len(order) >= FEW_POINTS:
        noise = _noise(series, difference, order)
        smooth = _running_median(smooth, 3)
    limit = np.min([np.maximum(times * noise, share * size) for times, share in LIMITS], axis=0)
    missed = np.abs(smooth) > limit
    if not missed.any():
        return None
    worst = np.abs(smooth * missed).argmax()
    stretches = label(smooth * np.sign(smooth[worst]) > limit / 2)[0]
    rows = order[stretches == stretches[worst]]
    where = " and ".join(_span(name, values[rows]) for name, values in series.at.items())
    return f"{_told(smooth[worst] / size, series)} at {where}"


def outside(series: Series, members: Array) -> str | None:
    """The same for a tie that cracks at random: the worst window, if hardly any of the members is as far off."""
    weights, size = luck.windows(series), np.sqrt(np.mean(series.values**2)) or 1.0
    gaps = (members - series.values) @ weights.T
    gap, allowed = gaps.mean(axis=0), np.sqrt(np.diag(luck.misfit_shape(series) + luck.reading(series)))
    beyond = np.maximum(gaps.min(axis=0), -gaps.max(axis=0)) > allowed
    beyond |= np.abs(gap) > UNLIKELY * np.hypot(gaps.std(axis=0), allowed)
    if not (missed := np.abs(gap) * beyond * (np.abs(gap) > LIMITS[0][1] * size)).any():
        return None
    worst = missed.argmax()
    where = " and ".join(
        _span(name, values[weights[worst] > 0]) for name, values in series.at.items() if name != "stage"
    )
    return _told(gap[worst] / size, series) + f" at {where}" * bool(where)


def _told(share: float, series: Series) -> str:
    return f"{100 * abs(share):.0f} % {'above' if share > 0 else 'below'} {series.name}"


def _noise(series: Series, difference: Array, order: Any) -> Array:
    """From one point to the next a misfit hardly changes, and noise does."""
    steps = np.abs(np.diff(difference[order], prepend=difference[order[1]])) / (0.6745 * np.sqrt(2))
    usual, local = np.median(steps), _running_median(steps, 15)
    if "x" not in series.at:  # along a curve, only its steepness can magnify the noise
        slopes = steepness(series, series.values + difference)
        local = np.minimum(local, usual * slopes / (np.median(slopes) or np.inf))
    return np.maximum(local, usual)


def _running_median(values: Array, size: int) -> Array:
    """SciPy 1.15's median_filter crashes on short arrays."""
    return np.median(sliding_window_view(np.pad(values, size // 2, "reflect"), size), axis=1)


def along(series: Series) -> Any:
    """The points in an order in which neighbours are alike: gauge by gauge, if each was read often enough."""
    if "x" in series.at and len(np.unique(series.at[series.level])) >= 5:
        return np.lexsort((series.at[series.level], series.at["x"]))
    return np.arange(len(series.values))


def _span(name: str, values: Array) -> str:
    factor, unit = (1e-3, "kN") if name == "force" else (1.0, "mm")
    ends = dict.fromkeys(f"{float(f'{end * factor:.3g}'):g}" for end in (values.min(), values.max()))
    return f"{' to '.join(ends)} {unit}" if name != "x" else f"x = {' to '.join(ends)} {unit}"
