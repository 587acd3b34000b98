"""A result's tables as the workbook has them: under the names that a study uses, and with all their digits."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.collections import PolyCollection

from calib.answers.answer import Answer
from calib.answers.cracks import Cracks
from calib.data.vocabulary import QUANTITIES
from calib.mechanics.direct import COLUMNS
from calib.report.data_figures import are_many
from calib.report.law_figures import DISTANCES
from calib.report.notation import Notation
from calib.report.style import Plot
from calib.report.table import BY_ROW, Label, Table
from calib.results.result import Result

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
NO_LENGTH = "none is enough"
_MEASURED = {name: quantity.unit or "-" for name, quantity in QUANTITIES.items() if quantity.unit is not None}
_ESTIMATE = "value", "low", "high"
_OF_POPULATION = "median", "mean", "characteristic", "characteristic_en1990", "next_low", "next_high"


def of_result(result: Result, ties: list[Cracks], plots: list[Plot], notation: Notation) -> dict[str, Table]:
    """Those that are not empty, by their titles and in the reader's units."""
    warnings = [{"code": code, "message": notation.typed(message)} for code, message in result.warnings]
    sheets = {
        "Parameters": _parameters(result, notation),
        "Population": _of_values(result, result.population, *_OF_POPULATION),
        "Ratios": Table.of_frame(result.ratios.rename_axis("ratio")),
        "Own values": Table.of_frame(result.specimens.reset_index(), _by_row(*_ESTIMATE)),
        "Combinations": Table.of_frame(result.derived.rename_axis("combination").assign(basis="N, mm and MPa")),
        "Inputs": Table.of_frame(result.inputs, _by_row(*_ESTIMATE, "sd", "fitted")),
        "Budget": Table.of_frame(result.budget),
        "Fixed": _held(result),
        "Warnings": Table.of_rows("", warnings),
        "Tests": Table.of_frame(_tests(result), units_of_tests(result)),
        "Tests by group": _tests_by_group(result),
        "Series": _series(result),
        "Curves": Table.of_frame(result.curves, _MEASURED | _by_row("data", "model", "residual")),
        "Law": _law(result),
        "Direct": _direct(result),
        "Codes": _cracks(ties),
        "Code inputs": _code_inputs(ties),
        "Specimens": _specimens(result),
        "Figures": _figures(plots, result),
    }
    return {title: table.in_units(notation.units) for title, table in sheets.items() if len(table)}


def _by_row(*names: str) -> dict[str, str]:
    return dict.fromkeys(names, BY_ROW)


def _parameters(result: Result, notation: Notation) -> Table:
    meanings = [notation.plain(notation.meaning(name, result.held)) for name in result.values]
    return _of_values(result, result.parameters.assign(meaning=meanings), *_ESTIMATE, "min", "max")


def _of_values(result: Result, frame: pd.DataFrame, *in_row_units: str) -> Table:
    """With a row for each value. A regression takes its covariates in N, mm and MPa, so its rows are not converted."""
    table = Table.of_frame(frame, _by_row(*in_row_units))
    levels = [regression.level for regression in result.study.law_table.regressions.values()]
    for row, name in enumerate(frame.index):
        if name in levels:
            table.columns[Label("unit")][row] = frame["unit"].iloc[row]  # as plain text
    return table


def _held(result: Result) -> Table:
    frame = pd.DataFrame(result.calibrated.held_values, columns=["parameter", "value", "unit", "note"])
    return Table.of_frame(frame, _by_row("value"))


def _series(result: Result) -> Table:
    frame = pd.DataFrame.from_dict(result.metrics["series"], orient="index").rename_axis("series")
    columns = ["origin", "points", "rms", "unit", "dm", "mean_relative_error", "source"]
    return Table.of_frame(frame[columns], _by_row("rms"))


def _specimens(result: Result) -> Table:
    geometry = result.study.geometry
    frame = geometry.loc[[specimen.name for specimen in result.study.tested]].astype(object)
    for specimen in result.study.tested:
        frame.loc[specimen.name, specimen.asked] = "fitted"
    return Table.of_frame(frame.dropna(axis=1, how="all"), geometry.attrs["units"])


def _direct(result: Result) -> Table:
    stress = result.study.law_table.stress_unit
    units = {name: stress if name.startswith("bond") else "mm" for name in COLUMNS}
    return Table.of_frame(result.direct, _MEASURED | units)


# The numbers that are read from the records without a model


class MeanOfTests(NamedTuple):
    group: str
    name: str  # of the column of `Result.tests`
    tests: int
    mean: float
    cov: float  # in percent


def units_of_tests(result: Result) -> dict[str, str]:
    stresses = [name for name in result.tests if name.startswith(("tau", "bond"))]
    return {"slip_at_peak": "mm"} | dict.fromkeys(stresses, result.study.law_table.stress_unit)


def _tests(result: Result) -> pd.DataFrame:
    """Without the columns that are empty."""
    return result.tests.mask(result.tests == "").dropna(axis=1, how="all")


def means_of_tests(result: Result) -> Iterator[MeanOfTests]:
    """Of groups with several tests. A peak that is only a lower limit is left out."""
    tests = _tests(result)
    if tests.empty:
        return
    numbers = tests.select_dtypes("float")
    at_peak = numbers.columns.intersection(["bond_strength", "slip_at_peak"])
    numbers.loc[tests["lower_limit"].astype(bool), at_peak] = np.nan
    for group, of_group in numbers.groupby(result.tests["group"].replace("", "all"), sort=False):
        for name, values in of_group.items():
            if values.count() > 1:
                yield MeanOfTests(group, name, int(values.count()), values.mean(), 100 * values.std() / values.mean())


def _tests_by_group(result: Result) -> Table:
    units = units_of_tests(result)
    rows = [
        {"group": group, "value": Label(name, units[name]), "tests": count, Label("mean", BY_ROW): mean, "CoV [%]": cov}
        for group, name, count, mean, cov in means_of_tests(result)
    ]
    return Table.of_rows("", rows)


# The law


def _law(result: Result) -> Table:
    """Slip against bond stress for a finite-element program, on to the law's end or to twice the tested slip."""
    study = result.study
    name = "bond_flow" if study.law_table.is_flow else "bond_stress"
    distances = {f"{name} at x = {x:g} mm": x for x in DISTANCES} if study.law.varies_with_x else {name: 0.0}
    frames = []
    for group in study.groups:
        slips = _slips_of_law(result, group)
        specimen = result.calibrated.typical(group)
        bond = result.calibrated.median(specimen)
        columns: dict[str, Any] = {"group": group} if len(study.groups) > 1 else {}
        columns["slip"] = slips
        columns |= {column: bond.stress(slips, x)[0] for column, x in distances.items()}
        tested = result.calibrated.evidence_for(specimen).slip
        columns["range"] = np.where(slips <= tested, "tested", "extrapolated") if tested else "shape assumed"
        frames.append(pd.DataFrame(columns))
    return Table.of_frame(pd.concat(frames), {"slip": "mm"} | dict.fromkeys(distances, study.law_table.stress_unit))


def _slips_of_law(result: Result, group: str) -> np.ndarray:
    specimen = result.calibrated.typical(group)
    corners = result.calibrated.median(specimen).corners
    reached = result.calibrated.evidence_for(specimen).end_of_curve
    tested = result.calibrated.slips(specimen, reached)
    end = max(2 * result.largest_slip, 1.2 * corners.max(initial=0))
    return np.unique([*tested, *corners, *np.linspace(reached, end, 21)])


# The answers beside the design codes


def of_answer(answer: Answer) -> Table:
    """Without the columns that are empty."""
    return Table.of_frame(_answer(answer), dict.fromkeys(OF_ANSWERS.values(), "mm"))


def _answer(answer: Answer) -> pd.DataFrame:
    return answer.table.dropna(axis=1, how="all").replace(np.inf, NO_LENGTH).rename(columns=OF_ANSWERS)


def _cracks(ties: list[Cracks]) -> Table:
    if not ties:
        return Table({})
    frames = [_answer(tie).reset_index().assign(**{"bar stress": tie.inputs["stress"]}) for tie in ties]
    frame = pd.concat(frames, keys=[tie.name for tie in ties], names=["members"]).droplevel(1)
    return Table.of_frame(frame, dict.fromkeys(OF_ANSWERS.values(), "mm") | {"bar stress": "MPa"})


def _code_inputs(ties: list[Cracks]) -> Table:
    units = {"cover": "mm", "bar_diameter": "mm", "As / Ac": "", "Es": "MPa", "Ec": "MPa", "ft": "MPa"}
    rows = []
    for tie in ties:
        section = tie.cracking.section
        sizes = section.cover, section.bar_diameter, section.ratio, section.Es, section.Ec, section.ft
        rows.append((tie.name, *sizes, tie.cracking.assumed, section.ratio_2023 or section.ratio))
    return Table.of_frame(pd.DataFrame(rows, columns=["Ties", *units, "assumed", "As / Ac in 2023"]), units)


# The numbers in the figures


def _figures(plots: list[Plot], result: Result) -> Table:
    """As they are drawn. Figures that only repeat the sheet Curves or the chain are left out."""
    repeating = ("summary", "residuals", "budget", "records", "corner", "trace", *(["fit"] if are_many(result) else []))
    frames = []
    for plot in (plot for plot in plots if not plot.name.startswith(repeating)):
        for axes in plot.figure.axes:
            for number, (kind, artist, points) in enumerate(_traces(axes), 1):
                name = "" if str(artist.get_label()).startswith("_") else str(artist.get_label()).strip()
                columns = {
                    "figure": plot.name,
                    "panel": axes.get_title("left"),
                    "trace": f"{number}, {kind} {name}".strip(),
                    "x": points[:, 0],
                    "y": points[:, 1],
                    "x is": axes.get_xlabel(),
                    "y is": axes.get_ylabel(),
                }
                frames.append(pd.DataFrame(columns))
    return Table.of_frame(pd.concat(frames)) if frames else Table({})


def _traces(axes: Any) -> Iterator[tuple[str, Any, np.ndarray]]:
    """A panel's lines and the outlines of its bands, each with its artist and its points."""
    for line in axes.lines:
        if line.get_transform() is axes.transData:
            yield "points" if line.get_linestyle() == "None" else "line", line, line.get_xydata()
    for collection in axes.collections:
        if isinstance(collection, PolyCollection):
            for path in collection.get_paths():
                yield "band", collection, np.asarray(path.vertices)
