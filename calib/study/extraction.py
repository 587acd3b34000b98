"""From a table that was read to the series that its specimen can be compared with."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from calib.arrays import Mask
from calib.data.faults import DROPPED_COLUMN, LOST_POINTS, PRELOAD_KEPT
from calib.data.frame import GAUGE
from calib.data.options import Options, how
from calib.data.prepare import keep
from calib.data.reading import Reading
from calib.data.record.history import before_holds_and_reversals
from calib.data.record.mending import Mending, Zero, backwards, mend
from calib.data.record.profile import DENSE, Profiles, is_dense
from calib.data.record.spikes import overflows
from calib.data.record.trace import stands_still
from calib.data.table import spans
from calib.data.vocabulary import ABSCISSAE, QUANTITIES, STAND_INS
from calib.errors import InputError
from calib.findings import Finding, code_of, note
from calib.kinds.kind import Kind, wrong_units
from calib.kinds.series import ALONG, Failure, Series, Signature, trend
from calib.messages import joined, key, say

MAY_BE_ZERO = ["x", "bond_stress", "steel_strain", "crack_width", "max_crack_width", "crack_count", "crack_position"]
RAW = ("measured", "synthetic")  # the origins of a machine's records
TRANSDUCERS = ("elongation", "slip", "free_slip", "cmod")
MOST_STAGES = 20
LONG_RECORD = 50  # rows: such a record may well rest at zero for a while


def extract(
    reading: Reading, options: Options, specimen: str, model: Any, kind: Kind, notes: list[str]
) -> list[Series]:
    """Every series that this kind of specimen finds in a table. What is done to them is added to `notes`."""
    place = f"{options.file} (specimen {specimen})"
    still = _still_transducers(reading)
    table = reading.table.drop(columns=still)
    if options.envelope is None and reading.origin in RAW:
        table = before_holds_and_reversals(table, options.file, notes)
    table = kind.records.completed(table, model, notes, place)
    extraction = _Extraction(reading, table, options, specimen, model, kind, notes, place)
    all_series: list[Series] = []
    for signature in kind.signatures:
        has_it_with_forces = any(series.signature == (*signature, "force") for series in all_series)
        if _holds(table, signature, kind) and not has_it_with_forces:
            all_series.append(extraction.series(signature))
    if still:
        text = "{place}: the readings of {still!k} show no movement beyond their noise, and are left out."
        fault = say(text, place=place, still=still)
        if not all_series:
            raise InputError(say("{fault} Nothing else can be fitted. Give a displacement that moved.", fault=fault))
        notes.append(DROPPED_COLUMN.saying(fault))
    if not all_series:
        raise _nothing_to_compare(table, reading, kind, place)

    used = {name for series in all_series for name in series.signature} | {*STAND_INS, "time", "stage", "force"}
    read = [name for name in reading.table if name in QUANTITIES and name not in still]
    idle = [name for name in read if name not in used and table[name].notna().any()]
    if idle:
        text = "{place}: {idle!k} was read but not used. This specimen takes {takes}."
        notes.append(DROPPED_COLUMN.saying(say(text, place=place, idle=idle, takes=_measurements_of(kind))))
    return all_series


@dataclass
class _Extraction:
    """The steps from some columns of one table to a series. `rows` has the compared quantity in its first column."""

    reading: Reading
    table: pd.DataFrame
    options: Options
    specimen: str
    model: Any
    kind: Kind
    notes: list[str]
    place: str

    @property
    def is_raw(self) -> bool:
        """Whether it is a machine's record, which is mended without being asked."""
        return self.reading.origin in RAW

    def series(self, signature: Signature) -> Series:
        quantity = signature[0]
        rows = self.table[list(signature)]
        is_fibre = quantity == "steel_strain" and self.is_raw and is_dense(self.table["x"].dropna().to_numpy())
        rows, mending, failure = (rows.dropna(), None, None) if is_fibre else self._mended(rows)
        beside_a_curve = "elongation" in self.table or "force" in self.table
        if len(signature) == 1 and beside_a_curve and rows[quantity].nunique() == 1:
            rows = rows[:1]  # it was copied down beside the curve, and is one fact
        if signature in ALONG[1:] and rows[quantity].min() < 0:
            rows = rows.assign(**{quantity: rows[quantity].abs()})
            self.notes.append(say("{name!k} along the bar is compared by its size, whatever its sign.", name=quantity))
        rows = self._checked(rows)

        rising = _before_peak(rows) if self.kind.records.softens and "x" in rows else np.ones(len(rows), bool)
        rows = keep(rows, rising, "after the peak load", self.notes)
        if self.reading.errors and quantity == "force" and not (mending and mending.zeros):
            rows, zeros = self._with_reading_errors(rows)
            mending = replace(mending or Mending(), zeros=zeros)
        series = Series(
            quantity,
            {name: rows[name].to_numpy(float) for name in signature[1:]},
            rows[quantity].to_numpy(float),
            self.specimen,
            self.reading.origin,
            source=self.options.source or self.reading.source or self.options.file,
            weight=self.options.weight,
            relative=self.options.relative,
            past_peak=int((~rising).sum()),
            mending=mending,
            failure=failure,
        )
        return _as_fibre(series, self.options) if is_fibre else series

    def _mended(self, rows: pd.DataFrame) -> tuple[pd.DataFrame, Mending | None, Failure | None]:
        complete = rows.notna().all(axis=1).to_numpy()
        rows = keep(rows, complete, say("with an empty cell among {what!k}", what=list(rows)), self.notes)
        if "x" in rows and self.is_raw and self.options.spikes is not False and len(rows):
            marked = overflows(rows.iloc[:, 0].to_numpy()) | overflows(rows.iloc[:, 1].to_numpy())
            if marked.any():
                step = note("spikes", f"overflow marks left out (line {spans(rows.index[marked], 6)})")
                return rows[~marked], Mending([step]), None
        is_curve = len(rows.columns) == 2 and "force" in rows and rows.columns.drop("force")[0] in ABSCISSAE
        if not is_curve:
            return rows, None, None
        records = self.kind.records
        # Where the force is what is compared, the curve starts at the origin; unless the model has an offset.
        keeps_its_zero = rows.columns[0] != "force" or records.has_offset(self.model)
        reads_the_end = records.reads_failures and self.options.rupture is None
        options = self.options.model_copy(update={"rupture": False}) if reads_the_end else self.options
        rows, mending = mend(rows, options, self.is_raw, records.saw_teeth, keeps_its_zero)
        if mending.preload:
            self.notes.append(PRELOAD_KEPT(force=mending.preload / 1e3))
        failure = None
        if reads_the_end:
            failure, left_out, what = records.ending(rows, self.model, self.is_raw)
            rows = mending.without(rows, left_out, "rupture", what)
        return rows, mending if mending.steps else None, failure

    def _checked(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The usable rows. A wrong unit, or else the loss of most rows, gets a warning."""
        unit_warnings = wrong_units(rows, self.kind.records, self.model, self.place)
        earlier_notes = len(self.notes)
        usable = self._usable(rows)
        if usable.empty:
            text = "{place}: no usable point of {what!k} is left. {last} Check the units, `fy` and `x_offset`."
            fault = say(text, place=self.place, what=list(rows), last=self.notes[-1])
            raise InputError(joined([*unit_warnings, fault]))
        self.notes += unit_warnings or _lost_points(self.notes[earlier_notes:], len(rows), len(usable), self.place)
        return usable

    def _usable(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows that the model can be compared with."""
        _check_signs(rows, self.place)
        if "stage" in rows and not rows["stage"].isin(range(1, MOST_STAGES + 1)).all():
            raise InputError(f"{self.place}: cracking stages are counted 1, 2, 3 and so on, up to {MOST_STAGES}.")

        # At rest a model has no one force, and the origin would pass for a perfectly fitted point.
        is_curve = rows.columns[0] == "force"
        is_profile = "x" in rows and "force" in rows
        positive = rows[rows.columns.difference([*MAY_BE_ZERO, "slip"] if is_profile else MAY_BE_ZERO)]
        if is_curve:  # leaving out only the negative half of the noise would bias the rest
            positive = positive.assign(**{rows.columns[1]: trend(rows.iloc[:, 1].to_numpy(float))})
        reason = say("at or below zero in {what!k}", what=list(rows))
        code = "" if is_curve and len(rows) >= LONG_RECORD else "lost"
        rows = keep(rows, (positive > 0).all(axis=1).to_numpy(), reason, self.notes, code)

        if "x" in rows:
            inside = rows["x"].between(0, self.model.length * (1 + 1e-9)).to_numpy()
            code = "" if rows["x"].nunique() >= DENSE else "lost"  # a fibre runs on beyond the concrete
            rows = keep(rows, inside, f"with x outside the concrete (0 to {self.model.length:g} mm)", self.notes, code)
        return self.kind.records.covered(rows, self.model, self.notes)

    def _with_reading_errors(self, rows: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, Zero]]:
        """A misplaced tick shifts a whole digitized curve, so the reading errors are those of the two axes' zeros."""
        errors = dict(self.reading.errors)
        for name, error in self.reading.errors.items():
            if name in STAND_INS and name in self.table:
                errors[STAND_INS[name]] = error * self.table[STAND_INS[name]].max() / self.table[name].max()
        self.notes.append("The figure's reading errors enter the intervals, as an uncertain zero of each axis.")
        # Where a steep start merges with the axis, its points would pull the zero, and the law with it.
        clear = rows.iloc[:, -1].to_numpy() > 3 * errors.get(rows.columns[-1], 0.0)
        rows = keep(rows, clear, "within three reading errors of the vertical axis", self.notes)
        return rows, {name: Zero(0.0, errors[name]) for name in rows if errors.get(name)}


def _still_transducers(reading: Reading) -> list[str]:
    """The displacements of a long record that never moved, as at the free end of a long bar or on a dead channel."""
    table = reading.table
    if reading.origin not in RAW or "x" in table:
        return []
    long_ones = [name for name in TRANSDUCERS if name in table and table[name].count() >= LONG_RECORD]
    return [name for name in long_ones if stands_still(table[name].dropna().to_numpy(float))]


def _holds(table: pd.DataFrame, signature: Signature, kind: Kind) -> bool:
    """Whether the table has these columns, and they mean this series and not another with like names."""
    if not set(signature) <= set(table):
        return False
    rows = table[list(signature)].dropna()
    if rows.empty:
        return False
    quantity = signature[0]
    is_end_slip = len(signature) == 2 and "slip" in signature
    if is_end_slip and "x" in table and _varies_along_the_bar(table):
        return False
    if signature[-1] == "x" and quantity != "steel_strain" and not _varies_along_the_bar(table):
        return False
    if len(signature) == 1 or (quantity,) not in kind.signatures:
        return True
    # It may come with forces or without. One value that merely stands beside a curve, or a load, is the final one.
    stands_beside = "elongation" in table and rows[quantity].nunique() == 1
    is_listed = quantity == "crack_position" or len(rows) > 1 or len(table) == 1
    return is_listed and not stands_beside and len(rows) == table[quantity].count()


def _varies_along_the_bar(table: pd.DataFrame) -> bool:
    """Whether slip or bond stress has a value for each x. One that stands beside a load's gauges is that of the end."""
    if "force" not in table or "steel_strain" not in table:
        return True
    values_at_each_load = table.groupby("force")["slip" if "slip" in table else "bond_stress"].nunique()
    return bool((values_at_each_load > 1).any())


def _as_fibre(series: Series, options: Options) -> Series:
    """With its strains as a profile for each load, cleaned of spikes."""
    fibre = Profiles.of(series.loads, series.at["x"], series.values) if is_dense(series.at["x"]) else None
    if fibre is None:
        return series
    mending = None
    if options.spikes is not False:
        fibre, spikes, dropouts = fibre.cleaned()
        if spikes or dropouts:
            mending = Mending([note("spikes", f"{spikes:,} spikes removed and {dropouts:,} dropouts bridged")])
    known = ~np.isnan(fibre.strains)
    at = {"force": fibre.loads.repeat(known.sum(axis=1)), "x": np.broadcast_to(fibre.x, known.shape)[known]}
    return replace(series, at=at, values=fibre.strains[known], profiles=fibre, mending=mending)


def _check_signs(rows: pd.DataFrame, place: str) -> None:
    """Refuse a column that an instrument has recorded the wrong way round."""
    for name in rows.columns.difference(["x", "stage", "crack_count", "crack_position"]):
        column = rows[name]
        is_displacement = rows.columns[0] == "force" and name != "force"
        falls = is_displacement and backwards(column.to_numpy(), rows["force"].to_numpy())
        low, high = column.quantile([0.02, 0.98]) if "x" in rows else (column.min(), column.max())
        if falls or -low > high:
            fault = "falls while the load rises" if falls and column.max() > 0 else "is mostly negative"
            mend = f"To reverse it, give {how('sign', None, name, -1)}."
            text = "{place}: {name!k} {fault} (least in row {row})."
            raise InputError(say(text, mend, place=place, name=name, fault=fault, row=str(column.idxmin() + 1)))


def _before_peak(rows: pd.DataFrame) -> Mask:
    """Gauges are matched to the model by their force, which tells the state only while the load still rises."""
    force = rows["force"].to_numpy()
    rising = np.ones(len(rows), bool)
    for gauge in rows.groupby("x").indices.values():
        peak = force[gauge].argmax()
        rising[gauge[peak + 1 :]] = peak == 0  # loads that only fall are a list, not a record
    return rising


def _lost_points(notes: list[str], count: int, left: int, place: str) -> list[Finding]:
    """A warning if fewer than half of a series' rows are left. It names the reason for the largest loss."""
    losses = [text.facts for text in notes if isinstance(text, Finding) and text.code == "lost"]
    if sum(loss["lost"] for loss in losses) <= max(left, 0.3 * count, 3):
        return []
    reason = max(losses, key=lambda loss: loss["lost"])["reason"]
    text = "{place}: {lost:,} of {count:,} points are left out, most of them {reason}. Check that this is meant."
    return [LOST_POINTS.saying(say(text, place=place, lost=count - left, count=count, reason=reason))]


def _nothing_to_compare(table: pd.DataFrame, reading: Reading, kind: Kind, place: str) -> InputError:
    gauges = [name.removeprefix(GAUGE) for name in table if name.startswith(GAUGE)]
    if gauges:
        mend = f"Give {how('positions', 'position', gauges[0], '25 mm')}."
        return InputError(say("{place}: the gauges {gauges} have no positions.", mend, place=place, gauges=gauges[:9]))
    unused = next((f" {text}" for text in reading.notes if code_of(text) == "unused_columns"), "")
    text = "{place}: only {read!k} could be read, but this specimen needs one of: {takes}.{unused}"
    mend = f"Name the missing column, as in {how('columns', None, kind.signatures[0][1], 'Weg')}."
    return InputError(say(text, mend, place=place, read=list(table), takes=_measurements_of(kind), unused=unused))


def _measurements_of(kind: Kind) -> str:
    return joined((joined(map(key, columns.split())) for columns in kind.measurements), "; ")
