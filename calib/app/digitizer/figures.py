"""A dropped figure as plain data: its picture, its ticks, and the plots that a PDF holds. This runs in a worker."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from PIL import Image

from calib.app.picks import UNITS
from calib.data.figure import digitizing, picture, raster
from calib.data.figure.axis import Axes, Axis, Points
from calib.data.figure.frame import frames
from calib.data.figure.ink import Point, darkness
from calib.data.figure.raster import Box, Wanted
from calib.data.figure.vector import plots
from calib.data.formats import contents
from calib.data.units import factor
from calib.data.vocabulary import ABSCISSAE, LOADS, QUANTITIES
from calib.errors import InputError

PLOTTED = (*LOADS, *ABSCISSAE, "max_crack_width", "steel_strain", "x")


@dataclass(frozen=True)
class Scale:
    """What an axis or a pasted column shows, and an axis' values at its two marks."""

    quantity: str
    unit: str
    first: float | None = 0.0
    second: float | None = None
    log: bool = False
    basis: Literal["assumed", "title", "chosen"] = "assumed"  # of its quantity and its unit

    @property
    def units(self) -> list[str]:
        return UNITS[QUANTITIES[self.quantity].unit or ""]

    def axis(self, name: str, ticks: Sequence[Point]) -> Axis:
        if self.first is None or self.second is None:
            raise InputError(f"Enter the values at both marks of the {name} axis.")
        return Axis.of(name, list(zip(ticks, (self.first, self.second), strict=True)), self.log)


class Plot(NamedTuple):
    """One that is drawn on a PDF's page. A scale has no quantity or no unit where its title does not tell."""

    ticks: tuple[Point, ...]
    scales: list[Scale]
    curves: list[tuple[str, tuple[Point, ...]]]
    is_doubtful: bool  # the user must confirm its scales
    surroundings: Box


class Page(NamedTuple):
    """Of a dropped figure, as a PNG."""

    file: Path
    number: int
    turns: int  # quarter turns, clockwise
    pages: int
    png: Path
    width: int
    height: int
    ticks: tuple[Point, ...]  # of every frame, with its corners
    plots: list[Plot]
    warnings: list[str]  # of what was drawn, and not understood

    @property
    def whole(self) -> Box:
        return -0.5, -0.5, self.width - 0.5, self.height - 0.5

    def snapped(self, click: Point, reach: float) -> Point:
        """The nearest tick, if there is one within this many pixels."""
        nearest = min(self.ticks, key=lambda tick: np.hypot(*np.subtract(tick, click)), default=click)
        return nearest if np.hypot(*np.subtract(nearest, click)) < reach else click


def _plain(points: Points) -> tuple[Point, ...]:
    return tuple((x, y) for x, y in points.tolist())


def page_of(file: Path, number: int, png: Path, turns: int = 0) -> Page:
    raw = picture.turned(contents(file), file.name, number, turns)
    image = Image.fromarray(pixels := picture.opened(raw, file.name, number))
    image.save(png, compress_level=1)
    dark = darkness(pixels)
    ticks = tuple(tick for frame in frames(dark) for tick in _plain(frame.ticks(dark)))
    drawn = plots.found(plots.drawing(raw, file.name, number)) if raw.startswith(picture.PDF) else plots.Found([], [])
    count = picture.pages(raw, file.name)
    found = [_plot(one) for one in drawn.plots]
    return Page(file, number, turns, count, png, *image.size, ticks, found, drawn.warnings)


def _plot(found: plots.Plot) -> Plot:
    scales, (left, top, right, bottom) = [], found.panel.box.tolist()
    for axis, title in zip(found.panel.axes, found.titles, strict=True):
        scale = Scale("", "", *axis.values, axis.log, "title")
        if title["quantity"] in PLOTTED:
            scale = replace(scale, quantity=title["quantity"])
            scale = replace(scale, unit=next((unit for unit in scale.units if _is_same(unit, title["unit"])), ""))
        scales.append(scale)
    margin = 0.3 * max(right - left, bottom - top)
    curves = [(curve.name, _plain(curve.points)) for curve in found.curves]
    curves += [(f"{curve.name}, on the {found.panel.side} axis", _plain(curve.points)) for curve in found.undecided]
    around = (left - margin, top - margin / 2, right + margin / 2, bottom + margin)
    return Plot(_plain(found.panel.axes.ticks), scales, curves, bool(found.panel.doubts), around)


def _is_same(unit: str, written: str | None) -> bool:
    return bool(written and np.isclose(factor(written, unit) or 0, 1))


def follow(page: Page, axes: Axes, wanted: Wanted) -> tuple[tuple[Point, ...], tuple[Point, ...], float]:
    """The curve's points; the ticks, which move onto those that a PDF draws; and the size of the picture's pixel."""
    name = page.file.name
    raw = picture.turned(contents(page.file), name, page.number, page.turns)
    if raw.startswith(picture.PDF):
        found = digitizing.on_a_page(raw, name, page.number, plots.drawing(raw, name, page.number), axes, wanted)
    else:
        found = raster.traced(picture.opened(raw, name), axes, wanted)
    return _plain(found.points), _plain(found.axes.ticks), found.grain
