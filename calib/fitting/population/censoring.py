"""Readings that are only lower limits, as the peak of a bar that yields is on its bond.

By expectation propagation (Minka 2001), each limit is replaced by the ordinary, vaguer reading that has the same
effect on the mean and the variance of its specimen's value. The mixed model then needs to know nothing of limits.
"""

from dataclasses import replace

import numpy as np
from scipy.stats import norm

from calib.fitting.population.mixed import Mixed, Restricted, restricted
from calib.mechanics.kernels.compiler import Array

ROUNDS, DAMPING = 60, 0.7
SETTLED = 1e-3  # of a limit's distance from the others' prediction, in standard deviations


def with_lower_limits(model: Mixed, signs: Array) -> Restricted:
    """`signs` has 1 for a specimen whose first reading is a lower limit, -1 for an upper limit, and otherwise 0."""
    rows = np.flatnonzero(signs)
    slopes, limits = (signs[rows] * part[rows, 0].T for part in (model.slopes, model.readings))
    design = np.einsum("ki,ikc->ic", slopes, model.design[rows])
    mean, variance, before = limits, np.ones(len(rows)), np.inf
    found = restricted(model)
    for _ in range(ROUNDS if len(rows) else 0):
        best = found.best
        scatter, shared = best.variances @ slopes**2, ((design @ best.covariance) * design).sum(axis=1)
        # What all the other specimens expect of this reading.
        leverage = np.minimum(shared / (scatter + variance), 1 - 1e-9)
        expected, spread = (design @ best.beta - leverage * mean) / (1 - leverage), scatter + shared / (1 - leverage)
        score = (expected - limits) / (width := np.sqrt(spread + 1))
        if np.abs(score - before).max() < SETTLED:
            break
        before, score = score, score.clip(-30, 6)
        hazard = np.exp(norm.logpdf(score) - norm.logcdf(score))
        new_mean, new_variance = expected + width / (score + hazard), width**2 / (hazard * (score + hazard)) - spread
        mean, variance = mean + DAMPING * (new_mean - mean), variance * (new_variance / variance) ** DAMPING
        all_slopes, readings = model.slopes.copy(), model.readings.copy()
        all_slopes[rows, 0], readings[rows, 0] = (slopes / np.sqrt(variance)).T, mean / np.sqrt(variance)
        found = restricted(replace(model, slopes=all_slopes, readings=readings))
    return found
