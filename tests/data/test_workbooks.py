import datetime
import re
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlwt
from numpy.testing import assert_allclose

import calib
from calib.data.formats import workbook as reader
from tests.data.test_text import assert_tie
from tests.helpers import workbook

HEADER, ROWS = ["force [kN]", "elongation [mm]"], [[0.5, 0.01], [2.5, 0.125], [12.25, 1.5]]


def shifted(rows):
    return [[], [], *([None, None, *row] for row in rows)]


def rewrite(path, part, change):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, change(content) if name == part else content)


@pytest.mark.parametrize(
    "rows",
    [
        [HEADER, *ROWS],
        shifted([["Tie 1"], ["Diameter", 16], [], HEADER, *ROWS]),
        [["Force", "Elongation"], ["kN", "mm"], ROWS[0], [], *ROWS[1:]],
        [HEADER, ["0.5", "0.01"], [" 2.5", "0.125"], [12.25, "1.5"]],
        [HEADER, ["0,5", "0,01"], ["2,5", "0,125"], [12.25, "1,5"]],
        [[None, *HEADER], *([None, *row] for row in ROWS), ["Total", 15.25, 1.635]],
        [[None, *HEADER], *([None, *row] for row in ROWS), [], ["Maximum", 12.25, 1.5]],
        [["date", *HEADER], *([datetime.date(2024, 5, 1), *row] for row in ROWS)],
        [[*HEADER, "ratio"], *([*row, "#DIV/0!"] for row in ROWS)],  # in a column that is not used
        [[*HEADER, None, "Notes"], [*ROWS[0], None, "cast on Monday"], [*ROWS[1], None, "fc", 35], ROWS[2]],
    ],
)
def test_layouts(tmp_path, rows):
    assert_tie(calib.read(workbook(tmp_path / "a.xlsm", Notes=[["Read me"]], Data=rows)))


def test_a_total_without_a_label_is_left_out(tmp_path):
    rows = [[1, 0.1], [2, 0.3], [4, 0.4], [8, 0.7], [15, 1.5]]
    reading = calib.read(workbook(tmp_path / "a.xlsx", Data=[HEADER, *rows]))
    assert len(reading.table) == 4 and "Totals were left out: row 6." in reading.notes


@pytest.mark.parametrize(
    ("header", "merge"),
    [
        ([["Force [kN]", "Slip [mm]"], [None, "loaded end", "free end"]], ["A1:A2", "B1:C1"]),
        ([["Kraft", "Schlupf"], [None, "belastet", "unbelastet"], ["kN", "mm", "mm"]], ["A1:A2", "B1:C1"]),
        ([["Force", "Slip", "Slip"], ["[kN]", "loaded end [mm]", "free end [mm]"]], []),
    ],
)
def test_merged_and_two_row_headers(tmp_path, header, merge):
    table = calib.read(workbook(tmp_path / "a.xlsx", merge, Data=[*header, [1, 0.2, 0.1], [2, 0.4, 0.3]])).table
    assert_allclose(table[["force", "slip", "free_slip"]], [[1000, 0.2, 0.1], [2000, 0.4, 0.3]])


@pytest.mark.parametrize(
    "sheets",
    [
        {"T1": [HEADER, [9, 9]], "T2": [HEADER, *ROWS]},
        {"Data": [["T1", None, "T2"], HEADER * 2, [9, 9, *ROWS[0]], *([None, None, *row] for row in ROWS[1:])]},
        {"Data": [["T1", None, None, "T2"], [*HEADER, None, *HEADER], *([9, 9, None, *row] for row in ROWS)]},
        {
            "Data": [
                [f"{q} T{i} [{u}]" for i in (1, 2) for q, u in (("force", "kN"), ("elongation", "mm"))],
                *([9, 9, *r] for r in ROWS),
            ]
        },
        {"Data": [["T1"], HEADER, [9, 9], [], ["T2"], HEADER, *ROWS]},
        {"Data": [["specimen", *HEADER], ["T1", 9, 9], ["T2", *ROWS[0]], *([None, *row] for row in ROWS[1:])]},
    ],
)
def test_several_specimens(tmp_path, sheets):
    file = workbook(tmp_path / "a.xlsx", **sheets)
    assert_tie(calib.read(file, specimen="t2"))
    assert calib.read(file).table["specimen"].unique().tolist() == ["T1", "T2"]
    with pytest.raises(calib.InputError, match="none of its specimens or curves is called 'T3'"):
        calib.read(file, specimen="T3")


@pytest.mark.parametrize(
    ("cell", "message"),
    [("#DIV/0!", "#DIV/0!"), ("=A3/20", "formula with no stored value"), (datetime.date(2024, 5, 1), "not a number")],
)
@pytest.mark.parametrize("row", [0, 1, 2])
def test_a_bad_cell_is_named(tmp_path, cell, message, row):
    rows = [[force, cell if i == row else elongation] for i, (force, elongation) in enumerate(ROWS)]
    with pytest.raises(calib.InputError, match=f"sheet 'Data', cell D{row + 4}: .*{message}"):
        calib.read(workbook(tmp_path / "a.xlsx", Data=shifted([HEADER, *rows])))


def test_a_last_row_of_formulas_without_values_is_not_lost(tmp_path):
    with pytest.raises(calib.InputError, match="cell A5"):
        calib.read(workbook(tmp_path / "a.xlsx", Data=[HEADER, *ROWS, ["=A4+1", "=B4+1"]]))


def test_xls_and_its_error_cells(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data", cell_overwrite_ok=True)
    for r, row in enumerate([HEADER, *ROWS]):
        for c, value in enumerate(row):
            sheet.write(r, c, value)
    book.save(tmp_path / "a.csv")
    assert_tie(calib.read(tmp_path / "a.csv"))
    sheet.row(2).set_cell_error(1, "#DIV/0!")
    book.save(tmp_path / "b.xls")
    with pytest.raises(calib.InputError, match="cell B3.*#DIV/0!"):
        calib.read(tmp_path / "b.xls")


def test_ods_and_its_error_cells(tmp_path):
    file = tmp_path / "a.ods"
    pd.DataFrame(ROWS, columns=HEADER).to_excel(file, engine="odf", index=False)
    assert_tie(calib.read(file))
    error = b'<table:table-cell xmlns:c="urn:calcext" c:value-type="error"><text:p>#N/A</text:p></table:table-cell>'
    rewrite(
        file, "content.xml", lambda xml: re.sub(rb'<table:table-cell [^>]*"0.125".*?</table:table-cell>', error, xml)
    )
    with pytest.raises(calib.InputError, match="cell B3.*#N/A"):
        calib.read(file)


def test_a_cell_shown_in_percent_is_not_divided_again(tmp_path):
    book = openpyxl.load_workbook(workbook(tmp_path / "a.xlsx", Data=[["stress [MPa]", "strain [%]"], [400, 0.002]]))
    book["Data"]["B2"].number_format = "0.00%"
    book.save(tmp_path / "a.xlsx")
    assert calib.read(tmp_path / "a.xlsx").table["mean_strain"].tolist() == [0.002]


def test_wrong_stored_dimensions_lose_no_row(tmp_path):
    file = workbook(tmp_path / "a.xlsx", Data=[HEADER, *ROWS])
    rewrite(file, "xl/worksheets/sheet1.xml", lambda xml: xml.replace(b'ref="A1:B4"', b'ref="A1:A2"'))
    assert_tie(calib.read(file))


def test_a_range_of_cells(tmp_path):
    file = workbook(tmp_path / "a.xlsx", Data=[HEADER, *ROWS, [1, 2], [3, 4]])
    assert_tie(calib.read(file, range="A1:B4"))


def test_limits_and_damage(tmp_path, monkeypatch):
    book = openpyxl.load_workbook(workbook(tmp_path / "a.xlsx", Data=[HEADER, *ROWS]))
    book["Data"]["XFD1048576"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(calib.InputError, match="cells, above the limit"):
        calib.read(tmp_path / "far.xlsx")
    (tmp_path / "cut.xlsx").write_bytes((tmp_path / "a.xlsx").read_bytes()[:900])
    with pytest.raises(calib.InputError, match="damaged"):
        calib.read(tmp_path / "cut.xlsx")
    monkeypatch.setattr(reader, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(calib.InputError, match="unpacks to"):
        calib.read(tmp_path / "a.xlsx")
