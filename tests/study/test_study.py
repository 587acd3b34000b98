import json
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import calib
from benchmarks.cases import CUBE, LONG_TIE, SHORT_TIE
from calib.mechanics.laws import LAWS
from tests.helpers import command

STUDY = """
[law]
name = "bilinear"
A1 = { start = 174, min = 10, max = 5000 }
A2 = { start = 29 }
S1 = 0.023

[[specimen]]
name = "T1"
kind = "tie"
length = 1500
bar_diameter = 10
concrete_area = 7775
Es = "210 GPa"
Ec = 30000
ft = 2.5
fy = 500
"""


def one(law, kind, **keys):
    return {
        "law": {"name": law} if isinstance(law, str) or callable(law) else law,
        "specimen": [{"name": "S", "kind": kind, **keys}],
    }


@pytest.fixture
def study(tmp_path):
    def write(old="", new="", encoding="utf-8"):
        (tmp_path / "study.toml").write_text(STUDY.replace(old, new) if old else STUDY + new, encoding=encoding)
        return tmp_path / "study.toml"

    return write


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("bar_diameter", "bar_diamter", "specimen T1: 'bar_diamter' is not a key here. Did you mean 'bar_diameter'?"),
        ("A2 =", "a2 =", "Did you mean 'A2'?"),
        ("start = 29", "strat = 29", "A2: 'strat' is not a key here. Did you mean 'start'?"),
        ("bilinear", "bilenear", "Did you mean 'bilinear'?"),
        ('"tie"', '"tye"', "Did you mean 'tie'?"),
        ("[law]", "[laws]", "Did you mean 'law'?"),
        ("start = 174", "start = 9000", "A1: start = 9000 lies outside its bounds, 10 to 5000"),
        ("min = 10,", "min = 6000,", "min (6000) must be below max"),
        ("S1 = 0.023", "S1 = -1", "S1: -1 mm is not plausible; it must be above 0"),
        ("S1 = 0.023", "S1 = nan", "S1: nan mm is not plausible"),
        ("S1 = 0.023", 'S1 = { prior = "gauss" }', "is not a prior"),
        ("7775", "-7775", "concrete_area: -7775 mm^2 is not plausible"),
        ('"210 GPa"', "210", 'for 210 GPa, write "210 GPa"'),
        ("30000", "30", "Ec: 30 MPa is not plausible"),
        ('"210 GPa"', '"210 kN"', "Es: '210 kN' is not a value in MPa"),
        ("length = 1500", "length = 1.5", 'write "1.5 m"'),
        ("length = 1500", "length = true", "length: True is not a value in mm"),
        ("length = 1500", "", "length is missing"),
        ("ft = 2.5", "", 'give ft, or set cracking = "none"'),
        ("ft = 2.5", "ft = 2,5", "line 16"),
        ("", "diameter = 100", "give the section once"),
        ("", 'cracking = "halfing"', "cracking: 'halfing' will not do. It should be 'halving'"),
        ("", 'cracking = "observed"\ncracks = [{ x = 2000, force = 1e4 }]', "inside the tie"),
        ("", 'data = ["nowhere.csv"]', "nowhere.csv: there is no such file"),
        ("", 'data = [{ file = "a.csv", colums = {} }]', "Did you mean 'columns'?"),
        ("", '[fit]\nnoise = "equals"', "noise: 'equals' will not do"),
        ("", '[fit]\nspecimens = ["T2"]', "there is no specimen 'T2'"),
        ("", "[shared]\nEcc = 1", "Did you mean 'Ec'?"),
        ("", "", "there is nothing to fit"),
    ],
)
def test_bad_input_gets_a_sentence(study, old, new, message):
    run = command("fit", study(old, new), "--out", study(old, new).parent / "out")
    assert run.status == 2 and message in run.err and len(run.err.splitlines()) == 1
    assert not (study().parent / "out").exists()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_predict_prints_the_contract(study, encoding):
    run = command("predict", study(encoding=encoding), "--force", "5000,22 kN,45000", "--json")
    tie = json.loads(run.out)["specimens"]["T1"]
    assert_allclose(tie["elongation"][:2], [0.060090719, 0.86913178], rtol=1e-6)
    assert_allclose(tie["crack_width"][:2], [2 * 0.016092729, 2 * 0.098638742], rtol=1e-6)
    assert_allclose(tie["cracking_forces"], [20812.0, 20871.82, 23317.48], rtol=1e-6)
    assert tie["cracks"] == [0, 3, None] and tie["end_slip"][2] is None
    assert tie["status"] == ["ok", "ok", "past yield"] and "past yield" in run.err


def test_a_pulled_out_bar_and_a_failed_solve_are_reported_as_such():
    def broken(s, k=100.0):
        return k * s if s < 0.05 else math.nan

    pulled = calib.predict(one("trilinear", "pullout", **CUBE), [1e4, 5e4]).table
    failed = calib.predict(one(broken, "tie", **SHORT_TIE), [5e3, 9e4]).table
    assert pulled["status"].tolist() == ["ok", "pulled out"] and np.isnan(pulled["slip"][1])
    assert failed["status"].tolist() == ["ok", "solve failed"] and np.isnan(failed["elongation"][1])


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(("kind", "keys"), [("tie", LONG_TIE), ("pullout", CUBE), ("pullout", CUBE | {"fy": 300})])
def test_naming_a_law_is_enough(law, kind, keys):
    study = calib.load(one(law, kind, **keys))
    table = calib.predict(study).table
    assert study.unknowns and (table["status"] == "ok").all() and table["force"].max() > 1e4


def test_what_is_left_out_is_fitted_only_if_no_table_is_given():
    def fitted(**law):
        return list(calib.load(one({"name": "bilinear", **law}, "tie", **LONG_TIE)).unknowns)

    assert fitted() == ["A1", "A2", "S1"]
    assert fitted(S1=0.02) == ["A1", "A2"]
    assert fitted(A2={}) == ["A2"]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("force [kN],elongation [mm]\n-1,0.1\n-2,0.2\n", "mostly negative.*sign"),
        ("force [kN],Weg [mm]\n1,0.1\n2,0.2\n", "only force could be read.*Weg"),
        ("force [kN],A [um/m],B [um/m]\n1,1,2\n", "gauges A and B have no positions"),
        ("force [MN],elongation [mm]\n1,0.1\n2,0.2\n", "past the yield force"),
    ],
)
def test_data_that_do_not_suit_the_specimen(study, tmp_path, table, message):
    (tmp_path / "t.csv").write_text(table)
    with pytest.raises(calib.InputError, match=message):
        calib.load(study(new='data = ["t.csv"]'))


def test_stress_and_mean_strain_stand_for_force_and_elongation(study, tmp_path):
    (tmp_path / "t.csv").write_text("stress [MPa],mean strain [‰]\n0,0\n100,0.2\n,0.3\n600,3\n", encoding="utf-8")
    loaded = calib.load(study(new='data = ["t.csv"]'))
    assert_allclose(loaded.data[["force", "elongation"]], [[2500 * math.pi, 0.3]])
    notes = " ".join(loaded.specimens[0].record.notes["t.csv"])
    for reason in (
        "empty cell among force and elongation: row 4",
        "zero in force and elongation: row 2",
        "kN (fy = 500 MPa): row 5",
    ):
        assert reason in notes


def test_simulation_is_seeded_labelled_and_can_be_fitted(study, tmp_path):
    for folder in "ab":
        assert command("simulate", study(), "--seed", 3, "--out", tmp_path / folder).status == 0
    first, second = (calib.load(tmp_path / folder / "study.toml") for folder in "ab")
    assert first.data.equals(second.data) and set(first.data["origin"]) == {"synthetic"}
    assert calib.read(next((tmp_path / "a").glob("*.csv"))).origin == "synthetic"
    assert calib.fit(first).values == pytest.approx({"A1": 174, "A2": 29}, rel=0.1)
    assert command("simulate", study(), "--out", tmp_path / "a").status == 2


def test_a_count_that_is_copied_down_beside_a_curve_is_one_fact(tmp_path):
    rows = "".join(f"{0.1 * i:.1f},{4 * i},5\n" for i in range(1, 11))
    (tmp_path / "tie.csv").write_text(f"elongation [mm],force [kN],crack count\n{rows}")
    tie = {"kind": "tie", "length": 900, "bar_diameter": 12, "diameter": 90, "Es": 2e5, "Ec": 3e4, "ft": 2.8}
    study = calib.load({"law": {"name": "power"}, "specimen": [tie | {"data": str(tmp_path / "tie.csv")}]})
    assert study.data["crack_count"].dropna().tolist() == [5]
