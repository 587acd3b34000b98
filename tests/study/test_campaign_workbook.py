"""A folder of raw records, through one workbook, to a report."""

import json
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import calib
from tests.helpers import command, workbook

pytestmark = pytest.mark.usefixtures("few_draws")

FOLDER = Path(__file__).parents[1] / "trials/campaign"
TRUTH = pd.read_csv(FOLDER / "truth.csv", index_col=0)
CURVE = [["free_slip [mm]", "force [kN]"], *([i / 10, -30 * i**0.4] for i in range(1, 10))]
CUBE = {"kind": "pullout", "bar_diameter": 16, "bond_length": 80, "Es": 2e5}


@pytest.mark.thorough
def test_two_commands_take_a_folder_to_its_report(tmp_path):
    assert command("template", "pullout", tmp_path / "c.xlsx", "--from", FOLDER).status == 0
    book = openpyxl.load_workbook(tmp_path / "c.xlsx")
    header, common, *rows = book["Specimens"].iter_rows()
    column = {cell.value.split(" [")[0]: i for i, cell in enumerate(header)}
    assert [row[0].value for row in rows] == list(TRUTH.index)
    keys = {
        "Es": 2e5,
        "Ec": 33e3,
        "concrete_area": 4e4,
        "columns": "free_slip = LVDT1, LVDT2",
    }
    for key, value in keys.items():
        common[column[key]].value = value
    for row, own in zip(rows, TRUTH.itertuples(), strict=True):
        keys = {"group": own.mix, "fc": own.fc, "bar_diameter": own.bar_diameter, "bond_length": 5 * own.bar_diameter}
        for key, value in keys.items():
            row[column[key]].value = value
    next(row for row in book["Law"] if row[0].value == "tau_max")[8].value = "fc = 0.5"
    book.save(tmp_path / "c.xlsx")

    run = command("fit", tmp_path / "c.xlsx", "--out", tmp_path / "out")
    result, page = (
        json.loads((tmp_path / "out/result.json").read_text()),
        (tmp_path / "out/report.html").read_text("utf-8"),
    )
    own = [result["specimens"][name]["tau_max"]["value"] for name in TRUTH.index]
    low, high = result["parameters"]["tau_max.k"]["interval"]
    assert own == pytest.approx(TRUTH["tau_max"].tolist(), rel=0.02) and 2.3 < low < 2.5 < high < 2.85
    assert "Warning" not in run.out and len(run.out.splitlines()) < 20
    assert "figures/records.pdf" in page and "a toe in 24" in run.out
    order = [
        page.index(mark) for mark in ("Verdict", "figures/group-3.pdf", "figures/fit.pdf", "figures/parameters.pdf")
    ]
    assert order == sorted(order) and len(list((tmp_path / "out/figures").glob("*.png"))) <= 9


def book(path, law=(), **cells):
    row = {"name": "S1"} | CUBE | {"sign": "force = -1"} | cells
    rows = [["parameter", "value", "fit", "powers"], ["law", "power"], *law]
    return workbook(path / "s.xlsx", Law=rows, Specimens=[list(row), list(row.values())], S1=CURVE, Other=CURVE[:5])


@pytest.mark.parametrize(
    ("cells", "rows"),
    [
        ({}, 9),
        ({"sign": "{ force = -1 }"}, 9),
        ({"sign": "sign = { force = -1 }", "sheet": "Other"}, 4),
        ({"range": "0.25 to 0.75"}, 5),
        ({"range": "[0.25, 0.75]"}, 5),
        ({"range": "0.25; 0.75"}, 5),
        ({"range": "force = 40 kN to 60 kN"}, 3),
        ({"range": "A1:B4"}, 3),
        ({"zero": "free_slip"}, 8),
        ({"zero": False}, 9),
        ({"columns": "slip = 1, force = 2", "units": "slip = mm; force = kN"}, 9),
    ],
)
def test_the_options_of_a_data_entry_can_stand_in_a_row(cells, rows, tmp_path):
    assert len(calib.load(book(tmp_path, **cells)).data) == rows


def test_further_columns_are_kept_and_near_misses_are_refused(tmp_path):
    law = [["tau_max", None, "yes", "rib area^0.5"]]
    result = calib.fit(book(tmp_path, law, **{"Rib area": 0.08, "operator": "Ana", "date": "3 May"}))
    assert result.study.geometry.loc["S1", ["rib_area", "operator", "date"]].tolist() == [0.08, "Ana", "3 May"]
    assert list(result.values) == ["tau_max.k"] and "operator and date" in result.study.source.notes[1]
    for header, key in (("fcm", "fc"), ("groups", "group"), ("concrete ara", "concrete_area")):
        with pytest.raises(calib.InputError, match=f"cell G2: '{header}' is not a key. Did you mean '{key}'"):
            calib.load(book(tmp_path, **{header: 1}))
