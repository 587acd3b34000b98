"""Where and when a tie cracks. A pattern turns a tie and a law into the stages that the solver follows."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from calib.arrays import Array
from calib.mechanics.ensemble import Ensemble
from calib.mechanics.kernels import tie as kernels
from calib.mechanics.law import Bond
from calib.mechanics.prism import Prism

STAGES = 20  # a million blocks
STAGE_ROOM = 2e6  # blocks, over all stages and members


class Crack(NamedTuple):
    x: float  # from the tie's left end
    force: float  # at which it opened


class Stages(NamedTuple):
    """Stage k begins at opens[:, k] and has counts[:, k, b] blocks of half-length halves[:, k, b]."""

    opens: Array
    halves: Array
    counts: Array


@dataclass(frozen=True)
class Pattern:
    name: ClassVar[str]
    needs_ft: ClassVar[bool] = True

    def stages(self, tie: Prism, bond: Bond, top: Array) -> Stages:
        """Up to the force `top`, which has a value for each member of the batch."""
        raise NotImplementedError

    def forces(self, tie: Prism, bond: Bond, top: Array) -> Array:
        """The model's force for each stage, infinite past `top`."""
        return self.stages(tie, bond, top).opens[:, 1:]


class Uncracked(Pattern):
    name, needs_ft = "none", False

    def stages(self, tie: Prism, bond: Bond, top: Array) -> Stages:
        return _stages_of(np.empty((len(top), 0)), np.empty((len(top), 0)), tie.length)


class Halving(Pattern):
    """Each stage cracks every block at its centre."""

    name = "halving"

    def blocks(self, tie: Prism, bond: Bond, length: Array) -> Array:
        return length / 2.0 ** np.arange(STAGES + 1)

    def stages(self, tie: Prism, bond: Bond, top: Array) -> Stages:
        length = np.full(len(top), tie.length, float)[:, None]
        blocks = self.blocks(tie, bond, length)
        forces = kernels.cracking_forces(bond.packed, tie.record, blocks[:, :-1] / 2, top, True)
        blocks[np.isnan(forces).any(axis=1)] = np.nan  # a failed stage must not pass for a tie that holds
        return Stages(np.c_[np.zeros(len(top)), forces], blocks[..., None] / 2, (length / blocks)[..., None])


class Spacing(Halving):
    """Tan's condition 1: the first cracks come a transfer length apart."""

    name = "spacing"

    def blocks(self, tie: Prism, bond: Bond, length: Array) -> Array:
        first = np.minimum(tie.crack_spacing(bond)[:, None], length / 2)
        return np.c_[length, first / 2.0 ** np.arange(STAGES)]


@dataclass(frozen=True)
class Observed(Pattern):
    name, needs_ft = "observed", False
    cracks: tuple[Crack, ...]

    def stages(self, tie: Prism, bond: Bond, top: Array) -> Stages:
        positions, forces = (np.tile(column, (len(top), 1)) for column in np.array(sorted(self.cracks), float).T)
        stages = _stages_of(positions, forces, tie.length)
        last_of_equals = np.r_[True, np.diff(stages.opens[0, 1:]) > 0, True]
        return Stages(*(np.ascontiguousarray(part[:, last_of_equals]) for part in stages))

    def forces(self, tie: Prism, bond: Bond, top: Array) -> Array:
        """Each stage cracks its longest block."""
        longest = self.stages(tie, bond, top).halves[:, :-1].max(axis=2)
        return kernels.cracking_forces(bond.packed, tie.record, longest, top, False)


@dataclass(frozen=True)
class Random(Pattern):
    """Each block cracks where its concrete's stress first meets a strength that varies along the tie."""

    name = "random"
    seed: int = 0
    members: int = 1000

    def stages(self, tie: Prism, bond: Bond, top: Array) -> Stages:
        """For one set of values: the batch is then the ensemble's members."""
        return self.stages_of(Ensemble(tie, bond, top[0], self.members, self.seed), tie)

    @staticmethod
    def stages_of(grown: Ensemble, tie: Prism) -> Stages:
        members = int(STAGE_ROOM / grown.forces.shape[1] ** 2) + 1
        return _stages_of(grown.positions[:members], grown.forces[:members], tie.length)


def _stages_of(positions: Array, forces: Array, length: Array | float) -> Stages:
    """A stage for each crack. The cracks of a member stand in a row, from left to right."""
    members, count = forces.shape
    ends = np.full(members, length, float)[:, None, None] + np.zeros((count + 1, 1))
    ranks = forces.argsort(kind="stable").argsort()
    is_open = ranks[:, None, :] < np.arange(count + 1)[:, None]
    edges = np.sort(np.where(is_open, positions[:, None, :], ends))
    halves = np.diff(edges, prepend=0.0, append=ends) / 2
    return Stages(np.c_[np.zeros(members), np.sort(forces)], halves, (halves > 0).astype(float))
