"""Bond tests as laboratories build them: known truths, the causes of a misfit, and the tests' own numbers."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import calib
from benchmarks.campaigns import CUBE, written
from benchmarks.peers.pullout import model_code, pulled
from calib.checks.study import reading_warnings
from tests.helpers import codes, workbook

RIGS = Path(__file__).parents[1] / "trials/rigs"
MC2010 = {"name": "mc2010"}
GFRP = {"bar_diameter": 12, "bond_length": 60, "Es": 5e4}
SHEET = {"bar_diameter": None, "perimeter": 50, "steel_area": 8.35, "Es": 230e3, "bond_length": 100}


def study(file, law=None, **keys):
    file = RIGS / f"{file}.csv" if isinstance(file, str) else file
    specimen = {key: value for key, value in (CUBE | {"name": "S", "data": [str(file)]} | keys).items() if value}
    return {"law": law or {"name": "power"}, "specimen": [specimen]}


def fitted(file, law=None, search="global", **keys):
    return calib.fit(study(file, law, **keys), search=search)


def near(result, **truth):
    rows = [(result.parameters.loc[name], value) for name, value in truth.items()]
    return all(abs(row["value"] / value - 1) < 0.03 or row["low"] < value < row["high"] for row, value in rows)


def shape(*values):
    return dict(zip(("tau_max", "s1", "s2", "s3", "tau_f", "alpha"), values, strict=True))


def logged(folder, slip, force, end="slip"):
    force = force + np.random.default_rng(0).normal(0, 0.003 * force.max(), len(force))
    written(folder / "test.csv", f"{end} [mm],force [N]", slip, force)
    return folder / "test.csv"


@pytest.mark.parametrize(
    ("file", "law", "keys", "truth"),
    [
        ("free-length", None, {"bare_length": 200}, {"tau_max": 5, "alpha": 0.35}),
        ("free-length", None, {"bare_length": {"start": 50}}, {"tau_max": 5, "S.bare_length": 200}),
        ("free-length", None, {"compliance": {"start": 0}}, {"tau_max": 5, "S.compliance": 4.97e-6}),
        ("gfrp-both-ends", MC2010, GFRP | {"bare_length": 100}, shape(12, 0.5, 0.6, 5, 4.8, 0.25)),
        ("shortening", MC2010, {"bar_diameter": 10, "bond_length": 50, "shortening": True}, shape(10, 1, 2, 6, 4, 0.4)),
        ("weak", MC2010, {}, shape(0.3, 0.1, 0.2, 3, 0.12, 0.4)),
        ("sheet", {"name": "trilinear", "tau_r": 0}, SHEET, {"tau_u": 4.95, "delta1": 0.064, "delta2": 0.26}),
    ],
)
@pytest.mark.slow
def test_a_rig_gives_its_truth_with_no_warning(file, law, keys, truth):
    result = fitted(file, law, **keys)
    assert near(result, **truth) and not result.warnings
    if file == "sheet":
        energy = result.derived.loc["fracture_energy"]
        assert energy["low"] < 4.95 * 0.13 < energy["high"] < 1.2 * energy["low"] and "fracture_energy" in repr(result)


def test_a_record_is_used_past_yield():
    law = MC2010 | {"tau_max": {}, "s1": 1, "alpha": {}, "s2": 2, "s3": 8}
    result = fitted("past-yield", law, "local", bond_length=220, fy=500, fu=600, strain_at_fu=0.08)
    assert near(result, tau_max=14, alpha=0.4) and result.metrics["points"] == 70
    assert result.values["tau_max"] == pytest.approx(14, rel=0.05) and result.inputs["fitted"]["fy"] == pytest.approx(
        500, 0.01
    )


def test_a_free_length_that_was_left_out_is_named_first_and_is_no_toe():
    result = fitted("free-length")
    assert result.warnings[0].code == "bare_length" and "offset" not in codes(result)
    assert result.findings[0].facts["lengths"][0].facts["length"] == pytest.approx(200, rel=0.1)


@pytest.mark.parametrize("shift", [0.01, 0.04])
def test_a_toe_is_no_free_length(shift, tmp_path):
    force, slip = pulled(lambda s: 5 * (np.abs(s) / 0.1) ** 0.35, np.geomspace(1e-4, 0.3, 70), 16, 80)
    result = fitted(logged(tmp_path, slip + shift, force))
    assert "offset" in codes(result) or "toe" in result.statements.mended or "zero offset" in result.statements.mended
    assert "bare_length" not in codes(result)


@pytest.mark.slow
def test_the_two_ends_are_checked_against_each_other():
    def ends(result):
        return {(one.subjects[0], one.facts["side"]) for one in result.findings if one.code == "ends"}

    assert ends(fitted("gfrp-both-ends", MC2010, "local", **GFRP)) == {("S", "more")}
    demo = calib.fit("rilem-pullout")
    (shorter,) = next(one for one in demo.findings if one.code == "bare_length").facts["lengths"]
    assert ends(demo) == {("d16_lb160", "less")} and shorter.subjects == ("d16_lb160",)
    assert 15 < shorter.facts["length"] < 30 and shorter.facts["after"] < shorter.facts["before"] / 4


@pytest.mark.parametrize("rows", [100, 2000])
def test_bond_that_hardens_is_not_a_toe(rows, tmp_path):
    slip = np.linspace(0, 15, rows)
    file = logged(tmp_path, slip, np.interp(slip, [0, 0.05, 3, 6, 10, 20], [0, 150, 180, 1200, 1400, 800]))
    loaded = calib.load(study(file, bar_diameter=None, steel_area=1.85))
    assert loaded.series[0].mending is None and loaded.series[0].at["slip"].max() == pytest.approx(15)


@pytest.mark.parametrize("start", [6e4, 2.4e5, 6e5])
def test_a_carbon_tie_is_not_cut_as_yielding(start, tmp_path):
    tie = {"name": "T", "kind": "tie", "length": 500, "perimeter": 60, "steel_area": 15, "width": 100, "height": 15}
    tie |= {"Ec": 3e4, "ft": 4, "cracking": "halving"}
    strain, force = np.linspace(0, 0.015, 200), np.interp(np.linspace(0, 0.015, 200), [0, 2e-4, 0.015], [0, 1.8e4, 3e4])
    tie |= {"Es": {"start": start}, "data": [str(logged(tmp_path, 500 * strain, force, "elongation"))]}
    (series,) = calib.load({"law": {"name": "power"}, "specimen": [tie]}).specimens[0].record.series
    assert series.at["elongation"].max() == pytest.approx(7.5)


def test_a_ties_perimeter_and_area_replace_its_diameter():
    tie = {"kind": "tie", "length": 600, "concrete_area": 9000, "Es": 2e5, "Ec": 3e4, "ft": 3, "cracking": "halving"}
    sizes = {"bar_diameter": 10, "bars": 2}, {"perimeter": 20 * np.pi, "steel_area": 50 * np.pi}
    first, second = (calib.predict({"law": {"name": "power"}, "specimen": [tie | one]}, [5e4]).table for one in sizes)
    pd.testing.assert_frame_equal(first, second)


@pytest.mark.parametrize(("K_tr", "expected"), [(0, [10.21912, 0.3580588, 0.3580588, 0.4296706, 0]), (0.02, None)])
def test_a_specimen_that_split_gets_the_model_codes_splitting_row(K_tr, expected):
    bar = CUBE | {"failure": "splitting", "fc": 38, "cover": 30, "side_cover": 50, "K_tr": K_tr}
    values = calib.load({"law": MC2010 | {"bond": "good", "alpha": {}}, "specimen": [bar]}).law_values
    tau = 10.21912 + 6.5 * (38 / 25) ** 0.25 * (25 / 16) ** 0.2 * 0.24
    s1 = (tau / (2.5 * 38**0.5)) ** 2.5
    assert [*values.values()][:5] == pytest.approx(expected or [tau, s1, s1, 5, 0.4 * tau], rel=1e-6)


@pytest.mark.parametrize("keys", [{}, {"failure": "splitting", "K_tr": 0.01}])
def test_a_law_without_a_plateau_is_an_ordinary_case(keys, tmp_path):
    slip = 7 * np.linspace(0.02, 1, 100) ** 2
    force = pulled(model_code(10, 0.4, s2=0.4, s3=5), slip, 16, 80)[0]
    result = fitted(logged(tmp_path, slip, force, "free_slip"), MC2010, **keys)
    assert near(result, tau_max=10, s1=0.4, s3=5) and not result.warnings
    assert (result.values | result.held)["s2"] == pytest.approx(0.4, rel=0.15)


@pytest.mark.slow
def test_the_tests_own_numbers_need_no_model(tmp_path):
    result = calib.fit(study("gfrp-both-ends", MC2010, **GFRP, bare_length=100), search="local", out=tmp_path)
    row, (force, slip, free) = result.tests.loc["S"], pd.read_csv(RIGS / "gfrp-both-ends.csv", comment="#").to_numpy().T
    stress = force / (np.pi * 12 * 60)
    assert (row["bond_strength"], row["slip_at_peak"]) == pytest.approx((stress.max(), free[force.argmax()]))
    assert [row["tau_0.01"], row["tau_0.1"], row["tau_1"]] == pytest.approx(np.interp([0.01, 0.1, 1], free, stress))
    corrected = slip - force * 100 / (5e4 * np.pi * 36)
    assert row["tau_0.25_loaded_end"] == pytest.approx(np.interp(0.25, corrected, stress), rel=1e-3)
    assert np.isnan(row["tau_0.01_loaded_end"]) and (row["read_at"], row["lower_limit"]) == ("free end", False)
    assert pd.read_excel(tmp_path / "result.xlsx", "Tests", engine="calamine")["tau_1 [MPa]"][0] == pytest.approx(
        row["tau_1"]
    )
    assert calib.reopen(tmp_path).tests.equals(result.tests) and fitted("pair-a").tests["lower_limit"]["S"]


@pytest.mark.parametrize("name", ["beam_end", "single-lap"])
def test_a_variant_has_a_template_that_fits(name, tmp_path):
    loaded = calib.load(calib.template(name, tmp_path / "test.xlsx"))
    result = calib.fit(loaded, search="local")
    assert result.values == pytest.approx({key: loaded.law_values[key] for key in result.values}, rel=0.05)
    assert loaded.specimens[0].model.support == ("far_end" if name == "beam_end" else "loaded_end")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"fu": 600}, "fy, fu and strain_at_fu together"),
        ({"fy": 500, "fu": 450, "strain_at_fu": 0.08}, "fu must lie between"),
        ({"support": "far_end"}, "Give concrete_area and Ec"),
        ({"bar_diameter": None, "perimeter": 50}, "give steel_area and perimeter"),
        ({"peak_force": 5e4, "bond_strength": 12}, "but peak_force is"),
    ],
)
def test_keys_that_do_not_go_together_are_refused(keys, message):
    with pytest.raises(calib.InputError, match=message):
        calib.load(study("weak", data=None, **keys))


def test_a_support_that_is_not_understood_is_not_dropped_in_silence(tmp_path):
    rows = [["name", "kind", "bond_length", "bar_diameter", "Es", "support"], ["A", "pullout", 80, 16, 2e5, "far"]]
    file = workbook(tmp_path / "a.xlsx", Law=[["parameter", "value"], ["law", "power"]], Specimens=rows)
    assert "cell F2: 'far' is not understood" in reading_warnings(calib.load(file))[0]
