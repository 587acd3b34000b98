"""The sheet Specimens: a row for each, with its keys and its record."""

import re
from contextlib import suppress
from difflib import get_close_matches
from functools import cache
from itertools import pairwise
from typing import Any

from pydantic import create_model

from calib.data import units
from calib.data.faults import HIDDEN_ROWS
from calib.data.options import Strict, checked
from calib.data.sheet import with_plain_numbers
from calib.data.vocabulary import PEAKS
from calib.errors import InputError, Mistakes, meant
from calib.findings import Finding, declare
from calib.kinds.kind import Kind
from calib.kinds.registry import COMMONEST, KINDS
from calib.messages import listing, on_page
from calib.study.schema import Table, specimen_schema
from calib.study.sheets.cells import Cell, Places, Row, as_in_toml, text
from calib.study.sheets.data_cells import DATA_KEYS, data_entries, option

ALL = "(all)"  # the name of a row whose cells fill the empty ones of the others
# For each choice, the words in which laboratories write it.
CHOICES = {
    "failure": {
        COMMONEST: r"(bar)?pull(ed)?out(failure)?",
        "splitting": r"(concrete)?split+(ing)?(failure)?",
        "yield": r"(bar|steel)?yield(ed|ing)?",
        "rupture": r"(bar|steel)?(ruptured?|fractured?|broke)",
    },
    "support": {"loaded_end": "loadedend", "far_end": "farend"},
}
_NOT_UNDERSTOOD = "{place}: '{written}' is not understood. Write one of {choices}."
UNCLEAR_CHOICE = {
    "failure": declare(
        "failure", _NOT_UNDERSTOOD, gist="a test's failure was not understood", remedy="reword that cell"
    ),
    "support": declare(
        "support", _NOT_UNDERSTOOD, gist="a test's support was not understood", remedy="reword that cell"
    ),
}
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
    """The keys of every kind of specimen, by their lower case. Spaces may stand for underscores."""
    keys = {"peak load": "peak_force", "failure mode": "failure"}
    for kind in KINDS.values():
        for key in specimen_schema(kind).model_fields:
            keys[key.replace("_", " ").casefold()] = key
            keys[key.casefold()] = key
    return keys


def read(
    rows: list[Row], file: str, sheets: list[str], cells: Places, notes: list[str], mistakes: Mistakes
) -> list[Table]:
    """The entries of [[specimen]]. `sheets` are the workbook's, in lower case. The last three are added to."""
    names_for_all = {ALL, "*"}
    if len(rows) > 1 and "all" not in sheets:
        names_for_all.add("all")
    common_rows = [row for row in rows if text(row["name"].value).casefold() in names_for_all]
    if len(common_rows) > 1:
        mistakes.add(f"{file}, {common_rows[1]['name'].place}: a second row for all specimens. Merge the two.")
    reader = _Reader(file, sheets, cells, notes, mistakes)
    for row in rows:
        if row not in common_rows:
            reader.add(row, common_rows[0] if common_rows else {})
    reader.finish()
    return reader.specimens


class _Reader:
    """Turns the rows into specimens, one after another. It notes the place of each key in `cells`."""

    def __init__(self, file: str, sheets: list[str], cells: Places, notes: list[str], mistakes: Mistakes) -> None:
        self.file = file
        self.sheets = sheets
        self.cells = cells
        self.notes = notes
        self.mistakes = mistakes
        self.specimens: list[Table] = []
        self.spelling = spelling()
        self.other_columns: dict[str, list[str]] = {"factors": [], "remarks": []}  # those that are no keys
        self.checked_headers: set[str] = set()

    def add(self, own_cells: Row, common_cells: dict[str, Cell]) -> None:
        row = {**common_cells, **own_cells}
        name = text(row.pop("name").value)
        # A number under "load" is a test's load, and not the name of its load log.
        of_data = {key: row.pop(key) for key in DATA_KEYS if key in row and not (key == "load" and row[key].number)}
        data: list[Table] = []
        with self.mistakes.gathered():
            data = data_entries(name, of_data, self.file, self.sheets)
        earlier = next((specimen for specimen in self.specimens if specimen["name"] == name), None)
        only_names_a_record = data and own_cells.keys() <= {"name", *DATA_KEYS}
        if earlier and only_names_a_record and data != earlier["data"]:
            earlier["data"] += data
            return

        index = len(self.specimens)
        for header, place in own_cells.empty.items():
            if header in self.spelling:
                self.cells["specimen", index, self.spelling[header]] = place
        for key, cell in of_data.items():
            self.cells["data", index, key] = cell.place
        specimen: Table = {"name": name, "data": data}
        self._add_keys(specimen, row, index)
        if specimen.keys() & PEAKS:  # a typed peak has no data entry to hold its marks
            specimen |= {key: option(key, of_data[key], self.file) for key in ("origin", "source") if key in of_data}
        self.specimens.append(specimen)

    def _add_keys(self, specimen: Table, row: dict[str, Cell], index: int) -> None:
        sds = {}
        for header, cell in row.items():
            if key_of_sd := self._sd_of(header):
                sds[key_of_sd] = cell
                continue
            key = self.spelling.get(header)
            value = _value(key, cell, row) if key and key not in self.other_columns else None
            if key and value is not None:
                specimen[key] = value
                self.cells["specimen", index, key] = cell.place
            else:
                self._keep_aside(specimen, header, cell)
        for key, cell in sds.items():
            if key in specimen:
                specimen[key] = {"value": specimen[key], "sd": cell.value}
            else:
                fault = f"this is the sd of {key}, which has no value here. Give both."
                self.mistakes.add(f"{self.file}, {cell.place}: {fault}")

    def _sd_of(self, header: str) -> str | None:
        """The key of which this column holds the standard deviation, as `Es sd` does."""
        named = re.fullmatch(r"(.+)[ _]sd|sd[ _](?:of )?(.+)", header)
        return self.spelling.get(named[1] or named[2]) if named else None

    def _keep_aside(self, specimen: Table, header: str, cell: Cell) -> None:
        """A cell that gives no key is a factor if it is a number, and else a remark."""
        key = self.spelling.get(header)
        place = f"{self.file}, {cell.place}"
        if key not in (*PEAKS, *CHOICES) and header not in self.checked_headers:
            self.checked_headers.add(header)
            with self.mistakes.gathered():
                _refuse_near_miss(header, place)
        if key == "support" or (key == "failure" and not specimen["data"]):  # it might have changed the result
            self.notes.append(UNCLEAR_CHOICE[key](place=place, written=text(cell.value), choices=list(CHOICES[key])))
        table = "remarks" if cell.number is None else "factors"
        name = header.replace(" ", "_")
        specimen.setdefault(table, {})[name] = text(cell.value) if cell.number is None else cell.number
        if name not in self.other_columns[table]:
            self.other_columns[table].append(name)

    def finish(self) -> None:
        """Fill in the batches, and say what was decided."""
        continued = False
        for above, specimen in pairwise(self.specimens):
            if "batch" in above and "batch" not in specimen:
                specimen["batch"] = above["batch"]
                continued = True
        if continued:
            self.notes.append("An empty cell under batch is taken for the batch of the row above.")
        for table, use in (
            ("factors", "which the law's powers and trends may name"),
            ("remarks", "which change nothing"),
        ):
            if names := self.other_columns[table]:
                self.notes.append(
                    f"Columns of Specimens that are no keys are kept as {table}, {use}: {listing(names)}."
                )


def _value(key: str, cell: Cell, row: dict[str, Cell]) -> Any:
    """None for a remark: laboratories note a test's peak and failure whatever its kind, and in their own words."""
    kind = KINDS.get(meant(text(row["kind"].value), KINDS)) if "kind" in row else None
    if key in (*PEAKS, *CHOICES) and kind and key not in kind.keys:
        return None
    if key in CHOICES:
        letters = re.sub(r"[^a-z]", "", text(cell.value).lower())
        return next((choice for choice, pattern in CHOICES[key].items() if re.fullmatch(pattern, letters)), None)
    return text(cell.value) if key in ("group", "batch") else as_in_toml(key, cell.value)


def _refuse_near_miss(header: str, place: str) -> None:
    keys = [key for key in (*spelling(), *DATA_KEYS) if key not in EVERYDAY and " " not in key]
    for near in get_close_matches(header.replace(" ", "_"), keys, 1, NEAR):
        raise InputError(
            f"{place}: '{header}' is not a key. Did you mean '{spelling().get(near, near)}'?"
            " If it is something else, give the column a name less like it."
        )


def hidden_rows(numbers: list[int], sheet: str | None) -> Finding:
    mend = "To leave a specimen out, clear its row, or list the others under specimens on the sheet Fit."
    return HIDDEN_ROWS.saying(f"Row {listing(map(str, numbers))} of {sheet} is hidden, but counts. {mend}")


# A cell that is typed on the page is read as one of this sheet is.


def typed(kind: Kind, key: str, written: str) -> Any:
    """A key's value from the text of its cell, as a study has it. Raises InputError if it will not do."""
    if key in ("name", "group", "batch", "source"):
        return written.strip()
    if key in kind.form.final_values:
        return typed_amount(written, "")
    value = _value(key, Cell(with_plain_numbers(written), "", None), {}) or written.strip()
    with suppress(ValueError, TypeError):
        value = float(value)
    try:
        checked(_schema_of_key(kind, key), {key: value}, lambda _: "")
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
def _schema_of_key(kind: Kind, key: str) -> type[Strict]:
    about = specimen_schema(kind).model_fields[key]
    fields: dict[str, Any] = {key: (about.annotation, about)}
    return create_model("Cell", __base__=Strict, **fields)
