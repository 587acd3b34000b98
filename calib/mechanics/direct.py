"""The direct method (Croce, Formichi and Landi): slip and bond stress from the strains measured along a tie."""

import math

import numpy as np
from scipy.interpolate import CubicSpline, make_smoothing_spline

from calib.mechanics.kernels.compiler import Array
from calib.mechanics.patterns import Observed
from calib.mechanics.tie import Tie

DENSE = 15  # with more points than this in a block, differences of raw readings are mostly noise


def slip_and_stress(tie: Tie, force: float, x: Array, strain: Array) -> dict[str, Array]:
    """Distance from the nearest face or observed crack, slip and bond stress at each gauge, for linear materials.

    The bond stress follows from the slope of the strain, and the slip from its integral out of the block's centre.
    Blocks with fewer than three gauges give NaN.
    """
    out = {name: np.full(len(x), np.nan) for name in ("distance", "slip", "bond_stress")}
    bare = force / (tie.Es * tie.As)
    cracks = tie.cracking.cracks if isinstance(tie.cracking, Observed) else ()
    edges = [0, *sorted(crack.x for crack in cracks if crack.force <= force), tie.length]
    for left, right in zip(edges, edges[1:], strict=False):
        inside = np.flatnonzero((x > left + 1e-6) & (x < right - 1e-6))
        positions, which = np.unique(x[inside], return_inverse=True)
        if len(positions) < 3:
            continue
        means = np.bincount(which, strain[inside]) / np.bincount(which)
        knots, values = np.r_[left, positions, right], np.r_[bare, means, bare]  # the bar is bare at a face
        spline = (make_smoothing_spline if len(knots) > DENSE else CubicSpline)(knots, values)
        centre, here, stretch = (left + right) / 2, x[inside], spline.antiderivative()
        side = np.sign(here - centre)
        slip = (1 + tie.xi) * (stretch(here) - stretch(centre)) + (tie.shrinkage - tie.xi * bare) * (here - centre)
        perimeter = tie.zeta * tie.bars * math.pi * tie.bar_diameter
        out["distance"][inside] = np.minimum(here - left, right - here)
        out["slip"][inside] = side * slip
        out["bond_stress"][inside] = side * spline.derivative()(here) * tie.Es * tie.As / perimeter
    return out
