import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import calib
from calib.data import formats

FORCE, ELONGATION = [500, 2500, 12250], [0.01, 0.125, 1.5]
ROWS = "0.5,0.01\n2.5,0.125\n12.25,1.5\n"
HEADER = "force [kN],elongation [mm]\n"


@pytest.fixture
def read(tmp_path):
    def run(text, saved_as="utf-8", **options):
        (tmp_path / "test.dat").write_bytes(text.encode(saved_as))
        return calib.read(tmp_path / "test.dat", **options)

    return run


def assert_tie(reading):
    assert_allclose(reading.table[["force", "elongation"]].T, [FORCE, ELONGATION])


@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", " .", " ,"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    case=st.sampled_from([str, str.upper, str.lower]),
    title=st.sampled_from(["", "Zugversuch Nr. 4, März\n\n", "# exported 2024-05-31\n"]),
    gap=st.sampled_from(["", "\n"]),
    rows=st.sampled_from([3, 4000]),
    seed=st.integers(0, 99),
)
def test_every_way_of_saving_gives_the_same_table(tmp_path_factory, encoding, marks, end, case, title, gap, rows, seed):
    values = np.random.default_rng(seed).uniform(0, [90, 3], (rows, 2)).round(4) + 0.00001
    lines = [f"{a:.5f}{marks[0]}{b:.5f}".replace(".", marks[1]) + "\n" for a, b in values]
    lines[rows // 2] += gap
    text = title + case(f"Kraft [kN]{marks[0]}Verlängerung [mm]\n") + "".join(lines)
    file = tmp_path_factory.mktemp("saved") / "tie.xlsx"  # the extension says nothing
    file.write_bytes(text.replace("\n", end).encode(encoding))
    assert_allclose(calib.read(file).table[["force", "elongation"]], values * [1000, 1])


@pytest.mark.parametrize(
    "header",
    [
        "Load (kN),Extension (mm)",
        "Kraft in kN,Längenänderung in mm",
        "Kraft [kN],Verlaengerung [mm]",
        "Carico [kN],Allungamento [mm]",
        "CHARGE (KN),ALLONGEMENT (MM)",
        "Fuerza / kN,Alargamiento / mm",
        "force_kN,elongation_mm",
        "F [kN],ΔL [mm]",
        '"force, kN","elongation, mm"',
        "force,elongation\nkN,mm",
        "force,elongation\n[kN],[mm]",
        "Tie 3, tested on Monday\nOperator,Ann\nDiameter,16\n\nforce [kN],elongation [mm]",
        "sep=,\nforce [kN],elongation [mm]",
    ],
)
def test_headers(read, header):
    assert_tie(read(f"{header}\n{ROWS}"))


@pytest.mark.parametrize(
    ("header", "name", "value"),
    [
        ("load [kip]", "force", 8896.443230521),
        ("load [lbf]", "force", 8.896443230521),
        ("load [MN]", "force", 2e6),
        ("slip (in.)", "slip", 50.8),
        ("Rissbreite [µm]", "crack_width", 0.002),
        ("steel stress [ksi]", "steel_stress", 13.789514586),
        ("Spannung [N/mm²]", "steel_stress", 2),
        ("mean strain [µm/m]", "mean_strain", 2e-6),
        ("strain [microstrain]", "mean_strain", 2e-6),
        ("mittlere Dehnung [‰]", "mean_strain", 2e-3),
        ("deformazione media [per mille]", "mean_strain", 2e-3),
        ("strain [%]", "mean_strain", 0.02),
        ("strain [µε]", "mean_strain", 2e-6),
        ("Schlupf freies Ende [mm]", "free_slip", 2),
        ("slip at the unloaded end [mm]", "free_slip", 2),
        ("loaded end slip [mm]", "slip", 2),
        ("glissement [mm]", "slip", 2),
        ("glissement (1/100 mm)", "slip", 0.02),
        ("Schlupf in 1/1000 mm", "slip", 0.002),
        ("slip [10^-3 mm]", "slip", 0.002),
        ("strain (×10⁻⁶)", "mean_strain", 2e-6),
        ("strain [1e-6]", "mean_strain", 2e-6),
        ("ancho de fisura [mm]", "crack_width", 2),
        ("crack mouth opening [mm]", "cmod", 2),
        ("cracking load [kN]", "cracking_force", 2000),
        ("mean crack spacing [cm]", "mean_crack_spacing", 20),
    ],
)
def test_names_and_units(read, header, name, value):
    assert read(f"time [s];{header}\n1;2\n").table[name].tolist() == [pytest.approx(value)]


@pytest.mark.parametrize(
    "text",
    [
        HEADER + ROWS + "Total,15.25\n",
        HEADER + ROWS + "\nEnd of test\n",
        HEADER + "0.5,0.01\ntest paused here\n2.5,0.125\n12.25,1.5\n",
        HEADER + "0.5,0.01\n" + HEADER + "2.5,0.125\n12.25,1.5\n",
        "force [kN],elongation [mm],remark\n0.5,0.01,\n2.5,0.125,first crack\n12.25,1.5,\n",
        'force [N],elongation [mm]\n500,0.01\n"2,500",0.125\n"12,250",1.5\n',
        "force [N];elongation [mm]\n500;0,01\n2.500;0,125\n12.250;1,5\n",
        "force [N];elongation [mm]\n500;0,01\n2 500;0,125\n12'250;1,5\n",
        'force [kN],elongation [mm]\n"0,5","0,01"\n"2,5","0,125"\n"12,25","1,5"\n',
        "force [kN];elongation [mm];\n5E-1;1,0e-2;\n２.５;0.125;\n12,25;1.5;\n",
        "  force [kN]   elongation [mm]\n   0.5    0.01\n   2.5    0.125\n  12.25   1.5\n",
        "force elongation\nkN mm\n0.5 0.01\n2.5 0.125\n12.25 1.5\n",
        "No.,force [kN],elongation [mm]\n1,0.5,0.01\n2,2.5,0.125\n3,12.25,1.5\n",
    ],
)
def test_bodies(read, text):
    assert_tie(read(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("force,elongation\n" + ROWS, r"'force' has no unit.*--unit"),
        ("force [mm],elongation [mm]\n" + ROWS, "'mm' in column 'force' is no unit of force"),
        ("force [kN],load cell 2 load [kN]\n" + ROWS, "could each be force.*--column"),
        ("force [kN],force [kN]\n" + ROWS, 'force="1"'),
        ("a [kN],b [mm]\n" + ROWS, "no measurement was recognised.*--column"),
        ("force [N];elongation [um]\n1.234;12\n2.500;40\n", "line 2, column 1.*--decimal"),
        ("force [N]\telongation [um]\n1,234\t12\n2,500\t40\n", "line 2, column 1.*--decimal"),
        (HEADER + "0,5,0,01\n2,5,0,125\n", "decimal mark"),
        (HEADER + "about 0.5,0.01\n2.5,0.125\n12.25,1.5\n", "line 2, column 1"),
        (HEADER + "0.5,0.01\n2.5,overload\n12.25,1.5\n", "line 3, column 2: 'overload'"),
        (HEADER + "0.5,0.01\n2.5,0.125\n12.25x,1.5\n", "line 4, column 1"),
        (HEADER + "0.5,0.01\n#DIV/0!,#N/A\n12.25,1.5\n", "line 3, column 1.*#DIV/0!"),
        (HEADER + ROWS + "\nforce [kN],slip [mm]\n" + ROWS, "several tables.*--block"),
        (HEADER + '0.5,0.01\n"2.5,0.125\n' + ROWS * 3, "quotation mark"),
        (HEADER, "no table of numbers"),
        ("", "no table of numbers"),
        ("GIF89a\0\0\0\r", "a figure, not a table"),
        ("\x7fELF\0\0\0\r", "neither a workbook nor a text table"),
        ('{"a": 1}', "no WebPlotDigitizer curve"),
    ],
)
def test_what_is_ambiguous_or_broken_is_named(read, text, message):
    with pytest.raises(calib.InputError, match=message):
        read(text)


@pytest.mark.parametrize("spoilt", ["oops", "inf", "#REF!"])
def test_a_fault_deep_in_a_long_file_is_found(read, spoilt):
    rows = [f"{i / 10},{i / 1000}\n" for i in range(20_000)]
    rows[12_345] = f"1.5,{spoilt}\n"
    with pytest.raises(calib.InputError, match="line 12347, column 2"):
        read(HEADER + "".join(rows))


@pytest.mark.parametrize("row", range(400, 412))
@pytest.mark.slow
def test_a_long_file_is_the_same_wherever_its_pieces_are_cut(read, monkeypatch, row):
    monkeypatch.setattr("calib.data.formats.text.PIECE", 100)
    rows = [f"{i},{i / 1000}\n" for i in range(4000)]
    rows[row] = "\n"
    assert_allclose(read(HEADER + "".join(rows)).table["force"], 1000 * np.delete(np.arange(4000), row))
    rows[row] = "0,5,0.1\n"
    with pytest.raises(calib.InputError, match=f"line {row + 2}: it and the header"):
        read(HEADER + "".join(rows))


def test_a_digitized_point_that_is_dropped_is_listed(read):
    options = {"columns": {"slip": 1, "force": 2}, "units": {"slip": "mm", "force": "N"}}
    reading = read("0.3,8\nnan,12.5\n0.1,3.25\n", **options)
    assert reading.table["force"].tolist() == [3.25, 8]
    assert "Left out 1 of 3 points, with one coordinate only: row 2." in reading.notes


@pytest.mark.parametrize(
    "header", ["slip (0.01 mm)", "slip x100 [mm]", "slip [mm] × 10^3", "slip (mm x 100)", "slip*100 mm", "slip 0,01 mm"]
)
def test_a_factor_in_a_header_is_never_passed_over(read, header):
    text = f"force [N];{header}\n1;2\n"
    with pytest.raises(calib.InputError, match="--unit slip="):
        read(text)
    assert read(text, units={"slip": "1/100 mm"}).table["slip"].tolist() == [0.02]


def test_a_units_row_and_a_unit_in_the_name(read):
    assert read("Force 100 kN;Slip 10 mm\nN;µm\n5;20\n").table.to_dict("list") == {"force": [5], "slip": [0.02]}
    gauges = read("Force;SG 25 mm;SG 50 mm\nN;µm/m;µm/m\n5;1;2\n").table
    assert_allclose(gauges[["x", "steel_strain"]], [[25, 1e-6], [50, 2e-6]])
    with pytest.raises(calib.InputError, match="line 1, column 1: 'Force .kN.' has the unit 'N' below it"):
        read("Force [kN];Slip\nN;mm\n5;20\n")


@pytest.mark.parametrize("count", [5, 5000])
def test_a_gap_between_spaces_needs_a_placeholder(read, count):
    def text(row):
        return "force[N] slip[mm] free_slip[mm]\n" + "1.5 0.2 0.1\n" * count + row + "1.5 0.2 0.1\n" * count

    assert read(text("2.5 0.3 nan\n")).table.iloc[count].tolist() == pytest.approx([2.5, 0.3, np.nan], nan_ok=True)
    with pytest.raises(calib.InputError, match=f"line {count + 2}: a value is missing"):
        read(text("2.5     0.1\n"))


@pytest.mark.parametrize("separator", ",;\t ")
def test_row_numbers_without_a_header_are_not_taken_for_forces(read, separator):
    with pytest.raises(calib.InputError, match="line 2: .*header"):
        read("force_kN,slip_mm\n1,1.5,0.1\n2,2.5,0.2\n".replace(",", separator))


def test_a_gauges_number_is_not_a_power_of_ten(read):
    with pytest.raises(calib.InputError, match="'strain 10-1' has no unit"):
        read("force [kN],strain 10-1\n1,2\n")


def test_strains_with_a_column_for_each_load(read):
    table = read("x [mm];strain at 10 kN [µm/m];strain at 22,5 kN [µm/m]\n25;1;2\n50;3;4\n").table
    expected = [[1e4, 25, 1e-6], [22500, 25, 2e-6], [1e4, 50, 3e-6], [22500, 50, 4e-6]]
    assert_allclose(table[["force", "x", "steel_strain"]], expected)


def test_options_settle_what_was_ambiguous(read):
    assert read("force [N];slip [um]\n1.234;12\n", decimal=",").table["force"].tolist() == [1234]
    assert read("force [N];slip [um]\n1.234;12\n", decimal=".").table["force"].tolist() == [1.234]
    assert_tie(read("a,b\n" + ROWS, columns={"force": "A", "elongation": 2}, units={"force": "kN", "b": "mm"}))
    averaged = read("F [N],W1 [mm],W2 [um]\n1,0.1,300\n", columns={"elongation": ["W1", "W2"]})
    assert averaged.table["elongation"].tolist() == [pytest.approx(0.2)]


def test_an_export_with_a_set_point_and_a_second_block(read):
    rows = "".join(f"{i},5\t-{i}\t-{i},25\t0,1\n" for i in range(1, 30))
    head = "Prüfer :\tAb\nMasse :\t5342\n\nZeit\tKraft Sollwert\tKraft\t2157\ns\tkN\tkN\tmm\n"
    reading = read(head + rows + "\nDaten\t\tZeit:\t320,03\nKraft\tMittel\nkN\tmm\n-147,2\t0,1\n", "cp1252")
    assert reading.table["force"].tolist() == [-1000 * i - 250 for i in range(1, 30)]
    assert any("Block 2" in note and "not read" in note for note in reading.notes)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("force [kN],x = 25 mm [um/m],x = 50 mm [um/m]\n1,10,20\n2,30,40\n", {}),
        ("force [kN],strain at 2.5 cm (µm/m),strain at 5 cm (µm/m)\n1,10,20\n2,30,40\n", {}),
        ("force [kN],G1 [um/m],G2 [um/m]\nx [mm],25,50\n1,10,20\n2,30,40\n", {}),
        ("position [m],0.025,0.05\nforce [kN],G1 [um/m],G2 [um/m]\n1,10,20\n2,30,40\n", {}),
        ("F [kN],A3 [µm/m],A4 [µm/m]\n1,10,20\n2,30,40\n", {"positions": {"A3": 25, "a4": "5 cm"}}),
        ("force [kN],x [mm],strain [um/m]\n1,25,10\n1,50,20\n2,25,30\n2,50,40\n", {}),
        (
            "1 kN,,2 kN,\nX,Y,X,Y\n50,20,25,30\n25,10,50,40\n",
            {"columns": {"x": "x", "steel_strain": "y"}, "units": {"x": "mm", "y": "um/m"}},
        ),
    ],
)
def test_gauges_in_wide_and_long_form(read, text, options):
    expected = [[1000, 25, 1e-5], [1000, 50, 2e-5], [2000, 25, 3e-5], [2000, 50, 4e-5]]
    assert_allclose(read(text, **options).table[["force", "x", "steel_strain"]], expected)


@pytest.mark.parametrize(
    ("log", "offset"),
    [
        ("time [s],force [kN]\n0,0\n20,40\n", 5),
        ("time,force [kN]\n2023-01-05 09:59:55,0\n2023-01-05 10:00:15,40\n", 0),
    ],
)
def test_fibre_optic_strain_is_joined_to_a_load_log(read, tmp_path, log, offset):
    (tmp_path / "log.csv").write_text(log)
    lines = [
        "Units:\tmicrostrain\nX-Axis Units:\tm\n-----\nTare\t\tstrain\t44.1\t43.5\nx-axis\t\t\t0.08\t0.1",
        "2023-01-05 10:00:00.0\tmeasurement\tstrain\t3.5\tnan",
        "2023-01-05 10:00:10.0\tmeasurement\tstrain\t7\t9",
    ]
    table = read("\n".join(lines), load=str(tmp_path / "log.csv"), time_offset=offset, x_offset="7 cm").table
    expected = [[1e4, 10, 3.5e-6], [1e4, 30, np.nan], [3e4, 10, 7e-6], [3e4, 30, 9e-6]]
    assert_allclose(table[["force", "x", "steel_strain"]], expected)


PROJECT = {
    "axesColl": [{"name": "XY", "type": "XYAxes"}, {"name": "Bar", "type": "BarAxes"}],
    "datasetColl": [
        {"name": "bars", "axesName": "Bar", "data": [{"value": [1]}]},
        {"name": "T1", "axesName": "XY", "data": [{"value": v} for v in ([1.5, 12.25], [0.01, 0.5], [0.125, 2.5])]},
    ],
}


@pytest.mark.parametrize(
    ("text", "curve"),
    [
        ("1.5, 12.25\n0.01, 0.5\n0.125, 2.5\n", None),
        ("1,5; 12,25\n0,01; 0,5\n0,125; 2,5\n", None),
        ("T0,,T1,\nX,Y,X,Y\n9,9,1.5,12.25\n,,0.01,0.5\n,,0.125,2.5\n", "T1"),
        ("T1,\nX,Y\n1.5,12.25\n0.01,0.5\n0.125,2.5\n", None),
        (json.dumps(PROJECT), None),
        (json.dumps(PROJECT), "T1"),
        ("x,Curve1,Curve2\n0.01,,0.5\n0.05,9,\n0.125,,2.5\n1.5,9,12.25\n", "Curve2"),
        ("x,Curve1\n9,9\n8,8\nx,Curve2\n0.125,2.5\n0.01,0.5\n1.5,12.25\n", "Curve2"),
    ],
)
def test_digitizers(read, text, curve):
    axes = {"columns": {"elongation": "x", "force": "y"}, "units": {"elongation": "mm", "force": "kN"}}
    reading = read(text, specimen=curve, **axes)
    assert_tie(reading)
    assert reading.origin == "digitized"
    with pytest.raises(calib.InputError, match="does not say what its axes are"):
        read(text, specimen=curve)


def test_preparing_a_record_lists_each_step_and_row(read):
    rows = [(-1, 5.0), (-3, 5.1), (-5, 5.2), (-2, 5.1), (-4, 5.15), (-7, 5.3), (-9, 5.9)]
    text = "force [N],elongation [mm]\n" + "".join(f"{f},{e}\n" for f, e in rows)
    reading = read(text, sign={"force": -1}, zero=True, envelope=True, range={"elongation": [0.05, "0.05 cm"]})
    assert_allclose(reading.table[["force", "elongation"]], [[2, 0.1], [4, 0.2], [6, 0.3]])
    for phrase in ("sign of force", "first reading was subtracted", "in elongation: row 5-6.", "0.5 mm: row 2, 8."):
        assert phrase in " ".join(reading.notes)


def test_a_file_above_the_limit_is_refused_unread(read, monkeypatch):
    monkeypatch.setattr(formats, "MAX_FILE_BYTES", 10)
    with pytest.raises(calib.InputError, match="above the limit"):
        read(HEADER + ROWS)


@pytest.mark.parametrize("end", ["", "\n", "\n1,2\n"])
@pytest.mark.parametrize("above", [0, 1, 60_000])
def test_a_line_of_too_many_columns_is_named(read, above, end):
    with pytest.raises(calib.InputError, match=f"line {above + 1}: it has 100,000 columns"):
        read("1,2\n" * above + "1," * 100_000 + end)


@pytest.mark.parametrize(
    ("title", "origin"),
    [
        ("# synthetic", "synthetic"),
        ("# synthetic fibre record", "synthetic"),
        ("Synthetic data for a trial", "synthetic"),
        ("Concrete with synthetic fibres (synthetic record)", "synthetic"),
        ("Pull-out from concrete with synthetic fibres", "measured"),
        ("Macro-synthetic FRC", "measured"),
        ("synthetic_macrofiber_3kg", "measured"),
        ("Geosynthetic strip", "measured"),
    ],
)
def test_a_synthetic_material_does_not_make_its_record_synthetic(tmp_path, title, origin):
    (file := tmp_path / "test.csv").write_text(f"{title}\nslip [mm],force [kN]\n0.1,1\n0.2,2\n")
    assert calib.read(file).origin == origin
