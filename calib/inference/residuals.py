"""What the residuals of one series show beyond its noise: stretches that the model misses, and serial correlation.

`residuals` are the model less the data, in the series' unit.
"""

from bisect import bisect
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import label
from scipy.special import softmax, stdtr

from calib.arrays import Array, Indices, rms
from calib.inference.criteria import DRIFT, FINE_MISFIT, MISCOUNT, PLAIN_MISFIT, UNSEEN_NOISE
from calib.kinds.series import MEDIAN_DEVIATION, Series, roughness


def is_systematic(series: Series, residuals: Array) -> bool:
    """Whether the model misses any part of the series by well more than its noise."""
    if series.counts:
        return bool(np.abs(residuals).max() > MISCOUNT)
    return bool(missed_stretches(series, residuals))


def missed_stretches(
    series: Series, residuals: Array, misfits: Sequence[tuple[float, float]] = (PLAIN_MISFIT, FINE_MISFIT)
) -> list[Indices]:
    """The points of each stretch that the model misses, in their order along the series.

    A miss must exceed both members of one of the `misfits`: a multiple of the noise, and a share of the series' size.
    """
    if series.single:
        return []
    order = neighbouring_order(series)
    smooth = _running_median(residuals[order], 3) if series.is_long else residuals[order]
    least_share = min(share for _, share in misfits)
    if np.abs(smooth).max() <= least_share * series.size:  # too little to mind, whatever the noise
        return []
    noise = _local_noise(series, residuals, order) if series.is_long else np.array(UNSEEN_NOISE * series.size)
    limit = np.min([np.maximum(times * noise, share * series.size) for times, share in misfits], axis=0)

    stretches = []
    for side in (-1, 1):
        runs, _ = label(side * smooth > limit / 2)
        of_this_side = [order[runs == run] for run in np.unique(runs[side * smooth > limit])]
        if of_this_side and "x" in series.at:  # along a bar there is a run for each gauge, and they are told together
            of_this_side = [np.concatenate(of_this_side)]
        stretches += of_this_side
    return sorted(stretches, key=min)


def neighbouring_order(series: Series) -> Indices:
    """The points in an order in which neighbours are alike: gauge by gauge, if each was read often enough."""
    if "x" in series.at and len(np.unique(series.abscissa)) >= 5:
        return np.lexsort((series.abscissa, series.at["x"]))
    return np.arange(len(series.values))


def steepness(series: Series, model: Array) -> Array:
    """The size of a curve's slope at each point."""
    run = np.gradient(series.abscissa)
    return np.abs(np.gradient(model)) / np.where(run > 0, run, np.inf)


def _local_noise(series: Series, residuals: Array, order: Indices) -> Array:
    """The noise at each point. It is taken from the steps between neighbours, which a smooth misfit hardly affects."""
    steps = np.abs(np.diff(residuals[order], prepend=residuals[order[1]])) / (MEDIAN_DEVIATION * np.sqrt(2))
    overall = np.median(steps)
    local = _running_median(steps, 15)
    if "x" not in series.at:  # along a curve, only its steepness can magnify the noise
        slopes = steepness(series, series.values + residuals)
        local = np.minimum(local, overall * slopes / (np.median(slopes) or np.inf))
    return np.maximum(local, overall)


def _running_median(values: Array, size: int) -> Array:
    """SciPy 1.15's median_filter crashes on short arrays."""
    return np.sort(values[_windows(len(values), size)])[:, size // 2]


@lru_cache(maxsize=64)
def _windows(count: int, size: int) -> Indices:
    """The indices of the neighbours of each point, mirrored at the ends. The size is odd."""
    return sliding_window_view(np.pad(np.arange(count), size // 2, "reflect"), size)


def drift_share(series: Series, residuals: Array) -> float:
    """How far a curve's smooth residuals count as an instrument's drift: 1 up to `DRIFT` times the noise, then soon 0.

    What is no drift is the model's shortfall. Drift puts the whole record in doubt, a shortfall only its own stretch.
    """
    if "x" in series.at:
        return 1.0
    noise = roughness(np.arange(len(residuals), dtype=float), residuals)
    return min(DRIFT * noise / (rms(_running_median(residuals, 5)) + 1e-300), 1.0) ** 4


def by_stretch(residuals: Array, jacobian: Array) -> Array:
    """The middle of the sandwich, if each stretch that is missed to one side is one error of its own size.

    The arguments are those of `sandwich`. These are clustered errors, and the part of each that the fit has taken up is
    restored (Bell and McCaffrey 2002).
    """
    sides = np.sign(_running_median(residuals, 5))
    middle = np.zeros((jacobian.shape[1], jacobian.shape[1]))
    for rows in np.split(np.arange(len(sides)), np.flatnonzero(np.diff(sides)) + 1):
        leverages, directions = np.linalg.eigh(jacobian[rows].T @ jacobian[rows])
        restoring = (directions / np.sqrt(1 - leverages.clip(0, ABSORBED))) @ directions.T
        score = restoring @ (residuals[rows] @ jacobian[rows])
        middle += np.outer(score, score)
    return middle


# Serial correlation, by a sandwich estimator
#
# The estimate stays that of weighted least squares, and its covariance is (J'J)^-1 J'CJ (J'J)^-1. The errors'
# covariance C is not fitted. It is averaged over a family of patterns, each weighted by how well it explains the
# residuals, so that a drift counts as the few independent errors that it is.

# Correlation falls as exp(-(gap / length)^power), for a length that is a share of the record.
# The power 1 describes a drift, and 2 a smooth misfit.
LENGTHS = ((0.02, 1), (0.06, 1), (0.16, 1), (0.03, 2), (0.07, 2), (0.15, 2))
GAUGE_LENGTHS = ((2, 0), (8, 0), (40, 0), (0, 2), (0, 8), (3, 2), (20, 2), (20, 8))  # in loads, and in gauges
INDEPENDENT = np.array([0.0, 0.03, 0.2, 0.6])  # share of the variance
ROUGHNESS = 0.02  # the least variance of any mode: with less, plain noise passes for the fringe of a huge smooth error
PRIOR_OF_NONE = 0.8  # that the errors are not correlated at all
ACROSS = (0.0, 0.7, 0.95)  # share of the variance that comes from the displacement
PROPORTIONAL = 0.95  # or from errors in proportion to the value
ABSORBED = 0.8  # a shape of which the fit takes up more than this leaves no trace in the residuals
REACHES = np.geomspace(0.1, 10, 200)  # in standard deviations: where the end of an interval is sought
NEGLIGIBLE = 1e-7  # the weight of a pattern that cannot move that end


class Patterns(NamedTuple):
    """Correlation matrices, for each correlation length and each independent share of the variance."""

    eigenvectors: Array  # length × point × mode
    eigenvalues: Array  # length × share × mode
    log_weight: Array  # length × share: the prior, less half the log determinant


def sandwich(series: Series, model: Array, residuals: Array, jacobian: Array) -> Array:
    """The middle of the sandwich, J'CJ, for one series: coordinate × coordinate.

    `residuals` are in standard deviations. `jacobian` is theirs, point × coordinate, in a basis in which the whole
    fit's J'J is the identity.
    """
    # The fit takes up part of each shape. That part is restored, or else the shape is left out of the likelihood.
    shapes, singular_values, _ = np.linalg.svd(jacobian, full_matrices=False)
    is_lost = singular_values**2 > ABSORBED
    kept_shapes = shapes[:, ~is_lost]
    gain = (1 - singular_values[~is_lost] ** 2) ** -0.5 - 1
    errors = residuals + kept_shapes @ (gain * (residuals @ kept_shapes))
    dof = len(errors) - is_lost.sum()
    if dof < 3 or not jacobian.size:
        return jacobian.T @ jacobian

    patterns = _patterns_of(series)
    columns = np.column_stack([shapes[:, is_lost], errors])
    log_weights = []
    middles = []
    for sizes in _error_sizes(series, model):
        # The restricted likelihood of each pattern. The last pivot is the root of the errors' sum of squares.
        gram = _gram(patterns.eigenvectors, 1 / patterns.eigenvalues, columns / sizes[:, None])
        pivots = np.linalg.cholesky(gram + 1e-9 * np.eye(gram.shape[-1])).diagonal(axis1=2, axis2=3)
        log_volume = np.log(pivots[..., :-1]).sum(axis=2) + np.log(sizes).sum()
        sum_of_squares = pivots[..., -1] ** 2
        log_weights.append(patterns.log_weight - log_volume - dof / 2 * np.log(sum_of_squares))

        variance = (sum_of_squares / dof)[..., None, None]
        middles.append(variance * _gram(patterns.eigenvectors, patterns.eigenvalues, jacobian * sizes[:, None]))
    count = jacobian.shape[1]
    return _equivalent_covariance(softmax(np.ravel(log_weights)), np.reshape(middles, (-1, count, count)), dof)


def _patterns_of(series: Series) -> Patterns:
    if "x" in series.at:
        return _patterns(_ranks(series.abscissa), _ranks(series.at["x"]))
    return _patterns(tuple(range(len(series.values))), ())


def _ranks(values: Array) -> tuple[int, ...]:
    return tuple(np.unique(values, return_inverse=True)[1].tolist())


@lru_cache(maxsize=16)
def _patterns(along_record: tuple[int, ...], along_bar: tuple[int, ...]) -> Patterns:
    """For points with these ranks along the record and, for gauges, along the bar."""
    count = len(along_record)
    gaps = np.abs(np.subtract.outer(along_record, along_record))
    if along_bar:
        distances = np.abs(np.subtract.outer(along_bar, along_bar))
        correlated = [np.exp(-gaps / max(a, 1e-3) - distances / max(b, 1e-3)) for a, b in GAUGE_LENGTHS]
    else:
        correlated = [np.exp(-((gaps / (share * count)) ** power)) for share, power in LENGTHS]
    eigenvalues, eigenvectors = np.linalg.eigh(np.array([np.eye(count), *correlated]))
    independent = INDEPENDENT[:, None]
    eigenvalues = np.maximum(eigenvalues, ROUGHNESS)[:, None] * (1 - independent) + independent
    prior = np.r_[PRIOR_OF_NONE, np.full(len(correlated), (1 - PRIOR_OF_NONE) / len(correlated))]
    return Patterns(eigenvectors, eigenvalues, np.log(prior)[:, None] - 0.5 * np.log(eigenvalues).sum(axis=2))


def _error_sizes(series: Series, model: Array) -> list[Array]:
    """How the errors' size may vary along a curve: with its steepness, if the displacement is noisy, or its value."""
    if "x" in series.at:
        return [np.ones(len(model))]
    squared_slopes = steepness(series, model) ** 2
    mixes = [(squared_slopes, share) for share in ACROSS] + [(model**2, PROPORTIONAL)]
    return [np.sqrt(1 - share + share * squares / (squares.mean() or 1.0)) for squares, share in mixes]


def _gram(eigenvectors: Array, eigenvalues: Array, columns: Array) -> Array:
    """X'MX for each matrix M with these eigenvectors and eigenvalues: length × share × column × column."""
    rotated = (eigenvectors.swapaxes(1, 2) @ columns)[:, None]
    return (rotated * eigenvalues[..., None]).swapaxes(2, 3) @ rotated


def _equivalent_covariance(weights: Array, covariances: Array, dof: int) -> Array:
    """The one covariance whose 95 % intervals are the mixture's. The mean would follow its least likely members."""
    mean = np.tensordot(weights, covariances, 1)
    likely = weights > NEGLIGIBLE
    traces = np.trace(covariances[likely], axis1=1, axis2=2)
    relative_sds = np.sqrt(traces / (np.trace(mean) + 1e-300)) + 1e-150

    def probability(reach: Array) -> Any:
        return stdtr(dof, reach[..., None] / relative_sds) @ weights[likely]

    above = bisect(REACHES, 0.975, key=probability)
    bracket = REACHES[max(above - 1, 0) : above + 1]
    reach = np.interp(0.975, probability(bracket), bracket)
    return mean * (reach / _reach_of_one_pattern(dof)) ** 2


@cache
def _reach_of_one_pattern(dof: int) -> float:
    """Student's t, interpolated like the mixture's, so that a single pattern is left as it is."""
    return float(np.interp(0.975, stdtr(dof, REACHES), REACHES))
