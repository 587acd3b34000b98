"""Many specimens of a campaign in one call of the solver."""

from collections.abc import Hashable, Sequence
from dataclasses import fields, replace
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from calib.fitting.likelihoods.pointwise import modelled
from calib.fitting.problem import Problem
from calib.mechanics.kernels.compiler import Array, Indices
from calib.processes import Threads

LARGEST = 128  # specimens: more would save no time, and the progress would show seldom


def batches(problems: Sequence[Problem]) -> list[list[int]]:
    """The indices of problems of one specimen each, sorted into those that can be solved together."""
    alike: dict[Hashable, list[int]] = {}
    for i, problem in enumerate(problems):
        alike.setdefault(_likeness(problem) or i, []).append(i)
    return [indices[i : i + LARGEST] for indices in alike.values() for i in range(0, len(indices), LARGEST)]


def _likeness(problem: Problem) -> Hashable:
    """What must be equal: all but the specimens' numbers and their measurements. None if it must be solved alone."""
    ((specimen, own),) = problem.study.active
    kind = specimen.kind
    if not all(map(kind.takes_rows, own)):
        return None
    keys = {key.name: getattr(specimen.model, key.name) for key in fields(specimen.model)}
    starts = {name: unknown.start for name, unknown in problem.unknowns.items()}
    return (
        kind,
        tuple(value is None if key in kind.numbers else value for key, value in keys.items()),
        tuple(name.removeprefix(f"{specimen.name}.") for name in problem.names),
        tuple((s.signature, s.copy, *((q, s.shift(q, starts)) for q in s.zeros)) for s in own),
        tuple(problem.study.law_table.held(specimen).items()),
    )


class Batch:
    """Problems that `batches` has put together, or one problem several times over.

    The first specimen stands for all, with arrays in place of its numbers. Shorter records repeat their last point.
    """

    def __init__(self, problems: Sequence[Problem]) -> None:
        self._problems, self._first = problems, problems[0]
        self._is_one = all(problem.study is self._first.study for problem in problems)
        self._threads = Threads()

    def residuals(self, which: Sequence[int], points: Sequence[Array]) -> list[Array]:
        """The residuals of each of these problems, at its own batch of points."""
        counts, u = [len(own) for own in points], np.concatenate(points)
        parts = [slice(*ends) for ends in pairwise(accumulate(counts, initial=0))]
        if self._is_one:
            residuals = self._first.residuals(u)
            return [residuals[part] for part in parts]
        owners, models = np.repeat(which, counts), np.empty((len(u), self._lengths.max(axis=0).sum()))

        def solve(members: slice) -> None:
            models[members] = self._modelled(owners[members], u[members])

        self._threads.run(solve, len(u))
        return [
            self._problems[i].residuals_of(models[part, self._measured[i]])
            for i, part in zip(which, parts, strict=True)
        ]

    def residuals_around(self, which: Indices, stencils: Array) -> list[Array]:
        """The same for stencils. Each problem remembers its last one."""
        problems, keys = [self._problems[i] for i in which], [stencil.tobytes() for stencil in stencils]
        found = {k: problem.latest[keys[k]] for k, problem in enumerate(problems) if keys[k] in problem.latest}
        if new := [k for k in range(len(which)) if k not in found]:
            found |= zip(new, self.residuals([which[k] for k in new], [stencils[k] for k in new]), strict=True)
        for k, problem in enumerate(problems):
            problem.latest = {keys[k]: found[k]}
        return [found[k] for k in range(len(which))]

    def _modelled(self, owners: Indices, u: Array) -> Array:
        """Row i of u belongs to the problem owners[i]."""
        first, ((specimen, own),) = self._first, self._first.study.active
        model = replace(specimen.model, **{key: numbers[owners] for key, numbers in self._numbers.items()})
        series = [
            replace(one, at={name: rows[owners] for name, rows in at.items()}, values=np.empty(length))
            for one, at, length in zip(own, self._abscissae, self._lengths.max(axis=0), strict=True)
        ]
        # A zero counts by how far it has moved from its own record's, which is where it starts.
        values = first.values(u + first.zeros * (first.start - self._starts[owners]))
        return modelled(first.study, replace(specimen, model=model), series, values)

    @cached_property
    def _numbers(self) -> dict[str, Array]:
        """The keys in which the specimens differ."""
        specimens = [problem.study.active[0][0] for problem in self._problems]
        columns = {key: [getattr(s.model, key) for s in specimens] for key in specimens[0].kind.numbers}
        return {key: np.array(column) for key, column in columns.items() if len(set(column)) > 1}

    @cached_property
    def _starts(self) -> Array:
        return np.array([problem.start for problem in self._problems])

    @cached_property
    def _lengths(self) -> Array:
        """Of each series: a row for each problem."""
        return np.array([[len(series.values) for series in problem.series] for problem in self._problems])

    @cached_property
    def _measured(self) -> Array:
        """For each problem, which columns of the padded series are its measurements."""
        return np.hstack([np.arange(lengths.max()) < lengths[:, None] for lengths in self._lengths.T])

    @cached_property
    def _abscissae(self) -> list[dict[str, Array]]:
        """For each series, where it is measured: a row for each problem."""
        found = []
        for j, lengths in enumerate(self._lengths.T):
            places = (lengths.cumsum() - lengths)[:, None] + np.minimum(np.arange(lengths.max()), lengths[:, None] - 1)
            all_at = [problem.series[j].at for problem in self._problems]
            found.append({name: np.concatenate([at[name] for at in all_at])[places] for name in all_at[0]})
        return found
