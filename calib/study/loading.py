"""Where studies come from: a TOML file, a workbook, a built-in campaign or a dictionary."""

import copy
import os
import tomllib
from collections import Counter
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from calib.data import survey
from calib.data.formats import contents, encoding
from calib.data.formats.workbook import is_workbook
from calib.data.vocabulary import STAND_INS
from calib.errors import InputError, Mistakes, suggest
from calib.files import home
from calib.messages import listing
from calib.study.build import build
from calib.study.schema import Document, Table, missing_curves
from calib.study.sheets import peak_table, workbook
from calib.study.sheets.cells import SheetStudy
from calib.study.sheets.headings import HOW_TO_NAME
from calib.study.source import Source, as_law, data_of
from calib.study.study import Study

# Inside the package in a wheel; beside it in a checkout.
_SHIPPED = Path(__file__).parent / "campaigns"
CAMPAIGNS = _SHIPPED if _SHIPPED.is_dir() else Path(__file__).parents[2] / "datasets"

Columns = Mapping[str, str] | None  # headings, by the keys that they stand for
ONLY_FOR_TABLES = "this names the columns of a table of peaks. Those of a record are named in its data entry."
TABLES = (".csv", ".tsv", ".txt")
DEEPEST = 20  # a study needs seven levels

PathLike = str | os.PathLike[str]
AnyStudy = Study | PathLike | dict[str, Any]


def load(study: AnyStudy, data: PathLike | None = None, columns: Columns = None, **overrides: Any) -> Study:
    """Read and check a study. `data` is a folder with curves that the study lists as missing."""
    if isinstance(study, Study) and all(change is None for change in (data, columns or None, *overrides.values())):
        return study
    return build(source_of(study, data, columns).edited(**overrides))


def source_of(study: AnyStudy, data: PathLike | None = None, columns: Columns = None) -> Source:
    """The text of a study in any of its forms, not yet checked. `columns` are those of a table of peaks."""
    if columns and isinstance(study, Study | dict):
        raise InputError(f"columns: {ONLY_FOR_TABLES}")
    if isinstance(study, Study):
        if data is not None:
            raise InputError("Give data when the study is first loaded: calib.load(name, data=folder).")
        return study.source.with_tables(**study.document)
    if isinstance(study, dict):
        return _of_dictionary(study, data)
    name = os.fspath(study)
    path = Path(name)
    if name in campaign_names() and not path.is_file():
        path = CAMPAIGNS / name / "study.toml"
        if data is None and own_curves().is_dir():
            data = own_curves()
    elif not path.exists() and not path.suffix:
        raise InputError(f"{name}: there is no such file or built-in dataset. {suggest(name, campaign_names())}")
    mistakes = Mistakes()
    document, cells, notes = _read_file(path, name, mistakes, columns)
    _add_curves(document, name, data)
    return Source(document, name, path.absolute(), cells, notes=tuple(notes), mistakes=tuple(mistakes.messages))


def _of_dictionary(study: dict[str, Any], data: PathLike | None) -> Source:
    document = copy.deepcopy(study)
    law = None
    if isinstance(document.get("law"), dict) and callable(document["law"].get("name")):
        law = as_law(study["law"]["name"])
        document["law"]["name"] = law.name
    _add_curves(document, "the study", data)
    return Source(document, "the study", own_law=law)


def _read_file(path: Path, name: str, mistakes: Mistakes, columns: Columns) -> SheetStudy:
    raw = contents(path)
    may_hold_peaks = not workbook.is_study(raw, name) if is_workbook(raw) else path.suffix.lower() in TABLES
    if may_hold_peaks and (peaks := peak_table.read(raw, path, mistakes, columns)):
        return peaks
    if may_hold_peaks and (columns or not (is_workbook(raw) or b"[law]" in raw)):
        raise InputError(
            f"{name}: this is no study. A table of peaks needs a bonded length, a bar diameter, and a peak load or a"
            f" bond strength in each row, and no such headings were found. {HOW_TO_NAME} A test's record is named in"
            " the data of a study, or shown by `calib read`."
        )
    if columns:
        raise InputError(f"{name}, columns: {ONLY_FOR_TABLES}")
    if is_workbook(raw):
        return workbook.read(raw, path, mistakes)
    return SheetStudy(_read_toml(raw, name), {}, [])


def _read_toml(raw: bytes, name: str) -> Table:
    try:
        document = tomllib.loads(encoding.to_utf8(raw, name)[0].decode())
        _check_depth(document)
    except RecursionError:
        fault = f"its tables or lists are nested more than {DEEPEST} deep. Check the brackets."
        raise InputError(f"{name}: {fault}") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{name}: this is not a TOML study: {error}. Texts need straight quotation marks, numbers a decimal"
            " point, and paths forward slashes in place of backslashes. A data file is named inside a study, or"
            " shown by `calib read`."
        ) from None
    return document


def _check_depth(item: Any, depth: int = 0) -> None:
    if depth > DEEPEST:
        raise RecursionError
    if isinstance(item, dict | list):
        for inner in item.values() if isinstance(item, dict) else item:
            _check_depth(inner, depth + 1)


# The built-in campaigns, and the curves that a user has digitized for them


def own_curves() -> Path:
    """The folder whose curves the built-in campaigns take, unless another is named."""
    return home() / "curves"


def campaign_names() -> list[str]:
    return sorted(path.parent.name for path in CAMPAIGNS.glob("*/study.toml"))


@cache
def descriptions() -> dict[str, Document]:
    """Of the built-in campaigns, without reading their data."""
    sources = {name: source_of(CAMPAIGNS / name / "study.toml") for name in campaign_names()}
    return {name: Document.model_validate(source.document) for name, source in sources.items()}


def catalogue(data: PathLike | None = None) -> pd.DataFrame:
    """The built-in campaigns: what each holds, and which published curves it lacks."""
    rows = []
    for name in campaign_names():
        study = load(name, data)
        counts: Counter[tuple[str, str]] = Counter()
        for specimen in study.specimens:
            for series in specimen.record.series:
                counts[series.subject, series.origin] += len(series.values)
        holds = [f"{subject}: {count} {origin}" for (subject, origin), count in counts.items()]
        rows.append(
            {
                "name": name,
                "title": study.about.title,
                "specimens": len(study.specimens),
                "holds": [*holds, *study.about.tables.values()],
                "missing": missing_curves(study.missing),
                "source": study.about.source,
            }
        )
    return pd.DataFrame(rows).set_index("name")


def _add_curves(document: Table, name: str, data: PathLike | None) -> None:
    """Move each missing curve that the folder holds into its specimen's data."""
    if data is None:
        return
    folder = Path(data).absolute()
    if not folder.is_dir():
        raise InputError(f"{data}: there is no such folder. --data names the folder that holds your digitized curves.")
    files = [*folder.glob("*.*"), *(folder / Path(name).stem).glob("*.*")]
    for curve in list(document.get("missing", [])):
        matching = [file for file in files if file.stem.casefold() == curve["name"].casefold()]
        if len(matching) > 1:
            raise InputError(f"{data}: {matching[0].name} and {matching[1].name} are both that curve. Keep one.")
        if matching:
            entry = _entry_for_figure(matching[0], dict([curve["x"], curve["y"]]))
            entry["source"] = f"{curve['paper']}, {curve['figure']} ({matching[0].name})"
            specimen = next(specimen for specimen in document["specimen"] if specimen["name"] == curve["specimen"])
            specimen["data"] = [*data_of(specimen, document.get("shared", {})), entry]
            document["missing"].remove(curve)


def _entry_for_figure(file: Path, axes: dict[str, str]) -> Table:
    """The data entry for a figure with these quantities and units. What the file's own header says outranks them."""
    table = next(iter(survey.tables(file)), None)
    if table is None:  # reading it will say what is wrong
        positions = {quantity: number for number, quantity in enumerate(axes, 1)}
        return {"file": str(file), "columns": positions, "units": dict(axes), "origin": "digitized"}
    nameless = [column for column in table.columns if column.quantity is None or table.digitized]
    named = [column for column in table.columns if column not in nameless]
    columns = {}
    units = {}
    for number, (quantity, unit) in enumerate(axes.items(), 1):
        column = next((column for column in named if _meanings(column.quantity) & _meanings(quantity)), None)
        if column:
            if column.unit is None and column.quantity in (quantity, "strain"):
                units[quantity] = unit
        elif nameless:
            column = nameless.pop(0)
            columns[quantity] = number if table.digitized else column.index + 1
            if not column.unit:
                units[quantity] = unit
        else:
            header = listing(repr(column.label) for column in table.columns)
            raise InputError(
                f"{file}: its header has {header}, but the curve of this name is {' against '.join(reversed(axes))}."
                " Rename the file, or mend its header."
            )
    origin = "synthetic" if table.sheet.synthetic else "digitized"
    return {"file": str(file), "columns": columns, "units": units, "origin": origin}


def _meanings(quantity: str | None) -> set[str | None]:
    """The measurements that a column of this quantity may stand for."""
    return {"steel_strain", "elongation"} if quantity == "strain" else {STAND_INS.get(quantity or "", quantity)}
