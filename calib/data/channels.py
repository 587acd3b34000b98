"""The columns of one table as rows of simultaneous readings: as they stand, or joined by time where they are not."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from calib.data import timing
from calib.data.faults import UNEQUAL_RATES
from calib.data.headers import Column
from calib.data.table import Table
from calib.data.timing import Array, Channel
from calib.data.vocabulary import ABSCISSAE, LOADS
from calib.errors import InputError
from calib.findings import Finding
from calib.messages import listing

Taken = dict[str, list[tuple[Column, Any]]]  # for each quantity, the columns that are averaged and their values
LABELS = ("specimen", "x")  # say whose or where a row's readings are
LONG = 20  # readings


def simultaneous(table: Table, taken: Taken, times: dict[int, Array], notes: list[str]) -> pd.DataFrame:
    """`times` has the table's columns of time, by their index. The rows keep their index in the sheet."""
    measured = {name: own for name, own in taken.items() if name not in (*LABELS, "time")}
    clocks = _clocks(table, [column for own in measured.values() for column, _ in own], times)
    cells = {name: own[0][1] if len(own) == 1 else np.mean([v for _, v in own], axis=0) for name, own in taken.items()}
    loads = [name for name in LOADS if name in measured]
    if clocks and "x" not in taken and (_differ(clocks) or _alternate(measured, loads)):
        frame = _joined(table, measured, clocks, loads, notes)
        labels = {name: cells[name][np.searchsorted(table.rows, frame.index)] for name in LABELS if name in cells}
        return frame.assign(**labels)
    if clocks and "time" not in cells and table.sheet.clocks:
        cells["time"] = np.fmax.reduce([*clocks.values()])
    if not table.sheet.clocks and len(times) < 2:
        notes += _unequal_lengths(table, cells, loads)
    return pd.DataFrame(cells, index=table.rows, copy=False)


def _clocks(table: Table, columns: list[Column], times: dict[int, Array]) -> dict[int, Array]:
    """Each column's times: as the file's format states them, or else those of the nearest time column before it."""
    dated = {index: np.nanmin(time) > timing.DATED for index, time in times.items()}
    if len({*dated.values()}) > 1:  # the first date is then taken for time zero
        times = {index: time - np.nanmin(time) * dated[index] for index, time in times.items()}
    trailing = bool(times and columns) and min(c.index for c in columns) < min(times) < max(times)
    found = {}
    for column in columns:
        before, after = [i for i in times if i < column.index], [i for i in times if i > column.index]
        if column.index in table.sheet.clocks:
            found[column.index] = table.sheet.clocks[column.index][table.rows]
        elif times:
            found[column.index] = times[min(after) if after and (trailing or not before) else max(before)]
        else:
            return {}
    return found


def _differ(clocks: dict[int, Array]) -> bool:
    first, *others = {id(clock): clock for clock in clocks.values()}.values()
    return not all(timing.same_clock(first, other) for other in others)


def _alternate(measured: Taken, loads: list[str]) -> bool:
    """Whether the logger gives each reading a row of its own, so that a channel seldom shares one with the load."""
    if not loads or (loaded := ~np.isnan(measured[loads[0]][0][1])).all():
        return False
    filled = (~np.isnan(values) for own in measured.values() for _, values in own)
    return any(min(own.sum(), loaded.sum()) > max(2 * (own & loaded).sum(), 1) for own in filled)


def _joined(table: Table, measured: Taken, clocks: dict[int, Array], loads: list[str], notes: list[str]) -> Any:
    place, channels, timings = table.sheet.place, {}, []
    for name, own in measured.items():
        parts = [Channel.of(clocks[column.index], values, table.rows, place) for column, values in own]
        channels[name] = timing.mean(parts)
        timings += [
            f"'{column.name}' every {part.interval:.3g} s from {part.time[0]:.10g} to {part.time[-1]:.10g} s"
            for (column, _), part in zip(own, parts, strict=True)
            if len(part.time) > 1
        ]
    frame, told = timing.join(channels, loads), listing(timings[:8] or ["once each"])
    if frame.empty:
        raise InputError(f"{place}: its channels have no time in common. They were read {told}. Check their clocks.")
    notes.append(
        f"The channels were read at different times: {told}. They were joined by time, over the span that they share;"
        " the faster one of each pair is interpolated."
    )
    return frame


def _unequal_lengths(table: Table, cells: dict[str, Any], loads: list[str]) -> Iterator[Finding]:
    """Without times of their own, two rates show only in one column being a whole multiple of the other's length."""
    for name in (name for name in ABSCISSAE if name in cells and loads):
        if not np.isnan(cells[name][-1] + cells[loads[0]][-1]):
            continue
        short, long = sorted(int(np.flatnonzero(~np.isnan(cells[q])).max(initial=-1)) + 1 for q in (name, loads[0]))
        if short >= LONG and (ratio := round(long / short)) > 1 and abs(long - ratio * short) <= ratio:
            text = (
                f"{table.sheet.place}: of the columns for {loads[0]} and {name}, one has {long:,} readings and the"
                f" other {short:,}. If they were logged at different rates, the rows do not belong together and the"
                " result is wrong. Export each channel with a time column of its own."
            )
            yield UNEQUAL_RATES.saying(text)
