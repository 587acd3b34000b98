"""Bond that grows from nothing at a loaded face or a crack, against SciPy's integrators. All records are synthetic."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import calib
from benchmarks.peers import bvp
from calib.mechanics.embedded import Pullout
from calib.mechanics.laws import LAWS
from tests.helpers import codes, reopened

BAR = {"bar_diameter": 16.0, "bond_length": 160.0, "Es": 2e5}
STIFFNESS = 2e5 * np.pi * 64
TIE = {"length": 300.0, "bar_diameter": 16.0, "diameter": 110.0, "Es": 2e5, "Ec": 3e4}
FORMULAS = {
    "power": lambda s: 5 * (s / 0.1) ** 0.35,
    "mc2010": lambda s: 7.95 * min(s / 1.8, 1) ** 0.4 * np.interp(s, [3.6, 10], [1, 0.4]),
    "dai": lambda s: 20 * (np.exp(-10 * s) - np.exp(-20 * s)),
    "bilinear": lambda s: float(bvp.bilinear(s, 0)),
}


def marched(stress, free_slip, weakened, length=160.0):
    """The slip and the bar's strain against the distance from the loaded end."""

    def rates(x, state):
        return [-state[1], -np.pi * 16 / STIFFNESS * stress(state[0]) * min(x / weakened, 1)]

    return solve_ivp(rates, (length, 0), [free_slip, 0], rtol=1e-9, atol=1e-14, dense_output=True, max_step=2).sol


@pytest.mark.parametrize("weakened", [32.0, 250.0])
@pytest.mark.parametrize("law", FORMULAS)
def test_a_pull_out_agrees_with_an_integrator(law, weakened):
    bar = Pullout(**BAR, weakened_length=weakened)
    for free_slip in (0.003, 0.05, 0.3, 4.0)[: 3 if law == "dai" else 4]:
        slip, strain = marched(FORMULAS[law], free_slip, weakened)(0)
        state = bar.at(LAWS[law](), "free_slip", free_slip)
        assert (state["force"][0, 0], state["slip"][0, 0]) == pytest.approx((strain * STIFFNESS, slip), rel=1e-4)


def test_a_tie_agrees_with_a_boundary_value_solver():
    forces, x = np.array([10e3, 40e3]), np.array([10.0, 30.0, 60.0, 140.0, 280.0])
    expected = bvp.Tie(**TIE).strains(lambda s, x: bvp.bilinear(s, x) * np.minimum(x / 40, 1), forces, x, tol=1e-6)
    study = {
        "law": {"name": "bilinear"},
        "specimen": [TIE | {"kind": "tie", "cracking": "none", "weakened_length": 40}],
    }
    assert calib.predict(study, forces, x=x).profiles["steel_strain"].tolist() == pytest.approx(expected, rel=1e-4)


def test_only_the_loaded_face_is_weakened_if_the_concrete_is_held_at_its_far_end():
    bar = Pullout(**BAR, concrete_area=3000, Ec=3e4, support="far_end", weakened_length=32)
    x = np.array([8.0, 16.0, 80.0, 159.0])
    state = bar.profile(LAWS["linear"](), 3e4, x)
    assert state["bond_stress"][0] == pytest.approx(174 * state["slip"][0] * np.minimum(x / 32, 1))


def test_a_bar_yields_within_the_weakened_length_as_under_the_general_integrator():
    steel = {"fy": 300.0, "fu": 400.0, "strain_at_fu": 0.08, "weakened_length": 20.0}
    bond = LAWS["mc2010"](tau_max=14.0, s1=0.5)
    closed, stepped = (Pullout(**BAR, **steel, solver=solver).at(bond, "force", 7e4) for solver in ("auto", "shooting"))
    assert closed["slip"] == pytest.approx(stepped["slip"], rel=1e-3)


@pytest.fixture(scope="module")
def gauged(tmp_path_factory):
    """The true law is no power, and the bond grows over 48 mm."""
    rng, x = np.random.default_rng(0), np.arange(10.0, 160, 15)
    rows = []
    for free_slip in (0.002, 0.01, 0.03, 0.06, 0.1, 0.15):
        state = marched(lambda s: 14 * (-np.expm1(-s / 0.4)) ** 0.35, free_slip, 48)
        rows += [(state(0)[1] * STIFFNESS, at, 1e6 * state(at)[1] + 3 * rng.standard_normal()) for at in x]
    file = tmp_path_factory.mktemp("gauged") / "gauges.csv"
    np.savetxt(file, rows, delimiter=",", header="# synthetic\nforce [N],x [mm],steel strain [um/m]", comments="")
    study = {"law": {"name": "power"}, "specimen": [BAR | {"kind": "pullout", "data": [str(file)]}]}
    return calib.fit(study, free=["weakened_length"], inputs="exact")


@pytest.mark.slow
def test_it_is_recovered_from_gauges_and_the_law_is_the_undisturbed_one(gauged, tmp_path):
    assert gauged.values["weakened_length"] == pytest.approx(48, rel=0.05) and not gauged.warnings
    assert gauged.law_table(0.1)["bond_stress"][0] == pytest.approx(14 * (-np.expm1(-0.25)) ** 0.35, rel=0.04)
    for result in (gauged, reopened(gauged, tmp_path)):
        assert "undisturbed bond" in str(result) and "multiply it by x / 4" in calib.export(result, "table")


@pytest.mark.slow
def test_the_answers_carry_it(gauged, few_draws):
    def stress(s):
        return gauged.values["tau_max"] * (s / 0.1) ** gauged.values["alpha"]

    weakened = gauged.values["weakened_length"]
    length = brentq(lambda length: 2e5 * marched(stress, 0.05, weakened, length)(0)[1] - 300, 50, 400)
    assert calib.anchorage(gauged, 16, 300, free_slip=0.05).table["length"].iloc[0] == pytest.approx(length, rel=1e-3)
    member = calib.cracks(gauged, 300, diameter=90, length=400, Ec=3e4, ft=3)
    assert member.inputs["weakened_length"] == pytest.approx(weakened)
    without = {"law": {}, "specimen": [BAR | {"kind": "pullout", "weakened_length": 0}]}
    assert "undisturbed bond" in str(calib.predict(without, 2e4, result=gauged).warnings)


def test_a_long_bond_that_was_read_at_one_end_gives_an_effective_law():
    long = BAR | {"kind": "pullout", "bond_length": 400}
    made = calib.simulate({"law": {"name": "power"}, "specimen": [long | {"name": name} for name in "ABC"]}, rows=20)
    result = calib.fit(made, use=["slip"], search="local")
    assert str(result).count("the law is an effective one") == 1 and not result.warnings
    assert "effective" not in str(calib.fit(made, use=["slip"], search="local", fix={"weakened_length": 32}))
    one = calib.fit(made, use=["slip"], specimens=["A"], search="local", free=["weakened_length"])
    assert "weakened_length" in codes(one)
