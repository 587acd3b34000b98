"""Finding minima. lmfit descends to the nearest one, and the global search decides where the descents start."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import lmfit
import numpy as np
from scipy.stats import qmc

from calib.arrays import Array
from calib.inference.parameters import ParameterSpace, differences
from calib.inference.problem import Problem

TOLERANCE = 1e-7  # the relative fall of chi-square at which a descent stops
MOST_EVALUATIONS = 100  # in one descent
MOST_MINIMA = 5
CLOSE_START = 1.5  # times the cost of the best candidate: a further one within this earns a descent too
RESTARTS = 5  # rounds of descents from around the best minimum, at most


@dataclass(frozen=True)
class Minimum:
    point: Array
    cost: float
    converged: bool = True


Cost = Callable[[Array], Array]  # for each point of a batch
Descent = Callable[[Array], Minimum]  # from a start


class _Variables:
    """What lmfit varies: a box, in which no corner of the law can pass the one before it.

    A variable counts from 1 at the start, in units of a large change, so that the first step has a sane size. That of a
    corner says where it lies between the previous corner and its own upper bound.
    """

    def __init__(self, space: ParameterSpace, start: Array, held: int | None) -> None:
        self._scale = space.scale
        self._lowest = space.low.copy()
        self._highest = space.high.copy()
        if held is not None:
            self._lowest[held] = self._highest[held] = start[held]
        self._pairs = [pair for columns in space.ascending for pair in pairwise(columns) if space.is_log[[*pair]].all()]
        for first, second in reversed(self._pairs):  # each corner must leave room for the next
            self._highest[first] = max(min(self._highest[first], self._highest[second]), self._lowest[first])
        self._highest = np.maximum(self._highest, self._lowest + 1e-9 * space.scale)

        point = start.clip(self._lowest, self._highest)
        self._start = point.copy()  # as if each corner had its whole range
        for first, second in self._pairs:
            point[second] = max(point[second], point[first])
            floor = max(point[first], self._lowest[second])
            share = (point[second] - floor) / (self._highest[second] - floor + 1e-300)
            self._start[second] = self._lowest[second] + min(share, 1) * (self._highest[second] - self._lowest[second])
        self.low = 1 + (self._lowest - self._start) / self._scale
        self.high = 1 + (self._highest - self._start) / self._scale

    def point(self, variables: Array) -> tuple[Array, Array]:
        """The coordinates, and their derivatives: coordinate × variable."""
        point = self._start + (variables - 1) * self._scale
        derivatives = np.diag(self._scale)
        for first, second in self._pairs:
            lowest = self._lowest[second]
            highest = self._highest[second]
            if lowest < point[first] <= highest:
                share = (point[second] - lowest) / (highest - lowest)
                point[second] = point[first] + share * (highest - point[first])
                derivatives[second] *= (highest - point[first]) / (highest - lowest)
                derivatives[second] += (1 - share) * derivatives[first]
        return point, derivatives


def descend(problem: Problem, start: Array, held: int | None = None, tolerance: float = TOLERANCE) -> Minimum:
    """The minimum of chi-square that is nearest to the start, by lmfit's trust-region reflective method.

    The weights stay as they are. `held` is the index of a coordinate that stays at its start.
    """
    space = problem.space
    free = np.array([i for i in range(len(space)) if i != held], int)
    if not len(free):
        return Minimum(start, float(problem.chi_square(start[None])[0]))
    variables = _Variables(space, start, held)
    parameters = lmfit.Parameters()
    for i in free:
        parameters.add(f"x{i}", 1.0, min=variables.low[i], max=variables.high[i])
    tried: list[Minimum] = []

    @lru_cache(maxsize=1)  # lmfit asks for the residuals and the Jacobian in turn, and they are solved in one batch
    def linearised(*free_values: float) -> tuple[Array, Array]:
        values = np.ones(len(space))
        values[free] = free_values
        point, derivatives = variables.point(values)
        stencil, steps = space.stencil(point, free)
        weighted = problem.weighted_residuals(stencil)
        tried.append(Minimum(space.clip(point), float(weighted[0] @ weighted[0])))
        return weighted[0], differences(weighted, steps) @ derivatives[np.ix_(free, free)]

    def residuals(at: lmfit.Parameters) -> Array:
        return linearised(*at.valuesdict().values())[0]

    def jacobian(at: lmfit.Parameters) -> Array:
        return linearised(*at.valuesdict().values())[1].copy()

    tolerance = max(tolerance, problem.tolerances.descent)
    minimizer = lmfit.Minimizer(residuals, parameters, calc_covar=False, max_nfev=MOST_EVALUATIONS)
    with warnings.catch_warnings(action="ignore"):  # lmfit's own errors are not used, nor its complaints about them
        minimizer.least_squares(jac=jacobian, ftol=tolerance, xtol=tolerance / 10, gtol=1e-10)
    return min(tried, key=lambda minimum: minimum.cost)  # a run that is cut off ends wherever its last trial was


def search(problem: Problem, cost: Cost, descent: Descent) -> list[Minimum]:
    """The separate minima of a cost in the problem's range, best first.

    The whole range is sampled, descents start from the best points, and further ones from around the best minimum.
    """
    space = problem.space
    if not problem.search.is_global:
        return [descent(space.start)]
    rng = np.random.default_rng(problem.search.seed)
    width = space.high - space.low
    sobol = qmc.Sobol(len(space), rng=rng)
    dimensions = max(int((~space.is_input).sum()), 1)  # inputs are nearly known

    def sample(count: float) -> Array:
        return problem.cheapest_near(space.low + width * sobol.random(int(count)))

    if (candidates := problem.search.candidates) is not None:
        costs = cost(candidates)
        is_close = costs <= CLOSE_START * costs.min() if problem.search.starts is None else np.isfinite(costs)
        count = problem.search.starts or (1 if problem.is_random else 2)
        starts = _best_apart(candidates[is_close], costs[is_close], count, np.where(space.is_shape, 0.5, np.inf))
        return [min(map(descent, starts), key=lambda minimum: minimum.cost)]

    if problem.is_random:  # a further start is tried only if it is better than the study's own
        points = sample(2 ** min(2 + dimensions, 7))
        costs = cost(points)
        count = problem.search.starts or int(costs.min() < cost(space.start[None])[0])
        starts = [space.start, *_best_apart(points, costs, count, 0.2 * width)]
        return _distinct([descent(start) for start in starts], cost)

    points = sample(2 ** min(5 + 2 * dimensions, 11) * problem.search.share)
    count = problem.search.starts or min(1 + 3 * dimensions, 14)
    starts = [space.start, *_best_apart(points, cost(points), count, 0.2 * width)]
    minima = [descent(start) for start in starts]
    # Each cracking stage that comes or goes leaves a step in the cost, and a false minimum beside the true one.
    for _ in range(RESTARTS):
        best = min(minima, key=lambda minimum: minimum.cost)
        radii = np.exp(rng.uniform(np.log(0.003), np.log(0.2), (32 * dimensions, 1)))
        points = space.clip(best.point + radii * width * rng.standard_normal((len(radii), len(space))))
        points = space.in_order(np.where(space.is_zero, best.point, points))
        minima += map(descent, _best_apart(points, cost(points), max(count // 3, 1), 0.02 * width))
        if min(minimum.cost for minimum in minima) > best.cost * (1 - max(1e-4, 10 * problem.tolerances.descent)):
            break
    return _distinct(minima, cost)


def _best_apart(points: Array, costs: Array, count: int, gap: Array) -> list[Array]:
    """The best points, such that any two are more than the gap apart in some coordinate."""
    chosen: list[Array] = []
    for point in points[np.argsort(costs)]:
        if len(chosen) == count:
            break
        if all((np.abs(point - other) > gap).any() for other in chosen):
            chosen.append(point)
    return chosen


def _distinct(minima: list[Minimum], cost: Cost) -> list[Minimum]:
    """The separate minima, best first. Two are the same if they are equally good, or if no ridge lies between them."""
    best, *others = sorted(minima, key=lambda minimum: minimum.cost)
    kept = [best]
    for minimum in others:
        is_as_good = minimum.cost - kept[-1].cost <= 1e-5 * minimum.cost
        if len(kept) < MOST_MINIMA and not is_as_good and _is_behind_ridges(minimum, kept, cost):
            kept.append(minimum)
    return kept


def _is_behind_ridges(minimum: Minimum, better: list[Minimum], cost: Cost) -> bool:
    shares = np.array([0.02, 0.15, 0.5])
    directions = np.array([other.point for other in better]) - minimum.point
    on_the_way = minimum.point + shares[:, None, None] * directions  # share × better minimum × coordinate
    costs = cost(on_the_way.reshape(-1, len(minimum.point))).reshape(len(shares), -1)
    return bool(costs.max(axis=0).min() > minimum.cost * (1 + 1e-4))
