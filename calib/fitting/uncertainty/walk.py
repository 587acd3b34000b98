"""emcee's walk, kept in a file from which it resumes to the same chain."""

import io
import logging
import time
import zipfile
from pathlib import Path
from typing import Protocol

import emcee
import numpy as np

from calib.files import set_aside, write
from calib.fitting.problem import Problem
from calib.fitting.progress import Progress
from calib.mechanics.kernels.compiler import Array

FORMAT = 1  # of the chain's file
SAVE_EVERY = 2.0  # seconds
log = logging.getLogger("calib")


class Target(Protocol):
    """A posterior. Its methods take a point in each row."""

    problem: Problem
    count: int  # of coordinates

    def log_posterior(self, points: Array) -> Array: ...

    def start(self, walkers: int, random: np.random.RandomState) -> Array: ...

    def coordinates(self, points: Array, random: np.random.Generator) -> Array:
        """Those of the fitted values."""


class Walk:
    """The chain so far, with all that is needed to go on."""

    def __init__(self, target: Target, shifts: Array, file: Path | None) -> None:
        """`shifts` has a row for each input that is not fitted: how far one standard deviation moves the values."""
        self.shifts = shifts
        self.target, self.problem, self.log_posterior, self.file = target, target.problem, target.log_posterior, file
        study, count, log_posterior = self.problem.study, target.count, target.log_posterior
        self.walkers = max(study.settings.walkers or 32, 4 * count)
        moves = [(emcee.moves.DEMove(), 0.9), (emcee.moves.StretchMove(), 0.1)]
        self.sampler = emcee.EnsembleSampler(self.walkers, count, log_posterior, vectorize=True, moves=moves)
        # What changes the walk without showing in the posterior of the walkers where they stand.
        self.setup = repr((study.settings.seed, [(unknown.low, unknown.high) for unknown in study.unknowns.values()]))
        self.setup += repr([(one.value, one.sd) for one in study.uncertain.values()]) if study.uncertain else ""
        self.saved = time.monotonic()
        self.steps: list[Array] = []  # in coordinates
        self.values: list[Array] = []
        if file and file.exists():
            if (obstacle := self._resume(file)) is None:
                log.warning("Resuming the chain in %s from step %d.", file, len(self.steps))
                return
            log.warning("%s %s. It is kept as %s, and a new chain starts.", file, obstacle, set_aside(file).name)
        random = np.random.RandomState(study.settings.seed)
        start = target.start(self.walkers, random)
        self.state = emcee.State(start, log_posterior(start), random_state=random.get_state())

    def _resume(self, file: Path) -> str | None:
        """Take up the stored chain, or say why not."""
        try:
            with np.load(io.BytesIO(file.read_bytes())) as stored:
                steps, posterior, names = stored["coordinates"], stored["log_posterior"], stored["names"].tolist()
                position, cached, gaussian = stored["random_position"]
                random = ("MT19937", stored["random_keys"], int(position), int(cached), gaussian)
                setup, values = stored.get("setup", self.setup), stored["chain"]
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            return "cannot be read"
        if (names, len(posterior), setup) != (self.problem.names, self.walkers, self.setup):
            return "has other parameters, ranges, inputs, walkers or another seed"
        if steps.shape[2] != self.target.count or not np.allclose(
            self.log_posterior(steps[-1]), posterior, rtol=0, atol=1e-6
        ):
            return "was sampled from another posterior"
        self.steps, self.state = list(steps), emcee.State(steps[-1].copy(), posterior, random_state=random)
        self.values = list(values)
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
            chain=np.array(self.values),
            coordinates=steps,
            log_posterior=self.state.log_prob,
            random_keys=random[1],
            random_position=random[2:],
        )
        write(self.file.parent, {self.file.name: stream.getvalue()})
        self.saved = time.monotonic()

    def _values(self, points: Array) -> Array:
        """The fitted values in their own units, each walker with errors of the inputs that are drawn afresh."""
        problem, random = self.problem, np.random.default_rng([self.problem.study.settings.seed, len(self.steps)])
        u = self.target.coordinates(points, random)
        u = u + random.standard_normal((len(u), len(self.shifts))) @ self.shifts
        return problem.natural(u.clip(problem.low, problem.high))

    def extend(self, length: int, expected: int, progress: Progress | None) -> None:
        more = max(length - len(self.steps), 0)
        for state in self.sampler.sample(self.state, iterations=more, store=False, skip_initial_state_check=True):
            self.state = state
            self.steps.append(state.coords.copy())
            self.values.append(self._values(self.steps[-1]))
            if time.monotonic() > self.saved + SAVE_EVERY:
                self.save()
            if progress:
                progress(len(self.steps), max(expected, length))
