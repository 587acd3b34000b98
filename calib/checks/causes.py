"""Faults of a record, a rig or an input that would explain a misfit. They show only once the law has been fitted."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np

from calib.arrays import Array, rms
from calib.checks.identification import CONTRADICTED, about_input
from calib.data.faults import OF_A_BAD_FIT
from calib.data.record.mending import Mending, Zero
from calib.findings import Finding, Gravity, clause, declare
from calib.inference import criteria
from calib.inference.criteria import EVIDENT_CAUSE, EXACT_FIT, EXPLAINED, NEARLY_ALL
from calib.inference.least_squares import Fit, fit_near
from calib.inference.problem import problem_of
from calib.inference.residuals import steepness
from calib.inference.selection import StudyFit
from calib.kinds.kind import Specimen
from calib.kinds.series import Series
from calib.messages import measured
from calib.unknowns import Prior, Role, Unknown, ValueName

TRIED = 3  # specimens of a campaign that are fitted again, to try a cause
FREE_END = declare(
    "free_end",
    "The slip of {specimen} {subjects} was read as the loaded-end slip, but it fits far better as the free-end slip."
    ' If it was measured at the free end, call its column "free end slip".',
    'or give `columns = { free_slip = "Slip" }`.',
    gist="the slip{where} seems to be that of the free end",
    remedy="rename that column, and fit again",
    gravity=Gravity.GRAVE,
    explains=OF_A_BAD_FIT,
)
MORE_BAR = declare(
    "bare_length",
    "The measured displacement seems to include the stretch of bar outside the concrete, which would explain nearly"
    " all of the misfit: {lengths}. If the transducer was clamped some way up the bar, give that distance as"
    " `bare_length`, or give the rig's own flexibility as `compliance`. A law that starts along a straight line would"
    " look much the same.",
    gist="the stretch of the bar or the rig{where} seems not to be allowed for",
    remedy="describe the rig in full",
    explains=OF_A_BAD_FIT,
)
LESS_BAR = MORE_BAR.reworded(
    "The measured displacement seems too small by an amount that grows with the load, which would explain nearly all"
    " of the misfit: {lengths}. This happens if too much was subtracted for the bar's stretch. If so, enter that"
    " amount as a negative `compliance`."
)
OF_BAR = clause(
    "in {specimen} {subjects}, allowing for about {length:.0f mm} {side} of bar ({per_kilonewton:.2g} µm/kN) lowers the"
    " RMS residual from {before:.0f N} to {after:.0f N}"
)
OFFSET = declare(
    "offset",
    "A zero offset, or slack at the start of the test, would explain most of the misfit: {shifts:4}. The record does"
    " not show it clearly, so nothing was subtracted. Check the zeros of the load cell and the transducer.",
    "Set `toe = true` to fit the zero of the displacement.",
    gist="a record{where} seems not to start from zero",
    remedy="check the zeros of the instruments",
    explains=OF_A_BAD_FIT,
)
SHIFT = clause("about {amount:g {unit}} in the {quantity} of specimen {subjects}")
WRONG_INPUT = CONTRADICTED.reworded(
    "A wrong input would explain nearly all of the misfit: {subjects!k} was given as {value:g ~{unit}} ±"
    " {sd:.4g {unit}}, but the records call for about {found:g {unit}}. Check that number, and where the"
    " displacements were measured."
)


def likely_causes(all_fitted: Sequence[StudyFit]) -> list[Finding]:
    """There is one fit for each specimen of a campaign, or one for all specimens."""
    candidates = [fitted for fitted in all_fitted if not _pools_unlike_specimens(fitted)]
    trending = [fitted for fitted in candidates if fitted.fit.has_trend]

    unnamed = [fitted for fitted in trending if _with_unnamed_slip(fitted)][:TRIED]
    if _most(sum(map(_fits_better_as_free_end, unnamed)), unnamed):
        return [FREE_END(specimen.name for fitted in unnamed for specimen in _with_unnamed_slip(fitted))]

    tried = trending[:TRIED]
    stretches = {fitted: stretch for fitted in tried if (stretch := _stretch_of_the_rig(fitted))}
    findings = []
    for side, sentence in (("more", MORE_BAR), ("less", LESS_BAR)):
        lengths = [stretch for stretch in stretches.values() if stretch.facts["side"] == side]
        if lengths:
            findings.append(sentence([name for stretch in lengths for name in stretch.subjects], lengths=lengths))

    wrong_inputs = [finding for finding in map(_wrong_input, trending) if finding]
    if _most(len(wrong_inputs), candidates):
        findings.append(wrong_inputs[0])

    rig_explains_all = stretches and len(stretches) == len(tried)  # what holds for those is taken to hold for the rest
    unexplained = [] if rig_explains_all else [fitted for fitted in candidates if fitted not in stretches]
    shifts = [shift for fitted in unexplained for shift in _offsets(fitted)]
    if shifts:
        findings.append(OFFSET(dict.fromkeys(shift.subjects[0] for shift in shifts), shifts=shifts))
    return findings


def _most(count: int, among: Collection[StudyFit]) -> bool:
    return 2 * count > len(among)


def _pools_unlike_specimens(fitted: StudyFit) -> bool:
    """Pooled specimens that contradict each other differ in their law, and no fault of a record need be sought."""
    return fitted.fit.problem.errors.is_disputed and sum(specimen.has_curve for specimen in fitted.study.tested) > 1


def _explains_nearly_all(other: Fit, fit: Fit) -> bool:
    """Less than that can be gained by mimicking a law's shape."""
    return other.relative_rms**2 < (1 - NEARLY_ALL) * fit.relative_rms**2


def _refitted(fitted: StudyFit, specimens: Collection[Specimen], change: Callable[[Specimen], Specimen]) -> Fit:
    """The nearest minimum, after this change to these specimens."""
    changed = [change(specimen) if specimen in specimens else specimen for specimen in fitted.study.specimens]
    problem = problem_of(replace(fitted.study, specimens=changed), in_campaign=True)
    return fit_near(problem, problem.space.point(fitted.fit.values))


# The slip may be that of the free end.


def _with_unnamed_slip(fitted: StudyFit) -> list[Specimen]:
    return [specimen for specimen in fitted.study.tested if specimen.has_unnamed_slip]


def _fits_better_as_free_end(fitted: StudyFit) -> bool:
    return _explains_nearly_all(_refitted(fitted, _with_unnamed_slip(fitted), _read_at_free_end), fitted.fit)


def _read_at_free_end(specimen: Specimen) -> Specimen:
    all_series = []
    for series in specimen.series:
        if series.signature == ("force", "slip"):
            zeros = series.mending.zeros if series.mending else {}
            mending = Mending(zeros={"free_slip" if name == "slip" else name: zero for name, zero in zeros.items()})
            series = replace(series, at={"free_slip": series.abscissa}, mending=mending)
        all_series.append(series)
    return replace(specimen, series=all_series)


# The reading may hold the stretch of a rig.


def _is_read_through_a_rig(series: Series) -> bool:
    return series.quantity == "force" and series.subject != "free_slip"


def _starts_straight(fitted: StudyFit) -> bool:
    """Whether the law does so whatever its values. Its own stiffness then takes up a rig's, and no misfit shows one."""
    nearer, further = fitted.study.law().stress([1e-9, 2e-9])[0]
    return bool(further > 1.99 * nearer)


def _stretch_of_the_rig(fitted: StudyFit) -> Finding | None:
    """If a stretch in proportion to the force explains nearly all of the misfit, and does so better than a toe."""
    curves: dict[Specimen, Series] = {}
    for specimen in fitted.study.tested:
        if "compliance" in specimen.kind.numbers and not specimen.fitted.keys() & {"compliance", "bare_length"}:
            for series in specimen.series:
                if _is_read_through_a_rig(series) and series.is_long:
                    curves[specimen] = series
    if not curves or _starts_straight(fitted):
        return None
    first, curve = next(iter(curves.items()))
    given = first.size("compliance")
    secant = curve.abscissa[curve.values.argmax()] / curve.values.max()
    name = ValueName("compliance")
    unknown = Unknown("mm/N", given, given - 2 * secant, given + 2 * secant, Prior("uniform"), Role.NUISANCE)

    def with_free_compliance(specimen: Specimen) -> Specimen:
        return replace(
            specimen, fitted=specimen.fitted | {name.key: name}, unknowns=specimen.unknowns | {name: unknown}
        )

    with_rig = _refitted(fitted, curves, with_free_compliance)
    if not _explains_nearly_all(with_rig, fitted.fit):
        return None
    if _refitted(fitted, curves, _with_loose_zero).relative_rms < with_rig.relative_rms:
        return None
    compliance = float(with_rig.values[name]) - given
    length = abs(compliance) * first.size("section").stiffness
    return OF_BAR(
        [specimen.name for specimen in curves],
        length=float(f"{length:.2g}"),
        side="more" if compliance > 0 else "less",
        compliance=compliance,
        per_kilonewton=compliance * 1e6,
        before=rms(fitted.fit.residuals),
        after=rms(with_rig.residuals),
    )


def _with_loose_zero(specimen: Specimen) -> Specimen:
    all_series = []
    for series in specimen.series:
        if _is_read_through_a_rig(series) and series.subject not in series.zeros:
            series = replace(series, mending=Mending(zeros={series.subject: Zero(0.0, series.abscissa.max() / 4)}))
        all_series.append(series)
    return replace(specimen, series=all_series)


# A zero or an input may be wrong. A linear fit of one more value tells.


def _offsets(fitted: StudyFit) -> list[Finding]:
    """For each raw curve, a shift along either axis that would explain most of its misfit."""
    if fitted.study.law.axis:  # it takes the shape of any start
        return []
    shifts = []
    for specimen in (specimen for specimen in fitted.study.tested if not specimen.is_random):
        records = {series.name: series for series in specimen.record.series}
        for series in specimen.series:
            is_raw_curve = series.quantity == "force" and series.is_long and series.origin in ("measured", "synthetic")
            if is_raw_curve and (shift := _offset(fitted, series, records[series.name])):
                shifts.append(shift)
    return shifts


def _offset(fitted: StudyFit, curve: Series, record: Series) -> Finding | None:
    """`record` is the curve before it was thinned."""
    fit = fitted.fit
    rows = fit.problem.measurements.slices[curve]
    if rms(fit.residuals[rows]) < EXACT_FIT * curve.size:
        return None
    model = curve.values + fit.residuals[rows]
    slope = steepness(curve, model) * np.sign(np.gradient(model))
    at_splitting = [one for one in fit.problem.measurements.series if one.error and one.specimen == curve.specimen]
    misfit = np.concatenate([fit.weighted_residuals[fit.problem.errors.rows_of(one)] for one in (curve, *at_splitting)])
    for quantity, unit, effect in ((curve.subject, "mm", -slope), ("force", "N", 1.0)):
        if quantity in curve.zeros:  # it has been fitted
            continue
        change = np.zeros(len(fit.residuals))
        change[rows] = effect
        amount, share = _fit_one_more_value(fit, fit.weighted_change(change), misfit)
        is_raised = (amount > 0) == (quantity == "force")
        may_be_adhesion = is_raised and (_starts_straight(fitted) or curve.failure is not None)
        is_evident = share > (criteria.ALL_BUT_NOISE if may_be_adhesion else EXPLAINED)
        if is_evident and not _starts_at_its_origin(record, curve.abscissa, model, quantity, amount):
            return SHIFT(curve.specimen, amount=float(f"{amount:.2g}"), unit=unit, quantity=measured(quantity))
    return None


def _starts_at_its_origin(record: Series, slips: Array, model: Array, quantity: str, offset: float) -> bool:
    """Whether the record rules out this offset, by starting more as the model does without it than with it."""
    slips = np.r_[0, slips]
    model = np.r_[0, model]
    order = record.abscissa.argsort()
    # The two differ most plainly at the first reading, or where the shifted curve would only begin to rise.
    begins = np.interp(-offset, np.maximum.accumulate(model), slips) if quantity == "force" else offset
    if record.abscissa.min() > max(abs(begins) / 2, 0.01 * record.abscissa.max()):
        return False  # it starts too late to tell
    slip = max(begins, record.abscissa.min())
    as_it_is = np.interp(slip, slips, model)
    shifted = as_it_is + offset if quantity == "force" else np.interp(slip - offset, slips, model)
    measured_force = np.interp(slip, record.abscissa[order], record.values[order])
    return bool(abs(measured_force - as_it_is) < abs(measured_force - shifted))


def _wrong_input(fitted: StudyFit) -> Finding | None:
    """The input, of those that are not fitted, whose change would explain nearly all of the misfit."""
    fit = fitted.fit
    misfit = fit.weighted_residuals[fit.data_rows]
    trials = {name: _fit_one_more_value(fit, effect, misfit) for name, effect in fitted.input_effects.items()}
    for name in sorted(trials, key=lambda name: abs(trials[name][0])):  # the least unlikely first
        sds, share = trials[name]
        uncertain = fitted.study.uncertain_inputs[name]
        value = uncertain.value + sds * uncertain.sd
        is_plausible = uncertain.value / 2 < value < 2 * uncertain.value
        if share > NEARLY_ALL and abs(sds) > criteria.CONTRADICTED and is_plausible:
            return about_input(WRONG_INPUT, name, uncertain, value)
    return None


def _fit_one_more_value(fit: Fit, column: Array, misfit: Array) -> tuple[float, float]:
    """The amount of a value with this column of the Jacobian, and the share of this misfit that it explains.

    The share is zero unless the gain is evident.
    """
    beyond_the_fit = column - fit.jacobian @ fit.covariance_if_independent @ (column @ fit.jacobian)
    information = beyond_the_fit @ beyond_the_fit
    amount = -(beyond_the_fit @ fit.weighted_residuals) / (information + 1e-300)
    share = min(float(amount**2 * information / (misfit @ misfit)), 1 - 1e-9)
    fall_in_deviance = -len(misfit) * np.log1p(-share)
    return float(amount), share if fall_in_deviance > EVIDENT_CAUSE else 0.0
