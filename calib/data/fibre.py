"""Fibre-optic strain as Luna's ODiSI exports it: a row for each reading, a column for each position."""

import numpy as np
import pandas as pd

from calib.data import units
from calib.data.headers import Column
from calib.data.sheet import Sheet
from calib.data.table import Table
from calib.data.timing import clock_seconds
from calib.data.vocabulary import plain
from calib.errors import InputError
from calib.messages import say


def _labels(sheet: Sheet) -> dict[str, int]:
    return {plain(sheet.words[row, 0]): row for row in np.flatnonzero(sheet.is_word[:200, :1]).tolist()}


def is_fibre(sheet: Sheet) -> bool:
    return "x axis" in _labels(sheet)


def to_frame(sheet: Sheet, said: dict[str, str], notes: list[str]) -> pd.DataFrame:
    labels = _labels(sheet)

    def scale(quantity: str, label: str, target: str) -> float:
        unit = said.get(quantity) or (sheet.text(labels[label], 1) if label in labels else "?")
        if (found := units.factor(unit, target)) is None:
            raise InputError(
                say(
                    "{place}: the unit of {name!k} is not given.",
                    "Set it with units, or --unit.",
                    place=sheet.place,
                    name=quantity,
                )
            )
        return found

    axis = labels["x axis"]
    gauges = np.flatnonzero(~np.isnan(sheet.numbers[axis]))
    rows = np.array([row for row in range(axis + 1, len(sheet.words)) if plain(sheet.text(row, 1)) == "measurement"])
    if not len(rows) or not len(gauges):
        raise InputError(f"{sheet.place}: no 'measurement' rows follow the x-axis row. Export the test again.")
    spoilt = {column for _, column in sheet.faults} | {*gauges[sheet.is_word[np.ix_(rows, gauges)].any(axis=0)]}
    for index in sorted(spoilt):
        Table(sheet, rows, []).values(Column(index, "strain"))
    strain = sheet.numbers[np.ix_(rows, gauges)] * scale("steel_strain", "units", "")
    notes.append(
        f"Fibre-optic strain: {len(rows):,} readings of {len(gauges):,} positions, with {np.isnan(strain).sum():,}"
        " drop-outs left empty. The instrument has already taken off the tare."
    )
    columns = {
        "time": np.repeat(clock_seconds(sheet.words[rows, 0], sheet.place), len(gauges)),
        "x": np.tile(sheet.numbers[axis, gauges] * scale("x", "x axis units", "mm"), len(rows)),
        "steel_strain": strain.ravel(),
    }
    return pd.DataFrame(columns, index=np.repeat(rows, len(gauges)))
