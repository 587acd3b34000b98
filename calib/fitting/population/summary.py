"""What a paper reports of a campaign: the population, each specimen, and those that do not belong."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from calib.findings import Finding
from calib.fitting import criteria
from calib.fitting.diagnostics import sentences
from calib.fitting.population.alternation import Campaign
from calib.fitting.population.layout import Layout, row
from calib.fitting.population.mixed import ASSUMED, Solution
from calib.fitting.population.random_effects import RandomEffects, between_batches
from calib.fitting.result import POPULATION, SPECIMENS, Result
from calib.mechanics.kernels.compiler import Array
from calib.study.bands import band
from calib.study.powers import Terms
from calib.study.source import label
from calib.study.study import PAIR

LEAST_COV = 0.10  # EN 1990:2002, D7.1(5)


class Entry(NamedTuple):
    """A row of the population's table."""

    name: str
    column: int  # of the layout
    terms: Terms
    specimens: int


class States(NamedTuple):
    """Equally likely states of a population, as coordinates."""

    medians: Array
    variances: Array  # a column for the specimens of a batch, and another if the batches differ too


def entries(layout: Layout) -> Iterator[Entry]:
    """Each value that varies, by group. A power law has its k, and its value at each group's typical covariates."""
    study = layout.problem.study
    for j in np.flatnonzero(layout.varies).tolist():
        key = layout.keys[j]
        if key not in study.law.parameters:
            yield Entry(key, j, Terms(key), sum(s.fitted.get(key) == key for s in layout.specimens))
            continue
        if (law := study.law_table.powers.get(key)) and not law.fitted:
            yield Entry(label(key, "k"), j, Terms(label(key, "k")), len(layout.specimens))
        for group, typical in study.typical.items():
            yield Entry(label(group, key), j, study.terms(typical)[key], len(study.groups[group]))


def described(layout: Layout, entry: Entry, median: float, variances: Array, states: States | None) -> dict[str, Any]:
    """The characteristic value is the 5 % quantile of one more specimen, from one more batch."""
    key = layout.keys[entry.column]
    unknown, parameter = layout.unknowns[key], layout.problem.study.law.parameters.get(key)

    def natural(coordinate: float) -> float:
        value = np.exp(min(coordinate, 100)) if unknown.log else coordinate
        return float(np.clip(value, parameter.least, parameter.most) if parameter else value)

    def cov(variance: Any) -> Any:
        return (
            np.sqrt(np.expm1(np.minimum(variance, 100))) if unknown.log else np.sqrt(variance) / (abs(median) or np.nan)
        )

    found = {"median": natural(median), "mean": natural(median + unknown.log * variances.sum() / 2)}
    found |= {"cov": cov(variances[0]), "cov_batches": cov(variances[1]) if len(variances) > 1 else np.nan}
    if states:
        found["cov_low"], found["cov_high"] = cov(band(states.variances[:, 0]))
        for name, level in (("characteristic", 0.05), ("next_low", 0.025), ("next_high", 0.975)):
            found[name] = natural(_predictive(states, level))
    return found | {"unit": unknown.unit, "specimens": entry.specimens, "note": "", "floor_applied": False}


def _predictive(states: States, level: float) -> float:
    """A quantile of one more specimen."""
    widths = np.sqrt(states.variances.sum(axis=1)) + 1e-12
    low, high = (states.medians - 4 * widths).min(), (states.medians + 4 * widths).max()
    wanted = ndtri(level)  # as a normal score the distribution is nearly straight, so the search needs few steps
    return float(brentq(lambda x: ndtri(ndtr((x - states.medians) / widths).mean()) - wanted, low, high, xtol=1e-8))


def _population(campaign: Campaign, u: Array, central: Array, draws: Array, variances: Array) -> pd.DataFrame:
    layout, reml, rows = campaign.layout, campaign.reml, {}
    for entry in entries(layout):
        j, along = entry.column, row(entry.terms, campaign.problem.names)
        levels = [k for k, key in enumerate(campaign.keys) if key in (layout.keys[j], between_batches(layout.keys[j]))]
        fixed = len(draws) and criteria.identified(2 * reml.half_width(campaign.padded(along)), layout.scale[j])
        states = States(draws @ along + entry.terms.offset, variances[:, levels]) if fixed else None
        median = float(along @ u + entry.terms.offset)
        found = described(layout, entry, median, central[levels], states)
        if not reml.estimable[j]:
            found |= {"cov_low": np.nan, "cov_high": np.nan, "note": "scatter assumed"}
        elif layout.problem.study.replicates == PAIR:
            found["note"] = "scatter mostly assumed"
        elif fixed:
            found |= _by_en_1990(campaign, entry, median, float(central[levels].sum()), found["characteristic"])
            found["note"] = "no scatter beyond the errors" if reml.best.variances[j] == 0 else ""
        rows[entry.name] = found if fixed else found | {"note": "not identified"}
    return table_of(rows)


def _by_en_1990(campaign: Campaign, entry: Entry, median: float, variance: float, statistical: float) -> dict[str, Any]:
    """Annex D takes a coefficient of variation that is not known beforehand as no less than 10 %."""
    layout, reml, j = campaign.layout, campaign.reml, entry.column
    is_log = layout.unknowns[layout.keys[j]].log
    least = np.sqrt(np.log1p(LEAST_COV**2)) if is_log else LEAST_COV * abs(median)
    weight = reml.best.growth(campaign.padded(row(entry.terms, campaign.problem.names)))[j]  # 1/n among equal specimens
    floored = median - stdtrit(reml.component(j).dof, 0.95) * np.sqrt(1 + weight) * least
    value = float(np.exp(floored) if is_log else floored)
    applied = bool(variance < least**2 and value < statistical)
    return {"characteristic_en1990": value if applied else statistical, "floor_applied": applied}


def table_of(rows: dict[str, dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="parameter"), POPULATION)


def specimens(layout: Layout, points: list[Array], lows: list[Array], highs: list[Array]) -> pd.DataFrame:
    rows = [
        (specimen.name, layout.keys[j], specimen.group, *numbers, layout.unknowns[layout.keys[j]].unit)
        for specimen, member, columns, *own in zip(
            layout.specimens, layout.members, layout.columns, points, lows, highs, strict=True
        )
        for j, numbers in zip(columns, member.natural(np.array(own)).T, strict=True)
        if layout.keys[j] not in specimen.inputs
    ]
    return pd.DataFrame(rows, columns=SPECIMENS).set_index(SPECIMENS[:2])


def _specimens(campaign: Campaign) -> pd.DataFrame:
    """The scatter may be larger than it seems, and a specimen then leans less on the others: intervals hold both."""
    best = campaign.reml.best
    generous = [campaign.reml.component(j).at(ndtri(0.9)) for j in range(len(best.variances))]
    both = best, Solution(best.model, np.maximum(generous, best.variances))
    ends = [one.values + side * 1.96 * np.sqrt(one.value_variances) for one in both for side in (-1, 1)]
    return specimens(campaign.layout, *map(campaign.own, (best.values, np.min(ends, axis=0), np.max(ends, axis=0))))


def _random_effects(campaign: Campaign) -> RandomEffects:
    """The values' correlation is that of the specimens, drawn towards none as if by two more."""
    layout, best = campaign.layout, campaign.reml.best
    rows = len(layout.specimens) + (len(layout.batches) if layout.batched else 0)
    standard = best.pulls[:rows] * np.sqrt(best.variances)
    products = standard.T @ standard + 2 * np.eye(len(campaign.keys))
    correlation = products / np.sqrt(np.outer(products.diagonal(), products.diagonal()))
    components = {key: campaign.reml.component(j) for j, key in enumerate(campaign.keys)}
    estimate = campaign.estimate
    logs = [key for key, unknown in layout.unknowns.items() if unknown.log]
    return RandomEffects(
        campaign.problem.names, estimate.covariance + estimate.shifts.T @ estimate.shifts, components, logs, correlation
    )


def _outliers(campaign: Campaign) -> list[Finding]:
    """Each specimen against the others, by a moderated t (Smyth 2004) at 5 % for the whole campaign."""
    layout, best, found = campaign.layout, campaign.reml.best, dict[str, list[Finding]]()
    estimable, count = np.flatnonzero(campaign.reml.estimable[: len(layout.keys)]).tolist(), len(layout.specimens)
    pulls, pull_variances = best.pulls[:count], best.pull_variances[:count]
    for j in estimable if count > PAIR else ():
        component, key = campaign.reml.component(j), layout.keys[j]
        total, dof = component.variance + component.noise, component.dof or 1.0
        seen = pull_variances[:, j] * total > 1e-3
        squares = pulls[:, j] ** 2 / np.where(seen, pull_variances[:, j], np.inf)
        usual = (criteria.USUAL_SCATTER * layout.scale[j]) ** 2 + component.noise
        others = ((dof - squares).clip(0) * total + criteria.USUAL_SCATTER_DOF * usual) / (
            dof - 1 + criteria.USUAL_SCATTER_DOF
        )
        chance = 2 * stdtr(dof - 1 + criteria.USUAL_SCATTER_DOF, -np.sqrt(squares * total / others))
        for i in np.flatnonzero(chance * len(estimable) * len(squares) < criteria.FALSE_ALARMS).tolist():
            place = layout.columns[i].index(j)
            expected = campaign.expected(best.without(i))[i]
            own, usually = layout.members[i].natural(np.array([campaign.own(best.values)[i], expected]))[:, place]
            unlike = sentences.UNLIKE_OTHERS(key, own=own, others=usually, unit=campaign.problem.study.unit_of(key))
            found.setdefault(layout.specimens[i].name, []).append(unlike)
    return [sentences.OUTLIER(name, values=values) for name, values in found.items()]


def _findings(campaign: Campaign, table: pd.DataFrame) -> list[Finding]:
    layout, found, bound = campaign.layout, _outliers(campaign), dict[tuple[str, str], list[str]]()
    for specimen, optimum, columns in zip(layout.specimens, campaign.optima, layout.columns, strict=True):
        for i, side in optimum.problem.at_bounds(optimum.u).items():
            if layout.varies[columns[i]]:
                bound.setdefault((layout.keys[columns[i]], side), []).append(specimen.name)
    found += [sentences.SCATTER_CUT(key, side=side, specimens=names) for (key, side), names in bound.items()]
    if untold := [layout.keys[j] for j, estimable in layout.batched.items() if not estimable]:
        found.append(sentences.FEW_BATCHES(untold, count=len(layout.batches), percent=100 * criteria.BATCH_SCATTER))
    assumed = [layout.keys[entry.column] for entry in entries(layout) if table["note"][entry.name] == "scatter assumed"]
    return found + ([sentences.SCATTER_ASSUMED(dict.fromkeys(assumed), percent=100 * ASSUMED)] if assumed else [])


def completed(result: Result, campaign: Campaign, sampled: Array | None = None) -> Result:
    """The result of the medians, with all that a campaign adds. A posterior brings a variance for each of its draws."""
    problem, effects = campaign.problem, _random_effects(campaign)
    seed, draws = problem.study.settings.seed, problem.coordinates(result.draws.to_numpy())
    variances = effects.variances(seed) if sampled is None else sampled
    central = campaign.reml.best.variances if sampled is None else np.median(sampled, axis=0)
    table = _population(campaign, problem.point(result.values), central, draws, variances)
    return replace(
        result,
        population=table,
        specimens=_specimens(campaign),
        findings=result.findings + _findings(campaign, table),
        _random_effects=effects,
        _next_specimen=effects.of_next_specimen(variances, seed),
    )
