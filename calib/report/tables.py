"""A result's tables as the workbook has them: under the names that a study uses, and with all their digits."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import PolyCollection

from calib.answers.answer import Answer
from calib.answers.cracks import Cracks
from calib.data.reading import with_units
from calib.fitting.result import Result
from calib.mechanics.direct import COLUMNS
from calib.report.data_figures import are_many
from calib.report.law_figures import DISTANCES
from calib.report.notation import Notation, in_us, us_factor
from calib.report.style import Plot
from calib.study.series import Series
from calib.study.study import Study

OF_ANSWERS = {
    "length": "length",
    "low": "95 % from",
    "high": "to",
    "characteristic": "characteristic",
    "spacing": "largest spacing",
    "width": "largest width",
    "width_low": "90 % from",
    "width_high": "to",
    "mean_spacing": "mean spacing",
    "mean_width": "mean width",
    "cover_term": "cover term of the spacing",
}


_IN_THEIR_ROWS_UNIT = {
    "value",
    "low",
    "high",
    "min",
    "max",
    "sd",
    "fitted",
    "rms",
    "data",
    "model",
    "residual",
    "median",
}
_IN_THEIR_ROWS_UNIT |= {"mean", "characteristic", "characteristic_en1990", "next_low", "next_high"}


def sheets(result: Result, ties: list[Cracks], plots: list[Plot], notation: Notation) -> dict[str, pd.DataFrame]:
    """Those that are not empty, by their titles."""
    meanings = [notation.plain(notation.meaning(name, result.held)) for name in result.values]
    found = {
        "Parameters": result.parameters.assign(meaning=meanings),
        "Population": result.population,
        "Ratios": result.ratios.rename_axis("ratio"),
        "Own values": result.specimens.reset_index(),
        "Combinations": result.derived.rename_axis("combination").assign(basis="N, mm and MPa"),
        "Inputs": result.inputs,
        "Budget": result.budget,
        "Fixed": result.study.held(result.values),
        "Warnings": pd.DataFrame([(c, notation.typed(text)) for c, text in result.warnings], None, ["code", "message"]),
        "Tests": tests(result),
        "Tests by group": tests_by_group(result),
        "Series": series(result),
        "Curves": with_units(result.curves),
        "Law": law(result),
        "Direct": direct(result),
        "Codes": cracks(ties),
        "Code inputs": code_inputs(ties),
        "Specimens": specimens(result),
    }
    found = {
        name: in_us_units(table, result.study) if notation.us else table for name, table in found.items() if len(table)
    }
    numbers = [table for plot in plots for table in drawn(plot, result)]
    found["Figures"] = pd.concat(numbers) if numbers else pd.DataFrame()
    return {name: table for name, table in found.items() if len(table)}


def in_us_units(table: pd.DataFrame, study: Study) -> pd.DataFrame:
    """A number's unit stands in its header's brackets, or in its row."""

    def in_brackets(text: Any) -> str:
        return found[1] if (found := re.search(r"\[([^]]+)]$", str(text))) else ""

    def renamed(text: str) -> str:
        return text.removesuffix(f"[{unit}]") + f"[{in_us(unit)}]" if (unit := in_brackets(text)) else text

    table = table.copy()
    for name in (name for name in table if in_brackets(name)):
        factor = us_factor(in_brackets(name))
        table[name] = [cell * factor if isinstance(cell, float | int) else cell for cell in table[name].tolist()]
    if "unit" in table:
        # The k of a power law takes its covariates in N, mm and MPa, and stays as it is.
        stays = np.array([str(name).rpartition(".")[0] in study.law_table.powers for name in table.index], bool)
        units = table["unit"].fillna("")
        for name in _IN_THEIR_ROWS_UNIT & {*table}:
            table[name] = table[name] * units.map(us_factor).mask(stays, 1.0)
        table["unit"] = units.map(in_us).mask(stays, units)
    elif {"value", "mean"} <= {*table}:  # each row names what it is the mean of
        table = table.assign(mean=table["mean"] * table["value"].map(in_brackets).map(us_factor))
        table["value"] = table["value"].map(renamed)
    return table.rename(columns=renamed)


def series(result: Result) -> pd.DataFrame:
    table = pd.DataFrame.from_dict(result.metrics["series"], orient="index").rename_axis("series")
    return table[["origin", "points", "rms", "unit", "dm", "mean_relative_error", "source"]]


def specimens(result: Result) -> pd.DataFrame:
    table = result.study.geometry
    units, active = table.attrs["units"], [specimen for specimen, _ in result.study.active]
    table = table.loc[[specimen.name for specimen in active]].astype(object)
    for specimen in active:
        table.loc[specimen.name, specimen.asked] = "fitted"
    return table.dropna(axis=1, how="all").rename(
        columns={key: f"{key} [{unit}]" for key, unit in units.items() if unit}
    )


def tests(result: Result) -> pd.DataFrame:
    """With units in its headers, and without the columns that are empty."""
    table = result.tests.replace("", np.nan).dropna(axis=1, how="all")
    units = {"slip_at_peak": "mm"} | dict.fromkeys(
        table.filter(regex="^(tau|bond)"), result.study.law_table.stress_unit
    )
    return table.rename(columns={name: f"{name} [{unit}]" for name, unit in units.items()})


def tests_by_group(result: Result) -> pd.DataFrame:
    """Of groups with several tests. A peak that is only a lower limit is left out."""
    table, rows = tests(result), []
    if table.empty:
        return table
    numbers = table.select_dtypes("float")
    at_peak = numbers.filter(regex="^(bond_strength|slip_at_peak)").columns
    numbers.loc[table["lower_limit"].astype(bool), at_peak] = np.nan
    for group, own in numbers.groupby(result.tests["group"].replace("", "all"), sort=False):
        for name, values in own.items():
            if values.count() > 1:
                rows.append((group, name, values.count(), values.mean(), 100 * values.std() / values.mean()))
    return pd.DataFrame(rows, columns=["group", "value", "tests", "mean", "CoV [%]"])


def direct(result: Result) -> pd.DataFrame:
    table = result.direct
    stress = result.study.law_table.stress_unit
    units = {name: stress if name.startswith("bond") else "mm" for name in COLUMNS}
    return with_units(table.rename(columns={name: f"{name} [{unit}]" for name, unit in units.items()}))


def drawn(plot: Plot, result: Result) -> Iterator[pd.DataFrame]:
    """A figure's lines and the outlines of its bands, unless it only repeats the sheet Curves or the chain."""
    if plot.name.startswith(
        ("summary", "residuals", "budget", "records", "corner", "trace", *(["fit"] if are_many(result) else []))
    ):
        return
    for axes in plot.figure.axes:
        lines = [line for line in axes.lines if line.get_transform() is axes.transData]
        traces: list[Any] = [
            ("points" if line.get_linestyle() == "None" else "line", line, line.get_xydata()) for line in lines
        ]
        traces += [
            ("band", one, path.vertices)
            for one in axes.collections
            if isinstance(one, PolyCollection)
            for path in one.get_paths()
        ]
        for i, (kind, artist, points) in enumerate(traces, 1):
            name = "" if str(artist.get_label()).startswith("_") else str(artist.get_label()).strip()
            about = {"figure": plot.name, "panel": axes.get_title("left"), "trace": f"{i}, {kind} {name}".strip()}
            yield pd.DataFrame(
                about
                | dict(zip("xy", np.transpose(points), strict=True))
                | {"x is": axes.get_xlabel(), "y is": axes.get_ylabel()}
            )


def law(result: Result) -> pd.DataFrame:
    tables = [_law(result, group) for group in result.study.groups]
    if len(tables) == 1:
        return tables[0]
    return pd.concat(tables, keys=result.study.groups, names=["group"]).droplevel(1)


def _law(result: Result, group: str) -> pd.DataFrame:
    """Slip against bond stress for a finite-element program, on to the law's end or to twice the tested slip."""
    bond = result._law.median(specimen := result._law.typical(group))
    tested, corners = result._law.slips(specimen, result.largest_slip), bond.corners
    end = max(2 * result.largest_slip, 1.2 * corners.max(initial=0))
    slip = np.unique([*tested, *corners, *np.linspace(result.largest_slip, end, 21)])
    table, name = pd.DataFrame({"slip [mm]": slip}), "bond_flow" if result.study.law_table.is_flow else "bond_stress"
    for x in DISTANCES if result.study.law.varies_with_x else DISTANCES[:1]:
        where = f" at x = {x:g} mm" if result.study.law.varies_with_x else ""
        table[f"{name}{where} [{result.study.law_table.stress_unit}]"] = bond.stress(slip, x)[0]
    return table.assign(range=np.where(slip <= result.largest_slip, "tested", "extrapolated"))


def preparation(result: Result) -> list[tuple[str, str, list[str]]]:
    """For each specimen and file: what was decided, done and left out."""
    found = [("Workbook", result.study.name, list(notes))] if (notes := result.study.source.notes) else []
    for specimen, own in result.study.active:
        found += [(specimen.name, file, list(dict.fromkeys(notes))) for file, notes in specimen.record.notes.items()]
        found += [
            (specimen.name, s.label, [f"Mended: {', '.join(s.mending.steps)}."])
            for s in own
            if s.mending and s.mending.steps
        ]
        before = {series.name: len(series.values) for series in specimen.record.series}
        thinned = [_thinned(series, before[series.name]) for series in own if len(series.values) < before[series.name]]
        if thinned:
            found.append((specimen.name, "before solving", thinned))
    return found


def _thinned(series: Series, rows: int) -> str:
    text = f": {rows:,} rows were reduced to {len(series.values)} points."
    if series.window:
        text += f" Each is a mean over {series.window:.3g} mm, at one of {len(set(series.loads))} loads."
    return series.label.capitalize() + text


def answer(found: Answer) -> pd.DataFrame:
    """To be read: with units in its headers, and without the columns that are empty."""
    table = found.table.dropna(axis=1, how="all").replace(np.inf, "none is enough")
    return table.rename(columns={name: f"{text} [mm]" for name, text in OF_ANSWERS.items()})


def cracks(found: list[Cracks]) -> pd.DataFrame:
    """For the workbook."""
    parts = [answer(one).reset_index().assign(**{"bar stress [MPa]": one.inputs["stress"]}) for one in found]
    return (
        pd.concat(parts, keys=[one.name for one in found], names=["members"]).droplevel(1) if found else pd.DataFrame()
    )


def code_inputs(found: list[Cracks]) -> pd.DataFrame:
    names = ["cover [mm]", "bar_diameter [mm]", "As / Ac", "Es [MPa]", "Ec [MPa]", "ft [MPa]"]
    rows = [(one.name, *one.cracking.section, one.cracking.assumed) for one in found]
    return pd.DataFrame(rows, columns=["Ties", *names, "assumed"])
