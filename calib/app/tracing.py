"""A figure on its way to a table: what has been clicked, and what the axes are."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from calib.app.figures import Page, Plot, Scale
from calib.data.figure import digitizing
from calib.data.figure.axis import Axes
from calib.data.figure.ink import Point
from calib.data.figure.raster import Box, Wanted
from calib.data.reading import load_level
from calib.data.vocabulary import QUANTITIES
from calib.errors import InputError

SAME_TICK = 2.0  # pixels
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
    erased: tuple[Box, ...] = ()  # they hold when a further click traces the curve anew
    added: tuple[Point, ...] = ()
    earlier: tuple[tuple[str, tuple[Point, ...]], ...] = ()  # curves of the same figure, each with its load or distance

    @property
    def points(self) -> tuple[Point, ...]:
        """In their order along the curve: an added one goes where it lengthens the line least."""
        line = [complex(*p) for p in self.traced if not any(_inside(p, box) for box in self.erased)]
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
        return replace(self, erased=(*self.erased, box), added=tuple(p for p in self.added if not _inside(p, box)))

    def for_another_curve(self) -> "Marks":
        return Marks(self.ticks, self.box, grain=self.grain)


def _inside(point: Point, box: Box) -> bool:
    return box[0] <= point[0] <= box[2] and box[1] <= point[1] <= box[3]


class Step(NamedTuple):
    """All that Undo restores."""

    marks: Marks
    x: Scale
    y: Scale
    scaled: bool
    level: str


@dataclass
class Tracing:
    page: Page | None = None
    view: Box | None = None  # if zoomed in
    marks: Marks = field(default_factory=Marks)
    history: list[Step] = field(default_factory=list)  # before each change of the marks
    x: Scale = field(default_factory=lambda: Scale("slip", "mm"))
    y: Scale = field(default_factory=lambda: Scale("force", "kN"))
    scaled: bool = False  # the axes are settled, and clicks belong to the curve
    tool: str = "trace"
    specimen: str = ""
    source: str = ""
    level: str = ""  # the present curve's load or distance

    def mark(self, marks: Marks) -> None:
        self.history.append(Step(self.marks, replace(self.x), replace(self.y), self.scaled, self.level))
        self.marks = marks

    def undo(self) -> None:
        """The values that were typed for the axes stay, as long as those are the same axes."""
        if not self.history:
            return
        step = self.history.pop()
        if len(step.marks.ticks) == 4 and not self._has_ticks(step.marks.ticks):
            self.x, self.y, self.scaled = step.x, step.y, step.scaled
        if step.marks.earlier != self.marks.earlier:
            self.level = step.level
        self.marks = step.marks
        self.scaled &= len(self.marks.ticks) == 4

    def clear(self) -> None:
        self.marks, self.history, self.scaled, self.view = Marks(), [], False, None

    def _has_ticks(self, ticks: tuple[Point, ...]) -> bool:
        return len(ticks) == len(self.marks.ticks) and np.allclose(ticks, self.marks.ticks, rtol=0, atol=SAME_TICK)

    @property
    def axes(self) -> Axes:
        if self.x.quantity == self.y.quantity:
            raise InputError("Both axes show the same quantity. Choose what each of them is.")
        ticks = self.marks.ticks
        return Axes(self.x.axis("horizontal", ticks[:2]), self.y.axis("vertical", ticks[2:]))

    @property
    def errors(self) -> dict[str, str]:
        """The reading error of each quantity on a linear axis, which is taken as one pixel."""
        pairs = zip(self.axes, (self.x, self.y), strict=True)
        return {s.quantity: f"{abs(axis.step) * self.marks.grain:.2g} {s.unit}" for axis, s in pairs if not s.log}

    def take(self, plot: Plot, points: tuple[Point, ...], settled: bool) -> None:
        """A curve that a PDF holds, with its plot's axes. If the quantities are `settled`, its titles must agree."""
        same_plot = self._has_ticks(plot.ticks)
        self.mark(Marks(plot.ticks, traced=points, earlier=self.marks.earlier if same_plot else ()))
        if same_plot:
            return
        self.scaled = not plot.is_doubtful
        for name, found in zip("xy", plot.scales, strict=True):
            own = getattr(self, name)
            if not (found.quantity and found.unit) or (settled and found.quantity != own.quantity):
                found, self.scaled = replace(found, quantity=own.quantity, unit=own.unit), False
            setattr(self, name, replace(found))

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
        self.mark(self.marks.for_another_curve())
        self.specimen, self.level, self.tool = "", "", "trace"

    def keep_curve(self) -> None:
        """And go on to another of the same specimen."""
        if not self.level_of(self.level):
            raise InputError("Enter this curve's distance, such as 15 mm.")
        earlier = (*self.marks.earlier, (self.level, self.marks.points))
        self.mark(replace(self.marks.for_another_curve(), earlier=earlier))
        self.level = ""

    def csv(self) -> bytes:
        curves = [(level, points) for level, points in (*self.marks.earlier, (self.level, self.marks.points)) if points]
        if not self.source.strip():
            raise InputError("Enter the source: the paper and the figure. It is kept with the points.")
        axes, tables = self.axes, []
        headers = [f"{scale.quantity} [{scale.unit}]" for scale in (self.x, self.y)]
        for level, points in curves:
            beside = {f"{name} [{QUANTITIES[name].unit}]": value for name, value in self.level_of(level).items()}
            tables.append(pd.DataFrame(axes.values(np.array(points)), columns=headers).assign(**beside))
        if len({tuple(table) for table in tables}) > 1:
            raise InputError("Give all the curves' loads as forces, or all as bar stresses.")
        return digitizing.as_csv(pd.concat(tables), self.source, self.errors)
