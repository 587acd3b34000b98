"""From a table of a sheet to a data frame under the standard names, with notes on how each column was read."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from calib import findings
from calib.data.channels import Taken, simultaneous
from calib.data.columns import (
    has_strain,
    is_remark,
    maps_cracks,
    named,
    profile_columns,
    settled,
    strain_gauges,
    unknown_columns,
)
from calib.data.conversion import amount_of, values_of
from calib.data.faults import DROPPED_COLUMN, UNEQUAL_RATES
from calib.data.headers import Column
from calib.data.options import Options, how
from calib.data.table import Table
from calib.data.vocabulary import ABSCISSAE, LOADS, QUANTITIES, STAND_INS, is_bare, plain
from calib.errors import InputError, Mistakes
from calib.findings import Finding
from calib.messages import advised, listing, say

GAUGE = "strain "  # the prefix of a gauge's column while its position is unknown
_SORTING = re.compile(
    r"\b(test|sample|run|series|serie|id|name|versuch|prova|essai|ensayo|muestra|group|mix|gauge|sensor)\b"
)


def to_frame(table: Table, options: Options, notes: list[str], needed: frozenset[str] | None = None) -> pd.DataFrame:
    """The table under the standard names, indexed by its rows in the sheet.

    A column that cannot be read stops this only if it is needed: by the specimen, and beside the others.
    """
    return _Reader(table, options, notes, needed).frame()


class _Reader:
    """Gives each column its role, and then reads them: those that the user chose, the recognised ones, and gauges."""

    def __init__(self, table: Table, options: Options, notes: list[str], needed: frozenset[str] | None) -> None:
        self.table, self.options, self.notes, self.needed = table, options, notes, needed or QUANTITIES
        self.chosen = {
            quantity: [named(table, name) for name in (names if isinstance(names, list) else [names])]
            for quantity, names in options.columns.items()
        }
        self.positions = {named(table, name).index: amount_of(table, x, "mm") for name, x in options.positions.items()}
        chosen = {column.index for own in self.chosen.values() for column in own}
        self.others = [column for column in table.columns if column.index not in chosen]
        measuring = [column for column in self.others if not is_remark(table, column)]
        self.gauged, self.gauges = self._gauges(measuring)  # a quantity that has a column for each place or load
        self.recognised = self._recognised(measuring)
        self.present = {*filter(self.chosen.get, self.chosen), *self.recognised, *options.values}
        self.cells: Taken = {}

    def _gauges(self, measuring: list[Column]) -> tuple[str, list[Column]]:
        gauges = [column for column in self.others if column.index in self.positions] or strain_gauges(measuring)
        if gauges and not self.chosen.keys() & {"steel_strain", "mean_strain"}:
            return "steel_strain", gauges
        return profile_columns(measuring)

    def _recognised(self, columns: list[Column]) -> dict[str, list[Column]]:
        """The columns whose headers name a quantity that the user has not chosen a column for."""
        found: dict[str, list[Column]] = {}
        gauges = {gauge.index for gauge in self.gauges}
        for column in [] if self.table.digitized else columns:
            quantity = "crack_position" if column.quantity == "x" and maps_cracks(self.table) else column.quantity
            if quantity and quantity not in self.chosen and column.index not in gauges:
                found.setdefault(quantity, []).append(column)
        return found

    def frame(self) -> pd.DataFrame:
        table, options, notes = self.table, self.options, self.notes
        strains = self._read()
        gauges = self.gauges if strains else []
        times = _times(table, self.cells, self.recognised.get("time", []), options, notes)
        used = {*times, *(gauge.index for gauge in gauges), *(c.index for own in self.cells.values() for c, _ in own)}
        if unused := [column for column in self.others if column.index not in used][:20]:
            labels = listing(repr(column.label) for column in unused)
            notes.append(findings.note("unused_columns", f"Not used: {labels}."))
            notes += _unused_sorting_columns(table, unused, self.cells)
        if not (self.cells.keys() - {"specimen", "time"} or gauges or options.values):
            raise InputError(say("{place}: {fault}", place=table.sheet.place, fault=unknown_columns(table)))

        of_gauges = {f"{GAUGE}{gauge.index}": [(gauge, strain)] for gauge, strain in zip(gauges, strains, strict=True)}
        frame = simultaneous(table, self.cells | of_gauges, times, notes)
        strains = [frame.pop(name).to_numpy() for name in of_gauges]
        for quantity, amount in options.values.items():
            frame[quantity] = amount_of(table, amount, QUANTITIES[quantity].unit or "")
        return self._with_gauges(frame, strains) if gauges else frame

    def _read(self) -> list[Any]:
        """Fill `cells`, and return the gauges' values. The mistakes of all columns are reported together."""
        mistakes, strains = Mistakes(), []
        for quantity, columns in self.chosen.items():
            with mistakes.gathered():
                self._take(self._standard_name(quantity), columns)
        for quantity, columns in self.recognised.items():
            name = self._standard_name(quantity)
            if name not in self.cells and not (quantity == "strain" and name in self.present):
                with mistakes.gathered(), self._unless_spare(name):
                    self._take(name, settled(self.table, quantity, columns, self.options))
        placed = any(g.index in self.positions or g.position is not None or g.load for g in self.gauges)
        beside_a_curve = bool(self.present & {*ABSCISSAE})
        with mistakes.gathered(), self._unless_spare(self.gauged, spare=beside_a_curve and not placed):
            strains = [values_of(self.table, gauge, self.gauged, self.options, is_gauge=True) for gauge in self.gauges]
        mistakes.raise_any()
        return strains

    def _standard_name(self, quantity: str) -> str:
        """A plain strain is the steel's if it has a place along the bar, and else the specimen's mean."""
        if quantity != "strain":
            return quantity
        has_place = "x" in self.present and ("x" not in self.recognised or has_strain(self.table))
        return "steel_strain" if has_place else "mean_strain"

    def _take(self, quantity: str, columns: list[Column]) -> None:
        if not columns:  # by an empty list a user says that no column is this
            return
        self.cells[quantity] = [(column, values_of(self.table, column, quantity, self.options)) for column in columns]
        labels, mean = listing(f"'{column.label}'" for column in columns), "the mean of " if len(columns) > 1 else ""
        text = say("{quantity!k} is {mean}{labels}.", quantity=quantity, mean=mean, labels=labels)
        bare = quantity not in self.chosen and is_bare(f"{columns[0].title} {columns[0].name}", quantity)
        self.notes.append(findings.note(f"bare_{quantity}" if bare else "", text))

    @contextmanager
    def _unless_spare(self, quantity: str, spare: bool = False) -> Iterator[None]:
        """An error in a column that can be done without becomes a note, or a warning."""
        try:
            yield
        except InputError as error:
            principal, chosen = STAND_INS.get(quantity, quantity), self.chosen.keys()
            spare |= principal not in self.needed or (principal != quantity and principal in self.present)
            spare |= quantity == "time" and self.options.load is None
            unread = say("{quantity!k} was not read. {error}", quantity=quantity, error=error)
            if spare:
                self.notes.append(unread)
            elif chosen & LOADS and chosen - {*LOADS, "time", "specimen"}:  # the user has chosen a whole curve
                self.notes.append(DROPPED_COLUMN.saying(unread))
            else:
                raise

    def _with_gauges(self, frame: pd.DataFrame, values: list[Any]) -> pd.DataFrame:
        """With a row for each reading of each gauge, or else with a column for each if their places are not known."""
        gauges = self.gauges
        if "x" in frame and "force" not in frame:  # a row for each place, and a column for each load
            across, at = "force", [gauge.load for gauge in gauges]
        else:
            across, at = "x", [self.positions.get(gauge.index, gauge.position) for gauge in gauges]
        if None in at:
            self.notes.append(f"Gauges without positions: {listing(repr(gauge.label) for gauge in gauges[:20])}.")
            return frame.assign(**{GAUGE + gauge.name: own for gauge, own in zip(gauges, values, strict=True)})
        what, unit = "Strains" if self.gauged == "steel_strain" else self.gauged, QUANTITIES[across].unit
        places = (f"{gauge.name} at {place:g} {unit}" for gauge, place in zip(gauges[:20], at, strict=False))
        self.notes.append(f"{what}: {listing(places)}.")
        long = {across: np.tile(np.array(at), len(frame)), self.gauged: np.column_stack(values).ravel()}
        return frame.iloc[np.arange(len(frame)).repeat(len(gauges))].assign(**long)


def _times(table: Table, cells: Taken, candidates: list[Column], options: Options, notes: list[str]) -> dict[int, Any]:
    """The times, by the index of their column: one for the table, or one for each channel that has its own."""
    found = {column.index: values for column, values in cells.get("time", [])[:1]}
    used = [column.index for name, own in cells.items() for column, _ in own if name != "time"]
    if any(min(used, default=0) < column.index < max(used, default=0) for column in candidates) and candidates[1:]:
        try:
            found |= {c.index: values_of(table, c, "time", options) for c in candidates if c.index not in found}
        except InputError as error:
            first, *others = (table.sheet.numbers[table.rows, column.index] for column in candidates)
            if not all(np.array_equal(first, other) for other in others):
                text = (
                    "The channels have time columns of their own, but these could not all be read. The rows were"
                    " paired as they stand, which is wrong if the times differ. {error}"
                )
                notes.append(UNEQUAL_RATES.saying(say(text, error=error)))
    return {index: time for index, time in found.items() if not np.isnan(time).all()}


def _unused_sorting_columns(table: Table, unused: list[Column], cells: Taken) -> Iterator[Finding]:
    """Columns that sort the rows into several curves, though these are read as one."""
    for column in unused:
        if not (_SORTING.search(plain(column.name)) or column.quantity == "x") or "specimen" in cells:
            continue
        labels = pd.Series([table.sheet.text(row, column.index) for row in table.rows[:: len(table.rows) // 2000 + 1]])
        if 1 < (count := labels[labels != ""].nunique()) <= len(labels) / 3:
            meant = "x" if column.quantity == "x" else "specimen"
            text = (
                f"{table.sheet.place}: '{column.label}' sorts the rows into {count} sets, but is not used, so they"
                " are read as one curve. If they are not, keep one set."
            )
            yield DROPPED_COLUMN.saying(advised(text, f"or give {how('columns', 'column', meant, column.name)}."))
