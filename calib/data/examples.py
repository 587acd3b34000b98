"""Knowing a template's synthetic example again, so that it never passes for a user's measurements.

examples.json has the noisy column of each example that a released template was written with. `make examples` adds
the current ones.
"""

import json
from collections import Counter
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from calib.data.table import Table, spans
from calib.findings import Gravity, declare

WHOLE = declare(
    "template_example",
    gist="the data are still the template's synthetic example",
    remedy="enter your own measurements",
    gravity=Gravity.GRAVE,
)
PARTLY = declare(
    "template_rows", gist="rows of the template's example were left among the data", remedy="delete those rows"
)
RUN = 3  # values that follow each other as in an example, which chance does not give
DIGIT = 2e-5  # examples have five decimals, the last of which may differ between computers


@cache
def _known() -> tuple[Any, Any]:
    """All the examples' values in rising order, and the place of each in its example."""
    examples = json.loads(Path(__file__).with_name("examples.json").read_text(encoding="utf-8"))
    values = np.concatenate([*examples.values()])
    places = np.concatenate([np.arange(len(own)) + 1000 * i for i, own in enumerate(examples.values())])
    return np.sort(values), places[values.argsort()]


def example_rows(table: Table) -> list[int]:
    """The rows of the sheet that hold a part of an example."""
    values, places = _known()
    rows, found = table.rows[:200], set[int]()
    for column in table.columns[:10]:
        numbers = table.sheet.numbers[rows, column.index]
        low, high = (np.searchsorted(values, numbers + side) for side in (-DIGIT, DIGIT))
        # The shift from a row to its place in an example is the same for all values that stand in their order.
        hits = [(i, places[j] - i) for i in np.flatnonzero(high > low) for j in range(low[i], high[i])]
        shifts = Counter(shift for _, shift in hits)
        found.update(int(rows[i]) for i, shift in hits if shifts[shift] >= RUN)
    return sorted(found)


def without_leftovers(frame: pd.DataFrame, table: Table, notes: list[str]) -> pd.DataFrame:
    """A whole example is kept, and marked synthetic. What is left of one beside a user's own rows is left out."""
    if not (rows := example_rows(table)):
        return frame
    if (leftover := frame.index.isin(rows)).all():
        text = (
            f"{table.sheet.place}: all its rows are still the template's synthetic example, so the result says nothing"
            " about your test. Replace them with your measurements."
        )
        notes.append(WHOLE.saying(text))
        return frame
    text = (
        f"{table.sheet.place}: rows {spans(rows)} are still the template's synthetic example, and were left out."
        " Delete them, and check that your own rows are all there."
    )
    notes.append(PARTLY.saying(text))
    return frame[~leftover]
