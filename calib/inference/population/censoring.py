"""Observations that are only lower limits, as the peak of a bar that yields is on its bond.

By expectation propagation (Minka 2001), each limit is replaced by the ordinary, vaguer observation that has the same
effect on the mean and the variance of its specimen's value. The mixed model then needs to know nothing of limits.
"""

from dataclasses import replace

import numpy as np
from scipy.stats import norm

from calib.arrays import Array
from calib.inference.population.mixed import MixedModel, RemlFit, fit_reml

ROUNDS = 60
DAMPING = 0.7
SETTLED = 1e-3  # of a limit's distance from the others' prediction, in standard deviations


def fit_with_limits(model: MixedModel, signs: Array) -> RemlFit:
    """`signs` has 1 for a specimen whose first observation is a lower limit, -1 for an upper limit, and otherwise 0."""
    reml = fit_reml(model)
    censored = np.flatnonzero(signs)
    if not len(censored):
        return reml
    jacobians = signs[censored, None] * model.jacobians[censored, 0]  # limit × value
    limits = signs[censored] * model.observations[censored, 0]
    regressors = np.einsum("ik,ikc->ic", jacobians, model.design[censored])
    # The observations that stand in for the limits
    mean = limits
    variance = np.ones(len(censored))

    last_margins = np.inf
    for _ in range(ROUNDS):
        best = reml.best
        of_scatter = jacobians**2 @ best.variances
        of_medians = ((regressors @ best.covariance) * regressors).sum(axis=1)
        # The cavity distribution: what all the other specimens expect of this observation.
        leverage = np.minimum(of_medians / (of_scatter + variance), 1 - 1e-9)
        cavity_mean = (regressors @ best.beta - leverage * mean) / (1 - leverage)
        cavity_variance = of_scatter + of_medians / (1 - leverage)
        width = np.sqrt(cavity_variance + 1)
        margins = (cavity_mean - limits) / width
        if np.abs(margins - last_margins).max() < SETTLED:
            break
        last_margins = margins

        margins = margins.clip(-30, 6)
        inverse_mills_ratio = np.exp(norm.logpdf(margins) - norm.logcdf(margins))
        matched_mean = cavity_mean + width / (margins + inverse_mills_ratio)
        matched_variance = width**2 / (inverse_mills_ratio * (margins + inverse_mills_ratio)) - cavity_variance
        mean = mean + DAMPING * (matched_mean - mean)
        variance = variance * (matched_variance / variance) ** DAMPING

        all_jacobians = model.jacobians.copy()
        all_jacobians[censored, 0] = jacobians / np.sqrt(variance)[:, None]
        observations = model.observations.copy()
        observations[censored, 0] = mean / np.sqrt(variance)
        reml = fit_reml(replace(model, jacobians=all_jacobians, observations=observations))
    return reml
