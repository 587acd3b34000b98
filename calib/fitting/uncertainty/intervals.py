"""Intervals at 95 %: symmetric where the objective is a parabola, and from its profile where it is not."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from calib.fitting.likelihoods.noise import RIDGE
from calib.fitting.optimisation.optimum import Optimum
from calib.mechanics.kernels.compiler import Array

PARABOLA = (0.8, 1.25)  # the rise at a symmetric interval's ends, over the expected one


@dataclass(frozen=True)
class Interval:
    """A 95 % interval, in the coordinates of the search: logarithms for positive values."""

    low: float
    high: float
    method: str
    open: bool = False  # it ends at a bound of the search, not where the data say

    @classmethod
    def between(cls, ends: Array) -> "Interval | None":
        """From a table, in which a missing interval is NaN."""
        return None if np.isnan(ends).any() else cls(ends[0], ends[1], "")

    def widened(self, centre: float, reach: float, low: float, high: float) -> "Interval":
        """Widened by an independent error whose own half-width is `reach`, but kept within the bounds."""
        below, above = np.hypot(centre - self.low, reach), np.hypot(self.high - centre, reach)
        return Interval(max(centre - below, low), min(centre + above, high), self.method, self.open)

    def holding(self, other: "Interval") -> "Interval":
        low, high = min(self.low, other.low), max(self.high, other.high)
        return Interval(
            low, high, self.method if (low, high) == (self.low, self.high) else "widened", self.open or other.open
        )


def quantile(optimum: Optimum) -> float:
    return float(stdtrit(optimum.dof, 0.975))


def intervals(optimum: Optimum) -> list[Interval | None]:
    problem, covariance = optimum.problem, optimum.naive
    deviations = np.sqrt(np.diag(covariance))
    # Correlated errors raise the level of chi-square at which each interval ends.
    t = quantile(optimum) * np.sqrt(np.diag(optimum.covariance)) / deviations
    reach = covariance * (t / deviations)[:, None]  # row i: to the end of interval i, the others following
    ends = optimum.u + np.array([-reach, reach])
    inside = (((ends >= problem.low) & (ends <= problem.high)) | problem.inputs).all(axis=(0, 2))
    costs = optimum.objective.cost(np.clip(ends, problem.low, problem.high).reshape(-1, len(reach)))
    rise = (costs.reshape(2, -1) - optimum.chi_square) / t**2
    parabolic = inside & ((rise > PARABOLA[0]) & (rise < PARABOLA[1])).all(axis=0)
    # The straight way to an end can miss a valley that bends, and a partner's interval then shows the bend.
    partners = np.abs(covariance / np.outer(deviations, deviations)) > 0.5
    symmetric = (parabolic | problem.inputs | ~partners).all(axis=1) | problem.inputs  # an input's prior is a parabola
    unfixed = (covariance**2 @ (RIDGE * problem.scale) ** -2) / deviations**2 > 0.5  # the variance is the ridge's
    traded = deviations * np.linalg.norm(optimum.slopes, axis=1) > 10  # though it would be fixed if the others were
    found: list[Interval | None] = []
    for i in range(len(reach)):
        if symmetric[i]:
            low, high = ends[:, i, i].clip(problem.low[i], problem.high[i])
            found.append(Interval(low, high, "symmetric"))
        elif unfixed[i] and traded[i]:
            found.append(None)  # it trades off freely: its profile would end at another parameter's bound
        else:
            low, high = (_profile(optimum, i, side * reach[i], t[i]) for side in (-1, 1))
            found.append(Interval(low, high, "profile", low <= problem.low[i] or high >= problem.high[i]))
    return found


def _profile(optimum: Optimum, index: int, reach: Array, t: float) -> float:
    """Walk one coordinate outwards, fitting the others, until chi-square has risen by t squared."""
    objective, problem, centre = optimum.objective, optimum.problem, optimum.u[index]
    side = np.sign(reach[index])
    bound = problem.high[index] if side > 0 else problem.low[index]
    room, least = abs(bound - centre), optimum.chi_square
    near, near_z, near_u, far, far_z = 0.0, 0.0, optimum.u, np.inf, np.inf
    distance, direction = min(abs(reach[index]), 0.5 * problem.scale[index], room), reach / abs(reach[index])
    for _ in range(14):
        guesses = np.clip([near_u, near_u + (distance - near) * direction], problem.low, problem.high)
        guesses[:, index] = centre + side * distance
        found = objective.descend(guesses[objective.cost(guesses).argmin()], held=index, tolerance=1e-4)
        z = float(np.sqrt(np.maximum(found.cost - least, 0.0)))
        if z < t and distance >= room:
            return bound
        if abs(z - t) < 0.03 * t:
            return centre + side * min(distance * t / z, room)
        if z < t:
            direction = (found.u - near_u) / (distance - near)
            near, near_z, near_u = distance, z, found.u
        else:
            far, far_z = distance, z
        if far == np.inf:
            distance = min(distance * min(t / (z + 1e-9), 2.5), room)
        elif far - near < 0.02 * far:
            break
        else:
            distance = near + (far - near) * np.clip((t - near_z) / (far_z - near_z), 0.2, 0.8)
    return bound if far == np.inf else centre + side * far
