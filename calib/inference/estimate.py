"""Fitted values with their uncertainty, whichever estimator found them."""

from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np
from scipy.special import ndtri, stdtrit

from calib.arrays import Array
from calib.inference.parameters import ParameterSpace
from calib.inference.selection import StudyFit
from calib.inference.uncertainty import Interval, Shape, Student, common_student, draw, intervals, student_quantile
from calib.study.study import SpecimenValues, Study
from calib.unknowns import Role, SmoothingPrior, ValueName

# The sources of a value's variance, beside the inputs, which go by their names.
NOISE = "noise"
CHANCE = "crack pattern"
SCATTER = "scatter"
BATCHES = "batches"
PRIOR_OF = "prior of "  # followed by a value's name


@dataclass(frozen=True, eq=False)
class Estimate:
    """Everything is in coordinates. Inputs that were not fitted enter only through `input_shifts`."""

    space: ParameterSpace
    point: Array
    covariance: Array  # by the data and the priors
    covariance_without_priors: Array
    intervals_by_data: list[Interval | None]
    student: Student
    input_shifts: dict[ValueName, Array]  # how far one standard deviation of each input moves the point
    sources: dict[str, Array]  # the parts of each coordinate's variance in `covariance`
    model_values: list[Array]  # for each series
    points: int  # by which the errors are judged
    metrics: dict[str, float]
    converged: bool
    seed: int
    shape: Shape
    rivals: list[tuple[Array, float]] = field(default_factory=list)  # other minima, with their rise in chi-square
    specimen_values: SpecimenValues = field(default_factory=dict)  # if they differ

    @property
    def values(self) -> dict[str, float]:
        return self.space.named(self.point)

    @property
    def too_few_points(self) -> bool:
        return self.points <= len(self.space) - self.space.prior_count

    @cached_property
    def shift_matrix(self) -> Array:
        """`input_shifts` as input × coordinate."""
        return np.reshape(list(self.input_shifts.values()), (-1, len(self.space)))

    @cached_property
    def total_covariance(self) -> Array:
        """With the errors of the inputs that were not fitted."""
        return self.covariance + self.shift_matrix.T @ self.shift_matrix

    @cached_property
    def intervals(self) -> list[Interval | None]:
        """With the errors of the inputs that were not fitted."""
        half_widths = ndtri(0.975) * np.linalg.norm(self.shift_matrix, axis=0)
        widened = []
        for i, interval in enumerate(self.intervals_by_data):
            bounds = self.space.low[i], self.space.high[i]
            widened.append(interval and interval.widened(self.point[i], half_widths[i], bounds))
        return widened

    def half_width(self, combination: Array) -> float:
        """Of the 95 % interval for `combination @ point`, by `covariance` alone."""
        scale, dof = self.student(combination)
        return float(scale * stdtrit(dof, 0.975))

    def _student_with_inputs(self, combination: Array) -> tuple[float, float]:
        """The half-widths add in quadrature, and the degrees of freedom are Welch's."""
        scale, dof = self.student(combination)
        sd_from_inputs = float(np.linalg.norm(self.shift_matrix @ combination))
        total_dof = min(dof * (1 + (sd_from_inputs / (scale + 1e-30)) ** 2) ** 2, 1e6)
        half_width = np.hypot(self.half_width(combination), ndtri(0.975) * sd_from_inputs)
        return float(half_width / stdtrit(total_dof, 0.975)), total_dof

    @cached_property
    def draws(self) -> Array:
        """Draw × coordinate. There are none if the errors cannot be judged."""
        if self.too_few_points:
            return np.empty((0, len(self.space)))
        student = self._student_with_inputs
        return draw(self.space, self.point, self.total_covariance, student, self.intervals, self.seed, self.shape)


def pooled_estimate(fitted: StudyFit) -> Estimate:
    """The estimate of specimens that share one law, from their best fit and its rivals."""
    fit = fitted.fit
    space = fit.space
    all_intervals = intervals(fit)
    rivals = []
    for rival in fitted.rivals:  # one that fits about as well is as plausible, and the intervals must hold it
        rise = fit.rise_to(rival)
        rivals.append((rival.point, rise))
        rise_left = student_quantile(fit) ** 2 - rise
        if rise_left > 0:
            reach = np.sqrt(rise_left * rival.covariance.diagonal())
            ends = space.clip([rival.point - reach, rival.point + reach]).T
            all_intervals = [one and one.holding(*pair) for one, pair in zip(all_intervals, ends, strict=True)]

    inverse = fit.covariance_if_independent
    response = inverse @ fit.jacobian.T  # the point moves by minus this times a change of the weighted residuals
    by_chance = np.diag(inverse @ fit.chance_covariance @ inverse)
    prior_shifts = response[:, fit.data_rows.stop :]
    metrics = {"log_likelihood": fit.log_likelihood, "effective_parameters": fit.effective_parameters}
    if space.is_shape.any():
        metrics["fitted_values"] = fit.fitted_values
    return Estimate(
        space,
        fit.point,
        covariance=fit.covariance,
        covariance_without_priors=space.covariance(fit.information),
        intervals_by_data=all_intervals,
        student=common_student(fit.covariance, fit.dof),
        input_shifts={name: -response @ effect for name, effect in fitted.input_effects.items()},
        sources=variance_sources(space, fit.covariance, prior_shifts, {CHANCE: by_chance}),
        model_values=fit.problem.model_of_each_series(fit.point),
        points=fit.problem.errors.points,
        metrics=metrics,
        converged=fit.converged,
        seed=fitted.study.settings.seed,
        shape=tested_shape(fitted.study, space, fit.point, {}),
        rivals=rivals,
    )


def variance_sources(
    space: ParameterSpace, covariance: Array, prior_shifts: Array, known: dict[str, Array]
) -> dict[str, Array]:
    """The variance of each coordinate, split by where the errors arise. What no other source explains is noise.

    `prior_shifts` is coordinate × prior residual: how far the point moves if that is off by one standard deviation.
    """
    sources = dict(known)
    for block, rows in zip(space.priors, space.prior_rows, strict=True):
        name = block.names[0]
        source = {Role.INPUT: name, Role.ZERO: NOISE, Role.SHAPE: NOISE}.get(space.unknowns[name].role, PRIOR_OF + name)
        source = NOISE if isinstance(block, SmoothingPrior) else source
        sources[source] = sources.get(source, 0.0) + (prior_shifts[:, rows] ** 2).sum(axis=1)
    unexplained = (covariance.diagonal() - sum(sources.values())).clip(0)
    return sources | {NOISE: sources.get(NOISE, 0.0) + unexplained}


def tested_shape(study: Study, space: ParameterSpace, point: Array, specimen_values: SpecimenValues) -> Shape:
    """Each group's law over the slips that its tests reach."""

    @cache
    def slips(group: str) -> Array:
        return study.largest_slip(space.named(point), specimen_values, group) * np.linspace(0.1, 1, 10)

    def shape(points: Array) -> Array:
        stresses = []
        for group, typical in study.typical.items():
            of_group = study.bond(space.named(points), typical).stress(slips(group))
            stresses.append(np.broadcast_to(of_group, (len(points), of_group.shape[1])))
        return np.log(np.fmax(np.hstack(stresses), 1e-6))

    return shape
