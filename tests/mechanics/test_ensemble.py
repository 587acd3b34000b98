"""Random cracking, against halving, the exact solver and a generator that shares no code with it."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from benchmarks.peers import random_tie
from calib.mechanics.codes.crack_control import EffectiveSection, by_eurocode, by_model_code
from calib.mechanics.ensemble import Ensemble
from calib.mechanics.laws import LAWS
from calib.mechanics.patterns import Crack, Halving, Observed, Random
from calib.mechanics.tie import Tie

SECTION = {"length": 1000, "bar_diameter": 16, "concrete_area": 9799, "Es": 2e5, "Ec": 3e4}
TIE, TOP = Tie(**SECTION, ft=3.0, fy=500, cracking=Random()), 1e5
POWER = LAWS["power"](tau_max=6.5)
FORCES = np.linspace(5e3, 95e3, 10)


@pytest.mark.parametrize("shrinkage", [0, 3e-4])
@pytest.mark.parametrize("law", ["linear", "bilinear", "power", "mc2010", "exponential"])
def test_without_scatter_it_is_halving(law, shrinkage):
    tie, bond = replace(TIE, ft_scatter=0.0, shrinkage=shrinkage), LAWS[law]()
    grown, halving = Ensemble(tie, bond, TOP, 2, 0).at_force(FORCES), replace(tie, cracking=Halving())
    exact = halving.at_force(bond, FORCES)
    clear = np.abs(FORCES[:, None] / halving.cracking_forces(bond) - 1).min(axis=1) > 0.02
    for name in ("cracks", "elongation", "crack_width"):
        assert_allclose(grown[name][1][clear], exact[name][0][clear], rtol=0.01, atol=5e-4)


@settings(max_examples=15)
@given(st.integers(0, 999), st.sampled_from([None, 600.0]), st.sampled_from([0, 2e-4]), st.floats(0.03, 0.3))
def test_a_member_responds_as_the_exact_solver_does_with_its_cracks(seed, gauge, shrinkage, scatter):
    tie = replace(TIE, gauge_length=gauge, shrinkage=shrinkage, ft_scatter=scatter)
    grown = Ensemble(tie, POWER, TOP, 1, seed)
    cracks = tuple(Crack(x, f) for x, f in zip(grown.positions[0], grown.forces[0], strict=True) if 0 < f < np.inf)
    if len(cracks) == np.isfinite(grown.forces).sum():  # shrinkage alone has not cracked it
        exact, found = replace(tie, cracking=Observed(cracks)).at_force(POWER, FORCES), grown.at_force(FORCES)
        for name in ("cracks", "elongation", "crack_width", "max_crack_width"):
            assert_allclose(found[name], exact[name], rtol=0.015, atol=1e-3)


def test_the_ensemble_has_the_statistics_of_another_generator():
    peer, rng = random_tie.Tie(lambda s: 6.5 * (s / 0.1) ** 0.35, **SECTION), np.random.default_rng(0)
    ties = [peer.cracks(*random_tie.strengths(1000, 3.0, 0.1, 50, rng), TOP) for _ in range(40)]
    grown = Ensemble(TIE, POWER, TOP, 2000, 0)
    for ours, theirs in (
        (grown.at_force(TOP)["cracks"], [len(cracks) for cracks in ties]),
        (grown.cracking_forces[:, 0], [min(cracks)[0] for cracks in ties]),
        (grown.at_force(TOP)["elongation"], [peer.elongation([x for _, x in cracks], TOP) for cracks in ties]),
    ):
        assert np.mean(theirs) == pytest.approx(ours.mean(), abs=3 * ours.std() / 40**0.5)
        assert np.std(theirs) == pytest.approx(ours.std(), rel=0.35)


def test_only_displacement_control_has_teeth_and_a_seed_repeats():
    def curve(control, seed=0):
        return Ensemble(replace(TIE, control=control), POWER, TOP, 1, seed).force_at(np.linspace(0, 1.5, 300))[0]

    assert np.diff(curve("force")).min() >= 0 > -2000 > np.diff(curve("displacement")).min()
    assert (curve("force") == curve("force")).all() and (curve("force") != curve("force", 1)).any()


@pytest.mark.parametrize(
    ("section", "stress", "spacing", "width"),
    [  # by structuralcodes 0.7.2; the second is on the floor of eq. 7.9
        (EffectiveSection(42, 16, 0.0205, 2e5, 33e3, 2.9), 400, 408.165854, 0.6215886),
        (EffectiveSection(30, 10, 0.01, 2.1e5, 3e4, 2.5), 290, 442.0, 0.3662286),
    ],
)
def test_eurocode_2(section, stress, spacing, width):
    assert by_eurocode(section, np.array(stress))[1:] == pytest.approx((spacing, width), rel=1e-6)


def test_the_codes_by_hand():
    section, stress = EffectiveSection(30, 10, 0.01, 2e5, 25e3, 2.5), np.array([135.0, 400.0])  # it cracks at 270 MPa
    code, zeta = by_model_code(section, stress), 1 - 0.675**2
    assert_allclose(code.mean_strain, [5e-5, 250 / 2e5])
    assert_allclose(code.crack_spacing, [np.nan, 337.778], rtol=1e-5)
    assert_allclose(code.max_crack_width, [np.nan, 337.778 * 238 / 2e5], rtol=1e-5)
    assert_allclose(by_eurocode(section, stress).mean_strain, [5e-5, zeta * 2e-3 + (1 - zeta) * 4e-4 / 2.7])
