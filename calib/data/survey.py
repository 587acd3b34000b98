"""A first look at a file: what it holds, before its columns are told apart."""

from pathlib import Path

from calib.data import columns, fibre
from calib.data.formats import contents, load_sheets
from calib.data.layout import Table, find_blocks, side_by_side
from calib.data.options import Options
from calib.data.sheet import Sheet
from calib.errors import InputError


def tables(file: Path, sheet: str | None = None) -> list[Table]:
    return [table for one in _sheets(file, sheet) for table in _tables(one)]


def records(file: Path, sheet: str | None = None) -> list[tuple[str | None, str]]:
    """The sheet and the name of each table with measurements. Text has no sheet, and a table alone no name."""
    found: list[tuple[str | None, str]] = []
    try:
        for one in _sheets(file, sheet):
            names = [""] if fibre.is_fibre(one) else [table.name for table in _tables(one) if _is_record(table)]
            apart = len(set(names) - {""}) == len(names) > 1
            found += [(one.name, name) for name in (names if apart else [""] * bool(names))]
    except InputError:
        return []
    return found


def _sheets(file: Path, sheet: str | None) -> list[Sheet]:
    return load_sheets(contents(file), file.name, Options(file=file.name, sheet=sheet))


def _tables(sheet: Sheet) -> list[Table]:
    return [table for block in find_blocks(sheet) for table in side_by_side(block)]


def _is_record(table: Table) -> bool:
    return columns.is_relevant(table, Options(file="")) or any(column.quantity == "force" for column in table.columns)
