"""From a raw record to the part that is fitted. Every step adds a line to the notes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.ndimage import find_objects, label

from calib import findings
from calib.data import units
from calib.data.faults import LOST_POINTS
from calib.data.options import Options
from calib.data.record.history import before_holds_and_reversals
from calib.data.record.spikes import overflows, spikes
from calib.data.record.trace import FEW
from calib.data.record.unloading import behind
from calib.data.table import spans
from calib.data.timing import DATED, Channel, check_clock
from calib.data.vocabulary import ABSCISSAE, LOADS, QUANTITIES
from calib.errors import InputError, suggest
from calib.messages import listing, say


def keep(frame: pd.DataFrame, mask: np.ndarray, reason: str, notes: list[str], code: str = "") -> pd.DataFrame:
    if mask.all():
        return frame
    lost, rows = int((~mask).sum()), spans(frame.index[~mask])
    text = say(
        "Left out {lost:,} of {all:,} points, {why}: row {rows}.", lost=lost, all=len(mask), why=reason, rows=rows
    )
    notes.append(findings.note(code, text, lost=lost, reason=reason))
    return frame[mask]


def join_load(
    frame: pd.DataFrame, log: pd.DataFrame, started: Sequence[float | None], options: Options, notes: list[str]
) -> pd.DataFrame:
    """Give each row the force that a separate log shows at its time.

    `started` has the dates from which the two files count their times, where their formats state them.
    """
    if "time" not in frame or not {"time", "force"} <= set(log):
        raise InputError(f"{options.file}: to join a load log, both files need a time column, and the log a force.")
    times = [table["time"].to_numpy() for table in (frame, log)]
    zeros = [float(np.nanmin(time)) if np.nanmin(time) > DATED else 0.0 for time in times]
    own_date, log_date = (zero or date for zero, date in zip(zeros, started, strict=True))
    if bool(own_date) != bool(log_date):
        notes.append("Only one of the two files has dates: its start was taken for time zero.")
    later = own_date - log_date if own_date and log_date else 0.0
    check_clock(times[0][~np.isnan(times[0])], frame.index[~np.isnan(times[0])], options.file)
    place = f"{options.file}, its load log"
    load = Channel.of(times[1] - zeros[1], log["force"].to_numpy(), log.index.to_numpy(), place)
    force = load.at(times[0] - zeros[0] + later + options.time_offset)
    if np.isnan(force).all():
        raise InputError(f"{options.file}: its times lie outside those of the load log. Set time_offset, in seconds.")
    notes.append(f"force is interpolated from the load log, at these times plus {options.time_offset:g} s.")
    return keep(frame.assign(force=force), ~np.isnan(force), "outside the time of the load log", notes)


def _first_loading(frame: pd.DataFrame, abscissa: str, options: Options, notes: list[str]) -> pd.DataFrame:
    """Without the rows that lie behind the largest displacement so far. A stray reading sets no such record."""
    values = frame[abscissa].to_numpy(float, copy=True)
    for strays in (overflows, spikes):
        if len(known := np.flatnonzero(~np.isnan(values))) >= FEW:
            values[known[strays(values[known])]] = np.nan
    back = behind(values)
    if load := next((name for name in LOADS if name in frame and name != abscissa), None):
        loads = np.abs(frame[load].to_numpy())
        for (rows,) in find_objects(label(back)[0]):
            if rows.stop - rows.start > 2 and loads[rows].min() > 0.9 * loads[rows.start - 1]:
                text = (
                    "{file}: `envelope` left out rows {rows}, since their {name!k} is below that of row {row}. But"
                    " the load does not fall in them, so that reading may be a stray one. If it is, delete its row."
                )
                where = {"rows": spans(frame.index[rows], 6), "row": frame.index[rows.start - 1] + 1}
                notes.append(LOST_POINTS.saying(say(text, file=options.file, name=abscissa, **where)))
                break
    return keep(frame, ~back, f"as unloading and reloading in {abscissa}", notes)


def prepare(frame: pd.DataFrame, options: Options, notes: list[str]) -> pd.DataFrame:
    """Shift, sign, zero, envelope and range, in that order, for one specimen's rows."""

    def present(name: str, option: str) -> str:
        if name not in frame:
            raise InputError(f"{options.file}: {option} names {name}, which was not read. {suggest(name, frame)}")
        return name

    def amount(value: float | str, name: str) -> float:
        try:
            return units.quantity(value, QUANTITIES[name].unit or "")
        except ValueError as error:
            raise InputError(f"{options.file}: {error}") from None

    frame = frame.copy(deep=False)
    if shift := amount(options.x_offset, "x"):
        frame["x"] = frame[present("x", "x_offset")] - shift
        notes.append(f"x is counted from {shift:g} mm.")
    for name in (name for name, sign in options.sign.items() if sign < 0):
        frame[name] = -frame[present(name, "sign")]
        notes.append(say("The sign of {name!k} was reversed.", name=name))
    everything = [name for name in (*ABSCISSAE, "steel_strain", *LOADS) if name in frame]
    if zeroed := everything if options.zero is True else [present(name, "zero") for name in options.zero or []]:
        each_gauge = frame["x"].to_numpy() if "x" in frame else np.zeros(len(frame))
        frame[zeroed] = frame[zeroed] - frame[zeroed].groupby(each_gauge).transform("first")
        notes.append(f"The first reading was subtracted from {listing(zeroed)}.")

    abscissa = next((name for name in (*ABSCISSAE, *LOADS) if name in frame), "force")
    if options.envelope:
        frame = before_holds_and_reversals(frame, options.file, notes)
        frame = _first_loading(frame, present(abscissa, "envelope"), options, notes)
    ranges = {abscissa: options.range} if isinstance(options.range, list) else options.range
    for name, ends in ranges.items() if isinstance(ranges, dict) else ():
        if len(ends) not in (1, 2):
            raise InputError(f"{options.file}: write the range of {name} as [low, high], or as [low] for no end.")
        low, high = amount(ends[0], name), amount(ends[1], name) if ends[1:] else np.inf
        values = frame[present(name, "range")].to_numpy()
        outside = (values < low) | (values > high)
        where = f"outside {low:g} to {high:g}" if ends[1:] else f"below {low:g}"
        reason = say("with {name!k} {where}", name=name, where=f"{where} {QUANTITIES[name].unit}".rstrip())
        frame = keep(frame, ~outside, reason, notes)
        if 0 < len(frame) < min(FEW, outside.sum() / 4):
            text = (
                f"{options.file}: range leaves only {len(frame)} of {len(outside):,} points. Its bare numbers are"
                " N and mm."
            )
            notes.append(LOST_POINTS.saying(text))
    if frame.empty:
        mend = "Check range: its bare numbers are N and mm." if ranges else "Check that its columns hold numbers."
        raise InputError(f"{options.file}: no row is left. {mend}")
    return frame
