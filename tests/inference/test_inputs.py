"""Intervals that include the inputs, the second specimen and the batch."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import calib
from benchmarks import inputs
from benchmarks.campaigns import CUBE, TIE, written
from benchmarks.peers.pullout import pulled
from calib.app import grid
from calib.app.plan import Plan
from calib.kinds.registry import BUILT_IN
from calib.study.build import build
from tests.helpers import codes, command, manual, workbook
from tests.inference.test_population import FIVE, LEVEL, message, study
from tests.results.test_draws import assert_draws_give_the_intervals

TRIALS = Path(__file__).parents[1] / "trials"
PAIR = {
    "law": {"name": "power"},
    "shared": CUBE,
    "specimen": [{"name": name, "data": [str(TRIALS / f"rigs/pair-{name}.csv")]} for name in "ab"],
}
HANDBOOK = {
    "law": inputs.POWER,
    "shared": TIE | {"kind": "tie", "ft": 3.0},
    "specimen": [
        {"name": f"T{i}", "data": [str(TRIALS / f"handbook-ties/{letter}{i}.csv") for letter in "TN"]} for i in "123"
    ],
}


def ends(result, name="tau_max"):
    return result.parameters.loc[name, ["low", "high"]].to_numpy(float)


def shares(result, name="tau_max"):
    return result.budget.query("parameter == @name").set_index("source")["share"]


def errors(**keys):
    loaded = calib.load({"law": {"name": "power"}, "specimen": [CUBE | keys]})
    return {name: (one.value, one.sd) for name, one in loaded.all_inputs.items()}


@pytest.mark.parametrize(
    "entry",
    [
        {"value": 205000, "sd": 2050},
        {"value": "205 GPa", "sd": "1 %"},
        "205000 ± 2050",
        "205 +- 2.05 GPa",
        "205 GPa +/- 2.05",
        "205 GPa ± 2050 MPa",
        "2.05e+5±1%",
    ],
)
def test_an_error_is_stated_in_any_of_its_forms(entry):
    assert errors(Es=entry)["Es"] == pytest.approx((205000, 2050))


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"value": 2e5}, "sd is missing"),
        ({"value": 2e5, "sd": -1}, "not plausible"),
        ({"value": 2e5, "sd": 100, "start": 2e5}, "'start' is not a key"),
        ({"value": 200, "sd": 2}, "Check the unit"),
        ("200000 ± 5 mm", "not a value in MPa"),
    ],
)
def test_an_error_that_cannot_be_meant_is_refused(entry, words):
    with pytest.raises(calib.InputError, match=f"Es: .*{words}"):
        errors(Es=entry)


def test_typical_errors_are_those_of_the_manual_and_an_assumed_value_has_twice_as_much():
    typical = {
        key for kind in BUILT_IN for key, about in kind.numbers.items() if about.error.share or about.error.amount
    }
    assert {key for key in typical if f"`{key}`" not in manual("methods/inputs.md")} == set()
    assert errors() == {"bond_length": (80, 1.5), "bar_diameter": (16, 0.16), "Es": (2e5, 5000)}
    assert errors(assumed=["Es"], bond_length={"value": 80, "sd": 0}) == {"bar_diameter": (16, 0.16), "Es": (2e5, 1e4)}


@given(st.lists(st.tuples(st.sampled_from([2e5, 2.1e5]), st.sampled_from("AB")), min_size=1, max_size=5))
def test_specimens_share_an_error_just_where_they_are_typed_alike(rows):
    specimens = [CUBE | {"Es": Es, "Ec": 3e4, "concrete_area": 2e4, "group": group} for Es, group in rows]
    loaded = calib.load({"law": {"name": "power"}, "specimen": specimens}).specimens
    for first, (Es, group) in zip(loaded, rows, strict=True):
        for second, (other_Es, other_group) in zip(loaded, rows, strict=True):
            assert (first.inputs["Es"] == second.inputs["Es"]) == (Es == other_Es)
            assert (first.inputs["Ec"] == second.inputs["Ec"]) == (group == other_group)


def test_a_workbook_and_the_page_state_errors_too(tmp_path):
    header = ["name", "kind", "bar_diameter", "bond_length [cm]", "Es [GPa]", "Es sd [GPa]"]
    law = [["parameter", "value"], ["law", "power"]]
    file = workbook(tmp_path / "a.xlsx", Law=law, Specimens=[header, ["A", "pullout", 16, "8 ± 0.4", 205, 1.5]])
    found = calib.load(file).all_inputs
    assert (found["bond_length"].sd, found["Es"].value, found["Es"].sd) == pytest.approx((4, 205000, 1500))
    typed = {key: str(value) for key, value in CUBE.items()} | {"Es": "200 ± 1,5 GPa"}
    (tmp_path / "a.csv").write_text("slip [mm],force [kN]\n0.1,10\n0.2,14\n0.3,16\n")
    (plan := Plan(tmp_path)).specimens.append({"name": "A", "data": [{"file": "a.csv"}]})
    for key, text in typed.items():
        grid.write(plan, 0, key, text)
    found = build(plan.source()).all_inputs
    assert (found["Es"].value, found["Es"].sd) == (2e5, 1500)


def test_a_value_with_an_error_can_be_freed():
    assert calib.load(PAIR, fix={"Es": "205 ± 2 GPa"}).all_inputs["Es"].sd == 2000
    assert calib.load(calib.load(PAIR, fix={"Es": "205 ± 2 GPa"}), free="Es").unknowns["Es"].start == 205000


def test_an_uncertain_bonded_length_leads_the_budget_and_leaves_the_value(tmp_path):
    result = calib.fit(PAIR, specimens=["a"], fix={"bond_length": "80 ± 4"}, out=tmp_path)
    exact = calib.fit(PAIR, specimens=["a"], inputs="exact")
    assert result.values == exact.values and not result.warnings
    assert np.log(ends(result) / result.values["tau_max"]) == pytest.approx([-0.1, 0.1], abs=0.01)
    assert shares(result).index[0] == "bond_length" and shares(result).sum() == pytest.approx(1)
    assert "Knowing the bonded length five times better" in repr(result) and (tmp_path / "figures/budget.pdf").exists()
    assert_draws_give_the_intervals(result)
    again = calib.reopen(tmp_path)
    assert again.budget.equals(result.budget) and again.inputs.equals(result.inputs) and again.advice == result.advice


@pytest.mark.slow
def test_the_posterior_includes_the_inputs():
    options = {"specimens": ["a"], "fix": {"bond_length": "80 ± 4"}}
    assert ends(calib.sample(PAIR, **options)) == pytest.approx(ends(calib.fit(PAIR, **options)), rel=0.01)


@pytest.mark.slow
@pytest.mark.thorough
def test_the_budget_is_that_of_fits_to_specimens_that_differ_in_one_source_each(tmp_path):
    slip, rng = np.linspace(0.02, 0.5, 30), np.random.default_rng(0)

    def fitted(noise, bar=16.0, length=80.0, **options):
        force = pulled(lambda s: 6 * (s / 0.1) ** 0.35, slip, bar, length)[0] + 2000 * noise
        file = written(tmp_path / "a.csv", "free_slip [mm],force [N]", slip, force)
        specimen = CUBE | {"data": [{"file": file, "zero": False, "toe": False, "spikes": False, "envelope": False}]}
        return calib.fit({"law": inputs.POWER, "specimen": [specimen]}, search="local", noise="per_series", **options)

    scores = stats.norm.ppf((np.arange(30) + 0.5) / 30)
    small = 1e-3 * rng.permutation(scores)
    runs = {
        "noise": [fitted(rng.standard_normal(30)) for _ in range(150)],
        "bond_length": [fitted(small, length=80 + 1.5 * z) for z in scores],
        "bar_diameter": [fitted(small, bar=16 * np.exp(0.01 * z)) for z in scores],
    }
    variances = np.array([np.log([result.values["tau_max"] for result in results]).var() for results in runs.values()])
    budget = shares(fitted(rng.permutation(scores)))[list(runs)]
    assert budget.tolist() == pytest.approx(variances / variances.sum(), abs=0.05)


def test_an_error_that_all_specimens_share_does_not_average_out(tmp_path):
    document = study(tmp_path, 12 * np.random.default_rng(0).lognormal(0, 0.01, 12), group="AB" * 6)
    exact, result = (calib.fit(document, fix=fix) for fix in ({}, {"bond_length": "80 ± 4"}))
    assert np.log(ends(result, "A.tau_max") / result.values["A.tau_max"]) == pytest.approx([-0.1, 0.1], abs=0.006)
    widths = [np.log(one.ratios["high"] / one.ratios["low"]).iloc[0] for one in (exact, result)]
    assert widths[1] == pytest.approx(widths[0], rel=0.1)  # it cancels between the groups


@pytest.mark.parametrize("name", ["T1", "T2", "T3"])
@pytest.mark.slow
def test_a_tie_whose_shrinkage_nobody_stated_holds_its_truth(name):
    result = calib.fit(HANDBOOK, specimens=[name])
    low, high = ends(result)
    assert low < 6.5 < high < 2.2 * low and "shrinkage" not in result.values
    assert result.inputs["low"]["shrinkage"] < 0.00015 < result.inputs["high"]["shrinkage"]
    assert shares(result)[["crack pattern", "shrinkage", "ft"]].sum() > 0.6


@pytest.mark.slow
def test_a_campaign_of_such_ties_is_stored_and_predicts_with_what_it_has_learnt(tmp_path):
    result = calib.fit(HANDBOOK, out=tmp_path)
    low, high = ends(result)
    assert low < 6.5 < high and result.converged and "Measuring the" in repr(result)
    new = HANDBOOK | {"specimen": [{"name": "new"}]}
    (alone := tmp_path / "alone.json").write_text(json.dumps(result.to_dict()))
    for source in (result, tmp_path, alone):
        made = calib.simulate(new, result=source, rows=10).specimens[0].model
        assert result.inputs["low"]["shrinkage"] / 2 < made.shrinkage < 2 * result.inputs["high"]["shrinkage"]
    assert calib.simulate(new, result=result, rows=10, fix={"Es": 150e3}).specimens[0].model.Es == 150e3


def test_a_fitted_input_that_the_data_contradict_is_named_first():
    tie = TIE | {"kind": "tie", "length": 200, "cracking": "none", "shrinkage": 0.0, "Es": 170e3}
    made = calib.simulate({"law": inputs.POWER, "specimen": [tie]}, measure=["steel_strain"], scatter=0.002)
    result = calib.fit(made, inputs="typical", fix={"Es": 2e5, "bar_diameter": "16 ± 0"}, search="local")
    assert result.warnings[0].code == "input" and result.findings[0].facts["found"] == pytest.approx(170e3, rel=0.02)
    assert not calib.fit(made, inputs="typical", search="local").warnings


def test_a_propagated_input_that_would_explain_the_misfit_is_named():
    bar = CUBE | {"bond_length": 160, "Es": 150e3}
    made = calib.simulate({"law": {"name": "power"}, "specimen": [bar]}, measure=["slip", "free_slip"], scatter=0.002)
    assert "misfit: Es was given as" in message(
        calib.fit(made, inputs="typical", fix={"Es": 2e5, "bond_length": "160 ± 0"}), "input"
    )


def test_two_specimens_give_their_centre_and_an_interval_that_covers_both():
    result = calib.fit(PAIR)
    low, high = ends(result)
    assert result.values["tau_max"] == pytest.approx(130**0.5, rel=0.003) and low < 10 and 13 < high < 2 * low
    assert result.specimens.xs("tau_max", level=1)["value"].tolist() == pytest.approx([10, 13], rel=0.003)
    assert "typical scatter of 12 %" in repr(result) and not result.warnings
    moderated = np.sqrt((3 * 0.12**2 + np.log([10, 13]).var(ddof=1)) / 4)
    expected = np.log(130) / 2 + np.array([-1, 1]) * stats.t.ppf(0.975, 4) * moderated / 2**0.5
    assert np.log(ends(calib.fit(PAIR, inputs="exact"))) == pytest.approx(expected, abs=0.003)
    assert list(calib.fit(PAIR, vary=["tau_max"]).population.index) == ["tau_max"]


def test_a_quiet_curve_does_not_silence_one_that_contradicts_it():
    result = calib.fit(PAIR, vary="none")
    low, high = ends(result)
    assert low < 10 < 10.5 < result.values["tau_max"] < 12.5 < 13 < high and "offset" not in codes(result)


@pytest.mark.slow
def test_the_earlier_model_is_still_there(tmp_path):
    run = command("fit", "rilem-pullout", "--inputs", "exact", "--vary", "none", "--noise", "drift", "--out", tmp_path)
    assert run.out.splitlines()[2].split()[:5] == ["tau_max", "6.285", "6.217", "to", "6.353"]


def test_a_released_result_keeps_its_model():
    result = calib.reopen(TRIALS.parent / "stored/random-1")
    assert result.inputs.empty and result.budget.empty and result.study.settings.inputs == "exact"


def cast(folder, strengths=(25, 35, 50, 70)):
    return inputs.batches(folder, np.random.default_rng(3), 0, strengths)[0]


@pytest.mark.slow
def test_mixes_that_were_cast_once_count_once(tmp_path):
    """With equal batches, the exponent is that of a regression on their means."""
    result = calib.fit(cast(tmp_path), out=tmp_path / "out")
    logs = np.log(result.specimens["value"].to_numpy()).reshape(4, 4)
    line = stats.linregress(np.log([25, 35, 50, 70]), logs.mean(axis=1))
    expected = line.slope + np.array([-1, 1]) * stats.t.ppf(0.975, 2) * line.stderr
    assert ends(result, "tau_max.fc") - line.slope == pytest.approx(expected - line.slope, rel=0.01)
    assert shares(result, "tau_max.fc").index[0] == "batches"
    assert "between batches [%]" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    row = result.population.iloc[0]
    assert result.law_table(1.5, group="C25")["bond_stress"][0] == pytest.approx(row["median"])
    new = cast(tmp_path) | {"specimen": [{"name": "new", "group": "C25", "fc": 25}]}
    weakest = calib.predict(new, result=result).table["force_low"].max() / (np.pi * 16 * 80)
    assert weakest == pytest.approx(row["characteristic"], rel=0.05)


def test_unequal_batches_agree_with_nlme(tmp_path):
    """As benchmarks/peers/batches.R prints them with nlme 3.1, from these specimens' strengths."""
    document = cast(tmp_path, (20, 25, 35, 50, 60, 70))
    document["specimen"] = [one for i, one in enumerate(document["specimen"]) if i not in (0, 1, 9, 22)]
    result = calib.fit(document, inputs="exact")
    scatters = np.sqrt(np.log1p(result.population[["cov_batches", "cov"]].iloc[0].to_numpy(float) ** 2))
    error = np.sqrt(result.to_dict()["scatter"]["covariance"][1][1])
    assert [result.values["tau_max.fc"], error, *scatters] == pytest.approx(
        [0.5077478, 0.1068013, 0.09732326, 0.1151988], rel=0.005
    )


def test_too_few_batches_are_said_to_be(tmp_path):
    result = calib.fit(cast(tmp_path, (25, 50, 70)))
    assert "only 3 batches" in message(result, "few_batches")
    assert result.population["cov_batches"].iloc[0] == pytest.approx(0.1, rel=0.01)
    one = calib.fit(result.study, fix={"batch": "all"})
    assert "few_batches" not in codes(one) and one.population["cov_batches"].isna().all()


def test_a_group_that_was_cast_several_times_has_both_scatters(tmp_path):
    strengths = np.outer([10, 12, 15], [0.98, 1.02]).ravel()
    result, logs = calib.fit(study(tmp_path, strengths, batch="aabbcc")), np.log(strengths).reshape(3, 2).mean(axis=1)
    assert np.log(ends(result)) == pytest.approx(stats.t.interval(0.95, 2, logs.mean(), stats.sem(logs)), abs=0.003)


def test_the_value_to_en_1990_has_its_floor(tmp_path):
    """The annex's k_n is 2.33 for these five, whose coefficient of variation is 5.6 %."""
    close = calib.fit(study(tmp_path, [11.2, 12.1, 10.8, 11.7, 12.4]), out=tmp_path / "out").to_dict()["population"]
    assert [close["tau_max"][key] for key in ("characteristic", "characteristic_en1990")] == pytest.approx(
        [10.19946, 9.214419], rel=0.002
    )
    assert close["tau_max"]["floor_applied"] and ">By EN 1990</th>" in (tmp_path / "out/report.html").read_text("utf-8")
    wide = calib.fit(study(tmp_path, FIVE, LEVEL)).population.loc["tau_max"]
    assert wide["characteristic_en1990"] == wide["characteristic"] and not wide["floor_applied"]


def test_the_advice_names_a_prior_that_leads_the_budget():
    law = {"name": "power", "u1": {"start": 0.1, "prior": "lognormal(0.1, 0.35)"}, "tau_max": {}, "alpha": {}}
    data = str(Path(__file__).parents[1] / "trials/rigs/pair-a.csv")
    cube = {"kind": "pullout", "bar_diameter": 16, "bond_length": 80, "Es": 2e5, "data": [data]}
    assert "of its variance comes from the prior of u1." in calib.fit({"law": law, "specimen": [cube]}).advice.message
