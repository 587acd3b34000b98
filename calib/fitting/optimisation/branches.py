"""How far along the law a test reaches, and so which values it can fit when the study leaves that open."""

from itertools import filterfalse

import numpy as np

from calib.fitting.criteria import EVIDENT_CORNER, identified
from calib.fitting.optimisation.least_squares import solve
from calib.fitting.optimisation.optimum import Optimum, rises
from calib.fitting.problem import Problem
from calib.mechanics.law import Branch, Values
from calib.study.build import build
from calib.study.source import AUTO, names_alone
from calib.study.study import Study


def estimate(study: Study, member: bool = False) -> list[Optimum]:
    """The best fit, then its rivals. Each branch of a law that is only named is fitted if the test reaches it.

    It does if the slips pass the held corner at which the branch begins, or if a nearer corner is evident in the data.
    A `member` is one specimen of a campaign.
    """
    stages: list[list[Optimum]] = []
    *earlier, last = _stages(study)
    for stage in [*filterfalse(_surely_passed, earlier), last]:
        stages.append(solve(Problem(stage, member)))
        if stages[1:] and stages[-1][0].deviance > stages[-2][0].deviance - EVIDENT_CORNER:
            if not passed(stages[-2][0]):
                break
            if _adds_nothing(stages[-1][0], stages[-2][0]):
                stages.pop()
                break
    stages = [optima for optima in stages if not passed(optima[0])] or stages[-1:]
    if len(stages) == 1:
        return stages[0]
    best = [optima[0] for optima in stages]
    closest = min(best, key=lambda optimum: optimum.deviance)
    above = rises([o.deviance for o in best], len(closest.u) / closest.effective_parameters, len(closest.residuals))
    return stages[np.argmin(above + EVIDENT_CORNER * np.array([len(optimum.u) for optimum in best]))]


def _adds_nothing(later: Optimum, earlier: Optimum) -> bool:
    """Whether a further value is not fixed though the slips reach it, as where a yielded bar has lost its bond."""
    added = [name not in earlier.problem.names for name in later.problem.names]
    return not identified(4 * np.sqrt(later.naive.diagonal()), later.problem.scale)[added].all()


def _surely_passed(study: Study) -> bool:
    """Whether a measured slip lies beyond a held corner, so that there is no need to fit and see."""
    for specimen, own in study.active:
        ends = ["free_slip"] if specimen.size("rig_flexibility") or specimen.size("fu") else ["slip", "free_slip"]
        slips = [s.at[s.subject].max() for s in own if s.quantity == "force" and s.subject in ends]
        held = [
            branch
            for branch in study.law.branches
            if branch.start in study.law.parameters.keys() - study.law_table.fitted
        ]
        corners = study.bond({}, study.typical[specimen.group]).values
        if assumed(study, [branch for branch in held if corners[branch.start] < max(slips, default=0)]):
            return True
    return False


def left_open(study: Study) -> list[str]:
    table = study.document["law"]
    return [name for name in study.law.parameters if table.get(name, AUTO if names_alone(table) else None) == AUTO]


def fitting(study: Study, names: list[str]) -> Study:
    """The study with these fitted, of the values that it leaves open, and the others held."""
    if not (study.law.branches and (unsettled := left_open(study))):
        return study
    table = {key: value for key, value in study.document["law"].items() if key not in unsettled}
    return build(study.source.with_tables(law=table | {name: {} for name in unsettled if name in names}))


def _stages(study: Study) -> list[Study]:
    """The study with none of the law's branches fitted, then the first, and so on."""
    law, unsettled = study.law, left_open(study)
    if study.peaks_only:
        return [study]
    later = [name for branch in law.branches for name in branch.parameters]
    names = [name for name, parameter in law.parameters.items() if parameter.usual and name not in later]
    stages: dict[frozenset[str], Study] = {}
    for added in [(), *(branch.parameters for branch in law.branches)]:
        names += [name for name in added if name not in study.law_table.tied]
        free = frozenset(names).intersection(unsettled)
        if free not in stages and (free or not names_alone(study.document["law"])):
            stages[free] = fitting(study, names)
    return list(stages.values()) or [study]


def reached_and_beyond(study: Study, values: Values, group: str, slip: float) -> tuple[list[Branch], list[Branch]]:
    """The branches of a group's law that this slip reaches, and those that lie beyond it."""
    bond = study.bond(values, study.typical[group])
    reached = [branch for branch in study.law.branches if bond.corner(branch.start) < slip]
    return reached, [branch for branch in study.law.branches if branch not in reached]


def assumed(study: Study, reached: list[Branch]) -> list[str]:
    """The values of these branches that are held by default."""
    names = dict.fromkeys(name for branch in reached for name in branch.parameters)
    table = study.law_table
    return [name for name in names if name not in (*table.fitted, *table.stated, *table.tied)]


def passed(optimum: Optimum) -> bool:
    """Whether the tests reach a branch whose values are only held at their defaults."""
    study, values = optimum.problem.study, optimum.problem.values(optimum.u)
    return any(
        assumed(study, reached_and_beyond(study, values, group, study.largest_slip(values, group=group))[0])
        for group in (study.groups if study.law.branches else ())
    )
