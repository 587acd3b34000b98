"""The members for which a design code was written. Outside them its formulas give numbers, but no answers."""

import math
from typing import NamedTuple

STEEL_MODULUS = 170e3, 230e3  # MPa: tests of reinforcing steel give such moduli, and those of FRP bars do not


def is_steel(Es: float) -> bool:
    return STEEL_MODULUS[0] <= Es <= STEEL_MODULUS[1]


class Scope(NamedTuple):
    """In mm and MPa. All of the codes are for steel bars."""

    fc: tuple[float, float]  # the least and the largest mean cylinder strength
    bar_diameter: float  # the largest
    stress: float  # the largest in the bar

    def exceeded(self, **member: float) -> dict[str, tuple[float, float]]:
        """Those of a member's Es, fc, bar_diameter and stress that the code does not cover, with the range it does."""
        ranges = {
            "Es": STEEL_MODULUS,
            "fc": self.fc,
            "bar_diameter": (0.0, self.bar_diameter),
            "stress": (0.0, self.stress),
        }
        return {key: (low, high) for key, (low, high) in ranges.items() if not low <= member[key] <= high}


# All of these limits are recalled. The characteristic or specified strength is 8 MPa below the mean.
EN_1992_2004 = Scope(fc=(20, 98), bar_diameter=50, stress=600)  # C12 to C90; the largest bar of EN 10080
EN_1992_2023 = Scope(fc=(20, 108), bar_diameter=50, stress=700)  # C12 to C100; B700
MODEL_CODE_2010 = Scope(fc=(15, 110), bar_diameter=50, stress=math.inf)  # it caps the stress at the bar's own yield
ACI_318_19 = Scope(fc=(25, math.inf), bar_diameter=57.4, stress=690)  # from 17 MPa; No. 18; Grade 100
