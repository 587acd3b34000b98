"""Ties whose concrete's strength varies at random along their length, grown side by side."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from calib.arrays import Array
from calib.mechanics.kernels import ensemble as kernels
from calib.mechanics.law import Bond
from calib.mechanics.prism import Prism
from calib.mechanics.specimen import in_rising_order

FEWEST_CELLS, MOST_CELLS = 256, 4096
CELLS_PER_CRACK = 6  # closer cracks are not resolved
LEVELS = 20  # of force in the table, and three times as many for steel that flows
RESPONSE = (
    *("elongation", "end_slip", "crack_width", "cracks", "transfer_length"),
    *("max_crack_width", "mean_crack_spacing", "crack_spacing"),
)


def cells(tie: Prism) -> int:
    """A power of two, so that equal strengths halve the tie exactly. A cell is at most 5 mm or 1.5 bar diameters."""
    wanted = 2 ** math.ceil(math.log2(tie.length / min(5.0, 1.5 * tie.nominal_diameter)))
    return min(max(wanted, FEWEST_CELLS), MOST_CELLS)


def most_cracks(tie: Prism) -> int:
    return cells(tie) // CELLS_PER_CRACK


@lru_cache(maxsize=4)
def _field(seed: int, members: int, cells: int, cell_over_length: float) -> Array:
    """A unit Gaussian process with the correlation exp(-|dx|/ft_length). More members leave the first as they are."""
    shocks, kept = np.random.default_rng(seed).standard_normal((members, cells + 1)), math.exp(-cell_over_length)
    shocks[:, 1:] *= math.sqrt(1 - kept**2)
    for cell in range(cells):
        shocks[:, cell + 1] += kept * shocks[:, cell]
    return shocks


class Ensemble:
    """Members of one tie under one law, cracked up to the force `top`. Results have a row for each member."""

    def __init__(self, tie: Prism, bond: Bond, top: float, members: int, seed: int) -> None:
        count, self._bars = cells(tie), tie.record
        levels = top * np.linspace(0, 1, LEVELS * (1 if tie.steel_exponent is None else 3) + 1) ** 1.5
        weakest = tie.ft * math.exp(-3 * tie.ft_scatter)
        self._table = kernels.tabulate(bond.packed, self._bars, count, levels, float(weakest / 4))
        self._failed = not np.isfinite(self._table.stretch).all()
        field = _field(seed, members, count, float(tie.length / count / tie.ft_length))
        strengths = tie.ft_scatter * field  # the rest in place, which is several times faster
        np.exp(strengths, out=strengths)
        strengths *= np.inf if self._failed else tie.ft
        self._places, self.forces = kernels.crack(self._table, self._bars, strengths)
        self.positions = self._places * (tie.length / count)  # from left to right; beyond the last, forces are infinite

    def _checked(self, values: Array) -> Array:
        return values * np.nan if self._failed else values

    def at_force(self, force: ArrayLike) -> dict[str, Array]:
        """The state when each force is first reached. Spacings are the lengths of the blocks inside the gauge."""
        out = kernels.at_force(self._table, self._bars, self._places, self.forces, np.array(force, float, ndmin=1))
        return dict(zip(RESPONSE, self._checked(out), strict=True))

    def force_at(self, elongation: ArrayLike) -> Array:
        arguments = self._table, self._bars, self._places, self.forces, self.forces.argsort(kind="stable")
        return self._checked(in_rising_order(lambda rising: kernels.at_elongation(*arguments, rising), elongation))

    @property
    def cracking_forces(self) -> Array:
        """Of the first crack, the second and so on; infinite past the last."""
        return self._checked(np.sort(self.forces))
