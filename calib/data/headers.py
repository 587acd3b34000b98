"""The rows above a table, turned into a name, a unit and perhaps a position for each column."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calib.data import units
from calib.data.sheet import Sheet
from calib.data.vocabulary import plain, recognise
from calib.errors import InputError

_BRACKETS = re.compile(r"\[([^\[\]]*)\]|\(([^()]*)\)|\{([^{}]*)\}")
_POSITION = re.compile(
    r"(?:\bx\s*=?\s*|@\s*|(?<![\w.,]))(-?\d+(?:[.,]\d+)?)\s*(mm|cm|m|in)\b(?!/)|(?:\bx\s*=\s*|@\s*)(-?\d+(?:[.,]\d+)?)",
    re.IGNORECASE,
)
_LOAD = re.compile(r"(?<![\w.,])(\d+(?:[.,]\d\d?)?)\s*(kN|N|kips?|lbf)\b", re.IGNORECASE)
HEADER_LINES = 60  # that are searched for names and units


@dataclass(frozen=True)
class Column:
    index: int  # in the sheet
    name: str
    unit: str | None = None
    title: str = ""  # the heading above its name
    position: float | None = None  # of a gauge, in mm

    @property
    def quantity(self) -> str | None:
        alone, titled = recognise(self.name), recognise(f"{self.title} {self.name}")
        if alone == "x" and self.unit and units.factor(self.unit, "s"):  # a waveform's x axis
            return "time"
        return titled if (alone, titled) == ("slip", "free_slip") or not (alone or self.stands_alone) else alone

    @property
    def stands_alone(self) -> bool:
        """A long title is a sentence about the test, not the first half of a column's name."""
        return len(self.title.split()) > 3

    @property
    def unnamed(self) -> bool:
        return self.name == f"column {self.index + 1}"

    @property
    def load(self) -> float | None:
        """The force in a name such as 'strain at 20 kN'."""
        match = _LOAD.search(self.name.replace("_", " "))
        return match and units.quantity(f"{match[1].replace(',', '.')} {match[2]}", "N")

    @property
    def label(self) -> str:
        return self.name if self.unit is None else f"{self.name} [{self.unit}]"


def split_unit(header: str) -> tuple[str, str | None]:
    """'Kraft [kN]', 'Load (kN)', 'F / kN', 'Kraft in kN' and 'force_kN' all give a name and a unit."""
    header = " ".join(header.lstrip("# ").split())
    for match in reversed(list(_BRACKETS.finditer(header))):
        inside = match[1] or match[2] or match[3] or ""
        if match[2] and match[2].isdecimal() and header[: match.start()][-1:].isalnum():  # an array's LVDT(1)
            continue
        if units.is_unit(inside) or match[1]:
            return (header[: match.start()] + header[match.end() :]).strip(), inside.strip()
    for gap in re.finditer(r"\s+in\s+|\s*[/,]\s*|[_\s]+", header, re.IGNORECASE):
        name, unit = header[: gap.start()], header[gap.end() :].replace("_per_", "/").replace("_", "/")
        if name.count("(") > name.count(")"):  # the end of '(0.01 mm)' is not the unit
            continue
        if name and units.is_unit(unit) and unit not in ("1", "-") and plain(unit) != "strain":
            return (header, None) if name[-1].isdigit() and gap[0] == " " and "=" in name else (name, unit)
    return header, None


def is_heading(text: str) -> bool:
    """Whether a cell is a known name or unit, and so belongs to a header."""
    name, unit = split_unit(text)
    return unit is not None or units.is_unit(text) or (len(name.split()) < 5 and recognise(name) is not None)


@dataclass
class _Header:
    """The lines of a header. Each list has an entry for every column."""

    row: int  # of the names
    names: list[str]
    headings: list[str]  # above the names
    units: list[str]  # from a line of their own
    positions: list[float | None]  # likewise
    title: str = ""  # of the whole table


def read_columns(sheet: Sheet, above: Sequence[int], indices: Sequence[int]) -> tuple[list[Column], str]:
    """The columns at `indices`, from the rows `above` the data, and the table's title if it has one."""
    header = _header(sheet, _without_filler(sheet, list(above), indices), indices)
    if sheet.separator in (",", " ") and any(header.names) and not any(header.positions):
        _check_alignment(sheet, header.row, indices, header.names)
    return [_column(sheet, header, place, index) for place, index in enumerate(indices)], header.title


def _header(sheet: Sheet, rows: list[int], indices: Sequence[int]) -> _Header:
    """Upwards from the data: units and positions, the names, then perhaps positions, and headings or a title."""
    blank = [""] * len(indices)
    header = _Header(0, blank, blank, blank, [None] * len(indices))
    while rows and not any(header.names):
        header.row = rows.pop()
        cells = [sheet.text(header.row, i) for i in indices]
        if not any(header.units) and is_unit_row(cells):
            header.units = [cell.strip("[]() ") for cell in cells]
        elif positions := _positions(sheet, header.row, indices):
            header.positions = positions
        else:
            header.names = cells
    if rows and (positions := _positions(sheet, rows[-1], indices)):
        header.positions = positions
        rows.pop()
    if rows and rows[-1] == header.row - 1:
        _add_upper_line(header, sheet, rows[-1], indices)
    if any(header.names) and indices[0]:  # a specimen's number may stand before the names, as Bluehill writes it
        header.title = header.title or sheet.text(header.row, indices[0] - 1)
    if sum(map(bool, header.units)) > sum(map(bool, header.names)):  # a name merged over several units
        merged = zip(header.names, _fill_right(header.names), header.units, strict=True)
        header.names = [left if unit else name for name, left, unit in merged]
    return header


def _add_upper_line(header: _Header, sheet: Sheet, row: int, indices: Sequence[int]) -> None:
    """The line above the names has headings if it has several texts, or one where a name is missing. Else a title."""
    texts = [sheet.words[row, i] if sheet.is_word[row, i] else "" for i in indices]
    filled = list(filter(None, texts))
    if not filled or (not np.isnan(sheet.numbers[row]).all() and any(map(is_heading, filled))):
        return  # a line of the preamble, such as the largest load
    if len(filled) > 1 or not all(header.names):
        header.headings = _fill_right(texts)
        header.names = [name or text for name, text in zip(header.names, texts, strict=True)]
    else:
        header.title = filled[0]


def _column(sheet: Sheet, header: _Header, place: int, index: int) -> Column:
    """Its unit stands in its name, or else below that, or else in its heading."""
    text, heading, unit_below = header.names[place], header.headings[place], header.units[place]
    name, unit = split_unit(text)
    if unit and units.is_unit(unit_below) and unit_below != "-" and units.factor(unit, unit_below) != 1:
        if not name[-1:].isdigit() or not text.endswith(unit):
            cell = sheet.cell(header.row, index)
            raise InputError(f"{cell}: '{text}' has the unit '{unit_below}' below it. Keep one of the two.")
        name, unit = text, None  # a load cell's capacity or a gauge's position: 'Force 100 kN' over 'N'
    heading, unit_above = split_unit(heading) if recognise(heading) else (heading, None)
    if units.is_unit(name) and heading and not unit and name != heading and not recognise(name):
        name, unit = heading, name  # what was taken for the name is the heading's unit
    position = _position_in(text) if header.positions[place] is None else header.positions[place]
    title = heading if heading != name else ""
    return Column(index, name or f"column {index + 1}", unit or unit_below or unit_above, title, position)


def _without_filler(sheet: Sheet, rows: list[int], indices: Sequence[int]) -> list[int]:
    """A logger may go on below the names, with rates, ranges and the like. Of those lines only the units are kept."""
    lines = {row: [sheet.text(row, i) for i in indices[:200]] for row in rows[-HEADER_LINES:]}
    lines = {row: cells for row, cells in lines.items() if sum(map(bool, cells)) > 1}
    unit_rows = [row for row, cells in lines.items() if is_unit_row(cells)]
    named = {  # how many quantities each line names
        row: len({recognise(split_unit(cell)[0]) for cell in cells} - {None})
        for row, cells in lines.items()
        if row not in unit_rows and np.isnan(sheet.numbers[row, indices]).all()
    }
    best = max(reversed(named), key=named.__getitem__, default=None)
    if best is not None and not named[best]:  # no name is known: they stand just above their units
        best = next((row - 1 for row in reversed(unit_rows) if row - 1 in named), None)
    if best is None:
        return rows
    below = [row for row in rows if row > best]
    # The first line of units below the names, or else the last one that stands well above them.
    kept = [row for row in unit_rows if row > best][:1] or [row for row in unit_rows if row < best - 1][-1:]
    if not kept and not all(split_unit(cell)[1] for cell in lines[best] if recognise(split_unit(cell)[0])):
        return rows
    is_short = 0 < len(below) <= 1 + len(kept)
    if is_short and below[0] not in unit_rows and _has_names_proper(lines[best], lines.get(below[0], [])):
        return rows
    positions = [row for row in below if _positions(sheet, row, indices)]
    return [row for row in rows if row <= best and row not in kept] + kept + positions


def _has_names_proper(upper: list[str], lower: list[str]) -> bool:
    """Whether the lower line has the names, and the upper one only headings, which have gaps or repeat."""
    are_headings = not all(upper) or len(set(upper)) < len(upper)
    return len(set(lower)) > 1 and (are_headings or any(recognise(split_unit(cell)[0]) for cell in lower))


def is_unit_row(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell and cell != "-"]
    known = [units.is_unit(cell) and plain(cell) not in ("strain", "1") or _is_foreign_unit(cell) for cell in filled]
    named = [cell for cell, unit in zip(filled, known, strict=True) if not unit and is_heading(cell) and cell[0] != "["]
    return 2 * sum(known) >= len(filled) > 0 and not named


def _is_foreign_unit(cell: str) -> bool:
    """A unit of the other things that a logger records."""
    return bool(re.fullmatch(r"(?i)volts?|m?v(/v)?|ma|(°|deg\w* ?)[cf]|k?hz|% ?rh|mm/(s|min)", cell.strip("[]() ")))


def _fill_right(cells: list[str]) -> list[str]:
    """A merged heading is stored in its first cell alone."""
    filled = list(cells)
    for i in range(1, len(filled)):
        filled[i] = filled[i] or filled[i - 1]
    return filled


def _positions(sheet: Sheet, row: int, indices: Sequence[int]) -> list[float | None] | None:
    """The gauges' positions, if this is a row such as `x [mm], 25, 50, 75`."""
    numbers, labels = sheet.numbers[row, indices], sheet.words[row, sheet.is_word[row]]
    if np.isnan(numbers).all() or not len(labels):
        return None
    name, unit = split_unit(labels[0])
    if recognise(name) != "x":
        return None
    if not (scale := unit and units.factor(unit, "mm")):
        raise InputError(f"{sheet.cell(row, 0)}: the row of positions has no unit of length. Write '{name} [mm]'.")
    return [None if np.isnan(number) else number * scale for number in numbers]


def _position_in(header: str) -> float | None:
    if not (match := _POSITION.search(header.replace("_", " "))):
        return None
    return units.quantity(f"{match[1] or match[3]} {match[2] or ''}".replace(",", "."), "mm")


def _check_alignment(sheet: Sheet, row: int, indices: Sequence[int], names: list[str]) -> None:
    """A comma or a space that also occurs inside numbers or names shifts every column after it."""
    beyond = sheet.separator == " " and sheet.is_word[row, indices[-1] + 1 :].any()
    if beyond or not names[-1]:
        last = sheet.is_word[row + 1 :, indices[-1]] | ~np.isnan(sheet.numbers[row + 1 :, indices[-1]])
        raise InputError(
            f"{sheet.file}, line {row + 2 + last.argmax()}: it and the header in line {row + 1} have different numbers"
            " of cells. If a comma is the decimal mark, or names have spaces, save the file with semicolons or tabs"
            " between the columns."
        )
