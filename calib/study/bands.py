"""The band of any quantity, from its draws."""

import math

import numpy as np
from numpy.typing import ArrayLike

from calib.mechanics.kernels.compiler import Array


def band(draws: ArrayLike, share: float = 0.95) -> Array:
    """The lower and the upper end of the range that holds this share of the draws, which stand in the rows.

    A draw without a value has failed before it got there, and so lies beyond all others. An end that is not known is
    NaN.
    """
    rows = np.asarray(draws, float)
    if not len(rows):
        return np.full((2, *rows.shape[1:]), np.nan)
    outside = math.ceil(round(len(rows) * (1 - share) / 2, 6)) - 1
    ends = np.sort(rows, axis=0)[[outside, -1 - outside]]
    return np.where(np.isinf(ends), np.nan, ends)
