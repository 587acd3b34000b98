"""Where a test leaves its path of first loading: in cycles, at the end, or by breaking."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import label, maximum

from calib.data.record.trace import FEW, Mask, Trace, Values, noise

DEPTH = 0.2  # the share of its force that a cycle or a drop takes off, at least
SUDDEN = 0.05  # of the rows up to the peak: a drop takes no more
NOISY = 50  # rows, from which on a step back may be noise


def behind(values: Values) -> Mask:
    """Each stretch below the largest value so far that goes deeper than the noise does."""
    filled = np.nan_to_num(values, nan=np.nanmin(values))
    depth = np.where(np.isnan(values), 0.0, np.maximum.accumulate(filled) - filled)
    stretches, count = label(depth > 0)
    limit = 8 * noise(values[~np.isnan(values)]) if len(values) >= NOISY else 0.0
    return np.r_[False, np.array(maximum(depth, stretches, np.arange(count) + 1)) > limit][stretches]


def unloading(trace: Trace, cracks: bool) -> Mask:
    """The force falls though the displacement does not advance. Softening needs slip, and a crack is over at once."""
    x, force, spread = trace.x, trace.force, 4 * trace.force_noise
    slack, furthest = 4 * trace.x_noise + 5e-4 * np.ptp(x), np.maximum.accumulate(x)
    ends = np.searchsorted(furthest, furthest + slack, "right")  # where the displacement has next advanced
    lowest = np.minimum.reduceat(np.r_[force, np.inf], np.c_[np.arange(len(x)), ends].ravel())[::2]
    found = np.zeros(len(x), bool)
    for top in np.flatnonzero((lowest < (1 - DEPTH) * force - 2 * spread) & (force > 0.1 * force.max())).tolist():
        if found[top]:
            continue
        end, fall = int(ends[top]), force[top] - lowest[top]
        bottom = top + int(force[top:end].argmin())
        gradual = -np.diff(force[top : bottom + 1]).min() < 0.7 * fall
        receded = x[top] - x[bottom] > (0.2 * fall / force[top] * (x[top] - x[0]) if cracks else 0) + slack
        while end < len(x) - 1 and force[end] < min(force[top] - spread, force[end + 1]):  # the reloading goes on
            if x[end] > x[top] + 0.05 * np.ptp(x):
                break
            end += 1
        over = end == len(x)
        recovers = not over and force[bottom : end + 1].max() > lowest[top] + 0.7 * fall
        if (receded and (gradual or over)) if cracks else receded or recovers or (over and gradual):
            low = (force[top:end] < force[top] - spread) | (x[top:end] < x[top] - slack)
            found[top + max(low.argmax(), 1) : end] = True
    return trace.rows(found)


def broken(trace: Trace, cracks: bool) -> Mask:
    """From a sudden fall from which the force does not recover: the concrete has split, or the bar has broken."""
    x, force, rows = trace.x, trace.force, np.arange(len(trace.x))
    peak = int(force.argmax())
    if cracks:  # a tie does not soften, so any lasting fall after its largest force is the end
        return trace.rows((rows > peak) & (peak >= max(FEW, 0.3 * len(x)) and force[-1] < 0.7 * force[peak]))
    steps = np.diff(force)
    for span in (1, 2, 3)[: 1 + 2 * (len(x) >= 200)]:
        top = int((force[:-span] - force[span:]).argmax())
        fall, rest = force[top] - force[top + span], force[top + span :]
        beside = np.abs(np.r_[steps[max(top - 2, 0) : top], steps[top + span + 1 : top + span + 3]]).max(initial=0)
        if (
            top < FEW - 2
            or fall < max(0.4 * force[top], 0.3 * force[peak], 5 * span * beside)
            or rest.max() > 0.6 * force[top]
        ):
            continue
        # A law may fall this steeply too, but its test then goes on evenly, against friction.
        jumps = x[top + span] - x[top] > 3 * span * np.diff(x[max(top - 10, 0) : top + 1]).mean() + 6 * trace.x_noise
        if jumps or np.median(rest) < 0.15 * force[top] or len(rest) < 0.1 * len(x):
            return trace.rows(rows > top)
    return np.zeros(trace.sizes.sum(), bool)


class Drop(NamedTuple):
    """Two rows of a record."""

    top: int  # the last before the force drops
    landing: int  # the first after it has done so


def drop(force: Values) -> Drop | None:
    """A sudden fall from the peak, after which the force levels off or the record ends."""
    peak = int(force.argmax())
    if peak < FEW - 2 or peak == len(force) - 1:
        return None
    span = max(round(SUDDEN * peak), 1)
    spread = 4 * noise(force)
    padded = np.r_[force, np.full(3 * span, force[-1])]
    near_the_peak = peak + np.flatnonzero(force[peak:] > 0.9 * force[peak])
    start = int(near_the_peak[(force[near_the_peak] - padded[near_the_peak + span]).argmax()])
    level = np.median(padded[start + span : start + 2 * span + 1])
    fall = force[start] - level
    further = abs(padded[start + span + 1] - padded[start + 2 * span + 1])
    recovers = force[start + span :].max(initial=0) > level + 0.7 * fall
    is_a_spike = force[peak] - np.median(force[peak - 3 : peak]) > max(fall / 2, 0.3 * force[peak])
    if fall < DEPTH * force[peak] + spread or further > fall / 4 + spread or recovers or is_a_spike:
        return None
    landing = start + int((force[start:] < level + 0.1 * fall).argmax())
    top = peak + int(np.flatnonzero(force[peak:landing] >= min(force[start], force[peak] - spread))[-1])
    return Drop(top, landing)
