"""How each specimen's coordinates follow from the study's: offset + design @ u."""

from collections.abc import Iterator

import numpy as np

from calib.fitting import criteria
from calib.fitting.problem import Problem
from calib.mechanics.kernels.compiler import Array
from calib.study.powers import Terms
from calib.study.unknown import Unknown


def row(terms: Terms, names: list[str]) -> Array:
    """The slopes of a value's coordinate along the coordinates of these names."""
    slopes = {terms.level: 1.0} | terms.logs
    return np.array([slopes.get(name, 0.0) for name in names])


class Layout:
    """`members` are the problems of the specimens alone. Their values share a table, with a column for each key."""

    def __init__(self, problem: Problem, members: list[Problem]) -> None:
        study = problem.study
        self.problem, self.members = problem, members
        self.specimens = [specimen for specimen, _ in study.active]
        self.unknowns: dict[str, Unknown] = {}  # by key
        scales, own_keys = {}, []
        for member in members:
            keys = {name: key for key, name in member.study.specimens[0].fitted.items()}
            keys |= {
                name: name.rpartition(".")[2] for name, zero in zip(member.names, member.zeros, strict=True) if zero
            }
            own_keys.append([keys.get(name, name) for name in member.names])
            for key, name, scale in zip(own_keys[-1], member.names, member.scale, strict=True):
                if key == name or key not in scales:
                    self.unknowns[key], scales[key] = member.study.unknowns[name], scale
        self.keys, self.scale = list(scales), np.array(list(scales.values()))
        self.varies = np.array([key in study.varying for key in self.keys])
        self.columns = [[self.keys.index(key) for key in keys] for keys in own_keys]
        self.design = np.zeros((len(members), len(self.keys), len(problem.names)))
        self.offsets = np.zeros(self.design.shape[:2])
        self.loose = np.zeros(len(self.keys))  # the variance of a record's zero, which no population has
        for i, (specimen, member) in enumerate(zip(self.specimens, members, strict=True)):
            for place, prior in (pair for pair in member.priors if member.zeros[pair[0]]):
                j = self.columns[i][place]
                self.offsets[i, j], self.loose[j] = prior.centre, max(self.loose[j], prior.width**2)
            for key, terms in study.terms(specimen).items():
                if key not in self.keys:  # an input that only other specimens' records inform
                    continue
                j = self.keys.index(key)
                self.design[i, j], self.offsets[i, j] = row(terms, problem.names), terms.offset
        self.batches: dict[str, list[int]] = {}  # the specimens of each
        for i, specimen in enumerate(self.specimens):
            self.batches.setdefault(specimen.batch, []).append(i)
        self.batched = dict(self._between_batches())

    def _between_batches(self) -> Iterator[tuple[int, bool]]:
        """The columns of the law's values that differ between batches, and whether enough tell by how much.

        A group's own median takes up the error of its only batch. A power law runs through all of them, and cannot.
        """
        table, count = self.problem.study.law_table, len(self.specimens)
        if not 1 < len(self.batches) < count:
            return
        belongs = np.array([np.isin(np.arange(count), members) for members in self.batches.values()]).T
        for j in (j for j in np.flatnonzero(self.varies).tolist() if self.keys[j] in table.fitted):
            fixed = self.design[:, j]
            dof = np.linalg.matrix_rank(np.c_[fixed, belongs]) - np.linalg.matrix_rank(fixed)
            if dof or self.keys[j] in table.powers:
                yield j, bool(dof >= criteria.BATCH_DOF)

    def expected(self, u: Array) -> Array:
        return self.offsets + self.design @ u

    def unpacked(self, table: Array) -> list[Array]:
        """Each specimen's coordinates, within its bounds."""
        pairs = zip(self.members, self.columns, strict=True)
        return [table[i, columns].clip(member.low, member.high) for i, (member, columns) in enumerate(pairs)]

    def named(self, points: list[Array]) -> dict[str, dict[str, float]]:
        return {
            specimen.name: {name: float(value) for name, value in member.values(u).items()}
            for specimen, member, u in zip(self.specimens, self.members, points, strict=True)
        }

    def regression(self, points: list[Array]) -> Array:
        """The study's coordinates that come closest to these of the specimens, all counting alike."""
        problem = self.problem
        rows = np.concatenate([self.design[i, columns] for i, columns in enumerate(self.columns)])
        offsets = np.concatenate([self.offsets[i, columns] for i, columns in enumerate(self.columns)])
        step = np.linalg.lstsq(rows, np.concatenate(points) - offsets - rows @ problem.start, rcond=1e-10)[0]
        return (problem.start + step).clip(problem.low, problem.high)
