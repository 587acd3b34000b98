"""A specimen's response as a table, with the reason wherever the model has no answer."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from calib.arrays import Array

OK = "ok"
YIELDED = "past yield"
PULLED_OUT = "pulled out"
ABOVE_PEAK = "above the peak load"
FAILED = "solve failed"
PREDICTED = 0.9  # the share of further specimens that a band holds, so that its lower end is the 5 % value


@dataclass
class Forecast:
    """Wherever a column has no number, `status` says why."""

    columns: dict[str, Array]
    status: list[str]
    summary: dict[str, Any] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    band: str = ""  # what its band leaves out
    reach: str = ""  # where it leaves the slips that were tested

    @classmethod
    def of(cls, columns: dict[str, Array], reasons: dict[str, Any], **rest: Any) -> "Forecast":
        """`reasons` has a mask of the rows for each status. Those rows are blanked, and the first reason wins."""
        reasons = reasons | {FAILED: ~np.isfinite(sum(columns.values()))}
        status = np.select(list(reasons.values()), list(reasons), OK)
        blanked = dict(columns)
        for name in columns.keys() - {"force"}:
            blanked[name] = np.where(status == OK, columns[name], np.nan)
        return cls(blanked, status.tolist(), **rest)

    @classmethod
    def under_rising_load(cls, path: dict[str, Array], force: Array, **rest: Any) -> "Forecast":
        """The first state of a whole path at each force. Under a rising load a specimen jumps over any dip."""
        loads = path["force"]
        after = np.searchsorted(np.maximum.accumulate(loads), force).clip(1, len(loads) - 1)
        rise = loads[after] - loads[after - 1]
        share = (force - loads[after - 1]) / np.where(rise == 0, np.inf, rise)
        columns = {name: (1 - share) * values[after - 1] + share * values[after] for name, values in path.items()}
        return cls.of(columns | {"force": force}, {ABOVE_PEAK: force > loads.max()}, **rest)
