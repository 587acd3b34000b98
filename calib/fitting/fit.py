"""A fit from end to end."""

import numpy as np
import pandas as pd

from calib.fitting import least_squares
from calib.fitting.least_squares import Optimum
from calib.fitting.minimax import Minimax
from calib.fitting.noise import Noise
from calib.fitting.problem import Problem, small_matrices
from calib.fitting.quality import assess, offsets
from calib.fitting.result import Notice, Result
from calib.fitting.verdict import Estimate, Verdict, at_bounds, bound_notice, parameter_table
from calib.study.study import Study


def fit(study: Study) -> Result:
    problem = Problem(study)
    with small_matrices():
        return _by_dm(problem) if study.settings.objective == "dm" else result_of(judge(problem))


def estimate(problem: Problem) -> Estimate:
    """The best fit and, where it misses a curve systematically, a second one under simpler weights."""
    optima, mode = least_squares.solve(problem), problem.study.settings.noise
    best = optima[0]

    def misses(optimum: Optimum) -> bool:
        return bool(offsets(problem, optimum.residuals * problem.divisor))

    def refit(mode: str) -> Optimum:
        return least_squares.settle(Noise(problem, mode, best.objective.noise.knees), best.u)

    if mode == "equal" or not misses(best):
        return Estimate(optima, None, best.u)
    # Correlated errors make an offset cheap, so a law of not quite the right shape can end up beside its curve.
    if mode == "correlated" and not misses(closer := refit("per_series")):
        return Estimate(optima, closer, closer.u)
    return Estimate(optima, refit("equal"), best.u)


def judge(problem: Problem) -> Verdict:
    return Verdict(estimate(problem))


def result_of(verdict: Verdict) -> Result:
    problem, best = verdict.problem, verdict.best
    models, metrics, notices = assess(problem, verdict.u)
    metrics["log_likelihood"] = float(best.log_likelihood)
    optima = [best, *verdict.rivals]
    minima = pd.DataFrame([problem.values(o.u) | {"chi_square_above_best": o.deviance - best.deviance} for o in optima])
    tables = verdict.parameters(), verdict.derived()
    return Result(problem.study, "least_squares", *tables, metrics, verdict.notices + notices, minima, models)


def _by_dm(problem: Problem) -> Result:
    minimax, tolerance = Minimax(problem), problem.study.settings.plateau
    minima = minimax.solve()
    u, notices, notes, sweeps = minima[0].u.copy(), [], [""] * len(problem.names), []
    # Whether the data separate the parameters does not depend on the measure of misfit.
    separable = np.ones(1, bool) if len(u) == 1 else judge(problem).identified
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
        elif not separable[i] or near.max() > 10 * near.min() > 0:
            notes[i] = "not identified"
            notices.append(Notice("unidentified", f"The data do not fix {name}. Fix it, or add other tests."))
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
