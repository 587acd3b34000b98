"""Each kind of fault in a laboratory's files: the file itself, then another input of that kind."""

import json
import shutil
import tomllib
import zipfile

import numpy as np
import openpyxl
import pytest
import xlwt
from nptdms import ChannelObject, TdmsWriter

import calib
from tests.helpers import SAMPLES, codes, command, sample, workbook

CLEAN = np.loadtxt(SAMPLES / "most-points-dropped-quietly/curve.csv", delimiter=",", skiprows=1)
SLIP, FORCE = CLEAN.T
HEADER = ["slip [mm]", "force [kN]"]


def column(file, name="force", **options):
    return pytest.approx(calib.read(file, **options).table[name].tolist())


@pytest.fixture
def text(tmp_path):
    def write(content, name="in.txt"):
        (tmp_path / name).write_text(content, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def cube(tmp_path):
    """The faults' specimen with another record."""

    def study(slip, force, header="slip [mm],force [N]", data=None, **keys):
        file = tmp_path / f"{len([*tmp_path.iterdir()])}.csv"
        np.savetxt(file, np.c_[slip, force], delimiter=",", header=header, comments="", encoding="utf-8")
        document = tomllib.loads(sample("toe-or-offset-not-named", "study.toml").read_text())
        document["specimen"][0] |= {"data": [{"file": str(file)} | (data or {})]} | keys
        return document

    return study


def edited(source, tmp_path, change):
    book = openpyxl.load_workbook(source)
    change(book)
    book.save(tmp_path / "edited.xlsx")
    return tmp_path / "edited.xlsx"


def about_five(result, rel=0.02):
    """The value, and the interval without the inputs' errors, which have nothing to do with a record's faults."""
    ends = calib.fit(result.study, inputs="exact").parameters.loc["tau_max", ["low", "high"]]
    return [result.values["tau_max"], *ends] == pytest.approx([5] * 3, rel=rel)


def test_a_percent_format_holds_for_its_own_cell(tmp_path):
    assert column(sample("percent-cell-scales-column"), "mean_strain") == [0.0005, 0.001, 0.0015]

    def mix(book):
        book.active["B5"].value, book.active["B5"].number_format = 0.001, "0.0%"

    assert column(edited(sample("percent-cell-scales-column"), tmp_path, mix), "mean_strain") == [0.0005, 0.001, 0.0015]


def test_the_table_decides_its_decimal_mark(text):
    assert column(sample("preamble-sets-decimal-mark")) == [9470, 19648, 35100, 45138]
    assert column(text("Rate\t0,5\nArea\t201,1\nslip [mm]\tforce [kN]\n0.1\t9.470\n0.2\t19.648\n")) == [9470, 19648]
    with pytest.raises(calib.InputError, match="decimal mark or a thousands mark"):
        calib.read(text("Version;1.0\nslip [mm];force [kN]\n1,017;9,470\n1,105;19,648\n"))


@pytest.mark.parametrize(
    ("names", "wanted"),
    [
        (["T-20", "B"], "T+20"),
        (["A-", "B"], "A"),
        (["-20C", "B"], "20C"),
        (["S1'", "B"], "S1"),
        (["T1.5", "B"], "T1-5"),
        (["S 2", "S_2"], "S2"),
    ],
)
def test_a_name_does_not_stand_for_another_specimen(tmp_path, names, wanted):
    rows = [f"{name},{slip},{slip * k}" for k, name in enumerate(names, 1) for slip in (1, 2, 3)]
    (file := tmp_path / "a.csv").write_text("\n".join(["specimen,slip [mm],force [kN]", *rows]))
    assert column(file, specimen=names[0]) == [1e3, 2e3, 3e3]
    with pytest.raises(calib.InputError, match="none of its specimens"):
        calib.read(file, specimen=wanted)


def test_sheets_are_matched_loosely_or_both_sides_are_named(tmp_path):
    assert list(calib.load(sample("misnamed-sheet-drops-specimen")).data["specimen"].unique()) == ["S1", "S2"]
    result = calib.fit(
        edited(
            sample("misnamed-sheet-drops-specimen"), tmp_path, lambda book: setattr(book["S 2"], "title", "Cube two")
        )
    )
    (first, sheet), (second, specimen) = result.warnings[:2]
    assert (first, second) == ("unused_sheet", "no_data") and "'Cube two'" in sheet and "S2" in specimen


def test_merged_cells_hold_for_all_their_rows(tmp_path):
    assert calib.load(sample("merged-specimen-cells")).geometry.loc["S2", ["fy", "concrete_area", "Ec"]].tolist() == [
        500,
        25400,
        30000,
    ]
    rows = [["force [kN]", "x [mm]", "strain [um/m]"], [10, 20, 200], [None, 40, 100], [20, 20, 400], [None, 40, 250]]
    assert column(workbook(tmp_path / "g.xlsx", ["A2:A3", "A4:A5"], Data=rows)) == [1e4, 1e4, 2e4, 2e4]


@pytest.mark.slow
def test_a_toe_is_removed_and_named(cube):
    seated = cube(np.r_[np.linspace(0, 0.05, 12), SLIP + 0.05] - 0.7, np.r_[np.linspace(0, 900, 12), FORCE])
    for study, size in ((sample("toe-or-offset-not-named", "study.toml"), 0.1), (seated, -0.65)):
        result = calib.fit(study)
        assert about_five(result) and "a toe of" in repr(result)
        assert result.values["S1.slip_zero"] == pytest.approx(size, abs=0.003)
    assert not about_five(calib.fit(cube(np.r_[0, 0.1, SLIP + 0.1], np.r_[0, 50, FORCE], data={"toe": False})), 0.2)


@pytest.mark.slow
def test_unloading_and_breaking_are_left_out_and_named(cube):
    back = np.linspace(1, 0, 8)[1:]
    cycle = (
        np.r_[SLIP[:30], SLIP[29] - 0.04 * np.r_[1 - back, back], SLIP[30:]],
        np.r_[FORCE[:30], FORCE[29] * np.r_[back, 1 - back], FORCE[30:]],
    )
    split = np.r_[SLIP, 1.5, 1.52, 1.54], np.r_[FORCE, 8000, 7900, 7800]
    for study, word in (
        (sample("final-unloading-or-break-not-named", "study.toml"), "unloading"),
        (cube(*cycle), "unloading"),
        (cube(*split), "splitting"),
    ):
        result = calib.fit(study)
        assert about_five(result) and word in result.statements.mended
    assert len(calib.load(cube(*split, data={"rupture": False})).data) == 63


@pytest.mark.slow
def test_the_envelope_is_not_that_of_the_noise(cube):
    rng, slip = np.random.default_rng(0), np.linspace(0.02, 1, 3000)
    noisy = cube(slip + rng.normal(0, 0.02, 3000), np.interp(slip, SLIP, FORCE), data={"envelope": True})
    for study in (
        sample("envelope-bias-and-spike", "study.toml"),
        sample("envelope-bias-and-spike", "plain.toml"),
        noisy,
    ):
        assert about_five(calib.fit(study), 0.04)


def test_hidden_rows_are_named_and_can_be_left_out(tmp_path):
    old = xlwt.Workbook()
    sheet = old.add_sheet("Data")
    for r, row in enumerate([HEADER, [0.1, 10], [0.2, 99], [0.3, 18], [0.4, 20]]):
        sheet.write(r, 0, row[0]), sheet.write(r, 1, row[1])
    sheet.row(2).hidden = True
    old.save(tmp_path / "old.xls")
    for file in (sample("hidden-rows-read"), tmp_path / "old.xls"):
        assert "Warning: " in (said := command("read", file).err) and "row 3 is hidden" in said
        assert column(file, skip_hidden=True) == [10e3, 18e3, 20e3]


def test_a_unit_that_is_a_thousand_times_off_is_suspected_first(cube):
    cases = (
        (sample("wrong-unit-not-named", "study.toml"), "force", "kN"),
        (cube(SLIP * 1e3, FORCE), "slip", "um"),
        (cube(SLIP / 1e3, FORCE), "slip", "m"),
    )
    for study, name, unit in cases:
        code, message = calib.fit(study, search="local").warnings[0]
        assert code == "units" and f'{name} = "{unit}"' in message
    with pytest.raises(calib.InputError, match=r"^[^.]*\.csv \(specimen S1\): check the unit of force"):
        calib.load(cube(SLIP, FORCE, "slip [mm],force [kN]"))


def test_a_fit_that_lost_most_of_its_points_says_so(cube):
    code, message = calib.fit(sample("most-points-dropped-quietly", "study.toml")).warnings[0]
    assert code == "lost_points" and "54 of 60" in message and "fy = 100" in message
    assert "leaves only 4 of 60" in calib.fit(cube(SLIP, FORCE, data={"range": [0, 0.07]})).warnings[0].message


def test_a_bare_stress_is_the_bars_only_if_it_is_large_enough(cube):
    bond, bar = FORCE / (np.pi * 16 * 80), FORCE / (np.pi * 64)
    for study in (
        sample("bond-stress-taken-for-bar-stress", "study.toml"),
        cube(SLIP, bond, "Schlupf [mm],Spannung [N/mm2]"),
    ):
        with pytest.raises(calib.InputError, match="bond stress.*steel stress"):
            calib.load(study)
    assert calib.load(cube(SLIP, bar, "slip [mm],Stress [MPa]")).data["force"].tolist() == pytest.approx(FORCE)
    names = (
        "Average bond stress,τ,tau_m,Verbundspannung,Tensione di aderenza,Contrainte d'adhérence,Tensión de adherencia"
    )
    for name in names.split(","):
        assert calib.load(cube(SLIP, bond, f"slip [mm],{name} [MPa]")).data["force"].tolist() == pytest.approx(FORCE)


def test_a_column_that_nobody_needs_blocks_nothing(text, cube):
    assert column(sample("unasked-columns-block-reading"), columns={"force": "Force", "elongation": "Gauge"}) == [
        10e3,
        20e3,
    ]
    assert column(text("slip [mm];force [kN];stress;time [s]\n0.1;10;#DIV/0!;0\n0.2;15;70;error\n0.3;16;75;2\n")) == [
        10e3,
        15e3,
        16e3,
    ]
    assert len(calib.load(cube(SLIP, np.c_[FORCE, SLIP], "slip [mm],force [N],CMOD")).data) == 60


def test_a_column_that_changes_the_meaning_is_not_dropped_quietly(cube):
    twice = cube(
        np.r_[SLIP, SLIP], np.c_[np.r_[FORCE, 1.1 * FORCE], np.repeat([1, 2], 60)], "slip [mm],force [N],Test no"
    )
    for study, word in (
        (twice, "'Test no'"),
        (cube(SLIP, np.c_[FORCE, SLIP], "slip [mm],force [N],CMOD [mm]"), "cmod"),
    ):
        code, message = calib.fit(study, search="local").warnings[0]
        assert code == "dropped_column" and word in message


@pytest.mark.parametrize(
    "header",
    [
        "Kraft;Schlupf\nkN;mm\n50 Hz;50 Hz\nSN 4711;SN 0815",
        "Load;Slip\nCH 1;CH 2\nU10M;WA10\n[kN];[mm]\ntared;tared",
        "Load [kN];Slip [mm]\nBessel;Bessel\nok;ok",
        "Force;Slip\nkN;mm\n1;2\nfiltered;filtered",
    ],
)
def test_a_header_block_is_searched_for_its_names_and_units(header, text):
    assert column(sample("catman-header")) == [2500 * i for i in range(1, 9)] and column(sample("toa5-header")) == [
        9500,
        19600,
        35100,
    ]
    assert column(text(f"Rig 2\n{header}\n9.5;0.02\n19.6;0.1\n35.1;0.5\n")) == [9500, 19600, 35100]


def test_advice_can_be_followed_in_a_workbook(tmp_path):
    with pytest.raises(calib.InputError, match="force = -1 under sign on Specimens"):
        calib.load(sample("workbook-cannot-follow-advice", "negative.xlsx"))

    def follow(book):
        book["Specimens"]["M1"], book["Specimens"]["M2"] = "sign", "force = -1"

    for file in (
        sample("workbook-cannot-follow-advice", "with-sign.xlsx"),
        sample("workbook-cannot-follow-advice", "comment.xlsx"),
        edited(sample("workbook-cannot-follow-advice", "negative.xlsx"), tmp_path, follow),
    ):
        assert calib.fit(file).values["tau_max"] == pytest.approx(5, rel=0.03)


def test_overflow_marks_and_spikes_are_named_by_their_lines(cube):
    slip, force = SLIP.copy(), FORCE.copy()
    slip[-4:], force[20] = 9.9e37, 1.3 * force[20]
    for study, lines in (
        (sample("one-overflow-value-is-mostly-negative", "study.toml"), ["line 7"]),
        (cube(slip, force), ["lines 58-61", "line 22"]),
    ):
        result = calib.fit(study)
        assert about_five(result) and all(line in repr(result) for line in lines)


def test_a_lock_file_is_called_one_and_a_tilde_is_just_a_letter(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("~$in.xlsx", ".~lock.in.xlsx#"):
        for run in (command("read", text("owner", name).name), command("fit", name)):
            assert run.status == 2 and "lock file" in run.err
    assert column(text("slip [mm],force [N]\n1,2\n", "~copy.csv").name) == [2]


def test_a_comment_does_not_make_a_row_a_total(text):
    assert column(sample("comment-drops-last-row")) == [10e3, 15e3, 18e3, 20e3]
    rows = "note;slip [mm];force [kN]\n;0.1;10\n;0.2;15\n;0.3;17\n"
    assert column(text(rows + "Maximum erreicht;0.4;20\n")) == [10e3, 15e3, 17e3, 20e3]
    assert column(text(rows + "mean of three;0.2;14\n")) == [10e3, 15e3, 17e3]


def test_only_a_specimens_name_is_taken_for_it(text):
    rows = "\n0.1,10,21.5\n0.2,15,21.6\n"
    for file in (
        sample("false-specimens", "probe.csv"),
        text("slip [mm],force [kN],Specimen temperature" + rows),
        text("Specimen slip [mm],force [kN],Probe" + rows, "b.csv"),
    ):
        assert list(calib.read(file).table) == ["force", "slip"]


def test_a_comma_that_is_both_separator_and_decimal_mark(text):
    options = {"columns": {"slip": 1, "force": 2}, "units": {"slip": "mm", "force": "kN"}}
    assert column(sample("digitizer-decimal-comma", "comma.csv"), **options) == [9470, 19648, 35100, 45138]
    with pytest.raises(calib.InputError, match="decimal comma"):
        calib.read(text("0,017,9,47\n0,105,19,648\n"), **options)


def test_a_comma_and_a_space(text):
    options = {"columns": {"force": 1, "slip": 2}, "units": {"slip": "mm", "force": "N"}}
    assert calib.read(sample("comma-and-space"), **options).table["force"].iloc[0] == 40
    assert column(text("12.500,  0.250\n25.125,  1.500\n"), **options) == [12.5, 25.125]


def test_webplotdigitizer_3(text):
    options = {"columns": {"slip": "x", "force": "y"}, "units": {"slip": "mm", "force": "kN"}}
    assert column(sample("wpd3-project"), **options) == [10e3, 15e3]
    curves = [
        {"name": name, "data": [{"value": [0.1, y]}, {"value": [0.2, 2 * y]}]} for name, y in (("a", 1), ("b", 3))
    ]
    project = {"wpd": {"version": [3, 12], "axesType": "XYAxes", "dataSeries": curves}}
    assert column(text(json.dumps(project)), specimen="b", **options) == [3e3, 6e3]


def test_backslashes_in_a_workbooks_parts(tmp_path):
    assert column(sample("xlsx-with-backslashes")) == [10e3, 15e3]
    with (
        zipfile.ZipFile(sample("percent-cell-scales-column")) as source,
        zipfile.ZipFile(tmp_path / "w.xlsx", "w") as copy,
    ):
        for name in source.namelist():
            copy.writestr(name.replace("/", "\\"), source.read(name))
    assert column(tmp_path / "w.xlsx", "mean_strain") == [0.0005, 0.001, 0.0015]


def test_labview_files(text, tmp_path):
    with pytest.raises(calib.InputError, match="this TDMS file is cut short"):
        calib.read(sample("misleading-refusals", "in.tdms"))
    with TdmsWriter(tmp_path / "whole.tdms") as writer:
        channels = ("Load", "kN", FORCE / 1e3), ("Slip", "mm", SLIP)
        writer.write_segment(
            [ChannelObject("Test", name, values, {"unit_string": unit}) for name, unit, values in channels]
        )
    assert column(tmp_path / "whole.tdms") == FORCE.tolist()
    with pytest.raises(calib.InputError, match=r"'Ai0 \[kN\]', 'Ai1 \[mm\]'"):
        calib.read(sample("misleading-refusals", "in.lvm"))
    assert column(sample("misleading-refusals", "in.lvm"), columns={"force": "Ai0", "slip": "Ai1"}) == [
        9500,
        19600,
        35100,
    ]
    segment = "Channels\t2\nY_Unit_Label\tkN\tmm\nX0\t0,0\t0,0\n***End_of_Header***\nX_Value\tLoad\tSlip\tComment\n"
    head = "LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t,\n***End_of_Header***\n\n"
    assert column(text(f"{head}{segment}0\t9,500\t1,000\n1\t19,600\t1,100\n\n{segment}2\t35,100\t1,500\n")) == [
        9500,
        19600,
        35100,
    ]


def test_a_word_in_the_first_row_is_named(text):
    for file in (
        sample("misleading-refusals", "first.csv"),
        text("slip [mm];force [kN];note\n0;offen;max force soon\n0.1;10;\n0.2;15;\n0.3;16;\n"),
    ):
        with pytest.raises(calib.InputError, match="line 2, column .: '(n.d.|offen)' is not a number"):
            calib.read(file)


def test_a_table_on_its_side_is_said_to_be_so(tmp_path):
    rows = [["slip [mm]", 0.1, 0.2, 0.3], ["force [kN]", 10, 15, 18]]
    for file in (sample("curve-in-two-rows"), workbook(tmp_path / "w.xlsx", Data=rows)):
        with pytest.raises(calib.InputError, match="lie on its side"):
            calib.read(file)


def test_a_files_header_outranks_the_slot_it_is_put_in(text, tmp_path):
    data = calib.load("rizkalla", data=sample("data-folder-overrides-header", "kip")).data
    assert data.dropna(subset="elongation").iloc[0][["elongation", "force", "origin"]].tolist() == [
        pytest.approx(0.0548193),
        pytest.approx(4670.59),
        "digitized",
    ]
    result = calib.fit("elfgren", data=sample("data-folder-overrides-header", "strain"))
    assert result.values["beta"] == pytest.approx(150, rel=0.03) and set(result.curves["origin"]) == {"digitized"}
    text("Load [N],dL [cm]\n1000,0.01\n2000,0.02\n", "rizkalla-2.csv")
    assert calib.load("rizkalla", data=tmp_path).data["elongation"].dropna().tolist() == [0.1, 0.2]
    text("crack width [mm],force [kN]\n0.1,10\n0.2,20\n", "rizkalla-2.csv")
    with pytest.raises(calib.InputError, match="its header has 'crack width.*force against elongation"):
        calib.load("rizkalla", data=tmp_path)


def test_limits_are_stated_and_refuse_at_once(text):
    with pytest.raises(calib.InputError, match="line 1: it has .* columns.* limit of 100,000"):
        calib.read(text("1," * 3_000_000))
    for depth in (30, 5000):
        with pytest.raises(calib.InputError, match="nested more than 20 deep"):
            calib.load(text("a = " + "[" * depth + "]" * depth, "deep.toml"))


@pytest.mark.slow
def test_a_sheet_of_bond_stresses_in_pairs_needs_no_rearranging(tmp_path):
    shutil.copy(SAMPLES.parents[1] / "trials/gfrp/bond.xlsx", tmp_path)
    shared = {
        "kind": "pullout",
        "bar_diameter": 12,
        "bond_length": 60,
        "Es": 50e3,
        "data": [{"file": str(tmp_path / "bond.xlsx")}],
    }
    law = {"name": "mc2010", "bond": "good"}
    study = {
        "law": law,
        "shared": shared,
        "specimen": [{"name": f"G{i}"} for i in range(1, 5)],
        "fit": {},
    }
    loaded_end = calib.fit(study)
    assert loaded_end.warnings[0].code == "free_end" and "was read as the loaded-end slip" in repr(loaded_end)
    shared["data"][0]["columns"] = {"free_slip": "Slip"}
    result = calib.fit(study)
    assert result.specimens.xs("tau_max", level=1)["value"].tolist() == pytest.approx(
        [14.94, 11.36, 11.54, 12.76], rel=0.03
    )
    assert not codes(result) & {"free_end", "offset", "systematic_misfit"} and not result.mended
