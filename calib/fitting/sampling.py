"""The posterior by emcee: run until it is long enough, and resumable to the same chain."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import emcee
import numpy as np
import pandas as pd

from calib.fitting.campaign.alternation import Campaign
from calib.fitting.campaign.population import population
from calib.fitting.campaign.posterior import Posterior
from calib.fitting.fit import result_of, settled, verdict_on
from calib.fitting.least_squares import Optimum
from calib.fitting.problem import small_matrices
from calib.fitting.progress import Progress
from calib.fitting.quality import OF_THE_CURVES, assess
from calib.fitting.result import Chain, Notice, Result
from calib.fitting.verdict import Verdict, weak_notices
from calib.fitting.walk import Walk
from calib.mechanics.kernels.compiler import Array
from calib.messages import listing
from calib.study.study import Study

CHAIN = "chain.npz"
LONG_ENOUGH = 50  # autocorrelation times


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

    def values(self, points: Array, step: int) -> Array:
        return self.problem.natural(points)

    def centre(self, kept: Array) -> Array | None:
        """On a curved ridge the medians are no point of the ridge: the nearest sample then stands in."""
        median = np.median(kept, axis=0)
        posterior = self.log_posterior(np.array([median, self.optimum.u]))
        if posterior[1] - posterior[0] <= len(median) + 2:
            return None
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
        verdict = verdict_on(found := settled(study))
        target = Posterior(found) if isinstance(found, Campaign) else Pooled(found[0])
        chain = _walked(walk := Walk(target, checkpoint), progress)
    problem, result = verdict.problem, result_of(found, verdict)
    thinned = slice(chain.burn, len(chain.steps), max(int(chain.autocorrelation.max() / 2), 1))
    kept = problem.coordinates(np.concatenate(chain.steps[thinned]))
    parameters, derived, ratios = (
        result.parameters.assign(interval="posterior"),
        result.derived.copy(),
        result.ratios.copy(),
    )
    levels, columns = [0.5, 0.025, 0.975], ["value", "low", "high"]
    parameters[columns] = np.quantile(chain.steps[chain.burn :], levels, axis=(0, 1)).T
    for name, function in verdict.combinations.items():
        derived.loc[name, columns] = np.quantile(function(kept), levels)
    for name, (above, below, count) in verdict.pairs().items():
        drawn = problem.natural(kept)[:, above] / problem.natural(kept)[:, below].clip(1e-300)
        ratios.loc[name, columns] = np.quantile(drawn, levels)
        ratios.loc[name, "differs"] = bool(min((drawn > 1).mean(), (drawn < 1).mean()) < 0.025 / count)

    notices = [notice for notice in result.warnings if notice.code != "weak"]
    if isinstance(target, Posterior):
        states = target.states(np.concatenate(walk.steps[thinned]), kept)
        medians = problem.coordinates(parameters["value"].to_numpy())
        result = replace(result, population=population(target.campaign, medians, states))
    else:
        if (centre := target.centre(kept)) is not None:
            parameters["value"] = problem.natural(centre)
        u = problem.coordinates(parameters["value"].to_numpy())
        models, metrics, misfit = assess(problem, u, problem.model(u[None])[0])
        notices = [notice for notice in notices if notice.code not in OF_THE_CURVES] + misfit
        result = replace(result, _models=models, metrics=metrics)
    notices = _short(chain) + notices + _spread(parameters, verdict)
    changes: dict[str, Any] = {"parameters": parameters, "derived": derived, "ratios": ratios, "warnings": notices}
    return replace(result, method="emcee", samples=pd.DataFrame(problem.values(kept)), chain=chain, **changes)


def _short(chain: Chain) -> list[Notice]:
    message = (
        f"The chain is too short: {(len(chain.steps) - chain.burn) / chain.autocorrelation.max():.0f} autocorrelation"
        f" times, where {LONG_ENOUGH} are needed. Do not quote its intervals. With a larger max_steps it goes on where"
        " it stopped."
    )
    return [] if chain.converged else [Notice("short_chain", message)]


def _spread(parameters: pd.DataFrame, verdict: Verdict) -> list[Notice]:
    explained = [name for name, unknown in verdict.problem.study.unknowns.items() if unknown.implied]
    explained += [verdict.problem.names[i] for i in verdict.restated]
    notices = weak_notices(parameters.loc[verdict.weak])
    if len(loose := parameters.index[~parameters["identified"]].difference(explained, sort=False)):
        notices.append(Notice("prior", f"The posterior of {listing(loose)} reflects the priors and their ranges."))
    if any(notice.code == "rival_minimum" for notice in verdict.notices):
        notices.append(
            Notice("rival_minimum", "The walkers seldom cross to another minimum: the posterior may omit it.")
        )
    return notices
