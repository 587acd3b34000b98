"""The page from end to end, in a real browser. All records and figures are synthetic."""

import json
import os
import signal
import zipfile
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from tests.app.driver import User, repeated

pytestmark = pytest.mark.slow

SLIP = np.linspace(0, 2, 300)
FORCE = np.pi * 12 * 60 * 9 * (SLIP / 0.1) ** 0.3 / 1000 / 1.2  # kN: a short bar, under a power law
SIZES = {"Bonded length": "6 cm", "Bar diameter": "12,0", "Bar's modulus": "1 000 000"}


def test_from_a_template_to_a_zip_that_repeats_the_fit(user, tmp_path):
    user.drop(user.download("Pull-out", tmp_path))
    user.sees("S1: loaded-end slip")
    user.press("Choose a law")
    user.press("Fit and report")
    assert "synthetic" in user.report
    user.page.reload()
    assert "power law" in user.report
    first, again = repeated(user.download("Download everything (zip)", tmp_path), tmp_path / "zip")
    assert first["parameters"] == again["parameters"] and first["data"] != {}
    assert {"paper.tex", "bar-16mm-opensees.tcl"} <= {file.name for file in (tmp_path / "zip/exports").iterdir()}


def test_raw_records_with_unclear_columns_and_a_hostile_name(user, tmp_path):
    rng, name = np.random.default_rng(1), "<img src=x onerror=alert(1)>"
    for i in (1, 2):
        force = FORCE + rng.normal(0, 0.05, 300)
        force[100] += 30
        rows = "".join(f"{s:.5f};{-f:.4f};{f / 2:.4f}\n" for s, f in zip(SLIP, force, strict=True))
        (tmp_path / f"P{i}.csv").write_text(f"# synthetic\nWeg;Load A [kN];Load B [kN]\n{rows}")
    user.drop(*sorted(tmp_path.glob("P*.csv")))
    user.sees("Describe the specimens")
    user.press("Show the records")
    user.sees("is missing")
    for label, value in SIZES.items():
        user.fill(label, value)
    user.fill("Specimen", name)
    user.page.wait_for_timeout(300)
    user.page.reload()
    user.press("Show the records")
    user.sees("could each be force")
    with user.redrawn():
        user.choose("What Load A is", "Force")
    user.choose("What Weg is", "Slip")
    user.sees("'Weg' has no unit")
    with user.redrawn():
        user.choose("Unit of Weg", "mm")
    with user.redrawn():
        user.page.get_by_text("reverse sign").nth(1).click()
    user.sees("spike")
    user.press("Choose a law")
    user.choose("Compare with", "mc2010")
    user.press("Compare 2 laws")
    assert name in user.report and not user.page.locator("img").count()
    with zipfile.ZipFile(user.download("Download everything (zip)", tmp_path)) as archive:
        found = json.loads(archive.read("results/comparison.json"))["results"]["power"]["parameters"]
    assert found["alpha"]["value"] == pytest.approx(0.3, rel=0.03)


def test_bad_files_are_refused_in_words(user, tmp_path):
    (tmp_path / "notes.txt").write_text("nothing but words")
    (tmp_path / "cut.xlsx").write_bytes(b"PK\x03\x04 and no more")
    Image.new("1", (6000, 5000)).save(tmp_path / "huge.png")
    Image.new("1", (8, 8)).save(tmp_path / "long.pdf", save_all=True, append_images=[Image.new("1", (8, 8))] * 500)
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(200_000_001)
    (tmp_path / "secret.csv").write_text("slip [mm],force [kN]\n0.1,1\n0.2,2\n")
    specimen = f"kind = 'pullout'\nbond_length = 80\nbar_diameter = 16\nEs = 2e5\ndata = ['{tmp_path}/secret.csv']"
    (tmp_path / "prying.toml").write_text(f"[law]\nname = 'power'\n[[specimen]]\n{specimen}")
    for name, words in {
        "notes.txt": "notes.txt: it holds no table of numbers",
        "cut.xlsx": "cut.xlsx: ",
        "huge.png": "above the limit of 25 million pixels",
        "long.pdf": "501 pages, above the limit of 500",
        "large.csv": "One drop may hold 200 files and 200 MB",
        "prying.toml": "needs files that were not dropped with it: secret.csv",
    }.items():
        user.drop(tmp_path / name)
        user.sees(words)
    user.drop(tmp_path / "secret.csv")
    user.sees("Choose a law")


def workers(server):
    children = Path(f"/proc/{server.process.pid}/task").glob("*/children")
    pids = [int(pid) for file in children for pid in file.read_text().split()]
    return [pid for pid in pids if b"spawn_main" in Path(f"/proc/{pid}/cmdline").read_bytes()]


@pytest.mark.thorough
def test_a_cancel_or_a_crash_leaves_the_page_alive_and_tabs_do_not_mix(user, server):
    user.choose("Built-in campaign", "Twenty notched")
    user.press("Choose a law")
    user.press("Sample the posterior (takes longer)")
    user.page.locator(".next").click()
    neighbour = User(user.page.context, server)
    assert "Here so far" not in neighbour.page.content() and neighbour.page.locator(".veil").is_hidden()
    user.page.reload()
    user.press("Cancel")
    user.sees("Fit and report")
    user.page.locator(".next").click()
    expect(user.page.get_by_text("Fitting, and drawing")).to_be_visible()
    if not Path("/proc").exists():
        pytest.skip("the crash needs /proc to find the worker")
    for pid in workers(server):
        os.kill(pid, signal.SIGKILL)
    user.sees("The computation broke off")
    user.press("1. Data")
    user.choose("Built-in campaign", "Pull-out tests on")
    user.sees("d16_lb80: free-end slip")
