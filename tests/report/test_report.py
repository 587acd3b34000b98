"""The report as its reader meets it: its notation, its units, its verdict, its figures, and the same in Word."""

import html
import io
import re
import shutil
import subprocess
from pathlib import Path

import docx
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from matplotlib.text import Text

import calib
from calib.cli import printing
from calib.findings import DECLARED, type_of
from calib.mechanics.laws import LAWS
from calib.messages import number, on_page, opening, say
from calib.report import style
from calib.report.notation import Formula, Notation
from calib.report.table import decimals, fixed
from calib.report.unit_system import US
from calib.results import verdict
from calib.study.loading import CAMPAIGNS
from tests.helpers import command

pytestmark = pytest.mark.usefixtures("few_draws")

TESTS = Path(__file__).parents[1]
MARKUP = "<b>x</b> & $a_1$ `y` {z}"


@pytest.fixture(scope="module")
def demo():
    return calib.fit("rilem-pullout")


def text_of(page):
    """What a reader sees, without what must be typed and the study file."""
    page = re.sub(r"(?s)<(style|pre|code)>.*?</\1>", "", page.read_text(encoding="utf-8"))
    return html.unescape(re.sub(r"<[^>]+>", "", re.sub(r"</(td|th|span|p)>", " ", page))).replace("\u00a0", " ")


@pytest.mark.slow
def test_the_first_screen_is_the_answer(demo, tmp_path):
    first, _, rest = text_of(calib.save(demo, tmp_path)).partition("Contents")
    for words in (
        "2 pull-out specimens (bar diameter 16 mm, bonded length 80 and 160 mm), with digitized data",
        "= 6.3 × (s/0.1)0.43",
        "τmax 6.3 5.0 to 7.9 MPa bond stress at a slip of 0.1 mm; not a bond strength scatter between specimens, 81 %",
        "two ends of specimen d16_lb160 disagree with the bar's own stretch",
        calib.anchorage(demo, 16, 200, free_slip=0.01).headline,
    ):
        assert words in first
    assert not re.findall(r"tau_|_slip|bond_length|\balpha\b", first + rest.partition("What was read")[0])
    for kind in ("Figure ", "Table ", "Figure S", "Table S"):
        numbers = [int(number) for number in re.findall(rf"{kind}(\d+)\.", first + rest)]
        assert numbers == list(range(1, len(numbers) + 1)) and numbers
    unfolded = re.sub(r"(?s)<details>.*?</details>", "", (tmp_path / "report.html").read_text(encoding="utf-8"))
    assert not re.search(r"(Figure|Table) S\d", unfolded) and not re.search(r"\de[-+]\d", first + rest)


@pytest.mark.slow
def test_the_terminal_is_short_and_verbose_has_the_rest(demo, capsys):
    printing.result(demo, us=False, verbose=False)
    short = capsys.readouterr().out
    assert len(short.split()) + 14 < 150 and short.count("Warning:") == 1  # with the progress and the report's path
    assert all(words in short for words in ("digitized", "not a bond strength", "only two specimens", "do not agree"))
    printing.result(demo, us=False, verbose=True)
    assert "-0.56 µm/kN" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("written", "printed"),
    [
        (lambda: number(-5.6e-7, ".2g"), "-5.6 × 10⁻⁷"),
        (lambda: number(5.61e-5, ".2g"), "0.000056"),
        (lambda: number(2.05e5, ".3g"), "205000"),
        (lambda: number(3e12, "g"), "3 × 10¹²"),
        (lambda: fixed(0.0, 15), "0"),
        (lambda: fixed(2.0, 15), "2"),
        (lambda: fixed(1.234e-8, 10), "1.23 × 10⁻⁸"),
    ],
)
def test_no_number_is_printed_as_a_program_would_write_it(written, printed):
    assert written() == printed


def test_a_warning_is_cut_between_its_sentences():
    text = "The tests end at 0.3 mm. So s1 = 1.8 mm is held, e.g. by default.\nContinue a test."
    assert [opening(text, most) for most in (10, 70)] == ["The tests end at 0.3 mm.", text.partition("\n")[0]]


@pytest.mark.slow
def test_us_units_reach_the_tables_the_warnings_and_the_workbook(demo, tmp_path):
    page = text_of(calib.save(demo, tmp_path, units="us"))
    in_ksi = demo.parameters.loc["tau_max", ["value", "low", "high"]] / 6.894757
    assert "τmax {:.2f} {:.2f} to {:.2f} ksi bond stress at a slip of 0.00394 in".format(*in_ksi) in page
    assert "At 9.23 kip they differ" in page
    assert not re.findall(r"\d (?:mm|MPa|kN|N)\b(?!/)|\[(?:mm|MPa)]", page.partition("BMCS Group, RWTH Aachen: ")[0])
    sheets = pd.read_excel(tmp_path / "result.xlsx", sheet_name=None, engine="calamine")
    tau = sheets["Parameters"].iloc[0]
    assert (tau["value"], tau["unit"]) == (pytest.approx(demo.values["tau_max"] / 6.894757), "ksi")
    assert sheets["Curves"]["data"].tolist() == pytest.approx(demo.curves["data"] / 4.448222)
    assert sheets["Specimens"]["bond_length [in]"].tolist() == pytest.approx([80 / 25.4, 160 / 25.4])
    assert sheets["Law"]["slip [in]"].max() == pytest.approx(2 * demo.largest_slip / 25.4)
    assert "kip" in sheets["Warnings"]["message"][0] and sheets["Tests by group"]["mean"].max() < 1


@pytest.mark.parametrize(
    ("value", "low", "high", "written"),
    [(12.3456, 11.234, 13.567, "12.3"), (0.4251, 0.31, 0.58, "0.43"), (1234.5, None, None, "1230"), (2, 1, 900, "2.0")],
)
def test_digits_follow_the_interval(value, low, high, written):
    assert fixed(value, decimals(value, *[low, high] * bool(low))) == written


def test_one_message_for_three_readers(demo):
    text = "{name!k} of {who} is {low:.3g ~mm} to {high:.3g mm}; see `free_slip`."
    message = say(text, "Set `toe = true`.", name="tau_max", who="tau_max `a`", low=2.54, high=25.4)
    assert message == "tau_max of tau_max `a` is 2.54 to 25.4 mm; see free_slip. Set toe = true."
    assert on_page(message) == "tau max of tau_max `a` is 2.54 to 25.4 mm; see free-end slip."
    runs = Notation(demo.study, US).runs(message)
    assert [run for run in runs if run.style] == [
        *[("τ", "variable"), ("max", "sub")],
        *[("free_slip", "code"), ("toe = true", "code")],
    ]
    assert "tau_max `a` is 0.1 to 1\u00a0in;" in "".join(run.text for run in runs)


@pytest.mark.parametrize(
    "law", [law for law in LAWS.values() if law.pieces and not law.varies_with_x], ids=lambda law: law.name
)
def test_the_printed_formula_is_the_law_and_each_parameter_has_a_meaning(law, demo):
    bond = law()
    for slip in (0.003, 0.05, 0.4, 1.0, 2.5, 5.0, 12.0):
        names = {"s": slip, "exp": lambda x: 2.718281828459045**x, **bond.values}
        pieces = [[text.replace("^", "**").replace("−", "-").replace("≤", "<=") for text in one] for one in law.pieces]
        (stress,) = [eval(formula, names) for formula, where in pieces if eval(where or "True", names)]
        assert stress == pytest.approx(bond.stress(slip)[0, 0], abs=1e-12)
    assert all(parameter.meaning for parameter in law.parameters.values())
    assert "_" not in Notation(demo.study).plain(Formula(law.equation))


@pytest.mark.slow
def test_findings_with_one_cause_are_one_warning(tmp_path):
    cube = {"name": "W", "kind": "pullout", "bar_diameter": 16, "bond_length": 80, "Es": 2e5}
    law = {"name": "mc2010", "tau_max": {"min": 0.5}} | dict.fromkeys(["s1", "s2", "s3", "tau_f", "alpha"], {})
    result = calib.fit({"law": law, "specimen": [cube | {"data": [str(TESTS / "trials/rigs/weak.csv")]}]})
    (group,) = verdict.by_cause(result.findings)  # the true tau_max is 0.3
    assert group[0].code == "at_bound" and {"unidentified", "systematic_misfit"} <= {one.code for one in group}
    assert "the fit of tau_max stopped at a limit" in (said := verdict.verdict(result)) and said.count(". ") == 2


def test_unrelated_findings_stay_apart_and_none_is_lost():
    findings = [type_of(code).saying("") for code in ("outlier", "ends", "bare_length", "weak", "systematic_misfit")]
    groups = [[one.code for one in group] for group in verdict.by_cause(findings)]
    assert groups == [["outlier"], ["ends", "bare_length", "systematic_misfit"], ["weak"]]


def test_what_a_warning_explains_is_declared_and_a_grave_one_leads_the_verdict():
    assert {code for declared in DECLARED.values() for code in declared.explains} <= DECLARED.keys()
    copied = calib.fit(TESTS / "data/samples/same-record-twice/study.toml", search="local")
    assert verdict.verdict(copied).startswith("Do not quote these values yet, because some specimens have identical")


@pytest.mark.parametrize("stored", ["campaign-1", "random-2", "posterior-1"])
@pytest.mark.slow
def test_letters_have_seven_points_at_90_mm_and_stay_within_the_figure(stored):
    for name, figure in calib.figures(calib.reopen(TESTS / "stored" / stored), width="90mm").items():
        texts = [text for text in figure.findobj(Text) if text.get_text().strip()]
        assert figure.get_figwidth() == pytest.approx(90 / 25.4) and min(text.get_size() for text in texts) >= 7, name
        box = figure.get_tightbbox()
        assert box.x0 > -0.02 and box.x1 < figure.get_figwidth() + 0.02, name


def test_curves_and_bars_differ_without_their_colour(demo):
    assert (
        len({str(style.line(i)["linestyle"]) for i in range(9)})
        == len({style.dots(i)["marker"] for i in range(9)})
        == 9
    )
    bars = calib.figures(demo)["budget"].axes[0].containers
    greys = [sum(w * c for w, c in zip((0.3, 0.59, 0.11), to_rgb(own[0].get_facecolor()), strict=True)) for own in bars]
    assert abs(greys[0] - greys[1]) > 0.2


@pytest.mark.slow
def test_word_and_a_name_with_markup(demo, tmp_path):
    study = demo.study.document
    data = {"file": str(CAMPAIGNS / "rilem-pullout/d16_lb160_loaded_end.csv"), "origin": "digitized"}
    study = study | {"specimen": [study["specimen"][1] | {"name": MARKUP, "data": [data]}], "fit": {}, "anchorage": {}}
    result = calib.fit(study, search="local", law="linear", out=tmp_path / "fit")
    assert f"its force for specimen {MARKUP} is about" in text_of(tmp_path / "fit/report.html")
    assert "<b>x</b>" not in (tmp_path / "fit/report.html").read_text(encoding="utf-8")
    assert "<b>" not in calib.export(result, "latex")
    assert command("export", tmp_path / "fit", "--to", "docx", "--out", file := tmp_path / "paper.docx").status == 0
    written = docx.Document(io.BytesIO(file.read_bytes()))
    text = "\n".join(paragraph.text for paragraph in written.paragraphs)
    assert all(words in text for words in ("Verdict.", "Figure 1.", "Table 1.", "It used least squares", MARKUP))
    assert written.inline_shapes and "modelled as a one-dimensional bar" in text
    (equation,) = written.element.xpath("//m:oMath")
    assert (
        "".join(part.text for part in equation.iter("{*}t")).startswith("τ = A1")
        and equation.find("{*}sSub") is not None
    )
    assert [(run.text, run.font.subscript) for run in written.tables[0].cell(1, 0).paragraphs[0].runs] == [
        ("A", None),
        ("1", True),
    ]
    assert "is kept" in command("export", tmp_path / "fit", "--to", "docx", "--out", file).err
    if office := shutil.which("soffice"):
        profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
        subprocess.run(
            [office, profile, "--headless", "--convert-to", "txt:Text", "--outdir", tmp_path, file], check=True
        )
        assert MARKUP in (tmp_path / "paper.txt").read_text(encoding="utf-8")
