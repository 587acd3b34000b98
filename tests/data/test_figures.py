"""The digitizer, on figures that are drawn here from known curves."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy.spatial import cKDTree

import calib
from calib.data.figure.digitizing import as_csv
from tests.data.drawing import Drawing
from tests.helpers import command

X = np.linspace(0, 2, 400)
RISING, FALLING = (X, 40 * np.tanh(1.5 * X)), (X, 45 - 18 * X)
CORNERS = [
    (0, 0),
    (0.15, 24),
    (0.15, 13),
    (0.38, 27),
    (0.38, 19),
    (0.6, 30),
    (0.6, 21),
    (0.95, 33),
    (0.95, 27),
    (2, 48),
]
TEETH = tuple(np.transpose(CORNERS))
RED, BLUE, ORANGE = "#d62728", "#1f77b4", "#ff7f0e"


def errors(found, curve, log=False):
    """As shares of the axes: how far the worst point lies off the curve, and the longest stretch without a point."""

    def scaled(x, y):
        return np.c_[np.log10(x) / 3 if log else np.asarray(x) / 2, np.asarray(y) / 50]

    corners = scaled(*curve)
    way = np.r_[0, np.hypot(*np.diff(corners, axis=0).T).cumsum()]
    truth = np.array([np.interp(np.linspace(0, way[-1], 20_000), way, along) for along in corners.T]).T
    points = scaled(found["x"], found["y"])
    return cKDTree(truth).query(points)[0].max(), cKDTree(points).query(truth)[0].max()


def check(found, curve, gaps=0.03, log=False):
    off, missed = errors(found, curve, log)
    assert off < 0.005 and missed < gaps


@pytest.mark.parametrize("form", ["png", "jpeg"])
@pytest.mark.parametrize("dashes", ["-", "--", ":", "-."])
@pytest.mark.parametrize("curve", [RISING, TEETH], ids=["smooth", "teeth"])
@pytest.mark.slow
def test_a_curve_among_grid_lines_other_curves_and_a_legend(curve, dashes, form):
    drawing = Drawing((*curve, RED, dashes), (*FALLING, BLUE, "-"), (X, 8 + 14 * X, ORANGE, "--"))
    # A JPEG takes most of the colour from small dots, so there it is picked from the picture.
    way = {"through": [drawing.pixel(1.4, np.interp(1.4, *curve))]} if dashes == ":" else {"colour": RED}
    hidden = 0.08 if curve is TEETH and dashes in (":", "-.") else 0.04  # one tooth lies under the blue line
    check(calib.digitize(drawing.image(form), **drawing.axes, **way), curve, hidden)


@pytest.mark.slow
def test_each_colour_of_a_jpeg_is_told_from_its_neighbours():
    curves = [(X, (10 + 4 * i) * X**0.5, f"C{i}", "-") for i in range(7)]
    drawing = Drawing(*curves, legend=False)
    for x, y, *_ in curves:
        found = calib.digitize(drawing.image("jpeg"), **drawing.axes, through=[drawing.pixel(x[300], y[300])])
        check(found[found["x"] > 0.1], (x[20:], y[20:]))


@pytest.mark.parametrize("dashes", ["-", "--"])
def test_a_logarithmic_axis(dashes):
    x = np.geomspace(0.01, 10, 300)
    drawing = Drawing((x, 21 * x**0.35, BLUE, dashes), log=True)
    check(calib.digitize(drawing.image(), **drawing.axes, colour=BLUE, log="x"), (x, 21 * x**0.35), log=True)


@pytest.mark.parametrize("grid", ["#b0b0b0", "black"])
def test_a_black_curve_is_told_from_the_frame_and_the_grid(grid):
    curve = X[10:-10], 7 + 36 * np.tanh(X[10:-10])
    drawing = Drawing((*curve, "black", "-"), grid=grid)
    check(calib.digitize(drawing.image(), **drawing.axes, colour="black", box=drawing.box), curve)


@pytest.mark.slow
def test_clicks_choose_among_curves_of_one_colour_even_where_they_cross(caplog):
    drawing = Drawing((*RISING, RED, "--"), (*FALLING, RED, "--"), legend=False)
    for x, y in (RISING, FALLING):
        clicks = [drawing.pixel(x[i], y[i]) for i in (50, 250)]
        found = calib.digitize(drawing.image(), **drawing.axes, colour=RED, through=clicks)
        check(found[(found["x"] - 0.73).abs() > 0.03], (x, y), 0.05)
        assert errors(found, (x, y))[0] < 0.01  # at the crossing itself, the ink of both is one
    assert not caplog.text
    calib.digitize(drawing.image(), **drawing.axes, colour=RED)
    assert "More than one line" in caplog.text


def test_a_box_keeps_the_rest_out():
    drawing = Drawing((*RISING, RED, "-"))
    (left, bottom), (right, top) = drawing.pixel(0.5, 0), drawing.pixel(1.5, 50)
    found = calib.digitize(drawing.image(), **drawing.axes, colour=RED, box=(left, top, right, bottom))
    check(found, (X[100:300], RISING[1][100:300]), 0.01)


@settings(max_examples=15)
@given(st.floats(0.2, 1), st.floats(1, 3), st.integers(80, 200), st.sampled_from(["-", "--", "-."]), st.booleans())
@pytest.mark.slow
@pytest.mark.thorough
def test_any_power_law_at_any_size(alpha, width, dpi, dashes, jpeg):
    curve = 0.03 + 1.9 * (X / 2) ** 3, 1 + 45 * (X / 2) ** (3 * alpha)  # clear of the frame, which would hide it
    drawing = Drawing((*curve, BLUE, dashes), width=width, dpi=dpi)
    check(calib.digitize(drawing.image("jpeg" if jpeg else "png"), **drawing.axes, colour=BLUE), curve, 0.06)


@pytest.mark.slow
def test_files_of_each_kind_give_the_same_curve(tmp_path):
    drawing = Drawing((*RISING, RED, "-"), dpi=300)
    drawing.figure.savefig(tmp_path / "clear.png", transparent=True)
    drawing.image().quantize(64).save(tmp_path / "palette.png")
    for image in (*tmp_path.iterdir(), np.asarray(drawing.image()) / 255):
        check(calib.digitize(image, **drawing.axes, colour=RED), RISING, 0.01)
    drawing.figure.savefig(tmp_path / "page.pdf")  # it holds the corners of the drawn line, and nothing between them
    corners = calib.digitize(tmp_path / "page.pdf", **drawing.axes, colour=RED)
    assert np.interp(X, corners["x"], corners["y"]) == pytest.approx(RISING[1], abs=0.001 * 50)


AXES = {"x": [(0, 0), (50, 1)], "y": [(50, 0), (0, 1)]}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"colour": "green"}, "No line of that colour"),
        ({"colour": "reddish"}, "no colour"),
        ({"colour": None}, "Give the curve's colour"),
        ({"colour": None, "through": [(45, 45)]}, "No line of that colour"),
        ({"through": [(99, 5)]}, "outside the box"),
        ({"box": (100, 100, 200, 200)}, "holds nothing"),
        ({"box": (1, 2, 3)}, "left, top, right, bottom"),
        ({"x": [(0, 0), (3, 1)]}, "too close"),
        ({"x": [(0, 1), (50, 1)]}, "different"),
        ({"y": [0, 1]}, "two points"),
        ({"log": "x"}, "above zero"),
    ],
)
def test_what_cannot_be_traced_is_refused(changes, words):
    pixels = np.full((60, 60, 3), 255, np.uint8)
    pixels[10:13, 5:55] = 255, 0, 0
    with pytest.raises(calib.InputError, match=words):
        calib.digitize(pixels, **AXES | {"colour": "red"} | changes)


def test_a_huge_or_damaged_picture_is_refused(tmp_path):
    Image.new("1", (6000, 5000)).save(tmp_path / "huge.png")
    Drawing((*RISING, RED, "-")).image().save(whole := io.BytesIO(), "png")
    (tmp_path / "cut.png").write_bytes(whole.getvalue()[:3000])
    (tmp_path / "cut.pdf").write_bytes(b"%PDF-1.4\n1 0 obj")
    for name, words in (("huge.png", "25 million"), ("cut.png", "damaged"), ("cut.pdf", "damaged")):
        with pytest.raises(calib.InputError, match=f"{name}: .*{words}"):
            calib.digitize(tmp_path / name, **AXES, colour="red")


@given(
    st.text(st.characters(codec="utf-8", exclude_categories=["Cc"]), min_size=1).filter(str.strip), st.integers(2, 30)
)
def test_a_saved_curve_is_read_with_its_mark_and_its_source(tmp_path_factory, source, count):
    table = pd.DataFrame({"slip [mm]": X[1 : count + 1], "force [kN]": RISING[1][1 : count + 1]})
    (file := tmp_path_factory.mktemp("curve") / "curve.csv").write_bytes(as_csv(table, f"Fig. 8; a, {source}", {}))
    reading = calib.read(file)
    assert reading.origin == "digitized" and reading.source.startswith("Fig. 8, a,")
    assert reading.table["force"].to_numpy() == pytest.approx(1000 * table["force [kN]"], rel=1e-5)


@pytest.mark.parametrize("name", ["figure.png", "figure.jpg", "figure.pdf"])
def test_the_reader_points_to_the_digitizer(tmp_path, name):
    Drawing((*RISING, RED, "-")).image().save(tmp_path / name)
    run = command("read", tmp_path / name)
    assert run.status == 2 and "Digitize" in run.err and "calib.digitize" in run.err
