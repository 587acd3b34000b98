"""A law's name is enough: what the test reaches is fitted, and the rest is held and said to be."""

import json
import math

import numpy as np
import openpyxl
import pytest

import calib
from benchmarks.cases import CUBE, SHORT_TIE
from tests.helpers import codes, command

TRUTH = {"tau_max": 14, "s1": 1.0, "s2": 2.0, "s3": 7.0, "tau_f": 4.5, "alpha": 0.35}
STUB = {"name": "P", "kind": "pullout", "bond_length": 20, "bar_diameter": 16, "Es": 1e6}  # its slip is nearly uniform


def pulled_to(folder, end, law="mc2010", noise=0.005, **table):
    """A test on the Model Code's curve, written down without the solver."""
    slip = np.linspace(0, end, 101)[1:]
    stress = np.where(slip < 1, 14 * slip**0.35, np.interp(slip, [2, 7], [14, 4.5]))
    force = stress * np.pi * 16 * 20 * (1 + noise * np.random.default_rng(0).standard_normal(100))
    np.savetxt(folder / "p.csv", np.c_[slip, force], delimiter=",", header="synthetic\nfree_slip [mm],force [N]")
    (folder / "p.csv").write_text((folder / "p.csv").read_text().replace("# free", "free"))
    return {"law": {"name": law, **table}, "specimen": [STUB | {"data": [str(folder / "p.csv")]}]}


@pytest.mark.parametrize(
    ("end", "fitted"),
    [(1.5, "tau_max s1 alpha"), (12, "tau_max s1 s2 s3 tau_f alpha")],
)
def test_what_the_test_reaches_is_fitted(tmp_path, end, fitted):
    result = calib.fit(pulled_to(tmp_path, end))
    assert result.values == pytest.approx({name: TRUTH[name] for name in fitted.split()}, rel=0.03)
    assert result.held.keys() == TRUTH.keys() - result.values.keys() and not result.warnings


@pytest.mark.parametrize(
    ("end", "restating", "combination", "value"),
    [(0.6, "tau_max", "tau_max/s1^alpha", 14), (3.4, "s3", "(tau_max-tau_f)/(s3-s2)", 1.9)],
)
def test_a_value_that_restates_a_held_one_is_named(tmp_path, end, restating, combination, value):
    result = calib.fit(pulled_to(tmp_path, end))
    assert (
        f"value of {restating} is therefore" in dict(result.warnings)["held"]
        and combination in dict(result.warnings)["held"]
    )
    assert not result.parameters["identified"][restating]
    assert result.derived["value"][combination] == pytest.approx(value, rel=0.03)
    assert result.held["tau_f"] == pytest.approx(0.4 * result.values["tau_max"])


def test_an_assumed_value_within_reach_earns_a_warning(tmp_path):
    assert "s2 = 3.6" in dict(calib.fit(pulled_to(tmp_path, 6, tau_max={}, s1=1)).warnings)["held"]
    assert "held" not in codes(calib.fit(pulled_to(tmp_path, 6, "power")))


@pytest.mark.slow
def test_held_values_are_printed_and_stored(tmp_path):
    plan = {"law": {"name": "power"}, "specimen": [{"kind": "tie", **SHORT_TIE}]}
    run = command("fit", calib.save(calib.simulate(plan), tmp_path), "--law", "mc2010", "--out", tmp_path)
    held = json.loads((tmp_path / "result.json").read_text())["held"]
    assert list(held) == ["s1", "s2", "s3", "tau_f"] and held["s1"] == 1.8
    assert "Held: s1 = 1.8 mm (assumed" in run.out and "depends on the held s1 = 1.8 mm" in run.out


@pytest.mark.parametrize(("bond", "factor", "s2"), [("good", 2.5, 2.0), ("other", 1.25, 3.6)])
def test_the_codes_values_follow_each_specimens_strength(bond, factor, s2):
    specimens = [STUB | {"name": f"C{fc}", "fc": fc} for fc in (25, 49)]
    plan = {"law": {"name": "mc2010", "bond": bond, "alpha": {}}, "specimen": specimens}
    peaks = calib.predict(plan).table.groupby("specimen")["force"].max() / (np.pi * 16 * 20)
    assert peaks.tolist() == pytest.approx([5 * factor, 7 * factor], rel=1e-3)
    result = calib.fit(calib.simulate(plan))
    assert result.values["alpha"] == pytest.approx(0.4, rel=0.05)
    assert (result.held["s2"], result.held["C49.tau_max"]) == (s2, 7 * factor)
    assert result.held["C25.tau_f"] == pytest.approx(2 * factor)
    other = calib.predict(plan | {"specimen": [STUB | {"fc": 36}]}, result=result).table["force"].max()
    assert other == pytest.approx(factor * math.sqrt(36) * np.pi * 16 * 20, rel=1e-3)


def test_the_codes_tau_max_needs_fc():
    with pytest.raises(calib.InputError, match="bond: tau_max follows from fc, which P lacks"):
        calib.load({"law": {"name": "mc2010", "bond": "good", "alpha": {}}, "specimen": [STUB]})


def test_a_straight_record_holds_the_rest_of_a_trilinear_law():
    plan = {"law": {"name": "linear", "A1": 150}, "specimen": [{"kind": "pullout", **CUBE, "fy": 150}]}
    result = calib.fit(calib.simulate(plan), law="trilinear")
    assert list(result.values) == ["tau_u"] and result.derived["value"]["tau_u/delta1"] == pytest.approx(150, rel=0.01)


def test_choosing_the_law_in_a_template_is_enough(tmp_path):
    book = openpyxl.load_workbook(calib.template("pullout", tmp_path / "study.xlsx"))
    book["Law"]["B4"] = "mc2010"
    book.save(tmp_path / "study.xlsx")
    assert set(calib.load(tmp_path / "study.xlsx").document["law"].values()) == {"mc2010", "auto"}
