"""Finding the tables in a sheet: below titles, between notes, or stacked."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from calib.data.headers import is_heading, read_columns, split_unit
from calib.data.sheet import Sheet, column_index
from calib.data.table import Rows, Table, spans
from calib.data.totals import without_totals
from calib.data.vocabulary import ABSCISSAE, LOADS, is_summary, recognise
from calib.errors import InputError

Mask = NDArray[np.bool_]


def keep_range(sheet: Sheet, cells: str) -> None:
    """Blank all but a range such as B4:D200."""
    match = re.fullmatch(r"([A-Z]{1,3})(\d*):([A-Z]{1,3})(\d*)", cells.upper().replace("$", "").strip())
    if not match:
        raise InputError(f"{sheet.file}: range '{cells}' is not a range of cells such as B4:D200.")
    outside = np.ones(sheet.numbers.shape, bool)
    rows = slice(int(match[2] or 1) - 1, int(match[4] or len(outside)))
    outside[rows, column_index(match[1]) : column_index(match[3]) + 1] = False
    sheet.clear(outside)


def find_blocks(sheet: Sheet) -> list[Table]:
    """The blocks of numbers from top to bottom, each with its header."""
    is_number = ~np.isnan(sheet.numbers)
    for place in sheet.faults:  # a spoilt number still marks a row of data
        is_number[place] = True
    if not is_number.any():
        return []
    numbers, words = _count(is_number), _count(sheet.is_word)
    numeric = _numeric_columns(sheet, is_number, numbers, words)
    strays = _count(sheet.is_word[:, numeric])  # in each row: the words that stand where numbers belong
    is_data = (numbers > 0) & (strays == 0)
    for row in np.flatnonzero((numbers > 0) & (strays > 0)).tolist():
        is_data[row] = _is_spoilt_data(sheet, row, numeric, is_number, is_data)

    data_rows, text_rows = np.flatnonzero(is_data), np.flatnonzero(~is_data & (words > 0))
    next_data = np.searchsorted(data_rows, text_rows)  # for each row of text, the place of the next row of data
    starts, tables = sorted({0, *next_data.tolist()} - {len(data_rows)}), list[Table]()
    for start, end in zip(starts, [*starts[1:], len(data_rows)], strict=True):
        block, above = data_rows[start:end], text_rows[next_data == start].tolist()
        if not len(block):
            continue
        if not tables:
            tables.append(_under_its_header(sheet, above, block, is_number))
            continue
        last, all_words = tables[-1], any(strays[row] == len(numeric) > 1 for row in above)
        if all_words and not any(_names_a_quantity(sheet, row) for row in above) and len(last.rows) <= 2 < len(block):
            # Numbers between the lines of a header, such as the channels' numbers or their offsets.
            tables[-1] = replace(last, rows=block, notes=[f"Row {spans(last.rows)} was taken for part of the header."])
        elif not any(strays[row] > 1 and _has_heading(sheet, row) for row in above):
            tables[-1] = _extended(last, block, f"Text between the rows was passed over: row {spans(above)}.")
        elif _continues(last, new := _under_its_header(sheet, above, block, is_number)):
            tables[-1] = _extended(last, block, f"The header is repeated in row {spans(above)}.")
        else:
            tables.append(new)
    if tables and len(below := text_rows[next_data == len(data_rows)]):
        tables[-1].notes.append(f"Text or totals below the table were left out: row {spans(below)}.")
    return [without_totals(table) for table in tables]


def _count(mask: Mask) -> NDArray[np.int32]:
    """True cells in each row. Column by column is several times faster for a tall table."""
    if mask.shape[1] > 30:
        return mask.sum(axis=1, dtype=np.int32)
    total = np.zeros(len(mask), np.int32)
    for column in mask.T:
        total += column
    return total


def _numeric_columns(sheet: Sheet, is_number: Mask, numbers: NDArray[np.int32], words: NDArray[np.int32]) -> Rows:
    """Those that hold mostly numbers in the commonest kind of row. `numbers` and `words` count each row's cells."""
    some = np.flatnonzero(numbers)
    some = some[:: len(some) // 20_000 + 1]  # enough of a long log
    usual_words = np.bincount(words[some], np.square(numbers[some], dtype=float)).argmax()  # full rows count for more
    usual = (words == usual_words) & (numbers > 0)
    usual &= 2 * numbers > numbers[usual].max(initial=0)  # and not a number in the preamble
    columns = zip(is_number.T, sheet.is_word.T, strict=True)
    return np.flatnonzero(
        [np.count_nonzero(number & usual) > np.count_nonzero(word & usual) for number, word in columns]
    )


def _is_spoilt_data(sheet: Sheet, row: int, numeric: Rows, is_number: Mask, is_data: Mask) -> bool:
    """Whether a row with text among its numbers is a row of data, and not a header, a note or a total."""
    reach = numeric[-1] + 1  # any text beyond is a comment
    words = sheet.words[row, :reach][sheet.is_word[row, :reach]][:50].tolist()
    if any(is_summary(word) for word in words) or words[0].startswith("#"):
        return False
    after_data = row > 0 and is_data[row - 1]
    if after_data and is_data[row + 1 : row + 2].any():
        return True
    if any(is_heading(word) and not word[0].isdigit() for word in words):
        return False
    # At the top or bottom: it has a cell in each numeric column, and lies between the header and the rest.
    whole = (is_number[row] | sheet.is_word[row])[numeric].all()
    under_header = row > 0 and not is_number[row - 1].any() and any(map(is_heading, _words(sheet, row - 1)))
    return bool(is_number[row, numeric[0]] or (whole and (under_header or after_data)))


def _under_its_header(sheet: Sheet, above: list[int], block: Rows, is_number: Mask) -> Table:
    """The table of a block of data, whose header is among the rows of text above it."""
    span = slice(block[0], block[-1] + 1)
    filled = [i for i in range(is_number.shape[1]) if is_number[span, i].any() or sheet.is_word[span, i].any()]
    # An empty column counts if it has a name, unless that is only a label in front of the header.
    named = np.flatnonzero(sheet.is_word[above[-1]]).tolist() if above and sheet.separator != " " else []
    named = [i for i in named if i > filled[0] or is_heading(sheet.words[above[-1], i])]
    return Table(sheet, block, *read_columns(sheet, above, sorted({*filled, *named})))


def _continues(table: Table, new: Table) -> bool:
    """Whether the new table is more of the same test. In another test, the time and all readings are back at rest."""
    if new.columns != table.columns or new.name:
        return False
    back_at_rest = []
    for column in (column for column in table.columns if column.quantity in ("time", *LOADS, *ABSCISSAE)):
        before, after = table.sheet.numbers[table.rows, column.index], table.sheet.numbers[new.rows[0], column.index]
        if len(before := before[~np.isnan(before)]) > 2 and (span := np.ptp(before)):
            has_moved = column.quantity in LOADS or abs(before[-1] - before[0]) > span / 2  # a load may have dropped
            back_at_rest.append(has_moved and abs(after - before[0]) < span / 5)
    return len(back_at_rest) < 2 or not all(back_at_rest)


def _extended(table: Table, block: Rows, note: str) -> Table:
    return replace(table, rows=np.concatenate([table.rows, block]), notes=[*table.notes, note])


def _names_a_quantity(sheet: Sheet, row: int) -> bool:
    return any(recognise(split_unit(word)[0]) for word in _words(sheet, row))


def _has_heading(sheet: Sheet, row: int) -> bool:
    """Whether it has a column's heading, or several single words, which a remark would not have."""
    words = _words(sheet, row)
    return any(map(is_heading, words)) or (len(words) > 1 and not any(" " in word for word in words))


def _words(sheet: Sheet, row: int) -> list[str]:
    return sheet.words[row, sheet.is_word[row]][:50].tolist()
