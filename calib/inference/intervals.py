"""Intervals at 95 %: symmetric where chi-square is a parabola, and from its profile where it is not."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from calib.arrays import Array
from calib.inference.least_squares import Fit
from calib.inference.minimiser import descend
from calib.inference.parameters import RIDGE

PARABOLA = (0.8, 1.25)  # the rise at a symmetric interval's ends, over the expected one
PROFILE_STEPS = 14  # at most, for one end


@dataclass(frozen=True)
class Interval:
    """The 95 % interval of a coordinate."""

    low: float
    high: float
    method: str = ""
    open: bool = False  # it ends at a bound of the search, not where the data say

    @classmethod
    def between(cls, ends: Array) -> "Interval | None":
        """From a table, in which a missing interval is NaN."""
        return None if np.isnan(ends).any() else cls(ends[0], ends[1])

    def widened(self, centre: float, half_width: float, bounds: tuple[float, float]) -> "Interval":
        """By an independent error of this half-width, but kept within the bounds."""
        low = centre - np.hypot(centre - self.low, half_width)
        high = centre + np.hypot(self.high - centre, half_width)
        return replace(self, low=max(low, bounds[0]), high=min(high, bounds[1]))

    def holding(self, low: float, high: float) -> "Interval":
        if self.low <= low and high <= self.high:
            return self
        return Interval(min(self.low, low), max(self.high, high), "widened", self.open)


def student_quantile(fit: Fit) -> float:
    return float(stdtrit(fit.dof, 0.975))


def intervals(fit: Fit) -> list[Interval | None]:
    """For each coordinate. One that trades off freely against others has none."""
    space = fit.space
    covariance = fit.covariance_if_independent
    sds = np.sqrt(covariance.diagonal())
    # An interval ends where chi-square has risen by the square of its quantile. Correlated errors raise that.
    quantiles = student_quantile(fit) * np.sqrt(fit.covariance.diagonal()) / sds
    offsets = covariance * (quantiles / sds)[:, None]  # row i leads to the end of interval i, the others following
    ends = fit.point + np.array([-offsets, offsets])  # side × interval × coordinate

    is_inside = (((ends >= space.low) & (ends <= space.high)) | space.is_input).all(axis=(0, 2))
    chi_squares = fit.problem.chi_square(space.clip(ends).reshape(-1, len(space))).reshape(2, -1)
    relative_rises = (chi_squares - fit.chi_square) / quantiles**2
    is_parabolic = is_inside & ((relative_rises > PARABOLA[0]) & (relative_rises < PARABOLA[1])).all(axis=0)
    is_parabolic |= space.is_input  # as its prior is
    # The straight way to an end can miss a valley that bends, and a partner's interval then shows the bend.
    are_partners = np.abs(covariance / np.outer(sds, sds)) > 0.5
    is_symmetric = (is_parabolic | ~are_partners).all(axis=1) | space.is_input

    share_from_ridge = covariance**2 @ (RIDGE * space.scale) ** -2 / sds**2
    sd_over_conditional_sd = sds * np.linalg.norm(fit.jacobian, axis=0)
    trades_freely = (share_from_ridge > 0.5) & (sd_over_conditional_sd > 10)

    all_intervals: list[Interval | None] = []
    for i in range(len(space)):
        if is_symmetric[i]:
            low, high = ends[:, i, i].clip(space.low[i], space.high[i])
            all_intervals.append(Interval(low, high, "symmetric"))
        elif trades_freely[i]:  # its profile would end at another parameter's bound
            all_intervals.append(None)
        else:
            low = _profile_end(fit, i, -offsets[i], quantiles[i])
            high = _profile_end(fit, i, offsets[i], quantiles[i])
            all_intervals.append(Interval(low, high, "profile", open=low <= space.low[i] or high >= space.high[i]))
    return all_intervals


def _profile_end(fit: Fit, index: int, offset: Array, quantile: float) -> float:
    """Walk one coordinate outwards, fitting the others, until chi-square has risen by the quantile's square.

    `offset` leads to where that would be for a parabola. The root of the rise, z, is nearly linear in the distance, so
    the end is bracketed and then interpolated.
    """
    space = fit.space
    centre = fit.point[index]
    side = np.sign(offset[index])
    bound = space.high[index] if side > 0 else space.low[index]
    room = abs(bound - centre)
    direction = offset / abs(offset[index])  # of the valley, for each unit of distance
    distance = min(abs(offset[index]), 0.5 * space.scale[index], room)
    inner_point = fit.point
    inner = inner_z = 0.0
    outer = outer_z = np.inf

    for _ in range(PROFILE_STEPS):
        guesses = space.clip([inner_point, inner_point + (distance - inner) * direction])
        guesses[:, index] = centre + side * distance
        start = guesses[fit.problem.chi_square(guesses).argmin()]
        minimum = descend(fit.problem, start, held=index, tolerance=1e-4)
        z = float(np.sqrt(np.maximum(minimum.cost - fit.chi_square, 0.0)))
        if z < quantile and distance >= room:
            return bound
        if abs(z - quantile) < 0.03 * quantile:
            return centre + side * min(distance * quantile / z, room)

        if z < quantile:
            direction = (minimum.point - inner_point) / (distance - inner)
            inner_point = minimum.point
            inner = distance
            inner_z = z
        else:
            outer = distance
            outer_z = z
        if outer == np.inf:
            distance = min(distance * min(quantile / (z + 1e-9), 2.5), room)
        elif outer - inner < 0.02 * outer:
            break
        else:
            distance = inner + (outer - inner) * np.clip((quantile - inner_z) / (outer_z - inner_z), 0.2, 0.8)
    return bound if outer == np.inf else centre + side * outer
