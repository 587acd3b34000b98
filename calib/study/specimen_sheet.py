"""The sheet Specimens: a row for each, with its keys, where its record is, and how to read that."""

import re
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from difflib import get_close_matches
from functools import cache
from itertools import pairwise
from typing import Any

from pydantic import create_model

from calib.data import units
from calib.data.options import Strict, checked
from calib.data.remarks import Cause
from calib.data.sheet import with_plain_numbers
from calib.data.vocabulary import PEAKS, loosely
from calib.errors import InputError, Mistakes, meant
from calib.messages import listing, on_page
from calib.study.cells import Cell, Cells, Row, listed, text
from calib.study.kinds import COMMONEST, KINDS, Kind
from calib.study.schema import specimen_schema

ALL = "(all)"  # the name of a row whose cells fill the empty ones of the others
CHOICES = {
    "failure": {
        COMMONEST: r"(bar)?pull(ed)?out(failure)?",
        "splitting": r"(concrete)?split+(ing)?(failure)?",
        "yield": r"(bar|steel)?yield(ed|ing)?",
        "rupture": r"(bar|steel)?(ruptured?|fractured?|broke)",
    },
    "support": {"loaded_end": "loadedend", "far_end": "farend"},
}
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
# Keys that are like many a remark's header, so that a near miss of them is no mistake.
EVERYDAY = (
    "factors",
    "remarks",
    "separator",
    "encoding",
    "load",
    "block",
    "values",
    "toe",
    "batch",
    "failure",
    "support",
)
NEAR = 0.8  # a header that is this much like a key is taken for a slip of the pen


def spelling() -> dict[str, str]:
    """The keys of every kind of specimen, by their lower case."""
    keys = [key for kind in KINDS.values() for key in specimen_schema(kind).model_fields]
    others = {"peak load": "peak_force", "failure mode": "failure"}
    return others | {written.casefold(): key for key in keys for written in (key.replace("_", " "), key)}


def read(
    rows: list[Row], file: str, sheets: list[str], cells: Cells, notes: list[str], mistakes: Mistakes
) -> list[dict[str, Any]]:
    """The entries of [[specimen]]. `sheets` are the workbook's, in lower case."""
    for_all = {ALL, "*"} | ({"all"} - set(sheets) if len(rows) > 1 else set())
    common = [row for row in rows if text(row["name"].value).casefold() in for_all]
    if common[1:]:
        mistakes.add(f"{file}, {common[1]['name'].place}: a second row for all specimens. Merge the two.")
    reader = _Reader(file, sheets, cells, notes, mistakes)
    for row in rows:
        if row not in common:
            reader.add(row, common[0] if common else {})
    reader.finish()
    return reader.specimens


class _Reader:
    """Turns the rows into specimens, one after another. It notes the place of each key in `cells`."""

    def __init__(self, file: str, sheets: list[str], cells: Cells, notes: list[str], mistakes: Mistakes) -> None:
        self.file, self.sheets, self.cells, self.notes, self.mistakes = file, sheets, cells, notes, mistakes
        self.specimens: list[dict[str, Any]] = []
        self.spelt = spelling()
        self.no_keys = {"factors": dict[str, None](), "remarks": dict[str, None]()}  # the names of such columns
        self.checked_headers: set[str] = set()

    def add(self, own: Row, common: dict[str, Cell]) -> None:
        row, index = {**common, **own}, len(self.specimens)
        specimen: dict[str, Any] = {"name": text(row.pop("name").value), "data": []}
        # A number under "load" is a test's load, and not the name of its load log.
        of_data = {key: row.pop(key) for key in DATA_KEYS if key in row and not (key == "load" and row[key].number)}
        with self.mistakes.gathered():
            specimen["data"] = list(_entries(specimen["name"], of_data, self.file, self.sheets))
        earlier = next((one for one in self.specimens if one["name"] == specimen["name"]), None)
        if earlier and specimen["data"] and own.keys() <= {"name", *DATA_KEYS} and specimen["data"] != earlier["data"]:
            earlier["data"] += specimen["data"]  # a row with nothing but a further record
            return
        self.cells |= {("specimen", index, self.spelt[h]): place for h, place in own.empty.items() if h in self.spelt}
        self.cells |= {("data", index, key): cell.place for key, cell in of_data.items()}
        sds = {key: row.pop(header) for header in list(row) if (key := _sd_of(header, self.spelt))}
        for header, cell in row.items():
            key = self.spelt.get(header)
            if key and key not in self.no_keys and (value := _value(key, cell, row)) is not None:
                specimen[key], self.cells["specimen", index, key] = value, cell.place
            else:
                self._keep_aside(specimen, header, cell)
        for key, cell in sds.items():
            if key in specimen:
                specimen[key] = {"value": specimen[key], "sd": cell.value}
            else:
                fault = f"this is the sd of {key}, which has no value here. Give both."
                self.mistakes.add(f"{self.file}, {cell.place}: {fault}")
        if specimen.keys() & PEAKS:  # a typed peak has no data entry to hold its marks
            specimen |= {key: _option(key, of_data[key], self.file) for key in ("origin", "source") if key in of_data}
        self.specimens.append(specimen)

    def _keep_aside(self, specimen: dict[str, Any], header: str, cell: Cell) -> None:
        """A cell that gives no key is a factor if it is a number, and else a remark."""
        key = self.spelt.get(header)
        if key not in (*PEAKS, *CHOICES) and header not in self.checked_headers:
            self.checked_headers.add(header)
            with self.mistakes.gathered():
                _no_near_miss(header, cell, self.file)
        if key == "support" or (key == "failure" and not specimen["data"]):  # it might have changed the result
            fault = f"'{text(cell.value)}' is not understood. Write one of {listing(CHOICES[key])}."
            self.notes.append(Cause.of(key, f"{self.file}, {cell.place}: {fault}"))
        part, name = "remarks" if cell.number is None else "factors", header.replace(" ", "_")
        specimen.setdefault(part, {})[name] = text(cell.value) if cell.number is None else cell.number
        self.no_keys[part][name] = None

    def finish(self) -> None:
        """Fill in the batches, and say what was decided."""
        continued = False
        for above, specimen in pairwise(self.specimens):
            if "batch" in above and "batch" not in specimen:
                specimen["batch"], continued = above["batch"], True
        if continued:
            self.notes.append("An empty cell under batch is taken for the batch of the row above.")
        for part, use in (("factors", "which the law's powers may name"), ("remarks", "which change nothing")):
            if names := self.no_keys[part]:
                self.notes.append(f"Columns of Specimens that are no keys are kept as {part}, {use}: {listing(names)}.")


def _value(key: str, cell: Cell, row: dict[str, Cell]) -> Any:
    """None for a remark: laboratories note a test's peak and failure whatever its kind, and in their own words."""
    kind = KINDS.get(meant(text(row["kind"].value), KINDS)) if "kind" in row else None
    if key in (*PEAKS, *CHOICES) and kind and key not in kind.keys:
        return None
    if key in CHOICES:
        written = re.sub(r"[^a-z]", "", text(cell.value).lower())
        found = [choice for choice, pattern in CHOICES[key].items() if re.fullmatch(pattern, written)]
        return found[0] if found else None
    return text(cell.value) if key in ("group", "batch") else listed(key, cell.value)


def typed(kind: Kind, key: str, written: str) -> Any:
    """A key's value from the text of its cell, as a study has it. Raises InputError if it will not do."""
    if key in ("name", "group", "batch", "source"):
        return written.strip()
    if key in kind.final_values:
        return typed_amount(written, "")
    value = _value(key, Cell(with_plain_numbers(written), "", None), {}) or written.strip()
    with suppress(ValueError, TypeError):
        value = float(value)
    try:
        checked(_one_key(kind, key), {key: value}, lambda _: "")
    except InputError as error:
        raise InputError(on_page(error).removeprefix(": ")) from None
    return value


def typed_amount(written: str, unit: str) -> float:
    """A number in this unit, from a text such as "62,5" or "6.25 cm". Raises InputError if it is none."""
    try:
        return units.quantity(with_plain_numbers(written), unit)
    except ValueError as error:
        raise InputError(str(error)) from None


@cache
def _one_key(kind: Kind, key: str) -> type[Strict]:
    about = specimen_schema(kind).model_fields[key]
    fields: dict[str, Any] = {key: (about.annotation, about)}
    return create_model("Cell", __base__=Strict, **fields)


def hidden_rows(numbers: list[int], sheet: str | None) -> Cause:
    mend = "To leave a specimen out, clear its row, or list the others under specimens on the sheet Fit."
    return Cause.of("hidden_rows", f"Row {listing(map(str, numbers))} of {sheet} is hidden, but counts. {mend}")


def _sd_of(header: str, spelt: dict[str, str]) -> str | None:
    """The key of which this column holds the standard deviation, as `Es sd` does."""
    named = re.fullmatch(r"(.+)[ _]sd|sd[ _](?:of )?(.+)", header)
    return spelt.get(named[1] or named[2]) if named else None


def _no_near_miss(header: str, cell: Cell, file: str) -> None:
    keys = [key for key in (*spelling(), *DATA_KEYS) if key not in EVERYDAY and " " not in key]
    if near := get_close_matches(header.replace(" ", "_"), keys, 1, NEAR):
        raise InputError(
            f"{file}, {cell.place}: '{header}' is not a key. Did you mean '{spelling().get(near[0], near[0])}'?"
            " If it is something else, give the column a name less like it."
        )


def _entries(name: str, about: dict[str, Cell], file: str, sheets: list[str]) -> Iterator[dict[str, Any]]:
    """A `data` entry for each sheet or file. Without any, the sheet of the specimen's name is its record."""
    options = {key: _option(key, cell, file) for key, cell in about.items() if key not in ("data", "file")}
    named = ";".join(text(about[key].value) for key in ("data", "file") if key in about)
    has_own_sheet = name.casefold() in sheets or [*map(loosely, sheets)].count(loosely(name)) == 1
    if not named and ("sheet" in options or has_own_sheet):
        yield {"file": file, "sheet": name} | options
    for source in filter(None, map(str.strip, named.split(";"))):
        yield ({"file": file, "sheet": source} if source.casefold() in sheets else {"file": source}) | options


def _option(key: str, cell: Cell, file: str) -> Any:
    """As TOML has it, or without its brackets and quotation marks."""
    written = re.sub(rf"^{key}\s*=\s*", "", text(cell.value))
    if key in LITERAL:
        return written
    if written.startswith(("{", "[")):
        with suppress(tomllib.TOMLDecodeError, RecursionError):
            return tomllib.loads(f"value = {written}")["value"]
    if key in PAIRED or (key == "range" and "=" in written):
        found = pairs(written, f"{file}, {cell.place}")
        if key == "range":
            return {name: _ends(" to ".join(items)) for name, items in found.items()}
        return {name: _whole(items[0]) if len(items) == 1 else [*map(_whole, items)] for name, items in found.items()}
    if key == "range":
        return written if ":" in written else _ends(written)
    word = written.lower()
    if key == "zero" and word not in ("yes", "no", "true", "false", "1", "0"):  # the quantities to be zeroed
        return re.split(r"\s*[;,]\s*", word)
    return word


def pairs(written: str, place: str) -> dict[str, list[str]]:
    """From `a = 1; b = x, y`. Quotation marks keep a comma within a name."""
    found: dict[str, list[str]] = {}
    for part in filter(str.strip, re.split(r";|,(?=\s*\w+\s*=)", written.strip("{} "))):
        name, sign, items = part.partition("=")
        if not sign or not items.strip():
            raise InputError(f"{place}: write '{part.strip()}' as NAME = VALUE, with semicolons between several.")
        listed_items = re.findall(r'\s*"([^"]*)"|([^,]+)', items.strip("[] "))
        found.setdefault(name.strip(), []).extend((quoted or bare).strip() for quoted, bare in listed_items)
    return found


def _ends(written: str) -> list[str]:
    return re.split(r"\s*;\s*|\s+to\s+|,\s+", written.strip("[] "))


def _whole(item: str) -> int | str:
    return int(item) if re.fullmatch(r"[-+]?\d+", item) else item
