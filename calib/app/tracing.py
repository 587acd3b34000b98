"""A figure on its way to a table: what has been clicked, and what the axes are."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from PIL import Image

from calib.data.figure import digitizing, picture
from calib.data.figure.axis import Axis
from calib.data.figure.digitizing import Axes, Box
from calib.data.figure.ink import Point
from calib.data.formats import contents
from calib.data.reading import load_level
from calib.data.vocabulary import QUANTITIES
from calib.errors import InputError

MARGIN = 0.3  # of the axes' known lengths: how far beyond them a curve is followed, until a box is drawn


class Page(NamedTuple):
    """Of a dropped figure, as a PNG."""

    file: Path
    number: int
    pages: int
    png: Path
    width: int
    height: int

    @property
    def whole(self) -> Box:
        return -0.5, -0.5, self.width - 0.5, self.height - 0.5


def page_of(file: Path, number: int, png: Path) -> Page:
    raw = contents(file)
    image = Image.fromarray(picture.opened(raw, file.name, number))
    image.save(png, compress_level=1)
    return Page(file, number, picture.pages(raw, file.name), png, *image.size)


def follow(png: Path, axes: Axes, box: Box, clicks: tuple[Point, ...]) -> tuple[Point, ...]:
    found = digitizing.traced(digitizing.pixels_of(png, 1), axes, None, box, clicks)
    return tuple((x, y) for x, y in found.points.tolist())


@dataclass(frozen=True)
class Marks:
    """All that undo takes back, in pixels."""

    ticks: tuple[Point, ...] = ()  # two on the horizontal axis, then two on the vertical one
    box: Box | None = None
    clicks: tuple[Point, ...] = ()
    traced: tuple[Point, ...] = ()
    erased: tuple[Box, ...] = ()  # they hold when a further click traces the curve anew
    added: tuple[Point, ...] = ()
    earlier: tuple[tuple[str, tuple[Point, ...]], ...] = ()  # curves of the same figure, each with its load or distance

    @property
    def points(self) -> tuple[Point, ...]:
        return (*(p for p in self.traced if not any(_inside(p, box) for box in self.erased)), *self.added)

    @property
    def bounds(self) -> Box:
        if self.box:
            return self.box
        xs, ys = sorted(x for x, _ in self.ticks[:2]), sorted(y for _, y in self.ticks[2:])
        across, down = MARGIN * (xs[1] - xs[0]), MARGIN * (ys[1] - ys[0])
        return xs[0] - across, ys[0] - down, xs[1] + across, ys[1] + down

    def without(self, box: Box) -> "Marks":
        return replace(self, erased=(*self.erased, box), added=tuple(p for p in self.added if not _inside(p, box)))

    def for_another_curve(self) -> "Marks":
        return Marks(self.ticks, self.box)


def _inside(point: Point, box: Box) -> bool:
    return box[0] <= point[0] <= box[2] and box[1] <= point[1] <= box[3]


@dataclass
class Scale:
    """An axis as the user describes it."""

    quantity: str
    unit: str
    first: float | None = 0.0
    second: float | None = None
    log: bool = False

    def axis(self, name: str, pixels: list[float]) -> Axis:
        if self.first is None or self.second is None:
            raise InputError(f"Enter the values at both marks of the {name} axis.")
        return Axis.of(name, list(zip(pixels, (self.first, self.second), strict=True)), self.log)


@dataclass
class Tracing:
    page: Page | None = None
    view: Box | None = None  # if zoomed in
    history: list[Marks] = field(default_factory=lambda: [Marks()])
    x: Scale = field(default_factory=lambda: Scale("slip", "mm"))
    y: Scale = field(default_factory=lambda: Scale("force", "kN"))
    scaled: bool = False  # the axes are settled, and clicks belong to the curve
    tool: str = "trace"
    specimen: str = ""
    source: str = ""
    level: str = ""  # the present curve's load or distance

    @property
    def marks(self) -> Marks:
        return self.history[-1]

    def undo(self) -> None:
        self.history = self.history[:-1] or [Marks()]
        self.scaled &= len(self.marks.ticks) == 4

    @property
    def axes(self) -> Axes:
        if self.x.quantity == self.y.quantity:
            raise InputError("Both axes show the same quantity. Choose what each of them is.")
        ticks = self.marks.ticks
        return self.x.axis("horizontal", [x for x, _ in ticks[:2]]), self.y.axis("vertical", [y for _, y in ticks[2:]])

    @property
    def pixel(self) -> str:
        return " by ".join(axis.pixel_size(scale.unit) for axis, scale in zip(self.axes, (self.x, self.y), strict=True))

    @property
    def levels(self) -> tuple[str, ...]:
        """The quantities by which the curves of such a figure may differ."""
        along, law = self.x.quantity == "x", (self.x.quantity, self.y.quantity) == ("slip", "bond_stress")
        return ("force", "steel_stress") if along else ("x",) if law else ()

    def level_of(self, text: str) -> dict[str, float]:
        found = load_level(text)
        if not self.levels or (self.levels == ("x",) and not text.strip() and not self.marks.earlier):
            return {}
        if not found.keys() & set(self.levels):
            like = "distance, such as 15 mm" if self.levels == ("x",) else "load, such as 20 kN or 150 MPa"
            raise InputError(f"Enter this curve's {like}.")
        return found

    def next_specimen(self) -> None:
        self.history.append(self.marks.for_another_curve())
        self.specimen, self.level, self.tool = "", "", "trace"

    def keep_curve(self) -> None:
        """And go on to another of the same specimen."""
        if not self.level_of(self.level):
            raise InputError("Enter this curve's distance, such as 15 mm.")
        earlier = (*self.marks.earlier, (self.level, self.marks.points))
        self.history.append(replace(self.marks.for_another_curve(), earlier=earlier))
        self.level = ""

    def csv(self) -> bytes:
        curves = [(level, points) for level, points in (*self.marks.earlier, (self.level, self.marks.points)) if points]
        if not self.source.strip():
            raise InputError("Enter the source: the paper and the figure. It is kept with the points.")
        axes, tables = self.axes, []
        headers = {name: f"{scale.quantity} [{scale.unit}]" for name, scale in (("x", self.x), ("y", self.y))}
        for level, points in curves:
            beside = {f"{name} [{QUANTITIES[name].unit}]": value for name, value in self.level_of(level).items()}
            tables.append(digitizing.in_units(np.array(points), axes).rename(columns=headers).assign(**beside))
        if len({tuple(table) for table in tables}) > 1:
            raise InputError("Give all the curves' loads as forces, or all as bar stresses.")
        return digitizing.as_csv(pd.concat(tables), self.source, self.pixel)
