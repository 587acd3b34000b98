"""A column's cells as values in N, mm, MPa and s."""

import re
from typing import Any

import numpy as np
import pandas as pd

from calib.data import units
from calib.data.headers import Column
from calib.data.options import Options, how
from calib.data.table import Table
from calib.data.timing import clock_seconds
from calib.data.vocabulary import QUANTITIES, plain
from calib.errors import InputError
from calib.messages import advised, say

_FACTOR = re.compile(r"(\bx|[×*·/])\s*(10+|0[.,]0*1)\b|10\^|10[⁻³⁶]|\b1e[-+]?\d|\b0[.,]0*1$", re.IGNORECASE)
_EXAMPLES = {"N": "kN", "": "um/m"}  # of a unit that a user may mean, by the unit that is wanted


def values_of(table: Table, column: Column, quantity: str, options: Options, is_gauge: bool = False) -> Any:
    """Numbers in the quantity's own unit, or texts if the quantity is a name."""
    sheet = table.sheet
    if QUANTITIES[quantity].unit is None:
        return _names(table, column)
    if quantity == "time" and is_text(table, column):
        return clock_seconds(sheet.words[table.rows, column.index], f"{sheet.place}, column '{column.name}'")
    values = table.values(column)
    if not np.isfinite(values).any():
        return values
    scale = _scale(table, column, quantity, options, is_gauge)
    if scale == 0.01 and sheet.percents:  # shown as 0.2 %, stored as 0.002
        return np.where([(row, column.index) in sheet.percents for row in table.rows.tolist()], values, values * scale)
    return values if scale == 1 else values * scale


def _names(table: Table, column: Column) -> Any:
    """A name is often written once, at the top of its rows. It may be a number."""
    words, numbers = table.sheet.words[table.rows, column.index], table.sheet.numbers[table.rows, column.index]
    numbered = ~np.isnan(numbers)
    words[numbered] = [f"{number:.15g}" for number in numbers[numbered]]
    return pd.Series(words, dtype=object).ffill().to_numpy()


def _scale(table: Table, column: Column, quantity: str, options: Options, is_gauge: bool) -> float:
    """From the cells to the quantity's unit. A unit that the user gives wins over the header's."""
    place, target = table.sheet.place, QUANTITIES[quantity].unit or ""
    by_user = {plain(key): unit for key, unit in options.units.items()}
    keys = [plain(column.name), plain(quantity), *(["strain"] if "strain" in quantity else [])]
    given = [by_user[key] for key in keys if key in by_user]
    unit = given[0] if given else "" if quantity in ("stage", "crack_count") else column.unit
    mend = how("units", "unit", quantity, _EXAMPLES.get(target, target))
    if unit is None:
        fault = "has no unit that is known here" if column.name.endswith(")") else "has no unit"
        text = f"{table.header_cell(column)}: '{column.name}' {fault}. Put one in the header's brackets."
        raise InputError(advised(text, f"or give {mend}."))
    if not given and not is_gauge and _FACTOR.search(column.name):
        raise InputError(
            advised(f"{place}: '{column.name}' seems to hold a factor.", f"Give the cells' own unit: {mend}.")
        )
    if (scale := units.factor(unit, target)) is None:
        text = "{place}: '{unit}' in column '{column}' is no unit of {quantity!k}. Mend it."
        raise InputError(say(text, f"or give {mend}.", place=place, unit=unit, column=column.name, quantity=quantity))
    return scale


def is_text(table: Table, column: Column) -> bool:
    return bool(table.sheet.is_word[table.rows[0], column.index])


def is_date(table: Table, column: Column) -> bool:
    return bool(re.match(r"\d{4}-\d\d-\d\d[ T]\d\d:", table.sheet.text(table.rows[0], column.index)))


def amount_of(table: Table, amount: float | str, unit: str) -> float:
    """A number that the user gives for this table, perhaps with its unit."""
    try:
        return units.quantity(amount, unit)
    except ValueError as error:
        raise InputError(f"{table.sheet.file}: {error}") from None
