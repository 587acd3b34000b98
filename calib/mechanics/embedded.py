"""A bar that is pulled out of concrete: what all bond tests share, whatever their rig is."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from calib.arrays import Array, Indices
from calib.errors import InputError
from calib.mechanics import specimen
from calib.mechanics.codes.model_code_2010 import Splitting
from calib.mechanics.kernels import pullout as kernels
from calib.mechanics.kernels.bar import BAR, FLOOR
from calib.mechanics.law import Bond
from calib.mechanics.specimen import (
    BAR_DIAMETER,
    BARE_LENGTH,
    EC,
    ES,
    FC,
    FY,
    Key,
    Number,
    Section,
    area,
    check_size,
    in_rising_order,
    records,
)
from calib.messages import say

# In the kernels' order. The slip is the loaded end's as it is read, and `bond_slip` is that without the rig's stretch.
QUANTITIES = ("force", "bond_slip", "free_slip", "shot", "slip")
CURVE = ("force", "slip", "free_slip")
COMPLIANCE = Key(
    "mm/N", -0.01, 0.01, "flexibility of the machine and the grips, if it is in the reading", 0, (-1e-4, 1e-4)
)
FU = Key(
    "MPa",
    50,
    1e4,
    "the bar's strength; with it the steel hardens, and its bond falls",
    600,
    error=specimen.OF_A_STEEL_STRENGTH,
)
COVER = specimen.length(
    "the least clear cover, for splitting or for a law that follows it", 1, error=specimen.WITHIN_2_MM
)
PULLS_OUT = "pullout"  # values of the key `failure`
SPLITS = "splitting"
BREAKS = "rupture"
BAR_FAILURES = ("yield", BREAKS)
FURTHEST = 30.0  # mm of free-end slip, within which a peak is sought
NO_PEAK = 3.0  # mm: where the standards take the strength of a bond that goes on rising


class SplitCover(NamedTuple):
    """A ceiling on the bond stress, for each member of a batch. It is level, and then falls along a straight line."""

    stress: float  # MPa, at which the cover splits
    onset: Array  # mm: the slip at which it does
    end: Array  # mm: the slip at which the fall ends
    residual: float  # the share of the stress that is then left

    def take(self, members: Indices) -> "SplitCover":
        return self._replace(onset=self.onset[members], end=self.end[members])


@dataclass(frozen=True, kw_only=True)
class EmbeddedBar:
    bond_length: Number = specimen.length("bonded length", error=specimen.OF_A_BONDED_LENGTH)()
    bar_diameter: Number = BAR_DIAMETER(None)
    bars: Number = specimen.BARS(1)
    perimeter: Number = specimen.PERIMETER(None)
    steel_area: Number = specimen.BAR_AREA(None)
    Es: Number = ES()
    fy: Number = FY(None)
    fu: Number = FU(None)
    strain_at_fu: Number = Key("", 0.005, 0.5, "the bar's strain at fu", 0.08)(None)
    concrete_area: Number = area("net concrete area; without it the concrete is rigid")(None)
    Ec: Number = EC(None)
    fc: Number = FC(None)
    cover: Number = COVER(None)
    side_cover: Number = specimen.length("the clear cover at the side, if that is larger", 1)(None)
    K_tr: Number = Key("", 0, 0.2, "the Model Code's ratio of stirrups, for splitting")(0.0)
    weakened_length: Number = specimen.WEAKENED_LENGTH(0.0)
    failure: Literal["pullout", "splitting", "yield", "rupture"] | None = None
    """How the test ended. After yield or rupture, a peak load is only a lower limit of the bond strength. By default a
    raw record's sudden drop tells splitting from rupture."""
    solver: Literal["auto", "closed_form", "shooting"] = "auto"
    """How the slip equation is solved. The default is a closed form where the law has one."""
    # An ideal rig. A kind of test makes keys of those that apply to it.
    bare_length = 0.0
    compliance = 0.0
    shortening = False
    support = "loaded_end"

    def check(self) -> None:
        check_size(self.bar_diameter, self.steel_area)
        if (self.concrete_area is None) != (self.Ec is None):
            raise InputError(say("give both `concrete_area` and `Ec`, or neither for rigid concrete."))
        if self.fu is None and self.strain_at_fu is None:
            return
        if self.fy is None or self.fu is None or self.strain_at_fu is None:
            raise InputError(say("give `fy`, `fu` and `strain_at_fu` together, for steel that hardens."))
        if not self.fy < self.fu < 2 * self.fy:
            raise InputError(say("`fu` must lie between `fy` and twice that."))
        if self.strain_at_fu <= self.fu / self.Es:
            raise InputError(say("`strain_at_fu` must exceed the elastic strain at `fu`."))

    @property
    def length(self) -> Number:
        return self.bond_length

    @cached_property
    def section(self) -> Section:
        steel = {"yield_stress": self.fy, "ultimate_stress": self.fu, "ultimate_strain": self.strain_at_fu}
        return Section.of(self.bar_diameter, self.bars, self.perimeter, self.steel_area, modulus=self.Es, **steel)

    @property
    def leverage(self) -> Number:
        """The bar's force for each newton that is measured."""
        return 1.0

    @property
    def bond_area(self) -> Number:
        """The measured force over the average bond stress."""
        return self.section.perimeter * self.length / self.leverage

    @property
    def limit(self) -> Number:
        """The measured force at which the bar yields, or breaks if it hardens."""
        return self.section.strength / self.leverage

    @property
    def flexibility(self) -> Number:
        """The slip gradient for each newton that the bond passes from the bar to the concrete."""
        return 1 / self.section.stiffness + (0 if self.Ec is None else 1 / (self.Ec * self.concrete_area))

    @property
    def splitting(self) -> Splitting | None:
        """None unless the test split its concrete."""
        if self.failure != SPLITS:
            return None
        return Splitting(self.bar_diameter, self.fc, self.cover, self.side_cover, self.K_tr)

    @property
    def rig_flexibility(self) -> Number:
        """What each newton adds to the loaded end's reading, while the bar is elastic."""
        return self.compliance + self.bare_length / self.section.stiffness

    @property
    def far_share(self) -> Number:
        """The bar's share of the force where it strains like the concrete. It is zero unless that is in tension."""
        return 1 - 1 / (self.flexibility * self.section.stiffness) if self.support == "far_end" else 0.0

    @property
    def _for_kernels(self) -> dict[str, Any]:
        section = self.section
        return section.for_kernels | {
            "length": self.length,
            "chi": section.perimeter * self.flexibility,
            "compliance": self.flexibility,
            "limit": section.strength,
            "shooting": self.solver == "shooting",
            "shortening": self.shortening,
            "bare_length": self.bare_length,
            "weakened_length": self.weakened_length,
            "rig_compliance": self.compliance,
            "far_share": self.far_share,
        }

    @cached_property
    def record(self) -> Any:
        """The test as the kernels take it."""
        return records(BAR, self._for_kernels)

    def at(self, bond: Bond, given: str, values: ArrayLike) -> dict[str, Array]:
        """The first states with these values of one of the QUANTITIES. Unless it hardens, the bar is elastic.

        Each member may have its own row of values. A force that the bond cannot carry gives infinite slips.
        """
        if self.support == "far_end" and bond.law.varies_with_strain:
            raise InputError(
                say("a law that depends on the bar's strain cannot be solved with `support` at the far end.")
            )
        targets = np.atleast_2d(np.multiply(values, np.mean(self.leverage)) if given == "force" else values)
        size, which = max(bond.size, len(self.record), np.size(self.leverage), len(targets)), QUANTITIES.index(given)
        out = in_rising_order(lambda rising: kernels.states(bond.packed, self.record, size, which, rising), targets)
        return dict(zip(QUANTITIES, out, strict=True)) | {"force": out[0] / np.reshape(self.leverage, (-1, 1))}

    def peak(self, bond: Bond) -> dict[str, Array]:
        """The highest force that the bond can carry, and the slip there."""
        size, furthest = max(bond.size, len(self.record)), NO_PEAK if bond.rises_for_ever else FURTHEST
        force, slip = kernels.peaks(bond.packed, self.record, size, furthest)
        return {"force": force / self.leverage, "bond_slip": slip}

    def curve(self, bond: Bond, free_slip: float, points: int = 200) -> dict[str, Array]:
        """One member's whole path up to a free-end slip, snap-back included, evenly spaced along the curve."""
        shots = np.linspace(self.at(bond, "bond_slip", 1e-7)["shot"][0, 0], math.log1p(free_slip / FLOOR), 300)
        for count in (300, points):
            path = self.at(bond, "shot", shots)
            steps = np.hypot(*(np.diff(path[name][0]) / path[name].max() for name in ("force", "slip")))
            walked = np.concatenate([[0], np.cumsum(steps)])
            shots = np.interp(np.linspace(0, walked[-1], count), walked, shots)
        path = self.at(bond, "shot", shots[1:])
        return {name: np.concatenate([[0.0], path[name][0]]) for name in CURVE}

    def profile(self, bond: Bond, force: ArrayLike, x: ArrayLike) -> dict[str, Array]:
        """Slip, bond stress and steel strain at each pair of force and distance from the loaded end."""
        forces, xs = (np.array(a, float, ndmin=1) for a in np.broadcast_arrays(force, x))
        state = self.at(bond, "force", forces)
        out = kernels.profile(bond.packed, self.record, np.ascontiguousarray(state["shot"]), xs)
        out[:, ~np.isfinite(state["slip"])] = np.nan
        return dict(zip(("slip", "bond_stress", "steel_strain"), out, strict=True))


@dataclass(frozen=True, kw_only=True)
class Pullout(EmbeddedBar):
    """The pull-out test: a bar drawn from a block."""

    bare_length: Number = BARE_LENGTH(0.0)
    compliance: Number = COMPLIANCE(0.0)
    shortening: bool = False
    """Whether the bar ends inside the concrete, so that the bonded length falls as it slips."""
    support: Literal["loaded_end", "far_end"] = "loaded_end"
    """Where the concrete is held. At the far end it is in tension, as in a beam-end test."""

    def check(self) -> None:
        super().check()
        if self.support == "far_end" and self.Ec is None:
            raise InputError(say("`support` matters only if the concrete strains. Give `concrete_area` and `Ec` too."))


@dataclass(frozen=True, kw_only=True)
class Anchor(Pullout):
    """A pull-out specimen that stands for a bar in a member, whose cover may split whatever the law is."""

    split_cover: SplitCover | None = None

    @cached_property
    def record(self) -> Any:
        values = self._for_kernels
        if self.split_cover:
            values |= {f"split_{name}": value for name, value in self.split_cover._asdict().items()}
            values["shooting"] = True  # the closed forms know only the law's own pieces
        return records(BAR, values)
