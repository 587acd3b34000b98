"""What a paper reports of a campaign: the population, and each specimen."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri, stdtrit

from calib.arrays import Array, band
from calib.checks.identification import NOT_IDENTIFIED
from calib.inference.parameters import is_identified
from calib.inference.population.campaign import Campaign
from calib.inference.population.design import Design
from calib.inference.population.mixed import Solution
from calib.inference.population.random_effects import between_batches
from calib.results.tables import POPULATION, Population, specimens_table
from calib.study.predictors import Terms
from calib.study.study import PAIR
from calib.unknowns import ValueName

LEAST_COV = 0.10  # EN 1990:2002, D7.1(5)


class _Entry(NamedTuple):
    """A row of the population's table."""

    name: ValueName
    column: int  # of the design
    terms: Terms  # how its median follows from the fitted values
    specimens: int


class States(NamedTuple):
    """Equally likely states of one value's population, as coordinates."""

    medians: Array
    variances: Array  # state × level: between the specimens of a batch, and between batches if they differ too


def population_of(campaign: Campaign, medians: Array, draws: Array, sampled_variances: Array | None) -> Population:
    """`draws` are those of the medians' coordinates. A posterior brings the variances that go with each."""
    design = campaign.design
    reml = campaign.reml
    effects = campaign.random_effects
    seed = campaign.study.settings.seed
    drawn_variances = effects.drawn_variances(seed) if sampled_variances is None else sampled_variances
    variances = reml.best.variances if sampled_variances is None else np.median(sampled_variances, axis=0)

    rows = {}
    with_assumed_scatter = []
    for entry in _entries(design):
        j = entry.column
        key = design.keys[j]
        levels = [k for k, name in enumerate(campaign.keys) if name in (key, between_batches(key))]
        combination = design.row_of(entry.terms, design.space.named(medians))
        median = float(design.coordinate_of(entry.terms, medians))
        if not len(draws) or not is_identified(2 * reml.half_width(campaign.padded(combination)), design.scale[j]):
            rows[entry.name] = _described(design, entry, median, variances[levels]) | {"note": NOT_IDENTIFIED}
            continue
        states = States(design.coordinate_of(entry.terms, draws), drawn_variances[:, levels])
        row = _described(design, entry, median, variances[levels], states)
        if not reml.is_estimable[j]:
            row |= {"cov_low": np.nan, "cov_high": np.nan, "note": "scatter assumed"}
            with_assumed_scatter.append(key)
        elif campaign.study.replicates == PAIR:
            row["note"] = "scatter mostly assumed"
        else:
            row |= _by_en_1990(campaign, entry, median, float(variances[levels].sum()), row["characteristic"])
            row["note"] = "no scatter beyond the errors" if reml.best.variances[j] == 0 else ""
        rows[entry.name] = row
    return Population(
        _population_table(rows),
        _specimens_with_intervals(campaign),
        effects,
        effects.of_next_specimen(drawn_variances, seed),
        list(dict.fromkeys(with_assumed_scatter)),
    )


def population_by_regression(design: Design, medians: Array, points: Sequence[Array]) -> Population:
    """From specimens that were each fitted by themselves, to these coordinates. Nothing has an interval."""
    expected = design.expected(medians)
    rows = {}
    for entry in _entries(design):
        j = entry.column
        having = [i for i, columns in enumerate(design.columns) if j in columns]
        deviations = np.array([points[i][design.columns[i].index(j)] for i in having]) - expected[having, j]
        dof = len(having) - np.linalg.matrix_rank(design.matrix[having, j])
        variance = deviations @ deviations / dof if dof else np.nan
        median = float(design.coordinate_of(entry.terms, medians))
        rows[entry.name] = _described(design, entry, median, np.array([variance]))
    unknown = [point * np.nan for point in points]
    return Population(_population_table(rows), _specimens(design, points, unknown, unknown))


def _entries(design: Design) -> Iterator[_Entry]:
    """Each value that varies, by group. A regression with nothing but its level to fit has a row for that too."""
    study = design.study
    for j in np.flatnonzero(design.varies).tolist():
        key = design.keys[j]
        if key in study.law.coefficients:
            continue
        if key not in study.law.parameters:
            name = ValueName(key)
            yield _Entry(name, j, Terms(name), sum(specimen.fitted.get(key) == name for specimen in design.specimens))
            continue
        regression = study.law_table.regressions.get(key)
        if regression and not regression.coefficients:
            yield _Entry(regression.level, j, Terms(regression.level), len(design.specimens))
        for group, typical in study.typical.items():
            terms = study.law_table.predictors[key].terms(typical)
            count = sum(key in study.law_table.fitted_for(specimen) for specimen in study.groups[group])
            if count and not study.is_beyond_the_bars(key, group):
                yield _Entry(ValueName(key, owner=group), j, terms, count)


def _described(
    design: Design, entry: _Entry, median: float, variances: Array, states: States | None = None
) -> dict[str, Any]:
    """A row, from coordinates. The characteristic value is the 5 % quantile of one more specimen, of one more batch."""
    key = design.keys[entry.column]
    unknown = design.unknowns[key]
    parameter = design.study.law.parameters.get(key)

    def value(coordinate: float) -> float:
        natural = np.exp(min(coordinate, 100)) if unknown.is_log else coordinate
        return float(np.clip(natural, parameter.least, parameter.most) if parameter else natural)

    def coefficient_of_variation(variance: Any) -> Any:
        if unknown.is_log:
            return np.sqrt(np.expm1(np.minimum(variance, 100)))
        return np.sqrt(variance) / (abs(median) or np.nan)

    row: dict[str, Any] = {
        "median": value(median),
        "mean": value(median + unknown.is_log * variances.sum() / 2),
        "cov": coefficient_of_variation(variances[0]),
        "cov_batches": coefficient_of_variation(variances[1]) if len(variances) > 1 else np.nan,
        "floor_applied": False,
        "unit": unknown.unit,
        "specimens": entry.specimens,
        "note": "",
    }
    if states:
        row["cov_low"], row["cov_high"] = coefficient_of_variation(band(states.variances[:, 0]))
        for name, probability in (("characteristic", 0.05), ("next_low", 0.025), ("next_high", 0.975)):
            row[name] = value(predictive_quantile(states, probability))
    return row


def predictive_quantile(states: States, probability: float) -> float:
    """The coordinate below which one more specimen lies with this probability."""
    sds = np.sqrt(states.variances.sum(axis=1)) + 1e-12

    def excess(coordinate: float) -> float:
        """As a normal score the distribution is nearly straight, so the search needs few steps."""
        return ndtri(ndtr((coordinate - states.medians) / sds).mean()) - ndtri(probability)

    return float(brentq(excess, (states.medians - 4 * sds).min(), (states.medians + 4 * sds).max(), xtol=1e-8))


def _by_en_1990(
    campaign: Campaign, entry: _Entry, median: float, variance: float, statistical: float
) -> dict[str, Any]:
    """Annex D takes a coefficient of variation that is not known beforehand as no less than 10 %."""
    j = entry.column
    is_log = campaign.design.unknowns[campaign.design.keys[j]].is_log
    least_sd = np.sqrt(np.log1p(LEAST_COV**2)) if is_log else LEAST_COV * abs(median)
    combination = campaign.padded(campaign.design.row_of(entry.terms, campaign.estimate.values))
    inverse_count = campaign.reml.best.variance_gradient(combination)[j]  # 1/n among equal specimens
    k_n = stdtrit(campaign.reml.component(j).dof, 0.95) * np.sqrt(1 + inverse_count)
    coordinate = median - k_n * least_sd
    with_floor = float(np.exp(coordinate) if is_log else coordinate)
    applies = bool(variance < least_sd**2 and with_floor < statistical)
    return {"characteristic_en1990": with_floor if applies else statistical, "floor_applied": applies}


def _population_table(rows: dict[ValueName, dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(list(rows.values()), pd.Index([str(name) for name in rows], name="parameter"), POPULATION)


def _specimens_with_intervals(campaign: Campaign) -> pd.DataFrame:
    """The scatter may be larger than it seems, and a specimen then leans less on the others: intervals hold both."""
    best = campaign.reml.best
    generous = [campaign.reml.component(j).at(ndtri(0.9)) for j in range(len(best.variances))]
    ends = []
    for solution in (best, Solution(best.model, np.maximum(generous, best.variances))):
        half_widths = 1.96 * np.sqrt(solution.value_variances)
        ends += [solution.values - half_widths, solution.values + half_widths]
    lows = campaign.specimen_points(np.min(ends, axis=0))
    highs = campaign.specimen_points(np.max(ends, axis=0))
    for i, fitted in enumerate(campaign.specimen_fits):
        if campaign.design.keeps_own_fit(i):
            half_widths = 1.96 * np.sqrt(fitted.fit.covariance.diagonal())
            lows[i] = fitted.fit.point - half_widths
            highs[i] = fitted.fit.point + half_widths
    return _specimens(campaign.design, campaign.fitted_points, lows, highs)


def _specimens(design: Design, points: Sequence[Array], lows: Sequence[Array], highs: Sequence[Array]) -> pd.DataFrame:
    rows = []
    for i, (specimen, space) in enumerate(zip(design.specimens, design.specimen_spaces, strict=True)):
        estimates = space.values(np.array([points[i], lows[i], highs[i]])).T
        for name, estimate in zip(space.names, estimates, strict=True):
            if name.key not in specimen.inputs and name.key not in design.study.law.coefficients:
                rows.append((specimen.name, name.key, specimen.group, *estimate, design.unknowns[name.key].unit))
    return specimens_table(rows)
