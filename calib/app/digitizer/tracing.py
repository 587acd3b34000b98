"""A figure on its way to a table: what has been clicked, and what the axes are."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from calib.app.digitizer.figures import Page, Plot, Scale
from calib.data.figure import digitizing
from calib.data.figure.axis import Axes, Points
from calib.data.figure.ink import Point
from calib.data.figure.raster import Box, Wanted
from calib.data.reading import load_level
from calib.data.vocabulary import QUANTITIES
from calib.errors import InputError

SAME_POINT = 2.0  # pixels
ON_A_POINT = 6.0  # and how near a click must be
MARGIN = 0.3  # of the axes' known lengths: how far beyond them a curve is followed, until a box is drawn


@dataclass(frozen=True)
class Marks:
    """What has been marked on a figure, in pixels."""

    ticks: tuple[Point, ...] = ()  # two on the horizontal axis, then two on the vertical one
    box: Box | None = None
    clicks: tuple[Point, ...] = ()
    marker: Point | None = None  # that was clicked in their place
    traced: tuple[Point, ...] = ()
    grain: float = 1.0  # the size of a pixel of the picture that was traced, which a PDF may have enlarged
    erased: tuple[Point, ...] = ()  # they stay away when a further click traces the curve anew
    added: tuple[Point, ...] = ()
    earlier: tuple[tuple[str, tuple[Point, ...]], ...] = ()  # curves of the same figure, each with its load or distance

    @property
    def points(self) -> tuple[Point, ...]:
        """In their order along the curve: an added one goes where it lengthens the line least."""
        line = [complex(*point) for point in _away_from(self.erased, self.traced, SAME_POINT)]
        for point in (complex(*p) for p in sorted(self.added)):
            away = np.abs(np.array(line) - point)
            detours = np.r_[away[:1], away[:-1] + away[1:] - np.abs(np.diff(line)), away[-1:]]
            line.insert(len(line) - int(detours[::-1].argmin()) if line else 0, point)
        return tuple((point.real, point.imag) for point in line)

    @property
    def wanted(self) -> Wanted:
        return Wanted(None, self.bounds, self.clicks, self.marker)

    @property
    def bounds(self) -> Box:
        if self.box:
            return self.box
        xs, ys = sorted(x for x, _ in self.ticks[:2]), sorted(y for _, y in self.ticks[2:])
        across, down = MARGIN * (xs[1] - xs[0]), MARGIN * (ys[1] - ys[0])
        return xs[0] - across, ys[0] - down, xs[1] + across, ys[1] + down

    def without(self, box: Box) -> "Marks":
        """Once nothing is left, the next click begins another curve."""
        erased = (*self.erased, *(point for point in self.traced if _inside(point, box)))
        rest = replace(self, erased=erased, added=tuple(point for point in self.added if not _inside(point, box)))
        return rest if rest.points else replace(self.for_another_curve(), earlier=self.earlier)

    def clicked(self, click: Point, is_a_marker: bool) -> "Marks":
        """To be traced anew. A click on what was erased brings that back."""
        erased = self.erased if _away_from(self.erased, (click,), ON_A_POINT) else ()
        if is_a_marker:
            return replace(self, clicks=(), marker=click, erased=erased)
        return replace(self, clicks=(*self.clicks, click), marker=None, erased=erased)

    def for_another_curve(self) -> "Marks":
        return Marks(self.ticks, self.box, grain=self.grain)


def _inside(point: Point, box: Box) -> bool:
    return box[0] <= point[0] <= box[2] and box[1] <= point[1] <= box[3]


def _away_from(others: tuple[Point, ...], points: tuple[Point, ...], least: float) -> list[Point]:
    if not (others and points):
        return list(points)
    distances, _ = cKDTree(others).query(points)
    return [point for point, distance in zip(points, distances, strict=True) if distance > least]


@dataclass(frozen=True)
class FigureWork:
    """All that decides the table of points. Undo restores it whole."""

    marks: Marks = Marks()
    x: Scale = Scale("slip", "mm")
    y: Scale = Scale("force", "kN")
    scaled: bool = False  # the axes are settled, and clicks belong to the curve
    level: str = ""  # the present curve's load or distance

    @property
    def axes(self) -> Axes:
        if self.x.quantity == self.y.quantity:
            raise InputError("Both axes show the same quantity. Choose what each of them is.")
        ticks = self.marks.ticks
        return Axes(self.x.axis("horizontal", ticks[:2]), self.y.axis("vertical", ticks[2:]))

    @property
    def quantities(self) -> set[str]:
        return {self.x.quantity, self.y.quantity}

    @property
    def errors(self) -> dict[str, str]:
        """The reading error of each quantity on a linear axis, which is taken as one pixel."""
        pairs = zip(self.axes, (self.x, self.y), strict=True)
        return {s.quantity: f"{abs(axis.step) * self.marks.grain:.2g} {s.unit}" for axis, s in pairs if not s.log}

    @property
    def levels(self) -> tuple[str, ...]:
        """The quantities by which the curves of such a figure may differ."""
        if "x" in self.quantities:
            return "force", "steel_stress"
        return ("x",) if self.quantities == {"slip", "bond_stress"} else ()

    @property
    def curves(self) -> list[tuple[str, Points]]:
        """Each with its load or distance, and in the units of the axes."""
        drawn = (*self.marks.earlier, (self.level, self.marks.points))
        return [(level, self.axes.values(np.array(points))) for level, points in drawn if points]

    def level_of(self, text: str) -> dict[str, float]:
        found = load_level(text)
        if not self.levels or (self.levels == ("x",) and not text.strip() and not self.marks.earlier):
            return {}
        if not found.keys() & set(self.levels):
            like = "distance, such as 15 mm" if self.levels == ("x",) else "load, such as 20 kN or 150 MPa"
            raise InputError(f"Enter this curve's {like}.")
        return found

    def swapped(self) -> "FigureWork":
        """What the two axes show changes places. Their marks and values stay."""
        x, y = (
            replace(own, quantity=other.quantity, unit=other.unit, basis="chosen")
            for own, other in ((self.x, self.y), (self.y, self.x))
        )
        return replace(self, x=x, y=y)

    def with_curve(self, plot: Plot, points: tuple[Point, ...], settled: bool) -> "FigureWork":
        """A curve that a PDF holds, with its plot's axes. If the quantities are `settled`, its titles must agree."""
        if len(self.marks.ticks) == 4 and np.allclose(plot.ticks, self.marks.ticks, rtol=0, atol=SAME_POINT):
            return replace(self, marks=Marks(plot.ticks, traced=points, earlier=self.marks.earlier))
        titled = [scale.quantity for scale in plot.scales]
        before = self.swapped() if titled[0] == self.y.quantity or titled[1] == self.x.quantity else self
        scales = []
        for found, own in zip(plot.scales, (before.x, before.y), strict=True):
            is_understood = found.quantity and found.unit and (not settled or found.quantity == own.quantity)
            assumed = replace(found, quantity=own.quantity, unit=own.unit, basis="assumed")
            scales.append(found if is_understood else assumed)
        x, y = scales
        is_read = not plot.is_doubtful and x.basis == y.basis == "title"
        return FigureWork(Marks(plot.ticks, traced=points), x, y, scaled=is_read)


@dataclass
class Tracing:
    """Of one page of a figure."""

    page: Page
    work: FigureWork = FigureWork()
    history: list[FigureWork] = field(default_factory=list)
    view: Box | None = None  # if zoomed in
    tool: str = "trace"
    moving: int | None = None  # the index of the tick that the next click moves
    specimen: str = ""
    source: str = ""
    slot: str = ""  # the name of the one for which the present curve is traced

    def go_on_with(self, work: FigureWork) -> None:
        if work != self.work:
            self.history.append(self.work)
            self.work = work

    def change(self, **changes: Any) -> None:
        self.go_on_with(replace(self.work, **changes))

    def undo(self) -> None:
        if self.history:
            undone, self.work, self.moving = self.work, self.history.pop(), None
            if undone.marks.ticks[:1] != self.work.marks.ticks[:1]:  # it may be another plot of the page
                self.view = None

    def set_tick(self, point: Point) -> None:
        """The one that is being moved, or else the next of the four."""
        ticks = list(self.work.marks.ticks)
        if self.moving is not None:
            ticks[self.moving] = point
        elif len(ticks) < 4:
            ticks.append(point)
        self.moving = None
        self.change(marks=replace(self.work.marks, ticks=tuple(ticks)))

    def next_specimen(self) -> None:
        self.change(marks=self.work.marks.for_another_curve(), level="")
        self.specimen, self.tool = "", "trace"

    def keep_curve(self) -> None:
        """And go on to another of the same specimen."""
        marks, level = self.work.marks, self.work.level
        if not self.work.level_of(level):
            raise InputError("Enter this curve's distance, such as 15 mm.")
        self.change(marks=replace(marks.for_another_curve(), earlier=(*marks.earlier, (level, marks.points))), level="")


def as_csv(work: FigureWork, source: str) -> bytes:
    if not source.strip():
        raise InputError("Enter the source: the paper and the figure. It is kept with the points.")
    headers = [f"{scale.quantity} [{scale.unit}]" for scale in (work.x, work.y)]
    tables = []
    for level, values in work.curves:
        beside = {f"{name} [{QUANTITIES[name].unit}]": value for name, value in work.level_of(level).items()}
        tables.append(pd.DataFrame(values, columns=headers).assign(**beside))
    if len({tuple(table) for table in tables}) > 1:
        raise InputError("Give all the curves' loads as forces, or all as bar stresses.")
    return digitizing.as_csv(pd.concat(tables), source, work.errors)
