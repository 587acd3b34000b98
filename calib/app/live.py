"""The model beside one specimen's data, for the values that the sliders show. This runs in a worker."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from calib import api
from calib.app.overview import Chart, chart_of, columns_of
from calib.app.plan import Plan
from calib.errors import InputError
from calib.kinds.kind import Specimen
from calib.mechanics.law import Bond
from calib.mechanics.laws import BOND_STRENGTH
from calib.messages import measured
from calib.processes import Progress
from calib.report.notation import Formula, Notation, symbol
from calib.report.style import shown
from calib.report.table import decimals, fixed
from calib.study.build import build
from calib.study.schema import AUTO, names_alone
from calib.study.source import Source
from calib.study.study import Study
from calib.study.typical import typical_of
from calib.unknowns import ValueName

Line = list[list[float | None]]
AWAY = 50.0  # mm from a face or a crack: where a law that varies along the bar is drawn


@dataclass
class Slider:
    """One of the law's parameters."""

    symbol: tuple[str, str]  # a letter and its subscript
    unit: str
    meaning: str
    value: float
    low: float
    high: float
    fitted: bool
    automatic: bool  # the study leaves it to the fit whether the tests reach it


class Axis(NamedTuple):
    """The horizontal one of a chart, along which a stretch can be chosen."""

    quantity: str
    scale: float  # from N and mm to what is shown
    unit: str
    start: float  # where its points begin, as shown
    zero: float | None  # where a mended record has its zero in the file


class Curves(NamedTuple):
    law: Line
    models: list[Line]  # one for each chart
    singles: str


@dataclass
class LiveModel:
    sliders: dict[str, Slider]
    unit: str  # of the law
    charts: list[Chart]
    axis: Axis | None  # of the first chart
    curves: Curves
    covariates: list[str]  # that all specimens have, and in which they differ


class Trial(NamedTuple):
    """A fit without its report."""

    law: str
    values: dict[str, float]
    line: Line
    text: str
    warnings: list[str]


class _Kept:
    """The last plan's records and study, since a slider asks for the same ones many times a second."""

    records: tuple[Plan, Source] | None = None
    study: tuple[Plan, Study] | None = None


def _study(plan: Plan) -> Study:
    bare = replace(plan, laws=[], specimens=None, reasons={}, windows={}, settings={}, trends={}, sample=False)
    if _Kept.records is None or _Kept.records[0] != bare:
        _Kept.records = bare, plan.source()
    if _Kept.study is None or _Kept.study[0] != plan:
        _Kept.study = plan, build(plan.chosen(_Kept.records[1]))
    return _Kept.study[1]


def _specimen(study: Study, name: str) -> Specimen:
    study.require_series()
    return next((specimen for specimen in study.tested if specimen.name == name), study.tested[0])


def model_of(plan: Plan, name: str, values: dict[str, float]) -> LiveModel:
    """For that specimen, or else the first. A parameter that is not among the `values` is at the study's start."""
    study = _study(plan)
    specimen, table, words = _specimen(study, name), study.document["law"], Notation(study, on_page=True)
    start, terms, sliders = study.bond({}, specimen).values, study.law_table.terms(specimen), {}
    for key, about in study.law_table.parameters.items():
        if key not in study.law_table.regressions and not about.is_coefficient:
            span = study.all_unknowns[terms[key].level] if key in terms else about
            letter, *index = (run.text for run in symbol(key))
            automatic = table.get(key) == AUTO or (key not in table and names_alone(table))
            texts = (letter, "".join(index)), about.unit, words.plain(words.meaning(key, {}))
            fitted = key in terms or (automatic and any(key in branch.parameters for branch in study.law.branches))
            sliders[key] = Slider(*texts, values.get(key, float(start[key])), span.low, span.high, fitted, automatic)
    series = [one for one in specimen.series if not one.single]
    axis = None
    if series and len(series[0].at) == 1:
        quantity, mending = columns_of(series[0])[0], series[0].mending
        (scale, unit), zero = shown(quantity), mending and mending.zeros.get(quantity)
        first = float(series[0].at[quantity].min() * scale)
        axis = Axis(quantity, scale, unit, first, zero.at if zero and zero.at else None)
    charts = [replace(chart_of(one), raw=[]) for one in series]
    shared = typical_of(study.tested).covariates
    covariates = [key for key in shared if len({one.covariates[key] for one in study.tested}) > 1]
    return LiveModel(sliders, study.law_table.stress_unit, charts, axis, curves(plan, name, values), covariates)


def curves(plan: Plan, name: str, values: dict[str, float]) -> Curves:
    study = _study(plan)
    specimen = _specimen(study, name)
    of_sliders = {key: value for key, value in values.items() if key not in study.law_table.regressions}
    own, bond = specimen.series, study.bond(of_sliders, specimen)
    ordered = [bond.values[key] for key in study.law.ascending]
    if ordered != sorted(ordered):
        raise InputError(f"The law needs {' ≤ '.join(study.law.ascending)}. Move one of them back.")
    models, singles = [], []
    for series, found in zip(own, specimen.kind.at_measurements(specimen.at({}), bond, own), strict=True):
        if series.single:
            scale, unit = shown(series.quantity)
            tested, model = np.mean(series.values) * scale, np.mean(found[0]) * scale
            singles.append(f"{measured(series.quantity).capitalize()}: test {tested:.4g}, model {model:.4g} {unit}")
        else:
            names = columns_of(series)
            points = series.with_values(found[0]).frame()[names].to_numpy() * [shown(key)[0] for key in names]
            models.append(_line(points))
    return Curves(_law(study, specimen, bond), models, "; ".join(map(str.strip, singles)))


def _line(points: np.ndarray) -> Line:
    """It is broken where the model has no value, and where a profile ends and the next begins."""
    starts = np.flatnonzero(np.diff(points[:, 0]) < -0.5 * np.ptp(points[:, 0])) + 1
    broken = np.insert(points, starts, np.nan, axis=0)
    return [[value if np.isfinite(value) else None for value in point] for point in broken.tolist()]


def _law(study: Study, specimen: Specimen, bond: Bond) -> Line:
    """Over the slips that the tests reach, so that the axis stays still while a slider moves."""
    own = specimen.series
    measured_slips = [one.at[key].max() for one in own for key in ("slip", "free_slip") if key in one.at]
    slips = np.linspace(0, 1, 120) ** 2 * max(measured_slips, default=0.5)
    return _line(np.c_[slips, bond.stress(slips, AWAY, 1e-3)[0]])


def trial(plan: Plan, name: str, progress: Progress) -> Trial:
    """The values are those of the law for specimens like this one."""
    result = api.fit(_study(plan), progress=progress)
    study, words = result.study, Notation(result.study, on_page=True)
    specimen = _specimen(study, name)
    bond, parts = result.calibrated.median(specimen), []
    for key, terms in study.law_table.terms(specimen).items():
        if terms.level in result.parameters.index and key in study.law.parameters and not terms.coefficients:
            row = result.parameters.loc[terms.level]
            value, low, high = (
                fixed(row[end], decimals(*row[["value", "low", "high"]])) for end in ("value", "low", "high")
            )
            interval = f"{low} to {high}" if row["identified"] else "not determined by these tests"
            parts.append(f"{''.join(run.text for run in symbol(key))} = {value} {study.unit_of(key)} ({interval})")
    parts += [words.plain(Formula(one.formula(result.values))) for one in study.law_table.regressions.values()]
    for row in result.features.itertuples():
        if row.Index == ValueName(BOND_STRENGTH, owner=specimen.group):
            value, low, high = (fixed(one, decimals(row.value, row.low, row.high)) for one in row[1:4])
            parts.append(f"bond strength {value} {row.unit} ({low} to {high})")
    group = f", group {specimen.group}" if specimen.group else ""
    text = f"{study.law.called[0].upper()}{study.law.called[1:]}{group}: {', '.join(parts)}"
    values = {key: float(value) for key, value in bond.values.items()}
    warnings = [words.plain(warning.message) for warning in result.warnings]
    return Trial(study.law.name, values, _law(study, specimen, bond), text, warnings)
