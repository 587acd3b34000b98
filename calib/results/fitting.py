"""A fit from end to end: select the model, estimate, check, and build the result."""

from dataclasses import dataclass, replace

import pandas as pd

from calib.arrays import Array, band
from calib.checks.budget import next_step
from calib.checks.campaign import check_campaign
from calib.checks.causes import likely_causes
from calib.checks.identification import Identification
from calib.checks.posterior import for_posterior
from calib.checks.quality import assess
from calib.checks.study import before_the_fit
from calib.inference.chain import Chain
from calib.inference.estimate import Estimate, pooled_estimate
from calib.inference.population.campaign import Campaign, fit_population
from calib.inference.selection import StudyFit, fit_pooled, select_model, with_stiffness_if_peaks_tell
from calib.inference.shortfall import shortfalls_of, without_shortfall
from calib.processes import Progress, reported_to, small_matrices
from calib.results import minimax, tables
from calib.results.population import population_of
from calib.results.result import Result, result_of
from calib.results.tables import Population
from calib.study.study import Study

Fitted = StudyFit | Campaign  # specimens that share their values, or that each have their own


@dataclass(frozen=True)
class Sampled:
    """What a posterior puts in the place of a fit's values, intervals and draws."""

    chain: Chain
    centre: Array  # the coordinates that stand for it
    draws: Array  # draw × value, in the values' own units
    model_values: list[Array] | None  # at the centre; None in a campaign, whose specimens keep their fitted values
    variances: Array | None  # in a campaign, those between specimens: draw × value of the mixed model


def fit(study: Study, progress: Progress | None = None) -> Result:
    with small_matrices(), reported_to(progress):
        if study.settings.objective == "dm":
            return minimax.fit(study)
        fitted = select_and_fit(study)
        return build_result(fitted, estimate_of(fitted))


def select_and_fit(study: Study) -> Fitted:
    """Under the model that the records call for."""
    (study,), already_fitted = select_model([study])
    return already_fitted or fit_as_it_stands(study)


def fit_as_it_stands(study: Study) -> Fitted:
    study = with_stiffness_if_peaks_tell(study)
    return fit_population(study) if study.varying else fit_pooled(study)


def estimate_of(fitted: Fitted) -> Estimate:
    return fitted.estimate if isinstance(fitted, Campaign) else pooled_estimate(fitted)


def build_result(fitted: Fitted, estimate: Estimate, sampled: Sampled | None = None) -> Result:
    study = fitted.study
    space = estimate.space
    method = "emcee" if sampled else "least_squares"
    # The values are reported at `centre`. What follows from them is a median over `points`, and a band over `draws`.
    if sampled:
        centre = sampled.centre
        points = draws = space.coordinates(sampled.chain.samples)
        drawn_values = sampled.draws
    else:
        centre = estimate.point
        points = centre[None]
        draws = estimate.draws
        drawn_values = space.values(draws)

    # Check
    all_fitted = fitted.specimen_fits if isinstance(fitted, Campaign) else [fitted]
    shortfalls = shortfalls_of(study, all_fitted)
    judged = Identification(study, estimate)
    if sampled and sampled.model_values:
        quality = assess(study, space.named(centre), {}, sampled.model_values, shortfalls)
        metrics = quality.metrics
    else:
        quality = assess(study, estimate.values, estimate.specimen_values, estimate.model_values, shortfalls)
        metrics = quality.metrics | estimate.metrics
    findings = before_the_fit(study, method)
    findings += likely_causes(all_fitted)
    findings += judged.findings + quality.findings
    ends = band(sampled.chain.samples).T if sampled else judged.ends
    if sampled:
        findings = for_posterior(findings, judged, sampled.chain, ends)
    population = Population()
    if isinstance(fitted, Campaign):
        population = population_of(
            fitted, centre, space.coordinates(drawn_values), sampled.variances if sampled else None
        )
        population = replace(population, table=population.table.drop(judged.meaningless, errors="ignore"))
        findings += check_campaign(fitted, population.with_assumed_scatter)

    # Build
    law_draws = {}
    if (
        isinstance(fitted, StudyFit)
        and len(shortfalls) == len(study.groups)
        and judged.identified[space.is_asked].all()
    ):
        share_left = max(shortfall.share_left for shortfall in shortfalls.values())
        law_draws = space.named(without_shortfall(fitted.fit, estimate, space.coordinates(drawn_values), share_left))
    methods = [interval.method if interval else "" for interval in judged.intervals]
    parameters = tables.parameters(
        space, centre, judged.identified, judged.notes, ends, "posterior" if sampled else methods
    )
    minima = [(estimate.point, 0.0), *estimate.rivals]
    return result_of(
        study,
        method,
        parameters=parameters,
        draws=pd.DataFrame(drawn_values, columns=parameters.index.tolist()),
        minima=tables.minima(space, minima, "chi_square_above_best"),
        model_values=quality.model_values,
        specimen_values=estimate.specimen_values,
        population=population,
        metrics=metrics,
        findings=findings,
        converged=estimate.converged and (sampled is None or sampled.chain.converged),
        derived=tables.derived(judged, points, draws),
        ratios=tables.ratios(judged, points, draws),
        budget=tables.budget(judged),
        advice=next_step(judged),
        chain=sampled.chain if sampled else None,
        shortfalls=shortfalls,
        law_draws=law_draws,
    )
