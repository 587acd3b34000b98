"""Whole jobs on the page, in a real browser, with no terminal and no editor. All records are synthetic."""

import json
import re
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import calib
from tests.app.driver import Server, User

pytestmark = pytest.mark.slow

TRIALS = Path(__file__).parents[1] / "trials"


def numbers(archive):
    with zipfile.ZipFile(archive) as opened:
        return {
            name: one["value"] for name, one in json.loads(opened.read("results/result.json"))["parameters"].items()
        }


def paste_columns(user, text):
    user.page.locator("textarea").evaluate("(box, text) => { box.value = text }", text)
    user.press("Read these columns")


def drawn_model(user):
    return user.page.evaluate("() => getElement(document.querySelector('.record-chart')).options.series[0].data")


@pytest.mark.thorough
def test_raw_records_and_a_pasted_table_give_a_report_by_mix(user, tmp_path):
    files = sorted((TRIALS / "campaign").glob("?-*.csv"))
    user.drop(*files)
    rows = [
        f"{file.stem}\t{file.stem[0]}\t{(d := int(file.stem[2:4]))}\t{d / 2:.1f}".replace(".", ",") for file in files
    ]
    user.paste("Specimen", "\r\n".join(["Name\tMix\tBar diameter [mm]\tBonded length [cm]", *rows[::-1]]))
    expect(user.page.get_by_label("Bonded length", exact=True).nth(1)).to_have_value("6 cm")
    user.fill("Bar's modulus", "200 kg")
    expect(user.page.locator("input[aria-invalid=true]")).to_have_count(1)
    user.fill("Bar's modulus", "200 GPa", 1)
    user.page.keyboard.press("Control+d")
    expect(user.page.get_by_label("Bar's modulus", exact=True).last).to_have_value("200 GPa")
    user.fill("Bar's modulus", "")
    user.press("Show the records")
    for transducer in ("LVDT1", "LVDT2"):
        with user.redrawn():
            user.choose(f"What {transducer} is", "Free-end slip")
    user.sees("Mended in")
    user.press("4. Law")
    user.press("Leave it out")
    user.fill("Why? The report prints it", "the grip slipped")
    user.press("Fit and report")
    assert "Model Code 2010" in user.report
    expect(user.page.frame_locator("iframe").locator("body")).to_contain_text(
        "Left out of this fit: A-12-1 (the grip slipped)"
    )
    found, truth = (
        numbers(user.download("Download everything (zip)", tmp_path)),
        pd.read_csv(TRIALS / "campaign/truth.csv", comment="#"),
    )
    for mix, own in truth.iloc[1:].groupby(truth.iloc[1:, 0].str[0]):
        assert found[f"{mix}.tau_max"] == pytest.approx(np.exp(np.log(own["tau_max"]).mean()), rel=0.05)


def test_a_pasted_curve_gives_an_anchorage_length_and_nothing_is_lost(user, server, tmp_path):
    curve = calib.read(TRIALS / "rigs/pair-a.csv").table  # a power law with tau_max 10 and alpha 0.35
    block = "".join(f"{slip:.5f}\t{force / 1e3:.3f}\n" for slip, force in curve[["free_slip", "force"]].to_numpy())
    paste_columns(user, block.replace(".", ","))
    with user.redrawn():
        user.choose("The first column is", "Free-end slip")
    user.press("Use these columns")
    user.paste("Bonded length", "80,0\t16 mm\t200 000")
    user.press("Show the records")
    user.press("Choose a law")
    user.sees("stress at a slip of")
    before = drawn_model(user)
    for _ in range(5):
        user.page.get_by_role("slider", name="tau_max").press("PageUp")
    user.page.wait_for_function(
        "last => getElement(document.querySelector('.record-chart')).options.series[0].data.at(-1)[1] > 1.1 * last",
        arg=before[-1][1],
    )
    with user.redrawn():
        user.fill("Value of alpha", "-3")
        user.page.keyboard.press("Enter")
    expect(user.page.get_by_role("alert")).to_contain_text("not plausible")
    assert float(user.page.get_by_label("Value of alpha").input_value()) > 0
    user.fill("Value of alpha", "0,35")
    user.page.locator(".parameter", has=user.page.get_by_label("Value of alpha")).get_by_text("hold").click()
    expect(user.page.get_by_label("Least alpha")).to_have_count(0)
    expect(user.page.locator(".veil")).to_be_hidden()
    box = user.page.locator(".record-chart").bounding_box()
    user.page.mouse.move(box["x"] + 58, box["y"] + 100)
    user.page.wait_for_timeout(300)
    user.page.mouse.down()
    user.page.mouse.move(box["x"] + 0.7 * box["width"], box["y"] + 100, steps=4)
    user.page.mouse.up()
    user.sees("Use all")
    assert drawn_model(user)[-1][0] < 0.8 * before[-1][0]
    user.press("Quick fit")
    user.sees("Fit 1. Power law")
    assert float(user.page.get_by_label("Value of tau_max").input_value()) == pytest.approx(10, rel=0.01)
    with user.redrawn():
        user.page.locator(".trial .q-checkbox").click()
    user.page.get_by_role("slider", name="tau_max").press("PageUp")
    user.sees("The study has changed since.")
    user.press("Fit and report")
    first = numbers(archive := user.download("Download everything (zip)", tmp_path))
    assert first["tau_max"] == pytest.approx(10, rel=0.01) and "alpha" not in first
    workbook = user.download("Save as a workbook", tmp_path)
    user.press("Use the law")
    user.fill("Bar diameter [mm]", "16")
    user.fill("Bar stress [MPa]", "0,4 GPa")
    user.fill("Free-end slip limit [mm]", "0,1")
    user.press("Calculate")
    with zipfile.ZipFile(archive) as opened:
        opened.extractall(tmp_path / "zip")
    length = calib.anchorage(tmp_path / "zip/results", 16, 400, free_slip=0.1).table["length"]["calibrated"]
    assert 0.8 < length / (16 * 400 / 4 / 10) < 1  # the stress is at least 10 MPa all along
    assert f"{length:.0f}\xa0mm" in user.report
    user.press("Export")
    user.fill("Bar diameter [mm]", "25")
    assert "uniaxialMaterial" in user.download("Download", tmp_path).read_text()
    assert "but the tests had 16" in user.report

    with user.redrawn():
        user.press("1. Data")
    user.drop(workbook)
    user.press("Choose a law")
    user.press("Fit and report")
    assert numbers(user.download("Download everything (zip)", tmp_path / "again")) == pytest.approx(first, rel=1e-6)
    with user.redrawn():
        user.press("1. Data")
    user.drop(archive)
    assert "power law" in user.report

    restarted = Server(tmp_path, home=server.home)
    try:
        later = User(user.page.context, restarted)
        later.page.get_by_label("Or go on with earlier work").click()
        later.page.get_by_role("option", name=re.compile(r"^pasted under power")).last.click()
        assert "power law" in later.report
        later.press("2. Specimens")
        expect(later.page.get_by_label("Bonded length", exact=True).first).to_have_value("80")
        later.press("1. Data")
        count = len(list(server.home.glob("work/*")))
        later.choose("Delete", "study.xlsx: pasted")
        with later.redrawn():
            later.press("Delete it")
        assert len(list(server.home.glob("work/*"))) == count - 1
    finally:
        restarted.stop()


@pytest.mark.thorough
def test_ties_with_their_cracks_file_give_a_law_and_a_crack_width(user, tmp_path):
    user.drop(*(TRIALS / "ties" / name for name in ("T1.csv", "T2.csv", "cracks.csv")))
    user.paste("Length", "Length\tBar diameter\tconcrete_area\tEs\tEc\tft\n1000\t16\t9799\t200000\t30000\t3")
    expect(user.page.locator("tr.record")).to_have_count(2)
    user.press("Show the records")
    user.sees("Crack position")
    user.press("Choose a law")
    user.press("Fit and report")
    assert numbers(user.download("Download everything (zip)", tmp_path))["tau_max"] == pytest.approx(6.5, rel=0.25)
    user.press("Use the law")
    user.press("Cracks")
    user.sees("at a crack")
    user.fill("Bar stress [MPa]", "300")
    user.press("Calculate")
    assert re.search(r"the widest crack is 0\.[12]\d\smm", user.report)


def test_a_second_file_of_the_same_name_does_not_replace_the_first(user, tmp_path):
    for name in ("pair-a.csv", "pair-b.csv", "pair-a.csv"):
        user.drop(shutil.copy(TRIALS / "rigs" / name, tmp_path / "test.csv"))
        user.sees("Describe the specimens")
        names = [box.input_value() for box in user.page.get_by_label("Specimen", exact=True).all()]
        user.press("1. Data")
    assert names == ["test", "test (2)"]


@pytest.mark.thorough
def test_the_keyboard_alone_leads_from_the_grid_to_a_fit(user):
    def tab_to(name):
        focused = "() => document.activeElement.getAttribute('aria-label') || document.activeElement.innerText"
        for _ in range(80):
            if user.page.evaluate(focused) == name:
                return user.page.keyboard
            user.page.keyboard.press("Tab")
        raise AssertionError(f"Tab does not reach {name}")

    user.drop(TRIALS / "rigs/pair-a.csv")
    user.sees("Describe the specimens")
    for name, value in {"Bonded length": "80", "Bar diameter": "16", "Bar's modulus": "200 GPa"}.items():
        tab_to(name).type(value)
    tab_to("Show the records").press("Enter")
    user.sees("Choose a law")
    tab_to("Choose a law").press("Enter")
    user.sees("Move the sliders")
    with user.redrawn():
        tab_to("bilinear").press("Enter")
    expect(user.page.get_by_role("button", name="bilinear", exact=True)).to_be_focused()
    tab_to("Quick fit").press("Enter")
    user.sees("Fit 1. Bilinear")


@pytest.mark.thorough
def test_a_table_with_its_own_headings_gives_a_trend(user, tmp_path):
    table = (TRIALS / "tables/heat.csv").read_text().replace("bar_diameter [mm]", "Bar size")
    (tmp_path / "heat.csv").write_text(table)
    user.drop(tmp_path / "heat.csv")
    user.choose("Bar diameter", "Bar size")
    user.press("Choose a law")
    user.choose("follow", "temperature")
    user.choose("form", "threshold")
    user.press("Add")
    user.sees("follows temperature")
    user.press("Fit and report")
    assert "That effect is real" in user.report
    k, slope, threshold = numbers(user.download("Download everything (zip)", tmp_path)).values()
    assert k * np.exp(slope * (800 - threshold)) == pytest.approx(3.1, rel=0.05)
    user.press("Use the law")
    for label, value in (("Bar diameter [mm]", 16), ("Bar stress [MPa]", 100), ("Temperature", 800)):
        user.fill(label, value)
    user.press("Calculate")
    lengths = [int(number) for number in re.findall(r"(\d+)\xa0mm", user.report)]
    assert pytest.approx(16 * 100 / 4 / 3.1, rel=0.05) in lengths


@pytest.mark.thorough
def test_a_long_paste_takes_the_place_of_a_short_one(user):
    for count in (20, 70_000):
        slip = np.linspace(0.001, 2, count)
        paste_columns(user, "".join(f"{40 * one**0.3:.6f}\t{one:.6f}\n" for one in slip))
        user.sees(f"{count:,} rows without headers")
        user.press("Paste others" if count == 20 else "Use these columns")
    user.paste("Bonded length", "80\t16\t200 000")
    user.press("Show the records")
    user.sees("pasted: loaded-end slip")


def test_an_answer_goes_when_its_group_or_its_question_changes(user):
    user.drop(TRIALS / "rigs/pair-a.csv", TRIALS / "rigs/pair-b.csv")
    user.paste(
        "Specimen", "Name\tGroup\tBonded length\tBar diameter\tEs\npair-a\tA\t80\t16\t2e5\npair-b\tC\t80\t16\t2e5"
    )
    user.press("4. Law")
    user.press("Fit and report")
    user.press("Use the law")
    user.fill("Bar diameter [mm]", 16)
    user.fill("Bar stress [MPa]", 150)
    user.press("Calculate")
    assert "Anchorage length for group A" in user.report
    user.choose("The law of group", "C")
    expect(user.page.locator("iframe")).to_have_count(0)
    user.press("Calculate")
    assert "Anchorage length for group C" in user.report
    user.fill("Bar stress [MPa]", 160)
    expect(user.page.locator("iframe")).to_have_count(0)


@pytest.mark.thorough
def test_a_corrosion_study_goes_from_its_records_to_a_trend_and_a_blind_check(user, tmp_path):
    levels = {"C0a": 0, "C0b": 0, "C2a": 2.0, "C5a": 5.3, "C5b": 5.4, "C10a": 10.3, "C15a": 14.4, "C15b": 13.1}
    user.drop(*(TRIALS / f"corrosion/{name}.csv" for name in levels))
    rows = [f"{name}\t{level}\t80\t16\t200" for name, level in levels.items()]
    user.paste("Specimen", "\n".join(["Name\tCorrosion [%]\tBonded length\tBar diameter\tEs [GPa]", *rows]))
    user.sees("The column 'Corrosion' has not been pasted")
    user.choose("Corrosion is", "A factor")
    expect(user.page.get_by_label("Corrosion", exact=True).last).to_have_value("5.4")
    user.press("Show the records")
    user.press("Choose a law")
    with user.redrawn():
        user.choose("Specimen shown", "C10a")
    user.press("Leave it out")
    user.sees("C10a is left out")
    user.choose("form", "exponential")
    user.press("Add")
    user.sees("tau_max follows corrosion: exponential")
    user.press("Fit and report")
    assert "That effect is real" in user.report
    with zipfile.ZipFile(archive := user.download("Download everything (zip)", tmp_path)) as opened:
        assert "results/figures/trend.pdf" in opened.namelist()
    assert numbers(archive)["tau_max.corrosion"] == pytest.approx(-0.06, abs=0.025)
    user.press("Use the law")
    user.press("Check")
    user.sees("Left out here: C10a")
    user.press("Calculate")
    assert "A law checked against" in user.report and "C10a" in user.report and "no blind check" not in user.report
