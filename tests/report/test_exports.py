"""The law in finite-element programs, and the tables in LaTeX.

CalculiX and pdflatex run where they are installed. Elsewhere, the text is compared with some that they have accepted.
"""

import io
import re
import shutil
import subprocess
from pathlib import Path

import docx
import numpy as np
import openpyxl
import pandas as pd
import pytest

import calib
from benchmarks.peers import calculix
from calib.mechanics.laws import LAWS
from calib.report import spreadsheet
from calib.report.exports.springs import TOLERANCE, candidates, polyline
from calib.report.table import Label, Table
from tests.helpers import codes, command
from tests.inference.test_population import FIVE, study

pytestmark = pytest.mark.draws

ACCEPTED = Path(__file__).parent / "accepted"
BAR = {"kind": "pullout", "bar_diameter": 16, "bond_length": 80, "Es": 2e5}
DRAWN = 0.005  # the characteristic law is a quantile of draws, and the table's value is integrated
STIFFNESS = 2e5 * np.pi * 64
CASES = {
    "power": {"name": "power", "tau_max": {"start": 6}, "alpha": 0.4},
    "softening": {"name": "mbpe", "tau_max": {"start": 12}, "s1": 0.5, "alpha": 0.25, "p": 0.3, "tau_f": 5},
}
NASTY = "A_1 & 5% \\input{x}\n[exit] \\"
NUMBER = re.compile(r"\d+\.?\d*(?:[eE][-+]?\d+)?")


@pytest.fixture(scope="module", params=CASES)
def case(request):
    made = calib.simulate({"law": CASES[request.param], "specimen": [BAR]}, scatter=0.001)
    return request.param, calib.fit(made, search="local")


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    names = [NASTY, "ü τ 中", "[x]", "d", "e", "f"]
    document = study(tmp_path_factory.mktemp("nasty"), [*FIVE, 13.0], group=[NASTY] * 3 + ["[B]"] * 3)
    document["specimen"] = [one | {"name": name} for one, name in zip(document["specimen"], names, strict=True)]
    return calib.fit(document | {"about": {"source": NASTY}})


def ours(result, slips):
    specimen = result.study.specimens[0]
    return specimen.model.at(result.study.bond(result.values), "slip", slips)["force"][0]


def as_accepted(text, name):
    kept = (ACCEPTED / name).read_text()
    numbers = [[float(n) for n in NUMBER.findall(one)] for one in (text, kept)]
    return NUMBER.sub("#", text).split() == NUMBER.sub("#", kept).split() and numbers[0] == pytest.approx(
        numbers[1], rel=0.02
    )


def test_opensees_gives_our_curve(case, tmp_path):
    peer = pytest.importorskip("benchmarks.peers.opensees")
    result, slips = case[1], np.linspace(0.01, 1, 60) * case[1].largest_slip
    text = calib.export(result, "opensees", tmp_path / "bond.py", element_length=4)
    assert peer.pullout(text, 80, 20, STIFFNESS, slips) == pytest.approx(ours(result, slips), rel=0.02)
    tcl = calib.export(result, "opensees", element_length=4).splitlines()[-1]
    assert tcl.startswith("uniaxialMaterial ElasticMultiLinear 1 0.0 -strain -")
    assert NUMBER.findall(tcl)[2:] == [n for line in text.splitlines()[-3:-1] for n in NUMBER.findall(line)]


def test_calculix_gives_our_curve(case):
    name, result = case
    text = calib.export(result, "abaqus", element_length=4)
    if shutil.which("ccx"):
        slips, forces = calculix.pullout(text, 80, 20, STIFFNESS, result.largest_slip)
        assert slips[-1] == pytest.approx(result.largest_slip) and forces[slips > 0.01] == pytest.approx(
            ours(result, slips[slips > 0.01]), rel=0.02
        )
    assert as_accepted(text, f"{name}.inp")


def test_a_law_with_many_corners_keeps_to_the_programs_limits():
    """OpenSees up to 3.6 crashes on more than 64 points, and Ansys takes 20 on one side."""
    slips = np.geomspace(0.002, 1, 30)
    law = {"name": "piecewise", "slips": slips.tolist()} | {f"tau{i}": 10 * s**0.3 for i, s in enumerate(slips, 1)}
    study = {"law": law | {"tau20": {"start": law["tau20"]}}, "specimen": [BAR]}
    result = calib.fit(calib.simulate(study, scatter=0.001), search="local", inputs="exact")
    assert len(calib.export(result, "abaqus").split("1, 1\n")[1].splitlines()) > 64
    assert 20 < len(calib.export(result, "opensees").split("-strain")[1].split("-stress")[0].split()) <= 64
    assert 20 < len(NUMBER.findall(calib.export(result, "ansys").split("\nR,1,")[1])) <= 40


def test_the_latex_compiles_and_a_name_stays_text(campaign, tmp_path):
    text = calib.export(campaign, "latex", tmp_path / "paper.tex")
    assert r"A\_1 \& 5\% \textbackslash{}input\{x\} {[}exit{]}" in text and r"\input" not in text
    if shutil.which("pdflatex"):
        (tmp_path / "calib-references.bib").write_text("% from an earlier export")
        for step in (
            ["pdflatex", "-halt-on-error", "paper"],
            ["bibtex", "paper"],
            ["pdflatex", "-halt-on-error", "paper"],
        ):
            subprocess.run(step, cwd=tmp_path, check=True, capture_output=True, stdin=subprocess.DEVNULL)
        assert "@article" in (tmp_path / "calib-references.bib").read_text()
    assert as_accepted(text, "campaign.tex")


@pytest.mark.parametrize("to", ["opensees", "abaqus", "table"])
def test_a_name_stays_within_its_comment(campaign, to):
    lines = calib.export(campaign, to, group=NASTY).splitlines()
    assert all(line.startswith(("# ", "** ")) for line in lines if "exit" in line or "input" in line)
    assert any("[exit]" in line for line in lines) and not any("\\" in line for line in lines)


def columns(text):
    return pd.read_csv(io.StringIO(text), comment="#")


def test_units_groups_and_the_characteristic_law(campaign):
    table = columns(
        calib.export(campaign, "table", group="[B]", which="characteristic", units="N-m", bar_diameter="1 in")
    )
    strength = campaign.population["characteristic"]["[B].tau_max"]
    drawn = table["bond_stress [Pa]"].max() / 1e6
    assert table["force [N]"].max() == pytest.approx(drawn * np.pi * 25.4 * 10) and 0.001 in table["slip [m]"].tolist()
    assert drawn == pytest.approx(strength, rel=DRAWN) and np.allclose(table, -table[::-1])
    with pytest.raises(calib.InputError, match="name one"):
        calib.export(campaign, "table")


def test_a_characteristic_law_lowers_a_factor_of_the_stress(tmp_path):
    law = {"name": "scaled_secant", "beta": {}, "tau_max": 12, "s1": 1}
    result = calib.fit(study(tmp_path, FIVE, law, shape=lambda stress: lambda slip: stress * slip))
    median, low = (columns(calib.export(result, "table", which=which)) for which in ("median", "characteristic"))
    share = result.population["characteristic"]["beta"] / result.values["beta"]
    assert share < 0.9 and low["force [N]"].max() / median["force [N]"].max() == pytest.approx(share, rel=DRAWN)


@pytest.mark.parametrize("name", LAWS)
def test_few_points_follow_each_law_within_one_percent(name):
    bond = LAWS[name]()
    slip = candidates(bond.corners, 1.0, 6000)
    stress = bond.stress(slip, 20.0)[0]
    kept = polyline(slip, stress, 1.0, TOLERANCE, bond.corners)
    slip, stress = slip[kept], stress[kept]
    dense = np.geomspace(1e-4, 100, 5000)
    exact = bond.stress(dense, 20.0)[0]
    assert (
        np.abs(np.interp(dense, slip, stress) - exact) <= 0.01 * np.maximum(exact, exact[dense <= 1].max() / 4)
    ).all()
    assert len(slip) < 50 and slip[0] == stress[0] == 0 < slip[1] and (np.diff(slip) > 0).all()


def test_a_law_that_varies_along_the_bar_is_given_by_distance(tmp_path):
    made = calib.simulate({"law": {"name": "exponential"}, "specimen": [{"kind": "local"}]})
    result = calib.fit(made, search="local", fix={"tau1": 0.083})
    peaks = columns(calib.export(result, "table", bar_diameter=16, element_length=15)).groupby("x [mm]").max()
    assert peaks["bond_stress [MPa]"].tolist() == pytest.approx([2.78, 4.07, 5.29, 6.22, 6.64], rel=0.02)


def test_the_command_spares_a_users_file(tmp_path):
    stored = Path(__file__).parents[1] / "stored/posterior-1"
    (tmp_path / "mine.inp").write_text("*NODE")
    assert command("export", stored, "--to", "abaqus", "--out", tmp_path / "mine.inp").status == 2
    assert [command("export", stored, "--to", "abaqus", "--out", tmp_path / "new.inp").status for _ in "12"] == [0, 0]
    assert "three or more" in command("export", stored, "--to", "table", "--which", "characteristic").err


@pytest.mark.slow
def test_signs_are_typeset_and_wide_and_long_tables_fit_the_page(tmp_path):
    groups = ["Δm ≥ 5 ‰, Φ16, recycled aggregate, cast at the top of a deep form", *(f"mix {i}" for i in range(32))]
    rows = [BAR | {"group": group, "bond_strength": 10 + i + j / 9} for j, group in enumerate(groups) for i in range(2)]
    result = calib.fit({"law": {"name": "mc2010"}, "shared": {"origin": "synthetic"}, "specimen": rows}, inputs="exact")
    text = calib.export(result, "latex", tmp_path / "paper.tex")
    assert r"$\Delta$m $\ge$ 5 \textperthousand{}, $\Phi$16" in text and "(U+" not in text
    assert r"\caption{Continued.}" in text and r"\linewidth-2\tabcolsep" in text
    if shutil.which("pdflatex"):
        subprocess.run(
            ["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, check=True, capture_output=True, input=b""
        )
        log = (tmp_path / "paper.log").read_text(errors="replace")
        assert "Overfull" not in log and "too large" not in log


@pytest.mark.slow
def test_no_character_in_a_name_breaks_the_word_file_or_the_workbook(tmp_path):
    names = ["a\uffff", "b\ufffe\x0b", "c\ud800\x00"]
    rows = [BAR | {"name": name, "bond_strength": 10 + i, "fc": 30 + i} for i, name in enumerate(names)]
    result = calib.fit({"law": {"name": "mc2010"}, "shared": {"origin": "synthetic"}, "specimen": rows})
    calib.export(result, "docx", tmp_path / "report.docx")
    cells = {
        cell.text.strip() for table in docx.Document(tmp_path / "report.docx").tables for cell in table.columns[0].cells
    }
    assert {"a", "b", "c"} <= cells
    assert openpyxl.load_workbook(io.BytesIO(spreadsheet.of_tables({"Names": Table({Label("name"): names})})))


def test_exports_say_what_their_programs_need(case):
    result = case[1]
    assert "Abaqus/Standard" in calib.export(result, "abaqus")
    by_units = {units: codes(calib.export(result, "bond_sp01", fy=400, units=units)) for units in ("N-mm", "kip-in")}
    assert by_units["N-mm"] - by_units["kip-in"] == {"units"}


@pytest.mark.parametrize("to", ["atena", "DIANA", "lsdyna", "ls-dyna"])
def test_other_programs_are_pointed_to_the_table(campaign, to):
    with pytest.raises(calib.InputError, match="Export to 'table'"):
        calib.export(campaign, to)


def test_the_methods_credit_a_laws_own_source_and_no_held_values(campaign):
    text = calib.export(campaign, "latex")
    assert "Model Code 2010 law of fib (2013)" in text and "Croce" not in text
