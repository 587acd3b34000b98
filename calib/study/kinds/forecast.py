"""A specimen's response as a table, with the reason wherever the model has no answer."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from calib.mechanics.kernels.compiler import Array

OK, YIELDED, PULLED_OUT, ABOVE_PEAK, FAILED = "ok", "past yield", "pulled out", "above the peak load", "solve failed"
PREDICTED = 0.9  # the share of further specimens that a band holds, so that its lower end is the 5 % value


@dataclass
class Forecast:
    """Wherever a column has no number, `status` says why."""

    columns: dict[str, Array]
    status: list[str]
    summary: dict[str, Any] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    band: str = ""  # what its band leaves out

    @classmethod
    def of(cls, columns: dict[str, Array], reasons: dict[str, Any], **rest: Any) -> "Forecast":
        """Blank the rows to which a reason applies; the first reason wins."""
        reasons = reasons | {FAILED: ~np.isfinite(sum(columns.values()))}
        status = np.select(list(reasons.values()), list(reasons), OK)
        blanked = {k: v if k == "force" else np.where(status == OK, v, np.nan) for k, v in columns.items()}
        return cls(blanked, status.tolist(), **rest)

    @classmethod
    def under_rising_load(cls, path: dict[str, Array], force: Array, **rest: Any) -> "Forecast":
        """The first state of a whole path at each force: under a rising load a specimen jumps over any dip."""
        after = np.searchsorted(np.maximum.accumulate(path["force"]), force).clip(1, len(path["force"]) - 1)
        share = (force - path["force"][after - 1]) / (path["force"][after] - path["force"][after - 1])
        columns = {name: (1 - share) * values[after - 1] + share * values[after] for name, values in path.items()}
        return cls.of(columns | {"force": force}, {ABOVE_PEAK: force > path["force"].max()}, **rest)
