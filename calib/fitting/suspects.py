"""Likely causes of a misfit, which show only once the law has been fitted."""

from dataclasses import replace

import numpy as np

from calib.data.record.mending import Mending
from calib.fitting.correlation import steepness
from calib.fitting.least_squares import Optimum, solve
from calib.fitting.problem import Problem
from calib.fitting.result import Notice
from calib.study.series import FEW_POINTS, Series
from calib.study.specimen import Specimen

EXPLAINED = 0.5  # the share of the squared misfit that a suspect must account for
EVIDENT = 25.0  # and the fall in deviance that it must bring
EXACT = 1e-3  # a misfit below this share of a record's size is none
TRIED = 3  # specimens of a campaign whose slip is tried as the free end's


def suspects(optima: list[Optimum]) -> list[Notice]:
    """From the best fit of each specimen, or of all together."""
    doubtful = [o for o in optima if o.problem.study.bare_slips and _missed(o)][:TRIED]
    if doubtful and 2 * sum(map(_fits_as_free_end, doubtful)) > len(doubtful):
        message = (
            "The slip was taken for the loaded end's, but as the free end's it fits far better. If it was measured"
            ' there, call the column "free end slip", or give columns = { free_slip = "Slip" }.'
        )
        return [Notice("free_end", message)]
    shifted = [text for optimum in optima for text in _offsets(optimum)]
    message = (
        f"A zero offset, or a toe, would explain most of the misfit: {'; '.join(shifted[:4])}"
        f"{f'; and in {len(shifted) - 4} more' if shifted[4:] else ''}. The record does not show it plainly, so nothing"
        " was taken off. Set toe = true to fit the displacement's zero, and check the load cell's."
    )
    return [Notice("offset", message)] * bool(shifted)


def _missed(optimum: Optimum) -> bool:
    """Whether the residuals are more than noise, by the correlation of neighbours."""
    residuals = optimum.vector[: len(optimum.residuals)]
    return bool(optimum.misfit > EXACT and residuals[1:] @ residuals[:-1] > 0.3 * (residuals @ residuals))


def _fits_as_free_end(optimum: Optimum) -> bool:
    study = optimum.problem.study
    doubtful = study.bare_slips

    def renamed(series: Series) -> Series:
        if series.subject != "slip":
            return series
        zeros = series.mending.zeros if series.mending else {}
        mending = Mending(zeros={name.replace("slip", "free_slip"): zero for name, zero in zeros.items()})
        return replace(series, at={"free_slip": series.at["slip"]}, mending=mending)

    def at_free_end(specimen: Specimen) -> Specimen:
        return replace(specimen, record=replace(specimen.record, series=[*map(renamed, specimen.record.series)]))

    specimens = [at_free_end(specimen) if specimen in doubtful else specimen for specimen in study.specimens]
    other = Problem(replace(study, specimens=specimens, settings=study.settings.model_copy(update={"use": None})), True)
    best = solve(other, other.point(optimum.problem.values(optimum.u)))[0]
    return best.misfit**2 < (1 - EXPLAINED) * optimum.misfit**2


def _offsets(optimum: Optimum) -> list[str]:
    """By the linear fit of one more value: a shift of a curve along either axis."""
    problem, found = optimum.problem, []
    random = {specimen.name for specimen, _ in problem.study.active if specimen.random}
    model = problem.measured + optimum.residuals * problem.divisor
    for series, rows in zip(problem.series, problem.rows, strict=True):
        if series.quantity != "force" or series.specimen in random or not _may_be_shifted(series):
            continue
        left = optimum.vector[rows]
        weights = optimum.objective.factors[rows] / problem.divisor[rows]
        if np.sqrt(np.mean((left / weights) ** 2)) < EXACT * problem.size[rows][0]:
            continue
        along = -weights * steepness(series, model[rows]) * np.sign(np.gradient(model[rows]))
        for name, unit, shape in ((series.subject, "mm", along), ("force", "N", weights)):
            column = np.zeros(len(optimum.vector))
            column[rows] = shape * (name not in series.zeros)
            column -= optimum.slopes.T @ optimum.naive @ (optimum.slopes @ column)
            amount = -(column @ optimum.vector) / (column @ column + 1e-300)
            share = min(float(amount**2 * (column @ column) / (left @ left)), 1 - 1e-9)
            if share > EXPLAINED and -len(left) * np.log1p(-share) > EVIDENT:
                found.append(f"about {float(f'{amount:.2g}'):g} {unit} in the {name} of {series.specimen}")
                break
    return found


def _may_be_shifted(series: Series) -> bool:
    return len(series.values) >= FEW_POINTS and series.origin in ("measured", "synthetic")
