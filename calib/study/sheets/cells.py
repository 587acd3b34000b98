"""The rows of a study's sheet, as cells under their headers."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from calib.data.headers import is_unit_row, split_unit
from calib.data.sheet import Sheet, column_letters
from calib.errors import InputError, Mistakes
from calib.messages import joined
from calib.study.schema import PLUS_MINUS, Table

LISTS = ("specimens", "use", "dm_range", "slips", "assumed", "vary")  # written with semicolons between the items
Places = dict[tuple[Any, ...], str]  # the cell of each key of a study, by the key's path


class SheetStudy(NamedTuple):
    """A study that was read from sheets."""

    document: Table  # as it would stand in TOML
    cells: Places
    notes: list[str]  # on what was decided


class Cell(NamedTuple):
    value: Any  # a number is a text with its unit, if its header has one
    place: str
    number: float | None


class Row(dict[str, Cell]):
    """The filled cells, by their headers in lower case."""

    def __init__(self) -> None:
        self.empty: dict[str, str] = {}  # the places of the others

    def renamed(self, headers: Mapping[str, str]) -> "Row":
        """With these headers in place of some of its own."""
        row = Row()
        row.update((headers.get(header, header), cell) for header, cell in self.items())
        row.empty = {headers.get(header, header): place for header, place in self.empty.items()}
        return row


def rows(sheet: Sheet, first: str, mistakes: Mistakes) -> Iterator[Row]:
    """The rows below the header that starts with `first`. Each of them must have a cell under that."""
    headers = (row for row, column in np.argwhere(sheet.is_word) if sheet.words[row, column].casefold() == first)
    header = next(headers, None)
    if header is None:
        fault = f"the header row, which starts with '{first}', is missing. See `calib template`."
        raise InputError(f"{sheet.place}: {fault}")
    for index, row in below(sheet, header, mistakes):
        if first in row:
            yield row
        elif row.keys() - {"meaning", "unit"}:
            mistakes.add(f"{sheet.place}, row {index + 1}: the {first} is missing. Fill it in, or clear the row.")


def below(sheet: Sheet, header: int, mistakes: Mistakes) -> Iterator[tuple[int, Row]]:
    """The index and the cells of each row below the header at this index."""
    sheet.spread(header + 1, words=True)
    for cell, fault in sheet.faults.items():
        mistakes.add(joined([sheet.cell(*cell), fault], ": "))
    headers, first_row = _headers(sheet, header)
    prefix = f"sheet '{sheet.name}', " if sheet.name else ""
    for index in range(first_row, len(sheet.words)):
        row = Row()
        for column, (key, unit) in enumerate(headers):
            place = f"{prefix}cell {column_letters(column)}{index + 1}"
            filled = _cell(sheet, index, column, unit, place)
            if filled is None:
                row.empty[key.casefold()] = place
            elif not key or key.casefold() in row:
                mistakes.add(f"{sheet.file}, {place}: its column has no header, or one that is used twice.")
            else:
                row[key.casefold()] = filled
        yield index, row


def _headers(sheet: Sheet, header: int) -> tuple[list[tuple[str, str | None]], int]:
    """The key and the unit of each column, and the first row below them. The units may have a row of their own."""
    columns = range(sheet.words.shape[1])
    headers = [split_unit(sheet.text(header, column)) for column in columns]
    if header + 1 >= len(sheet.words):
        return headers, header + 1
    next_row = [sheet.text(header + 1, column) for column in columns]
    if not is_unit_row(next_row) or not np.isnan(sheet.numbers[header + 1]).all():
        return headers, header + 1
    pairs = zip(headers, next_row, strict=True)
    return [(key, unit or cell.strip("[]() -") or None) for (key, unit), cell in pairs], header + 2


def _cell(sheet: Sheet, row: int, column: int, unit: str | None, place: str) -> Cell | None:
    number = float(sheet.numbers[row, column])
    if not np.isnan(number):
        return Cell(f"{number!r} {unit}" if unit else number, place, number)
    if not sheet.is_word[row, column]:
        return None
    written = sheet.words[row, column]
    if unit and PLUS_MINUS.search(written):  # each bare number has the header's unit
        written = " ± ".join(re.sub(r"(?<=\d)$", f" {unit}", part.strip()) for part in PLUS_MINUS.split(written))
    return Cell(written, place, None)


def text(value: Any) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def as_in_toml(key: str, value: Any) -> Any:
    """A cell's value as TOML would have it for this key: a list, a word in lower case, or as it is."""
    if key in LISTS:
        return [item.strip() for item in text(value).split(";")]
    is_word = isinstance(value, str) and value.replace("_", "").isalpha()
    return value.lower() if is_word else value
