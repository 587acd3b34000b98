"""The errors of a tie that cracks at random: a synthetic likelihood (Wood 2010).

Its records are summarised by their means in a few windows. These scatter about the ensemble's mean as the members do,
which is the luck of the crack pattern, and further by the record's noise and by the model's misfit. The size of the
misfit is learnt for each quantity, from all such ties together.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag, solve_triangular
from scipy.special import softmax

from calib.fitting.problem import Problem
from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Values
from calib.study.series import Series, roughness
from calib.study.specimen import Specimen
from calib.study.study import Study

MEMBERS = 1500  # for a covariance
WINDOWS, FEW_WINDOWS = 15, 5  # of a load-elongation curve, and of anything else
TAILS = 12  # degrees of freedom of Student's t
# The misfit that is expected, as a share of a quantity's size, and the factors on it that are weighed.
MISFIT = {"force": 0.004, "crack_count": 0.01, "cracking_force": 0.04}
OTHER_MISFIT = 0.07
FACTORS = np.geomspace(0.5, 32, 13)
LOG_PRIOR = -3 * np.log1p(np.log(FACTORS) ** 2 / 3)
COUNTED = 0.005  # the variance of a count, where all members have the same
PLAY = 0.2  # the elongation's part in the misfit of a curve, as a share of its range


class Whitening(NamedTuple):
    matrix: Array  # from a summary to independent errors of unit variance
    log_determinant: float  # of the summary's covariance


def windows(series: Series) -> Array:
    """A row of weights for each window. A curve's are closer together early on, where most cracks open."""
    count = len(series.values)
    most = WINDOWS if series.quantity == "force" else FEW_WINDOWS
    if series.single or count <= most:
        return np.eye(count)
    if series.quantity != "force" or count < 3 * most:
        weights = np.array([np.isin(np.arange(count), part) for part in np.array_split(np.arange(count), most)], float)
    else:  # by the trapezoidal rule, since a jump under force control has no points
        x = series.at["elongation"]
        cells = np.r_[x[0], (x[1:] + x[:-1]) / 2, x[-1]]
        edges = x[0] + np.ptp(x) * np.linspace(0, 1, most + 1)[:, None] ** 1.4
        weights = (np.minimum(cells[1:], edges[1:]) - np.maximum(cells[:-1], edges[:-1])).clip(0)
    return weights / weights.sum(axis=1, keepdims=True)


def misfit_shape(series: Series) -> Array:
    """The covariance of the misfit that is expected: half of it smooth, and half of it not."""
    weights = windows(series)
    means = weights @ series.values
    squares = (means**2 + np.mean(means**2)) / 2 + 1e-12
    if series.quantity == "force" and len(means) > 2:
        x = weights @ series.at["elongation"]
        squares += (PLAY * x.max() * np.gradient(means) / np.gradient(x).clip(1e-3 * x.max())) ** 2
    gaps = np.subtract.outer(*[np.arange(len(means)) / len(means)] * 2)
    correlation = (np.eye(len(means)) + np.exp(-((gaps / 0.3) ** 2))) / 2
    return MISFIT.get(series.quantity, OTHER_MISFIT) ** 2 * np.sqrt(np.outer(squares, squares)) * correlation


def reading(series: Series) -> Array:
    """The covariance of the windows from the record's own noise."""
    weights = windows(series)
    if series.quantity == "crack_count":
        return np.eye(len(weights)) * COUNTED
    noise = 0.0 if series.single else roughness(next(iter(series.at.values())), series.values)
    return noise**2 * weights @ weights.T


def members(study: Study, specimen: Specimen, own: list[Series], values: Values) -> list[Array]:
    assert specimen.kind.members
    return specimen.kind.members(specimen.at(values), study.bond(values, specimen), own, MEMBERS)


@dataclass(frozen=True)
class Summary:
    """Of one tie's records."""

    specimen: Specimen
    series: list[Series]
    rows: Any  # of the residual vector
    weights: Array  # window x residual
    reading: Array
    misfits: dict[str, Array]  # by quantity

    @classmethod
    def of(cls, problem: Problem, specimen: Specimen, own: list[Series]) -> "Summary":
        rows, shapes = problem.rows_of(own), [misfit_shape(series) for series in own]
        misfits = {
            quantity: block_diag(*(shape * (s.quantity == quantity) for s, shape in zip(own, shapes, strict=True)))
            for quantity in dict.fromkeys(series.quantity for series in own)
        }
        weights = block_diag(*map(windows, own)) * problem.divisor[rows]
        return cls(specimen, own, rows, weights, block_diag(*map(reading, own)), misfits)

    def rough(self) -> Whitening:
        """For the search, before there are values at which to grow an ensemble."""
        return _whitening(self.reading + 25 * np.diag(np.diag(sum(self.misfits.values()))))

    def luck(self, problem: Problem, u: Array) -> Array:
        """The covariance among the members. A series of less weight than the tie's heaviest has its part widened."""
        grown = members(problem.study, self.specimen, self.series, problem.values(u))
        parts = [np.nan_to_num(values) @ windows(series).T for series, values in zip(self.series, grown, strict=True)]
        heaviest = max(series.weight for series in self.series)
        extra = [
            (heaviest / s.weight - 1) * np.atleast_2d(np.cov(p.T)) for s, p in zip(self.series, parts, strict=True)
        ]
        return np.cov(np.hstack(parts).T) + block_diag(*extra)


def _whitening(covariance: Array) -> Whitening:
    root = np.linalg.cholesky(covariance)
    return Whitening(solve_triangular(root, np.eye(len(root)), lower=True), 2 * np.log(root.diagonal()).sum())


def whitenings(
    problem: Problem, summaries: list[Summary], u: Array, residuals: Array, slopes: Array, known: Array
) -> list[Whitening]:
    """At this point. `slopes` has a row for each coordinate, and `known` is the information that the priors hold."""
    certain = [summary.luck(problem, u) + summary.reading for summary in summaries]
    columns = [summary.weights @ np.c_[slopes.T, residuals][summary.rows] for summary in summaries]
    known = block_diag(known + np.diag((3 * problem.scale) ** -2), 1e-12)

    def at(factors: dict[str, float]) -> list[Whitening]:
        return [
            _whitening(part + sum(factors[quantity] ** 2 * shape for quantity, shape in summary.misfits.items()))
            for summary, part in zip(summaries, certain, strict=True)
        ]

    def evidence(factors: dict[str, float]) -> float:
        """The likelihood with the fitted values integrated out."""
        found = at(factors)
        white = np.vstack([whitening.matrix @ part for whitening, part in zip(found, columns, strict=True)])
        pivots = np.linalg.cholesky(white.T @ white + known).diagonal()
        return -np.log(pivots[:-1]).sum() - (pivots[-1] ** 2 + sum(w.log_determinant for w in found)) / 2

    factors = dict.fromkeys((quantity for summary in summaries for quantity in summary.misfits), 1.0)
    for quantity in [*factors] * min(len(factors), 2):
        weights = softmax(LOG_PRIOR + [evidence(factors | {quantity: factor}) for factor in FACTORS])
        factors[quantity] = float(np.exp(weights @ np.log(FACTORS)))
    return at(factors)
