"""A value that follows a covariate from zero upwards, and whether the form of that fits. All tests are synthetic."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import calib
from benchmarks.trends import FORMS, LEVELS, campaign, table
from calib.report import study_workbook
from tests.helpers import codes, command, reopened

TRIALS = Path(__file__).parents[1] / "trials"
X = LEVELS.repeat(3)
DEVIATIONS = np.tile([-0.06, 0.0, 0.06], len(LEVELS))


def of_levels(medians, law, **columns):
    return table(np.repeat(medians, 3) * np.exp(DEVIATIONS), X, law, **columns)


def following(form, **coefficients):
    return {"trends": {"corrosion": {"form": form, **coefficients} if coefficients else form}}


def said(result, code):
    (message,) = (warning.message for warning in result.warnings if warning.code == code)
    return message


@pytest.fixture(scope="module")
def corroded():
    study, _ = campaign("exponential", np.random.default_rng(1))
    return calib.fit(study, inputs="exact")


def test_an_exponential_trend_is_the_straight_line_of_the_logarithms(corroded):
    line = stats.linregress(X, np.log(corroded.tests["bond_strength"]))
    reach = stats.t.ppf(0.975, len(X) - 2) * line.stderr
    found = corroded.parameters.loc["tau_max.corrosion", ["value", "low", "high"]].tolist()
    assert found == pytest.approx([line.slope, line.slope - reach, line.slope + reach], rel=0.005)
    assert corroded.values["tau_max.k"] == pytest.approx(np.exp(line.intercept), rel=0.002)
    assert codes(corroded) == {"held"} and "That effect is real" in repr(corroded)


@pytest.mark.parametrize(
    ("form", "logarithm", "start"),
    [
        ("linear", lambda x, k, b: np.log(k * (1 + b * x)), [14, -0.01]),
        ("threshold", lambda x, k, b, x0: np.log(k) + b * (x - x0).clip(0), [14, -0.05, 6]),
    ],
)
def test_the_other_forms_agree_with_scipy(form, logarithm, start):
    rng = np.random.default_rng(3)
    strengths = 14 * FORMS[form](X, 0.4, 6.0)[0] * np.exp(0.04 * rng.standard_normal(len(X)))
    result = calib.fit(table(strengths, X, following(form)), inputs="exact")
    expected, _ = optimize.curve_fit(logarithm, X, np.log(strengths), start)
    assert list(result.values.values()) == pytest.approx(expected, rel=0.02)
    assert codes(result) == {"held"}


def test_no_effect_is_not_called_real():
    result = calib.fit(of_levels([14, 14.3, 13.8, 14.1, 13.9], following("linear")))
    assert "do not show that to be real" in repr(result) and codes(result) == {"held"}


def test_a_coefficient_can_be_held():
    medians = 14 * np.exp(-0.1 * (LEVELS - 6).clip(0))
    in_the_study = calib.fit(of_levels(medians, following("threshold", threshold=6)))
    by_option = calib.fit(of_levels(medians, following("threshold")), fix={"tau_max.corrosion_threshold": 6})
    for result in (in_the_study, by_option):
        assert result.values == pytest.approx({"tau_max.k": 14, "tau_max.corrosion": -0.1}, rel=0.003)


def test_a_trend_stands_beside_a_power():
    fc = np.tile([25.0, 40.0, 60.0], len(LEVELS))
    strengths = 2.5 * np.sqrt(fc) * (1 - 0.03 * X) * np.exp(0.02 * np.random.default_rng(0).standard_normal(len(X)))
    result = calib.fit(table(strengths, X, following("linear") | {"powers": {"fc": {}}}, fc=fc.tolist()))
    assert result.values["tau_max.fc"] == pytest.approx(0.5, abs=0.04)
    assert result.values["tau_max.corrosion"] == pytest.approx(-0.03, abs=0.002)


def test_a_power_of_the_temperature_is_named_as_the_wrong_form():
    heat = TRIALS / "tables/heat.csv"
    power = calib.fit(heat, fix={"tau_max": {"powers": {"temperature": {}}}})
    assert "The threshold form does better" in said(power, "trend") and "outlier" not in codes(power)
    threshold = calib.fit(heat, fix={"tau_max": {"trends": {"temperature": "threshold"}}})
    k, slope, onset = threshold.values.values()
    assert k * np.exp(slope * (800 - onset)) == pytest.approx(3.1, rel=0.05) and "trend" not in codes(threshold)
    assert threshold.population["cov"].iloc[0] == pytest.approx(0.07, abs=0.015)


@pytest.mark.parametrize(
    ("form", "medians"),
    [
        ("linear", [14, 14, 14, 13.5, 5]),
        ("exponential", [14, 12, 14.5, 8.8, 7.5]),
        ("threshold", [30, 14, 12.6, 11.7, 9.3]),  # the threshold rests at the first level, and cannot go lower
        ("threshold", [14, 14, 14, 19, 6]),  # it rests between the last two
    ],
)
@pytest.mark.parametrize("grouped", [False, True])
def test_a_level_that_the_form_misses_is_warned_of(form, medians, grouped):
    columns = {"group": [f"C{x:g}" for x in X]} if grouped else {}
    message = said(calib.fit(of_levels(medians, following(form), **columns)), "trend")
    assert ("a single casting" in message) == grouped


@pytest.mark.parametrize(("second_casting", "is_wrong"), [(1.3, True), (0.9, False)])
def test_a_second_casting_tells_a_wrong_form_from_a_casting_that_is_off(second_casting, is_wrong):
    castings = np.tile([1.03, 0.97], len(LEVELS))
    castings[4:6] = 1.35, second_casting
    corrosion = LEVELS.repeat(6)
    strengths = 14 * np.exp(-0.04 * corrosion + np.tile(DEVIATIONS, 2)) * castings.repeat(3)
    groups = [f"C{i // 3}" for i in range(len(corrosion))]
    result = calib.fit(table(strengths, corrosion, following("exponential"), group=groups))
    assert ("trend" in codes(result)) == is_wrong
    assert not any("a single casting" in warning.message for warning in result.warnings)


@pytest.mark.parametrize(
    ("law", "words"),
    [
        ({"powers": {"corrosion": {}}}, 'trends = { corrosion = "exponential" }'),
        ({"trends": {"corrosion": "exponental"}}, "exponential"),
        ({"trends": {"corosion": "linear"}}, "no specimen has 'corosion'"),
        (following("linear", threshold=3), "'threshold' is not a key"),
        ({"trends": "linear"}, "write trends as in"),
    ],
)
def test_a_trend_that_is_written_wrongly_is_refused(law, words):
    with pytest.raises(calib.InputError) as refusal:
        calib.load(of_levels([14, 13, 12, 11, 10], law))
    assert words in str(refusal.value)


def test_the_answers_and_the_exports_follow_the_trend(corroded, few_draws):
    k, slope = corroded.values.values()
    for level in (0, 10):
        strength = k * np.exp(slope * level)
        springs = calib.export(corroded, "table", bar_diameter=16, element_length=20, covariates={"corrosion": level})
        stresses = pd.read_csv(io.StringIO(springs), comment="#").filter(like="stress")
        assert stresses.max().item() == pytest.approx(strength, rel=1e-3)
    sound, rusty = (
        calib.anchorage(corroded, 16, 300, corrosion=level).table["length"]["calibrated"] for level in (0, 10)
    )
    assert rusty / sound == pytest.approx(np.exp(-10 * slope), rel=0.03)
    beyond = calib.anchorage(corroded, 16, 300, corrosion=30)
    assert "corrosion" in " ".join(warning.message for warning in beyond.warnings)


def test_there_is_no_law_beyond_the_zero_of_a_linear_trend():
    result = calib.fit(of_levels(14 * (1 - 0.04 * LEVELS), following("linear")))
    with pytest.raises(calib.InputError, match="reaches zero at 25"):
        calib.anchorage(result, 16, 300, corrosion=30)


def test_a_trend_survives_a_workbook_and_a_stored_result(tmp_path):
    study = of_levels(14 * np.exp(-0.1 * (LEVELS - 6).clip(0)), following("threshold", threshold=6))
    result = calib.fit(study)
    (tmp_path / "study.xlsx").write_bytes(study_workbook.written(result.study))
    assert calib.fit(tmp_path / "study.xlsx").values == pytest.approx(result.values)
    assert reopened(result, tmp_path).to_dict() == result.to_dict()


def test_the_report_has_every_group_in_its_first_table_and_the_figure(tmp_path, few_draws):
    groups = [f"Level{x:g}" for x in X]
    calib.fit(of_levels(14 * np.exp(-0.05 * LEVELS), following("exponential"), group=groups), out=tmp_path)
    first_table = (tmp_path / "report.html").read_text(encoding="utf-8").split("</table>")[0].split("<table")[1]
    assert all(group in first_table for group in groups) and list(tmp_path.rglob("*trend*.png"))


@pytest.mark.slow
def test_curves_of_another_shape_give_the_trend_of_their_strengths():
    truth = pd.DataFrame(json.loads((TRIALS / "corrosion/truth.json").read_text())).T
    line = stats.linregress(truth["c"], np.log(truth["tm"]))
    shape = ["s1", "s2", "s3", "tau_f"]
    result = calib.fit(TRIALS / "corrosion/groups.toml", free=shape, fix={"tau_max": following("exponential")})
    assert result.values["tau_max.corrosion"] == pytest.approx(line.slope, abs=0.004)


@pytest.mark.slow
def test_the_level_of_a_spline_follows_a_trend():
    result = calib.fit(TRIALS / "corrosion/groups.toml", law="spline", fix={"level": following("exponential")})
    assert result.features.loc["C15.bond_strength", "value"] == pytest.approx(6.7, rel=0.08)
    assert result.parameters.loc["level.corrosion", "high"] < 0


def test_labels_that_recur_in_each_group_are_other_castings():
    def interval(name, **options):
        result = calib.fit(TRIALS / "tables" / name, fix={"tau_max": {"powers": {"fc": {}}}}, **options)
        return result.parameters.loc["tau_max.fc", ["low", "high"]].tolist()

    assert interval("reused.csv") == pytest.approx(interval("unique.csv"))
    assert interval("reused.csv") == pytest.approx([0.14, 0.71], abs=0.01)
    assert interval("reused.csv", batches="shared") == pytest.approx([0.29, 0.56], abs=0.01)


def test_the_terminal_says_how_recurring_labels_were_read(tmp_path):
    assert "other castings" in " ".join(command("fit", TRIALS / "tables/reused.csv", "--out", tmp_path).out.split())
