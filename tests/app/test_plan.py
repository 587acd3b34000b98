"""What is dropped, typed, pasted and chosen on the page becomes the right study. All records are synthetic."""

import zipfile

import numpy as np
import pytest

import calib
from calib.app import actions, grid, intake, law_edits, pasting, running, steps
from calib.app.law_edits import Trend
from calib.app.picks import Headers, Pick, Picks
from calib.app.plan import Plan
from calib.study.build import build
from calib.study.loading import campaign_names, source_of
from tests.app.desk import SIZES, TRIALS

TIE = {"length": "1 m", "bar_diameter": "16", "concrete_area": "9799", "Es": "2e5", "Ec": "30 GPa", "ft": "3 ± 0,2"}


def study_of(desk):
    return build(desk.plan.source())


def raw_record(desk):
    desk.drop("campaign/A-12-1.csv", **SIZES | {"bond_length": "60", "bar_diameter": "12"}).at("Records")
    picks = Picks([Pick(), Pick(), Pick("free_slip"), Pick("free_slip")])
    desk.run(steps.pick_columns, desk.records, desk.records.specimens[0].records[0], picks)
    return desk.at("Law")


@pytest.mark.parametrize("typed", ["62,5", "62.5", " 62,5 mm", "6,25 cm", "0.0625 m", "62,5 ± 0,5", "6.25e1"])
def test_a_typed_number_is_read_as_a_cell_of_a_file_is(typed, desk):
    desk.drop("rigs/pair-a.csv", **SIZES | {"bond_length": typed, "Es": "200 000"})
    (specimen,) = study_of(desk).specimens
    assert specimen.kind.name == "pullout" and (specimen.size("bond_length"), specimen.size("Es")) == (62.5, 2e5)


@pytest.mark.parametrize("typed", ["1,250", "62,5,1", "62 5", "80 kN", "long", "-80", "6 2.5"])
def test_a_doubtful_number_is_marked_and_refused(typed, desk):
    desk.drop("rigs/pair-a.csv", **SIZES | {"bond_length": typed})
    assert grid.mistake(desk.plan, 0, "bond_length") and grid.cell(desk.plan, 0, "bond_length") == typed
    with pytest.raises(calib.InputError, match="bond_length"):
        study_of(desk)


def test_switches_failures_zeros_and_fitted_sizes_are_typed_as_any_cell(desk):
    cells = {"shortening": "yes", "failure": "Pull-out", "weakened_length": "fit from 1 cm", "K_tr": "0"}
    study = study_of(desk.drop("rigs/shortening.csv", **SIZES | cells))
    model = study.specimens[0].model
    assert (model.shortening, model.failure, study.unknowns["weakened_length"].start) == (True, "pullout", 10)
    assert [grid.cell(desk.plan, 0, key) for key in ("weakened_length", "K_tr")] == ["fit from 1 cm", "0"]


def test_a_cell_of_another_kind_is_marked_and_not_hidden(desk):
    plan = desk.drop("rigs/pair-a.csv", **SIZES).plan
    intake.set_kind(plan.document, "tie")
    assert "bond_length" in grid.columns(plan) and "no such value" in grid.mistake(plan, 0, "bond_length")


@pytest.mark.parametrize(
    ("block", "words"),
    [
        ("pair-a\tA\npair-c\tB", "no record is named 'pair-c'"),
        ("a\nb\nc", "3 rows, but only 2"),
        ("1\t" * 30, "wider than the grid"),
    ],
)
def test_a_block_that_does_not_fit_changes_nothing(block, words, desk):
    before = desk.drop("rigs/pair-a.csv", "rigs/pair-b.csv").plan.copy()
    with pytest.raises(calib.InputError, match=words):
        desk.edit(pasting.paste_block, 1, "name", block)
    assert desk.plan == before


def test_an_unknown_heading_waits_while_the_rest_is_pasted(desk):
    plan = desk.drop("rigs/pair-a.csv", "rigs/pair-b.csv").plan
    (rust,) = pasting.paste_block(plan, 1, "name", "Name\tRust [%]\tBonded length [cm]\npair-b\t5\t9\npair-a\t0\t8")
    assert [grid.cell(plan, line, "bond_length") for line in (1, 2)] == ["8 cm", "9 cm"]
    pasting.place(plan, rust, grid.factor_called(plan, rust.heading))
    assert [specimen["factors"] for specimen in plan.specimens] == [{"rust": 0}, {"rust": 5}]


@pytest.mark.parametrize("force_first", [False, True])
@pytest.mark.parametrize(("name", "unit"), [("rigs/pair-a.csv", "kN"), ("corrosion/C15a.csv", "N")])
def test_pasted_columns_are_told_apart_by_their_shape(name, unit, force_first, tmp_path):
    table = calib.read(TRIALS / name).table
    columns = [table["free_slip"], table["force"] / {"kN": 1e3, "N": 1}[unit]]
    np.savetxt(file := tmp_path / "pasted.txt", np.transpose(columns[::-1] if force_first else columns), "%.4f", "\t")
    found = [(scale.quantity, scale.unit) for scale in pasting.without_headers(file).scales]
    assert (found[::-1] if force_first else found) == [("slip", "mm"), ("force", unit)]


def test_a_file_of_cracks_joins_its_ties(desk):
    desk.drop("ties/T1.csv", "ties/T2.csv", "ties/cracks.csv", **TIE)
    assert [entry["file"] for entry in desk.plan.specimen("T1")["data"]] == ["T1.csv", "cracks.csv"]
    assert {638, 434, 810} < {crack.x for crack in study_of(desk).specimens[0].model.cracking.cracks}


def test_rows_that_get_one_name_become_one_specimen(desk):
    plan = desk.drop("rigs/pair-a.csv", "rigs/pair-b.csv", "rigs/weak.csv").plan
    plan.leave_out(["weak"])
    grid.rename(plan, {2: "pair-a", 3: "smooth"})
    assert plan.names == ["pair-a", "smooth"] and plan.left_out == ["smooth"] and len(plan.specimens[0]["data"]) == 2


def test_a_zip_of_records_is_taken_with_its_folders_names(desk, tmp_path):
    with zipfile.ZipFile(tmp_path / "tests.zip", "w") as archive:
        archive.write(TRIALS / "rigs/pair-a.csv", "series/A/test.csv")
        archive.write(TRIALS / "rigs/pair-b.csv", "series/B/test.csv")
        archive.writestr("series/notes.txt", "Cast in May.")
        archive.writestr("__MACOSX/._test.csv", "")
    with pytest.raises(calib.InputError, match="notes.txt. The other files were taken"):
        desk.drop(tmp_path / "tests.zip")
    assert desk.plan.names == ["A test", "B test"] and desk.step == "Specimens"


def test_a_later_record_is_read_as_the_earlier_ones_are(desk):
    raw_record(desk).drop("campaign/A-12-2.csv")
    assert [series.subject for series in study_of(desk).series] == ["free_slip"] * 2


def test_the_lists_show_what_a_study_says_and_leave_the_rest_of_it():
    entry = {"file": "A-12-1.csv", "columns": {"free_slip": ["LVDT1", "D"]}, "units": {"force": "N"}, "weight": 2}
    headers = Headers.of(entry, TRIALS / "campaign", "")
    picks = Picks.of(entry, headers)
    assert picks.columns[1:] == [Pick(unit="N"), Pick("free_slip"), Pick("free_slip")]
    before = dict(entry)
    picks.columns[1].reverse = True
    picks.write(entry, headers)
    assert entry == before | {"sign": {"force": -1}}


@pytest.mark.parametrize(
    ("files", "sizes", "law"),
    [(["rigs/pair-a.csv"], SIZES, "power"), (["corrosion/C0a.csv"], SIZES, "mc2010"), (["ties/T1.csv"], TIE, "power")],
)
def test_the_first_law_suits_the_records(files, sizes, law, desk):
    assert desk.drop(*files, **sizes).at("Records").plan.law == {"name": law}


def test_a_stretch_is_chosen_on_the_mended_record(desk):
    axis = raw_record(desk).model.axis  # its transducers read -1.35 mm at the start
    desk.run(steps.choose_stretch, axis, 0, 5)
    assert study_of(desk).series[0].at["free_slip"].max() == pytest.approx(5, abs=0.05)
    with pytest.raises(calib.InputError, match="the start cannot be left out"):
        desk.run(steps.choose_stretch, axis, 1, 5)


def test_the_live_model_meets_the_data_at_the_true_values(desk):
    shown = desk.drop("rigs/pair-a.csv", **SIZES).at("Law").model
    for key, value in {"tau_max": 10, "alpha": 0.35}.items():
        steps.slide(desk, shown, key, value)
    desk.run(steps.follow_the_sliders, shown)
    model, test = np.array(shown.curves.models[0]), np.array(shown.charts[0].used)
    assert model[:, 0] == pytest.approx(test[:, 0])
    assert model[:, 1] == pytest.approx(test[:, 1], abs=3 * 0.005 * test[:, 1].max())  # the noise is 0.5 % of the peak


def pair(desk):
    desk.drop("rigs/pair-a.csv", "rigs/pair-b.csv", "rigs/weak.csv", **SIZES | {"bond_length": "8 ± 0,2 cm"})
    grid.assume(desk.plan, "Es", True)
    desk.at("Law").change(law_edits.choose, "power")
    desk.change(Plan.leave_out, ["weak"])
    desk.plan.give_reason("weak", "=a smooth bar")
    desk.set(law_edits.set_end, "alpha", "max", 0.6)
    desk.set(law_edits.set_prior, "alpha", "normal(0.4, 0.1)")
    desk.set(law_edits.move, "u1", 0.2)
    return desk


@pytest.mark.parametrize("name", ["pair", "raw", "ties", "rilem-pullout", "elfgren"])
@pytest.mark.slow
def test_a_saved_workbook_is_the_same_study(name, desk, tmp_path):
    made = {"pair": pair, "raw": raw_record, "ties": lambda desk: desk.drop("ties/T1.csv", "ties/cracks.csv", **TIE)}
    study = study_of(made[name](desk)) if name in made else calib.load(name)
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


@pytest.mark.parametrize("name", campaign_names())
def test_a_built_in_campaign_stands_in_the_grid_without_a_mistake(name):
    plan = intake.with_its_study(Plan(source_of(name).folder, origin="study.toml"))
    cells = [(line, key) for line in range(len(plan.names) + 1) for key in grid.columns(plan)]
    assert not [cell for cell in cells if grid.mistake(plan, *cell)]
    for line, key in (cell for cell in cells if cell != (0, "name")):
        grid.write(plan, line, key, grid.cell(plan, line, key))
    assert [one.model for one in build(plan.source()).specimens] == [one.model for one in calib.load(name).specimens]


def test_a_curve_of_a_short_bar_is_not_taken_for_the_free_ends(tmp_path):
    slip = np.linspace(0, 1, 61)[1:]
    force = 13.7 * slip**0.4 * np.pi * 16 * 80 * np.random.default_rng(0).normal(1, 0.003, 60)
    np.savetxt(
        file := tmp_path / "curve.csv", np.c_[slip, force], delimiter=",", header="slip [mm],force [N]", comments=""
    )
    specimen = {"kind": "pullout", "bar_diameter": 16, "bond_length": 80, "Es": 2e5, "data": [str(file)]}
    result = calib.fit({"law": {"name": "power"}, "specimen": [specimen]})
    assert "free_end" not in {warning.code for warning in result.warnings}


def test_a_factor_in_the_grid_can_be_followed(desk):
    levels = {"C0a": "0", "C0b": "0", "C5a": "5,3", "C5b": "5.4", "C15a": "14.4", "C15b": "13.1"}
    plan = desk.drop(*(f"corrosion/{name}.csv" for name in levels), **SIZES, fc="38").plan
    key = grid.factor_called(plan, " Mass loss")
    for line, name in enumerate(plan.names, 1):
        grid.write(plan, line, key, levels[name])
    assert desk.at("Law").model.covariates[0] == "mass_loss"
    trends = [Trend("tau_max", "fc", "power", 0.5), Trend("tau_max", "mass_loss", "exponential")]
    for trend in trends:
        desk.change(law_edits.add_trend, trend)
    study = study_of(desk)
    assert law_edits.trends(desk.plan) == trends and study.document["law"]["s1"] == "auto"
    assert "tau_max.mass_loss" in study.unknowns and "tau_max.fc" not in study.unknowns
    assert study.specimens[2].covariates["mass_loss"] == 5.3

    desk.edit(grid.clear, key)
    with pytest.raises(calib.InputError, match="mass_loss"):
        desk.at("Law")
    assert (desk.step, desk.model) == ("Law", None)
    desk.change(law_edits.reset)
    assert "tau_max" in desk.model.sliders


@pytest.mark.parametrize("name", ["50 %", "data"])
def test_a_factor_needs_a_name_of_its_own(name, desk):
    with pytest.raises(calib.InputError, match="name|Name"):
        grid.factor_called(desk.plan, name)


def test_naming_a_column_anew_keeps_the_law(desk):
    desk.drop("tables/heat.csv").at("Law").change(law_edits.add_trend, Trend("tau_max", "temperature", "threshold"))
    law = desk.plan.law
    desk.run(actions.name_column, "bar_diameter", "bar_diameter")
    assert desk.plan.law == law and desk.step == "Records"
