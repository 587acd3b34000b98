"""The covariance of a fit whose errors are serially correlated, by a sandwich estimator.

The estimate stays that of weighted least squares, and its covariance is (J'J)^-1 J'CJ (J'J)^-1. The errors'
covariance C is not fitted. It is averaged over a family of patterns, each weighted by how well it explains the
residuals, so that a smooth misfit counts as the few independent errors that it is.
"""

from bisect import bisect
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax, stdtr

from calib.mechanics.kernels.compiler import Array
from calib.study.series import Series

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
    """Correlation matrices by their eigenvectors and eigenvalues."""

    bases: Array  # length x point x mode
    variances: Array  # length x independent share x mode
    log_weight: Array  # the prior, less half the log determinant


@lru_cache(maxsize=16)
def _patterns(along: tuple[int, ...], across: tuple[int, ...]) -> Patterns:
    """For points with these ranks along the record and, for gauges, along the bar."""
    gaps = [np.abs(np.subtract.outer(ranks, ranks)) for ranks in (along, across or [0] * len(along))]
    if across:
        fading = [np.exp(-gaps[0] / max(a, 1e-3) - gaps[1] / max(b, 1e-3)) for a, b in GAUGE_LENGTHS]
    else:
        fading = [np.exp(-((gaps[0] / (share * len(along))) ** power)) for share, power in LENGTHS]
    matrices = [np.eye(len(along)), *fading]
    spectra, bases = np.linalg.eigh(np.array(matrices))
    variances = np.maximum(spectra, ROUGHNESS)[:, None] * (1 - INDEPENDENT[:, None]) + INDEPENDENT[:, None]
    prior = np.r_[PRIOR_OF_NONE, np.full(len(fading), (1 - PRIOR_OF_NONE) / len(fading))]
    return Patterns(bases, variances, np.log(prior)[:, None] - 0.5 * np.log(variances).sum(axis=2))


def _ranks(values: Array) -> tuple[int, ...]:
    return tuple(np.unique(values, return_inverse=True)[1].tolist())


def _profiles(series: Series, model: Array) -> list[Array]:
    """How the errors' size may vary along a curve: with its steepness, if the displacement is noisy, or its value."""
    if "x" in series.at:
        return [np.ones(len(model))]
    steep = steepness(series, model) ** 2
    mixes = [(steep, share) for share in ACROSS] + [(model**2, PROPORTIONAL)]
    return [np.sqrt(1 - share + share * squares / (squares.mean() or 1.0)) for squares, share in mixes]


def steepness(series: Series, model: Array) -> Array:
    run = np.gradient(next(iter(series.at.values())))
    return np.abs(np.gradient(model)) / np.where(run > 0, run, np.inf)


def sandwich(series: Series, model: Array, residuals: Array, slopes: Array) -> Array:
    """The middle of the sandwich, J'CJ, for one series, its residuals being in standard deviations.

    `slopes` has a column for each coordinate, in a basis in which the whole fit's J'J is the identity.
    """
    shapes, singular, _ = np.linalg.svd(slopes, full_matrices=False)
    # The fit takes up part of each shape. That part is restored, or else the shape is left out of the likelihood.
    lost = singular**2 > ABSORBED
    gain = (1 - singular[~lost] ** 2) ** -0.5 - 1
    errors = residuals + shapes[:, ~lost] @ (gain * (residuals @ shapes[:, ~lost]))
    dof = len(errors) - lost.sum()
    if dof < 3 or not slopes.size:
        return slopes.T @ slopes
    if "x" in series.at:
        patterns = _patterns(_ranks(series.at[series.level]), _ranks(series.at["x"]))
    else:
        patterns = _patterns(tuple(range(len(errors))), ())

    log_weights, matrices = [], []
    for profile in _profiles(series, model):
        seen = _gram(patterns.bases, 1 / patterns.variances, np.c_[shapes[:, lost], errors] / profile[:, None])
        pivots = np.linalg.cholesky(seen + 1e-9 * np.eye(seen.shape[-1])).diagonal(axis1=2, axis2=3)
        volume, squares = np.log(pivots[..., :-1]).sum(axis=2) + np.log(profile).sum(), pivots[..., -1] ** 2
        log_weights.append(patterns.log_weight - volume - dof / 2 * np.log(squares))
        matrices.append(
            (squares / dof)[..., None, None] * _gram(patterns.bases, patterns.variances, slopes * profile[:, None])
        )
    return _mixed(softmax(np.ravel(log_weights)), np.reshape(matrices, (-1, slopes.shape[1], slopes.shape[1])), dof)


def _gram(bases: Array, spectra: Array, columns: Array) -> Array:
    """X'MX for each matrix M with these eigenvectors and eigenvalues."""
    rotated = (bases.swapaxes(1, 2) @ columns)[:, None]
    return (rotated * spectra[..., None]).swapaxes(2, 3) @ rotated


def _mixed(weights: Array, matrices: Array, dof: int) -> Array:
    """The one covariance whose 95 % intervals are the mixture's. The mean would follow its least likely members."""
    mean, likely = np.tensordot(weights, matrices, 1), weights > NEGLIGIBLE
    sizes = np.sqrt(np.trace(matrices[likely], axis1=1, axis2=2) / (np.trace(mean) + 1e-300)) + 1e-150

    def held(reach: Array) -> Any:
        return stdtr(dof, reach[..., None] / sizes) @ weights[likely]

    above = bisect(REACHES, 0.975, key=held)
    ends = REACHES[max(above - 1, 0) : above + 1]
    return mean * (np.interp(0.975, held(ends), ends) / _own_reach(dof)) ** 2


@cache
def _own_reach(dof: int) -> float:
    """Student's t, interpolated like the mixture's, so that a single pattern is left as it is."""
    return float(np.interp(0.975, stdtr(dof, REACHES), REACHES))
