"""Campaigns, on specimens from other solvers: against the textbook, R's nlme and the truth."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.stats import t as student

import calib
from benchmarks import campaigns, nlme
from benchmarks.cases import RANDOM_TIE
from benchmarks.peers.pullout import model_code, pulled
from calib.inference.population.mixed import MixedModel, fit_reml
from calib.inference.uncertainty import normal_scores, variance_factors
from calib.results.population import States, predictive_quantile
from tests.helpers import codes

LEVEL = {"name": "mc2010", "tau_max": {}, "s1": 1.0, "s2": 2.0, "alpha": 0.4}
FIVE = [10.2, 13.1, 11.4, 14.9, 12.3]


def study(folder, strengths, law=LEVEL, ends=None, shape=lambda strength: model_code(strength, 1.0), **columns):
    """A pull-out for each strength, with errors of 0.1 %. A column has a value of a key for each."""
    rng, specimens = np.random.default_rng(0), []
    for i, tau_max in enumerate(strengths):
        keys = campaigns.CUBE | {key: values[i] for key, values in columns.items()}
        slip = np.linspace(0.02, ends[i] if ends else 1.9, 30)
        force = pulled(shape(tau_max), slip, keys["bar_diameter"], keys["bond_length"])[0]
        force += 0.001 * force.mean() * rng.standard_normal(30)
        file = campaigns.written(folder / f"{i}.csv", "free_slip [mm],force [N]", slip, force)
        specimens.append(keys | {"name": f"S{i + 1}", "data": [file]})
    return {"law": law, "specimen": specimens, "fit": {"search": "local", "inputs": "exact"}}


def message(result, code):
    return " ".join(notice.message for notice in result.warnings if notice.code == code)


@given(st.integers(3, 30), st.floats(0.02, 0.5), st.integers(0, 1000))
def test_equal_specimens_give_students_interval(count, scatter, seed):
    values = np.random.default_rng(seed).normal(0, scatter, count)
    ones = np.ones((count, 1, 1))
    found = fit_reml(
        MixedModel(
            1e5 * ones,
            1e5 * values[:, None],
            ones,
            np.array([[1e-6]]),
            np.zeros(1),
            np.ones(1),
            np.ones(1, bool),
            np.zeros(1),
        )
    )
    assert found.best.beta[0] == pytest.approx(values.mean(), abs=1e-6)
    assert found.half_width(np.ones(1)) == pytest.approx(stats.t.ppf(0.975, count - 1) * stats.sem(values), rel=5e-3)


@pytest.mark.parametrize(("count", "k_n"), [(3, 3.37), (4, 2.63), (5, 2.33)])
def test_the_characteristic_value_is_that_of_en_1990(count, k_n, tmp_path):
    result, logs = calib.fit(study(tmp_path, FIVE[:count])), np.log(FIVE[:count])
    found, m, s = result.to_dict()["population"]["tau_max"], logs.mean(), logs.std(ddof=1)
    t, ends = stats.t.ppf(0.975, count - 1), np.array([-1, 1])
    assert np.log(found["characteristic"]) == pytest.approx(m - k_n * s, abs=0.003)
    assert np.log(found["next"]) == pytest.approx(m + ends * t * s * np.sqrt(1 + 1 / count), abs=0.005)
    assert result.to_dict()["parameters"]["tau_max"]["interval"] == pytest.approx(
        np.exp(m + ends * t * s / count**0.5), rel=0.003
    )
    assert [found["median"], found["mean"]] == pytest.approx(np.exp([m, m + s * s / 2]), rel=0.002)
    variances = s * s * (count - 1) / stats.chi2.ppf([0.975, 0.025], count - 1)
    assert found["cov_interval"] == pytest.approx(np.sqrt(np.expm1(variances)), rel=0.02)
    assert result.specimens["value"].tolist() == pytest.approx(FIVE[:count], rel=0.002)


def test_it_agrees_with_nlme(tmp_path):
    """As benchmarks/peers/mixed.R prints them with nlme 3.1. Its variances divide by 6, not by 5."""
    result = calib.fit(nlme.campaign(tmp_path, 6))
    medians, errors = np.array([1.834845, -0.8706681]), np.array([0.06494132, 0.03793589]) * np.sqrt(6 / 5)
    ends = medians[:, None] + np.outer(errors, [0, -1, 1]) * stats.t.ppf(0.975, 5)
    assert result.parameters[["value", "low", "high"]].to_numpy() == pytest.approx(np.exp(ends), rel=1e-3)
    scatters = np.sqrt(np.log1p(result.population["cov"].to_numpy() ** 2) * 5 / 6)
    assert scatters == pytest.approx([0.1590614, 0.09274727], rel=0.005)
    own = np.log(result.specimens.xs("tau_max", level="parameter")["value"])
    assert own.tolist() == pytest.approx([1.951399, 1.874746, 1.978872, 1.639987, 1.971069, 1.592997], abs=2e-4)


def test_one_or_pooled_specimens_say_that_scatter_is_left_out(tmp_path):
    one, pooled = calib.fit(study(tmp_path, FIVE[:1])), calib.fit(study(tmp_path, FIVE), vary="none")
    assert "one specimen's law" in repr(one) and "up to about 35 %" in repr(one)
    assert "leave out the scatter between specimens" in repr(pooled) and pooled.to_dict()["population"] == {}


def test_a_value_without_scatter_is_shared_and_a_list_chooses_what_varies(tmp_path):
    law = LEVEL | {"alpha": {}}
    auto, listed = (calib.fit(study(tmp_path, FIVE, law), vary=vary) for vary in ("auto", ["tau_max"]))
    assert auto.population["cov"]["alpha"] < 0.003 and list(listed.population.index) == ["tau_max"]
    assert listed.values["alpha"] == pytest.approx(0.4, abs=0.001) and codes(listed) <= {"weak"}
    with pytest.raises(calib.InputError, match="Did you mean 'tau_max'"):
        calib.fit(study(tmp_path, FIVE), vary=["taumax"])


def test_the_others_carry_a_test_that_stopped_early(tmp_path):
    result = calib.fit(study(tmp_path, FIVE, LEVEL | {"s1": {}}, [1.9, 0.4, 1.9, 0.5, 1.9]))
    assert result.specimens.xs("tau_max", level=1)["value"].tolist() == pytest.approx(FIVE, rel=0.01)


def test_tests_that_all_stopped_early_do_not_give_a_strength(tmp_path):
    result = calib.fit(study(tmp_path, FIVE, LEVEL | {"s1": {}}, [0.5, 0.4, 0.6, 0.5, 0.3]), search="global")
    assert not result.parameters["identified"].any() and "cannot separate tau_max and s1" in message(
        result, "unidentified"
    )
    low, high = result.derived.loc["tau_max/s1^alpha", ["low", "high"]]
    assert 9 < low < 12.3 < high < 16 and result.to_dict()["population"]["tau_max"]["characteristic"] is None


def test_a_specimen_that_does_not_belong_is_named_and_kept(tmp_path):
    result = calib.fit(study(tmp_path, [*FIVE, 4.0]))
    assert message(result, "outlier").startswith("Specimen S6 is an outlier") and len(result.specimens) == 6
    assert "outlier" not in codes(calib.fit(study(tmp_path, FIVE)))


@pytest.fixture(scope="module")
def grouped(tmp_path_factory):
    document = study(tmp_path_factory.mktemp("groups"), [*FIVE[:3], 19.0, 22.0, 18.1], group="AAABBB")
    return document, calib.fit(document)


def test_the_ratio_of_two_groups_is_that_of_the_t_test(grouped):
    result = grouped[1]
    expected = stats.ttest_ind(np.log([19.0, 22.0, 18.1]), np.log(FIVE[:3])).confidence_interval()
    low, high, differs = result.ratios.loc["B.tau_max/A.tau_max", ["low", "high", "differs"]]
    assert np.log([low, high]) == pytest.approx(expected, abs=0.003) and differs
    assert result.law_table([1.5], group="B")["bond_stress"][0] == pytest.approx(19.63, rel=0.002)
    with pytest.raises(calib.InputError, match="name one"):
        result.law_table()


def test_a_new_specimen_gets_its_groups_law_and_a_band(grouped, tmp_path):
    document, result = grouped
    (file := tmp_path / "result.json").write_text(json.dumps(result.to_dict()))
    new = document | {"specimen": [document["specimen"][0], campaigns.CUBE | {"name": "new", "group": "B"}]}
    table, area = calib.predict(new, result=file).table.groupby("specimen").max(), np.pi * 16 * 80
    assert table["force"].tolist() == pytest.approx([FIVE[0] * area, 19.63 * area], rel=0.003)
    assert table["force_low"]["new"] / area == pytest.approx(result.population["characteristic"]["B.tau_max"], rel=0.02)
    assert np.isnan(table["force_low"]["S1"])
    at = calib.predict(new, [40e3, 75e3], result=result, specimens=["new"])
    assert at.table["slip_low"][0] < at.table["slip"][0] < at.table["slip_high"][0]
    assert "would not reach 75000 N" in at.warnings[0]
    with pytest.raises(calib.InputError, match="has no group 'C'"):
        calib.predict(document | {"specimen": [campaigns.CUBE | {"group": "C"}]}, result=file)


@pytest.mark.slow
def test_exponents_are_those_of_a_regression_on_the_logarithms(tmp_path):
    rng, fc = np.random.default_rng(3), np.array([20.0, 30, 45, 60, 80, 25, 50, 70])
    ribs = rng.uniform(0.04, 0.15, 8)
    strengths = 6 * fc**0.5 * ribs**0.4 * rng.lognormal(0, 0.04, 8)
    law = LEVEL | {"tau_max": {"powers": {"fc": 0.5, "ribs": {}}}}
    document = study(tmp_path, strengths, law, fc=fc.tolist(), factors=[{"ribs": r} for r in ribs.tolist()])
    result, line = (
        calib.fit(document, out=tmp_path / "out"),
        stats.linregress(np.log(ribs), np.log(strengths / fc**0.5)),
    )
    expected = line.slope + np.array([0, -1, 1]) * stats.t.ppf(0.975, 6) * line.stderr
    assert result.parameters.loc["tau_max.ribs", ["value", "low", "high"]].tolist() == pytest.approx(
        expected, abs=0.003
    )
    assert result.parameters["identified"].all() and not result.warnings
    new = document | {"specimen": [campaigns.CUBE | {"fc": 36, "factors": {"ribs": 0.1}}]}
    peak = calib.predict(new, result=tmp_path / "out/result.json").table["force"].max() / (np.pi * 16 * 80)
    assert peak == pytest.approx(np.exp(line.intercept) * 6 * 0.1**line.slope, rel=0.003)


def test_covariates_that_go_together_are_not_separated(tmp_path):
    law, bars = LEVEL | {"tau_max": {"powers": {"bar_diameter": {}, "bond_length": {}}}}, [10, 12, 16, 20, 25]
    result = calib.fit(study(tmp_path, FIVE, law, bar_diameter=bars, bond_length=[5 * d for d in bars]))
    assert all(word in message(result, "unidentified") for word in ("cannot separate", "bar_diameter", "bond_length"))
    assert not result.parameters["identified"].any()


@pytest.mark.slow
def test_the_posterior_is_students_t_and_resumes(tmp_path):
    document = study(tmp_path, FIVE)
    fitted, drawn = calib.fit(document), calib.sample(document)
    columns = ["value", "low", "high"]
    assert drawn.parameters[columns].to_numpy() == pytest.approx(fitted.parameters[columns].to_numpy(), rel=0.015)
    assert drawn.population["characteristic"].tolist() == pytest.approx(
        fitted.population["characteristic"].tolist(), rel=0.02
    )
    calib.sample(document, max_steps=40, out=tmp_path / "out")
    assert np.array_equal(
        calib.sample(document, max_steps=80, out=tmp_path / "out").chain.steps, drawn.chain.steps[:80]
    )


def test_laws_are_ranked_by_their_shape_not_by_the_scatter(tmp_path):
    compared = calib.compare(study(tmp_path, FIVE), ["power", "mc2010"])
    assert list(compared.table.index) == ["mc2010", "power"] and compared.table["error"].iloc[0] < 0.002
    others = [np.exp(np.delete(np.log(FIVE), i).mean()) / own for i, own in enumerate(FIVE)]
    assert compared.table["held_out_error"].iloc[0] == pytest.approx(np.abs(np.array(others) - 1).mean(), rel=0.02)


def test_dm_gives_each_specimens_value_and_their_spread(tmp_path):
    result = calib.fit(study(tmp_path, FIVE), objective="dm", out=tmp_path / "out")
    assert result.specimens["value"].tolist() == pytest.approx(FIVE, rel=0.01) and result.specimens["low"].isna().all()
    assert result.population["cov"]["tau_max"] == pytest.approx(np.log(FIVE).std(ddof=1), rel=0.05)


@pytest.mark.slow
def test_a_shared_value_of_the_specimens_varies_too(tmp_path):
    tie, specimens = RANDOM_TIE | {"kind": "tie", "cracking": "halving", "fy": 500}, []
    for i, ft in enumerate([2.6, 3.0, 3.3]):
        made = calib.simulate(
            {"law": {"name": "power"}, "specimen": [tie | {"ft": ft}]}, scatter=0.001, out=tmp_path / f"{i}"
        )
        specimens.append({"data": [str(tmp_path / f"{i}" / file.name) for file in (tmp_path / f"{i}").glob("*.csv")]})
        assert len(made.series) == 1
    shared = {key: value for key, value in tie.items() if key != "cracking"} | {"ft": {}}
    result = calib.fit({"law": {"name": "power", "tau_max": 5, "alpha": 0.35}, "shared": shared, "specimen": specimens})
    assert result.specimens["value"].tolist() == pytest.approx([2.6, 3.0, 3.3], rel=0.01)
    assert set(result.to_dict()["cracking"].values()) == {"halving"}


def test_specimens_with_nothing_to_fit_or_only_single_values_are_borne(tmp_path):
    document = study(tmp_path, [12.0] * 4, LEVEL | {"tau_max": 12.0, "s3": 8.0, "tau_f": 4.8}) | {
        "shared": {"bond_length": {"start": 70}}
    }
    for specimen in document["specimen"][1:]:
        del specimen["bond_length"]
    assert calib.fit(document).values == pytest.approx({"bond_length": 80}, rel=0.002)
    document = study(tmp_path, FIVE[:3])
    pd.DataFrame({"free_slip [mm]": [1.5], "force [N]": [12 * np.pi * 16 * 80]}).to_csv(
        tmp_path / "one.csv", index=False
    )
    document["specimen"].append(campaigns.CUBE | {"data": [str(tmp_path / "one.csv")]})
    value, low, high = calib.fit(document).specimens.iloc[-1][["value", "low", "high"]]
    assert value == pytest.approx(12, rel=0.02) and 1.05 < high / low < 1.3


@pytest.mark.parametrize("count", [2, 3, 24])
@pytest.mark.parametrize("level", [0.025, 0.05, 0.975])
def test_a_further_specimens_quantile_is_students_even_with_one_degree_of_freedom(count, level):
    scores = normal_scores(0, 2)
    variances = 0.15**2 * variance_factors(scores[:, 0], count - 1)
    states = States(scores[:, 1] * np.sqrt(variances / count), variances[:, None])
    expected = 0.15 * np.sqrt(1 + 1 / count) * student.ppf(level, count - 1)
    assert predictive_quantile(states, level) == pytest.approx(expected, rel=0.01)


@pytest.mark.slow
def test_a_campaign_whose_specimens_would_swing_between_two_fits_comes_to_rest():
    folder = Path(__file__).parents[1] / "trials/corrosion"
    result = calib.fit(folder / "groups.toml")
    truth = {name: known["tm"] for name, known in json.loads((folder / "truth.json").read_text()).items()}
    assert result.converged
    assert result.specimens["value"].xs("tau_max", level="parameter").to_dict() == pytest.approx(truth, rel=0.05)
