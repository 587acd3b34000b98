"""fib Model Code 2010. Its values here are means."""

from collections.abc import Mapping
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from calib.arrays import Array

K_M = 12.0  # for a bar in the corner of a stirrup
SOFTENED = 1.2  # a cover without stirrups has lost all bond at this multiple of the slip at which it split
# The row of Table 6.1-1 for stirrups, as it is recalled
CONFINED_K_TR = 0.02  # the stirrups that it stands for
CONFINED_RESIDUAL = 0.4  # the share of the splitting stress that is left
CONFINED_END = 5.0  # mm: from this slip on, which is half of a rib spacing that is assumed to be 10 mm


class Fall(StrEnum):
    """What a curve shows after its specimen has split."""

    UNSEEN = "unseen"  # it ends there
    TO_ZERO = "to zero"  # at once
    TO_FRICTION = "to friction"  # at once, and the test goes on
    GRADUAL = "gradual"


class Splitting(NamedTuple):
    """What the law of a specimen that splits depends on, in mm and MPa. None stands for a size that is not known."""

    bar_diameter: float | None = None
    fc: float | None = None
    cover: float | None = None
    side_cover: float | None = None
    K_tr: float = 0.0
    fall: Fall | None = None  # if there is a curve
    plateau: float = 0.0  # the slip for which the law stays at its peak

    @property
    def sizes(self) -> dict[str, float | None]:
        """Those of its fields that are keys of a specimen."""
        return {key: value for key, value in self._asdict().items() if key not in ("fall", "plateau")}

    def with_sizes(self, keys: Mapping[str, Any]) -> "Splitting":
        """Keys that are none of its sizes are ignored."""
        return self._replace(**{key: keys[key] for key in self.sizes if key in keys})

    def stress(self, good: bool) -> float | None:
        """The bond stress at which the cover splits, if the sizes are known."""
        if not (self.bar_diameter and self.fc and self.cover):
            return None
        side = self.side_cover or self.cover
        return tau_bu_split(self.bar_diameter, self.fc, min(self.cover, side), side, self.K_tr, good)


def falling_branch(onset: Any, K_tr: Any) -> tuple[Any, Any]:
    """After splitting at this slip: the share of the stress that is left, and the slip from which that holds.

    The code has one row without stirrups and one with them. The straight line between the two is our own.
    """
    confinement = np.minimum(K_tr / CONFINED_K_TR, 1.0)
    unconfined_end = SOFTENED * onset
    end = unconfined_end + confinement * np.maximum(CONFINED_END - unconfined_end, 0.0)
    return confinement * CONFINED_RESIDUAL, end


def f_stm(l_b: float, d: float, f_cm: float, c_min: float, c_max: float, K_tr: float = 0.0) -> float:
    """The bar stress at which the bond fails (eq. 6.1-19), in good bond conditions."""
    confinement = (c_min / d) ** 0.25 * (c_max / c_min) ** 0.1 + K_M * min(K_tr, 0.05)
    return 54 * (f_cm / 25) ** 0.25 * (25 / d) ** 0.2 * (l_b / d) ** 0.55 * confinement


def l_b(sigma: float, d: float, f_cm: float, c_min: float, c_max: float, K_tr: float = 0.0) -> float:
    """The length at which `f_stm` reaches this stress, but no less than pull-out needs."""
    return d * max((sigma / f_stm(d, d, f_cm, c_min, c_max, K_tr)) ** (1 / 0.55), sigma / (10 * f_cm**0.5))


def covers_within_limits(d: float, c_min: float, c_max: float) -> bool:
    """Of the tests behind `f_stm`."""
    return 0.5 <= c_min / d <= 3.5 and c_max / c_min <= 5


def tau_bu_split(d: float, f_cm: float, c_min: float, c_max: float, K_tr: float = 0.0, good: bool = True) -> float:
    """The bond stress at which the cover splits (eq. 6.1-5)."""
    confinement = (c_min / d) ** 0.33 * (c_max / c_min) ** 0.1 + K_M * min(K_tr, 0.05)
    return (1.0 if good else 0.7) * 6.5 * (f_cm / 25) ** 0.25 * (25 / d) ** 0.2 * confinement


def omega_y(strain: Array, yield_strain: float, ultimate_strain: float, hardening: float) -> Array:
    """The share of the bond stress that is left where the bar has yielded. `hardening` is f_t / f_y."""
    a = np.clip((strain - yield_strain) / (ultimate_strain - yield_strain), 0, 1)
    return 1 - 0.85 * (1 - np.exp(-5 * a ** ((2 - hardening) ** 2)))
