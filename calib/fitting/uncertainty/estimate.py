"""Fitted values with their uncertainty, whichever estimator found them."""

from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np
from scipy.special import ndtri, stdtrit

from calib.fitting.likelihoods.noise import covariance
from calib.fitting.optimisation.optimum import Optimum
from calib.fitting.problem import Problem
from calib.fitting.uncertainty import budget
from calib.fitting.uncertainty.draws import Shape, Student, draw, student
from calib.fitting.uncertainty.intervals import Interval, intervals, quantile
from calib.mechanics.kernels.compiler import Array
from calib.study.specimen import Own


@dataclass(frozen=True)
class Estimate:
    """All values are in the coordinates of the search: logarithms for positive values."""

    problem: Problem
    u: Array
    covariance: Array  # by the data and the priors, as are the next three: without the inputs that are propagated
    unaided: Array  # the covariance without the priors
    by_data: list[Interval | None]
    student: Student
    points: int  # by which the errors are judged
    model: Array  # for each measurement
    metrics: dict[str, float]
    converged: bool
    sources: dict[str, Array]  # the parts of each coordinate's variance in `covariance`
    propagated: dict[str, Array]  # by input: how far one standard deviation of it moves each coordinate
    rivals: list[tuple[Array, float]] = field(default_factory=list)  # with their rise in chi-square
    own: dict[str, dict[str, float]] = field(default_factory=dict)  # each specimen's values, if they differ

    @property
    def too_few_points(self) -> bool:
        return self.points <= len(self.u) - len(self.problem.priors)

    @cached_property
    def shifts(self) -> Array:
        """`propagated` with a row for each input."""
        return np.reshape(list(self.propagated.values()), (-1, len(self.u)))

    @cached_property
    def intervals(self) -> list[Interval | None]:
        """The intervals, widened by the errors of the inputs that were not fitted."""
        space, reach = self.problem, ndtri(0.975) * np.linalg.norm(self.shifts, axis=0)
        return [
            one and one.widened(self.u[i], reach[i], space.low[i], space.high[i]) for i, one in enumerate(self.by_data)
        ]

    def _with_inputs(self, along: Array) -> tuple[float, float]:
        """As `student`. The half-widths add in quadrature, and the degrees of freedom are Welch's."""
        (scale, dof), more = self.student(along), float(np.linalg.norm(self.shifts @ along))
        total = min(dof * (1 + (more / (scale + 1e-30)) ** 2) ** 2, 1e6)
        return float(np.hypot(self.half_width(along), ndtri(0.975) * more) / stdtrit(total, 0.975)), total

    def half_width(self, along: Array) -> float:
        """Of the 95 % interval for `along @ u`, by the covariance alone."""
        scale, dof = self.student(along)
        return float(scale * stdtrit(dof, 0.975))

    @cached_property
    def draws(self) -> Array:
        """A row for each; none if the errors cannot be judged."""
        if self.too_few_points:
            return np.empty((0, len(self.u)))
        seed, shape = self.problem.study.settings.seed, tested_shape(self.problem, self.u, self.own)
        covariance = self.covariance + self.shifts.T @ self.shifts
        return draw(self.problem, self.u, covariance, self._with_inputs, self.intervals, seed, shape)


def tested_shape(problem: Problem, u: Array, own: Own) -> Shape:
    """Each group's law over the slips that its tests reach."""
    study = problem.study

    @cache
    def slips(group: str) -> Array:
        return study.largest_slip(problem.values(u), own, group) * np.linspace(0.1, 1, 10)

    def shape(points: Array) -> Array:
        laws = [study.bond(problem.values(points), typical).stress(slips(g)) for g, typical in study.typical.items()]
        stresses = np.hstack([np.broadcast_to(law, (len(points), law.shape[1])) for law in laws])
        return np.log(np.fmax(stresses, 1e-6))

    return shape


def pooled(optima: list[Optimum]) -> Estimate:
    """The estimate of specimens that share one law, from their best fit and any other minima."""
    best, problem = optima[0], optima[0].problem
    rivals = [(rival, float(best.rise(rival.u[None], np.array([rival.deviance]))[0])) for rival in optima[1:]]
    found = intervals(best)
    for rival, rise in rivals:  # one that fits about as well is as plausible, and the intervals must hold it
        if (spare := quantile(best) ** 2 - rise) > 0:
            reach = np.sqrt(spare * rival.covariance.diagonal())
            ends = np.clip([rival.u - reach, rival.u + reach], problem.low, problem.high).T
            found = [one and one.holding(Interval(end[0], end[1], "")) for one, end in zip(found, ends, strict=True)]
    chance, propagated = np.diag(best.naive @ best.chance @ best.naive), dict[str, Array]()
    names = {specimen.name: specimen.inputs for specimen, _ in problem.study.active}
    for (specimen, key), change in best.input_slopes.items():
        name = names[specimen][key]
        propagated[name] = propagated.get(name, 0.0) - best.naive @ (best.slopes @ change)
    data = best.slopes[:, : len(problem.measured)]
    return Estimate(
        problem,
        best.u,
        best.covariance,
        covariance(data @ data.T, problem.scale),
        found,
        student(best.covariance, best.dof),
        best.objective.noise.points,
        problem.model(best.u[None])[0],
        {"log_likelihood": best.log_likelihood, "effective_parameters": best.effective_parameters},
        best.converged,
        budget.sources(
            problem, best.covariance, best.naive @ best.slopes[:, len(problem.measured) :], {budget.CHANCE: chance}
        ),
        propagated,
        [(rival.u, rise) for rival, rise in rivals],
    )
