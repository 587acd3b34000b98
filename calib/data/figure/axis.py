"""An axis of a figure, from two of its points."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from calib.errors import InputError

LEAST_SPAN = 10  # pixels between the two points


@dataclass(frozen=True)
class Axis:
    pixels: tuple[float, float]
    values: tuple[float, float]
    log: bool

    @classmethod
    def of(cls, name: str, points: Sequence[tuple[float, float]], log: bool) -> "Axis":
        try:
            (first, low), (second, high) = ((float(pixel), float(value)) for pixel, value in points)
        except (TypeError, ValueError):
            raise InputError(f"The {name} axis needs two points, each as (pixel, value).") from None
        if not all(map(math.isfinite, (first, second, low, high))) or low == high:
            raise InputError(f"The two points of the {name} axis need two different, finite values.")
        if abs(second - first) < LEAST_SPAN:
            raise InputError(
                f"The two points of the {name} axis lie too close together. Take ticks that are far apart."
            )
        if log and min(low, high) <= 0:
            raise InputError(f"The {name} axis is logarithmic, so both its values must be above zero.")
        return cls((first, second), (low, high), log)

    @property
    def step(self) -> float:
        """From one pixel to the next: of the value, or of its logarithm."""
        low, high = np.log(self.values) if self.log else self.values
        return float(high - low) / (self.pixels[1] - self.pixels[0])

    def value(self, pixel: ArrayLike) -> NDArray[np.float64]:
        way = self.step * (np.asarray(pixel, float) - self.pixels[0])
        return self.values[0] * np.exp(way) if self.log else self.values[0] + way

    def pixel_size(self, unit: str) -> str:
        return f"{100 * math.expm1(abs(self.step)):.2g} % of the value" if self.log else f"{abs(self.step):.2g} {unit}"
