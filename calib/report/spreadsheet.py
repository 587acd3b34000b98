"""Tables as a workbook, by XlsxWriter, which is several times faster than openpyxl for long ones."""

import io
import math
import re

import numpy as np
import pandas as pd
import xlsxwriter

UNPRINTABLE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")  # no cell can hold these


def of_tables(tables: dict[str, pd.DataFrame]) -> bytes:
    stream, text_stays = io.BytesIO(), {"strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(stream, {"in_memory": True} | text_stays) as book:
        book.set_properties({"author": "calib"})
        heading = book.add_format({"bold": True, "bg_color": "#DCE6F0"})
        for title, table in tables.items():
            sheet, table = book.add_worksheet(title), table.reset_index() if table.index.name else table
            sheet.freeze_panes(1, 0)
            for column, (name, cells) in enumerate(table.items()):
                values = [value.item() if isinstance(value, np.generic) else value for value in cells.tolist()]
                widest = max(len(value) for value in (str(name), *values[:50]) if isinstance(value, str))
                sheet.set_column(column, column, min(max(widest + 3, 12), 90))
                sheet.write_string(0, column, str(name), heading)
                for row, value in enumerate(values, 1):
                    if isinstance(value, str) and value:
                        sheet.write_string(row, column, UNPRINTABLE.sub(" ", value))
                    elif isinstance(value, int | float) and math.isfinite(value):
                        sheet.write(row, column, value)
    return stream.getvalue()
