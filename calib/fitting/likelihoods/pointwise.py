"""The usual likelihood: each measurement is the model's value at that point, with a normal error."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.findings import Finding
from calib.fitting.diagnostics import misfit
from calib.fitting.likelihoods.likelihood import Group, Likelihood, Surface
from calib.mechanics.kernels.compiler import Array
from calib.processes import CORES, pool
from calib.study.series import FEW_POINTS, Series
from calib.study.specimen import Own, Specimen

if TYPE_CHECKING:
    from calib.fitting.problem import Problem

WORTH_A_THREAD = 1e-3  # seconds of work
SCARCE_ERROR = 0.05  # of their size: that is assumed for values too few to show their own
PEAK_ERROR = 0.01  # a load cell's. In a campaign, the rest of a peak's error is its specimen's scatter


class Pointwise(Likelihood):
    surface = Surface(tolerance=0.0, step=1e-5, rounds=30, still=1e-4, converged=0.1, expensive=False, rough=False)
    allows_for = ("measurement noise",)

    def __init__(self, problem: Problem, tested: list[tuple[Specimen, list[Series]]]) -> None:
        super().__init__(problem, tested)
        self._rows = [problem.rows_of(own) for _, own in tested]
        self._seconds = 0.0  # for one member of a batch

    def solve(self, u: Array, out: Array) -> None:
        """A slow batch is shared out between the cores."""
        count = min(CORES, len(u), int(self._seconds * len(u) / WORTH_A_THREAD))
        first, *rest = (
            zip(np.array_split(u, count), np.array_split(out, count), strict=True) if count > 1 else [(u, out)]
        )
        others = [pool().submit(self._solve, *part) for part in rest]
        began = time.perf_counter()
        self._solve(*first)
        self._seconds = (time.perf_counter() - began) / len(first[0])
        for other in others:
            other.result()

    def _solve(self, u: Array, out: Array) -> None:
        problem = self.problem
        for (specimen, own), rows in zip(self.tested, self._rows, strict=True):
            # The kernels take one abscissa for a batch, so it is split where the zeros differ.
            names = [series.zeros[series.subject][0] for series in own if series.subject in series.zeros]
            zeros = [problem.names.index(name) for name in names if name in problem.names]
            alike = np.unique(u[:, zeros], axis=0, return_inverse=True)[1].ravel() if zeros else np.zeros(len(u), int)
            for part in (np.flatnonzero(alike == i) for i in range(alike.max() + 1)):
                values = problem.values(u[part])
                seen = [series.shifted(problem.values(u[part[0]])) for series in own] if zeros else own
                models = specimen.kind.at_measurements(specimen.at(values), problem.study.bond(values, specimen), seen)
                if problem.zeros.any():
                    shifts = (np.reshape(series.shift("force", values), (-1, 1)) for series in own)
                    models = [model + shift for model, shift in zip(models, shifts, strict=True)]
                out[part[:, None], rows] = np.hstack([np.broadcast_to(m, (len(part), m.shape[1])) for m in models])

    def groups(self, weights: Array) -> list[Group]:
        problem, members = self.problem, dict[Any, list[Series]]()
        for series in (series for _, own in self.tested for series in own):
            relative = problem.relative[problem.series.index(series)]
            members.setdefault(_group_key(series, relative, problem.study.settings.noise), []).append(series)
        among_others, found = len(members) > 1 or len(problem.likelihoods) > 1 or problem.member, []
        for own in members.values():
            rows = problem.rows_of(own)
            size = float(np.sqrt(np.mean((problem.measured[rows] / problem.divisor[rows]) ** 2))) or 1.0
            scarce = len(rows) < FEW_POINTS and among_others
            usual = PEAK_ERROR if own[0].is_peak and problem.member else SCARCE_ERROR
            floor = (usual * size) ** 2 if scarce else len(rows) * (1e-5 * size) ** 2
            found.append(Group(own, rows, size, len(rows) + scarce, floor, weights[rows].max() / weights.max()))
        return found

    def misses(self, values: Own, difference: Array) -> list[Finding]:
        all_series = (series for _, own in self.tested for series in own)
        return [one for s in all_series for one in misfit.stretches(s, difference[self.problem.rows_of([s])])]


def _group_key(series: Series, relative: bool, noise: str) -> Any:
    if noise == "equal":
        return "relative" if relative else series.unit
    if series.single:
        return relative, series.quantity.replace("second", "first")
    return (relative, series.signature) if len(series.values) < FEW_POINTS else series.name
