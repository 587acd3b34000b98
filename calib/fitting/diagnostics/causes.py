"""Likely causes of a misfit, which show only once the law has been fitted."""

from dataclasses import replace
from typing import Any

import numpy as np

from calib.data.record.mending import Mending, Zero
from calib.findings import Finding
from calib.fitting.criteria import CONTRADICTED, EVIDENT_CAUSE, EXACT_FIT, EXPLAINED, NEARLY_ALL, NOT_NOISE
from calib.fitting.diagnostics import sentences
from calib.fitting.diagnostics.identification import of_input
from calib.fitting.likelihoods.correlation import steepness
from calib.fitting.optimisation.least_squares import solve_near
from calib.fitting.optimisation.optimum import Optimum
from calib.fitting.problem import Problem
from calib.mechanics.kernels.compiler import Array
from calib.messages import measured
from calib.study.series import FEW_POINTS, Series
from calib.study.specimen import Specimen
from calib.study.study import Study
from calib.study.unknown import Prior, Unknown

TRIED = 3  # specimens of a campaign that are fitted again, to try a cause


def likely_causes(optima: list[Optimum]) -> list[Finding]:
    """Faults of a record or a rig that would explain a misfit. `optima` has one fit for each specimen, or for all."""
    # Pooled specimens that contradict each other differ in their law, and no fault of a record need be sought.
    optima = [o for o in optima if not (o.objective.noise.disputed and o.problem.study.curves > 1)]
    doubtful = [o for o in optima if _with_unnamed_slip(o.problem.study) and _has_trend(o)][:TRIED]
    if doubtful and 2 * sum(map(_fits_as_free_end, doubtful)) > len(doubtful):
        return [sentences.FREE_END(s.name for o in doubtful for s in _with_unnamed_slip(o.problem.study))]
    trending = [optimum for optimum in optima if _has_trend(optimum)]
    found, unexplained = _rigs(optima, trending[:TRIED])
    blamed = [finding for optimum in trending if (finding := _wrong_input(optimum))]
    if 2 * len(blamed) > len(optima):
        found.append(blamed[0])
    if shifts := [shift for optimum in unexplained for shift in _offsets(optimum)]:
        found.append(sentences.OFFSET(dict.fromkeys(shift.subjects[0] for shift in shifts), shifts=shifts))
    return found


def _rigs(optima: list[Optimum], tried: list[Optimum]) -> tuple[list[Finding], list[Optimum]]:
    """What a rig's stretch explains of the tried fits, and all the fits that it does not explain."""
    explained = [(optimum, stretch) for optimum in tried if (stretch := _stretch_of_the_rig(optimum))]
    found = []
    for side, sentence in (("more", sentences.BARE_LENGTH), ("less", sentences.LESS_BAR)):
        if lengths := [stretch for _, stretch in explained if stretch.facts["side"] == side]:
            found.append(sentence([name for stretch in lengths for name in stretch.subjects], lengths=lengths))
    if found and len(explained) == len(tried):  # what holds for all that were tried is taken to hold for the rest
        return found, []
    return found, [optimum for optimum in optima if not any(optimum is one for one, _ in explained)]


def _with_unnamed_slip(study: Study) -> list[Specimen]:
    return [specimen for specimen, own in study.active if specimen.has_unnamed_slip(own)]


def _has_trend(optimum: Optimum) -> bool:
    """Whether the residuals are more than noise, by the correlation of neighbours."""
    residuals = optimum.vector[: len(optimum.residuals)]
    return bool(optimum.misfit > EXACT_FIT and residuals[1:] @ residuals[:-1] > NOT_NOISE * (residuals @ residuals))


def _fits_as_free_end(optimum: Optimum) -> bool:
    study = optimum.problem.study
    doubtful = _with_unnamed_slip(study)

    def renamed(series: Series) -> Series:
        if series.subject != "slip":
            return series
        zeros = series.mending.zeros if series.mending else {}
        mending = Mending(zeros={name.replace("slip", "free_slip"): zero for name, zero in zeros.items()})
        return replace(series, at={"free_slip": series.at["slip"]}, mending=mending)

    def at_free_end(specimen: Specimen) -> Specimen:
        return replace(specimen, record=replace(specimen.record, series=[*map(renamed, specimen.record.series)]))

    specimens = [at_free_end(specimen) if specimen in doubtful else specimen for specimen in study.specimens]
    best = _refitted(optimum, specimens=specimens, settings=study.settings.model_copy(update={"use": None}))
    return best.misfit**2 < (1 - NEARLY_ALL) * optimum.misfit**2  # less can be gained by mimicking a law's shape


def _refitted(optimum: Optimum, **changes: Any) -> Optimum:
    """The nearest minimum, after these changes to the study."""
    other = Problem(replace(optimum.problem.study, **changes), True)
    return solve_near([other], [other.point(optimum.problem.values(optimum.u))])[0]


def _stretch_of_the_rig(optimum: Optimum) -> Finding | None:
    """If a stretch in proportion to the force explains nearly all of the misfit, and does so better than a toe."""
    study = optimum.problem.study
    read = {
        specimen: series
        for specimen, own in study.active
        for series in own
        if series.quantity == "force" and series.subject != "free_slip" and len(series.values) >= FEW_POINTS
        if "compliance" in specimen.kind.numbers and not specimen.fitted.keys() & {"compliance", "bare_length"}
    }
    if not read:
        return None
    first, series = next(iter(read.items()))
    given, reach = first.size("compliance"), series.at[series.subject][series.values.argmax()] / series.values.max()
    unknown = Unknown("mm/N", given, given - 2 * reach, given + 2 * reach, Prior("uniform"), implied=True)
    freed = [replace(s, fitted=s.fitted | {"compliance": "compliance"}) if s in read else s for s in study.specimens]
    rig = _refitted(optimum, specimens=freed, all_unknowns=study.all_unknowns | {"compliance": unknown})
    if rig.misfit**2 > (1 - NEARLY_ALL) * optimum.misfit**2:
        return None
    if (
        _refitted(optimum, specimens=[_with_loose_zero(s) if s in read else s for s in study.specimens]).misfit
        < rig.misfit
    ):
        return None
    amount = float(rig.problem.values(rig.u)["compliance"]) - given
    before, after = (np.sqrt(np.mean((o.residuals * o.problem.divisor) ** 2)) for o in (optimum, rig))
    length, side = abs(amount) * first.size("section").stiffness, "more" if amount > 0 else "less"
    facts = {"length": float(f"{length:.2g}"), "side": side, "compliance": amount, "before": before, "after": after}
    return sentences.OF_BAR([specimen.name for specimen in read], **facts)


def _with_loose_zero(specimen: Specimen) -> Specimen:
    def loosened(series: Series) -> Series:
        if series.quantity != "force" or series.subject == "free_slip" or series.subject in series.zeros:
            return series
        return replace(series, mending=Mending(zeros={series.subject: Zero(0.0, series.at[series.subject].max() / 4)}))

    return replace(specimen, record=replace(specimen.record, series=[*map(loosened, specimen.record.series)]))


def _offsets(optimum: Optimum) -> list[Finding]:
    """Shifts of a curve along either axis that would explain most of its misfit, found by a linear fit."""
    problem, found = optimum.problem, []
    pointwise = [one for group in optimum.objective.noise.groups if not group.standardised for one in group.series]
    model = problem.measured + optimum.residuals * problem.divisor
    for series, rows in zip(problem.series, problem.rows, strict=True):
        if series.quantity != "force" or series not in pointwise or not _may_be_shifted(series):
            continue
        left = optimum.vector[rows]
        weights = optimum.objective.factors[rows] / problem.divisor[rows]
        if np.sqrt(np.mean((left / weights) ** 2)) < EXACT_FIT * problem.size[rows][0]:
            continue
        along = -weights * steepness(series, model[rows]) * np.sign(np.gradient(model[rows]))
        for name, unit, shape in ((series.subject, "mm", along), ("force", "N", weights)):
            column = np.zeros(len(optimum.vector))
            column[rows] = shape * (name not in series.zeros)
            amount, share = _with_one_more_value(optimum, column, left)
            if share > EXPLAINED:
                found.append(
                    sentences.SHIFT(series.specimen, amount=float(f"{amount:.2g}"), unit=unit, quantity=measured(name))
                )
                break
    return found


def _with_one_more_value(optimum: Optimum, column: Array, left: Array) -> tuple[float, float]:
    """The linear fit of one more value with these slopes: its amount, and the share of the misfit that it explains.

    The share is zero unless the gain is evident.
    """
    column = column - optimum.slopes.T @ optimum.naive @ (optimum.slopes @ column)
    amount = -(column @ optimum.vector) / (column @ column + 1e-300)
    share = min(float(amount**2 * (column @ column) / (left @ left)), 1 - 1e-9)
    return float(amount), share if -len(left) * np.log1p(-share) > EVIDENT_CAUSE else 0.0


def _wrong_input(optimum: Optimum) -> Finding | None:
    """The input, of those that are not fitted, whose change would explain nearly all of the misfit."""
    study, columns = optimum.problem.study, dict[str, Any]()
    names = {specimen.name: specimen.inputs for specimen, _ in study.active}
    for (specimen, key), change in optimum.input_slopes.items():
        columns[names[specimen][key]] = columns.get(names[specimen][key], 0.0) + change
    tried = {
        name: _with_one_more_value(optimum, column, optimum.vector[: len(optimum.residuals)])
        for name, column in columns.items()
    }
    for name, (amount, share) in sorted(tried.items(), key=lambda pair: abs(pair[1][0])):
        about = study.uncertain[name]
        found = about.value + amount * about.sd
        if share > NEARLY_ALL and abs(amount) > CONTRADICTED and about.value / 2 < found < 2 * about.value:
            return of_input(sentences.WRONG_INPUT, name, about, found)
    return None


def _may_be_shifted(series: Series) -> bool:
    return len(series.values) >= FEW_POINTS and series.origin in ("measured", "synthetic")
