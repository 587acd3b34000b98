"""Where the model misses a record by well more than the record's own noise."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import label

from calib.findings import Finding
from calib.fitting.criteria import MISCOUNT, MISFITS, UNLIKELY_MEMBER, UNSEEN_NOISE
from calib.fitting.diagnostics import sentences
from calib.fitting.likelihoods.correlation import steepness
from calib.mechanics.kernels.compiler import Array
from calib.study.series import FEW_POINTS, Series


def is_systematic(series: Series, difference: Array) -> bool:
    return bool(np.abs(difference).max() > MISCOUNT if series.counts else worst_stretch(series, difference))


def worst_stretch(series: Series, difference: Array) -> Finding | None:
    """If there is one that the model misses. `difference` is the model less the data."""
    if series.single:
        return None
    order, size = along(series), np.sqrt(np.mean(series.values**2))
    smooth, noise = difference[order], np.array(UNSEEN_NOISE * size)
    if len(order) >= FEW_POINTS:
        noise = _noise(series, difference, order)
        smooth = _running_median(smooth, 3)
    limit = np.min([np.maximum(times * noise, share * size) for times, share in MISFITS], axis=0)
    missed = np.abs(smooth) > limit
    if not missed.any():
        return None
    worst = np.abs(smooth * missed).argmax()
    stretches = label(smooth * np.sign(smooth[worst]) > limit / 2)[0]
    rows = order[stretches == stretches[worst]]
    return _off(series, smooth[worst] / size, rows)


def worst_window(series: Series, members: Array, weights: Array, allowed: Array) -> Finding | None:
    """The same against an ensemble: if hardly any of the members is as far off, by more than is allowed for."""
    gaps, size = (members - series.values) @ weights.T, np.sqrt(np.mean(series.values**2)) or 1.0
    gap = gaps.mean(axis=0)
    beyond = np.maximum(gaps.min(axis=0), -gaps.max(axis=0)) > allowed
    beyond |= np.abs(gap) > UNLIKELY_MEMBER * np.hypot(gaps.std(axis=0), allowed)
    if not (missed := np.abs(gap) * beyond * (np.abs(gap) > MISFITS[0][1] * size)).any():
        return None
    worst = missed.argmax()
    return _off(series, gap[worst] / size, weights[worst] > 0)


def _off(series: Series, share: float, rows: Any) -> Finding:
    where = [_span(name, values[rows]) for name, values in series.at.items() if name != "stage"]
    sentence = sentences.OFF_AT if where else sentences.OFF
    return sentence(series.title, percent=100 * abs(share), side="above" if share > 0 else "below", where=where)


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
