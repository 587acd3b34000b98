"""What the kinds of specimen share: keys with units and plausible ranges, and batches of values."""

from collections.abc import Callable
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from calib.arrays import Array
from calib.mechanics.law import Values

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
