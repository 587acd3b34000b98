"""The cells of a specimen's row that say where its record is, and how to read that."""

import re
import tomllib
from contextlib import suppress
from typing import Any

from calib.data.vocabulary import loosely
from calib.errors import InputError
from calib.study.schema import Table
from calib.study.sheets.cells import Cell, text

PAIRED = ("columns", "units", "sign", "positions", "values")  # written as NAME = VALUE; NAME = VALUE
SWITCHES = ("zero", "toe", "spikes", "envelope", "rupture", "skip_hidden")
LITERAL = (
    "sheet",
    "source",
    "decimal",
    "x_offset",
    "specimen",
    "block",
    "encoding",
    "separator",
    "load",
    "time_offset",
)
DATA_KEYS = ("data", "file", "origin", "range", *PAIRED, *SWITCHES, *LITERAL)
YES_OR_NO = ("yes", "no", "true", "false", "1", "0")


def data_entries(specimen: str, cells: dict[str, Cell], file: str, sheets: list[str]) -> list[Table]:
    """A `data` entry for each sheet or file. Without any, the sheet of the specimen's name is its record."""
    options = {key: option(key, cell, file) for key, cell in cells.items() if key not in ("data", "file")}
    named = ";".join(text(cells[key].value) for key in ("data", "file") if key in cells)
    if not named:
        has_own_sheet = specimen.casefold() in sheets or [*map(loosely, sheets)].count(loosely(specimen)) == 1
        return [{"file": file, "sheet": specimen} | options] if "sheet" in options or has_own_sheet else []
    entries = []
    for record in filter(None, map(str.strip, named.split(";"))):
        where = {"file": file, "sheet": record} if record.casefold() in sheets else {"file": record}
        entries.append(where | options)
    return entries


def option(key: str, cell: Cell, file: str) -> Any:
    """A key of a data entry. Its cell may be written as TOML has it, or without the brackets and quotation marks."""
    written = re.sub(rf"^{key}\s*=\s*", "", text(cell.value))
    place = f"{file}, {cell.place}"
    if key in LITERAL:
        return written
    if written.startswith(("{", "[")):
        with suppress(tomllib.TOMLDecodeError, RecursionError):
            return tomllib.loads(f"value = {written}")["value"]
    if key in PAIRED:
        return {name: _one_or_all(items) for name, items in pairs(written, place).items()}
    if key == "range" and "=" in written:
        return {name: _ends(" to ".join(items)) for name, items in pairs(written, place).items()}
    if key == "range":
        return written if ":" in written else _ends(written)
    word = written.lower()
    if key == "zero" and word not in YES_OR_NO:  # the quantities to be zeroed
        return re.split(r"\s*[;,]\s*", word)
    return word


def pairs(written: str, place: str) -> dict[str, list[str]]:
    """From `a = 1; b = x, y`. Quotation marks keep a comma within a name."""
    items_by_name: dict[str, list[str]] = {}
    for pair in filter(str.strip, re.split(r";|,(?=\s*\w+\s*=)", written.strip("{} "))):
        name, sign, items = pair.partition("=")
        if not sign or not items.strip():
            raise InputError(f"{place}: write '{pair.strip()}' as NAME = VALUE, with semicolons between several.")
        for quoted, bare in re.findall(r'\s*"([^"]*)"|([^,]+)', items.strip("[] ")):
            items_by_name.setdefault(name.strip(), []).append((quoted or bare).strip())
    return items_by_name


def _ends(written: str) -> list[str]:
    return re.split(r"\s*;\s*|\s+to\s+|,\s+", written.strip("[] "))


def _one_or_all(items: list[str]) -> Any:
    """Whole numbers are columns' numbers or signs, and so are no texts."""
    values = [int(item) if re.fullmatch(r"[-+]?\d+", item) else item for item in items]
    return values[0] if len(values) == 1 else values
