"""What is typed, pasted and chosen on the page becomes the right study. All records are synthetic."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import calib
from calib.app import grid, live, modelling, running, sorting
from calib.app.picks import Headers, Pick, Picks
from calib.app.plan import Plan, Row, Setting, Trend
from calib.study.build import build

TRIALS = Path(__file__).parents[1] / "trials"
SIZES = {"bond_length": "80", "bar_diameter": "16", "Es": "200000"}
TIE = {"length": "1 m", "bar_diameter": "16", "concrete_area": "9799", "Es": "2e5", "Ec": "30 GPa", "ft": "3 ± 0,2"}


def dropped(folder, *names, **choices):
    found = sorting.sort([Path(shutil.copy(TRIALS / name, folder)) for name in names])
    rows = [Row(record, {"name": name}) for name, record in found.records]
    return Plan(folder, rows=rows, kind=found.kind or "pullout", **{"shared": dict(SIZES), "laws": ["power"]} | choices)


def raw_record(folder):
    plan = dropped(folder, "campaign/A-12-1.csv", shared=SIZES | {"bond_length": "60", "bar_diameter": "12"})
    columns = [Pick(), Pick(), Pick("free_slip"), Pick("free_slip")]
    plan.picks, plan.laws = {Headers.of({"file": "A-12-1.csv"}, folder, "").layout: Picks(columns)}, ["mc2010"]
    return plan


@pytest.mark.parametrize("typed", ["62,5", "62.5", " 62,5 mm", "6,25 cm", "0.0625 m", "62,5 ± 0,5", "6.25e1"])
def test_a_typed_number_is_read_as_a_cell_of_a_file_is(typed, tmp_path):
    plan = dropped(tmp_path, "rigs/pair-a.csv", shared=SIZES | {"bond_length": typed, "Es": "200 000"})
    (specimen,) = build(plan.chosen()).specimens
    assert plan.kind == "pullout" and (specimen.size("bond_length"), specimen.size("Es")) == (62.5, 2e5)


@pytest.mark.parametrize("typed", ["1,250", "62,5,1", "62 5", "80 kN", "long", "-80", "6 2.5"])
def test_a_doubtful_number_is_marked_and_refused(typed, tmp_path):
    plan = dropped(tmp_path, "rigs/pair-a.csv", shared=SIZES | {"bond_length": typed})
    assert grid.mistake(plan, "bond_length", typed)
    with pytest.raises(calib.InputError, match="bond_length"):
        plan.source()


@pytest.mark.parametrize(
    ("block", "words"),
    [
        ("Name\tBonded length\tColour\npair-a\t80\tred", "no column for 'Colour'"),
        ("pair-a\tA\npair-c\tB", "no record is named 'pair-c'"),
        ("a\nb\nc", "3 rows, but only 2"),
        ("1\t" * 30, "wider than the grid"),
    ],
)
def test_a_block_that_does_not_fit_changes_nothing(block, words, tmp_path):
    plan = dropped(tmp_path, "rigs/pair-a.csv", "rigs/pair-b.csv")
    with pytest.raises(calib.InputError, match=words):
        grid.paste(plan, 1, "name", block)
    assert [row.cells for row in plan.rows] == [{"name": "pair-a"}, {"name": "pair-b"}]


def test_a_file_of_cracks_joins_its_ties(tmp_path):
    plan = dropped(tmp_path, "ties/T1.csv", "ties/T2.csv", "ties/cracks.csv", shared=TIE)
    first, _ = plan.chosen().document["specimen"]
    assert [entry["file"] for entry in first["data"]] == ["T1.csv", "cracks.csv"]
    assert {638, 434, 810} < {crack.x for crack in build(plan.chosen()).specimens[0].model.cracking.cracks}


def test_a_table_of_peaks_is_a_study(tmp_path):
    (file := tmp_path / "peaks.csv").write_text("name,bond length [mm],bar diameter [mm],peak force [kN]\nA,80,16,50\n")
    assert sorting.sort([file]).study == "peaks.csv"


def test_a_stretch_is_chosen_on_the_mended_record(tmp_path):
    plan = raw_record(tmp_path)  # its transducers read -1.35 mm at the start
    axis = live.model_of(plan, "A-12-1", {}).axis
    modelling.use_stretch(plan, "A-12-1", axis, 0, 5)
    assert build(plan.chosen()).series[0].at["free_slip"].max() == pytest.approx(5, abs=0.05)
    with pytest.raises(calib.InputError, match="the start cannot be left out"):
        modelling.use_stretch(plan, "A-12-1", axis, 1, 5)


def test_the_live_model_meets_the_data_at_the_true_values(tmp_path):
    shown_model = live.model_of(dropped(tmp_path, "rigs/pair-a.csv"), "pair-a", {"tau_max": 10, "alpha": 0.35})
    model, test = np.array(shown_model.curves.models[0]), np.array(shown_model.charts[0].used)
    assert model[:, 0] == pytest.approx(test[:, 0])
    assert model[:, 1] == pytest.approx(test[:, 1], abs=3 * 0.005 * test[:, 1].max())  # the noise is 0.5 % of the peak


def plans(folder):
    pair = dropped(folder, "rigs/pair-a.csv", "rigs/pair-b.csv", "rigs/weak.csv", specimens=["pair-a", "pair-b"])
    pair.reasons, pair.assumed, pair.shared["bond_length"] = {"weak": "=a smooth bar"}, {"Es": True}, "8 cm ± 2 mm"
    pair.settings = {"power": {"alpha": Setting(0.3, True, 0.2, 0.6), "u1": Setting(0.2, False)}}
    ties = dropped(folder, "ties/T1.csv", "ties/cracks.csv", shared=TIE)
    return {"pair": pair, "raw": raw_record(folder), "ties": ties}


@pytest.mark.parametrize("name", ["pair", "raw", "ties", "rilem-pullout", "elfgren"])
@pytest.mark.slow
def test_a_saved_workbook_is_the_same_study(name, tmp_path):
    plan = plans(tmp_path).get(name)
    study = build(plan.chosen()) if plan else calib.load(name)
    (saved := tmp_path / "alone").mkdir()
    (saved / "study.xlsx").write_bytes(running.study_workbook.written(study))
    again = calib.load(saved / "study.xlsx")
    assert (
        again.unknowns == study.unknowns and again.law_values == study.law_values and again.settings == study.settings
    )
    assert again.uncertain_inputs == study.uncertain_inputs
    for first, second in zip(study.specimens, again.specimens, strict=True):
        assert (first.model, first.given.get("remarks")) == (second.model, second.given.get("remarks"))
    for first, second in zip(study.series, again.series, strict=True):
        assert first.origin == second.origin and first.frame().to_numpy() == pytest.approx(second.frame().to_numpy())
    if name in ("pair", "raw"):
        assert calib.fit(again).values == pytest.approx(calib.fit(study).values, rel=1e-6)


def test_a_curve_of_a_short_bar_is_not_taken_for_the_free_ends(tmp_path):
    slip = np.linspace(0, 1, 61)[1:]
    force = 13.7 * slip**0.4 * np.pi * 16 * 80 * np.random.default_rng(0).normal(1, 0.003, 60)
    np.savetxt(
        file := tmp_path / "curve.csv", np.c_[slip, force], delimiter=",", header="slip [mm],force [N]", comments=""
    )
    specimen = {"kind": "pullout", "bar_diameter": 16, "bond_length": 80, "Es": 2e5, "data": [str(file)]}
    result = calib.fit({"law": {"name": "power"}, "specimen": [specimen]})
    assert "free_end" not in {warning.code for warning in result.warnings}


def test_a_factor_in_the_grid_can_be_followed(tmp_path):
    levels = {"C0a": "0", "C0b": "0", "C5a": "5,3", "C5b": "5.4", "C15a": "14.4", "C15b": "13.1"}
    plan = dropped(tmp_path, *(f"corrosion/{name}.csv" for name in levels), laws=["mbpe"])
    grid.add_factor(plan, " Mass loss")
    for row in plan.rows:
        row.cells["factors.mass_loss"] = levels[row.cells["name"]]
    assert live.model_of(plan, "C0a", {}).covariates == ["mass_loss"]
    plan.trends = {"mbpe": [Trend("tau_max", "mass_loss", "exponential")]}
    study = build(plan.chosen())
    assert "tau_max.mass_loss" in study.law_table.unknowns and study.document["law"]["s1"] == "auto"
    assert study.specimens[2].covariates["mass_loss"] == 5.3
    assert grid.mistake(plan, "factors.mass_loss", "much") and not grid.mistake(plan, "factors.mass_loss", "0")


@pytest.mark.parametrize("name", ["50 %", "data"])
def test_a_factor_needs_a_name_of_its_own(name, tmp_path):
    with pytest.raises(calib.InputError, match="name|Name"):
        grid.add_factor(dropped(tmp_path, "rigs/pair-a.csv"), name)
