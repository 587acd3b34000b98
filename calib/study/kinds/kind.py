"""What the rest of the program needs to know of a kind of specimen."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Bond
from calib.study.series import Series, Signature

OK, YIELDED, PULLED_OUT, ABOVE_PEAK, FAILED = "ok", "past yield", "pulled out", "above the peak load", "solve failed"


@dataclass
class Forecast:
    """One specimen's response. Wherever a column has no number, `status` says why."""

    columns: dict[str, Array]
    status: list[str]
    summary: dict[str, Any] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, columns: dict[str, Array], reasons: dict[str, Any], **rest: Any) -> "Forecast":
        """Blank the rows to which a reason applies; the first reason wins."""
        reasons = reasons | {FAILED: ~np.isfinite(sum(columns.values()))}
        status = np.select(list(reasons.values()), list(reasons), OK)
        blanked = {k: v if k == "force" else np.where(status == OK, v, np.nan) for k, v in columns.items()}
        return cls(blanked, status.tolist(), **rest)


@dataclass(frozen=True)
class Kind:
    model: Any  # the class in `mechanics`; its fields are the study's keys
    signatures: list[Signature]  # the first is the usual test
    observe: Callable[[Any, Bond, list[Series]], list[Array]]  # the model's values for each series, over a batch
    forecast: Callable[[Any, Bond, Array | None], Forecast]  # at these forces, or along the whole curve
    largest_slip: Callable[[Any, Bond, list[Series]], float]  # how much of the law these series explore
    caveats: Callable[[Any, Bond, list[Series]], list[str]]  # where `observe` had to stand in for a missing value
    example: dict[str, Any]  # for the template: a specimen, its `law`, and the keys that are `fitted` if not the law's
    softens: bool = False  # past a peak, the same force belongs to another state
