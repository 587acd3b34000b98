"""What the tests share in which a bar is pulled out of concrete: their peaks, their failures, their plain numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, TypeVar

import numpy as np
import pandas as pd

from calib.arrays import Array
from calib.data.faults import PRELOAD_KEPT
from calib.data.options import how, within
from calib.data.prepare import keep
from calib.errors import InputError
from calib.findings import Finding, clause, code_of, declare
from calib.kinds.failure import ending_of, measured_at_splitting, splitting_of
from calib.kinds.forecast import PULLED_OUT, YIELDED, Forecast
from calib.kinds.kind import Checks, Draft, Form, Records, Specimen, wrong_units
from calib.kinds.options import BondTest
from calib.kinds.pulled_bar import STRONGEST_BAR, STRONGEST_BOND, PulledBarKind, PulledBarRecords, lacks_perimeter
from calib.kinds.series import Ending, Points, Series, roughness
from calib.mechanics.codes.model_code_2010 import Splitting
from calib.mechanics.embedded import BAR_FAILURES, BREAKS, FURTHEST, NO_PEAK, SPLITS, EmbeddedBar
from calib.mechanics.law import Bond
from calib.mechanics.specimen import NO_YIELD, PLOT_STRESS
from calib.messages import say, specimens_named

B = TypeVar("B", bound=EmbeddedBar)
PEAK = ("peak_force",)
TYPED = "typed in the study"
REPORTED_SLIPS = (0.01, 0.05, 0.1, 0.25, 1.0)  # mm: those of EN 10080 and of ASTM D7913
ENDS = {"free_slip": "free end", "slip": "loaded end", "crack_width": "crack width"}
AT_YIELD = 0.98  # of the yield force: a peak this high is the bar's, and not the bond's
ROUNDING = 0.03  # by which a printed strength may differ from its printed force
WEAKEST_BOND = 0.02  # MPa
CHANGED_STRENGTH = 0.02  # an offset that changes a strength by more than this share is named
CLEARLY_MORE = 1.1  # times the load at which a specimen failed
LONG_BOND = 10  # bar diameters
PEAK_KEYS = {
    "peak_force": (Annotated[float, within("N", 1e-3, 1e9)] | None, None),
    "bond_strength": (Annotated[float, within("MPa", WEAKEST_BOND, 3 * STRONGEST_BOND)] | None, None),
}

HAS_YIELDED = clause(
    "the model's bar has yielded at {count} of the points, so its force there is the yield force. Check `fy`"
)
GAUGES_CUT = clause("the strain gauges are used only up to the peak load, which leaves out {count} later readings")
RISES = clause(
    "the law has no peak, so the measured peak load is compared with the force at a free-end slip of {slip:g mm}."
    " A law with a peak would suit such data better"
)
CARRIES_MORE = clause(
    "the fitted law would carry clearly more than the load at which the test ended in a sudden drop. If the cover"
    " split, give that as its `failure`, and leave the law's peak free"
)
TAKEN_FOR_SPLITTING = clause(
    "The sharp fall in {specimens} was taken for splitting, since the bar went on slipping. If that is"
    " wrong, give `failure`."
)
TAKEN_FOR_RUPTURE = clause(
    "The sudden drop in {specimens} was taken for a broken bar, since the bar's stress was high and no"
    " friction was left. If that is wrong, give `failure`."
)
FACE_OR_FORMULA = declare(
    "weakened_length",
    "`weakened_length` is fitted to bonds of one length that were read at one end. A law of another shape gives the"
    " same curve, so it and the law rest on the formula, and not on the tests. Hold it, as at two bar diameters, or add"
    " gauges or other lengths.",
    gist="these tests cannot tell a weakened face from the law's shape",
    remedy="hold weakened_length, or add gauges",
    explains=("unidentified", "at_bound", "weak", "rival_minimum"),
)
TAKEN_FOR_A_PRELOAD = clause("The force at rest in {specimens} was taken for a preload, and was not subtracted.")
EFFECTIVE_LAW = clause(
    "The long bond of {specimens} was read at one end alone, so the law is an effective one: it includes any"
    " weaker bond near the loaded face. Gauges along the bar would tell the two apart, by `weakened_length`."
)
PRELOAD = declare(
    "preload",
    "The force that was read at rest was taken for an offset and subtracted, which changes the bond strength:"
    " {strengths:6}. If it was a preload, the law is too weak by as much.",
    "To keep it, set `zero = false`.",
    gist="the force at rest{where} was subtracted, and may have been a preload",
    remedy="say whether that force was a preload",
)
STRENGTHS = clause("{subjects} has {in_the_file:.3g {unit}} in its file and {fitted:.3g {unit}} in the fit")
MIXED_FAILURES = declare(
    "mixed_failures",
    "Of {count} specimens that share a law, {split} failed by splitting and the others did not. Splitting ends"
    " the bond early, so one law describes neither set well. Give each kind of `failure` a group of its own.",
    gist="one law covers both splitting and pull-out",
    remedy="give each kind of failure its own group",
)


def bond_test_form(**particulars: Any) -> Form:
    """A `Form` with the defaults of a bond test."""
    guide = {
        "peak_force": "the peak load in N, for a test of which only the peak is known",
        "bond_strength": "in place of that, the peak load over the bonded area, in MPa",
        "failure": "yield or rupture makes such a peak a lower limit on the bond",
    }
    # A test usually goes past its peak, which the example's law has not.
    defaults: dict[str, Any] = {"guide": guide, "also_needed": ("bar_diameter",), "usual_law": "mc2010"}
    return Form(**defaults | particulars)


def _stressed_area(bar: EmbeddedBar) -> float:
    return float(bar.section.area / bar.leverage)


def _hardens_under(bar: EmbeddedBar, force: float) -> bool:
    return bar.fu is not None and force > bar.fy * _stressed_area(bar)


class BondTestRecords(PulledBarRecords[B]):
    reads_failures = True

    def stressed_area(self, bar: B) -> float:
        return _stressed_area(bar)

    def ending(self, rows: pd.DataFrame, bar: B, is_raw: bool) -> Ending:
        return ending_of(rows, bar, is_raw)

    def completed(self, table: pd.DataFrame, bar: B, notes: list[str], place: str) -> pd.DataFrame:
        for stress, force in (("bond_strength", "peak_force"), ("bond_stress", "force")):
            if force not in table and stress in table and "x" not in table:
                notes.append(f"{force} is the average bond stress times {bar.bond_area:.5g} mm².")
                table = table.assign(**{force: table[stress] * bar.bond_area})
        if "force" not in table and "bare_steel_stress" in map(code_of, notes):
            _refuse_small_stress(table["steel_stress"].abs().max(), place)
        return super().completed(table, bar, notes, place)

    def plausible(self, quantity: str, rows: pd.DataFrame, bar: B) -> tuple[float, float] | None:
        # Without a perimeter, that of a flat yarn: some ten times a round one's.
        perimeter = 35 * np.sqrt(bar.section.area) if lacks_perimeter(bar) else bar.section.perimeter
        if quantity in ("force", "peak_force"):
            area = _stressed_area(bar)
            strongest_bond = 3 * STRONGEST_BOND * perimeter * bar.length / bar.leverage
            return min(0.1 * bar.bond_area, 5 * area), min(strongest_bond, STRONGEST_BAR * area)
        if quantity not in ENDS or "x" in rows:
            return super().plausible(quantity, rows, bar)
        peak = rows["force"].max()
        least = 0.0
        if quantity != "free_slip":  # the strongest bond still lets the loaded end slip
            least = peak**2 / (2 * bar.section.stiffness * perimeter * STRONGEST_BOND) / 2
        late_forces = rows["force"][rows[quantity] > rows[quantity].max() / 2]
        if late_forces.max() < 0.9 * peak:  # the force falls only once the whole bar has moved
            least = max(least, 0.03)
        return least, 60.0

    def covered(self, rows: pd.DataFrame, bar: B, notes: list[str]) -> pd.DataFrame:
        if rows.columns[0] == "force" and _hardens_under(bar, rows["force"].max()):
            # The model has no memory, and would take back the plastic stretch.
            force = rows["force"].to_numpy()
            rising = (np.arange(len(rows)) <= force.argmax()) | (force > AT_YIELD * force.max())
            rows = keep(rows, rising, "where the bar unloads after it has yielded", notes)
        return super().covered(rows, bar, notes)

    def settle(self, draft: Draft[B]) -> Draft[B]:
        """A typed peak becomes a series, unless a record has it. The records may say how the test ended."""
        bar = draft.model
        all_series = list(draft.record.series)
        notes: list[str] = []
        if not any(series.unit == "N" for series in all_series) and (peak := _typed_peak(draft)):
            all_series.append(peak)
            notes += wrong_units(peak.frame(), self, bar, f"Specimen {draft.name}")
        peaks = [series.values.max() for series in all_series if series.is_peak]
        if bar.failure is None and max(peaks, default=0) > AT_YIELD * bar.limit:
            bar = replace(bar, failure="yield" if bar.fu is None else "rupture")
            notes.append("The peak is at the bar's own limit, and is taken for a lower limit on the bond.")
        modes = {series.failure.mode for series in all_series if series.failure}
        if bar.failure is None and modes & {SPLITS, BREAKS}:
            bar = replace(bar, failure="splitting" if SPLITS in modes else "rupture")
        return replace(draft, model=bar).with_series(all_series, TYPED, notes)

    def informed_inputs(self, specimen: Specimen, sds: Mapping[str, float]) -> Sequence[str]:
        """A curve that goes past yield shows where that is, and how the bar hardens."""
        forces = [series.values.max() for series in specimen.series if series.quantity == "force"]
        return ("fy", "fu") if _hardens_under(specimen.model, max(forces, default=0)) else ()

    def as_simulated(self, bar: B, entry: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in entry.items() if key not in PEAK_KEYS}


def _refuse_small_stress(largest: float, place: str) -> None:
    """A column that is only called "stress" is taken for the bar's, unless it could be the bond's."""
    if largest <= STRONGEST_BOND:
        text = (
            "{place}: its stress reaches only {largest:.3g} MPa, which is far too small for the bar. Is it the"
            ' average bond stress, or the steel stress? Call the column "bond stress" or "steel stress".'
        )
        mend = f"or give {how('columns', None, 'bond_stress', 'Stress')}."
        raise InputError(say(text, mend, place=place, largest=largest))


def _typed_peak(draft: Draft[B]) -> Series | None:
    values = draft.values
    from_stress = (values["bond_strength"] or 0) * draft.model.bond_area
    force = values["peak_force"] or from_stress
    if not force:
        return None
    if from_stress and abs(from_stress / force - 1) > ROUNDING:
        text = "`bond_strength` gives a peak of {force:.5g} N, but `peak_force` is {given:.5g} N. Check both."
        raise InputError(say(text, force=from_stress, given=force))
    return Series("peak_force", {}, np.array([force]), draft.name, values["origin"], values["source"] or TYPED)


def _carries_more_than_it_failed_at(specimen: Specimen, bar: EmbeddedBar, bond: Bond) -> bool:
    """Where its bond was seen to fail. A law without a peak does not claim to know a strength."""
    forces = [series.failure.force for series in specimen.series if series.failure]
    if not forces or bar.failure in BAR_FAILURES or bond.rises_for_ever:
        return False
    return bool(min(bar.peak(bond)["force"][0], bar.limit) > CLEARLY_MORE * max(forces))


def _both_strengths(specimen: Specimen) -> Finding | None:
    """With and without what was taken off its forces, if that matters."""
    curve = max(specimen.record.series, key=lambda series: abs(series.force_offset))
    area = specimen.model.bond_area
    fitted = curve.values.max() / area
    in_the_file = fitted + curve.force_offset / area
    if abs(fitted - in_the_file) <= CHANGED_STRENGTH * in_the_file:
        return None
    unit = "N/mm" if lacks_perimeter(specimen.model) else "MPa"
    return STRENGTHS(specimen.name, in_the_file=in_the_file, fitted=fitted, unit=unit)


def _is_long_and_read_at_one_end(specimen: Specimen) -> bool:
    bar = specimen.model
    is_long = bar.bar_diameter and bar.length > LONG_BOND * bar.bar_diameter
    allows_for_the_face = bar.weakened_length or "weakened_length" in specimen.fitted
    return bool(is_long and _is_read_at_one_end(specimen) and not allows_for_the_face)


def _is_read_at_one_end(specimen: Specimen) -> bool:
    curves = [series for series in specimen.series if not series.is_peak]
    return all(series.quantity == "force" for series in curves) and len({series.subject for series in curves}) == 1


def _leave_the_face_to_the_formula(specimens: Sequence[Specimen]) -> bool:
    """With one bonded length and one end, a law of another shape gives the same curve as a weakened face."""
    fitting = [specimen for specimen in specimens if "weakened_length" in specimen.asked]
    lengths = {float(specimen.model.length) for specimen in fitting}
    return len(lengths) == 1 and all(map(_is_read_at_one_end, fitting))


class BondTestChecks(Checks[B]):
    def before_the_fit(self, specimens: Sequence[Specimen]) -> list[Finding]:
        split = [specimen.name for specimen in specimens if specimen.splitting]
        findings = []
        if 0 < len(split) < len(specimens):
            findings.append(MIXED_FAILURES(split, split=len(split), count=len(specimens)))
        if _leave_the_face_to_the_formula(specimens):
            findings.append(FACE_OR_FORMULA())
        if changed := [strengths for specimen in specimens if (strengths := _both_strengths(specimen))]:
            findings.append(PRELOAD([strengths.subjects[0] for strengths in changed], strengths=changed))
        return findings

    def assumptions(self, specimens: Sequence[Specimen]) -> list[str]:
        unstated = [one for one in specimens if "failure" not in one.given and not one.is_lower_limit]
        named_by_sentence = {
            TAKEN_FOR_SPLITTING: [one for one in unstated if one.model.failure == SPLITS],
            TAKEN_FOR_RUPTURE: [one for one in unstated if one.model.failure == BREAKS],
            TAKEN_FOR_A_PRELOAD: [one for one in specimens if one.has_note(PRELOAD_KEPT.code)],
            EFFECTIVE_LAW: [one for one in specimens if _is_long_and_read_at_one_end(one)],
        }
        lines: list[str] = []
        for sentence, named in named_by_sentence.items():
            if names := [specimen.name for specimen in named]:
                lines.append(sentence(specimens=specimens_named(names, len(specimens))).message)
        return lines

    def caveats(self, specimen: Specimen, bar: B, bond: Bond) -> list[Finding]:
        curves = [series for series in specimen.series if not series.is_peak]
        yielded = sum((values >= bar.limit).sum() for values in specimen.kind.at_measurements(bar, bond, curves))
        past_peak = sum(series.past_peak for series in specimen.series)
        caveats = []
        if yielded:
            caveats.append(HAS_YIELDED(count=yielded))
        if past_peak:
            caveats.append(GAUGES_CUT(count=past_peak))
        if len(curves) < len(specimen.series) and bond.rises_for_ever:
            caveats.append(RISES(slip=NO_PEAK))
        if _carries_more_than_it_failed_at(specimen, bar, bond):
            caveats.append(CARRIES_MORE())
        return caveats


class BondTestKind(PulledBarKind[B], BondTest):
    further_keys = PEAK_KEYS
    records: Records[B] = BondTestRecords()
    checks: Checks[B] = BondTestChecks()

    def observe(self, bar: B, bond: Bond, wanted: Sequence[Points]) -> list[Array]:
        return [self.observe_one(bar, bond, points) for points in wanted]

    def observe_one(self, bar: B, bond: Bond, points: Points) -> Array:
        if points.is_peak:  # the bond's, whether or not the bar could bear it
            return bar.peak(bond)["force"][:, None]
        if not points.at:  # the slip at the peak
            return np.reshape(bond.corner(str(bond.law.peak_slip)), (-1, 1))
        return np.minimum(self.force_at(bar, bond, points), np.reshape(bar.limit, (-1, 1)))

    def force_at(self, bar: B, bond: Bond, points: Points) -> Array:
        """The force at these displacements, if the bar had no limit: member × point."""
        return bar.at(bond, points.subject, points.abscissa)["force"]

    def takes_rows(self, points: Points) -> bool:
        return points.signature in (("force", "slip"), ("force", "free_slip"))

    def last_free_slip(self, bar: B, bond: Bond) -> float:
        """Where a whole curve ends: at yield, or else well past the law's peak and its last corner."""
        top = bar.limit
        if bar.fy is None:
            top = _stressed_area(bar) * (NO_YIELD if bar.bar_diameter is None else PLOT_STRESS)
        at_top = bar.at(bond, "force", top)["free_slip"][0, 0]
        past_peak = 0.0 if bond.rises_for_ever else 1.25 * _slip_at_peak(bond)
        past_corners = 1.5 * bond.corners.max(initial=0)
        return float(max(min(at_top, max(past_peak, past_corners, 1.0)), 1e-6))

    def forecast(self, bar: B, bond: Bond, force: Array | None) -> Forecast:
        if force is None:
            curve = bar.curve(bond, self.last_free_slip(bar, bond))
            covered = curve["force"] <= bar.limit * (1 + 1e-9)
            return Forecast.of({name: values[covered] for name, values in curve.items()}, {})
        state = bar.at(bond, "force", force)
        columns = {"force": force, "slip": state["slip"][0], "free_slip": state["free_slip"][0]}
        can_yield = bar.fy is not None and np.isfinite(bar.at(bond, "force", bar.limit)["slip"][0, 0])
        return Forecast.of(columns, {YIELDED: can_yield & (force > bar.limit), PULLED_OUT: np.isinf(columns["slip"])})

    def largest_slip(self, bar: B, bond: Bond, all_series: Sequence[Series]) -> float:
        slips = []
        for series in all_series:
            if series.is_peak:
                slips.append(bar.peak(bond)["bond_slip"][0])
            else:
                slips.append(bar.at(bond, series.level, series.abscissa.max())["bond_slip"][0, 0])
        return float(max(slips))

    def bar_stress(self, bar: B, force: float) -> float:
        return float(force / _stressed_area(bar))

    def bond_area(self, bar: B) -> float:
        return float(bar.bond_area)

    def fracture_energy(self, bar: B, peak_force: float) -> float:
        return float((peak_force * bar.leverage) ** 2 * bar.flexibility / (2 * bar.section.perimeter))

    def is_lower_limit(self, bar: B, all_series: Sequence[Series]) -> bool:
        return bar.failure in BAR_FAILURES and all(series.is_peak for series in all_series)

    def splitting(self, bar: B, all_series: Sequence[Series]) -> Splitting | None:
        return splitting_of(bar, all_series)

    def at_splitting(self, bar: B, all_series: Sequence[Series]) -> list[Series]:
        return measured_at_splitting(bar, all_series)

    def test_values(self, bar: B, all_series: Sequence[Series]) -> dict[str, Any]:
        """The standards read the free end. If the loaded end was read too, its values come beside those.

        The forces are those of the file, whatever offset the fit takes off them.
        """
        peaks = [series.values.max() + series.force_offset for series in all_series if series.unit == "N"]
        if not peaks:
            return {}
        curves = [series for series in all_series if series.quantity == "force"]
        numbers: dict[str, Any] = {"bond_strength": max(peaks) / bar.bond_area}
        ends = [end for end in ENDS if any(series.subject == end for series in curves)]
        for end in ends:
            # Of two halves of one specimen, the one that slips more has failed.
            curve = max((series for series in curves if series.subject == end), key=lambda one: one.abscissa.max())
            slip = curve.abscissa
            if end != "free_slip":
                slip = slip - curve.values * bar.rig_flexibility
            if end == ends[0]:
                numbers["slip_at_peak"] = slip[curve.values.argmax()]
                numbers["read_at"] = ENDS[end]
            suffix = "" if end == ends[0] else "_loaded_end"
            for at in REPORTED_SLIPS if end != "crack_width" else ():
                force = np.interp(at, np.maximum.accumulate(slip), curve.values, np.nan, np.nan)
                numbers[f"tau_{at:g}{suffix}"] = (force + curve.force_offset) / bar.bond_area
        has_peak = any(series.is_peak for series in all_series) or any(map(_passes_its_peak, curves))
        numbers["lower_limit"] = bar.failure in BAR_FAILURES or not has_peak
        if bar.failure:
            numbers["failure"] = bar.failure
        return numbers


def _slip_at_peak(bond: Bond) -> float:
    """Where a law first comes within half a percent of its highest stress."""
    slips = np.geomspace(0.1, FURTHEST, 100)
    stresses = np.nan_to_num(bond.stress(slips)[0])
    return float(slips[np.argmax(stresses >= 0.995 * stresses.max())])


def _passes_its_peak(curve: Series) -> bool:
    """Whether the force has stopped rising well before the record ends, or the record ends in a sudden drop."""
    if curve.failure or (curve.mending and any(step.code == "rupture" for step in curve.mending.steps)):
        return True
    slip = curve.abscissa
    force = curve.values
    near_the_top = force >= force.max() - max(0.01 * force.max(), 4 * roughness(slip, force))
    return bool(slip[near_the_top.argmax()] < 0.75 * slip.max() or not near_the_top[-1])
