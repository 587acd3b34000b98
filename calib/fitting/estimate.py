"""Fitted values with their uncertainty, whichever estimator found them."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.special import stdtrit

from calib.fitting.intervals import Interval, intervals, quantile
from calib.fitting.least_squares import Optimum
from calib.fitting.noise import covariance
from calib.fitting.problem import Problem
from calib.mechanics.kernels.compiler import Array


@dataclass(frozen=True)
class Estimate:
    """In coordinates."""

    problem: Problem
    u: Array
    covariance: Array
    unaided: Array  # the covariance without the priors
    intervals: list[Interval | None]
    half_width: Callable[[Array, float], float]  # of the interval for a linear combination, at a level
    points: int  # by which the errors are judged
    model: Array  # for each measurement
    metrics: dict[str, float]
    rivals: list[tuple[Array, float]] = field(default_factory=list)  # with their rise in chi-square
    own: dict[str, dict[str, float]] = field(default_factory=dict)  # each specimen's values, if they differ


def pooled(optima: list[Optimum]) -> Estimate:
    """From the best fit and its rivals."""
    best, problem = optima[0], optima[0].problem
    rivals = [(rival, float(best.rise(rival.u[None], np.array([rival.deviance]))[0])) for rival in optima[1:]]
    found = intervals(best)
    for rival, rise in rivals:  # one that fits about as well is as plausible, and the intervals must hold it
        if (spare := quantile(best) ** 2 - rise) > 0:
            reach = np.sqrt(spare * rival.covariance.diagonal())
            ends = np.clip([rival.u - reach, rival.u + reach], problem.low, problem.high).T
            found = [one and one.holding(Interval(end[0], end[1], "")) for one, end in zip(found, ends, strict=True)]
    data = best.slopes[:, : len(problem.measured)]
    return Estimate(
        problem,
        best.u,
        best.covariance,
        covariance(data @ data.T, problem.scale),
        found,
        lambda along, level: stdtrit(best.dof, (1 + level) / 2) * np.sqrt(abs(along @ best.covariance @ along)),
        best.objective.noise.points,
        problem.model(best.u[None])[0],
        {"log_likelihood": best.log_likelihood, "effective_parameters": best.effective_parameters},
        [(rival.u, rise) for rival, rise in rivals],
    )
