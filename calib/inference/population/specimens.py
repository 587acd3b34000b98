"""The first fit of each specimen of a campaign, by itself. Most of the care goes to the law's corners.

A corner beyond the end of a test has no effect, so no descent draws it in. One near the end may be the work of noise.
"""

from bisect import insort
from collections.abc import Callable
from itertools import pairwise
from statistics import median

import numpy as np

from calib.arrays import Array
from calib.inference.criteria import CERTAIN_CORNER, EVIDENT_CORNER, NEAR_THE_END
from calib.inference.least_squares import Fit, fit_globally, fit_near, linearise, refine
from calib.inference.minimiser import descend
from calib.inference.problem import Problem, problem_of
from calib.inference.selection import StudyFit, assumed_in, fit_pooled, longest_tests
from calib.kinds.kind import Specimen
from calib.kinds.options import HasFallback
from calib.study.study import Study, grouped
from calib.study.typical import by_records
from calib.unknowns import ValueName

LATEST = 4  # fits, which the next specimen may start from


def fit_pilots(study: Study) -> tuple[Study, list[StudyFit]]:
    """The study with each branch of its law fitted that one of its longest tests reaches; and the fits of those."""
    failing_alike = grouped(by_records(study.tested), lambda specimen: specimen.splitting and specimen.splitting.fall)
    pilots = [pilot for specimens in failing_alike.values() for pilot in _pilots_among(study, specimens)]
    if study.law.branches:
        study = study.with_fitted({key for pilot in pilots for key in pilot.study.law_table.fitted})
    return study, pilots


def _pilots_among(study: Study, specimens: list[Specimen]) -> list[StudyFit]:
    """The fits of their longest tests that have most values."""
    pilots: list[StudyFit] = []
    for specimen in longest_tests(study, specimens):
        alone = study.alone(specimen)
        if alone.unknowns:
            pilots.append(fit_pooled(alone, in_campaign=True))
            if not (study.law_table.left_open and assumed_in(pilots[-1].study, study.law.branches, group="")):
                break
    fitted = max((pilot.study.law_table.fitted for pilot in pilots), key=len, default=[])
    return [pilot for pilot in pilots if pilot.study.law_table.fitted == fitted]


def fit_each(study: Study, pilots: list[StudyFit], report: Callable[[int], None]) -> list[StudyFit]:
    """Each starts from the earlier fit that suits it best, and is searched globally only if it then fits badly.

    They are fitted in an order that the study's rows have no say in, and are returned in the order of the rows.
    """
    pilot_fits = [_with_evident_corners(pilot.study, pilot.fit) for pilot in pilots]
    misfits = sorted(fit.relative_rms for fit in pilot_fits)
    fitted: list[StudyFit] = []
    ordered = by_records(study.tested)
    for specimen in ordered:
        alone = study.alone(specimen)
        problem = problem_of(alone, in_campaign=True)
        start = _closest_start(problem, pilot_fits + [earlier.fit for earlier in fitted[-LATEST:]])
        # A very weak prior stops values from wandering where the record says nothing.
        problem = problem.with_space(problem.space.around(start, problem.space.scale, keep_priors=True))
        fit = fit_near(problem, start)

        is_poor = fit.relative_rms > 2 * median(misfits or [0]) + 0.002 or _has_crossed_corners(alone, fit)
        has_steps = isinstance(specimen.kind, HasFallback) and specimen.kind.has_steps(specimen.model)
        if (is_poor and not problem.is_random) or has_steps:
            fit = min(fit, fit_globally(problem)[0], key=lambda candidate: candidate.deviance)
        insort(misfits, fit.relative_rms)
        fitted.append(StudyFit(alone, _with_evident_corners(alone, fit)))
        report(len(fitted))
    by_specimen = dict(zip(ordered, fitted, strict=True))
    return [by_specimen[specimen] for specimen in study.tested]


def _closest_start(problem: Problem, earlier: list[Fit]) -> Array:
    """Which of these fits, or else the problem's own start, comes closest to its measurements."""
    points = problem.cheapest_near(
        np.array([*(problem.space.point(fit.values) for fit in earlier), problem.space.start])
    )
    relative_residuals = problem.residuals(points) / problem.measurements.sizes
    return points[(relative_residuals**2).sum(axis=1).argmin()]


def _corners(study: Study, fit: Fit) -> tuple[dict[str, float], float]:
    """The fitted corners of a specimen's law that its test may or may not reach, and the slip at which that ends."""
    values = fit.values
    keys = [branch.start for branch in study.law.branches if branch.start not in study.law_table.shown_at_splitting]
    corners = {key: float(values[key]) for key in keys if key in values}
    return corners, study.largest_slip(values) if corners else 0.0


def _has_crossed_corners(study: Study, fit: Fit) -> bool:
    """Whether a corner within the test lies well before one that it should follow. That is a common false minimum."""
    values = fit.values
    for first, second in pairwise(study.law.ascending):
        are_crossed = first in values and second in values and values[first] > 1.1 * values[second]
        if are_crossed and values[second] < study.largest_slip(values):
            return True
    return False


def _with_corner_at(fit: Fit, key: str, slip: float) -> Fit:
    """The best fit that has a corner of the law at this slip."""
    start = fit.space.point(fit.values | {key: slip})
    return linearise(fit.problem, descend(fit.problem, start, held=fit.space.index[ValueName(key)]).point)


def _is_better(fit: Fit, other: Fit, margin: float = EVIDENT_CORNER) -> bool:
    """Whether the other fit's deviance is higher by this margin, even once correlated errors are allowed for."""
    if_independent = other.deviance - fit.deviance  # which is quick to tell, and the allowance only lowers it
    return if_independent >= margin and fit.rise_to(other) >= margin


def _with_evident_corners(study: Study, fit: Fit) -> Fit:
    """With each corner of the law inside the test if the record plainly shows it, and else beyond the test's end."""
    corners, end = _corners(study, fit)
    outside = [key for key, slip in corners.items() if slip >= end]
    if outside and not fit.problem.is_random:
        nearest = min(outside, key=lambda key: corners[key])
        last_inside = max((slip for slip in corners.values() if slip < end), default=0.0)
        drawn_in = _with_corner_at(fit, nearest, (last_inside + 3 * end) / 4)
        drawn_in = refine(drawn_in.problem, drawn_in.point)
        if _is_better(drawn_in, fit):
            fit = drawn_in
            corners, end = _corners(study, fit)
    for key, slip in corners.items():
        if end / NEAR_THE_END < slip < end:
            moved_out = _with_corner_at(fit, key, NEAR_THE_END * end)
            if not _is_better(fit, moved_out):
                return moved_out
    return fit


def with_unreached_corners_aligned(study: Study, fitted: list[StudyFit]) -> tuple[list[StudyFit], list[str]]:
    """A corner that no test of a group reaches is put at one slip for all of them, well beyond the longest test.

    One record in a few hundred shows a corner near its end by chance, so a single such record must show it for certain.
    The keys of these corners are returned too, once for each such group.
    """
    fitted = list(fitted)
    corners, ends = zip(*(_corners(one.study, one.fit) for one in fitted), strict=True)
    unreached = []
    for group, typical in study.typical.items():
        of_group = [i for i, specimen in enumerate(study.tested) if specimen.group == group]
        for key in dict.fromkeys(key for i in of_group for key in corners[i]):
            members = [i for i in of_group if key in corners[i]]
            their_ends = np.array([ends[i] for i in members])
            slips = np.array([corners[i][key] for i in members])
            shown_by_several = (slips < their_ends).sum() >= min(2, len(members))
            if shown_by_several or (NEAR_THE_END * slips <= their_ends).any():
                continue
            slip = max(float(study.bond({}, typical).values[key]), NEAR_THE_END * their_ends.max())
            moved = {i: _with_corner_at(fitted[i].fit, key, slip) for i in members}
            if not any(_is_better(fitted[i].fit, moved[i], CERTAIN_CORNER) for i in members):
                unreached.append(key)
                for i in members:
                    fitted[i] = StudyFit(fitted[i].study, moved[i])
    return fitted, unreached
