"""How a bond test ended, as its curve shows it: the cover split, or the bar broke.

The peak of a specimen that split is a measurement, and so is the friction after its drop. The way down is the
machine's.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import savgol_filter

from calib.arrays import Array
from calib.data.record import unloading
from calib.data.record.mending import BROKEN
from calib.data.record.trace import FEW, Trace, noise
from calib.kinds.series import Ending, Failure, Series
from calib.mechanics.codes.model_code_2010 import SOFTENED, Fall, Splitting
from calib.mechanics.embedded import BREAKS, SPLITS, EmbeddedBar

NEAR_YIELD = 0.9  # of the yield stress: a bar under less does not break
UNBREAKABLE = 350.0  # MPa: the same for a bar whose yield stress is not given
FRICTION = 0.05  # of the peak: a broken bar leaves less
FADING = 0.2  # of the peak: a force that goes on falling by more after its drop is no level friction
LEVEL = 0.97  # of the peak: a curve that stays above this has stopped rising, or has not begun to fall
LEAST_PULL_OUT = 0.5  # mm: no ribbed bar pulls out at a smaller slip
LANDED = 1.1 * SOFTENED  # times the slip at the peak: from here on the model's bar has only friction
PEAK_ERROR = 0.003  # of the force: by so much a law may miss a peak that was seen
SLIP_ERROR = 0.03  # and the slip there
WAY_DOWN = "the way down after splitting"


def ending_of(rows: pd.DataFrame, bar: EmbeddedBar, is_raw: bool) -> Ending:
    """`rows` has the force and a displacement, in the order of time. Only a raw record is judged unasked."""
    force, x = rows.to_numpy(float).T
    trace = Trace.of(x, force)
    nothing = np.zeros(len(rows), bool)
    if len(rows) < FEW or not trace.logged:
        return Ending(None, nothing, "")
    subject = rows.columns[1]
    drop = unloading.drop(force)
    mode: str | None = bar.failure
    if mode is None and is_raw and bar.bar_diameter:
        if drop:
            mode = _likely_mode(x, force, drop, bar)
        elif bar.K_tr and _has_a_cusp(x, force):  # stirrups let a cover that has split fall gradually
            mode = SPLITS
    if mode == SPLITS:
        return _split(x, force, drop, bar, subject) if drop else Ending(_without_a_drop(x, force), nothing, "")
    after = unloading.broken(trace, cracks=False) if is_raw else nothing
    if not after.any():
        return Ending(None, nothing, "")
    return Ending(_at_the_top(x[~after], force[~after], mode or "", Fall.TO_ZERO), after, BROKEN)


def _likely_mode(x: Array, force: Array, drop: unloading.Drop, bar: EmbeddedBar) -> str | None:
    """None if the bond gave way by itself, as it does at the peak under a rising load, or if nothing tells."""
    peak = force[: drop.top + 1].max()
    stress = peak * bar.leverage / bar.section.area
    can_break = stress > (NEAR_YIELD * bar.fy if bar.fy else UNBREAKABLE)
    tail = slice(drop.landing, None)
    moves_on = x[tail].max() > 1.05 * x[drop.top] + 6 * noise(x)
    has_friction = len(x[tail]) >= FEW and np.median(force[tail]) > FRICTION * peak and np.ptp(x[tail]) > 12 * noise(x)
    if moves_on and has_friction:
        return SPLITS
    if can_break:
        return BREAKS
    is_rounded = _force_at(0.75 * x[drop.top], x, force) > LEVEL * force[drop.top] and x[drop.top] > LEAST_PULL_OUT
    return SPLITS if moves_on and not is_rounded else None


def _has_a_cusp(x: Array, force: Array) -> bool:
    """A bar that pulls out has a rounded peak. One whose cover splits turns from rising to falling."""
    peak = _at_the_top(x, force, "", Fall.GRADUAL)
    later = peak.at + max(peak.at, LEAST_PULL_OUT) / 2
    beside = [_force_at(slip, x, force) for slip in (0.75 * peak.at, later)]
    return max(beside) < (1 + LEVEL) / 2 * peak.force and later < x.max()


def _force_at(displacement: float, x: Array, force: Array) -> float:
    """Where a record first gets that far."""
    row = int((x >= displacement).argmax())
    return float(np.median(force[max(row - 2, 0) : row + 3] if len(x) > 100 else force[row]))


def _split(x: Array, force: Array, drop: unloading.Drop, bar: EmbeddedBar, subject: str) -> Ending:
    rising = np.arange(len(x)) <= drop.top
    failure = _at_the_top(x[rising], force[rising], SPLITS, Fall.TO_ZERO)
    ahead = _stretch(bar, failure.force) if subject == "free_slip" else 0.0
    landed = LANDED * (x[drop.top] + ahead) + 6 * noise(x)
    tail = (np.arange(len(x)) >= drop.landing) & (x > landed)
    if tail.sum() >= FEW and np.median(force[tail]) > FRICTION * failure.force:
        first, *_, last = (np.median(part) for part in np.array_split(force[tail], FEW))
        fall = Fall.GRADUAL if first - last > FADING * failure.force else Fall.TO_FRICTION
        return Ending(failure._replace(fall=fall, friction_from=landed), ~(rising | tail), WAY_DOWN)
    is_gone = np.median(force[drop.landing :]) <= FRICTION * failure.force
    return Ending(failure if is_gone else failure._replace(fall=Fall.UNSEEN), ~rising, WAY_DOWN)


def _without_a_drop(x: Array, force: Array) -> Failure:
    """The record ends where the specimen split, or else stirrups let it fall gradually."""
    failure = _at_the_top(x, force, SPLITS, Fall.GRADUAL)
    has_fallen = np.median(force[-3:]) < LEVEL * failure.force - 3 * noise(force) and x[-1] > 1.2 * failure.at
    return failure if has_fallen else failure._replace(fall=Fall.UNSEEN)


def _at_the_top(x: Array, force: Array, mode: str, fall: Fall) -> Failure:
    """The highest of many noisy readings would be too high, so a dense record is smoothed first."""
    window = min(2 * (int(force.argmax()) // 30) + 1, len(x))
    if window > 5:
        force = savgol_filter(force, window, 2)
        x = savgol_filter(x, window, 2)
    top = force.argmax()
    as_high = x[force > (1 - 2 * PEAK_ERROR) * force[top]]
    return Failure(mode, fall, float(x[top]), float(np.ptp(as_high) / 2), float(force[top]))


def _stretch(bar: EmbeddedBar, force: float) -> float:
    """By how much the loaded end slips more than the free one, under a bond stress that is uniform."""
    return float(force * bar.leverage * bar.flexibility * bar.length / 2)


class _AtSplitting(NamedTuple):
    """The state of a specimen as it split, in N and mm."""

    curve: Series
    failure: Failure
    free_slip: float
    stretch: float


def _at_splitting(bar: EmbeddedBar, all_series: Sequence[Series]) -> _AtSplitting | None:
    """The free end tells it best. Of two halves of one specimen, the one that slips more has failed."""
    split = [(series, series.failure) for series in all_series if series.failure and series.failure.mode == SPLITS]
    if not split:
        return None
    curve, failure = max(split, key=lambda pair: (pair[0].subject == "free_slip", pair[1].at))
    stretch = _stretch(bar, failure.force)
    if curve.subject == "free_slip":
        return _AtSplitting(curve, failure, max(failure.at, 0.0), stretch)
    sides = 2 if curve.subject == "crack_width" else 1
    loaded_slip = max(failure.at - failure.force * bar.rig_flexibility, 0.1 * failure.at) / sides
    stretch = min(stretch, loaded_slip)
    return _AtSplitting(curve, failure, loaded_slip - stretch, stretch)


def splitting_of(bar: EmbeddedBar, all_series: Sequence[Series]) -> Splitting | None:
    """With what its curves show of it.

    A cover splits all along a short bond at once, when the average stress is high enough. A law of the slip does the
    same if it stays at its peak until the free end has caught up with the loaded one.
    """
    state = _at_splitting(bar, all_series)
    if bar.splitting is None or state is None:
        return bar.splitting
    return bar.splitting._replace(fall=state.failure.fall, plateau=min(state.stretch, state.free_slip))


def measured_at_splitting(bar: EmbeddedBar, all_series: Sequence[Series]) -> list[Series]:
    """The peak load, and the mean slip along the bar there, each with the error that is allowed it."""
    state = _at_splitting(bar, all_series)
    if state is None:
        return []
    curve, failure, free_slip, stretch = state
    zeros = {quantity: zero.sd for quantity, zero in curve.zeros.items()}
    slip = free_slip + stretch / 3
    slip_error = np.linalg.norm([SLIP_ERROR * slip, stretch / 3, failure.doubt, zeros.get(curve.subject, 0.0)])
    force_error = np.hypot(PEAK_ERROR * failure.force, zeros.get("force", 0.0))
    of_the_curve = curve.specimen, curve.origin, curve.source, curve.weight
    return [
        Series("peak_force", {}, np.array([failure.force]), *of_the_curve, error=float(force_error)),
        Series("slip", {}, np.array([slip]), *of_the_curve, error=float(slip_error)),
    ]
