"""Smooth curves of any shape over the slip: the law `spline`, and the factor that corrects a formula.

Both are cubic B-splines with evenly spaced knots, on an axis that is half the logarithm of the slip and half the slip
itself. The steep start of a bond law and its long fall then get about as many knots each.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable
from scipy.interpolate import BSpline

from calib.arrays import Array
from calib.mechanics.kernels.compiler import address_of, call_law

COUNT = 26  # of the coefficients
SPANS = COUNT - 3  # between the knots
LEAST_SLIP = 0.001  # mm: about what a transducer resolves
# The law is exp(spline) less this share of its level, so that it can fall to zero at a finite coefficient.
OFFSET = 0.02
LOWEST = math.log(1.0001 * OFFSET)
HIGHEST = math.log(200.0)
REFERENCE = 0.35  # about here on its axis the law has its level


class Axis(NamedTuple):
    """From 0 at no slip to 1 at the largest. Slips are in mm."""

    largest: float
    intact: float = math.inf  # up to which the law is not cut off, and its level can be told

    @property
    def least(self) -> float:
        """Below this slip the axis is no longer logarithmic."""
        return min(LEAST_SLIP, self.largest / 300)

    @property
    def constants(self) -> tuple[float, float, float]:
        """As `_spline` reads them."""
        return self.least, self.largest, math.log1p(self.largest / self.least)

    def position(self, slips: Any) -> Array:
        least, largest, log_range = self.constants
        return (np.log1p(slips / least) / log_range + slips / largest) / 2

    def slip(self, positions: Any) -> Array:
        slips = np.r_[0, np.geomspace(self.least / 100, self.largest, 2000)]
        return np.asarray(np.interp(positions, self.position(slips), slips))

    @property
    def centres(self) -> Array:
        """The slip at which each coefficient has most say."""
        return self.slip((np.arange(COUNT) - 1) / SPANS)

    @property
    def pieces(self) -> Array:
        """The slips between which the solvers take a spline for straight. That is right within about 0.1 %."""
        return _pieces(self)

    @property
    def reference_slip(self) -> float:
        """A round slip, at which the law has its level."""
        return float(f"{min(self.slip(REFERENCE), self.intact / 2):.1g}")

    def basis(self, slips: Any) -> Array:
        """The share of each coefficient in the spline: slip × coefficient."""
        knots = (np.arange(COUNT + 4) - 3) / SPANS
        return BSpline.design_matrix(self.position(np.atleast_1d(slips)).clip(0, 1), knots, 3).toarray()


@lru_cache(maxsize=16)
def _pieces(axis: Axis) -> Array:
    within = axis.slip(np.linspace(0, 1, 4 * SPANS + 1)[1:])
    return np.r_[within, axis.largest * 2 ** np.array([0.25, 0.5, 0.75, *np.arange(1, 7, 0.5)])]


@register_jitable
def _spline(s: float, p: Any, first: int) -> float:
    """p begins with the axis' constants, and has the coefficients from `first` on. Beyond the axis it is level."""
    least, largest, log_range = p[0], p[1], p[2]
    position = SPANS * min((math.log(1 + s / least) / log_range + s / largest) / 2, 1.0)
    span = min(int(position), SPANS - 1) if position > 0 else 0
    t = position - span
    r = 1 - t
    k = first + span
    outer = r**3 * p[k] + t**3 * p[k + 3]
    inner = (4 - 3 * t * t * (1 + r)) * p[k + 1] + (4 - 3 * r * r * (1 + t)) * p[k + 2]
    return (outer + inner) / 6


def free_form(s: float, x: float, strain: float, p: Any) -> float:
    """p holds the axis' constants, the level, the change beyond the axis, and the coefficients."""
    least, largest, level, beyond = p[0], p[1], p[3], p[4]
    exponent = _spline(s, p, 5)
    if s > largest:
        highest = exponent
        for k in range(COUNT):
            highest = max(highest, p[5 + k])
        # A law that has clearly passed its peak is not taken to climb back to it.
        room = (highest - exponent) / 2 if highest - exponent > 0.1 else math.inf
        exponent += min(beyond, room) * min(s / largest - 1, 1.0)
    start = s / math.sqrt(s * s + least * least)  # straight from the origin, and 1 well beyond the least slip
    return level * start * max(math.exp(exponent) - OFFSET, 0.0) / (1 - OFFSET)


def corrected(s: float, x: float, strain: float, p: Any) -> float:
    """Another law times 1 + spline. p holds the axis' constants, that law's address, the coefficients, and its p."""
    stress = call_law(int(p[3]), s, x, strain, address_of(p, 4 + COUNT))
    return stress * max(1 + _spline(s, p, 4), 0.0)


def typical_shapes(axis: Axis) -> list[Array]:
    """Coefficients from which a fit may start: a law that goes on rising, and laws that peak early or late."""
    slips = np.maximum(axis.centres, axis.least)
    curves = [slips**0.35]
    for peak in axis.largest * np.array([0.02, 0.07, 0.25]):
        for friction in (0.4, 0.02):
            rise = (slips / (slips + peak / 3)) ** 0.6
            curves.append(rise * (friction + (1 - friction) / (1 + (slips / (3 * peak)) ** 3)))
    at_reference = axis.basis(axis.reference_slip)[0]
    shapes = [np.log(OFFSET + curve / (at_reference @ curve)) for curve in curves]
    return [(shape - at_reference @ shape).clip(LOWEST, HIGHEST) for shape in shapes]
