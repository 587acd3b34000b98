"""The reinforcement's cross-section, and the stress-strain curve of its material."""

import math
from dataclasses import dataclass
from typing import Any

from calib.mechanics.specimen import Number

ULTIMATE = 0.05  # hardening steel is followed up to this plastic strain


def circle_area(diameter: Number) -> Number:
    return math.pi * diameter**2 / 4


def circle_perimeter(diameter: Number) -> Number:
    return math.pi * diameter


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

    @classmethod
    def of_bars(cls, diameter: Number, count: Number = 1, area: Number = None, **material: Number) -> "Section":
        """Round bars. Give their `area` if it is not that of their diameter, as for milled bars."""
        return cls(
            count * circle_perimeter(diameter), count * circle_area(diameter) if area is None else area, **material
        )

    @property
    def stiffness(self) -> Number:
        """The axial stiffness Es As, in N."""
        return self.modulus * self.area

    @property
    def strength(self) -> Number:
        """The largest force that the material's curve covers, in N."""
        if self.yield_stress is None:
            return math.inf
        hardening = 1 if self.exponent is None else (ULTIMATE / self.offset) ** (1 / self.exponent)
        return self.yield_stress * self.area * hardening

    @property
    def for_kernels(self) -> dict[str, Any]:
        """Its fields of `kernels.bar.BAR`."""
        elastic = {"EA": self.stiffness, "As": self.area}
        plastic = {"fy": self.yield_stress, "steel_exponent": self.exponent, "steel_offset": self.offset}
        return elastic if self.exponent is None else elastic | plastic
