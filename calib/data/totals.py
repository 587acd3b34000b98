"""The sums and means that people put below a table."""

import warnings
from dataclasses import replace

import numpy as np

from calib.data.sheet import Sheet
from calib.data.table import Rows, Table, numbers_in, spans
from calib.data.vocabulary import is_summary


def without_totals(table: Table) -> Table:
    """Drop closing rows that are labelled as a total or a mean, or that are the sum of all the rest."""
    sheet, rows = table.sheet, table.rows
    while len(rows) > 1:
        with_text = np.flatnonzero(sheet.is_word[rows[-1]])[:50]
        if not (any(_labels_a_total(sheet, rows, column) for column in with_text) or _ends_with_sums(sheet, rows)):
            break
        rows = rows[:-1]
    if len(rows) == len(table.rows):
        return table
    return replace(
        table, rows=rows, notes=[*table.notes, f"Totals were left out: row {spans(table.rows[len(rows) :])}."]
    )


def _ends_with_sums(sheet: Sheet, rows: Rows) -> bool:
    """Whether each number in the last row, zeros aside, is the sum of its column."""
    filled = np.flatnonzero(np.abs(sheet.numbers[rows[-1]]) > 0).tolist()
    columns = (numbers_in(sheet, rows, i) for i in filled)
    return len(rows) > 4 and bool(filled) and all(np.isclose(np.nansum(c[:-1]), c[-1], 1e-9, 0) for c in columns)


def _labels_a_total(sheet: Sheet, rows: Rows, column: int) -> bool:
    """Whether the last row's text marks it as a total. A comment such as 'max load' beside a reading does not."""
    label, last = sheet.words[rows[-1], column], sheet.numbers[rows[-1]]
    if not is_summary(label) or label in sheet.words[rows[:-1][:1000], column]:
        return False
    filled = np.flatnonzero(~np.isnan(last))
    if len(filled) < (~np.isnan(sheet.numbers[rows[-2]])).sum() or not len(filled):
        return True  # a reading would fill as many cells as the row above
    if is_summary(label, alone=True) and column < filled[0]:
        return True  # a word such as "mean" that stands before the numbers
    others = sheet.numbers[np.ix_(rows[:-1], filled)]
    with warnings.catch_warnings(action="ignore"):  # of empty columns
        found = [f(others, axis=0) for f in (np.nansum, np.nanmean, np.nanmax, np.nanmin, np.nanmedian, np.nanstd)]
        found.append(np.nanstd(others, axis=0, ddof=1))
    return any(np.allclose(statistic, last[filled], 5e-3, 0) for statistic in found)
