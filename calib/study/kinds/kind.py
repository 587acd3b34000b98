"""What the rest of the program needs to know of a kind of specimen."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Bond
from calib.mechanics.pullout import Pullout
from calib.mechanics.specimen import Model
from calib.mechanics.tie import Tie
from calib.study.series import Series, Signature

OK, YIELDED, PULLED_OUT, ABOVE_PEAK, FAILED = "ok", "past yield", "pulled out", "above the peak load", "solve failed"
# Profiles along the bar. The last two are compared by their size.
ALONG = [(name, "force", "x") for name in ("steel_strain", "slip", "bond_stress")]
Pulled = Tie | Pullout  # the force is the bar's, up to a limit, and the state along the bar is known
M = TypeVar("M", bound=Model)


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


class Draft(NamedTuple, Generic[M]):
    """A specimen as it was written and read, before what its study leaves open is settled."""

    model: M
    series: list[Series]
    values: dict[str, Any]  # of every key
    seed: int
    notes: list[str]


@dataclass(frozen=True)
class Kind(Generic[M]):
    model: type[M]  # the class in `mechanics`; its fields are the study's keys
    signatures: list[Signature]  # the first is the usual test
    observe: Callable[[M, Bond, list[Series]], list[Array]]  # the model's values for each series, over a batch
    forecast: Callable[[M, Bond, Array | None], Forecast]  # at these forces, or along the whole curve
    largest_slip: Callable[[M, Bond, list[Series]], float]  # how much of the law these series explore
    caveats: Callable[[M, Bond, list[Series]], list[str]]  # where `observe` had to stand in for a missing value
    example: dict[str, Any]  # for the template: a specimen, its `law`, and the keys that are `fitted` if not the law's
    softens: bool = False  # past a peak, the same force belongs to another state
    texts: dict[str, Any] = field(default_factory=dict)  # keys that `complete` reads: the type of each, and its default
    complete: Callable[[Draft[M]], tuple["Kind[M]", M, list[Series]]] | None = None
    # Where equal specimens differ by luck: the values of many of them, a row for each. `observe` gives their mean.
    members: Callable[[M, Bond, list[Series], int], list[Array]] | None = None

    @property
    def usual_law(self) -> str:
        """For a laboratory's records. A pull-out usually goes past its peak, which the example's law has not."""
        return "mc2010" if self.softens else self.example["law"]

    @property
    def measurements(self) -> list[str]:
        """The columns that go together, in words."""
        needed = [one for one in self.signatures if one[:-1] not in self.signatures or one[-1] == "x"]
        return [" + ".join(name for name in signature if name != "stage") for signature in needed]

    @property
    def quantities(self) -> frozenset[str]:
        return frozenset(name for signature in self.signatures for name in signature)

    @property
    def keys(self) -> dict[str, tuple[Any, Any]]:
        """A study's keys for this kind: the type of each, or its `Key`, and its default."""
        return {
            item.name: (item.metadata.get("key", item.type), item.default) for item in fields(self.model)
        } | self.texts
