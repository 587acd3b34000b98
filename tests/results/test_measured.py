"""Fits to the built-in measurements, against answers found independently."""

import re

import numpy as np
import pytest
from scipy.optimize import least_squares

import calib
from tests.helpers import codes

BOTH, SHORT, THICK = ["d16_lb80", "d16_lb160"], ["d16_lb80"], ["d28_lb84"]


def fit_as_typed(**options):
    """As the reference fits were made: one law for all specimens, whose numbers are exact."""
    return calib.fit("rilem-pullout", vary="none", inputs="exact", **options)


@pytest.mark.parametrize(
    ("specimens", "law", "points", "values", "rms"),
    [
        (BOTH, "power", 97, {"tau_max": 6.22, "alpha": 0.355}, 2050),
        (SHORT, "power", 62, {"tau_max": 6.31, "alpha": 0.436}, 420),
        (THICK, "power", 34, {"tau_max": 10.9, "alpha": 0.635}, 700),
        (SHORT, "linear", 62, {"A1": 71.7}, 4560),
    ],
)
def test_reference_fits(specimens, law, points, values, rms):
    result = fit_as_typed(law=law, specimens=specimens, noise="equal")
    assert result.values == pytest.approx(values, rel=0.01)
    assert (result.metrics["points"], result.metrics["rms"]) == (points, pytest.approx(rms, rel=0.01))
    assert result.parameters["identified"].all() and "unidentified" not in codes(result)


def test_the_bilinear_law_has_two_minima_on_the_short_specimen():
    result = fit_as_typed(law="bilinear", specimens=SHORT, noise="equal")
    assert result.metrics["rms"] < 705 and "rival_minimum" in codes(result)
    assert result.minima.iloc[1, :3].tolist() == pytest.approx([313, 39.6, 0.0090], rel=0.01)
    assert result.parameters["low"]["A1"] < 313 < result.parameters["high"]["A1"]


def rigid_then_linear(values, data, levels):
    """The bilinear law as A1 goes to infinity, in closed form."""
    area = 64 * np.pi
    compliance = 1 / (210000 * area) + 1 / (28000 * (25600 - area))
    rate, shift = np.sqrt(16 * np.pi * compliance * values[1]), values[0] / values[1]
    phase, slip = rate * np.where(data["specimen"] == "d16_lb80", 80, 160), data["slip"] + shift
    loaded = np.where(slip < shift * np.cosh(phase), np.sqrt(slip**2 - shift**2), slip * np.tanh(phase))
    gradient = rate * np.where(data["slip"].isna(), (data["free_slip"] + shift) * np.sinh(phase), loaded)
    return (gradient / compliance - data["data"]) / levels


@pytest.mark.parametrize("noise", ["equal", "correlated"])
@pytest.mark.slow
def test_on_both_specimens_only_A1_S1_and_A2_are_fixed(noise):
    result = fit_as_typed(law="bilinear", noise=noise)
    squares = (result.curves["residual"] ** 2).groupby(result.curves["series"])
    levels = 1 if noise == "equal" else squares.transform("mean") ** 0.5
    limit = least_squares(rigid_then_linear, [3, 30], args=[result.curves, levels])
    assert result.parameters["identified"].to_dict() == {"A1": False, "A2": True, "S1": False}
    assert result.derived["low"]["A1*S1"] < limit.x[0] < result.derived["high"]["A1*S1"]
    assert result.parameters["low"]["A2"] < limit.x[1] < result.parameters["high"]["A2"]
    if noise == "equal":
        assert result.metrics["rms"] == pytest.approx(np.sqrt(np.mean(limit.fun**2)), rel=5e-4)
        assert "at_bound" in codes(result)


@pytest.mark.parametrize("noise", ["equal", "correlated"])
@pytest.mark.slow
def test_tau_max_and_u1_cannot_be_separated(noise):
    fixed, free = (fit_as_typed(noise=noise, free=names) for names in ([], ["u1"]))
    stored = free.to_dict()["parameters"]
    assert [(stored[name]["identified"], stored[name]["interval"]) for name in ("tau_max", "u1")] == [(False, None)] * 2
    assert stored["alpha"]["interval"] == pytest.approx(fixed.to_dict()["parameters"]["alpha"]["interval"], rel=1e-3)
    expected = fixed.values["tau_max"] / 0.1 ** fixed.values["alpha"]
    assert free.derived["value"]["tau_max/u1^alpha"] == pytest.approx(expected, rel=1e-3)


def test_where_specimens_disagree_the_misfit_is_located():
    message = dict(calib.fit("rilem-pullout").warnings)["systematic_misfit"]
    assert re.search(r"specimen d16_lb160 is about 1\d % too low over the whole curve of loaded-end", message)


@pytest.mark.slow
def test_the_short_specimen_predicts_the_long_one():
    compared = calib.compare("rilem-pullout", ["linear", "power"], noise="equal", jobs=2)
    assert compared.table.index.tolist() == ["power", "linear"]
    assert (compared.table["held_out_error"] > compared.table["error"]).all()
    assert compared.table.equals(calib.compare("rilem-pullout", ["linear", "power"], noise="equal").table)


@pytest.mark.slow
@pytest.mark.thorough
def test_yangs_peaks_barely_fix_ft_and_no_bond_parameter():
    result = calib.fit("yang")
    assert result.values["ft"] == pytest.approx(2.45, rel=0.005)
    assert result.parameters.loc["ft", "note"] == "weakly determined"
    assert result.metrics["mean_relative_error"] == pytest.approx(0.0862, abs=1e-4)
    freed = calib.fit("yang", free=["tau_u", "delta1"], search="local").parameters.loc[["tau_u", "delta1"]]
    assert not freed["identified"].any() and (freed["high"] > 5 * freed["low"]).all()


@pytest.mark.parametrize("law", ["power", "bilinear"])
def test_one_smooth_curve_is_met_as_closely_as_by_plain_least_squares(law):
    study = calib.load("rilem-pullout", law=law, specimens=["d16_lb80"], use=["slip"], inputs="exact")
    result, plain = calib.fit(study), calib.fit(study, noise="equal")
    assert result.values == pytest.approx(plain.values, rel=1e-6)
    widths, plain_widths = (r.parameters["high"] - r.parameters["low"] for r in (result, plain))
    assert (widths > 1.5 * plain_widths).all()
