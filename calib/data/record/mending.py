"""Mending a logged curve: the steps in their order, each of which records what it did."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from calib import findings
from calib.data.options import Options
from calib.data.record import spikes, start, unloading
from calib.data.record.trace import FEW, Mask, Trace, Values
from calib.data.table import spans
from calib.findings import Finding
from calib.messages import words

# What each step mends, by the option that turns it off.
STEPS = {
    "spikes": "spikes or overflow marks",
    "zero": "a zero offset",
    "toe": "a toe",
    "envelope": "unloading",
    "rupture": "a drop at splitting or rupture",
}
BROKEN = "the drop at splitting or rupture"
DRAWN = 1500  # rows


class Zero(NamedTuple):
    """What was subtracted from a column, and the standard deviation of that."""

    at: float
    sd: float


@dataclass
class Mending:
    """What was done to one curve. `raw` is the record for a figure: thinned, but with the spikes."""

    steps: list[Finding] = field(default_factory=list)
    zeros: dict[str, Zero] = field(default_factory=dict)  # by quantity
    raw: pd.DataFrame | None = None
    preload: float = 0.0  # a force at rest that was kept

    def without(self, rows: pd.DataFrame, mask: Mask, step: str, what: str) -> pd.DataFrame:
        """Leave out some rows, as a step of this name."""
        if not mask.any() or mask.all():
            return rows
        lines = "lines" if mask.sum() > 1 else "line"
        text = f"{what} left out ({lines} {spans(rows.index[mask], 6)})"
        self.steps.append(findings.note(step, text, lost=int(mask.sum())))
        return rows[~mask]


def mend(rows: pd.DataFrame, options: Options, raw: bool, cracks: bool, zeroed: bool) -> tuple[pd.DataFrame, Mending]:
    """`rows` has a force and a displacement. Only a machine's `raw` record is mended without being asked.

    A specimen that `cracks` has saw teeth and never softens. The start of one that is `zeroed` is left alone.
    """
    if len(rows) < FEW or (changes := np.r_[True, (np.diff(rows.to_numpy(), axis=0) != 0).any(axis=1)]).sum() < FEW:
        return rows, Mending()
    # A logger that is faster than its instruments makes a staircase.
    record = _Record(rows[changes] if changes.mean() < 0.5 else rows, options, raw)
    strays = record.remove_spikes()
    if forwards(trace := record.trace):
        untared = options.zero is None and raw and not zeroed
        force_zero = record.zero_the_force(trace) if untared else None
        record.cut_the_end(cracks)
        if not zeroed and len(record.rows) >= FEW:
            record.mend_the_start(untared)
        # If one instrument was off zero, the other's zero is uncertain too.
        if force_zero and any(step.code == "zero" for step in record.done.steps):
            record.done.zeros["force"] = force_zero
    drawn = np.arange(len(rows)) % (len(rows) // DRAWN + 1) == 0
    record.done.raw = rows[drawn | rows.index.isin(strays[:DRAWN])]
    return record.rows if record.done.steps else rows, record.done


class _Record:
    """A record while it is mended. Each step changes `rows`, and says in `done` what it did."""

    def __init__(self, rows: pd.DataFrame, options: Options, raw: bool) -> None:
        self.rows, self.options, self.raw, self.done = rows, options, raw, Mending()
        self.name = rows.columns.drop("force")[0]  # of the displacement

    @property
    def columns(self) -> tuple[Values, Values]:
        return self.rows[self.name].to_numpy(float), self.rows["force"].to_numpy(float)

    @property
    def trace(self) -> Trace:
        return Trace.of(*self.columns)

    def _is_on(self, step: str) -> bool:
        asked = getattr(self.options, step)
        return asked is True or (asked is None and self.raw)

    def _leave_out(self, step: str, mask: Mask, what: str) -> None:
        self.rows = self.done.without(self.rows, mask, step, what)

    def remove_spikes(self) -> pd.Index:
        """Returns the rows that were left out."""
        before = self.rows.index
        if self._is_on("spikes"):
            self._leave_out("spikes", np.logical_or(*map(spikes.overflows, self.columns)), "overflow marks")
            if Trace.of(self.columns[0], np.abs(self.columns[1])).logged:
                self._leave_out("spikes", np.logical_or(*map(spikes.spikes, self.columns)), "spikes")
        return before.difference(self.rows.index) if self.done.steps else before[:0]

    def zero_the_force(self, trace: Trace) -> Zero:
        zero = Zero(*start.force_zero(trace))
        self.done.preload = start.preload(trace)
        if zero.at:
            self.done.steps.append(findings.note("zero", f"a zero offset of {zero.at:.0f} N taken off the force"))
            self.rows = self.rows.assign(force=self.rows["force"] - zero.at)
        return zero

    def cut_the_end(self, cracks: bool) -> None:
        """Leave out what follows the first loading: unloading, and the drop when the specimen breaks."""
        if self._is_on("envelope"):
            self._leave_out("envelope", unloading.unloading(self.trace, cracks), "unloading")
        if self._is_on("rupture") and len(self.rows) >= FEW:
            self._leave_out("rupture", unloading.broken(self.trace, cracks), BROKEN)

    def mend_the_start(self, untared: bool) -> None:
        """Take an offset off the displacement if it may have one, and remove a toe."""
        found, name, steps = start.start(self.trace), self.name, self.done.steps
        offset, toe = found.offset and untared, self.options.toe is True or (found.toe and self._is_on("toe"))
        if offset:
            at = found.rest if toe else found.origin
            steps.append(findings.note("zero", f"a zero offset of {at:.3g} mm taken off the {words(name)}"))
        if toe:
            text = f"a toe of {found.origin - found.rest * offset:.2g} mm of slack or seating removed"
            steps.append(findings.note("toe", text, lost=int(found.early.sum())))
        if toe or (offset and not found.toe):
            self.done.zeros[name] = Zero(found.origin, found.doubt / 2)
            self.rows = self.rows[~found.early].assign(**{name: lambda kept: kept[name] - found.origin})
        elif offset:  # the toe is wanted
            self.done.zeros[name] = Zero(found.rest, 0.0)
            self.rows = self.rows.assign(**{name: self.rows[name] - found.rest})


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
