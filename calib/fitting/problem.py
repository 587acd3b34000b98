"""A study as the optimisers see it: a box of coordinates in, a vector of residuals out."""

import os
import time
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from calib.errors import InputError
from calib.mechanics.kernels.compiler import Array
from calib.study.study import Study

STEP = 1e-5  # of a finite difference, in units of `Problem.scale`
UNSOLVED = 10.0  # the residual of a point that has no solution, in units of its series' size
WORTH_A_THREAD = 2e-4  # seconds of work
_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(process: int) -> ThreadPoolExecutor:  # a forked process needs threads of its own
    return ThreadPoolExecutor(_CORES)


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def small_matrices() -> Any:
    """A context in which BLAS leaves the cores to the solvers."""
    return _libraries().limit(limits=1, user_api="blas")


class Problem:
    """Coordinates `u` are the fitted values, or their logarithms. A batch of them is a matrix with one in each row."""

    def __init__(self, study: Study) -> None:
        study.require_series()
        if not study.unknowns:
            example = next(iter(study.law.parameters), "ft")
            raise InputError(f"{study.name}: every value is fixed. To fit one, write {example} = {{}}, or use --free.")
        self.study = study
        self.names, unknowns = list(study.unknowns), list(study.unknowns.values())
        self.log = np.array([unknown.log for unknown in unknowns])
        self.start, self.low, self.high = self.coordinates(np.array([(u.start, u.low, u.high) for u in unknowns]).T)
        self.scale = np.where(self.log, 1.0, (self.high - self.low) / 4)  # a large change of each coordinate
        self.priors = [(i, unknown.prior) for i, unknown in enumerate(unknowns) if unknown.prior.informative]

        self.series = [series for _, own in study.active for series in own]
        ends = np.cumsum([len(series.values) for series in self.series])
        self.rows = [slice(end - len(series.values), end) for series, end in zip(self.series, ends, strict=True)]
        self.measured = np.concatenate([series.values for series in self.series])
        self.size, self.divisor = np.empty((2, len(self.measured)))
        self.relative = []
        for series, rows in zip(self.series, self.rows, strict=True):
            self.size[rows] = np.sqrt(np.mean(series.values**2)) or 1.0
            self.relative.append(
                series.single and study.settings.noise != "equal" if series.relative is None else series.relative
            )
            floor = study.settings.dm_cutoff * np.abs(series.values).max() * (not series.single) + 1e-300
            self.divisor[rows] = np.maximum(np.abs(series.values), floor) if self.relative[-1] else 1.0
        self._seconds = 0.0  # for one member of a batch

    def coordinates(self, values: Array) -> Array:
        return np.where(self.log, np.log(np.where(self.log, values, 1.0)), values)

    def natural(self, u: Array) -> Array:
        return np.where(self.log, np.exp(u * self.log), u)

    def values(self, u: Array) -> dict[str, Any]:
        return dict(zip(self.names, self.natural(u).T, strict=True))

    def spelt(self, u: Array) -> str:
        return ", ".join(f"{name} = {value:.4g}" for name, value in self.values(u).items())

    def _solve(self, u: Array) -> Array:
        values = self.values(u)
        out, rows = np.empty((len(u), len(self.measured))), iter(self.rows)
        for specimen, series in self.study.active:
            for model in specimen.kind.observe(specimen.at(values), self.study.bond(values, specimen), series):
                out[:, next(rows)] = model
        return out

    def model(self, u: Array) -> Array:
        """The model's value for each measurement. The kernels release the GIL, so a slow batch is shared out."""
        parts = min(_CORES, len(u), int(self._seconds * len(u) / WORTH_A_THREAD))
        first, *rest = np.array_split(u, parts) if parts > 1 else [u]
        others = [_pool(os.getpid()).submit(self._solve, part) for part in rest]
        began = time.perf_counter()
        out = self._solve(first)
        self._seconds = (time.perf_counter() - began) / len(first)
        return np.concatenate([out, *(other.result() for other in others)]) if others else out

    def residuals(self, u: Array) -> Array:
        difference = self.model(u) - self.measured
        return np.where(np.isfinite(difference), difference, UNSOLVED * self.size) / self.divisor

    def prior_residuals(self, u: Array) -> Array:
        """How many standard deviations each value with a normal or log-normal prior lies from its centre."""
        out, natural = np.empty((len(u), len(self.priors))), self.natural(u)
        for column, (i, prior) in enumerate(self.priors):
            off = u[:, i] - np.log(prior.centre) if prior.kind == "log-normal" else natural[:, i] - prior.centre
            out[:, column] = off / prior.width
        return out

    def stencil(self, u: Array, free: Any) -> tuple[Array, Array]:
        """The point followed by a step along each free coordinate, away from its nearer bound; and the steps."""
        steps = (STEP * self.scale * np.where(u - self.low > self.high - u, -1, 1))[free]
        batch = np.tile(u, (len(steps) + 1, 1))
        batch[np.arange(len(steps)) + 1, free] += steps
        return batch, steps
