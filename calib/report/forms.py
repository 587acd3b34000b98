"""Workbooks to fill in, by openpyxl."""

import io
import math
from collections.abc import Iterable
from typing import Any

from openpyxl import Workbook
from openpyxl.styles import Font, PatternFill

from calib.report.spreadsheet import UNPRINTABLE


def add_sheet(book: Any, title: str, header: Iterable[str], rows: Iterable[Iterable[Any]], note: str = "") -> Any:
    """A sheet with a bold header, under a note if there is one. Text is never taken for a formula."""
    sheet = book.create_sheet(title)
    top = 3 if note else 1
    for r, row in enumerate([header, *rows], top):
        for c, value in enumerate(row, 1):
            if isinstance(value, str):
                sheet.cell(r, c, UNPRINTABLE.sub(" ", value) or None).data_type = "s"
            elif not (value is None or isinstance(value, float) and not math.isfinite(value)):
                sheet.cell(r, c, value)
    for column in sheet.iter_cols(min_row=top, max_row=top + 50 if sheet.max_row > top + 50 else None):
        column[0].font, column[0].fill = Font("Calibri", 11, bold=True), PatternFill("solid", fgColor="DCE6F0")
        widest = max(len(cell.value) for cell in column if isinstance(cell.value, str))
        sheet.column_dimensions[column[0].column_letter].width = min(max(widest + 3, 12), 90)
    if note:
        sheet.cell(1, 1, note).font = Font("Calibri", 11, italic=True)
    sheet.freeze_panes = sheet.cell(top + 1, 1).coordinate
    return sheet


def new_book() -> Any:
    book = Workbook()
    book.remove(book.active)
    return book


def as_bytes(book: Any) -> bytes:
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()
