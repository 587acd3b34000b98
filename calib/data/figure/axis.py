"""The axes of a figure, each from two of its ticks. They need not be upright, nor at right angles."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from calib.errors import InputError

Points = NDArray[np.float64]  # a row of x and y for each
Tick = tuple[Any, float]  # its pixel, as a point or only along its axis, and its value
LEAST_SPAN = 10  # pixels between the two ticks


def direction(ticks: Sequence[Tick]) -> str | None:
    """Whether two ticks lie mainly "across" the picture or "down" it. None unless they are whole points."""
    try:
        (first, _), (second, _) = ticks
        across, down = np.abs(np.subtract(second, first))
    except (TypeError, ValueError):
        return None
    return "across" if across > down else "down"


@dataclass(frozen=True, eq=False)
class Axis:
    ticks: Points
    values: tuple[float, float]
    log: bool
    whole: bool = True  # if not, the ticks were given only along the axis, which is then taken as upright

    @classmethod
    def of(cls, name: str, ticks: Sequence[Tick], log: bool) -> "Axis":
        """`name` is x or horizontal for one axis, and y or vertical for the other."""
        try:
            (first, low), (second, high) = ticks
            pixels, values = np.array([first, second], float), (float(low), float(high))
            along = np.eye(2)[int(name in ("y", "vertical"))]
            points = np.outer(pixels, along) if pixels.ndim == 1 else pixels.reshape(2, 2)
        except (TypeError, ValueError):
            raise InputError(f"The {name} axis needs two points, each as ((x, y), value) in pixels.") from None
        if not np.isfinite([*points.flat, *values]).all() or low == high:
            raise InputError(f"The two points of the {name} axis need two different, finite values.")
        if abs((points[1] - points[0]) @ along) < LEAST_SPAN:
            raise InputError(
                f"The two points of the {name} axis lie too close together. Take ticks that are far apart."
            )
        if log and min(values) <= 0:
            raise InputError(f"The {name} axis is logarithmic, so both its values must be above zero.")
        return cls(points, values, log, pixels.ndim == 2)

    @property
    def span(self) -> Points:
        return self.ticks[1] - self.ticks[0]

    @property
    def length(self) -> float:
        return math.hypot(*self.span)

    @property
    def step(self) -> float:
        """From one pixel to the next: of the value, or of its logarithm."""
        low, high = np.log(self.values) if self.log else self.values
        return float(high - low) / self.length

    def value(self, share: Points) -> Points:
        """At this share of the way from the first tick to the second."""
        low, high = self.values
        return low * (high / low) ** share if self.log else low + (high - low) * share


class Axes(NamedTuple):
    x: Axis
    y: Axis

    def values(self, points: Points) -> Points:
        """The mapping is affine: x is constant along the y axis, and y along the x axis."""
        to_shares = np.linalg.inv([self.x.span, self.y.span])
        return np.transpose([axis.value((points - axis.ticks[0]) @ to_shares[:, i]) for i, axis in enumerate(self)])

    def moved(self, ticks: Points) -> "Axes":
        """With the four ticks at these pixels."""
        return Axes(replace(self.x, ticks=ticks[:2], whole=True), replace(self.y, ticks=ticks[2:], whole=True))

    @property
    def ticks(self) -> Points:
        return np.r_[self.x.ticks, self.y.ticks]
