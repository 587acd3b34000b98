"""The linear mixed model, by restricted maximum likelihood. It knows nothing of bond.

Specimen i has the values X_i β + b_i, with b_i normal and independent, and its record says y_i = F_i values + e_i,
with errors of unit variance. Every sum runs over the specimens, so the cost is linear in their number.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri, stdtrit

from calib.fitting.population.random_effects import NORMAL, VarianceComponent
from calib.mechanics.kernels.compiler import Array

# Standard deviations between specimens, in units of `Mixed.scale`.
LEAST, ASSUMED, MOST = 1e-4, 0.2, 3.0
VAGUE = 4 * ASSUMED**2  # the data do not tell a variance whose standard error is larger than this


@dataclass(frozen=True)
class Mixed:
    slopes: Array  # F: specimen x reading x value
    readings: Array  # y: specimen x reading
    design: Array  # X: specimen x value x coefficient
    prior_slopes: Array  # what is known of β beforehand, as further readings
    prior_readings: Array
    scale: Array  # a large change of each value
    varies: Any  # whether each value may differ between specimens
    known: Array | float = 0.0  # the variances of the others


@dataclass(frozen=True)
class Solution:
    """At given variances. These may be a batch, for `beta`, `covariance` and `log_likelihood`."""

    model: Mixed
    variances: Array

    @cached_property
    def _white(self) -> tuple[Array, Array, Array]:
        """F and y with the scatter counted among the errors, and half the log determinant of those."""
        slopes = self.model.slopes
        variances = (self.variances + (LEAST * self.model.scale) ** 2)[..., None, None, :]
        root = np.linalg.cholesky(np.eye(slopes.shape[1]) + (slopes * variances) @ slopes.swapaxes(1, 2))
        both = np.concatenate([slopes, self.model.readings[..., None]], axis=2)
        white = np.linalg.solve(root, np.broadcast_to(both, (*root.shape[:-1], both.shape[-1])))
        return white[..., :-1], white[..., -1], np.log(root.diagonal(0, -2, -1)).sum(axis=(-2, -1))

    @cached_property
    def _triangle(self) -> Array:
        """R of the whole regression's [X y]."""
        model, (slopes, readings, _) = self.model, self._white
        rows = np.concatenate([slopes @ model.design, readings[..., None]], axis=-1)
        rows = rows.reshape(*rows.shape[:-3], -1, rows.shape[-1])
        prior = np.c_[model.prior_slopes, model.prior_readings]
        rows = np.concatenate([rows, np.broadcast_to(prior, rows.shape[:-2] + prior.shape)], axis=-2)
        return np.asarray(np.linalg.qr(rows, "r"))

    @cached_property
    def root(self) -> Array:
        return np.linalg.inv(self._triangle[..., :-1, :-1]).astype(float)

    @cached_property
    def beta(self) -> Array:
        return (self.root @ self._triangle[..., :-1, -1:])[..., 0]

    @cached_property
    def covariance(self) -> Array:
        return self.root @ self.root.swapaxes(-1, -2)

    @cached_property
    def log_likelihood(self) -> Array:
        pivots = np.abs(self._triangle.diagonal(0, -2, -1))
        return -self._white[2] - np.log(pivots[..., :-1]).sum(axis=-1) - pivots[..., -1] ** 2 / 2

    @cached_property
    def _weights(self) -> Array:
        return self._white[0].swapaxes(1, 2) @ self._white[0]

    @cached_property
    def _leverage(self) -> Array:
        return self._weights @ self.model.design @ self.root

    @cached_property
    def pulls(self) -> Array:
        """The slope of the likelihood along each specimen's values."""
        slopes, readings, _ = self._white
        return np.einsum("irk,ir->ik", slopes, readings - slopes @ self.model.design @ self.beta)

    @cached_property
    def pull_variances(self) -> Array:
        return (self._weights.diagonal(0, 1, 2) - (self._leverage**2).sum(axis=2)).clip(0)

    @cached_property
    def _shares(self) -> Array:
        """How the covariance of β grows with each variance, in units of its root."""
        by_value = self._leverage.swapaxes(0, 1)
        return by_value.swapaxes(1, 2) @ by_value

    def growth(self, along: Array) -> Array:
        """The slope of the variance of `along @ beta` with each variance."""
        return self._shares @ (along @ self.root) @ (along @ self.root)

    @property
    def score(self) -> Array:
        return (self.pulls**2 - self.pull_variances).sum(axis=0) / 2

    @cached_property
    def information(self) -> Array:
        """The Fisher information of the variances."""
        own = self._weights * (self._weights - 2 * self._leverage @ self._leverage.swapaxes(1, 2))
        return (own.sum(axis=0) + np.einsum("jab,kab->jk", self._shares, self._shares)) / 2

    @property
    def values(self) -> Array:
        """Each specimen's own: its record and the population, each by its weight."""
        return self.model.design @ self.beta + self.variances * self.pulls

    @property
    def value_variances(self) -> Array:
        carried = self.model.design @ self.root - self.variances[:, None] * self._leverage
        own = self.variances * (1 - self.variances * self._weights.diagonal(0, 1, 2))
        return own.clip(0) + (carried**2).sum(axis=2)

    @property
    def fitted_values(self) -> float:
        """The trace of the hat matrix (Vaida and Blanchard 2005)."""
        unfixed = ((self.model.prior_slopes @ self.root) ** 2).sum()
        return float(len(self.beta) - unfixed + (self.variances * self.pull_variances).sum())

    @cached_property
    def influence(self) -> Array:
        """How β changes with each reading: specimen x reading x coefficient."""
        slopes = self.model.slopes
        variances = self.variances + (LEAST * self.model.scale) ** 2
        errors = np.eye(slopes.shape[1]) + (slopes * variances) @ slopes.swapaxes(1, 2)
        return np.linalg.solve(errors, slopes @ self.model.design) @ self.covariance

    def without(self, index: int) -> Array:
        """β as the other specimens give it."""
        kept = (np.arange(len(self.model.slopes)) != index)[:, None, None]
        return Solution(replace(self.model, slopes=self.model.slopes * kept), self.variances).beta


@dataclass(frozen=True)
class Restricted:
    """The REML estimate of the variances, and what its own uncertainty does to intervals."""

    best: Solution
    estimable: Any  # whether the data determine each variance

    @cached_property
    def _covariance(self) -> Array:
        return _inverse(self.best.information, self.estimable)

    @cached_property
    def _free_step(self) -> Array:
        """The step that the variances would take if they were allowed to be negative."""
        return self._covariance @ self.best.score

    def student(self, along: Array) -> tuple[float, float]:
        """The scale and the degrees of freedom of `along @ beta`. Among equal specimens they are s / √n and n − 1.

        The degrees of freedom are Satterthwaite's. The interval is never narrower than the noise allows, as by
        Jackson et al. (2017).
        """
        variance, growth = abs(along @ self.best.covariance @ along), self.best.growth(along)
        dof = max(float(2 * variance**2 / (growth @ self._covariance @ growth + 1e-9 * variance**2 + 1e-300)), 1.0)
        seen = max(float(variance + growth @ self._free_step), 0.0)
        by_noise = ndtri(0.975) * np.sqrt(variance) > stdtrit(dof, 0.975) * np.sqrt(seen)
        return (float(np.sqrt(variance)), NORMAL) if by_noise else (float(np.sqrt(seen)), dof)

    def half_width(self, along: Array) -> float:
        """Of the 95 % interval for `along @ beta`."""
        scale, dof = self.student(along)
        return float(scale * stdtrit(dof, 0.975))

    def component(self, j: int) -> VarianceComponent:
        best, variance = self.best, float(self.best.variances[j])
        if not self.estimable[j]:
            return VarianceComponent(variance, 0.0, variance, None)
        total = max(best.pull_variances[:, j].sum() / (2 * best.information[j, j]), variance)
        dof = max(2 * total**2 / self._covariance[j, j], 1.0)
        return VarianceComponent(
            variance, float(total - variance), float(max(total + self._free_step[j], total / 100)), float(dof)
        )


def restricted(model: Mixed) -> Restricted:
    """By Fisher scoring. A variance that the data do not tell keeps its assumed value."""
    best = Solution(model, (ASSUMED * model.scale) ** 2 * model.varies + model.known)
    estimable, top = _told(best), (MOST * model.scale) ** 2
    for _ in range(100):
        score = best.score
        free = estimable & ((best.variances > 0) | (score > 0)) & ((best.variances < top) | (score < 0))
        step = _inverse(best.information, free) @ score
        if step @ score < 1e-7:
            break
        trials = (Solution(model, (best.variances + step / 3**k).clip(0, top + model.known)) for k in range(16))
        if (better := next((one for one in trials if one.log_likelihood > best.log_likelihood), None)) is None:
            break
        best = better
    return Restricted(best, estimable)


def _told(start: Solution) -> Any:
    """Of two variances that the data cannot separate, the first is estimated."""
    estimable = np.zeros(len(start.variances), bool)
    limit = (VAGUE * start.model.scale**2) ** 2
    for j in np.flatnonzero(start.model.varies & (start.information.diagonal() * limit > 1)):
        estimable[j] = True
        estimable[j] = (_inverse(start.information, estimable).diagonal() < limit).all()
    return estimable


def _inverse(information: Array, chosen: Any) -> Array:
    """Of the chosen rows and columns, with zeros elsewhere."""
    out, block = np.zeros_like(information), np.ix_(chosen, chosen)
    sizes = np.sqrt(information[block].diagonal().clip(1e-300))
    outer = np.outer(sizes, sizes)
    out[block] = np.linalg.inv(information[block] / outer + 1e-9 * np.eye(len(sizes))) / outer
    return out
