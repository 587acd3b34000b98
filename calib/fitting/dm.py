"""A fit by d_m, of the specimens together or of each by itself."""

from dataclasses import replace

import numpy as np
import pandas as pd

from calib.errors import InputError
from calib.findings import Finding
from calib.fitting import criteria
from calib.fitting.diagnostics import sentences
from calib.fitting.diagnostics.identification import Identification, at_bounds, parameter_table, values_at
from calib.fitting.diagnostics.quality import assess, before_the_fit
from calib.fitting.optimisation import branches
from calib.fitting.optimisation.minimax import Minimax
from calib.fitting.population import summary
from calib.fitting.population.individual import piloted
from calib.fitting.population.layout import Layout, row
from calib.fitting.problem import Problem
from calib.fitting.progress import counting
from calib.fitting.result import Result
from calib.fitting.uncertainty.estimate import pooled
from calib.mechanics.kernels.compiler import Array
from calib.study.build import study_of_one
from calib.study.specimen import Own
from calib.study.study import Study

# The findings about one specimen that a campaign repeats.
DOUBTS = ("plateau", "at_bound", "unidentified", "rival_minimum", "held", "not_converged")


def fit(study: Study) -> Result:
    return _each_by_dm(study) if study.varying else _pooled_by_dm(study)


def _pooled_by_dm(study: Study) -> Result:
    # What the test reaches, and whether it separates the parameters, does not depend on the measure of misfit.
    if len(study.unknowns) == 1 and not study.law.branches:
        return _by_dm(Problem(study), None)
    known = Identification(pooled(branches.estimate(study)))
    return _by_dm(known.problem, known)


def _each_by_dm(study: Study) -> Result:
    """Each specimen by itself. The medians are those of a regression on their values."""
    if isinstance(study.settings.vary, list):
        raise InputError(f'{study.name}, [fit], vary: d_m fits each specimen by itself. Write "auto" or "none".')
    problem, results = Problem(piloted(study)[0] if study.law.branches else study), []
    with counting(len(study.active)) as counter:
        for specimen, _ in study.active:
            results.append(_pooled_by_dm(study_of_one(problem.study, specimen)))
            counter.step()
    layout = Layout(problem, [Problem(result.study) for result in results])
    points = [member.point(result.values) for member, result in zip(layout.members, results, strict=True)]
    u, own, rows = layout.regression(points), layout.named(points), {}
    for entry in summary.entries(layout):
        j, having = entry.column, [i for i, columns in enumerate(layout.columns) if entry.column in columns]
        off = np.array([points[i][layout.columns[i].index(j)] for i in having]) - layout.expected(u)[having, j]
        variance = off @ off / ((len(having) - np.linalg.matrix_rank(layout.design[having, j])) or np.nan)
        median = float(row(entry.terms, problem.names) @ u + entry.terms.offset)
        rows[entry.name] = summary.described(layout, entry, median, np.array([variance]), None)

    model = np.concatenate([member.model(point[None])[0] for member, point in zip(layout.members, points, strict=True)])
    notes, findings = dict.fromkeys(problem.names, ""), []
    for specimen, result in zip(layout.specimens, results, strict=True):
        for finding in (finding for finding in result.findings if finding.code in DOUBTS):
            findings.append(Finding(finding.code, sentences.IN_SPECIMEN, "", (specimen.name,), {"finding": finding}))
        for key, terms in problem.study.terms(specimen).items():
            if not result.parameters["identified"][specimen.fitted.get(key, key)]:
                notes |= dict.fromkeys([terms.level, *terms.logs], "not identified in every specimen")
    unfixed = np.diag(np.linalg.pinv(design := np.concatenate(layout.design)) @ design) < 1 - 1e-6
    notes |= {name: "not identified" for name, loose in zip(problem.names, unfixed, strict=True) if loose}
    result, unknown = _result(problem, u, model, [*notes.values()], findings, own), [p * np.nan for p in points]
    return replace(
        result, population=summary.table_of(rows), specimens=summary.specimens(layout, points, unknown, unknown)
    )


def _by_dm(problem: Problem, squares: Identification | None) -> Result:
    minimax, tolerance = Minimax(problem), problem.study.settings.plateau
    minima = minimax.solve()
    u, notes, sweeps = minima[0].u.copy(), [""] * len(problem.names), []
    findings = [] if minima[0].converged else [sentences.NOT_CONVERGED()]
    separable = squares.identified if squares and len(u) > 1 else np.ones(1, bool)
    for i, name in enumerate(problem.names):
        sweeps.append(sweep := minimax.sweep(u, i))
        near = sweep["value"][sweep["dm"] <= sweep["dm"].min() + tolerance].to_numpy()
        width = np.ptp(np.log(near) if problem.log[i] else near)
        if (start := minimax.plateau(sweep)) is not None:
            u[i], notes[i] = np.log(start) if problem.log[i] else start, "start of a plateau"
            findings.append(sentences.PLATEAU(name, start=start, tolerance=tolerance, unit=problem.study.unit_of(name)))
        elif side := problem.at_bounds(u).get(i):
            notes[i] = f"at its {side} bound"
            findings += at_bounds(problem, {i: side})
        elif squares and i in squares.restated:
            notes[i] = squares.notes[i]
        elif not separable[i] or not criteria.identified(width, problem.scale[i]):
            notes[i] = "not identified"
            findings.append(sentences.NOT_FIXED_BY_DM(name))
    findings += [finding for finding in (squares.findings if squares else ()) if finding.code == "held"]
    for rival in minima[1:]:
        if rival.cost < minima[0].cost + tolerance and not any(notes):
            findings.append(sentences.RIVAL_BY_DM(dm=rival.cost, values=values_at(problem, rival.u)))
    return replace(
        _result(problem, u, problem.model(u[None])[0], notes, findings, {}),
        minima=pd.DataFrame([problem.values(minimum.u) | {"dm": minimum.cost} for minimum in minima]),
        sweep=pd.concat(sweeps, ignore_index=True),
    )


def _result(problem: Problem, u: Array, model: Array, notes: list[str], findings: list[Finding], own: Own) -> Result:
    quality = assess(problem, u, model, own)
    return Result(
        study=problem.study,
        method="dm",
        parameters=parameter_table(problem, u, identified=[not note for note in notes], note=notes),
        derived=pd.DataFrame(columns=["value", "low", "high"], dtype=float),
        metrics=quality.metrics,
        findings=[*before_the_fit(problem.study), *findings, sentences.NO_INTERVAL(), *quality.findings],
        minima=pd.DataFrame([problem.values(u) | {"dm": quality.metrics["dm"]}]),
        _models=quality.models,
        converged=all(finding.code != "not_converged" for finding in findings),
        draws=pd.DataFrame(columns=problem.names, dtype=float),
        _own=own,
    )
