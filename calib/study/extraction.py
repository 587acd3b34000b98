"""From a table that was read to the series that its specimen can be compared with."""

from typing import Any

import numpy as np
import pandas as pd

from calib.data.columns import GAUGE
from calib.data.options import Options, how
from calib.data.prepare import keep
from calib.data.reading import Reading
from calib.errors import InputError, listing
from calib.study import endings
from calib.study.kinds import Kind
from calib.study.series import Series, Signature, trend

MAY_BE_ZERO = ["x", "steel_strain", "crack_width", "max_crack_width", "crack_count", "crack_position"]


def extract(
    reading: Reading, options: Options, specimen: str, model: Any, kind: Kind, notes: list[str]
) -> list[Series]:
    """Every series that this kind of specimen finds in a table."""
    table, place = _completed(reading.table, model, notes), f"{options.file} (specimen {specimen})"
    found: list[Series] = []
    for signature in (signature for signature in kind.signatures if _holds(table, signature, kind)):
        if any(series.signature == (*signature, "force") for series in found):
            continue
        rows = _usable(table[list(signature)], model, place, notes)
        rising = endings.before_peak(rows) if kind.softens and "x" in rows else np.ones(len(rows), bool)
        rows = keep(rows, rising, "after the peak load", notes)
        at = {name: rows[name].to_numpy(float) for name in signature[1:]}
        values, source = rows[signature[0]].to_numpy(float), options.source or options.file
        marks = reading.origin, source, options.weight, options.relative
        found.append(Series(specimen, signature[0], at, values, *marks, past_peak=int((~rising).sum())))
    gauges = [name.removeprefix(GAUGE) for name in table if name.startswith(GAUGE)]
    if gauges and not found:
        mend = how("positions", "position", gauges[0], "25 mm")
        raise InputError(f"{place}: the gauges {listing(gauges[:9])} have no positions. Give {mend}.")
    if not found:
        unused = next((f" {note}" for note in reading.notes if note.startswith("Not used")), "")
        raise InputError(
            f"{place}: only {listing(table)} could be read, but this specimen needs one of:"
            f" {'; '.join(kind.measurements)}.{unused}"
            ' Name the missing column, as in columns = { elongation = "Weg" }.'
        )
    return found


def _completed(table: pd.DataFrame, model: Any, notes: list[str]) -> pd.DataFrame:
    """With the columns that follow from others and the specimen's size."""
    if "force" not in table and "steel_stress" in table and hasattr(model, "As"):
        table = table.assign(force=table["steel_stress"] * model.As)
        notes.append(f"force is the bar stress times {model.As:g} mm².")
    if "elongation" not in table and "mean_strain" in table and hasattr(model, "length"):
        length = getattr(model, "gauge", model.length)
        table = table.assign(elongation=table["mean_strain"] * length)
        notes.append(f"elongation is the mean strain times {length:g} mm.")
    if "cracking_force" in table and "stage" not in table:
        table = table.assign(stage=table["cracking_force"].rank(method="dense"))
    if "crack_spacing" in table:
        notes.append("crack_spacing is taken for the largest spacing; a mean goes under mean_crack_spacing.")
    return table


def _holds(table: pd.DataFrame, signature: Signature, kind: Kind) -> bool:
    if not set(signature) <= set(table) or (rows := table[list(signature)].dropna()).empty:
        return False
    if signature[:1] not in kind.signatures or len(signature) == 1:
        return True
    # It may come with forces or without. One value that merely stands beside a curve, or a load, is the final one.
    beside = "elongation" in table and rows[signature[0]].nunique() == 1
    listed = signature[0] == "crack_position" or len(rows) > 1 or len(table) == 1
    return listed and not beside and len(rows) == table[signature[0]].count()


def _usable(rows: pd.DataFrame, model: Any, place: str, notes: list[str]) -> pd.DataFrame:
    """The rows that the model can be compared with."""
    what = " and ".join(rows)
    rows = keep(rows, rows.notna().all(axis=1).to_numpy(), f"with an empty cell among {what}", notes)
    for name in rows.columns.difference(["x", "stage", "crack_count", "crack_position"]):
        if -rows[name].min() > rows[name].max():
            raise InputError(f"{place}: {name} is mostly negative. If tension is, give sign = {{ {name} = -1 }}.")
    if "stage" in rows and not rows["stage"].isin(range(1, 21)).all():
        raise InputError(f"{place}: cracking stages are counted 1, 2, 3 and so on, up to 20.")
    if "elongation" in rows:
        rows = keep(rows, endings.before_rupture(rows["force"].to_numpy()), "after the largest force", notes)
    # At rest a model has no one force, and the origin would pass for a perfectly fitted point.
    loads = rows[rows.columns.difference(MAY_BE_ZERO)]
    if rows.columns[0] == "force":  # leaving out only the negative half of the noise would bias the rest
        loads = loads.assign(**{rows.columns[1]: trend(rows.iloc[:, 1].to_numpy(float))})
    rows = keep(rows, (loads > 0).all(axis=1).to_numpy(), f"at or below zero in {what}", notes)
    if "x" in rows:
        inside = rows["x"].between(0, model.length * (1 + 1e-9)).to_numpy()
        rows = keep(rows, inside, f"with x outside the concrete (0 to {model.length:g} mm)", notes)
    if "elongation" in rows and len(rows):
        elastic = endings.before_yield(rows["elongation"].to_numpy(), rows["force"].to_numpy(), model)
        rows = keep(rows, elastic, "from where the record shows the bar yielding", notes)
    if "force" in rows and hasattr(model, "limit"):
        elastic = rows["force"].to_numpy() <= model.limit
        if rows.columns[0] in ("crack_count", "crack_position") and (rows["force"] < 2 * model.limit).all():
            return rows  # few cracks open past yield, and these may be all that was counted
        rows = keep(rows, elastic, f"past the yield force of {model.limit / 1e3:.4g} kN", notes)
    if rows.empty:
        raise InputError(f"{place}: no usable point of {what} is left. {notes[-1]} Check the units, fy and x_offset.")
    return rows
