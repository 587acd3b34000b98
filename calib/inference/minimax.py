"""Zabulionis's d_m, the largest relative difference, minimised as the minimax problem that it is.

d_m is no sum of squares and has kinks at its minimum, so it is minimised under constraints, which lmfit does not offer.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from calib.arrays import Array, Mask
from calib.errors import InputError
from calib.inference import criteria
from calib.inference.minimiser import Minimum, search
from calib.inference.parameters import differences
from calib.inference.problem import UNSOLVED, Problem, problem_of
from calib.study.study import Study

SWEEP = 201  # points
OUT_OF_ITERATIONS = 9  # the status with which SLSQP says so


class Sweep(NamedTuple):
    """d_m over one value's whole range, with the others held."""

    values: Array
    dm: Array
    plateau: float | None  # the value from which d_m stays level to the end of the range, if there is one


class MinimaxFit(NamedTuple):
    problem: Problem
    point: Array  # the best minimum, but at the start of a plateau where there is one
    minima: list[Minimum]
    sweeps: list[Sweep]  # for each coordinate


def fit_minimax(study: Study) -> MinimaxFit:
    """For specimens that share their values. Nothing may be left open."""
    problem = problem_of(study)
    counted = np.concatenate([study.settings.enters_dm(series) for series in problem.measurements.series])
    if not counted.any():
        raise InputError(f"{study.name}, [fit]: no point lies inside dm_range and above dm_cutoff.")
    minimax = _Minimax(problem, counted, study.settings.plateau)
    minima = search(problem, minimax.dm, minimax.descend)
    point = minima[0].point.copy()
    sweeps = []
    for i in range(len(point)):
        sweep = minimax.sweep(point, i)
        if sweep.plateau is not None:
            point[i] = np.log(sweep.plateau) if problem.space.is_log[i] else sweep.plateau
        sweeps.append(sweep)
    return MinimaxFit(problem, point, minima, sweeps)


@dataclass
class _Minimax:
    problem: Problem
    counted: Mask  # the measurements that enter d_m
    tolerance: float  # changes of d_m below this do not count

    def relative_errors(self, points: Array) -> Array:
        ratios = self.problem.model(points)[:, self.counted] / self.problem.measurements.values[self.counted]
        return np.where(np.isfinite(ratios), ratios - 1, UNSOLVED)

    def dm(self, points: Array) -> Array:
        return np.abs(self.relative_errors(points)).max(axis=1)

    def descend(self, start: Array) -> Minimum:
        """Minimise t subject to -t <= error <= t at every point.

        The variables are the coordinates in units of their scale, and last t in units of d_m at the start.
        """
        space = self.problem.space
        tried = [Minimum(start, self.dm(start[None])[0])]
        unit = tried[0].cost + 1e-12

        def slack(variables: Array) -> Array:
            point = space.clip(variables[:-1] * space.scale)
            errors = self.relative_errors(point[None])[0]
            tried.append(Minimum(point, np.abs(errors).max()))
            return np.r_[variables[-1] - errors / unit, variables[-1] + errors / unit]

        def slack_jacobian(variables: Array) -> Array:
            stencil, steps = space.stencil(variables[:-1] * space.scale)
            jacobian = differences(self.relative_errors(stencil), steps) * space.scale / unit
            return np.c_[np.r_[-jacobian, jacobian], np.ones(2 * len(jacobian))]

        gradient = np.r_[np.zeros(len(start)), 1.0]
        outcome = minimize(
            lambda variables: (variables[-1], gradient),
            np.r_[start / space.scale, 1.0],
            jac=True,
            method="SLSQP",
            bounds=[*zip(space.low / space.scale, space.high / space.scale, strict=True), (0, None)],
            constraints={"type": "ineq", "fun": slack, "jac": slack_jacobian},
            options={"maxiter": 50, "ftol": 1e-8},
        )
        best = min(tried, key=lambda minimum: minimum.cost)
        # At a kink the steps never become small, so a run that is cut off counts by what its second half gained.
        halfway = min(minimum.cost for minimum in tried[: len(tried) // 2 + 1])
        converged = outcome.status != OUT_OF_ITERATIONS or halfway - best.cost < self.tolerance
        return Minimum(best.point, best.cost, bool(converged))

    def sweep(self, point: Array, index: int) -> Sweep:
        space = self.problem.space
        grid = np.unique([*np.linspace(space.low[index], space.high[index], SWEEP), point[index]])
        points = np.tile(point, (len(grid), 1))
        points[:, index] = grid
        values = space.values(points)[:, index]
        dm = self.dm(points)
        return Sweep(values, dm, self._plateau(values, dm))

    def _plateau(self, values: Array, dm: Array) -> float | None:
        above = np.flatnonzero(dm > dm.min() + self.tolerance)
        if not len(above) or above[-1] == len(dm) - 1:
            return None
        first = float(values[above[-1] + 1])
        return first if first > 0 and np.log(values[-1] / first) >= criteria.PLATEAU else None
