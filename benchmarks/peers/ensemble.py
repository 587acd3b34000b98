"""calib's ensemble of random ties in vectorised NumPy, for the power law: one table of blocks, and then lookups."""

from functools import cache

import numpy as np
from scipy.signal import lfilter

CELLS, ROWS, DEPTHS, LEVELS = 256, 26, 12, 20  # rows fall by five to the octave
WAY = np.linspace(0, 1, 33) ** 4  # from the centre's slip to the face's


@cache
def field(seed, members, step):
    shocks, kept = np.random.default_rng(seed).standard_normal((members, CELLS + 1)), np.exp(-step)
    shocks[:, 1:] *= np.sqrt(1 - kept**2)
    return lfilter([1], [1, -kept], shocks)


def interpolated(x, known, values):
    """np.interp along the last axis."""
    after = (known[..., None, :] < x[..., None]).sum(axis=-1).clip(1, known.shape[-1] - 1)
    (x0, x1), (y0, y1) = ([np.take_along_axis(a, after - i, -1) for i in (1, 0)] for a in (known, values))
    return y0 + (y1 - y0) * (x - x0) / (x1 - x0 + 1e-300)


class Ensemble:
    def __init__(self, tie, law, top, members, seed):
        self.tie, self.members, self.levels = tie, members, top * np.linspace(0, 1, LEVELS + 1) ** 1.5
        self._tabulate(**law)
        self._crack(tie.ft * tie.Ac * np.exp(tie.ft_scatter * field(seed, members, tie.length / CELLS / tie.ft_length)))

    def _tabulate(self, tau_max, u1, alpha):
        """By the energy integral s'^2 = centre^2 + k s^(1 + alpha), with a bisection for the centre's gradient."""
        tie, EA = self.tie, self.tie.section.stiffness
        compliance = 1 / EA + 1 / (tie.Ec * tie.Ac)
        k = 2 * np.pi * tie.bar_diameter * compliance * tau_max / u1**alpha / (1 + alpha)
        half = (tie.length / 2 * 2 ** (-np.arange(ROWS) / 5))[:, None, None]
        face, powers = (self.levels / EA + 1e-12)[:, None], WAY ** (1 + alpha)
        low, high = np.zeros((2, ROWS, LEVELS + 1, 1))
        high += 1
        for _ in range(12):
            share = (low + high) / 2
            slip = (face**2 * (1 - share**2) / k) ** (1 / (1 + alpha))
            gradient = face * np.sqrt(share**2 + (1 - share**2) * powers)
            steps = 2 * slip * np.diff(WAY) / (gradient[..., 1:] + gradient[..., :-1])
            too_long = steps.sum(axis=-1, keepdims=True) > half
            low, high = np.where(too_long, share, low), np.where(too_long, high, share)
        depth = np.concatenate([0 * slip, steps[..., ::-1].cumsum(axis=-1)], axis=-1)
        wanted = np.minimum(half * (np.arange(DEPTHS + 1) / DEPTHS) ** 2, depth[..., -1:])
        self.concrete = (face - interpolated(wanted, depth, gradient[..., ::-1])) / compliance
        self.strain = (face - (face - slip / half) / (compliance * EA))[..., 0]

    @staticmethod
    def _row(size):
        place = np.minimum(5 * np.log2(CELLS / size), ROWS - 1 - 1e-9)
        return place.astype(int), place % 1

    def _crack(self, capacity):
        """All blocks that are still open to it crack at once, each at its weakest cell."""
        member, left, right = np.arange(self.members), np.zeros(self.members, int), np.full(self.members, CELLS)
        since, found, table = np.zeros(self.members), [], self.concrete.ravel()
        while len(member):
            counts = right - left - 1
            starts, block = counts.cumsum() - counts, np.repeat(np.arange(len(member)), counts)
            cell, size = np.arange(len(block)) - starts[block] + 1, counts[block] + 1
            row, down = (part[block] for part in self._row(right - left))
            share = 2 * np.minimum(cell, size - cell) / size * DEPTHS**2
            k = np.minimum(np.sqrt(share).astype(int), DEPTHS - 1)
            places = np.array([row * self.concrete[0].size + k, (share - k * k) / (2 * k + 1), down])
            needed = capacity[member[block], left[block] + cell]

            def carried(level, corner, inwards, down):
                at = corner.astype(int) + level * (DEPTHS + 1)
                long, short = (table[i] + inwards * (table[i + 1] - table[i]) for i in (at, at + self.concrete[0].size))
                return long + down * (short - long)

            weak = np.flatnonzero(carried(LEVELS, *places) > needed)
            places, needed, level = places[:, weak], needed[weak], np.zeros(len(weak), int)
            for step in (16, 8, 4, 2, 1):
                trial = np.minimum(level + step, LEVELS - 1)
                level = np.where(carried(trial, *places) <= needed, trial, level)
            below, above = carried(level, *places), carried(level + 1, *places)
            forces = np.full(len(block), np.inf)
            forces[weak] = self.levels[level] + np.diff(self.levels)[level] * (needed - below) / (above - below)
            least = np.minimum.reduceat(forces, starts)
            winners = weak[forces[weak] == least[block[weak]]]
            split, first = np.unique(block[winners], return_index=True)
            at, force = left[split] + cell[winners[first]], np.maximum(least[split], since[split])
            found.append((member[split], left[split], at, right[split], force))
            member, since = np.tile(member[split], 2), np.tile(force, 2)
            left, right = np.r_[left[split], at], np.r_[at, right[split]]
            member, left, right, since = (part[right - left >= 4] for part in (member, left, right, since))
        self.cracks = [np.concatenate(part) for part in zip(*found, strict=True)]

    def _stretch(self, size):
        row, down = self._row(np.atleast_1d(size))
        strain = self.strain[row] + down[:, None] * (self.strain[row + 1] - self.strain[row])
        return strain * np.reshape(size, (-1, 1)) * self.tie.length / CELLS

    def force_at(self, elongation):
        """Under displacement control."""
        order = np.lexsort((self.cracks[4], self.cracks[0]))
        member, left, at, right, force = (part[order] for part in self.cracks)
        stage = np.arange(len(member)) - np.searchsorted(member, member)
        curves = np.zeros((self.members, stage.max(initial=0) + 2, LEVELS + 1))
        curves[member, stage + 1] = self._stretch(at - left) + self._stretch(right - at) - self._stretch(right - left)
        curves = curves.cumsum(axis=1) + self._stretch(CELLS)
        ends, before = np.full(curves.shape[:2], np.inf), curves[member, stage]
        ends[member, stage] = interpolated(force[:, None], self.levels + 0 * before, before)[:, 0]
        reached = (np.maximum.accumulate(ends, axis=1)[:, None] < elongation[:, None]).sum(axis=-1)
        own = np.take_along_axis(curves, reached[..., None], 1)
        return interpolated(elongation[:, None] + 0 * own[..., :1], own, np.broadcast_to(self.levels, own.shape))[
            ..., 0
        ]

    def at_force(self, loads):
        member, force = self.cracks[0], self.cracks[4]
        counts = [np.bincount(member[force <= load], minlength=self.members) for load in np.atleast_1d(loads)]
        return {"cracks": np.transpose(counts).astype(float)}
