"""The tables that the page and the workbook share."""

import numpy as np
import pandas as pd

from calib.fitting.result import Result
from calib.report.law_figures import DISTANCES


def series(result: Result) -> pd.DataFrame:
    table = pd.DataFrame.from_dict(result.metrics["series"], orient="index").rename_axis("series")
    return table[["origin", "points", "rms", "unit", "dm", "mean_relative_error", "source"]]


def specimens(result: Result) -> pd.DataFrame:
    table = result.study.geometry
    units, active = table.attrs["units"], [specimen for specimen, _ in result.study.active]
    table = table.loc[[specimen.name for specimen in active]].astype(object)
    for specimen in active:
        table.loc[specimen.name, list(specimen.fitted)] = "fitted"
    return table.dropna(axis=1, how="all").rename(
        columns={key: f"{key} [{unit}]" for key, unit in units.items() if unit}
    )


def law(result: Result) -> pd.DataFrame:
    """Slip against bond stress for a finite-element program, on to the law's end or to twice the tested slip."""
    tested, corners = result.law_table()["slip"], result.study.bond(result.values).packed[2][0, :-1]
    end = max(2 * result.largest_slip, 1.2 * corners.max(initial=0))
    slip = np.unique([*tested, *corners, *np.linspace(result.largest_slip, end, 21)])
    table = pd.DataFrame({"slip [mm]": slip})
    for x in DISTANCES if result.study.law.varies_with_x else DISTANCES[:1]:
        where = f" at x = {x:g} mm" if result.study.law.varies_with_x else ""
        table[f"bond_stress{where} [MPa]"] = result.law_table(slip, x)["bond_stress"]
    return table.assign(range=np.where(slip <= result.largest_slip, "tested", "extrapolated"))


def preparation(result: Result) -> list[tuple[str, str, list[str]]]:
    """For each specimen and file: what was decided, done and left out."""
    found = []
    for specimen, own in result.study.active:
        found += [(specimen.name, file, list(dict.fromkeys(notes))) for file, notes in specimen.record.notes.items()]
        before = {series.name: len(series.values) for series in specimen.record.series}
        thinned = [
            f"{series.name}: {before[series.name]:,} rows were reduced to {len(series.values)} points."
            for series in own
            if len(series.values) < before[series.name]
        ]
        found += [(specimen.name, "before solving", thinned)] * bool(thinned)
    return found
