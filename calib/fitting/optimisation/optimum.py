"""A minimum of chi-square, and what the curvature and the residuals there say about its uncertainty."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calib.fitting.likelihoods.correlation import sandwich
from calib.fitting.likelihoods.likelihood import Linearised
from calib.fitting.likelihoods.noise import Noise, covariance
from calib.fitting.optimisation.objective import Objective
from calib.fitting.problem import Problem
from calib.mechanics.kernels.compiler import Array
from calib.study.series import FEW_POINTS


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
    def chi_square(self) -> float:
        return float(self.vector @ self.vector)

    @property
    def next_step(self) -> float:
        """The square of the Gauss-Newton step from here, in standard deviations."""
        pull = self.slopes @ self.vector
        return float(pull @ self.naive @ pull)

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
    def information(self) -> Array:
        """The curvature of the records' log-likelihood, without the priors."""
        slopes = self.slopes[:, : len(self.residuals)]
        return slopes @ slopes.T

    @cached_property
    def score(self) -> Array:
        """The slope of that log-likelihood, taken as zero where it pushes against a bound."""
        problem, count = self.problem, len(self.residuals)
        pull = -self.slopes[:, :count] @ self.vector[:count]
        room = np.where(pull > 0, problem.high - self.u, self.u - problem.low)
        return pull * (room > 1e-4 * problem.scale)

    @cached_property
    def to_unit_readings(self) -> Array:
        """The matrix that turns the score into a few independent readings of unit variance."""
        scale = self.problem.scale
        spectrum, basis = np.linalg.eigh(self.information * np.outer(scale, scale))
        kept = spectrum > max(1e-11 * spectrum.max(initial=0), 1e-6)
        reduction = (basis[:, kept] / np.sqrt(spectrum[kept])).T * scale
        root = np.linalg.cholesky(np.eye(kept.sum()) + reduction @ self.excess @ reduction.T)
        return np.linalg.solve(root, reduction)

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
    residuals, priors = problem.residuals_around(batch), problem.prior_residuals(batch)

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
