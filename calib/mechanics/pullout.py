"""The pull-out test: a bar drawn from a block that bears on a plate at the loaded end."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from calib.errors import InputError
from calib.mechanics import specimen
from calib.mechanics.kernels import pullout as kernels
from calib.mechanics.kernels.bar import BAR, FLOOR
from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Bond
from calib.mechanics.section import Section
from calib.mechanics.specimen import BAR_DIAMETER, EC, ES, FC, FY, Number, area, in_rising_order, records
from calib.messages import say

QUANTITIES = ("force", "slip", "free_slip", "shot")


@dataclass(frozen=True, kw_only=True)
class Pullout:
    bond_length: Number = specimen.length("bonded length")()
    bar_diameter: Number = BAR_DIAMETER()
    Es: Number = ES()
    fy: Number = FY(None)
    concrete_area: Number = area("net concrete area; without it the concrete is rigid")(None)
    Ec: Number = EC(None)
    fc: Number = FC(None)
    cover: Number = specimen.length("the concrete's cover, for a law that follows it", 1)(None)
    solver: Literal["auto", "closed_form", "shooting"] = "auto"

    def check(self) -> None:
        if (self.concrete_area is None) != (self.Ec is None):
            raise InputError(say("give both `concrete_area` and `Ec`, or neither for rigid concrete."))

    @property
    def length(self) -> Number:
        return self.bond_length

    @cached_property
    def section(self) -> Section:
        return Section.of_bars(self.bar_diameter, modulus=self.Es, yield_stress=self.fy)

    @property
    def bond_area(self) -> Number:
        return self.section.perimeter * self.bond_length

    @property
    def limit(self) -> Number:
        """The force at which the bar yields."""
        return self.section.strength

    @property
    def compliance(self) -> Number:
        """The slip gradient for each newton in the bar."""
        return 1 / self.section.stiffness + (0 if self.Ec is None else 1 / (self.Ec * self.concrete_area))

    @cached_property
    def record(self) -> Any:
        """The test as the kernels take it."""
        values = {"length": self.bond_length, "chi": self.section.perimeter * self.compliance, "limit": self.limit}
        values |= {"compliance": self.compliance, "shooting": self.solver == "shooting"}
        return records(BAR, values | self.section.for_kernels)

    def at(self, bond: Bond, given: str, values: ArrayLike) -> dict[str, Array]:
        """The first states with these values of force, slip or free_slip, for an elastic bar.

        A force that the bond cannot carry gives infinite slips.
        """
        size, which = max(bond.size, len(self.record)), QUANTITIES.index(given)
        out = in_rising_order(lambda rising: kernels.states(bond.packed, self.record, size, which, rising), values)
        return dict(zip(QUANTITIES, out, strict=True))

    def curve(self, bond: Bond, free_slip: float, points: int = 200) -> dict[str, Array]:
        """One member's whole path up to a free-end slip, snap-back included, evenly spaced along the curve."""
        shots = np.linspace(self.at(bond, "slip", 1e-7)["shot"][0, 0], math.log1p(free_slip / FLOOR), 300)
        for count in (300, points):
            path = self.at(bond, "shot", shots)
            steps = np.hypot(*(np.diff(path[name][0]) / path[name].max() for name in ("force", "slip")))
            walked = np.concatenate([[0], np.cumsum(steps)])
            shots = np.interp(np.linspace(0, walked[-1], count), walked, shots)
        path = self.at(bond, "shot", shots[1:])
        return {name: np.concatenate([[0.0], path[name][0]]) for name in QUANTITIES[:3]}

    def profile(self, bond: Bond, force: ArrayLike, x: ArrayLike) -> dict[str, Array]:
        """Slip, bond stress and steel strain at each pair of force and distance from the loaded end."""
        forces, xs = (np.array(a, float, ndmin=1) for a in np.broadcast_arrays(force, x))
        state = self.at(bond, "force", forces)
        out = kernels.profile(bond.packed, self.record, np.ascontiguousarray(state["shot"]), xs)
        out[:, ~np.isfinite(state["slip"])] = np.nan
        return dict(zip(("slip", "bond_stress", "steel_strain"), out, strict=True))
