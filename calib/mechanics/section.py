"""The reinforcement's cross-section, and the stress-strain curve of its material."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from calib.errors import MissingKey
from calib.mechanics.specimen import Number
from calib.messages import say

ULTIMATE = 0.05  # steel on Ramberg and Osgood's curve is followed up to this plastic strain
UNIT_PERIMETER = 1.0  # mm: if the true one is unknown, this makes the law a bond flow in N/mm


def circle_area(diameter: Number) -> Number:
    return math.pi * diameter**2 / 4


def circle_perimeter(diameter: Number) -> Number:
    return math.pi * diameter


def check_size(diameter: Number, area: Number) -> None:
    if diameter is None and area is None:
        text = "`bar_diameter` is missing. Add it, or for another shape give `steel_area` and `perimeter`."
        raise MissingKey(say(text), "bar_diameter")


@dataclass(frozen=True)
class Section:
    """All bars together, in mm and MPa. The solvers know a bar only by this, so its shape does not matter to them."""

    perimeter: Number  # that is bonded
    area: Number
    modulus: Number
    yield_stress: Number = None  # without it the material stays elastic
    # Ramberg and Osgood's curve. Without an exponent the steel is linear up to its yield stress.
    exponent: Number = None
    offset: Number = 0.002  # the plastic strain at the yield stress
    # Or a straight line from the yield stress to this point.
    ultimate_stress: Number = None
    ultimate_strain: Number = None

    @classmethod
    def of(cls, diameter: Number, count: Number, perimeter: Number, area: Number, **material: Number) -> "Section":
        """A `perimeter` or an `area` that is given holds for all bars together, and replaces that of round ones."""
        if perimeter is None:
            perimeter = UNIT_PERIMETER if diameter is None else count * circle_perimeter(diameter)
        return cls(perimeter, count * circle_area(diameter) if area is None else area, **material)

    @property
    def stiffness(self) -> Number:
        """The axial stiffness Es As, in N."""
        return self.modulus * self.area

    @property
    def yield_force(self) -> Number:
        return math.inf if self.yield_stress is None else self.yield_stress * self.area

    @property
    def strength(self) -> Number:
        """The largest force that the material's curve covers, in N."""
        if self.yield_stress is None:
            return math.inf
        if self.ultimate_stress is not None:
            return self.ultimate_stress * self.area
        hardening = 1 if self.exponent is None else (ULTIMATE / self.offset) ** (1 / self.exponent)
        return self.yield_stress * self.area * hardening

    @property
    def for_kernels(self) -> dict[str, Any]:
        """Its fields of `kernels.bar.BAR`."""
        elastic = {"EA": self.stiffness, "As": self.area}
        if (fu := self.ultimate_stress) is not None:
            return elastic | {
                "steel_yield_force": self.yield_force,
                "steel_hardening_force": np.maximum(fu * self.area - self.yield_force, 1e-3 * self.yield_force),
                "steel_hardening_strain": self.ultimate_strain - fu / self.modulus,
                "steel_omega_exponent": (2 - fu / self.yield_stress) ** 2,
            }
        plastic = {"fy": self.yield_stress, "steel_exponent": self.exponent, "steel_offset": self.offset}
        return elastic if self.exponent is None else elastic | plastic
