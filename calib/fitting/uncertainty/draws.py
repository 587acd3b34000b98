"""Draws of all fitted values together, which agree with a fit's covariance and with each of its intervals.

They follow Student's t. The coordinates are drawn one after the other, the loosest first. Each is then stretched on
either side to the ends of its own interval, which may be lopsided. A coordinate that the earlier ones all but determine
follows those instead, so that a combination which the data fix stays fixed.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy.special import chdtri, ndtr, ndtri
from scipy.stats import qmc

from calib.fitting.space import ParameterSpace
from calib.fitting.uncertainty.intervals import Interval
from calib.mechanics.kernels.compiler import Array
from calib.study.bands import band

COUNT = 2**14  # the ends of a band are then within about 1 % of its width
DETERMINED = 0.01  # a coordinate follows the earlier ones if they leave less than this share of its variance
SAME_LAW = 0.01  # a valley ends where the law departs from it by this share of the stress

Student = Callable[[Array], tuple[float, float]]  # the scale and the degrees of freedom of a linear combination
Shape = Callable[[Array], Array]  # for a batch of coordinates, the logarithm of the stress at some tested slips


@cache
def _sobol(dimensions: int) -> tuple[Array, Array]:
    ranks = (qmc.Sobol(dimensions, scramble=False).random(COUNT) * COUNT).astype(int)
    return ranks, ndtri((np.arange(COUNT) + 0.5) / COUNT)


def normal_scores(seed: int, dimensions: int) -> Array:
    """Evenly spread normal numbers, a row for each draw. Further dimensions leave the first ones as they are.

    The first dimension is the draw's level of noise and scatter, which everything else in that draw shares.
    """
    ranks, scores = _sobol(dimensions)
    return scores[ranks ^ (np.random.default_rng(seed).random(dimensions) * COUNT).astype(int)]


def variance_factors(scores: Array, dof: float) -> Array:
    """The true variance over one that was estimated with these degrees of freedom: dof / chi-square."""
    nodes = np.linspace(-4, 4, 81)  # the quantile function is slow, and its logarithm is smooth
    return np.exp(np.interp(scores, nodes, np.log(dof / chdtri(dof, ndtr(nodes)))))


def student(covariance: Array, dof: float) -> Student:
    """For values whose combinations all have the same degrees of freedom."""
    return lambda along: (float(np.sqrt(abs(along @ covariance @ along))), dof)


def draw(
    space: ParameterSpace,
    u: Array,
    covariance: Array,
    student: Student,
    intervals: Sequence[Interval | None],
    seed: int,
    shape: Shape | None = None,
) -> Array:
    """In coordinates, a row for each draw. With the law's `shape`, draws follow a valley of the fit where it bends."""
    order, root = _pivoted_cholesky(covariance, space.scale)
    scores, inverse = normal_scores(seed, 1 + len(u)), np.linalg.inv(root)
    scales = [student(along) for along in inverse]
    factors = {dof: np.sqrt(variance_factors(scores[:, 0], dof)) for _, dof in scales}
    standard = scores[:, 1:] * np.transpose([scale * factors[dof] for scale, dof in scales])

    left = root[order, np.arange(len(u))] ** 2 / (root**2).sum(axis=1)[order]
    followers = [i for i, share in zip(order, left, strict=True) if share < (DETERMINED if intervals[i] else 0.5)]
    valley, stretched = Valley(space, u, followers, shape), standard.copy()
    for k, i in ((k, i) for k, i in enumerate(order) if i not in followers):
        interval, offsets = intervals[i], standard @ root[i]
        ends = np.array([interval.low, interval.high]) - u[i] if interval else valley.ends(root[:, k] / root[i, k], i)
        below, above = ends / band(offsets)
        limits = (space.low[i] - u[i], space.high[i] - u[i]) if interval else ends
        offsets = (offsets * np.where(offsets < 0, below, above)).clip(*limits)
        stretched[:, k] = (offsets - stretched[:, :k] @ root[i, :k]) / root[i, k]
    points = u + stretched @ root.T
    if any(interval is None or interval.open for interval in (intervals[i] for i in followers)):
        points = valley.bent(points)[0]
    return points.clip(space.low, space.high)


def rows_of_chain(samples: Array, seed: int) -> Any:
    """The samples that stand for a whole chain: evenly spread over the first value's range, in a random order."""
    ranks = ((np.arange(COUNT) + 0.5) / COUNT * len(samples)).astype(int)
    return np.random.default_rng(seed).permutation(samples[:, 0].argsort(kind="stable")[ranks])


def _pivoted_cholesky(covariance: Array, scale: Array) -> tuple[list[int], Array]:
    """The coordinates, each the loosest once the earlier ones are known, and a root with a column for each."""
    rest, order, columns = covariance / np.outer(scale, scale), list[int](), []
    rest = rest + np.diag(1e-12 * rest.diagonal() + 1e-24)
    for _ in scale:
        order.append(i := max((j for j in range(len(scale)) if j not in order), key=lambda j: rest[j, j]))
        columns.append(column := rest[i] / np.sqrt(max(rest[i, i], 1e-24)))
        column[order[:-1]], column[i] = 0.0, np.sqrt(max(rest[i, i], 1e-24))
        rest = rest - np.outer(column, column)
    return order, np.transpose(columns) * scale[:, None]


class Valley:
    """Where unidentified values trade off, the covariance gives only the tangent of the way along which they do."""

    def __init__(self, space: ParameterSpace, u: Array, followers: list[int], shape: Shape | None) -> None:
        self.space, self.u, self.followers, self.shape = space, u, followers, shape

    def bent(self, points: Array) -> tuple[Array, Array]:
        """With the followers moved until the law is the one that the tangent promises, and how far off it still is."""
        space, shape = self.space, self.shape
        if shape is None:
            return points, np.zeros(len(points))
        batch, steps = space.stencil(self.u, np.arange(len(self.u)))
        here = shape(batch)
        goal = here[0] + (points - self.u) @ ((here[1:] - here[0]) / steps[:, None])
        points = points.clip(space.low, space.high)
        for _ in range(4 if self.followers else 0):  # Gauss-Newton steps, in units of a large change
            now, moves = shape(points), np.diag(space.scale)[self.followers]
            slopes = np.stack([(shape(points + 1e-6 * move) - now) / 1e-6 for move in moves], axis=1)
            normal = slopes @ slopes.swapaxes(1, 2) + 1e-6 * np.eye(len(moves))
            step = np.linalg.solve(normal, slopes @ (goal - now)[..., None])[..., 0]
            points = (points + step.clip(-1, 1) @ moves).clip(space.low, space.high)
        return points, np.abs(shape(points) - goal).max(axis=1)

    def ends(self, direction: Array, index: int) -> Array:
        """How far a coordinate without an interval can go each way, the followers following in this direction."""
        space, moving, found = self.space, [index, *self.followers], []
        for bound in (space.low[index], space.high[index]):
            distances = np.linspace(0, bound - self.u[index], 41)
            points = np.tile(self.u, (len(distances), 1))
            points[:, moving] += np.outer(distances, direction[moving])
            points, off = self.bent(points)
            inside = (points > space.low - 1e-9) & (points < space.high + 1e-9)
            holds = np.logical_and.accumulate((off < SAME_LAW) & inside.all(axis=1))
            found.append(distances[max(holds.sum() - 1, 0)])
        return np.array(found)
