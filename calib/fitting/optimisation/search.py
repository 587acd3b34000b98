"""The global search: sample the whole range, descend from the best points, then restart around the best minimum."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from calib.fitting.problem import Problem
from calib.mechanics.kernels.compiler import Array

Cost = Callable[[Array], Array]  # of a batch


@dataclass(frozen=True)
class Minimum:
    u: Array
    cost: float
    converged: bool = True


def search(problem: Problem, cost: Cost, descend: Callable[[list[Array]], list[Minimum]]) -> list[Minimum]:
    """The minima that were found, best first, each once. `descend` gives the one nearest to each of its starts."""
    settings, count = problem.study.settings, max(int((~problem.inputs).sum()), 1)  # inputs are nearly known
    if settings.search == "local":
        return descend([problem.start])
    rng, width = np.random.default_rng(settings.seed), problem.high - problem.low
    sobol = qmc.Sobol(len(width), rng=rng)
    if problem.surface.expensive:
        points = problem.cheapest_near(problem.low + width * sobol.random_base2(min(2 + count, 7)))
        costs = cost(points)
        starts = settings.starts or int(costs.min() < cost(problem.start[None])[0])
        return distinct(descend([problem.start, *_best_apart(points, costs, width, starts, 0.2)[:starts]]), cost)
    doublings = min(5 + 2 * count, 11) - 2 * problem.member  # docs/methods/fitting.md shows that this is enough
    points = problem.cheapest_near(problem.low + width * sobol.random_base2(doublings))
    starts = settings.starts or min(1 + 3 * count, 14)
    found = descend([problem.start, *_best_apart(points, cost(points), width, starts, 0.2)])
    # Each cracking stage that comes or goes leaves a step in the objective, and a false minimum beside the true one.
    for _ in range(5):
        best = min(found, key=lambda minimum: minimum.cost)
        radii = np.exp(rng.uniform(np.log(0.003), np.log(0.2), (32 * count, 1)))
        points = np.clip(
            best.u + radii * width * rng.standard_normal((len(radii), len(width))), problem.low, problem.high
        )
        points = np.where(problem.zeros, best.u, points)
        found += descend(_best_apart(points, cost(points), width, max(starts // 3, 1), 0.02))
        if min(minimum.cost for minimum in found) > best.cost * (1 - 1e-4):
            break
    return distinct(found, cost)


def _best_apart(points: Array, costs: Array, width: Array, count: int, gap: float) -> list[Array]:
    chosen: list[Array] = []
    for u in points[np.argsort(costs)]:
        if all(np.abs((u - other) / width).max() > gap for other in chosen):
            chosen.append(u)
        if len(chosen) == count:
            break
    return chosen


def distinct(found: list[Minimum], cost: Cost) -> list[Minimum]:
    """The separate minima, best first. Two are the same if they are equally good, or if no ridge lies between them."""
    kept: list[Minimum] = []
    for minimum in sorted(found, key=lambda minimum: minimum.cost):
        if kept:
            shares = np.array([0.02, 0.15, 0.5])[:, None, None]
            between = minimum.u + shares * (np.array([other.u for other in kept]) - minimum.u)
            ridges = cost(between.reshape(-1, len(minimum.u))).reshape(3, -1).max(axis=0)
            if minimum.cost - kept[-1].cost <= 1e-5 * minimum.cost or ridges.min() <= minimum.cost * (1 + 1e-4):
                continue
        kept.append(minimum)
        if len(kept) == 5:
            break
    return kept
