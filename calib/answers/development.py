"""The length that a member needs under a calibrated law: under its median, its draws, and further specimens."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from calib.arrays import Array
from calib.kinds.kind import Specimen
from calib.mechanics.anchorage import Anchored, AnchoredBar, needs_the_solver
from calib.mechanics.embedded import Anchor
from calib.mechanics.law import Bond
from calib.study.calibrated import CalibratedLaw
from calib.study.typical import with_covariates

Laws = Literal["median", "drawn", "further"]
DRAWS = 1024
DRAWS_IF_SLOW = 256  # where each needs the pull-out's solver, or several rounds
DRAWS_IF_SLOWEST = 128  # past yield that solver takes far smaller steps
LONGEST = 1e5  # mm


@dataclass(frozen=True)
class Development:
    """One way in which a bar's stress is developed: with splitting, or without."""

    law: CalibratedLaw
    specimen: Specimen  # whose law it is
    bar: Anchor
    limit: float  # of the free end's slip, in mm
    follows_length: bool  # the law depends on the bonded length, and is taken at the length that it gives
    splitting_stress: float | None = None

    def draws(self, stress: float) -> int:
        """How many laws give the interval at this bar stress."""
        if needs_the_solver(self.bar, self.law.median(self.specimen)):
            return DRAWS_IF_SLOWEST if stress > (self.bar.fy or math.inf) else DRAWS_IF_SLOW
        return DRAWS_IF_SLOW if self.follows_length else DRAWS

    @property
    def bar_strength(self) -> float:
        """In MPa. It is infinite for an elastic bar."""
        return self.bar.fu or self.bar.fy or math.inf

    def has(self, laws: Laws) -> bool:
        has_draws = self.law.has_band_for(self.specimen) and bool(self.law.study.law_table.fitted)
        return laws == "median" or (has_draws and (laws == "drawn" or self.law.scatters))

    def anchor(self, stress: float, laws: Laws = "median", draws: int | None = None) -> Anchored:
        """For this bar stress in MPa, under each of these laws."""
        law = self.law.with_draws(draws or self.draws(stress))

        def under(specimen: Specimen) -> Anchored:
            return self._anchored_bar(law, specimen, laws).anchor(stress, self.limit)

        anchored = under(self.specimen)
        if not self.follows_length:
            return anchored
        # The secant method on ln(needed length) - ln(assumed length), which is nearly a straight line.
        before = np.log(self.specimen.covariates["bond_length"])
        gap_before = np.log(anchored.length.clip(1, LONGEST)) - before
        assumed = before + gap_before
        for _ in range(8):
            anchored = under(with_covariates(self.specimen, {"bond_length": np.exp(assumed)}))
            gap = np.log(anchored.length.clip(1, LONGEST)) - assumed
            if (np.abs(gap) < 1e-3).all():
                break
            slope = np.minimum(_slope(gap - gap_before, assumed - before), -0.05)
            before, gap_before = assumed, gap
            assumed = (assumed - gap / slope).clip(0, np.log(LONGEST))
        is_consistent = (np.abs(gap) < 0.01) & (anchored.length < LONGEST)
        return anchored._replace(length=np.where(is_consistent, anchored.length, np.inf))

    def largest_stress(self) -> float:
        """The bar stress that no length exceeds under the median law."""
        return self._anchored_bar(self.law, self.specimen, "median").largest_stress()

    def _anchored_bar(self, law: CalibratedLaw, specimen: Specimen, laws: Laws) -> AnchoredBar:
        bond: Bond | None = {"median": law.median, "drawn": law.drawn, "further": law.next_law}[laws](specimen)
        assert bond
        return AnchoredBar(self.bar, bond, self.splitting_stress)


def _slope(rise: Array, run: Array) -> Array:
    """Where the search has come to rest, it is that of a law which does not follow the length."""
    return np.divide(rise, run, out=np.full(np.shape(rise), -1.0), where=np.abs(run) > 1e-9)
