import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from calib.mechanics.embedded import Pullout
from calib.mechanics.law import from_function
from calib.mechanics.laws import LAWS, linear, power, trilinear

BAR = Pullout(bond_length=400, bar_diameter=6, Es=210000)
CUBE = Pullout(bond_length=160, bar_diameter=16, Es=210000, concrete_area=25400, Ec=28000)
STAGES = [  # bond length, free-end slip, loaded-end slip, force
    (400, 0.01, 0.089009, 3776.02),
    (400, 0.05, 0.425542, 15369.10),
    (400, 0.15, 0.911229, 23098.71),
    (400, 0.40, 1.201742, 23424.49),
    (400, 0.70, 1.466984, 22770.26),
    (100, 0.30, 0.352891, 6266.18),
]
both_solvers = pytest.mark.parametrize("solver", ["auto", "shooting"])


@both_solvers
@pytest.mark.parametrize(("length", "free_slip", "slip", "force"), STAGES)
def test_every_stage_of_the_trilinear_law(length, free_slip, slip, force, solver):
    bar = replace(BAR, bond_length=length, solver=solver)
    for given_name, value in (("free_slip", free_slip), ("slip", slip)):
        state = bar.at(trilinear(), given_name, value)
        found = [state[name][0, 0] for name in ("free_slip", "slip", "force")]
        assert_allclose(found, [free_slip, slip, force], rtol=1e-4)


@both_solvers
def test_the_free_end_rests_until_the_transfer_length_reaches_it(solver):
    compliance = 1 / (210000 * CUBE.section.area) + 1 / (28000 * 25400)
    gamma = math.pi * 16 * compliance * 5 / (1.35 * 0.1**0.35)
    threshold = (2 * gamma) ** (1 / 0.65) * (160 * 0.325) ** (1.35 / 0.65) / compliance
    state = replace(CUBE, solver=solver).at(power(), "force", threshold * np.array([0.3, 0.98, 1.1]))
    assert state["free_slip"][0, :2].tolist() == [0, 0]
    assert state["free_slip"][0, 2] > 1e-6
    assert_allclose(state["slip"][0, :2], ((state["force"][0, :2] * compliance) ** 2 / (2 * gamma)) ** (1 / 1.35))


@given(st.sampled_from(sorted(LAWS)), st.floats(-7, 2), st.floats(40, 600))
def test_any_law_against_an_independent_integrator(name, log_slip, length):
    bond, bar, u = LAWS[name](), replace(CUBE, bond_length=length), math.exp(log_slip)
    chi, compliance = bar.record["chi"][0], bar.record["compliance"][0]

    def rates(y, state):
        slip, slope = state
        bar_strain = slope / compliance / (bar.Es * math.pi * bar.bar_diameter**2 / 4)
        return [
            slope,
            chi * bond.law.formula(slip, length - y, bar_strain, [*bond.law.constants, *bond.values.values()]),
        ]

    path = solve_ivp(rates, [0, length], [u, 0], rtol=1e-9, atol=1e-15)
    state = bar.at(bond, "free_slip", u)
    found = state["slip"][0, 0], state["force"][0, 0] * compliance
    assert_allclose(found, path.y[:, -1], rtol=1e-4, atol=1e-15)  # the integrator resolves nothing smaller


@both_solvers
def test_snap_back_is_traced_and_a_given_slip_meets_its_first_state(solver):
    bar, bond = replace(BAR, bond_length=2000, solver=solver), trilinear(tau_r=1.0)
    curve = bar.curve(bond, free_slip=3, points=600)
    turn = np.argmax(np.diff(curve["slip"]) < 0)
    assert turn > 0 and (np.diff(curve["free_slip"]) >= 0).all()
    just_before, just_after = bar.at(bond, "slip", curve["slip"][turn] * np.array([0.999, 1.01]))["force"][0]
    friction = math.pi * 6 * 2000
    assert just_before > 1.05 * friction
    assert just_after == pytest.approx(friction, rel=1e-5)


@both_solvers
def test_a_force_above_the_peak_pulls_the_bar_out(solver):
    peak = BAR.curve(trilinear(), 1.0, 3000)["force"].max()
    slips = replace(BAR, solver=solver).at(trilinear(), "force", [0.9999 * peak, 1.0001 * peak])["slip"][0]
    assert np.isfinite(slips[0]) and slips[1] == math.inf


def test_strains_along_a_bar_with_linear_bond():
    rate, x = math.sqrt(4 * 174 / (210000 * 6)), np.linspace(0, 400, 9)
    expected = 5000 / (210000 * BAR.section.area) * np.sinh(rate * (400 - x)) / math.sinh(rate * 400)
    assert_allclose(BAR.profile(linear(), 5000, x)["steel_strain"][0], expected, atol=1e-10)


@pytest.mark.slow
def test_a_users_function_is_a_law():
    def wu(s, tau_u=3.42, tau_r=3.02):
        return np.interp(s, np.array([0, 0.21, 0.66]), np.array([0, tau_u, tau_r]))

    assert BAR.at(from_function(wu)(), "slip", 0.911229)["force"][0, 0] == pytest.approx(23098.71, rel=1e-4)


def test_a_bond_that_falls_with_the_bars_strain_has_its_closed_form():
    """With tau = tau0 exp(-c strain) at any slip, equilibrium gives exp(c strain) = 1 + c tau0 pi d L / (Es As)."""
    bond = from_function(lambda s, strain, *, tau0=8.0, c=300.0: tau0 * min(s / 1e-3, 1) * math.exp(-c * strain))()
    stiffness = 210000 * math.pi * 9
    expected = stiffness / 300 * math.log1p(300 * 8 * math.pi * 6 * 400 / stiffness)
    assert BAR.at(bond, "free_slip", 0.5)["force"][0, 0] == pytest.approx(expected, rel=1e-5)
    assert bond.stress(1.0, strain=0.002)[0, 0] == pytest.approx(8 * math.exp(-0.6))
