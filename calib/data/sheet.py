"""A grid of cells, whatever file it came from, and the reading of numbers that were stored as text."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calib.errors import InputError

MAX_FILE_BYTES = 1_000_000_000
MAX_UNPACKED_BYTES = 1_000_000_000
MAX_CELLS = 50_000_000

MISSING = {"", "nan", "na", "n/a", "n.a.", "null", "none", "-", "--", "---", "–", "—"}
_NUMBER = re.compile(r"[-+]?(\d+(?P<mark>[.,])?\d*|(?P<lead>[.,])\d+)([eE][-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<group>[.,' ’])\d{3}((?P=group)\d{3})*((?!(?P=group))(?P<mark>[.,])\d*)?")
_FAULT = re.compile(r"#(DIV/0!|N/A|NV|NAME\?|NULL!|NUM!|REF!|VALUE!|[A-ZÀ-Ü¡¿/]+[!?]|##+)|Err:\d+|[-+]?[Ii]nf(inity)?")
_LOOKALIKES = str.maketrans({"−": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u200b": "", "\ufeff": ""})
_LOOKALIKES |= {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}  # full-width forms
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
    percent_columns: set[int] = field(default_factory=set)  # shown times 100
    separator: str | None = None

    @classmethod
    def empty(cls, file: str, name: str | None, height: int, width: int) -> "Sheet":
        check_size(file, height * width)
        shape = height, width  # stored column by column, as they are read
        return cls(file, name, np.full(shape, np.nan, order="F"), np.empty(shape, object), np.zeros(shape, bool, "F"))

    @property
    def place(self) -> str:
        return self.file if self.name is None else f"{self.file}, sheet '{self.name}'"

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


class Filler:
    """Puts cells into a sheet. A number like 1,234 waits until its neighbours have shown what the mark means."""

    def __init__(self, sheet: Sheet, decimal: str | None) -> None:
        self.sheet, self.decimal = sheet, decimal
        self.evidence: Counter[tuple[int, str]] = Counter()  # (column, decimal mark)
        self.doubts: list[tuple[int, int, str, str]] = []

    def put_rows(self, first: int, rows: Sequence[Sequence[Any]]) -> None:
        for row, cells in enumerate(rows, first):
            for column, value in enumerate(cells):
                self.put(row, column, value)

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
            self.doubts.append((row, column, bare, grouped["group"]))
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
            self.evidence[column, mark] += 1
        value = float(text.replace(",", "."))
        if math.isfinite(value):
            self.sheet.numbers[row, column] = value
        else:
            self.sheet.faults[row, column] = f"{text} is too large to be a measurement. Mend it or clear it."

    def mark(self, column: int | None = None) -> str | None:
        """The decimal mark that nine in ten plain cases show, in a column or in the whole sheet."""
        counts: Counter[str] = Counter()
        for mark in _MARKS:
            everywhere = (n for (_, seen), n in self.evidence.items() if seen == mark)
            counts[mark] = sum(everywhere) if column is None else self.evidence[column, mark]
        return self.decimal or next((mark for mark in _MARKS if counts[mark] > 0.9 * counts.total()), None)

    def finish(self, usual: str | None) -> None:
        """Settle the doubts. `usual` is the mark to take for decimal when nothing speaks against it."""
        overall = self.mark()
        marks = {column: self.mark(column) or overall for column in {doubt[1] for doubt in self.doubts}}
        thousands = None
        for row, column, text, mark in self.doubts:
            decimal = marks[column] or (usual if mark == usual else None)
            if decimal is None:
                self.sheet.faults[row, column] = (
                    f"'{text}' could have a decimal mark or a thousands mark. Say which mark is the decimal one:"
                    ' decimal = "," or "." in the study, or --decimal.'
                )
            else:
                self.sheet.numbers[row, column] = float(text.replace(mark, "." if mark == decimal else ""))
                thousands = thousands or (text if mark != decimal else None)
        if overall == ",":
            self.sheet.notes.append("The decimal mark is a comma.")
        if thousands:
            self.sheet.notes.append(f"The mark in numbers such as {thousands} separates thousands.")
