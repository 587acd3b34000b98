"""Least squares with weights that are learnt from the residuals, and what a minimum says about its uncertainty."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from calib.arrays import Array, rms
from calib.inference import criteria
from calib.inference.error_model import Linearisation
from calib.inference.minimiser import Minimum, descend, search
from calib.inference.parameters import ParameterSpace, differences
from calib.inference.problem import Problem
from calib.inference.smoothing import with_learnt_smoothness

CONTENDER = 10.0  # a minimum whose first chi-square is within this factor of the best may win under its own weights


class Inflation(NamedTuple):
    """How correlated errors widen the covariance that independent ones would give."""

    axes: Array  # coordinate × axis: along each, independent errors give a variance of 1
    variances: Array  # that the errors do give along each


@dataclass(frozen=True, eq=False)
class Fit:
    """A problem linearised at a point, under the weights that the residuals there imply."""

    problem: Problem  # with those weights
    point: Array
    residuals: Array  # the model less the data
    weighted_residuals: Array  # of the data, and then of the priors
    jacobian: Array  # of the weighted residuals: residual × coordinate
    dof: float  # of the estimate of the errors' size
    log_likelihood: float  # for independent errors
    converged: bool = True

    @property
    def space(self) -> ParameterSpace:
        return self.problem.space

    @property
    def values(self) -> dict[str, float]:
        return self.space.named(self.point)

    @property
    def data_rows(self) -> slice:
        """The weighted residuals that are not the priors'."""
        return slice(self.problem.errors.length)

    @property
    def chi_square(self) -> float:
        return float(self.weighted_residuals @ self.weighted_residuals)

    @property
    def deviance(self) -> float:
        """Minus twice the log of the posterior, for independent errors. Unlike chi-square it compares fits."""
        return -2 * self.log_likelihood + float((self.space.prior_residuals(self.point) ** 2).sum())

    @property
    def relative_rms(self) -> float:
        """The RMS of the residuals, each as a share of its series' size."""
        return rms(self.residuals / self.problem.measurements.sizes)

    @property
    def has_trend(self) -> bool:
        """Whether the residuals are more than noise, by the correlation of neighbours."""
        weighted = self.weighted_residuals[self.data_rows]
        follow_each_other = weighted[1:] @ weighted[:-1] > criteria.NOT_NOISE * (weighted @ weighted)
        return bool(self.relative_rms > criteria.EXACT_FIT and follow_each_other)

    @property
    def expected_fall(self) -> float:
        """Of chi-square, in a Gauss-Newton step from here."""
        gradient = self.weighted_residuals @ self.jacobian
        return float(gradient @ self.covariance_if_independent @ gradient)

    def weighted_change(self, change: Array) -> Array:
        """How the weighted residuals move if the model moves by this much, to first order. The priors' do not."""
        step = 1e-3
        moved = self.problem.errors.weighted(self.residuals + step * change)
        of_data = (moved - self.weighted_residuals[self.data_rows]) / step
        return np.r_[of_data, np.zeros(self.space.prior_count)]

    # The covariance of the coordinates

    @cached_property
    def covariance_if_independent(self) -> Array:
        return self.space.covariance(self.jacobian.T @ self.jacobian)

    @cached_property
    def _inflation(self) -> Inflation:
        root = np.linalg.cholesky(self.covariance_if_independent)
        excess = self.problem.errors.excess_covariance(self.residuals, self.weighted_residuals, self.jacobian @ root)
        eigenvalues, eigenvectors = np.linalg.eigh(excess)
        return Inflation(root @ eigenvectors, 1 + eigenvalues.clip(0))

    @cached_property
    def covariance(self) -> Array:
        """With serial correlation and misfit allowed for."""
        axes, variances = self._inflation
        return (axes * variances) @ axes.T

    @property
    def effective_parameters(self) -> float:
        """As by Varin and Vidoni (2005)."""
        return float(self._inflation.variances.sum()) - len(self.point) + self.fitted_values

    @property
    def fitted_values(self) -> float:
        """Their number. A spline's coefficient counts by the share that the data have in it, and not its priors."""
        if not self.space.is_shape.any():
            return len(self.point)
        shares = (self.covariance_if_independent @ self.information).diagonal()
        return float(np.where(self.space.is_shape, shares, 1.0).sum())

    def rise(self, points: Array, deviances: Array) -> Array:
        """How far these points, with these deviances, lie above this one once correlation is allowed for.

        Each rise is scaled by the ratio of the two curvatures in its direction (Chandler and Bate 2007). That leaves
        the minimum where it is, and a curved valley as well.
        """
        axes, variances = self._inflation
        if (variances == 1).all():
            return deviances - self.deviance
        squared_offsets = np.linalg.solve(axes, (points - self.point).T).T ** 2 + 1e-300
        shares = squared_offsets @ (1 / variances) / squared_offsets.sum(axis=1)
        return tempered(deviances - self.deviance, shares, len(self.residuals))

    def rise_to(self, other: "Fit") -> float:
        return float(self.rise(other.point[None], np.array([other.deviance]))[0])

    # The records' log-likelihood alone, without the priors, as a campaign needs it

    @cached_property
    def information(self) -> Array:
        """Its curvature: coordinate × coordinate."""
        jacobian = self.jacobian[self.data_rows]
        return jacobian.T @ jacobian

    @cached_property
    def score(self) -> Array:
        """Its gradient, taken as zero where it pushes against a bound."""
        score = -self.weighted_residuals[self.data_rows] @ self.jacobian[self.data_rows]
        room = np.where(score > 0, self.space.high - self.point, self.point - self.space.low)
        return score * (room > 1e-4 * self.space.scale)

    @cached_property
    def whitening_matrix(self) -> Array:
        """Turns the score into a few independent pseudo-observations of unit variance: observation × coordinate."""
        scale = self.space.scale
        eigenvalues, eigenvectors = np.linalg.eigh(self.information * np.outer(scale, scale))
        is_informed = eigenvalues > max(1e-11 * eigenvalues.max(initial=0), 1e-6)
        if_independent = (eigenvectors[:, is_informed] / np.sqrt(eigenvalues[is_informed])).T * scale

        axes, variances = self._inflation
        inverse_axes = np.linalg.inv(axes)
        excess = (inverse_axes.T * (variances - 1)) @ inverse_axes  # that correlation adds to the score's covariance
        covariance = np.eye(is_informed.sum()) + if_independent @ excess @ if_independent.T
        return np.linalg.solve(np.linalg.cholesky(covariance), if_independent)

    @cached_property
    def chance_covariance(self) -> Array:
        """The part of the score's covariance that comes from the specimens' own randomness."""
        return self.problem.errors.chance_covariance(self.jacobian)


def tempered(rise: Array, share: Array | float, points: int) -> Array:
    """The rise of a deviance n ln(sum of squares), if only this share of the rise in that sum counts."""
    return points * np.log1p(share * np.expm1(np.minimum(rise / points, 500)))


def linearise(problem: Problem, point: Array) -> Fit:
    """Estimate the errors from the residuals at this point, and a spline's smoothness."""
    space = problem.space
    stencil, steps = space.stencil(point)
    residuals = problem.residuals(stencil)
    prior_jacobian = space.prior_jacobian(point)
    here = Linearisation(space, point, residuals[0], differences(residuals, steps), prior_jacobian.T @ prior_jacobian)

    errors = problem.errors.at(here)
    errors, dof = errors.with_levels(here, differences(errors.scaled(residuals), steps))
    weighted = errors.weighted(residuals)
    jacobian = differences(weighted, steps)
    space = with_learnt_smoothness(space, point, weighted[0], jacobian)
    return Fit(
        problem.with_errors(errors).with_space(space),
        point,
        residuals[0],
        weighted_residuals=np.concatenate([weighted[0], space.prior_residuals(point)]),
        jacobian=np.vstack([jacobian, space.prior_jacobian(point)]),
        dof=dof,
        log_likelihood=float(errors.log_likelihood(residuals[0])),
    )


def refine(problem: Problem, start: Array) -> Fit:
    """Estimate the errors and descend in turn, until neither moves. This is iteratively reweighted least squares."""
    tolerances = problem.tolerances
    point = start
    for _ in range(tolerances.rounds):
        fit = linearise(problem, point)
        if fit.expected_fall < tolerances.settled:
            return fit
        minimum = descend(fit.problem, point)
        fall = fit.chi_square - minimum.cost
        if fall < tolerances.settled:
            return fit
        point = minimum.point
        problem = problem.with_space(fit.space)
    return replace(fit, converged=bool(fall < tolerances.converged))


def fit_globally(problem: Problem) -> list[Fit]:
    """The best fit in the whole range, and then its rivals."""
    minima = search(problem, problem.chi_square, partial(descend, problem))
    if problem.errors.is_robust:
        problem = _with_knees(problem, minima[0])
        minima = search(problem, problem.chi_square, partial(descend, problem))
    contenders = [minimum.point for minimum in minima if minimum.cost <= CONTENDER * minima[0].cost]
    fits = _separate_fits(problem, contenders)
    if lenient := problem.errors.with_needed_misfit(fits[0].residuals):
        return _separate_fits(problem.with_errors(lenient), contenders)
    return fits


def fit_near(problem: Problem, start: Array) -> Fit:
    """The fit that is nearest to the start."""
    minimum = descend(problem, start)
    if problem.errors.is_robust:
        problem = _with_knees(problem, minimum)
        minimum = descend(problem, start)
    fit = refine(problem, minimum.point)
    if lenient := problem.errors.with_needed_misfit(fit.residuals):
        return refine(problem.with_errors(lenient), minimum.point)
    return fit


def _with_knees(problem: Problem, minimum: Minimum) -> Problem:
    """A robust loss must know the size of the errors, which in turn shows only under that loss."""

    def with_knees_at(point: Array) -> Problem:
        return problem.with_errors(problem.errors.with_knees(problem.residuals(point[None])[0]))

    for _ in range(2):
        minimum = descend(with_knees_at(minimum.point), minimum.point)
    return with_knees_at(minimum.point)


def _separate_fits(problem: Problem, starts: list[Array]) -> list[Fit]:
    kept: list[Fit] = []
    for fit in sorted((refine(problem, start) for start in starts), key=lambda fit: fit.deviance):
        if not any(_in_one_valley(fit, better) for better in kept):
            kept.append(fit)
    return kept


def _in_one_valley(fit: Fit, better: Fit) -> bool:
    """Whether the two predict the same within a standard deviation, or no ridge lies between them."""
    path = fit.point + np.array([0, 0.1, 0.3, 0.6, 1])[:, None] * (better.point - fit.point)
    weighted = fit.problem.weighted_residuals(path)
    chi_squares = (weighted**2).sum(axis=1)
    predict_alike = ((weighted[0] - weighted[-1]) ** 2).sum() < 1
    has_ridge = chi_squares[1:-1].max() >= max(chi_squares[0], chi_squares[-1]) + 0.5
    return bool(predict_alike or not has_ridge)
