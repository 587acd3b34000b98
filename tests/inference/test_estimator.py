"""One estimate goes through the data. Correlation only widens its intervals."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import calib
from benchmarks.cases import CUBE, synthetic
from tests.helpers import with_series

TRIALS = Path(__file__).parents[1] / "trials"


@pytest.mark.parametrize(
    ("study", "truth", "span"),
    [
        ("shrunk-ties/cracks-known.toml", {"tau_max": 6.135, "alpha": 0.40}, 2.0),
        ("noisy-slip/plain.toml", {"tau_max": 5, "alpha": 0.35}, 1.15),
    ],
)
@pytest.mark.slow
def test_records_from_another_solver_give_their_truth(study, truth, span):
    result = calib.fit(TRIALS / study, search="local")
    assert result.values == pytest.approx(truth, rel=0.03)
    for name, row in result.parameters.iterrows():
        assert row["low"] < truth[name] < row["high"] < span * row["low"]


@pytest.mark.slow
def test_fit_compare_and_minima_rest_on_the_estimate_of_independent_errors():
    study = calib.load("rilem-pullout", vary="none", inputs="exact")
    result, independent = (calib.fit(study, noise=noise) for noise in ("correlated", "per_series"))
    compared = calib.compare(study, ["linear", "power"])
    assert result.values == independent.values == compared.results["power"].values
    assert result.minima.iloc[0].to_dict() == result.values | {"chi_square_above_best": 0}
    assert (result.parameters["low"] < independent.parameters["low"]).all()
    assert compared.table.index[0] == "power" and compared.table["delta_aicc"]["linear"] > 4


@pytest.mark.parametrize("noise", ["correlated", "per_series", "equal"])
@pytest.mark.parametrize("weights", [[1], [1, 3]])
@pytest.mark.slow
def test_weights_are_relative(noise, weights):
    studies = [synthetic("power on a pull-out", seed)[0] for seed in range(len(weights))]

    def table(factor):
        series = [replace(s.series[0], weight=factor * weight) for s, weight in zip(studies, weights, strict=True)]
        return calib.fit(with_series(studies[0], *series), noise=noise).parameters[["low", "value", "high"]]

    np.testing.assert_allclose(table(100), table(1), rtol=1e-6)


def test_the_worst_stretch_of_a_misfit_is_located():
    study, _ = synthetic("power on a pull-out", seed=0, scatter=0.003)
    series = study.series[0]
    half_wave = np.sin(np.linspace(0, np.pi, 8))
    wave = np.r_[np.zeros(30), 0.12 * half_wave, -0.2 * half_wave, np.zeros(14)]
    message = dict(calib.fit(with_series(study, replace(series, values=series.values * (1 + wave)))).warnings)
    (stretch,) = re.findall(r"too (\w+) for loaded-end slip from ([\d.]+) to ([\d.]+)", message["systematic_misfit"])
    ends = [series.at["slip"][37], *map(float, stretch[1:]), series.at["slip"][46]]
    assert stretch[0] == "high" and ends == sorted(ends)


@pytest.mark.slow
def test_drifting_errors_seldom_make_a_case_for_a_richer_law():
    pullout = {"kind": "pullout", **CUBE, "fy": 200}
    plan = {"law": {"name": "linear", "A1": {"start": 60}}, "specimen": [pullout]}
    studies = [calib.simulate(plan, correlation=0.9, seed=seed) for seed in range(8)]

    def misled(noise):
        tables = [calib.compare(study, ["linear", "piecewise"], noise=noise, search="local").table for study in studies]
        return sum(table["delta_aicc"]["linear"] > 4 for table in tables)

    assert misled("correlated") <= 1 < 4 < misled("per_series")


def test_gauges_are_cut_at_a_pull_outs_peak():
    truth = {"tau_u": 12, "delta1": 0.2, "tau_r": 4, "delta2": 2.0}
    plan = {
        "law": {"name": "trilinear"} | truth | {"tau_u": {}, "delta1": {}},
        "specimen": [{"kind": "pullout", **CUBE}],
    }
    study = calib.simulate(plan, measure="steel_strain", fix=truth, scatter=0)
    rising = study.series[0]
    # Far past the peak the stress is tau_r all along, and the strain falls straight to the free end.
    x, force = np.unique(rising.at["x"]), 4 * np.pi * 16 * 80
    at = {"force": np.r_[rising.at["force"], np.full(9, force)], "x": np.r_[rising.at["x"], x]}
    whole = replace(rising, at=at, values=np.r_[rising.values, force * (1 - x / 80) / (210e3 * 64 * np.pi)])
    result = calib.fit(with_series(study, whole), fix={"delta1": {}})
    assert result.values["delta1"] == pytest.approx(0.2, rel=1e-3)
    assert (
        "In specimen 1, the strain gauges are used only up to the peak load, which leaves out 9"
        in dict(result.warnings)["model"]
    )
