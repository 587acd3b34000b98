"""The usual likelihood: each measurement is the model's value at that point, with a normal error."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from calib.findings import Finding
from calib.fitting.diagnostics import misfit
from calib.fitting.likelihoods.likelihood import Group, Likelihood, Surface
from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Values
from calib.processes import Threads
from calib.study.series import FEW_POINTS, Series
from calib.study.specimen import Own, Specimen
from calib.study.study import Study

if TYPE_CHECKING:
    from calib.fitting.problem import Problem

SCARCE_ERROR = 0.05  # of their size: that is assumed for values too few to show their own
PEAK_ERROR = 0.01  # a load cell's. In a campaign, the rest of a peak's error is its specimen's scatter


class Pointwise(Likelihood):
    surface = Surface(tolerance=0.0, step=1e-5, rounds=30, still=1e-4, converged=0.1, expensive=False, rough=False)
    allows_for = ("measurement noise",)

    def __init__(self, problem: Problem, tested: list[tuple[Specimen, list[Series]]]) -> None:
        super().__init__(problem, tested)
        self._rows = [problem.rows_of(own) for _, own in tested]
        self._threads = Threads()

    def solve(self, u: Array, out: Array) -> None:
        self._threads.run(lambda members: self._solve(u[members], out[members]), len(u))

    def _solve(self, u: Array, out: Array) -> None:
        problem, values = self.problem, self.problem.values(u)
        for (specimen, own), rows in zip(self.tested, self._rows, strict=True):
            moved = [
                series for series in own if series.subject in series.zeros and not specimen.kind.takes_rows(series)
            ]
            zeros = [name for series in moved if (name := series.zeros[series.subject][0]) in values]
            if not zeros:
                out[:, rows] = modelled(problem.study, specimen, own, values)
                continue
            # The model takes one abscissa for all members, so the batch is split where the zeros differ.
            alike = np.unique(np.transpose([values[name] for name in zeros]), axis=0, return_inverse=True)[1].ravel()
            for part in (np.flatnonzero(alike == i) for i in range(alike.max() + 1)):
                common = {name: values[name][part[0]] for name in zeros}
                out[part[:, None], rows] = modelled(problem.study, specimen, own, problem.values(u[part]) | common)

    def groups(self, weights: Array) -> list[Group]:
        problem, members = self.problem, dict[Any, list[Series]]()
        for series in (series for _, own in self.tested for series in own):
            key = _group_key(series, problem.relative[series], problem.study.settings.noise)
            members.setdefault(key, []).append(series)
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


def modelled(study: Study, specimen: Specimen, own: list[Series], values: Values) -> Array:
    """What a specimen's instruments would read: its series side by side, with a row for each member of the batch."""
    seen = [series.shifted(values) for series in own]
    models = specimen.kind.at_measurements(specimen.at(values), study.bond(values, specimen), seen)
    for i, series in enumerate(own):
        if "force" in series.zeros:
            models[i] = models[i] + np.reshape(series.shift("force", values), (-1, 1))
    members = max(map(len, models))
    return models[0] if len(own) == 1 else np.hstack([np.broadcast_to(m, (members, m.shape[1])) for m in models])


def _group_key(series: Series, relative: bool, noise: str) -> Any:
    if noise == "equal":
        return "relative" if relative else series.unit
    if series.single:
        return relative, series.quantity.replace("second", "first")
    return (relative, series.signature) if len(series.values) < FEW_POINTS else series.name
