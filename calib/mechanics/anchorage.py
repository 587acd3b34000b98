"""The length that anchors an elastic bar in rigid concrete, for a law that depends on the slip alone.

With G(s) the integral of the bond stress over the slip, the slip equation has the first integral
sigma^2 = 8 Es (G(s) - G(s0)) / d, where s0 is the free end's slip. The bar stress thus tells the bond stress, and the
length is the integral of d / (4 tau) over the bar stress. The length that is needed is the least over all s0.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from calib.arrays import Array
from calib.mechanics.codes.model_code_2010 import CONFINED, SOFTENED

# The slips in mm at which a law is tabulated.
SLIPS = np.r_[np.geomspace(1e-12, 1e-3, 40, endpoint=False), np.geomspace(1e-3, 100, 700)]
NONE = 1e-9  # MPa: a bond stress that stands for zero, which has no logarithm


class Anchored(NamedTuple):
    """For each law. The length is infinite if none is enough."""

    length: Array
    free_slip: Array
    slip: Array  # of the loaded end


@dataclass(frozen=True)
class Tabulated:
    """Bond laws by their stresses at `SLIPS`, a row for each. Between two slips a law is taken for a power."""

    stresses: Array

    @cached_property
    def _logs(self) -> tuple[Array, Array]:
        """Of the stress, and of G."""
        logs = np.log(np.fmax(self.stresses, NONE))
        return logs, np.log(_pieces(SLIPS, logs).cumsum(axis=-1))

    def most(self, d: float, Es: float) -> Array:
        """The bar stress that no length exceeds. It is infinite unless the bond ends."""
        return np.where(self.stresses[:, -1] > 1e-6, np.inf, np.sqrt(8 * Es / d * np.exp(self._logs[1][:, -1])))

    def slip_at(self, energy: Array) -> Array:
        """The slips at which G has these values, a row for each law. NaN where it never has."""
        return np.exp(_each(np.log(energy), self._logs[1], np.log(SLIPS), np.nan))

    def split_at(self, strength: float, confined: bool) -> "Tabulated":
        """Laws that follow these up to a stress at which the cover splits, and then fall as in Model Code 2010."""
        stresses, rows = self.stresses, np.arange(len(self.stresses))
        after = (stresses >= strength).argmax(axis=1).clip(1)
        splits = stresses.max(axis=1, keepdims=True) >= strength
        below, above = stresses[rows, after - 1], stresses[rows, after]
        way = ((strength - below) / np.maximum(above - below, NONE)).clip(0, 1)
        start = (SLIPS[after - 1] + way * (SLIPS[after] - SLIPS[after - 1]))[:, None]
        left, end = (CONFINED[0], np.maximum(CONFINED[1], SOFTENED * start)) if confined else (0.0, SOFTENED * start)
        falling = strength * (1 - (1 - left) * ((SLIPS - start) / (end - start)).clip(0, 1))
        return Tabulated(np.where(splits, np.minimum(stresses, falling), stresses))

    def anchor(self, stress: float, d: float, Es: float, limit: float = SLIPS[-1] / 2) -> Anchored:
        """The least length that develops this bar stress while the free end slips by no more than `limit`."""
        rows = np.arange(len(self.stresses))
        best = np.zeros((len(rows), 1))
        tried = best + np.r_[0, np.geomspace(min(1e-4, limit / 100), limit, 32)] if limit else best
        for _ in range(3 if limit else 0):  # each round looks closer, between the neighbours of the best so far
            lengths = self._lengths(tried, stress, d, Es, 12)
            at = (lengths <= lengths.min(axis=1, keepdims=True) * (1 + 1e-6)).argmax(axis=1)  # a plateau's start
            best = tried[rows, at][:, None]
            below, above = tried[rows, (at - 1).clip(0)], tried[rows, (at + 1).clip(max=tried.shape[1] - 1)]
            tried = np.linspace(below, above, 9, axis=1)
        energy = self._energy(best) + stress**2 * d / (8 * Es)
        return Anchored(self._lengths(best, stress, d, Es, 200)[:, 0], best[:, 0], self.slip_at(energy)[:, 0])

    def _energy(self, slips: Array) -> Array:
        return np.exp(_each(np.log(slips.clip(SLIPS[0])), np.log(SLIPS), self._logs[1], np.nan)) * (slips > 0)

    def _lengths(self, free_slips: Array, stress: float, d: float, Es: float, steps: int) -> Array:
        """For each law and each of its free-end slips."""
        # The nodes are closer at low stresses, where the integrand bends most.
        shares = np.r_[np.array([1e-2, 1e-1, 0.4]) / steps**2, np.linspace(1 / steps, 1, steps) ** 2]
        energy = self._energy(free_slips)[..., None] + (shares * stress) ** 2 * d / (8 * Es)
        logs = _each(np.log(energy).reshape(len(energy), -1), self._logs[1], self._logs[0], np.nan)
        lengths = d / 4 * _pieces(shares * stress, -logs.reshape(energy.shape)).sum(axis=-1)
        return np.where(np.isnan(lengths), np.inf, lengths)


def _each(x: Array, xp: Array, fp: Array, beyond: float) -> Array:
    """Linear interpolation, row by row."""
    xp, fp = np.broadcast_arrays(xp, fp)
    return np.array([np.interp(*row, right=beyond) for row in zip(x, xp, fp, strict=True)])


def _pieces(x: Array, log_y: Array) -> Array:
    """The integrals up to each x from the one before, or from zero, of a function that is a power in between."""
    area, steps = x * np.exp(log_y), np.log(x[1:] / x[:-1])
    growth, pieces = np.diff(log_y) + steps, area.copy()  # of ln(x y); where that is level, a piece is x y ln(x2/x1)
    np.divide(np.diff(area), growth, out=pieces[..., 1:], where=~(np.abs(growth) < 1e-6))
    pieces[..., 0] = np.where(growth[..., 0] > 1e-6, area[..., 0] / growth[..., 0].clip(1e-6), np.inf)
    return pieces * np.r_[steps[0], steps]
