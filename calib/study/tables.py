"""A study's specimens and values as tables, in N, mm and MPa."""

from collections.abc import Sequence

import pandas as pd

from calib.kinds.kind import Specimen
from calib.kinds.options import BondTest
from calib.kinds.series import origins


def measurements(specimens: Sequence[Specimen]) -> pd.DataFrame:
    """Every measurement, with its specimen first and its origin and source last."""
    marks = ["specimen", "origin", "source"]
    frames = [
        series.frame().assign(specimen=series.specimen, origin=series.origin, source=series.source)
        for specimen in specimens
        for series in specimen.record.series
    ]
    table = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=marks)
    quantities = table.columns.difference(marks, sort=False)
    return table[["specimen", *quantities, "origin", "source"]]


def geometry(specimens: Sequence[Specimen]) -> pd.DataFrame:
    """A row for each specimen: its sizes and materials, and which of them are assumed. `attrs` has their units."""
    rows = []
    for specimen in specimens:
        row = {"specimen": specimen.name, "kind": specimen.kind.name}
        if specimen.group:
            row["group"] = specimen.group
        if specimen.batch != specimen.group:
            row["batch"] = specimen.batch
        row |= specimen.kind.described(specimen.model)
        row |= {key: specimen.size(key) for key in specimen.asked}
        rows.append(row | specimen.given.get("factors", {}) | specimen.given.get("remarks", {}))
    table = pd.DataFrame(rows).set_index("specimen")
    table.attrs["units"] = {key: about.unit for specimen in specimens for key, about in specimen.kind.numbers.items()}
    return table.assign(assumed=[", ".join(specimen.assumed) for specimen in specimens])


def test_values(specimens: Sequence[Specimen]) -> pd.DataFrame:
    """The numbers of a test report for each bond test, read from its whole record with no model."""
    rows = {}
    for specimen in specimens:
        if not isinstance(specimen.kind, BondTest):
            continue
        fitted_origins = {series.origin for series in specimen.series}
        whole = [series for series in specimen.record.series if series.origin in fitted_origins]
        if numbers := specimen.kind.test_values(specimen.model, whole):
            rows[specimen.name] = {"group": specimen.group, "origin": origins(whole)} | numbers
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("specimen")
    words_last = sorted(table.columns, key=lambda name: name in ("read_at", "lower_limit", "failure"))
    return table[words_last]
