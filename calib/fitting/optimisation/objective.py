"""Chi-square under fixed weights, and the way down to its nearest minimum."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from calib.fitting.batch import Batch
from calib.fitting.likelihoods.noise import Noise
from calib.fitting.optimisation import minimisers
from calib.fitting.optimisation.search import Minimum
from calib.fitting.problem import Problem
from calib.fitting.space import stencils
from calib.mechanics.kernels.compiler import Array, Indices

TOLERANCE = 1e-7  # the relative fall of chi-square at which a descent stops


@dataclass(frozen=True)
class Objective:
    """Chi-square under fixed weights, priors included."""

    noise: Noise
    factors: Array  # from residuals to standard deviations

    @property
    def problem(self) -> Problem:
        return self.noise.problem

    def vector(self, u: Array, residuals: Array | None = None) -> Array:
        """The terms whose squares add up to chi-square. The residuals are solved for unless they are at hand."""
        white = self.noise.shaped(self.problem.residuals(u) if residuals is None else residuals) * self.factors
        return np.concatenate([white, self.problem.prior_residuals(u)], axis=1) if self.problem.priors else white

    def cost(self, u: Array) -> Array:
        return (self.vector(u) ** 2).sum(axis=1)

    def descend(self, start: Array, held: int | None = None, tolerance: float = TOLERANCE) -> Minimum:
        """The nearest minimum, with one coordinate held if asked."""
        return descend([self], [start], held, tolerance)[0]


def descend(
    objectives: Sequence[Objective], starts: Sequence[Array], held: int | None = None, tolerance: float = TOLERANCE
) -> list[Minimum]:
    """The minimum nearest to each start. The objectives' problems are those of one `Batch`."""
    if not objectives:
        return []
    problem, pairs = objectives[0].problem, zip(objectives, starts, strict=True)
    free = np.array([i for i in range(len(problem.names)) if i != held], int)
    if not len(free):
        return [Minimum(u, objective.cost(u[None])[0]) for objective, u in pairs]
    if problem.member and not problem.surface.rough:  # for so small a fit, lmfit's own work would outweigh the model's
        return _in_step(objectives, np.array(starts), free, tolerance)
    return [_by_lmfit(objective, u, free, max(tolerance, problem.surface.tolerance)) for objective, u in pairs]


def _by_lmfit(objective: Objective, start: Array, free: Indices, tolerance: float) -> Minimum:
    problem, scale = objective.problem, objective.problem.scale[free]

    def coordinates(x: Sequence[float] | Array) -> Array:
        """lmfit counts from one at the start, in units of a large change. Its first step then has a sane size."""
        u = start.copy()
        u[free] += (np.array(x) - 1) * scale
        return u

    @lru_cache(maxsize=1)  # lmfit asks for the residuals and the Jacobian in turn, and they are solved together
    def linearised(*x: float) -> tuple[Array, Array]:
        stencil, steps = problem.stencil(coordinates(x), free)
        vectors = objective.vector(stencil, problem.residuals_around(stencil))
        return vectors[0], (vectors[1:] - vectors[0]).T * (scale / steps)

    low, high = (1 + (bound - start)[free] / scale for bound in (problem.low, problem.high))
    found = minimisers.within_bounds(
        lambda x: linearised(*x)[0], lambda x: linearised(*x)[1].copy(), low, high, tolerance
    )
    vector = linearised(*found)[0]
    return Minimum(np.clip(coordinates(found), problem.low, problem.high), float(vector @ vector))


def _in_step(objectives: Sequence[Objective], starts: Array, free: Indices, tolerance: float) -> list[Minimum]:
    problems = [objective.problem for objective in objectives]
    batch, (low, high, scale) = Batch(problems), np.stack([(p.low, p.high, p.scale) for p in problems], axis=1)

    def coordinates(which: Indices, x: Array) -> Array:
        u = starts[which]
        u[:, free] += x * scale[which][:, free]
        return u.clip(low[which], high[which])

    def products(which: Indices, x: Array) -> Array:
        points, steps = stencils(coordinates(which, x), low[which], high[which], scale[which], free)
        found = np.empty((len(which), len(free) + 1, len(free) + 1))
        for k, (i, residuals) in enumerate(zip(which, batch.residuals_around(which, points), strict=True)):
            vectors = objectives[i].vector(points[k], residuals)
            vectors[1:] -= vectors[0]
            found[k] = vectors @ vectors.T
        per_step = np.c_[np.ones(len(which)), scale[which][:, free] / steps]
        return found * per_step[:, None] * per_step[..., None]

    least, most = (((bound - starts) / scale)[:, free] for bound in (low, high))
    x, costs = minimisers.in_step(products, np.zeros(least.shape), least, most, tolerance)
    return [*map(Minimum, coordinates(np.arange(len(x)), x), costs.tolist())]
