"""The tie: a concrete prism pulled by its bars, which cracks into ever shorter blocks."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from calib.errors import InputError
from calib.mechanics import specimen
from calib.mechanics.kernels import tie as kernels
from calib.mechanics.kernels.bar import BAR
from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Bond
from calib.mechanics.specimen import BAR_DIAMETER, EC, ES, FC, FT, FY, NO_YIELD, Key, Number, area, circle, records

STAGES = 20  # a million blocks
ENDLESS = 1e6  # mm: a tie whose ends do not feel each other
TRANSFERRED = 0.99  # the share of the force that ends the transfer length of a law with a linear start
ULTIMATE = 0.05  # Ramberg-Osgood steel is followed up to this plastic strain
RESPONSE = ("elongation", "end_slip", "crack_width", "cracks", "transfer_length")
PROFILE = ("slip", "bond_stress", "steel_strain", "steel_stress", "concrete_stress", "steel_displacement")


class Crack(NamedTuple):
    x: float  # from the tie's left end
    force: float  # at which it opened


class Pattern(NamedTuple):
    """Stage k begins at opens[:, k] and has counts[:, k, b] blocks of half-length halves[:, k, b]."""

    opens: Array
    halves: Array
    counts: Array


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
    mean_to_max: Number = Key("", 0.3, 1, "mean crack spacing over the largest")(2 / 3)
    steel_exponent: Number = Key("", 1, 100, "Ramberg-Osgood exponent of the steel")(None)
    steel_offset: Number = Key("", 1e-6, 0.02, "plastic strain of the steel at fy")(0.002)
    concrete_exponent: Number = Key("", 1, 30, "Ramberg-Osgood exponent of the concrete")(None)
    concrete_offset: Number = Key("", 1e-8, 0.001, "plastic strain of the concrete at ft")(None)
    face_area: Number = area("concrete area that acts at a face or crack")(None)
    spread_length: Number = specimen.length("distance over which it widens to the full area", 1)(None)
    cracking: Literal["halving", "spacing", "observed", "none"] = "halving"
    cracks: tuple[Crack, ...] = ()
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
            'give ft, or set cracking = "none".': self.ft is None and self.cracking in ("halving", "spacing"),
            "concrete_exponent needs ft.": self.concrete_exponent is not None and self.ft is None,
            "steel_exponent needs fy.": self.steel_exponent is not None and self.fy is None,
            "face_area must not exceed the concrete area.": (self.face_area or 0) > self.Ac,
            'cracking = "observed" and cracks = [{x = ..., force = ...}] go together.': bool(self.cracks)
            != (self.cracking == "observed"),
            "each crack must lie inside the tie, at its own x.": len(self.cracks)
            != len({crack.x for crack in self.cracks if 0 < crack.x < self.length}),
            "Ramberg-Osgood materials and face_area have no closed form: leave out solver.": self._nonlinear
            and self.solver == "closed_form",
        }
        for fault in (message for message, found in faults.items() if found):
            raise InputError(fault)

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
    def limit(self) -> Number:
        """The largest force that the model covers: yield, for linear steel."""
        if self.fy is None:
            return NO_YIELD * self.Es * self.As
        hardening = 1 if self.steel_exponent is None else (ULTIMATE / self.steel_offset) ** (1 / self.steel_exponent)
        return self.fy * self.As * hardening

    @property
    def xi(self) -> Number:
        return self.Es * self.As / (self.psi * self.Ec * self.Ac)

    @property
    def _nonlinear(self) -> bool:
        return any(value is not None for value in (self.steel_exponent, self.concrete_exponent, self.face_area))

    @cached_property
    def _bars(self) -> Any:
        values = {name: value for name in BAR.names or () if (value := getattr(self, name, None)) is not None}
        compliance = (1 + self.xi) / (self.Es * self.As)
        values |= {
            "EA": self.Es * self.As,
            "compliance": compliance,
            "chi": self.zeta * self.bars * math.pi * self.bar_diameter * compliance,
            "nonlinear": self._nonlinear,
            "shooting": self._nonlinear or self.solver == "shooting",
            "steel_offset": 0.0 if self.steel_exponent is None else self.steel_offset,
        }
        return records(BAR, values)

    def _each(self, bond: Bond, value: Number) -> Array:
        return np.full(max(bond.size, len(self._bars)), value, float)

    def pattern(self, bond: Bond, limit: Number = None) -> Pattern:
        """The cracking stages up to `limit`, which is the steel's unless given."""
        length = self._each(bond, self.length)[:, None]
        if self.cracking == "none":
            return Pattern(np.zeros_like(length), length[..., None] / 2, np.ones((len(length), 1, 1)))
        if self.cracking == "observed":
            return self._observed_pattern(length)
        blocks = length / 2.0 ** np.arange(STAGES + 1)
        if self.cracking == "spacing":  # Tan's condition 1: the first cracks come a transfer length apart
            blocks[:, 1:] = np.minimum(self.crack_spacing(bond)[:, None], length / 2) / 2.0 ** np.arange(STAGES)
        top = self._each(bond, self.limit if limit is None else limit)
        forces = kernels.cracking_forces(bond.packed, self._bars, blocks[:, :-1] / 2, top, True)
        blocks[np.isnan(forces).any(axis=1)] = np.nan  # a failed stage must not pass for a tie that holds
        opens = np.concatenate([np.zeros_like(length), forces], axis=1)
        return Pattern(opens, blocks[..., None] / 2, (length / blocks)[..., None])

    def _observed_pattern(self, length: Array) -> Pattern:
        opens = [0.0, *sorted({crack.force for crack in self.cracks})]
        halves = np.zeros((len(length), len(opens), len(self.cracks) + 1))
        for stage, force in enumerate(opens):
            xs = sorted(crack.x for crack in self.cracks if stage and crack.force <= force)
            edges = np.concatenate([np.tile([0.0, *xs], (len(length), 1)), length], axis=1)
            halves[:, stage, : len(xs) + 1] = np.diff(edges) / 2
        return Pattern(np.tile(opens, (len(length), 1)), halves, (halves > 0).astype(float))

    def cracking_forces(self, bond: Bond, limit: Number = None) -> Array:
        """The model's force for each stage, infinite past `limit`. An observed stage cracks its longest block."""
        if self.cracking != "observed":
            return self.pattern(bond, limit).opens[:, 1:]
        longest = self.pattern(bond).halves[:, :-1].max(axis=2)
        top = self._each(bond, self.limit if limit is None else limit)
        return kernels.cracking_forces(bond.packed, self._bars, longest, top, False)

    def crack_spacing(self, bond: Bond) -> Array:
        """The transfer length at which an endless tie cracks: Tan's largest crack spacing (his eq. 75)."""
        endless = replace(self, length=ENDLESS, cracking="none", cracks=())
        bars, pattern = endless._bars, endless.pattern(bond)
        top = self._each(bond, 1e3 * self.limit)
        forces = kernels.cracking_forces(bond.packed, bars, pattern.halves[:, 0].copy(), top, True)
        return kernels.transfer_lengths(bond.packed, bars, forces[:, 0].copy(), 1 - TRANSFERRED)

    def at_force(self, bond: Bond, force: ArrayLike, pattern: Pattern | None = None) -> dict[str, Array]:
        """Elongation, end slip, mean crack width, number of cracks and transfer length, yield aside.

        Before the first crack, the width is the one that a crack at the end faces would have.
        """
        stages = pattern or self.pattern(bond)
        out = specimen.in_rising_order(lambda f: kernels.at_force(bond.packed, self._bars, *stages, f), force)
        return dict(zip(RESPONSE, out, strict=True))

    def force_at(self, bond: Bond, elongation: ArrayLike, pattern: Pattern | None = None) -> Array:
        """The force at each elongation; `limit` once the bar has yielded."""
        stages = pattern or self.pattern(bond)
        return specimen.in_rising_order(
            lambda rising: kernels.at_elongation(bond.packed, self._bars, *stages, rising), elongation
        )

    def profile(self, bond: Bond, force: ArrayLike, x: ArrayLike, pattern: Pattern | None = None) -> dict[str, Array]:
        """The state at each pair of force and x. Slip, bond stress and displacements are positive towards larger x."""
        forces, xs = (np.array(a, float, ndmin=1) for a in np.broadcast_arrays(force, x))
        order = np.lexsort((np.abs(xs - self._bars[0]["length"] / 2), forces))  # outwards, as the shot runs
        stages = pattern or self.pattern(bond)
        out = kernels.profile(bond.packed, self._bars, *stages, forces[order], xs[order])[..., order.argsort()]
        return dict(zip(PROFILE, out, strict=True)) | {"concrete_displacement": out[5] - out[0]}

    def loads(self, bond: Bond, top: float, points: int = 60) -> Array:
        """Forces that draw one member's curve up to `top`: evenly spaced, and on both sides of each stage."""
        opens = self.pattern(bond).opens[0, 1:]
        opens = opens[(opens > 0) & (opens < top)]
        return np.unique(np.concatenate([np.linspace(0, top, points), opens, np.nextafter(opens, 0)]))
