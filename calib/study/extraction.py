"""From a table that was read to the series that its specimen can be compared with."""

from dataclasses import replace

import numpy as np
import pandas as pd

from calib.data.columns import GAUGE
from calib.data.layout import spans
from calib.data.options import Options, how
from calib.data.prepare import keep
from calib.data.reading import Reading
from calib.data.record.mending import Mending, backwards, mend
from calib.data.record.profile import DENSE, Profiles, is_dense
from calib.data.record.spikes import overflows
from calib.data.remarks import Cause, Remark, code_of
from calib.data.vocabulary import ABSCISSAE, QUANTITIES, STAND_INS
from calib.errors import InputError
from calib.mechanics.pullout import Pullout
from calib.mechanics.specimen import Model
from calib.mechanics.tie import Tie
from calib.messages import listing
from calib.study import causes, endings
from calib.study.kinds.kind import ALONG, Kind, Pulled
from calib.study.series import Series, Signature, trend

MAY_BE_ZERO = ["x", "bond_stress", "steel_strain", "crack_width", "max_crack_width", "crack_count", "crack_position"]


def extract(
    reading: Reading, options: Options, specimen: str, model: Model, kind: Kind, notes: list[str]
) -> list[Series]:
    """Every series that this kind of specimen finds in a table."""
    place = f"{options.file} (specimen {specimen})"
    table, raw = _completed(reading.table, model, notes, place), reading.origin in ("measured", "synthetic")
    found: list[Series] = []
    for signature in (signature for signature in kind.signatures if _holds(table, signature, kind)):
        if any(series.signature == (*signature, "force") for series in found):
            continue
        dense = signature[0] == "steel_strain" and raw and is_dense(table["x"].dropna().to_numpy())
        rows, mending = (
            (table[list(signature)].dropna(), None)
            if dense
            else _mended(table[list(signature)], options, raw, model, notes)
        )
        if len(signature) == 1 and "elongation" in table and rows[signature[0]].nunique() == 1:
            rows = rows[:1]  # it was copied down beside the curve, and is one fact
        if signature in ALONG[1:] and rows[signature[0]].min() < 0:
            rows = rows.assign(**{signature[0]: rows[signature[0]].abs()})
            notes.append(f"{signature[0]} along the bar is compared by its size, whatever its sign.")
        suspects, earlier, count = list(causes.wrong_units(rows, model, place)), len(notes), len(rows)
        rows = _usable(rows, model, place, notes, suspects)
        notes += suspects or causes.lost_points(notes[earlier:], count, len(rows), place)
        rising = endings.before_peak(rows) if kind.softens and "x" in rows else np.ones(len(rows), bool)
        rows = keep(rows, rising, "after the peak load", notes)
        at = {name: rows[name].to_numpy(float) for name in signature[1:]}
        values, source = rows[signature[0]].to_numpy(float), options.source or reading.source or options.file
        marks = reading.origin, source, options.weight, options.relative
        series = Series(specimen, signature[0], at, values, *marks, past_peak=int((~rising).sum()), mending=mending)
        found.append(_as_fibre(series, options) if dense else series)
    gauges = [name.removeprefix(GAUGE) for name in table if name.startswith(GAUGE)]
    if gauges and not found:
        mend = how("positions", "position", gauges[0], "25 mm")
        raise InputError(f"{place}: the gauges {listing(gauges[:9])} have no positions. Give {mend}.")
    if not found:
        unused = next((f" {note}" for note in reading.notes if note.startswith("Not used")), "")
        raise InputError(
            f"{place}: only {listing(table)} could be read, but this specimen needs one of:"
            f" {'; '.join(kind.measurements)}.{unused}"
            f" Name the missing column, as in {how('columns', None, kind.signatures[0][1], 'Weg')}."
        )
    used = {name for series in found for name in series.signature} | {*STAND_INS, "time", "stage", "force"}
    if idle := [
        name for name in reading.table if name in QUANTITIES and name not in used and table[name].notna().any()
    ]:
        text = f"{place}: {listing(idle)} was read but not used. This specimen takes {'; '.join(kind.measurements)}."
        notes.append(Cause.of("dropped_column", text))
    return found


def _as_fibre(series: Series, options: Options) -> Series:
    if not is_dense(series.at["x"]) or (fibre := Profiles.of(series.loads, series.at["x"], series.values)) is None:
        return series
    fibre, spikes, dropouts = (fibre, 0, 0) if options.spikes is False else fibre.cleaned()
    steps = [Remark.of("spikes", f"{spikes:,} spikes removed and {dropouts:,} dropouts bridged")] * bool(
        spikes + dropouts
    )
    known = ~np.isnan(fibre.strains)
    at = {"force": fibre.loads.repeat(known.sum(axis=1)), "x": np.broadcast_to(fibre.x, known.shape)[known]}
    return replace(
        series, at=at, values=fibre.strains[known], profiles=fibre, mending=Mending(steps) if steps else None
    )


def _mended(
    rows: pd.DataFrame, options: Options, raw: bool, model: Model, notes: list[str]
) -> tuple[pd.DataFrame, Mending | None]:
    rows = keep(rows, rows.notna().all(axis=1).to_numpy(), f"with an empty cell among {' and '.join(rows)}", notes)
    if "x" in rows and raw and options.spikes is not False and len(rows):
        marked = overflows(rows.iloc[:, 0].to_numpy()) | overflows(rows.iloc[:, 1].to_numpy())
        text = marked.any() and f"overflow marks left out (line {spans(rows.index[marked], 6)})"
        return rows[~marked], Mending([Remark.of("spikes", text)]) if text else None
    if len(rows.columns) != 2 or "force" not in rows or rows.columns.drop("force")[0] not in ABSCISSAE:
        return rows, None
    # Where the force is what is compared, the curve starts at the origin; unless the study has a tie's offset.
    zeroed = rows.columns[0] != "force" or (isinstance(model, Tie) and bool(model.offset))
    rows, mending = mend(rows, options, raw, isinstance(model, Tie), zeroed)
    return rows, mending if mending.steps else None


def _completed(table: pd.DataFrame, model: Model, notes: list[str], place: str) -> pd.DataFrame:
    """With the columns that follow from others and the specimen's size."""
    if isinstance(model, Pullout) and "force" not in table:
        bare = any(code_of(note) == "bare_steel_stress" for note in notes)
        if "bond_stress" in table and "x" not in table:
            table = table.assign(force=table["bond_stress"] * model.bond_area)
            notes.append(f"force is the average bond stress times {model.bond_area:.5g} mm².")
        elif bare and not causes.is_bar_stress(table["steel_stress"]):
            raise InputError(
                f"{place}: its stress reaches only {table['steel_stress'].abs().max():.3g} MPa, which is far too small"
                ' for the bar. Is it the average bond stress, or the steel stress? Call the column "bond stress" or'
                f' "steel stress", or give {how("columns", None, "bond_stress", "Stress")}.'
            )
    if "force" not in table and "steel_stress" in table and isinstance(model, Pulled):
        table = table.assign(force=table["steel_stress"] * model.section.area)
        notes.append(f"force is the bar stress times {model.section.area:g} mm².")
    if "elongation" not in table and "mean_strain" in table and isinstance(model, Tie):
        table = table.assign(elongation=table["mean_strain"] * model.gauge)
        notes.append(f"elongation is the mean strain times {model.gauge:g} mm.")
    if "cracking_force" in table and "stage" not in table:
        table = table.assign(stage=table["cracking_force"].rank(method="dense"))
    if "crack_spacing" in table:
        notes.append("crack_spacing is taken for the largest spacing; a mean goes under mean_crack_spacing.")
    return table


def _holds(table: pd.DataFrame, signature: Signature, kind: Kind) -> bool:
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


def _usable(rows: pd.DataFrame, model: Model, place: str, notes: list[str], suspects: list[Cause]) -> pd.DataFrame:
    """The rows that the model can be compared with."""
    what = " and ".join(rows)
    for name in rows.columns.difference(["x", "stage", "crack_count", "crack_position"]):
        falls = rows.columns[0] == "force" != name and backwards(rows[name].to_numpy(), rows["force"].to_numpy())
        low, high = rows[name].quantile([0.02, 0.98]) if "x" in rows else (rows[name].min(), rows[name].max())
        if falls or -low > high:
            fault = "falls while the load rises" if falls and rows[name].max() > 0 else "is mostly negative"
            where = f"least in row {rows[name].idxmin() + 1}"
            raise InputError(f"{place}: {name} {fault} ({where}). To reverse it, give {how('sign', None, name, -1)}.")
    if "stage" in rows and not rows["stage"].isin(range(1, 21)).all():
        raise InputError(f"{place}: cracking stages are counted 1, 2, 3 and so on, up to 20.")
    # At rest a model has no one force, and the origin would pass for a perfectly fitted point.
    loads = rows[rows.columns.difference(MAY_BE_ZERO + ["slip"] * ("x" in rows and "force" in rows))]
    if rows.columns[0] == "force":  # leaving out only the negative half of the noise would bias the rest
        loads = loads.assign(**{rows.columns[1]: trend(rows.iloc[:, 1].to_numpy(float))})
    rows = keep(
        rows,
        (loads > 0).all(axis=1).to_numpy(),
        f"at or below zero in {what}",
        notes,
        "lost" * (len(rows) < 50 or rows.columns[0] != "force"),
    )
    if "x" in rows:
        inside = rows["x"].between(0, model.length * (1 + 1e-9)).to_numpy()
        rows = keep(
            rows,
            inside,
            f"with x outside the concrete (0 to {model.length:g} mm)",
            notes,
            "lost" * (rows["x"].nunique() < DENSE),
        )
    if "elongation" in rows and len(rows) and isinstance(model, Tie):
        elastic = endings.before_yield(rows["elongation"].to_numpy(), rows["force"].to_numpy(), model)
        rows = keep(rows, elastic, "from where the record shows the bar yielding", notes)
    if "force" in rows and isinstance(model, Pulled):
        elastic, fy = rows["force"].to_numpy() <= model.limit, f" (fy = {model.fy:g} MPa)" if model.fy else ""
        if rows.columns[0] in ("crack_count", "crack_position") and (rows["force"] < 2 * model.limit).all():
            return rows  # few cracks open past yield, and these may be all that was counted
        rows = keep(rows, elastic, f"past the yield force of {model.limit / 1e3:.4g} kN{fy}", notes, "lost")
    if rows.empty:
        text = f"{place}: no usable point of {what} is left. {notes[-1]} Check the units, fy and x_offset."
        raise InputError(" ".join([*suspects, text]))
    return rows
