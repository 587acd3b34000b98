"""The start of a record: the instruments' zeros, and the toe that slack or seating leaves.

Every bond law gives a curve that is stiffest at its origin. One that gets stiffer has a toe, or starts elsewhere.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from calib.data.record.trace import Mask, Trace, Values

AT_REST = 0.1  # a record starts from rest if its force is below this share of the peak
PRELOAD = 0.05  # of the peak: a reading at rest above this is a load on the specimen, and no offset
LEVELS, CHORD = np.arange(0.02, 0.61, 0.02), 4  # shares of the peak, and how many of their steps a chord spans
UNSEEN = 0.02  # of the range: how far off a load cell may be that was not seen at rest
LEAST, MOST = 0.05, 0.3  # of the peak: up to where the rows of a doubtful start are left out


class Start(NamedTuple):
    offset: bool
    toe: bool
    rest: float  # the displacement at which the record begins
    origin: float  # where the curve itself would leave zero force
    doubt: float  # a distance within which the true origin surely lies
    early: Mask  # rows that depend too much on all this


def _resting(trace: Trace) -> int:
    """How many points pass before the load is applied. A ramp that merely starts within the noise has none."""
    force, size = trace.force, np.ptp(trace.force)
    spread, first = 4 * max(trace.force_noise, 1e-4 * size), np.median(force[:3])
    rising = isotonic_regression(force[: force.argmax() + 1]).x
    count, later = np.searchsorted(rising, [first + spread, first + spread + 0.2 * size])
    sudden = count * 0.2 * size > 5 * spread * (later - count + 1)
    return int(count) if count >= 3 and sudden and first - force[0] < 2 * spread < 0.2 * size else 0


def preload(trace: Trace) -> float:
    """The force at which a record rests before its test, if that is too large for an offset. Otherwise zero."""
    resting = _resting(trace)
    level = float(np.mean(trace.force[: max(resting // 2, 1)]))
    return level if resting and level > PRELOAD * trace.force.max() else 0.0


def force_zero(trace: Trace) -> tuple[float, float]:
    """The load cell's reading at rest if it plainly is not zero, and the standard deviation of what is left of it."""
    force, count, size = trace.force, _resting(trace), np.ptp(trace.force)
    rows = force[: max(count // 2, 2) if count else 1]
    level, error = float(np.mean(rows)), trace.force_noise * np.sqrt(1 / len(rows) + 0.1)
    if level > PRELOAD * force.max():
        return 0.0, UNSEEN * size
    if count:
        plain = abs(level) > max(5 * error, 0.003 * size)
    else:
        plain = level < -max(10 * error, 0.01 * size) and force[1] < AT_REST * force.max()
    left = error if plain else np.hypot(error, level if count else min(abs(level), UNSEEN * size))
    return level * plain, float(max(left, 1e-4 * size))


def _stiffens(x: Values, force: Values, trace: Trace) -> bool:
    """Whether the curve goes on from some early point much more steeply than it came to it.

    Forces are shares of the peak.
    """
    spread, slack = trace.force_noise / trace.force.max(), 3 * trace.x_noise
    early = np.flatnonzero(force < 0.5)
    later = np.searchsorted(force, force[early] + 0.15).clip(0, len(x) - 1)
    slopes = (force[later] - force[early]) / (x[later] - x[early] + slack + 1e-9 * np.ptp(x) + 1e-300)
    missing = slopes * (x[early] - slack) - 2 * force[early].clip(0)
    # Bond that hardens has been stiffer before, which slack has not.
    rise = force[early] - force[0]
    before = np.maximum.accumulate(np.where(rise > LEAST, rise / (x[early] - x[0] + slack + 1e-300), 0.0))
    return bool(((slopes > before) & (missing > max(min(14 * spread, 6 * spread + 0.05), 0.01))).any())


def start(trace: Trace) -> Start:
    peak = trace.force.max()
    count = int((trace.force >= 0.8 * peak).argmax()) + 1
    x, force = isotonic_regression(trace.x[:count]).x, isotonic_regression(trace.force[:count]).x / peak
    if force[0] > LEVELS[-1]:  # it starts too far up for anything to be seen of its origin
        return Start(False, False, 0.0, 0.0, float(abs(x[0])) + 1e-9, np.zeros(trace.sizes.sum(), bool))
    resting = _resting(trace)
    first = trace.x[: max(resting // 2, 1)]
    rest, error = float(np.median(first)), 5 * trace.x_noise / np.sqrt(len(first)) + 1e-4 * np.ptp(trace.x)
    toe = bool(force[0] < AT_REST and _stiffens(x - x[0], force, trace))
    rest = float(x[0]) if toe and abs(rest - x[0]) > error else rest
    still = len(first) > 2 and rest > max(error, 3 * first.std())
    offset = bool(rest < -error or still or (rest > error and not toe and _stiffens(x, force, trace)))
    offset |= toe and rest > error + np.diff(x[:3]).max() * 1.5

    # The curve is continued down its steepest chord. Between points, the displacement is read off a straight line.
    levels = force[0].clip(0) + LEVELS * (1 - force[0].clip(0))
    crossings = np.interp(levels, force + 1e-12 * np.arange(count), x)
    runs = crossings[CHORD:] - crossings[:-CHORD]
    k = int((runs <= runs.min() * 1.001 + 1e-300).argmax())
    origin = crossings[k] - levels[k] * runs[k] / (levels[k + CHORD] - levels[k])
    doubt = max(np.interp(0.3, LEVELS, crossings) - origin, 4 * trace.x_noise, 1e-3 * np.ptp(x), 1e-9)
    # A record that is raw in any case needs less evidence for a toe.
    toe |= bool(offset and resting and levels[k] < 2 * AT_REST and origin - rest > max(3 * trace.x_noise, 0.05 * doubt))
    origin = rest if resting and not toe else origin
    floor = np.clip(2 * levels[k], LEAST, MOST) if toe else LEAST
    first_used = max(np.searchsorted(force, floor), min(np.searchsorted(x, origin + 6 * trace.x_noise), count // 2))
    early = trace.rows(np.arange(len(trace.x)) < first_used)
    return Start(offset, toe, rest, float(origin), float(doubt), early)
