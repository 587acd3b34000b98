"""Each specimen as a study of its own, and its first fit."""

from bisect import insort
from itertools import pairwise
from statistics import median

import numpy as np

from calib.fitting.batch import Batch, batches
from calib.fitting.criteria import EVIDENT_CORNER, NEAR_THE_END
from calib.fitting.optimisation import branches
from calib.fitting.optimisation.least_squares import settle, solve, solve_near
from calib.fitting.optimisation.optimum import Optimum, linearise
from calib.fitting.problem import Problem, likelihood_of
from calib.fitting.progress import Counter
from calib.mechanics.kernels.compiler import Array
from calib.study.build import study_of_one
from calib.study.specimen import Specimen
from calib.study.study import Study

PILOTS = 3  # at most so many specimens settle which branches are fitted; the others start from what they found
STARTS = 4  # latest fits, which the specimens of the next batch may start from


def longest_tests(study: Study, among: list[Specimen]) -> list[Specimen]:
    """The few whose tests go furthest along the law, and so show most of it."""
    records = {specimen.name: own for specimen, own in study.active}
    curves = [s for s in among if not all(series.single for series in records[s.name])] or among
    if any(likelihood_of(specimen).surface.expensive for specimen in curves):
        return curves[:1]
    slips = [s.kind.largest_slip(s.model, study.bond({}, s), records[s.name]) for s in curves]
    return [curves[i] for i in np.argsort(-np.array(slips), kind="stable")[:PILOTS]]


def piloted(study: Study) -> tuple[Study, list[Optimum]]:
    """The study with each branch of its law fitted that any pilot reaches, and the fits of those pilots."""
    found: list[Optimum] = []
    for specimen in longest_tests(study, [specimen for specimen, _ in study.active]):
        if (pilot := study_of_one(study, specimen)).unknowns:
            found.append(branches.estimate(pilot, member=True)[0])
            if not (branches.left_open(study) and branches.assumed(found[-1].problem.study, list(study.law.branches))):
                break
    names = max((optimum.problem.study.law_table.fitted for optimum in found), key=len, default=[])
    return branches.fitting(study, names), [o for o in found if o.problem.study.law_table.fitted == names]


def first_fits(study: Study, pilots: list[Optimum], counter: Counter) -> list[Optimum]:
    """Fit each specimen by itself. A very weak prior stops values from wandering where its record says nothing."""
    problems = [Problem(study_of_one(study, specimen), member=True) for specimen, _ in study.active]
    pilots, optima = [_evident(pilot) for pilot in pilots], dict[int, Optimum]()
    errors = sorted(pilot.misfit for pilot in pilots)  # kept in order, which makes their median quick
    for indices in batches(problems):
        alike = [problems[i] for i in indices]
        starts = _closest(alike, pilots + list(optima.values())[-STARTS:])
        alike = [problem.around(start, problem.scale, keep=True) for problem, start in zip(alike, starts, strict=True)]
        for i, best in zip(indices, solve_near(alike, starts), strict=True):
            problem, specimen = best.problem, study.active[i][0]
            poor = best.misfit > 2 * median(errors or [0]) + 0.002 or _has_crossed_corners(best)
            if (poor and not problem.surface.expensive) or specimen.kind.has_steps(specimen.model):
                best = min(best, solve(problem)[0], key=lambda optimum: optimum.deviance)
            optima[i] = _evident(best)
            insort(errors, best.misfit)
            counter.step()
    return [optima[i] for i in range(len(problems))]


def _has_crossed_corners(optimum: Optimum) -> bool:
    """Whether a corner within the test lies well before one that it should follow. That is a common false minimum."""
    values, order = optimum.problem.values(optimum.u), optimum.problem.study.law.ascending
    crossed = [values[b] for a, b in pairwise(order) if a in values and b in values and values[a] > 1.1 * values[b]]
    return bool(crossed) and min(crossed) < corners(optimum)[1]


def _closest(problems: list[Problem], known: list[Optimum]) -> list[Array]:
    """For each problem of a batch: which of these fits, or else its own start, comes closest to its measurements."""
    found = [optimum.problem.values(optimum.u) for optimum in known] + [{}]
    points = [problem.cheapest_near(np.array([problem.point(values) for values in found])) for problem in problems]
    all_residuals = Batch(problems).residuals(range(len(problems)), points)
    return [
        own[((residuals * problem.divisor / problem.size) ** 2).sum(axis=1).argmin()]
        for problem, own, residuals in zip(problems, points, all_residuals, strict=True)
    ]


def corners(optimum: Optimum) -> tuple[dict[str, float], float]:
    """The fitted corners of a specimen's law, and the slip at which its test ends."""
    study, values = optimum.problem.study, optimum.problem.values(optimum.u)
    found = {branch.start: float(values[branch.start]) for branch in study.law.branches if branch.start in values}
    return found, study.largest_slip(values) if found else 0.0


def with_corner(optimum: Optimum, name: str, slip: float) -> Optimum:
    """The best fit that has a corner of the law at this slip."""
    problem = optimum.problem
    start = problem.point(problem.values(optimum.u) | {name: slip})
    return linearise(optimum.objective.noise, optimum.objective.descend(start, problem.names.index(name)).u)


def _evident(optimum: Optimum) -> Optimum:
    """With each corner of the law inside the test if the record plainly shows it, and else beyond the test's end.

    A descent cannot tell: a corner beyond the end has no effect, so nothing draws it in.
    """
    found, end = corners(optimum)
    outside = [name for name, slip in found.items() if slip >= end]
    if outside and not optimum.problem.surface.expensive:
        last = max((slip for slip in found.values() if slip < end), default=0.0)
        drawn_in = with_corner(optimum, min(outside, key=found.__getitem__), (last + 3 * end) / 4)
        (inside,) = settle([drawn_in.objective.noise], [drawn_in.u])
        if is_better(inside, optimum):
            optimum, (found, end) = inside, corners(inside)
    for name in (name for name, slip in found.items() if end / NEAR_THE_END < slip < end):
        if not is_better(optimum, beyond := with_corner(optimum, name, NEAR_THE_END * end)):
            return beyond
    return optimum


def is_better(optimum: Optimum, other: Optimum, margin: float = EVIDENT_CORNER) -> bool:
    """Whether the other fit's deviance is higher by this margin, even once correlated errors are allowed for."""
    plainly = other.deviance - optimum.deviance >= margin  # which is quick to tell, and the allowance only lowers it
    return plainly and bool(optimum.rise(other.u[None], np.array([other.deviance]))[0] >= margin)
