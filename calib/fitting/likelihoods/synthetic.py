"""The likelihood of a specimen whose response is random, such as a tie's: a synthetic likelihood (Wood 2010).

Its records are summarised by their means in a few windows. These scatter about the ensemble's mean as the members do,
and further by the record's noise and by the model's misfit. The size of the misfit is learnt for each quantity, from
all such specimens together.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag, solve_triangular
from scipy.special import softmax

from calib.errors import InputError
from calib.findings import Finding
from calib.fitting.diagnostics import misfit
from calib.fitting.likelihoods.lattice import Lattice
from calib.fitting.likelihoods.likelihood import Group, Likelihood, Linearised, Surface, Whitening
from calib.fitting.progress import tick
from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Values
from calib.processes import pool
from calib.study.kinds.kind import for_each_value
from calib.study.series import Series, roughness
from calib.study.specimen import Own, Specimen

if TYPE_CHECKING:
    from calib.fitting.problem import Problem

FOR_MEAN, FOR_COVARIANCE = 256, 1500  # members of an ensemble
# The lattice's steps, in units of `ParameterSpace.scale`. The longer is for values that hardly move the mean.
STRIDE, LONG_STRIDE = 0.1, 0.35
WINDOWS, FEW_WINDOWS = 15, 5  # of a force-displacement curve, and of anything else
TAILS = 12  # degrees of freedom of Student's t
# The misfit that is expected, as a share of a quantity's size, and the factors on it that are weighed.
MISFIT = {"force": 0.004, "crack_count": 0.01, "cracking_force": 0.04}
OTHER_MISFIT = 0.07
FACTORS = np.geomspace(0.5, 32, 13)
LOG_PRIOR = -3 * np.log1p(np.log(FACTORS) ** 2 / 3)
COUNTED = 0.005  # the variance of a count, where all members have the same
PLAY = 0.2  # the displacement's part in the misfit of a curve, as a share of its range


class Replicates(NamedTuple):
    """Specimens that differ only by chance, and so share an ensemble."""

    lattice: Lattice
    columns: list[int]  # the coordinates that their model depends on
    rows: Any


class Synthetic(Likelihood):
    surface = Surface(tolerance=1e-3, step=0.05, rounds=5, still=0.03, converged=1.0, expensive=True, rough=True)
    allows_for = "measurement noise", "random cracking"

    def __init__(self, problem: Problem, tested: list[tuple[Specimen, list[Series]]]) -> None:
        super().__init__(problem, tested)
        alike: dict[Any, tuple[Specimen, list[Series]]] = {}
        for specimen, own in tested:
            alike.setdefault((specimen.model, repr(problem.study.terms(specimen))), (specimen, []))[1].extend(own)
        self._replicates = [self._sharing_an_ensemble(specimen, own) for specimen, own in alike.values()]

    def _sharing_an_ensemble(self, specimen: Specimen, own: list[Series]) -> Replicates:
        problem = self.problem
        if any("x" in series.at for series in own):
            raise InputError(
                f"{problem.study.name}, specimen {specimen.name}: strains along the bar belong to one pattern of"
                " cracks, so no ensemble can be fitted to them. Give each crack's x and force, or leave them"
                " out with use."
            )
        columns = [i for i, name in enumerate(problem.names) if name in problem.study.felt_by(specimen)]

        def mean(point: Array) -> Array:
            u = problem.start.copy()
            u[columns] = point
            return np.concatenate([m.mean(axis=0) for m in self._members(specimen, own, problem.values(u), FOR_MEAN)])

        strides = [LONG_STRIDE if problem.unknowns[problem.names[i]].small_effect else STRIDE for i in columns]
        lattice = Lattice(mean, problem.low[columns], problem.high[columns], problem.scale[columns] * strides)
        return Replicates(lattice, columns, problem.rows_of(own))

    def _members(self, specimen: Specimen, own: list[Series], values: Values, count: int) -> list[Array]:
        model, bond = specimen.at(values), self.problem.study.bond(values, specimen)
        return [*map(for_each_value, specimen.kind.ensemble(model, bond, [s.points for s in own], count), own)]

    @cached_property
    def _summaries(self) -> list[Summary]:
        return [Summary.of(self.problem, own) for _, own in self.tested]

    def solve(self, u: Array, out: Array) -> None:
        for lattice, columns, rows in self._replicates:
            out[:, rows] = lattice.at(u[:, columns], _in_threads)

    def cheapest_near(self, u: Array) -> Array:
        for lattice, columns, _ in self._replicates:
            u[:, columns] = lattice.nearest(u[:, columns])
        return u

    def groups(self, weights: Array) -> list[Group]:
        """Pseudo-observations of one standard deviation each make a summary's errors follow Student's t."""
        found = []
        for summary in self._summaries:
            rows, weight = summary.rows[: len(summary.weights)], weights[summary.rows].max() / weights.max()
            found.append(Group(summary.series, rows, 1.0, len(rows) + TAILS, TAILS, weight, standardised=True))
        return found

    def whitenings(self, at: Linearised | None) -> list[Whitening]:
        if at is None:
            return [
                one.whitening(one.noise + 25 * np.diag(np.diag(sum(one.misfits.values())))) for one in self._summaries
            ]
        values = self.problem.values(at.u)
        by_chance = [
            summary.among_members(self._members(specimen, own, values, FOR_COVARIANCE))
            for summary, (specimen, own) in zip(self._summaries, self.tested, strict=True)
        ]
        return _with_misfit(self._summaries, by_chance, at, self.problem.scale)

    def misses(self, values: Own, difference: Array) -> list[Finding]:
        found = []
        for specimen, own in self.tested:
            for series, members in zip(
                own, self._members(specimen, own, values[specimen.name], FOR_COVARIANCE), strict=True
            ):
                allowed = np.sqrt(np.diag(misfit_shape(series) + record_noise(series)))
                found += misfit.missed_windows(series, members, windows(series), allowed)
        return found


def _in_threads(solve: Callable[[Array], Array], points: list[Array]) -> Iterator[Array]:
    for solved in (pool().map if points[1:] else map)(solve, points):
        tick()
        yield solved


def windows(series: Series) -> Array:
    """A row of weights for each window. A curve's are closer together early on, where most cracks open."""
    count = len(series.values)
    most = WINDOWS if series.quantity == "force" else FEW_WINDOWS
    if series.single or count <= most:
        return np.eye(count)
    if series.quantity != "force" or count < 3 * most:
        weights = np.array([np.isin(np.arange(count), part) for part in np.array_split(np.arange(count), most)], float)
    else:  # by the trapezoidal rule, since a jump under force control has no points
        x = series.at[series.level]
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
        x = weights @ series.at[series.level]
        squares += (PLAY * x.max() * np.gradient(means) / np.gradient(x).clip(1e-3 * x.max())) ** 2
    gaps = np.subtract.outer(*[np.arange(len(means)) / len(means)] * 2)
    correlation = (np.eye(len(means)) + np.exp(-((gaps / 0.3) ** 2))) / 2
    return MISFIT.get(series.quantity, OTHER_MISFIT) ** 2 * np.sqrt(np.outer(squares, squares)) * correlation


def record_noise(series: Series) -> Array:
    """The covariance of the windows from the record's own noise."""
    weights = windows(series)
    if series.quantity == "crack_count":
        return np.eye(len(weights)) * COUNTED
    noise = 0.0 if series.single else roughness(next(iter(series.at.values())), series.values)
    return noise**2 * weights @ weights.T


@dataclass(frozen=True)
class Summary:
    """The summary statistics of one specimen's records: their means in a few windows."""

    series: list[Series]
    rows: Any  # of the residual vector
    weights: Array  # window x residual
    noise: Array  # the covariance that the record's own noise gives the windows
    misfits: dict[str, Array]  # and that of the misfit, by quantity

    @classmethod
    def of(cls, problem: Problem, own: list[Series]) -> Summary:
        rows, shapes = problem.rows_of(own), [misfit_shape(series) for series in own]
        misfits = {
            quantity: block_diag(*(shape * (s.quantity == quantity) for s, shape in zip(own, shapes, strict=True)))
            for quantity in dict.fromkeys(series.quantity for series in own)
        }
        weights = block_diag(*map(windows, own)) * problem.divisor[rows]
        return cls(own, rows, weights, block_diag(*map(record_noise, own)), misfits)

    def among_members(self, members: list[Array]) -> Array:
        """The covariance in an ensemble. A series of less weight than the specimen's heaviest has its part widened."""
        parts = [np.nan_to_num(values) @ windows(series).T for series, values in zip(self.series, members, strict=True)]
        heaviest = max(series.weight for series in self.series)
        extra = [
            (heaviest / s.weight - 1) * np.atleast_2d(np.cov(p.T)) for s, p in zip(self.series, parts, strict=True)
        ]
        return np.cov(np.hstack(parts).T) + block_diag(*extra)

    def whitening(self, covariance: Array, chance: Array | None = None) -> Whitening:
        root = np.linalg.cholesky(covariance)
        inverse = solve_triangular(root, np.eye(len(root)), lower=True)
        white_chance = None if chance is None else inverse @ chance @ inverse.T
        return Whitening(self.rows, inverse @ self.weights, 2 * np.log(root.diagonal()).sum(), white_chance)


def _with_misfit(summaries: list[Summary], by_chance: list[Array], point: Linearised, scale: Array) -> list[Whitening]:
    """For these covariances among the members, the records' noise, and as much misfit as is called for."""
    columns = np.c_[point.slopes.T, point.residuals]
    prior = block_diag(point.prior_information + np.diag((3 * scale) ** -2), 1e-12)

    def at(factors: dict[str, float]) -> list[Whitening]:
        misfits = (sum(factors[name] ** 2 * shape for name, shape in one.misfits.items()) for one in summaries)
        return [
            summary.whitening(chance + summary.noise + misfit, chance)
            for summary, chance, misfit in zip(summaries, by_chance, misfits, strict=True)
        ]

    def evidence(factors: dict[str, float]) -> float:
        """The likelihood with the fitted values integrated out."""
        found = at(factors)
        white = np.vstack([whitening.matrix @ columns[whitening.rows] for whitening in found])
        pivots = np.linalg.cholesky(white.T @ white + prior).diagonal()
        return -np.log(pivots[:-1]).sum() - (pivots[-1] ** 2 + sum(w.log_determinant for w in found)) / 2

    factors = dict.fromkeys((quantity for summary in summaries for quantity in summary.misfits), 1.0)
    for quantity in [*factors] * min(len(factors), 2):
        weights = softmax(LOG_PRIOR + [evidence(factors | {quantity: factor}) for factor in FACTORS])
        factors[quantity] = float(np.exp(weights @ np.log(FACTORS)))
    return at(factors)
