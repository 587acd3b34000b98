"""The model beside one specimen's data, for the values that the sliders show. This runs in a worker."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from calib import api
from calib.app.overview import Chart, as_read, chart_of, columns_of
from calib.app.plan import Plan
from calib.kinds.kind import Specimen
from calib.mechanics.law import Bond
from calib.mechanics.laws import BOND_STRENGTH
from calib.messages import measured
from calib.processes import Progress
from calib.report.notation import Formula, Notation, symbol
from calib.report.style import shown
from calib.report.table import decimals, fixed
from calib.results.result import Result
from calib.results.verdict import by_cause
from calib.study.build import build
from calib.study.schema import AUTO, Table, is_fitted, names_alone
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
    values: dict[str, float]  # of the law


@dataclass
class LiveModel:
    plan: Plan  # that it was built from
    specimen: str  # that is shown
    used: list[str]  # the specimens that are fitted
    ascending: tuple[str, ...]  # parameters that must come in this order
    sliders: dict[str, Slider]
    unit: str  # of the law
    charts: list[Chart]
    axis: Axis | None  # of the first chart
    curves: Curves
    covariates: list[str]  # that all specimens have
    is_of_a_fit: bool  # its values are those that a fit of this very study found, and not the study's starts


class Trial(NamedTuple):
    """A fit without its report."""

    plan: Plan | None  # that it was made from; earlier releases did not keep that
    law: str
    values: dict[str, dict[str, float]]  # of the law, by specimen
    entries: dict[str, Table]  # of the table [law], for the parameters that were fitted and have one value
    line: Line
    text: str
    warnings: list[str]

    def of(self, specimen: str) -> dict[str, float]:
        return self.values.get(specimen) or next(iter(self.values.values()))


class _Kept:
    """The last plan's records and study, since a slider asks for the same ones many times a second."""

    records: tuple[object, Source] | None = None
    study: tuple[object, Study] | None = None


def _study(plan: Plan) -> Study:
    records = plan.folder, as_read(plan)
    if _Kept.records is None or _Kept.records[0] != records:
        _Kept.records = records, plan.source()
    if _Kept.study is None or _Kept.study[0] != (plan.folder, plan):
        others = {key: table for key, table in plan.document.items() if key not in ("shared", "specimen")}
        _Kept.study = (plan.folder, plan), build(_Kept.records[1].with_tables(**others))
    return _Kept.study[1]


def _specimen(study: Study, name: str) -> Specimen:
    study.require_series()
    return next((specimen for specimen in study.tested if specimen.name == name), study.tested[0])


def model_of(plan: Plan, name: str, fit: Trial | None = None) -> LiveModel:
    """For that specimen, or else the first; with the values of a fit of this study, or else at the study's start."""
    study = _study(plan)
    specimen, table, words = _specimen(study, name), study.document["law"], Notation(study, on_page=True)
    drawn = curves(plan, specimen.name, fit.of(specimen.name) if fit else {})
    terms, sliders = study.law_table.terms(specimen), {}
    for key, about in study.law_table.parameters.items():
        if key not in study.law_table.regressions and not about.is_coefficient:
            span = study.all_unknowns[terms[key].level] if key in terms else about
            letter, *index = (run.text for run in symbol(key))
            automatic = table.get(key) == AUTO or (key not in table and names_alone(table))
            texts = (letter, "".join(index)), about.unit, words.plain(words.meaning(key, {}))
            fitted = key in terms or (automatic and any(key in branch.parameters for branch in study.law.branches))
            fitted = key in fit.entries if fit and automatic else fitted
            sliders[key] = Slider(*texts, drawn.values[key], span.low, span.high, fitted, automatic)
    series = [one for one in specimen.series if not one.single]
    axis = None
    if series and len(series[0].at) == 1:
        quantity, mending = columns_of(series[0])[0], series[0].mending
        (scale, unit), zero = shown(quantity), mending and mending.zeros.get(quantity)
        first = float(series[0].at[quantity].min() * scale)
        axis = Axis(quantity, scale, unit, first, zero.at if zero and zero.at else None)
    charts = [replace(chart_of(one), raw=[]) for one in series]
    shared = typical_of(study.tested).covariates
    covariates = sorted(shared, key=lambda key: len({one.covariates[key] for one in study.tested}) == 1)
    return LiveModel(
        plan=plan,
        specimen=specimen.name,
        used=[one.name for one in study.tested],
        ascending=tuple(study.law.ascending),
        sliders=sliders,
        unit=study.law_table.stress_unit,
        charts=charts,
        axis=axis,
        curves=drawn,
        covariates=covariates if study.tested[1:] else [],
        is_of_a_fit=fit is not None,
    )


def curves(plan: Plan, name: str, values: dict[str, float]) -> Curves:
    study = _study(plan)
    specimen = _specimen(study, name)
    own, bond = specimen.series, study.bond(values, specimen)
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
    return Curves(_law(study, specimen, bond), models, "; ".join(map(str.strip, singles)), _plain(bond))


def _plain(bond: Bond) -> dict[str, float]:
    return {key: float(value) for key, value in bond.values.items()}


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
    return trial_of(plan, name, api.fit(_study(plan), progress=progress))


def trial_of(plan: Plan, name: str, result: Result) -> Trial:
    """Its text and its line are those of the law for specimens like this one."""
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
    values = {one.name: _plain(result.calibrated.median(one)) for one in study.tested}
    table = study.law_table
    plain = [key for key in table.fitted if key in study.law.named_parameters and key not in table.regressions]
    entries: dict[str, Table] = {key: table.written[key] if is_fitted(table.written.get(key)) else {} for key in plain}
    warnings = [" ".join(words.plain(one.message) for one in group) for group in by_cause(result.findings)]
    return Trial(plan, study.law.name, values, entries, _law(study, specimen, bond), text, warnings)
