"""Whether a built-in law's formula does what its declaration says. The solvers trust the declaration."""

from itertools import pairwise

import numpy as np

from calib.arrays import Array
from calib.mechanics.law import Law

STRAIGHT = 1e-9  # of the stress: the most by which a straight piece may bend
KINK = 0.2  # of the secant's slope: the most by which a smooth law's slope may jump between close slips


def check_declaration(law: Law) -> None:
    """Raise a ValueError that says what is wrong. The formula is tried in plain Python, at its start values."""
    _check_names(law)
    if law.corners is not None:
        _check_corners(law)
    if law.smooth:
        _check_smoothness(law)


def _check_names(law: Law) -> None:
    corners = [corner for corner in law.corners or () if isinstance(corner, str)]
    named = [*corners, *law.ascending, *filter(None, [law.x_corner, law.peak_slip])]
    for branch in law.branches:
        named += [branch.start, *branch.parameters, *branch.pair]
    for name in named:
        if name not in law.parameters and name not in law.derived:
            raise ValueError(f"The law {law.name} names '{name}', which is none of its parameters.")
    try:
        _stresses(law, np.geomspace(1e-4, 100, 25))
    except IndexError:  # compiled code would read whatever lies behind the values
        raise ValueError(f"The formula of {law.name} reads more values than it has parameters.") from None


def _check_corners(law: Law) -> None:
    """The closed form knows neither x nor the strain, and takes each piece as straight. The first may be a power."""
    if law.varies_with_x or law.varies_with_strain:
        raise ValueError(f"The law {law.name} uses x or the strain, so it has no closed form. Leave out its corners.")
    bond = law()
    corners = [float(bond.corner(corner)) if isinstance(corner, str) else corner for corner in law.corners or ()]
    ends = [0.0, *corners, 3 * max(corners, default=1.0)]
    for start, end in pairwise(ends):
        slips = start + (end - start) * np.linspace(0.01, 0.99, 9)
        stresses = _stresses(law, slips)
        if start == 0:
            slips, stresses = np.log(slips), np.log(stresses)
        line = np.interp(slips, slips[[0, -1]], stresses[[0, -1]])
        if np.abs(stresses - line).max() > STRAIGHT * (1 + np.abs(stresses).max()):
            raise ValueError(f"The law {law.name} bends between {start:g} and {end:g} mm. Mend its corners.")


def _check_smoothness(law: Law) -> None:
    slips = np.geomspace(1e-3, 30, 1000)
    stresses = _stresses(law, slips)
    slopes = np.diff(stresses) / np.diff(np.log(slips))
    jumps = np.abs(np.diff(slopes)) / stresses.max()
    if jumps.max() > KINK:
        raise ValueError(f"The law {law.name} has a kink near {slips[jumps.argmax() + 1]:.2g} mm, so it is not smooth.")


def _stresses(law: Law, slips: Array) -> Array:
    values = [*law.constants, *map(float, law().values.values())]
    return np.array([law.formula(slip, 0.0, 0.0, values) for slip in slips.tolist()])
