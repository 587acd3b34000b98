"""Several specimens, or several digitized curves, in the columns of one table."""

import re
from dataclasses import replace

from calib.data.headers import Column
from calib.data.table import Table
from calib.data.vocabulary import LOADS, plain


def side_by_side(table: Table) -> list[Table]:
    """A table for each specimen or curve that this one holds."""
    return _digitized_curves(table) or _specimens(table) or [table]


def _digitized_curves(table: Table) -> list[Table]:
    """The curves of a table that has one of the digitizers' layouts."""
    first, *others = columns = table.columns
    names, has_units = [plain(column.name) for column in columns], any(column.unit for column in columns)
    if names == ["column 1", "column 2"] and not has_units and not table.sheet.is_word[table.rows[0], first.index]:
        return [_curve(table, first, others[0], table.name)]
    if names == ["x", "y"] * (len(names) // 2) and not has_units:  # WebPlotDigitizer: a pair for each curve
        pairs = enumerate(zip(columns[::2], columns[1::2], strict=True), 1)
        return [_curve(table, x, y, x.title or table.name or (str(i) if len(names) > 2 else "")) for i, (x, y) in pairs]
    if names[0] == "x" and not first.unit and not any(column.quantity for column in others):  # Engauge: one x for all
        return [_curve(table, first, y, f"{y.name} {y.unit or ''}".strip()) for y in others]
    return []


def _curve(table: Table, x: Column, y: Column, name: str) -> Table:
    return replace(table, columns=[Column(x.index, "x"), Column(y.index, "y")], name=name, digitized=True)


def _specimens(table: Table) -> list[Table]:
    """A specimen begins wherever the first column's quantity, or else its name, comes again."""
    columns, first = table.columns, table.columns[0]
    if first.quantity:
        starts = [i for i, column in enumerate(columns) if column.quantity == first.quantity]
    else:
        starts = [i for i, column in enumerate(columns) if plain(column.name) == plain(first.name)]
    groups = [columns[start:end] for start, end in zip(starts, [*starts[1:], None], strict=True)]
    measured = [{column.quantity or column.name for column in group} for group in groups]
    if len(groups) < 2 or any(len(own & measured[0]) < 2 for own in measured):
        return []
    if "time" in measured[0] and not set.intersection(*measured) & {*LOADS}:
        return []  # the channels of one specimen, each with its own time
    return [replace(table, columns=group, name=_shared_name(group) or str(i)) for i, group in enumerate(groups, 1)]


def _shared_name(group: list[Column]) -> str:
    """The heading over a specimen's columns, or the word that they share: 'force T1', 'slip T1'."""
    words = [re.split(r"[\s_]+", column.name) for column in group]
    return group[0].title or " ".join(word for word in words[0] if all(word in others for others in words))
