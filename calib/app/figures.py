"""A dropped figure as plain data: its picture, its ticks, and the plots that a PDF holds. This runs in a worker."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from calib.app.picks import UNITS
from calib.data.figure import captions, digitizing, picture, raster
from calib.data.figure.axis import Axes, Axis, Points
from calib.data.figure.frame import frames
from calib.data.figure.ink import Point, darkness
from calib.data.figure.raster import Box, Wanted
from calib.data.figure.vector import plots
from calib.data.formats import contents
from calib.data.units import factor
from calib.data.vocabulary import ABSCISSAE, LOADS, QUANTITIES
from calib.errors import InputError
from calib.study.schema import Missing

PLOTTED = (*LOADS, *ABSCISSAE, "max_crack_width", "steel_strain", "x")


@dataclass
class Scale:
    """An axis as the user describes it."""

    quantity: str
    unit: str
    first: float | None = 0.0
    second: float | None = None
    log: bool = False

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


def page_of(file: Path, number: int, png: Path) -> Page:
    raw = contents(file)
    image = Image.fromarray(pixels := picture.opened(raw, file.name, number))
    image.save(png, compress_level=1)
    dark = darkness(pixels)
    ticks = tuple(tick for frame in frames(dark) for tick in _plain(frame.ticks(dark)))
    drawn = plots.found(raw, file.name, number) if raw.startswith(picture.PDF) else plots.Found([], [])
    count = picture.pages(raw, file.name)
    return Page(file, number, count, png, *image.size, ticks, [_plot(one) for one in drawn.plots], drawn.warnings)


def _plot(found: plots.Plot) -> Plot:
    scales, (left, top, right, bottom) = [], found.panel.box.tolist()
    for axis, title in zip(found.panel.axes, found.titles, strict=True):
        scales.append(scale := Scale("", "", *axis.values, axis.log))
        if title["quantity"] in PLOTTED:
            scale.quantity = title["quantity"]
            scale.unit = next((unit for unit in scale.units if _is_same(unit, title["unit"])), "")
    margin = 0.3 * max(right - left, bottom - top)
    curves = [(curve.name, _plain(curve.points)) for curve in found.curves]
    curves += [(f"{curve.name}, on the {found.panel.side} axis", _plain(curve.points)) for curve in found.undecided]
    around = (left - margin, top - margin / 2, right + margin / 2, bottom + margin)
    return Plot(_plain(found.panel.axes.ticks), scales, curves, bool(found.panel.doubts), around)


def _is_same(unit: str, written: str | None) -> bool:
    return bool(written and np.isclose(factor(written, unit) or 0, 1))


def follow(page: Page, axes: Axes, wanted: Wanted) -> tuple[tuple[Point, ...], tuple[Point, ...], float]:
    """The curve's points; the ticks, which move onto those that a PDF draws; and the size of the picture's pixel."""
    raw = contents(page.file)
    if raw.startswith(picture.PDF):
        points, axes, grain = digitizing.on_a_page(raw, page.file.name, page.number, axes, wanted)
    else:
        (points, axes), grain = raster.traced(picture.opened(raw, page.file.name), axes, wanted), 1.0
    return _plain(points), _plain(axes.ticks), grain


class Paper(NamedTuple):
    file: Path
    pages: dict[str, int | None]  # of each figure's caption, where the text has it


def papers_in(file: Path, slots: list[Missing], named: str = "") -> dict[str, Paper]:
    """The paper that is `named`, or else those of the slots' papers whose authors the PDF names at its start."""
    raw = contents(file)
    if not raw.startswith(picture.PDF):
        return {}
    texts = picture.texts(raw, file.name)
    found = [named] if named else [slot.paper for slot in slots if captions.is_by(slot.paper, texts)]
    return {
        paper: Paper(file, {slot.figure: captions.page_of(slot.figure, texts) for slot in slots if slot.paper == paper})
        for paper in found
    }
