"""A least-squares problem: parameters with their priors, forward models, and a model of the errors.

It stands alone. `problem_of` makes one from a study, and nothing that solves it looks at that study again.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from calib.arrays import Array, Indices
from calib.errors import InputError
from calib.inference.ensemble import EnsembleErrors, EnsembleMean
from calib.inference.error_model import LOSSES, ErrorModel, KnownErrors, Measurements, pointwise_errors
from calib.inference.parameters import ParameterSpace
from calib.kinds.kind import Specimen
from calib.mechanics.law import Correction, Values
from calib.mechanics.spline import COUNT, typical_shapes
from calib.messages import say
from calib.processes import Threads
from calib.study.law_table import LawTable
from calib.study.predictors import FACTOR
from calib.study.study import Study, grouped
from calib.unknowns import Role

UNSOLVED = 10.0  # the residual of a point that has no solution, in units of its series' size


class ForwardModel(Protocol):
    rows: Indices  # of the measurements that it models

    def solve(self, points: Array) -> Array:
        """The model's value for each of those: point × measurement."""

    def cheapest_near(self, points: Array) -> Array:
        """Points close to these at which `solve` costs least."""


class Tolerances(NamedTuple):
    """How closely a minimum is worth locating."""

    descent: float  # the relative fall of chi-square at which a descent stops, at the least
    input_step: float  # the shortest relative change of an input over which a derivative can be taken
    rounds: int  # at most so often are the errors and the values estimated in turn
    settled: float  # a fall in chi-square below this ends those rounds
    converged: float  # and if the last round still brings more than this, the fit has not converged


SMOOTH = Tolerances(descent=0.0, input_step=1e-5, rounds=30, settled=1e-4, converged=0.1)
ROUGH = Tolerances(descent=1e-3, input_step=0.05, rounds=5, settled=0.03, converged=1.0)  # for an ensemble's mean
# A spline has many values, so the same distance from their minimum means a larger chi-square.
FREE_FORM = Tolerances(descent=1e-3, input_step=1e-5, rounds=15, settled=0.2, converged=2.0)
# The kink where a bar yields moves past the points one by one, and a descent would crawl on for gains of no account.
KINKED = Tolerances(descent=1e-3, input_step=1e-5, rounds=5, settled=0.1, converged=1.0)
LEVELS = np.geomspace(1 / 8, 8, 7)  # times its start: those at which a free-form law's typical shapes are tried


class Search(NamedTuple):
    """How the best minimum is sought."""

    is_global: bool = True
    starts: int | None = None  # of descents; by default their number follows that of the parameters
    seed: int = 0
    share: float = 1.0  # of the usual number of points that are sampled
    candidates: Array | None = None  # points to choose the starts from, where a sample of the range would be useless


@dataclass(frozen=True, eq=False)
class Problem:
    space: ParameterSpace
    measurements: Measurements
    models: Sequence[ForwardModel]
    errors: ErrorModel
    search: Search = Search()
    # An ensemble's mean is slow to solve. It has no false minima, but derivatives over a short step are mostly noise.
    is_random: bool = False
    tolerances: Tolerances = SMOOTH

    def with_errors(self, errors: ErrorModel) -> "Problem":
        return replace(self, errors=errors)

    def with_space(self, space: ParameterSpace) -> "Problem":
        """Under other priors."""
        return replace(self, space=space)

    def model(self, points: Array) -> Array:
        """The model's value for each measurement: point × measurement. It is not finite where there is no solution."""
        values = np.empty((len(points), len(self.measurements.values)))
        for model in self.models:
            values[:, model.rows] = model.solve(points)
        return values

    def model_of_each_series(self, point: Array) -> list[Array]:
        """Of those that were recorded. What was read from them at splitting is none."""
        parts = zip(self.measurements.series, self.measurements.split(self.model(point[None])[0]), strict=True)
        return [part for series, part in parts if series.error is None]

    def residuals(self, points: Array) -> Array:
        """The model less the data: point × measurement."""
        residuals = self.model(points) - self.measurements.values
        return np.where(np.isfinite(residuals), residuals, UNSOLVED * self.measurements.sizes)

    def weighted_residuals(self, points: Array) -> Array:
        """The terms whose squares add up to chi-square, with those of the priors last: point × term."""
        of_data = self.errors.weighted(self.residuals(points))
        return np.concatenate([of_data, self.space.prior_residuals(points)], axis=1)

    def chi_square(self, points: Array) -> Array:
        return (self.weighted_residuals(points) ** 2).sum(axis=1)

    def deviance(self, points: Array) -> Array:
        """Minus twice the log of the posterior, for independent errors whose levels are not known."""
        of_priors = (self.space.prior_residuals(points) ** 2).sum(axis=1)
        return of_priors - 2 * self.errors.log_likelihood(self.residuals(points))

    def cheapest_near(self, points: Array) -> Array:
        """Points close to these at which the model costs least. Zeros and inputs are nearly known, and stay so."""
        points = np.where(self.space.is_zero | self.space.is_input, self.space.start, points)
        for model in self.models:
            points = model.cheapest_near(points)
        return self.space.in_order(points)


class SpecimenModels:
    """The forward models of specimens whose response is not random. A slow batch is shared among the cores."""

    def __init__(self, law: LawTable, specimens: list[Specimen], space: ParameterSpace, measurements: Measurements):
        self._law = law
        self._specimens = specimens
        self._space = space
        self._threads = Threads()
        self.rows = measurements.rows([series for specimen in specimens for series in law.compared(specimen)])

    def solve(self, points: Array) -> Array:
        values = np.empty((len(points), len(self.rows)))

        def solve_part(part: slice) -> None:
            values[part] = np.hstack([self._solve_one(specimen, points[part]) for specimen in self._specimens])

        self._threads.run(solve_part, len(points))
        return values

    def cheapest_near(self, points: Array) -> Array:
        return points

    def _solve_one(self, specimen: Specimen, points: Array) -> Array:
        values = self._space.named(points)
        # Most models take one abscissa for all members of a batch, so that is split where a fitted zero differs.
        shifted = [series for series in specimen.series if series.subject in series.zeros]
        zeros = [series.zeros[series.subject].name for series in shifted if not specimen.kind.takes_rows(series)]
        zeros = [name for name in zeros if name in values]
        if not zeros:
            return readings(self._law, specimen, values, len(points))
        solved = np.empty((len(points), sum(len(series.values) for series in self._law.compared(specimen))))
        distinct, which = np.unique(np.transpose([values[name] for name in zeros]), axis=0, return_inverse=True)
        for i, common in enumerate(distinct):
            alike = which.ravel() == i
            their_values = self._space.named(points[alike]) | dict(zip(zeros, common, strict=True))
            solved[alike] = readings(self._law, specimen, their_values, alike.sum())
        return solved


def readings(
    law: LawTable, specimen: Specimen, values: Values, count: int = 1, correction: Correction | None = None
) -> Array:
    """What a specimen's instruments would read under a batch of `count` sets of values: member × measurement."""
    compared = law.compared(specimen)
    from_their_zeros = [series.shifted(values) for series in compared]
    bond = law.bond(values, specimen).corrected(correction)
    modelled = specimen.kind.at_measurements(specimen.at(values), bond, from_their_zeros)
    parts = []
    for series, part in zip(compared, modelled, strict=True):
        if "force" in series.zeros:
            part = part + np.reshape(series.shift("force", values), (-1, 1))
        parts.append(part if len(part) == count else np.broadcast_to(part, (count, part.shape[1])))
    return np.hstack(parts)


def problem_of(study: Study, in_campaign: bool = False) -> Problem:
    """For specimens that share their values.

    A specimen that is fitted `in_campaign` is one of many. It may have nothing to fit, its single values are not
    judged by themselves, and its search can be sparing (docs/methods/fitting.md shows that this is enough).
    """
    study.require_series()
    if not in_campaign:
        require_unknowns(study)
    settings = study.settings
    law = study.law_table
    space = space_of(study)
    measurements = Measurements([series for specimen in study.tested for series in law.compared(specimen)])
    regular = [specimen for specimen in study.tested if not specimen.is_random]
    random = [specimen for specimen in study.tested if specimen.is_random]

    models: list[ForwardModel] = [SpecimenModels(law, regular, space, measurements)] if regular else []
    compared = [series for specimen in regular for series in specimen.series]
    # A formula has a global search to get past a jump. The jumps of a specimen that cracks are its evidence.
    jumping = [series for specimen in regular for series in specimen.series if specimen.bond_area and study.law.axis]
    errors = pointwise_errors(compared, measurements, settings, in_campaign, jumping)
    errors += [KnownErrors.of(series, measurements) for series in measurements.series if series.error]
    for specimen in random:
        _refuse_strains(study, specimen)
        errors.append(EnsembleErrors.of(law, specimen, measurements, LOSSES.get(settings.loss)))
    for replicates in grouped(random, lambda specimen: (specimen.model, repr(law.terms(specimen)))).values():
        models.append(EnsembleMean(law, replicates, space, measurements))

    share = 0.25 if in_campaign else 1.0
    search = Search(settings.search == "global", settings.starts, settings.seed, share, _typical_laws(study, space))
    error_model = ErrorModel(errors, allows_misfit=settings.inputs == "typical")
    return Problem(space, measurements, models, error_model, search, bool(random), _tolerances(study))


def _tolerances(study: Study) -> Tolerances:
    if any(specimen.is_random for specimen in study.tested):
        return ROUGH
    if study.law.axis:
        return FREE_FORM
    return KINKED if any(specimen.size("fu") for specimen in study.tested) else SMOOTH


def space_of(study: Study) -> ParameterSpace:
    ascending = [study.law_table.ascending(specimen) for specimen in study.typical.values()]
    return ParameterSpace(study.unknowns, study.priors, [names for names in ascending if len(names) > 1])


def _typical_laws(study: Study, space: ParameterSpace) -> Array | None:
    """For a free-form law: its typical shapes, at several levels."""
    law = study.law
    if law.axis is None:
        return None
    is_level = np.array([name.key == "level" and name.coefficient in ("", FACTOR) for name in space.names])
    points = []
    for shape in typical_shapes(law.axis):
        by_key = dict(zip(law.coefficients[-COUNT:], shape, strict=True))
        point = space.point({name: by_key[name.key] for name in space.names if name.key in by_key})
        points += [point + is_level * np.log(level) for level in LEVELS]
    return space.clip(points)


def require_unknowns(study: Study) -> None:
    if all(unknown.role is Role.INPUT for unknown in study.unknowns.values()):
        mend = f"To fit one, write {next(iter(study.law.parameters), 'ft')} = {{}}, or use --free."
        raise InputError(say("{study}: every value is fixed.", mend, study=study.name))


def _refuse_strains(study: Study, specimen: Specimen) -> None:
    if any("x" in series.at for series in specimen.series):
        raise InputError(
            f"{study.name}, specimen {specimen.name}: strains along the bar belong to one pattern of cracks, so no"
            " ensemble can be fitted to them. Give each crack's x and force, or leave them out with use."
        )
