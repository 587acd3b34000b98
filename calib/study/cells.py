"""The rows of a study's sheet, as cells under their headers."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from calib.data.headers import split_unit
from calib.data.sheet import Sheet, column_letters
from calib.errors import InputError
from calib.study.unknown import PLUS_MINUS

LISTS = ("specimens", "use", "dm_range", "slips", "assumed", "vary")  # written with semicolons between the items


class Cell(NamedTuple):
    value: Any  # a number is a text with its unit, if its header has one
    place: str
    number: float | None


Row = dict[str, Cell]  # the filled cells, by their headers in lower case
Cells = dict[tuple[Any, ...], str]  # the place of each key of the study


def rows(sheet: Sheet, first: str) -> Iterator[Row]:
    """Those below the header that starts with `first`, which each of them must have."""
    starts = (row for row, column in np.argwhere(sheet.is_word) if sheet.words[row, column].casefold() == first)
    if (header := next(starts, None)) is None:
        raise InputError(
            f"{sheet.place}: the header row, which starts with '{first}', is missing. See `calib template`."
        )
    for row, filled in below(sheet, header):
        if filled.keys() - {"meaning", "unit"} and first not in filled:
            raise InputError(f"{sheet.place}, row {row + 1}: the {first} is missing. Fill it in, or clear the row.")
        if first in filled:
            yield filled


def below(sheet: Sheet, header: int) -> Iterator[tuple[int, Row]]:
    """Each row's index and cells."""
    sheet.spread(header + 1, words=True)
    for row in range(header + 1, len(sheet.words)):
        filled: Row = {}
        for column in np.flatnonzero(sheet.is_word[row] | ~np.isnan(sheet.numbers[row])).tolist():
            key, unit = split_unit(sheet.text(header, column))
            number = float(sheet.numbers[row, column])
            value = sheet.words[row, column] if np.isnan(number) else f"{number!r} {unit}" if unit else number
            if unit and isinstance(value, str) and PLUS_MINUS.search(value):  # each bare number has the header's unit
                value = " ± ".join(re.sub(r"(?<=\d)$", f" {unit}", part.strip()) for part in PLUS_MINUS.split(value))
            place = f"sheet '{sheet.name}', " * bool(sheet.name) + f"cell {column_letters(column)}{row + 1}"
            if not key or key.casefold() in filled:
                raise InputError(f"{sheet.file}, {place}: its column has no header, or one that is used twice.")
            filled[key.casefold()] = Cell(value, place, None if np.isnan(number) else number)
        yield row, filled


def text(value: Any) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def listed(key: str, value: Any) -> Any:
    """A cell's value as TOML would have it for this key."""
    if key in LISTS:
        return [item.strip() for item in text(value).split(";")]
    return value.lower() if isinstance(value, str) and value.replace("_", "").isalpha() else value
