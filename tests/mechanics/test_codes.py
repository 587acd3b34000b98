"""The design codes' formulas, against values worked out by hand and by structuralcodes 0.7.2."""

import numpy as np
import pytest

from calib.kinds.tie.common import effective_section
from calib.mechanics.codes import aci318, en1992_2004, en1992_2023, model_code_2010
from calib.mechanics.codes.crack_control import CODES, EffectiveSection
from calib.mechanics.tie import Tie

TIE = EffectiveSection(47, 16, 0.02161432, 2e5, 3e4, 3)


@pytest.mark.parametrize(
    ("formula", "arguments", "expected"),
    [
        (en1992_2004.f_bd, (30, 16), 3.041292),
        (en1992_2004.l_bd, (435, 16, 30, 30), 497.0339),
        (en1992_2004.l_bd, (435, 16, 30, 16), 572.1254),
        (en1992_2004.l_bd, (50, 16, 30, 30), 160),
        (en1992_2023.l_bd, (435, 16, 30, 30), 606.3746),
        (en1992_2023.l_bd, (300, 16, 30, 30), 347.2874),
        (en1992_2023.l_bd, (435, 16, 30, 30, True, 0.02094395), 606.3746 * (30 / 53.45723) ** 0.5),
        (en1992_2023.s_rm, (47, 16, 0.02161432), 163.0312),
        (model_code_2010.f_stm, (200, 16, 30, 20, 40, 0.03), 370.1602),
        (model_code_2010.l_b, (435, 16, 38, 30, 50), 341.9814),
        (model_code_2010.tau_bu_split, (20, 15, 10, 30, 0.05), 8.900446),
        (model_code_2010.tau_bu_split, (16, 38, 30, 50), 10.21912),
        (model_code_2010.omega_y, (0.01, 0.0025, 0.05, 1.2), 0.3332559),
        (aci318.l_d, (420, 16, 30, 38), 375.7010),
        (aci318.l_d, (200, 16, 30, 38), 300),
    ],
)
def test_a_formula_gives_its_check_value(formula, arguments, expected):
    assert formula(*arguments) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("code", "cover_term", "bond_term"),
    [("EN 1992-1-1:2004", 159.8, 251.685), ("EN 1992-1-1:2023", 119.85, 157.3031), ("Model Code 2010", 94, 205.625)],
)
def test_a_ties_largest_spacing_has_a_cover_term(code, cover_term, bond_term):
    spacings = [CODES[code](section, np.array(400.0)).crack_spacing for section in (TIE, TIE._replace(cover=0))]
    assert spacings == pytest.approx([cover_term + bond_term, bond_term], rel=1e-6)


def test_the_crack_width_of_2023():
    assert CODES["EN 1992-1-1:2023"](TIE, np.array(400.0)).max_crack_width == pytest.approx(0.4222731, rel=1e-6)


@pytest.mark.parametrize(
    ("ksi", "inches", "psi_s", "psi_g"), [(60, 0.75, 0.8, 1), (60, 0.875, 1, 1), (80, 1, 1, 1.15), (100, 1, 1, 1.3)]
)
def test_acis_factors_change_at_the_us_sizes_and_grades(ksi, inches, psi_s, psi_g):
    """Against the inch-pound formula, which gives 0.6 % less."""
    expected = 3 / 40 * 1000 * ksi / 4000**0.5 * psi_s * psi_g / 1.5 * inches
    d = 25.4 * inches
    assert aci318.l_d(6.894757 * ksi, d, 4 * 6.894757, 1.5 * d) / 25.4 == pytest.approx(1.006 * expected, rel=0.002)


def test_the_falling_branch_grows_with_the_stirrups():
    branches = [model_code_2010.falling_branch(0.5, K_tr) for K_tr in (0, 1e-6, 0.01, 0.02, 0.05)]
    assert np.array(branches) == pytest.approx(np.array([(0, 0.6), (0, 0.6), (0.2, 2.8), (0.4, 5), (0.4, 5)]), abs=1e-3)


def test_each_eurocode_has_its_own_effective_area_and_wide_bars_their_own_spacing():
    sizes = {"length": 2000, "bar_diameter": 20, "cover": 40, "Es": 2e5, "Ec": 3e4, "ft": 3}
    close = effective_section(Tie(width=400, height=400, bars=8, **sizes))
    assert (close.ratio, close.ratio_2023) == pytest.approx(800 * np.pi / (400**2 - np.array([150, 100]) ** 2))
    stress = np.array(400.0)
    assert CODES["EN 1992-1-1:2004"](close, stress).crack_spacing == pytest.approx(136 + 6.8 / close.ratio)
    assert CODES["EN 1992-1-1:2023"](close, stress).crack_spacing == pytest.approx(102 + 4.25 / close.ratio_2023)
    slab = effective_section(Tie(width=1000, height=100, bars=4, **sizes))  # 300 mm apart, where 250 are allowed
    assert CODES["EN 1992-1-1:2004"](slab, stress).crack_spacing == pytest.approx(130)
