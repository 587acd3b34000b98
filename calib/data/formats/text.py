"""Delimited text with any usual separator and decimal mark."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from calib.data.options import Options
from calib.data.sheet import MAX_COLUMNS, CellReader, Sheet, is_number
from calib.errors import InputError

EDGE = 300  # lines at each end that are read cell by cell, since headers, totals and notes are there
PIECE = 2_000_000  # bytes
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}


def load(text: bytes, file: str, options: Options) -> Sheet:
    _check_width(text, file)
    start = _after_lines(text, EDGE)
    lines = text[:start].decode().split("\n")
    if options.separator is None and (double := _double_separator(_sample(lines))):
        text = re.sub(double[0], double[1].encode(), text)
        start, options = _after_lines(text, EDGE), options.model_copy(update={"separator": double[1]})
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
            reader = CellReader(sheet, options.decimal)
            reader.put_rows(0, _rows(text, separator))
            reader.finish(None if separator == ";" else ".")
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
    """The lines that are long enough to hold too many columns, each with its start. Short lines are skipped in bulk."""
    start = 0
    while start + MAX_COLUMNS <= len(text):
        end = text.rfind(b"\n", start, start + MAX_COLUMNS)
        if end < 0:
            end = text.find(b"\n", start) % (len(text) + 1)  # the text's end, if there is none
            yield start, text[start:end]
        start = end + 1


def _check_width(text: bytes, file: str) -> None:
    for start, line in _long_lines(text):
        count = max(map(line.count, (b"\t", b";", b"|"))) or line.count(b",") or len(line.split(None, MAX_COLUMNS))
        if count >= MAX_COLUMNS:
            row = text.count(b"\n", 0, start)
            raise InputError(
                f"{file}, line {row + 1}: it has {count:,} columns or more, above the limit of {MAX_COLUMNS:,}."
                " A record has a line for each reading; check the file's line ends."
            )


def _sample(lines: list[str]) -> list[str]:
    return [line[:500] for line in lines if re.search(r"\d", line) and not line.startswith("#")][-40:]


def _double_separator(sample: list[str]) -> tuple[bytes, str] | None:
    """If two signs stand between the cells: their pattern, and the one sign that takes their place."""
    for mark in ";|,":
        padded = rf" *[{mark}] *\t+|\t+ *[{mark}] *"
        if sum("\t" in line and "\t" not in re.sub(padded, "", line) for line in sample) > len(sample) / 2:
            # A header may do without the tabs. A comma alone may be a decimal mark.
            return (rf"{padded}|,(?=\n|\Z)" if mark == "," else rf"[ \t]*[{mark}][ \t]*").encode(), "\t"
    return (rb", +", ";") if _comma_and_space(sample) else None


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
    """Read a long file's middle with pandas, piece by piece. None if it is too irregular for that."""
    top, bottom = _split(text[:start].decode(), separator), _split(text[end:].decode(), separator)
    width = max(map(len, top + bottom + _split(text[start : text.find(b"\n", start)].decode(), separator)))
    cuts = sorted({start, end, *(text.find(b"\n", at) + 1 for at in range(start + PIECE, end, PIECE))})
    pieces = [memoryview(text)[a:b] for a, b in pairwise(cuts)]
    rows = np.cumsum([len(top), *(np.count_nonzero(np.frombuffer(piece, np.uint8) == 10) for piece in pieces)])
    sheet = Sheet.empty(file, None, rows[-1] + len(bottom), width)
    reader = CellReader(sheet, options.decimal)
    reader.put_rows(0, top)
    reader.put_rows(rows[-1], bottom)
    decimal = reader.marks()(len(top) - 1, None) or (None if reader.ambiguous or separator == ";" else ".")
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
        for (first, last), piece in zip(pairwise(rows), pieces, strict=True):
            table = parse(piece)
            if len(table) != last - first:
                return None
            _put_table(reader, table, first, wordy)
    except pd.errors.ParserError:
        return None
    reader.finish(decimal)
    return sheet


def _put_table(reader: CellReader, table: pd.DataFrame, first: int, wordy: NDArray[np.bool_]) -> None:
    sheet, rows = reader.sheet, slice(first, first + len(table))
    for column, (_, cells) in enumerate(table.items()):
        if wordy[column]:
            sheet.words[rows, column] = cells.to_numpy(object, na_value=None)
            sheet.is_word[rows, column] = cells.notna()
        elif cells.dtype.kind in "fi" and not np.isinf(cells.to_numpy()).any():
            sheet.numbers[rows, column] = cells.to_numpy()
        else:
            for row, cell in enumerate(cells.to_numpy(object, na_value=""), first):
                reader.put(row, column, cell)
