"""Formulas on curves that follow none: what they miss is no noise, and earns a warning only if it matters."""

from dataclasses import replace

import numpy as np
import pytest

import calib
from benchmarks import campaigns, real_shapes
from benchmarks.peers.pullout import model_code, pulled
from calib.inference.population import campaign
from tests.helpers import codes, reopened

CUBE = {"kind": "pullout", "bar_diameter": 16, "bond_length": 80, "Es": 2e5}


def one_test(family, law, folder, **changes):
    """The test, and a study of it."""
    rng = np.random.default_rng(1)
    test = replace(real_shapes.FAMILIES[family](rng), **changes)
    study = {"law": law, "specimen": [real_shapes.specimen(test, rng, folder)[0]]}
    return test, study | {"fit": {"inputs": "exact", "starts": 4}}


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """A ribbed bar under the Model Code's law."""
    test, study = one_test("ribbed bar", {"name": "mc2010"}, tmp_path_factory.mktemp("sound"), end="free_slip")
    return test, study, calib.fit(study)


def test_a_sound_test_gets_one_calm_sentence_and_no_warning(sound):
    *_, result = sound
    assert not result.warnings and sum("follows the bond that the records show" in line for line in result.notes) == 1
    low, high = result.parameters.loc["alpha", ["low", "high"]]
    assert high / low < 1.6


def test_the_band_holds_the_true_law_and_its_anchorage_where_the_formula_misses_them(sound, tmp_path):
    test, _, result = sound
    slips = np.geomspace(0.02, 0.98 * test.last_slip, 40)
    true = test.stress(slips)
    table = result.law_table(slips)
    assert np.abs(table["bond_stress"] / true - 1).max() > 0.04
    assert ((table["low"] < true) & (true < table["high"])).mean() > 0.9
    assert ((table["high"] - table["low"]) / true).median() < 0.1
    assert reopened(result, tmp_path).law_table(slips).equals(table)

    answer = calib.anchorage(result, test.keys["bar_diameter"], 300, free_slip=0.1)
    low, high = answer.table.loc["calibrated", ["low", "high"]]
    assert low < real_shapes.anchorage_length(test, 300, 0.1) < high < 1.15 * low


def test_thinning_keeps_the_rising_branch_and_the_earlier_rule_is_still_there(sound):
    _, study, _ = sound

    def rising_points(**settings):
        force = calib.load(study, **settings).series[0].values
        return (force[: force.argmax()] < 0.9 * force.max()).sum()

    assert rising_points() > 15 > 2 * rising_points(thinning="slip")


@pytest.mark.parametrize(
    ("family", "law", "better"), [("wrapped bar", "mc2010", "spline"), ("ribbed bar", "cmr", "spline|mc2010|popovics")]
)
def test_a_law_of_the_wrong_family_is_named_with_a_better_one(family, law, better, tmp_path, few_draws):
    _, study = one_test(family, {"name": law}, tmp_path, end="free_slip")
    message = dict(calib.fit(study).warnings)["systematic_misfit"]
    assert message.count(" % too ") == 1 and any(f"law {name} would do better" in message for name in better.split("|"))


def test_a_straight_line_through_a_power_law_is_told_of_that_law(few_draws):
    result = calib.fit("rilem-pullout", law="linear", specimens=["d16_lb80"])
    assert "The law power would do better" in dict(result.warnings)["systematic_misfit"]


@pytest.mark.slow
def test_a_sheet_has_a_strength_under_any_law_and_its_form_is_blamed_on_no_fault(tmp_path, few_draws):
    test, study = one_test("sheet", {"name": "dai"}, tmp_path)
    slips = np.linspace(0, 3, 30001)
    dai = calib.fit(study)
    assert dai.derived["value"]["bond_strength"] == pytest.approx(dai.values["B"] * dai.values["G_f"] / 2, rel=1e-4)
    assert dai.derived["value"]["slip_at_peak"] == pytest.approx(np.log(2) / dai.values["B"], rel=0.01)
    low, high = dai.derived.loc["bond_strength", ["low", "high"]]
    assert 0.97 * low < test.stress(slips).max() < high

    corners = (test.last_slip * np.array([0.015, 0.03, 0.06, 0.1, 0.16, 0.25, 0.35, 0.5, 0.75, 1])).round(3).tolist()
    points = calib.fit(study | {"law": {"name": "piecewise", "slips": corners}})
    area = np.trapezoid(test.stress(slips), slips)
    assert points.derived["value"]["fracture_energy"] == pytest.approx(area, rel=0.04)
    assert not {"offset", "bare_length", "at_bound"} & {*codes(dai), *codes(points)}


def test_no_feature_comes_from_a_branch_that_was_only_assumed(tmp_path, few_draws):
    law = {"name": "trilinear", "tau_u": {}, "delta1": {}, "tau_r": 0}
    for last_slip in (0.3, 2.0):  # before the assumed end of the falling branch, and beyond it
        _, study = one_test("ribbed bar", law, tmp_path, last_slip=last_slip, end="free_slip")
        assert "fracture_energy" not in calib.fit(study).derived.index


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.thorough) for seed in range(2, 8))])
def test_the_corners_do_not_cross(seed, tmp_path, few_draws):
    force, slip = pulled(model_code(0.25, 0.1, s2=0.3, s3=3), np.linspace(0.005, 5, 400), 12, 60)
    force = force + 0.005 * force.max() * np.random.default_rng(seed).standard_normal(len(force))
    data = campaigns.written(tmp_path / "weak.csv", "slip [mm],force [N]", slip, force)
    law = {"name": "mc2010"} | {key: {} for key in ("tau_max", "s1", "s2", "s3", "tau_f", "alpha")}
    result = calib.fit({"law": law, "specimen": [CUBE | {"bar_diameter": 12, "bond_length": 60, "data": [data]}]})
    assert [result.values[key] for key in ("s1", "s2", "s3")] == pytest.approx([0.1, 0.3, 3], rel=0.2)
    assert (result.minima["s1"] <= result.minima["s2"]).all() and (result.minima["s2"] <= result.minima["s3"]).all()


@pytest.fixture(scope="module")
def stopped_early(tmp_path_factory):
    """Five replicates that end on their rising branch, where the CMR law's tau_max and s_r trade off."""
    folder = tmp_path_factory.mktemp("early")
    rng = np.random.default_rng(0)
    slip = np.linspace(0.04, 0.77, 40) ** 2
    entries = []
    for i, strength in enumerate([12.5, 13, 14, 15, 16]):
        force = pulled(model_code(strength, 1.0), slip, 16, 80)[0] * rng.normal(1, 0.005, len(slip))
        data = campaigns.written(folder / f"{i}.csv", "free_slip [mm],force [N]", slip, force)
        entries.append(CUBE | {"name": f"S{i}", "data": [data]})
    return {"law": {"name": "cmr"}, "specimen": entries}


@pytest.mark.slow
def test_a_campaign_whose_median_meets_a_bound_still_follows_its_tests(stopped_early, few_draws):
    result = calib.fit(stopped_early)
    assert result.law_table(0.5)["bond_stress"][0] == pytest.approx(14.04 * 0.5**0.4, rel=0.03)
    assert result.converged and result.metrics["rms"] < calib.fit(stopped_early, vary="none").metrics["rms"] / 5


@pytest.mark.slow
def test_a_campaign_that_strays_says_so_in_a_comparison_too(stopped_early, few_draws, monkeypatch):
    strayed = property(lambda self: [fitted.fit.space.clip(fitted.fit.point + 0.5) for fitted in self.specimen_fits])
    monkeypatch.setattr(campaign.Campaign, "fitted_points", strayed)
    compared = calib.compare(stopped_early, ["power"])
    assert "not_converged" in codes(compared.results["power"])
    assert any("The rank of power is not to be trusted" in warning for warning in compared.warnings)


@pytest.mark.slow
@pytest.mark.parametrize(("strength", "differ"), [(14.0, False), (8.0, True)])
def test_a_campaign_says_whether_its_kinds_agree(strength, differ, stopped_early, tmp_path, few_draws):
    tie = {"name": "T", "kind": "tie", "length": 200, "bar_diameter": 16, "diameter": 130, "Es": 2e5, "Ec": 3e4}
    tie |= {"fy": 500, "cracking": "none"}
    truth = {"law": {"name": "power", "tau_max": strength, "u1": 1, "alpha": 0.4}, "specimen": [tie]}
    calib.simulate(truth, measure=["steel_strain"], out=tmp_path)
    entries = [*stopped_early["specimen"], tie | {"data": [str(file) for file in tmp_path.glob("*.csv")]}]
    result = calib.fit({"law": {"name": "power"}, "specimen": entries})
    assert result.converged and ("kinds_differ" in codes(result)) == differ
    assert any("The kinds of test agree" in line for line in result.notes) != differ
