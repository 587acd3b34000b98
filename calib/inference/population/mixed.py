"""The linear mixed model, by restricted maximum likelihood (REML). It knows nothing of bond.

Specimen i has the values X_i β + b_i, with the random effects b_i normal and independent. Its record gives the
observations y_i = F_i values + e_i, with errors of unit variance. Every sum runs over the specimens, so the cost is
linear in their number.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from calib.arrays import Array, Mask
from calib.inference.population.random_effects import NORMAL, VarianceComponent

# Standard deviations between specimens, in units of `MixedModel.scale`.
LEAST = 1e-4
ASSUMED = 0.2
MOST = 3.0
VAGUE = 4 * ASSUMED**2  # the data do not tell a variance whose standard error is larger than this


@dataclass(frozen=True)
class MixedModel:
    jacobians: Array  # F: specimen × observation × value
    observations: Array  # y: specimen × observation
    design: Array  # X: specimen × value × coefficient
    prior_design: Array  # what is known of β beforehand, as further observations: observation × coefficient
    prior_observations: Array
    scale: Array  # a large change of each value
    varies: Mask  # whether each value's variance between specimens is to be estimated
    known_variances: Array | float = 0.0  # of the other values


class _Whitened(NamedTuple):
    """F and y, with the scatter counted among the errors."""

    jacobians: Array
    observations: Array
    half_log_determinant: Array  # of the covariance of those errors


@dataclass(frozen=True)
class Solution:
    """Generalised least squares at given variances. For `beta`, `root` and `log_likelihood`, those may be a batch."""

    model: MixedModel
    variances: Array

    @cached_property
    def _error_covariances(self) -> Array:
        """Of each specimen's observations, from their own errors and the scatter."""
        jacobians = self.model.jacobians
        variances = (self.variances + (LEAST * self.model.scale) ** 2)[..., None, None, :]
        return np.eye(jacobians.shape[1]) + (jacobians * variances) @ jacobians.swapaxes(1, 2)

    @cached_property
    def _whitened(self) -> _Whitened:
        roots = np.linalg.cholesky(self._error_covariances)
        columns = np.concatenate([self.model.jacobians, self.model.observations[..., None]], axis=2)
        whitened = np.linalg.solve(roots, np.broadcast_to(columns, (*roots.shape[:-1], columns.shape[-1])))
        half_log_determinant = np.log(roots.diagonal(0, -2, -1)).sum(axis=(-2, -1))
        return _Whitened(whitened[..., :-1], whitened[..., -1], half_log_determinant)

    @cached_property
    def _triangle(self) -> Array:
        """The factor R of the QR decomposition of the whole regression's [X y]."""
        model = self.model
        regressors = self._whitened.jacobians @ model.design
        rows = np.concatenate([regressors, self._whitened.observations[..., None]], axis=-1)
        rows = rows.reshape(*rows.shape[:-3], -1, rows.shape[-1])
        prior_rows = np.column_stack([model.prior_design, model.prior_observations])
        rows = np.concatenate([rows, np.broadcast_to(prior_rows, rows.shape[:-2] + prior_rows.shape)], axis=-2)
        return np.asarray(np.linalg.qr(rows, "r"))

    @cached_property
    def root(self) -> Array:
        """Of the covariance of β."""
        return np.linalg.inv(self._triangle[..., :-1, :-1]).astype(float)

    @cached_property
    def beta(self) -> Array:
        return (self.root @ self._triangle[..., :-1, -1:])[..., 0]

    @cached_property
    def covariance(self) -> Array:
        return self.root @ self.root.swapaxes(-1, -2)

    @cached_property
    def log_likelihood(self) -> Array:
        """The restricted one."""
        pivots = np.abs(self._triangle.diagonal(0, -2, -1))
        sum_of_squares = pivots[..., -1] ** 2
        return -self._whitened.half_log_determinant - np.log(pivots[..., :-1]).sum(axis=-1) - sum_of_squares / 2

    @cached_property
    def precisions(self) -> Array:
        """With which each specimen tells of the population's values: specimen × value × value."""
        jacobians = self._whitened.jacobians
        return jacobians.swapaxes(1, 2) @ jacobians

    @cached_property
    def _leverages(self) -> Array:
        """specimen × value × coefficient, the last in units of `root`"""
        return self.precisions @ self.model.design @ self.root

    @cached_property
    def value_scores(self) -> Array:
        """The gradient of the likelihood along each specimen's values: specimen × value."""
        jacobians, observations, _ = self._whitened
        residuals = observations - jacobians @ self.model.design @ self.beta
        return np.einsum("irk,ir->ik", jacobians, residuals)

    @cached_property
    def value_score_variances(self) -> Array:
        return (self.precisions.diagonal(0, 1, 2) - (self._leverages**2).sum(axis=2)).clip(0)

    @cached_property
    def _covariance_derivatives(self) -> Array:
        """Of the covariance of β with respect to each variance, in units of `root`."""
        by_value = self._leverages.swapaxes(0, 1)
        return by_value.swapaxes(1, 2) @ by_value

    def variance_gradient(self, combination: Array) -> Array:
        """The derivatives of the variance of `combination @ beta` with respect to each variance."""
        in_units_of_root = combination @ self.root
        return self._covariance_derivatives @ in_units_of_root @ in_units_of_root

    @property
    def score(self) -> Array:
        """The gradient of the likelihood with respect to the variances."""
        return (self.value_scores**2 - self.value_score_variances).sum(axis=0) / 2

    @cached_property
    def information(self) -> Array:
        """The Fisher information of the variances."""
        within = self.precisions * (self.precisions - 2 * self._leverages @ self._leverages.swapaxes(1, 2))
        through_beta = np.einsum("jab,kab->jk", self._covariance_derivatives, self._covariance_derivatives)
        return (within.sum(axis=0) + through_beta) / 2

    @property
    def values(self) -> Array:
        """Each specimen's best linear unbiased prediction, from its record and the population: specimen × value."""
        return self.model.design @ self.beta + self.variances * self.value_scores

    @property
    def value_variances(self) -> Array:
        given_beta = self.variances * (1 - self.variances * self.precisions.diagonal(0, 1, 2))
        from_beta = self.model.design @ self.root - self.variances[:, None] * self._leverages
        return given_beta.clip(0) + (from_beta**2).sum(axis=2)

    def covariance_between_specimens(self, count: int) -> Array:
        """Of the random effects of the first specimens, with their correlation: value × value.

        This is one EM step from the independent variances, which remain wherever the records say nothing.
        """
        scores = self.value_scores[:count]
        leverages = self._leverages[:count]
        expected = (self.precisions[:count] - leverages @ leverages.swapaxes(1, 2)).sum(axis=0)
        excess = (scores.T @ scores - expected) / count
        return np.diag(self.variances) + excess * np.outer(self.variances, self.variances)

    def covariance_under(self, between_specimens: Array, count: int) -> Array:
        """Of β, if the random effects of the first specimens have this covariance. It is a sandwich estimator."""
        responses = (self.influence.swapaxes(1, 2) @ self.model.jacobians)[:count]  # specimen × coefficient × value
        excess = between_specimens - np.diag(self.variances)
        return self.covariance + (responses @ excess @ responses.swapaxes(1, 2)).sum(axis=0)

    @property
    def effective_parameters(self) -> float:
        """The trace of the hat matrix (Vaida and Blanchard 2005)."""
        set_by_priors = ((self.model.prior_design @ self.root) ** 2).sum()
        return float(len(self.beta) - set_by_priors + (self.variances * self.value_score_variances).sum())

    @cached_property
    def influence(self) -> Array:
        """How β changes with each observation: specimen × observation × coefficient."""
        return np.linalg.solve(self._error_covariances, self.model.jacobians @ self.model.design) @ self.covariance

    def beta_without(self, index: int) -> Array:
        """As the other specimens give it, at the same variances."""
        jacobians = self.model.jacobians.copy()
        jacobians[index] = 0.0
        return Solution(replace(self.model, jacobians=jacobians), self.variances).beta


@dataclass(frozen=True)
class RemlFit:
    """The REML estimate of the variances, and what its own uncertainty does to intervals."""

    best: Solution
    is_estimable: Mask  # whether the data determine each variance

    @cached_property
    def _covariance_of_variances(self) -> Array:
        return _inverse_of_part(self.best.information, self.is_estimable)

    @cached_property
    def _unconstrained_step(self) -> Array:
        """The step that the variances would take if they were allowed to be negative."""
        return self._covariance_of_variances @ self.best.score

    def student(self, combination: Array) -> tuple[float, float]:
        """The scale and the degrees of freedom of `combination @ beta`. For equal specimens they are s / √n and n − 1.

        The degrees of freedom are Satterthwaite's. The interval is never narrower than the noise allows, as by
        Jackson et al. (2017).
        """
        variance = abs(combination @ self.best.covariance @ combination)
        gradient = self.best.variance_gradient(combination)
        variance_of_variance = gradient @ self._covariance_of_variances @ gradient + 1e-9 * variance**2 + 1e-300
        dof = max(float(2 * variance**2 / variance_of_variance), 1.0)
        observed = max(float(variance + gradient @ self._unconstrained_step), 0.0)
        if ndtri(0.975) * np.sqrt(variance) > stdtrit(dof, 0.975) * np.sqrt(observed):
            return float(np.sqrt(variance)), NORMAL
        return float(np.sqrt(observed)), dof

    def half_width(self, combination: Array) -> float:
        """Of the 95 % interval for `combination @ beta`."""
        scale, dof = self.student(combination)
        return float(scale * stdtrit(dof, 0.975))

    def component(self, j: int) -> VarianceComponent:
        """How value j scatters, and how well that is known."""
        best = self.best
        variance = float(best.variances[j])
        if not self.is_estimable[j]:
            return VarianceComponent(variance, noise=0.0, total=variance, dof=None)
        expected = max(best.value_score_variances[:, j].sum() / (2 * best.information[j, j]), variance)
        observed = max(expected + self._unconstrained_step[j], expected / 100)
        dof = max(2 * expected**2 / self._covariance_of_variances[j, j], 1.0)
        return VarianceComponent(variance, noise=float(expected - variance), total=float(observed), dof=float(dof))


def fit_reml(model: MixedModel) -> RemlFit:
    """By Fisher scoring. A variance that the data do not tell keeps its assumed value."""
    best = Solution(model, (ASSUMED * model.scale) ** 2 * model.varies + model.known_variances)
    is_estimable = _estimable_variances(best)
    largest = (MOST * model.scale) ** 2
    for _ in range(100):
        score = best.score
        is_free = is_estimable & ((best.variances > 0) | (score > 0)) & ((best.variances < largest) | (score < 0))
        step = _inverse_of_part(best.information, is_free) @ score
        if step @ score < 1e-7:
            break
        shortened = ((best.variances + step / 3**k).clip(0, largest + model.known_variances) for k in range(16))
        trials = (Solution(model, variances) for variances in shortened)
        better = next((trial for trial in trials if trial.log_likelihood > best.log_likelihood), None)
        if better is None:
            break
        best = better
    return RemlFit(best, is_estimable)


def _estimable_variances(start: Solution) -> Mask:
    """Of two variances that the data cannot separate, the first is estimated."""
    is_estimable = np.zeros(len(start.variances), bool)
    limit = (VAGUE * start.model.scale**2) ** 2
    for j in np.flatnonzero(start.model.varies & (start.information.diagonal() * limit > 1)):
        is_estimable[j] = True
        is_estimable[j] = (_inverse_of_part(start.information, is_estimable).diagonal() < limit).all()
    return is_estimable


def _inverse_of_part(information: Array, chosen: Mask) -> Array:
    """The inverse of the chosen rows and columns, with zeros elsewhere."""
    block = np.ix_(chosen, chosen)
    sizes = np.sqrt(information[block].diagonal().clip(1e-300))
    scales = np.outer(sizes, sizes)
    inverse = np.zeros_like(information)
    inverse[block] = np.linalg.inv(information[block] / scales + 1e-9 * np.eye(len(sizes))) / scales
    return inverse
