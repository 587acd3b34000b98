"""Least squares with weights that are learnt from the residuals."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from calib.fitting import criteria
from calib.fitting.diagnostics import misfit
from calib.fitting.likelihoods.correlation import sandwich
from calib.fitting.likelihoods.likelihood import Linearised
from calib.fitting.likelihoods.noise import Noise, covariance
from calib.fitting.optimisation import minimisers
from calib.fitting.optimisation.search import Minimum, search
from calib.fitting.problem import Problem
from calib.mechanics.kernels.compiler import Array
from calib.study.series import FEW_POINTS


@dataclass(frozen=True)
class Objective:
    """Chi-square under fixed weights, priors included."""

    noise: Noise
    factors: Array  # from residuals to standard deviations

    @property
    def problem(self) -> Problem:
        return self.noise.problem

    def vector(self, u: Array) -> Array:
        white = self.noise.shaped(self.problem.residuals(u)) * self.factors
        return np.concatenate([white, self.problem.prior_residuals(u)], axis=1) if self.problem.priors else white

    def cost(self, u: Array) -> Array:
        return (self.vector(u) ** 2).sum(axis=1)

    def descend(self, start: Array, held: int | None = None, tolerance: float = 1e-7) -> Minimum:
        """The nearest minimum, with one coordinate held if asked."""
        problem, u = self.problem, start.copy()
        free = np.array([i for i in range(len(u)) if i != held], int)
        if not len(free):
            return Minimum(u, self.cost(u[None])[0])
        tolerance = max(tolerance, problem.surface.tolerance)
        scale, latest = problem.scale[free], dict[str, Any]()

        # The optimisers count from one at the start, in units of a large change. Their first step then has a sane size.
        def residuals(x: Array) -> Array:
            u[free] = start[free] + (x - 1) * scale
            if latest.get("u") != u.tobytes():  # a point and its differences cost little more than the point
                batch, steps = problem.stencil(u, free)
                vectors = self.vector(batch)
                slopes = (vectors[1:] - vectors[0]).T * (scale / steps)
                latest.update(u=u.tobytes(), vector=vectors[0], slopes=slopes)
            return latest["vector"]

        def jacobian(x: Array) -> Array:
            residuals(x)
            return latest["slopes"].copy()

        low, high = (1 + (bound - start)[free] / scale for bound in (problem.low, problem.high))
        found = minimisers.away_from_bounds(residuals, jacobian, low, high) if problem.starts_close else None
        vector = residuals(
            minimisers.within_bounds(residuals, jacobian, low, high, tolerance) if found is None else found
        )
        return Minimum(np.clip(u, problem.low, problem.high), float(vector @ vector))


@dataclass(frozen=True)
class Optimum:
    """A minimum under the weights that its own residuals imply, and the curvature there."""

    objective: Objective
    u: Array
    residuals: Array
    vector: Array  # weighted, with the priors
    slopes: Array  # of `vector`: a row for each coordinate
    dof: float
    log_likelihood: float  # for independent errors
    converged: bool = True

    @property
    def problem(self) -> Problem:
        return self.objective.problem

    @property
    def deviance(self) -> float:
        return -2 * self.log_likelihood + float((self.problem.prior_residuals(self.u[None]) ** 2).sum())

    @property
    def misfit(self) -> float:
        """The RMS of the residuals, each as a share of its series' size."""
        return float(np.sqrt(np.mean((self.residuals * self.problem.divisor / self.problem.size) ** 2)))

    @cached_property
    def naive(self) -> Array:
        """The covariance of the coordinates if the errors were independent."""
        return covariance(self.slopes @ self.slopes.T, self.problem.scale)

    @cached_property
    def _widening(self) -> tuple[Array, Array]:
        """Axes along which independent errors give a unit variance, and the variance that the errors do give."""
        problem, root = self.problem, np.linalg.cholesky(self.naive)
        excess = np.zeros_like(root)
        model = problem.measured + self.residuals * problem.divisor
        for group in self.objective.noise.groups if problem.study.settings.noise == "correlated" else ():
            series, rows = group.series[0], group.rows
            if len(series.values) >= FEW_POINTS and not series.single and not group.standardised:
                slopes = self.slopes[:, rows].T @ root
                residuals = self.vector[rows] / np.sqrt(group.weight)
                excess += sandwich(series, model[rows], residuals, slopes) - slopes.T @ slopes
        if self.objective.noise.disputed:  # each curve's pull against the others is one fact, as in a clustered error
            pulls = np.array([self.slopes[:, g.rows] @ self.vector[g.rows] for g in self.objective.noise.groups]) @ root
            excess += pulls.T @ pulls * len(pulls) / (len(pulls) - 1)
        spectrum, basis = np.linalg.eigh(excess)
        return root @ basis, 1 + spectrum.clip(0)

    @cached_property
    def covariance(self) -> Array:
        axes, inflation = self._widening
        return (axes * inflation) @ axes.T

    @cached_property
    def excess(self) -> Array:
        """What correlated errors add to the covariance of `slopes @ vector`."""
        axes, inflation = self._widening
        inverse = np.linalg.inv(axes)
        return (inverse.T * (inflation - 1)) @ inverse

    @cached_property
    def chance(self) -> Array:
        """The part of the covariance of `slopes @ vector` that comes from the specimens' own randomness."""
        found = np.zeros((len(self.u), len(self.u)))
        for rows, matrix, _, chance in self.objective.noise.whitenings:
            slopes = self.slopes[:, rows[: len(matrix)]]
            found += 0 if chance is None else slopes @ chance @ slopes.T
        return found

    @cached_property
    def input_slopes(self) -> dict[tuple[str, str], Array]:
        """By specimen and key: how `vector` changes with one standard deviation of an input that is not fitted."""
        noise, step, found = self.objective.noise, 1e-3, {}
        here, priors = noise.shaped(self.residuals), np.zeros(len(self.problem.priors))
        for which, change in self.problem.input_slopes(self.u).items():
            moved = noise.shaped(self.residuals + step * change) - here
            found[which] = np.r_[moved * self.objective.factors / step, priors]
        return found

    @property
    def effective_parameters(self) -> float:
        """Varin and Vidoni (2005)."""
        return float(self._widening[1].sum())

    def rise(self, u: Array, deviance: Array) -> Array:
        """How far these points, with these independent deviances, lie above this one once correlation is allowed for.

        Each rise is scaled by the ratio of the two curvatures in its direction (Chandler and Bate 2007). That leaves
        the minimum where it is, and a curved valley as well.
        """
        axes, inflation = self._widening
        if (inflation == 1).all():
            return deviance - self.deviance
        squares = np.linalg.solve(axes, (u - self.u).T).T ** 2 + 1e-300
        return tempered(deviance - self.deviance, squares @ (1 / inflation) / squares.sum(axis=1), len(self.residuals))


def tempered(rise: Array, share: Array | float, points: int) -> Array:
    """The rise of a deviance n ln(sum of squares), if only this share of the rise in that sum counts."""
    return points * np.log1p(share * np.expm1(np.minimum(rise / points, 500)))


def rises(deviances: list[float], share: float, points: int) -> Array:
    return tempered(np.array(deviances) - min(deviances), share, points)


def linearise(noise: Noise, u: Array) -> Optimum:
    problem = noise.problem
    batch, steps = problem.stencil(u, np.arange(len(u)))
    residuals, priors = problem.residuals(batch), problem.prior_residuals(batch)

    def slope(rows: Array) -> Array:
        return (rows[1:] - rows[0]) / steps[:, None]

    prior_slopes = slope(priors)
    noise = noise.at(Linearised(u, residuals[0], slope(residuals), prior_slopes @ prior_slopes.T))
    shaped = noise.shaped(residuals)
    slopes = slope(shaped)
    factors, dof = noise.estimate(shaped[0], slopes, prior_slopes @ prior_slopes.T)
    vector, slopes = np.r_[shaped[0] * factors, priors[0]], np.c_[slopes * factors, prior_slopes]
    return Optimum(
        Objective(noise, factors), u, residuals[0], vector, slopes, dof, float(noise.log_likelihood(residuals[0]))
    )


def settle(noise: Noise, u: Array) -> Optimum:
    """Estimate the noise and fit again in turn, until neither moves."""
    surface = noise.problem.surface
    for _ in range(surface.rounds):
        optimum = linearise(noise, u)
        pull = optimum.slopes @ optimum.vector
        if pull @ optimum.naive @ pull < surface.still:  # the next step, squared, in standard deviations
            return optimum
        moved = optimum.objective.descend(u)
        if (fall := optimum.vector @ optimum.vector - moved.cost) < surface.still:
            return optimum
        u = moved.u
    return replace(optimum, converged=bool(fall < surface.converged))


def solve(problem: Problem, start: Array | None = None) -> list[Optimum]:
    """The best fit, then its rivals; or only the minimum nearest to a start."""
    noise = Noise(problem)
    # Until there are residuals, errors are taken in proportion to each group's size.
    objective = Objective(
        noise, noise.factors([1.0 if group.standardised else 0.02 * group.size for group in noise.groups])
    )

    def find() -> list[Minimum]:
        return search(problem, objective.cost, objective.descend) if start is None else [objective.descend(start)]

    minima = find()
    if noise.loss is not None:
        for _ in range(3):
            noise.set_knees(problem.residuals(minima[0].u[None])[0])
            minima[0] = objective.descend(minima[0].u)
        minima = find()
    contenders = [minimum.u for minimum in minima if minimum.cost <= 10 * minima[0].cost]
    kept = _settled(noise, contenders)
    if problem.study.settings.inputs == "typical" and (share := _disagreement(kept[0])):
        return _settled(noise.with_misfit(share), contenders)
    return kept


def _settled(noise: Noise, starts: list[Array]) -> list[Optimum]:
    kept: list[Optimum] = []
    for optimum in sorted((settle(noise, u) for u in starts), key=lambda optimum: optimum.deviance):
        if not any(_same_valley(optimum, other) for other in kept):
            kept.append(optimum)
    return kept


def _disagreement(optimum: Optimum) -> float:
    """If one curve is met closely at the cost of another: the share of their size that all must be allowed to miss by.

    Weights that follow the residuals would take the second curve's misfit for noise, and let the first decide alone.
    Nothing tells which of the two is right. With this share, the best fit lies between them.
    """
    problem, shares, missed = optimum.problem, [], [0.0]
    for group in optimum.objective.noise.groups:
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
