"""Each kind of fault in a logger's files, other than those of timing. A test's docstring is the kind's rule."""

import json
import logging
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st
from nptdms import ChannelObject, TdmsWriter

import calib
from calib.checks.study import reading_warnings
from calib.findings import code_of
from calib.kinds.registry import KINDS
from calib.report import font
from tests.data.test_timing import tdms, waveform
from tests.helpers import SAMPLES, codes, command, sample, workbook

SLIP, FORCE = np.loadtxt(SAMPLES / "damaged-cache/in.csv", delimiter=",", skiprows=3).T  # mm and kN
HEADER = ["slip [mm]", "force [kN]"]
ROWS = np.c_[SLIP, FORCE].tolist()
CUBE = {"kind": "pullout", "bar_diameter": 16, "bond_length": 80, "Es": 2e5}


def fitted(study):
    return calib.fit(study, inputs="exact", search="local")


def is_the_law(result, tau_max=5):
    return result.values == pytest.approx({"tau_max": tau_max, "alpha": 0.35}, rel=2e-3)


def is_the_curve(reading):
    return reading.table[["slip", "force"]].to_numpy() == pytest.approx(np.c_[SLIP, 1e3 * FORCE])


def lines(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def cubes(*files):
    specimens = [{"name": f"S{i}", "data": [file], **CUBE} for i, file in enumerate(files, 1)]
    return {"law": {"name": "power"}, "specimen": specimens}


@pytest.fixture(scope="module")
def text(tmp_path_factory):
    folder = tmp_path_factory.mktemp("loggers")

    def write(content, name="in.csv", encoding="utf-8"):
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return str(folder / name)

    return write


@pytest.mark.parametrize(
    "folder", ["gbk-and-shift-jis", "toa5-usual-header", "helper-sheet", "unit-words", "kind-with-a-hyphen"]
)
def test_ordinary_files_give_their_law(folder):
    assert is_the_law(result := fitted(sample(folder, "study.*"))) and not codes(result)


@pytest.mark.parametrize(
    "study", ["gbk-and-shift-jis/sjis.toml", "toa5-usual-header/array.toml", "unit-words/named.toml"]
)
def test_named_columns_and_units(study):
    assert is_the_law(fitted(SAMPLES / study))


@given(st.integers(1, 300))
def test_a_file_that_was_not_closed(text, lost):
    """Its whole readings are read, with a warning."""
    with TdmsWriter(file := text(b"", "in.tdms")) as writer:
        for part in (slice(30), slice(30, 60)):
            channels = ("Force", FORCE, "kN"), ("Slip", SLIP, "mm")
            writer.write_segment([ChannelObject("T", n, v[part], waveform(u, 1.0, 0.0)) for n, v, u in channels])
    reading = calib.read(text(Path(file).read_bytes()[:-lost], "in.tdms"))
    whole = max(60 - -(-lost // 8), 30)
    assert reading.table.dropna()["slip"].tolist() == SLIP[:whole].tolist()
    assert "damaged_file" in map(code_of, reading.notes)


@pytest.mark.parametrize(
    ("study", "points"),
    [
        (sample("tdms-not-closed", "study.*"), 60),
        (sample("tdms-not-closed", "cut.toml"), 54),
        (sample("nul-bytes-in-a-log", "study.*"), 56),
    ],
    ids=str,
)
def test_damaged_files_give_their_law_with_a_warning(study, points):
    assert is_the_law(result := fitted(study)) and result.metrics["points"] == points
    assert codes(result) == {"damaged_file"}


@pytest.mark.parametrize(
    ("channel", "status", "refused"), [(0, "unscaled", True), (0, "scaled", False), (2, "", False)]
)
def test_an_unknown_scale(tmp_path, channel, status, refused):
    """Raw values never pass for scaled ones, and stop only what needs them."""
    channels = [("T", *one, waveform(unit, 1.0, 0.0)) for *one, unit in [("Force", FORCE, "kN"), ("Slip", SLIP, "mm")]]
    channels.append(("T", "Pressure", SLIP, {}))
    channels[channel][3].update({"NI_Scaling_Status": status, "NI_Scale[0]_Scale_Type": "MapRanges"})
    if refused:
        for file in (tdms(tmp_path / "in.tdms", *channels), sample("tdms-unknown-scale", "in.tdms")):
            with pytest.raises(calib.InputError, match="'Force' holds raw values with a scale of the type [MP]"):
                calib.read(file)
    else:
        assert is_the_curve(calib.read(tdms(tmp_path / "in.tdms", *channels)))


@pytest.mark.parametrize(
    ("copy", "same"),
    [
        (lines([HEADER, *ROWS[::-1]]), True),
        (lines([["Load [lbf]", "Slip [in]"], *np.c_[FORCE / 4.44822e-3, SLIP / 25.4].round(6)], "\t"), True),
        (lines([HEADER, *np.c_[SLIP.round(4), FORCE.round(2)]]), True),
        (lines([HEADER, *np.c_[SLIP, 1.005 * FORCE]]), False),
    ],
    ids=["reversed", "other units", "rounded", "half a percent stronger"],
)
def test_the_same_record_twice(text, copy, same):
    """Specimens with the same readings are named in the first warning, however their files are saved."""
    files = text(lines([HEADER, *ROWS])), text(lines([HEADER, *np.c_[SLIP, 1.2 * FORCE]]), "b.csv"), text(copy, "c.csv")
    causes = reading_warnings(calib.load(cubes(*files)))
    assert [cause[:44] for cause in causes] == ["Specimens S1 and S3 have identical readings,"] * same


def test_the_folder_with_a_copied_record():
    assert (
        fitted(sample("same-record-twice", "study.*"))
        .warnings[0]
        .message.startswith("Specimens C and D have identical")
    )
    assert reading_warnings(calib.load(sample("same-record-twice", "one-file.toml")))[0].startswith(
        "Specimens A, B and C"
    )
    assert not reading_warnings(calib.load(sample("same-record-twice", "right.toml")))


@pytest.mark.parametrize("names", [["1", "2"], ["7", "12"], ["A-1", "A-2"]])
@pytest.mark.parametrize("units_row", [True, False])
def test_records_below_each_other(text, names, units_row):
    """A label before a header names its record. Without labels, a record that starts again is a new table."""

    def record(name, size):
        header = [[name, "Slip", "Force"], ["", "(mm)", "(kN)"]] if units_row else [[name, *HEADER]]
        return lines([*header, *(["", slip, size * force] for slip, force in ROWS), []])

    file = text(record(names[0], 2) + record(names[1], 1))
    assert is_the_curve(calib.read(file, specimen=names[1]))
    with pytest.raises(calib.InputError, match="several tables"):
        calib.read(text(record("", 2) + record("", 1)))


def test_bluehills_three_specimens():
    assert is_the_law(fitted(sample("bluehill-several-specimens", "pick.toml")), 6)
    assert fitted(sample("bluehill-several-specimens", "study.*")).specimens.xs("tau_max", level="parameter")[
        "value"
    ].tolist() == pytest.approx([5, 6, 7], rel=2e-3)


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("gbk", "加载端滑移/mm,荷载/kN"),
        ("gbk", "滑移量（mm）,试验力（kN）"),
        ("cp932", "荷重端すべり量(mm),荷重(kN)"),
        ("big5", "滑移(mm),荷載(kN)"),
        ("utf-8", "すべり [mm],試験力 [kN]"),
    ],
)
def test_chinese_and_japanese(text, encoding, header):
    """The encoding is the one in which a header names a quantity. If there is none, the refusal offers one."""
    assert is_the_curve(calib.read(text(f"{header}\n{lines(ROWS)}", encoding=encoding)))
    if encoding in ("gbk", "cp932"):
        with pytest.raises(calib.InputError, match=f'give encoding = .*"{encoding}"'):
            calib.read(text(f"通道甲(mm),通道乙(kN)\n{lines(ROWS)}", encoding=encoding))


@pytest.mark.parametrize("installed", [True, False])
def test_signs_that_the_usual_font_lacks(monkeypatch, caplog, installed):
    """An installed font that has them is used. If there is none, one note says so."""
    sign, other = "\U0001d49c", str(font.FILE.with_name("STIXGeneralItalic.ttf"))  # a sign that only this font has
    monkeypatch.setattr(font, "findSystemFonts", lambda: [other] * installed)
    monkeypatch.setattr(logging.getLogger("calib"), "handlers", [])
    font._having.cache_clear()
    families = [font.families(f"cube {sign}") for _ in range(2)][1]
    font._having.cache_clear()
    assert families[-1] == ("STIXGeneral" if installed else font.WHOLE)
    assert caplog.text.count(f"No installed font has the signs {sign}") == (not installed)


@pytest.mark.parametrize("path", [r"data\t1.csv", r"C:\tests\new.csv", r"raw\batch\file.csv", r"C:\Users\a.csv"])
def test_backslashes_in_a_study(text, path):
    """The backslash is named as the cause, with the mend."""
    study = sample("backslashes-in-a-study", "study.*").read_text().replace(r"data\t1.csv", path)
    with pytest.raises(calib.InputError, match="(?s)backslash.*forward slashes|forward slashes.*backslash"):
        calib.load(text(study, "study.toml"))


@given(st.lists(st.sampled_from(["Volts", "Deg C", "mV/V", "unitless", "", "%", "W/m^2"]), max_size=5), st.booleans())
def test_toa5(text, others, load_first):
    """Its second line has the names and its third the units, whatever else is logged."""
    own = [("Load", "kN", FORCE), ("Slip(1)", "mm", SLIP)][:: 1 if load_first else -1]
    stamps = [f'"2026-01-05 10:00:{i:02}"' for i in range(60)]
    columns = [("TIMESTAMP", "TS", stamps), *((f"V({i})", unit, [12.6] * 60) for i, unit in enumerate(others)), *own]
    names, units, values = zip(*columns, strict=True)
    head = [["TOA5", "Force rig", "CR1000X"], names, units, ["Smp"] * len(names)]
    content = lines([[f'"{cell}"' for cell in row] for row in head]) + lines(zip(*values, strict=True))
    assert is_the_curve(calib.read(text(content, "in.dat")))


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (sample("formats-not-named", "in.DAT").read_bytes(), "DIAdem.*in.ASC"),
        (sample("formats-not-named", "in.bin").read_bytes(), "catman"),
        (b"\x92\x13\x10\x02\0\0rest", "catman"),
        (sample("formats-not-named", "in.tdms_index").read_bytes(), r"the \.tdms file"),
        (b'"TOB1","station"\r\n\0\1', "TOA5"),
        (b"MATLAB 5.0 MAT-file\0\1", "MATLAB"),
    ],
    ids=range(6),
)
def test_other_formats_are_named(text, content, advice):
    with pytest.raises(calib.InputError, match=advice):
        calib.read(text(content, "any.dat"))


@pytest.mark.parametrize(
    "helper",
    [
        [["Max force [kN]", "Slip at max [mm]"], [44.5, 1]],
        [["specimen", "Maximum load [kN]", "slip [mm]"], ["a", 44, 1], ["b", 45, 1], ["c", 46, 1]],
        [["Results"], HEADER, [1, 44.5]],
    ],
)
def test_a_sheet_of_maxima_is_no_specimen(tmp_path, helper):
    file = workbook(tmp_path / "in.xlsx", Helper=helper, Data=[HEADER, *ROWS])
    assert len(calib.load(cubes(str(file))).data) == 60
    assert "Sheets without a record, which were not read: 'Helper'." in calib.read(file).notes


@pytest.mark.parametrize(
    ("form", "strain"), [("0.000_%", 5e-4), ("0.0*%", 5e-4), ('0.0"%"', 5e-4), ("0.0%_)", 0.05), ("_-0.0%", 0.05)]
)
def test_a_percent_sign_that_scales_nothing(tmp_path, form, strain):
    book = openpyxl.load_workbook(sample("percent-as-padding", "in.xlsx"))
    book.active["B4"].number_format = form
    book.save(tmp_path / "in.xlsx")
    assert calib.read(tmp_path / "in.xlsx").table["mean_strain"].tolist() == pytest.approx([strain, 1e-3, 1.5e-3])


@pytest.mark.parametrize(("slips", "others"), [(False, False), (False, True), (True, False), (True, True)])
def test_formulas_stored_as_zero(tmp_path, slips, others):
    """In a workbook that was never calculated, a column of formulas that all store 0 has no values."""
    with xlsxwriter.Workbook(tmp_path / "in.xlsx") as book:
        (sheet := book.add_worksheet()).write_row(0, 0, HEADER)
        for row, (slip, force) in enumerate([(0, 0), *ROWS[:9]], 1):
            sheet.write_formula(row, 0, f"={slip}", value=slip * slips)
            sheet.write_formula(row, 1, f"={force}", value=force) if others else sheet.write(row, 1, force)
    if slips:
        assert calib.read(tmp_path / "in.xlsx").table["slip"].tolist() == [0, *SLIP[:9]]
        return
    for study in (
        cubes(str(tmp_path / "in.xlsx")),
        sample("formulas-stored-as-zero", "study.*"),
        sample("formulas-stored-as-zero", "all.toml"),
    ):
        with pytest.raises(calib.InputError, match="cell [AC][24]: holds a formula with no stored value"):
            calib.load(study)


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("Load (Pounds)", 4.4482216),
        ("Load [pound-force]", 4.4482216),
        ("Load in Kilonewtons", 1e3),
        ("Load (kilo-newton)", 1e3),
        ("Load (kilogram-force)", 9.80665),
        ("Bar stress (pounds per square inch)", 0.00689476),
        ("Bar stress [Megapascals]", 1),
        ("Bar stress (newtons per square millimetre)", 1),
    ],
)
def test_units_as_words(text, header, value):
    assert calib.read(text(f"slip [centimetres];{header}\n1;1\n")).table.iloc[0].sort_index().tolist() == pytest.approx(
        [value, 10] if "Load" in header else [10, value]
    )


@pytest.mark.parametrize("kind", ["Pull-out", "pull out", "PULL_OUT"])
def test_choices_as_prose_spells_them(text, kind):
    """Case, spaces, hyphens and underscores do not matter in a kind, a law or any other choice."""
    study = cubes({"file": text(lines([HEADER, *ROWS])), "origin": "Published Model"})
    study["specimen"][0] |= {"kind": kind, "support": "Loaded end"}
    loaded = calib.load(study | {"law": {"name": "MC 2010"}, "fit": {"noise": "per series"}})
    assert (loaded.specimens[0].kind.name, loaded.law.name, loaded.settings.noise) == (
        "pullout",
        "mc2010",
        "per_series",
    )


def test_all_mistakes_of_a_workbook_are_listed(tmp_path):
    book = openpyxl.load_workbook(sample("one-error-at-a-time", "study.*"))
    book["S1"]["A9"], book["S3"]["A20"], book["Specimens"]["F2"] = "#DIV/0!", "oops", "soft"
    book.save(tmp_path / "more.xlsx")
    places = ["'Specimens', cell D2", "'Specimens', cell E3", "'S3', cell B11", "'S4', cell B3"]
    more = ["'S1', cell A9", "'S3', cell A20", "'Specimens', cell F2"]
    for file, expected in ((sample("one-error-at-a-time", "study.*"), places), (tmp_path / "more.xlsx", places + more)):
        run = command("fit", file, "--out", tmp_path / "out")
        assert run.status == 2 and f"There are {len(expected)} mistakes." in run.err
        assert [place for place in expected if place not in run.err] == []


def test_all_mistakes_of_a_study_are_listed_once_each():
    specimens = [{"name": "A", "bond_lenght": 80}, {"name": "B", "bond_length": -1, "data": ["none.csv"]}]
    study = {"law": {"name": "power", "alfa": 1}, "fit": {"seed": -1}, "specimen": specimens}
    with pytest.raises(calib.InputError) as error:
        calib.load(study | {"shared": {"kind": "pullout", "bar_diameter": 16, "Es": "2 kN"}})
    listed = str(error.value).split("\n- ")[1:]
    words = ["seed", "bond_lenght", "[shared], Es", "B, bond_length", "none.csv", "alfa"]
    assert len(listed) == 6 and all(word in line for word, line in zip(words, listed, strict=True))


@pytest.mark.parametrize("test", [*KINDS, *(name for kind in KINDS.values() for name in kind.form.variants)])
def test_a_templates_example_is_known_again(tmp_path, test):
    """It never passes for a measurement. If this fails for a new example, run `make examples`."""
    calib.template(test, tmp_path / "new.xlsx")
    rows = [*openpyxl.load_workbook(tmp_path / "new.xlsx")["S1"].iter_rows(min_row=3, values_only=True)]
    reading = calib.read(workbook(tmp_path / "a.xlsx", Mine=rows), origin="measured")
    assert reading.origin == "synthetic" and "template_example" in map(code_of, reading.notes)
    own = [(x, 0.9 * y) for x, y in rows[1:21]]
    reading = calib.read(workbook(tmp_path / "b.xlsx", Mine=[rows[0], *own, *rows[21:]]))
    assert (reading.origin, len(reading.table)) == ("measured", 20) and "template_rows" in map(code_of, reading.notes)


def test_the_released_templates_example_is_named_first():
    assert fitted(sample("example-left-in-template", "study.*")).warnings[0].code == "template_example"
    assert (
        is_the_law(result := fitted(sample("example-left-in-template", "partly.xlsx")), 4)
        and "rows 34-63" in result.warnings[0].message
    )


@given(st.integers(80, 700), st.integers(1, 200), st.booleans())
def test_zero_bytes_in_a_log(text, start, count, to_the_end):
    """Whatever they cut through, only whole rows are read, and the line is named."""
    raw = lines([HEADER, *ROWS]).encode()
    reading = calib.read(text(raw[:start] + b"\0" * (count + 1) + (b"" if to_the_end else raw[start + count + 1 :])))
    rows = (reading.table[["slip", "force"]].to_numpy() / [1, 1e3]).round(9).tolist()
    assert all(row in ROWS for row in rows) and len(rows) >= raw[:start].count(b"\n") - 1
    line = raw[:start].count(b"\n") + 1
    assert (to_the_end and raw[start - 1] == 10) or any(f"line {line}: zero bytes" in note for note in reading.notes)


@given(st.lists(st.integers(1, 500), min_size=9, max_size=9, unique=True), st.sampled_from("\t;"), st.booleans())
def test_row_names_as_r_writes_them(text, numbers, separator, timed):
    """A header that is a cell short of rows with distinct whole numbers in front is refused."""
    rows = [[number, *[i / 2] * timed, *row] for i, (number, row) in enumerate(zip(numbers, ROWS, strict=False))]
    for file in (text(lines([["time [s]"] * timed + HEADER, *rows], separator)), sample("r-row-names", "in.txt")):
        with pytest.raises(calib.InputError, match="the header is one cell short, as R writes it"):
            calib.read(file)


@pytest.mark.parametrize("axis", [0, 1])
def test_a_digitized_axis_without_values(text, axis):
    project = json.loads(sample("digitizer-null-values", "in.json").read_text())
    for i, point in enumerate(project["datasetColl"][0]["data"]):
        point["value"] = [None, i] if axis == 0 else [i, None]
    said = {"columns": {"slip": "x", "force": "y"}, "units": {"slip": "mm", "force": "kN"}}
    with pytest.raises(calib.InputError, match=f"no {'xy'[axis]} value .* logarithmic axis"):
        calib.read(text(json.dumps(project), "in.json"), **said)


@given(st.integers(3, 50), st.sampled_from([0.5, 3.0, 9.9e37]), st.sampled_from([1, 2, 6]))
def test_a_stray_displacement_under_envelope(text, row, size, length):
    """It costs no later row; or, if it lasts too long to be told from a true one, a warning names it."""
    slip = SLIP.copy()
    slip[row : row + length] += size * (1 + np.arange(length) / 7)
    entry = {"file": text(lines([HEADER, *np.c_[slip, FORCE]])), "envelope": True}
    reading = calib.read(**entry)
    assert len(reading.table) == 60 or length > 1 and "lost_points" in map(code_of, reading.notes)


@pytest.mark.parametrize("name", ["notes on force", "Force", "slip remark", "comment on strain", "free slip?"])
@pytest.mark.parametrize("remark", ["", "ok", "load cell 2 checked"])
def test_a_column_of_remarks_is_no_measurement(text, name, remark):
    rows = [[*row, remark * (i % 7 == 0)] for i, row in enumerate(ROWS)]
    assert is_the_curve(calib.read(text(lines([[*HEADER, name], *rows]))))


@pytest.mark.parametrize("separator", [";\t", "\t;", " ;\t", ",\t", "|\t", "\t|\t"])
@pytest.mark.parametrize("decimal", ".,")
def test_two_signs_between_cells(text, separator, decimal):
    assert is_the_curve(calib.read(text(lines([HEADER, *ROWS], separator).replace(".", decimal))))


def test_zero_bytes_that_pad_a_word_are_no_damage(text):
    reading = calib.read(text("slip [mm]\0\0,force [kN]\0\n" + lines(ROWS)))
    assert is_the_curve(reading) and "damaged_file" not in map(code_of, reading.notes)


def test_a_table_of_specimens_may_have_its_units_in_a_row(text):
    table = "name,bond_length,bar_diameter,peak_force\n,cm,mm,[kN]\nA,8,16,44.5\n"
    study = calib.load(text(table))
    assert (study.geometry["bond_length"]["A"], study.data["peak_force"].tolist()) == (80, [44500])
