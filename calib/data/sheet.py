"""A grid of cells, whatever file it came from, and the reading of numbers that were stored as text."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calib.errors import InputError
from calib.messages import advised

MAX_FILE_BYTES = 1_000_000_000
MAX_UNPACKED_BYTES = 1_000_000_000
MAX_CELLS = 50_000_000
MAX_COLUMNS = 100_000  # a fibre of 50 m, read every 0.65 mm, has 77,000
LONG_ROW = 100  # cells

MISSING = {"", "nan", "na", "n/a", "n.a.", "null", "none", "-", "--", "---", "–", "—"}
_NUMBER = re.compile(r"[-+]?(\d+(?P<mark>[.,])?\d*|(?P<lead>[.,])\d+)([eE][-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<group>[.,' ’])\d{3}((?P=group)\d{3})*((?!(?P=group))(?P<mark>[.,])\d*)?")
_FAULT = re.compile(r"#(DIV/0!|N/A|NV|NAME\?|NULL!|NUM!|REF!|VALUE!|[A-ZÀ-Ü¡¿/]+[!?]|##+)|Err:\d+|[-+]?[Ii]nf(inity)?")
_LOOKALIKES = str.maketrans({"−": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u200b": "", "\ufeff": ""})
_LOOKALIKES |= {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}  # full-width forms
_TYPED = re.compile(r"(?<![\w^.,])[.,]?\d+([.,'’]\d+| \d{3}(?!\d))*([eE][-+]?\d+)?")
# The word marks the data, unless it describes what the specimen is made of. A comment that begins with it always does.
_MATERIALS = "fib|macro|micro|struct|poly|resin|epoxy|aggreg|lightweight|bar|rebar|reinf|textile|yarn|rope|mesh|frc|frp"
_SYNTHETIC = re.compile(rf"^#\s*synthetic|(?<![a-z])(?<!m[ai]cro[ _-])synthetic(?![ _-]+({_MATERIALS}))", re.IGNORECASE)
_MARKS = {".": "point", ",": "comma"}


@dataclass
class Sheet:
    file: str
    name: str | None  # None in a text file
    numbers: NDArray[np.float64]  # NaN where there is none
    words: NDArray[Any]  # the text of the other cells, or None
    is_word: NDArray[np.bool_]
    faults: dict[tuple[int, int], str] = field(default_factory=dict)  # cells that should be numbers, and why not
    notes: list[str] = field(default_factory=list)
    percents: set[tuple[int, int]] = field(default_factory=set)  # cells that are shown times 100
    hidden: set[int] = field(default_factory=set)  # rows
    merged: list[tuple[int, int, int, int]] = field(default_factory=list)  # top, left, and beyond bottom and right
    separator: str | None = None
    clocks: dict[int, NDArray[np.float64]] = field(default_factory=dict)  # by column, each row's time in s, if stated
    started: float | None = None  # the date of their zero, in seconds since 1970

    @classmethod
    def empty(cls, file: str, name: str | None, height: int, width: int) -> "Sheet":
        check_size(file, height * width)
        shape = height, width  # stored column by column, as they are read
        return cls(file, name, np.full(shape, np.nan, order="F"), np.empty(shape, object), np.zeros(shape, bool, "F"))

    @property
    def place(self) -> str:
        return self.file if self.name is None else f"{self.file}, sheet '{self.name}'"

    @property
    def synthetic(self) -> bool:
        return not self.digitized and any(_SYNTHETIC.search(str(word)) for word in self.words[:5, :5].flat)

    @property
    def digitized(self) -> bool:
        return any(str(word).lower() == "# digitized" for word in self.words[:5, :1].flat)

    @property
    def source(self) -> str | None:
        return self._stated("# source:")

    @property
    def reading_errors(self) -> dict[str, str]:
        """Of a digitized curve, by quantity: "slip 0.002 mm and force 0.1 kN"."""
        pairs = (part.partition(" ") for part in (self._stated("# reading error:") or "").split(" and "))
        return {quantity: error for quantity, _, error in pairs if error}

    def _stated(self, start: str) -> str | None:
        """In a line at the top."""
        lines = (str(word) for word in self.words[:5, :1].flat)
        return next((line.removeprefix(start).strip() for line in lines if line.startswith(start)), None)

    def spread(self, first_row: int = 0, words: bool = False) -> None:
        """Give each merged cell from this row on the value that is shown across it: numbers downwards, or anything."""
        for top, left, bottom, right in (area for area in self.merged if area[0] >= first_row):
            area = slice(top, bottom), slice(left, right if words else left + 1)
            for grid in (self.numbers, self.words, self.is_word)[: 3 if words else 1]:
                grid[area] = grid[top : top + 1, left : left + 1]

    def clear(self, cells: Any) -> None:
        """Empty the cells that this index of the grid selects."""
        chosen = np.zeros(self.numbers.shape, bool)
        chosen[cells] = True
        self.numbers[chosen], self.words[chosen], self.is_word[chosen] = np.nan, None, False
        self.faults = {place: fault for place, fault in self.faults.items() if not chosen[place]}

    def cell(self, row: int, column: int) -> str:
        if self.name is None:
            return f"{self.file}, line {row + 1}, column {column + 1}"
        return f"{self.place}, cell {column_letters(column)}{row + 1}"

    def text(self, row: int, column: int) -> str:
        number = self.numbers[row, column]
        return self.words[row, column] or ("" if math.isnan(number) else f"{number:.15g}")


def check_size(file: str, cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"{file}: the table spans {cells:,} cells, above the limit of {MAX_CELLS:,}."
            " Delete stray cells far from the data, or export fewer rows."
        )


def column_letters(index: int) -> str:
    return (column_letters(index // 26 - 1) if index >= 26 else "") + chr(65 + index % 26)


def column_index(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**i for i, letter in enumerate(reversed(letters.upper()))) - 1


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text) or _GROUPED.fullmatch(text))


def with_plain_numbers(text: str) -> str:
    """What was typed into a cell, such as "62,5 mm ± 0,5", with each of its numbers read as a cell of a file is."""

    def plain(number: re.Match[str]) -> str:
        reader = CellReader(sheet := Sheet.empty("", None, 1, 1), None)
        reader.put(0, 0, number[0])
        reader.finish(".")
        if np.isnan(value := sheet.numbers[0, 0]):
            mend = "Write it with a decimal point, and with no mark between the thousands."
            raise InputError(f"'{number[0]}' could be read in more than one way. {mend}")
        return f"{value:.15g}"

    return _TYPED.sub(plain, text.translate(_LOOKALIKES).strip())


class CellReader:
    """Puts cells into a sheet. A number like 1,234 waits until its neighbours have shown what the mark means."""

    def __init__(self, sheet: Sheet, decimal: str | None) -> None:
        self.sheet, self.decimal = sheet, decimal
        self.evidence: list[tuple[int, int, str]] = []  # row, column and decimal mark
        self.ambiguous: list[tuple[int, int, str, str]] = []

    def put_rows(self, first: int, rows: Iterable[Sequence[Any]]) -> None:
        for row, cells in enumerate(rows, first):
            known = len(self.evidence)
            for column, value in enumerate(cells):
                if column == LONG_ROW and self._put_rest(row, cells, {mark for *_, mark in self.evidence[known:]}):
                    break
                self.put(row, column, value)

    def _put_rest(self, row: int, cells: Sequence[Any], marks: set[str]) -> bool:
        """A fibre's row at once, if its start has shown the decimal mark and the rest holds only numbers."""
        if len(marks) != 1 or (self.decimal or "") not in ("", *marks):
            return False
        text = ";".join(map(str, cells[LONG_ROW:]))
        if (mark := next(iter(marks))) == "," and "." in text or "_" in text:
            return False
        try:
            numbers = np.array([cell or "nan" for cell in text.replace(mark, ".").split(";")], float)
        except ValueError:
            return False
        if len(numbers) != len(cells) - LONG_ROW or np.isinf(numbers).any():
            return False
        self.sheet.numbers[row, LONG_ROW : len(cells)] = numbers
        return True

    def put(self, row: int, column: int, value: Any) -> None:
        sheet = self.sheet
        if type(value) in (float, int) and math.isfinite(value):
            sheet.numbers[row, column] = value
            return
        text = str(value).strip()
        text = text if text.isascii() else text.translate(_LOOKALIKES).strip()
        if text.casefold() in MISSING:
            sheet.words[row, column] = text or None
            return
        bare = text.removeprefix("'").removeprefix('="').removesuffix('"')  # a spreadsheet's ways to force text
        simple, grouped = _NUMBER.fullmatch(bare), _GROUPED.fullmatch(bare)
        if simple and grouped:
            self.ambiguous.append((row, column, bare, grouped["group"]))
        elif simple:
            self._settle(row, column, bare, simple["mark"] or simple["lead"])
        elif grouped:
            mark = grouped["mark"] or {".": ",", ",": "."}.get(grouped["group"])
            self._settle(row, column, bare.replace(grouped["group"], ""), mark)
        elif _FAULT.fullmatch(text):
            sheet.faults[row, column] = f"holds the error {text}. Mend it or clear it."
        else:
            sheet.words[row, column], sheet.is_word[row, column] = text, True

    def _settle(self, row: int, column: int, text: str, mark: str | None) -> None:
        if mark:
            self.evidence.append((row, column, mark))
        value = float(text.replace(",", "."))
        if math.isfinite(value):
            self.sheet.numbers[row, column] = value
        else:
            self.sheet.faults[row, column] = f"{text} is too large to be a measurement. Mend it or clear it."

    def marks(self) -> Callable[[int, int | None], str | None]:
        """The decimal mark for a row and perhaps a column: the one that nine in ten plain cases show.

        The cell's own column of its own table decides; then that table; then other tables. A preamble never does.
        """
        sheet = self.sheet
        rows = np.unique([cell[0] for cell in (*self.evidence, *self.ambiguous)]).astype(int)
        labelled = sheet.is_word[rows, :1].sum(axis=1)
        # A table ends at a row of text alone, and where labels begin or end.
        wordy = np.flatnonzero(sheet.is_word.any(axis=1))
        texts = np.setdiff1d(wordy[np.isnan(sheet.numbers[wordy]).all(axis=1)], rows)
        above = np.searchsorted(texts, rows)
        tables = dict(zip(rows.tolist(), zip(above.tolist(), labelled.tolist(), strict=True), strict=True))
        counts: dict[Any, Counter[str]] = defaultdict(Counter)
        for row, column, mark in self.evidence:
            counts[tables[row], column][mark] += 1
            counts[tables[row]][mark] += 1
            if not tables[row][1]:  # its rows have no labels, as a preamble's have
                counts["plain"][mark] += 1

        @cache
        def shown(scope: Any) -> str | None:
            return next((mark for mark in _MARKS if counts[scope][mark] > 0.9 * counts[scope].total()), None)

        def decimal(row: int, column: int | None) -> str | None:
            table = tables.get(row)
            return self.decimal or shown((table, column)) or shown(table) or (None if counts[table] else shown("plain"))

        return decimal

    def finish(self, usual: str | None) -> None:
        """Decide the ambiguous numbers. `usual` is the mark to take for decimal when nothing speaks against it."""
        thousands, marks = None, self.marks()
        overall = marks(self.evidence[len(self.evidence) // 2][0], None) if self.evidence else self.decimal
        for row, column, text, mark in self.ambiguous:
            decimal = marks(row, column) or (usual if mark == usual else None)
            if decimal is None:
                self.sheet.faults[row, column] = advised(
                    f"'{text}' could have a decimal mark or a thousands mark. Say which mark is the decimal one.",
                    'Give decimal = "," or "." in the study or on the sheet Specimens, or --decimal.',
                )
            else:
                self.sheet.numbers[row, column] = float(text.replace(mark, "." if mark == decimal else ""))
                thousands = thousands or (text if mark != decimal else None)
        if overall == ",":
            self.sheet.notes.append("The decimal mark is a comma.")
        if thousands:
            self.sheet.notes.append(f"The mark in numbers such as {thousands} separates thousands.")
