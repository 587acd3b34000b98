"""From a table that was read to the series that its specimen can be compared with."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from calib.data.frame import GAUGE
from calib.data.options import Options, how
from calib.data.prepare import keep
from calib.data.reading import Reading
from calib.data.record.mending import Mending, Zero, backwards, mend
from calib.data.record.profile import DENSE, Profiles, is_dense
from calib.data.record.spikes import overflows
from calib.data.remarks import Cause, Remark
from calib.data.table import spans
from calib.data.vocabulary import ABSCISSAE, QUANTITIES, STAND_INS
from calib.errors import InputError
from calib.mechanics.specimen import Model
from calib.messages import joined, key, say
from calib.study import causes
from calib.study.kinds.kind import ALONG, Kind
from calib.study.series import Series, Signature, trend

MAY_BE_ZERO = ["x", "bond_stress", "steel_strain", "crack_width", "max_crack_width", "crack_count", "crack_position"]


def extract(
    reading: Reading, options: Options, specimen: str, model: Model, kind: Kind, notes: list[str]
) -> list[Series]:
    """Every series that this kind of specimen finds in a table."""
    place = f"{options.file} (specimen {specimen})"
    table, raw = kind.completed(reading.table, model, notes, place), reading.origin in ("measured", "synthetic")

    def series_of(signature: Signature) -> Series:
        quantity, rows, mending = signature[0], table[list(signature)], None
        if is_fibre := quantity == "steel_strain" and raw and is_dense(table["x"].dropna().to_numpy()):
            rows = rows.dropna()
        else:
            rows, mending = _mended(rows, options, raw, kind, model, notes)
        if len(signature) == 1 and {"elongation", "force"} & {*table} and rows[quantity].nunique() == 1:
            rows = rows[:1]  # it was copied down beside the curve, and is one fact
        if signature in ALONG[1:] and rows[quantity].min() < 0:
            rows = rows.assign(**{quantity: rows[quantity].abs()})
            notes.append(say("{name!k} along the bar is compared by its size, whatever its sign.", name=quantity))
        unit_warnings, earlier, count = list(causes.wrong_units(rows, kind, model, place)), len(notes), len(rows)
        rows = _usable(rows, kind, model, place, notes, unit_warnings)
        notes.extend(unit_warnings or causes.lost_points(notes[earlier:], count, len(rows), place))
        rising = _before_peak(rows) if kind.softens and "x" in rows else np.ones(len(rows), bool)
        rows = keep(rows, rising, "after the peak load", notes)
        if reading.errors and quantity == "force" and mending is None:
            rows, mending = _read_from_a_figure(rows, reading, table, notes)
        series = Series(
            quantity,
            {name: rows[name].to_numpy(float) for name in signature[1:]},
            rows[quantity].to_numpy(float),
            specimen,
            reading.origin,
            options.source or reading.source or options.file,
            options.weight,
            options.relative,
            past_peak=int((~rising).sum()),
            mending=mending,
        )
        return _as_fibre(series, options) if is_fibre else series

    found: list[Series] = []
    for signature in kind.signatures:
        has_it_with_forces = any(series.signature == (*signature, "force") for series in found)
        if _holds(table, signature, kind) and not has_it_with_forces:
            found.append(series_of(signature))
    if not found:
        raise _nothing_to_compare(table, reading, kind, place)
    used = {name for series in found for name in series.signature} | {*STAND_INS, "time", "stage", "force"}
    measured = [name for name in reading.table if name in QUANTITIES and table[name].notna().any()]
    if idle := [name for name in measured if name not in used]:
        text = "{place}: {idle!k} was read but not used. This specimen takes {takes}."
        notes.append(Cause.of("dropped_column", say(text, place=place, idle=idle, takes=_taken_by(kind))))
    return found


def _nothing_to_compare(table: pd.DataFrame, reading: Reading, kind: Kind, place: str) -> InputError:
    if gauges := [name.removeprefix(GAUGE) for name in table if name.startswith(GAUGE)]:
        mend = f"Give {how('positions', 'position', gauges[0], '25 mm')}."
        return InputError(say("{place}: the gauges {gauges} have no positions.", mend, place=place, gauges=gauges[:9]))
    unused = next((f" {note}" for note in reading.notes if note.startswith("Not used")), "")
    text = "{place}: only {read!k} could be read, but this specimen needs one of: {takes}.{unused}"
    mend = f"Name the missing column, as in {how('columns', None, kind.signatures[0][1], 'Weg')}."
    return InputError(say(text, mend, place=place, read=list(table), takes=_taken_by(kind), unused=unused))


def _taken_by(kind: Kind) -> str:
    return joined((joined(map(key, columns.split())) for columns in kind.measurements), "; ")


def _read_from_a_figure(
    rows: pd.DataFrame, reading: Reading, table: pd.DataFrame, notes: list[str]
) -> tuple[pd.DataFrame, Mending]:
    """A tick that is misplaced shifts the whole curve, so the reading errors are those of the two axes' zeros."""
    errors = dict(reading.errors)
    for name in (name for name in reading.errors if name in STAND_INS and name in table):
        errors[STAND_INS[name]] = errors[name] * table[STAND_INS[name]].max() / table[name].max()
    notes.append("The figure's reading errors enter the intervals, as an uncertain zero of each axis.")
    # Where a steep start merges with the axis, its points would pull the zero, and the law with it.
    clear = rows.iloc[:, -1].to_numpy() > 3 * errors.get(rows.columns[-1], 0.0)
    rows = keep(rows, clear, "within three reading errors of the vertical axis", notes)
    return rows, Mending(zeros={name: Zero(0.0, errors[name]) for name in rows if errors.get(name)})


def _as_fibre(series: Series, options: Options) -> Series:
    """With its strains as a profile for each load, cleaned of spikes."""
    if not is_dense(series.at["x"]) or (fibre := Profiles.of(series.loads, series.at["x"], series.values)) is None:
        return series
    fibre, spikes, dropouts = (fibre, 0, 0) if options.spikes is False else fibre.cleaned()
    step = Remark.of("spikes", f"{spikes:,} spikes removed and {dropouts:,} dropouts bridged")
    known = ~np.isnan(fibre.strains)
    at = {"force": fibre.loads.repeat(known.sum(axis=1)), "x": np.broadcast_to(fibre.x, known.shape)[known]}
    mending = Mending([step]) if spikes or dropouts else None
    return replace(series, at=at, values=fibre.strains[known], profiles=fibre, mending=mending)


def _mended(
    rows: pd.DataFrame, options: Options, raw: bool, kind: Kind, model: Model, notes: list[str]
) -> tuple[pd.DataFrame, Mending | None]:
    rows = keep(
        rows, rows.notna().all(axis=1).to_numpy(), say("with an empty cell among {what!k}", what=list(rows)), notes
    )
    if "x" in rows and raw and options.spikes is not False and len(rows):
        marked = overflows(rows.iloc[:, 0].to_numpy()) | overflows(rows.iloc[:, 1].to_numpy())
        if marked.any():
            text = f"overflow marks left out (line {spans(rows.index[marked], 6)})"
            return rows[~marked], Mending([Remark.of("spikes", text)])
    if len(rows.columns) != 2 or "force" not in rows or rows.columns.drop("force")[0] not in ABSCISSAE:
        return rows, None
    # Where the force is what is compared, the curve starts at the origin; unless the model has an offset.
    zeroed = rows.columns[0] != "force" or kind.has_offset(model)
    rows, mending = mend(rows, options, raw, kind.saw_teeth, zeroed)
    return rows, mending if mending.steps else None


def _holds(table: pd.DataFrame, signature: Signature, kind: Kind) -> bool:
    """Whether the table has these columns, and they mean this series and not another with like names."""
    if not set(signature) <= set(table) or (rows := table[list(signature)].dropna()).empty:
        return False
    if "x" in table and len(signature) == 2 and "slip" in signature and _along_the_bar(table):
        return False
    if signature[-1] == "x" and signature[0] != "steel_strain" and not _along_the_bar(table):
        return False
    if signature[:1] not in kind.signatures or len(signature) == 1:
        return True
    # It may come with forces or without. One value that merely stands beside a curve, or a load, is the final one.
    beside = "elongation" in table and rows[signature[0]].nunique() == 1
    listed = signature[0] == "crack_position" or len(rows) > 1 or len(table) == 1
    return listed and not beside and len(rows) == table[signature[0]].count()


def _along_the_bar(table: pd.DataFrame) -> bool:
    """Whether slip or bond stress has a value for each x. One that stands beside a load's gauges is that of the end."""
    if "force" not in table or "steel_strain" not in table:
        return True
    return bool((table.groupby("force")[["slip" if "slip" in table else "bond_stress"]].nunique() > 1).any(axis=None))


def _usable(
    rows: pd.DataFrame, kind: Kind, model: Model, place: str, notes: list[str], unit_warnings: list[Cause]
) -> pd.DataFrame:
    """The rows that the model can be compared with."""
    _check_signs(rows, place)
    if "stage" in rows and not rows["stage"].isin(range(1, 21)).all():
        raise InputError(f"{place}: cracking stages are counted 1, 2, 3 and so on, up to 20.")
    # At rest a model has no one force, and the origin would pass for a perfectly fitted point.
    is_curve, is_profile = rows.columns[0] == "force", "x" in rows and "force" in rows
    loads = rows[rows.columns.difference([*MAY_BE_ZERO, "slip"] if is_profile else MAY_BE_ZERO)]
    if is_curve:  # leaving out only the negative half of the noise would bias the rest
        loads = loads.assign(**{rows.columns[1]: trend(rows.iloc[:, 1].to_numpy(float))})
    code = "" if is_curve and len(rows) >= 50 else "lost"  # a long record may well rest at zero for a while
    rows = keep(
        rows, (loads > 0).all(axis=1).to_numpy(), say("at or below zero in {what!k}", what=list(rows)), notes, code
    )
    if "x" in rows:
        inside = rows["x"].between(0, model.length * (1 + 1e-9)).to_numpy()
        code = "" if rows["x"].nunique() >= DENSE else "lost"  # and a fibre runs on beyond the concrete
        rows = keep(rows, inside, f"with x outside the concrete (0 to {model.length:g} mm)", notes, code)
    rows = kind.covered(rows, model, notes)
    if rows.empty:
        text = "{place}: no usable point of {what!k} is left. {last} Check the units, `fy` and `x_offset`."
        raise InputError(joined([*unit_warnings, say(text, place=place, what=list(rows), last=notes[-1])]))
    return rows


def _check_signs(rows: pd.DataFrame, place: str) -> None:
    """Refuse a column that an instrument has recorded the wrong way round."""
    for name in rows.columns.difference(["x", "stage", "crack_count", "crack_position"]):
        falls = rows.columns[0] == "force" != name and backwards(rows[name].to_numpy(), rows["force"].to_numpy())
        low, high = rows[name].quantile([0.02, 0.98]) if "x" in rows else (rows[name].min(), rows[name].max())
        if falls or -low > high:
            fault = "falls while the load rises" if falls and rows[name].max() > 0 else "is mostly negative"
            where = f"least in row {rows[name].idxmin() + 1}"
            mend = f"To reverse it, give {how('sign', None, name, -1)}."
            text = "{place}: {name!k} {fault} ({where})."
            raise InputError(say(text, mend, place=place, name=name, fault=fault, where=where))


def _before_peak(rows: pd.DataFrame) -> Any:
    """Gauges are matched to the model by their force, which tells the state only while the load still rises."""
    force, rising = rows["force"].to_numpy(), np.ones(len(rows), bool)
    for gauge in rows.groupby("x").indices.values():
        peak = force[gauge].argmax()
        rising[gauge[peak + 1 :]] = peak == 0  # loads that only fall are a list, not a record
    return rising
