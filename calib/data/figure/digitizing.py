"""A figure's curves in the figure's own units, and the file that keeps them."""

import csv
import io
import logging
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from PIL import Image

from calib.data.figure import picture, raster
from calib.data.figure.axis import Axes, Axis, Points, Tick, direction
from calib.data.figure.picture import Pixels
from calib.data.figure.raster import Traced, Wanted
from calib.data.figure.vector import plots
from calib.data.formats import contents
from calib.errors import InputError

ALL_ON_THESE = "This page has a plot with a second axis, and all curves were read on the axes that you gave."
HOW_TO_SETTLE = "Give the ticks as x and y, and choose a curve by its colour or by a point on it."


def digitize(
    image: Any, x: Sequence[Tick] | None, y: Sequence[Tick] | None, wanted: Wanted, log: str, page: int
) -> pd.DataFrame:
    if log not in ("", "x", "y", "xy"):
        raise InputError(f'log: {log!r} names no axes. Write "x", "y" or "xy".')
    name = os.fspath(image) if isinstance(image, str | os.PathLike) else ""
    raw = contents(Path(name)) if name else b""
    if x is None and y is None and raw.startswith(picture.PDF):
        return _table(_upright_or_sideways(raw, name, page), name, page)
    if x is None or y is None:
        raise InputError("Give two ticks of each axis, as x=[((px, py), value), ((px, py), value)], and y likewise.")
    if not raw.startswith(picture.PDF):
        found = _in_a_picture(picture.opened(raw, name, page) if name else _pixels_of(image), x, y, wanted, log)
    else:
        axes = _axes(x, y, log)
        drawing = plots.drawing(raw, name, page)
        if wanted.is_open and (plot := plots.between(drawing, axes)):
            has_twins = any(one.panel.side for one in plots.found(drawing).plots)
            return _table(plots.Found([plot], [ALL_ON_THESE] if has_twins else []), name, page)
        found = on_a_page(raw, name, page, drawing, axes, wanted)
    for warning in found.warnings:
        logging.getLogger("calib").warning("%s", warning)
    table = pd.DataFrame(found.axes.values(found.points), columns=["x", "y"])
    table.attrs["warnings"] = found.warnings
    return table


def _axes(x: Sequence[Tick], y: Sequence[Tick], log: str) -> Axes:
    return Axes(Axis.of("x", x, "x" in log), Axis.of("y", y, "y" in log))


def _in_a_picture(pixels: Pixels, x: Sequence[Tick], y: Sequence[Tick], wanted: Wanted, log: str) -> Traced:
    """One that is set sideways has its rows and columns exchanged, so that its curves run from side to side."""
    if (direction(x), direction(y)) != ("down", "across"):
        return raster.traced(pixels, _axes(x, y, log), wanted)
    x, y = ([(point[::-1], value) for point, value in ticks] for ticks in (x, y))
    exchanged = np.ascontiguousarray(pixels.swapaxes(0, 1))
    return raster.traced(exchanged, _axes(x, y, log), wanted.mapped(lambda points: points[:, ::-1]))


def on_a_page(raw: bytes, file: str, page: int, drawing: plots.Drawing, axes: Axes, wanted: Wanted) -> Traced:
    """A drawn curve's own points, or else those traced in a picture at its own resolution; in the page's pixels."""
    if (plot := plots.between(drawing, axes)) and (points := plots.chosen(plot, wanted)) is not None:
        return Traced(points, plot.panel.axes, [])
    with picture.pdf_page(raw, file, page) as opened:
        inner = opened.picture_at(np.array([axes.x.ticks[:, 0].mean(), axes.y.ticks[:, 1].mean()]))
    if inner is None:
        return raster.traced(picture.opened(raw, file, page), axes, wanted)

    def mapped(points: Any, matrix: Any) -> Points:
        return np.reshape(points, (-1, 2)) @ matrix[:2, :2].T + matrix[:2, 2]

    (pixels, outwards), whole = inner, axes.x.whole and axes.y.whole
    inwards = np.linalg.inv(outwards)
    own = axes.moved(mapped(axes.ticks, inwards))
    own = own if whole else Axes(*(replace(axis, whole=False) for axis in own))
    points, own, warnings, _ = raster.traced(pixels, own, wanted.mapped(lambda points: mapped(points, inwards)))
    grain = abs(np.linalg.det(outwards)) ** 0.5
    return Traced(mapped(points, outwards), own.moved(mapped(own.ticks, outwards)), warnings, grain)


def _upright_or_sideways(raw: bytes, file: str, page: int) -> plots.Found:
    upright = plots.found(plots.drawing(raw, file, page))
    turned = (plots.found(plots.drawing(picture.turned(raw, file, page, turns), file, page)) for turns in (1, 3))
    return upright if upright.plots else next((found for found in turned if found.plots), upright)


def _table(found: plots.Found, file: str, page: int) -> pd.DataFrame:
    """The warnings go into its `attrs`, and so do the axes' titles for each panel."""
    numbered = dict(enumerate(found.plots, 1))
    parts = [
        pd.DataFrame({"panel": number, "curve": curve.name, "x": values[:, 0], "y": values[:, 1]})
        for number, plot in numbered.items()
        for curve in (() if plot.panel.doubts else plot.curves)
        for values in [plot.panel.axes.values(curve.points)]
    ]
    if not parts and found.plots and found.warnings:
        raise InputError(f"{file}, page {page}: {' '.join(found.warnings)} {HOW_TO_SETTLE}")
    if not parts:
        raise InputError(
            f"{file}, page {page}: no plot with numbered ticks was found. If the figure is a picture, or its labels are"
            " outlines and not text, give two ticks of each axis as x and y."
        )
    for warning in found.warnings:
        logging.getLogger("calib").warning("%s, page %d: %s", file, page, warning)
    table = pd.concat(parts, ignore_index=True)
    table.attrs["axes"] = {number: dict(zip("xy", plot.titles, strict=True)) for number, plot in numbered.items()}
    table.attrs["warnings"] = found.warnings
    return table


def _pixels_of(image: Any) -> Pixels:
    """Of a Pillow image or an array."""
    if isinstance(image, np.ndarray):
        scale = 255 if image.dtype.kind == "f" and image.max() <= 1 else 1
        image = Image.fromarray((scale * image).astype(np.uint8))
    return picture.on_white(image)


def as_csv(table: pd.DataFrame, source: str, errors: dict[str, str]) -> bytes:
    """Under its mark, its source and the reading error of each quantity, such as {"slip": "0.002 mm"}."""
    stream = io.StringIO()
    heading = ["digitized", f"source: {' '.join(source.split()).replace(';', ',')}"]
    if errors:
        heading.append(f"reading error: {' and '.join(f'{name} {error}' for name, error in errors.items())}")
    csv.writer(stream, lineterminator="\n").writerows([f"# {line}"] for line in heading)
    table.to_csv(stream, index=False, float_format="%.6g", lineterminator="\n")
    return stream.getvalue().encode()
