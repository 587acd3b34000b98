"""Tables as a workbook, by XlsxWriter, which is several times faster than openpyxl for long ones."""

import io
import math
import re
from typing import Any

import xlsxwriter

from calib.messages import with_unit
from calib.report.table import BY_ROW, Label, Table, Unit

UNPRINTABLE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")  # no cell can hold these


def of_tables(tables: dict[str, Table]) -> bytes:
    stream, text_stays = io.BytesIO(), {"strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(stream, {"in_memory": True} | text_stays) as book:
        book.set_properties({"author": "calib"})
        heading = book.add_format({"bold": True, "bg_color": "#DCE6F0"})
        for title, table in tables.items():
            sheet = book.add_worksheet(title)
            sheet.freeze_panes(1, 0)
            for column, (label, cells) in enumerate(table.columns.items()):
                values = [_value(cell) for cell in cells]
                widest = max(len(value) for value in (_value(label), *values[:50]) if isinstance(value, str))
                sheet.set_column(column, column, min(max(widest + 3, 12), 90))
                sheet.write_string(0, column, _value(label), heading)
                for row, value in enumerate(values, 1):
                    if isinstance(value, str) and value:
                        sheet.write_string(row, column, UNPRINTABLE.sub(" ", value))
                    elif isinstance(value, int | float) and math.isfinite(value):
                        sheet.write(row, column, value)
    return stream.getvalue()


def _value(cell: Any) -> Any:
    """Units are written as they are typed."""
    if isinstance(cell, Label):
        return with_unit(cell.name, "" if cell.unit == BY_ROW else cell.unit)
    return cell.unit if isinstance(cell, Unit) else cell
