"""Reading a study from a workbook: the sheets Law, Specimens and Fit. Measurements have sheets of their own."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from calib.data.formats import workbook
from calib.data.headers import split_unit
from calib.data.options import Options
from calib.data.sheet import Sheet, column_letters
from calib.errors import InputError, suggest
from calib.mechanics.laws import LAWS
from calib.study.kinds import KINDS
from calib.study.schema import specimen_schema
from calib.study.source import names_alone

Cells = dict[tuple[Any, ...], str]
DATA_KEYS = ("data", "origin", "source")  # columns of Specimens that describe the measurements
CHOICES = ("yes", "no", "auto")  # under fit; auto is a value left out of [law]
LISTS = ("specimens", "use", "dm_range", "slips", "assumed")  # written with semicolons between the items


def read(raw: bytes, path: Path) -> tuple[dict[str, Any], Cells]:
    """The study as it would stand in TOML, and the cell of each key."""
    names = {name.strip().casefold(): name for name in workbook.sheet_names(raw, path.name)}
    if not {"law", "specimens"} <= names.keys():
        raise InputError(
            f"{path.name}: a study workbook has the sheets Law and Specimens, as `calib template` writes them."
            " A workbook with measurements alone is named in the data of a study."
        )
    sheets = {
        key: workbook.load(raw, path.name, Options(file=path.name, sheet=names[key]), None)[0]
        for key in ("law", "specimens", "fit")
        if key in names
    }
    for sheet in sheets.values():
        for place, fault in sheet.faults.items():
            raise InputError(f"{sheet.cell(*place)}: {fault}")
    cells: Cells = {}
    document: dict[str, Any] = {"law": {}, "specimen": [], "fit": {}}
    for row in _rows(sheets["fit"], "setting") if "fit" in sheets else ():
        if "value" in row:
            key = str(row["setting"][0]).lower()
            document["fit"][key], cells["fit", key] = _listed(key, row["value"][0]), row["value"][1]
    _read_specimens(sheets["specimens"], path, names, document, cells)
    _read_law(sheets["law"], document, cells)
    return document, cells


def _rows(sheet: Sheet, first: str) -> Iterator[dict[str, tuple[Any, str]]]:
    """Each row below the header that starts with `first`, as {header: (value, cell)} for its filled cells."""
    starts = (row for row, column in np.argwhere(sheet.is_word) if sheet.words[row, column].casefold() == first)
    if (header := next(starts, None)) is None:
        raise InputError(
            f"{sheet.place}: the header row, which starts with '{first}', is missing. See `calib template`."
        )
    for row in range(header + 1, len(sheet.words)):
        filled = {}
        for column in np.flatnonzero(sheet.is_word[row] | ~np.isnan(sheet.numbers[row])).tolist():
            key, unit = split_unit(sheet.text(header, column))
            number = float(sheet.numbers[row, column])
            value = sheet.words[row, column] if np.isnan(number) else f"{number!r} {unit}" if unit else number
            cell = f"sheet '{sheet.name}', cell {column_letters(column)}{row + 1}"
            if not key or key.casefold() in filled:
                raise InputError(f"{sheet.file}, {cell}: its column has no header, or one that is used twice.")
            filled[key.casefold()] = value, cell
        if filled.keys() - {"meaning", "unit"} and first not in filled:
            raise InputError(f"{sheet.place}, row {row + 1}: the {first} is missing. Fill it in, or clear the row.")
        if first in filled:
            yield filled


def _text(value: Any) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _listed(key: str, value: Any) -> Any:
    if key in LISTS:
        return [item.strip() for item in _text(value).split(";")]
    if key == "cracks":
        pairs = (re.split(r"\s+at\s+", item.strip()) for item in _text(value).split(";"))
        return [dict(zip(("x", "force"), pair, strict=False)) for pair in pairs]
    return value.lower() if isinstance(value, str) and value.replace("_", "").isalpha() else value


def _read_specimens(sheet: Sheet, path: Path, sheets: dict[str, str], document: dict[str, Any], cells: Cells) -> None:
    spelling = {key.casefold(): key for kind in KINDS for key in specimen_schema(kind).model_fields}
    for index, row in enumerate(_rows(sheet, "name")):
        specimen: dict[str, Any] = {"name": _text(row.pop("name")[0])}
        about = {key: _text(row.pop(key)[0]) for key in DATA_KEYS if key in row}
        for header, (value, cell) in row.items():
            key = spelling.get(header, header)
            specimen[key], cells["specimen", index, key] = _listed(key, value), cell
        sources = about.pop("data", specimen["name"] if specimen["name"].casefold() in sheets else "")
        about |= {"origin": about["origin"].lower()} if "origin" in about else {}
        specimen["data"] = [
            ({"file": source} if source.casefold() not in sheets else {"file": path.name, "sheet": source}) | about
            for source in filter(None, map(str.strip, sources.split(";")))
        ]
        document["specimen"].append(specimen)


def _read_law(sheet: Sheet, document: dict[str, Any], cells: Cells) -> None:
    """Rows name a parameter of the law, or a key of the specimens that all of them share."""
    rows = list(_rows(sheet, "parameter"))
    name = next(
        (_text(row["value"][0]) for row in rows if "value" in row and _text(row["parameter"][0]).lower() == "law"), ""
    )
    document["law"]["name"] = name
    own = LAWS[name.lower()].parameters if name.lower() in LAWS else {}
    shared = {key for kind in KINDS for key in specimen_schema(kind).model_fields} - own.keys()
    usual = []
    for row in rows:
        key, cell = _text(row["parameter"][0]), row.get("value", row["parameter"])[1]
        given = {header: value for header, (value, _) in row.items()}
        if key.lower() == "law":
            cells["law", "name"] = cell
            continue
        if _text(given.get("of law", name)).lower() != name.lower():
            continue
        choice = _text(given.get("fit", "no")).lower()
        if choice not in CHOICES:
            raise InputError(f"{sheet.file}, {row['fit'][1]}: {suggest('', CHOICES)}")
        if choice == "auto" and "value" not in given and key in own and own[key].usual:
            usual.append(key)
        unit = f" {given['unit']}" if "unit" in given else ""
        amounts = {k: f"{v!r}{unit}" if unit and isinstance(v, float) else v for k, v in given.items()}
        table = {new: amounts[old] for old, new in (("value", "start"), ("min", "min"), ("max", "max")) if old in given}
        table |= {"prior": given["prior"]} if "prior" in given else {}
        holder = document.setdefault("shared", {}) if key in shared else document["law"]
        if choice == "yes" or "value" in given:
            holder[key], cells["law", key] = table if choice == "yes" else _listed(key, amounts["value"]), cell
        for specimen in document["specimen"] if key in shared else ():
            if key in specimen:
                raise InputError(f"{sheet.file}, {cell}: {key} is also given under Specimens. Clear one of the two.")
    if not names_alone(document["law"]):
        document["law"] |= {key: {} for key in usual}
