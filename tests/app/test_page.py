"""The page from end to end, in a real browser. All records and figures are synthetic."""

import json
import os
import re
import signal
import zipfile
from pathlib import Path

import numpy as np
import pytest
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from PIL import Image
from playwright.sync_api import expect

import calib
from tests.app.driver import Server, User
from tests.data.drawing import Drawing
from tests.helpers import command

pytestmark = pytest.mark.slow

SLIP = np.linspace(0, 2, 300)
FORCE = np.pi * 12 * 60 * 9 * (SLIP / 0.1) ** 0.3 / 1000 / 1.2  # kN: a short bar, under a power law
SIZES = {"Bonded length": "6 cm", "Bar diameter": "12,0", "Bar's modulus": "1 000 000"}


def repeated(archive, folder):
    """The numbers in the zip, and those that its own command gives."""
    with zipfile.ZipFile(archive) as opened:
        opened.extractall(folder)
    verb = re.search(r"calib (\w+) study.toml --out again", (folder / "README.txt").read_text())[1]
    assert command(verb, folder / "study.toml", "--out", folder / "again").status == 0
    return [json.loads((folder / part / "result.json").read_text()) for part in ("results", "again")]


def mark_axes(user, drawing):
    (left, right), (bottom, top) = drawing.ends
    for tick in ((left, bottom), (right, bottom), (left, bottom), (left, top)):
        user.point(np.array(drawing.pixel(*tick)) + 2)  # it snaps to the corner
    for mark, value in enumerate((left, right, bottom, top), 1):
        user.fill(f"At mark {mark}", value)
    user.press("Go on to the curve")
    user.sees("2. The curve")


def points(user):
    return user.page.locator("path.points").get_attribute("d").count("M")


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
    user.choose("What Load A is", "Force")
    user.choose("What Weg is", "Slip")
    user.press("Read again")
    user.sees("'Weg' has no unit")
    user.choose("Unit of Weg", "mm")
    user.page.get_by_text("reverse sign").nth(1).click()
    user.press("Read again")
    user.sees("spike")
    user.press("Choose a law")
    user.choose("Compare with", "power")
    user.press("Compare 2 laws")
    assert name in user.report and not user.page.locator("img").count()
    with zipfile.ZipFile(user.download("Download everything (zip)", tmp_path)) as archive:
        found = json.loads(archive.read("results/comparison.json"))["results"]["power"]["parameters"]
    assert found["alpha"]["value"] == pytest.approx(0.3, rel=0.03)


def test_from_a_figure_through_clicks_to_a_law(user, tmp_path):
    drawing = Drawing((SLIP, FORCE, "#d62728", "--"), (SLIP, 45 - 10 * SLIP, "#1f77b4", "-"))
    drawing.image().save(tmp_path / "figure.png")
    user.drop(tmp_path / "figure.png")
    user.sees("1. The axes")
    user.point((40, 30), (600, 460))
    mark_axes(user, drawing)
    user.point(drawing.pixel(SLIP[150], FORCE[150]))
    traced = points(user)
    user.press("Erase")
    user.sees("drag a box around several")
    user.point(drawing.pixel(1.5, 50), drawing.pixel(2.05, 20))
    assert 0.6 * traced < points(user) < 0.9 * traced
    user.press("Undo")
    user.sees(f"{traced} points")
    user.press("Add")
    user.sees("Click to add a point")
    user.point(drawing.pixel(SLIP[200], FORCE[200]))
    user.page.reload()
    user.sees(f"{traced + 1} points")
    user.press("Save as CSV")
    user.sees("Enter the source")
    user.fill("Source: paper and figure", "A drawing, Figure 1")
    user.fill("Specimen", "D1")
    work = user.download("Save work", tmp_path)
    user.press("Another figure")
    user.drop(work)
    user.sees(f"{traced + 1} points")
    saved = user.download("Save as CSV", tmp_path)
    assert (
        "reading error: slip 0.004 mm and force 0.14 kN" in saved.read_text()
        and calib.read(saved).origin == "digitized"
    )
    user.press("Use as this specimen's data")
    for label, value in SIZES.items():
        user.fill(label, value)
    user.press("Show the records")
    user.press("Choose a law")
    user.press("power")
    user.sees("stress at a slip of")
    user.press("Fit and report")
    assert "digitized" in user.report and "A drawing, Figure 1" in user.report
    first, again = repeated(user.download("Download everything (zip)", tmp_path), tmp_path / "zip")
    assert first["parameters"] == again["parameters"]
    assert [first["parameters"][name]["value"] for name in ("tau_max", "alpha")] == pytest.approx([7.5, 0.3], rel=0.03)


def test_a_papers_pdf_fills_a_slot_that_outlasts_a_restart(user, server, tmp_path):
    curve = calib.predict("elfgren", specimens=["cover48"], fix={"beta": 3}).table.query("elongation < 2")
    drawing = Drawing((curve["elongation"], curve["force"] / 1e3, "black", "-"), ends=(2, 120))
    drawing.plot.set(xlabel="Elongation [mm]", ylabel="Force [kN]")
    drawing.figure.text(0.1, 0.95, "Figure 8. A synthetic curve.")
    (title := Figure()).text(0.1, 0.8, "A made-up stand-in for the paper by Zabulionis and others, with a Figure 8.")
    with PdfPages(tmp_path / "paper.pdf") as pages:
        pages.savefig(title)
        pages.savefig(drawing.figure)
    user.press("Papers")
    user.drop(tmp_path / "paper.pdf")
    user.sees("Zabulionis et al. (2012), Figure 8, on page 2 of your PDF")
    user.page.locator(".next").click()
    user.sees("Page 2 of 2")
    user.choose("Exact curves in this PDF", "Plot 1: synthetic 1")
    user.sees("2. The curve")
    user.press("Fill its slot")
    user.sees("1 of 3 digitized")
    user.press("Redraw the figure")
    user.sees("Figure 7.")
    user.press("Back to the curves")
    user.sees("published only as figures")
    user.page.locator(".next").click()
    assert "Zabulionis et al. (2012), Figure 8" in user.report and "beside the design codes" in user.report
    assert "Model Code 2010" in user.report
    first, again = repeated(user.download("Download everything (zip)", tmp_path), tmp_path / "zip")
    assert first["parameters"] == again["parameters"]
    assert first["parameters"]["beta"]["value"] == pytest.approx(3, rel=0.15)
    restarted = Server(tmp_path, home=server.home)
    try:
        (later := User(user.page.context, restarted)).press("Papers")
        later.sees("1 of 3 digitized")
    finally:
        restarted.stop()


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
    user.choose("Built-in campaign", "Three pull-out tests")
    user.sees("d16_lb80: free-end slip")


def test_a_slots_curve_comes_from_a_figure_with_two_axes_and_a_factor(user, tmp_path):
    elongation = np.linspace(0, 2, 21)
    left = (figure := Figure(layout="constrained")).add_subplot(xlabel=r"Elongation [$10^{-2}$ mm]", ylabel="Cracks")
    left.plot(100 * elongation, 2 * elongation**2, "r")
    (right := left.twinx()).plot(100 * elongation, 50 * elongation, "b")
    right.set_ylabel("Force [kN]")
    figure.savefig(tmp_path / "twin.pdf")
    user.press("Papers")
    user.page.locator(".q-item").filter(has_text="Elfgren").click()
    user.page.locator(".slot").filter(has_text="cover48").locator(".q-btn").first.click()  # whether filled or not
    user.sees("Turn a published curve into data")
    user.drop(tmp_path / "twin.pdf")
    user.sees("Plot 1 has a second axis")
    user.choose("Exact curves in this PDF", "Plot 2: curve 2, on the right axis")
    user.sees("2. The curve")
    saved = calib.read(user.download("Save as CSV", tmp_path)).table
    assert saved[["elongation", "force"]].max().tolist() == pytest.approx([2, 100e3], rel=0.002)
