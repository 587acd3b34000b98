"""A law held against tests that it was not fitted to. All tests are synthetic."""

import json

import numpy as np
import pytest
from scipy import stats

import calib
from benchmarks.trends import CUBE, table
from tests.helpers import codes, command, workbook

AREA = np.pi * 16 * 80
FITTED = np.array([12.2, 13.1, 14.4, 14.9, 13.3, 15.8, 12.9, 14.0])
TIE = {"kind": "tie", "length": 200, "bar_diameter": 16, "diameter": 100, "Es": 2e5, "Ec": 3e4}
TIE["cracking"] = "none"


def peaks(strengths, name="T"):
    study = table(strengths, np.zeros(len(strengths)), {})
    return study | {"specimen": [entry | {"name": f"{name}{i}"} for i, entry in enumerate(study["specimen"])]}


def curve(specimen, tau_max, folder, seed=0):
    law = {"name": "power", "tau_max": tau_max, "alpha": 0.35}
    calib.simulate({"law": law, "specimen": [specimen]}, rows=30, seed=seed, out=folder / specimen["name"])
    return specimen | {"data": [str(file) for file in (folder / specimen["name"]).glob("*.csv")]}


@pytest.fixture(scope="module")
def result():
    return calib.fit(peaks(FITTED, "F"), inputs="exact")


def test_the_band_of_a_peak_is_the_textbook_prediction_interval(result):
    logs = np.log(FITTED)
    spread = logs.std(ddof=1) * np.sqrt(1 + 1 / len(logs))
    median, low, high = AREA * np.exp([logs.mean(), *stats.t.interval(0.9, len(logs) - 1, logs.mean(), spread)])
    checked = calib.check(result, peaks([13.0, 20.0]))
    assert checked.table[["predicted", "low", "high"]].iloc[0].tolist() == pytest.approx([median, low, high], rel=0.02)
    assert checked.table["bias"].tolist() == pytest.approx(median / AREA / np.array([13, 20]) - 1, abs=0.002)
    assert checked.table["within_band"].tolist() == [1, 0] and not checked.warnings


@pytest.mark.parametrize(
    ("strengths", "passed"),
    [([13.5], True), ([20.0], False), ([*FITTED * 1.01, 19.0], True), (FITTED * 0.75, False)],
)
def test_the_verdict_allows_for_one_test_in_ten(result, strengths, passed):
    checked = calib.check(result, peaks(strengths))
    assert checked.passed == passed and ("does not predict" in checked.verdict) != passed


def test_a_test_that_was_fitted_does_not_count(result):
    study = peaks([*FITTED, 25.0], "F")
    checked = calib.check(result, study)
    assert checked.table["was_fitted"].tolist() == [True] * len(FITTED) + [False]
    assert "not_blind" in codes(checked) and not checked.passed
    assert "but it was fitted to them" in calib.check(result, peaks(FITTED, "F")).verdict


def test_a_bar_that_yielded_first_contradicts_no_stronger_bond(result):
    study = peaks([6.0, 25.0])
    study["shared"] = study["shared"] | {"failure": "yield"}
    assert calib.check(result, study).table["within_band"].tolist() == [1, 0]


def test_pull_outs_predict_a_tie_and_know_their_own_curves(tmp_path, few_draws):
    cubes = [curve(CUBE | {"name": f"P{i}"}, tau, tmp_path, i) for i, tau in enumerate([4.6, 5.0, 5.4])]
    fitted = calib.fit({"law": {"name": "power"}, "specimen": cubes})
    alike, weak = (curve(TIE | {"name": name}, tau, tmp_path) for name, tau in (("alike", 5.0), ("weak", 1.0)))
    checked = calib.check(fitted, {"specimen": [alike]})
    assert checked.passed and checked.table["error"].max() < 0.04 and not checked.table["was_fitted"].any()
    assert not calib.check(fitted, {"specimen": [weak]}).passed
    assert calib.check(fitted, {"specimen": [cubes[0] | {"name": "renamed"}]}).table["was_fitted"].all()


def test_a_test_beyond_the_fitted_levels_is_predicted_by_the_trend_and_named():
    levels = np.repeat([0.0, 3.0, 6.0], 3)
    strengths = 14 * np.exp(-0.05 * levels + np.tile([-0.05, 0, 0.05], 3))
    fitted = calib.fit(table(strengths, levels, {"trends": {"corrosion": "exponential"}}))
    checked = calib.check(fitted, table([5.0], [20.0], {}))
    assert checked.table["predicted"].item() == pytest.approx(AREA * 14 * np.exp(-1), rel=0.005)
    assert "corrosion" in " ".join(warning.message for warning in checked.warnings)


def test_the_command_writes_a_report_and_leaves_the_fit_alone(result, tmp_path, few_draws):
    calib.save(result, tmp_path / "fit")
    before = {file: file.read_bytes() for file in (tmp_path / "fit").glob("[!.]*.*")}
    (tmp_path / "new.csv").write_text("# synthetic\nname,Size,lb [mm],Pu [kN]\n<b>N1,16,80,55\nN2,16,80,57\n")
    arguments = ["check", tmp_path / "fit", tmp_path / "new.csv", "--column", "bar_diameter=Size"]
    run = command(*arguments)
    assert run.status == 0 and "The law predicts these 2 tests" in " ".join(run.out.split())
    assert all(file.read_bytes() == content for file, content in before.items())
    (page,) = (file for file in (tmp_path / "fit").rglob("*.html") if file not in before)
    assert "&lt;b&gt;N1" in page.read_text(encoding="utf-8")
    printed = json.loads(command(*arguments, "--json").out)
    assert printed["passed"] and [row["measured"] for row in printed["table"]] == pytest.approx([55e3, 57e3])


def test_a_workbook_of_tests_needs_no_law_to_be_checked(result, tmp_path, few_draws):
    entry = curve(CUBE | {"name": "P"}, 5.0, tmp_path)
    file = workbook(tmp_path / "new.xlsx", Specimens=[[*entry], [*(entry | {"data": entry["data"][0]}).values()]])
    assert calib.check(result, file).table["specimen"].tolist() == ["P"]
    with pytest.raises(calib.InputError, match="sheet Law.*missing"):
        calib.fit(file)
