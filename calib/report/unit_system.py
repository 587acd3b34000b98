"""The units in which a reader gets the numbers. Tables, figures and sentences all convert through this."""

import re
from dataclasses import dataclass

from calib.data import units

_CUSTOMARY = {"mm": "in", "kN": "kip", "MPa": "ksi", "N": "lbf"}


@dataclass(frozen=True)
class UnitSystem:
    is_us: bool = False

    def unit(self, unit: str) -> str:
        """The reader's unit in place of one that is made of N, kN, mm and MPa."""
        if not self.is_us or not units.is_unit(unit):
            return unit
        return re.sub(r"[A-Za-z]+", lambda part: _CUSTOMARY.get(part[0], part[0]), unit)

    def factor(self, unit: str) -> float:
        """From a number in this unit to one in the reader's."""
        theirs = self.unit(unit)
        return 1.0 if theirs == unit else units.factor(unit, theirs) or 1.0


SI = UnitSystem()
US = UnitSystem(is_us=True)
