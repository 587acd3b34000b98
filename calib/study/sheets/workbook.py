"""Reading a study from a workbook: the sheets Law, Specimens and Fit. Measurements have sheets of their own."""

import re
from pathlib import Path
from typing import Any

from calib.data.formats import workbook
from calib.data.headers import split_unit
from calib.data.options import Options
from calib.data.sheet import Sheet
from calib.data.survey import records
from calib.data.vocabulary import loosely
from calib.errors import InputError, Mistakes, meant, suggest
from calib.findings import Finding, declare
from calib.mechanics.laws import LAWS
from calib.mechanics.splitting import OF_AN_END
from calib.messages import listing
from calib.study.predictors import OF_COVARIATES
from calib.study.schema import AUTO, Table
from calib.study.sheets import specimen_sheet
from calib.study.sheets.cells import Cell, Places, Row, SheetStudy, as_in_toml, rows, text
from calib.study.sheets.headings import keys_of, missing

CHOICES = ("yes", "no", AUTO)  # under fit
OF_THE_STUDY = ("law", "specimens", "fit")  # the sheets, in lower case
UNUSED_SHEET = declare(
    "unused_sheet",
    "No specimen uses the sheet {sheets}. Give it a specimen's name, or name it under data on the sheet Specimens.",
    gist="a sheet of measurements belongs to no specimen",
    remedy="give it a specimen's name",
)


def is_study(raw: bytes, file: str) -> bool:
    """Tests that are only to be checked need no sheet Law. They then name their data, and are no table of peaks."""
    titles = _titles(raw, file) if workbook.is_workbook(raw) else {}
    if "specimens" not in titles or "law" in titles:
        return "specimens" in titles
    sheet = workbook.load(raw, file, Options(file=file, sheet=titles["specimens"]), None)[0]
    keys = keys_of([split_unit(word)[0] for word in sheet.words[sheet.is_word]], {})
    return "data" in keys and "peak_force" in missing(keys)


def _titles(raw: bytes, file: str) -> dict[str, str]:
    """Of the sheets, by their lower case."""
    return {title.strip().casefold(): title for title in workbook.sheet_names(raw, file)}


def read(raw: bytes, path: Path, mistakes: Mistakes) -> SheetStudy:
    """The study in a workbook's bytes. Mistakes in its cells are added to `mistakes`."""
    file = path.name
    if not is_study(raw, file):
        raise InputError(
            f"{file}: a study workbook has the sheets Law and Specimens, as `calib template` writes them."
            " A workbook with measurements alone is named in the data of a study. A table of peaks needs the columns"
            " bond_length, and peak_force or bond_strength."
        )
    titles = _titles(raw, file)
    sheets = {}
    for name in OF_THE_STUDY:
        if name in titles:
            sheets[name] = workbook.load(raw, file, Options(file=file, sheet=titles[name]), None)[0]

    cells: Places = {}
    notes: list[str] = []
    settings = _settings(sheets["fit"], cells, mistakes) if "fit" in sheets else {}
    specimen_rows = list(rows(sheets["specimens"], "name", mistakes))
    specimens = specimen_sheet.read(specimen_rows, file, list(titles), cells, notes, mistakes)
    document: Table = {"law": {}, "specimen": specimens, "fit": settings}
    if "law" in sheets:
        _read_law(sheets["law"], document, cells, mistakes)
    else:
        cells["law", "name"] = "sheet Law"

    notes += _unused_sheets(path, list(titles.values()), specimens)
    specimens_sheet = sheets["specimens"]
    hidden = sorted(row + 1 for row in specimens_sheet.hidden if specimens_sheet.is_word[row : row + 1].any())
    if hidden:
        notes.append(specimen_sheet.hidden_rows(hidden, "Specimens"))
    return SheetStudy(document, cells, notes)


def _settings(sheet: Sheet, cells: Places, mistakes: Mistakes) -> Table:
    settings = {}
    for row in rows(sheet, "setting", mistakes):
        if "value" in row:
            key = str(row["setting"].value).lower()
            settings[key] = as_in_toml(key, row["value"].value)
            cells["fit", key] = row["value"].place
    return settings


def _unused_sheets(path: Path, titles: list[str], specimens: list[Table]) -> list[Finding]:
    entries = [entry for specimen in specimens for entry in specimen["data"] if entry["file"] == path.name]
    used = {loosely(str(entry.get("sheet"))) for entry in entries} | {*OF_THE_STUDY, "readme"}
    unused = [title for title in titles if loosely(title) not in used and records(path, title)]
    return [UNUSED_SHEET(sheets=listing(map(repr, unused)))] if unused else []


def _read_law(sheet: Sheet, document: Table, cells: Places, mistakes: Mistakes) -> None:
    """Rows name a parameter of the law, or a key of the specimens that all of them share."""
    all_rows = list(rows(sheet, "parameter", mistakes))
    naming = [row["value"] for row in all_rows if "value" in row and text(row["parameter"].value).lower() == "law"]
    law_name = meant(text(naming[0].value), LAWS) if naming else ""
    document["law"]["name"] = law_name
    parameters = LAWS[law_name].parameters | OF_AN_END if law_name in LAWS else {}
    specimen_keys = set(specimen_sheet.spelling().values()) - parameters.keys()
    for row in all_rows:
        key = text(row["parameter"].value)
        place = row.get("value", row["parameter"]).place
        if key.lower() == "law":
            cells["law", "name"] = place
            continue
        if "of law" in row and meant(text(row["of law"].value), [law_name]) != law_name:  # a row for another law
            continue
        with mistakes.gathered():
            entry = _entry(row, key in parameters, sheet.file)
            if entry is not None:
                document.setdefault("shared" if key in specimen_keys else "law", {})[key] = entry
                cells["law", key] = next((row[header].place for header in OF_COVARIATES if header in row), place)
            if key in specimen_keys and any(key in specimen for specimen in document["specimen"]):
                raise InputError(f"{sheet.file}, {place}: {key} is also given under Specimens. Clear one of the two.")


def _entry(row: Row, is_of_law: bool, file: str) -> Any:
    """A row's value as TOML would have it: a table if it is fitted. None if the row says nothing."""
    given = {header: cell.value for header, cell in row.items()}
    follows = [header for header in OF_COVARIATES if header in given]
    choice = text(given.get("fit", "yes" if follows else "no")).lower()
    if choice not in CHOICES:
        raise InputError(f"{file}, {row['fit'].place}: {suggest('', CHOICES)}")
    prior = {"prior": given["prior"]} if "prior" in given else {}
    if follows:
        if choice == "no" or not is_of_law:
            mend = f"only a fitted value of the law has {follows[0]}. Set fit to yes, or clear this cell."
            raise InputError(f"{file}, {row[follows[0]].place}: {mend}")
        readers = {"powers": _powers, "trends": _trends}
        # The row's value and range are the parameter's, not k's.
        return {header: readers[header](row[header]) for header in follows} | prior
    for header, value in given.items():
        if "unit" in given and isinstance(value, float):
            given[header] = f"{value!r} {given['unit']}"
    if choice == "yes":
        keys = {"value": "start", "min": "min", "max": "max"}
        return {key: given[header] for header, key in keys.items() if header in given} | prior
    if "value" in given:
        return as_in_toml(text(row["parameter"].value), given["value"])
    return AUTO if choice == AUTO and is_of_law else None


def _powers(cell: Cell) -> Table:
    """From `fc = 0.5; cover`, in which an exponent without a value is fitted."""
    written = re.sub(r"^powers\s*=\s*", "", text(cell.value))
    written = re.sub(r"=\s*(\{\s*\}|fit(ted)?\b)", "", written).strip("{} ").replace("^", "=")
    powers = {}
    for item in filter(str.strip, re.split(r";|,(?!\d)", written)):
        covariate, _, exponent = item.partition("=")
        powers[_covariate(covariate)] = exponent.strip() or {}
    return powers


def _trends(cell: Cell) -> Table:
    """From `corrosion = exponential; temperature = threshold, threshold = 400`, which holds that threshold."""
    trends: Table = {}
    written = re.sub(r"^trends\s*=\s*", "", text(cell.value)).strip("{} ").replace('"', "")
    for item in filter(str.strip, written.split(";")):
        (covariate, _, form), *held = (part.partition("=") for part in re.split(r",(?!\d)", item))
        coefficients = {role.strip().lower(): value.strip() for role, _, value in held}
        form = form.strip().lower()
        trends[_covariate(covariate)] = {"form": form} | coefficients if coefficients else form
    return trends


def _covariate(written: str) -> str:
    name = written.strip().casefold().replace(" ", "_")
    return specimen_sheet.spelling().get(name, name)
