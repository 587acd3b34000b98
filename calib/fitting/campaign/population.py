"""What a paper reports of a campaign: the population, each specimen, and those that do not belong."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import ndtr, stdtr

from calib.fitting.campaign.alternation import Campaign
from calib.fitting.campaign.layout import Layout, row
from calib.fitting.campaign.mixed import ASSUMED, Solution
from calib.fitting.campaign.scatter import Scatter
from calib.fitting.result import POPULATION, SPECIMENS, Notice, Result
from calib.fitting.verdict import at_bounds
from calib.mechanics.kernels.compiler import Array
from calib.messages import listing
from calib.study.powers import Terms
from calib.study.source import label

LEVELS = (np.arange(2000) + 0.5) / 2000
UNFIXED = 0.5  # a median whose standard deviation is larger, in units of `Problem.scale`, has no range worth giving
# Few specimens cannot show that one is unusual, unless it is known how much such tests usually scatter.
USUAL, USUAL_DOF = 0.12, 3


class Entry(NamedTuple):
    """A row of the population's table."""

    name: str
    column: int  # of the layout
    terms: Terms
    specimens: int


class Doubt(NamedTuple):
    """Equally likely states of a population, as coordinates."""

    medians: Array
    median_variances: Array
    variances: Array  # between specimens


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


def doubt(campaign: Campaign, entry: Entry) -> Doubt:
    best, along = campaign.scatter.best, row(entry.terms, campaign.problem.names)
    variances = campaign.scatter.spread(entry.column).quantiles(LEVELS)
    more = best.growth(along)[entry.column] * (variances - best.variances[entry.column])
    medians = np.full(len(LEVELS), along @ campaign.estimate.u + entry.terms.offset)
    return Doubt(medians, (along @ best.covariance @ along + more).clip(0), variances)


def described(layout: Layout, entry: Entry, median: float, variance: float, states: Doubt | None) -> dict[str, Any]:
    """Among equal specimens the characteristic value is that of EN 1990, Annex D, for an unknown variation."""
    key = layout.keys[entry.column]
    unknown, parameter = layout.unknowns[key], layout.problem.study.law.parameters.get(key)

    def natural(coordinate: float) -> float:
        value = np.exp(min(coordinate, 100)) if unknown.log else coordinate
        return float(np.clip(value, parameter.least, parameter.most) if parameter else value)

    def cov(variance: Any) -> Any:
        return (
            np.sqrt(np.expm1(np.minimum(variance, 100))) if unknown.log else np.sqrt(variance) / (abs(median) or np.nan)
        )

    found = {"median": natural(median), "mean": natural(median + unknown.log * variance / 2), "cov": cov(variance)}
    if states:
        found["cov_low"], found["cov_high"] = cov(np.quantile(states.variances, [0.025, 0.975]))
        for name, level in (("characteristic", 0.05), ("next_low", 0.025), ("next_high", 0.975)):
            found[name] = natural(_predictive(states, level))
    return found | {"unit": unknown.unit, "specimens": entry.specimens, "note": ""}


def _predictive(states: Doubt, level: float) -> float:
    """A quantile of one more specimen."""
    widths = np.sqrt(states.median_variances + states.variances) + 1e-12
    low, high = (states.medians - 4 * widths).min(), (states.medians + 4 * widths).max()
    return float(brentq(lambda x: ndtr((x - states.medians) / widths).mean() - level, low, high))


def population(campaign: Campaign, u: Array, states: dict[str, Doubt] | None = None) -> pd.DataFrame:
    """Around these medians. A posterior brings its own states."""
    layout, best, rows = campaign.layout, campaign.scatter.best, {}
    for entry in entries(layout):
        j, along = entry.column, row(entry.terms, campaign.problem.names)
        fixed = along @ best.covariance @ along < (UNFIXED * layout.scale[j]) ** 2
        own = states[entry.name] if states else doubt(campaign, entry)
        variance = float(np.median(own.variances) if states else best.variances[j])
        found = described(layout, entry, float(along @ u + entry.terms.offset), variance, own if fixed else None)
        if not campaign.scatter.told[j]:
            found |= {"cov_low": np.nan, "cov_high": np.nan, "note": "scatter assumed"}
        elif best.variances[j] == 0:
            found["note"] = "no scatter beyond the errors"
        rows[entry.name] = found if fixed else found | {"note": "not identified"}
    return table_of(rows)


def table_of(rows: dict[str, dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="parameter"), POPULATION)


def specimens(layout: Layout, points: list[Array], lows: list[Array], highs: list[Array]) -> pd.DataFrame:
    rows = [
        (specimen.name, layout.keys[j], specimen.group, *numbers, layout.unknowns[layout.keys[j]].unit)
        for specimen, member, columns, *own in zip(
            layout.specimens, layout.members, layout.columns, points, lows, highs, strict=True
        )
        for j, numbers in zip(columns, member.natural(np.array(own)).T, strict=True)
    ]
    return pd.DataFrame(rows, columns=SPECIMENS).set_index(SPECIMENS[:2])


def _specimens(campaign: Campaign) -> pd.DataFrame:
    """The scatter may be larger than it seems, and a specimen then leans less on the others: intervals hold both."""
    best = campaign.scatter.best
    generous = [campaign.scatter.spread(j).quantiles(np.array(0.9)) for j in range(len(best.variances))]
    both = best, Solution(best.model, np.maximum(generous, best.variances))
    ends = [one.values + side * 1.96 * np.sqrt(one.value_variances) for one in both for side in (-1, 1)]
    return specimens(campaign.layout, *map(campaign.own, (best.values, np.min(ends, axis=0), np.max(ends, axis=0))))


def _scatter(campaign: Campaign) -> Scatter:
    """The values' correlation is that of the specimens, drawn towards none as if by two more."""
    layout, best = campaign.layout, campaign.scatter.best
    standard = best.pulls * np.sqrt(best.variances)
    products = standard.T @ standard + 2 * np.eye(len(layout.keys))
    correlation = products / np.sqrt(np.outer(products.diagonal(), products.diagonal()))
    spreads = {key: campaign.scatter.spread(j) for j, key in enumerate(layout.keys)}
    logs = [key for key, unknown in layout.unknowns.items() if unknown.log]
    return Scatter(campaign.problem.names, best.covariance, spreads, logs, correlation)


def _strangers(campaign: Campaign) -> list[Notice]:
    """Each specimen against the others, by a moderated t (Smyth 2004) at 5 % for the whole campaign."""
    layout, best, found = campaign.layout, campaign.scatter.best, dict[str, list[str]]()
    told = np.flatnonzero(campaign.scatter.told).tolist()
    for j in told:
        spread, key = campaign.scatter.spread(j), layout.keys[j]
        total, dof = spread.variance + spread.noise, spread.dof or 1.0
        seen = best.pull_variances[:, j] * total > 1e-3
        squares = best.pulls[:, j] ** 2 / np.where(seen, best.pull_variances[:, j], np.inf)
        usual = (USUAL * layout.scale[j]) ** 2 + spread.noise
        others = ((dof - squares).clip(0) * total + USUAL_DOF * usual) / (dof - 1 + USUAL_DOF)
        chance = 2 * stdtr(dof - 1 + USUAL_DOF, -np.sqrt(squares * total / others))
        for i in np.flatnonzero(chance * len(told) * len(squares) < 0.05).tolist():
            place = layout.columns[i].index(j)
            expected = layout.unpacked(layout.expected(campaign.coordinates(best.without(i))))[i]
            own, usually = layout.members[i].natural(np.array([campaign.own(best.values)[i], expected]))[:, place]
            found.setdefault(layout.specimens[i].name, []).append(
                f"{key} is {own:.3g} where the others give {usually:.3g}"
            )
    mend = "It is kept. Check its record and its sizes, or leave it out with specimens."
    return [
        Notice("outlier", f"{name} does not belong with the rest: its {'; '.join(what)}. {mend}")
        for name, what in found.items()
    ]


def _notices(campaign: Campaign, table: pd.DataFrame) -> list[Notice]:
    layout, found, bound = campaign.layout, _strangers(campaign), dict[tuple[str, str], list[str]]()
    for specimen, optimum, columns in zip(layout.specimens, campaign.optima, layout.columns, strict=True):
        for i, side in at_bounds(optimum.problem, optimum.u).items():
            if layout.varies[columns[i]]:
                bound.setdefault((layout.keys[columns[i]], side), []).append(specimen.name)
    for (key, side), names in bound.items():
        found.append(
            Notice("at_bound", f"{key} ran to its {side} bound in {listing(names)}, which cuts off its scatter.")
        )
    if assumed := {layout.keys[e.column]: 0 for e in entries(layout) if table["note"][e.name] == "scatter assumed"}:
        message = (
            f"Too few specimens fix {listing(assumed)} to show a scatter. About {ASSUMED:.0%} is assumed,"
            " and the intervals rest on that."
        )
        found.append(Notice("assumed_scatter", message))
    return found


def completed(result: Result, campaign: Campaign) -> Result:
    """The result of the medians, with all that a campaign adds."""
    table = population(campaign, campaign.estimate.u)
    notices = result.warnings + _notices(campaign, table)
    return replace(
        result, population=table, specimens=_specimens(campaign), _scatter=_scatter(campaign), warnings=notices
    )
