"""A fit from end to end."""

import numpy as np
import pandas as pd

from calib.fitting.cracking import settled
from calib.fitting.minimax import Minimax
from calib.fitting.problem import Problem, small_matrices
from calib.fitting.progress import Progress, reported_to
from calib.fitting.quality import assess
from calib.fitting.reach import estimate
from calib.fitting.result import Notice, Result
from calib.fitting.verdict import Verdict, at_bounds, bound_notice, parameter_table
from calib.study.study import Study


def fit(study: Study, progress: Progress | None = None) -> Result:
    with small_matrices(), reported_to(progress):
        if study.settings.objective == "least_squares":
            return result_of(Verdict(settled(study)))
        # What the test reaches, and whether it separates the parameters, does not depend on the measure of misfit.
        if len(study.unknowns) == 1 and not study.law.branches:
            return _by_dm(Problem(study), None)
        verdict = Verdict(estimate(study))
        return _by_dm(verdict.problem, verdict)


def result_of(verdict: Verdict) -> Result:
    problem, best = verdict.problem, verdict.best
    models, metrics, notices = assess(problem, best.u)
    metrics |= {"log_likelihood": best.log_likelihood, "effective_parameters": best.effective_parameters}
    found = [(best, 0.0), *verdict.rivals]
    minima = pd.DataFrame([problem.values(optimum.u) | {"chi_square_above_best": rise} for optimum, rise in found])
    tables = verdict.parameters(), verdict.derived()
    return Result(problem.study, "least_squares", *tables, metrics, verdict.notices + notices, minima, models)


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
    notices.append(
        Notice("no_interval", "d_m has no model of the errors, and so gives no intervals. Least squares does.")
    )
    models, metrics, misfit = assess(problem, u)
    parameters = parameter_table(problem, u, identified=[not note for note in notes], note=notes)
    table = pd.DataFrame([problem.values(minimum.u) | {"dm": minimum.cost} for minimum in minima])
    derived = pd.DataFrame(columns=["value", "low", "high"], dtype=float)
    sweep = pd.concat(sweeps, ignore_index=True)
    return Result(problem.study, "dm", parameters, derived, metrics, notices + misfit, table, models, sweep)
