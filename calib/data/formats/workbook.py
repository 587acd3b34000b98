"""Workbooks: xlsx, xlsm, xls and ods."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from xml.etree.ElementTree import ParseError

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from calib.data.formats import audit
from calib.data.options import Options
from calib.data.sheet import MAX_UNPACKED_BYTES, CellReader, Sheet
from calib.data.vocabulary import loosely
from calib.errors import InputError, suggest

ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((ZIP, OLE))


def sheet_names(raw: bytes, file: str) -> list[str]:
    with _opening(file):
        return list(_audit(raw, file))


def load(raw: bytes, file: str, options: Options, prefer: str | None) -> list[Sheet]:
    with _opening(file):
        audits = _audit(raw, file)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        return [_sheet(book, name, file, audits.get(name), options) for name in _chosen(book, file, options, prefer)]


@contextmanager
def _opening(file: str) -> Iterator[None]:
    try:
        yield
    except (CalamineError, zipfile.BadZipFile, zlib.error, ParseError, KeyError, audit.XLRDError) as error:
        raise InputError(
            f"{file}: the workbook is damaged, protected by a password or of an unknown kind ({error})."
            " Open it and save it as xlsx."
        ) from None


@lru_cache(maxsize=1)  # a study reads one workbook once for each specimen
def _audit(raw: bytes, file: str) -> dict[str, audit.Audit]:
    if raw.startswith(OLE):
        return audit.xls(raw)
    archive = zipfile.ZipFile(io.BytesIO(raw))
    if (size := sum(item.file_size for item in archive.infolist())) > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{file}: the workbook unpacks to {size / 1e6:,.0f} MB, above the limit of"
            f" {MAX_UNPACKED_BYTES / 1e6:,.0f} MB. Keep only the sheets that are needed."
        )
    return audit.ods(archive, file) if "content.xml" in archive.namelist() else audit.xlsx(archive, file)


def _chosen(book: CalamineWorkbook, file: str, options: Options, prefer: str | None) -> list[str]:
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = {sheet.name.strip().casefold(): sheet.name for sheet in sheets}
    wanted = options.sheet if options.sheet is not None else prefer
    if (key := str(wanted).strip().casefold()) in names and wanted is not None:
        return [names[key]]
    if wanted is not None and len(alike := [name for name in names.values() if loosely(name) == loosely(key)]) == 1:
        return alike
    if options.sheet is None:
        return [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    if key.isdecimal() and 1 <= int(key) <= len(sheets):
        return [sheets[int(key) - 1].name]
    raise InputError(f"{file}: there is no sheet '{wanted}'. {suggest(key, names.values())}")


def _sheet(book: CalamineWorkbook, name: str, file: str, found: audit.Audit | None, options: Options) -> Sheet:
    found = found or audit.Audit()
    rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    corners = [(len(rows) - 1, len(rows[0]) - 1 if rows else -1), *found.faults]
    sheet = Sheet.empty(file, name, max(row for row, _ in corners) + 1, max(column for _, column in corners) + 1)
    reader = CellReader(sheet, options.decimal)
    for column, cells in enumerate(zip(*rows, strict=True)):
        sheet.numbers[: len(cells), column] = [cell if type(cell) is float else np.nan for cell in cells]
        for row in np.flatnonzero(np.isnan(sheet.numbers[: len(cells), column])).tolist():
            if cells[row] != "":
                reader.put(row, column, cells[row])
    reader.finish(None)
    for row, column in found.faults:
        sheet.numbers[row, column], sheet.is_word[row, column] = np.nan, False
    sheet.faults |= found.faults
    sheet.percents, sheet.hidden, sheet.merged = found.percents, found.hidden, found.merged
    sheet.spread()
    return sheet
