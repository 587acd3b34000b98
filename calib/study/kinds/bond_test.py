"""What the tests share in which a bar is pulled out of concrete: their peaks, their failures, their plain numbers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import numpy as np
import pandas as pd

from calib.data.options import how, within
from calib.data.prepare import keep
from calib.data.remarks import code_of
from calib.errors import InputError
from calib.findings import Finding, Sentence, clause
from calib.mechanics.embedded import NO_PEAK, EmbeddedBar
from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Bond
from calib.mechanics.specimen import NO_YIELD, PLOT_STRESS
from calib.messages import say
from calib.study import causes
from calib.study.kinds.forecast import PULLED_OUT, YIELDED, Forecast
from calib.study.kinds.kind import Draft
from calib.study.kinds.pulled import STRONGEST_BAR, STRONGEST_BOND, PulledKind
from calib.study.series import Points, Series, roughness

if TYPE_CHECKING:
    from calib.study.kinds.kind import Tested

B = TypeVar("B", bound=EmbeddedBar)
PEAK = ("peak_force",)
TYPED = "typed in the study"
REPORTED_SLIPS = (0.01, 0.05, 0.1, 0.25, 1.0)  # mm: those of EN 10080 and of ASTM D7913
ENDS = {"free_slip": "free end", "slip": "loaded end", "crack_width": "crack width"}
AT_YIELD = 0.98  # of the yield force: a peak this high is the bar's, and not the bond's
ROUNDING = 0.03  # by which a printed strength may differ from its printed force
WEAKEST_BOND = 0.02  # MPa

HAS_YIELDED = clause(
    "the model's bar has yielded at {count} of the points, so its force there is the yield force. Check `fy`"
)
GAUGES_CUT = clause("the strain gauges are used only up to the peak load, which leaves out {count} later readings")
RISES = clause(
    "the law has no peak, so the measured peak load is compared with the force at a free-end slip of {slip:g mm}."
    " A law with a peak would suit such data better"
)
MIXED = Sentence(
    "mixed_failures",
    "Of {count} specimens that share a law, {split} failed by splitting and the others did not. Splitting ends"
    " the bond early, so one law describes neither set well. Give each kind of `failure` a group of its own.",
)


class BondTest(PulledKind[B]):
    further_keys = {
        "peak_force": (Annotated[float, within("N", 1e-3, 1e9)] | None, None),
        "bond_strength": (Annotated[float, within("MPa", WEAKEST_BOND, 3 * STRONGEST_BOND)] | None, None),
    }
    guide = {
        "peak_force": "the peak load in N, for a test of which only the peak is known",
        "bond_strength": "in place of that, the peak load over the bonded area, in MPa",
        "failure": "yield or rupture makes such a peak a lower limit on the bond",
    }
    also_needed: Sequence[str] = ("bar_diameter",)
    usual_law = "mc2010"  # a test usually goes past its peak, which the example's law has not

    def completed(self, table: pd.DataFrame, bar: B, notes: list[str], place: str) -> pd.DataFrame:
        for stress, force in (("bond_strength", "peak_force"), ("bond_stress", "force")):
            if force not in table and stress in table and "x" not in table:
                notes.append(f"{force} is the average bond stress times {bar.bond_area:.5g} mm².")
                table = table.assign(**{force: table[stress] * bar.bond_area})
        unnamed = "force" not in table and any(code_of(note) == "bare_steel_stress" for note in notes)
        if unnamed and (largest := table["steel_stress"].abs().max()) <= STRONGEST_BOND:
            text = (
                "{place}: its stress reaches only {largest:.3g} MPa, which is far too small for the bar. Is it the"
                ' average bond stress, or the steel stress? Call the column "bond stress" or "steel stress".'
            )
            mend = f"or give {how('columns', None, 'bond_stress', 'Stress')}."
            raise InputError(say(text, mend, place=place, largest=largest))
        return super().completed(table, bar, notes, place)

    def area(self, bar: B) -> float:
        return float(bar.section.area / bar.leverage)

    def plausible(self, quantity: str, rows: pd.DataFrame, bar: B) -> tuple[float, float] | None:
        # Without a perimeter, that of a flat yarn: some ten times a round one's.
        perimeter = 35 * np.sqrt(bar.section.area) if self.has_bond_flow(bar) else bar.section.perimeter
        if quantity in ("force", "peak_force"):
            strongest = 3 * STRONGEST_BOND * perimeter * bar.length / bar.leverage
            return min(0.1 * bar.bond_area, 5 * self.area(bar)), min(strongest, STRONGEST_BAR * self.area(bar))
        if quantity not in ENDS or "x" in rows:
            return super().plausible(quantity, rows, bar)
        # The strongest bond still lets the loaded end slip; the free end moves once the force has levelled off.
        force = rows["force"].max()
        least = force**2 / (2 * bar.section.stiffness * perimeter * STRONGEST_BOND) / 2
        late = rows["force"][rows[quantity] > rows[quantity].max() / 2]
        return max(least if quantity != "free_slip" else 0.0, 0.03 if late.max() < 0.9 * force else 0.0), 60.0

    def covered(self, rows: pd.DataFrame, bar: B, notes: list[str]) -> pd.DataFrame:
        if bar.fu is not None and rows.columns[0] == "force" and rows["force"].max() > bar.fy * self.area(bar):
            # The model has no memory, and would take back the plastic stretch.
            force = rows["force"].to_numpy()
            rising = (np.arange(len(rows)) <= force.argmax()) | (force > AT_YIELD * force.max())
            rows = keep(rows, rising, "where the bar unloads after it has yielded", notes)
        return super().covered(rows, bar, notes)

    def settle(self, draft: Draft[B]) -> Draft[B]:
        """A typed peak becomes a series, unless a record has it. One at the bar's limit says how the test ended."""
        bar, values, series, notes = draft.model, draft.values, list(draft.series), list[str]()
        by_stress = (values["bond_strength"] or 0) * bar.bond_area
        if (typed := values["peak_force"] or by_stress) and not any(one.unit == "N" for one in series):
            if by_stress and abs(by_stress / typed - 1) > ROUNDING:
                text = "`bond_strength` gives a peak of {force:.5g} N, but `peak_force` is {given:.5g} N. Check both."
                raise InputError(say(text, force=by_stress, given=typed))
            marks = values["name"], values["origin"], values["source"] or TYPED
            series.append(Series("peak_force", {}, np.array([typed]), *marks))
            notes += causes.wrong_units(series[-1].frame(), self, bar, f"Specimen {values['name']}")
        if bar.failure is None and any(one.is_peak and one.values.max() > AT_YIELD * bar.limit for one in series):
            bar = replace(bar, failure="yield" if bar.fu is None else "rupture")
            notes.append("The peak is at the bar's own limit, and is taken for a lower limit on the bond.")
        return replace(draft, model=bar, series=series, notes={TYPED: notes} if notes else {})

    def informed_inputs(self, bar: B, all_series: Sequence[Series], sds: Mapping[str, float]) -> Sequence[str]:
        """A curve that goes past yield shows where that is, and how the bar hardens."""
        forces = [series.values.max() for series in all_series if series.quantity == "force"]
        return ("fy", "fu") if bar.fu is not None and max(forces, default=0) > bar.fy * self.area(bar) else ()

    def as_simulated(self, bar: B, entry: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in entry.items() if key not in self.further_keys}

    def observe(self, bar: B, bond: Bond, wanted: Sequence[Points]) -> list[Array]:
        def at(points: Points) -> Array:
            if points.is_peak:  # the bond's, whether or not the bar could bear it
                return bar.peak(bond)["force"][:, None]
            return np.minimum(self.curve(bar, bond, points), np.reshape(bar.limit, (-1, 1)))

        return [at(points) for points in wanted]

    def takes_rows(self, points: Points) -> bool:
        return points.is_peak or points.signature in (("force", "slip"), ("force", "free_slip"))

    def curve(self, bar: B, bond: Bond, points: Points) -> Array:
        """The force at these displacements."""
        return bar.at(bond, points.subject, points.at[points.subject])["force"]

    def last_free_slip(self, bar: B, bond: Bond) -> float:
        """Of a whole curve: at yield, or else well past the law's last corner."""
        top = self.area(bar) * (NO_YIELD if bar.bar_diameter is None else PLOT_STRESS) if bar.fy is None else bar.limit
        end = min(bar.at(bond, "force", top)["free_slip"][0, 0], max(1.5 * bond.corners.max(initial=0), 1.0))
        return float(max(end, 1e-6))

    def forecast(self, bar: B, bond: Bond, force: Array | None) -> Forecast:
        if force is None:
            columns = bar.curve(bond, self.last_free_slip(bar, bond))
            covered = columns["force"] <= bar.limit * (1 + 1e-9)
            return Forecast.of({name: values[covered] for name, values in columns.items()}, {})
        state = bar.at(bond, "force", force)
        columns = {"force": force, "slip": state["slip"][0], "free_slip": state["free_slip"][0]}
        yields = bar.fy is not None and np.isfinite(bar.at(bond, "force", bar.limit)["slip"][0, 0])
        return Forecast.of(columns, {YIELDED: yields & (force > bar.limit), PULLED_OUT: np.isinf(columns["slip"])})

    def largest_slip(self, bar: B, bond: Bond, all_series: Sequence[Series]) -> float:
        ends = [(given, values.max()) for series in all_series for given, values in series.at.items() if given != "x"]
        slips = [bar.at(bond, given, value)["bond_slip"][0, 0] for given, value in ends]
        return float(max(slips + [bar.peak(bond)["bond_slip"][0] for series in all_series if series.is_peak]))

    def caveats(self, bar: B, bond: Bond, all_series: Sequence[Series]) -> list[Finding]:
        curves = [series for series in all_series if not series.is_peak]
        yielded = sum((model >= bar.limit).sum() for model in self.at_measurements(bar, bond, curves))
        late = sum(series.past_peak for series in all_series)
        found = [sentence(count=count) for sentence, count in ((HAS_YIELDED, yielded), (GAUGES_CUT, late)) if count]
        return found + ([RISES(slip=NO_PEAK)] if len(curves) < len(all_series) and bond.rises_for_ever else [])

    def is_lower_limit(self, bar: B, all_series: Sequence[Series]) -> bool:
        return bar.failure in ("yield", "rupture") and all(series.is_peak for series in all_series)

    def splitting(self, bar: B) -> B | None:
        return bar if bar.failure == "splitting" else None

    def checks(self, tested: Tested) -> list[Finding]:
        split = [specimen.name for specimen, _ in tested if specimen.size("failure") == "splitting"]
        return [MIXED(split, split=len(split), count=len(tested))] if 0 < len(split) < len(tested) else []

    def bond_area(self, bar: B) -> float:
        return float(bar.bond_area)

    def test_values(self, bar: B, all_series: Sequence[Series]) -> dict[str, Any]:
        """The standards read the free end. If the loaded end was read too, its values come beside those."""
        curves = sorted((s for s in all_series if s.quantity == "force"), key=lambda s: list(ENDS).index(s.subject))
        if not (peaks := [series.values.max() for series in all_series if series.unit == "N"]):
            return {}
        found: dict[str, Any] = {"bond_strength": max(peaks) / bar.bond_area}
        for end in dict.fromkeys(series.subject for series in curves):
            # Of two halves of one specimen, the one that slips more has failed.
            series = max((one for one in curves if one.subject == end), key=lambda one: one.at[end].max())
            force, suffix = series.values, "_loaded_end" if "read_at" in found else ""
            slip = series.at[end] - (end != "free_slip") * force * bar.rig_flexibility
            found.setdefault("slip_at_peak", slip[force.argmax()])
            found.setdefault("read_at", ENDS[end])
            reached = np.maximum.accumulate(slip)
            for at in REPORTED_SLIPS if end != "crack_width" else ():
                found[f"tau_{at:g}{suffix}"] = np.interp(at, reached, force, np.nan, np.nan) / bar.bond_area
        peaked = any(series.is_peak for series in all_series) or any(map(_passes_its_peak, curves))
        lower = bar.failure in ("yield", "rupture") or not peaked
        return found | {"lower_limit": lower} | ({"failure": bar.failure} if bar.failure else {})


def _passes_its_peak(series: Series) -> bool:
    """Whether the force has stopped rising well before the record ends, or the record ends in a sudden drop."""
    x, force = series.at[series.subject], series.values
    level = force >= force.max() - max(0.01 * force.max(), 4 * roughness(x, force))
    dropped = series.mending is not None and any(step.code == "rupture" for step in series.mending.steps)
    return dropped or bool(x[level.argmax()] < 0.75 * x.max()) or not level[-1]
