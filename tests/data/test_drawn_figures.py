"""A figure is read right, or the reader is told. All curves are synthetic."""

import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image, ImageDraw

import calib
from benchmarks.figures import vector_plots
from calib.app import sorting
from calib.app.digitizer import figures
from calib.app.digitizer.tracing import FigureWork

FIGURES = Path(__file__).parent / "samples/printed-figures"
X = np.linspace(0, 4, 21)
# For each curve its name, the ends of its x, and its largest y.
RIGHT = {
    "two-plain-panels": [("curve 1", 0, 4, 40)] * 2,
    "minus-signs": [("curve 1", -160, 0, 1800)],
    "multiplier": [("curve 1", 0, 0.002, 40)],
    "negative-exponents": [("curve 1", 0.001, 1, 40)],
    "factor-in-title": [("curve 1", 0, 0.03, 86.6)],
    "dots-for-thousands": [("curve 1", 0, 4, 40_000)],
    "hidden-tail": [("Test", 0, 3, 35.6), ("Test", 0, 3, 17.8)],
    "inset": [("Test A", 0, 4, 40), ("Test A", 0, 0.2, 21)],
    "leaves-the-axes": [("A", 0, 2, 72)],
    "line-in-pieces": [("Test A", 0, 4, 40)],
    "stroked-markers": [("Series A", 0.3, 3.5, 40), ("Series B", 0.3, 3.5, 24)],
    "marker-fills": [("A", 0, 3, 86.6), ("B", 0, 3, 60.6)],
    "touching-labels": [("curve 1", 0, 0.0003, 300), ("curve 1", 0, 4, 40)],
    "sideways": [("curve 1", 0, 4, 40)],
}


def curves_in(table):
    grouped = table.groupby(["panel", "curve"], sort=False)
    return [(name, own["x"].min(), own["x"].max(), own["y"].max()) for (_, name), own in grouped]


def saved(figure, folder):
    figure.savefig(file := folder / "figure.pdf")
    return file


def plotted(folder, **settings):
    plot = (figure := Figure(layout="constrained")).add_subplot(**settings)
    plot.plot(X, 10 * X)
    return saved(figure, folder)


@pytest.mark.parametrize("name", RIGHT)
def test_a_figure_is_read_right_with_no_warning(name):
    table = calib.digitize(FIGURES / f"{name}.pdf")
    for found, right in zip(curves_in(table), RIGHT[name], strict=True):
        assert found[0] == right[0] and found[1:] == pytest.approx(right[1:], rel=0.003, abs=1e-5)
    assert table.attrs["warnings"] == []


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("line-in-pieces", [898]),
        ("stroked-markers", [4, 4]),
        ("marker-fills", [13, 13]),
        ("labelled-markers", [13] * 3),
    ],
)
def test_each_point_comes_once(name, counts):
    assert calib.digitize(FIGURES / f"{name}.pdf").groupby("curve").size().tolist() == counts


def test_an_arc_is_followed():
    table = calib.digitize(FIGURES / "bezier.pdf")
    assert np.interp(0.3125, table["x"], table["y"]) == pytest.approx(29.4, abs=0.1)


def test_nothing_is_read_beyond_a_break_in_an_axis():
    table = calib.digitize(FIGURES / "broken-axis.pdf")
    assert table["x"].max() == pytest.approx(1) and "'6' and '10'" in table.attrs["warnings"][0]


def test_plots_that_share_an_axis_are_both_read():
    first, second = curves_in(calib.digitize(FIGURES / "broken-axis-two-frames.pdf"))
    assert (*first[1:], *second[1:3]) == pytest.approx((0, 1, 40, 4, 10), abs=0.01)


@pytest.mark.parametrize("name", ["inherited-page-size", "transparent-picture"])
def test_the_page_is_read_as_it_is_drawn(name):
    height = figures.picture.opened((FIGURES / f"{name}.pdf").read_bytes(), name).shape[0]

    def pixel(x, y):
        return x * 300 / 72 - 0.5, height - y * 300 / 72 - 0.5

    ticks = {"x": [(pixel(100, 400), 0), (pixel(400, 400), 3)], "y": [(pixel(100, 400), 0), (pixel(100, 700), 60)]}
    table = calib.digitize(FIGURES / f"{name}.pdf", **ticks, through=[pixel(350, 599)])
    assert table["y"].max() == pytest.approx(39.9, abs=0.2)


@pytest.mark.parametrize(("name", "side", "end"), [("right", "right", (4, 0.4)), ("top", "top", (0.5, 22))])
def test_a_curve_between_two_axes_waits_for_the_users_choice(name, side, end, tmp_path):
    file = FIGURES / f"second-axis-{name}.pdf"
    with pytest.raises(calib.InputError, match="has a second axis"):
        calib.digitize(file)
    page = figures.page_of(file, 1, tmp_path / "page.png")
    work = FigureWork().with_curve(page.plots[1], dict(page.plots[1].curves)[f"curve 2, on the {side} axis"], False)
    assert work.curves[0][1][-1] == pytest.approx(end, rel=0.003) and page.warnings


@pytest.mark.parametrize("shown_by", ["colour", "title", "side"])
def test_a_curve_goes_to_the_axis_that_its_colour_or_its_legend_shows(shown_by, tmp_path):
    left = (figure := Figure(layout="constrained")).add_subplot()
    for plot, y, title, colour, side in (
        (left, 10 * X, "Force", "b", "left"),
        (left.twinx(), X**2 / 50, "Width", "r", "right"),
    ):
        plot.plot(X, y, colour, label={"colour": colour, "title": title, "side": f"Test ({side})"}[shown_by])
        plot.set_ylabel(f"{title} [-]")
        plot.tick_params("y", colors=colour if shown_by == "colour" else "k")
        plot.legend(loc=f"center {side}")
    table = calib.digitize(saved(figure, tmp_path))
    assert [curve[-1] for curve in curves_in(table)] == pytest.approx([40, 0.32], rel=0.003)
    assert table.attrs["axes"][2]["y"]["title"] == "Width [-]" and not table.attrs["warnings"]


@pytest.mark.parametrize(
    ("title", "factor"),
    [(r"Force [$10^3$ N]", 1e3), ("Force [10³ N]", 1e3), (r"Force ($\times 10^{-3}$ kN)", 1e-3), ("Force [kN]", 1)],
)
def test_a_factor_in_a_title_is_applied(title, factor, tmp_path):
    table = calib.digitize(plotted(tmp_path, ylabel=title))
    assert table["y"].max() == pytest.approx(40 * factor, rel=1e-3) and table.attrs["axes"][1]["y"]["unit"] in (
        "N",
        "kN",
    )


@pytest.mark.parametrize("title", [r"Strain $\times 10^6$", "Strain x1000", "Slip [mm/100]", r"Slip / $10^{-2}$"])
def test_a_factor_that_may_go_either_way_gives_no_curve(title, tmp_path):
    file = plotted(tmp_path, xlabel=title)
    with pytest.raises(calib.InputError, match="may multiply the labels or divide them"):
        calib.digitize(file)
    page = figures.page_of(file, 1, tmp_path / "page.png")
    assert page.plots[0].is_doubtful and page.warnings


def test_an_axis_that_runs_backwards_is_read_and_remarked_on(tmp_path):
    table = calib.digitize(plotted(tmp_path, xlim=(4, 0)))
    assert (
        table["y"].to_numpy() == pytest.approx(10 * table["x"], abs=0.02) and "backwards" in table.attrs["warnings"][0]
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_no_random_figure_is_wrong_in_silence(seed, tmp_path):
    case, verdict, is_warned = vector_plots.outcome(seed, tmp_path)
    assert verdict == "right" or is_warned
    assert case.features or not is_warned


@pytest.mark.parametrize("suffix", ["tif", "gif", "bmp", "webp"])
def test_other_formats_of_pictures_are_taken(suffix, tmp_path):
    image = Image.new("RGB", (400, 300), "white")
    ImageDraw.Draw(image).line([(50, 250), (350, 50)], "red", 3)
    image.save(file := tmp_path / f"figure.{suffix}", lossless=True)
    points = calib.digitize(file, x=[(50, 0), (350, 3)], y=[(250, 0), (50, 60)], colour="red")
    assert (points["y"] - 20 * points["x"]).abs().max() < 0.4 and sorting.sort([file]).figures == [file]


@pytest.mark.parametrize("turns", [1, 3])
def test_a_picture_that_is_set_sideways_is_read_by_its_ticks(turns):
    image = Image.new("RGB", (400, 400), "white")
    ImageDraw.Draw(image).line([(50, 250), (150, 50), (350, 150)], "red", 3)

    def turned(x, y):
        return (y, 399 - x) if turns == 1 else (399 - y, x)

    ticks = {"x": [(turned(50, 250), 0), (turned(350, 250), 3)], "y": [(turned(50, 250), 0), (turned(50, 50), 60)]}
    points = calib.digitize(image.rotate(90 * turns), **ticks, through=[turned(100, 150)])
    assert (points["y"] - np.interp(points["x"], [0, 1, 3], [0, 60, 30])).abs().max() < 1 < np.ptp(points["x"]) - 1.9


def test_an_axis_at_the_right_of_negative_values_is_found(tmp_path):
    plot = (figure := Figure(layout="constrained")).add_subplot(xlim=(-4, 0), ylim=(0, 50))
    plot.spines["left"].set_position("zero")
    plot.plot(-X, 10 * X + 5)
    table = calib.digitize(saved(figure, tmp_path))
    assert table["y"].to_numpy() == pytest.approx(5 - 10 * table["x"], abs=0.05)


def test_a_legends_marker_in_a_picture_is_no_point():
    ticks = {"x": [(80, 0), (720, 4)], "y": [(540, 0), (60, 50)]}
    points = calib.digitize(FIGURES / "legend-marker.png", **ticks, marker=(240, 156))
    assert points["x"].to_numpy() == pytest.approx(0.2 * np.arange(1, 20), abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("dpi", [300, 400])
def test_open_markers_are_found_by_a_click_in_their_middle(dpi):
    """The last one overlaps another series, and may be missed."""
    truth = json.loads((FIGURES / "open-markers.json").read_text())
    squares, zoom = truth["series"]["square"], dpi / 400
    with Image.open(FIGURES / "open-markers.png") as image:
        scan = image.convert("RGB").resize([round(zoom * side) for side in image.size])
    ticks = zoom * np.array(truth["ticks"])
    axes = {"x": [(ticks[0], 0.01), (ticks[1], 10)], "y": [(ticks[2], 0), (ticks[3], 10)], "log": "x"}
    points = calib.digitize(scan, **axes, marker=zoom * np.array(squares["px"][5]))
    assert len(points) <= 16 and points["y"][:15].tolist() == pytest.approx(squares["y"][:15], abs=0.05)


def test_the_ticks_of_a_second_axis_settle_it_in_python(tmp_path):
    file = FIGURES / "second-axis-right.pdf"
    right = figures.page_of(file, 1, tmp_path / "page.png").plots[1]
    first, last, low, high = np.array(right.ticks)
    axes = {"x": [(first, 0), (last, 4)], "y": [(low, 0), (low + 0.4 * (high - low), 0.2)]}
    assert calib.digitize(file, **axes, colour="red")["y"].max() == pytest.approx(0.4, rel=0.003)
    assert "second axis" in calib.digitize(file, **axes).attrs["warnings"][0]
