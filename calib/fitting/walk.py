"""emcee's walk, kept in a file from which it resumes to the same chain."""

import io
import logging
import time
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import emcee
import numpy as np

from calib.files import set_aside, write
from calib.fitting.least_squares import Optimum
from calib.fitting.progress import Progress
from calib.fitting.result import FORMAT
from calib.mechanics.kernels.compiler import Array

SAVE_EVERY = 2.0  # seconds
log = logging.getLogger("calib")


class Walk:
    """The chain so far, in coordinates, with all that is needed to go on."""

    def __init__(self, optimum: Optimum, log_posterior: Callable[[Array], Array], file: Path | None) -> None:
        self.problem, self.log_posterior, self.file = optimum.problem, log_posterior, file
        study, count = self.problem.study, len(optimum.u)
        self.walkers = max(study.settings.walkers or 32, 4 * count)
        moves = [(emcee.moves.DEMove(), 0.9), (emcee.moves.StretchMove(), 0.1)]
        self.sampler = emcee.EnsembleSampler(self.walkers, count, log_posterior, vectorize=True, moves=moves)
        # What changes the walk without showing in the posterior of the walkers where they stand.
        self.setup = repr((study.settings.seed, [(unknown.low, unknown.high) for unknown in study.unknowns.values()]))
        self.saved = time.monotonic()
        self.steps: list[Array] = []
        if file and file.exists():
            if (obstacle := self._resume(file)) is None:
                log.warning("Resuming the chain in %s from step %d.", file, len(self.steps))
                return
            log.warning("%s %s. It is kept as %s, and a new chain starts.", file, obstacle, set_aside(file).name)
        random = np.random.RandomState(study.settings.seed)
        start = _ball(optimum, self.walkers, random)
        self.state = emcee.State(start, log_posterior(start), random_state=random.get_state())

    def _resume(self, file: Path) -> str | None:
        """Take up the stored chain, or say why not."""
        try:
            with np.load(io.BytesIO(file.read_bytes())) as stored:
                steps, posterior, names = stored["coordinates"], stored["log_posterior"], stored["names"].tolist()
                position, cached, gaussian = stored["random_position"]
                random = ("MT19937", stored["random_keys"], int(position), int(cached), gaussian)
                setup = stored.get("setup", self.setup)
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            return "cannot be read"
        if (names, len(posterior), setup) != (self.problem.names, self.walkers, self.setup):
            return "has other parameters, ranges, walkers or another seed"
        if not np.allclose(self.log_posterior(steps[-1]), posterior, rtol=0, atol=1e-6):
            return "was sampled from another posterior"
        self.steps, self.state = list(steps), emcee.State(steps[-1].copy(), posterior, random_state=random)
        return None

    def save(self) -> None:
        if self.file is None or not self.steps:
            return
        steps, random, stream = np.array(self.steps), self.state.random_state, io.BytesIO()
        np.savez(
            stream,
            format=FORMAT,
            setup=self.setup,
            names=self.problem.names,
            chain=self.problem.natural(steps),
            coordinates=steps,
            log_posterior=self.state.log_prob,
            random_keys=random[1],
            random_position=random[2:],
        )
        write(self.file.parent, {self.file.name: stream.getvalue()})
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
    problem = optimum.problem
    spectrum, basis = np.linalg.eigh(optimum.covariance / np.outer(problem.scale, problem.scale))
    offsets = (random.standard_normal((walkers, len(spectrum))) * np.sqrt(spectrum.clip(0, 0.01))) @ basis.T
    u = optimum.u + 0.5 * offsets * problem.scale
    u = np.where(u < problem.low, 2 * problem.low - u, np.where(u > problem.high, 2 * problem.high - u, u))
    return np.clip(u, problem.low, problem.high)
