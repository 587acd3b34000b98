"""A table: some rows of a sheet, and the columns that their header names."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calib.data.headers import Column, is_heading, split_unit
from calib.data.sheet import Sheet
from calib.errors import InputError
from calib.messages import joined

Rows = NDArray[np.intp]


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    rows: Rows  # of the sheet, counted from zero
    columns: list[Column]
    name: str = ""  # its title, or that of its specimen
    digitized: bool = False  # its columns are a figure's x and y
    notes: list[str] = field(default_factory=list)

    def values(self, column: Column) -> NDArray[np.float64]:
        """A column's numbers, NaN where a cell is empty. Anything else in it is an error."""
        sheet, i = self.sheet, column.index
        faulty = [row for row, index in sheet.faults if index == i]
        spoilt = sheet.is_word[:, i].copy()
        spoilt[faulty] = True
        if spoilt[self.rows[0] : self.rows[-1] + 1].any() and (bad := self.rows[spoilt[self.rows]].tolist()):
            fault = f"'{sheet.words[min(bad), i]}' is not a number. Mend it or clear it; a unit goes in the header."
            others = f" {len(bad) - 1} more cells of '{column.name}' need the same." if len(bad) > 1 else ""
            raise InputError(
                joined([sheet.cell(min(bad), i), ": ", sheet.faults.get((min(bad), i), fault), others], "")
            )
        return numbers_in(sheet, self.rows, i)

    def header_cell(self, column: Column) -> str:
        """Where a column's name stands, for a message."""
        above = np.flatnonzero(self.sheet.is_word[: self.rows[0], column.index])
        return self.sheet.cell(above[-1], column.index) if len(above) else self.sheet.place

    def check_upright(self) -> None:
        """Refuse a table that has a row for each quantity."""
        sheet, first = self.sheet, self.columns[0]
        if not (1 < len(self.rows) <= 6 and all(column.unnamed for column in self.columns[1:])):
            return
        labels = [sheet.words[row, first.index] for row in self.rows if sheet.is_word[row, first.index]]
        labelled = all(map(is_heading, labels)) and len({*map(split_unit, labels)}) > 1
        if labelled or len(self.columns) > max(2 * len(self.rows), 4):
            raise InputError(
                f"{sheet.place}: the table seems to lie on its side, with {len(self.columns) - labelled} values along"
                f" each of {len(self.rows)} rows. Transpose it, so that each quantity has a column."
            )

    def check_alignment(self) -> None:
        """In text, a cell too few or too many moves the others into the wrong column."""
        sheet, last = self.sheet, self.columns[-1]
        if sheet.separator == " " and not sheet.is_word[self.rows, last.index].any():
            empty = self.rows[np.isnan(sheet.numbers[self.rows, last.index])]
            if short := [row for row in empty if sheet.words[row, last.index] is None]:
                raise InputError(
                    f"{sheet.file}, line {short[0] + 1}: a value is missing, and spaces do not show which. Write nan"
                    " there."
                )
        if sheet.separator and self._has_unnamed_row_numbers():
            raise InputError(
                f"{sheet.file}, line {self.rows[0] + 1}: the rows are numbered, but the header is one cell short, as R"
                " writes it. Put a name for the numbers at its start."
            )

    def _has_unnamed_row_numbers(self) -> bool:
        """Whether the first column only counts the rows, while the last is full and has no name left for it."""
        cells, first, last = self.sheet.numbers[self.rows[:100]], self.columns[0], self.columns[-1]
        if first.unnamed or not last.unnamed or len(cells) < 2 or np.isnan(cells[:, last.index]).any():
            return False
        numbers, steps = cells[:, first.index], np.diff(cells[:, first.index + 1])
        counts_rows = (numbers % 1 == 0).all() and numbers.min() > 0 and len({*numbers}) == len(numbers)
        # Times in whole seconds look the same. They are row numbers only if the next column holds the true times.
        return bool(counts_rows and (first.quantity != "time" or np.ptp(steps) < 0.01 * steps.mean()))


def numbers_in(sheet: Sheet, rows: Rows, column: int) -> NDArray[np.float64]:
    """A column's numbers in these rows. They are not copied if the rows have no gap."""
    whole = rows[-1] - rows[0] + 1 == len(rows)
    return sheet.numbers[rows[0] : rows[-1] + 1, column] if whole else sheet.numbers[:, column].take(rows)


def spans(rows: Any, most: int = 100) -> str:
    """Row indices as people count them: '3, 7-12'."""
    numbers = np.unique(rows) + 1
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1)[:most] + 1)
    texts = [str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs[:most]]
    return ", ".join(texts) + (f" and {len(runs[most]):,} more up to {numbers[-1]}" if len(runs) > most else "")
