"""What dropped files are: a study, records, or a figure."""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from calib.app.digitizer import saved_figure
from calib.data import survey
from calib.data.formats import contents, workbook
from calib.data.formats.encoding import PICTURE
from calib.data.survey import Found
from calib.errors import InputError, Mistakes
from calib.findings import code_of
from calib.kinds.registry import COMMONEST, KINDS
from calib.messages import listing
from calib.study.loading import TABLES
from calib.study.sheets import peak_table
from calib.study.sheets.headings import BY_HEADINGS, MissingColumn
from calib.study.sheets.workbook import is_study


class Sorted(NamedTuple):
    study: Path | None
    figures: list[Path]
    others: list[Path]


def sort(files: list[Path]) -> Sorted:
    figures = [file for file in files if _is_a_figure(contents(file))]
    studies = [file for file in files if file not in figures and _is_a_study(file)]
    named = "".join(file.read_text("utf-8", "replace") for file in studies if file.suffix.lower() == ".toml")
    studies = [file for file in studies if file.suffix.lower() == ".toml" or file.name not in named]  # those are data
    if studies[1:]:
        raise InputError(f"{listing(file.name for file in studies)} are each a whole study. Drop one at a time.")
    return Sorted(next(iter(studies), None), figures, [file for file in files if file not in (*figures, *studies)])


def records_in(files: list[Path]) -> tuple[list[tuple[str, Found]], str | None]:
    """Each with the name of its specimen; and the kind of test, if the headers tell."""
    records, quantities = survey.specimens(files), set[str | None]()
    for file in files:
        if not (tables := survey.tables(file)):
            raise InputError(f"{file.name}: it holds no table of numbers. Drop a workbook or a machine's export.")
        quantities |= {column.quantity for table in tables for column in table.columns}
        if all(found.file != file for _, found in records):  # its columns can still be chosen from a list
            records.append((file.name if file.stem in dict(records) else file.stem, Found(file)))
    return records, kind_measuring(quantities)


def without_numbers(files: list[Path]) -> list[Path]:
    """Such as the notes that came along in a zip."""
    found = []
    for file in files:
        with suppress(InputError):
            if survey.tables(file):
                continue
        found.append(file)
    return found


def _is_a_figure(raw: bytes) -> bool:
    return bool(PICTURE.match(raw)) or raw.startswith(saved_figure.START)


def _is_a_study(file: Path) -> bool:
    if file.suffix.lower() == ".toml" or is_study(raw := contents(file), file.name):
        return True
    is_table = workbook.is_workbook(raw) or file.suffix.lower() in TABLES
    return is_table and _is_a_table_of_peaks(raw, file)


def _is_a_table_of_peaks(raw: bytes, file: Path) -> bool:
    """A record may have its sizes and its peak above it, under the same headings."""
    try:
        found = peak_table.read(raw, file, Mistakes())
        if found is None or BY_HEADINGS not in map(code_of, found.notes):
            return found is not None
    except MissingColumn:
        found = None
    tables = survey.tables(file)
    has_a_curve = kind_measuring({column.quantity for table in tables for column in table.columns}) is not None
    return not has_a_curve or (found is not None and len(tables) == 1)


def headings_of(study: Path) -> dict[str, str]:
    """If it is a table of peaks: its headings, each with the key that it is taken for unasked."""
    raw = contents(study)
    return {} if study.suffix.lower() == ".toml" or is_study(raw, study.name) else peak_table.headings_in(raw, study)


def kind_measuring(quantities: set[str | None]) -> str | None:
    """The first kind of test that alone has one of these, or whose usual curve they make."""
    quantities = {{"mean_strain": "elongation"}.get(name or "", name) for name in quantities}
    for name, kind in KINDS.items():
        others = frozenset[str]().union(*(other.quantities for other in KINDS.values() if other is not kind))
        usual = {curve[1] for curve in kind.signatures[: 1 + (name == COMMONEST)]}  # a pull-out is read at either end
        if quantities & (kind.quantities - others | usual):
            return name
    return None


def kind_of_curve(y: str, x: str, levels: tuple[str, ...]) -> str | None:
    """Of a digitized curve. A family of curves, one for each of these `levels`, may belong to one kind alone."""
    having = [name for name, kind in KINDS.items() if levels and (y, x, *levels) in kind.signatures]
    return having[0] if len(having) == 1 else kind_measuring({x, y})
