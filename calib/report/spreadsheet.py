"""Writing workbooks: tables of results, and sheets to fill in. A text is never taken for a formula."""

import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font, PatternFill
from openpyxl.utils import get_column_letter

from calib.messages import with_unit
from calib.report.table import BY_ROW, Label, Table, Unit

UNPRINTABLE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")  # XML cannot hold these
SIZING_ROWS = 50  # by which a column's width is chosen


def new_book(streamed: bool = False) -> Any:
    """A `streamed` one does not keep its cells in memory, so they cannot be changed once they are added."""
    book = Workbook(write_only=streamed)
    if not streamed:
        book.remove(book.active)
    return book


def add_sheet(book: Any, title: str, header: Iterable[str], rows: Iterable[Iterable[Any]], note: str = "") -> Any:
    """A sheet with a bold header, under a note if there is one."""
    sheet = book.create_sheet(title)
    header = list(header)
    body = [list(row) for row in rows]
    _size_columns(sheet, [header, *body[:SIZING_ROWS]])
    sheet.freeze_panes = "A4" if note else "A2"
    if note:
        sheet.append([_text(sheet, note, font=Font("Calibri", 11, italic=True))])
        sheet.append([])
    bold = Font("Calibri", 11, bold=True)
    sheet.append([_text(sheet, name, font=bold, fill=PatternFill("solid", fgColor="DCE6F0")) for name in header])
    for row in body:
        sheet.append([_cell(sheet, value) for value in row])
    return sheet


def as_bytes(book: Any) -> bytes:
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def of_tables(tables: Mapping[str, Table]) -> bytes:
    """A sheet for each, with all digits, and with units as they are typed."""
    book = new_book(streamed=True)
    book.properties.creator = book.properties.lastModifiedBy = "calib"
    for title, table in tables.items():
        rows = (map(_plain, row) for row in zip(*table.columns.values(), strict=True))
        add_sheet(book, title, map(_plain, table.columns), rows)
    return as_bytes(book)


def _plain(cell: Any) -> Any:
    if isinstance(cell, Label):
        return with_unit(cell.name, "" if cell.unit == BY_ROW else cell.unit)
    return cell.unit if isinstance(cell, Unit) else cell


def _size_columns(sheet: Any, rows: Sequence[Sequence[Any]]) -> None:
    widths: dict[int, int] = {}
    for row in rows:
        for column, value in enumerate(row, 1):
            widths[column] = max(widths.get(column, 12), len(value) + 3 if isinstance(value, str) else 0)
    for column, width in widths.items():
        sheet.column_dimensions[get_column_letter(column)].width = min(width, 90)


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, str):
        return _text(sheet, value) if value else None
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _text(sheet: Any, text: str, **style: Any) -> Any:
    cell = WriteOnlyCell(sheet, UNPRINTABLE.sub(" ", text))
    cell.data_type = "s"
    for name, value in style.items():
        setattr(cell, name, value)
    return cell
