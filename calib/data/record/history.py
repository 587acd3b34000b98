"""Where a test stops being a first loading for good: at a sustained load, or where the load is reversed.

Creep and cycles change the bond, and no model here follows them.
"""

import numpy as np
import pandas as pd

from calib.data.record.spikes import overflows
from calib.data.record.trace import FEW, POINTS, Values, noise
from calib.data.vocabulary import ABSCISSAE, LOADS
from calib.findings import declare

LOADED = 0.2  # of the peak: a smaller load neither creeps nor damages the bond
REVERSED = 0.1  # of the peak: a smaller load the other way may be an offset or a grip's friction
SHORTEST_HOLD = 600.0  # s: pauses for reading the instruments are shorter
LONGER = 3.0  # times the time of loading, which a hold lasts at least
SLOWER = 0.2  # of the rate while it was loaded: a specimen that slips faster is still being pulled
STEADY = 0.015  # of its value: by so much a quantity that is held may wander
EFFECT = 0.05  # of its value: the least by which the other must change, after the first twentieth of the hold
_FIRST_LOADING = " Only the first loading is fitted, up to row {row}."
SUSTAINED_LOAD = declare(
    "sustained_load",
    "{file}: the specimen was held for {duration}, at {percent:.0f} % of its highest load. Bond creeps or relaxes in"
    " such a time, which is not modelled." + _FIRST_LOADING,
    "To fit all of it, set `envelope = false`.",
    gist="a record holds a sustained load, and only the loading before it is fitted",
    remedy="take the strength from a test without a hold",
)
REVERSED_CYCLES = declare(
    "cycles",
    "{file}: the load was reversed, to {percent:.0f} % of its highest value. Such cycles damage the bond, which is"
    " not modelled." + _FIRST_LOADING,
    "To fit all of it, set `envelope = false`.",
    gist="a record holds reversed cycles, and only the loading before them is fitted",
    remedy="take the rest of the law from a test without cycles",
)


def before_holds_and_reversals(table: pd.DataFrame, file: str, notes: list[str]) -> pd.DataFrame:
    """The rows of a record up to its first hold or reversal, which is named in `notes`."""
    load = next((name for name in LOADS if name in table), None)
    displacement = next((name for name in ABSCISSAE if name in table), None)
    if load is None or displacement is None:
        return table
    rows = table[~table.index.duplicated()].dropna(subset=[load, displacement])  # gauges repeat their row
    if len(rows) < FEW or not rows.index.is_monotonic_increasing:
        return table
    rows = rows[~(overflows(rows[load].to_numpy(float)) | overflows(rows[displacement].to_numpy(float)))]
    rows = rows[:: len(rows) // POINTS + 1]
    x = rows[displacement].to_numpy(float)
    force = rows[load].to_numpy(float)

    end = len(rows)
    finding = None
    if reversal := _reversal(x, force):
        end = reversal
        percent = -100 * force.min() / force.max()
        finding = REVERSED_CYCLES(file=file, percent=percent, row=str(rows.index[end] + 1))
    if "time" in rows and (hold := _hold(rows["time"].to_numpy(float)[:end], x[:end], force[:end])):
        end, seconds = hold
        percent = 100 * force[end] / force.max()
        finding = SUSTAINED_LOAD(file=file, percent=percent, duration=_in_words(seconds), row=str(rows.index[end] + 1))
    if finding is None:
        return table
    notes.append(finding)
    return table[table.index <= rows.index[end]]


def _reversal(x: Values, force: Values) -> int | None:
    """The row at which the first loading turns back, if the load is then reversed and later applied again."""
    size = np.abs(force).max()
    was_loaded = np.maximum.accumulate(force) > LOADED * size
    is_reversed = was_loaded & (force < -REVERSED * size)
    lasting = np.flatnonzero(is_reversed[:-2] & is_reversed[1:-1] & is_reversed[2:])
    if not len(lasting) or force[lasting[0] :].max() < REVERSED * size:
        return None
    turn = int(x[: lasting[0]].argmax())
    moves_back = x[is_reversed].min() < x[turn] - 0.1 * (x[turn] - x[0])  # a load cell that rings does not
    return turn if moves_back else None


def _hold(time: Values, x: Values, force: Values) -> tuple[int, float] | None:
    """The row at which the first hold begins, and its seconds. Either the load or the displacement is held."""
    if len(time) < FEW or not (np.diff(time) >= 0).all() or time[-1] - time[0] < SHORTEST_HOLD:
        return None
    x = x - x[0]
    x_noise = noise(x)
    force_noise = noise(force)
    loaded = np.flatnonzero(force > LOADED * force.max())
    for row in loaded.tolist():
        at_rest = np.flatnonzero(force[:row] < LOADED * force[row] / 4).max(initial=0)
        loading_time = time[row] - time[at_rest]
        least_duration = max(SHORTEST_HOLD, LONGER * loading_time)
        if time[row] + least_duration > time[-1]:
            break
        duration, creep = _while_steady(time[row:], force[row:], force_noise, x[row:])
        is_slow = creep * loading_time < SLOWER * x[row] * duration
        if duration > least_duration and is_slow and creep > max(EFFECT * x[row], 6 * x_noise):
            return row, duration
        duration, change = _while_steady(time[row:], x[row:], x_noise, force[row:])
        is_still_loaded = force[row] + change > LOADED * force[row]  # or else the test is over
        if duration > least_duration and is_still_loaded and -change > max(EFFECT * force[row], 6 * force_noise):
            return row, duration
    return None


def _while_steady(time: Values, held: Values, its_noise: float, other: Values) -> tuple[float, float]:
    """For how long one quantity keeps its first value, and how the other changes after a twentieth of that time."""
    has_moved = np.abs(held - held[0]) > max(STEADY * abs(held[0]), 6 * its_noise)
    count = int(has_moved.argmax()) or len(held)
    duration = time[count - 1] - time[0]
    early, late = np.interp(time[0] + duration * np.array([0.05, 0.95]), time[:count], other[:count])
    return float(duration), float(late - early)


def _in_words(seconds: float) -> str:
    return f"{seconds / 3600:,.0f} hours" if seconds > 7200 else f"{seconds / 60:.0f} minutes"
