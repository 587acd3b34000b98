"""Finding the tables in a sheet: below titles, between notes, stacked or side by side."""

import re
import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calib.data.headers import Column, is_heading, read_columns, split_unit
from calib.data.sheet import Sheet, column_index
from calib.data.vocabulary import ABSCISSAE, LOADS, is_summary, plain, recognise
from calib.errors import InputError
from calib.messages import joined

Rows = NDArray[np.intp]


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    rows: Rows
    columns: list[Column]
    name: str = ""
    digitized: bool = False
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
        return _cells(sheet, self.rows, i)

    def header_cell(self, column: Column) -> str:
        above = np.flatnonzero(self.sheet.is_word[: self.rows[0], column.index])
        return self.sheet.cell(above[-1], column.index) if len(above) else self.sheet.place

    def check_upright(self) -> None:
        sheet, first = self.sheet, self.columns[0]
        labels = [sheet.words[row, first.index] for row in self.rows[:6] if sheet.is_word[row, first.index]]
        labelled = len(labels) > 1 and all(map(is_heading, labels)) and len({*map(split_unit, labels)}) > 1
        unnamed = all(column.unnamed for column in self.columns[1:])
        if unnamed and 1 < len(self.rows) <= 6 and (labelled or len(self.columns) > max(2 * len(self.rows), 4)):
            raise InputError(
                f"{sheet.place}: the table seems to lie on its side, with {len(self.columns) - labelled}"
                " values along each of"
                f" {len(self.rows)} rows. Transpose it, so that each quantity has a column."
            )

    def check_alignment(self) -> None:
        """In text, a cell too few or too many moves the others into the wrong column."""
        sheet, first, last = self.sheet, self.columns[0], self.columns[-1]
        if sheet.separator == " " and not sheet.is_word[self.rows, last.index].any():
            empty = self.rows[np.isnan(sheet.numbers[self.rows, last.index])]
            if short := [row for row in empty if sheet.words[row, last.index] is None]:
                raise InputError(
                    f"{sheet.file}, line {short[0] + 1}: a value is missing, and spaces do not show which. Write nan"
                    " there."
                )
        if sheet.separator and last.unnamed and not first.unnamed and len(rows := self.rows[:100]) > 1:
            numbers, second = sheet.numbers[rows, first.index], sheet.numbers[rows, first.index + 1]
            counts = (numbers % 1 == 0).all() and numbers.min() > 0 and len({*numbers}) == len(numbers)
            if first.quantity == "time":  # whole seconds count too, unless the next column holds the true times
                counts &= np.ptp(np.diff(second)) < 0.01 * np.diff(second).mean()
            if counts and not np.isnan(sheet.numbers[rows, last.index]).any():
                raise InputError(
                    f"{sheet.file}, line {rows[0] + 1}: the rows are numbered, but the header is one cell short, as R"
                    " writes it. Put a name for the numbers at its start."
                )


def _cells(sheet: Sheet, rows: Rows, column: int) -> NDArray[np.float64]:
    """A column's numbers in these rows. They are not copied if the rows have no gap."""
    whole = rows[-1] - rows[0] + 1 == len(rows)
    return sheet.numbers[rows[0] : rows[-1] + 1, column] if whole else sheet.numbers[:, column].take(rows)


def spans(rows: Any, most: int = 100) -> str:
    """Row indices as people count them: '3, 7-12'."""
    numbers = np.unique(rows) + 1
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1)[:most] + 1)
    texts = [str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs[:most]]
    return ", ".join(texts) + (f" and {len(runs[most]):,} more up to {numbers[-1]}" if len(runs) > most else "")


def keep_range(sheet: Sheet, cells: str) -> None:
    """Blank all but a range such as B4:D200."""
    match = re.fullmatch(r"([A-Z]{1,3})(\d*):([A-Z]{1,3})(\d*)", cells.upper().replace("$", "").strip())
    if not match:
        raise InputError(f"{sheet.file}: range '{cells}' is not a range of cells such as B4:D200.")
    outside = np.ones(sheet.numbers.shape, bool)
    rows = slice(int(match[2] or 1) - 1, int(match[4] or len(outside)))
    outside[rows, column_index(match[1]) : column_index(match[3]) + 1] = False
    sheet.clear(outside)


def _count(mask: NDArray[np.bool_]) -> NDArray[np.int32]:
    """True cells in each row. Column by column is several times faster for a tall table."""
    if mask.shape[1] > 30:
        return mask.sum(axis=1, dtype=np.int32)
    total = np.zeros(len(mask), np.int32)
    for column in mask.T:
        total += column
    return total


def find_blocks(sheet: Sheet) -> list[Table]:
    """The blocks of numbers from top to bottom, each with its header."""
    is_number = ~np.isnan(sheet.numbers)
    for place in sheet.faults:
        is_number[place] = True
    numbers, words = _count(is_number), _count(sheet.is_word)
    if not numbers.any():
        return []
    # Data rows are the commonest kind, judged by how many words they have. Their columns are the numeric ones.
    some = np.flatnonzero(numbers)
    some = some[:: len(some) // 20_000 + 1]  # enough of a long log
    usual = (words == np.bincount(words[some], np.square(numbers[some], dtype=float)).argmax()) & (numbers > 0)
    usual &= 2 * numbers > numbers[usual].max(initial=0)  # and not a number in the preamble
    pairs = zip(is_number.T, sheet.is_word.T, strict=True)
    numeric = np.flatnonzero([np.count_nonzero(a & usual) > np.count_nonzero(b & usual) for a, b in pairs])
    strays = _count(sheet.is_word[:, numeric])
    data = (numbers > 0) & (strays == 0)
    for row in np.flatnonzero((numbers > 0) & (strays > 0)).tolist():
        data[row] = _is_data(sheet, row, numeric, is_number, data)

    rows, others = np.flatnonzero(data), np.flatnonzero(~data & (words > 0))
    gaps = np.searchsorted(rows, others)  # other rows before the same data row form one gap
    tables: list[Table] = []
    starts = sorted({0, *gaps.tolist()} - {len(rows)})
    for start, end in zip(starts, [*starts[1:], len(rows)], strict=True):
        block, above = rows[start:end], others[gaps == start].tolist()
        of_header = any(strays[row] == len(numeric) > 1 for row in above) and not any(
            _names_some(sheet, r) for r in above
        )
        if tables and of_header and len(tables[-1].rows) <= 2 < len(block):
            # Numbers between the lines of a header, such as the channels' numbers or their offsets.
            note = f"Row {spans(tables[-1].rows)} was taken for part of the header."
            tables[-1] = replace(tables[-1], rows=block, notes=[note])
            continue
        if tables and not any(strays[row] > 1 and _has_heading(sheet, row) for row in above):
            _extend(tables, block, f"Text between the rows was passed over: row {spans(above)}.")
            continue
        if not len(block):
            continue
        span = slice(block[0], block[-1] + 1)
        present = [i for i in range(is_number.shape[1]) if is_number[span, i].any() or sheet.is_word[span, i].any()]
        named = np.flatnonzero(sheet.is_word[above[-1]]).tolist() if above and sheet.separator != " " else []
        named = [i for i in named if i > present[0] or is_heading(sheet.words[above[-1], i])]  # not a label before them
        columns, title = read_columns(sheet, above, sorted({*present, *named}))
        if tables and columns == tables[-1].columns and not title and not _starts_again(tables[-1], block):
            _extend(tables, block, f"The header is repeated in row {spans(above)}.")
        else:
            tables.append(Table(sheet, block, columns, title))
    if tables and len(below := others[gaps == len(rows)]):
        tables[-1].notes.append(f"Text or totals below the table were left out: row {spans(below)}.")
    return [_without_totals(table) for table in tables]


def _starts_again(table: Table, block: Rows) -> bool:
    """Whether the rows under a repeated header are another test: its time and all that it measures are back at rest."""
    back = []
    for column in (column for column in table.columns if column.quantity in ("time", *LOADS, *ABSCISSAE)):
        before, after = table.sheet.numbers[table.rows, column.index], table.sheet.numbers[block[0], column.index]
        if len(before := before[~np.isnan(before)]) > 2 and (span := np.ptp(before)):
            left = column.quantity in LOADS or abs(before[-1] - before[0]) > span / 2  # a load may have dropped
            back.append(left and abs(after - before[0]) < span / 5)
    return len(back) > 1 and all(back)


def _names_some(sheet: Sheet, row: int) -> bool:
    return any(recognise(split_unit(word)[0]) for word in _words(sheet, row))


def _has_heading(sheet: Sheet, row: int) -> bool:
    words = _words(sheet, row)
    return any(map(is_heading, words)) or len(words) > 1 and not any(" " in word for word in words)


def _is_data(sheet: Sheet, row: int, numeric: Rows, is_number: NDArray[np.bool_], data: NDArray[np.bool_]) -> bool:
    """Whether a row with text among its numbers is a spoilt row of data, not a header, a note or a total."""
    words = sheet.words[row, : numeric[-1] + 1][sheet.is_word[row, : numeric[-1] + 1]][:50].tolist()  # not a comment
    if any(is_summary(word) for word in words) or words[0].startswith("#"):
        return False
    if row and data[row - 1] and data[row + 1 : row + 2].any():
        return True
    if any(is_heading(word) and not word[0].isdigit() for word in words):
        return False
    # At the top or bottom: it has a cell in each numeric column, and lies between the header and the rest.
    whole = (is_number[row] | sheet.is_word[row])[numeric].all()
    under_header = row > 0 and not is_number[row - 1].any() and any(map(is_heading, _words(sheet, row - 1)))
    return bool(is_number[row, numeric[0]] or whole and (under_header or row > 0 and data[row - 1]))


def _words(sheet: Sheet, row: int) -> list[str]:
    return sheet.words[row, sheet.is_word[row]][:50].tolist()


def _extend(tables: list[Table], block: Rows, note: str) -> None:
    last = tables[-1]
    tables[-1] = replace(last, rows=np.concatenate([last.rows, block]), notes=[*last.notes, note])


def _without_totals(table: Table) -> Table:
    """Drop closing rows that are labelled as a total or a mean, or that are the sum of all the rest."""
    sheet, rows = table.sheet, table.rows
    while len(rows) > 1:
        labelled = any(_labels_a_total(sheet, rows, column) for column in np.flatnonzero(sheet.is_word[rows[-1]])[:50])
        filled = np.flatnonzero(np.abs(sheet.numbers[rows[-1]]) > 0)
        summed = len(rows) > 4 and len(filled) > 0
        cells = (_cells(sheet, rows, i) for i in filled.tolist())
        summed = summed and all(np.isclose(c[:-1].sum(where=~np.isnan(c[:-1])), c[-1], 1e-9, 0) for c in cells)
        if not (labelled or summed):
            break
        rows = rows[:-1]
    note = [f"Totals were left out: row {spans(table.rows[len(rows) :])}."] if len(rows) < len(table.rows) else []
    return replace(table, rows=rows, notes=table.notes + note)


def _labels_a_total(sheet: Sheet, rows: Rows, column: int) -> bool:
    """Whether the last row's text marks it as a total. A comment such as 'max load' beside a reading does not."""
    label, last = sheet.words[rows[-1], column], sheet.numbers[rows[-1]]
    if not is_summary(label) or label in sheet.words[rows[:-1][:1000], column]:
        return False
    filled = np.flatnonzero(~np.isnan(last))
    if len(filled) < (~np.isnan(sheet.numbers[rows[-2]])).sum() or not len(filled):
        return True
    if is_summary(label, alone=True) and column < filled[0]:
        return True
    others = sheet.numbers[np.ix_(rows[:-1], filled)]
    with warnings.catch_warnings(action="ignore"):  # of empty columns
        found = [f(others, axis=0) for f in (np.nansum, np.nanmean, np.nanmax, np.nanmin, np.nanmedian, np.nanstd)]
        found.append(np.nanstd(others, axis=0, ddof=1))
    return any(np.allclose(statistic, last[filled], 5e-3, 0) for statistic in found)


def side_by_side(table: Table) -> list[Table]:
    """Split a block that holds several specimens or digitized curves."""
    columns = table.columns
    names = [plain(column.name) for column in columns]
    bare = not any(column.unit for column in columns)
    if names == ["column 1", "column 2"] and bare and not table.sheet.is_word[table.rows[0], columns[0].index]:
        return [_curve(table, columns[0], columns[1], table.name)]
    if bare and names == ["x", "y"] * (len(names) // 2):  # WebPlotDigitizer
        pairs = enumerate(zip(columns[::2], columns[1::2], strict=True), 1)
        return [_curve(table, x, y, x.title or table.name or (str(i) if len(names) > 2 else "")) for i, (x, y) in pairs]
    if (
        names[0] == "x" and not columns[0].unit and len(names) > 1 and not any(c.quantity for c in columns[1:])
    ):  # Engauge
        return [_curve(table, columns[0], y, f"{y.name} {y.unit or ''}".strip()) for y in columns[1:]]

    quantities = [column.quantity for column in columns]
    starts = [i for i, quantity in enumerate(quantities) if quantity and quantity == quantities[0]]
    starts = starts or [i for i, name in enumerate(names) if name == names[0]]
    groups = [columns[start:end] for start, end in zip(starts, [*starts[1:], None], strict=True)]
    kinds = [{column.quantity or column.name for column in group} for group in groups]
    if len(groups) < 2 or any(len(kind & kinds[0]) < 2 for kind in kinds) or _only_time_repeats(kinds):
        return [table]
    return [replace(table, columns=group, name=_shared_name(group) or str(i)) for i, group in enumerate(groups, 1)]


def _only_time_repeats(kinds: list[set[str]]) -> bool:
    return not set.intersection(*kinds) & {*LOADS} and "time" in kinds[0]


def _curve(table: Table, x: Column, y: Column, name: str) -> Table:
    return replace(table, columns=[Column(x.index, "x"), Column(y.index, "y")], name=name, digitized=True)


def _shared_name(group: list[Column]) -> str:
    """The heading over a specimen's columns, or the word that they share: 'force T1', 'slip T1'."""
    words = [re.split(r"[\s_]+", column.name) for column in group]
    return group[0].title or " ".join(word for word in words[0] if all(word in others for others in words))
