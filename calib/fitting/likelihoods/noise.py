"""How large the errors are: each group of points has its own level, which is learnt from its residuals."""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from calib.fitting.likelihoods.likelihood import Linearised
from calib.fitting.problem import Problem
from calib.mechanics.kernels.compiler import Array

RIDGE = 10.0  # a coordinate that nothing fixes gets this standard deviation, in units of `ParameterSpace.scale`

LOSSES: dict[str, Callable[[Array], Array]] = {
    "soft_l1": lambda z: 2 * (np.sqrt(1 + z) - 1),
    "huber": lambda z: np.where(z <= 1, z, 2 * np.sqrt(z) - 1),
    "cauchy": np.log1p,
}


class Noise:
    def __init__(self, problem: Problem) -> None:
        settings = problem.study.settings
        self.problem, self.loss = problem, LOSSES.get(settings.loss)
        self.knees: Array | None = None  # where a robust loss begins to discount a residual
        self.disputed = False  # whether the curves contradict each other
        self.whitenings = [one for likelihood in problem.likelihoods for one in likelihood.whitenings(None)]
        weights = np.concatenate([np.full(len(series.values), series.weight) for series in problem.series])
        self.groups = [group for likelihood in problem.likelihoods for group in likelihood.groups(weights)]
        self.emphasis = np.ones(len(weights))
        for group in (group for group in self.groups if not group.standardised):
            self.emphasis[group.rows] = np.sqrt(weights[group.rows] / weights[group.rows].max())

    @property
    def points(self) -> int:
        """How many numbers the errors are judged by."""
        return sum(int(group.count) if group.standardised else len(group.rows) for group in self.groups)

    def of(self, problem: Problem) -> "Noise":
        """For the same measurements under other priors."""
        other = copy.copy(self)
        other.problem = problem
        return other

    def with_misfit(self, share: float) -> "Noise":
        """With at least this share of each group's size counted among its errors."""
        other = copy.copy(self)
        other.disputed = True
        other.groups = [
            group if group.standardised else replace(group, floor=group.floor + group.count * (share * group.size) ** 2)
            for group in self.groups
        ]
        return other

    def at(self, point: Linearised) -> "Noise":
        """With the errors' covariances as they are at this point."""
        here = copy.copy(self)
        here.whitenings = [one for likelihood in self.problem.likelihoods for one in likelihood.whitenings(point)]
        return here

    def _weighted(self, residuals: Array) -> Array:
        out = residuals * self.emphasis
        for rows, matrix, *_ in self.whitenings:
            out[..., rows] = 0.0
            out[..., rows[: len(matrix)]] = residuals[..., rows] @ matrix.T
        return out

    def shaped(self, residuals: Array) -> Array:
        """Residuals with their weights within a group, and the robust loss, applied."""
        r = self._weighted(residuals)
        if self.loss is None or self.knees is None:
            return r
        return np.sign(r) * self.knees * np.sqrt(self.loss((r / self.knees) ** 2))

    def set_knees(self, residuals: Array) -> None:
        """Two robust standard deviations in each group."""
        self.knees = np.full(len(residuals), 2.0)
        for group in (group for group in self.groups if not group.standardised):
            spread = 1.4826 * np.median(np.abs(residuals * self.emphasis)[group.rows])
            self.knees[group.rows] = 2 * max(spread, 1e-5 * group.size)

    def log_likelihood(self, residuals: Array) -> Array:
        """For independent errors, with the levels integrated out, up to a constant that is the same for every law."""
        shaped = self.shaped(residuals)
        deviance = np.sum([g.weight * g.count * np.log(g.squares(shaped)) for g in self.groups], axis=0)
        return -0.5 * (deviance + sum(whitening.log_determinant for whitening in self.whitenings))

    def factors(self, levels: Any) -> Array:
        """What turns each shaped residual into standard deviations, if the groups have these levels."""
        out = np.zeros(len(self.emphasis))
        for group, level in zip(self.groups, levels, strict=True):
            out[group.rows] = np.sqrt(group.weight) / level
        return out

    def estimate(self, shaped: Array, slopes: Array, known: Array) -> tuple[Array, float]:
        """The factors that these residuals imply, and the degrees of freedom of that estimate.

        `slopes` has a row for each coordinate, and `known` is the information that the priors hold. A fit absorbs
        part of the errors. That part is added back, as in restricted maximum likelihood.
        """
        counts, own = np.array([(group.count, group.squares(shaped)) for group in self.groups]).T
        absorbed = np.zeros(len(own))
        for _ in range(12):
            factors = self.factors(np.sqrt((own + absorbed) / counts))
            white = slopes * factors
            variances = (slopes * (covariance(white @ white.T + known, self.problem.scale) @ slopes)).sum(axis=0)
            before, absorbed = absorbed, np.array([variances[group.rows].sum() for group in self.groups])
            if (np.abs(absorbed - before) <= 2e-3 * own).all():
                break
        # Satterthwaite: each group's level is in doubt, and counts by its share of what is fitted.
        shares = np.array([(variances * factors**2)[group.rows].sum() for group in self.groups])
        doubt = ((shares / (shares.sum() + 1e-300)) ** 2 / np.maximum(counts - shares, 0.5)).sum()
        return factors, max(1 / (doubt + 1e-9), 1.0)


def covariance(information: Array, scale: Array) -> Array:
    """The inverse, kept finite along directions that nothing fixes."""
    outer = np.outer(scale, scale)
    spectrum, basis = np.linalg.eigh(information * outer)
    spectrum = np.maximum(spectrum, 1e-13 * spectrum.max(initial=0)) + RIDGE**-2
    return (basis / spectrum) @ basis.T * outer
