"""The shortest pull-out specimen that develops a bar stress, in rigid concrete.

Each slip s0 of the free end gives the length at which the bar has that stress, and the answer is the least of them.
For a law of the slip alone, the length follows from the first integral of the slip equation. Any other law goes to the
pull-out's own solver.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import elementwise

from calib.arrays import Array, Indices
from calib.mechanics.codes.model_code_2010 import falling_branch, omega_y
from calib.mechanics.embedded import Anchor, SplitCover
from calib.mechanics.law import Bond

# The slips in mm at which a law is tabulated.
SLIPS = np.r_[np.geomspace(1e-12, 1e-3, 40, endpoint=False), np.geomspace(1e-3, 100, 700)]
ANY_SLIP = SLIPS[-1] / 2  # mm: the limit of the free end's slip, if the peak load is wanted
NONE = 1e-9  # MPa: a bond stress that stands for zero, which has no logarithm
ENDLESS = 1000  # bar diameters: a bond of this length stands for one without end


class Anchored(NamedTuple):
    """For each law of a batch, in mm. The length is infinite if none is enough."""

    length: Array
    free_slip: Array
    slip: Array  # of the loaded end


def far_from_a_face(bond: Bond, bar_diameter: float) -> float:
    """A distance at which a law that varies along the bar has stopped doing so, if it ever does."""
    return float(np.max(bond.values.get(bond.law.x_corner or "", 10 * bar_diameter)))


def undisturbed_stresses(bond: Bond, bar_diameter: float) -> Array:
    """At `SLIPS`, far from a face and at no strain: law × slip."""
    return bond.stress(SLIPS, far_from_a_face(bond, bar_diameter))


def needs_the_solver(bar: Anchor, bond: Bond) -> bool:
    return bool(bond.law.varies_with_x or bond.law.varies_with_strain or bar.weakened_length)


@dataclass(frozen=True)
class AnchoredBar:
    """One round bar under each law of a batch."""

    bar: Anchor  # its bonded length plays no part
    bond: Bond
    splitting_stress: float | None = None  # at which the law leaves its curve, and falls as in Model Code 2010

    def anchor(self, stress: float, limit: float = ANY_SLIP) -> Anchored:
        """The least length that develops this bar stress while the free end slips by no more than `limit`."""
        count = self.bond.size
        if stress * self.bar.section.area > self.bar.limit * (1 + 1e-9):
            return Anchored(np.full(count, np.inf), np.full(count, np.nan), np.full(count, np.nan))
        rows = np.arange(count)
        best = np.zeros((count, 1))
        if limit:
            first_round = 16 if needs_the_solver(self.bar, self.bond) else 32
            tried = best + np.r_[0, np.geomspace(min(1e-5, limit / 100), limit, first_round)]
            for steps in (12, 16, 32):  # each round looks closer, between the neighbours of the best so far
                lengths = self._states(tried, stress, steps).length
                at = (lengths <= lengths.min(axis=1, keepdims=True) * (1 + 1e-4)).argmax(axis=1)  # a plateau's start
                best = tried[rows, at][:, None]
                below = tried[rows, (at - 1).clip(0)]
                above = tried[rows, (at + 1).clip(max=tried.shape[1] - 1)]
                tried = np.linspace(below, above, 9, axis=1)
        return Anchored(*(column[:, 0] for column in self._states(best, stress, steps=200)))

    def largest_stress(self) -> float:
        """The bar stress that no length exceeds under the first law, in MPa. The bar's own strength is left aside."""
        if not self._first_integral.bond_ends:
            return math.inf
        if not needs_the_solver(self.bar, self.bond):
            return self._first_integral.largest_stress()
        endless = replace(self.bar, bond_length=ENDLESS * self.bar.bar_diameter, split_cover=self._split_cover)
        return float(endless.peak(self.bond)["force"][0] / endless.section.area)

    @cached_property
    def _undisturbed(self) -> Array:
        return undisturbed_stresses(self.bond, self.bar.bar_diameter)

    @cached_property
    def _split_cover(self) -> SplitCover | None:
        """A law that never reaches the splitting stress has its onset beyond all slips."""
        strength = self.splitting_stress
        if strength is None:
            return None
        stresses = self._undisturbed
        rows = np.arange(len(stresses))
        after = (stresses >= strength).argmax(axis=1).clip(1)
        below = stresses[rows, after - 1]
        share = ((strength - below) / np.maximum(stresses[rows, after] - below, NONE)).clip(0, 1)
        onset = SLIPS[after - 1] + share * (SLIPS[after] - SLIPS[after - 1])
        onset = np.where(stresses.max(axis=1) >= strength, onset, 1e3 * SLIPS[-1])
        residual, end = falling_branch(onset, self.bar.K_tr)
        return SplitCover(strength, onset, end, residual)

    @cached_property
    def _first_integral(self) -> "FirstIntegral":
        stresses = self._undisturbed
        if cover := self._split_cover:
            fallen = ((SLIPS - cover.onset[:, None]) / (cover.end - cover.onset)[:, None]).clip(0, 1)
            stresses = np.minimum(stresses, cover.stress * (1 - (1 - cover.residual) * fallen))
        return FirstIntegral(self.bar, stresses)

    def _states(self, free_slips: Array, stress: float, steps: int) -> Anchored:
        """Those in which the bar has this stress: law × free-end slip."""
        states = self._first_integral.states(free_slips, stress, steps)
        return self._solved(states, stress) if needs_the_solver(self.bar, self.bond) else states

    def _solved(self, guess: Anchored, stress: float) -> Anchored:
        """By the pull-out's solver, with a search for each length that starts at the guessed one."""
        shape = guess.length.shape
        laws = np.indices(shape)[0].ravel()
        free_slips = guess.free_slip.ravel()
        longest = math.log(ENDLESS * self.bar.bar_diameter)

        def state(log_length: Array, case: Indices) -> dict[str, Array]:
            members = laws[case]
            cover = self._split_cover and self._split_cover.take(members)
            bar = replace(self.bar, bond_length=np.exp(log_length), split_cover=cover)
            return bar.at(self.bond.take(members), "free_slip", free_slips[case][:, None])

        def excess(log_length: Array, case: Array) -> Array:
            force = state(log_length.ravel(), case.ravel().astype(int))["force"].reshape(log_length.shape)
            return np.log(np.fmax(force / self.bar.section.area, NONE) / stress)

        # Slips that need far more than the best guess are not worth solving. Nor is a free end at rest under a law that
        # starts as a straight line, and so lets it slip under any load.
        is_promising = guess.length <= 2 * guess.length.min(axis=1, keepdims=True)
        cases = np.flatnonzero(is_promising & (np.isfinite(guess.length) | (guess.free_slip > 0)))
        lengths = np.full(len(laws), np.inf)
        slips = np.full(len(laws), np.nan)
        if not cases.size:
            return guess
        start = np.minimum(np.log(guess.length.ravel()[cases]), longest - 0.3)
        bracket = elementwise.bracket_root(
            excess, start, start + 0.3, xmin=-5.0, xmax=longest, args=(cases,), maxiter=8
        )
        root = elementwise.find_root(excess, bracket.bracket, args=(cases,), tolerances={"fatol": 1e-4, "xatol": 1e-4})
        if (solved := cases[root.success]).size:
            lengths[solved] = np.exp(root.x[root.success])
            slips[solved] = state(root.x[root.success], solved)["bond_slip"][:, 0]
        return Anchored(lengths.reshape(shape), guess.free_slip, slips.reshape(shape))


@dataclass(frozen=True)
class FirstIntegral:
    """The slip equation, separated, for laws of the slip alone.

    With G(s) the integral of the bond stress over the slip, and Omega the share of the bond that a yielded bar keeps,
    G(s) - G(s0) is d / 4 times the integral of strain / Omega over the bar stress. The bar stress thus tells the slip,
    and the length is the integral of d / (4 tau Omega) over the bar stress.
    """

    bar: Anchor
    stresses: Array  # law × slip, at `SLIPS`. Between two slips a law is taken for a power.

    def states(self, free_slips: Array, stress: float, steps: int) -> Anchored:
        """Those in which the bar has this stress: law × free-end slip. `steps` are those of the integral."""
        log_slips = np.log(SLIPS)
        at_free_end = np.exp(_each(np.log(free_slips.clip(SLIPS[0])), log_slips, self._log_areas))
        at_free_end[free_slips == 0] = 0.0
        nodes = self._nodes(stress, steps)
        log_areas = np.log(at_free_end[..., None] + self._area_needed(nodes))
        log_bond = _each(log_areas.reshape(len(log_areas), -1), self._log_areas, self._log_stresses)
        log_bond = log_bond.reshape(log_areas.shape) + np.log(self._share_kept(nodes))
        lengths = self.bar.bar_diameter / 4 * _pieces(nodes, -log_bond).sum(axis=-1)
        slips = np.exp(_each(log_areas[..., -1], self._log_areas, log_slips))
        return Anchored(np.where(np.isnan(lengths), np.inf, lengths), free_slips, slips)

    @property
    def bond_ends(self) -> bool:
        """Whether the first law has next to no area left at the largest slips."""
        return bool(self.stresses[0, -1] * SLIPS[-1] < 0.01 * np.exp(self._log_areas[0, -1]))

    def largest_stress(self) -> float:
        """The bar stress that uses up the whole area under the first law."""
        area = np.exp(self._log_areas[0, -1])
        if_elastic = math.sqrt(8 * self.bar.Es * area / self.bar.bar_diameter)
        nodes = self._nodes(if_elastic, 200)
        return float(np.interp(area, self._area_needed(nodes), nodes))

    @cached_property
    def _log_stresses(self) -> Array:
        return np.log(np.fmax(self.stresses, NONE))

    @cached_property
    def _log_areas(self) -> Array:
        """Of G."""
        return np.log(_pieces(SLIPS, self._log_stresses).cumsum(axis=-1))

    def _nodes(self, stress: float, steps: int) -> Array:
        """Bar stresses up to this one. They lie closer at zero, at yield and at the end, where the integrands bend."""
        shares = np.sin(np.linspace(0, np.pi / 2, steps + 1)[1:]) ** 2
        elastic = min(stress, self.bar.fy) if self.bar.fu else stress
        nodes = elastic * np.r_[np.array([0.003, 0.03, 0.3]) * shares[0], shares]
        return np.r_[nodes, elastic + (stress - elastic) * shares] if stress > 1.000001 * elastic else nodes

    def _strain(self, stress: Array) -> Array:
        """Of a bar that hardens along a straight line."""
        bar = self.bar
        return np.asarray(np.interp(stress, [0, bar.fy, bar.fu], [0, bar.fy / bar.Es, bar.strain_at_fu]))

    def _share_kept(self, stress: Array) -> Array:
        bar = self.bar
        if not bar.fu:
            return np.ones_like(stress)
        return omega_y(self._strain(stress), bar.fy / bar.Es, bar.strain_at_fu, bar.fu / bar.fy)

    def _area_needed(self, stress: Array) -> Array:
        """G(s) - G(s0) where the bar has these rising stresses, in N/mm."""
        bar = self.bar
        if not bar.fu or stress[-1] <= bar.fy:
            return bar.bar_diameter * stress**2 / (8 * bar.Es)
        past_yield = bar.fy + (stress[-1] - bar.fy) * np.linspace(0, 1, 400) ** 2
        integral = cumulative_trapezoid(self._strain(past_yield) / self._share_kept(past_yield), past_yield, initial=0)
        elastic = np.minimum(stress, bar.fy) ** 2 / (2 * bar.Es)
        return bar.bar_diameter / 4 * (elastic + np.interp(stress, past_yield, integral))


def _each(x: Array, xp: Array, fp: Array) -> Array:
    """Linear interpolation, row by row. Beyond the last point it gives NaN."""
    xp, fp = np.broadcast_arrays(xp, fp)
    return np.array([np.interp(*row, right=np.nan) for row in zip(x, xp, fp, strict=True)])


def _pieces(x: Array, log_y: Array) -> Array:
    """The integrals up to each x from the one before, or from zero, of a function that is a power in between."""
    area = x * np.exp(log_y)
    steps = np.log(x[1:] / x[:-1])
    growth = np.diff(log_y) + steps  # of ln(x y); where that is level, a piece is x y ln(x2/x1)
    pieces = area.copy()
    np.divide(np.diff(area), growth, out=pieces[..., 1:], where=~(np.abs(growth) < 1e-6))
    pieces[..., 0] = np.where(growth[..., 0] > 1e-6, area[..., 0] / growth[..., 0].clip(1e-6), np.inf)
    return pieces * np.r_[steps[0], steps]
