"""Columns whose size does not suit their specimen, which is most often a wrong unit."""

from typing import Any

import pandas as pd

from calib.data.faults import OF_A_BAD_FIT
from calib.findings import Finding, Gravity, declare
from calib.kinds.kind import Records
from calib.messages import say

WRONG_UNIT = declare(
    "units",
    gist="a column's values are implausible in its unit",
    remedy="correct the unit, and fit again",
    gravity=Gravity.GRAVE,
    explains=("lost_points", "input", "offset", "bare_length", "ends", *OF_A_BAD_FIT),
)
# By the unit that is used inside: what the cells may be in, if they are far too large or far too small.
_GUESSES = {"N": ("N", "kN"), "mm": ("um", "m"), "": ("um/m", "-")}


def wrong_units(rows: pd.DataFrame, records: Records, model: Any, place: str) -> list[Finding]:
    """The first column whose size is implausible. The force is checked first, as the others' limits follow from it."""
    for name in sorted(rows.columns, key=lambda name: name != "force"):
        size = float(rows[name].quantile(0.98 if name == "steel_strain" else 1))
        limits = records.plausible(name, rows, model)
        if limits is not None and size > 0 and not limits[0] <= size <= limits[1]:
            return [_wrong_unit(place, name, size, too_small=bool(size < limits[0]))]
    return []


def _wrong_unit(place: str, name: str, size: float, too_small: bool) -> Finding:
    is_force = name == "force" or "peak" in name
    unit = "N" if is_force else {"steel_strain": ""}.get(name, "mm")
    guess = _GUESSES[unit][too_small]
    text = say(
        "{place}: check the unit of {name!k}. Its largest value, {size}, is far too {fault} for this specimen. If"
        " the cells are in {guess}, mend the header.",
        f'or give units = {{ {name} = "{guess}" }}.',
        place=place,
        name=name,
        size=f"{size:.4g} {unit}".strip(),
        fault="small" if too_small else "large",
        guess=guess,
    )
    return WRONG_UNIT.saying(text)
