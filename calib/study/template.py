"""Reading a study from a workbook: the sheets Law, Specimens and Fit. Measurements have sheets of their own."""

import re
from pathlib import Path
from typing import Any

from calib.data.formats import workbook
from calib.data.options import Options
from calib.data.remarks import Cause
from calib.data.sheet import Sheet
from calib.data.survey import records
from calib.data.vocabulary import loosely
from calib.errors import InputError, Mistakes, meant, suggest
from calib.mechanics.laws import LAWS
from calib.messages import listing
from calib.study import specimen_sheet
from calib.study.cells import Cell, Cells, Row, listed, rows, text
from calib.study.source import AUTO

CHOICES = ("yes", "no", AUTO)  # under fit


def is_study(raw: bytes, file: str) -> bool:
    names = workbook.sheet_names(raw, file) if workbook.is_workbook(raw) else []
    return {"law", "specimens"} <= {name.strip().casefold() for name in names}


def read(raw: bytes, path: Path, mistakes: Mistakes) -> tuple[dict[str, Any], Cells, list[str]]:
    """The study as it would stand in TOML, the cell of each key, and notes on what was decided."""
    names = {name.strip().casefold(): name for name in workbook.sheet_names(raw, path.name)}
    if not is_study(raw, path.name):
        raise InputError(
            f"{path.name}: a study workbook has the sheets Law and Specimens, as `calib template` writes them."
            " A workbook with measurements alone is named in the data of a study. A table of peaks needs the columns"
            " bond_length, and peak_force or bond_strength."
        )
    sheets = {
        key: workbook.load(raw, path.name, Options(file=path.name, sheet=names[key]), None)[0]
        for key in ("law", "specimens", "fit")
        if key in names
    }
    cells: Cells = {}
    document: dict[str, Any] = {"law": {}, "specimen": [], "fit": {}}
    for row in rows(sheets["fit"], "setting", mistakes) if "fit" in sheets else ():
        if "value" in row:
            key = str(row["setting"].value).lower()
            document["fit"][key], cells["fit", key] = listed(key, row["value"].value), row["value"].place
    notes: list[str] = []
    specimens = [*rows(sheets["specimens"], "name", mistakes)]
    document["specimen"] = specimen_sheet.read(specimens, path.name, [*names], cells, notes, mistakes)
    _read_law(sheets["law"], document, cells, mistakes)
    named = [entry for specimen in document["specimen"] for entry in specimen["data"] if entry["file"] == path.name]
    used = {loosely(str(entry.get("sheet"))) for entry in named} | {*sheets, "readme"}
    if idle := [name for name in names.values() if loosely(name) not in used and records(path, name)]:
        mend = "Give it a specimen's name, or name it under data on the sheet Specimens."
        notes.append(Cause.of("unused_sheet", f"No specimen uses the sheet {listing(map(repr, idle))}. {mend}"))
    sheet = sheets["specimens"]
    if hidden := sorted(row + 1 for row in sheet.hidden if sheet.is_word[row : row + 1].any()):
        notes.append(specimen_sheet.hidden_rows(hidden, "Specimens"))
    return document, cells, notes


def _powers(cell: Cell) -> dict[str, Any]:
    """From `fc = 0.5; cover`, in which an exponent without a value is fitted."""
    written = re.sub(r"^powers\s*=\s*|=\s*(\{\s*\}|fit(ted)?\b)", "", text(cell.value)).strip("{} ").replace("^", "=")
    found: dict[str, Any] = {}
    for part in filter(str.strip, re.split(r";|,(?!\d)", written)):
        name, _, exponent = (piece.strip() for piece in part.partition("="))
        name = name.casefold().replace(" ", "_")
        found[specimen_sheet.spelling().get(name, name)] = exponent or {}
    return found


def _read_law(sheet: Sheet, document: dict[str, Any], cells: Cells, mistakes: Mistakes) -> None:
    """Rows name a parameter of the law, or a key of the specimens that all of them share."""
    given_rows = list(rows(sheet, "parameter", mistakes))
    named = [row["value"] for row in given_rows if "value" in row and text(row["parameter"].value).lower() == "law"]
    document["law"]["name"] = name = meant(text(named[0].value), LAWS) if named else ""
    own = LAWS[name].parameters if name in LAWS else {}
    shared = set(specimen_sheet.spelling().values()) - own.keys()
    for row in given_rows:
        key, cell = text(row["parameter"].value), row.get("value", row["parameter"]).place
        if key.lower() == "law":
            cells["law", "name"] = cell
            continue
        if "of law" in row and meant(text(row["of law"].value), [name]) != name:  # a row for another law
            continue
        with mistakes.gathered():
            entry, table = _entry(row, key in own, sheet.file), "shared" if key in shared else "law"
            if entry is not None:
                document.setdefault(table, {})[key] = entry
                cells["law", key] = row["powers"].place if "powers" in row else cell
            if key in shared and any(key in specimen for specimen in document["specimen"]):
                raise InputError(f"{sheet.file}, {cell}: {key} is also given under Specimens. Clear one of the two.")


def _entry(row: Row, is_of_law: bool, file: str) -> Any:
    """A row's value as TOML would have it: a table if it is fitted. None if the row says nothing."""
    given = {header: cell.value for header, cell in row.items()}
    choice = text(given.get("fit", "yes" if "powers" in given else "no")).lower()
    if choice not in CHOICES:
        raise InputError(f"{file}, {row['fit'].place}: {suggest('', CHOICES)}")
    prior = {"prior": given["prior"]} if "prior" in given else {}
    if "powers" in given:
        if choice == "no" or not is_of_law:
            mend = "only a fitted value of the law has powers. Set fit to yes, or clear this cell."
            raise InputError(f"{file}, {row['powers'].place}: {mend}")
        return {"powers": _powers(row["powers"])} | prior  # the row's value and range are the parameter's, not k's
    if "unit" in given:
        given = {header: f"{one!r} {given['unit']}" if isinstance(one, float) else one for header, one in given.items()}
    if choice == "yes":
        keys = {"value": "start", "min": "min", "max": "max"}
        return {key: given[header] for header, key in keys.items() if header in given} | prior
    if "value" in given:
        return listed(text(row["parameter"].value), given["value"])
    return AUTO if choice == AUTO and is_of_law else None
