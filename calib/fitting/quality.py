"""How well a set of values meets the data: both error measures, and warnings about the misfit."""

from typing import Any

import numpy as np

from calib.errors import ComputationError
from calib.fitting import luck, misfit
from calib.fitting.minimax import counted
from calib.fitting.problem import Problem
from calib.fitting.result import Notice
from calib.mechanics.kernels.compiler import Array
from calib.messages import listing
from calib.study.series import has_cycles
from calib.study.specimen import Own, values_of
from calib.study.study import Study

OF_THE_CURVES = ("not_halving", "systematic_misfit", "unloading", "model")  # the codes of `assess`


def assess(
    problem: Problem, u: Array, model: Array, own: Own | None = None
) -> tuple[list[Array], dict[str, Any], list[Notice]]:
    """The model for each series, the metrics and the warnings."""
    mask, common = counted(problem), {name: float(value) for name, value in problem.values(u).items()}
    values = {specimen.name: values_of(specimen, common, own) for specimen, _ in problem.study.active}
    for series, rows in zip(problem.series, problem.rows, strict=True):
        if not np.isfinite(model[rows]).all():
            raise ComputationError(
                "".join(f"{cause} " for cause in problem.study.causes)
                + f"{series.name}: even with the best values found, the bar pulls out or the solve fails at"
                f" {(~np.isfinite(model[rows])).sum()} points. Widen the ranges, cut the data, or try another law."
            )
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
    notices = _not_halving(problem, difference) + _misfit(problem, values, difference) + _caveats(problem.study, values)
    return [model[rows] for rows in problem.rows], metrics, notices


def _not_halving(problem: Problem, difference: Array) -> list[Notice]:
    counts, curves, cracking = [], [], problem.study.cracking
    for series, rows in zip(problem.series, problem.rows, strict=True):
        if cracking.get(series.specimen) != "halving":
            continue
        if series.quantity == "crack_count" and np.abs(difference[rows]).max() > 0.5:
            worst = np.abs(difference[rows]).argmax()
            seen, model = series.values[worst], series.values[worst] + difference[rows][worst]
            counts.append(f"{series.specimen} has {seen:g} cracks where the model has {model:.0f}")
        elif series.quantity == "force" and misfit.describe(series, difference[rows]):
            curves.append(series.specimen)
    if not counts and not curves:
        return []
    evidence = counts[:3] + [f"the elongation of {listing(curves)} does not follow its steps"] * bool(curves)
    message = (
        f"The record contradicts halving, which gives 1, 3, 7, 15 cracks: {'; '.join(evidence)}. Real ties crack where"
        ' they are weakest, and a law fitted to the wrong pattern can be far off. Set cracking = "random".'
    )
    return [Notice("not_halving", message)]


def _misfit(problem: Problem, values: Own, difference: Array) -> list[Notice]:
    found: list[str | None] = []
    for specimen, own in problem.study.active:
        if specimen.random:
            found += map(misfit.outside, own, luck.members(problem.study, specimen, own, values[specimen.name]))
        else:
            found += [misfit.describe(series, difference[problem.rows_of([series])]) for series in own]
    if not (off := [text for text in found if text]):
        return []
    luck_too = " and the luck of the cracks" if problem.twins else ""
    message = (
        f"The model misses the data by well more than their noise{luck_too}. It lies {'; '.join(off[:6])}"
        f"{f'; and beside {len(off) - 6} more series' if off[6:] else ''} (as shares of each series' RMS size)."
        " The intervals allow for a smooth misfit at most, not for a wrong model."
    )
    return [Notice("systematic_misfit", message)]


def _caveats(study: Study, values: Own) -> list[Notice]:
    found, by_caveat = [], dict[str, list[str]]()
    for specimen, own in study.active:
        bond = study.bond(values[specimen.name], specimen)
        caveats = specimen.kind.caveats(specimen.at(values[specimen.name]), bond, own)
        for first, second in zip(study.law.ascending, study.law.ascending[1:], strict=False):
            if bond.values[first] > bond.values[second]:
                caveats.append(f"{first} has passed {second}, so the law drops in one step. Bound them apart")
        for caveat in caveats:
            by_caveat.setdefault(caveat, []).append(specimen.name)
        for series in filter(has_cycles, specimen.record.series):
            found.append(Notice("unloading", f"{series.name} seems to hold unloading cycles. Set envelope = true."))
    return found + [Notice("model", f"In {listing(names)}, {caveat}.") for caveat, names in by_caveat.items()]
