"""A regression fitted straight to the specimens' own values: to start a campaign from, and to try another form."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from calib.arrays import Array
from calib.kinds.kind import Specimen
from calib.study.predictors import Regression

THRESHOLDS = np.linspace(0.05, 0.85, 5)  # shares of its range, from which the search for a threshold starts


class Closest(NamedTuple):
    values: dict[str, float]  # of its unknowns
    residuals: Array  # the logarithms less the regression's


def closest_to(
    regression: Regression, specimens: Sequence[Specimen], logs: Array, weights: Array | None = None
) -> Closest:
    """By least squares on these logarithms of the specimens' values."""
    weights = np.ones(len(logs)) if weights is None else weights
    names = regression.coefficients
    columns = [np.array([one.covariates[factor.covariate] for one in specimens]) for factor in regression.factors]
    low, high = np.transpose([(regression.unknowns[name].low, regression.unknowns[name].high) for name in names])

    def without_level(coefficients: Array) -> Array:
        values: dict[str, float] = dict(zip(names, coefficients, strict=True))
        pairs = zip(regression.factors, columns, strict=True)
        return logs - sum(factor.logarithm(x, *factor.numbers(values)) for factor, x in pairs)

    def weighted_residuals(coefficients: Array) -> Array:
        left = without_level(coefficients)
        return np.sqrt(weights) * (left - np.average(left, weights=weights))

    starts = []
    for name, lowest, highest in zip(names, low, high, strict=True):
        is_threshold = regression.role_of(name)[0] == "threshold"
        starts.append(lowest + (highest - lowest) * THRESHOLDS if is_threshold else [regression.unknowns[name].start])
    fits = [least_squares(weighted_residuals, one, bounds=(low, high), x_scale=high - low) for one in product(*starts)]
    best = min(fits, key=lambda fit: fit.cost).x
    left = without_level(best)
    log_of_level = np.average(left, weights=weights)
    values: dict[str, float] = {regression.level: float(np.exp(log_of_level)), **dict(zip(names, best, strict=True))}
    return Closest(values, left - log_of_level)
