"""Where studies come from: a TOML file, a workbook, a built-in campaign or a dictionary."""

import copy
import os
import tomllib
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from calib.data import survey
from calib.data.formats import contents, encoding, workbook
from calib.data.vocabulary import STAND_INS
from calib.errors import InputError, Mistakes, suggest
from calib.files import home
from calib.messages import listing
from calib.study import peak_table, template
from calib.study.build import build
from calib.study.cells import Cells
from calib.study.schema import Document
from calib.study.source import Source, as_law
from calib.study.study import Study, describe

# Inside the package in a wheel; beside it in a checkout.
_SHIPPED = Path(__file__).parent / "campaigns"
CAMPAIGNS = _SHIPPED if _SHIPPED.is_dir() else Path(__file__).parents[2] / "datasets"

TABLES = (".csv", ".tsv", ".txt")
DEEPEST = 20  # a study needs seven levels

PathLike = str | os.PathLike[str]
AnyStudy = Study | PathLike | dict[str, Any]


def own_curves() -> Path:
    """The folder whose curves the built-in campaigns take, unless another is named."""
    return home() / "curves"


def campaign_names() -> list[str]:
    return sorted(path.parent.name for path in CAMPAIGNS.glob("*/study.toml"))


@cache
def descriptions() -> dict[str, Document]:
    """Of the built-in campaigns, without reading their data."""
    return {
        name: Document.model_validate(source_of(CAMPAIGNS / name / "study.toml").document) for name in campaign_names()
    }


def load(study: AnyStudy, data: PathLike | None = None, **overrides: Any) -> Study:
    """Read and check a study. `data` is a folder with curves that the study lists as missing."""
    if isinstance(study, Study) and all(change is None for change in (data, *overrides.values())):
        return study
    return build(source_of(study, data).edited(**overrides))


def source_of(study: AnyStudy, data: PathLike | None = None) -> Source:
    if isinstance(study, Study):
        if data is not None:
            raise InputError("Give data when the study is first loaded: calib.load(name, data=folder).")
        return study.source
    if isinstance(study, dict):
        document, law = copy.deepcopy(study), None
        if isinstance(document.get("law"), dict) and callable(document["law"].get("name")):
            law = as_law(study["law"]["name"])
            document["law"]["name"] = law.name
        return Source(_with_curves(document, "the study", data), "the study", own_law=law)
    name = os.fspath(study)
    path = Path(name)
    if name in campaign_names() and not path.is_file():
        path = CAMPAIGNS / name / "study.toml"
        data = own_curves() if data is None and own_curves().is_dir() else data
    elif not path.exists() and not path.suffix:
        raise InputError(f"{name}: there is no such file or built-in dataset. {suggest(name, campaign_names())}")
    raw, cells, notes, mistakes = contents(path), Cells(), list[str](), Mistakes()
    is_table = not template.is_study(raw, name) if workbook.is_workbook(raw) else path.suffix.lower() in TABLES
    if peaks := is_table and peak_table.read(raw, path, mistakes):
        document, cells, notes = peaks
    elif workbook.is_workbook(raw):
        document, cells, notes = template.read(raw, path, mistakes)
    else:
        try:
            document = tomllib.loads(encoding.to_utf8(raw, name)[0].decode())
            _check_depth(document)
        except RecursionError:
            raise InputError(
                f"{name}: its tables or lists are nested more than {DEEPEST} deep. Check the brackets."
            ) from None
        except tomllib.TOMLDecodeError as error:
            raise InputError(
                f"{name}: this is not a TOML study: {error}. Texts need straight quotation marks, numbers a decimal"
                " point, and paths forward slashes in place of backslashes. A data file is named inside a study, or"
                " shown by `calib read`."
            ) from None
    document = _with_curves(document, name, data)
    return Source(document, name, path.absolute(), cells, notes=tuple(notes), mistakes=tuple(mistakes.messages))


def _check_depth(item: Any, depth: int = 0) -> None:
    if depth > DEEPEST:
        raise RecursionError
    for inner in item.values() if isinstance(item, dict) else item if isinstance(item, list) else ():
        _check_depth(inner, depth + 1)


def _with_curves(document: dict[str, Any], name: str, data: PathLike | None) -> dict[str, Any]:
    """Move each missing curve that the folder holds into its specimen's data."""
    if data is None:
        return document
    folder = Path(data).absolute()
    if not folder.is_dir():
        raise InputError(f"{data}: there is no such folder. --data names the folder that holds your digitized curves.")
    files = [*folder.glob("*.*"), *(folder / Path(name).stem).glob("*.*")]
    for curve in list(document.get("missing", [])):
        found = [file for file in files if file.stem.casefold() == curve["name"].casefold()]
        if len(found) > 1:
            raise InputError(f"{data}: {found[0].name} and {found[1].name} are both that curve. Keep one.")
        if found:
            entry = _in_slot(found[0], dict([curve["x"], curve["y"]]))
            entry["source"] = f"{curve['paper']}, {curve['figure']} ({found[0].name})"
            specimen = next(item for item in document["specimen"] if item["name"] == curve["specimen"])
            had = specimen.get("data", document.get("shared", {}).get("data", []))
            specimen["data"] = [*(had if isinstance(had, list) else [had]), entry]
            document["missing"].remove(curve)
    return document


def _in_slot(file: Path, axes: dict[str, str]) -> dict[str, Any]:
    """The data entry for a figure with these quantities and units. What the file's own header says outranks them."""
    tables = survey.tables(file)
    columns = tables[0].columns if tables else []
    entry: dict[str, Any] = {"file": str(file), "columns": {}, "units": {}}
    nameless = [column for column in columns if column.quantity is None or tables[0].digitized]
    for number, (quantity, unit) in enumerate(axes.items(), 1):
        if own := [c for c in columns if c not in nameless and _meaning(c.quantity) & _meaning(quantity)]:
            if own[0].unit is None and own[0].quantity in (quantity, "strain"):
                entry["units"][quantity] = unit
        elif nameless or not columns:
            column = nameless.pop(0) if nameless else None
            entry["columns"][quantity] = number if column is None or tables[0].digitized else column.index + 1
            entry["units"] |= {} if column and column.unit else {quantity: unit}
        else:
            raise InputError(
                f"{file}: its header has {listing(repr(c.label) for c in columns)}, but the curve of this name is"
                f" {' against '.join(reversed(axes))}. Rename the file, or mend its header."
            )
    return entry | {"origin": "synthetic" if tables and tables[0].sheet.synthetic else "digitized"}


def _meaning(quantity: str | None) -> set[str | None]:
    return {"steel_strain", "elongation"} if quantity == "strain" else {STAND_INS.get(quantity or "", quantity)}


def catalogue(data: PathLike | None = None) -> pd.DataFrame:
    """The built-in campaigns: what each holds, and which published curves it lacks."""
    rows = []
    for name in campaign_names():
        study = load(name, data)
        counts: dict[tuple[str, str], int] = {}
        for series in (series for specimen in study.specimens for series in specimen.record.series):
            counts[series.subject, series.origin] = counts.get((series.subject, series.origin), 0) + len(series.values)
        holds = [f"{subject}: {count} {origin}" for (subject, origin), count in counts.items()]
        rows.append(
            {
                "name": name,
                "title": study.about.title,
                "specimens": len(study.specimens),
                "holds": [*holds, *study.about.tables.values()],
                "missing": describe(study.missing),
                "source": study.about.source,
            }
        )
    return pd.DataFrame(rows).set_index("name")
