"""A cover that splits: its peak is a measurement, and so is the friction after its drop. All records are synthetic."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import calib
from benchmarks import real_shapes, splitting
from calib.data.record import unloading
from tests.helpers import codes, reopened

CUBE = {"bar_diameter": 16.0, "bond_length": 80.0, "Es": 2e5}
AREA = np.pi * 16 * 80
TEST = replace(real_shapes.ribbed_bar(np.random.default_rng(4)), keys=CUBE, end="free_slip")
PULL_OUT = real_shapes.path(TEST)["force"].max() / AREA
STRENGTH = 0.7 * PULL_OUT
BEYOND = np.linspace(0.15, 4, 400)  # mm past the peak
FALLS = {  # slips past the peak, and shares of it
    "to friction": (BEYOND, 0.3 + 0.1 * np.exp(-BEYOND)),
    "to zero": (np.array([0.3, 0.8, 1.5]), np.array([0.4, 0.0, 0.0])),
    "gradual": (BEYOND - 0.14, np.interp(BEYOND, [0.15, 3], [1, 0.4])),
    "unseen": (np.empty(0), np.empty(0)),
}


def split(folder, name="S", strength=STRENGTH, fall="to friction", test=TEST, **keys):
    slip, force = splitting.rise(test, strength * AREA, 300)
    beyond, shares = FALLS[fall]
    rows = np.r_[slip, slip[-1] + beyond], np.r_[force, force[-1] * shares]
    rng = np.random.default_rng(sum(name.encode()))
    return splitting.entry(test, *rows, rng, folder / f"{name}.csv") | keys


def fitted(law, *specimens, **options):
    table = law if isinstance(law, dict) else {"name": law}
    return calib.fit({"law": table, "specimen": list(specimens)}, **options)


def carried(result, **keys):
    """The average bond stress at which a new cube fails under the result's law."""
    table = calib.predict({"law": {}, "specimen": [{"kind": "pullout"} | CUBE | keys]}, result=result).table
    return table["force"].max() / AREA


def saturating(s, tau_top=10.0, s_half=0.05):
    return tau_top * s / (s + s_half)


@pytest.mark.parametrize("end", ["free_slip", "slip"])
@pytest.mark.parametrize("fall", FALLS)
def test_the_peak_gives_the_strength_and_the_slip_there(fall, end, tmp_path):
    result = fitted("mc2010", split(tmp_path, fall=fall, test=replace(TEST, end=end), failure="splitting"))
    free_slip = splitting.rise(TEST, STRENGTH * AREA, 2)[0][-1]
    assert result.values["tau_max"] == pytest.approx(STRENGTH, rel=0.015) and not result.warnings
    assert result.values["s1"] == pytest.approx(free_slip, abs=0.04)
    assert result.to_dict()["evidence"][""]["splitting"]["fall"] == fall
    friction = {"to friction": 0.32, "gradual": 0.4}.get(fall, 0.0)
    assert result.law_table(3.9)["bond_stress"][0] == pytest.approx(friction * STRENGTH, rel=0.07)


@pytest.mark.slow
@pytest.mark.parametrize("law", ["power", "bilinear", "piecewise", "spline", "mbpe", "trilinear", "dai", "popovics"])
def test_no_law_lets_a_specimen_carry_more_than_it_split_at(law, tmp_path, few_draws):
    result = fitted(law, split(tmp_path))
    assert carried(result) == pytest.approx(STRENGTH, rel=0.02)
    assert carried(reopened(result, tmp_path)) == carried(result)
    (tmp_path / "result.npz").unlink()
    assert carried(tmp_path / "result.json") == pytest.approx(carried(result))
    if result.study.law.intact:
        assert result.derived["value"]["bond_strength"] == pytest.approx(STRENGTH, rel=0.015)
        assert result.law_table(2.0)["bond_stress"][0] == pytest.approx(0.32 * STRENGTH, rel=0.07)


@pytest.mark.slow
def test_a_function_without_a_peak_ends_there_too(tmp_path, few_draws):
    result = calib.fit({"law": {}, "specimen": [split(tmp_path)]}, law=saturating)
    for one in (result, reopened(result, tmp_path), reopened(result, tmp_path, law=saturating)):
        assert one.law_table(np.linspace(0, 4, 400))["bond_stress"].max() == pytest.approx(STRENGTH, rel=0.02)


def test_the_spline_follows_the_friction_as_it_fades(tmp_path):
    result = fitted("spline", split(tmp_path), inputs="exact")
    assert result.law_table([0.05, 0.1])["bond_stress"].tolist() == pytest.approx(
        TEST.stress(np.r_[0.05, 0.1]), rel=0.02
    )
    slips = np.array([1.0, 2.0, 4.0])
    true = STRENGTH * (0.3 + 0.1 * np.exp(result.values["s_split"] - slips))
    assert result.law_table(slips)["bond_stress"].tolist() == pytest.approx(true, rel=0.02)
    assert result.values["level"] < STRENGTH


@pytest.mark.parametrize(("fall", "keys"), [("to friction", {}), ("to zero", {}), ("gradual", {"K_tr": 0.02})])
def test_a_failure_that_is_not_given_is_told_from_the_record_and_said(fall, keys, tmp_path):
    stated = fitted("mc2010", split(tmp_path, fall=fall, failure="splitting", **keys))
    unstated = fitted("mc2010", split(tmp_path, fall=fall, **keys))
    assert unstated.values == stated.values and unstated.tests["failure"].tolist() == ["splitting"]
    assert "taken for splitting" in str(unstated) and "taken for" not in str(stated)


@given(st.integers(0, 10_000))
def test_a_broken_bar_is_never_taken_for_splitting(seed):
    assert splitting.failure_of_a_broken_bar(seed) != "splitting"


def test_a_broken_bar_is_named_and_its_peak_is_a_lower_limit(tmp_path):
    result = fitted("power", split(tmp_path, fall="to zero", fy=20 * STRENGTH / 0.95))
    assert "taken for a broken bar" in str(result) and "s_split" not in result.values
    assert result.tests[["failure", "lower_limit"]].to_numpy().tolist() == [["rupture", True]]


@pytest.mark.parametrize("seed", range(8))
def test_a_test_that_pulls_out_is_not_taken_for_splitting(seed, tmp_path):
    """Under a rising load it runs away at its rounded peak."""
    rng = np.random.default_rng(seed)
    test = real_shapes.drawn("ribbed bar", rng, rate=["force", "slip"][seed % 2])
    rows, _ = real_shapes.record(test, rng, noise=0)
    slip, force = rows[test.end], rows["force"]
    if test.rate == "force":
        slip, force = np.r_[slip, 15.0, 25.0], np.r_[force, 0.3 * force[-1], 0.0]
    entry = splitting.entry(test, slip, force, rng, tmp_path / "S.csv") | {"K_tr": 0.02, "fy": 2000}
    assert calib.load({"law": {"name": "mc2010"}, "specimen": [entry]}).specimens[0].splitting is None


@given(st.integers(20, 3000), st.integers(0, 3), st.floats(0, 0.7), st.integers(0, 99))
def test_a_drop_is_found_at_its_rows(rising, on_the_way, left, seed):
    on_the_way = min(on_the_way, rising // 40)
    way_down = np.linspace(1, left, on_the_way + 2)[1:-1]
    force = np.r_[np.linspace(0, 1, rising) ** 0.4, way_down, np.full(50, left)]
    top, landing = unloading.drop(force + 0.002 * np.random.default_rng(seed).standard_normal(len(force)))
    assert rising - 3 <= top < rising and landing == rising + on_the_way


def test_the_earlier_model_cuts_the_drop_off(tmp_path):
    entry = split(tmp_path, failure="splitting")
    result = fitted("power", entry | {"data": [{"file": entry["data"][0], "rupture": True}]})
    assert list(result.values) == ["tau_max", "alpha"] and result.curves["free_slip"].max() < 0.5


def test_a_held_law_that_carries_more_is_warned_of(tmp_path):
    result = fitted({"name": "mc2010", "tau_max": 2 * STRENGTH, "s1": 1.8, "alpha": {}}, split(tmp_path))
    assert any("carry clearly more" in warning.message for warning in result.warnings)


# Campaigns


def covers(folder, falls=("to friction",) * 3):
    """Three groups of three, whose strengths are 0.55, 0.68 and 0.8 of that at pull-out."""
    groups = zip((16, 32, 48), (0.55, 0.68, 0.8), falls, strict=True)
    keys = {"failure": "splitting", "fc": 38}
    return [
        split(folder, f"c{cover}{i}", share * factor * PULL_OUT, fall, cover=cover, group=f"c{cover}", **keys)
        for cover, share, fall in groups
        for i, factor in enumerate((0.97, 1.0, 1 / 0.97))
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "key"), [("mc2010", "tau_max"), pytest.param("spline", "bond_strength", marks=pytest.mark.thorough)]
)
def test_covers_differ_as_their_strengths_do(law, key, tmp_path):
    ratio = fitted(law, *covers(tmp_path)).ratios.loc[f"c48.{key}/c32.{key}"]
    assert ratio["value"] == pytest.approx(0.8 / 0.68, rel=0.015) and ratio["differs"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "law", ["mc2010", *(pytest.param(law, marks=pytest.mark.thorough) for law in ("power", "mbpe"))]
)
def test_each_group_falls_in_its_own_way(law, tmp_path, few_draws):
    whole = [
        real_shapes.specimen(TEST.scaled(1 + i / 30), np.random.default_rng(i), tmp_path, f"P{i}")[0] for i in range(3)
    ]
    specimens = covers(tmp_path, ("to zero", "to friction", "gradual")) + [one | {"group": "cube"} for one in whole]
    result = fitted(law, *specimens)
    assert result.converged and calib.save(result, tmp_path / "out")
    for one in (result, calib.reopen(tmp_path / "out")):
        for group, share, left in (("c16", 0.55, 0.0), ("c32", 0.68, 0.32), ("c48", 0.8, 0.4)):
            assert carried(one, group=group) == pytest.approx(share * PULL_OUT, rel=0.03)
            assert one.law_table(4.0, group=group)["bond_stress"][0] == pytest.approx(left * share * PULL_OUT, rel=0.1)
        assert one.law_table(3.0, group="cube")["bond_stress"][0] > 0.6 * PULL_OUT


@pytest.mark.slow
def test_a_strength_may_follow_the_cover(tmp_path):
    result = fitted({"name": "mc2010", "tau_max": {"powers": {"cover": {}}}, "alpha": {}}, *covers(tmp_path))
    exponent = np.polyfit(np.log([16, 32, 48]), np.log([0.55, 0.68, 0.8]), 1)[0]
    assert result.values["tau_max.cover"] == pytest.approx(exponent, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    "estimate", [lambda study: calib.fit(study, objective="dm"), lambda study: calib.sample(study, max_steps=300)]
)
def test_the_other_estimators_meet_the_peak_too(estimate, tmp_path):
    result = estimate({"law": {"name": "mc2010"}, "specimen": [split(tmp_path, fall="to zero")]})
    assert result.values["tau_max"] == pytest.approx(STRENGTH, rel=0.06)


# Answers


def test_splitting_is_not_counted_twice_in_an_anchorage(tmp_path, few_draws):
    result = fitted("mc2010", split(tmp_path, cover=32, fc=38, failure="splitting"))
    alone, alike, thinner = (calib.anchorage(result, 16, 150, cover=cover) for cover in (None, 32, 16))
    assert alone.table["length"]["calibrated"] == pytest.approx(150 * 16 / (4 * STRENGTH), rel=0.03)
    for answer in (alike, thinner):
        assert "calibrated, with splitting" not in answer.table.index and "holds for their cover" in str(answer)
        assert answer.table["length"]["calibrated"] == alone.table["length"]["calibrated"]
    assert "splitting" not in codes(alike) and "splits at 80 % of their stress" in str(thinner)  # 0.5^0.33


def test_the_records_of_a_specimen_that_is_predicted_do_not_reshape_the_law(tmp_path, few_draws):
    result = calib.fit("rilem-pullout", specimens=["d16_lb80"])
    with_record, without = (
        calib.predict({"law": {}, "specimen": [entry]}, 5e4, result=result).table["slip"][0]
        for entry in (split(tmp_path), {"kind": "pullout"} | CUBE)
    )
    assert with_record == without
