"""Sections, rigs and yield: against closed forms, and against springs in OpenSees."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.peers.pullout import model_code
from calib.mechanics.codes.model_code_2010 import omega_y
from calib.mechanics.embedded import Pullout
from calib.mechanics.laws import dai, linear, mc2010, piecewise, popovics, power, trilinear

SHEET = {"perimeter": 50, "steel_area": 50 * 0.167, "Es": 230e3}
BAR = {"bar_diameter": 16, "Es": 2e5}
AREA = np.pi * 64
RIBBED = mc2010(tau_max=14, s1=1, s2=2, s3=8)


def constant(flow):
    return piecewise([1e-7])(tau1=flow)


@given(st.floats(0.3, 3), st.floats(3, 20), st.floats(20, 120), st.floats(1e-4, 0.3))
def test_dais_law_gives_its_curve_for_any_length(G_f, B, length, free_slip):
    A, u = np.sqrt(2 * G_f / 38410), -np.expm1(-B * free_slip)
    k = np.sqrt(1 - u * u)
    z = A * B * k * length
    state = Pullout(bond_length=length, **SHEET).at(dai(G_f=G_f, B=B), "free_slip", free_slip)
    assert state["slip"][0, 0] == pytest.approx(np.log((1 + u * np.cosh(z)) / k**2) / B, rel=1e-3)
    assert state["force"][0, 0] == pytest.approx(50 * 38410 * A * u * k * np.sinh(z) / (1 + u * np.cosh(z)), rel=1e-3)


@pytest.mark.parametrize(
    ("bond", "energy"),
    [
        (trilinear(tau_u=4.951076, delta1=0.06436399, tau_r=0, delta2=0.2608651), 0.6457815),
        (dai(G_f=1, B=10), 1.0),
        (popovics(tau_max=6.679148, s0=0.065, n=3), 1.250001),
    ],
)
def test_a_long_sheet_carries_what_its_fracture_energy_allows(bond, energy):
    assert bond.fracture_energy[0] == pytest.approx(energy, rel=2e-4)
    peak = Pullout(bond_length=10_000, **SHEET).peak(bond)["force"][0]
    assert peak == pytest.approx(50 * np.sqrt(2 * 38410 * energy), rel=2e-3)


def test_the_new_laws_give_their_check_values_and_friction_has_no_fracture_energy():
    assert dai(G_f=1, B=10).stress(0.1)[0, 0] == pytest.approx(4.650883)
    assert popovics(tau_max=6.679148).stress(0.1)[0, 0] == pytest.approx(5.464464)
    assert np.isinf([RIBBED.fracture_energy, popovics(n=1.8).fracture_energy]).all()


def test_a_constant_bond_flow_gives_its_parabola_and_then_falls_with_the_length():
    yarn = Pullout(bond_length=200, steel_area=2, Es=2e5, shortening=True)
    assert yarn.at(constant(10), "slip", 0.25)["force"][0, 0] == pytest.approx(1414.214, rel=1e-4)
    assert yarn.at(constant(10), "free_slip", [20, 150])["force"][0] == pytest.approx([1800, 500], rel=1e-4)
    assert yarn.peak(constant(10))["force"][0] == pytest.approx(2000, rel=1e-3)


@given(st.floats(0, 500), st.floats(-2e-7, 1e-5), st.floats(0.05, 9))
def test_a_reading_is_the_slip_and_the_rigs_stretch(bare_length, compliance, free_slip):
    ideal = Pullout(bond_length=80, **BAR).at(RIBBED, "free_slip", free_slip)
    force, slip = ideal["force"][0, 0], ideal["slip"][0, 0]
    reading = slip + force * (compliance + bare_length / (2e5 * AREA))
    rig = Pullout(bond_length=80, bare_length=bare_length, compliance=compliance, **BAR)
    assert rig.at(RIBBED, "slip", reading)["force"][0, 0] == pytest.approx(force, rel=1e-6)


@given(st.floats(20, 500), st.floats(30, 600), st.floats(2e3, 5e4))
def test_concrete_in_tension_gives_volkersens_lap_joint(A1, length, concrete_area):
    bar = Pullout(bond_length=length, concrete_area=concrete_area, Ec=3e4, support="far_end", **BAR)
    steel, concrete = 1e4 / (2e5 * AREA), 1e4 / (3e4 * concrete_area)
    rate, x = np.sqrt(A1 * 16 * np.pi * (steel + concrete) / 1e4), np.linspace(0, length, 7)
    slip = (steel * np.cosh(rate * (length - x)) + concrete * np.cosh(rate * x)) / (rate * np.sinh(rate * length))
    along = bar.profile(linear(A1=A1), 1e4, x)
    assert along["slip"][0] == pytest.approx(slip, rel=1e-4, abs=1e-9)
    assert along["steel_strain"][0, [0, -1]] == pytest.approx([steel, 0], rel=1e-4, abs=1e-9)
    assert bar.at(linear(A1=A1), "free_slip", slip[-1])["force"][0, 0] == pytest.approx(1e4, rel=1e-4)


@pytest.mark.parametrize(
    ("far_end", "force"), [(True, 15e3), (True, 90e3), (False, 90e3), (False, 108e3), (True, 108e3)]
)
def test_support_and_yield_match_springs_in_opensees(far_end, force):
    opensees = pytest.importorskip("benchmarks.peers.opensees")
    steel = [0, 0.0025, 0.08], [0, 500 * AREA, 600 * AREA]

    def kept(pull):
        return omega_y(np.interp(pull, steel[1], steel[0]), 0.0025, 0.08, 1.2)

    expected = opensees.rig(model_code(14, 1), force, 300, 16 * np.pi, steel, 3e4 * 6000, far_end, kept)
    keys = {"fy": 500, "fu": 600, "strain_at_fu": 0.08, "concrete_area": 6000, "Ec": 3e4}
    bar = Pullout(bond_length=300, support="far_end" if far_end else "loaded_end", **keys, **BAR)
    state = bar.at(RIBBED, "force", force)
    assert (state["slip"][0, 0], state["free_slip"][0, 0]) == pytest.approx(expected, rel=0.01)


@given(st.floats(40, 900), st.floats(0.05, 1.5), st.floats(1.0, 2.0), st.floats(0, 0.9))
def test_the_peak_is_the_highest_point_of_the_curve(length, s1, plateau, residual):
    bond = mc2010(tau_max=10, s1=s1, s2=plateau * s1, s3=3 * s1, tau_f=10 * residual)
    bar = Pullout(bond_length=length, bar_diameter=10, Es=5e4)
    highest = bar.at(bond, "shot", np.linspace(0, 26, 20_000))["force"].max()
    assert bar.peak(bond)["force"][0] == pytest.approx(highest, rel=3e-4)


def test_a_law_without_a_peak_is_taken_at_three_millimetres():
    bar = Pullout(bond_length=80, **BAR)
    assert bar.peak(power())["force"] == pytest.approx(bar.at(power(), "free_slip", 3.0)["force"][0])
