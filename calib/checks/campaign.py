"""What limits a campaign: specimens that do not belong, and scatter that is cut off or only assumed."""

import numpy as np
from scipy.special import stdtr

from calib.arrays import Array
from calib.checks.identification import AT_BOUND
from calib.checks.trends import check_trends
from calib.findings import Finding, clause, declare
from calib.inference import criteria
from calib.inference.population.campaign import Campaign
from calib.inference.population.mixed import ASSUMED
from calib.study.calibrated import CalibratedLaw
from calib.study.kinds_compared import kinds_compared
from calib.study.study import PAIR

OUTLIER = declare(
    "outlier",
    "Specimen {subjects} is an outlier: its {values}. It was kept in the fit. Check its record and its sizes, and"
    " leave it out if the test was faulty.",
    "The setting `specimens` lists those that are fitted.",
    gist="the result{where} is an outlier",
    remedy="check that test",
)
UNLIKE_OTHERS = clause("{subjects!k} is {own:.3g {unit}}, where the others give {others:.3g {unit}}")
KINDS_DIFFER = declare(
    "kinds_differ",
    "The kinds of test do not agree: {comparison}. One law for both describes neither well. Give each kind a group of"
    " its own, and use the law of the one that is closer to your member.",
    gist="the kinds of test do not agree",
    remedy="give each kind a group of its own",
    explains=("outlier", "systematic_misfit", "weak"),
)
KINDS_COMPARED = clause(
    "up to a slip of {slip:.2g mm}, the bond stress of the {kind} is {ratio:.2f} times that of the {other_kind}{group}"
    " (90 % interval {low:.2f} to {high:.2f})"
)
SCATTER_CUT = AT_BOUND.reworded(
    "The fit of {subjects!k} stopped at the {side} bound of its search range in {specimens}, so its scatter between"
    " specimens is underestimated. Widen the range, if the law allows it."
)
SCATTER_ASSUMED = declare(
    "assumed_scatter",
    "Too few specimens determine {subjects!k} to estimate the scatter between them. A scatter of about {percent:.0f} %"
    " is assumed, and the intervals depend on it. Test more specimens that reach this part of the law.",
    gist="the scatter of {what} between specimens is assumed",
    remedy="test more specimens",
)
FEW_BATCHES = declare(
    "few_batches",
    "With only {count} batches, the scatter of {subjects!k} from one casting to the next cannot be estimated. About"
    " {percent:.0f} % is assumed, and the intervals depend on it. Specimens from further castings would settle it.",
    gist="the scatter between castings is assumed",
    remedy="test specimens from more castings",
)


def check_campaign(campaign: Campaign, with_assumed_scatter: list[str]) -> list[Finding]:
    """`with_assumed_scatter` has the keys whose median is determined, but not their scatter."""
    design = campaign.design
    findings = (
        check_trends(campaign) + _kinds_that_differ(campaign) + _outliers(campaign) + _specimens_at_bounds(campaign)
    )
    with_few_batches = [design.keys[j] for j, is_estimable in design.batched.items() if not is_estimable]
    with_few_batches = [key for key in with_few_batches if key not in campaign.study.law.coefficients]
    if with_few_batches:
        findings.append(FEW_BATCHES(with_few_batches, count=len(design.batches), percent=100 * criteria.BATCH_SCATTER))
    if with_assumed_scatter:
        findings.append(SCATTER_ASSUMED(with_assumed_scatter, percent=100 * ASSUMED))
    return findings


def compared_kinds(law: CalibratedLaw) -> list[tuple[bool, Finding]]:
    """For each pair of kinds that share a law: whether they differ, and the clause that compares them."""
    pairs = []
    for pair in kinds_compared(law, criteria.USUAL_SCATTER, criteria.USUAL_SCATTER_DOF):
        kind, other_kind = (alike[0].kind.form.nouns[len(alike) > 1] for alike in (pair.specimens, pair.others))
        numbers = {name: getattr(pair, name) for name in ("slip", "ratio", "low", "high")}
        group = f" in group {pair.group}" if pair.group else ""
        names = [specimen.name for specimen in pair.specimens]
        pairs.append((pair.differ, KINDS_COMPARED(names, kind=kind, other_kind=other_kind, group=group, **numbers)))
    return pairs


def _kinds_that_differ(campaign: Campaign) -> list[Finding]:
    law = CalibratedLaw(campaign.study, campaign.estimate.values, campaign.estimate.specimen_values)
    return [KINDS_DIFFER(clause.subjects, comparison=clause) for differ, clause in compared_kinds(law) if differ]


def _specimens_at_bounds(campaign: Campaign) -> list[Finding]:
    design = campaign.design
    names: dict[tuple[str, str], list[str]] = {}
    for specimen, fitted, columns in zip(design.specimens, campaign.specimen_fits, design.columns, strict=True):
        for i, side in fitted.fit.space.at_bounds(fitted.fit.point).items():
            if design.varies[columns[i]] and not fitted.fit.space.is_shape[i]:
                names.setdefault((design.keys[columns[i]], side), []).append(specimen.name)
    return [SCATTER_CUT(key, side=side, specimens=specimens) for (key, side), specimens in names.items()]


def _outliers(campaign: Campaign) -> list[Finding]:
    """Each specimen is tested against the others, at 5 % for the whole campaign."""
    design = campaign.design
    if len(design.specimens) <= PAIR:
        return []
    is_named = [key not in campaign.study.law.coefficients for key in design.keys]
    columns = np.flatnonzero(campaign.reml.is_estimable[: len(design.keys)] & is_named).tolist()
    tests = len(columns) * len(design.specimens)
    unlike: dict[str, list[Finding]] = {}
    for j in columns:
        for i in np.flatnonzero(_p_values(campaign, j) * tests < criteria.FALSE_ALARMS).tolist():
            unlike.setdefault(design.specimens[i].name, []).append(_unlike_the_others(campaign, i, j))
    return [OUTLIER(name, values=values) for name, values in unlike.items()]


def _p_values(campaign: Campaign, j: int) -> Array:
    """Of each specimen's value j, by a t whose variance is moderated towards the usual scatter (Smyth 2004)."""
    best = campaign.reml.best
    count = len(campaign.design.specimens)
    component = campaign.reml.component(j)
    variance = component.variance + component.noise
    dof = component.dof or 1.0

    score_variances = best.value_score_variances[:count, j]
    is_informed = score_variances * variance > 1e-3
    squared_scores = best.value_scores[:count, j] ** 2 / np.where(is_informed, score_variances, np.inf)
    squares_of_others = (dof - squared_scores).clip(0) * variance
    usual_variance = (criteria.USUAL_SCATTER * campaign.design.scale[j]) ** 2 + component.noise
    moderated_dof = dof - 1 + criteria.USUAL_SCATTER_DOF
    moderated_variance = (squares_of_others + criteria.USUAL_SCATTER_DOF * usual_variance) / moderated_dof
    return 2 * stdtr(moderated_dof, -np.sqrt(squared_scores * variance / moderated_variance))


def _unlike_the_others(campaign: Campaign, i: int, j: int) -> Finding:
    design = campaign.design
    best = campaign.reml.best
    space = design.specimen_spaces[i]
    place = design.columns[i].index(j)
    own = space.values(campaign.fitted_points[i])[place]
    by_the_others = space.values(campaign.expected_points(best.beta_without(i))[i])[place]
    return UNLIKE_OTHERS(design.keys[j], own=own, others=by_the_others, unit=campaign.study.unit_of(design.keys[j]))
