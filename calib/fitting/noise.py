"""How large the errors are, and how they follow each other along a curve.

A group of points has an unknown level, and one of several correlation patterns: errors that fade with distance along
the record, mixed with independent ones. Neither is fitted. Both are averaged over, weighted by how well they explain
the residuals, so that a smooth misfit counts as the few independent errors that it is.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.linalg import cholesky

from calib.fitting.problem import Problem
from calib.mechanics.kernels.compiler import Array
from calib.study.series import FEW_POINTS, Series

LENGTHS = (1.0, 2.5, 6.0, 15.0, 40.0, 100.0)  # over which errors fade, in points
GAUGE_LENGTHS = ((2, 0), (8, 0), (40, 0), (0, 2), (0, 8), (3, 2), (20, 2), (20, 8))  # in loads, and in gauges
INDEPENDENT = np.array([0.0, 0.03, 0.2, 0.6])  # share of the variance
# That the errors are not correlated at all. With less, the intervals on white noise are too wide; with more, they
# change too much when a curve is resampled.
PRIOR_OF_NONE = 0.4
RIDGE = 10.0  # a coordinate that nothing fixes gets this standard deviation, in units of `Problem.scale`

LOSSES: dict[str, Callable[[Array], Array]] = {
    "soft_l1": lambda z: 2 * (np.sqrt(1 + z) - 1),
    "huber": lambda z: np.where(z <= 1, z, 2 * np.sqrt(z) - 1),
    "cauchy": np.log1p,
}


@dataclass(frozen=True)
class Patterns:
    """Correlation matrices by their eigenvectors and eigenvalues. The first is always the identity."""

    basis: Array  # n x (K n): K sets of eigenvectors side by side
    precision: Array  # K x n x J: inverse eigenvalues for J independent shares
    log_weight: Array  # prior, less half the log determinant

    def quadratic(self, r: Array) -> Array:
        """r' C^-1 r for each row of r and each pattern."""
        plain = (r * r).sum(axis=1, keepdims=True)
        if not len(self.precision):
            return plain
        rotated = ((r @ self.basis) ** 2).reshape(len(r), *self.precision.shape[:2]).swapaxes(0, 1)
        return np.concatenate([plain, *(rotated @ self.precision)], axis=1)

    def root(self, weights: Array) -> Any:
        """W, where W W' is the weighted sum of the inverse correlation matrices; a number if it is that simple."""
        if not len(self.precision):
            return np.sqrt(weights[0])
        diagonal = np.einsum("knj,kj->kn", self.precision, weights[1:].reshape(len(self.precision), -1)).ravel()
        return cholesky((self.basis * diagonal) @ self.basis.T + weights[0] * np.eye(len(self.basis)), lower=True)


UNCORRELATED = Patterns(np.empty((0, 0)), np.empty((0, 0, 0)), np.zeros(1))


@lru_cache(maxsize=16)
def _patterns(along: tuple[int, ...], across: tuple[int, ...]) -> Patterns:
    """For points with these ranks along the record and, for gauges, along the bar."""
    lengths = GAUGE_LENGTHS if across else [(n, 0) for n in LENGTHS if n <= 2 * len(along)]
    gaps = [np.abs(np.subtract.outer(ranks, ranks)) for ranks in (along, across or [0] * len(along))]
    matrices = [np.exp(-gaps[0] / max(a, 1e-3) - gaps[1] / max(b, 1e-3)) for a, b in lengths]
    spectra, bases = np.linalg.eigh(np.array(matrices))
    variances = np.maximum(spectra, 1e-4)[..., None] * (1 - INDEPENDENT) + INDEPENDENT
    log_weight = np.log((1 - PRIOR_OF_NONE) / variances[:, 0].size) - 0.5 * np.log(variances).sum(axis=1).ravel()
    return Patterns(np.concatenate(bases, axis=1), 1 / variances, np.r_[np.log(PRIOR_OF_NONE), log_weight])


@dataclass(frozen=True)
class Group:
    rows: Any  # of the residual vector
    size: float  # of the values, in the residuals' unit
    count: float  # of points, with the pseudo-observation
    floor: float  # its square: keeps a level from collapsing onto a few points that happen to fit
    weight: float
    patterns: Patterns

    def log_terms(self, quadratic: Array) -> Array:
        """The likelihood under each pattern, with the level integrated out."""
        return self.patterns.log_weight - self.count / 2 * np.log(quadratic + self.floor)


def _group_key(series: Series, relative: bool, noise: str) -> Any:
    if noise == "equal":
        return "relative" if relative else series.unit
    if series.single:
        return relative, series.quantity.replace("second", "first")
    return (relative, series.signature) if len(series.values) < FEW_POINTS else series.name


def _ranks(values: Array) -> tuple[int, ...]:
    return tuple(np.unique(values, return_inverse=True)[1].tolist())


class Noise:
    def __init__(self, problem: Problem, mode: str, knees: Array | None = None) -> None:
        self.problem, self.loss = problem, LOSSES.get(problem.study.settings.loss)
        members: dict[Any, list[int]] = {}
        for i, series in enumerate(problem.series):
            members.setdefault(_group_key(series, problem.relative[i], mode), []).append(i)
        self.groups, self.emphasis = [], np.ones(len(problem.measured))
        for indices in members.values():
            series = problem.series[indices[0]]
            rows = np.concatenate([np.arange(problem.rows[i].start, problem.rows[i].stop) for i in indices])
            for i in indices if len(indices) > 1 else ():
                self.emphasis[problem.rows[i]] = np.sqrt(problem.series[i].weight)
            patterns = UNCORRELATED
            if mode == "correlated" and len(indices) == 1 and len(rows) >= FEW_POINTS and not series.single:
                gauges = "x" in series.at
                along = _ranks(series.at["force"]) if gauges else tuple(range(len(rows)))
                patterns = _patterns(along, _ranks(series.at["x"]) if gauges else ())
            size = float(np.sqrt(np.mean((problem.measured / problem.divisor)[rows] ** 2))) or 1.0
            scarce = len(rows) < FEW_POINTS and len(members) > 1
            floor = (0.05 * size) ** 2 if scarce else len(rows) * (1e-5 * size) ** 2
            weight = series.weight if len(indices) == 1 else 1.0
            self.groups.append(Group(rows, size, len(rows) + scarce, floor, weight, patterns))
        self.knees = knees  # where a robust loss begins to discount a residual

    def shaped(self, residuals: Array) -> Array:
        """Residuals with their weights and the robust loss applied."""
        r = residuals * self.emphasis
        if self.loss is None or self.knees is None:
            return r
        return np.sign(r) * self.knees * np.sqrt(self.loss((r / self.knees) ** 2))

    def set_knees(self, residuals: Array) -> None:
        """Two robust standard deviations in each group."""
        self.knees = np.empty(len(residuals))
        for group in self.groups:
            spread = 1.4826 * np.median(np.abs(residuals * self.emphasis)[group.rows])
            self.knees[group.rows] = 2 * max(spread, 1e-5 * group.size)

    def log_likelihood(self, residuals: Array) -> Array:
        """For a batch, up to a constant that is the same for every law."""
        r, total = self.shaped(residuals), np.zeros(len(residuals))
        for group in self.groups:
            terms = group.log_terms(group.patterns.quadratic(r[:, group.rows]))
            total += group.weight * np.logaddexp.reduce(terms, axis=1)
        return total

    def first_roots(self) -> list[Any]:
        """Weights for a search that has seen no residuals yet: errors in proportion to each group's size."""
        return [np.sqrt(group.weight) / (0.02 * group.size) for group in self.groups]

    def whiten(self, shaped: Array, roots: list[Any]) -> Array:
        out = np.empty_like(shaped)
        for group, root in zip(self.groups, roots, strict=True):
            out[:, group.rows] = np.dot(shaped[:, group.rows], root)
        return out

    def estimate(self, r: Array, slopes: Array, known: Array) -> tuple[list[Any], float]:
        """Weights under which the residuals have unit variance, and the degrees of freedom of that estimate.

        `slopes` has a row for each coordinate, and `known` is the information that the priors hold. A fit absorbs
        part of the errors, above all the smooth part. That part is added back, as in restricted maximum likelihood.
        """
        blocks = [slopes[:, group.rows] for group in self.groups]
        own = [group.patterns.quadratic(r[None, group.rows])[0] for group in self.groups]
        absorbed = [np.zeros_like(quadratic) for quadratic in own]
        for _ in range(12):
            mixes, roots = [], []
            for group, quadratic, extra in zip(self.groups, own, absorbed, strict=True):
                terms = group.log_terms(quadratic + extra)
                mixes.append(np.exp(terms - np.logaddexp.reduce(terms)))
                roots.append(
                    group.patterns.root(mixes[-1] * group.weight * group.count / (quadratic + extra + group.floor))
                )
            white = [np.dot(block, root) for block, root in zip(blocks, roots, strict=True)]
            spread = np.linalg.cholesky(covariance(sum(w @ w.T for w in white) + known, self.problem.scale)).T
            before = absorbed
            absorbed = [g.patterns.quadratic(spread @ b).sum(axis=0) for g, b in zip(self.groups, blocks, strict=True)]
            if all(abs((a - b) @ m) <= 2e-3 * (q @ m) for a, b, q, m in zip(absorbed, before, own, mixes, strict=True)):
                break
        # Satterthwaite: the doubt in the variance, from the level and from the choice of pattern.
        shares = np.array([((spread @ w) ** 2).sum() for w in white])
        doubt = 1e-9
        for group, mix, quadratic, extra, share in zip(self.groups, mixes, own, absorbed, shares, strict=True):
            variance = np.log(quadratic + extra + group.floor) - np.log(extra + 1e-300)
            between = mix @ (variance - mix @ variance) ** 2
            doubt += (share / (shares.sum() + 1e-300)) ** 2 * (2 / max(group.count - share, 0.5) + between)
        return roots, max(2 / doubt, 1.0)


def covariance(information: Array, scale: Array) -> Array:
    """The inverse, kept finite along directions that nothing fixes."""
    outer = np.outer(scale, scale)
    spectrum, basis = np.linalg.eigh(information * outer)
    spectrum = np.maximum(spectrum, 1e-13 * spectrum.max()) + RIDGE**-2
    return (basis / spectrum) @ basis.T * outer
