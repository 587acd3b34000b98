"""A table with a row for each bond test and its peak, as papers print them. It is a study as it stands."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from calib.data.formats import load_sheets
from calib.data.headers import split_unit
from calib.data.options import Options
from calib.data.sheet import Sheet
from calib.data.vocabulary import is_summary, plain
from calib.errors import InputError, Mistakes
from calib.kinds.registry import COMMONEST
from calib.mechanics.specimen import ES
from calib.messages import listing
from calib.study.schema import AUTO
from calib.study.sheets import headings, specimen_sheet
from calib.study.sheets.cells import Cell, Places, Row, SheetStudy, below, text

SPREADS = ("sd", "st dev", "stdev", "standard deviation", "cov", "cv")
HEAD = 30  # rows within which the header stands


def read(raw: bytes, path: Path, mistakes: Mistakes, columns: Mapping[str, str] | None = None) -> SheetStudy | None:
    """The study that a file's table of peaks amounts to, or None if it holds no such table.

    `columns` has the headings of the keys whose columns are not known by their headings.
    """
    sheets = load_sheets(raw, path.name, Options(file=path.name))
    named = headings.checked_columns(columns or {}, path.name)
    tables = [(sheet, header) for sheet in sheets if (header := _header_row(sheet, named)) is not None]
    if not tables:
        return None
    if len(tables) > 1:
        tables = [table for table in tables if not headings.missing(_keys(*table, named))] or tables[:1]
    if len(tables) > 1:
        names = listing(repr(sheet.name) for sheet, _ in tables)
        raise InputError(f"{path.name}: the sheets {names} each hold a table of peaks. Merge them, or keep one.")
    sheet, header = tables[0]
    keys = _keys(sheet, header, named)
    headings.require(keys, named, _headings(sheet, header), sheet.place)
    cells: Places = {}
    notes: list[str] = []
    notes += headings.notes(keys, _headings(sheet, header))
    rows = _rows_of_tests(sheet, header, keys, path.name, notes, mistakes)
    titles = [(other.name or "").casefold() for other in sheets]
    specimens = specimen_sheet.read(rows, path.name, titles, cells, notes, mistakes)

    shared: dict[str, Any] = {"kind": COMMONEST}
    if not any("Es" in specimen for specimen in specimens):
        shared |= {"Es": ES.typical, "assumed": ["Es"]}
        notes.append("The table has no column Es, so the bars are assumed to be of steel.")
    hidden = [row + 1 for row in sorted(sheet.hidden) if row > header and np.isfinite(sheet.numbers[row]).any()]
    if hidden:
        notes.append(specimen_sheet.hidden_rows(hidden, sheet.name))
    law = {"name": "mc2010", "tau_max": {}} | dict.fromkeys(("alpha", "s1", "s2", "s3", "tau_f"), AUTO)
    return SheetStudy({"law": law, "shared": shared, "specimen": specimens}, cells, notes)


def headings_in(raw: bytes, path: Path) -> dict[str, str]:
    """Those of a file's table of peaks, each with the key that it is taken for, if any. Empty if it has no table."""
    for sheet in load_sheets(raw, path.name, Options(file=path.name)):
        if (header := _header_row(sheet, {})) is not None:
            keys = _keys(sheet, header, {})
            return {heading: keys.get(heading.casefold(), "") for heading in _headings(sheet, header)}
    return {}


def _headings(sheet: Sheet, row: int) -> list[str]:
    """As they are written, without their units."""
    return [split_unit(word)[0] for word in sheet.words[row][sheet.is_word[row]]]


def _keys(sheet: Sheet, row: int, named: Mapping[str, str]) -> dict[str, str]:
    return headings.keys_of(_headings(sheet, row), named)


def _header_row(sheet: Sheet, named: Mapping[str, str]) -> int | None:
    """The first that lacks fewest of the columns which such a table needs, if that is no more than one."""
    lacking = {row: len(headings.missing(_keys(sheet, row, named))) for row in range(min(HEAD, len(sheet.words)))}
    row = min(lacking, key=lambda row: lacking[row], default=None)
    return row if row is not None and lacking[row] <= 1 else None


def _rows_of_tests(
    sheet: Sheet, header: int, keys: Mapping[str, str], file: str, notes: list[str], mistakes: Mistakes
) -> list[Row]:
    """Each with its name and its source. Rows of means and deviations are left out."""
    filled = [(index, row) for index, row in below(sheet, header, mistakes) if row]
    name_column = next((heading for heading, key in keys.items() if key == "name"), None)
    names = [text(row[name_column].value) for _, row in filled if name_column and name_column in row]
    is_a_count = name_column not in ("name", "specimen") and len(set(names)) < len(filled)
    if not names or is_a_count:  # such as a number that starts again in each series
        name_column = None
    keys = {heading: key for heading, key in keys.items() if key != "name"}
    rows = []
    for index, row in filled:
        place = f"row {index + 1}"
        label = next(iter(row.values())).value
        if isinstance(label, str) and (is_summary(label, alone=True) or plain(label) in SPREADS):
            notes.append(f"Row {index + 1}, '{label}', sums up other rows, and is left out.")
        elif name_column and name_column not in row:
            mistakes.add(f"{sheet.place}, {place}: the name is missing. Fill it in, or clear the row.")
        else:
            name = row.pop(name_column) if name_column else Cell(place, place, None)
            row = row.renamed(keys)
            row["name"] = name
            row.setdefault("source", Cell(f"{file}, {place}", place, None))
            if sheet.synthetic:
                row.setdefault("origin", Cell("synthetic", place, None))
            rows.append(row)
    if not rows:
        raise InputError(f"{sheet.place}: the table of peaks has no rows. Add one for each specimen.")
    return rows
