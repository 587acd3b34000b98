"""A curve or a set of markers in a picture, inside its frame."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from PIL import ImageColor
from scipy import ndimage

from calib.data.figure.axis import Axes, Points
from calib.data.figure.curve import trace
from calib.data.figure.follow import follow
from calib.data.figure.frame import Frame, frames
from calib.data.figure.ink import Colour, Ink, Point, colour_at, darkness, inked, is_grey
from calib.data.figure.legend import in_a_legend
from calib.data.figure.markers import markers
from calib.data.figure.picture import Pixels
from calib.errors import InputError

Box = tuple[float, float, float, float]  # left, top, right, bottom
MOST_OF_IT = 0.65  # of the ink; a legend takes less than the rest, and a second curve more
SKEWED = np.radians(0.15)  # shifts a point by a quarter of a percent of the axes
SEVERAL_LINES = "More than one line has this colour, and the longest was traced. To choose, give a box or through."
TURNED = (
    "The plot's frame is turned by {degrees:.1f}°. That was allowed for, on the assumption that the ticks were read"
    " where they meet their axes. To be sure, give each tick as a whole point: ((px, py), value)."
)


@dataclass(frozen=True)
class Wanted:
    """Which of a figure's curves is meant. Places are pixels."""

    colour: str | Sequence[int] | None = None
    box: Box | None = None
    through: Sequence[Point] = ()
    marker: Point | None = None

    @property
    def is_open(self) -> bool:
        return self.colour is None and self.marker is None and not len(self.through)

    @property
    def clicks(self) -> Points:
        try:
            return np.reshape(np.array(self.through if self.marker is None else self.marker, float), (-1, 2))
        except (TypeError, ValueError):
            raise InputError("Give through as [(x, y), ...], and marker as (x, y), in pixels.") from None

    @property
    def corners(self) -> Points:
        try:
            return np.sort(np.reshape(np.array(self.box or (0, 0, 1e9, 1e9), float), (2, 2)), axis=0)
        except (TypeError, ValueError):
            raise InputError("Give the box as (left, top, right, bottom), in pixels.") from None

    @property
    def rgb(self) -> Colour:
        try:
            given = ImageColor.getrgb(self.colour) if isinstance(self.colour, str) else self.colour
            found = np.array(given, np.float32)[:3].reshape(3)
        except (TypeError, ValueError, IndexError):
            raise InputError(f'{self.colour!r} is no colour. Write it as "#d62728", "red" or (214, 39, 40).') from None
        return found * 255 if found.max() <= 1 else found  # matplotlib counts to one

    def mapped(self, move: Callable[[Points], Any]) -> "Wanted":
        """The same choice in the pixels of another picture."""
        clicks = move(self.clicks)
        moved = {"through": clicks} if self.marker is None else {"marker": clicks[0]}
        return replace(self, box=self.box and tuple(move(self.corners).flat), **moved)


class Traced(NamedTuple):
    points: Points  # in pixels
    axes: Axes  # turned with the frame, if they were given as upright
    warnings: list[str]
    grain: float = 1.0  # the size of a pixel of the picture that was traced, which a PDF may have enlarged


def traced(pixels: Pixels, axes: Axes, wanted: Wanted) -> Traced:
    height, width = pixels.shape[:2]
    corner, (right, bottom) = np.nan_to_num(wanted.corners).round().clip(0, (width - 1, height - 1)).astype(int)
    if min((right, bottom) - corner) < 3:
        raise InputError(f"The box holds nothing of the picture, which has {width} × {height} pixels.")
    if not ((wanted.clicks > corner - 1) & (wanted.clicks < (right + 1, bottom + 1))).all():
        raise InputError("A point on the curve lies outside the box. Click inside it, or draw a larger one.")
    if wanted.is_open:
        raise InputError("Give the curve's colour, or a point on it as through=[(x, y)], in pixels.")
    dark, middle = darkness(pixels), (axes.x.ticks[:, 0].mean(), axes.y.ticks[:, 1].mean())
    frame = min((one for one in frames(dark) if one.holds(middle)), key=_size, default=None)
    window, clicks = np.s_[corner[1] : bottom + 1, corner[0] : right + 1], wanted.clicks - corner
    part = pixels[window]
    colour = colour_at(part, clicks[0], wanted.marker is not None) if wanted.colour is None else wanted.rgb
    ink, grey = inked(part, colour), is_grey(part, colour)
    outside, ruled = (mask[window] for mask in frame.rules(dark)) if frame and grey else [np.zeros(ink.shape, bool)] * 2
    warnings = []
    if wanted.marker is not None:
        points = markers(ink, clicks[0])
        points = points[[not frame or frame.holds(point + corner, 3) for point in points]]
        points = points[~in_a_legend(points + corner, dark)]
    else:
        points, is_one_of_several = _line(np.where(outside, 0, ink), ruled, clicks, grey)
        if is_one_of_several:
            warnings.append(SEVERAL_LINES)
    if frame and abs(frame.skew) >= SKEWED and not (axes.x.whole and axes.y.whole):
        axes = _along_the_frame(axes, frame)
        warnings.append(TURNED.format(degrees=abs(np.degrees(frame.skew))))
    return Traced(points + corner, axes, warnings)


def _size(frame: Frame) -> float:
    return frame.sides[2] - frame.sides[0]


def _line(ink: Ink, ruled: Any, clicks: Any, grey: bool) -> tuple[Points, bool]:
    """Its points, and whether it was picked from several with no click to go by.

    A line that has its colour to itself is traced column by column, which follows even the sharpest teeth.
    """
    if not (grey and len(clicks)):
        found = trace(np.where(ruled | (ink < 0.6 * grey), 0, ink), clicks)
        if found.share >= MOST_OF_IT or not len(clicks):
            return found.points, found.share < MOST_OF_IT
    return follow(ink if grey else ndimage.gaussian_filter(ink, 0.5), ruled, clicks, turns_back=grey), False


def _along_the_frame(axes: Axes, frame: Frame) -> Axes:
    origin, right, top, _ = frame.corners
    on_x = [origin + (right - origin) * (x - origin[0]) / (right - origin)[0] for x in axes.x.ticks[:, 0]]
    on_y = [origin + (top - origin) * (y - origin[1]) / (top - origin)[1] for y in axes.y.ticks[:, 1]]
    return axes.moved(np.array([*on_x, *on_y]))
