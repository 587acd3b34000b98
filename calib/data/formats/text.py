"""Delimited text in any usual encoding, separator and decimal mark."""

import codecs
import csv
import io
import os
import re
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from calib.data.options import Options
from calib.data.sheet import MAX_COLUMNS, Filler, Sheet, is_number
from calib.errors import InputError
from calib.messages import advised

EDGE = 300  # lines at each end that are read cell by cell, since headers, totals and notes are there
PIECE = 2_000_000  # bytes
PICTURES = b"%PDF", b"\x89PNG", b"\xff\xd8\xff"
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """Byte by byte, since a file that two programs have written to can hold both encodings."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("calib-cp1252", _as_windows)


def to_utf8(raw: bytes, file: str, encoding: str | None = None) -> tuple[bytes, list[str]]:
    """The text in UTF-8 with plain line ends, and a note if its encoding had to be guessed."""
    if raw.startswith(PICTURES):
        mend = "Trace its curves under Digitize in `calib app`, or with calib.digitize in Python."
        raise InputError(advised(f"{file}: this is a figure, not a table.", mend))
    notes = []
    encoding = encoding or next((name for mark, name in _BOMS.items() if raw.startswith(mark)), None)
    if encoding is None and raw[:400].count(0) > len(raw[:400]) / 3:
        encoding = "utf-16-le" if raw[1:400:2].count(0) > raw[:400:2].count(0) else "utf-16-be"
    try:
        text = raw if encoding is None and raw.isascii() else raw.decode(encoding or "utf-8").encode()
    except (UnicodeError, LookupError):
        if encoding:
            raise InputError(f"{file}: this is not {encoding} text. Save it as UTF-8, or correct encoding.") from None
        text = raw.decode("utf-8", errors="calib-cp1252").encode()
        notes.append("Text that is not UTF-8 was read as Windows-1252 (Latin-1).")
    text = text.rstrip(b"\x1a\0")
    if b"\0" in text or text[:200].lstrip().lower().startswith((b"<?xml", b"<html", b"<!doctype", b"%pdf")):
        raise InputError(f"{file}: this is neither a workbook nor a text table. Save it as xlsx or CSV.")
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text, notes


def load(text: bytes, file: str, options: Options) -> Sheet:
    _check_width(text, file)
    start = _after_lines(text, EDGE)
    lines = text[:start].decode().split("\n")
    if options.separator is None and _comma_and_space(_sample(lines)):
        text = re.sub(rb", +", b";", text)
        start, options = _after_lines(text, EDGE), options.model_copy(update={"separator": ";"})
    end, separator = len(text), options.separator or _separator(_sample(lines), options.decimal)
    if separator == "," and options.separator is None:
        _check_commas(lines, file)
    for _ in range(EDGE):
        end = max(text.rfind(b"\n", 0, end), 0)
    try:
        sheet = _in_bulk(text, start, end + 1, file, separator, options) if end > 10 * start else None
        if sheet is None:
            widths = [len(row) for row in _rows(text, separator)]  # twice over, so that the cells are never all held
            sheet = Sheet.empty(file, None, len(widths), max(widths, default=0))
            filler = Filler(sheet, options.decimal)
            filler.put_rows(0, _rows(text, separator))
            filler.finish(None if separator == ";" else ".")
    except csv.Error as error:
        raise InputError(f"{file}: {error}. Look for a quotation mark that is never closed.") from None
    for row, column in np.argwhere(sheet.is_word[:EDGE]):
        if sheet.words[row, column].count("\n") > 3:
            raise InputError(f"{sheet.cell(row, column)}: a quotation mark opens here and swallows the lines below.")
    sheet.separator = separator
    sheet.notes.insert(0, f"Text, with columns separated by {_SEPARATORS.get(separator, repr(separator))}.")
    return sheet


def _after_lines(text: bytes, count: int) -> int:
    position = 0
    for _ in range(count):
        position = text.find(b"\n", position) + 1 or len(text)
    return position


def _long_lines(text: bytes) -> Iterator[tuple[int, bytes]]:
    """Those that have room for too many columns, and where they start. Short ones are passed many at a time."""
    start = 0
    while start + MAX_COLUMNS <= len(text):
        end = text.rfind(b"\n", start, start + MAX_COLUMNS)
        if end < 0:
            end = text.find(b"\n", start) % (len(text) + 1)  # the text's end, if there is none
            yield start, text[start:end]
        start = end + 1


def _check_width(text: bytes, file: str) -> None:
    for start, line in _long_lines(text):
        if (
            count := max(map(line.count, (b"\t", b";", b"|"))) or line.count(b",") or len(line.split(None, MAX_COLUMNS))
        ) >= MAX_COLUMNS:
            row = text.count(b"\n", 0, start)
            raise InputError(
                f"{file}, line {row + 1}: it has {count:,} columns or more, above the limit of {MAX_COLUMNS:,}."
                " A record has a line for each reading; check the file's line ends."
            )


def _sample(lines: list[str]) -> list[str]:
    return [line[:500] for line in lines if re.search(r"\d", line) and not line.startswith("#")][-40:]


def _comma_and_space(sample: list[str]) -> bool:
    """Whether `0,017, 9,47` is how the rows look: the comma separates where a space follows, and else is decimal."""
    rows = [[*filter(is_number, re.split(", +", line.strip()))] for line in sample if not re.search(r"[;\t|]", line)]
    rows = [numbers for numbers in rows if len(numbers) > 1]
    return len(rows) > len(sample) / 4 and any("," in number for numbers in rows for number in numbers)


def _check_commas(lines: list[str], file: str) -> None:
    """Without a header, only a leading zero betrays a comma that is both separator and decimal mark."""
    if all(re.fullmatch(r"[-\d, ]*", line) for line in lines):
        for row, line in enumerate(lines):
            if found := re.search(r"\d+,0\d+", line):
                raise InputError(
                    f"{file}, line {row + 1}: in '{found[0]}' the comma seems to be a decimal comma, but it also"
                    " separates the columns. Save the file with semicolons or tabs between them."
                )


def _separator(sample: list[str], decimal: str | None) -> str:
    """The separator that yields the most numbers. The rarer ones come first, since a comma may be a decimal mark."""
    scores = {}
    for separator in _SEPARATORS:
        rows = [[cell.strip(" '=\"\u00a0") for cell in row] for line in sample for row in _split(line, separator)]
        scores[separator] = sum(any(map(is_number, row)) for row in rows if len(row) > 1)
        if separator in "\t;|" and scores[separator] > len(sample) / 3:
            return separator
    spaced = sum(
        len(cells) > 1 and all(map(is_number, cells)) for cells in (line.split() for line in sample if ", " not in line)
    )
    if spaced > len(sample) / 2 or scores[" "] > 2 * scores[","]:
        return " "
    return ";" if decimal == "," and '"' not in "".join(sample) else ","


def _rows(text: bytes, separator: str) -> Iterable[list[str]]:
    if separator == " ":
        return _split(text.decode(), separator)
    return csv.reader(
        io.TextIOWrapper(io.BytesIO(text), "utf-8", newline="\n"), delimiter=separator, skipinitialspace=True
    )


def _split(text: str, separator: str) -> list[list[str]]:
    if separator != " ":
        return list(csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True))
    rows = []
    for line in text.removesuffix("\n").split("\n"):
        cells = line.removeprefix("#").split() if "[" in line or "(" in line or "#" not in line else [line]
        if not any(map(is_number, cells)):  # a header, whose names may have spaces of their own
            cells = re.split(r"(?<=[\])])\s+|\s{2,}(?![\[(])", line.strip("# ")) if re.search(r"[\])]", line) else cells
        rows.append([cell.strip('"') for cell in cells])
    return rows


def _in_bulk(text: bytes, start: int, end: int, file: str, separator: str, options: Options) -> Sheet | None:
    """Read a long file's middle with pandas, several pieces at a time. None if it is too irregular for that."""
    top, bottom = _split(text[:start].decode(), separator), _split(text[end:].decode(), separator)
    width = max(map(len, top + bottom + _split(text[start : text.find(b"\n", start)].decode(), separator)))
    cuts = sorted({start, end, *(text.find(b"\n", at) + 1 for at in range(start + PIECE, end, PIECE))})
    pieces = [memoryview(text)[a:b] for a, b in pairwise(cuts)]
    rows = np.cumsum([len(top), *(np.count_nonzero(np.frombuffer(piece, np.uint8) == 10) for piece in pieces)])
    sheet = Sheet.empty(file, None, rows[-1] + len(bottom), width)
    filler = Filler(sheet, options.decimal)
    filler.put_rows(0, top)
    filler.put_rows(rows[-1], bottom)
    decimal = filler.marks()(len(top) - 1, None) or (None if filler.doubts or separator == ";" else ".")
    if decimal is None or decimal == separator:
        return None
    wordy = sheet.is_word[len(top) - 20 : len(top)].min(axis=0)

    # A header and a row of the full width: pandas would take surplus cells in the first row for an index.
    ruler = 2 * (separator.join(map(str, range(width))) + "\n").encode()

    def parse(piece: memoryview) -> pd.DataFrame:
        return pd.read_csv(
            io.BytesIO(ruler + piece),
            engine="c",
            sep=r"\s+" if separator == " " else separator,
            decimal=decimal,
            dtype={str(column): object for column in np.flatnonzero(wordy)},
            keep_default_na=False,
            na_values=[""] if separator == " " else ["", "nan", "NaN"],  # between spaces, nan holds a place
            skip_blank_lines=False,
            low_memory=False,
        )[1:]

    try:
        with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
            for (first, last), table in zip(pairwise(rows), pool.map(parse, pieces), strict=True):
                if len(table) != last - first:
                    return None
                _put_table(filler, table, first, wordy)
    except pd.errors.ParserError:
        return None
    filler.finish(decimal)
    return sheet


def _put_table(filler: Filler, table: pd.DataFrame, first: int, wordy: NDArray[np.bool_]) -> None:
    sheet, rows = filler.sheet, slice(first, first + len(table))
    for column, (_, cells) in enumerate(table.items()):
        if wordy[column]:
            sheet.words[rows, column] = cells.to_numpy(object, na_value=None)
            sheet.is_word[rows, column] = cells.notna()
        elif cells.dtype.kind in "fi" and not np.isinf(cells.to_numpy()).any():
            sheet.numbers[rows, column] = cells.to_numpy()
        else:
            for row, cell in enumerate(cells.to_numpy(object, na_value=""), first):
                filler.put(row, column, cell)
