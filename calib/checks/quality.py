"""How well the fitted model meets the data: both error measures, and warnings about the misfit."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from calib.arrays import Array, Indices, rms
from calib.checks.other_laws import better_law
from calib.checks.study import reading_warnings
from calib.data.faults import OF_A_BAD_FIT
from calib.errors import ComputationError
from calib.findings import Finding, clause, declare
from calib.inference import criteria, ensemble
from calib.inference.residuals import is_systematic, missed_stretches
from calib.inference.shortfall import Shortfall, TrueForm, true_forms
from calib.kinds.kind import Misfit, Specimen
from calib.kinds.series import FEW_POINTS, Series
from calib.mechanics.law import Bond, Values
from calib.messages import joined, measured, say
from calib.study.study import SpecimenValues, Study, grouped, values_of

WHOLE = 0.9  # of a curve's points
MISFIT = declare(
    "systematic_misfit",
    "The model misses the measurements by enough to change a conclusion{others}. At worst, {stretch}. {advice}",
    gist="the law's form, or the description of the test, does not match the records",
    remedy="look at the residuals, and compare other laws",
    explains=("weak", "unidentified", "rival_minimum"),
)
IN_SEVERAL = clause(", in {count} specimens")
OTHER_LAW = clause("The law {name} would do better. The band of this one has been widened by what it misses.")
NO_OTHER_LAW = clause(
    "A law of another shape would not mend most of that, and the intervals do not cover it. Look at the residuals, and"
    " check the specimen's sizes and where it was measured."
)
NOT_TRIED = clause(
    "The law's form or the description of the test may be wrong, and the intervals do not cover that. Look at the"
    " residuals, check the specimen's sizes and where it was measured, or compare other laws."
)
OFF = clause("its {quantity} for specimen {subjects} is about {percent:.0f} % too {side}{where}")
WHOLE_CURVE = clause(" over the whole curve of {curve}")
STRETCH = clause(" for {spans}")
SPAN = clause("{what} from {low:.3g ~{unit}} to {high:.3g {unit}}")
POINT = clause("{what} at {high:.3g {unit}}")
CYCLES = declare(
    "unloading",
    "The record of {what} of specimen {subjects} seems to contain unloading cycles, which the model cannot follow."
    " Keep only the first loading.",
    "Set `envelope = true`.",
    gist="a record{where} contains unloading cycles",
    remedy="keep only the first loading",
    explains=OF_A_BAD_FIT,
)
CAVEAT = declare(
    "model",
    "In {specimen} {subjects}, {caveat}.",
    gist="the model is used near its limits{where}",
    remedy="read the warnings",
)
OUT_OF_ORDER = clause(
    "{first!k} has become larger than {second!k}, so the law drops in one step. Give the two search ranges that do"
    " not overlap"
)


class Quality(NamedTuple):
    model_values: list[Array]  # for each of the study's series
    metrics: dict[str, Any]
    findings: list[Finding]


def assess(
    study: Study,
    values: Values,
    specimen_values: SpecimenValues,
    model_values: list[Array],
    shortfalls: Mapping[str, Shortfall] | None = None,
) -> Quality:
    """`model_values` are those that the model gives with these values. If some are lacking, the fit has failed."""
    residuals = {}
    for series, model in zip(study.series, model_values, strict=True):
        _require_solution(study, series, model)
        residuals[series] = model - series.values
    metrics = _metrics(study, study.series, residuals)
    metrics["series"] = {
        series.name: _metrics(study, [series], residuals) | {"origin": series.origin, "source": series.source}
        for series in study.series
    }
    common = {name: float(value) for name, value in values.items()}
    values_by_specimen = {specimen: values_of(specimen, common, specimen_values) for specimen in study.tested}
    findings = _causes_known_to_kinds(study, residuals)
    findings += _misfit(study, values_by_specimen, residuals, true_forms(study, values, shortfalls or {}))
    findings += _caveats(study, values_by_specimen)
    return Quality(model_values, metrics, findings)


def _require_solution(study: Study, series: Series, model: Array) -> None:
    unsolved = (~np.isfinite(model)).sum()
    if unsolved:
        text = (
            "{series}: even with the best values found, the bar pulls out or the solve fails at {count} points."
            " Widen the ranges, cut the data, or try another law."
        )
        raise ComputationError(joined([*reading_warnings(study), say(text, series=series.title, count=unsolved)]))


def _metrics(study: Study, all_series: Sequence[Series], residuals: dict[Series, Array]) -> dict[str, Any]:
    """Of these series together. They have no RMS residual unless they share a unit."""
    relative_errors = []
    for series in all_series:
        counted = study.settings.enters_dm(series)
        relative_errors.append(np.abs(residuals[series][counted] / series.values[counted]))
    relative = np.concatenate(relative_errors)
    all_residuals = np.concatenate([residuals[series] for series in all_series])
    units = {series.unit for series in all_series}
    unit = units.pop() if len(units) == 1 else None
    return {
        "rms": None if unit is None else rms(all_residuals),
        "unit": unit,
        "dm": float(relative.max()) if len(relative) else None,
        "mean_relative_error": float(relative.mean()) if len(relative) else None,
        "points": len(all_residuals),
    }


def _causes_known_to_kinds(study: Study, residuals: dict[Series, Array]) -> list[Finding]:
    findings = []
    for checks, specimens in grouped(study.tested, lambda specimen: specimen.kind.checks).items():
        misfits = [
            Misfit(specimen, series, residuals[series], partial(is_systematic, series, residuals[series]))
            for specimen in specimens
            for series in specimen.series
        ]
        findings += checks.causes(misfits)
    return findings


class _Miss(NamedTuple):
    """A stretch of a series that the model misses."""

    specimen: Specimen
    series: Series
    residuals: Array
    rows: Indices

    @property
    def size(self) -> float:
        """Its largest residual, as a share of the series' largest value."""
        return float(np.abs(self.residuals[self.rows]).max() / (np.abs(self.series.values).max() or 1.0))


def _misfit(
    study: Study, values: dict[Specimen, Values], residuals: dict[Series, Array], forms: Mapping[str, TrueForm]
) -> list[Finding]:
    misses: list[_Miss] = []
    for specimen in study.tested:
        if specimen.is_random:
            misses += _missed_by_ensemble(study, specimen, values[specimen])
            continue
        for series in specimen.series:
            # A snap-back that comes a little early or late is no large miss.
            judged = np.where(series.near_a_jump & bool(specimen.bond_area), 0.0, residuals[series])
            # After splitting the bond fades as the crack opens, and a law needs only its level.
            is_slight = np.abs(judged) < criteria.FRICTION_MISFIT * np.abs(series.values).max()
            judged = np.where(series.is_after_splitting & is_slight, 0.0, judged)
            stretches = missed_stretches(series, judged, _that_matter(specimen, series, forms))
            misses += [_Miss(specimen, series, residuals[series], rows) for rows in stretches]
    if not misses:
        return []
    worst = max(misses, key=lambda miss: miss.size)
    if worst.specimen.at_splitting and not study.law.axis:  # no formula follows both the rise and the fall
        advice = OTHER_LAW(name="spline") if worst.specimen.group in forms else NOT_TRIED()
    elif form := forms.get(worst.specimen.group):
        advice = OTHER_LAW(name=better_law(study.law, form))
    else:
        advice = NO_OTHER_LAW() if study.law.axis else NOT_TRIED()
    names = list(dict.fromkeys(miss.specimen.name for miss in misses))
    others = IN_SEVERAL(count=len(names)) if len(names) > 1 else ""
    return [MISFIT(names, others=others, stretch=_off(worst), advice=advice)]


def _that_matter(specimen: Specimen, series: Series, forms: Mapping[str, TrueForm]) -> list[tuple[float, float]]:
    """The misfits that earn a warning, as `missed_stretches` takes them. That depends on how far off the law is."""
    form = forms.get(specimen.group)
    if form and not form.is_close:
        return [criteria.PLAIN_MISFIT, criteria.FINE_MISFIT]
    shows_the_law = specimen.bond_area and series.quantity == "force"  # in a tie, a small misfit may be all of the bond
    if form or shows_the_law:
        times_the_noise, _ = criteria.PLAIN_MISFIT
        return [(times_the_noise, criteria.CLOSE_FORMULA * np.abs(series.values).max() / series.size)]
    return [criteria.PLAIN_MISFIT]


def _missed_by_ensemble(study: Study, specimen: Specimen, values: Values) -> Iterator[_Miss]:
    ensembles = ensemble.members(study.law_table, specimen, specimen.series, ensemble.FOR_COVARIANCE, values)
    for series, members in zip(specimen.series, ensembles, strict=True):
        for rows in ensemble.missed_windows(series, members):
            yield _Miss(specimen, series, members.mean(axis=0) - series.values, rows)


def _off(miss: _Miss) -> Finding:
    """The percentage is the mean residual over the mean of the measured values, both within the stretch."""
    _, series, residuals, rows = miss
    share = residuals[rows].mean() / (np.abs(series.values[rows]).mean() or 1.0)
    spans = [_span(series, name, rows) for name in series.at if name != "stage"]
    where = STRETCH(spans=spans) if spans else ""
    if len(spans) == 1 and len(rows) > max(WHOLE * len(series.values), FEW_POINTS):
        where = WHOLE_CURVE(curve=series.label)
    quantity = "force" if series.quantity == "force" else series.label
    side = "high" if share > 0 else "low"
    return OFF(series.specimen, quantity=quantity, percent=100 * abs(share), side=side, where=where)


def _span(series: Series, name: str, rows: Indices) -> Finding:
    positions = series.at[name][rows] * (1e-3 if name == "force" else 1.0)
    unit = "kN" if name == "force" else "mm"
    abscissa = "slip" if name == "slip" else measured(name)
    what = series.label if series.quantity == "force" else abscissa
    sentence = SPAN if positions.min() < positions.max() else POINT
    return sentence(what=what, low=positions.min(), high=positions.max(), unit=unit)


def _caveats(study: Study, values: dict[Specimen, Values]) -> list[Finding]:
    """A caveat that holds for several specimens is said once."""
    findings = []
    names_by_caveat: dict[Finding, list[str]] = {}
    for specimen in study.tested:
        bond = study.bond(values[specimen], specimen)
        caveats = specimen.kind.checks.caveats(specimen, specimen.at(values[specimen]), bond)
        for caveat in [*caveats, *_crossed_corners(bond)]:
            names_by_caveat.setdefault(caveat, []).append(specimen.name)
        findings += [
            CYCLES(specimen.name, what=series.label) for series in specimen.record.series if _has_cycles(series)
        ]
    return findings + [CAVEAT(names, caveat=caveat) for caveat, names in names_by_caveat.items()]


def _crossed_corners(bond: Bond) -> Iterator[Finding]:
    for first, second in pairwise(bond.law.ascending):
        if bond.values[first] > bond.values[second]:
            before, after = bond.stress(bond.values[first] * np.array([1, 1 + 1e-9]))[0]
            if after < (1 - criteria.STEP) * before:
                yield OUT_OF_ORDER(first=first, second=second)


def _has_cycles(series: Series) -> bool:
    """Whether force and displacement both go back by a fifth or more, in a record that is in the order of time."""
    if series.single or "x" in series.at:
        return False
    x = series.abscissa
    y = series.values
    goes_back = (np.maximum.accumulate(x) - x > 0.2 * np.ptp(x)) & (np.maximum.accumulate(y) - y > 0.2 * np.ptp(y))
    steps = np.diff(x)
    return bool(goes_back.any() and (steps > 0).mean() > 0.55 and np.median(np.abs(steps)) < 0.1 * np.ptp(x))
