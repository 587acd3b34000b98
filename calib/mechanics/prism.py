"""A concrete prism around its bars: all that a tie is, apart from where it cracks."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from calib.arrays import Array
from calib.errors import InputError
from calib.mechanics import specimen
from calib.mechanics.kernels import tie as kernels
from calib.mechanics.kernels.bar import BAR
from calib.mechanics.law import Bond
from calib.mechanics.specimen import (
    BAR_DIAMETER,
    EC,
    ES,
    EXACT,
    FC,
    FT,
    FY,
    NO_YIELD,
    WITHIN_1_MM,
    WITHIN_2_MM,
    Key,
    Number,
    Section,
    TypicalError,
    area,
    check_size,
    circle_area,
    records,
)
from calib.messages import key, say

ENDLESS = 1e6  # mm: a tie whose ends do not feel each other
TRANSFERRED = 0.99  # the share of the force that ends the transfer length of a law with a linear start

SHRINKAGE = Key(
    "", 0, 0.005, "free shrinkage strain, positive", search=(0, 0.001), error=TypicalError(amount=5e-5, of_the_mix=True)
)


@dataclass(frozen=True, kw_only=True)
class Prism:
    length: Number = specimen.length("length of the concrete", error=WITHIN_2_MM)()
    bar_diameter: Number = BAR_DIAMETER(None)
    bars: Number = specimen.BARS(1)
    perimeter: Number = specimen.PERIMETER(None)
    steel_area: Number = specimen.BAR_AREA(None)
    concrete_area: Number = area("net concrete area")(None)
    diameter: Number = specimen.length("diameter of a round tie", error=WITHIN_1_MM)(None)
    width: Number = specimen.length("width of a rectangular tie", error=WITHIN_1_MM)(None)
    height: Number = specimen.length("height of a rectangular tie", error=WITHIN_1_MM)(None)
    cover: Number = specimen.length(
        "cover; with it, only the effective area of Eurocode 2 counts", 1, error=WITHIN_2_MM
    )(None)
    Es: Number = ES()
    Ec: Number = EC()
    fc: Number = FC(None)
    ft: Number = FT(None)
    fy: Number = FY(None)
    psi: Number = Key("", 0.05, 1, "mean concrete strain over that at the bar")(1.0)
    zeta: Number = Key("", 0.05, 1, "mean bond stress around the bar over the largest")(1.0)
    shrinkage: Number = SHRINKAGE(0.0)
    bare_length: Number = specimen.BARE_LENGTH(0.0)
    offset: Number = Key("mm", -50, 50, "the elongation's reading at no load", search=(-1, 1))(0.0)
    gauge_length: Number = specimen.length("the centred length that is measured, if not the whole", error=WITHIN_1_MM)(
        None
    )
    ft_scatter: Number = Key("", 0, 1, "standard deviation of ln ft along the tie", 0.1, (0.01, 1.0))(0.1)
    ft_length: Number = Key("mm", 0.1, 1e5, "correlation length of the tensile strength along the tie", 50)(50.0)
    mean_to_max: Number = Key("", 0.3, 1, "mean crack spacing over the largest")(2 / 3)
    steel_exponent: Number = Key("", 1, 100, "Ramberg-Osgood exponent of the steel")(None)
    steel_offset: Number = Key("", 1e-6, 0.02, "plastic strain of the steel at fy")(0.002)
    concrete_exponent: Number = Key("", 1, 30, "Ramberg-Osgood exponent of the concrete")(None)
    concrete_offset: Number = Key("", 1e-8, 0.001, "plastic strain of the concrete at ft")(None)
    face_area: Number = area("concrete area that acts at a face or crack", error=EXACT)(None)
    spread_length: Number = specimen.length("distance over which face_area widens to the full area", 1)(None)
    weakened_length: Number = specimen.WEAKENED_LENGTH(0.0)
    solver: Literal["auto", "closed_form", "shooting"] = "auto"
    """How the slip equation is solved. The default is a closed form where the law has one."""

    def check(self) -> None:
        check_size(self.bar_diameter, self.steel_area)
        for pair in ("width height", "concrete_exponent concrete_offset", "face_area spread_length"):
            first, second = pair.split()
            if (getattr(self, first) is None) != (getattr(self, second) is None):
                raise InputError(
                    say("give both {first} and {second}, or neither.", first=key(first), second=key(second))
                )
        sections = sum(value is not None for value in (self.concrete_area, self.diameter, self.width))
        if sections != 1:
            raise InputError(say("give the section once: as `concrete_area`, as diameter, or as width and height."))
        overlong, closed = self.gauge > self.length, self.solver == "closed_form"
        faults = {
            "cover needs width and height.": self.cover is not None and self.width is None,
            "the bars leave no concrete: check the section and `bar_diameter`.": self.Ac <= 0,
            "`gauge_length` must not exceed the length. Bar beyond the concrete is `bare_length`.": overlong,
            "`concrete_exponent` needs `ft`.": self.concrete_exponent is not None and self.ft is None,
            "`steel_exponent` needs `fy`.": self.steel_exponent is not None and self.fy is None,
            "`face_area` must not exceed the concrete area.": (self.face_area or 0) > self.Ac,
            "Ramberg-Osgood materials and `face_area` have no closed form: leave out solver.": self.nonlinear
            and closed,
        }
        for message, found in faults.items():
            if found:
                raise InputError(say(message))

    @cached_property
    def section(self) -> Section:
        steel = {
            "modulus": self.Es,
            "yield_stress": self.fy,
            "exponent": self.steel_exponent,
            "offset": self.steel_offset,
        }
        return Section.of(self.bar_diameter, self.bars, self.perimeter, self.steel_area, **steel)

    @property
    def nominal_diameter(self) -> Number:
        """Of one bar; for another shape, that of a round bar of the same area."""
        return np.sqrt(self.steel_area / self.bars / circle_area(1)) if self.bar_diameter is None else self.bar_diameter

    @property
    def Ac(self) -> Number:
        if self.concrete_area is not None:
            return self.concrete_area
        if self.cover is not None:  # as in EN 1992-1-1:2004
            return self.ring_area(2.5 * (self.cover + self.nominal_diameter / 2))
        gross = self.width * self.height if self.diameter is None else circle_area(self.diameter)
        return gross - self.bars * circle_area(self.nominal_diameter)

    def ring_area(self, thickness: Number) -> Number:
        """Of a rectangular section, the area within this distance of its faces. It includes the bars."""
        core = np.maximum(self.width - 2 * thickness, 0) * np.maximum(self.height - 2 * thickness, 0)
        return self.width * self.height - core

    @property
    def gauge(self) -> Number:
        return self.length if self.gauge_length is None else self.gauge_length

    @property
    def teeth(self) -> bool:
        """Whether the force drops when a crack opens."""
        return False

    @property
    def limit(self) -> Number:
        """The largest force that the model covers: yield, for linear steel."""
        return NO_YIELD * self.section.area if self.fy is None else self.section.strength

    @property
    def highest(self) -> Number:
        """The force at which a whole curve ends."""
        return specimen.PLOT_STRESS * self.section.area if self.fy is None else self.limit

    @property
    def xi(self) -> Number:
        return self.section.stiffness / (self.psi * self.Ec * self.Ac)

    @property
    def nonlinear(self) -> bool:
        return any(value is not None for value in (self.steel_exponent, self.concrete_exponent, self.face_area))

    @cached_property
    def record(self) -> Any:
        """The prism as the kernels take it."""
        own = [name for name in BAR.names or () if not name.startswith("steel")]
        values = {name: value for name in own if (value := getattr(self, name, None)) is not None}
        compliance = (1 + self.xi) / self.section.stiffness
        values |= {
            "compliance": compliance,
            "gauge_length": np.minimum(self.gauge, self.length),
            "chi": self.zeta * self.section.perimeter * compliance,
            "shooting": self.nonlinear or self.solver == "shooting",
        }
        return records(BAR, values | self.section.for_kernels)

    def for_each_member(self, bond: Bond, force: Number) -> Array:
        """This force for each member of the batch; by default the steel's limit."""
        return np.full(max(bond.size, len(self.record)), self.limit if force is None else force, float)

    def crack_spacing(self, bond: Bond) -> Array:
        """The transfer length at which an endless tie cracks: Tan's largest crack spacing (his eq. 75)."""
        endless = replace(self, length=ENDLESS)
        top = self.for_each_member(bond, 1e3 * self.limit)
        forces = kernels.cracking_forces(bond.packed, endless.record, np.full((len(top), 1), ENDLESS / 2), top, True)
        return kernels.transfer_lengths(bond.packed, endless.record, forces[:, 0].copy(), 1 - TRANSFERRED)
