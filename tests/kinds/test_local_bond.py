"""Points of the law, profiles along the bar, fibres, and the direct method."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import calib
from benchmarks import fibres
from benchmarks.cases import CUBE, SHORT_TIE
from benchmarks.peers.fibre import profile
from tests.helpers import command

FIBRE = Path(__file__).parents[1] / "trials/fibre/study.toml"
CRACKS = {133: 47e3, 299: 28e3, 415: 81e3, 527: 28e3, 650: 47e3, 798: 28e3}
SECTION = {"length": 1000, "bar_diameter": 16, "concrete_area": 1e4 - 64 * np.pi, "Es": 2e5, "Ec": 33e3}
PRINTED = {"tau0": 2.778, "tau1": 0.083, "tau2": 3.542e-4, "tau3": -1.106e-5, "smax0": 0.067, "smax1": -5.462e-5}
PRINTED |= {"b1_a": -16.06, "b1_k": 0.074, "b1_c": -350, "b2_a": 6.33e-5, "b2_k": 0.171, "b2_c": 222, "residual": 0.4}


@pytest.fixture(scope="module")
def fitted():
    return calib.fit(FIBRE)


def test_a_fibre_gives_its_cracks_and_its_law(fitted):
    found = fitted.to_dict()["cracks"]["F1"]
    assert [crack["x"] for crack in found] == pytest.approx(list(CRACKS), abs=2)
    assert [crack["force"] for crack in found] == [50e3, 35e3, 90e3, 35e3, 50e3, 35e3]
    for name, truth in (("tau_max", 6.135), ("alpha", 0.4)):
        value, low, high = fitted.parameters.loc[name, ["value", "low", "high"]]
        assert value == pytest.approx(truth, rel=0.03) and low < truth < high < 1.15 * low
    assert "spikes removed" in repr(fitted) and not fitted.warnings


def test_the_direct_bond_stress_is_close_and_its_band_holds(fitted):
    rows = []
    for force, level in fitted.direct.query("distance > 10").groupby("force"):
        cracks = [x for x, opened in CRACKS.items() if opened <= force]
        rows.append(level.assign(truth=profile(level["x"].to_numpy(), force, cracks, 6.135, 0.4, **SECTION)[1]))
    rows = pd.concat(rows)
    assert len(rows) > 400 and np.sqrt(np.mean((rows["bond_stress"] - rows["truth"]) ** 2)) < 0.6
    rows = rows[rows["truth"] > 2.5]  # the band leaves out the smoothing, which rounds the dip in a block's middle
    assert rows["truth"].between(rows["bond_stress_low"], rows["bond_stress_high"]).mean() > 0.8


def test_the_user_overrules_the_cracks_that_were_found():
    assert calib.load(FIBRE, fix={"cracks": [{"x": 500, "force": 3e4}]}).geometry["cracks"]["F1"] == "500 mm at 30000 N"
    assert calib.load(FIBRE, fix={"cracking": "none"}).specimens[0].model.cracking.name == "none"


def test_simulated_fibres_with_other_ribs_and_pitches():
    table = pd.DataFrame(map(fibres.trial, range(3)))
    assert table["wrong"].sum() == 0 and table["error"].max() < 0.02


def croce(s, x):
    """Equations 30 to 34 of the paper, written out again."""
    p = PRINTED
    peak, smax = sum(p[f"tau{i}"] * x**i for i in range(4)), p["smax0"] + p["smax1"] * x
    b1, b2 = (p[f"{b}_a"] * np.exp(p[f"{b}_k"] * x) + p[f"{b}_c"] for b in ("b1", "b2"))
    rising = np.expm1(b1 * s * (2 * smax - s).clip(0)) / np.expm1(b1 * smax**2)
    return peak * np.where(s <= smax, rising, 0.4 + 0.6 * np.exp(-b2 * (s - smax) ** 2))


@pytest.mark.slow
def test_croces_calibration_is_repeated_from_his_figure(tmp_path):
    rng, slip = np.random.default_rng(0), np.linspace(0.004, 0.2, 30)
    curves = {f"x = {x} mm": np.c_[slip, croce(slip, x) + rng.normal(0, 0.02, 30)] for x in (0, 15, 30, 45, 60)}
    sets = [
        {"name": name, "axesName": "XY", "data": [{"value": p} for p in xy.tolist()]} for name, xy in curves.items()
    ]
    (tmp_path / "pisa-local.json").write_text(
        json.dumps({"axesColl": [{"name": "XY", "type": "XYAxes"}], "datasetColl": sets})
    )
    result = calib.fit("pisa-local", data=tmp_path, search="local", out=tmp_path / "out")
    table, said = result.parameters, " ".join(notice.message for notice in result.warnings)
    assert table["identified"][["tau0", "tau1", "tau3", "smax0", "b1_c", "b2_c", "residual"]].all()
    for name, row in table.iterrows():
        assert abs(row["value"] - PRINTED[name]) < row["high"] - row["low"] if row["identified"] else name in said


@pytest.mark.parametrize("objective", ["least_squares", "dm"])
def test_points_of_any_law_need_no_x(objective, tmp_path):
    slip = np.geomspace(0.01, 0.5, 12)
    pd.DataFrame({"slip [mm]": slip, "τ [MPa]": 7 * (slip / 0.1) ** 0.45}).to_csv(tmp_path / "l.csv", index=False)
    study = {"law": {"name": "power"}, "specimen": [{"kind": "local", "data": [str(tmp_path / "l.csv")]}]}
    assert calib.fit(study, objective=objective).values == pytest.approx({"tau_max": 7, "alpha": 0.45}, rel=1e-3)


def test_a_local_template_fits_and_predicts(tmp_path):
    result = calib.fit(file := calib.template("local", tmp_path / "l.xlsx"))
    assert result.values["tau_max"] == pytest.approx(5, rel=0.02) and "bond_stress" in command("predict", file).out


@pytest.mark.parametrize("quantity", ["slip", "bond_stress"])
@pytest.mark.parametrize("specimen", [SHORT_TIE | {"kind": "tie"}, CUBE | {"kind": "pullout"}], ids=["tie", "pullout"])
def test_profiles_of_slip_or_bond_stress_are_data_in_long_or_wide_form(specimen, quantity, tmp_path):
    study = {"law": {"name": "power", "tau_max": 7, "alpha": 0.45}, "specimen": [specimen]}
    rows = calib.predict(study, [10e3, 20e3], x=np.linspace(5, 230, 16)).profiles[["force", "x", quantity]]
    unit = "mm" if quantity == "slip" else "MPa"
    rows.set_axis(["force [N]", "x [mm]", f"{quantity} [{unit}]"], axis=1).to_csv(tmp_path / "long.csv", index=False)
    wide = rows.pivot(index="x", columns="force", values=quantity).rename_axis("x [mm]")
    wide.rename(columns=lambda force: f"{quantity} at {force:.0f} N [{unit}]").to_csv(tmp_path / "wide.csv")
    for file in ("long.csv", "wide.csv"):
        result = calib.fit(
            {"law": {"name": "power"}, "specimen": [specimen | {"data": [str(tmp_path / file)]}]}, search="local"
        )
        assert result.values == pytest.approx({"tau_max": 7, "alpha": 0.45}, rel=1e-3) and "x" in result.curves


def test_a_machines_position_is_not_a_place_on_the_bar(tmp_path):
    (tmp_path / "m.csv").write_text("Position [mm],slip [mm],force [kN]\n1,0.1,10\n2,0.2,15\n3,0.3,18\n4,0.4,18\n")
    assert list(calib.read(tmp_path / "m.csv").table) == ["force", "slip"]


def test_a_fibre_in_a_pull_out(tmp_path):
    study = {
        "law": {"name": "power", "tau_max": 7, "alpha": 0.45},
        "specimen": [CUBE | {"kind": "pullout", "bond_length": 240}],
    }
    rows = calib.predict(study, [30e3, 60e3, 90e3], x=np.arange(0, 240, 1.3)).profiles
    strain = 1e6 * rows["steel_strain"] + np.random.default_rng(0).normal(0, 8, len(rows))
    pd.DataFrame({"force [N]": rows["force"], "x [mm]": rows["x"], "strain [um/m]": strain}).to_csv(
        tmp_path / "f.csv", index=False
    )
    result = calib.fit(
        {"law": {"name": "power"}, "specimen": [study["specimen"][0] | {"data": [str(tmp_path / "f.csv")]}]}
    )
    direct = result.direct
    assert result.values == pytest.approx({"tau_max": 7, "alpha": 0.45}, rel=0.01)
    assert (direct["bond_stress"] - 7 * (direct["slip"].clip(0) / 0.1) ** 0.45).abs().median() < 0.15
