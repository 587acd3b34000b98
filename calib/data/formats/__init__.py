"""File formats, told apart by content. Each one turns a file into sheets of cells."""

from pathlib import Path

import numpy as np

from calib.data.faults import DAMAGED_FILE
from calib.data.formats import encoding, lvm, tdms, text, webplotdigitizer, workbook
from calib.data.options import Options
from calib.data.sheet import MAX_FILE_BYTES, Sheet
from calib.errors import InputError, suggest
from calib.findings import Finding
from calib.messages import listing


def contents(path: Path) -> bytes:
    if path.name.startswith(("~$", ".~lock.")):
        name = path.name.removeprefix("~$").removeprefix(".~lock.").removesuffix("#")
        raise InputError(f"{path}: this is the lock file of a workbook that is open, and holds no data. Name {name}.")
    try:
        if not path.is_file():
            neighbours = [item.name for item in path.parent.iterdir()] if path.parent.is_dir() else []
            mend = suggest(path.name, neighbours) if 0 < len(neighbours) < 15 else "Check the path."
            raise InputError(f"{path}: there is no such file. {mend}")
        if (size := path.stat().st_size) > MAX_FILE_BYTES:
            raise InputError(
                f"{path}: the file has {size / 1e6:,.0f} MB, above the limit of {MAX_FILE_BYTES / 1e6:,.0f} MB."
                " Export fewer rows or channels."
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Close it in other programs.") from None


def load_sheets(raw: bytes, file: str, options: Options, prefer: str | None = None) -> list[Sheet]:
    """The file's sheets: the one asked for, else the one called `prefer`, else all."""
    if workbook.is_workbook(raw):
        return workbook.load(raw, file, options, prefer)
    if raw.startswith(tdms.SIGNATURE):
        return tdms.load(raw, file, options, prefer)
    if options.sheet is not None:
        raise InputError(f"{file}: this is a text file, which has no sheets. Leave out sheet.")
    utf8, notes = encoding.to_utf8(raw, file, options.encoding)
    if utf8[:100].lstrip().startswith(b"{"):
        return webplotdigitizer.load(utf8.decode(), file)
    utf8, damaged = encoding.without_zeros(utf8)
    sheet = (lvm if utf8.startswith(lvm.SIGNATURE) else text).load(utf8, file, options)
    if utf8.startswith((b'"TOA5"', b"TOA5")):
        _name_toa5_columns(sheet)
    sheet.notes[:0] = notes + ([_after_damage(sheet, damaged)] if damaged else [])
    return [sheet]


def _name_toa5_columns(sheet: Sheet) -> None:
    """Campbell's four lines tell of the logger, the names, the units, and how each value was sampled."""
    if len(sheet.words) < 4:
        return
    logger, names, units = ([sheet.text(row, i) for i in range(sheet.words.shape[1])] for row in range(3))
    sheet.clear(slice(4))
    sheet.words[0, 0], sheet.is_word[0, 0] = " ".join(logger), True
    for column, (name, unit) in enumerate(zip(names, units, strict=True)):
        if name:  # TS and RN mark the time stamp and the record's number
            sheet.words[3, column] = name if unit in ("", "TS", "RN") else f"{name} [{unit}]"
            sheet.is_word[3, column] = True


def _after_damage(sheet: Sheet, rows: list[int]) -> Finding:
    """The row after a gap may have lost its start. It is kept only if it is whole and in line with its neighbours."""
    for row in (row for row in rows if 0 < row < len(sheet.numbers)):
        around = sheet.numbers[row - 1 : row + 2]
        whole = len(around) == 3 and (np.isnan(around) == np.isnan(around[0])).all()
        if not (whole and min(around[::2, 0]) <= around[1, 0] <= max(around[::2, 0])):
            sheet.clear(row)
    text = (
        f"{sheet.file}, line {listing(str(row + 1) for row in rows[:10])}: zero bytes stand in place of some readings,"
        " as after a power cut. The other rows were read. Check that they belong to one continuous test."
    )
    return DAMAGED_FILE.saying(text)
