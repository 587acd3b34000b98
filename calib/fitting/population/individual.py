"""Each specimen as a study of its own, and its first fit."""

from dataclasses import replace
from typing import Any

import numpy as np

from calib.fitting.criteria import EVIDENT_CORNER, NEAR_THE_END
from calib.fitting.optimisation import branches
from calib.fitting.optimisation.least_squares import Optimum, linearise, solve
from calib.fitting.problem import Problem, likelihood_of
from calib.fitting.progress import Counter
from calib.study.build import build
from calib.study.powers import positive_range
from calib.study.schema import specimen_schema
from calib.study.source import AUTO
from calib.study.specimen import Specimen
from calib.study.study import Study

PILOTS = 3  # at most so many specimens settle which branches are fitted; the others start from what they found
STARTS = 4  # latest fits, of which the closest is the next specimen's start


def study_of_one(study: Study, specimen: Specimen) -> Study:
    """The study of this specimen alone: without its group, and with each power law as a plain parameter."""
    law: dict[str, Any] = dict(study.document["law"])
    for name in study.law_table.powers:
        law[name] = dict(zip(("min", "max"), positive_range(study.law_table.parameters[name]), strict=True))
    if not study.law.branches:  # or else a specimen with only a peak would hold some of them
        law |= {name: {} for name in study.law_table.fitted if law.get(name, AUTO) == AUTO}
    if "slips" in study.law.options:
        law["slips"] = list(study.law.constants[1:])
    own = study.document["specimen"][study.specimens.index(specimen)] | {"name": specimen.name, "group": ""}
    keys = specimen_schema(specimen.kind).model_fields
    shared = {key: value for key, value in study.document.get("shared", {}).items() if key in keys}
    fit = study.document.get("fit", {}) | {"specimens": None, "vary": "none"}
    return build(replace(study.source, document={"law": law, "shared": shared, "specimen": [own], "fit": fit}))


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
            found.append(branches.estimate(pilot)[0])
            if not (branches.left_open(study) and branches.assumed(found[-1].problem.study, list(study.law.branches))):
                break
    names = max((optimum.problem.study.law_table.fitted for optimum in found), key=len, default=[])
    return branches.fitting(study, names), [o for o in found if o.problem.study.law_table.fitted == names]


def first_fits(study: Study, pilots: list[Optimum], counter: Counter) -> list[Optimum]:
    """Fit each specimen by itself. A very weak prior stops values from wandering where its record says nothing."""
    known = [_evident(pilot) for pilot in pilots]
    errors, count = [optimum.misfit for optimum in known], len(known)
    for specimen, _ in study.active:
        problem = Problem(study_of_one(study, specimen), member=True)
        found = [one.problem.values(one.u) for one in known[:count] + known[count:][-STARTS:]] + [{}]
        starts = problem.cheapest_near(np.array([problem.point(values) for values in found]))
        start = starts[((problem.residuals(starts) * problem.divisor / problem.size) ** 2).sum(axis=1).argmin()]
        problem = problem.around(start, problem.scale, keep=True)
        best = solve(problem, start)[0]
        poor = best.misfit > 2 * np.median(errors or [0]) + 0.002 and not problem.surface.expensive
        if poor or specimen.kind.has_steps(specimen.model):
            best = min(best, solve(problem)[0], key=lambda optimum: optimum.deviance)
        known.append(_evident(best))
        errors.append(best.misfit)
        counter.step()
    return known[count:]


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
    """With a corner of the law moved beyond the test's end, if the record hardly asks for it."""
    found, end = corners(optimum)
    for name in (name for name, slip in found.items() if end / NEAR_THE_END < slip < end):
        beyond = with_corner(optimum, name, NEAR_THE_END * end)
        if optimum.rise(beyond.u[None], np.array([beyond.deviance]))[0] < EVIDENT_CORNER:
            return beyond
    return optimum
