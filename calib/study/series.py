"""A series: one measured quantity of one specimen, as it enters a fit."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from calib.data.columns import GAUGE
from calib.data.options import Options, Origin, how
from calib.data.prepare import keep
from calib.data.reading import Reading
from calib.data.vocabulary import QUANTITIES
from calib.errors import InputError, listing
from calib.mechanics.kernels.compiler import Array

Signature = tuple[str, ...]  # the quantity that is compared, then those at which it is taken
FEW_POINTS = 8  # a series with fewer cannot show its own noise level, and shares one with its like
GAUGE_POINTS = 400  # more gauge readings than this are thinned to
GAUGE_LOADS, GAUGE_POSITIONS = 10, 40


@dataclass(frozen=True, eq=False)
class Series:
    specimen: str
    quantity: str
    at: dict[str, Array]
    values: Array
    origin: Origin
    source: str
    weight: float = 1.0
    relative: bool | None = None
    copy: int = 1  # counts series of one specimen that measure the same

    @property
    def signature(self) -> Signature:
        return self.quantity, *self.at

    @property
    def single(self) -> bool:
        return QUANTITIES[self.quantity].single

    @property
    def unit(self) -> str:
        return QUANTITIES[self.quantity].unit or ""

    @property
    def subject(self) -> str:
        """What the series is known by: every curve has a force, so it is the other quantity."""
        return next(iter(self.at)) if self.quantity == "force" else self.quantity

    @property
    def name(self) -> str:
        return f"{self.specimen}: {self.subject}" + (f" ({self.copy})" if self.copy > 1 else "")

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame({**self.at, self.quantity: self.values})


def extract(
    reading: Reading, options: Options, specimen: str, model: Any, signatures: list[Signature], notes: list[str]
) -> list[Series]:
    """Every series that this kind of specimen finds in a table."""
    table, place = reading.table, f"{options.file} (specimen {specimen})"
    if "force" not in table and "steel_stress" in table and hasattr(model, "As"):
        table = table.assign(force=table["steel_stress"] * model.As)
        notes.append(f"force is the bar stress times {model.As:g} mm².")
    if "elongation" not in table and "mean_strain" in table and hasattr(model, "length"):
        table = table.assign(elongation=table["mean_strain"] * model.length)
        notes.append(f"elongation is the mean strain times {model.length:g} mm.")
    if "cracking_force" in table and "stage" not in table:
        table = table.assign(stage=table["cracking_force"].rank(method="dense"))
    if "crack_spacing" in table:
        notes.append("crack_spacing is taken for the largest spacing; a mean goes under mean_crack_spacing.")
    found = []
    for signature in signatures:
        if not set(signature) <= set(table) or table[list(signature)].dropna().empty:
            continue
        rows = _usable(table[list(signature)], model, place, notes)
        at = {name: rows[name].to_numpy(float) for name in signature[1:]}
        values, source = rows[signature[0]].to_numpy(float), options.source or options.file
        found.append(
            Series(specimen, signature[0], at, values, reading.origin, source, options.weight, options.relative)
        )
    gauges = [name.removeprefix(GAUGE) for name in table if name.startswith(GAUGE)]
    if gauges and not found:
        mend = how("positions", "position", gauges[0], "25 mm")
        raise InputError(f"{place}: the gauges {listing(gauges[:9])} have no positions. Give {mend}.")
    if not found:
        wanted = "; ".join(" + ".join(name for name in signature if name != "stage") for signature in signatures)
        unused = next((f" {note}" for note in reading.notes if note.startswith("Not used")), "")
        raise InputError(
            f"{place}: only {listing(table)} could be read, but this specimen needs one of: {wanted}.{unused}"
            ' Name the missing column, as in columns = { elongation = "Weg" }.'
        )
    return found


def _usable(rows: pd.DataFrame, model: Any, place: str, notes: list[str]) -> pd.DataFrame:
    """The rows that the model can be compared with."""
    what = " and ".join(rows)
    rows = keep(rows, rows.notna().all(axis=1).to_numpy(), f"with an empty cell among {what}", notes)
    for name in rows.columns.difference(["x", "stage"]):
        if -rows[name].min() > rows[name].max():
            raise InputError(f"{place}: {name} is mostly negative. If tension is, give sign = {{ {name} = -1 }}.")
    if "stage" in rows and not rows["stage"].isin(range(1, 21)).all():
        raise InputError(f"{place}: cracking stages are counted 1, 2, 3 and so on, up to 20.")
    # At rest a model has no one force, and the origin would pass for a perfectly fitted point.
    loaded = rows[rows.columns.difference(["x", "steel_strain", "crack_width"])].min(axis=1).to_numpy() > 0
    rows = keep(rows, loaded, f"at or below zero in {what}", notes)
    if "x" in rows:
        inside = rows["x"].between(0, model.length * (1 + 1e-9)).to_numpy()
        rows = keep(rows, inside, f"with x outside the concrete (0 to {model.length:g} mm)", notes)
    if "force" in rows and hasattr(model, "limit"):
        elastic = rows["force"].to_numpy() <= model.limit
        rows = keep(rows, elastic, f"past the yield force of {model.limit / 1e3:.4g} kN", notes)
    if rows.empty:
        raise InputError(f"{place}: no usable point of {what} is left. {notes[-1]} Check the units, fy and x_offset.")
    return rows


def has_cycles(series: Series) -> bool:
    """Whether force and displacement both go back by a fifth or more, and the record goes on beyond that."""
    if series.single or "x" in series.at:
        return False
    x, y = next(iter(series.at.values())), series.values
    back = (np.maximum.accumulate(x) - x > 0.2 * np.ptp(x)) & (np.maximum.accumulate(y) - y > 0.2 * np.ptp(y))
    return bool(back.any()) and (np.diff(x) > 0).mean() > 0.55 and np.median(np.abs(np.diff(x))) < 0.1 * np.ptp(x)


def reduced(series: Series, points: int) -> Series:
    """The series in order, without repeated rows, and thinned if it is a dense log."""
    if series.single:
        return series
    table = series.frame().drop_duplicates()
    if "x" in series.at:
        table = _thin_gauges(table).sort_values(["force", "x"], kind="stable")
    else:
        table = table.sort_values(next(iter(series.at)), kind="stable")
        if len(table) > points:
            table = _thin_curve(table, points)
    at = {name: table[name].to_numpy(float) for name in series.at}
    return replace(series, at=at, values=table[series.quantity].to_numpy(float))


def _thin_curve(table: pd.DataFrame, points: int) -> pd.DataFrame:
    """Means over short windows. Means over whole bins would cut the corners of the curve."""
    x, count = table.iloc[:, 0].to_numpy(), len(table)
    progress = np.linspace(0, 1, count) + (x - x[0]) / (np.ptp(x) or 1)  # half by row, half by distance
    centres = np.unique(np.searchsorted(progress, np.linspace(0, progress[-1], points)).clip(0, count - 1))
    reach = np.minimum(np.diff(centres, prepend=0), np.diff(centres, append=count - 1)) // 10
    rows = table.to_numpy()
    means = [rows[centre - n : centre + n + 1].mean(axis=0) for centre, n in zip(centres, reach, strict=True)]
    return pd.DataFrame(means, columns=table.columns)


def _thin_gauges(table: pd.DataFrame) -> pd.DataFrame:
    if len(table) <= GAUGE_POINTS:
        return table
    for name, count in (("x", GAUGE_POSITIONS), ("force", GAUGE_LOADS)):
        levels = table[name].drop_duplicates().to_numpy()
        if len(levels) > count:
            rising = np.maximum.accumulate(levels) if name == "force" else np.sort(levels)  # as first reached
            goals = np.linspace(rising[0], rising[-1], count + (name == "force"))[-count:]
            table = table[table[name].isin(rising[np.searchsorted(rising, goals).clip(0, len(rising) - 1)])]
    return table.groupby(["force", "x"], as_index=False).mean()
