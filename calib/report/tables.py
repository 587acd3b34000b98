"""The tables that the page and the workbook share."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import PolyCollection

from calib.answers.answer import Answer
from calib.answers.cracks import Cracks
from calib.data.reading import with_units
from calib.fitting.result import POPULATION, Result
from calib.mechanics.direct import COLUMNS
from calib.messages import joined, on_page, words
from calib.messages import key as as_key
from calib.report.data_figures import are_many
from calib.report.law_figures import DISTANCES
from calib.report.style import Plot
from calib.report.text import number
from calib.study.series import Series, origins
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


def in_words(study: Study) -> dict[str, str]:
    """The headers and cells that are a study's keys, each as the page words it."""
    found = {series.name: on_page(series.title) for series in study.series}
    for specimen in study.specimens:
        found[", ".join(specimen.assumed)] = ", ".join(map(words, specimen.assumed))
        for name, key in (pair for pair in specimen.kind.numbers.items() if "_" in pair[0]):
            found |= {name: words(name), f"{name} [{key.unit}]": f"{words(name)} [{key.unit}]"}
    for name, one in study.uncertain.items():
        found[name] = name.removesuffix(one.key) + words(one.key) if "_" in one.key else name
    return found


def _span(low: float, high: float) -> str:
    return "" if np.isnan(low) else f"{low:.3g} to {high:.3g}"


def population(result: Result) -> pd.DataFrame:
    """To be read, with its intervals as text."""
    table = result.population.reindex(columns=POPULATION)
    columns = {
        "n": table["specimens"],
        "median": table["median"],
        "mean": table["mean"],
        "CoV [%]": (100 * table["cov"].astype(float)).round(1),
        "CoV, 95 %": [_span(100 * row.cov_low, 100 * row.cov_high) for row in table.itertuples()],
        "between batches [%]": (100 * table["cov_batches"].astype(float)).round(1),
        "5 % value": table["characteristic"],
        "to EN 1990": [
            f"{row.characteristic_en1990:.4g}{' (floor)' if row.floor_applied else ''}"
            if row.characteristic_en1990 > -np.inf
            else ""
            for row in table.itertuples()
        ],
        "next, 95 %": [_span(row.next_low, row.next_high) for row in table.itertuples()],
    }
    found = pd.DataFrame(columns | {"unit": table["unit"], "note": table["note"]}, table.index)
    optional = {"between batches [%]": "cov_batches", "to EN 1990": "characteristic_en1990"}
    return found.drop(columns=[header for header, name in optional.items() if table[name].isna().all()])


def groups(result: Result) -> pd.DataFrame:
    """A row for each group: each of the law's medians, with its interval and the scatter."""
    study, rows = result.study, {}
    for group, members in study.groups.items():
        names = {specimen.name for specimen in members}
        data = origins(series for series in study.series if series.specimen in names)
        row: dict[str, Any] = {"specimens": len(members), "data": data}
        for key, terms in study.law_table.terms(study.typical[group]).items():
            found, unit = result.parameters.loc[terms.level], study.law_table.parameters[key].unit
            factor = terms.value(result.values) / found["value"]
            span = "" if terms.logs else _span(found["low"] * factor, found["high"] * factor)
            about = span if found["identified"] or terms.logs else found["note"]
            row[key + f" [{unit}]" * bool(unit)] = number(float(found["value"] * factor)) + f" ({about})" * bool(about)
        rows[group or "all"] = row
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("group")


def ratios(result: Result) -> pd.DataFrame:
    return result.ratios.rename(columns={"low": "95 % from", "high": "to"}).rename_axis("ratio")


def own_values(result: Result) -> pd.DataFrame:
    """A row for each specimen."""
    rows: dict[str, dict[str, Any]] = {}
    data = {specimen.name: origins(own) for specimen, own in result.study.active}
    for row in result.specimens.itertuples():
        (name, key), about = row.Index, {"group": row.group} if row.group else {}
        rows.setdefault(name, about | {"data": data[name]})[key + f" [{row.unit}]" * bool(row.unit)] = row.value
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("specimen")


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
    if plot.name.startswith(("residuals", "budget", "records", "corner", "trace", *["fit"] * are_many(result))):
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
            (specimen.name, as_key(s.subject), [f"Mended: {', '.join(s.mending.steps)}."]) for s in own if s.mending
        ]
        before = {series.name: len(series.values) for series in specimen.record.series}
        thinned = [_thinned(series, before[series.name]) for series in own if len(series.values) < before[series.name]]
        found += [(specimen.name, "before solving", thinned)] * bool(thinned)
    return found


def _thinned(series: Series, rows: int) -> str:
    text = f": {rows:,} rows were reduced to {len(series.values)} points."
    if series.window:
        text += f" Each is a mean over {series.window:.3g} mm, at one of {len(set(series.loads))} loads."
    return joined([series.title, text], "")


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
