"""emcee's walk: run until it is long enough, and kept in a file from which it resumes to the same chain."""

import io
import logging
import time
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import emcee
import numpy as np

from calib.arrays import Array
from calib.files import set_aside, write
from calib.inference.chain import Chain
from calib.inference.criteria import LONG_ENOUGH
from calib.inference.estimate import Estimate
from calib.processes import Progress
from calib.study.study import Study

FORMAT = 1  # of the chain's file
SAVE_EVERY = 2.0  # seconds
FIRST_LENGTH = 300  # steps
log = logging.getLogger("calib")


class Target(Protocol):
    """A posterior. Its methods take and give a row for each walker."""

    dimensions: int

    def log_posterior(self, positions: Array) -> Array: ...

    def start(self, walkers: int, random: np.random.RandomState) -> Array: ...

    def coordinates(self, positions: Array, random: np.random.Generator) -> Array:
        """Those of the fitted values, if the walkers move in a space of their own."""

    def autocorrelation(self, times: Array) -> Array:
        """That of each fitted value, from that of each of the walkers' dimensions."""


@dataclass(frozen=True)
class Walked:
    chain: Chain
    positions: Array  # after the burn-in, in the target's own space: sample × dimension


def walk(target: Target, study: Study, estimate: Estimate, file: Path | None, progress: Progress | None) -> Walked:
    """Sample until the chain is `LONG_ENOUGH`, or has the study's `max_steps`.

    The lengths at which the chain is judged do not depend on where a run was interrupted.
    """
    walkers = _Walkers(target, study, estimate, file)
    most = study.settings.max_steps
    length = min(FIRST_LENGTH, most)
    expected = min(2 * FIRST_LENGTH, most)
    while True:
        walkers.extend(length, expected, progress)
        burn = length // 5
        kept = np.array(walkers.positions[burn:length])
        with np.errstate(invalid="ignore"):
            times = np.nan_to_num(emcee.autocorr.integrated_time(kept, tol=0), nan=length).clip(1)
        converged = bool(len(kept) >= LONG_ENOUGH * times.max())
        if converged or length >= most:
            break
        expected = min(int(1.3 * LONG_ENOUGH * times.max()), most)
        length = min(max(expected, length + length // 10), 2 * length, most)
    walkers.save()
    acceptance = float((np.diff(kept, axis=0) != 0).any(axis=2).mean())
    chain = Chain(np.array(walkers.values[:length]), burn, target.autocorrelation(times), acceptance, converged)
    return Walked(chain, np.concatenate(kept))


class _Walkers:
    """The chain so far, with all that is needed to go on."""

    def __init__(self, target: Target, study: Study, estimate: Estimate, file: Path | None) -> None:
        self.target = target
        self.space = estimate.space
        self.input_shifts = estimate.shift_matrix
        self.seed = study.settings.seed
        self.file = file
        self.count = max(study.settings.walkers or 32, 4 * target.dimensions)
        moves = [(emcee.moves.DEMove(), 0.9), (emcee.moves.StretchMove(), 0.1)]
        self.sampler = emcee.EnsembleSampler(
            self.count, target.dimensions, target.log_posterior, vectorize=True, moves=moves
        )
        # What changes the walk without showing in the posterior of the walkers where they stand.
        self.setup = repr((self.seed, [(unknown.low, unknown.high) for unknown in study.unknowns.values()]))
        if study.uncertain_inputs:
            self.setup += repr([(uncertain.value, uncertain.sd) for uncertain in study.uncertain_inputs.values()])
        self.saved = time.monotonic()
        self.positions: list[Array] = []  # for each step: walker × dimension
        self.values: list[Array] = []  # and walker × fitted value, in their own units

        if file and file.exists():
            obstacle = self._resume(file)
            if obstacle is None:
                log.warning("Resuming the chain in %s from step %d.", file, len(self.positions))
                return
            log.warning("%s %s. It is kept as %s, and a new chain starts.", file, obstacle, set_aside(file).name)
        random = np.random.RandomState(self.seed)
        start = target.start(self.count, random)
        self.state = emcee.State(start, target.log_posterior(start), random_state=random.get_state())

    def _resume(self, file: Path) -> str | None:
        """Take up the stored chain, or say why not."""
        try:
            with np.load(io.BytesIO(file.read_bytes())) as stored:
                positions = stored["coordinates"]
                values = stored["chain"]
                log_posterior = stored["log_posterior"]
                names = stored["names"].tolist()
                setup = stored.get("setup", self.setup)
                position, has_cached, cached = stored["random_position"]
                random_state = "MT19937", stored["random_keys"], int(position), int(has_cached), cached
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            return "cannot be read"
        if names != self.space.names or len(log_posterior) != self.count or setup != self.setup:
            return "has other parameters, ranges, inputs, walkers or another seed"
        same_space = positions.shape[2] == self.target.dimensions
        if not same_space or not np.allclose(self.target.log_posterior(positions[-1]), log_posterior, 0, 1e-6):
            return "was sampled from another posterior"
        self.positions = list(positions)
        self.values = list(values)
        self.state = emcee.State(positions[-1].copy(), log_posterior, random_state=random_state)
        return None

    def save(self) -> None:
        if self.file is None or not self.positions:
            return
        random_state = self.state.random_state
        stream = io.BytesIO()
        np.savez(
            stream,
            format=FORMAT,
            setup=self.setup,
            names=[str(name) for name in self.space.names],
            chain=np.array(self.values),
            coordinates=np.array(self.positions),
            log_posterior=self.state.log_prob,
            random_keys=random_state[1],
            random_position=random_state[2:],
        )
        write(self.file.parent, {self.file.name: stream.getvalue()})
        self.saved = time.monotonic()

    def extend(self, length: int, expected: int, progress: Progress | None) -> None:
        steps = max(length - len(self.positions), 0)
        for state in self.sampler.sample(self.state, iterations=steps, store=False, skip_initial_state_check=True):
            self.state = state
            self.positions.append(state.coords.copy())
            self.values.append(self._fitted_values(state.coords))
            if time.monotonic() > self.saved + SAVE_EVERY:
                self.save()
            if progress:
                progress(len(self.positions), max(expected, length))

    def _fitted_values(self, positions: Array) -> Array:
        """In their own units. Each walker draws its own errors of the inputs that are not fitted."""
        random = np.random.default_rng([self.seed, len(self.positions)])
        points = self.target.coordinates(positions, random)
        input_errors = random.standard_normal((len(points), len(self.input_shifts)))
        return self.space.values(self.space.clip(points + input_errors @ self.input_shifts))
