"""A curve of a figure in the figure's own units, and the file that keeps it."""

import csv
import io
import logging
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from PIL import Image, ImageColor

from calib.data.figure.axis import Axis
from calib.data.figure.curve import Numbers, Traced, trace
from calib.data.figure.ink import Colour, Point, colour_at, inked
from calib.data.figure.picture import Pixels, on_white, opened
from calib.data.formats import contents
from calib.errors import InputError

Box = tuple[float, float, float, float]  # left, top, right, bottom
Axes = tuple[Axis, Axis]
MOST_OF_IT = 0.65  # of the ink; a legend takes less than the rest, and a second curve more


def pixels_of(image: Any, page: int) -> Pixels:
    """Of a file, a Pillow image or an array."""
    if isinstance(image, str | os.PathLike):
        return opened(contents(Path(image)), os.fspath(image), page)
    if isinstance(image, np.ndarray):
        image = Image.fromarray(
            (image * 255 if image.dtype.kind == "f" and image.max() <= 1 else image).astype(np.uint8)
        )
    return on_white(image)


def axes_of(x: Sequence[Point], y: Sequence[Point], log: str) -> Axes:
    if log not in ("", "x", "y", "xy"):
        raise InputError(f'log: {log!r} names no axes. Write "x", "y" or "xy".')
    return Axis.of("x", x, "x" in log), Axis.of("y", y, "y" in log)


def digitize(
    pixels: Pixels, axes: Axes, colour: str | Sequence[int] | None, box: Box | None, through: Sequence[Point]
) -> pd.DataFrame:
    found = traced(pixels, axes, colour, box, through)
    if not len(through) and found.share < MOST_OF_IT:
        logging.getLogger("calib").warning(
            "More than one line has this colour, and the longest was traced. To choose, give a box or through."
        )
    return in_units(found.points, axes)


def traced(
    pixels: Pixels, axes: Axes, colour: str | Sequence[int] | None, box: Box | None, through: Sequence[Point]
) -> Traced:
    """In pixels."""
    height, width = pixels.shape[:2]
    try:
        corners = np.sort(np.reshape(np.array((0, 0, width, height) if box is None else box, float), (2, 2)), axis=0)
        clicks = np.reshape(np.array(through, float), (-1, 2))
    except (TypeError, ValueError):
        raise InputError(
            "Give the box as (left, top, right, bottom), and through as [(x, y), ...], in pixels."
        ) from None
    (left, top), (right, bottom) = np.nan_to_num(corners).round().clip(0, (width - 1, height - 1)).astype(int)
    if min(right - left, bottom - top) < 3:
        raise InputError(f"The box holds nothing of the picture, which has {width} × {height} pixels.")
    if not ((clicks > (left - 1, top - 1)) & (clicks < (right + 1, bottom + 1))).all():
        raise InputError("A point on the curve lies outside the box. Click inside it, or draw a larger one.")
    part, inside = pixels[top : bottom + 1, left : right + 1], [(x - left, y - top) for x, y in clicks]
    if colour is None and not inside:
        raise InputError("Give the curve's colour, or a point on it as through=[(x, y)], in pixels.")
    wanted = colour_at(part, inside[0]) if colour is None else _colour(colour)
    found = trace(inked(part, wanted, [np.ptp(axis.pixels) for axis in axes]), inside)
    return found._replace(points=found.points + (left, top))


def _colour(colour: str | Sequence[int]) -> Colour:
    try:
        found = np.array(ImageColor.getrgb(colour) if isinstance(colour, str) else colour, np.float32)[:3].reshape(3)
    except (TypeError, ValueError, IndexError):
        raise InputError(f'{colour!r} is no colour. Write it as "#d62728", "red" or (214, 39, 40).') from None
    return found * 255 if found.max() <= 1 else found  # matplotlib counts to one


def in_units(points: Numbers, axes: Axes) -> pd.DataFrame:
    table = pd.DataFrame({name: axis.value(along) for name, axis, along in zip("xy", axes, points.T, strict=True)})
    return table.sort_values("x", kind="stable", ignore_index=True)


def as_csv(table: pd.DataFrame, source: str, pixel: str) -> bytes:
    """Under its mark, from which the reader knows what it is and where it is from."""
    stream = io.StringIO()
    heading = ["digitized", f"source: {' '.join(source.split()).replace(';', ',')}", f"one pixel: {pixel}"]
    csv.writer(stream, lineterminator="\n").writerows([f"# {line}"] for line in heading)
    table.to_csv(stream, index=False, float_format="%.6g", lineterminator="\n")
    return stream.getvalue().encode()
