"""How well a set of values meets the data: both error measures, and warnings about the misfit."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from calib.errors import ComputationError
from calib.findings import Finding, quoted
from calib.fitting import criteria
from calib.fitting.diagnostics import misfit, sentences
from calib.fitting.optimisation.minimax import counted
from calib.fitting.problem import Problem
from calib.mechanics.kernels.compiler import Array
from calib.messages import joined, say
from calib.study.kinds.kind import Residuals
from calib.study.series import has_cycles
from calib.study.specimen import Own, values_of
from calib.study.study import Study


class Quality(NamedTuple):
    models: list[Array]  # for each series
    metrics: dict[str, Any]
    findings: list[Finding]


def assess(problem: Problem, u: Array, model: Array, own: Own | None = None) -> Quality:
    mask, common = counted(problem), {name: float(value) for name, value in problem.values(u).items()}
    values = {specimen.name: values_of(specimen, common, own) for specimen, _ in problem.study.active}
    for series, rows in zip(problem.series, problem.rows, strict=True):
        if not np.isfinite(model[rows]).all():
            text = (
                "{series}: even with the best values found, the bar pulls out or the solve fails at {count} points."
                " Widen the ranges, cut the data, or try another law."
            )
            fault = say(text, series=series.title, count=(~np.isfinite(model[rows])).sum())
            raise ComputationError(joined([*problem.study.causes, fault]))
    difference = model - problem.measured

    def measures(rows: slice, unit: str | None) -> dict[str, Any]:
        relative = np.abs(difference[rows][mask[rows]] / problem.measured[rows][mask[rows]])
        return {
            "rms": None if unit is None else float(np.sqrt(np.mean(difference[rows] ** 2))),
            "unit": unit,
            "dm": float(relative.max()) if len(relative) else None,
            "mean_relative_error": float(relative.mean()) if len(relative) else None,
            "points": len(difference[rows]),
        }

    units = {series.unit for series in problem.series}
    metrics = measures(slice(None), units.pop() if len(units) == 1 else None)
    metrics["series"] = {
        series.name: measures(rows, series.unit) | {"origin": series.origin, "source": series.source}
        for series, rows in zip(problem.series, problem.rows, strict=True)
    }
    findings = _diagnoses(problem, difference) + _misfit(problem, values, difference) + _caveats(problem.study, values)
    return Quality([model[rows] for rows in problem.rows], metrics, findings)


def before_the_fit(study: Study) -> list[Finding]:
    """What was noticed in reading the study. A campaign often has one fault in every record, and gets one warning."""
    by_code: dict[str, list[str]] = {}
    for cause in study.causes:
        by_code.setdefault(cause.code, []).append(cause)
    found = []
    for code, texts in by_code.items():
        together = Finding(code, sentences.MORE_CAUSES, facts={"text": texts[0], "others": len(texts) - 1})
        found += [quoted(code, text) for text in texts] if len(texts) <= 3 else [together]
    for kind, tested in study.by_kind:  # a power law runs through all groups
        for group in [None] if study.law_table.powers else study.groups:
            found += kind.checks([(specimen, own) for specimen, own in tested if group in (None, specimen.group)])
    return found + ([sentences.LIMITS_POOLED(study.lower_limits)] if study.lower_limits and not study.varying else [])


def _diagnoses(problem: Problem, difference: Array) -> list[Finding]:
    found = []
    for kind, tested in problem.study.by_kind:
        left = [(s.model, series, difference[problem.rows_of([series])]) for s, own in tested for series in own]
        found += kind.diagnose([(m, Residuals(s, part, partial(misfit.is_systematic, s, part))) for m, s, part in left])
    return found


def _misfit(problem: Problem, values: Own, difference: Array) -> list[Finding]:
    stretches = [one for likelihood in problem.likelihoods for one in likelihood.misses(values, difference)]
    allowed = list(dict.fromkeys(part for likelihood in problem.likelihoods for part in likelihood.allows_for))
    missed = dict.fromkeys(stretch.subjects[0] for stretch in stretches)
    return [sentences.MISFIT(missed, allowed=allowed, stretches=stretches)] if stretches else []


def _caveats(study: Study, values: Own) -> list[Finding]:
    found, alike = [], dict[str, tuple[Finding, list[str]]]()
    for specimen, own in study.active:
        bond = study.bond(values[specimen.name], specimen)
        caveats = specimen.kind.caveats(specimen.at(values[specimen.name]), bond, own)
        for first, second in zip(study.law.ascending, study.law.ascending[1:], strict=False):
            before, after = bond.stress(bond.values[first] * np.array([1, 1 + 1e-9]))[0]
            if bond.values[first] > bond.values[second] and after < (1 - criteria.STEP) * before:
                caveats.append(sentences.OUT_OF_ORDER(first=first, second=second))
        for caveat in caveats:
            alike.setdefault(caveat.message, (caveat, []))[1].append(specimen.name)
        found += [sentences.CYCLES(specimen.name, what=s.label) for s in specimen.record.series if has_cycles(s)]
    return found + [sentences.CAVEAT(names, caveat=caveat) for caveat, names in alike.values()]
