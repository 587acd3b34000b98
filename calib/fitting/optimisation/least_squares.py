"""Least squares with weights that are learnt from the residuals."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calib.fitting import criteria
from calib.fitting.diagnostics import misfit
from calib.fitting.likelihoods.noise import Noise
from calib.fitting.optimisation.objective import Objective, descend
from calib.fitting.optimisation.optimum import Optimum, linearise
from calib.fitting.optimisation.search import Minimum, search
from calib.fitting.problem import Problem
from calib.mechanics.kernels.compiler import Array
from calib.study.series import FEW_POINTS


def settle(noises: Sequence[Noise], starts: Sequence[Array]) -> list[Optimum]:
    """Estimate the noise and fit again in turn, until neither moves. The problems are those of one `Batch`."""
    surface, moving = noises[0].problem.surface, dict(enumerate(starts))
    optima, falls = dict[int, Optimum](), dict[int, float]()
    for _ in range(surface.rounds):
        optima |= {i: linearise(noises[i], u) for i, u in moving.items()}
        unsettled = [i for i in moving if optima[i].next_step >= surface.still]
        minima = descend([optima[i].objective for i in unsettled], [moving[i] for i in unsettled])
        falls = {i: optima[i].chi_square - minimum.cost for i, minimum in zip(unsettled, minima, strict=True)}
        moving = {i: minimum.u for i, minimum in zip(unsettled, minima, strict=True) if falls[i] >= surface.still}
        if not moving:
            break
    optima |= {i: replace(optima[i], converged=bool(falls[i] < surface.converged)) for i in moving}
    return list(optima.values())


def solve(problem: Problem) -> list[Optimum]:
    """The best fit in the whole range, then its rivals."""
    objective = _without_residuals(problem)

    def find() -> list[Minimum]:
        return search(problem, objective.cost, lambda starts: descend([objective] * len(starts), starts))

    minima, noise = find(), objective.noise
    if noise.loss is not None:
        _place_knees([objective], minima[:1])
        minima = find()
    contenders = [minimum.u for minimum in minima if minimum.cost <= 10 * minima[0].cost]
    kept = _settled(noise, contenders)
    return _settled(noise.with_misfit(share), contenders) if (share := _disagreement(kept[0])) else kept


def solve_near(problems: Sequence[Problem], starts: Sequence[Array]) -> list[Optimum]:
    """For each problem of one `Batch`, the fit that is nearest to its start."""
    objectives = [_without_residuals(problem) for problem in problems]
    minima, noises = descend(objectives, starts), [objective.noise for objective in objectives]
    if noises[0].loss is not None:
        _place_knees(objectives, minima)
        minima = descend(objectives, starts)
    optima = settle(noises, [minimum.u for minimum in minima])
    for i, share in enumerate([*map(_disagreement, optima)]):
        if share:
            (optima[i],) = settle([noises[i].with_misfit(share)], [minima[i].u])
    return optima


def _without_residuals(problem: Problem) -> Objective:
    """Until there are residuals, errors are taken in proportion to each group's size."""
    noise = Noise(problem)
    return Objective(noise, noise.factors([1.0 if group.standardised else 0.02 * group.size for group in noise.groups]))


def _place_knees(objectives: Sequence[Objective], minima: Sequence[Minimum]) -> None:
    """A robust loss must know the size of the errors, which in turn shows only under that loss."""
    for done in range(3):
        minima = descend(objectives, [minimum.u for minimum in minima]) if done else minima
        for objective, minimum in zip(objectives, minima, strict=True):
            objective.noise.set_knees(objective.problem.residuals(minimum.u[None])[0])


def _settled(noise: Noise, starts: list[Array]) -> list[Optimum]:
    kept: list[Optimum] = []
    for optimum in sorted((settle([noise], [u])[0] for u in starts), key=lambda optimum: optimum.deviance):
        if not any(_same_valley(optimum, other) for other in kept):
            kept.append(optimum)
    return kept


def _disagreement(optimum: Optimum) -> float:
    """If one curve is met closely at the cost of another: the share of their size that all must be allowed to miss by.

    Weights that follow the residuals would take the second curve's misfit for noise, and let the first decide alone.
    Nothing tells which of the two is right. With this share, the best fit lies between them.
    """
    problem, groups, shares, missed = optimum.problem, optimum.objective.noise.groups, [], [0.0]
    if problem.study.settings.inputs != "typical" or len(groups) == 1:
        return 0.0
    for group in groups:
        if len(group.series) == 1 and len(group.rows) >= FEW_POINTS and not group.standardised:
            shares.append(float(np.sqrt(np.mean(optimum.residuals[group.rows] ** 2))) / group.size)
            if misfit.is_systematic(group.series[0], (optimum.residuals * problem.divisor)[group.rows]):
                missed.append(shares[-1])
    return max(missed) if max(missed) > criteria.SILENCED * min(shares, default=np.inf) else 0.0


def _same_valley(optimum: Optimum, better: Optimum) -> bool:
    """Whether the two predict the same within a standard deviation, or no ridge lies between them."""
    path = optimum.u + np.array([0, 0.1, 0.3, 0.6, 1])[:, None] * (better.u - optimum.u)
    vectors = optimum.objective.vector(path)
    costs = (vectors**2).sum(axis=1)
    return bool(((vectors[0] - vectors[-1]) ** 2).sum() < 1 or costs[1:-1].max() < max(costs[0], costs[-1]) + 0.5)
