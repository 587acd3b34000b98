"""The double-sided pull-out test: a bar or yarn bridges one crack, and slips on both sides of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from calib.arrays import Array
from calib.kinds.bond_test import PEAK, BondTestKind, bond_test_form
from calib.kinds.forecast import Forecast
from calib.kinds.pulled_bar import ONE_BAR
from calib.kinds.series import Points, Series
from calib.mechanics import specimen
from calib.mechanics.embedded import COMPLIANCE, EmbeddedBar
from calib.mechanics.law import Bond
from calib.mechanics.specimen import BARE_LENGTH, OF_A_BONDED_LENGTH, Number

SLIPS = np.linspace(0, 1, 241) ** 3  # shares of the widest crack, at which each side is solved
STRONGER = 1.0001  # of two equal sides one must fail first, also on a plateau
OTHER_LENGTH = specimen.length("bonded length of the second side, if it differs", error=OF_A_BONDED_LENGTH)


@dataclass(frozen=True, kw_only=True)
class DoublePullout(EmbeddedBar):
    other_length: Number = OTHER_LENGTH(None)
    bare_length: Number = BARE_LENGTH(0.0)
    compliance: Number = COMPLIANCE(0.0)
    shortening: bool = False
    """Whether the bar ends inside the concrete, so that the bonded length falls as it slips."""

    @property
    def length(self) -> Number:
        """Of the shorter side, which pulls out. The rig's stretch is counted with its slip."""
        return self.bond_length if self.other_length is None else np.minimum(self.bond_length, self.other_length)

    @cached_property
    def longer_side(self) -> "DoublePullout":
        length = self.bond_length if self.other_length is None else np.maximum(self.bond_length, self.other_length)
        return replace(self, bond_length=length, other_length=None, bare_length=0.0, compliance=0.0)

    def path(self, bond: Bond, widest: float) -> dict[str, Array]:
        """Force, crack width and the shorter side's slip, up to a crack of at least this width: member × state.

        While the force is below its highest so far, friction holds the longer side where it was.
        """
        slips = widest * SLIPS
        shorter = self.at(bond, "slip", slips)
        sides_are_alike = self.other_length is None and not np.any(self.rig_flexibility)
        longer = shorter if sides_are_alike else self.longer_side.at(bond, "slip", slips)
        applied = np.maximum.accumulate(shorter["force"], axis=1)
        resisted = STRONGER * np.maximum.accumulate(longer["force"], axis=1)
        members = zip(*np.broadcast_arrays(applied, resisted), strict=True)
        longer_slips = [_first_slips(forces, curve, slips) for forces, curve in members]
        return {"force": shorter["force"], "crack_width": slips + longer_slips, "bond_slip": shorter["bond_slip"]}


def _first_slips(forces: Array, highest: Array, slips: Array) -> Array:
    """The slips at which a curve, given by its highest force so far, first reaches these forces."""
    after = np.searchsorted(highest, forces).clip(1, len(slips) - 1)
    share = (forces - highest[after - 1]) / np.maximum(highest[after] - highest[after - 1], 1e-300)
    return slips[after - 1] + share.clip(0, 1) * (slips[after] - slips[after - 1])


class DoublePulloutKind(BondTestKind[DoublePullout]):
    name = "double_pullout"
    model = DoublePullout
    signatures = (("force", "crack_width"), PEAK)
    form = bond_test_form(
        title="Double-sided pull-out",
        nouns=("double-sided pull-out specimen", "double-sided pull-out specimens"),
        mechanics=f"Each side of the crack was modelled as {ONE_BAR}, and the two slips were added.",
        sketch=("M12 8h27v20H12zM42 8h27v20H42z", "M16 18h49", "M69 18h10l-5-3m5 3l-5 3M12 18H1l5-3m-5 3l5 3"),
        example={"bond_length": 100, "perimeter": 20, "steel_area": 3.6, "Es": 230e3},
        also_needed=(),
        also_usual=("other_length", "bar_diameter", "fc"),
        hint=(
            "The bonded length is that of one side. Without a perimeter or a diameter, the law is a bond flow in N/mm."
        ),
    )

    def force_at(self, bar: DoublePullout, bond: Bond, points: Points) -> Array:
        widths = points.at["crack_width"]
        path = bar.path(bond, widths.max())
        return np.array([np.interp(widths, *member) for member in zip(path["crack_width"], path["force"], strict=True)])

    def forecast(self, bar: DoublePullout, bond: Bond, force: Array | None) -> Forecast:
        widest = bar.curve(bond, self.last_free_slip(bar, bond))["slip"].max()
        path = bar.path(bond, widest)
        covered = np.maximum.accumulate(path["force"][0]) <= bar.limit * (1 + 1e-6)
        columns = {name: path[name][0][covered] for name in ("force", "crack_width")}
        return Forecast.of(columns, {}) if force is None else Forecast.under_rising_load(columns, force)

    def largest_slip(self, bar: DoublePullout, bond: Bond, all_series: Sequence[Series]) -> float:
        widths = [series.at["crack_width"].max() for series in all_series if series.at]
        if not widths:
            return super().largest_slip(bar, bond, all_series)
        path = bar.path(bond, max(widths))
        return float(np.interp(max(widths), path["crack_width"][0], path["bond_slip"][0]))
