"""How far along the law a test reaches, and so which values it can fit when the study leaves that open."""

import numpy as np

from calib.fitting.least_squares import Optimum, rises, solve
from calib.fitting.problem import Problem
from calib.mechanics.law import Branch
from calib.study.build import build
from calib.study.source import names_alone
from calib.study.study import Study

# The fall in deviance that one more fitted value must bring. It is four standard deviations, since a corner that the
# noise of the last points has made would pass unnoticed, while a missed one earns a warning.
EVIDENT = 16.0


def estimate(study: Study) -> list[Optimum]:
    """The best fit, then its rivals. Each branch of a law that is only named is fitted if the test reaches it.

    It does if the slips pass the held corner at which the branch begins, or if a nearer corner is evident in the data.
    """
    stages: list[list[Optimum]] = []
    for stage in _stages(study):
        stages.append(solve(Problem(stage)))
        if stages[1:] and not passed(stages[-2][0]) and stages[-1][0].deviance > stages[-2][0].deviance - EVIDENT:
            break
    stages = [optima for optima in stages if not passed(optima[0])] or stages[-1:]
    if len(stages) == 1:
        return stages[0]
    best = [optima[0] for optima in stages]
    closest = min(best, key=lambda optimum: optimum.deviance)
    above = rises([o.deviance for o in best], len(closest.u) / closest.effective_parameters, len(closest.residuals))
    return stages[np.argmin(above + EVIDENT * np.array([len(optimum.u) for optimum in best]))]


def _stages(study: Study) -> list[Study]:
    """The study with none of the law's branches fitted, then the first, and so on."""
    table, law = study.document["law"], study.law
    if not (law.branches and names_alone(table)):
        return [study]
    later = [name for branch in law.branches for name in branch.parameters]
    names = [name for name, parameter in law.parameters.items() if parameter.usual and name not in later]
    stages: list[Study] = []
    for added in [(), *(branch.parameters for branch in law.branches)]:
        names += added
        free = [name for name in law.parameters if name in names and name not in table]
        if free and (not stages or len(free) > len(stages[-1].law_table.unknowns)):
            stages.append(build(study.source.with_tables(law=table | {name: {} for name in free})))
    return stages or [study]


def branches(study: Study, values: dict[str, float]) -> tuple[list[Branch], list[Branch]]:
    """Those that the tests reach, and those beyond."""
    corners, slip = study.bond(values).values, study.largest_slip(values) if study.law.branches else 0.0
    reached = [branch for branch in study.law.branches if corners[branch.start] < slip]
    return reached, [branch for branch in study.law.branches if branch not in reached]


def passed(optimum: Optimum) -> list[str]:
    """The values that are held by default though the tests reach them."""
    study, values = optimum.problem.study, optimum.problem.values(optimum.u)
    names = [name for branch in branches(study, values)[0] for name in branch.parameters]
    return [name for name in names if name not in values and name not in study.law_table.stated]
