"""Fits to synthetic tests, whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import t

import calib
from benchmarks import coverage, reliability
from benchmarks.cases import CASES, CUBE, LONG_TIE, PRISM, SHORT_TIE, starting_at, synthetic
from calib.kinds.registry import KINDS
from calib.mechanics.direct import slip_and_stress
from calib.mechanics.laws import exponential
from tests.helpers import codes, with_series


def own_series(study):
    return study.specimens[0].record.series


def widths(result):
    return (result.parameters["high"] - result.parameters["low"]).to_numpy()


def assert_holds(result, truth):
    table = result.parameters
    assert table["identified"].all() and "unidentified" not in codes(result)
    assert all(row.low < truth[row.Index] < row.high < 1.7 * row.low for row in table.itertuples()), table


@pytest.mark.parametrize(
    ("case", "starts"),
    [
        ("bilinear on a cracking tie", {"A1": 20_000, "A2": 0.5, "S1": 0.4}),
        ("Croce's law on gauges", {"tau0": 15, "tau1": 0.35, "smax0": 0.012}),
    ],
)
@pytest.mark.slow
def test_the_truth_is_recovered_from_a_poor_start(case, starts):
    study, truth = synthetic(case, seed=1)
    result = calib.fit(starting_at(study, starts))
    assert_holds(result, truth)
    assert result.values == pytest.approx(truth, rel=0.15)


@pytest.mark.parametrize("case", list(CASES)[:5])
@pytest.mark.slow
@pytest.mark.thorough
def test_random_starts_reach_the_best_minimum(case):
    assert reliability.reached(case, data_set=20, fits=2)[0].all()


@pytest.mark.parametrize("case", ["bilinear on gauges, independent", "bilinear on gauges, correlated", "a small toe"])
@pytest.mark.slow
@pytest.mark.thorough
def test_intervals_hold_the_truth(case):
    held, misfits = zip(*(coverage.trial("fit", case, seed) for seed in range(1000, 1020)), strict=True)
    assert np.mean(held) >= 0.85 and max(misfits) < 1.001


def test_a_linear_problem_has_the_textbook_interval():
    study = calib.simulate(
        {"law": {"name": "linear", "A1": 174}, "specimen": [{"kind": "tie", **SHORT_TIE, "offset": {}}]},
        measure="elongation",
        rows=12,
    )
    series = own_series(study)[0]
    stiffness = 1e4 / calib.predict(study, 1e4).table["elongation"][0]
    shifted = with_series(study, replace(series, at={"elongation": series.at["elongation"] + 0.05}))
    offsets = series.at["elongation"] + 0.05 - series.values / stiffness
    reach = t.ppf(0.975, 11) * offsets.std(ddof=1) / np.sqrt(12)
    found = calib.fit(shifted, noise="equal").parameters.iloc[0]
    assert [found["low"], found["high"]] == pytest.approx(
        [offsets.mean() - reach, offsets.mean() + reach], abs=reach / 100
    )


@pytest.mark.parametrize("how", ["repeated", "interpolated"])
def test_a_hundredfold_density_leaves_the_intervals(how):
    study, _ = synthetic("power on a pull-out", seed=2)
    series = own_series(study)[0]
    rows = np.arange(60).repeat(100) if how == "repeated" else np.linspace(0, 59, 6000)
    slip, force = (np.interp(rows, np.arange(60), column) for column in (series.at["slip"], series.values))
    dense = calib.fit(with_series(study, replace(series, at={"slip": slip}, values=force)))
    assert np.abs(widths(dense) / widths(calib.fit(study)) - 1).max() < 0.5


@pytest.mark.slow
def test_a_long_log_does_not_drown_nine_gauges():
    gauges, truth = synthetic("bilinear on gauges", seed=3, scatter=0.003)
    drifting = calib.simulate(gauges, measure="elongation", rows=50_000, scatter=0.03, correlation=0.9999)
    result = calib.fit(with_series(gauges, *own_series(gauges), *own_series(drifting)))
    assert result.metrics["points"] <= 172 and result.parameters["identified"].all()
    assert result.values == pytest.approx(truth, rel=0.04)
    assert (widths(result) > 0.5 * widths(calib.fit(gauges))).all()


@pytest.mark.slow
def test_everything_that_a_tie_measures_is_fitted_together():
    tie = LONG_TIE | {"kind": "tie", "name": "T", "ft": {"start": 2.2}, "offset": {"start": 0.02}, "bare_length": 100}
    subjects = [
        "elongation",
        "crack_width",
        "slip",
        "steel_strain",
        "crack_spacing",
        "mean_crack_spacing",
        "cracking_force",
    ]
    study = calib.simulate({"law": {"name": "power"}, "specimen": [tie]}, measure=subjects, rows=20, scatter=0.005)
    result = calib.fit(starting_at(study, {"tau_max": 9, "alpha": 0.6}))
    assert [series.subject for series in result.study.series] == subjects
    assert_holds(result, {"tau_max": 5, "alpha": 0.35, "T.ft": 2.2, "T.offset": 0.02})


def test_a_beams_curve_gives_bond_and_fracture_parameters():
    beam = dict(KINDS["beam"].form.example)
    beam |= {"kind": "beam", "name": "B", "ft": {"start": 2.8}, "GF": {"start": 0.1}}
    study = calib.simulate({"law": {"name": "trilinear", "delta1": {"start": 0.15}}, "specimen": [beam]}, rows=30)
    assert_holds(
        calib.fit(starting_at(study, {"delta1": 0.3}), search="local"), {"delta1": 0.15, "B.ft": 2.8, "B.GF": 0.1}
    )


def test_a_robust_loss_discounts_outliers():
    study, truth = synthetic("power on a pull-out", seed=4)
    series = own_series(study)[0]
    spoilt = with_series(
        study, replace(series, values=series.values * np.where(np.arange(60) % 9 == 4, 0.5, 1)), spikes=False
    )
    plain, robust = (calib.fit(spoilt, loss=loss, noise="equal").values["tau_max"] for loss in ("linear", "cauchy"))
    assert abs(robust / truth["tau_max"] - 1) < 0.01 < abs(plain / truth["tau_max"] - 1)


def test_a_weight_pulls_the_fit_towards_its_series():
    study, _ = synthetic("power on a pull-out", seed=5, scatter=0)
    low = own_series(study)[0]
    both = with_series(study, low, replace(low, values=1.1 * low.values, weight=3, copy=2))
    fitted = calib.fit(both, noise="equal").curves
    assert (fitted["model"][:60] / low.values).mean() == pytest.approx(1.075, abs=0.003)


def test_d_m_is_a_minimax_fit_over_its_range():
    study, _ = synthetic("power on a pull-out", seed=6)
    minimax, squares = (calib.fit(study, objective=name, dm_range=[0.01, 0.2]) for name in ("dm", "least_squares"))
    rows = minimax.curves.query("0.01 <= slip <= 0.2")
    errors = np.sort(np.abs(rows["residual"] / rows["data"]))
    assert errors[-3:] == pytest.approx(minimax.metrics["dm"], rel=1e-4)  # two parameters leave three equal extremes
    assert minimax.metrics["dm"] < squares.metrics["dm"] and minimax.metrics["rms"] > squares.metrics["rms"]


def test_where_d_m_levels_off_its_start_is_reported():
    tie = PRISM | {"kind": "tie", "cracking": "none"}
    stiff = calib.simulate({"law": {"name": "linear", "A1": 1e9}, "specimen": [tie]}, scatter=0)
    result = calib.fit(stiff, law="scaled_secant", objective="dm", plateau=0.05)
    sweep, start = result.sweep, result.values["beta"]
    assert "plateau" in codes(result) and not result.parameters["identified"]["beta"]
    assert (
        sweep["dm"][sweep["value"] >= start * 0.999].max()
        <= sweep["dm"].min() + 0.05
        < sweep["dm"][sweep["value"] < start * 0.999].min()
    )


@pytest.mark.slow
def test_with_all_of_croces_coefficients_free_the_priors_hold_what_the_data_do_not():
    study, _ = synthetic("Croce's law on gauges", seed=7)
    result = calib.fit(study, free=list(exponential.parameters), search="local")
    notes = result.parameters["note"]
    assert notes["tau0"].startswith("moved by the data") and notes["b2_a"].startswith("set by its prior")
    assert "prior" in codes(result) and not result.parameters["identified"]["b2_a"]
    assert np.isfinite(widths(result)).all()


def test_the_direct_method_returns_the_law():
    study, _ = synthetic("bilinear on gauges", seed=0, scatter=0)
    direct = calib.fit(study, search="local").direct.query("distance < 100")
    law = np.minimum(250 * direct["slip"], 4.5 + 35 * (direct["slip"] - 0.018))
    assert len(direct) == 64 and np.abs(direct["bond_stress"] / law - 1).median() < 0.01


def test_the_direct_method_converges_at_a_corner_of_the_law():
    study, _ = synthetic("bilinear on gauges", seed=0)
    tie, bond, errors = study.specimens[0].model, study.bond({}), []
    for gauges in (9, 40, 200):
        x = (np.arange(gauges) + 0.5) * tie.length / gauges
        exact = {name: rows[0] for name, rows in tie.profile(bond, 30e3, x).items()}
        found = slip_and_stress(tie, 30e3, x, exact["steel_strain"])
        errors.append(np.abs(found["bond_stress"] - np.abs(exact["bond_stress"])).max() / exact["bond_stress"].max())
    assert errors[0] > 2 * errors[1] > 4 * errors[2] and errors[2] < 0.005


@pytest.mark.slow
def test_a_users_law_is_fitted_and_ranked():
    def saturating(s, top=5.0, reach=0.1):
        return top * (1 - np.exp(-s / reach))

    study = calib.simulate(
        {"law": {"name": saturating, "top": 9, "reach": 0.2}, "specimen": [{"kind": "pullout", **CUBE}]}
    )
    compared = calib.compare(study, ["power", saturating], jobs=2)
    assert compared.table.index[0] == "saturating" and compared.table["delta_aicc"]["power"] > 10
    assert_holds(compared.results["saturating"], {"top": 9, "reach": 0.2})


def test_one_value_for_one_parameter_claims_nothing():
    result = calib.fit("yannopoulos", use=["mean_crack_spacing"], fix={"alpha": 0.35})
    assert "too_few_points" in codes(result) and result.to_dict()["parameters"]["tau_max"]["interval"] is None


def test_unloading_cycles_are_noticed():
    study, _ = synthetic("power on a pull-out", seed=8)
    series, rows = own_series(study)[0], np.r_[0:40, 40:10:-1, 10:60]
    cycled = with_series(
        study, replace(series, at={"slip": series.at["slip"][rows]}, values=series.values[rows]), envelope=False
    )
    assert "unloading" in codes(calib.fit(cycled)) - codes(calib.fit(study))


def test_an_interval_follows_a_valley_that_bends():
    study, truth = synthetic("bilinear on a cracking tie", seed=1192, correlation=0.8)
    S1 = calib.fit(study).parameters.loc["S1"]
    assert S1["interval"] == "profile" and S1["low"] < truth["S1"] < S1["high"]
