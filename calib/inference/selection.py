"""Fitting specimens that share their values, and deciding on the way what their study leaves open.

Two things can be left open: how far along the law the tests reach, and so which of its values are fitted; and which
model a specimen is fitted under, if its kind has two. Each candidate is a changed copy of the study.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from calib.arrays import Array, rms
from calib.inference import criteria
from calib.inference.least_squares import Fit, fit_globally, fit_near, tempered
from calib.inference.parameters import is_identified
from calib.inference.problem import ROUGH, SMOOTH, problem_of, readings
from calib.inference.residuals import is_systematic, neighbouring_order
from calib.kinds.kind import Specimen
from calib.kinds.options import HasFallback
from calib.kinds.series import Series
from calib.mechanics.law import Branch, Values
from calib.study.schema import names_alone
from calib.study.study import Study
from calib.study.typical import by_records
from calib.unknowns import ValueName

SOME_PEAKS = 40  # about so many of a long table decide whether its peaks tell the stiffness
PILOTS = 3  # at most so many specimens of a campaign decide for all


@dataclass(frozen=True, eq=False)
class StudyFit:
    """The best fit of a study whose specimens share their values."""

    study: Study  # with nothing left open
    fit: Fit
    rivals: list[Fit] = field(default_factory=list)

    @cached_property
    def input_effects(self) -> dict[ValueName, Array]:
        """For each input that is not fitted: how the weighted residuals move with one standard deviation of it."""
        values = self.fit.values
        measurements = self.fit.problem.measurements
        changes: dict[ValueName, Array] = {}
        for specimen in self.study.tested:
            names = [name for key, name in specimen.inputs.items() if key not in specimen.fitted]
            if not names:
                continue
            here = readings(self.study.law_table, specimen, values)[0]
            for name in names:
                uncertain = self.study.uncertain_inputs[name]
                step = (ROUGH if specimen.is_random else SMOOTH).input_step * max(abs(uncertain.value), uncertain.sd)
                as_if_fitted = replace(specimen, fitted=specimen.fitted | {name.key: name})
                there = readings(self.study.law_table, as_if_fitted, values | {name: uncertain.value + step})[0]
                change = changes.setdefault(name, np.zeros(len(measurements.values)))
                derivative = np.nan_to_num(there - here, posinf=0, neginf=0) / step
                change[measurements.rows(self.study.law_table.compared(specimen))] = derivative * uncertain.sd
        return {name: self.fit.weighted_change(change) for name, change in changes.items()}


# The branches of the law


def fit_pooled(study: Study, in_campaign: bool = False) -> StudyFit:
    """Each branch of the law that is left open is fitted if the tests reach it.

    They do if their slips pass the held corner at which the branch begins, or if a nearer corner is evident in them.
    """
    *earlier, last = _stages(study)
    candidates: list[StudyFit] = []
    for stage in [*(stage for stage in earlier if not _surely_passes_held_corner(stage)), last]:
        best, *rivals = fit_globally(problem_of(stage, in_campaign))
        if candidates and best.deviance > candidates[-1].fit.deviance - criteria.EVIDENT_CORNER:
            if not _passes_held_corner(candidates[-1]):
                candidates.append(StudyFit(stage, best, rivals))
                break
            if not _determines_added_values(best, candidates[-1].fit):
                break
        candidates.append(StudyFit(stage, best, rivals))
    complete = [candidate for candidate in candidates if not _passes_held_corner(candidate)]
    return _most_parsimonious(complete or candidates[-1:])


def _stages(study: Study) -> list[Study]:
    """The study with none of the law's branches fitted, then the first, and so on."""
    table = study.law_table
    branches = study.law.branches
    if study.peaks_only or not branches or not table.left_open:
        return [study]
    of_branches = {key for branch in branches for key in branch.parameters}
    keys = set(study.law.usual_parameters) - of_branches | table.shown_at_splitting
    stages: dict[frozenset[str], Study] = {}
    for added in [(), *(branch.parameters for branch in branches)]:
        keys |= set(added) - table.tied
        freed = frozenset(keys & set(table.left_open))
        if freed not in stages and (freed or not names_alone(table.written)):
            stages[freed] = study.with_fitted(freed)
    return list(stages.values()) or [study]


def branches_reached(study: Study, values: Values, group: str, slip: float) -> list[Branch]:
    """The branches of a group's law that begin before this slip."""
    bond = study.bond(values, study.typical[group])
    return [branch for branch in study.law.branches if bond.corner(branch.start) < slip]


def assumed_in(study: Study, branches: Sequence[Branch], group: str) -> list[str]:
    """The parameters of these branches of a group's law that are held only by default."""
    keys = dict.fromkeys(key for branch in branches for key in branch.parameters)
    assumed = {key for specimen in study.groups[group] for key in study.law_table.assumed(specimen)}
    return [key for key in keys if key in assumed]


def _passes_held_corner(candidate: StudyFit) -> bool:
    """Whether the tests reach a branch whose values are only held at their defaults."""
    study = candidate.study
    values = candidate.fit.values
    for group in study.groups if study.law.branches else ():
        slip = study.largest_slip(values, group=group)
        if assumed_in(study, branches_reached(study, values, group, slip), group):
            return True
    return False


def _surely_passes_held_corner(study: Study) -> bool:
    """Whether a measured slip lies beyond such a corner, so that there is no need to fit and see."""
    held = study.law.parameters.keys() - study.law_table.fitted
    for specimen in study.tested:
        # The loaded end's reading is no slip if it holds the stretch of a rig or of a yielded bar.
        ends = ["free_slip"] if specimen.size("rig_flexibility") or specimen.size("fu") else ["slip", "free_slip"]
        curves = [series for series in specimen.series if series.quantity == "force" and series.subject in ends]
        slip = max((curve.abscissa.max() for curve in curves), default=0)
        reached = branches_reached(study, {}, specimen.group, slip)
        if assumed_in(study, [branch for branch in reached if branch.start in held], specimen.group):
            return True
    return False


def _determines_added_values(later: Fit, earlier: Fit) -> bool:
    """A value may not be determined although the slips reach it, as where a yielded bar has lost its bond."""
    is_added = [name not in earlier.space.index for name in later.space.names]
    widths = 4 * np.sqrt(later.covariance_if_independent.diagonal())
    return bool(is_identified(widths, later.space.scale)[is_added].all())


def _most_parsimonious(candidates: list[StudyFit]) -> StudyFit:
    """Each further value must lower the deviance by `EVIDENT_CORNER`, once correlated errors are allowed for.

    No allowance is made if it removes most of the squared misfit. That is more than chance gives, whatever the errors.
    """
    if len(candidates) == 1:
        return candidates[0]
    fits = [candidate.fit for candidate in candidates]
    closest = min(fits, key=lambda fit: fit.deviance)
    rises = np.array([fit.deviance for fit in fits]) - closest.deviance
    points = len(closest.residuals)
    is_far_worse = rises > -points * np.log1p(-criteria.EXPLAINED)
    rises = np.where(is_far_worse, rises, tempered(rises, len(closest.point) / closest.effective_parameters, points))
    penalties = criteria.EVIDENT_CORNER * np.array([len(fit.point) for fit in fits])
    return candidates[np.argmin(rises + penalties)]


def with_stiffness_if_peaks_tell(study: Study) -> Study:
    """A short bond's peak follows the law's strength and a long one's its area, so together they give its stiffness.

    That is fitted if it is left open, and if a law a few times stiffer or softer changes the peaks against each other.
    """
    table = study.law_table
    key = study.law.slip_scale
    lengths = {float(specimen.model.length) for specimen in study.tested if specimen.bond_area}
    if (
        not study.peaks_only
        or key not in table.left_open
        or key in table.fitted
        or not table.fitted
        or len(lengths) < 2
    ):
        return study
    assert key
    some = by_records(study.tested)[:: len(study.tested) // SOME_PEAKS + 1]
    others = {specimen.name for specimen in study.tested} - {specimen.name for specimen in some}
    problem = problem_of(study.without(others), in_campaign=True)
    values = fit_near(problem, problem.space.start).values | {key: table.starts[key] * np.array([1, 1 / 4, 4])}
    logs = np.log(np.hstack([readings(table, specimen, values, count=3) for specimen in some]))
    if not (logs[1:] - logs[0]).std(axis=1).max() > criteria.SHAPE_MATTERS:
        return study
    return replace(study, law_table=table.with_slip_scale(criteria.STIFFNESS_SPREAD))


def longest_tests(study: Study, specimens: list[Specimen]) -> list[Specimen]:
    """Of these specimens of a campaign, the few whose tests go furthest along the law, and so show most of it."""
    candidates = by_records([specimen for specimen in specimens if specimen.has_curve] or specimens)
    if any(specimen.is_random for specimen in candidates):
        return candidates[:1]
    slips = [one.kind.largest_slip(one.model, study.bond({}, one), one.series) for one in candidates]
    return [candidates[i] for i in np.argsort(-np.array(slips), kind="stable")[:PILOTS]]


# The model of a specimen


def select_model(variants: Sequence[Study]) -> tuple[list[Study], StudyFit | None]:
    """One study under one or several laws, with each kind's fallback unless its simple model explains the records.

    It is enough that it does so under one of the laws. The fit under the first law is returned too, if it was found on
    the way.
    """
    fallbacks = {}
    decisive: list[tuple[Specimen, Series]] = []
    for specimen in variants[0].tested:
        kind = specimen.kind
        if isinstance(kind, HasFallback) and (keys := kind.fallback(specimen.model, specimen.given, specimen.series)):
            fallbacks[specimen.name] = keys
            decisive += [(specimen, series) for series in kind.decisive_series(specimen.series)]
    if not decisive:
        return list(variants), None

    for study in variants if _may_be_borne_out(decisive) else ():
        if study.varying:  # each specimen has its own law, and a few tell
            undecided = [specimen for specimen in study.tested if specimen.name in fallbacks]
            pilots = [study.alone(specimen) for specimen in longest_tests(study, undecided)]
            if all(_leaves_only_noise(fit_pooled(pilot), fallbacks) for pilot in pilots if pilot.unknowns):
                return list(variants), None
        elif study.unknowns:
            fitted = fit_pooled(study)
            if _leaves_only_noise(fitted, fallbacks):
                return list(variants), fitted if study is variants[0] else None
    return [study.with_keys(fallbacks) for study in variants], None


def _may_be_borne_out(decisive: list[tuple[Any, Series]]) -> bool:
    """Only a curve can bear a model out, and no series may contradict it outright."""
    has_curve = any(not series.single and not series.counts for _, series in decisive)
    return has_curve and not any(specimen.kind.contradicts(specimen.model, series) for specimen, series in decisive)


def _leaves_only_noise(fitted: StudyFit, names: Collection[str]) -> bool:
    """Whether that is so in the decisive series of the specimens of these names."""
    scores = []
    for specimen in fitted.study.tested:
        if specimen.name not in names or not isinstance(specimen.kind, HasFallback):
            continue
        for series in specimen.kind.decisive_series(specimen.series):
            residuals = fitted.fit.residuals[fitted.fit.problem.measurements.slices[series]]
            if is_systematic(series, residuals):
                return False
            if series.is_long and not series.counts and rms(residuals) > criteria.EXACT_MODEL * series.size:
                scores.append(_serial_score(residuals[neighbouring_order(series)]))
    together = sum(scores) <= criteria.SERIAL * np.sqrt(len(scores))
    return bool(together and max(scores, default=0) <= criteria.SERIAL + 1)


def _serial_score(residuals: Array) -> float:
    """The correlation of neighbours, in the standard deviations that it has for plain noise."""
    correlation = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
    return float(correlation * np.sqrt(len(residuals)))
