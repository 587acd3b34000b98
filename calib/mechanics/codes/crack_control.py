"""A cracked tie by the design codes, for ribbed bars under a short-term load, without shrinkage or safety factors."""

from typing import NamedTuple

import numpy as np

from calib.arrays import Array
from calib.mechanics.codes import en1992_2004, en1992_2023

KT = 0.6  # Eurocode 2, eq. 7.9
BETA, BOND = 0.6, 1.8  # Model Code 2010, Table 7.6-2: the second is the mean bond stress over ft


class EffectiveSection(NamedTuple):
    cover: float
    bar_diameter: float
    ratio: float  # As over the effective area of EN 1992-1-1:2004 and the Model Code
    Es: float
    Ec: float
    ft: float
    ratio_2023: float | None = None  # over that of EN 1992-1-1:2023, if the two differ
    depth: float | None = None  # of the member, if its bars are widely spaced

    @property
    def cracking_stress(self) -> float:
        """In the bar at the first crack."""
        return self.ft * (1 / self.ratio + self.Es / self.Ec)

    def uncracked_strain(self, stress: Array) -> Array:
        return stress * self.ft / self.cracking_stress / self.Ec


class Cracked(NamedTuple):
    """At each of some bar stresses. Spacing and width are the largest, and NaN before the first crack."""

    mean_strain: Array
    crack_spacing: Array
    max_crack_width: Array


def by_eurocode(section: EffectiveSection, stress: Array) -> Cracked:
    """EN 1992-1-1:2004, eqs. 7.8, 7.9 and 7.11 or 7.14, and 7.18 and 7.19 for the mean strain."""
    first = section.cracking_stress
    zeta = 1 - (first / np.maximum(stress, first)) ** 2
    strain = zeta * stress / section.Es + (1 - zeta) * section.uncracked_strain(stress)
    if section.depth is None:
        spacing = en1992_2004.crack_spacing(section.cover, section.bar_diameter, section.ratio)
    else:
        spacing = en1992_2004.crack_spacing_between_bars(section.depth)
    return _cracked(section, stress, strain, spacing, np.maximum(stress - KT * first, 0.6 * stress) / section.Es)


def by_eurocode_2023(section: EffectiveSection, stress: Array) -> Cracked:
    """EN 1992-1-1:2023, 9.2.3. The spacing is k_w times the mean one. It has no mean strain here."""
    section = section._replace(ratio=section.ratio_2023 or section.ratio)
    spacing = en1992_2023.K_W * en1992_2023.s_rm(section.cover, section.bar_diameter, section.ratio)
    difference = np.maximum(stress - KT * section.cracking_stress, (1 - KT) * stress) / section.Es
    return _cracked(section, stress, stress, spacing, difference)._replace(mean_strain=stress * np.nan)


def by_model_code(section: EffectiveSection, stress: Array) -> Cracked:
    """fib Model Code 2010, eqs. 7.6-3 to 7.6-6. The mean strain is the steel's part of eq. 7.6-5."""
    transfer = section.cover + section.bar_diameter / (4 * BOND * section.ratio)
    strain = (stress - BETA * section.ft / section.ratio) / section.Es
    return _cracked(section, stress, strain, 2 * transfer, (stress - BETA * section.cracking_stress) / section.Es)


def _cracked(
    section: EffectiveSection, stress: Array, strain: Array, spacing: float, strain_difference: Array
) -> Cracked:
    cracked = stress >= section.cracking_stress
    spacings = np.where(cracked, spacing, np.nan)
    return Cracked(np.where(cracked, strain, section.uncracked_strain(stress)), spacings, spacings * strain_difference)


CODES = {"EN 1992-1-1:2004": by_eurocode, "EN 1992-1-1:2023": by_eurocode_2023, "Model Code 2010": by_model_code}
