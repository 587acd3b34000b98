"""A specimen whose response is random, such as a tie's, by a synthetic likelihood (Wood 2010).

Its records are summarised by their means in a few windows. These scatter about the ensemble's mean as the members do,
and further by the record's noise and by the model's misfit. The size of the misfit is learnt for each quantity, from
all such specimens together.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.linalg import block_diag, solve_triangular
from scipy.ndimage import label
from scipy.special import softmax

from calib.arrays import Array, Indices
from calib.inference import criteria
from calib.inference.error_model import KNEE, Linearisation, Loss, Measurements, SeriesErrors
from calib.inference.lattice import Lattice
from calib.inference.parameters import ParameterSpace
from calib.kinds.kind import Specimen, for_each_value
from calib.kinds.series import Series, roughness
from calib.mechanics.law import Values
from calib.study.law_table import LawTable

FOR_MEAN = 256  # members of an ensemble
FOR_COVARIANCE = 1500
STRIDE = 0.1  # of the lattice, in units of `ParameterSpace.scale`
LONG_STRIDE = 0.35  # for values that hardly move the mean
WINDOWS = 15  # of a force-displacement curve
FEW_WINDOWS = 5  # of anything else
TAILS = 12  # degrees of freedom of Student's t
# The misfit that is expected, as a share of a quantity's size, and the factors on it that are weighed.
MISFIT = {"force": 0.004, "crack_count": 0.01, "cracking_force": 0.04}
OTHER_MISFIT = 0.07
FACTORS = np.geomspace(0.5, 32, 13)
LOG_PRIOR = -3 * np.log1p(np.log(FACTORS) ** 2 / 3)
COUNTED = 0.005  # the variance of a count, where all members have the same
PLAY = 0.2  # the displacement's part in the misfit of a curve, as a share of its range


def members(law: LawTable, specimen: Specimen, all_series: Sequence[Series], count: int, values: Values) -> list[Array]:
    """For each series, the values of an ensemble of specimens like this one: member × measurement."""
    kind: Any = specimen.kind
    wanted = [series.points for series in all_series]
    grown = kind.ensemble(specimen.at(values), law.bond(values, specimen), wanted, count)
    return list(map(for_each_value, grown, all_series))


class EnsembleMean:
    """The forward model of specimens that differ only by chance, and so share an ensemble."""

    def __init__(self, law: LawTable, specimens: list[Specimen], space: ParameterSpace, measurements: Measurements):
        self._series = [series for specimen in specimens for series in specimen.series]
        self._members = partial(members, law, specimens[0], self._series, FOR_MEAN)
        self._space = space
        self.rows = measurements.rows(self._series)
        felt = law.felt_by(specimens[0])
        self._columns = columns = [i for i, name in enumerate(space.names) if name in felt]
        strides = [LONG_STRIDE if space.unknowns[space.names[i]].small_effect else STRIDE for i in columns]
        self._lattice = Lattice(self._mean, space.low[columns], space.high[columns], space.scale[columns] * strides)

    def _mean(self, coordinates: Array) -> Array:
        point = self._space.start.copy()
        point[self._columns] = coordinates
        return np.concatenate([values.mean(axis=0) for values in self._members(self._space.named(point))])

    def solve(self, points: Array) -> Array:
        return self._lattice.at(points[:, self._columns])

    def cheapest_near(self, points: Array) -> Array:
        points = points.copy()
        points[:, self._columns] = self._lattice.nearest_nodes(points[:, self._columns])
        return points


class Summary(NamedTuple):
    """The windows of one specimen's records, and what is known of their errors beforehand."""

    weights: Array  # window × measurement
    noise: Array  # the covariance that the record's own noise gives the windows
    misfits: dict[str, Array]  # and that of the expected misfit, by quantity
    grow: Callable[[Values], list[Array]]  # as `members`


@dataclass(frozen=True, eq=False, kw_only=True)
class EnsembleErrors(SeriesErrors):
    """The errors of one random specimen's records. `scaling` is a matrix, which whitens the windows' residuals."""

    summary: Summary
    determinant: float = 0.0  # the logarithm of that of the windows' covariance
    chance: Array | None = None  # the members' own part of that covariance, whitened

    @classmethod
    def of(cls, law: LawTable, specimen: Specimen, measurements: Measurements, loss: Loss | None) -> "EnsembleErrors":
        """With a rough covariance, which will do for the search."""
        all_series = specimen.series
        misfits = {}
        for quantity in dict.fromkeys(series.quantity for series in all_series):
            blocks = [expected_misfit(series) * (series.quantity == quantity) for series in all_series]
            misfits[quantity] = block_diag(*blocks)
        summary = Summary(
            weights=block_diag(*map(windows, all_series)),
            noise=block_diag(*map(record_noise, all_series)),
            misfits=misfits,
            grow=partial(members, law, specimen, all_series, FOR_COVARIANCE),
        )
        errors = cls(
            all_series,
            measurements.rows(all_series),
            scaling=summary.weights,
            size=1.0,
            level=1.0,
            weight=max(series.weight for series in all_series) / measurements.heaviest,
            prior_count=TAILS,  # pseudo-observations of one standard deviation each make the errors follow Student's t
            prior_squares=TAILS,
            loss=loss,
            summary=summary,
        )
        misfit_variances = sum(misfit.diagonal() for misfit in misfits.values())
        return errors._with_covariance(summary.noise + 25 * np.diag(misfit_variances))

    @property
    def points(self) -> int:
        return int(self.count)

    @property
    def log_determinant(self) -> float:
        return self.determinant

    def scaled_linearly(self, residuals: Array) -> Array:
        return residuals[..., self.rows] @ self.scaling.T

    def with_knee(self, residuals: Array) -> Self:
        return replace(self, knee=KNEE)

    def with_misfit(self, share: float) -> Self:
        return self  # it has its own

    def relative_residual(self, residuals: Array) -> None:
        return None

    def chance_covariance(self, jacobian: Array) -> Array | float:
        return 0.0 if self.chance is None else jacobian.T @ self.chance @ jacobian

    @classmethod
    def updated(cls, family: Sequence[Self], at: Linearisation) -> Sequence[Self]:
        """With the covariance among the members, the records' noise, and as much misfit as is called for."""
        values = at.space.named(at.point)
        by_chance = [errors._covariance_among_members(values) for errors in family]

        def with_factors(factors: dict[str, float]) -> list[Self]:
            return [
                errors._with_misfit_factors(factors, chance) for errors, chance in zip(family, by_chance, strict=True)
            ]

        factors = {quantity: 1.0 for errors in family for quantity in errors.summary.misfits}
        passes = min(len(factors), 2)
        for quantity in list(factors) * passes:
            evidence = [_log_evidence(with_factors(factors | {quantity: factor}), at) for factor in FACTORS]
            posterior = softmax(LOG_PRIOR + evidence)
            factors[quantity] = float(np.exp(posterior @ np.log(FACTORS)))
        return with_factors(factors)

    def _covariance_among_members(self, values: Values) -> Array:
        """Of the windows. A series of less weight than the specimen's heaviest has its part widened."""
        heaviest = max(series.weight for series in self.series)
        summaries = []
        widening = []
        for series, grown in zip(self.series, self.summary.grow(values), strict=True):
            summaries.append(np.nan_to_num(grown) @ windows(series).T)
            widening.append((heaviest / series.weight - 1) * np.atleast_2d(np.cov(summaries[-1].T)))
        return np.cov(np.hstack(summaries).T) + block_diag(*widening)

    def _with_misfit_factors(self, factors: dict[str, float], chance: Array) -> Self:
        misfit = sum(factors[quantity] ** 2 * expected for quantity, expected in self.summary.misfits.items())
        return self._with_covariance(chance + self.summary.noise + misfit, chance)

    def _with_covariance(self, covariance: Array, chance: Array | None = None) -> Self:
        root = np.linalg.cholesky(covariance)
        whitening = solve_triangular(root, np.eye(len(root)), lower=True)
        return replace(
            self,
            scaling=whitening @ self.summary.weights,
            determinant=2 * np.log(root.diagonal()).sum(),
            chance=None if chance is None else whitening @ chance @ whitening.T,
        )


def _log_evidence(family: Sequence[EnsembleErrors], at: Linearisation) -> float:
    """The likelihood of the linearised model, with the fitted values integrated out under a wide prior."""
    columns = np.column_stack([at.jacobian, at.residuals])
    whitened = np.vstack([errors.scaling @ columns[errors.rows] for errors in family])
    prior = block_diag(at.prior_information + np.diag((3 * at.space.scale) ** -2), 1e-12)
    pivots = np.linalg.cholesky(whitened.T @ whitened + prior).diagonal()
    least_squares = pivots[-1] ** 2
    return -np.log(pivots[:-1]).sum() - (least_squares + sum(errors.log_determinant for errors in family)) / 2


def windows(series: Series) -> Array:
    """The weights of each window's mean: window × measurement. A curve's are shorter early, as cracks open."""
    count = len(series.values)
    most = WINDOWS if series.quantity == "force" else FEW_WINDOWS
    if series.single or count <= most:
        return np.eye(count)
    if series.quantity != "force" or count < 3 * most:
        weights = np.zeros((most, count))
        for window, rows in enumerate(np.array_split(np.arange(count), most)):
            weights[window, rows] = 1.0
    else:  # by the trapezoidal rule, since a jump under force control has no points
        x = series.abscissa
        cells = np.r_[x[0], (x[1:] + x[:-1]) / 2, x[-1]]
        edges = x[0] + np.ptp(x) * np.linspace(0, 1, most + 1)[:, None] ** 1.4
        overlaps = np.minimum(cells[1:], edges[1:]) - np.maximum(cells[:-1], edges[:-1])
        weights = overlaps.clip(0)
    return weights / weights.sum(axis=1, keepdims=True)


def expected_misfit(series: Series) -> Array:
    """Its covariance over the windows. Half of it is smooth, and half of it is not."""
    weights = windows(series)
    means = weights @ series.values
    squared_sizes = (means**2 + np.mean(means**2)) / 2 + 1e-12
    if series.quantity == "force" and len(means) > 2:
        x = weights @ series.abscissa
        slopes = np.gradient(means) / np.gradient(x).clip(1e-3 * x.max())
        squared_sizes += (PLAY * x.max() * slopes) ** 2
    places = np.arange(len(means)) / len(means)
    smooth = np.exp(-((np.subtract.outer(places, places) / 0.3) ** 2))
    correlation = (np.eye(len(means)) + smooth) / 2
    share = MISFIT.get(series.quantity, OTHER_MISFIT)
    return share**2 * np.sqrt(np.outer(squared_sizes, squared_sizes)) * correlation


def record_noise(series: Series) -> Array:
    """The covariance of the windows from the record's own noise."""
    weights = windows(series)
    if series.counts:
        return np.eye(len(weights)) * COUNTED
    noise = 0.0 if series.single else roughness(series.abscissa, series.values)
    return noise**2 * weights @ weights.T


def missed_windows(series: Series, grown: Array) -> list[Indices]:
    """The points of each stretch where hardly any member is as far off, by more than noise and misfit allow for.

    `grown` has the ensemble's values: member × measurement.
    """
    weights = windows(series)
    allowed = np.sqrt(np.diag(expected_misfit(series) + record_noise(series)))
    gaps = (grown - series.values) @ weights.T
    mean_gap = gaps.mean(axis=0)
    outside_all = np.maximum(gaps.min(axis=0), -gaps.max(axis=0)) > allowed
    unlikely = np.abs(mean_gap) > criteria.UNLIKELY_MEMBER * np.hypot(gaps.std(axis=0), allowed)
    is_missed = (outside_all | unlikely) & (np.abs(mean_gap) > criteria.PLAIN_MISFIT[1] * series.size)
    stretches = []
    for side in (-1, 1):
        runs, count = label(is_missed & (side * mean_gap > 0))
        stretches += [np.flatnonzero((weights[runs == run] > 0).any(axis=0)) for run in range(1, count + 1)]
    return sorted(stretches, key=min)
