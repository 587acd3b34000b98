"""A fit from end to end."""

import pandas as pd

from calib.fitting import dm, reach
from calib.fitting.campaign import alternation, population
from calib.fitting.campaign.alternation import Campaign
from calib.fitting.cracking import decided
from calib.fitting.estimate import pooled
from calib.fitting.least_squares import Optimum
from calib.fitting.problem import small_matrices
from calib.fitting.progress import Progress, reported_to
from calib.fitting.quality import assess
from calib.fitting.result import Result
from calib.fitting.suspects import suspects
from calib.fitting.verdict import Verdict
from calib.study.study import Study

Found = Campaign | list[Optimum]  # pooled specimens have a best fit and its rivals


def fit(study: Study, progress: Progress | None = None) -> Result:
    with small_matrices(), reported_to(progress):
        if study.settings.objective == "least_squares":
            return result_of(found := settled(study), verdict_on(found))
        return dm.fit(study)


def estimate(study: Study) -> Found:
    return alternation.estimate(study) if study.varying else reach.estimate(study)


def settled(study: Study) -> Found:
    """The estimate under the crack pattern that the records call for."""
    (study,), optima = decided([study])
    return optima or estimate(study)


def verdict_on(found: Found) -> Verdict:
    return Verdict(found.estimate if isinstance(found, Campaign) else pooled(found))


def result_of(found: Found, verdict: Verdict) -> Result:
    problem, best = verdict.problem, verdict.best
    models, metrics, notices = assess(problem, best.u, best.model, best.own)
    minima = [problem.values(u) | {"chi_square_above_best": rise} for u, rise in [(best.u, 0.0), *best.rivals]]
    result = Result(
        problem.study,
        "least_squares",
        verdict.parameters(),
        verdict.derived(),
        metrics | best.metrics,
        suspects(found.optima if isinstance(found, Campaign) else found[:1]) + verdict.notices + notices,
        pd.DataFrame(minima),
        models,
        ratios=verdict.ratios(),
        _own=best.own,
    )
    return population.completed(result, found) if isinstance(found, Campaign) else result
