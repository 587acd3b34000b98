"""A series: one measured quantity of one specimen, as it enters a fit."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

from calib.data.columns import GAUGE
from calib.data.options import Options, Origin, how
from calib.data.prepare import keep
from calib.data.reading import Reading
from calib.data.vocabulary import QUANTITIES
from calib.errors import InputError, listing
from calib.mechanics.kernels.compiler import Array

if TYPE_CHECKING:
    from calib.study.kinds import Kind

Signature = tuple[str, ...]  # the quantity that is compared, then those at which it is taken
FEW_POINTS = 8  # a series with fewer cannot show its own noise level, and shares one with its like
IN_ORDER = 0.05  # rows are in the order of time if the abscissa strays from a rising line by less than this share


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
    past_peak: int = 0  # readings that were left out for that reason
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

    def data_entry(self, file: str) -> dict[str, Any]:
        """How a study names this series, if its frame stands in that file."""
        entry: dict[str, Any] = {"file": file, "origin": self.origin, "source": self.source}
        entry |= {} if self.weight == 1 else {"weight": self.weight}
        return entry | ({} if self.relative is None else {"relative": self.relative})


def extract(
    reading: Reading, options: Options, specimen: str, model: Any, kind: "Kind", notes: list[str]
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
    found, signatures = [], kind.signatures
    for signature in signatures:
        if not set(signature) <= set(table) or table[list(signature)].dropna().empty:
            continue
        rows = _usable(table[list(signature)], model, place, notes)
        rising = _before_peak(rows) if kind.softens and "x" in rows else np.ones(len(rows), bool)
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
    loads = rows[rows.columns.difference(["x", "steel_strain", "crack_width"])]
    if rows.columns[0] == "force":  # leaving out only the negative half of the noise would bias the rest
        loads = loads.assign(**{rows.columns[1]: trend(rows.iloc[:, 1].to_numpy(float))})
    loaded = loads.min(axis=1).to_numpy() > 0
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


def _before_peak(rows: pd.DataFrame) -> Any:
    """Gauges are matched to the model by their force, which tells the state only while the load still rises."""
    force, rising = rows["force"].to_numpy(), np.ones(len(rows), bool)
    for gauge in rows.groupby("x").indices.values():
        peak = force[gauge].argmax()
        rising[gauge[peak + 1 :]] = peak == 0  # loads that only fall are a list, not a record
    return rising


def trend(x: Array) -> Array:
    """A logged abscissa without the noise that makes it step back. Rows in any other order are left as they are."""
    rising = isotonic_regression(x).x
    back = np.diff(x) < 0
    noisy = back.sum() >= FEW_POINTS and np.median(np.diff(np.flatnonzero(back))) > 1  # unloading goes on falling
    return rising if noisy and np.std(x - rising) < IN_ORDER * np.ptp(x) else x


def has_cycles(series: Series) -> bool:
    """Whether force and displacement both go back by a fifth or more, and the record goes on beyond that."""
    if series.single or "x" in series.at:
        return False
    x, y = next(iter(series.at.values())), series.values
    back = (np.maximum.accumulate(x) - x > 0.2 * np.ptp(x)) & (np.maximum.accumulate(y) - y > 0.2 * np.ptp(y))
    return bool(back.any()) and (np.diff(x) > 0).mean() > 0.55 and np.median(np.abs(np.diff(x))) < 0.1 * np.ptp(x)
