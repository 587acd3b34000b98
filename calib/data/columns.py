"""Which column is which quantity. What is ambiguous is asked, never guessed."""

import re
from pathlib import PurePath

import numpy as np
import pandas as pd

from calib.data import units
from calib.data.conversion import is_date, is_text, values_of
from calib.data.headers import Column
from calib.data.options import Options, how
from calib.data.sheet import column_index
from calib.data.table import Table
from calib.data.vocabulary import ABSCISSAE, LOADS, PEAKS, QUANTITIES, is_summary, plain, recognise
from calib.errors import InputError, suggest
from calib.messages import advised, listing, say

_RESULTS = re.compile(r"\b(summary|results?|peak|ergebnis|auswertung|risultat|resultat|resultado|resume)")


def is_relevant(table: Table, options: Options) -> bool:
    """Whether the table has anything to offer, so that notes and summaries beside it can be passed over."""
    asked = [name for names in options.columns.values() for name in (names if isinstance(names, list) else [names])]
    found = [column.quantity for column in table.columns if column.quantity not in (None, "specimen")]
    found = [name for name in found if name not in PEAKS]  # as a machine's summary has them
    curve = len(found) > 1 or any(QUANTITIES[name].single or name == "crack_count" for name in found if name)
    return (
        curve or table.digitized or any(_matches(table, name) for name in asked) or bool(strain_gauges(table.columns))
    )


def sums_up(table: Table) -> bool:
    """Whether it only gives figures of a test's curve, such as its largest load and the slip there."""
    found = [column for column in table.columns if column.quantity]
    loads = [column for column in found if column.quantity in LOADS]
    if not loads or any(column.quantity not in (*LOADS, *ABSCISSAE[:-1], "time", "specimen") for column in found):
        return False
    labels = [table.name, table.sheet.name or "", *(column.name for column in found)]
    if len(table.rows) == 1 and any(is_summary(label) or _RESULTS.search(plain(label)) for label in labels):
        return True
    return all(re.search(r"\b(f?max|ultimate|最大)", plain(column.name)) for column in loads)


def maps_cracks(table: Table) -> bool:
    """Whether its only measurements are places and forces, under a name such as cracks.csv."""
    alone = {column.quantity for column in table.columns} <= {None, "specimen", "x", "force"}
    titles = table.name, table.sheet.name or "", PurePath(table.sheet.file).stem
    return alone and any(recognise(f"{title} x") == "crack_position" for title in titles)


def is_remark(table: Table, column: Column) -> bool:
    """A column such as "notes on force", which has neither a unit nor anything like a number."""
    sheet, i = table.sheet, column.index
    if column.unit or column.quantity in (None, "specimen", "time") or not np.isnan(sheet.numbers[table.rows, i]).all():
        return False
    words = sheet.words[table.rows[sheet.is_word[table.rows, i]][:200], i]
    numeric = sum(bool(re.match(r"[-+]?[.,]?\d", word)) for word in words)  # 2.9 kN is a reading, badly written
    return 2 * numeric <= len(words) and not any(index == i for _, index in sheet.faults)


def specimen_names(table: Table) -> list[str]:
    """The names in the table's column of specimens, if it has one."""
    found = settled(table, "specimen", [c for c in table.columns if c.quantity == "specimen"], Options(file=""))
    names = values_of(table, found[0], "specimen", Options(file="")) if found else []
    return [name for name in dict.fromkeys(names) if isinstance(name, str)]


def unknown_columns(table: Table) -> str:
    """What to tell the user of a table in which nothing was recognised."""
    if table.digitized:
        return advised(
            "a digitized curve does not say what its axes are.",
            'Give columns = { elongation = "x", force = "y" } and'
            ' units = { elongation = "mm", force = "kN" } in the study or on the sheet Specimens,'
            " or --column and --unit, as fits the figure.",
        )
    names = listing(repr(column.label) for column in table.columns[:20])
    mend = how("columns", "column", "force", table.columns[0].name)
    return advised(f"no measurement was recognised among {names}.", f"Name the columns, as in {mend}.")


def strain_gauges(columns: list[Column]) -> list[Column]:
    """Columns of strain, one for each gauge, as opposed to a single column beside `x` or a mean strain."""
    strains = [
        column
        for column in columns
        if column.quantity in ("strain", "steel_strain")
        or (column.quantity in (None, "x") and column.unit not in (None, "-", "%") and units.factor(column.unit, ""))
        or (column.position is not None and column.quantity in (None, "x"))
    ]
    single = len(strains) == 1 and strains[0].quantity in ("strain", "steel_strain") and strains[0].position is None
    return [] if single else strains


def profile_columns(columns: list[Column]) -> tuple[str, list[Column]]:
    """The quantity and its columns, if slips or bond stresses have a column for each load or each distance."""
    for quantity in ("bond_stress", "slip"):
        own = [column for column in columns if column.quantity == quantity]
        if len(own) > 1 and (all(c.load for c in own) or all(c.position is not None for c in own)):
            return quantity, own
    return "steel_strain", []


def settled(table: Table, quantity: str, columns: list[Column], options: Options) -> list[Column]:
    """The one column that is meant, or none if the quantity can be done without."""
    unit = QUANTITIES[quantity].unit
    fitting = [c for c in columns if unit is None or c.unit is None or units.factor(c.unit, unit)]
    if quantity == "specimen":  # names have neither a unit nor decimals
        numbers = [table.sheet.numbers[table.rows, column.index] for column in columns]
        return [c for c, own in zip(columns, numbers, strict=True) if not c.unit and not (own % 1 > 0).any()][:1]
    if quantity == "time":  # often there by the way, several times over, and in any form
        has_unit = [c for c in fitting if (c.unit or "time" in options.units) and not is_text(table, c)]
        return [c for c in fitting if c in has_unit or is_date(table, c)][:1]
    if quantity == "x" and not has_strain(table) and not _is_along_the_bar(table, columns[0]):
        return []
    columns = fitting or columns
    if len(columns) > 1:  # a channel that was not connected
        columns = [c for c in columns if any(table.sheet.text(row, c.index) for row in table.rows)] or columns
    if len(columns) > 1:
        raise _ambiguous(table, quantity, columns)
    return columns


def _is_along_the_bar(table: Table, x: Column) -> bool:
    """Unlike a machine's own position, a place on the bar changes while the load does not."""
    kinds = {column.quantity for column in table.columns}
    loads = [column for column in table.columns if column.quantity in ("force", "steel_stress")]
    if not kinds & {"slip", "bond_stress"}:
        return False
    places = pd.Series(table.sheet.numbers[table.rows, x.index])
    if not loads:
        return plain(x.name) != "position" or places.nunique() <= len(places) / 2
    groups = places.groupby(pd.Series(table.sheet.numbers[table.rows, loads[0].index]).ffill())
    return bool((groups.max() - groups.min()).median() > 0.2 * (places.max() - places.min()))


def has_strain(table: Table) -> bool:
    return any(column.quantity in ("strain", "steel_strain") for column in table.columns)


def _ambiguous(table: Table, quantity: str, columns: list[Column]) -> InputError:
    names = listing(f"'{column.label}' (column {column.index + 1})" for column in columns)
    unique = len({column.name for column in columns}) == len(columns)
    mend = how("columns", "column", quantity, columns[0].name if unique else str(columns[0].index + 1))
    text, mend = "{place}: {names} could each be {quantity!k}.", f"Choose with {mend}; several are averaged."
    return InputError(say(text, mend, place=table.sheet.place, names=names, quantity=quantity))


def _matches(table: Table, name: str | int) -> list[Column]:
    """By name in any case, with or without unit and title; else by number or by a spreadsheet's letter."""
    wanted = plain(str(name))
    by_name = [c for c in table.columns if wanted in map(plain, (c.name, c.label, f"{c.title} {c.name}"))]
    if by_name and isinstance(name, str):
        return by_name
    if table.digitized:
        return table.columns[int(wanted) - 1 : int(wanted)] if wanted in ("1", "2") else []
    lettered = wanted.isascii() and wanted.isalpha() and len(wanted) < 3
    index = int(wanted) - 1 if wanted.isdecimal() else column_index(wanted) if lettered else None
    return [column for column in table.columns if column.index == index]


def named(table: Table, name: str | int) -> Column:
    """The one column that the user means by this name or number."""
    found = _matches(table, name)
    if len(found) > 1:
        numbers = listing(str(column.index + 1) for column in found)
        raise InputError(f"{table.sheet.place}: columns {numbers} are all called '{name}'. Give the number instead.")
    if not found:
        mend = suggest(str(name), (column.name for column in table.columns[:50]))
        raise InputError(f"{table.sheet.place}: there is no column '{name}'. {mend}")
    return found[0]
