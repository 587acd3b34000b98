"""The design of a campaign: how each specimen's coordinates follow from the study's, as offset + matrix @ medians."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from calib.arrays import Array
from calib.inference import criteria
from calib.inference.parameters import ParameterSpace
from calib.inference.population.mixed import MixedModel
from calib.inference.population.trends import closest_to
from calib.inference.problem import space_of
from calib.mechanics.law import Values
from calib.study.predictors import Terms
from calib.study.study import Study
from calib.unknowns import Role, SmoothingPrior, Unknown

EXACT = 1e4  # the derivative of a made-up observation, in units of its value's scale: it has next to no error


class Design:
    """The specimens' values share one table, with a row for each specimen and a column for each key."""

    def __init__(self, study: Study, specimen_spaces: Sequence[ParameterSpace]) -> None:
        """`specimen_spaces` are those in which the study's tested specimens are fitted, each alone."""
        self.study = study
        self.space = _with_mean_smoothness(space_of(study), specimen_spaces)  # of the medians
        self.specimens = study.tested
        self.specimen_spaces = specimen_spaces

        self.unknowns: dict[str, Unknown] = {}  # by key
        scales = {}
        for space in specimen_spaces:
            for name, scale in zip(space.names, space.scale, strict=True):
                if not name.owner or name.key not in scales:
                    self.unknowns[name.key] = space.unknowns[name]
                    scales[name.key] = scale
        self.keys = list(scales)
        self.scale = np.array(list(scales.values()))
        self.varies = np.array([key in study.varying for key in self.keys])
        self.is_shape = np.array([unknown.role is Role.SHAPE for unknown in self.unknowns.values()])
        self.columns = [[self.keys.index(name.key) for name in space.names] for space in specimen_spaces]

        self.matrix = np.zeros((len(self.specimens), len(self.keys), len(self.space)))
        self.offsets = np.zeros(self.matrix.shape[:2])
        self.zero_variances = np.zeros(len(self.keys))  # a record's zero has a prior of its own, and no population
        for i in range(len(self.specimens)):
            self._fill_zeros(i)
        self._fill_rows(self.space.start)

        rows = {specimen: i for i, specimen in enumerate(self.specimens)}
        self.batches = [[rows[specimen] for specimen in members] for members in study.batches.values()]
        self.batched = dict(self._columns_with_batch_effects())

    def _fill_zeros(self, i: int) -> None:
        for j, unknown in zip(self.columns[i], self.specimen_spaces[i].unknowns.values(), strict=True):
            if unknown.role is Role.ZERO:
                self.offsets[i, j] = unknown.prior.centre
                self.zero_variances[j] = max(self.zero_variances[j], unknown.prior.width**2)

    def _fill_rows(self, medians: Array) -> None:
        values = self.space.named(medians)
        for i, specimen in enumerate(self.specimens):
            for key, terms in self.study.law_table.terms(specimen).items():
                if key in self.keys:  # or else it is an input that no specimen's records inform
                    j = self.keys.index(key)
                    self.matrix[i, j] = self.row_of(terms, values)
                    coordinate = medians[self.space.index[terms.level]] + terms.log_factor(values)
                    self.offsets[i, j] = coordinate - self.matrix[i, j] @ medians

    def row_of(self, terms: Terms, values: Values) -> Array:
        """The derivatives of a value's coordinate with respect to the medians', where those have these values."""
        row = np.zeros(len(self.space))
        row[self.space.index[terms.level]] = 1.0
        for name, derivative in terms.derivatives(values).items():
            i = self.space.index[name]
            row[i] = derivative * (values[name] if self.space.is_log[i] else 1.0)
        return row

    def coordinate_of(self, terms: Terms, medians: Array) -> Any:
        """That of a value, for one set of the medians' coordinates or a batch."""
        return medians[..., self.space.index[terms.level]] + terms.log_factor(self.space.named(medians))

    @property
    def is_linear(self) -> bool:
        return all(regression.is_linear for regression in self.study.law_table.regressions.values())

    def linearised_at(self, medians: Array) -> "Design":
        """A trend whose logarithm is not linear in its coefficients is replaced by its tangent there."""
        if self.is_linear:
            return self
        design = copy.copy(self)
        design.matrix = self.matrix.copy()
        design.offsets = self.offsets.copy()
        design._fill_rows(medians)
        return design

    def _columns_with_batch_effects(self) -> Iterator[tuple[int, bool]]:
        """The columns of the law's values that differ between batches, and whether enough tell by how much.

        A group's own median takes up the error of its only batch. A regression runs through all of them, and cannot.
        """
        table = self.study.law_table
        if not 1 < len(self.batches) < len(self.specimens):
            return
        indicators = np.zeros((len(self.specimens), len(self.batches)))
        for batch, members in enumerate(self.batches):
            indicators[members, batch] = 1.0
        for j, key in enumerate(self.keys):
            if self.varies[j] and key in table.fitted and not self.is_shape[j]:
                # At its start a trend has no slope, and so its threshold no effect.
                fixed = self.linearised_at(self.space.clip(self.space.start - 0.1 * self.space.scale)).matrix[:, j]
                fixed = fixed / np.abs(fixed).max(axis=0).clip(1e-300)
                dof = np.linalg.matrix_rank(np.c_[fixed, indicators]) - np.linalg.matrix_rank(fixed)
                if dof or key in table.regressions:
                    yield j, bool(dof >= criteria.BATCH_DOF)

    @property
    def has_own_shapes(self) -> bool:
        """Whether each specimen has a spline of its own."""
        return bool((self.varies & self.is_shape).any())

    def keeps_own_fit(self, i: int) -> bool:
        """A curve fixes its own spline. To draw each coefficient towards its median would make that rough."""
        return self.has_own_shapes and self.specimens[i].has_curve

    def expected(self, medians: Array) -> Array:
        """The table, if each specimen were just like its population."""
        return self.offsets + self.matrix @ medians

    def points(self, table: Array) -> list[Array]:
        """Each specimen's coordinates from the table, within its bounds."""
        return [space.clip(table[i, self.columns[i]]) for i, space in enumerate(self.specimen_spaces)]

    def named(self, points: Sequence[Array]) -> dict[str, dict[str, float]]:
        """Each specimen's values, by its name and theirs."""
        named = {}
        for specimen, space, point in zip(self.specimens, self.specimen_spaces, points, strict=True):
            named[specimen.name] = {name: float(value) for name, value in space.named(point).items()}
        return named

    def regression(self, points: Sequence[Array]) -> Array:
        """The medians that come closest to these coordinates of the specimens, all counting alike."""
        rows = np.concatenate([self.matrix[i, columns] for i, columns in enumerate(self.columns)])
        offsets = np.concatenate([self.offsets[i, columns] for i, columns in enumerate(self.columns)])
        residuals = np.concatenate(points) - offsets - rows @ self.space.start
        step = np.linalg.lstsq(rows, residuals, rcond=1e-10)[0]
        values = self.space.named(self.space.clip(self.space.start + step))
        for key, regression in self.study.law_table.regressions.items():
            if not regression.is_linear and key in self.keys:
                j = self.keys.index(key)
                having = [i for i, columns in enumerate(self.columns) if j in columns]
                logs = np.array([points[i][self.columns[i].index(j)] for i in having])
                values |= closest_to(regression, [self.specimens[i] for i in having], logs).values
        return self.space.point(values)

    def with_batches(self, model: MixedModel) -> MixedModel:
        """Each batch gets a coefficient, which its specimens share, for each value that differs between batches.

        One made-up specimen for each batch says that its coefficients are random effects. Their variances take further
        columns, and are then estimated like any other.
        """
        if not self.batched:
            return model
        specimens, keys, coefficients = model.design.shape
        batches = len(self.batches)
        columns = list(self.batched)
        added = len(columns)
        jacobians = np.pad(model.jacobians, ((0, batches), (0, added), (0, added)))
        design = np.pad(model.design, ((0, batches), (0, added), (0, batches * added)))
        for batch, members in enumerate(self.batches):
            for k, j in enumerate(columns):
                coefficient = coefficients + k * batches + batch
                design[members, j, coefficient] = 1.0
                design[specimens + batch, keys + k, coefficient] = 1.0
                jacobians[specimens + batch, keys + k, keys + k] = EXACT / self.scale[j]
        is_estimable = np.array(list(self.batched.values()))
        assumed_variances = np.where(is_estimable, 0.0, (criteria.BATCH_SCATTER * self.scale[columns]) ** 2)
        return MixedModel(
            jacobians,
            observations=np.pad(model.observations, ((0, batches), (0, added))),
            design=design,
            prior_design=np.pad(model.prior_design, ((0, 0), (0, batches * added))),
            prior_observations=model.prior_observations,
            scale=np.r_[model.scale, self.scale[columns]],
            varies=np.r_[model.varies, is_estimable],
            known_variances=np.r_[model.known_variances, assumed_variances],
        )


def _with_mean_smoothness(space: ParameterSpace, specimen_spaces: Sequence[ParameterSpace]) -> ParameterSpace:
    """A free-form law of the population may bend as much as those of its specimens do."""
    learnt = [block.sds for own in specimen_spaces for block in own.priors if isinstance(block, SmoothingPrior)]
    if not learnt:
        return space
    sds = np.sqrt(np.mean(np.square(learnt), axis=0))
    return space.with_priors([one.with_sds(sds) if isinstance(one, SmoothingPrior) else one for one in space.priors])


def with_usual_scatter(model: MixedModel) -> MixedModel:
    """Two specimens cannot show how much such tests scatter. A few made-up ones with the usual scatter are added."""

    def extended(rows: Array, row: Array) -> Array:
        return np.concatenate([rows, np.broadcast_to(row, (criteria.USUAL_SCATTER_DOF, *rows.shape[1:]))])

    return replace(
        model,
        jacobians=extended(model.jacobians, np.diag(model.varies * EXACT / model.scale)),
        observations=extended(model.observations, model.varies * EXACT * criteria.USUAL_SCATTER),
        design=extended(model.design, np.zeros(1)),
    )
