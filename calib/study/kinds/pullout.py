"""The pull-out test."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from calib.data.options import how
from calib.data.remarks import code_of
from calib.errors import InputError
from calib.findings import Finding, clause
from calib.mechanics.direct import along_pullout
from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Bond
from calib.mechanics.pullout import Pullout
from calib.mechanics.specimen import PLOT_STRESS
from calib.messages import listing, say
from calib.study.kinds.forecast import PULLED_OUT, YIELDED, Forecast
from calib.study.kinds.kind import ALONG
from calib.study.kinds.pulled import STRONGEST_BAR, STRONGEST_BOND, PulledKind
from calib.study.series import Points, Series

if TYPE_CHECKING:
    from calib.study.kinds.kind import Tested

HAS_YIELDED = clause("the model has yielded at {count} points, where the yield force stands in")
GAUGES_CUT = clause("the gauges are cut at the peak load, which leaves out {count} later readings")


class PulloutKind(PulledKind[Pullout]):
    name, title, nouns = "pullout", "Pull-out", ("pull-out specimen", "pull-out specimens")
    model = Pullout
    signatures = (("force", "slip"), ("force", "free_slip"), *ALONG)
    example = {"bond_length": 80, "bar_diameter": 16, "Es": 210e3, "fy": 500, "concrete_area": 25400, "Ec": 30e3}
    usual_law = "mc2010"  # a test usually goes past its peak, which the example's law has not
    hint = "Without the concrete's area and modulus, the concrete is taken as rigid."
    direct_note = "The free end's slip is the measured one, or else the fitted model's."

    def completed(self, table: pd.DataFrame, bar: Pullout, notes: list[str], place: str) -> pd.DataFrame:
        if "force" not in table and "bond_stress" in table and "x" not in table:
            notes.append(f"force is the average bond stress times {bar.bond_area:.5g} mm².")
            return table.assign(force=table["bond_stress"] * bar.bond_area)
        unnamed = "force" not in table and any(code_of(note) == "bare_steel_stress" for note in notes)
        if unnamed and (largest := table["steel_stress"].abs().max()) <= STRONGEST_BOND:
            text = (
                "{place}: its stress reaches only {largest:.3g} MPa, which is far too small for the bar. Is it the"
                ' average bond stress, or the steel stress? Call the column "bond stress" or "steel stress".'
            )
            mend = f"or give {how('columns', None, 'bond_stress', 'Stress')}."
            raise InputError(say(text, mend, place=place, largest=largest))
        return super().completed(table, bar, notes, place)

    def plausible(self, quantity: str, rows: pd.DataFrame, bar: Pullout) -> tuple[float, float] | None:
        area = bar.section.area
        if quantity == "force":
            return min(0.1 * bar.bond_area, 5 * area), min(3 * STRONGEST_BOND * bar.bond_area, STRONGEST_BAR * area)
        if quantity not in ("slip", "free_slip") or "x" in rows:
            return super().plausible(quantity, rows, bar)
        # The strongest bond still lets the loaded end slip; the free end moves once the force has levelled off.
        force = rows["force"].max()
        least = force**2 / (2 * bar.section.stiffness * bar.section.perimeter * STRONGEST_BOND) / 2
        late = rows["force"][rows[quantity] > rows[quantity].max() / 2]
        return max(least if quantity == "slip" else 0.0, 0.03 if late.max() < 0.9 * force else 0.0), 60.0

    def observe(self, bar: Pullout, bond: Bond, wanted: Sequence[Points]) -> list[Array]:
        def at(points: Points) -> Array:
            if points.window:  # the mean strain is what the slip loses over the window
                near, far = (bar.profile(bond, points.loads, x)["slip"] for x in points.edges)
                return (near - far) / (points.window * np.reshape(bar.compliance * bar.section.stiffness, (-1, 1)))
            if "x" in points.at:
                return bar.profile(bond, points.loads, points.at["x"])[points.quantity]
            force = bar.at(bond, points.subject, points.at[points.subject])["force"]
            return np.minimum(force, np.reshape(bar.limit, (-1, 1)))

        return [at(points) for points in wanted]

    def forecast(self, bar: Pullout, bond: Bond, force: Array | None) -> Forecast:
        if force is None:
            # To yield, or else well past the law's last corner.
            top = bar.limit if bar.fy is not None else PLOT_STRESS * bar.section.area
            end = min(bar.at(bond, "force", top)["free_slip"][0, 0], max(1.5 * bond.corners.max(initial=0), 1.0))
            columns = bar.curve(bond, max(end, 1e-6))
            elastic = columns["force"] <= bar.limit * (1 + 1e-9)
            return Forecast.of({name: values[elastic] for name, values in columns.items()}, {})
        state = bar.at(bond, "force", force)
        columns = {"force": force, "slip": state["slip"][0], "free_slip": state["free_slip"][0]}
        yields = bar.fy is not None and np.isfinite(bar.at(bond, "force", bar.limit)["slip"][0, 0])
        return Forecast.of(columns, {YIELDED: yields & (force > bar.limit), PULLED_OUT: np.isinf(columns["slip"])})

    def largest_slip(self, bar: Pullout, bond: Bond, all_series: Sequence[Series]) -> float:
        ends = [(given, values.max()) for series in all_series for given, values in series.at.items() if given != "x"]
        return max(float(bar.at(bond, given, value)["slip"][0, 0]) for given, value in ends)

    def caveats(self, bar: Pullout, bond: Bond, all_series: Sequence[Series]) -> list[Finding]:
        yielded = sum((model >= bar.limit).sum() for model in self.beside(bar, bond, all_series))
        late = sum(series.past_peak for series in all_series)
        return [sentence(count=count) for sentence, count in ((HAS_YIELDED, yielded), (GAUGES_CUT, late)) if count]

    def assumptions(self, tested: Tested) -> list[str]:
        unnamed = [specimen.name for specimen, own in tested if specimen.has_unnamed_slip(own)]
        which = f" of {listing(unnamed)}" if 0 < len(unnamed) < len(tested) else ""
        return [f'The "slip"{which} is taken for that of the loaded end.'] if unnamed else []

    def bond_area(self, bar: Pullout) -> float:
        return float(bar.bond_area)

    def direct(
        self, bar: Pullout, bond: Bond, all_series: Sequence[Series], level: Points, strain: Array
    ) -> dict[str, Array]:
        force = level.loads[0]
        free_slip = _free_slip(bar, bond, all_series, force)
        return along_pullout(bar, force, free_slip, level.at["x"], strain, level.window / 2)


def _free_slip(bar: Pullout, bond: Bond, all_series: Sequence[Series], force: float) -> float:
    """As measured on the way to the peak, or else the model's."""
    for series in (series for series in all_series if series.subject == "free_slip"):
        rising = np.maximum.accumulate(series.values)
        if rising[0] <= force <= rising[-1]:
            return float(np.interp(force, rising, series.at["free_slip"]))
    slip = float(bar.at(bond, "force", force)["free_slip"][0, 0])
    return slip if np.isfinite(slip) else np.nan
