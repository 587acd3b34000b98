"""The notched, lightly reinforced beam in three-point bending."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from calib.arrays import Array
from calib.errors import InputError
from calib.mechanics.embedded import EmbeddedBar
from calib.mechanics.kernels import beam as kernels
from calib.mechanics.kernels.bar import Packed
from calib.mechanics.law import Bond
from calib.mechanics.specimen import (
    BAR_DIAMETER,
    EC,
    ES,
    FC,
    FT,
    FY,
    WITHIN_1_MM,
    WITHIN_2_MM,
    Key,
    Number,
    TypicalError,
    in_rising_order,
    length,
    records,
)
from calib.messages import say

PEAKS = ("first_peak", "first_peak_slip", "second_peak", "second_peak_slip", "shoulder", "yield_slip")


@dataclass(frozen=True, kw_only=True)
class Beam:
    width: Number = length("width", error=WITHIN_1_MM)()
    depth: Number = length("depth", error=WITHIN_1_MM)()
    span: Number = length("distance between the supports", error=WITHIN_2_MM)()
    notch: Number = length("depth of the notch", 1, error=WITHIN_1_MM)()
    bar_height: Number = length("height of the bar's axis above the tension face", 0.25, error=WITHIN_1_MM)()
    bar_diameter: Number = BAR_DIAMETER()
    Es: Number = ES()
    fy: Number = FY()
    Ec: Number = EC()
    fc: Number = FC(None)
    ft: Number = FT()
    GF: Number = Key("N/mm", 0.005, 20, "fracture energy", 0.12, error=TypicalError(0.20, of_the_mix=True))()
    c_f: bool = False
    """Whether Wu's correction to the bar's stress intensity is applied."""
    whole: ClassVar[bool] = True  # the opening at the bar is integrated over the notch too

    def check(self) -> None:
        top = self.bar_height + self.bar_diameter / 2
        if top > self.notch:
            raise InputError(
                say(
                    "the bar (its top is at {top:g} mm) lies ahead of the notch tip ({notch:g} mm). The model needs a"
                    " bar that crosses the notch, since it takes the crack's opening there for twice the slip: check"
                    " `bar_height` and `notch`.",
                    top=top,
                    notch=self.notch,
                )
            )
        if self.bar_height < self.bar_diameter / 2:
            raise InputError(say("the bar sticks out of the beam: `bar_height` is measured to its axis."))
        if self.notch >= 0.99 * self.depth:
            raise InputError("the notch leaves no ligament: check notch and depth.")

    @property
    def length(self) -> Number:
        return self.span

    @cached_property
    def anchorage(self) -> EmbeddedBar:
        """Each half of the bar is a pull-out test in rigid concrete."""
        return EmbeddedBar(bond_length=self.span / 2, bar_diameter=self.bar_diameter, Es=self.Es, fy=self.fy)

    @cached_property
    def _beams(self) -> Any:
        geometry = (self.width, self.depth, self.span / 2, self.notch, self.bar_height, self.bar_diameter)
        values = (*geometry, self.Ec, self.ft, self.GF, self.c_f, self.whole)
        return records(kernels.BEAM, dict(zip(kernels.BEAM.names or (), values, strict=True)))

    def _packed(self, bond: Bond) -> tuple[Packed, Any, Any, int]:
        bars = self.anchorage.record
        return bond.packed, bars, self._beams, max(bond.size, len(bars), len(self._beams))

    def peaks(self, bond: Bond) -> dict[str, Array]:
        """The peak loads. `first_peak` is NaN if there is none, and `yield_slip` infinite if the bar pulls out."""
        return dict(zip(PEAKS, kernels.peaks(*self._packed(bond)), strict=True))

    def force_at(self, bond: Bond, cmod: ArrayLike) -> Array:
        return in_rising_order(lambda rising: kernels.at_cmod(*self._packed(bond), rising), cmod)

    def at_slip(self, bond: Bond, slip: ArrayLike) -> dict[str, Array]:
        """One member's states at rising slips of the bar."""
        slips = np.array(slip, float, ndmin=1)
        yield_slip = self.anchorage.at(bond, "force", self.anchorage.limit)["slip"][0, 0]
        bar = self.anchorage.at(bond, "slip", np.minimum(slips, yield_slip))
        return self._along({name: values[0] for name, values in bar.items()}, slips)

    def curve(self, bond: Bond, points: int = 100) -> dict[str, Array]:
        """One member's P-CMOD curve, through the corner at yield or, if the bar pulls out, past its own peak."""
        yield_slip = self.anchorage.at(bond, "force", self.anchorage.limit)["slip"][0, 0]
        if np.isfinite(yield_slip):
            rising = np.geomspace(min(1e-3, yield_slip / 100), yield_slip, points - points // 5 - 1)
            plastic = np.linspace(yield_slip, max(2.5 * yield_slip, 4 * self.GF / self.ft), points // 5 + 1)[1:]
            return self.at_slip(bond, np.concatenate([[0.0], rising, plastic]))
        # Only the free end's slip keeps rising through a snap-back.
        shots = self.anchorage.at(bond, "slip", np.geomspace(1e-3, 0.3, points // 2 - 1))["shot"][0]
        last = self.anchorage.at(bond, "free_slip", 3.0)["shot"][0, 0]
        bar = self.anchorage.at(bond, "shot", [*shots, *np.linspace(shots[-1], last, points - points // 2 + 1)[1:]])
        path = {name: np.concatenate([[0.0], values[0]]) for name, values in bar.items()}
        return self._along(path, path["slip"])

    def _along(self, bar: dict[str, Array], slips: Array) -> dict[str, Array]:
        arms = self.anchorage.section.stiffness * (bar["slip"] - bar["free_slip"]) / np.maximum(bar["force"], 1e-300)
        force, cmod, crack = kernels.sections(self._beams[0], slips, bar["force"].copy(), arms)
        return {"force": force, "cmod": cmod, "slip": slips, "crack_length": crack, "bar_force": bar["force"]}
