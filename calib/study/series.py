"""A series: one measured quantity of one specimen, as it enters a fit."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

from calib.data.options import Origin
from calib.data.record.mending import Mending, Zero
from calib.data.record.profile import Profiles
from calib.data.vocabulary import QUANTITIES
from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Values
from calib.messages import measured

Signature = tuple[str, ...]  # the quantity that is compared, then those at which it is taken
_LABELS: dict[tuple[str, ...], str] = {
    ("slip", "force"): "end slip",
    ("slip", "force", "x"): "slip along the bar",
    ("bond_stress", "slip"): "local bond stress",
}
FEW_POINTS = 8  # a series with fewer cannot show its own noise level, and shares one with its like
IN_ORDER = 0.05  # rows are in the order of time if the abscissa strays from a rising line by less than this share


@dataclass(frozen=True, eq=False)
class Points:
    """What is measured, and where: all that a forward model may know of a series."""

    quantity: str
    at: dict[str, Array]  # empty for a value that a specimen has only once
    _: KW_ONLY
    end: float | None = None  # the force at the end of its test, to which a value without a force belongs
    window: float = 0.0  # the length of bar over which each value is a mean
    on_steps: bool = False  # a count was noted each time it rose, not at loads that were set beforehand

    @property
    def signature(self) -> Signature:
        return self.quantity, *self.at

    @property
    def level(self) -> str:
        """What rises as the test goes on."""
        return next(iter(self.at))

    @property
    def edges(self) -> tuple[Array, Array]:
        return self.at["x"] - self.window / 2, self.at["x"] + self.window / 2

    @property
    def single(self) -> bool:
        return QUANTITIES[self.quantity].single or not self.at

    @property
    def is_peak(self) -> bool:
        """Whether it is the highest force of a bond test."""
        return self.quantity == "peak_force"

    @property
    def counts(self) -> bool:
        """Whether its values are whole numbers, which have no noise."""
        return self.quantity == "crack_count"

    @property
    def loads(self) -> Array:
        """The force at which each value is taken."""
        return self.at["force"] if "force" in self.at else np.array([self.end], float)

    @property
    def unit(self) -> str:
        return QUANTITIES[self.quantity].unit or ""

    @property
    def subject(self) -> str:
        """What the series is known by: every curve has a force, so it is the other quantity."""
        return self.level if self.quantity == "force" else self.quantity


@dataclass(frozen=True, eq=False)
class Series(Points):
    values: Array
    specimen: str
    origin: Origin
    source: str
    weight: float = 1.0
    relative: bool | None = None
    past_peak: int = 0  # readings that were left out for that reason
    copy: int = 1  # counts series of one specimen that measure the same
    zeros_apart: int = 0  # if an earlier file has zeros of the same name: this file's number, to tell them apart
    mending: Mending | None = None
    profiles: Profiles | None = None  # if it is a fibre's

    @cached_property
    def points(self) -> Points:
        """The series without its values."""
        return Points(self.quantity, self.at, end=self.end, window=self.window, on_steps=self.on_steps)

    def with_values(self, values: Array) -> "Series":
        return replace(self, values=values)

    @cached_property
    def zeros(self) -> dict[str, tuple[str, Zero]]:
        """Those that are in doubt, by quantity, each with the name under which it is fitted."""
        zeros = self.mending.zeros if self.mending else {}
        suffix = f"_{self.copy}" if self.copy > 1 else ""
        if self.zeros_apart:
            suffix += f"_in_file_{self.zeros_apart}"
        return {q: (f"{self.specimen}.{q}_zero{suffix}", zero) for q, zero in zeros.items() if zero.sd}

    def shift(self, quantity: str, values: Values) -> Any:
        """By how much these values move a zero from where the record alone put it."""
        name, zero = self.zeros.get(quantity, ("", Zero(0.0, 0.0)))
        return values.get(name, zero.at) - zero.at

    def shifted(self, values: Values) -> "Series":
        """With its displacement counted from the zero that these values give it: a row for each, if they are many."""
        if self.subject not in self.zeros or not np.any(shift := self.shift(self.subject, values)):
            return self
        return replace(self, at={self.subject: (self.at[self.subject] - np.expand_dims(shift, -1)).clip(1e-9)})

    @property
    def loads(self) -> Array:
        """The force at each point."""
        return self.values if self.unit == "N" else np.broadcast_to(super().loads, self.values.shape)

    @property
    def name(self) -> str:
        return f"{self.specimen}: {self.subject}{self._suffix}"

    @property
    def label(self) -> str:
        """What it measures, in the field's words."""
        text = _LABELS.get(self.signature) or _LABELS.get(self.signature[:2]) or measured(self.subject)
        return text + (f" ({self.copy})" if self.copy > 1 else "")

    @property
    def title(self) -> str:
        return f"{self.specimen}, {self.label}"

    @property
    def _suffix(self) -> str:
        along = " along the bar" if self.signature == ("slip", "force", "x") else ""  # beside the slip at its end
        return along + (f" ({self.copy})" if self.copy > 1 else "")

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame({**self.at, self.quantity: self.values})

    def data_entry(self, file: str) -> dict[str, Any]:
        """How a study names this series, if its frame stands in that file."""
        entry: dict[str, Any] = {"file": file, "origin": self.origin, "source": self.source}
        entry |= {} if self.weight == 1 else {"weight": self.weight}
        return entry | ({} if self.relative is None else {"relative": self.relative})


def origins(all_series: Iterable[Series]) -> str:
    """Their marks, as a title or a table shows them."""
    return " and ".join(dict.fromkeys(series.origin for series in all_series))


def trend(x: Array) -> Array:
    """A logged abscissa without the noise that makes it step back. Rows in any other order are left as they are."""
    rising = isotonic_regression(x).x
    back = np.diff(x) < 0
    noisy = back.sum() >= FEW_POINTS and np.median(np.diff(np.flatnonzero(back))) > 1  # unloading goes on falling
    return rising if noisy and np.std(x - rising) < IN_ORDER * np.ptp(x) else x


def roughness(x: Array, y: Array) -> float:
    """The noise in y, from how far a point typically lies off the line through its neighbours."""
    if len(x) < FEW_POINTS:
        return 0.0
    span = x[2:] - x[:-2]
    way = np.divide(x[1:-1] - x[:-2], span, out=np.full(len(span), 0.5), where=span > 0).clip(0, 1)
    off = (y[1:-1] - (1 - way) * y[:-2] - way * y[2:]) / np.sqrt(1 + way**2 + (1 - way) ** 2)
    return float(np.median(np.abs(off)) / 0.6745)


def has_cycles(series: Series) -> bool:
    """Whether force and displacement both go back by a fifth or more, and the record goes on beyond that."""
    if series.single or "x" in series.at:
        return False
    x, y = next(iter(series.at.values())), series.values
    back = (np.maximum.accumulate(x) - x > 0.2 * np.ptp(x)) & (np.maximum.accumulate(y) - y > 0.2 * np.ptp(y))
    return bool(back.any()) and (np.diff(x) > 0).mean() > 0.55 and np.median(np.abs(np.diff(x))) < 0.1 * np.ptp(x)
