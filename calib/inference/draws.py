"""Draws of all fitted values together, which agree with a fit's covariance and with each of its intervals.

They follow Student's t. The coordinates are drawn one after the other, the loosest first. Each is then stretched on
either side to the ends of its own interval, which may be lopsided. A coordinate that the earlier ones all but determine
follows those instead, so that a combination which the data fix stays fixed.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import chdtri, ndtr, ndtri
from scipy.stats import qmc

from calib.arrays import Array, Indices, band
from calib.inference.intervals import Interval
from calib.inference.parameters import ParameterSpace, differences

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
        if unexplained < (DETERMINED if intervals[i] else 0.5):
            followers.append(i)
    valley = _Valley(space, centre, followers, shape)

    stretched = independent.copy()
    for step, i in enumerate(order):
        if i in followers:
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
