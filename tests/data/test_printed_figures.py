"""Figures as papers print them: drawn in a PDF, or scanned in black and white. All curves are synthetic."""

import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import patheffects
from matplotlib.figure import Figure

import calib
from benchmarks.figures import scans
from benchmarks.figures.vector_page import CURVES, SLIP
from calib.data.figure import captions, digitizing
from tests.data.drawing import Drawing

PROGRAMS = Path(__file__).parent / "samples/plots-by-five-programs/programs.pdf"
X = np.linspace(0.1, 1.9, 30)
Y = 40 * np.tanh(X)


def pdf_of(figure, folder):
    figure.savefig(file := folder / "figure.pdf")
    return file


def at_300_dpi(drawing):
    def pixel(x, y):
        return (np.array(drawing.pixel(x, y)) + 0.5) * 3 - 0.5

    return {"x": [(pixel(0, 0) + 2, 0), (pixel(2, 0) - 2, 2)], "y": [(pixel(0, 0) + 2, 0), (pixel(0, 50) + 2, 50)]}


def test_plots_of_five_programs_on_one_page_come_back_with_no_click():
    table = calib.digitize(PROGRAMS)
    assert table["panel"].nunique() == 5
    worst = {}
    for (panel, name), curve in table.groupby(["panel", "curve"]):
        assert len(curve) == len(SLIP)
        curve, truth = curve.sort_values("x"), CURVES[name[:5]]
        worst[panel, name] = max(np.abs(curve["x"] - SLIP).max() / 2, np.abs(curve["y"] - truth).max() / 50)
    assert {(panel, name[:5]) for panel, name in worst} == {(panel, name) for panel in range(1, 6) for name in CURVES}
    *others, triangles = sorted(worst.values())  # gnuplot draws its triangles off their centres
    assert max(others) < 0.001 and triangles < 0.003
    titles = {(axis["quantity"], axis["unit"]) for axes in table.attrs["axes"].values() for axis in axes.values()}
    assert titles == {("slip", "mm"), ("force", "kN")}


@pytest.mark.parametrize(
    ("x", "y", "scales"),
    [
        (X * 1e-6, Y * 1e6, {}),  # the labels get a common multiplier
        (X + 100_000, Y, {}),  # and a common offset
        (X - 1, -Y, {}),
        (10 ** (2 * X - 2), Y, {"xscale": "log"}),
        (X, 10 ** (Y / 10), {"yscale": "log"}),
        (X + np.sin(4 * X), Y, {}),  # it turns back
    ],
)
def test_a_drawn_curve_keeps_its_points_and_their_order(x, y, scales, tmp_path):
    (figure := Figure()).add_subplot(**scales).plot(x, y, "k")
    found = calib.digitize(pdf_of(figure, tmp_path))
    for name, truth in (("x", x), ("y", y)):
        tolerance = {"rel": 0.005} if f"{name}scale" in scales else {"abs": 0.001 * np.ptp(truth)}
        assert found[name].to_numpy() == pytest.approx(truth, **tolerance)


def test_labels_that_are_outlines_need_two_ticks_and_the_points_are_still_exact(tmp_path):
    drawing = Drawing((X, Y, "black", "-"), legend=False)
    for label in (*drawing.plot.get_xticklabels(), *drawing.plot.get_yticklabels()):
        label.set_path_effects([patheffects.Normal()])
    file = pdf_of(drawing.figure, tmp_path)
    with pytest.raises(calib.InputError, match="outlines and not text, give two ticks"):
        calib.digitize(file)
    found = calib.digitize(file, **at_300_dpi(drawing))
    assert found[["x", "y"]].to_numpy() == pytest.approx(np.c_[X, Y], abs=0.002)


def test_a_picture_in_a_pdf_is_traced_at_its_own_resolution(tmp_path):
    drawing = Drawing((X, Y, "#d62728", "-"), legend=False)
    drawing.image().save(tmp_path / "scan.pdf", resolution=100, quality=95)
    ticks = {name: [(3 * pixel + 1, value) for pixel, value in axis] for name, axis in drawing.axes.items()}
    found = calib.digitize(tmp_path / "scan.pdf", **ticks, colour="#d62728")
    assert 200 < len(found) < 450  # at most one for each of the picture's columns; the page has three times as many
    assert (found["y"] - 40 * np.tanh(found["x"])).abs().max() < 0.25


@pytest.mark.parametrize("stroke", [b"", b"S 0 0 m "], ids=["one path", "many paths"])
@pytest.mark.slow
def test_millions_of_segments_are_refused(stroke, tmp_path):
    stream = zlib.compress(b"0 0 m " + (b"1 2 l 3 1 l " + stroke) * 1_000_000 + b"S")
    objects = [
        b"<</Type/Catalog/Pages 2 0 R>>",
        b"<</Type/Pages/Kids[3 0 R]/Count 1>>",
        b"<</Type/Page/Parent 2 0 R/MediaBox[0 0 600 800]/Contents 4 0 R>>",
        b"<</Length %d/Filter/FlateDecode>>stream\n%s\nendstream" % (len(stream), stream),
    ]
    body = b"".join(b"%d 0 obj\n%s\nendobj\n" % pair for pair in enumerate(objects, 1))
    (tmp_path / "dense.pdf").write_bytes(b"%PDF-1.4\n" + body + b"trailer<</Root 1 0 R>>")
    with pytest.raises(calib.InputError, match=r"dense\.pdf.*too many to read"):
        calib.digitize(tmp_path / "dense.pdf")


@pytest.mark.slow
@pytest.mark.thorough
def test_one_click_gives_most_black_curves_and_their_markers():
    assert sum(min(scans.curve(seed)[1:]) >= 0.9 for seed in range(6)) >= 5
    there, found, false = np.sum([scans.markers(seed) for seed in range(4)], axis=0)
    assert found >= 0.95 * there and false <= 1


def test_a_turned_scan_with_ticks_given_as_upright_is_noticed_and_read_right(caplog):
    drawing = Drawing((X, Y, "black", "-"), legend=False, dpi=150)
    image = drawing.image().rotate(1.5, 3, fillcolor="white")

    def pixel(x, y):
        middle = complex(*image.size) / 2 - (0.5 + 0.5j)
        turned = (complex(*drawing.pixel(x, y)) - middle) * np.exp(-1j * np.radians(1.5)) + middle
        return turned.real, turned.imag

    ticks = {"x": [(pixel(x, 0)[0], x) for x in (0, 2)], "y": [(pixel(0, y)[1], y) for y in (0, 50)]}
    found = calib.digitize(image, **ticks, through=[pixel(X[12], Y[12])])
    assert "turned by 1.5°" in caplog.text and "turned by 1.5°" in found.attrs["warnings"][0]
    assert np.ptp(found["x"]) > 1.7 and (found["y"] - 40 * np.tanh(found["x"])).abs().max() < 0.5


def test_a_figure_is_found_by_its_caption_and_a_paper_by_its_title():
    first = "Bond–slip of\r\nTies\nFigure 17 shows it. Its strains are in\r\nFigure 17. They fall."
    pages = [first, "Figure 1. A tie", "Fig. 17. Strains along it\nReferences: Cracks in Ties"]
    assert [captions.page_of(one, pages) for one in ("Figure 17 or 21", "Figure 1a", "Figure 9")] == [3, 2, None]
    assert captions.has_title("Bond-slip of ties", pages) and not captions.has_title("Cracks in ties", pages)


def test_the_reading_error_widens_the_interval(tmp_path):
    force = np.pi * 12 * 60 * 9 * (X / 0.1) ** 0.3 / 1000 + np.random.default_rng(0).normal(0, 0.02, len(X))
    widths = []
    for errors in ({}, {"slip": "0.02 mm", "force": "0.5 kN"}):
        table = pd.DataFrame({"slip [mm]": X, "force [kN]": force})
        (tmp_path / "curve.csv").write_bytes(digitizing.as_csv(table, "A made-up figure", errors))
        specimen = {
            "kind": "pullout",
            "bond_length": 60,
            "bar_diameter": 12,
            "Es": 1e6,
            "data": [str(tmp_path / "curve.csv")],
        }
        fitted = calib.fit({"law": {"name": "power"}, "specimen": [specimen]}, inputs="exact").parameters.loc["tau_max"]
        assert fitted["value"] == pytest.approx(9, rel=0.03)
        widths.append(fitted["high"] - fitted["low"])
    assert widths[1] > 3 * widths[0]
