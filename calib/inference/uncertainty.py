"""How far the fitted values can be trusted: an interval for each, and draws of all together that agree with those.

Intervals are at 95 %. They are symmetric where chi-square is a parabola, and come from its profile where it is not.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.special import chdtri, ndtr, ndtri, stdtrit
from scipy.stats import qmc

from calib.arrays import Array, Indices, band
from calib.inference.least_squares import Fit
from calib.inference.minimiser import descend
from calib.inference.parameters import RIDGE, ParameterSpace, differences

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

    if space.is_shape.any():  # a spline's band is Laplace's approximation
        bounded = ends.diagonal(axis1=1, axis2=2).clip(space.low, space.high)
        return [Interval(low, high, "symmetric") for low, high in bounded.T]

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


# Draws
#
# They follow Student's t. The coordinates are drawn one after the other, the loosest first. Each is then stretched on
# either side to the ends of its own interval, which may be lopsided. A coordinate that the earlier ones all but
# determine follows those instead, so that a combination which the data fix stays fixed.

COUNT = 2**14  # the ends of a band are then within about 1 % of its width
DETERMINED = 0.01  # a coordinate follows the earlier ones if they leave less than this share of its variance
SAME_LAW = 0.01  # a valley ends where the law departs from it by this share of the stress

Student = Callable[[Array], tuple[float, float]]  # the scale and the degrees of freedom of a linear combination
Shape = Callable[[Array], Array]  # the logarithm of the stress at some tested slips: point × slip


def draw(
    space: ParameterSpace,
    centre: Array,
    covariance: Array,
    student: Student,
    intervals: Sequence[Interval | None],
    seed: int,
    shape: Shape | None = None,
) -> Array:
    """Draw × coordinate. With the law's `shape`, draws follow a valley of the fit where it bends."""
    order, root = _pivoted_cholesky(covariance, space.scale)
    independent = _student_draws([student(combination) for combination in np.linalg.inv(root)], seed)

    followers = []
    for step, i in enumerate(order):
        unexplained = root[i, step] ** 2 / (root[i] ** 2).sum()
        if unexplained < (DETERMINED if intervals[i] else 0.5) and not space.is_shape[i]:
            followers.append(i)
    valley = _Valley(space, centre, followers, shape)

    stretched = independent.copy()
    for step, i in enumerate(order):
        if i in followers or space.is_shape[i]:
            continue
        if interval := intervals[i]:
            ends = np.array([interval.low, interval.high]) - centre[i]
            limits = np.array([space.low[i], space.high[i]]) - centre[i]
        else:
            ends = limits = valley.ends(root[:, step] / root[i, step], i)
        offsets = independent @ root[i]
        below, above = ends / band(offsets)
        offsets = (offsets * np.where(offsets < 0, below, above)).clip(*limits)
        stretched[:, step] = (offsets - stretched[:, :step] @ root[i, :step]) / root[i, step]

    points = centre + stretched @ root.T
    if any(interval is None or interval.open for interval in (intervals[i] for i in followers)):
        points, _ = valley.bent(points)
    return space.clip(points)


def common_student(covariance: Array, dof: float) -> Student:
    """For values whose combinations all have the same degrees of freedom."""
    return lambda combination: (float(np.sqrt(abs(combination @ covariance @ combination))), dof)


def normal_scores(seed: int, dimensions: int) -> Array:
    """Evenly spread normal numbers: draw × dimension. Further dimensions leave the first ones as they are.

    The first dimension is the draw's level of noise and scatter, which everything else in that draw shares.
    """
    ranks, scores = _sobol_ranks(dimensions)
    digital_shift = (np.random.default_rng(seed).random(dimensions) * COUNT).astype(int)
    return scores[ranks ^ digital_shift]


def variance_factors(scores: Array, dof: float) -> Array:
    """At normal scores: dof / chi-square, the true variance over one estimated with these degrees of freedom."""
    nodes = np.linspace(-4, 4, 81)  # the quantile function is slow, and its logarithm is smooth
    return np.exp(np.interp(scores, nodes, np.log(dof / chdtri(dof, ndtr(nodes)))))


def rows_of_chain(samples: Array, seed: int) -> Indices:
    """The samples that stand for a whole chain: evenly spread over the first value's range, in a random order."""
    ranks = ((np.arange(COUNT) + 0.5) / COUNT * len(samples)).astype(int)
    return np.random.default_rng(seed).permutation(samples[:, 0].argsort(kind="stable")[ranks])


@cache
def _sobol_ranks(dimensions: int) -> tuple[Indices, Array]:
    """The ranks of a Sobol sequence, and the normal score of each rank."""
    ranks = (qmc.Sobol(dimensions, scramble=False).random(COUNT) * COUNT).astype(int)
    return ranks, ndtri((np.arange(COUNT) + 0.5) / COUNT)


def _student_draws(distributions: list[tuple[float, float]], seed: int) -> Array:
    """A column for each scale and degrees of freedom."""
    scores = normal_scores(seed, 1 + len(distributions))
    factors = {dof: np.sqrt(variance_factors(scores[:, 0], dof)) for _, dof in distributions}
    return scores[:, 1:] * np.transpose([scale * factors[dof] for scale, dof in distributions])


def _pivoted_cholesky(covariance: Array, scale: Array) -> tuple[list[int], Array]:
    """The coordinates in order, each the loosest once the earlier ones are known; and a root, coordinate × step."""
    remaining = covariance / np.outer(scale, scale)
    remaining = remaining + np.diag(1e-12 * remaining.diagonal() + 1e-24)
    order: list[int] = []
    columns = []
    for _ in scale:
        loosest = max((i for i in range(len(scale)) if i not in order), key=lambda i: remaining[i, i])
        sd = np.sqrt(max(remaining[loosest, loosest], 1e-24))
        column = remaining[loosest] / sd
        column[order] = 0.0
        column[loosest] = sd
        remaining = remaining - np.outer(column, column)
        order.append(loosest)
        columns.append(column)
    return order, np.transpose(columns) * scale[:, None]


@dataclass
class _Valley:
    """Where unidentified values trade off, the covariance gives only the tangent of the way along which they do."""

    space: ParameterSpace
    centre: Array
    followers: list[int]
    shape: Shape | None

    def bent(self, points: Array) -> tuple[Array, Array]:
        """With the followers moved until the law is the one that the tangent promises; and how far off it still is."""
        if self.shape is None:
            return points, np.zeros(len(points))
        stencil, steps = self.space.stencil(self.centre)
        around_centre = self.shape(stencil)
        goal = around_centre[0] + (points - self.centre) @ differences(around_centre, steps).T
        points = self.space.clip(points)
        moves = np.diag(self.space.scale)[self.followers]  # a large change of each follower
        for _ in range(4 if self.followers else 0):  # Gauss-Newton steps
            now = self.shape(points)
            derivatives = np.stack([(self.shape(points + 1e-6 * move) - now) / 1e-6 for move in moves], axis=1)
            normal_matrix = derivatives @ derivatives.swapaxes(1, 2) + 1e-6 * np.eye(len(moves))
            step = np.linalg.solve(normal_matrix, derivatives @ (goal - now)[..., None])[..., 0]
            points = self.space.clip(points + step.clip(-1, 1) @ moves)
        return points, np.abs(self.shape(points) - goal).max(axis=1)

    def ends(self, direction: Array, index: int) -> Array:
        """How far a coordinate without an interval can go each way, the followers following in this direction."""
        space = self.space
        moving = [index, *self.followers]
        ends = []
        for bound in (space.low[index], space.high[index]):
            distances = np.linspace(0, bound - self.centre[index], 41)
            points = np.tile(self.centre, (len(distances), 1))
            points[:, moving] += np.outer(distances, direction[moving])
            points, departures = self.bent(points)
            is_inside = ((points > space.low - 1e-9) & (points < space.high + 1e-9)).all(axis=1)
            still_holds = np.logical_and.accumulate((departures < SAME_LAW) & is_inside)
            ends.append(distances[max(still_holds.sum() - 1, 0)])
        return np.array(ends)
