"""A first look at a file: what it holds, before its columns are told apart."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from calib.data import columns, fibre
from calib.data.formats import contents, load_sheets
from calib.data.layout import find_blocks
from calib.data.options import Options
from calib.data.sheet import Sheet
from calib.data.side_by_side import side_by_side
from calib.data.table import Table
from calib.data.vocabulary import loosely
from calib.errors import InputError


class Found(NamedTuple):
    """Where a specimen's record is."""

    file: Path
    sheet: str | None = None
    specimen: str | None = None  # which of the sheet's several


def specimens(files: Iterable[Path]) -> list[tuple[str, Found]]:
    """Each record with the name of its specimen: one for each file, or several for a file that holds several.

    A file whose parts are named after other files, as one with the cracks of several ties is, adds to those.
    """
    contained = {file: records(file) for file in files}
    stems = {loosely(file.stem): file.stem for file, own in contained.items() if len(own) == 1 and not own[0][1]}
    found: dict[str, Found] = {}
    further = []
    for file, own in contained.items():
        adds = any(loosely(part) in stems for _, part in own)
        for sheet, part in own:
            record = Found(file, sheet if own[1:] else None, part or None)
            if adds:
                further += [(stems[loosely(part)], record)] if loosely(part) in stems else []
            else:
                names = [part or sheet, f"{file.stem} {part or sheet}"] if own[1:] else [file.stem]
                found[next((one for one in names if one and one not in found), f"{file.name} {len(found) + 1}")] = (
                    record
                )
    return [*found.items(), *further]


def tables(file: Path, sheet: str | None = None) -> list[Table]:
    return [table for one in _sheets(file, sheet) for table in _tables(one)]


def records(file: Path, sheet: str | None = None) -> list[tuple[str | None, str]]:
    """The sheet and the name of each table with measurements. Text has no sheet, and a table alone no name."""
    found: list[tuple[str | None, str]] = []
    try:
        sheets = [(one, None if fibre.is_fibre(one) else _tables(one)) for one in _sheets(file, sheet)]
        has_curve = any(_names(table) and not columns.sums_up(table) for _, own in sheets for table in own or ())
        for one, own in sheets:
            kept = [table for table in own or () if not (has_curve and columns.sums_up(table))]
            names = [""] if own is None else [name for table in kept for name in _names(table)]
            apart = len(set(names) - {""}) == len(names) > 1
            if names:
                found += [(one.name, name) for name in (names if apart else [""])]
    except InputError:
        return []
    return found


def _sheets(file: Path, sheet: str | None) -> list[Sheet]:
    return load_sheets(contents(file), file.name, Options(file=file.name, sheet=sheet))


def _tables(sheet: Sheet) -> list[Table]:
    return [table for block in find_blocks(sheet) for table in side_by_side(block)]


def _names(table: Table) -> list[str]:
    if not columns.is_relevant(table, Options(file="")) and all(column.quantity != "force" for column in table.columns):
        return []
    return columns.specimen_names(table) or [table.name]
