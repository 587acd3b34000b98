"""Channels that were not read at the same instants, joined by their times. Nothing is ever extrapolated."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from calib.errors import InputError

Array = NDArray[np.float64]
DATED = 1e8  # seconds: a larger time is a date, not the time since the start


@dataclass(frozen=True)
class Channel:
    """The readings of one instrument, in the order of their times."""

    time: Array
    values: Array
    rows: Any  # of the file, from zero

    @classmethod
    def of(cls, time: Array, values: Array, rows: Any, place: str) -> Self:
        """From columns that may have empty cells. `place` names the file in an error."""
        filled = np.flatnonzero(~np.isnan(time) & ~np.isnan(values))
        check_clock(time[filled], rows[filled], place)
        order = filled[np.argsort(time[filled], kind="stable")]
        return cls(time[order], values[order], rows[order])

    @property
    def interval(self) -> float:
        """The mean time between readings."""
        return float(np.ptp(self.time) / (len(self.time) - 1)) if len(self.time) > 1 else np.inf

    def at(self, time: Array) -> Array:
        """Interpolated linearly; NaN before the first reading and after the last."""
        if not len(self.time):
            return np.full(len(time), np.nan)
        return np.interp(time, self.time, self.values, left=np.nan, right=np.nan)


def check_clock(time: Array, rows: Any, place: str) -> None:
    """A clock that starts again gives several readings for one time. A log with its newest row on top is in order."""
    steps = np.diff(time)
    steps = -steps if (steps < 0).sum() > (steps > 0).sum() else steps
    if len(steps) > 1 and steps.min() < -2 * np.ptp(time) / len(steps):
        raise InputError(
            f"{place}: the time jumps back in row {rows[steps.argmin() + 1] + 1}, so the readings cannot be joined by"
            " their times. Give a time that runs on through the whole test."
        )


def same_clock(first: Array, second: Array) -> bool:
    """Whether two columns of times agree in the rows that both have, to a tenth of a time step."""
    both = ~np.isnan(first) & ~np.isnan(second)
    if first is second or both.sum() < 2:
        return first is second or bool(both.any() and first[both] == second[both])
    return bool(np.abs(first[both] - second[both]).max() <= 0.1 * np.ptp(first[both]) / (both.sum() - 1))


def mean(channels: Sequence[Channel]) -> Channel:
    """At the times of the slowest."""
    slowest = max(channels, key=lambda channel: channel.interval)
    values = np.mean([one.values if one is slowest else one.at(slowest.time) for one in channels], axis=0)
    known = ~np.isnan(values)
    return Channel(slowest.time[known], values[known], slowest.rows[known])


def join(channels: dict[str, Channel], loads: Sequence[str]) -> pd.DataFrame:
    """A table by time, indexed by the rows of the file that its times come from.

    A channel is paired with the load at the times of the slower of the two, over the span that both cover. So no
    reading is made up between two slow ones, and a slow channel does not thin out the others.
    """
    load = channels[loads[0]] if loads else None
    paced = {
        name: channel if load is None else mean([channel, load])
        for name, channel in channels.items()
        if name not in loads and len(channel.time)
    } or {name: channels[name] for name in loads}
    time, first = np.unique(np.concatenate([pace.time for pace in paced.values()]), return_index=True)
    columns = {"time": time}
    for name, channel in channels.items():
        wanted = np.isin(time, paced[name].time) if name in paced else True
        columns[name] = np.where(wanted, channel.at(time), np.nan)
    return pd.DataFrame(columns, index=np.concatenate([pace.rows for pace in paced.values()])[first])


def clock_seconds(stamps: Any, place: str) -> Any:
    """Dates with times as seconds since 1970."""
    try:
        times = pd.to_datetime(pd.Series(stamps), format="ISO8601", utc=True)
    except ValueError:
        raise InputError(f"{place}: write times as seconds, or as 2024-05-31 14:03:10.") from None
    return (times - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy()
