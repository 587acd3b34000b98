"""A result's draws, and all that is derived from them."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import calib
from benchmarks import campaigns
from benchmarks.peers.pullout import model_code, pulled
from calib.arrays import band
from calib.inference import problem
from calib.inference.population import campaign
from tests.helpers import codes, command
from tests.inference.test_population import FIVE, LEVEL, study

TESTS = Path(__file__).parents[1]
RISING = {"name": "mc2010", "tau_max": {}, "s1": {}, "alpha": {}}


def springs(result, **options):
    table = pd.read_csv(io.StringIO(calib.export(result, "table", **options)), comment="#")
    return lambda slip: np.interp(slip, table["slip [mm]"], table["bond_stress [MPa]"])


def assert_draws_give_the_intervals(result, share=0.01):
    """To within this share of each interval's width."""
    table = result.parameters.dropna(subset="low")
    assert len(result.draws) >= 1000 and list(result.draws) == list(result.values)
    ends = result.draws[table.index].quantile([0.025, 0.975]).to_numpy()
    assert (
        np.abs(ends - table[["low", "high"]].to_numpy().T) <= share * (table["high"] - table["low"]).to_numpy()
    ).all()


@given(st.integers(1, 400), st.floats(0.5, 0.99))
def test_a_band_leaves_out_less_than_its_share_on_either_side(count, share):
    values = np.random.default_rng(count).permutation(count)
    low, high = band(values, share)
    assert low == count - 1 - high and low < count * (1 - share) / 2 <= low + 1 + 1e-6


def test_a_band_has_no_end_where_too_many_draws_failed():
    assert np.isnan(band([[1.0, np.nan], [2.0, 3.0]])).tolist() == [[False, False], [False, True]]


def test_a_straight_lines_band_is_the_textbooks(tmp_path):
    slip = np.linspace(0.01, 0.1, 10)
    stress = 80 * slip + np.random.default_rng(1).normal(0, 0.05, 10)
    file = campaigns.written(tmp_path / "a.csv", "slip [mm],bond_stress [MPa]", slip, stress)
    result = calib.fit({"law": {"name": "linear"}, "specimen": [{"kind": "local", "data": [file]}]}, noise="equal")
    slope = slip @ stress / (slip @ slip)
    error = stats.t.ppf(0.975, 9) * np.sqrt(((stress - slope * slip) ** 2).sum() / 9 / (slip @ slip))
    found = result.law_table([0.05]).iloc[0]
    assert (found[["low", "high"]] / 0.05 - slope).tolist() == pytest.approx([-error, error], rel=0.02)


@pytest.mark.parametrize("how", ["fit", "lopsided", "campaign", "posterior"])
@pytest.mark.slow
def test_draws_give_the_intervals_and_survive_reopening(how, tmp_path):
    document = study(tmp_path, FIVE[: 5 if how == "campaign" else 1], LEVEL | {"alpha": {}})
    if how == "lopsided":  # nothing says how far beyond the test's end the plateau goes on
        document["law"] |= {"s2": {}, "s3": 10.0, "tau_f": 4.0}
    result = (calib.sample if how == "posterior" else calib.fit)(document, out=tmp_path / "out")
    assert_draws_give_the_intervals(result, 0.02 if how == "posterior" else 0.01)
    assert ("profile" in set(result.parameters["interval"])) == (how == "lopsided")
    again = calib.reopen(tmp_path / "out")
    assert again.draws.equals(result.draws) and again.law_table().equals(result.law_table())
    plateau = result.law_table([1.5]).iloc[0]
    assert plateau[["low", "high"]].tolist() == pytest.approx(
        result.parameters.loc["tau_max", ["low", "high"]], rel=1e-3
    )


def test_draws_follow_the_seed(tmp_path):
    first, same, other = (calib.fit(study(tmp_path, FIVE[:1]), seed=seed).draws for seed in (1, 1, 2))
    assert first.equals(same) and not first.equals(other)


def test_values_that_trade_off_leave_the_tested_law_as_sure_as_it_is(tmp_path):
    loose, held = (calib.fit(study(tmp_path, FIVE[:1], RISING | law, [0.5])) for law in ({}, {"s1": 1.0}))
    assert not loose.parameters["identified"]["tau_max"] and np.ptp(loose.draws["tau_max"]) > 5
    widths = [np.diff(result.law_table([0.1, 0.4])[["low", "high"]]).ravel() for result in (loose, held)]
    assert widths[0] == pytest.approx(widths[1], rel=0.15)


@pytest.mark.parametrize("file", sorted(TESTS.glob("stored/*/result.json")), ids=lambda file: file.parent.name)
def test_a_released_result_gets_draws(file):
    result = calib.reopen(file.parent)
    if result.method == "dm" or result.study.law.is_table:
        assert result.law_table(group=next(iter(result.study.groups)))["low"].isna().all()
    if result.method == "dm" or (result.study.law.is_table and json.loads(file.read_text())["format"] == 1):
        assert result.draws.empty
    else:
        assert_draws_give_the_intervals(result, 0.06 if result.chain else 0.01)  # those chains are very short


def test_an_export_takes_the_law_at_its_own_bar(tmp_path):
    bars = np.array([10, 12, 16, 20, 25])
    law = LEVEL | {"tau_max": {"powers": {"bar_diameter": {}}}}
    result = calib.fit(study(tmp_path, 10.6 * (bars / 10) ** -0.6, law, bar_diameter=bars.tolist()))
    peaks = [springs(result, bar_diameter=bar)(1.5) for bar in (10, "2.5 cm")]
    assert peaks == pytest.approx([10.6, 6.117], rel=0.002)
    assert result.law_table(1.5, bar_diameter=25)["bond_stress"][0] == pytest.approx(peaks[1])
    assert result.law_table(1.5).attrs["covariates"] == pytest.approx({"bar_diameter": stats.gmean(bars)})
    assert "continues the trend" in calib.export(result, "abaqus", bar_diameter=32).warnings[0].message
    with pytest.raises(calib.InputError, match="does not follow.*bar_diameter"):
        result.law_table(1.5, fc=30)


def test_a_covariate_that_nobody_gave_is_stated(tmp_path):
    fc = np.array([25.0, 36, 64])
    law = {"name": "mc2010", "bond": "good", "alpha": {}}  # tau_max is held at 2.5 √fc
    calib.fit(study(tmp_path, 2.5 * fc**0.5, law, fc=fc.tolist()), out=tmp_path / "out")
    assert "fc, which was not given. It is taken as 38.62" in calib.export(tmp_path / "out", "table")
    assert springs(tmp_path / "out", covariates={"fc": 49})(1.5) == pytest.approx(17.5)
    assert ",17.5\n" in command("export", tmp_path / "out", "--to", "table", "--covariate", "fc=49 MPa").out
    assert "not plausible" in command("export", tmp_path / "out", "--to", "table", "--covariate", "fc=49000").err


def test_the_characteristic_law_is_the_five_percent_stress_at_every_slip(tmp_path):
    result, logs = calib.fit(study(tmp_path, FIVE, LEVEL | {"s3": 8.0})), np.log(FIVE)
    strength = np.exp(logs.mean() - 2.335 * logs.std(ddof=1))  # EN 1990, Annex D
    slips = np.array([0.2, 1.5, 5, 12])
    shape = np.array([0.2**0.4, 1, 0.7, 0.4])  # the residual stress is a share of the strength, and falls with it
    assert springs(result, which="characteristic")(slips) == pytest.approx(strength * shape, rel=0.01)


def test_a_users_law_has_a_characteristic_one_too(tmp_path):
    law = calib.law(lambda s, beta=0.4, top=10.0: top * min(s, 1.0) ** beta, beta=(0.1, 1), top=(1, 40))
    result, logs = calib.fit(study(tmp_path, FIVE), law=law), np.log(FIVE)
    strength = np.exp(logs.mean() - 2.335 * logs.std(ddof=1))
    assert springs(result, which="characteristic")(1.5) == pytest.approx(strength, rel=0.01)


@pytest.mark.slow
def test_simulated_replicates_scatter_as_the_campaign_does(tmp_path):
    result = calib.fit(document := study(tmp_path, FIVE))
    new = document | {"specimen": [document["specimen"][0], *(campaigns.CUBE | {"name": f"N{i}"} for i in range(150))]}
    made = calib.simulate(new, result=result, scatter=0.0, rows=20).data
    peaks = made.groupby("specimen", sort=False)["force"].max().to_numpy() / (np.pi * 16 * 80)
    assert peaks[0] == pytest.approx(FIVE[0], rel=0.002)
    logs = np.log(FIVE)
    predictive = stats.t(4, logs.mean(), logs.std(ddof=1) * np.sqrt(1.2))
    assert stats.kstest(np.log(peaks[1:]), predictive.cdf).pvalue > 0.01


@pytest.mark.parametrize(("trial", "stress"), [("a", 10.37), ("b", 10.32)])
def test_trials_that_stopped_early_give_their_stress_and_no_peak(trial, stress):
    shared = campaigns.CUBE | {"data": [str(TESTS / f"trials/rigs/stopped-early-{trial}.csv")]}
    result = calib.fit({"law": RISING, "shared": shared, "specimen": [{"name": f"P{i}"} for i in range(5)]})
    assert result.law_table(0.5)["bond_stress"][0] == pytest.approx(stress, rel=0.003)
    assert result.parameters["identified"].to_dict() == {"tau_max": False, "s1": False, "alpha": True}
    assert result.converged and codes(result) == {"unidentified"}


@pytest.mark.thorough
def test_campaigns_that_stop_before_the_peak_do_not_claim_one(tmp_path):
    outcomes = [campaigns.before_the_peak(tmp_path, seed) for seed in range(8)]
    assert max(abs(error) for error, _ in outcomes) < 0.02 and not any(claimed for _, claimed in outcomes)


@pytest.mark.parametrize("seed", [138, 167, 163])
@pytest.mark.slow
@pytest.mark.thorough
def test_no_specimen_of_unlike_mixes_is_left_in_a_false_minimum(tmp_path, seed):
    """In turn: one record alone shows its mix's last corner; two corners cross; a corner starts beyond the test."""
    error, misfit = campaigns.unlike_mixes(tmp_path, seed)
    assert error < 0.03 and not misfit


def test_a_fit_that_is_cut_off_says_so(tmp_path, monkeypatch):
    slip = np.linspace(0.02, 1.9, 30)
    force = pulled(model_code(12.0, 1.0), slip, 16, 80)[0]
    noise = np.random.default_rng(0).standard_normal((2, 30)) * [[0.001], [0.1]] * force.mean()
    files = [
        campaigns.written(tmp_path / f"{i}.csv", "free_slip [mm],force [N]", slip, force + noise[i]) for i in (0, 1)
    ]
    document = {"law": LEVEL, "specimen": [campaigns.CUBE | {"data": files}]}
    assert calib.fit(document).converged
    monkeypatch.setattr(problem, "SMOOTH", problem.SMOOTH._replace(rounds=1))
    result = calib.fit(document)
    assert result.converged is False and "not_converged" in codes(result) and not result.to_dict()["converged"]


def test_a_campaign_that_is_cut_off_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(campaign, "ROUNDS", 1)
    result = calib.fit(study(tmp_path, FIVE, LEVEL | {"s1": {}}, [1.9, 0.4, 1.9, 0.5, 1.9]))
    assert result.converged is False and "not_converged" in codes(result)


def test_a_finding_is_data_and_keeps_its_sentence(tmp_path):
    result = calib.fit(study(tmp_path, [*FIVE, 4.0]), out=tmp_path / "out")
    stored = json.loads((tmp_path / "out/result.json").read_text())
    (finding,) = (one for one in stored["findings"] if one["code"] == "outlier")
    assert finding["subjects"] == ["S6"] and finding["facts"]["values"][0]["facts"]["own"] == pytest.approx(4, rel=0.01)
    assert calib.reopen(tmp_path / "out").warnings == result.warnings
