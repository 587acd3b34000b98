"""Mending a logged curve: the steps in their order, each of which records what it did."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from calib.data.options import Options
from calib.data.record import spikes, start, unloading
from calib.data.record.trace import FEW, Mask, Trace, Values
from calib.data.remarks import Remark
from calib.data.table import spans
from calib.messages import words

# What each step mends, by the option that turns it off.
STEPS = {
    "spikes": "spikes or overflow marks",
    "zero": "a zero offset",
    "toe": "a toe",
    "envelope": "unloading",
    "rupture": "a drop at splitting or rupture",
}
DRAWN = 1500  # rows


class Zero(NamedTuple):
    """What was subtracted from a column, and the standard deviation of that."""

    at: float
    sd: float


@dataclass
class Mending:
    """What was done to one curve. `raw` is the record for a figure: thinned, but with the spikes."""

    steps: list[Remark] = field(default_factory=list)
    zeros: dict[str, Zero] = field(default_factory=dict)  # by quantity
    raw: pd.DataFrame | None = None


def mend(rows: pd.DataFrame, options: Options, raw: bool, cracks: bool, zeroed: bool) -> tuple[pd.DataFrame, Mending]:
    """`rows` has a force and a displacement. Only a machine's `raw` record is mended without being asked.

    A specimen that `cracks` has saw teeth and never softens. The start of one that is `zeroed` is left alone.
    """
    name, done, before = rows.columns.drop("force")[0], Mending(), rows

    def on(step: str) -> bool:
        return getattr(options, step) is True or (getattr(options, step) is None and raw)

    def columns() -> tuple[Values, Values]:
        return rows[name].to_numpy(float), rows["force"].to_numpy(float)

    def leave_out(step: str, mask: Mask, what: str) -> None:
        nonlocal rows
        if mask.any() and not mask.all():
            text = f"{what} left out (line{'s' * (int(mask.sum()) > 1)} {spans(rows.index[mask], 6)})"
            done.steps.append(Remark.of(step, text, int(mask.sum())))
            rows = rows[~mask]

    changes = (
        np.r_[True, (np.diff(rows.to_numpy(), axis=0) != 0).any(axis=1)] if len(rows) >= FEW else np.zeros(1, bool)
    )
    if changes.sum() < FEW:
        return rows, done
    if changes.mean() < 0.5:  # a logger that is faster than its instruments makes a staircase
        rows = rows[changes]
    distinct = rows.index
    if on("spikes"):
        leave_out("spikes", np.logical_or(*map(spikes.overflows, columns())), "overflow marks")
        if Trace.of(columns()[0], np.abs(columns()[1])).logged:
            leave_out("spikes", np.logical_or(*map(spikes.spikes, columns())), "spikes")
    stray = distinct.difference(rows.index) if done.steps else before.index[:0]
    if forwards(trace := Trace.of(*columns())):
        untared = options.zero is None and raw and not zeroed
        level, error = start.force_zero(trace) if untared else (0.0, 0.0)
        if level:
            done.steps.append(Remark.of("zero", f"a zero offset of {level:.0f} N taken off the force"))
            rows = rows.assign(force=rows["force"] - level)
        if on("envelope"):
            leave_out("envelope", unloading.unloading(Trace.of(*columns()), cracks), "unloading")
        if on("rupture") and len(rows) >= FEW:
            leave_out("rupture", unloading.broken(Trace.of(*columns()), cracks), "the drop at splitting or rupture")
        if not zeroed and len(rows) >= FEW:
            found = start.start(Trace.of(*columns()))
            offset = found.offset and untared
            toe = options.toe is True or (found.toe and on("toe"))
            if offset:
                at = found.rest if toe else found.origin
                done.steps.append(Remark.of("zero", f"a zero offset of {at:.3g} mm taken off the {words(name)}"))
            if toe:
                text = f"a toe of {found.origin - found.rest * offset:.2g} mm of slack or seating removed"
                done.steps.append(Remark.of("toe", text, int(found.early.sum())))
            if toe or (offset and not found.toe):
                done.zeros[name] = Zero(found.origin, found.doubt / 2)
                rows = rows[~found.early].assign(**{name: lambda kept: kept[name] - found.origin})
            elif offset:  # the toe is wanted
                rows = rows.assign(**{name: rows[name] - found.rest})
                done.zeros[name] = Zero(found.rest, 0.0)
        # If one instrument was off zero, the other's zero is uncertain too.
        if untared and any(step.code == "zero" for step in done.steps):
            done.zeros["force"] = Zero(level, error)
    if not done.steps:
        return before, done
    drawn = np.arange(len(before)) % (len(before) // DRAWN + 1) == 0
    done.raw = before[drawn | before.index.isin(stray[:DRAWN])]
    return rows, done


def forwards(trace: Trace) -> bool:
    """Whether it is a log in which the displacement grows, under a tensile force."""
    return bool(trace.logged and trace.x.argmax() > trace.x.argmin() and trace.force.max() > -trace.force.min())


def backwards(x: Values, force: Values) -> bool:
    """Whether the displacement falls while the load is applied, as it does with a gauge the wrong way round."""
    trace = Trace.of(x, force)
    peak = int(trace.force.argmax())
    from_rest = trace.logged and trace.force[0] < 0.5 * trace.force[peak] and peak >= FEW // 2
    return bool(
        from_rest
        and trace.x[0] - trace.x[peak] > 0.5 * np.ptp(trace.x[: peak + 1])
        and trace.force[0] < trace.force[-1] / 2
    )
