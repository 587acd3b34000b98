"""The workbook that `calib template` writes: a whole study, for a folder of records or a synthetic example."""

from collections.abc import Iterable
from dataclasses import MISSING
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import pandas as pd
from openpyxl.formatting.rule import FormulaRule
from openpyxl.styles import Font
from openpyxl.worksheet.datavalidation import DataValidation

from calib import files
from calib.data import survey
from calib.data.options import Origin, choices_of
from calib.data.reading import with_units
from calib.data.vocabulary import QUANTITIES
from calib.errors import InputError, meant, suggest
from calib.kinds.kind import Example, Kind
from calib.kinds.registry import KINDS
from calib.mechanics.laws import LAWS
from calib.messages import with_unit
from calib.report.spreadsheet import add_sheet, as_bytes, new_book
from calib.study.calibrated import CalibratedLaw
from calib.study.loading import load
from calib.study.schema import Settings
from calib.study.sheets.specimen_sheet import ALL
from calib.study.simulation import simulate

ROWS = 500  # that get a drop-down list
_SETTINGS = {
    "objective": "least squares, or d_m: the largest relative difference",
    "noise": "correlated: each series has its own level, and errors follow each other; equal: plain least squares",
    "loss": "any but linear discounts outliers",
    "vary": "auto: two or more specimens each get their own values; none: pooled; or names, such as tau_max; s1",
    "inputs": "typical: a number without ± has a typical error; exact: it has none",
    "seed": "of the search and the sampler",
}

_RECORD = {
    "data": "other sheets or files with the measurements, separated by semicolons",
    "sheet": "the sheet of that file, if it has several",
    "columns": "which column is what, if the headers do not say: free_slip = LVDT1, LVDT2; force = Load",
    "units": "if the headers have none: force = kN",
    "sign": "to reverse a column: force = -1",
    "zero": (
        "yes subtracts the first reading, and no leaves even a plain offset. Columns toe, spikes, envelope and"
        " rupture are alike"
    ),
    "range": "the part to fit: 0.1 to 8, or force = 2 kN to 50 kN",
}


def _choices(sheet: Any, cells: str, options: Iterable[str]) -> None:
    rule = DataValidation(type="list", formula1=f'"{",".join(options)}"', allow_blank=True, showErrorMessage=True)
    sheet.add_data_validation(rule)
    rule.add(cells)


def tests() -> dict[str, tuple[Kind, Example]]:
    """Those that have a template, by name: each kind, and its variants."""
    usual = {name: (kind, Example(kind.form.example, kind.form.example_law)) for name, kind in KINDS.items()}
    return usual | {name: (kind, example) for kind in KINDS.values() for name, example in kind.form.variants.items()}


def write(kind_name: str, file: Path, folder: Path | None = None) -> None:
    if (test := meant(kind_name, tests())) not in tests():
        raise InputError(f"There is no kind of specimen '{kind_name}'. {suggest(kind_name, tests())}")
    if file.suffix.lower() != ".xlsx" or file.exists():
        raise InputError(f"{file}: give the name of a new .xlsx file. An existing one is never overwritten.")
    book, (kind, (keys, law)) = new_book(), tests()[test]
    given, kind_name = dict(keys), kind.name
    shared = {key: given.pop(key) for key in kind.form.example_fitted}
    _guide(book, kind_name, folder is None)
    example = [{"name": "S1", "kind": kind_name, "origin": "synthetic", **given}]
    rig = {key: value for key, value in given.items() if isinstance(value, str)}
    rows = example if folder is None else [{"name": ALL, "kind": kind_name} | rig, *_records(folder, file)]
    _specimens(book, kind_name, rows, given, shared)
    _law(book, kind_name, kind.form.usual_law if folder and test == kind_name else law, shared)

    sheet = add_sheet(
        book, "Fit", ["setting", "value", "meaning"], [(k, getattr(Settings(), k), v) for k, v in _SETTINGS.items()]
    )
    for row, key in enumerate(_SETTINGS, 2):
        if get_origin(annotation := Settings.model_fields[key].annotation) is Literal:
            _choices(sheet, f"B{row}", get_args(annotation))
    if folder is None:
        table = example_table(test)
        note = "Example values, synthetic. Replace them and this line."
        add_sheet(book, "S1", table.columns, table.itertuples(index=False), note)
    files.write(file.parent, {file.name: as_bytes(book)})


def _records(folder: Path, workbook: Path) -> list[dict[str, Any]]:
    """A row for each file, or for each sheet of a workbook that holds several."""
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder. --from names the folder that holds the records.")
    paths = sorted(path for path in folder.iterdir() if path.is_file() and not path.name.startswith((".", "~$")))
    rows = [
        {"name": name, "data": files.seen_from(workbook.parent, found.file), "sheet": found.sheet}
        | ({} if found.specimen in (None, name) else {"specimen": found.specimen})
        for name, found in survey.specimens(paths)
    ]
    if not rows:
        raise InputError(f"{folder}: no file in it holds a record. `calib read FILE` says what one lacks.")
    return rows


def example_table(test: str) -> pd.DataFrame:
    """The synthetic record in a test's template."""
    kind, (keys, law) = tests()[test]
    study = load({"law": {"name": law}, "specimen": [{"name": "S1", "kind": kind.name, **keys}]}, seed=1)
    simulated = simulate(CalibratedLaw(study), measure=None, noise=0.01, correlation=0.0, rows=60)
    table = with_units(simulated.specimens[0].record.series[0].frame()).rename(columns={"force [N]": "force [kN]"})
    return (table / [1e3 if name == "force [kN]" else 1 for name in table]).round(5)


def _guide(book: Any, kind_name: str, example: bool) -> None:
    kind = KINDS[kind_name]
    steps = [
        "Specimens: a row for each. Leave empty what does not apply, and set origin to what your data are.",
        f"A row named {ALL} fills the empty cells of the others. Further columns are kept as remarks or factors.",
        "Measurements: a file under data, or a sheet named after the specimen, with units in the headers' brackets.",
        "Law: choose one, and say which values are fitted. With auto, a value is fitted if the test reaches it.",
        "Save, then run: calib fit THIS-FILE.xlsx",
    ]
    rows = [(f"step {i}", step) for i, step in enumerate(steps, 1)] + [("columns", text) for text in kind.measurements]
    rows += [(name, key.meaning) for name, key in kind.numbers.items()]
    rows += kind.form.guide.items()
    rows += [
        ("group", "specimens of one group share a law"),
        ("batch", "specimens that were cast together; by default the group"),
    ]
    rows += [("±", "after a number, as in 205000 ± 1500 or 80 ± 5 %, states its standard deviation"), *_RECORD.items()]
    rows += [("powers", "under Law: fc = 0.5; cover makes the value k × fc^0.5 × cover^b, with k and b fitted")]
    rows += [("trends", "under Law: corrosion = exponential makes it k × exp(b × corrosion); or linear, or threshold")]
    rows += [("", "the value, min and max of such a row are not used")]
    rows += [("assumed", "keys whose values were not measured, separated by semicolons")]
    add_sheet(
        book,
        "Read me",
        ["item", "meaning"],
        rows,
        f"A calib study of {kind_name} tests.{' The example in it is synthetic.' if example else ''}",
    )


def _specimens(
    book: Any, kind_name: str, rows: list[dict[str, Any]], given: dict[str, Any], shared: dict[str, float]
) -> None:
    about = {name: pair for name, pair in KINDS[kind_name].keys.items() if name not in (*shared, "solver")}
    names = sorted(
        about,
        key=lambda name: (name not in given, name != "fc", about[name][1] is not MISSING and name != "bar_diameter"),
    )
    units = {name: key.unit for name, key in KINDS[kind_name].numbers.items()}
    units |= {name: QUANTITIES[name].unit or "" for name in about if name in QUANTITIES}
    names = ["name", "kind", "origin", *names, "group", "batch", *_RECORD, "source", "assumed"]
    if any("specimen" in row for row in rows):
        names.append("specimen")
    header = [with_unit(name, units.get(name)) for name in names]
    sheet = add_sheet(book, "Specimens", header, [map(row.get, names) for row in rows])
    options = {"kind": KINDS, "origin": get_args(Origin)} | {name: choices_of(pair[0]) for name, pair in about.items()}
    for cell, name in zip(sheet[1], names, strict=True):
        if choices := options.get(name):
            _choices(sheet, f"{cell.column_letter}2:{cell.column_letter}{ROWS}", choices)


def _law(book: Any, kind_name: str, chosen: str, shared: dict[str, float]) -> None:
    about = KINDS[kind_name].numbers
    rows: list[tuple[Any, ...]] = [("law", chosen)]
    rows += [(key, value, "yes", None, None, None, about[key].unit) for key, value in shared.items()]
    for law in sorted(LAWS.values(), key=lambda law: law.name != chosen):
        if law.configure:  # its options decide which values it has
            rows += [(option, None, "no", None, None, None, None, law.name) for option in law.options]
            continue
        for name, p in law.parameters.items():
            if "bond" in law.options and not shared:
                rows.append((name, None, "auto", None, None, None, p.unit, law.name))
            else:
                fitted = "yes" if p.usual and not shared else "no"
                rows.append((name, None if p.share else p.start, fitted, None, None, None, p.unit, law.name))
        if "bond" in law.options:
            rows.append(("bond", None, "no", None, None, None, None, law.name))
    header = ["parameter", "value", "fit", "min", "max", "prior", "unit", "of law", "powers", "trends"]
    sheet = add_sheet(
        book,
        "Law",
        header,
        rows,
        "Choose the law in B4; rows of other laws are ignored. A fitted value is the start; min and max may be empty.",
    )
    _choices(sheet, "B4", LAWS)
    _choices(sheet, f"C5:C{ROWS}", ["yes", "no", "auto"])
    sheet.conditional_formatting.add(f"A5:J{ROWS}", FormulaRule(['AND($H5<>"",$H5<>$B$4)'], font=Font(color="A0A0A0")))
