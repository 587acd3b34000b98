"""Writing workbooks."""

import io
import math
from collections.abc import Iterable
from typing import Any

import pandas as pd
import xlsxwriter
from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font, PatternFill


def add_sheet(book: Any, title: str, header: Iterable[str], rows: Iterable[Iterable[Any]], note: str = "") -> Any:
    """A sheet with a bold header, under a note if there is one. Text is never taken for a formula."""
    sheet = book.create_sheet(title)
    top = 3 if note else 1
    for r, row in enumerate([header, *rows], top):
        for c, value in enumerate(row, 1):
            if isinstance(value, str):
                sheet.cell(r, c, ILLEGAL_CHARACTERS_RE.sub(" ", value) or None).data_type = "s"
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


def of_tables(tables: dict[str, pd.DataFrame]) -> bytes:
    """By XlsxWriter, which is several times faster for long tables."""
    stream, text_stays = io.BytesIO(), {"strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(stream, {"in_memory": True} | text_stays) as book:
        book.set_properties({"author": "calib"})
        heading = book.add_format({"bold": True, "bg_color": "#DCE6F0"})
        for title, table in tables.items():
            sheet, table = book.add_worksheet(title), table.reset_index() if table.index.name else table
            sheet.freeze_panes(1, 0)
            for column, (name, cells) in enumerate(table.items()):
                values = [value.item() if hasattr(value, "item") else value for value in cells.tolist()]
                widest = max(len(value) for value in (str(name), *values[:50]) if isinstance(value, str))
                sheet.set_column(column, column, min(max(widest + 3, 12), 90))
                sheet.write_string(0, column, str(name), heading)
                for row, value in enumerate(values, 1):
                    if isinstance(value, str) and value:
                        sheet.write_string(row, column, ILLEGAL_CHARACTERS_RE.sub(" ", value))
                    elif isinstance(value, int | float) and math.isfinite(value):
                        sheet.write(row, column, value)
    return stream.getvalue()
