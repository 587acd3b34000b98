"""A fit by d_m from end to end, of the specimens together or of each by itself."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from calib.arrays import Array
from calib.checks.identification import NOT_CONVERGED, NOT_IDENTIFIED, Identification
from calib.checks.minimax import NO_INTERVAL, Judgement, in_specimen, judge_minimax
from calib.checks.quality import assess
from calib.checks.study import before_the_fit
from calib.errors import InputError
from calib.inference.estimate import pooled_estimate
from calib.inference.minimax import MinimaxFit, fit_minimax
from calib.inference.parameters import ParameterSpace
from calib.inference.population.design import Design
from calib.inference.population.specimens import fit_pilots
from calib.inference.selection import fit_pooled
from calib.processes import counting_specimens
from calib.results import tables
from calib.results.population import population_by_regression
from calib.results.result import Result, result_of
from calib.study.study import SpecimenValues, Study


class _Judged(NamedTuple):
    study: Study  # with nothing left open
    fit: MinimaxFit
    judgement: Judgement


def fit(study: Study) -> Result:
    return _each_by_itself(study) if study.varying else _all_together(study)


def _fit_and_judge(study: Study) -> _Judged:
    by_least_squares = None
    if len(study.unknowns) != 1 or study.law.branches:
        fitted = fit_pooled(study)
        study = fitted.study
        by_least_squares = Identification(study, pooled_estimate(fitted))
    minimax = fit_minimax(study)
    return _Judged(study, minimax, judge_minimax(study, minimax, by_least_squares))


def _all_together(study: Study) -> Result:
    study, minimax, judgement = _fit_and_judge(study)
    space = minimax.problem.space
    sweeps = [
        pd.DataFrame({"parameter": str(name), "value": sweep.values, "dm": sweep.dm})
        for name, sweep in zip(space.names, minimax.sweeps, strict=True)
    ]
    return _build_result(
        study,
        space,
        minimax.point,
        minimax.problem.model_of_each_series(minimax.point),
        judgement,
        minima=[(minimum.point, minimum.cost) for minimum in minimax.minima],
        sweep=pd.concat(sweeps, ignore_index=True),
    )


def _each_by_itself(study: Study) -> Result:
    """The medians are those of a regression on the specimens' values."""
    if isinstance(study.settings.vary, list):
        raise InputError(f'{study.name}, [fit], vary: d_m fits each specimen by itself. Write "auto" or "none".')
    if study.law.branches:
        study, _ = fit_pilots(study)
    all_judged = []
    with counting_specimens(len(study.tested)) as report:
        for specimen in study.tested:
            all_judged.append(_fit_and_judge(study.alone(specimen)))
            report(len(all_judged))
    fits = [judged.fit for judged in all_judged]
    design = Design(study, [one.problem.space for one in fits])
    points = [one.point for one in fits]
    medians = design.regression(points)
    design = design.linearised_at(medians)
    return _build_result(
        study,
        design.space,
        medians,
        [model for one in fits for model in one.problem.model_of_each_series(one.point)],
        _judge_medians(design, all_judged),
        specimen_values=design.named(points),
        population=population_by_regression(design, medians, points),
    )


def _judge_medians(design: Design, all_judged: list[_Judged]) -> Judgement:
    notes = dict.fromkeys(design.space.names, "")
    findings = []
    for specimen, judged in zip(design.specimens, all_judged, strict=True):
        findings += [in_specimen(specimen.name, finding) for finding in judged.judgement.findings]
        terms = design.study.law_table.terms(specimen)
        for name, note in zip(judged.fit.problem.space.names, judged.judgement.notes, strict=True):
            if note:
                notes |= dict.fromkeys(terms[name.key].names, f"{NOT_IDENTIFIED} in every specimen")
    rows = np.concatenate(design.matrix)
    is_estimable = np.diag(np.linalg.pinv(rows) @ rows) >= 1 - 1e-6
    for i in np.flatnonzero(~is_estimable):
        notes[design.space.names[i]] = NOT_IDENTIFIED
    return Judgement(list(notes.values()), findings)


def _build_result(
    study: Study,
    space: ParameterSpace,
    point: Array,
    model_values: list[Array],
    judgement: Judgement,
    specimen_values: SpecimenValues | None = None,
    minima: list[tuple[Array, float]] | None = None,
    **further: Any,
) -> Result:
    quality = assess(study, space.named(point), specimen_values or {}, model_values)
    parameters = tables.parameters(space, point, [not note for note in judgement.notes], judgement.notes)
    return result_of(
        study,
        "dm",
        parameters=parameters,
        draws=pd.DataFrame(columns=parameters.index.tolist(), dtype=float),
        minima=tables.minima(space, minima or [(point, quality.metrics["dm"])], "dm"),
        model_values=model_values,
        specimen_values=specimen_values or {},
        metrics=quality.metrics,
        findings=[*before_the_fit(study, "dm"), *judgement.findings, NO_INTERVAL(), *quality.findings],
        converged=all(finding.code != NOT_CONVERGED.code for finding in judgement.findings),
        derived=pd.DataFrame(columns=tables.ESTIMATE, dtype=float),
        **further,
    )
