"""Whether the form of a trend or a power fits: the test for lack of fit, against the levels' own medians."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc, stdtr

from calib.arrays import Array, Indices
from calib.findings import Finding, clause, declare
from calib.inference import criteria
from calib.inference.population.campaign import Campaign
from calib.inference.population.trends import closest_to
from calib.kinds.kind import Specimen
from calib.study.factors import TRENDS, Factor, Power
from calib.study.predictors import Regression

LEVELS = 5  # into so many a covariate is cut that has no levels of its own
BETWEEN_GROUPS = 0.9  # of its variance: if so much of it lies between the groups, they are its levels
STEP = 1e-4  # of a coefficient's range
TREND = declare(
    "trend",
    "The tests contradict the {form} form in which {key!k} follows {covariate!k}. At {level:.3g} they give"
    " {measured:.3g {unit}}, where it gives {fitted:.3g {unit}}. The miss is counted as scatter. {conclusion}"
    " {advice}",
    gist="the levels' own medians contradict the form of a trend",
    remedy="choose another form",
    explains=("outlier", "weak", "few_batches"),
)
WRONG_THERE = clause("The law is wrong at that level.")
ONE_CASTING = clause("That level is a single casting, so either the law is wrong there or that casting is unusual.")
BETTER_FORM = clause("The {form} form does better.")
FREE_COEFFICIENTS = clause("It does better if none of its coefficients is held.")
NO_BETTER_FORM = clause("No other form does much better: give each level a group of its own, and leave the trend out.")


class _OwnValues(NamedTuple):
    """What the specimens' records say of one value, before they are drawn towards their population."""

    specimens: list[Specimen]
    logs: Array
    weights: Array
    batches: Indices


class _Miss(NamedTuple):
    """Of the level that a regression misses most."""

    members: Indices
    is_evident: bool


def check_trends(campaign: Campaign) -> list[Finding]:
    findings: list[Finding] = []
    for key, regression in campaign.study.law_table.regressions.items():
        if key in campaign.study.varying and key in campaign.design.keys:
            own = _own_values(campaign, key)
            findings += _of_regression(campaign, regression, own) if own.specimens else []
    return findings


def _own_values(campaign: Campaign, key: str) -> _OwnValues:
    design = campaign.design
    best = campaign.reml.best
    count = len(design.specimens)
    j = design.keys.index(key)
    precisions = best.precisions[:count, j, j]
    rows = np.flatnonzero(precisions > 0.01 * np.median(precisions))
    with_its_batch = design.expected(campaign.centre)[rows, j] + best.model.design[rows, j] @ best.beta
    batches = np.empty(count, int)
    for batch, members in enumerate(design.batches):
        batches[members] = batch
    logs = with_its_batch + best.value_scores[rows, j] / precisions[rows]
    return _OwnValues([design.specimens[i] for i in rows], logs, precisions[rows], batches[rows])


def _of_regression(campaign: Campaign, regression: Regression, own: _OwnValues) -> Iterator[Finding]:
    values = campaign.estimate.values
    fitted = np.log([regression.value(values, specimen) for specimen in own.specimens])
    for factor in regression.factors:
        x = np.array([specimen.covariates[factor.covariate] for specimen in own.specimens])
        levels = _levels(x, own.specimens)
        miss = _worst_miss(regression, values, own, levels)
        if miss and miss.is_evident:
            measured, modelled = (np.exp(logs[miss.members].mean()) for logs in (own.logs, fitted))
            its_casting = np.flatnonzero(own.batches == own.batches[miss.members[0]])
            is_one_casting = np.array_equal(its_casting, miss.members)
            yield TREND(
                regression.key,
                form=factor.form,
                key=regression.key,
                covariate=factor.covariate,
                level=x[miss.members].mean(),
                measured=measured,
                fitted=modelled,
                unit=campaign.study.unit_of(regression.key),
                conclusion=ONE_CASTING() if is_one_casting else WRONG_THERE(),
                advice=_better_form(regression, factor, own, levels, own.logs - fitted),
            )


def _levels(x: Array, specimens: Sequence[Specimen]) -> Indices:
    """The level of each specimen: its value of the covariate, or else its group, or else a stretch of the range."""
    distinct, levels = np.unique(x, return_inverse=True)
    if 2 * len(distinct) <= len(x):
        return levels
    names, groups = np.unique([specimen.group for specimen in specimens], return_inverse=True)
    means = np.bincount(groups, x) / np.bincount(groups)
    if len(names) > 2 and means[groups].var() > BETWEEN_GROUPS * x.var():
        return groups
    ranks = np.searchsorted(np.sort(x), x)
    return np.unique(ranks * LEVELS // len(x), return_inverse=True)[1]


def _worst_miss(regression: Regression, values: dict[str, float], own: _OwnValues, levels: Indices) -> _Miss | None:
    """By an F test of all levels, and a t test of each. None if the tests have no room to contradict the form."""
    form, of_levels, residuals = _independent_rows(regression, values, own, levels)
    left, rank_of_form = _left_by(form, residuals)
    pure_error, rank = _left_by(np.c_[form, of_levels], residuals)
    added = rank - rank_of_form
    dof = len(residuals) - rank
    if added < 1 or dof < 2:
        return None
    variance = pure_error @ pure_error / dof + 1e-12
    p_of_all = fdtrc(added, dof, max(float(left @ left - pure_error @ pure_error), 0.0) / added / variance)

    beyond_the_form, _ = _left_by(form, of_levels)
    information = (beyond_the_form**2).sum(axis=0)
    is_free = information > 1e-6 * information.max()
    misses = np.divide(left @ beyond_the_form, information, out=np.zeros(len(information)), where=is_free)
    scores = np.abs(misses) * np.sqrt(information / variance)
    p_of_worst = 2 * stdtr(dof, -scores.max()) * (is_free.sum() if added > 1 else 1)
    is_evident = min(p_of_all, p_of_worst) < criteria.LACK_OF_FIT
    matters = abs(misses[scores.argmax()]) > criteria.MISSED_LEVEL
    in_plain_sight = np.abs(left @ of_levels) / (of_levels**2).sum(axis=0)
    return _Miss(np.flatnonzero(levels == in_plain_sight.argmax()), bool(is_evident and matters))


def _independent_rows(
    regression: Regression, values: dict[str, float], own: _OwnValues, levels: Indices
) -> tuple[Array, Array, Array]:
    """The regression's tangent, the levels' indicators and the residuals, in rows whose errors are independent.

    Castings that span several levels each get a constant. Several that lie within one level each count once.
    """
    residuals = own.logs - np.log([regression.value(values, specimen) for specimen in own.specimens])
    form = _tangent(regression, values, own.specimens)
    of_levels = np.eye(levels.max() + 1)[levels]
    of_batches = (own.batches[:, None] == np.unique(own.batches)).astype(float)
    if (of_batches.T @ of_levels > 0).sum(axis=1).max() > 1:
        form = np.c_[form, of_batches]
    elif of_batches.shape[1] > of_levels.shape[1]:
        means = (of_batches / of_batches.sum(axis=0)).T
        return means @ form, means @ of_levels, means @ residuals
    roots = np.sqrt(own.weights)
    return form * roots[:, None], of_levels * roots[:, None], residuals * roots


def _tangent(regression: Regression, values: dict[str, float], specimens: Sequence[Specimen]) -> Array:
    """A column for each way in which the logarithms can move. A coefficient at the end of its range gives none.

    These are differences, since the derivative that guides the search is rounded at a threshold.
    """
    all_terms = [regression.terms(specimen) for specimen in specimens]
    columns = [np.ones(len(specimens))]
    for name in regression.coefficients:
        unknown = regression.unknowns[name]
        step = STEP * (unknown.high - unknown.low)
        if unknown.low < values[name] - step and values[name] + step < unknown.high:
            below, above = (values | {name: values[name] + shift} for shift in (-step, step))
            columns.append(np.array([terms.log_factor(above) - terms.log_factor(below) for terms in all_terms]))
    return np.column_stack(columns)


def _left_by(regressors: Array, targets: Array) -> tuple[Array, int]:
    """The residuals of a linear least-squares fit, and its rank."""
    regressors = regressors / np.linalg.norm(regressors, axis=0).clip(1e-300)
    coefficients, _, rank, _ = np.linalg.lstsq(regressors, targets, rcond=1e-8)
    return targets - regressors @ coefficients, int(rank)


def _better_form(regression: Regression, factor: Factor, own: _OwnValues, levels: Indices, left: Array) -> Finding:
    """The simplest that the levels do not contradict; failing that, one that leaves far less of the misfit."""
    is_positive = all(specimen.covariates[factor.covariate] > 0 for specimen in own.specimens)
    candidates = []
    forms: list[type[Factor]] = [*TRENDS.values(), Power] if is_positive else [*TRENDS.values()]
    for form in forms:
        if form is type(factor) and len(factor.names) == len(factor.roles):
            continue
        other = regression.with_form(factor.covariate, form, own.specimens)
        values, residuals = closest_to(other, own.specimens, own.logs, own.weights)
        miss = _worst_miss(other, values, own, levels)
        is_contradicted = bool(miss and miss.is_evident)
        share_left = own.weights @ residuals**2 / (own.weights @ left**2)
        if not is_contradicted or share_left < 1 - criteria.EXPLAINED:
            candidates.append((is_contradicted, 0 if is_contradicted else len(form.roles), share_left, form.form))
    if not candidates:
        return NO_BETTER_FORM()
    name = min(candidates)[-1]
    return FREE_COEFFICIENTS() if name == factor.form else BETTER_FORM(form=name)
