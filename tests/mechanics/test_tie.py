import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import cumulative_trapezoid, solve_bvp
from scipy.optimize import brentq
from scipy.special import hyp2f1

from calib.mechanics.law import from_function
from calib.mechanics.laws import LAWS, bilinear, exponential, linear, mc2010, piecewise, power, trilinear
from calib.mechanics.patterns import Crack, Halving, Observed, Spacing, Uncracked
from calib.mechanics.tie import Tie

CASES = json.loads((Path(__file__).parent / "reference-ties.json").read_text())
KARINSKI = Tie(length=1500, bar_diameter=10, concrete_area=7775, Es=210000, Ec=30000, ft=2.5, fy=500)
SHORT = Tie(length=235, bar_diameter=16, diameter=132, Es=200000, Ec=29000, ft=3, fy=500, cracking=Uncracked())


def finite(row):
    return row[np.isfinite(row)]


def logs(low, high):
    return st.floats(math.log(low), math.log(high)).map(math.exp)


bonds = st.one_of(
    st.builds(bilinear, A1=logs(5, 5e3), A2=logs(0.1, 500), S1=logs(1e-3, 0.3)),
    st.builds(power, tau_max=logs(1, 20), alpha=st.floats(0.2, 1)),
    st.builds(exponential, tau0=logs(1, 8)),
)


@pytest.mark.parametrize("solver", ["auto", "shooting"])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["law"]["name"])
def test_reference_cases(case, solver):
    values = dict(case["law"])
    pattern = Uncracked() if case["tie"].get("cracking") == "none" else Halving()
    bond, tie = LAWS[values.pop("name")](**values), Tie(**case["tie"] | {"cracking": pattern}, solver=solver)
    response = tie.at_force(bond, case["force"])
    for name in ("elongation", "end_slip", "cracks"):
        assert_allclose(response[name][0], case[name], rtol=1e-4)
    assert_allclose(finite(tie.cracking_forces(bond)[0]), case["cracking_forces"], rtol=1e-4)
    assert_allclose(tie.force_at(bond, case["elongation"])[0], case["force"], rtol=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_closed_forms_agree_with_shooting_over_wide_ranges(seed):
    rng = np.random.default_rng(seed)

    def draw(low, high):
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    for _ in range(12):
        A1, slip = draw(0.1, 1e6), draw(0.01, 0.5)
        for bond in (
            linear(A1=A1),
            bilinear(A1=A1, A2=rng.choice([0, draw(0.01, 1) * A1, draw(1, 20) * A1]), S1=draw(1e-4, 0.5)),
            power(tau_max=draw(0.1, 100), alpha=rng.choice([0.1, 1, 0.999, *rng.uniform(0.1, 1, 4)])),
            mc2010(tau_max=draw(2, 30), s1=slip, s2=2 * slip, s3=5 * slip, tau_f=1, alpha=rng.uniform(0.1, 1)),
            trilinear(tau_u=draw(3, 20), delta1=slip / 3, tau_r=draw(0.1, 3), delta2=slip),
        ):
            shrinkage, psi = rng.choice([0, 1e-4]), rng.choice([1, 0.7])
            tie = replace(KARINSKI, length=draw(50, 1e4), bar_diameter=draw(8, 25), shrinkage=shrinkage, psi=psi)
            shot, forces = replace(tie, solver="shooting"), tie.limit * rng.uniform(0.01, 1, 4)
            what = f"{bond.law.name} {bond.values} {tie}"
            assert_allclose(shot.cracking_forces(bond), tie.cracking_forces(bond), rtol=1e-4, err_msg=what)
            exact, numerical = tie.at_force(bond, forces), shot.at_force(bond, forces)
            for name in ("elongation", "end_slip", "crack_width", "cracks"):
                assert_allclose(numerical[name], exact[name], rtol=1e-4, equal_nan=False, err_msg=what)


@given(bonds, logs(100, 1000), st.floats(0.05, 1))
def test_equilibrium_and_compatibility_along_the_bar(bond, length, share):
    tie = replace(SHORT, length=length)
    force, x = share * tie.limit, np.linspace(0, length, 4001)
    along = {name: row[0] for name, row in tie.profile(bond, force, x).items()}
    assert_allclose(along["steel_stress"] * tie.section.area + along["concrete_stress"] * tie.Ac, force, rtol=1e-6)
    transferred = math.pi * 16 * cumulative_trapezoid(along["bond_stress"], x, initial=0)
    assert_allclose(along["steel_stress"] * tie.section.area, force + transferred, atol=1e-3 * force)
    elongation = tie.at_force(bond, force)["elongation"][0, 0]
    assert np.trapezoid(along["steel_strain"], x) == pytest.approx(elongation, rel=1e-3)
    assert along["steel_displacement"][-1] == pytest.approx(elongation / 2, rel=1e-4)


@given(bonds, st.floats(0.02, 0.98))
def test_force_at_elongation_inverts_elongation_at_force(bond, share):
    force = share * KARINSKI.limit
    elongation = KARINSKI.at_force(bond, force)["elongation"][0]
    assert KARINSKI.force_at(bond, elongation)[0, 0] == pytest.approx(force, rel=1e-4)


def test_cracks_that_open_at_one_force_leave_no_gap_in_the_curve():
    """In a long tie the first stages all open where the concrete reaches ft, and the force stays there meanwhile."""
    rng = np.random.default_rng(0)
    bond = mc2010(tau_max=rng.uniform(3, 30, 300), s1=10 ** rng.uniform(-1.5, 0, 300), alpha=rng.uniform(0.1, 0.7, 300))
    tie = Tie(length=1000, bar_diameter=16, concrete_area=9800, Es=2e5, Ec=3e4, ft=3, fy=500)
    forces = tie.force_at(bond, np.linspace(0.2, 0.4, 20))
    assert np.isfinite(forces).all()
    assert_allclose(np.median(forces[:, 0]), 3 * (9800 + 2e5 / 3e4 * np.pi * 8**2), rtol=1e-6)


@given(logs(50, 1e4))
def test_limits_of_no_bond_and_perfect_bond(length):
    tie, force = replace(SHORT, length=length), 1e4
    bare, composite = (
        force * length / tie.section.stiffness,
        force * length / (tie.section.stiffness + tie.Ec * tie.Ac),
    )
    assert tie.at_force(linear(A1=1e-9), force)["elongation"][0, 0] == pytest.approx(bare, rel=1e-6)
    assert tie.at_force(linear(A1=1e14), force)["elongation"][0, 0] == pytest.approx(composite, rel=1e-4)


@given(logs(20, 2000), logs(1e-3, 0.05))
def test_no_jump_where_the_bilinear_law_leaves_its_first_piece(A1, S1):
    rate = math.sqrt(math.pi * 16 * (1 + SHORT.xi) * A1 / SHORT.section.stiffness)
    force = SHORT.section.stiffness * rate * S1 / math.tanh(rate * SHORT.length / 2)  # Karinski's eq. 28
    slips = SHORT.at_force(bilinear(A1=A1, S1=S1), force * np.array([1 - 1e-7, 1 + 1e-7]))["end_slip"][0]
    assert_allclose(slips, S1, rtol=1e-6)


@given(st.floats(0.1, 0.7), st.one_of(logs(0.05, 20), st.sampled_from([1 - 1e-6, 1 + 1e-6])))
def test_lightly_and_heavily_loaded_members_follow_tans_equations(alpha, overload):
    tie = replace(SHORT, length=600, psi=0.7, zeta=0.8)
    b, delta, half = 1 + alpha, (1 - alpha) / 2, 300
    gamma = 0.8 * math.pi * 16 * (1 + tie.xi) / tie.section.stiffness * 5 / (b * 0.1**alpha)
    e = overload * (2 * gamma) ** (1 / (2 * delta)) * (half * delta) ** (b / (2 * delta))  # eq. 72
    u0, reach = (e * e / (2 * gamma)) ** (1 / b), min(overload ** (2 * delta / b), 1) * half  # eqs. 50 and 51

    def gap(u):
        c = e * e / 2 - gamma * u**b
        return u / math.sqrt(2 * c) * hyp2f1(0.5, 1 / b, 1 + 1 / b, -gamma * u**b / c) - half

    if overload > 1 and gap(u0 * (1 - 1e-10)) > 0:
        u0 = brentq(gap, 0, u0 * (1 - 1e-10), xtol=1e-16)
    width = 2 * (tie.xi * e * reach * 0.3 + u0 * (1 + 0.7 * tie.xi)) / (1 + tie.xi)  # eq. 77
    response = tie.at_force(power(alpha=alpha), e * tie.section.stiffness)
    found = [response[name][0, 0] for name in ("end_slip", "transfer_length", "crack_width")]
    assert_allclose(found, [u0, reach, width], rtol=1e-5)


def test_a_block_cracks_at_the_first_crossing_though_its_stress_falls_again():
    bond, tie = trilinear(tau_u=8, delta1=0.02, tau_r=1, delta2=0.15), replace(SHORT, cracking=Halving())
    forces = np.linspace(0, tie.limit, 2001)
    stress = SHORT.profile(bond, forces, 117.5)["concrete_stress"][0]
    ft = 0.9995 * stress.max()
    assert stress[-1] < 0.8 * ft
    assert replace(tie, ft=ft).cracking_forces(bond)[0, 0] == pytest.approx(forces[stress >= ft][0], abs=60)


def test_tans_spacing_pattern_in_both_conditions():
    long, bond = replace(KARINSKI, cracking=Spacing(), psi=0.7, length=3000), power()
    spacing = long.crack_spacing(bond)[0]
    block = replace(long, length=spacing, cracking=Uncracked()).at_force(bond, 23e3)
    cracked = long.at_force(bond, 23e3)
    assert_allclose(cracked["crack_width"], block["crack_width"])
    assert_allclose(cracked["elongation"], block["elongation"] * 3000 / spacing)
    short = replace(long, length=1.5 * spacing)
    assert_allclose(short.cracking_forces(bond), replace(short, cracking=Halving()).cracking_forces(bond))


def test_the_transfer_length_of_a_linear_law_carries_99_percent_of_the_force():
    rate = math.sqrt(math.pi * 10 * (1 + KARINSKI.xi) * 174 / KARINSKI.section.stiffness)
    assert KARINSKI.crack_spacing(linear())[0] == pytest.approx(math.log(100) / rate, rel=1e-6)


def test_observed_cracks_split_the_tie_where_and_when_they_opened():
    tie = replace(KARINSKI, cracking=Observed((Crack(400, 2e4), Crack(1000, 2.5e4))))
    response = tie.at_force(bilinear(), [1e4, 2.2e4, 3e4])
    blocks = [replace(KARINSKI, cracking=Uncracked(), length=n).at_force(bilinear(), 3e4) for n in (400, 600, 500)]
    slips = [block["end_slip"][0, 0] for block in blocks]
    assert response["cracks"][0].tolist() == [0, 1, 2]
    assert response["elongation"][0, 2] == pytest.approx(sum(block["elongation"][0, 0] for block in blocks))
    assert response["crack_width"][0, 2] == pytest.approx((slips[0] + 2 * slips[1] + slips[2]) / 2)
    along = tie.profile(bilinear(), 3e4, [0, 400, 1000, 1500])
    assert_allclose(along["steel_stress"], 3e4 / tie.section.area)
    assert np.ptp(along["steel_displacement"]) == pytest.approx(response["elongation"][0, 2])


def test_bare_bar_and_offset_add_to_the_elongation():
    plain = SHORT.at_force(power(), 5e4)["elongation"][0, 0]
    tie = replace(SHORT, bare_length=200, offset=0.03)
    expected = plain + 5e4 * 200 / SHORT.section.stiffness + 0.03
    assert tie.at_force(power(), 5e4)["elongation"][0, 0] == pytest.approx(expected)
    assert tie.force_at(power(), expected)[0, 0] == pytest.approx(5e4)


@pytest.mark.parametrize("force", [5e3, 4e4, 1.03e5])
@pytest.mark.parametrize("length", [100, 235, 700])
def test_ramberg_osgood_materials_and_a_cone_against_collocation(length, force):
    options = {"steel_exponent": 15, "concrete_exponent": 3, "concrete_offset": 2e-5}
    tie, bond = replace(SHORT, length=length, face_area=4000, spread_length=70, **options), bilinear(A2=100)

    def steel(n):
        return n / tie.section.stiffness + 0.002 * np.sign(n) * np.abs(n / tie.section.area / 500) ** 15

    def rates(x, y):  # Croce's eq. 8, from the face inwards
        stress = (force - 1e4 * y[1]) / np.interp(x, [0, 70], np.sqrt([4000, tie.Ac])) ** 2
        strain = steel(1e4 * y[1])
        return [stress / 29000 + 2e-5 * (stress / 3) ** 3 - strain, -16e-4 * math.pi * bond.stress(y[0])[0], strain]

    x = np.linspace(0, length / 2, 200)
    guess = [0.05 * (1 - x / x[-1]), np.full(200, force / 1.5e4), 0 * x]
    exact = solve_bvp(rates, lambda a, b: [a[1] - force / 1e4, b[0], a[2]], x, guess, tol=1e-8, max_nodes=50000)
    response = tie.at_force(bond, force)
    assert response["end_slip"][0, 0] == pytest.approx(exact.y[0, 0], rel=1e-4)
    assert response["elongation"][0, 0] == pytest.approx(2 * exact.y[2, -1], rel=1e-4)


@pytest.mark.parametrize("bond", [exponential(), mc2010(), bilinear()], ids=lambda bond: bond.law.name)
@pytest.mark.parametrize("cone", [{}, {"face_area": 4000, "spread_length": 70}])
def test_a_long_nonlinear_tie_cracks_and_hardens_past_yield(bond, cone):
    options = {"steel_exponent": 15, "concrete_exponent": 3, "concrete_offset": 2e-5, "cracking": Halving()}
    tie = replace(SHORT, length=1000, **options, **cone)
    forces = np.linspace(0.05, 0.99, 25) * tie.limit
    elongation = tie.at_force(bond, forces)["elongation"][0]
    assert (np.diff(elongation) > 0).all()
    assert_allclose(tie.force_at(bond, elongation)[0], forces, rtol=1e-4)
    first = tie.cracking_forces(bond)[0, 0]
    assert replace(tie, cracking=Uncracked()).profile(bond, first, 500)["concrete_stress"][0, 0] == pytest.approx(
        3, 1e-4
    )


def test_a_batch_gives_what_its_members_give():
    A1, ft = np.array([100.0, 300.0, 900.0]), np.array([2.0, 2.5, 3.0])
    together = replace(KARINSKI, ft=ft).force_at(bilinear(A1=A1), [2.0, 0.1, 1.0])
    apart = [replace(KARINSKI, ft=f).force_at(bilinear(A1=a), [2.0, 0.1, 1.0])[0] for a, f in zip(A1, ft, strict=True)]
    assert np.array_equal(together, apart)


def test_a_piecewise_law_through_the_same_points_is_the_trilinear_law():
    found = KARINSKI.at_force(piecewise([0.05, 0.1])(tau1=5, tau2=3), 3.5e4)
    expected = KARINSKI.at_force(trilinear(tau_u=5, delta1=0.05, tau_r=3, delta2=0.1), 3.5e4)
    assert_allclose(found["elongation"], expected["elongation"])


def compilable(s, x, k=174.0):
    return k * s + 0 * x


def plain_python(s, k=174.0):
    return float(str(k)) * s


@pytest.mark.parametrize("function", [compilable, plain_python])
def test_a_users_function_is_a_law(function):
    found = KARINSKI.at_force(from_function(function)(), 25e3)
    assert found["elongation"][0, 0] == pytest.approx(CASES[0]["elongation"][2], rel=1e-5)


def weakening(s, strain, k=150.0, loss=400.0):
    return k * s * math.exp(-loss * strain)


def test_a_law_that_reads_the_bars_strain_against_collocation():
    force, stiffness, bond = 8e4, 2e5 * math.pi * 64, from_function(weakening)()

    def rates(x, y):  # slip and the bar's strain, from the face inwards
        concrete = (force - stiffness * y[1]) / (29000 * SHORT.Ac)
        return [concrete - y[1], -16 * math.pi * 150 * y[0] * np.exp(-400 * y[1]) / stiffness]

    x = np.linspace(0, SHORT.length / 2, 50)
    guess = [0.1 * (1 - x / x[-1]), np.full(50, force / stiffness)]
    exact = solve_bvp(rates, lambda a, b: [a[1] - force / stiffness, b[0]], x, guess, tol=1e-9, max_nodes=50000)
    slip, strain = exact.sol(30.0)
    along = replace(SHORT, ft=None).profile(bond, force, 30.0)
    assert abs(along["slip"][0, 0]) == pytest.approx(slip, rel=1e-5)
    assert abs(along["bond_stress"][0, 0]) == pytest.approx(weakening(slip, strain), rel=1e-5)
    assert slip > 1.05 * abs(SHORT.profile(linear(A1=150), force, 30.0)["slip"][0, 0])
