"""The workbook that `calib template` writes: a whole study, filled in with a synthetic example."""

from collections.abc import Iterable
from dataclasses import MISSING
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from openpyxl.formatting.rule import FormulaRule
from openpyxl.styles import Font
from openpyxl.worksheet.datavalidation import DataValidation

from calib import files
from calib.data.options import Origin
from calib.data.reading import with_units
from calib.errors import InputError, suggest
from calib.mechanics.laws import LAWS
from calib.mechanics.specimen import keys
from calib.report.spreadsheet import add_sheet, as_bytes, new_book
from calib.study.kinds import KINDS
from calib.study.loading import load
from calib.study.schema import Settings
from calib.study.simulation import simulate

ROWS = 200  # that get a drop-down list
_SETTINGS = {
    "objective": "least squares, or d_m: the largest relative difference",
    "noise": "correlated: each series has its own level, and errors follow each other; equal: plain least squares",
    "loss": "any but linear discounts outliers",
    "seed": "of the search and the sampler",
}


def _choices(sheet: Any, cells: str, options: Iterable[str]) -> None:
    rule = DataValidation(type="list", formula1=f'"{",".join(options)}"', allow_blank=True, showErrorMessage=True)
    sheet.add_data_validation(rule)
    rule.add(cells)


def write(kind_name: str, file: Path) -> None:
    if kind_name not in KINDS:
        raise InputError(f"There is no kind of specimen '{kind_name}'. {suggest(kind_name, KINDS)}")
    if file.suffix.lower() != ".xlsx" or file.exists():
        raise InputError(f"{file}: give the name of a new .xlsx file. An existing one is never overwritten.")
    book, kind = new_book(), KINDS[kind_name]
    given, shared = dict(kind.example), dict[str, float]()
    law = given.pop("law")
    for key in given.pop("fitted", ()):
        shared[key] = given.pop(key)
    _guide(book, kind_name)
    _specimens(book, kind_name, given, shared)
    _law(book, kind_name, law, shared)

    sheet = add_sheet(
        book, "Fit", ["setting", "value", "meaning"], [(k, getattr(Settings(), k), v) for k, v in _SETTINGS.items()]
    )
    for row, key in enumerate(_SETTINGS, 2):
        if options := get_args(Settings.model_fields[key].annotation):
            _choices(sheet, f"B{row}", options)
    study = load({"law": {"name": law}, "specimen": [{"name": "S1", "kind": kind_name, **given, **shared}]})
    table = simulate(study, {}, None, 0.01, 0.0, 60, 1).specimens[0].record.series[0].frame()
    table = with_units(table).assign(**{"force [kN]": table["force"] / 1e3}).drop(columns="force [N]").round(5)
    add_sheet(
        book,
        "S1",
        table.columns,
        table.itertuples(index=False),
        "Example values, synthetic. Replace them and this line.",
    )
    files.write(file.parent, {file.name: as_bytes(book)})


def _guide(book: Any, kind_name: str) -> None:
    kind = KINDS[kind_name]
    steps = [
        "Specimens: a row for each. Leave empty what does not apply, and set origin to what your data are.",
        "Measurements: a sheet for each specimen, named after it, with units in the headers' brackets.",
        "Law: choose one, and say which values are fitted. With auto, a value is fitted if the test reaches it.",
        "Save, then run: calib fit THIS-FILE.xlsx",
    ]
    rows = [(f"step {i}", step) for i, step in enumerate(steps, 1)] + [("columns", text) for text in kind.measurements]
    rows += [(name, key.meaning) for name, key in keys(kind.model).items()]
    rows += [("cracks", 'as in "310 at 30 kN; 640 at 58 kN", or "310; 640" without forces')] * ("cracks" in kind.keys)
    rows += [("data", "other sheets or files with the measurements, separated by semicolons")]
    rows += [("assumed", "keys whose values were not measured, separated by semicolons")]
    add_sheet(
        book,
        "Read me",
        ["item", "meaning"],
        rows,
        f"A calib study of {kind_name} tests. The example in it is synthetic.",
    )


def _specimens(book: Any, kind_name: str, given: dict[str, Any], shared: dict[str, float]) -> None:
    model = KINDS[kind_name].model
    about = {name: pair for name, pair in KINDS[kind_name].keys.items() if name not in (*shared, "solver")}
    names = sorted(about, key=lambda name: (name not in given, about[name][1] is not MISSING))
    units = {name: key.unit for name, key in keys(model).items()}
    header = ["name", "kind", "origin", *(name + (f" [{units[name]}]" if units.get(name) else "") for name in names)]
    row = ["S1", kind_name, "synthetic", *map(given.get, names)]
    sheet = add_sheet(book, "Specimens", [*header, "data", "source", "assumed"], [row])
    options = [KINDS, get_args(Origin), *(_words(about[name][0]) for name in names)]
    for cell, choices in zip(sheet[1][1:], options, strict=False):
        if choices:
            _choices(sheet, f"{cell.column_letter}2:{cell.column_letter}{ROWS}", choices)


def _words(annotation: Any) -> tuple[str, ...]:
    """Those that a key can be, if it is a choice that may be left out."""
    literals = [part for part in (annotation, *get_args(annotation)) if get_origin(part) is Literal]
    return get_args(literals[0]) if literals else ()


def _law(book: Any, kind_name: str, chosen: str, shared: dict[str, float]) -> None:
    about = keys(KINDS[kind_name].model)
    rows: list[tuple[Any, ...]] = [("law", chosen)]
    rows += [(key, value, "yes", None, None, None, about[key].unit) for key, value in shared.items()]
    for law in sorted(LAWS.values(), key=lambda law: law.name != chosen):
        if law.name == "piecewise":
            rows.append(("slips", None, "no", None, None, None, None, law.name))
            continue
        for name, p in law.parameters.items():
            if "bond" in law.options and not shared:
                rows.append((name, None, "auto", None, None, None, p.unit, law.name))
            else:
                fitted = "yes" if p.usual and not shared else "no"
                rows.append((name, None if p.share else p.start, fitted, p.low, p.high, None, p.unit, law.name))
        if "bond" in law.options:
            rows.append(("bond", None, "no", None, None, None, None, law.name))
    header = ["parameter", "value", "fit", "min", "max", "prior", "unit", "of law"]
    sheet = add_sheet(
        book, "Law", header, rows, "Choose the law in B4; rows of other laws are ignored. A fitted value is the start."
    )
    _choices(sheet, "B4", LAWS)
    _choices(sheet, f"C5:C{ROWS}", ["yes", "no", "auto"])
    sheet.conditional_formatting.add(f"A5:H{ROWS}", FormulaRule(['AND($H5<>"",$H5<>$B$4)'], font=Font(color="A0A0A0")))
