"""The tabs Digitize and Papers, in a real browser. All figures are synthetic."""

import numpy as np
import pytest
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from playwright.sync_api import expect

import calib
from calib.app.digitizer.slots import TITLES
from tests.app.driver import Server, User, repeated
from tests.app.test_page import FORCE, SIZES, SLIP
from tests.data.drawing import Drawing

pytestmark = pytest.mark.slow

TITLE = TITLES["Zabulionis et al. (2012)"]
CURVES = "Exact curves in this PDF"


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


def saved(user, folder):
    return calib.read(user.download("Save as CSV", folder)).table


def aim_at(user, campaign, index):
    with user.redrawn():
        user.press("Papers")
    with user.redrawn():
        user.page.locator(".q-item").filter(has_text=campaign).click()
    with user.redrawn():
        user.page.locator(".slot").nth(index).get_by_text("Digitize", exact=True).click()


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


@pytest.mark.thorough
def test_a_papers_pdf_fills_a_slot_that_outlasts_a_restart(user, server, tmp_path):
    curve = calib.predict("elfgren", specimens=["cover48"], fix={"beta": 3}).table.query("elongation < 2")
    drawing = Drawing((curve["elongation"], curve["force"] / 1e3, "black", "-"), ends=(2, 120))
    drawing.plot.set(xlabel="Elongation [mm]", ylabel="Force [kN]")
    drawing.figure.text(0.1, 0.95, "Figure 8. A synthetic curve.")
    text = f"A made-up stand-in for\n{TITLE}\nIts curve is in\nFigure 8. It is made up."
    (title := Figure()).text(0.1, 0.8, text, size=6)
    with PdfPages(tmp_path / "paper.pdf") as pages:
        pages.savefig(title)
        pages.savefig(drawing.figure)
    (citing := Figure()).text(0.1, 0.8, "As Zabulionis, Tan and Elfgren have shown")
    citing.savefig(tmp_path / "other.pdf")
    with user.redrawn():
        user.press("Papers")
    user.drop(tmp_path / "paper.pdf")
    user.sees("Zabulionis et al. (2012), Figure 8, on page 2 of your PDF")
    user.drop(tmp_path / "other.pdf")
    user.sees("does not begin with the title")
    for _ in range(2):
        user.press("Papers")
        user.page.locator(".next").click()
        user.sees("Page 2 of 2")
        user.press("Another figure")
        user.drop(tmp_path / "other.pdf")
        user.sees("1. The axes")
    user.press("Papers")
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
        later.page.locator(".q-item").filter(has_text="Elfgren").click()
        later.press("Empty it")
        expect(later.page.get_by_text("1 of 3 digitized")).to_have_count(0)
        assert list((server.home / "curves").glob("emptied *.csv"))
    finally:
        restarted.stop()


def test_a_slot_is_filled_from_a_figure_with_two_axes_and_a_factor(user, server, tmp_path):
    elongation = np.linspace(0, 2, 21)
    left = (figure := Figure(layout="constrained")).add_subplot(xlabel=r"Elongation [$10^{-2}$ mm]", ylabel="Cracks")
    left.plot(100 * elongation, 200 * elongation**2, "r")
    (right := left.twinx()).plot(100 * elongation, 25 * elongation, "b")
    right.set_ylabel("Force [kN]")
    figure.savefig(tmp_path / "twin.pdf")
    aim_at(user, "Houde", 0)
    user.drop(tmp_path / "twin.pdf")
    user.sees("Plot 1 has a second axis")
    user.choose(CURVES, "Plot 1: curve 2, on the left axis")
    user.press("Go on to the curve")
    user.sees("Force: 0 to 800 kN (assumed")
    user.press("Fill its slot")
    user.sees("beyond its strength")
    assert not list(server.home.glob("curves/mirza*"))
    user.choose(CURVES, "Plot 2: curve 2, on the right axis")
    user.sees("Elongation: 0 to 2 mm (guessed from its title)")
    work = user.download("Save work", tmp_path)
    user.press("Fill its slot")
    user.sees("1 of 2 digitized")
    data = calib.load("mirza", data=server.home / "curves").data
    assert data[["elongation", "force"]].max().tolist() == pytest.approx([2, 50e3], rel=0.002)

    aim_at(user, "Houde", 1)
    user.drop(work)
    user.sees("was not traced for this specimen")
    assert not points(user) and not user.page.get_by_text("Fill its slot").count()


@pytest.mark.thorough
def test_undo_and_other_pages_keep_each_curve_with_its_scales(user, tmp_path):
    first, second = (figure := Figure((9, 4), layout="constrained")).subplots(1, 2)
    for plot, peak in ((first, 40), (second, 4000)):
        plot.plot(SLIP[::20], peak * SLIP[::20] / SLIP[280], "r", label="A")
        plot.plot(SLIP[::20], peak * SLIP[::20] / SLIP[280] / 2, "b", label="B")
        plot.set(xlabel="Slip [mm]", ylabel="Force [kN]", ylim=(0, 1.25 * peak))
        plot.legend()
    with PdfPages(tmp_path / "plots.pdf") as pages:
        pages.savefig(figure)
        pages.savefig(Figure())
    user.drop(tmp_path / "plots.pdf")
    user.choose(CURVES, "Plot 1: A")
    user.sees("Force: 0 to 40 kN")
    user.choose(CURVES, "Plot 2: A")
    user.sees("Force: 0 to 4000 kN")
    user.press("Undo")
    user.sees("Force: 0 to 40 kN")
    user.fill("Source: paper and figure", "Two plots")
    assert saved(user, tmp_path)["force"].max() == pytest.approx(40e3, rel=0.002)

    user.press("Back to the axes")
    user.fill("At mark 4", 500)
    user.press("Go on to the curve")
    user.sees("Force: 0 to 400 kN")
    on_the_curve = user.page.locator("path.points").get_attribute("d").split("M")[5].removesuffix("h0")
    user.point(on_the_curve.split())
    user.choose(CURVES, "Plot 1: B")
    user.sees("Force: 0 to 200 kN")

    user.choose("Page", "Page 2")
    user.sees("1. The axes")
    user.press("logarithmic")
    user.choose("Page", "Page 1")
    user.sees("Force: 0 to 200 kN")
    user.press("Another figure")
    Drawing((SLIP, FORCE, "red", "-")).image().save(tmp_path / "picture.png")
    user.drop(tmp_path / "picture.png")
    user.sees("1. The axes")
    expect(user.page.get_by_role("checkbox", checked=True)).to_have_count(0)
    user.press("Another figure")
    user.choose("Or go back to a figure", "plots.pdf, page 1")
    user.sees("Force: 0 to 200 kN")


def test_a_sideways_picture_is_turned_and_its_marks_are_mended(user, tmp_path):
    drawing = Drawing((SLIP, 20 * SLIP, "#d62728", "-"), (SLIP, 45 - 10 * SLIP, "#1f77b4", "-"))
    drawing.image().rotate(90, expand=True).save(tmp_path / "figure.png")
    user.drop(tmp_path / "figure.png")
    user.sees("1. The axes")
    with user.redrawn():
        user.press("Turn")
    mark_axes(user, drawing)
    user.point(drawing.pixel(0.5, 10))
    whole = points(user)
    user.fill("Source: paper and figure", "A drawing")
    user.fill("Specimen", "D1")
    user.press("Use as this specimen's data")
    user.sees("Describe the specimens")

    user.press("Digitize")
    user.press("Erase")
    user.sees("drag a box around several")
    user.point(drawing.pixel(-0.02, 48), drawing.pixel(2.02, -1))
    user.press("Trace")
    user.sees("Click the curve.")
    user.point(drawing.pixel(0.5, 40))
    assert points(user) == pytest.approx(whole, rel=0.1)
    user.press("Use as this specimen's data")
    user.sees("D1 already has such a curve")

    user.press("Back to the axes")
    user.press("Move 2")
    user.sees("Click where mark 2 belongs")
    user.point(drawing.pixel(1, 0))
    user.press("Swap the axes")
    user.press("Go on to the curve")
    user.sees("2. The curve")
    assert saved(user, tmp_path)[["force", "slip"]].max().tolist() == pytest.approx([4e3, 45], rel=0.02)
