"""What the models of all specimens are built from: keys with their units and ranges, and the bars' cross-section."""

import math
from collections.abc import Callable
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from calib.arrays import Array
from calib.errors import MissingKey
from calib.mechanics.law import Values
from calib.messages import say

Number = Any  # a float, or an array over a batch
NO_YIELD = 4000.0  # MPa: without fy, a bar is followed up to the strength of carbon fibres
PLOT_STRESS = 500.0  # MPa: and a whole curve is drawn up to this stress


class Model(Protocol):
    """A specimen: a frozen dataclass whose fields are its keys in a study."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    @property
    def length(self) -> Number:
        """Over which a position along the bar can lie."""

    def check(self) -> None:
        """Refuse values that contradict each other."""


class TypicalError(NamedTuple):
    """The standard deviation of a key's value if a study states none. These are our judgement.

    docs/methods/inputs.md gives the reason for each.
    """

    share: float = 0.0  # of the value
    amount: float = 0.0  # in the key's unit
    of_the_mix: bool = False  # each concrete has its own error, even where the same number is typed


EXACT = TypicalError()
WITHIN_1_MM = TypicalError(amount=1.0)
WITHIN_2_MM = TypicalError(amount=2.0)
WITHIN_2_PERCENT = TypicalError(0.02)
OF_A_BONDED_LENGTH = TypicalError(amount=1.5)
OF_A_STEEL_STRENGTH = TypicalError(0.05)


@dataclass(frozen=True)
class Key:
    """A number that describes a specimen. One outside low to high is taken for a slip of the pen or of the unit."""

    unit: str
    low: float
    high: float
    meaning: str
    typical: float | None = None  # the start of a fit, if none is given
    search: tuple[float, float] | None = None  # its range, if not a factor of four each way
    error: TypicalError = EXACT

    def __call__(self, default: Any = MISSING) -> Any:
        return field(default=default, metadata={"key": self})


def length(meaning: str, low: float = 5, high: float = 1e5, error: TypicalError = EXACT) -> Key:
    return Key("mm", low, high, meaning, error=error)


def area(meaning: str, low: float = 50, error: TypicalError = WITHIN_2_PERCENT) -> Key:
    return Key("mm^2", low, 1e8, meaning, error=error)


BAR_DIAMETER = length("bar diameter", 0.5, 150, TypicalError(0.01))
BARS = Key("", 1, 1000, "number of bars")
PERIMETER = length("bonded perimeter of all bars, if not that of their diameter", 0.1, error=WITHIN_2_PERCENT)
BAR_AREA = area("area of all bars, if not that of their diameter", 0.01)
BARE_LENGTH = Key("mm", 0, 1e4, "bare bar whose stretch is part of the reading", search=(0, 1000), error=WITHIN_2_MM)
WEAKENED_LENGTH = Key(
    "mm", 0, 1000, "length over which the bond grows from nothing at a loaded face or a crack", 30, (0, 200)
)
ES = Key("MPa", 1e4, 1e6, "the bar's modulus", 2e5, error=TypicalError(0.025))
EC = Key("MPa", 1e3, 2e5, "the concrete's modulus", 3e4, error=TypicalError(0.10, of_the_mix=True))
FT = Key("MPa", 0.05, 50, "the concrete's tensile strength", 3, error=TypicalError(0.15, of_the_mix=True))
FC = Key("MPa", 5, 300, "the concrete's mean cylinder strength, for the Model Code's tau_max")
FY = Key("MPa", 50, 1e4, "the bar's yield stress", 500, error=OF_A_STEEL_STRENGTH)


def keys(kind: type[Model]) -> dict[str, Key]:
    return {item.name: item.metadata["key"] for item in fields(kind) if "key" in item.metadata}


def records(dtype: np.dtype, values: Values) -> Any:
    """A structured array for the kernels, as long as the batch. What is not given is zero."""
    table = np.zeros(max(map(np.size, values.values())), dtype)
    for name, value in values.items():
        table[name] = value
    return table


def in_rising_order(solve: Callable[[Array], Array], values: ArrayLike) -> Array:
    """Solve at values in any order with a kernel that wants them rising. Each member may have a row of its own."""
    targets = np.array(values, float, ndmin=1, order="C")
    if (targets[..., 1:] >= targets[..., :-1]).all():
        return solve(targets)
    order = targets.argsort(kind="stable")
    found = solve(np.take_along_axis(targets, order, -1))
    return np.take_along_axis(found, np.broadcast_to(order.argsort(), found.shape), -1)


# The cross-section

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
