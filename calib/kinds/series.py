"""A series is one measured quantity of one specimen. A dense log is reduced before it enters a fit."""

import math
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d
from scipy.optimize import isotonic_regression

from calib.arrays import Array, Mask, rms
from calib.data.options import Origin
from calib.data.record.mending import Mending
from calib.data.record.profile import Profiles
from calib.data.vocabulary import QUANTITIES
from calib.mechanics.codes.model_code_2010 import Fall
from calib.mechanics.embedded import SPLITS
from calib.mechanics.law import Values
from calib.messages import measured
from calib.unknowns import ValueName

Signature = tuple[str, ...]  # the quantity that is compared, then those at which it is taken
# Profiles along the bar. The last two are compared by their size.
ALONG: list[Signature] = [(name, "force", "x") for name in ("steel_strain", "slip", "bond_stress")]
_LABELS: dict[Signature, str] = {
    ("slip", "force"): "end slip",
    ("slip", "force", "x"): "slip along the bar",
    ("bond_stress", "slip"): "local bond stress",
}
FEW_POINTS = 8  # a series with fewer cannot show its own noise level, and shares one with its like
IN_ORDER = 0.05  # rows are in the order of time if the abscissa strays from a rising line by less than this share
AT_REST = 4.0  # standard deviations of a displacement's noise, within which it counts as zero
MEDIAN_DEVIATION = 0.6745  # of a normal distribution, in standard deviations
JUMP = 0.08  # of the peak force: a fall by more is a jump, if it takes less than
SUDDEN = 0.02  # this share of the displacement
AROUND_A_JUMP = 0.1  # of the displacement
GAUGE_POINTS = 400  # more gauge readings than this are thinned to GAUGE_LOADS loads and GAUGE_POSITIONS positions
GAUGE_LOADS = 10
GAUGE_POSITIONS = 40
FIBRE_POINTS = 600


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
        """The quantity that rises as the test goes on."""
        return next(iter(self.at))

    @property
    def abscissa(self) -> Array:
        """The values of that quantity."""
        return self.at[self.level]

    @property
    def edges(self) -> tuple[Array, Array]:
        """Where each window along the bar begins and ends."""
        return self.at["x"] - self.window / 2, self.at["x"] + self.window / 2

    @property
    def single(self) -> bool:
        """Whether it holds single values, such as a peak load, and is no curve."""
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
        """What the series is known by. Every curve has a force, so it is the other quantity."""
        return self.level if self.quantity == "force" else self.quantity


class DoubtfulZero(NamedTuple):
    """An instrument's zero as its record gives it, and the name under which it is fitted."""

    name: ValueName
    at: float
    sd: float


class Failure(NamedTuple):
    """Where and how the curve of a bond test was seen to end its rise, in N and mm."""

    mode: str  # as the key `failure` has it; empty if that is not known
    fall: Fall
    at: float  # the displacement at the peak
    doubt: float  # in that, where the top is flat
    force: float
    friction_from: float = math.inf  # the displacement from which the curve goes on after a drop


class Ending(NamedTuple):
    """What a kind makes of the end of a curve."""

    failure: Failure | None
    left_out: Mask  # its rows that tell nothing of the bond
    what: str  # those are, in words


@dataclass(frozen=True, eq=False)
class Series(Points):
    """Measurements in N, mm and MPa, with their origin and their source."""

    values: Array
    specimen: str
    origin: Origin
    source: str
    weight: float = 1.0
    relative: bool | None = None  # whether its errors are in proportion to its values, if the study says
    past_peak: int = 0  # readings that were left out for that reason
    copy: int = 1  # counts series of one specimen that measure the same
    zeros_apart: int = 0  # if an earlier file has zeros of the same name: this file's number, to tell them apart
    mending: Mending | None = None
    profiles: Profiles | None = None  # if it is a fibre's
    failure: Failure | None = None
    error: float | None = None  # the standard deviation of its values, if that is known beforehand

    @cached_property
    def points(self) -> Points:
        """The series without its values."""
        return Points(self.quantity, self.at, end=self.end, window=self.window, on_steps=self.on_steps)

    def with_values(self, values: Array) -> "Series":
        return replace(self, values=values)

    @cached_property
    def size(self) -> float:
        """The root mean square of its values; 1 if they are all zero."""
        return rms(self.values) or 1.0

    @property
    def is_long(self) -> bool:
        """Whether it has enough points to show its own noise."""
        return len(self.values) >= FEW_POINTS

    @cached_property
    def near_a_jump(self) -> Mask:
        """The points of a thinned curve around a sudden fall of its force, as where a long bond snaps back."""
        near = np.zeros(len(self.values), bool)
        if self.quantity == "force":
            slip = self.abscissa
            soon_after = np.interp((1 + SUDDEN) * slip, slip, self.values)
            for at in slip[self.values - soon_after > JUMP * self.values.max()]:
                near |= np.abs(slip - at) < AROUND_A_JUMP * at
        return near

    @property
    def is_after_splitting(self) -> Mask:
        if self.failure is None or self.failure.mode != SPLITS:
            return np.zeros(len(self.values), bool)
        return self.abscissa > self.failure.at

    @cached_property
    def zeros(self) -> dict[str, DoubtfulZero]:
        """The zeros that are in doubt, by quantity."""
        suffix = f"_{self.copy}" if self.copy > 1 else ""
        if self.zeros_apart:
            suffix += f"_in_file_{self.zeros_apart}"
        doubtful = {}
        for quantity, zero in self.mending.zeros.items() if self.mending else ():
            if zero.sd:
                name = ValueName(f"{quantity}_zero{suffix}", owner=self.specimen)
                doubtful[quantity] = DoubtfulZero(name, zero.at, zero.sd)
        return doubtful

    @property
    def force_offset(self) -> float:
        """What has been subtracted from the forces in its file, in N."""
        zero = self.mending.zeros.get("force") if self.mending else None
        return zero.at if zero else 0.0

    def shift(self, quantity: str, values: Values) -> Any:
        """By how much these fitted values move a zero from where the record alone put it."""
        if quantity not in self.zeros:
            return 0.0
        zero = self.zeros[quantity]
        return values.get(zero.name, zero.at) - zero.at

    def shifted(self, values: Values) -> "Series":
        """With its displacement counted from the fitted zero. For a batch of values it has a row for each."""
        shift = self.shift(self.subject, values)
        if not np.any(shift):
            return self
        displacement = self.at[self.subject] - np.expand_dims(shift, -1)
        return replace(self, at={self.subject: displacement.clip(1e-9)})

    @property
    def loads(self) -> Array:
        """The force at each point."""
        return self.values if self.unit == "N" else np.broadcast_to(super().loads, self.values.shape)

    @property
    def name(self) -> str:
        """As result.json and the tables call it."""
        along = " along the bar" if self.signature == ("slip", "force", "x") else ""  # beside the slip at its end
        return f"{self.specimen}: {self.subject}{along}{self._copy_number}"

    @property
    def label(self) -> str:
        """What it measures, in the field's words."""
        text = _LABELS.get(self.signature) or _LABELS.get(self.signature[:2]) or measured(self.subject)
        return text + self._copy_number

    @property
    def title(self) -> str:
        return f"{self.specimen}, {self.label}"

    @property
    def _copy_number(self) -> str:
        return f" ({self.copy})" if self.copy > 1 else ""

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame({**self.at, self.quantity: self.values})

    def data_entry(self, file: str) -> dict[str, Any]:
        """How a study names this series, if its frame stands in that file."""
        entry: dict[str, Any] = {"file": file, "origin": self.origin, "source": self.source}
        if self.weight != 1:
            entry["weight"] = self.weight
        if self.relative is not None:
            entry["relative"] = self.relative
        return entry


def origins(all_series: Iterable[Series]) -> str:
    """Their marks, such as "measured and digitized", as a title or a table shows them."""
    return " and ".join(dict.fromkeys(series.origin for series in all_series))


def trend(x: Array) -> Array:
    """A logged abscissa without the noise that makes it step back. Rows in any other order are left as they are."""
    steps_back = np.flatnonzero(np.diff(x) < 0)
    if len(steps_back) < FEW_POINTS or np.median(np.diff(steps_back)) <= 1:  # unloading goes on falling
        return x
    rising = isotonic_regression(x).x
    return rising if np.std(x - rising) < IN_ORDER * np.ptp(x) else x


def roughness(x: Array, y: Array) -> float:
    """The standard deviation of the noise in y, from how far a point lies off the line through its neighbours."""
    if len(x) < FEW_POINTS:
        return 0.0
    span = x[2:] - x[:-2]
    share = np.divide(x[1:-1] - x[:-2], span, out=np.full(len(span), 0.5), where=span > 0).clip(0, 1)
    off_the_line = y[1:-1] - (1 - share) * y[:-2] - share * y[2:]
    standardised = off_the_line / np.sqrt(1 + share**2 + (1 - share) ** 2)
    return float(np.median(np.abs(standardised)) / MEDIAN_DEVIATION)


# Reduction, so that a dense log counts for no more than a short one


def reduced(series: Series, points: int, thinning: str = "force") -> Series:
    """The series in order and without repeated rows. A curve is thinned to about this many points.

    `thinning` is the study's setting of that name.
    """
    if series.single:
        return series
    if series.profiles:
        return in_windows(series, _window_width(series.profiles))
    if series.failure and (has_landed := series.abscissa > series.failure.friction_from).any():
        rise, friction = _part_of(series, ~has_landed), _part_of(series, has_landed)  # no mean may span the drop
        parts = [reduced(rise, points - points // 4, thinning), reduced(friction, points // 4, "slip")]
        at = {series.level: np.concatenate([part.abscissa for part in parts])}
        return replace(series, at=at, values=np.concatenate([part.values for part in parts]))
    table = series.frame().drop_duplicates()
    if "x" in series.at:
        table = _thinned_gauges(table, series.level).sort_values([series.level, "x"], kind="stable")
    else:
        if len(table) > points:
            # A tie's curve does nothing but rise, and its teeth must be met evenly.
            keeps_the_rise = thinning == "force" and series.quantity == "force" and series.level != "elongation"
            table = _thinned_curve(table, points, keeps_the_rise, has_doubtful_zero=bool(series.zeros))
        table = table[table[series.level] > 0].sort_values(series.level, kind="stable")
    at = {name: table[name].to_numpy(float) for name in series.at}
    return replace(series, at=at, values=table[series.quantity].to_numpy(float))


def _part_of(curve: Series, rows: Mask) -> Series:
    return replace(curve, at={curve.level: curve.abscissa[rows]}, values=curve.values[rows], failure=None)


def _window_width(fibre: Profiles) -> float:
    """A whole number of the fibre's grains, and at least two on a long fibre."""
    grains = np.ptp(fibre.x) / fibre.grain
    needed = np.ceil(grains * len(fibre.some()) / FIBRE_POINTS)
    return float(fibre.grain * max(needed, 2 if grains > 40 else 1))


def in_windows(series: Series, width: float) -> Series:
    """A fibre's means over windows of this width in mm, which lie edge to edge, at a few of its loads."""
    fibre: Any = series.profiles
    count = max(int(np.ptp(fibre.x) / width), 1)
    width = min(width, np.ptp(fibre.x))
    middle = (fibre.x[0] + fibre.x[-1]) / 2
    centres = middle + width * (np.arange(count) - (count - 1) / 2)
    rows = fibre.some()
    means = np.concatenate([fibre.means(row, centres, width) for row in rows])
    known = ~np.isnan(means)
    at = {"force": fibre.loads[rows].repeat(count)[known], "x": np.tile(centres, len(rows))[known]}
    return replace(series, at=at, values=means[known], window=width)


def _thinned_curve(table: pd.DataFrame, points: int, keeps_the_rise: bool, has_doubtful_zero: bool) -> pd.DataFrame:
    """Means over short windows of time. Means over whole bins would cut the corners of the curve."""
    count = len(table)
    x = trend(table.iloc[:, 0].to_numpy())
    order = x.argsort(kind="stable")  # that of time, if the rows have one
    rows = table.to_numpy()[order]
    x = x[order]
    is_noisy = (x != rows[:, 0]).any()
    if keeps_the_rise:
        # Until the displacement has left its own noise behind, it does not tell which force belongs to it.
        at_rest = min(np.searchsorted(x, AT_REST * roughness(np.arange(count, dtype=float), rows[:, 0])), count // 2)
        rows = rows[at_rest:]
        x = x[at_rest:]
        count = len(rows)
    if is_noisy:  # the trend steps up where the noise does, and would draw the windows there
        x = uniform_filter1d(x, 4 * count // points, mode="nearest")

    progress = np.linspace(0, 1, count) + (x - x[0]) / (np.ptp(x) or 1)  # by row, and as much by distance
    if keeps_the_rise:
        progress += _change_in(rows[:, 1])
    elif has_doubtful_zero:  # only the steep start tells where a curve begins
        force = rows[:, 1]
        progress += np.maximum.accumulate(force) / force.max() - force[0] / force.max()
    evenly = np.linspace(0, progress[-1], points)
    centres = np.unique(np.searchsorted(progress, evenly).clip(0, count - 1))
    gaps = np.minimum(np.diff(centres, prepend=0), np.diff(centres, append=count - 1))
    windows = [slice(centre - gap // 10, centre + gap // 10 + 1) for centre, gap in zip(centres, gaps, strict=True)]
    if is_noisy:  # the ends have no window, and so all of the abscissa's noise
        windows = windows[1:-1]
    return pd.DataFrame([rows[window].mean(axis=0) for window in windows], columns=table.columns)


def _change_in(force: Array) -> Array:
    """How far the force has risen to its peak and then fallen, as a share of that peak.

    It follows the force's trend. A running maximum would step up, and so draw a point, at each outlier.
    """
    peak = uniform_filter1d(force, 5, mode="nearest").argmax()
    rising = isotonic_regression(force[: peak + 1]).x
    falling = isotonic_regression(force[peak:], increasing=False).x
    change = np.r_[rising - rising[0], np.ptp(rising) + (falling[0] - falling[1:]) / 2]
    return uniform_filter1d(change, 5, mode="nearest") / (np.abs(force).max() or 1.0)


def _thinned_gauges(table: pd.DataFrame, level: str) -> pd.DataFrame:
    if len(table) <= GAUGE_POINTS:
        return table
    if level == "slip":  # points of the law, which share no grid
        chosen = np.linspace(0, len(table) - 1, GAUGE_POINTS).round().astype(int)
        return table.sort_values(["x", "slip"]).iloc[chosen]
    positions = np.sort(table["x"].unique())
    if len(positions) > GAUGE_POSITIONS:
        goals = np.linspace(positions[0], positions[-1], GAUGE_POSITIONS)
        table = table[table["x"].isin(_first_reaching(positions, goals))]
    loads = np.maximum.accumulate(table["force"].unique())
    if len(loads) > GAUGE_LOADS:
        goals = np.linspace(loads[0], loads[-1], GAUGE_LOADS + 1)[1:]
        table = table[table["force"].isin(_first_reaching(loads, goals))]
    return table.groupby(["force", "x"], as_index=False).mean()


def _first_reaching(rising: Array, goals: Array) -> Array:
    return rising[np.searchsorted(rising, goals).clip(0, len(rising) - 1)]
