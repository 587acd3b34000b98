"""A fit by d_m, of the specimens together or of each by itself."""

from dataclasses import replace

import numpy as np
import pandas as pd

from calib.errors import InputError
from calib.fitting import reach
from calib.fitting.campaign import population
from calib.fitting.campaign.alone import alone, piloted
from calib.fitting.campaign.layout import Layout, row
from calib.fitting.estimate import pooled
from calib.fitting.minimax import Minimax
from calib.fitting.problem import Problem
from calib.fitting.progress import counting
from calib.fitting.quality import assess
from calib.fitting.result import Notice, Result
from calib.fitting.verdict import Verdict, at_bounds, bound_notice, parameter_table
from calib.study.study import Study

NO_INTERVAL = Notice("no_interval", "d_m has no model of the errors, and so gives no intervals. Least squares does.")
DOUBTS = ("plateau", "at_bound", "unidentified", "rival_minimum", "held")  # of one specimen, which the campaign repeats


def fit(study: Study) -> Result:
    return _each_by_dm(study) if study.varying else _pooled_by_dm(study)


def _pooled_by_dm(study: Study) -> Result:
    # What the test reaches, and whether it separates the parameters, does not depend on the measure of misfit.
    if len(study.unknowns) == 1 and not study.law.branches:
        return _by_dm(Problem(study), None)
    verdict = Verdict(pooled(reach.estimate(study)))
    return _by_dm(verdict.problem, verdict)


def _each_by_dm(study: Study) -> Result:
    """Each specimen by itself. The medians are those of a regression on their values."""
    if isinstance(study.settings.vary, list):
        raise InputError(f'{study.name}, [fit], vary: d_m fits each specimen by itself. Write "auto" or "none".')
    problem, results = Problem(piloted(study)[0] if study.law.branches else study), []
    with counting(len(study.active)) as counter:
        for specimen, _ in study.active:
            results.append(_pooled_by_dm(alone(problem.study, specimen)))
            counter.step()
    layout = Layout(problem, [Problem(result.study) for result in results])
    points = [member.point(result.values) for member, result in zip(layout.members, results, strict=True)]
    u, own, rows = layout.regression(points), layout.named(points), {}
    for entry in population.entries(layout):
        j, having = entry.column, [i for i, columns in enumerate(layout.columns) if entry.column in columns]
        off = np.array([points[i][layout.columns[i].index(j)] for i in having]) - layout.expected(u)[having, j]
        variance = off @ off / ((len(having) - np.linalg.matrix_rank(layout.design[having, j])) or np.nan)
        median = float(row(entry.terms, problem.names) @ u + entry.terms.offset)
        rows[entry.name] = population.described(layout, entry, median, variance, None)

    model = np.concatenate([member.model(point[None])[0] for member, point in zip(layout.members, points, strict=True)])
    models, metrics, misfit = assess(problem, u, model, own)
    notes, notices = dict.fromkeys(problem.names, ""), []
    for specimen, result in zip(layout.specimens, results, strict=True):
        notices += [Notice(code, f"{specimen.name}: {text}") for code, text in result.warnings if code in DOUBTS]
        for key, terms in problem.study.terms(specimen).items():
            if not result.parameters["identified"][specimen.fitted.get(key, key)]:
                notes |= dict.fromkeys([terms.level, *terms.logs], "not identified in every specimen")
    unfixed = np.diag(np.linalg.pinv(design := np.concatenate(layout.design)) @ design) < 1 - 1e-6
    notes |= {name: "not identified" for name, loose in zip(problem.names, unfixed, strict=True) if loose}
    parameters = parameter_table(problem, u, identified=[not note for note in notes.values()], note=[*notes.values()])
    unknown = [np.full(len(point), np.nan) for point in points]
    tables = {
        "population": population.table_of(rows),
        "specimens": population.specimens(layout, points, unknown, unknown),
    }
    minima = pd.DataFrame([problem.values(u) | {"dm": metrics["dm"]}])
    result = Result(
        problem.study, "dm", parameters, results[0].derived, metrics, [*notices, NO_INTERVAL, *misfit], minima, models
    )
    return replace(result, _own=own, **tables)


def _by_dm(problem: Problem, squares: Verdict | None) -> Result:
    minimax, tolerance = Minimax(problem), problem.study.settings.plateau
    minima = minimax.solve()
    u, notices, notes, sweeps = minima[0].u.copy(), [], [""] * len(problem.names), []
    separable = squares.identified if squares and len(u) > 1 else np.ones(1, bool)
    for i, name in enumerate(problem.names):
        sweeps.append(sweep := minimax.sweep(u, i))
        near = sweep["value"][sweep["dm"] <= sweep["dm"].min() + tolerance]
        if (start := minimax.plateau(sweep)) is not None:
            u[i], notes[i] = np.log(start) if problem.log[i] else start, "start of a plateau"
            message = (
                f"d_m has no minimum in {name}: it levels off. {name}* = {start:.4g} is where it comes"
                f" within {tolerance:g} of its least and stays there. Any larger value fits as well."
            )
            notices.append(Notice("plateau", message))
        elif side := at_bounds(problem, u).get(i):
            notes[i] = f"at its {side} bound"
            notices.append(bound_notice(problem, i, side))
        elif squares and i in squares.restated:
            notes[i] = squares.notes[i]
        elif not separable[i] or near.max() > 10 * near.min() > 0:
            notes[i] = "not identified"
            notices.append(Notice("unidentified", f"The data do not fix {name}. Fix it, or add other tests."))
    notices += [notice for notice in (squares.notices if squares else ()) if notice.code == "held"]
    for rival in minima[1:]:
        if rival.cost < minima[0].cost + tolerance and not any(notes):
            values = problem.spelt(rival.u)
            notices.append(
                Notice("rival_minimum", f"Another minimum has nearly the same d_m ({rival.cost:.3f}): {values}.")
            )
    notices.append(NO_INTERVAL)
    models, metrics, misfit = assess(problem, u, problem.model(u[None])[0])
    parameters = parameter_table(problem, u, identified=[not note for note in notes], note=notes)
    table = pd.DataFrame([problem.values(minimum.u) | {"dm": minimum.cost} for minimum in minima])
    derived = pd.DataFrame(columns=["value", "low", "high"], dtype=float)
    sweep = pd.concat(sweeps, ignore_index=True)
    return Result(problem.study, "dm", parameters, derived, metrics, notices + misfit, table, models, sweep)
