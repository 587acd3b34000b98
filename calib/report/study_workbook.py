"""A study as a workbook that `calib fit` reads as the same study, with its records on sheets of their own."""

import math
import re
from collections.abc import Iterator
from typing import Any

import tomli_w

from calib.data.formats import contents, load_sheets
from calib.data.options import Options
from calib.data.reading import path_of
from calib.data.sheet import Sheet
from calib.errors import InputError
from calib.messages import say, with_unit
from calib.report.spreadsheet import add_sheet, as_bytes, new_book
from calib.study.schema import AUTO, Table, is_fitted, names_alone, with_sd
from calib.study.sheets.data_cells import DATA_KEYS, LITERAL
from calib.study.source import as_entry
from calib.study.study import Study

MOST_CELLS = 300_000  # of a record that is copied in; a larger one stays a file beside the workbook


def written(study: Study) -> bytes:
    document, book, records = study.document, new_book(), dict[str, Sheet]()
    shared = {key: value for key, value in document.get("shared", {}).items() if not is_fitted(value)}
    rows = []
    _refuse_what_no_sheet_holds(study)
    for entry, specimen in zip(document["specimen"], study.specimens, strict=True):
        keys = {key: value for key, value in shared.items() if key in specimen.given} | entry
        data = [_record(study, specimen.name, as_entry(one), records) for one in specimen.given.get("data", [])]
        further = keys.pop("factors", {}) | keys.pop("remarks", {})
        # "205 ± 3 GPa" has one unit for both numbers, but a bare number in a cell takes that of its column.
        keys |= {key: stated for key in keys.keys() & specimen.kind.numbers.keys() if (stated := with_sd(keys[key]))}
        own = {key: as_cell(value) for key, value in (keys | further).items() if key != "data"}
        rows += [
            own | {"name": specimen.name} | next(iter(data), {}),
            *({"name": specimen.name} | one for one in data[1:]),
        ]
    names = sorted(dict.fromkeys(key for row in rows for key in row), key=lambda key: (key != "name", key in DATA_KEYS))
    units = {name: key.unit for specimen in study.specimens for name, key in specimen.kind.numbers.items()}
    header = [with_unit(name, units.get(name)) for name in names]
    add_sheet(book, "Specimens", header, [[row.get(name) for name in names] for row in rows])
    add_sheet(book, "Law", ["parameter", "value", "fit", "min", "max", "prior", "powers", "trends"], _law(study))
    add_sheet(book, "Fit", ["setting", "value"], [(key, as_cell(one)) for key, one in document.get("fit", {}).items()])
    for title, sheet in records.items():
        page = book.create_sheet(title)
        for row, (numbers, words) in enumerate(zip(sheet.numbers.tolist(), sheet.words.tolist(), strict=True), 1):
            for column, (number, word) in enumerate(zip(numbers, words, strict=True), 1):
                if word:
                    page.cell(row, column, re.sub(r"[\x00-\x1f]", " ", word)).data_type = "s"
                elif not math.isnan(number):
                    page.cell(row, column, number)
    return as_bytes(book)


def _refuse_what_no_sheet_holds(study: Study) -> None:
    for specimen, entry in zip(study.specimens, study.document["specimen"], strict=True):
        lost = [key for key, value in entry.items() if is_fitted(value) and key not in ("factors", "remarks")]
        for one in map(as_entry, specimen.given.get("data", [])):
            lost += [key for key in one if key not in DATA_KEYS or (key == "load" and isinstance(one[key], dict))]
        if lost:
            text = (
                "A workbook cannot hold how {key!k} is set for specimen {name}. The zip of a fit has the whole study."
            )
            raise InputError(say(text, key=lost[0], name=specimen.name))


def as_cell(value: Any) -> Any:
    """A key's value as its cell has it."""
    if isinstance(value, dict):
        return f"{value['value']} ± {value['sd']}"
    if isinstance(value, list | tuple):
        items = (" at ".join(map(str, one.values())) if isinstance(one, dict) else str(one) for one in value)
        return "; ".join(items)
    return ("yes" if value else "no") if isinstance(value, bool) else value


def _inline(value: Any) -> str:
    """As TOML, on one line."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_inline(key)} = {_inline(one)}" for key, one in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").strip()


def _record(study: Study, specimen: str, entry: Table, records: dict[str, Sheet]) -> Table:
    """The cells of a data entry. Its table is copied as it was read, if a sheet can hold all that the file says."""
    options, path = Options.model_validate(entry), path_of(entry["file"], study.source.folder)
    sheets = load_sheets(contents(path), options.file, options, options.specimen or specimen)
    cells = {
        key: _inline(value) if isinstance(value, dict | list) and key not in LITERAL else as_cell(value)
        for key, value in entry.items()
        if key != "file"
    }
    sheet = sheets[0]
    if sheets[1:] or sheet.clocks or sheet.faults or sheet.percents or sheet.hidden or sheet.numbers.size > MOST_CELLS:
        return cells | {"data": path.name}
    title = next((title for title, other in records.items() if other.place == sheet.place), None)
    name = re.sub(r"[^\w .-]", "_", re.sub(r"^\d+ ", "", sheet.name or path.stem))
    title = title or f"{len(records) + 1} {name}"[:31].strip()
    records[title] = sheet
    kept = {key: value for key, value in cells.items() if key not in ("sheet", "encoding", "separator", "decimal")}
    return kept | {"data": title, "source": options.source or sheet.source or options.file}


def _trend(covariate: str, trend: Table | str) -> str:
    """With the coefficients that it holds."""
    if isinstance(trend, str):
        return f"{covariate} = {trend}"
    held = [f"{role} = {value}" for role, value in trend.items() if role != "form" and not isinstance(value, dict)]
    return ", ".join([f"{covariate} = {trend['form']}", *held])


def _law(study: Study) -> Iterator[list[Any]]:
    table = study.document["law"]
    left_open = dict.fromkeys(study.law.named_parameters, AUTO) if names_alone(table) else {}
    fitted = {key: value for key, value in study.document.get("shared", {}).items() if is_fitted(value)}
    yield ["law", study.law.name]
    for key, value in (left_open | table | fitted).items():
        if isinstance(value, dict):
            exponents = value.get("powers", {}).items()
            powers = "; ".join(name if isinstance(one, dict) else f"{name} = {one}" for name, one in exponents)
            trends = "; ".join(_trend(name, trend) for name, trend in value.get("trends", {}).items())
            yield [key, value.get("start"), "yes", *map(value.get, ("min", "max", "prior")), powers, trends]
        elif key != "name":
            yield [key, None, AUTO] if value == AUTO else [key, as_cell(value), "no"]
