"""The errors of the measurements: all that may set a series apart from its model, and so how much it weighs.

Each series has one `SeriesErrors`, which owns its noise level, its serial correlation and the misfit that it is
allowed. Series that are too short to show a level share one. A random specimen's series have `EnsembleErrors`.

`residuals` are the model less the data, in the series' units, with the measurements along the last axis. They are
first *scaled*, so that all of one `SeriesErrors` have the same variance, and then *weighted*, so that this is 1.
"""

from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, groupby, pairwise
from typing import Any, NamedTuple, Self

import numpy as np

from calib.arrays import Array, Indices, rms
from calib.inference import criteria
from calib.inference.parameters import ParameterSpace
from calib.inference.residuals import by_stretch, drift_share, is_systematic, sandwich
from calib.kinds.series import FEW_POINTS, MEDIAN_DEVIATION, Series
from calib.study.schema import Settings

FIRST_GUESS = 0.02  # of a series' size: its noise level until there are residuals
LEAST_NOISE = 1e-5  # of the same: keeps a level from collapsing where the data are exact
SCARCE_ERROR = 0.05  # of their size: that is assumed for values too few to show their own
PEAK_ERROR = 0.01  # a load cell's. In a campaign, the rest of a peak's error is its specimen's scatter
CERTAIN = 1e9  # pseudo-observations
AT_A_JUMP = 1e-4  # the weight of a point that may lie on either side of one
KNEE = 2.0  # standard deviations from which a robust loss discounts a residual
Loss = Callable[[Array], Array]  # of the square of a residual over its knee


def soft_l1(squares: Array) -> Array:
    return 2 * (np.sqrt(1 + squares) - 1)


def huber(squares: Array) -> Array:
    return np.where(squares <= 1, squares, 2 * np.sqrt(squares) - 1)


LOSSES: dict[str, Loss] = {"soft_l1": soft_l1, "huber": huber, "cauchy": np.log1p}


def consecutive_slices(lengths: Sequence[int]) -> list[slice]:
    return [slice(start, stop) for start, stop in pairwise(accumulate(lengths, initial=0))]


class Measurements:
    """Series end to end, as one vector."""

    def __init__(self, all_series: Sequence[Series]) -> None:
        self.series = list(all_series)
        lengths = [len(series.values) for series in all_series]
        self.slices = dict(zip(all_series, consecutive_slices(lengths), strict=True))
        self.values = np.concatenate([series.values for series in all_series])
        self.sizes = np.repeat([series.size for series in all_series], lengths)  # of each measurement's series
        self.heaviest = max(series.weight for series in all_series)

    def rows(self, all_series: Sequence[Series]) -> Indices:
        parts = [self.slices[series] for series in all_series]
        return np.concatenate([np.arange(part.start, part.stop) for part in parts])

    def split(self, vector: Array) -> list[Array]:
        """A part for each series."""
        return [vector[part] for part in self.slices.values()]


class Linearisation(NamedTuple):
    """The residuals and their Jacobian at one point."""

    space: ParameterSpace
    point: Array
    residuals: Array
    jacobian: Array  # measurement × coordinate
    prior_information: Array  # coordinate × coordinate


@dataclass(frozen=True, eq=False)
class SeriesErrors:
    """Normal errors at each point, of one level. That level is learnt from the residuals."""

    series: list[Series]
    rows: Indices  # of the measurements
    scaling: Array  # from each residual to its scaled one
    size: float  # of the scaled measurements
    level: float  # the standard deviation of the scaled residuals
    weight: float  # the user's; 1 for the heaviest, so that no series counts for more than its own noise warrants
    # The prior of the level, as pseudo-observations: their number, and the sum of their squares.
    prior_count: float
    prior_squares: float
    is_serial: bool = False  # neighbouring errors may be correlated
    has_shortfall: bool = False  # and a smooth residual that is too large for that is the model's shortfall
    misfit: float = 0.0  # the share of its size by which the model is allowed to miss it, beside the noise
    loss: Loss | None = None
    knee: float | None = None  # the scaled residual at which that loss begins to discount; None until it is known

    @property
    def length(self) -> int:
        """The number of its scaled residuals."""
        return len(self.scaling)

    @property
    def points(self) -> int:
        """The number of values by which its errors are judged."""
        return self.length

    @property
    def count(self) -> float:
        return self.length + self.prior_count

    @property
    def log_determinant(self) -> float:
        """Of the covariance that the scaling removes, if that changes with the fitted values."""
        return 0.0

    def scaled_linearly(self, residuals: Array) -> Array:
        return residuals[..., self.rows] * self.scaling

    def scaled(self, residuals: Array) -> Array:
        """With the robust loss applied, so that their squares add up to that loss."""
        scaled = self.scaled_linearly(residuals)
        if self.loss is None or self.knee is None:
            return scaled
        return np.sign(scaled) * self.knee * np.sqrt(self.loss((scaled / self.knee) ** 2))

    def sum_of_squares(self, residuals: Array) -> Array:
        """Of all that its level is estimated from: the residuals, the level's prior and the misfit."""
        of_misfit = self.count * (self.misfit * self.size) ** 2
        return (self.scaled(residuals) ** 2).sum(axis=-1) + self.prior_squares + of_misfit

    def deviance(self, residuals: Array) -> Array:
        """With its level integrated out, up to a constant that is the same for every law."""
        return self.weight * self.count * np.log(self.sum_of_squares(residuals)) + self.log_determinant

    def with_knee(self, residuals: Array) -> Self:
        robust_sd = np.median(np.abs(self.scaled_linearly(residuals))) / MEDIAN_DEVIATION
        return replace(self, knee=KNEE * max(robust_sd, LEAST_NOISE * self.size))

    def with_misfit(self, share: float) -> Self:
        return replace(self, misfit=share)

    def relative_residual(self, residuals: Array) -> float | None:
        """The RMS residual as a share of the size, if this is one long record that could show a misfit."""
        if len(self.series) > 1 or not self.series[0].is_long:
            return None
        return rms(self.scaled_linearly(residuals)) / self.size

    def excess_covariance(self, residuals: Array, weighted: Array, jacobian: Array) -> Array | float:
        """What correlation and shortfall add to J'J. `weighted` and `jacobian` are its rows, as for `sandwich`."""
        if not self.is_serial:
            return 0.0
        (series,) = self.series
        model = series.values + residuals[self.rows]
        errors = weighted / np.sqrt(self.weight)
        share = drift_share(series, errors) if self.has_shortfall else 1.0
        excess = share * (sandwich(series, model, errors, jacobian) - jacobian.T @ jacobian)
        return excess + (1 - share) * by_stretch(errors, jacobian) if share < 1 else excess

    def chance_covariance(self, jacobian: Array) -> Array | float:
        """The part of J'J that comes from the specimen's own randomness. `jacobian` is its own weighted rows."""
        return 0.0

    @classmethod
    def updated(cls, family: Sequence[Self], at: Linearisation) -> Sequence[Self]:
        """All errors of this class in one problem, with their covariances as they are at this point."""
        return family


class KnownErrors(SeriesErrors):
    """Those of a series that states its error. Its level rests on so many pseudo-observations that it stays."""

    @classmethod
    def of(cls, series: Series, measurements: Measurements) -> "KnownErrors":
        assert series.error
        rows = measurements.rows([series])
        weight = series.weight / measurements.heaviest
        squares = CERTAIN * series.error**2
        return cls([series], rows, np.ones(len(rows)), series.size, series.error, weight, CERTAIN, squares)

    @property
    def points(self) -> int:
        return 0

    def deviance(self, residuals: Array) -> Array:
        return self.weight * (self.scaled(residuals) ** 2).sum(axis=-1) / self.level**2

    def with_misfit(self, share: float) -> Self:
        return self


def pointwise_errors(
    all_series: Sequence[Series],
    measurements: Measurements,
    settings: Settings,
    in_campaign: bool,
    jumping: Collection[Series] = (),
) -> list[SeriesErrors]:
    """For those series of a problem that are compared with their model point by point.

    In those that are `jumping`, the points near a jump count for little. No derivative shows what happens as the
    model's jump passes one of them, so they would stop a descent.
    """
    sharing: dict[Hashable, list[Series]] = {}
    for series in all_series:
        sharing.setdefault(_what_shares_a_level(series, settings), []).append(series)
    among_others = len(sharing) > 1 or len(all_series) < len(measurements.series) or in_campaign

    errors = []
    for members in sharing.values():
        rows = measurements.rows(members)
        divisors = np.concatenate([_divisors(series, settings) for series in members])
        weights = np.concatenate([np.full(len(series.values), series.weight) for series in members])
        size = rms(measurements.values[rows] / divisors) or 1.0
        weights *= np.concatenate([np.where(one.near_a_jump & (one in jumping), AT_A_JUMP, 1.0) for one in members])
        first = members[0]
        if len(rows) < FEW_POINTS and among_others:  # a few points that happen to fit must not outweigh the rest
            prior_count = 1
            prior_squares = ((PEAK_ERROR if first.is_peak and in_campaign else SCARCE_ERROR) * size) ** 2
        else:
            prior_count = 0
            prior_squares = len(rows) * (LEAST_NOISE * size) ** 2
        errors.append(
            SeriesErrors(
                members,
                rows,
                scaling=np.sqrt(weights / weights.max()) / divisors,
                size=size,
                level=FIRST_GUESS * size,
                weight=weights.max() / measurements.heaviest,
                prior_count=prior_count,
                prior_squares=prior_squares,
                is_serial=settings.noise in ("correlated", "drift") and first.is_long and not first.single,
                has_shortfall=settings.noise == "correlated",
                loss=LOSSES.get(settings.loss),
            )
        )
    return errors


def _is_relative(series: Series, settings: Settings) -> bool:
    """Whether its errors are in proportion to its values. By default those of single values are."""
    if series.relative is None:
        return series.single and settings.noise != "equal"
    return series.relative


def _divisors(series: Series, settings: Settings) -> Array:
    if not _is_relative(series, settings):
        return np.ones(len(series.values))
    sizes = np.abs(series.values)
    least = 0.0 if series.single else settings.dm_cutoff * sizes.max()
    return np.maximum(sizes, least + 1e-300)


def _what_shares_a_level(series: Series, settings: Settings) -> Hashable:
    relative = _is_relative(series, settings)
    if settings.noise == "equal":
        return "relative" if relative else series.unit
    if series.single:  # a beam's two peaks are alike
        return relative, "first_peak" if series.quantity == "second_peak" else series.quantity
    return series.name if series.is_long else (relative, series.signature)


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """The errors of all series of a problem. Their scaled residuals stand end to end, in the order of `parts`."""

    parts: Sequence[SeriesErrors]
    allows_misfit: bool  # whether curves that contradict each other are all allowed to be missed

    @cached_property
    def slices(self) -> list[slice]:
        return consecutive_slices([part.length for part in self.parts])

    @property
    def length(self) -> int:
        return self.slices[-1].stop

    @property
    def points(self) -> int:
        return sum(part.points for part in self.parts)

    @property
    def is_robust(self) -> bool:
        return any(part.loss for part in self.parts)

    @property
    def is_disputed(self) -> bool:
        """Whether the curves contradict each other, so that they have been allowed a misfit."""
        return any(part.misfit for part in self.parts)

    @cached_property
    def _weights(self) -> Array:
        return self._weights_at([part.level for part in self.parts])

    def _weights_at(self, levels: Any) -> Array:
        weights = np.sqrt([part.weight for part in self.parts]) / levels
        return np.repeat(weights, [part.length for part in self.parts])

    def scaled(self, residuals: Array) -> Array:
        return np.concatenate([part.scaled(residuals) for part in self.parts], axis=-1)

    def weighted(self, residuals: Array) -> Array:
        """The residuals in standard deviations: the terms whose squares add up to chi-square."""
        return self.scaled(residuals) * self._weights

    def rows_of(self, series: Series) -> Indices:
        """Where a series that is compared point by point stands among the weighted residuals."""
        part, rows = next(pair for pair in zip(self.parts, self.slices, strict=True) if series in pair[0].series)
        before = sum(len(other.values) for other in part.series[: part.series.index(series)])
        return rows.start + before + np.arange(len(series.values))

    def log_likelihood(self, residuals: Array) -> Array:
        """For independent errors, with the levels integrated out, up to a constant that is the same for every law."""
        return -0.5 * np.sum([part.deviance(residuals) for part in self.parts], axis=0)

    # Learning the errors from the residuals

    def at(self, linearisation: Linearisation) -> "ErrorModel":
        """With the covariances that depend on the fitted values as they are at this point."""
        parts: list[SeriesErrors] = []
        for _, members in groupby(self.parts, type):
            family = list(members)
            parts += family[0].updated(family, linearisation)
        return replace(self, parts=parts)

    def held(self) -> "ErrorModel":
        """For a problem with other parameters: only the series that are compared point by point, as they are."""
        pointwise = [part for part in self.parts if type(part) in (SeriesErrors, KnownErrors)]
        return replace(self, parts=[part.with_misfit(0.0) for part in pointwise])

    def with_knees(self, residuals: Array) -> "ErrorModel":
        return replace(self, parts=[part.with_knee(residuals) for part in self.parts])

    def with_levels(self, at: Linearisation, scaled_jacobian: Array) -> tuple["ErrorModel", float]:
        """With the levels that these residuals imply; and the degrees of freedom of that estimate.

        A fit absorbs part of the errors. That part is added back, as in restricted maximum likelihood.
        """
        counts = np.array([part.count for part in self.parts])
        squares = np.array([part.sum_of_squares(at.residuals) for part in self.parts])
        starts = [rows.start for rows in self.slices]
        absorbed = np.zeros(len(self.parts))
        for _ in range(12):
            levels = np.sqrt((squares + absorbed) / counts)
            weights = self._weights_at(levels)
            jacobian = scaled_jacobian * weights[:, None]
            covariance = at.space.covariance(jacobian.T @ jacobian + at.prior_information)
            model_variances = (scaled_jacobian @ covariance * scaled_jacobian).sum(axis=1)
            before = absorbed
            absorbed = np.add.reduceat(model_variances, starts)
            if (np.abs(absorbed - before) <= 2e-3 * squares).all():
                break
        # Satterthwaite: each level is in doubt, and counts by its share of what is fitted.
        leverages = np.add.reduceat(model_variances * weights**2, starts)
        shares = leverages / (leverages.sum() + 1e-300)
        inverse_dof = (shares**2 / np.maximum(counts - leverages, 0.5)).sum()
        parts = [replace(part, level=level) for part, level in zip(self.parts, levels, strict=True)]
        return replace(self, parts=parts), max(1 / (inverse_dof + 1e-9), 1.0)

    def with_needed_misfit(self, residuals: Array) -> "ErrorModel | None":
        """If one curve is met closely at the cost of another: with all allowed to be missed by as much as that one is.

        Levels that follow the residuals would take the second curve's misfit for noise, and let the first decide
        alone. Nothing tells which of the two is right. With this allowance, the best fit lies between them.
        """
        if not self.allows_misfit or len(self.parts) == 1:
            return None
        closest = np.inf
        worst = 0.0
        for part in self.parts:
            share = part.relative_residual(residuals)
            if share is not None:
                closest = min(closest, share)
                if is_systematic(part.series[0], residuals[part.rows]):
                    worst = max(worst, share)
        if worst <= criteria.SILENCED * closest:
            return None
        return replace(self, parts=[part.with_misfit(worst) for part in self.parts])

    # What the errors do to the uncertainty of the fitted values

    def excess_covariance(self, residuals: Array, weighted: Array, jacobian: Array) -> Array:
        """What correlation and misfit add to the covariance of the score J'r: coordinate × coordinate.

        `jacobian` is that of the weighted residuals, in a basis in which independent errors would give the identity.
        """
        excess = np.zeros((jacobian.shape[1], jacobian.shape[1]))
        for part, rows in zip(self.parts, self.slices, strict=True):
            excess += part.excess_covariance(residuals, weighted[rows], jacobian[rows])
        if self.is_disputed:  # each curve's pull against the others is one fact, as in a clustered error
            scores = np.array([weighted[rows] @ jacobian[rows] for rows in self.slices])
            excess += scores.T @ scores * len(scores) / (len(scores) - 1)
        return excess

    def chance_covariance(self, jacobian: Array) -> Array:
        """The part of the covariance of the score that comes from the specimens' own randomness."""
        covariance = np.zeros((jacobian.shape[1], jacobian.shape[1]))
        for part, rows in zip(self.parts, self.slices, strict=True):
            covariance += part.chance_covariance(jacobian[rows])
        return covariance
