"""A logged curve averaged over blocks of rows, with an estimate of the noise that is left."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]
Mask = NDArray[np.bool_]
POINTS = 2000
FEW = 8  # rows, below which nothing can be seen
WIDEST_NOISE = 0.05  # mm, from the least to the greatest reading of a transducer at rest


def noise(values: Values) -> float:
    """The standard deviation of a reading, from how far one typically lies off the line through its neighbours."""
    rows = np.arange(1, len(values) - 1, len(values) // 20_000 + 1)
    bends = np.abs(values[rows + 1] - 2 * values[rows] + values[rows - 1])
    return float(np.median(bends) / 0.6745 / np.sqrt(6)) if len(rows) else 0.0


def stands_still(displacements: Values) -> bool:
    """Whether a transducer shows only its noise: the readings scatter hardly more than neighbouring ones differ."""
    between_neighbours = np.diff(displacements).std() / np.sqrt(2)
    about_the_mean = (displacements - displacements[0]).std()  # exactly zero for a constant
    return bool(np.ptp(displacements) < WIDEST_NOISE and about_the_mean <= 1.3 * between_neighbours)


@dataclass(frozen=True)
class Trace:
    """Means over blocks of rows."""

    x: Values
    force: Values
    x_noise: float
    force_noise: float
    sizes: Any  # of the blocks

    @classmethod
    def of(cls, x: Values, force: Values) -> "Trace":
        starts = np.arange(0, len(x), len(x) // POINTS + 1)
        starts = starts[:-1] if len(x) > POINTS else starts  # the last block takes in the remainder
        sizes = np.diff(starts, append=len(x))
        x, force = (np.add.reduceat(values, starts) / sizes for values in (x, force))
        return cls(x, force, noise(x), noise(force), sizes)

    def rows(self, blocks: Mask) -> Mask:
        return blocks.repeat(self.sizes)

    @property
    def logged(self) -> bool:
        """Whether the rows follow each other along the curve, and are no list in some other order."""
        steps = np.abs(np.diff(self.x))
        return len(self.x) >= FEW and np.median(steps) < 0.15 * np.ptp(self.x) and self.force.max() > 0
