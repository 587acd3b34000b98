"""The posterior by emcee: run until it is long enough, and resumable to the same chain."""

from dataclasses import replace
from pathlib import Path

import emcee
import numpy as np
import pandas as pd

from calib.findings import Finding
from calib.fitting.blas import small_matrices
from calib.fitting.criteria import LONG_ENOUGH
from calib.fitting.diagnostics import sentences
from calib.fitting.diagnostics.identification import Identification, weakly_determined
from calib.fitting.diagnostics.quality import assess
from calib.fitting.fit import identify, medians_of, settled
from calib.fitting.optimisation.optimum import Optimum
from calib.fitting.population import summary
from calib.fitting.population.alternation import Campaign
from calib.fitting.population.posterior import Posterior
from calib.fitting.progress import Progress
from calib.fitting.result import Chain, Result
from calib.fitting.uncertainty.draws import rows_of_chain
from calib.fitting.uncertainty.walk import Walk
from calib.mechanics.kernels.compiler import Array
from calib.study.bands import band
from calib.study.study import Study

CHAIN = "chain.npz"


class Pooled:
    """The posterior of specimens that share their values, around its best fit."""

    def __init__(self, optimum: Optimum) -> None:
        self.optimum, self.problem, self.count = optimum, optimum.problem, len(optimum.u)
        # A prior on a value, walked by its logarithm, gains that value as a factor.
        unknowns = self.problem.study.unknowns.values()
        self.stretched = np.array([one.log and not one.prior.kind.startswith("log") for one in unknowns], float)

    def log_posterior(self, points: Array) -> Array:
        optimum, problem, noise = self.optimum, self.problem, self.optimum.objective.noise
        out, inside = np.full(len(points), -np.inf), ((points >= problem.low) & (points <= problem.high)).all(axis=1)
        if len(u := points[inside]):
            deviance = (problem.prior_residuals(u) ** 2).sum(axis=1) - 2 * noise.log_likelihood(problem.residuals(u))
            out[inside] = u @ self.stretched - 0.5 * (optimum.deviance + optimum.rise(u, deviance))
        return out

    def start(self, walkers: int, random: np.random.RandomState) -> Array:
        """Close around the best fit, so that no walker starts in a false minimum. They spread from there."""
        optimum, problem = self.optimum, self.problem
        spectrum, basis = np.linalg.eigh(optimum.covariance / np.outer(problem.scale, problem.scale))
        offsets = (random.standard_normal((walkers, len(spectrum))) * np.sqrt(spectrum.clip(0, 0.01))) @ basis.T
        u = optimum.u + 0.5 * offsets * problem.scale
        u = np.where(u < problem.low, 2 * problem.low - u, np.where(u > problem.high, 2 * problem.high - u, u))
        return np.clip(u, problem.low, problem.high)

    def coordinates(self, points: Array, random: np.random.Generator) -> Array:
        return points

    def centre(self, kept: Array) -> Array:
        """The medians. On a curved ridge they are no point of the ridge, and the nearest sample stands in."""
        median = np.median(kept, axis=0)
        posterior = self.log_posterior(np.array([median, self.optimum.u]))
        if posterior[1] - posterior[0] <= len(median) + 2:
            return median
        return kept[(((kept - median) / (kept.std(axis=0) + 1e-300)) ** 2).sum(axis=1).argmin()]


def _walked(walk: Walk, progress: Progress | None) -> Chain:
    """The lengths at which the chain is judged do not depend on where a run was interrupted."""
    most = walk.problem.study.settings.max_steps
    length, expected = min(300, most), min(600, most)
    while True:
        walk.extend(length, expected, progress)
        steps, burn = np.array(walk.steps[:length]), length // 5
        with np.errstate(invalid="ignore"):
            times = np.nan_to_num(emcee.autocorr.integrated_time(steps[burn:], tol=0), nan=length).clip(1)
        converged = bool(length - burn >= LONG_ENOUGH * times.max())
        if converged or length >= most:
            break
        expected = min(int(1.3 * LONG_ENOUGH * times.max()), most)
        length = min(max(expected, length + length // 10), 2 * length, most)
    walk.save()
    if isinstance(walk.target, Posterior):  # the medians are as slow as the scatter that they are drawn from
        times = np.full(len(walk.problem.names), times.max())
    acceptance = float((np.diff(steps[burn:], axis=0) != 0).any(axis=2).mean())
    return Chain(np.array(walk.values[:length]), burn, times, acceptance, converged)


def sample(study: Study, checkpoint: Path | None = None, progress: Progress | None = None) -> Result:
    with small_matrices():
        known = identify(found := settled(study))
        target = Posterior(found) if isinstance(found, Campaign) else Pooled(found[0])
        chain = _walked(walk := Walk(target, known.best.shifts, checkpoint), progress)
    problem, best, kept = known.problem, known.best, np.concatenate(chain.steps[chain.burn :])
    rows, points = rows_of_chain(kept, study.settings.seed), problem.coordinates(kept)
    u, (low, high) = problem.coordinates(np.median(kept, axis=0)), band(kept)
    walked = np.concatenate(walk.steps[chain.burn : len(chain.steps)])
    if isinstance(target, Pooled):
        u = target.centre(walked)
        quality = assess(problem, u, problem.model(u[None])[0])
    else:  # each specimen keeps the values that the fit gave it
        quality = assess(problem, best.u, best.model, best.own)
    result = medians_of(found, known, quality)
    parameters = result.parameters.assign(value=problem.natural(u), low=low, high=high, interval="posterior")
    findings = [finding for finding in result.findings if finding.code != "weak"]
    result = replace(
        result,
        method="emcee",
        parameters=parameters,
        derived=known.derived(points, points),
        ratios=known.ratios(points, points),
        metrics=quality.metrics if isinstance(target, Pooled) else result.metrics,
        findings=_too_short(chain) + findings + _of_the_posterior(parameters, known),
        converged=chain.converged and best.converged,
        draws=pd.DataFrame(kept[rows], columns=problem.names),
        samples=pd.DataFrame(chain.thinned, columns=problem.names),
        chain=chain,
    )
    if isinstance(target, Posterior):
        result = summary.completed(result, target.campaign, target.variances(walked[rows]).clip(0))
    return result._with_inputs_apart()


def _too_short(chain: Chain) -> list[Finding]:
    length = (len(chain.steps) - chain.burn) / chain.autocorrelation.max()
    return [] if chain.converged else [sentences.SHORT_CHAIN(length=length, needed=LONG_ENOUGH)]


def _of_the_posterior(parameters: pd.DataFrame, known: Identification) -> list[Finding]:
    explained = [name for name, unknown in known.problem.unknowns.items() if unknown.implied]
    explained += [known.problem.names[i] for i in known.restated]
    findings = weakly_determined(known.problem.study, parameters.loc[known.weak])
    if len(loose := parameters.index[~parameters["identified"]].difference(explained, sort=False)):
        findings.append(sentences.POSTERIOR_OF_PRIORS(loose))
    if any(finding.code == "rival_minimum" for finding in known.findings):
        findings.append(sentences.RIVAL_OMITTED())
    return findings
