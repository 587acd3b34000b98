"""A fit from end to end."""

import pandas as pd

from calib.fitting import dm
from calib.fitting.blas import small_matrices
from calib.fitting.diagnostics.causes import likely_causes
from calib.fitting.diagnostics.identification import Identification
from calib.fitting.diagnostics.quality import Quality, assess, before_the_fit
from calib.fitting.optimisation import branches
from calib.fitting.optimisation.model_choice import decided
from calib.fitting.optimisation.optimum import Optimum
from calib.fitting.population import alternation, summary
from calib.fitting.population.alternation import Campaign
from calib.fitting.progress import Progress, reported_to
from calib.fitting.result import Result
from calib.fitting.uncertainty import budget
from calib.fitting.uncertainty.estimate import pooled
from calib.study.study import Study

Found = Campaign | list[Optimum]  # pooled specimens have a best fit and its rivals


def fit(study: Study, progress: Progress | None = None) -> Result:
    with small_matrices(), reported_to(progress):
        return result_of(settled(study)) if study.settings.objective == "least_squares" else dm.fit(study)


def estimate(study: Study) -> Found:
    return alternation.estimate(study) if study.varying else branches.estimate(study)


def settled(study: Study) -> Found:
    """The estimate under the model that the records call for."""
    (study,), optima = decided([study])
    return optima or estimate(study)


def identify(found: Found) -> Identification:
    return Identification(found.estimate if isinstance(found, Campaign) else pooled(found))


def result_of(found: Found) -> Result:
    best = (known := identify(found)).best
    result = medians_of(found, known, assess(best.problem, best.u, best.model, best.own))
    return (summary.completed(result, found) if isinstance(found, Campaign) else result)._with_inputs_apart()


def medians_of(found: Found, known: Identification, quality: Quality) -> Result:
    """The result, but for what a campaign says of its population."""
    problem, best = known.problem, known.best
    minima = [problem.values(u) | {"chi_square_above_best": rise} for u, rise in [(best.u, 0.0), *best.rivals]]
    causes = before_the_fit(problem.study) + likely_causes(found.optima if isinstance(found, Campaign) else found[:1])
    return Result(
        study=problem.study,
        method="least_squares",
        parameters=known.parameters(),
        derived=known.derived(best.u[None], best.draws),
        metrics=quality.metrics | best.metrics,
        findings=causes + known.findings + quality.findings,
        minima=pd.DataFrame(minima),
        _models=quality.models,
        converged=best.converged,
        draws=pd.DataFrame(problem.natural(best.draws), columns=problem.names),
        ratios=known.ratios(best.u[None], best.draws),
        budget=budget.table(best),
        advice=known.next_step(),
        _own=best.own,
    )
