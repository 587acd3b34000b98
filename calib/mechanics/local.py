"""No specimen at all: points of the bond law itself."""

import math
from dataclasses import dataclass
from typing import ClassVar

from calib.mechanics.specimen import FC, Number


@dataclass(frozen=True, kw_only=True)
class Local:
    length: ClassVar[float] = math.inf  # any distance from a face will do
    fc: Number = FC(None)

    def check(self) -> None:
        """It has no sizes that could contradict each other."""
