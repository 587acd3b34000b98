"""Where a record leaves what the models cover. Each function tells which rows to keep."""

from typing import Any

import numpy as np
import pandas as pd

from calib.mechanics.kernels.compiler import Array
from calib.mechanics.tie import Tie

KNEE = 0.6  # of the bare bar's stiffness: the tangent that touches a record where it yields
FLOWING = 0.35  # of the same: beyond that the record is flatter than this


def before_peak(rows: pd.DataFrame) -> Any:
    """Gauges are matched to the model by their force, which tells the state only while the load still rises."""
    force, rising = rows["force"].to_numpy(), np.ones(len(rows), bool)
    for gauge in rows.groupby("x").indices.values():
        peak = force[gauge].argmax()
        rising[gauge[peak + 1 :]] = peak == 0  # loads that only fall are a list, not a record
    return rising


def before_yield(elongation: Array, force: Array, tie: Tie) -> Any:
    """Cracks flatten a curve too, but only yield takes it beyond the line of the bare bar."""
    everything = np.ones(len(force), bool)
    stiffness = tie.section.stiffness / (tie.gauge + tie.bare_length)
    knee, end = np.argmax(force - KNEE * stiffness * elongation), elongation.argmax()
    run = elongation[end] - elongation[knee]
    bare = force.max() / stiffness + tie.shrinkage * tie.gauge + tie.offset
    flows = run > 0.03 * elongation[end] and force[end] - force[knee] < FLOWING * stiffness * run
    if tie.steel_exponent is not None or not flows or elongation[end] < 1.02 * bare or force[knee] < 0.5 * force.max():
        return everything
    return (elongation < elongation[knee]) & (force < 0.98 * force[knee])
