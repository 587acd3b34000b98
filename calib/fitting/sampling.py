"""The posterior by emcee: run until it is long enough, and resumable to the same chain."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import emcee
import numpy as np
import pandas as pd

from calib.errors import listing
from calib.fitting.cracking import settled
from calib.fitting.fit import result_of
from calib.fitting.least_squares import Optimum
from calib.fitting.problem import small_matrices
from calib.fitting.progress import Progress
from calib.fitting.quality import assess
from calib.fitting.result import Chain, Notice, Result
from calib.fitting.verdict import Verdict
from calib.fitting.walk import Walk
from calib.mechanics.kernels.compiler import Array
from calib.study.study import Study

LONG_ENOUGH = 50  # autocorrelation times


def log_posterior(optimum: Optimum) -> Callable[[Array], Array]:
    noise, problem = optimum.objective.noise, optimum.problem
    # A prior on a value, walked by its logarithm, gains that value as a factor.
    stretched = np.array([u.log and not u.prior.kind.startswith("log") for u in problem.study.unknowns.values()], float)

    def evaluate(u: Array) -> Array:
        out, inside = np.full(len(u), -np.inf), ((u >= problem.low) & (u <= problem.high)).all(axis=1)
        if len(u := u[inside]):
            deviance = (problem.prior_residuals(u) ** 2).sum(axis=1) - 2 * noise.log_likelihood(problem.residuals(u))
            out[inside] = u @ stretched - 0.5 * (optimum.deviance + optimum.rise(u, deviance))
        return out

    return evaluate


def sample(study: Study, checkpoint: Path | None = None, progress: Progress | None = None) -> Result:
    with small_matrices():
        verdict = Verdict(settled(study))
        problem, most = verdict.problem, study.settings.max_steps
        walk = Walk(verdict.best, log_posterior(verdict.best), checkpoint)
        # The lengths at which the chain is judged do not depend on where a run was interrupted.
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

    acceptance = float((np.diff(steps[burn:], axis=0) != 0).any(axis=2).mean())
    chain = Chain(problem.natural(steps), burn, times, acceptance, converged)
    kept = steps[burn :: max(int(times.max() / 2), 1)].reshape(-1, len(times))
    result = result_of(verdict)
    parameters, derived = result.parameters.assign(interval="posterior"), result.derived.copy()
    levels, columns = [0.5, 0.025, 0.975], ["value", "low", "high"]
    parameters[columns] = np.quantile(chain.steps[burn:], levels, axis=(0, 1)).T
    for name, function in verdict.combinations.items():
        derived.loc[name, columns] = np.quantile(function(kept), levels)
    # On a curved ridge the medians are no point of the ridge: the curves are then those of the nearest sample.
    median = np.median(kept, axis=0)
    posterior = walk.log_posterior(np.array([median, verdict.best.u]))
    if posterior[1] - posterior[0] > len(median) + 2:
        median = kept[(((kept - median) / (kept.std(axis=0) + 1e-300)) ** 2).sum(axis=1).argmin()]
        parameters["value"] = problem.natural(median)
    models, metrics, notices = assess(problem, problem.coordinates(parameters["value"].to_numpy()))
    implied = [name for name, unknown in problem.study.unknowns.items() if unknown.implied]
    spread = _spread(parameters, [problem.names[i] for i in verdict.restated] + implied)
    notices = [notice for notice in verdict.notices if notice.code != "weak"] + spread + notices
    if any(notice.code == "rival_minimum" for notice in notices):
        notices.append(
            Notice("rival_minimum", "The walkers seldom cross to another minimum: the posterior may omit it.")
        )
    if not converged:
        message = (
            f"The chain is too short: {(length - burn) / times.max():.0f} autocorrelation times, where {LONG_ENOUGH}"
            " are needed. Do not quote its intervals. With a larger max_steps it goes on where it stopped."
        )
        notices.insert(0, Notice("short_chain", message))
    samples = pd.DataFrame(problem.values(kept))
    changes: dict[str, Any] = {"parameters": parameters, "derived": derived, "metrics": metrics, "warnings": notices}
    return replace(result, method="emcee", _models=models, samples=samples, chain=chain, **changes)


def _spread(parameters: pd.DataFrame, explained: list[str]) -> list[Notice]:
    weak = parameters[parameters["note"] == "weakly determined"]
    loose = parameters.index[~parameters["identified"]].difference(explained, sort=False)
    notices = [
        Notice("weak", f"{r.Index} is weakly determined: {r.low:.3g} to {r.high:.3g}.") for r in weak.itertuples()
    ]
    if len(loose):
        notices.append(Notice("prior", f"The posterior of {listing(loose)} reflects the priors and their ranges."))
    return notices
