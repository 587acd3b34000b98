import hashlib
import json
import shutil
import subprocess
import sys
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import calib
from calib.study.loading import CAMPAIGNS
from tests.helpers import command

pytestmark = [pytest.mark.draws, pytest.mark.usefixtures("few_draws")]

NAMES = ["=1+1", "<b>x</b>", r"$\x$", "../a"]


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    out = tmp_path_factory.mktemp("fit")
    run = command("fit", "rilem-pullout", "--noise", "equal", "--vary", "none", "--out", out)
    assert run.status == 0 and str(out / "report.html") in run.out
    return out


@pytest.mark.slow
def test_result_json_keeps_the_contract(fitted):
    stored = json.loads((fitted / "result.json").read_text(), parse_constant=pytest.fail)
    low, high = stored["parameters"]["tau_max"]["interval"]
    assert stored["format"] == 2 and low < stored["parameters"]["tau_max"]["value"] < high
    assert stored["metrics"]["rms"] == pytest.approx(2050, rel=0.01) and len(stored["metrics"]["series"]) == 4
    assert all(set(warning) == {"code", "message"} for warning in stored["warnings"])
    file = "d16_lb80_free_end.csv"
    assert stored["data"][file] == hashlib.sha256((CAMPAIGNS / "rilem-pullout" / file).read_bytes()).hexdigest()


@pytest.mark.slow
def test_the_stored_study_runs_again(fitted, monkeypatch):
    stored = json.loads((fitted / "result.json").read_text())
    monkeypatch.chdir(CAMPAIGNS / "rilem-pullout")
    assert calib.fit(stored["study"]).values == {name: p["value"] for name, p in stored["parameters"].items()}


def test_the_report_stands_alone_and_marks_its_data(fitted):
    page = (fitted / "report.html").read_text(encoding="utf-8")
    assert page.count('src="data:image/png') == page.count("src=") == 5
    assert "digitized" in page and "slip below 0.005 mm: row 2-4" in page and "assumed" in page
    assert {file.name for file in (fitted / "figures").iterdir()} == {
        f"{name}.{kind}" for name in ("summary", "fit", "residuals", "law", "budget") for kind in ("png", "pdf")
    }


def test_the_workbook_holds_the_law_as_a_table(fitted):
    sheets = pd.read_excel(fitted / "result.xlsx", sheet_name=None, engine="calamine")
    tau_max, alpha = sheets["Parameters"]["value"]
    assert_allclose(sheets["Law"]["bond_stress [MPa]"], tau_max * (sheets["Law"]["slip [mm]"] / 0.1) ** alpha)
    assert len(sheets["Curves"]) == 97 and set(sheets["Curves"]["origin"]) == {"digitized"}


@pytest.mark.parametrize("law", ["power", "piecewise"])
@pytest.mark.slow
def test_predict_takes_a_results_values(tmp_path, law):
    result = calib.fit("rilem-pullout", law=law, search="local", specimens=["d28_lb84"], out=tmp_path)
    row = result.curves.dropna(subset="slip").iloc[-1]
    run = command("predict", "rilem-pullout", "--force", row["model"], "--result", tmp_path / "result.json", "--json")
    assert json.loads(run.out)["specimens"]["d28_lb84"]["slip"] == pytest.approx([row["slip"]])


@pytest.mark.slow
def test_names_stay_text(tmp_path):
    study = calib.load("rilem-pullout").document
    data = {"file": str(CAMPAIGNS / "rilem-pullout/d16_lb80_loaded_end.csv"), "source": "<script>1</script>"}
    study |= {"specimen": [study["specimen"][0] | {"name": name, "data": [data]} for name in NAMES], "fit": {}}
    calib.fit(study, out=tmp_path / "work/fit")
    copy = calib.save(calib.simulate(study), tmp_path / "work/made")
    assert [specimen.name for specimen in calib.load(copy).specimens] == NAMES
    assert {path.relative_to(tmp_path).parts[:2] for path in tmp_path.rglob("*.*")} == {
        ("work", "fit"),
        ("work", "made"),
    }
    page = (tmp_path / "work/fit/report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;x&lt;/b&gt;" in page and "<b>x</b>" not in page and "<script>" not in page
    book = openpyxl.load_workbook(tmp_path / "work/fit/result.xlsx")
    assert [cell.value for cell in book["Specimens"]["A"][1:]] == NAMES
    assert all(cell.data_type != "f" for sheet in book for row in sheet.iter_rows() for cell in row)


@pytest.mark.slow
def test_a_failed_write_leaves_the_old_report_whole(fitted, tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    shutil.copytree(fitted, tmp_path, dirs_exist_ok=True)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    monkeypatch.setattr(Path, "write_bytes", full_disk)
    run = command("fit", "rilem-pullout", "--law", "linear", "--out", tmp_path)
    assert run.status == 2 and "No space left" in run.err
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before


@pytest.mark.slow
def test_an_input_is_never_overwritten(tmp_path):
    file = calib.template("pullout", tmp_path / "result.xlsx")
    before = file.read_bytes()
    assert command("template", "tie", file).status == 2
    assert "is an input" in command("fit", file, "--out", tmp_path).err
    assert file.read_bytes() == before


@pytest.mark.parametrize(
    ("kind", "truth"),
    [
        ("tie", {"A1": 174, "A2": 29, "S1": 0.023}),
        ("pullout", {"tau_max": 5, "alpha": 0.35}),
        ("beam", {"ft": 2.3, "GF": 0.135}),
    ],
)
@pytest.mark.slow
def test_a_template_fits_its_own_example(tmp_path, kind, truth):
    result = calib.fit(calib.template(kind, tmp_path / "study.xlsx"))
    assert result.values == pytest.approx(truth, rel=0.1) and set(result.curves["origin"]) == {"synthetic"}


@pytest.mark.parametrize("saved_as", ["openpyxl", "xlsx", "ods", "xls"])
def test_a_filled_template_fits_like_its_toml_twin(tmp_path, saved_as):
    book = openpyxl.load_workbook(calib.template("pullout", tmp_path / "empty.xlsx"))
    source = CAMPAIGNS / "rilem-pullout/d28_lb84_loaded_end.csv"
    book["S1"].delete_rows(1, 100)
    book["S1"].title = "Cube 7"
    for row in source.read_text().splitlines():
        book["Cube 7"].append([cell if "[" in cell else float(cell) for cell in row.split(",")])
    changes = {
        "name": "Cube 7",
        "origin": "digitized",
        "bond_length [mm]": 84,
        "bar_diameter [mm]": 28,
        "Es [MPa]": "205 GPa",
    }
    for header, cell in zip(*book["Specimens"].iter_rows(max_row=2), strict=True):
        cell.value = changes.get(header.value, cell.value)
    book["Law"]["B4"] = "linear"
    file = tmp_path / "filled.xlsx"
    book.save(file)
    if saved_as != "openpyxl":
        office = shutil.which("soffice") or pytest.skip("LibreOffice is not installed")
        profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
        subprocess.run(
            [office, profile, "--headless", "--convert-to", saved_as, "--outdir", tmp_path / "saved", file], check=True
        )
        file = tmp_path / "saved" / f"filled.{saved_as}"
    (tmp_path / "twin.toml").write_text(f"""
        law = {{ name = "linear" }}
        [[specimen]]
        kind = "pullout"
        bond_length = 84
        bar_diameter = 28
        Es = 205000
        fy = 500
        concrete_area = 25400
        Ec = 30000
        data = ['{source}']
    """)
    assert calib.fit(file).parameters.equals(calib.fit(tmp_path / "twin.toml").parameters)


def test_a_mistake_in_a_template_is_named_by_its_cell(tmp_path):
    book = openpyxl.load_workbook(calib.template("pullout", tmp_path / "study.xlsx"))
    book["Specimens"]["F2"] = 210
    book.save(tmp_path / "study.xlsx")
    with pytest.raises(
        calib.InputError, match="sheet 'Specimens', cell F2, specimen S1, Es: 210 MPa is not plausible.*GPa"
    ):
        calib.load(tmp_path / "study.xlsx")


def test_read_prints_a_table_that_reads_back(tmp_path):
    (tmp_path / "a.txt").write_text("Ch 1 Kraft;Weg\nkN;mm\n1,5;0,25\n")
    run = command("read", tmp_path / "a.txt", "--column", "force=Ch 1 Kraft", "--column", "elongation=weg")
    assert run.out == "force [N],elongation [mm]\n1500,0.25\n" and "decimal mark is a comma" in run.err


def test_help_imports_nothing_heavy():
    code = "import sys, calib.cli; print({'numpy', 'pandas', 'numba', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
