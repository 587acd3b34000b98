"""The posterior by emcee: run until it is long enough, and resumable to the same chain."""

import logging
import time
import zipfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import emcee
import numpy as np
import pandas as pd

from calib.errors import listing
from calib.files import writing
from calib.fitting.fit import judge, result_of
from calib.fitting.least_squares import Optimum
from calib.fitting.problem import Problem, small_matrices
from calib.fitting.quality import assess
from calib.fitting.result import FORMAT, Chain, Notice, Result, fingerprint
from calib.mechanics.kernels.compiler import Array
from calib.study.study import Study

LONG_ENOUGH = 50  # autocorrelation times
SAVE_EVERY = 2.0  # seconds
Progress = Callable[[int, int], None]  # steps done, and steps expected


def log_posterior(optimum: Optimum) -> Callable[[Array], Array]:
    noise, problem = optimum.objective.noise, optimum.objective.problem
    # A prior on a value, walked by its logarithm, gains that value as a factor.
    stretched = np.array([u.log and not u.prior.kind.startswith("log") for u in problem.study.unknowns.values()], float)

    def evaluate(u: Array) -> Array:
        out, inside = np.full(len(u), -np.inf), ((u >= problem.low) & (u <= problem.high)).all(axis=1)
        if len(u := u[inside]):
            out[inside] = noise.log_likelihood(problem.residuals(u)) + u @ stretched
            if problem.priors:
                out[inside] -= 0.5 * (problem.prior_residuals(u) ** 2).sum(axis=1)
        return out

    return evaluate


class Walk:
    """The chain so far, in coordinates, with all that is needed to go on."""

    def __init__(self, optimum: Optimum, file: Path | None) -> None:
        self.problem, self.file = optimum.objective.problem, file
        settings, count = self.problem.study.settings, len(optimum.u)
        walkers = max(settings.walkers or 32, 4 * count)
        evaluate = log_posterior(optimum)
        moves = [(emcee.moves.DEMove(), 0.9), (emcee.moves.StretchMove(), 0.1)]
        self.sampler = emcee.EnsembleSampler(walkers, count, evaluate, vectorize=True, moves=moves)
        self.fingerprint, self.saved = fingerprint(self.problem.study), time.monotonic()
        self.steps: list[Array] = []
        if not self._resume():
            random = np.random.RandomState(settings.seed)
            start = _ball(optimum, walkers, random)
            self.state = emcee.State(start, evaluate(start), random_state=random.get_state())

    def _resume(self) -> bool:
        if self.file is None or not self.file.exists():
            return False
        log = logging.getLogger("calib")
        try:
            with np.load(self.file) as stored:
                if stored["fingerprint"] != self.fingerprint:
                    log.warning("%s belongs to another study or seed. Starting a new chain.", self.file)
                    return False
                position, cached, gaussian = stored["random_position"]
                random = ("MT19937", stored["random_keys"], int(position), int(cached), gaussian)
                self.steps = list(stored["coordinates"])
                self.state = emcee.State(self.steps[-1].copy(), stored["log_posterior"], random_state=random)
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            log.warning("%s cannot be read. Starting a new chain.", self.file)
            return False
        log.warning("Resuming the chain in %s from step %d.", self.file, len(self.steps))
        return True

    def save(self) -> None:
        if self.file is None or not self.steps:
            return
        steps, random = np.array(self.steps), self.state.random_state
        with writing(self.file) as scratch, scratch.open("wb") as stream:
            np.savez(
                stream,
                format=FORMAT,
                fingerprint=self.fingerprint,
                names=self.problem.names,
                chain=self.problem.natural(steps),
                coordinates=steps,
                log_posterior=self.state.log_prob,
                random_keys=random[1],
                random_position=random[2:],
            )
        self.saved = time.monotonic()

    def extend(self, length: int, expected: int, progress: Progress | None) -> None:
        more = max(length - len(self.steps), 0)
        for state in self.sampler.sample(self.state, iterations=more, store=False, skip_initial_state_check=True):
            self.state = state
            self.steps.append(state.coords.copy())
            if time.monotonic() > self.saved + SAVE_EVERY:
                self.save()
            if progress:
                progress(len(self.steps), max(expected, length))


def _ball(optimum: Optimum, walkers: int, random: Any) -> Array:
    """Walkers close around the best fit, so that none starts in a false minimum. They spread from there."""
    problem = optimum.objective.problem
    spectrum, basis = np.linalg.eigh(optimum.covariance / np.outer(problem.scale, problem.scale))
    offsets = (random.standard_normal((walkers, len(spectrum))) * np.sqrt(spectrum.clip(0, 0.01))) @ basis.T
    u = optimum.u + 0.5 * offsets * problem.scale
    u = np.where(u < problem.low, 2 * problem.low - u, np.where(u > problem.high, 2 * problem.high - u, u))
    return np.clip(u, problem.low, problem.high)


def sample(study: Study, checkpoint: Path | None = None, progress: Progress | None = None) -> Result:
    problem, most = Problem(study), study.settings.max_steps
    with small_matrices():
        verdict = judge(problem)
        walk = Walk(verdict.best, checkpoint)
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
    costs = verdict.best.objective.cost(np.array([median, verdict.best.u]))
    if costs[0] - costs[1] > 2 * len(median) + 4:
        median = kept[(((kept - median) / (kept.std(axis=0) + 1e-300)) ** 2).sum(axis=1).argmin()]
        parameters["value"] = problem.natural(median)
    models, metrics, notices = assess(problem, problem.coordinates(parameters["value"].to_numpy()))
    notices = _carried_over(verdict.notices) + _spread(parameters) + notices
    if not converged:
        message = (
            f"The chain is too short: {(length - burn) / times.max():.0f} autocorrelation times, where {LONG_ENOUGH}"
            " are needed. Do not quote its intervals. With a larger max_steps it goes on where it stopped."
        )
        notices.insert(0, Notice("short_chain", message))
    samples = pd.DataFrame(problem.values(kept))
    changes: dict[str, Any] = {"parameters": parameters, "derived": derived, "metrics": metrics, "warnings": notices}
    return replace(result, method="emcee", _models=models, samples=samples, chain=chain, **changes)


def _carried_over(notices: list[Notice]) -> list[Notice]:
    """The fit's warnings, less what they say of intervals that the posterior's replace."""
    return [
        Notice(code, message.split(" The intervals ")[0] + " The posterior does not allow for that.")
        if code in ("weights", "rival_minimum")
        else Notice(code, message)
        for code, message in notices
        if code != "weak"
    ]


def _spread(parameters: pd.DataFrame) -> list[Notice]:
    weak = parameters[parameters["note"] == "weakly determined"]
    loose = parameters.index[~parameters["identified"]]
    notices = [
        Notice("weak", f"{r.Index} is weakly determined: {r.low:.3g} to {r.high:.3g}.") for r in weak.itertuples()
    ]
    if len(loose):
        notices.append(Notice("prior", f"The posterior of {listing(loose)} reflects the priors and their ranges."))
    return notices
