"""The direct method (Croce, Formichi and Landi): slip and bond stress from the strains along a bar, without a law.

The bond stress follows from the slope of the strain, and the slip from its integral. The materials are linear.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline, CubicSpline

from calib.arrays import Array
from calib.mechanics.embedded import EmbeddedBar
from calib.mechanics.patterns import Observed
from calib.mechanics.tie import Tie

SMOOTHED = 7  # with more readings than this in a block, their noise can be told and is smoothed away
KNOTS = 200
COLUMNS = ("distance", "slip", "bond_stress", "slip_low", "slip_high", "bond_stress_low", "bond_stress_high")


class Strain(NamedTuple):
    """A spline through the readings of one block."""

    basis: BSpline | CubicSpline  # a value for each coefficient
    coefficients: Array
    root: Array | None  # of their covariance

    def of(self, rows: Callable[[BSpline | CubicSpline], Array]) -> tuple[Array, Array]:
        """Something linear in the spline, and the half-width of its 95 % band."""
        matrix = rows(self.basis)
        spread = np.nan if self.root is None else 2 * np.linalg.norm(matrix @ self.root, axis=1)
        return matrix @ self.coefficients, spread * np.ones(len(matrix))


def _spline(x: Array, strain: Array, smooth: bool) -> Strain:
    """Its third derivative is penalised, by as much as the restricted likelihood asks for (Wahba 1985)."""
    if not smooth:
        return Strain(CubicSpline(x, np.eye(len(x))), strain, None)
    inner = x[np.unique(np.linspace(0, len(x) - 1, min(len(x), KNOTS)).round().astype(int))]
    basis = BSpline(np.r_[[x[0]] * 3, inner, [x[-1]] * 3], np.eye(len(inner) + 2), 3)
    design, pitch = basis(x), np.ptp(x) / len(inner)
    jerks = basis((inner[1:] + inner[:-1]) / 2, 3) * np.sqrt(np.diff(inner) * pitch**5)[:, None]

    def attempt(penalty: float) -> tuple[float, Strain]:
        rows = np.r_[np.c_[design, strain], np.c_[np.sqrt(penalty) * jerks, np.zeros(len(jerks))]]
        triangle = np.asarray(np.linalg.qr(rows, "r"))
        root, pivots = np.linalg.inv(triangle[:-1, :-1]), np.abs(np.diagonal(triangle)) + 1e-300
        deviance = 2 * (len(x) - 3) * np.log(pivots[-1]) + 2 * np.log(pivots[:-1]).sum() - len(jerks) * np.log(penalty)
        return deviance, Strain(basis, root @ triangle[:-1, -1], root * pivots[-1] / np.sqrt(len(x) - 3))

    return min(map(attempt, np.geomspace(1e-4, 1e7, 12)), key=lambda pair: pair[0])[1]


def _block(
    x: Array, strain: Array, ends: tuple[float, float], known: tuple[float, float], dense: bool
) -> Strain | None:
    """Through the readings and the strains that are known at its ends. Few gauges are interpolated."""
    positions, which = np.unique(x, return_inverse=True)
    if len(positions) < 3:
        return None
    means = np.bincount(which, strain) / np.bincount(which)
    smooth = len(positions) > (SMOOTHED if dense else 2 * SMOOTHED)
    return _spline(np.r_[ends[0], positions, ends[1]], np.r_[known[0], means, known[1]], smooth)


def _columns(distance: Array, slip: tuple[Array, Array], stress: tuple[Array, Array]) -> list[Array]:
    return [distance, slip[0], stress[0], *(value + side * band for value, band in (slip, stress) for side in (-1, 1))]


def slip_and_stress(tie: Tie, force: float, x: Array, strain: Array, margin: float = 0.0) -> dict[str, Array]:
    """At each reading, with its distance from the nearest face or observed crack. A block's centre does not slip.

    Readings that are means over a window give NaN within its `margin` of a crack, as do blocks with fewer than three.
    """
    out = np.full((len(COLUMNS), len(x)), np.nan)
    bare, perimeter = force / tie.section.stiffness, tie.zeta * tie.section.perimeter
    cracks = tie.cracking.cracks if isinstance(tie.cracking, Observed) else ()
    edges = [0, *sorted(crack.x for crack in cracks if crack.force <= force), tie.length]
    for left, right in zip(edges, edges[1:], strict=False):
        inside = (x > left + margin + 1e-6) & (x < right - margin - 1e-6)
        if spline := _block(here := x[inside], strain[inside], (left, right), (bare, bare), margin > 0):
            side = np.sign(here - (centre := (left + right) / 2))
            stretch, band = spline.of(_integrals(centre, here))
            slip = (
                side * ((1 + tie.xi) * stretch + (tie.shrinkage - tie.xi * bare) * (here - centre)),
                (1 + tie.xi) * band,
            )
            slope, band = np.multiply(spline.of(_slopes(here)), tie.section.stiffness / perimeter)
            out[:, inside] = _columns(np.minimum(here - left, right - here), slip, (side * slope, band))
    return dict(zip(COLUMNS, out, strict=True))


def along_pullout(
    bar: EmbeddedBar, force: float, free_slip: float, x: Array, strain: Array, margin: float
) -> dict[str, Array]:
    """The same from the loaded end. Strains do not tell the free end's slip, so it must be given."""
    out, stiffness = np.full((len(COLUMNS), len(x)), np.nan), bar.section.stiffness
    inside = (x > 1e-6) & (x < bar.length - 1e-6)
    if spline := _block(here := x[inside], strain[inside], (0, bar.length), (force / stiffness, 0), margin > 0):
        stretch, band = np.multiply(spline.of(_integrals(bar.length, here)), bar.flexibility * stiffness)
        slope, stress_band = np.multiply(spline.of(_slopes(here)), stiffness / bar.section.perimeter)
        stretch = stretch + force * bar.far_share * bar.flexibility * (bar.length - here)
        out[:, inside] = _columns(here, (free_slip - stretch, band), (-slope, stress_band))
    return dict(zip(COLUMNS, out, strict=True))


def _integrals(start: float, x: Array) -> Callable[[BSpline | CubicSpline], Array]:
    return lambda basis: basis.antiderivative()(x) - basis.antiderivative()(start)


def _slopes(x: Array) -> Callable[[BSpline | CubicSpline], Array]:
    return lambda basis: basis(x, 1)
