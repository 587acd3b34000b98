"""The tie: a concrete prism pulled by its bars, which cracks into ever shorter blocks."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from calib.errors import InputError
from calib.mechanics import specimen
from calib.mechanics.kernels import tie as kernels
from calib.mechanics.kernels.bar import BAR
from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Bond
from calib.mechanics.patterns import Halving, Pattern, Stages, Uncracked
from calib.mechanics.specimen import BAR_DIAMETER, EC, ES, FC, FT, FY, NO_YIELD, Key, Number, area, circle, records

ENDLESS = 1e6  # mm: a tie whose ends do not feel each other
TRANSFERRED = 0.99  # the share of the force that ends the transfer length of a law with a linear start
ULTIMATE = 0.05  # Ramberg-Osgood steel is followed up to this plastic strain
RESPONSE = ("elongation", "end_slip", "crack_width", "cracks", "transfer_length", "max_crack_width")
PROFILE = ("slip", "bond_stress", "steel_strain", "steel_stress", "concrete_stress", "steel_displacement")


@dataclass(frozen=True, kw_only=True)
class Tie:
    length: Number = specimen.length("length of the concrete")()
    bar_diameter: Number = BAR_DIAMETER()
    bars: Number = Key("", 1, 1000, "number of bars")(1)
    steel_area: Number = area("area of all bars, if not that of their diameter", 0.1)(None)
    concrete_area: Number = area("net concrete area")(None)
    diameter: Number = specimen.length("diameter of a round tie")(None)
    width: Number = specimen.length("width of a rectangular tie")(None)
    height: Number = specimen.length("height of a rectangular tie")(None)
    cover: Number = specimen.length("cover; with it, only the effective area of Eurocode 2 counts", 1)(None)
    Es: Number = ES()
    Ec: Number = EC()
    fc: Number = FC(None)
    ft: Number = FT(None)
    fy: Number = FY(None)
    psi: Number = Key("", 0.05, 1, "mean concrete strain over that at the bar")(1.0)
    zeta: Number = Key("", 0.05, 1, "mean bond stress around the bar over the largest")(1.0)
    shrinkage: Number = Key("", 0, 0.005, "free shrinkage strain, positive", search=(0, 0.001))(0.0)
    bare_length: Number = Key("mm", 0, 1e4, "bare bar included in the elongation", search=(0, 1000))(0.0)
    offset: Number = Key("mm", -50, 50, "the elongation's reading at no load", search=(-1, 1))(0.0)
    gauge_length: Number = specimen.length("the centred length that is measured, if not the whole")(None)
    ft_scatter: Number = Key("", 0, 1, "standard deviation of ln ft along the tie", 0.1, (0.01, 1.0))(0.1)
    ft_length: Number = Key("mm", 0.1, 1e5, "its correlation length", 50)(50.0)
    mean_to_max: Number = Key("", 0.3, 1, "mean crack spacing over the largest")(2 / 3)
    steel_exponent: Number = Key("", 1, 100, "Ramberg-Osgood exponent of the steel")(None)
    steel_offset: Number = Key("", 1e-6, 0.02, "plastic strain of the steel at fy")(0.002)
    concrete_exponent: Number = Key("", 1, 30, "Ramberg-Osgood exponent of the concrete")(None)
    concrete_offset: Number = Key("", 1e-8, 0.001, "plastic strain of the concrete at ft")(None)
    face_area: Number = area("concrete area that acts at a face or crack")(None)
    spread_length: Number = specimen.length("distance over which it widens to the full area", 1)(None)
    cracking: Pattern = Halving()
    control: Literal["force", "displacement"] | None = None
    solver: Literal["auto", "closed_form", "shooting"] = "auto"

    def check(self) -> None:
        for pair in ("width height", "concrete_exponent concrete_offset", "face_area spread_length"):
            first, second = pair.split()
            if (getattr(self, first) is None) != (getattr(self, second) is None):
                raise InputError(f"give both {first} and {second}, or neither.")
        sections = sum(value is not None for value in (self.concrete_area, self.diameter, self.width))
        if sections != 1:
            raise InputError("give the section once: as concrete_area, as diameter, or as width and height.")
        faults = {
            "cover needs width and height.": self.cover is not None and self.width is None,
            "the bars leave no concrete: check the section and bar_diameter.": self.Ac <= 0,
            "gauge_length must not exceed the length. Bar beyond the concrete is bare_length.": self.gauge
            > self.length,
            "concrete_exponent needs ft.": self.concrete_exponent is not None and self.ft is None,
            "steel_exponent needs fy.": self.steel_exponent is not None and self.fy is None,
            "face_area must not exceed the concrete area.": (self.face_area or 0) > self.Ac,
            "Ramberg-Osgood materials and face_area have no closed form: leave out solver.": self.nonlinear
            and self.solver == "closed_form",
        }
        for message, found in faults.items():
            if found:
                raise InputError(message)

    @property
    def As(self) -> Number:
        return self.bars * circle(self.bar_diameter) if self.steel_area is None else self.steel_area

    @property
    def Ac(self) -> Number:
        if self.concrete_area is not None:
            return self.concrete_area
        gross = self.width * self.height if self.diameter is None else circle(self.diameter)
        if self.cover is not None:  # a ring 2.5 (c + d/2) thick, bars included, as in Eurocode 2
            ring = 5 * (self.cover + self.bar_diameter / 2)
            return gross - np.maximum(self.width - ring, 0) * np.maximum(self.height - ring, 0)
        return gross - self.bars * circle(self.bar_diameter)

    @property
    def gauge(self) -> Number:
        return self.length if self.gauge_length is None else self.gauge_length

    @property
    def teeth(self) -> bool:
        """Whether the force drops at a crack. Under halving it stays level, as in the papers."""
        return self.control == "displacement" and not isinstance(self.cracking, Halving)

    @property
    def limit(self) -> Number:
        """The largest force that the model covers: yield, for linear steel."""
        if self.fy is None:
            return NO_YIELD * self.Es * self.As
        hardening = 1 if self.steel_exponent is None else (ULTIMATE / self.steel_offset) ** (1 / self.steel_exponent)
        return self.fy * self.As * hardening

    @property
    def highest(self) -> Number:
        """The force at which a whole curve ends."""
        return specimen.PLOT_STRESS * self.As if self.fy is None else self.limit

    @property
    def xi(self) -> Number:
        return self.Es * self.As / (self.psi * self.Ec * self.Ac)

    @property
    def nonlinear(self) -> bool:
        return any(value is not None for value in (self.steel_exponent, self.concrete_exponent, self.face_area))

    @cached_property
    def record(self) -> Any:
        """The tie as the kernels take it."""
        values = {name: value for name in BAR.names or () if (value := getattr(self, name, None)) is not None}
        compliance = (1 + self.xi) / (self.Es * self.As)
        values |= {
            "EA": self.Es * self.As,
            "compliance": compliance,
            "gauge_length": np.minimum(self.gauge, self.length),
            "teeth": self.teeth,
            "chi": self.zeta * self.bars * math.pi * self.bar_diameter * compliance,
            "nonlinear": self.nonlinear,
            "shooting": self.nonlinear or self.solver == "shooting",
            "steel_offset": 0.0 if self.steel_exponent is None else self.steel_offset,
        }
        return records(BAR, values)

    def _top(self, bond: Bond, limit: Number) -> Array:
        return np.full(max(bond.size, len(self.record)), self.limit if limit is None else limit, float)

    def stages(self, bond: Bond, limit: Number = None) -> Stages:
        """The cracking stages up to `limit`, which is the steel's unless given."""
        return self.cracking.stages(self, bond, self._top(bond, limit))

    def cracking_forces(self, bond: Bond, limit: Number = None) -> Array:
        """The model's force for each stage, infinite past `limit`."""
        return self.cracking.forces(self, bond, self._top(bond, limit))

    def crack_spacing(self, bond: Bond) -> Array:
        """The transfer length at which an endless tie cracks: Tan's largest crack spacing (his eq. 75)."""
        endless = replace(self, length=ENDLESS, cracking=Uncracked())
        top = self._top(bond, 1e3 * self.limit)
        forces = kernels.cracking_forces(bond.packed, endless.record, np.full((len(top), 1), ENDLESS / 2), top, True)
        return kernels.transfer_lengths(bond.packed, endless.record, forces[:, 0].copy(), 1 - TRANSFERRED)

    def at_force(self, bond: Bond, force: ArrayLike, stages: Stages | None = None) -> dict[str, Array]:
        """The quantities of RESPONSE, yield aside. `crack_width` is the mean.

        Before the first crack, the width is the one that a crack at the end faces would have.
        """
        stages = stages or self.stages(bond)
        out = specimen.in_rising_order(lambda f: kernels.at_force(bond.packed, self.record, *stages, f), force)
        return dict(zip(RESPONSE, out, strict=True))

    def force_at(self, bond: Bond, elongation: ArrayLike, stages: Stages | None = None) -> Array:
        """The force at each elongation; `limit` once the bar has yielded."""
        stages = stages or self.stages(bond)
        return specimen.in_rising_order(
            lambda rising: kernels.at_elongation(bond.packed, self.record, *stages, rising), elongation
        )

    def profile(self, bond: Bond, force: ArrayLike, x: ArrayLike, stages: Stages | None = None) -> dict[str, Array]:
        """The state at each pair of force and x. Slip, bond stress and displacements are positive towards larger x."""
        forces, xs = (np.array(a, float, ndmin=1) for a in np.broadcast_arrays(force, x))
        order = np.lexsort((np.abs(xs - self.record[0]["length"] / 2), forces))  # outwards, as the shot runs
        stages = stages or self.stages(bond)
        out = kernels.profile(bond.packed, self.record, *stages, forces[order], xs[order])[..., order.argsort()]
        state = dict(zip(PROFILE, out, strict=True))
        return state | {"concrete_displacement": state["steel_displacement"] - state["slip"]}

    def loads(self, bond: Bond, top: float, points: int = 60) -> Array:
        """Forces that draw one member's curve up to `top`: evenly spaced, and on both sides of each stage."""
        opens = self.stages(bond).opens[0, 1:]
        opens = opens[(opens > 0) & (opens < top)]
        return np.unique(np.concatenate([np.linspace(0, top, points), opens, np.nextafter(opens, 0)]))
