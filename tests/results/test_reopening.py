"""Results come back whole from their folders, and are drawn again as a user wants them."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from PIL import Image

import calib
from benchmarks import records
from benchmarks.cases import CUBE, RANDOM_TIE
from calib.report import rendering
from calib.report.style import Plot
from tests.helpers import command
from tests.inference.test_population import FIVE, study

pytestmark = pytest.mark.usefixtures("few_draws")

STORED, TRIALS = (Path(__file__).parents[1] / name for name in ("stored", "trials"))
TABLES = "parameters derived ratios population specimens minima curves direct sweep samples"


def saturating(s, top=9.0, reach=0.2):
    return top * (1 - np.exp(-s / reach))


def simulated(law, specimen):
    return calib.simulate({"law": law, "specimen": [specimen]})


KINDS = {
    "mended": lambda _: calib.fit(records.spoilt(16)[1], search="local"),
    "dm": lambda _: calib.fit("rilem-pullout", objective="dm", search="local", fix={"alpha": 0.4}),
    "posterior": lambda _: calib.sample("rilem-pullout", max_steps=20, search="local"),
    "campaign": lambda folder: calib.fit(study(folder, [*FIVE, 13.0], group="AAABBB")),
    "random": lambda _: calib.fit(
        simulated({"name": "power", "alpha": 0.35}, RANDOM_TIE | {"kind": "tie"}), search="local"
    ),
    "fibre": lambda _: calib.fit(TRIALS / "fibre/study.toml", search="local"),
}


@pytest.fixture
def undrawn(monkeypatch):
    """Figures take most of the time of saving, and are not what is reopened."""
    monkeypatch.setattr(rendering, "plots", lambda *_: [Plot("summary", Figure(), "")])
    monkeypatch.setattr(rendering, "of_the_tests", lambda *_: [])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_a_result_survives_saving_moving_and_reopening(kind, tmp_path, undrawn):
    (data := tmp_path / "data").mkdir()
    calib.save(result := KINDS[kind](data), tmp_path / "here")
    shutil.rmtree(data)
    again = calib.reopen(shutil.move(tmp_path / "here", tmp_path / "there"))
    for name in (name for name in TABLES.split() if getattr(result, name) is not None):
        assert getattr(again, name).to_csv() == getattr(result, name).to_csv(), name
    pd.testing.assert_frame_equal(again.parameters, result.parameters)
    pd.testing.assert_frame_equal(again.study.data, result.study.data)
    assert json.dumps(again.to_dict()) == json.dumps(result.to_dict()) and repr(again) == repr(result)
    assert not result.chain or np.array_equal(again.chain.steps, result.chain.steps)


def test_a_users_law_comes_back_as_its_table_or_as_the_function_passed(tmp_path, undrawn):
    result, slip = (
        calib.fit(simulated({"name": saturating}, CUBE | {"kind": "pullout"}), out=tmp_path),
        [0.01, 0.1, 0.5],
    )
    exact = result.law_table(slip)["bond_stress"].tolist()
    assert calib.reopen(tmp_path).law_table(slip)["bond_stress"].tolist() == pytest.approx(exact, rel=1e-3)
    assert calib.reopen(tmp_path, law=saturating).law_table(slip)["bond_stress"].tolist() == exact


def test_a_function_that_was_edited_since_the_fit_is_refused(tmp_path):
    def rising(s, top=8.0):
        return top * s**0.4

    study = simulated({"name": rising}, CUBE | {"kind": "pullout"})
    result, fitted = calib.fit(study, out=tmp_path), rising

    def rising(s, top=8.0):  # noqa: F811
        return top * s**0.5

    for use in (
        lambda: calib.reopen(tmp_path, law=rising),
        lambda: calib.predict(study, result=tmp_path, law=rising),
        lambda: calib.predict(study, result=result, law=rising),
    ):
        with pytest.raises(calib.InputError, match="not the function that was fitted"):
            use()

    def rising(s, peak=8.0):  # noqa: F811
        return peak * s**0.4

    with pytest.raises(calib.InputError, match="had the parameters top, and this rising has peak"):
        calib.reopen(tmp_path, law=rising)
    by_folder = calib.predict(study, 2e4, result=tmp_path, law=fitted)
    assert by_folder.to_dict() == calib.predict(study, 2e4, result=result).to_dict()


def test_one_name_to_fit_needs_no_list():
    assert "u1" in calib.load("rilem-pullout", free="u1").unknowns


def test_a_stored_result_names_no_class_and_is_as_the_manual_says(tmp_path):
    calib.fit("rilem-pullout", specimens=["d16_lb80"], out=tmp_path)
    with np.load(tmp_path / "result.npz") as file:
        tree = json.loads(text := file["calib"].tobytes().decode())
    record, manual = (
        tree["records"]["d16_lb80"],
        (Path(__file__).parents[2] / "docs/reference/stored-formats.md").read_text("utf-8"),
    )
    names = [*tree, *record, *record["series"][0], *json.loads((tmp_path / "result.json").read_text())]
    assert [name for name in names if f"`{name}`" not in manual] == []
    assert tree["format"] == 2 and not re.search("class|Series|Record|Remark|Notice", text)


@pytest.mark.parametrize("name", ["posterior-1", "format-1"])
def test_a_folder_of_the_first_release_opens(name):
    result, stored = calib.reopen(STORED / name), json.loads((STORED / name / "result.json").read_text())
    for key in ("parameters", "warnings", "law", "chain"):
        assert result.to_dict().get(key) == stored.get(key)
    assert np.sqrt(np.mean(result.curves["residual"] ** 2)) == pytest.approx(stored["metrics"]["rms"])


@pytest.mark.parametrize("name", ["result.json", "result.npz"])
@pytest.mark.parametrize("damage", [lambda raw: raw[: len(raw) // 2], lambda raw: b"", lambda raw: b"[1]"])
def test_a_damaged_folder_gets_a_clear_error(name, damage, tmp_path):
    shutil.copytree(STORED / "campaign-1", tmp_path, dirs_exist_ok=True)
    assert len(calib.reopen(tmp_path).specimens) == 6
    (tmp_path / name).write_bytes(damage((tmp_path / name).read_bytes()))
    run = command("report", tmp_path)
    assert run.status == 2 and "is damaged" in run.err


@pytest.mark.draws
@pytest.mark.slow
def test_a_report_is_drawn_again_for_a_journal(tmp_path):
    (style := tmp_path / "serif.mplstyle").write_text("font.family: serif\n")
    look = "--units", "us", "--width", "90mm", "--style", style, "--label", "force=Load $P$"
    assert command("report", STORED / "posterior-1", "--out", tmp_path / "out", *look).status == 0
    assert {Image.open(file).width for file in (tmp_path / "out/figures").glob("*.png")} == {708}
    assert "Serif" in (svg := (tmp_path / "out/figures/fit.svg").read_text()) and "Load $P$ [kip]" in svg
    drawn = pd.read_excel(tmp_path / "out/result.xlsx", "Figures", engine="calamine").query(
        "figure == 'fit' and trace.str.contains('points')"
    )
    curves = calib.reopen(tmp_path / "out").curves
    assert drawn[["x", "y"]].to_numpy() == pytest.approx(curves[["slip", "data"]].to_numpy() / [25.4, 4448.2216])


def test_figures_by_name_and_the_model_code_beside_the_law():
    result = calib.fit("rilem-pullout", specimens=["d16_lb80"], fix={"fc": 36}, search="local")
    _, good, other = calib.figures(result)["law"].axes[0].lines
    slip, stress = good.get_xydata()[-1]
    assert stress == pytest.approx(15 * min(slip, 1) ** 0.4) and "other" in other.get_label()
    for look, words in (
        ({"width": "9mm"}, "between 60"),
        ({"labels": {"forc": "F"}}, "'force'"),
        ({"style": "no"}, "no such"),
    ):
        with pytest.raises(calib.InputError, match=words):
            calib.fit("rilem-pullout", **look)


def test_the_frp_laws():
    shared = {"kind": "pullout", "bar_diameter": 12, "bond_length": 60, "Es": 50e3}
    shared["data"] = [{"file": str(TRIALS / "gfrp/bond.xlsx"), "columns": {"free_slip": "Slip"}, "origin": "synthetic"}]
    result = calib.fit(
        {"law": {"name": "mbpe"}, "shared": shared, "specimen": [{"name": f"G{i}"} for i in range(1, 5)]}
    )
    own, truth = result.specimens["value"].unstack(), np.array([14.94, 11.36, 11.54, 12.76])
    assert own[["tau_max", "tau_f"]].to_numpy() == pytest.approx(np.outer(truth, [1, 0.45]), rel=0.03)
    assert [result.values[name] for name in ("s1", "alpha", "p")] == pytest.approx([0.5, 0.25, 0.12], rel=0.03)
    table = calib.predict({"law": {"name": "cmr", "tau_max": 10, "s_r": 0.2}, "specimen": [{"kind": "local"}]}).table
    assert table["bond_stress"].tolist() == pytest.approx((10 * np.sqrt(1 - np.exp(-table["slip"] / 0.2))).tolist())


@pytest.mark.parametrize("width", [None, "60 mm"])
@pytest.mark.slow
def test_a_legend_of_groups_and_the_model_code_fits_the_figure(width):
    cubes = [
        CUBE | {"kind": "pullout", "name": group, "group": group, "fc": fc} for group, fc in (("A", 30), ("B", 45))
    ]
    result = calib.fit(calib.simulate({"law": {"name": "power"}, "specimen": cubes}), search="local")
    figure = calib.figures(result, width=width)["law"]
    box = figure.legends[0].get_window_extent()
    assert len(figure.legends[0].get_texts()) == 4 and 0 <= box.x0 < box.x1 <= figure.bbox.x1
