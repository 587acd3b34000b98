"""A table whose columns know their units. Pages, the terminal, Word, LaTeX and workbooks are all written from it.

Its numbers are in N, mm and MPa until `in_units` converts them, and they keep all their digits until `as_text`.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from calib.messages import Message, number
from calib.report.unit_system import UnitSystem

BY_ROW = "the row's unit"  # of a column whose unit stands in each row, in a cell that is a `Unit` or a `Label`
MOST_FIGURES = 7  # however narrow an interval is
WIDEST = 8  # columns that fit on a printed page


class Label(NamedTuple):
    """The name of a column or a row, with the unit of its numbers."""

    name: str
    unit: str = ""


class Unit(NamedTuple):
    """A cell that shows the unit of its row's numbers."""

    unit: str


class Numbers(NamedTuple):
    """A cell of one or more numbers with digits of their own, such as a value with its interval."""

    template: str  # with {} for each value
    values: tuple[float, ...]
    digits: str | tuple[float, ...]  # a format; or the value and the interval from which `decimals` finds them

    def times(self, factor: float) -> "Numbers":
        digits = self.digits if isinstance(self.digits, str) else tuple(factor * one for one in self.digits)
        return Numbers(self.template, tuple(factor * value for value in self.values), digits)

    def __str__(self) -> str:
        if isinstance(self.digits, str):
            return self.template.format(*(number(value, self.digits) for value in self.values))
        places = decimals(*self.digits)
        return self.template.format(*(fixed(value, places) for value in self.values))


def figures(text: str) -> Numbers:
    """A text that is aligned with the numbers, and has nothing to convert."""
    return Numbers(text, (), "")


def estimate(value: float, low: float = math.nan, high: float = math.nan) -> tuple[Numbers, Numbers | None]:
    """A value and its interval, with the digits that the interval calls for."""
    digits = value, low, high
    interval = Numbers("{} to {}", (low, high), digits) if high >= low else None
    return Numbers("{}", (value,), digits), interval


# How the plain numbers of a column are written

Digits = Callable[[Sequence[float]], list[str]]


def even_decimals(column: Sequence[float]) -> list[str]:
    """The same decimals down the column: about three significant figures of a typical number."""
    sizes = [abs(value) for value in column if 0 < abs(value) < math.inf]
    if not sizes:
        return six_figures(column)
    places = max(decimals(float(np.median(sizes))), 0)
    return [fixed(value, places) for value in column]


def six_figures(column: Sequence[float]) -> list[str]:
    return [number(value, ".6g") for value in column]


def four_figures(column: Sequence[float]) -> list[str]:
    return [f"{value:.0f}" if 1e4 <= abs(value) < 1e7 else number(value, ".4g") for value in column]


def decimals(value: float, low: float = math.nan, high: float = math.nan) -> int:
    """Digits go to the second of the interval's half-width; without an interval there are three."""
    size = min((high - low) / 2, abs(value) or math.inf) if high > low else abs(value) / 10
    return 1 - math.floor(math.log10(float(f"{size:.2g}"))) if 0 < size < math.inf else 0


def fixed(value: float, places: int) -> str:
    """With so many decimals. A very small number gets a power of ten, and keeps the same significant figures."""
    if not math.isfinite(value):
        return "" if math.isnan(value) else "∞"
    if places > 6:
        if round(value, places) == 0:
            return "0"
        exponent = math.floor(math.log10(abs(value)))
        return number(value, f".{min(places + exponent + 1, MOST_FIGURES)}g")
    return f"{round(value, places) + 0.0:.{max(places, 0)}f}"


class Grid(NamedTuple):
    """A table as text."""

    header: list[str]
    rows: list[list[str]]
    numeric: list[bool]  # for each column

    def parts(self) -> Iterator["Grid"]:
        """A table that is too wide is continued below itself, with its first column."""
        further = len(self.header) - 1
        count = math.ceil(further / (WIDEST - 1)) or 1
        each = math.ceil(further / count) or 1
        for start in range(1, max(further, 1) + 1, each):
            chosen = [0, *range(start, min(start + each, len(self.header)))]
            header, *rows = ([row[i] for i in chosen] for row in (self.header, *self.rows))
            yield Grid(header, rows, [self.numeric[i] for i in chosen])


@dataclass(frozen=True)
class Table:
    columns: dict[Label, list[Any]]
    caption: str = ""
    digits: Digits = even_decimals

    @classmethod
    def of_rows(cls, caption: str, rows: Iterable[Mapping[Any, Any]], digits: Digits = even_decimals) -> "Table":
        """Each row has its cells by their labels or their plain names. Columns that are empty are left out."""
        rows = list(rows)
        columns = {}
        for label in dict.fromkeys(label for row in rows for label in row):
            cells = [row.get(label) for row in rows]
            if not all(map(_is_empty, cells)):
                columns[label if isinstance(label, Label) else Label(label)] = cells
        return cls(columns, caption, digits)

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, units: Mapping[str, str] | None = None) -> "Table":
        """With the units of its columns by their names. An index that has a name becomes the first column."""
        frame = frame.reset_index() if frame.index.name else frame
        columns = {}
        for name, column in frame.items():
            cells = [cell.item() if isinstance(cell, np.generic) else cell for cell in column.tolist()]
            if name == "unit":
                cells = [Unit(cell if isinstance(cell, str) else "") for cell in cells]
            columns[Label(str(name), (units or {}).get(str(name), ""))] = cells
        return cls(columns, digits=four_figures)

    def __len__(self) -> int:
        return max(map(len, self.columns.values()), default=0)

    def in_units(self, system: UnitSystem) -> "Table":
        if not system.is_us:
            return self
        row_units = [_unit_of_row(row) for row in zip(*self.columns.values(), strict=True)]
        row_factors = {unit: system.factor(unit) for unit in set(row_units)}
        columns = {}
        for label, cells in self.columns.items():
            if label.unit == BY_ROW:
                factors = [row_factors[unit] for unit in row_units]
            else:
                factors = [system.factor(label.unit)] * len(cells)
            converted = [_converted(cell, factor, system) for cell, factor in zip(cells, factors, strict=True)]
            columns[_converted(label, 1.0, system)] = converted
        return replace(self, columns=columns)

    def as_text(self) -> Grid:
        texts = []
        for cells in self.columns.values():
            numbers = [cell for cell in cells if isinstance(cell, float) and not math.isnan(cell)]
            written = dict(zip(numbers, self.digits(numbers), strict=True))
            texts.append([written.get(cell, "") if isinstance(cell, float) else text_of(cell) for cell in cells])
        numeric = [_is_numeric(cells) for cells in self.columns.values()]
        return Grid([text_of(label) for label in self.columns], list(map(list, zip(*texts, strict=True))), numeric)


def text_of(cell: Any) -> str:
    """Of a label, or of any cell but a plain number. A message stays one, so that its symbols can be set."""
    if isinstance(cell, Label):
        has_unit = cell.unit not in ("", BY_ROW)
        return Message(cell.name, " [", text_of(Unit(cell.unit)), "]") if has_unit else cell.name
    if isinstance(cell, Unit):
        return cell.unit.replace("^2", "²").replace("^3", "³")
    if isinstance(cell, bool | np.bool_):
        return "yes" if cell else "no"
    if isinstance(cell, str):
        return cell
    return "" if cell is None else str(cell)


def _is_empty(cell: Any) -> bool:
    return math.isnan(cell) if isinstance(cell, float) else not text_of(cell)


def _is_number(cell: Any) -> bool:
    return isinstance(cell, Numbers | float | int) and not isinstance(cell, bool) and not _is_empty(cell)


def _is_numeric(column: Sequence[Any]) -> bool:
    filled = [cell for cell in column if not _is_empty(cell)]
    return bool(filled) and all(map(_is_number, filled))


def _unit_of_row(row: Sequence[Any]) -> str:
    return next((cell.unit for cell in row if isinstance(cell, Unit | Label)), "")


def _converted(cell: Any, factor: float, system: UnitSystem) -> Any:
    if isinstance(cell, Unit | Label):
        return cell._replace(unit=system.unit(cell.unit))
    if isinstance(cell, Numbers):
        return cell.times(factor)
    return cell * factor if factor != 1 and _is_number(cell) else cell
