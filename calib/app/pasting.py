"""What is pasted from a spreadsheet: a block of cells for the grid, or the two columns of a record."""

import csv
import io
from pathlib import Path
from typing import NamedTuple

import numpy as np

from calib.app import grid
from calib.app.digitizer.figures import Scale
from calib.app.plan import Plan
from calib.data.headers import split_unit
from calib.data.sheet import is_number
from calib.data.vocabulary import loosely
from calib.errors import InputError
from calib.messages import listing
from calib.study.sheets.specimen_sheet import ALL, spelling

LARGEST_IN_KN = 1500.0  # a force with larger numbers is taken to be in N


class Column(NamedTuple):
    """Of a pasted block."""

    heading: str
    unit: str
    cells: dict[str, str]  # by the specimen's name


def paste_block(plan: Plan, line: int, key: str, block: str) -> list[Column]:
    """Starting at this cell. Returns the columns whose headings are not known, which have not been pasted.

    A first row of headers decides the columns and their units. Names that the grid already has decide the rows.
    """
    rows = [row for row in csv.reader(io.StringIO(block, newline=""), delimiter="\t") if any(map(str.strip, row))]
    shown = grid.columns(plan)
    keys = shown[shown.index(key) :]
    headers = [(one, "") for one in keys]
    if rows and any(named := _keys_of(plan, rows[0])):
        keys, headers = named, [(name, unit or "") for name, unit in map(split_unit, rows.pop(0))]
        line = line or int(len(rows) > 1)
    if any(len(row) > len(keys) for row in rows):
        raise InputError("The pasted block is wider than the grid. Copy it with its headers, or add columns first.")
    names = [dict(zip(keys, row, strict=False)).get("name", "").strip() for row in rows]
    lines = _lines_for(plan, line, names)
    grid.rename(plan, {at: name for at, name in zip(lines, names, strict=True) if at and name})
    owners = [(name or plan.names[at - 1]) if at else ALL for at, name in zip(lines, names, strict=True)]
    unknown = []
    for index, (own_key, (heading, unit)) in enumerate(zip(keys, headers, strict=True)):
        cells = {name: row[index] for name, row in zip(owners, rows, strict=True) if row[index:]}
        column = Column(heading, unit, cells)
        if not own_key:
            unknown.append(column)
        elif own_key != "name":
            place(plan, column, own_key)
    return [column for column in unknown if any(map(str.strip, column.cells.values()))]


def place(plan: Plan, column: Column, key: str) -> None:
    about = grid.number(plan, key)
    unit = column.unit if about and column.unit != about.unit else ""
    for line, name in enumerate([ALL, *plan.names]):
        if name in column.cells:
            text = column.cells[name].strip()
            grid.write(plan, line, key, f"{text} {unit}" if unit and is_number(text) else text)


def _keys_of(plan: Plan, texts: list[str]) -> list[str]:
    """Of a row's cells, if they are headings. One that the grid has no column for has an empty key."""
    possible = grid.possible(plan)
    known = {loosely(name): key for name, key in spelling().items() if key in possible} | {"mix": "group"}
    known |= {loosely(grid.heading(plan, key)): key for key in possible}
    return [known.get(loosely(name), "") for name, _ in map(split_unit, texts)]


def _lines_for(plan: Plan, line: int, names: list[str]) -> list[int]:
    """The line of the grid that takes each pasted row."""
    by_name = {loosely(name): index for index, name in enumerate([ALL, *plan.names])}
    if any(name and loosely(name) in by_name for name in names):
        if unrecognised := [f"'{name}'" for name in names if loosely(name) not in by_name]:
            raise InputError(
                f"Nothing was pasted, because no record is named {listing(unrecognised)}. Check the names."
            )
        return [by_name[loosely(name)] for name in names]
    rest = range(line, len(plan.specimens) + 1)
    if len(names) > len(rest):
        raise InputError(f"The pasted block has {len(names)} rows, but only {len(rest)} are left from that cell on.")
    if not line and names[1:]:
        raise InputError(f"The row {ALL} is for all specimens. Paste a block of several rows into the row below it.")
    return list(rest[: len(names)])


class Columns(NamedTuple):
    """Two pasted columns without headers, and what each is taken for."""

    file: Path
    rows: int
    scales: list[Scale]


def _rows(file: Path) -> list[list[str]]:
    lines = [line for line in file.read_text(encoding="utf-8", errors="replace").splitlines() if line.strip()]
    return [line.split("\t") if "\t" in line else line.split() for line in lines]


def without_headers(file: Path) -> Columns | None:
    """None if the pasted text has headers, and so is a record as it stands."""
    rows = _rows(file)
    if len(rows) < 2:
        raise InputError("Copy two columns in your spreadsheet, and paste them into the box.")
    if not all(is_number(cell.strip()) for cell in rows[0]):
        return None
    if len(rows[0]) != 2:
        raise InputError(f"These are {len(rows[0])} columns. Paste two, or copy them with their headers.")
    return Columns(file, len(rows), _by_their_shape(rows[:: len(rows) // 200 + 1]))


def _by_their_shape(rows: list[list[str]]) -> list[Scale]:
    """A force rises early and then levels off or falls, so it spends more of a test near its largest value."""
    try:
        sizes = np.abs([[float(cell.replace(",", ".")) for cell in row] for row in rows])
    except ValueError:  # reading it will say what is wrong
        return [Scale("slip", "mm"), Scale("force", "kN")]
    shares = sizes / sizes.max(axis=0).clip(1e-300)
    force = int((shares.mean(axis=0) + (1 - shares[-1])).argmax())
    scales = [Scale("slip", "mm")] * 2
    scales[force] = Scale("force", "N" if sizes[:, force].max() > LARGEST_IN_KN else "kN")
    return scales


def with_headers(pasted: Columns) -> bytes:
    if pasted.scales[0].quantity == pasted.scales[1].quantity:
        raise InputError("Both columns are the same quantity. Choose what each of them is.")
    names = [{"slip": "loaded-end slip"}.get(scale.quantity, scale.quantity) for scale in pasted.scales]
    headers = [f"{name} [{scale.unit}]" for name, scale in zip(names, pasted.scales, strict=True)]
    return "".join("\t".join(row) + "\n" for row in (headers, *_rows(pasted.file))).encode()
