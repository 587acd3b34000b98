"""Zabulionis's d_m, the largest relative difference, minimised as the minimax problem that it is."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from calib.errors import InputError
from calib.fitting import criteria
from calib.fitting.optimisation.search import Minimum, search
from calib.fitting.problem import UNSOLVED, Problem
from calib.mechanics.kernels.compiler import Array

SWEEP = 201
OUT_OF_ITERATIONS = 9  # the status with which SLSQP says so


def counted(problem: Problem) -> Any:
    """The points that enter d_m: inside `dm_range`, and not so near zero that their relative error means nothing."""
    settings, mask = problem.study.settings, np.empty(len(problem.measured), bool)
    for series, rows in zip(problem.series, problem.rows, strict=True):
        size = np.abs(series.values)
        mask[rows] = size > settings.dm_cutoff * size.max() * (not series.single)
        if settings.dm_range and series.quantity == "force":
            at = series.at[series.subject]
            mask[rows] &= (at >= settings.dm_range[0]) & (at <= settings.dm_range[1])
    return mask


class Minimax:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.mask = problem, counted(problem)
        if not self.mask.any():
            raise InputError(f"{problem.study.name}, [fit]: no point lies inside dm_range and above dm_cutoff.")

    def errors(self, u: Array) -> Array:
        ratio = self.problem.model(u)[:, self.mask] / self.problem.measured[self.mask]
        return np.where(np.isfinite(ratio), ratio - 1, UNSOLVED)

    def cost(self, u: Array) -> Array:
        return np.abs(self.errors(u)).max(axis=1)

    def descend(self, start: Array) -> Minimum:
        """Minimise t subject to -t <= error <= t at every point."""
        problem, count = self.problem, len(start)
        best = [Minimum(start, self.cost(start[None])[0])]
        unit = best[0].cost + 1e-12

        def slack(z: Array) -> Array:
            u = np.clip(z[:-1] * problem.scale, problem.low, problem.high)
            errors = self.errors(u[None])[0]
            best.append(Minimum(u, np.abs(errors).max()))
            return np.r_[z[-1] - errors / unit, z[-1] + errors / unit]

        def slopes(z: Array) -> Array:
            batch, steps = problem.stencil(z[:-1] * problem.scale, np.arange(count))
            errors = self.errors(batch)
            rise = (errors[1:] - errors[0]).T * problem.scale / (steps * unit)
            return np.c_[np.r_[-rise, rise], np.ones(2 * len(rise))]

        found = minimize(
            lambda z: (z[-1], np.r_[np.zeros(count), 1.0]),
            np.r_[start / problem.scale, 1.0],
            jac=True,
            method="SLSQP",
            bounds=[*zip(problem.low / problem.scale, problem.high / problem.scale, strict=True), (0, None)],
            constraints={"type": "ineq", "fun": slack, "jac": slopes},
            options={"maxiter": 50, "ftol": 1e-8},
        )
        least = min(best, key=lambda minimum: minimum.cost)
        # At a kink the steps never become small, so a run that is cut off counts by what its second half gained.
        gained = min(minimum.cost for minimum in best[: len(best) // 2 + 1]) - least.cost
        converged = found.status != OUT_OF_ITERATIONS or gained < problem.study.settings.plateau
        return Minimum(least.u, least.cost, bool(converged))

    def solve(self) -> list[Minimum]:
        return search(self.problem, self.cost, lambda starts: [*map(self.descend, starts)])

    def sweep(self, u: Array, index: int) -> pd.DataFrame:
        """d_m over one coordinate's whole range, with the others held."""
        problem = self.problem
        grid = np.unique([*np.linspace(problem.low[index], problem.high[index], SWEEP), u[index]])
        batch = np.tile(u, (len(grid), 1))
        batch[:, index] = grid
        values = problem.natural(batch)[:, index]
        return pd.DataFrame({"parameter": problem.names[index], "value": values, "dm": self.cost(batch)})

    def plateau(self, sweep: pd.DataFrame) -> float | None:
        """The value from which d_m stays within the tolerance of its least to the end of the range, if any."""
        values, dm = sweep["value"].to_numpy(), sweep["dm"].to_numpy()
        above = np.flatnonzero(dm > dm.min() + self.problem.study.settings.plateau)
        first = above[-1] + 1 if len(above) else 0
        level = 0 < first < len(dm) and values[first] > 0 and np.log(values[-1] / values[first]) >= criteria.PLATEAU
        return float(values[first]) if level else None
