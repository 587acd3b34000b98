"""One curve among the ink of its colour.

Each column's ink falls into strokes. The curve is the chain of strokes, from left to right, that gathers the most
ink over the fewest gaps. It may jump a short gap in any direction, and a long one only straight ahead: so it follows
dashes and teeth, passes under other curves, and leaves a legend alone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw
from scipy import ndimage

from calib.data.figure.ink import Ink, Point
from calib.errors import InputError

Numbers = NDArray[np.float64]
Indices = NDArray[np.intp]

MOST_STROKES = 60_000
SHORT_GAP, LONG_GAP = 5.0, 0.15  # in widths of the line, and as a share of the box
GAP_COST, SWERVE_COST = 0.02, 1.0  # for each pixel, where a pixel's length of line gains one
CLICKED, BROKEN = 1e7, 1e5  # the gain of a stroke that was clicked, and the cost of any other jump
MEMORY = 5.0  # widths of the line over which its heading is taken


class Strokes(NamedTuple):
    """From left to right, and downwards within a column."""

    column: Indices
    top: Indices
    bottom: Indices

    @classmethod
    def of(cls, marked: NDArray[np.bool_]) -> "Strokes":
        edges = np.diff(marked.T.astype(np.int8), prepend=0, append=0)
        (column, top), (_, below) = np.nonzero(edges > 0), np.nonzero(edges < 0)
        return cls(column, top, below - 1)

    def chosen(self, indices: Indices) -> "Strokes":
        return Strokes(*(part[indices] for part in self))

    def distances(self, point: Point) -> Numbers:
        return np.hypot(self.column - point[0], np.clip(point[1], self.top, self.bottom) - point[1])


class Traced(NamedTuple):
    points: Numbers  # a row of x and y for each, from left to right
    share: float  # of the ink, which the curve has taken


def trace(ink: Ink, clicks: Sequence[Point]) -> Traced:
    """The longest curve that passes all the clicks."""
    strokes = Strokes.of(ink > 0)
    if not len(strokes.column):
        raise InputError("No line of that colour was found. Pick the colour on the curve itself, and check the box.")
    if len(strokes.column) > MOST_STROKES:
        raise InputError("That colour is all over the picture. Draw a box around the plot alone.")
    width = _line_width(ink, strokes)
    gains = (strokes.bottom - strokes.top + 1) / width
    for click in clicks:
        if (distances := strokes.distances(click)).min() > (SHORT_GAP + 1) * width + 3:
            raise InputError("No line of that colour lies under the click. Click on the curve itself, inside the box.")
        gains[distances.argmin()] = CLICKED
    chain = _chain(strokes, gains, width, LONG_GAP * max(ink.shape))
    own = np.where(_corridor(strokes.chosen(chain), width, ink.shape), ink, 0)
    return Traced(_centre_line(own, width), float(own.sum() / ink.sum()))


def _line_width(ink: Ink, strokes: Strokes) -> float:
    """A line of width w that cuts a column over v and a row over h has 1/w² = 1/v² + 1/h²."""
    across = Strokes.of(ink.T > 0)
    v, h = (np.median(some.bottom - some.top + 1) for some in (strokes, across))
    return max(float(v * h / np.hypot(v, h)), 1.5)


def _chain(strokes: Strokes, gains: Numbers, width: float, longest: float) -> Indices:
    """By dynamic programming. Each stroke keeps the best chain that ends in it, and that chain's heading."""
    # A column of several strokes may be passed downwards or upwards, so it is there twice.
    twice = np.flatnonzero(np.bincount(strokes.column)[strokes.column] > 1)[::-1]
    passes = np.r_[2 * strokes.column, 2 * strokes.column[twice] + 1]
    order = np.r_[np.arange(len(gains)), twice][passes.argsort(kind="stable")]
    passes, (column, top, bottom) = np.sort(passes), strokes.chosen(order)
    middle, count = (top + bottom) / 2, len(column)
    scores, before, headings = np.zeros(count), np.full(count, -1), np.zeros(count, complex)
    firsts, leader = np.searchsorted(column, column - longest), -1  # the best score of the columns before
    for i in range(count):
        if i and column[i] > column[i - 1]:
            leader = int(scores[:i].argmax())
        past = slice(firsts[i], i)
        run = column[i] - column[past]
        rise = np.maximum(top[i] - bottom[past] - 1, 0) - np.maximum(top[past] - bottom[i] - 1, 0)
        gap, step = np.hypot(np.maximum(run - 1, 0), rise), run + 1j * (middle[i] - middle[past])
        turned = step * np.exp(-1j * np.angle(headings[past]))
        swerve = np.minimum(np.where(turned.real > 0, np.abs(turned.imag), np.inf), gap)
        swerve = np.where(headings[past] == 0, gap, swerve)
        possible = (gap <= SHORT_GAP * width) | ((swerve < width + 0.15 * gap) & (gap < longest))
        offers = scores[past] - GAP_COST * gap - SWERVE_COST * (swerve - width / 2).clip(0) - BROKEN * ~possible
        offers[(run == 0) & (passes[past] != passes[i])] = -np.inf
        best = int(offers.argmax()) if len(offers) else -1
        if best >= 0 and offers[best] > max(scores[leader] - BROKEN, 0):
            scores[i], before[i] = offers[best], firsts[i] + best
            headings[i] = headings[before[i]] * np.exp(-abs(step[best]) / (MEMORY * width)) + step[best]
        elif scores[leader] > BROKEN:
            scores[i], before[i] = scores[leader] - BROKEN, leader
        scores[i] += gains[order[i]]
    chain = [int(scores.argmax())]
    while before[chain[-1]] >= 0:
        chain.append(before[chain[-1]])
    return order[chain[::-1]]


def _corridor(chain: Strokes, width: float, shape: tuple[int, ...]) -> NDArray[np.bool_]:
    """The chain and its short gaps, widened. Where it is steep, it has only one of the dots that share a column."""
    drawing = ImageDraw.Draw(canvas := Image.new("1", (shape[1], shape[0])))
    strokes = np.transpose(chain).tolist()
    for (column, top, bottom), (later, above, below) in zip(strokes, [*strokes[1:], strokes[-1]], strict=True):
        drawing.line([column, top, column, bottom], 1)
        start, end = np.clip(above, top, bottom), np.clip(top, above, below)
        if later - column <= width:
            drawing.line([column, start, later, end], 1)
    return ndimage.binary_dilation(np.asarray(canvas), iterations=max(round(width / 2), 1))


def _centre_line(ink: Ink, width: float) -> Numbers:
    """Each inked pixel moves to the centre of the ink around it. Those that meet in one cell are averaged."""
    (rows, columns), blur = np.nonzero(ink), 0.5 * width + 0.3
    window = slice(rows.min(), rows.max() + 1), slice(columns.min(), columns.max() + 1)
    ink, corner = ink[window], np.array([columns.min(), rows.min()])
    points = np.array([columns, rows], float) - corner[:, None]
    smooth = ndimage.gaussian_filter(ink, blur, mode="constant")
    slopes = [ndimage.gaussian_filter(ink, blur, order, mode="constant") for order in ((0, 1), (1, 0))]
    for _ in range(3):  # the mean shift of a Gaussian kernel is its variance times the slope of the logarithm
        level, *slope = (
            ndimage.map_coordinates(one, points[::-1], order=1, mode="nearest") for one in (smooth, *slopes)
        )
        points += blur**2 * np.array(slope) / level
    cells = np.unique(np.floor(points.T / max(width, 2)), axis=0, return_inverse=True)[1].ravel()
    centres = np.array([np.bincount(cells, along) for along in points]).T / np.bincount(cells)[:, None]
    return centres[centres[:, 0].argsort(kind="stable")] + corner
