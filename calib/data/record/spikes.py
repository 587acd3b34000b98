"""Readings that no specimen gave: an instrument's mark for an overflow, and stray spikes."""

import numpy as np

from calib.data.record.trace import FEW, Mask, Values, noise

GAP = 20  # a mark is this many times larger than any reading
MARKS = 3  # different ones, at most
LONGEST = 3  # rows of a spike, unless they all read the same
SUDDEN = 5  # times the largest steps around it
AROUND = 4  # steps on each side
MOST = 2000  # sudden steps; with more, they are the record's nature


def overflows(values: Values) -> Mask:
    marked, sizes = np.zeros(len(values), bool), np.abs(values)
    top = sizes.max()
    for _ in range(MARKS):
        below = sizes < top * (1 - 1e-9)
        if (next_size := sizes.max(where=below, initial=0)) == 0 or below.sum() < max(FEW - 2, len(values) / 2):
            break
        if top > GAP * next_size:
            marked = ~below
        top = next_size
    return marked


def spikes(values: Values) -> Mask:
    """A spike leaves the curve at once and comes back at once. A crack or a rupture only does the first."""
    found, steps = np.zeros(len(values), bool), np.diff(values)
    low, high = np.quantile(values[:: len(values) // 20_000 + 1], [0.1, 0.9])
    large = np.flatnonzero(np.abs(steps) > max(9 * noise(values), 0.02 * (high - low)))
    if len(values) < FEW or len(large) > MOST:
        return found
    for i, out in enumerate(large.tolist()):
        for back in large[i + 1 : i + 1 + LONGEST].tolist():
            run, (there, again) = values[out + 1 : back + 1], steps[[out, back]]
            if there * again > 0 or found[out] or (len(run) > LONGEST and np.ptp(run)):
                continue
            before = np.abs(steps[max(out - AROUND, 0) : out])[~found[max(out - AROUND, 0) : out]]
            around = np.sort(np.r_[before, np.abs(steps[back + 1 : back + 1 + AROUND])])
            usual = around[-3:-2].sum() if len(around) > AROUND else around.max(initial=0)  # two may be another's
            height = np.abs(run - (values[out] + values[back + 1]) / 2).min()
            if min(abs(there), abs(again), height) > max(SUDDEN * usual, 2 * abs(values[back + 1] - values[out])):
                found[out + 1 : back + 1] = True
                break
    return found
