"""A posterior from end to end: fit, walk from around the best fit, and build the result."""

from pathlib import Path

import numpy as np

from calib.inference.population.campaign import Campaign
from calib.inference.posterior import CampaignPosterior, PooledPosterior
from calib.inference.uncertainty import rows_of_chain
from calib.inference.walk import walk
from calib.processes import Progress, small_matrices
from calib.results.fitting import Sampled, build_result, estimate_of, select_and_fit
from calib.results.result import Result
from calib.study.study import Study

CHAIN = "chain.npz"


def sample(study: Study, checkpoint: Path | None = None, progress: Progress | None = None) -> Result:
    """The chain is kept in the file `checkpoint` as it grows, and resumes from there."""
    with small_matrices():
        fitted = select_and_fit(study)
        estimate = estimate_of(fitted)
        target = CampaignPosterior(fitted) if isinstance(fitted, Campaign) else PooledPosterior(fitted.fit)
        walked = walk(target, fitted.study, estimate, checkpoint, progress)

        samples = walked.chain.samples
        rows = rows_of_chain(samples, study.settings.seed)
        if isinstance(target, CampaignPosterior):
            centre = estimate.space.coordinates(np.median(samples, axis=0))
            variances = target.variances(walked.positions[rows]).clip(0)
            sampled = Sampled(walked.chain, centre, samples[rows], model_values=None, variances=variances)
        else:
            centre = target.centre(walked.positions)
            model_values = target.fit.problem.model_of_each_series(centre)
            sampled = Sampled(walked.chain, centre, samples[rows], model_values, variances=None)
        return build_result(fitted, estimate, sampled)
