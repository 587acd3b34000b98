"""The types of arrays, and the statistics that every layer takes of them."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def rms(values: ArrayLike) -> float:
    """The root of the mean square."""
    return float(np.sqrt(np.mean(np.square(values))))


def band(draws: ArrayLike, share: float = 0.95) -> Array:
    """The lower and the upper end of the range that holds this share of the draws.

    `draws` has a row for each draw, and the result has a row for each end. A draw without a value has failed before
    it got there, and so lies beyond all others. An end that is not known is NaN.
    """
    rows = np.asarray(draws, float)
    if not len(rows):
        return np.full((2, *rows.shape[1:]), np.nan)
    in_each_tail = round(len(rows) * (1 - share) / 2, 6)
    outside = math.ceil(in_each_tail) - 1
    ends = np.sort(rows, axis=0)[[outside, -1 - outside]]
    return np.where(np.isinf(ends), np.nan, ends)


def around(centre: ArrayLike, ends: Array) -> Array:
    """A band's two ends, widened to hold the curve of the best values.

    That curve can lie outside the draws' range where it is the highest or the lowest of all, as at a bound of the fit.
    """
    return np.array([np.where(ends[0] > centre, centre, ends[0]), np.where(ends[1] < centre, centre, ends[1])])
