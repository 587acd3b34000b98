"""The rows of a study's sheet, as cells under their headers."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from calib.data.headers import is_unit_row, split_unit
from calib.data.sheet import Sheet, column_letters
from calib.errors import InputError, Mistakes
from calib.messages import joined
from calib.study.unknown import PLUS_MINUS

LISTS = ("specimens", "use", "dm_range", "slips", "assumed", "vary")  # written with semicolons between the items


class Cell(NamedTuple):
    value: Any  # a number is a text with its unit, if its header has one
    place: str
    number: float | None


class Row(dict[str, Cell]):
    """The filled cells, by their headers in lower case."""

    def __init__(self) -> None:
        self.empty: dict[str, str] = {}  # the places of the others


Cells = dict[tuple[Any, ...], str]  # the place of each key of the study


def rows(sheet: Sheet, first: str, mistakes: Mistakes) -> Iterator[Row]:
    """Those below the header that starts with `first`, which each of them must have."""
    starts = (row for row, column in np.argwhere(sheet.is_word) if sheet.words[row, column].casefold() == first)
    if (header := next(starts, None)) is None:
        raise InputError(
            f"{sheet.place}: the header row, which starts with '{first}', is missing. See `calib template`."
        )
    for row, filled in below(sheet, header, mistakes):
        if filled.keys() - {"meaning", "unit"} and first not in filled:
            mistakes.add(f"{sheet.place}, row {row + 1}: the {first} is missing. Fill it in, or clear the row.")
        if first in filled:
            yield filled


def below(sheet: Sheet, header: int, mistakes: Mistakes) -> Iterator[tuple[int, Row]]:
    """Each row's index and cells."""
    sheet.spread(header + 1, words=True)
    for cell, fault in sheet.faults.items():
        mistakes.add(joined([sheet.cell(*cell), fault], ": "))
    headers = [split_unit(sheet.text(header, column)) for column in range(sheet.words.shape[1])]
    prefix = f"sheet '{sheet.name}', " if sheet.name else ""
    second = (
        [sheet.text(header + 1, column) for column in range(len(headers))] if sheet.words[header + 1 :].size else []
    )
    if has_units := is_unit_row(second) and np.isnan(sheet.numbers[header + 1]).all():
        headers = [
            (key, unit or cell.strip("[]() -") or None) for (key, unit), cell in zip(headers, second, strict=True)
        ]
    for row in range(header + 1 + bool(has_units), len(sheet.words)):
        filled = Row()
        for column, (key, unit) in enumerate(headers):
            number, place = float(sheet.numbers[row, column]), f"{prefix}cell {column_letters(column)}{row + 1}"
            if np.isnan(number) and not sheet.is_word[row, column]:
                filled.empty[key.casefold()] = place
                continue
            value = sheet.words[row, column] if np.isnan(number) else f"{number!r} {unit}" if unit else number
            if unit and isinstance(value, str) and PLUS_MINUS.search(value):  # each bare number has the header's unit
                value = " ± ".join(re.sub(r"(?<=\d)$", f" {unit}", part.strip()) for part in PLUS_MINUS.split(value))
            if not key or key.casefold() in filled:
                mistakes.add(f"{sheet.file}, {place}: its column has no header, or one that is used twice.")
            else:
                filled[key.casefold()] = Cell(value, place, None if np.isnan(number) else number)
        yield row, filled


def text(value: Any) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def listed(key: str, value: Any) -> Any:
    """A cell's value as TOML would have it for this key."""
    if key in LISTS:
        return [item.strip() for item in text(value).split(";")]
    return value.lower() if isinstance(value, str) and value.replace("_", "").isalpha() else value
