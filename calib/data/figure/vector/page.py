"""A PDF's page as strokes. Coordinates are pixels at 300 to the inch, from the top left."""

import ctypes
import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from calib.data.figure.axis import Points
from calib.errors import InputError

MOST_OBJECTS, MOST_SEGMENTS = 100_000, 500_000
_PATH, _IMAGE, _FORM = 2, 3, 5
_BEZIER, _MOVE = 1, 2
_CORNERS_OF_A_CLIP = 16  # one with more is no plot's box, and would take long to read for each object
_SHARES = np.arange(1, 8)[:, None] / 8
_ALONG_AN_ARC = np.array([1, 3, 3, 1]) * _SHARES ** np.arange(4) * (1 - _SHARES) ** np.arange(3, -1, -1)  # Bernstein
EVERYWHERE = np.array([-np.inf, -np.inf, np.inf, np.inf])
Colour = tuple[int, ...]


class Style(NamedTuple):
    colour: Colour
    width: float  # zero for a shape that is only filled
    dashes: tuple[float, ...]  # in widths
    fill: Colour | None

    @property
    def filled(self) -> bool:
        return self.fill is not None


@dataclass(frozen=True, eq=False)
class Stroke:
    """One connected piece of a path."""

    points: Points  # its corners
    line: Points  # those, and further points along its arcs
    style: Style
    path: int  # counts the page's paths
    clip: Points  # the box outside which it is not seen

    @property
    def rounded(self) -> bool:
        return len(self.line) > len(self.points)

    @cached_property
    def box(self) -> Points:
        """Left, top, right and bottom."""
        return np.r_[self.points.min(axis=0), self.points.max(axis=0)]

    @property
    def size(self) -> Points:
        return self.box[2:] - self.box[:2]

    @property
    def closed(self) -> bool:
        return len(self.points) > 3 - self.rounded and bool(np.abs(self.points[0] - self.points[-1]).max() < 0.05)


class Placed(NamedTuple):
    """One of the page's objects, and the matrix from its own coordinates to the page's pixels."""

    raw: Any
    kind: int
    matrix: Points
    clip: Points


def to_pixels(page: Any, scale: float) -> Points:
    """From the PDF's coordinates, for a page that may be cropped or turned. Pixels count from their centres."""
    left, bottom, right, top = page.get_bbox()
    turned = {
        0: [[1, 0, -left], [0, -1, top]],
        90: [[0, 1, -bottom], [1, 0, -left]],
        180: [[-1, 0, right], [0, 1, -bottom]],
        270: [[0, -1, top], [-1, 0, right]],
    }[page.get_rotation()]
    return np.vstack([scale * np.array(turned, float) - [0, 0, 0.5], [0, 0, 1]])


def objects(page: Any, matrix: Points, file: str) -> list[Placed]:
    """Its paths and pictures, also those inside forms. A page that would take minutes is refused before it is drawn."""
    from pypdfium2 import raw as pdfium

    found, counts, own = list[Placed](), Counter[str](), pdfium.FS_MATRIX()

    def tally(what: str, count: int) -> int:
        counts[what] += count
        if counts["objects"] > MOST_OBJECTS or counts["segments"] > MOST_SEGMENTS:
            raise InputError(
                f"{file}: this page has more than {MOST_OBJECTS:,} objects or {MOST_SEGMENTS:,} line segments, which is"
                " too many to read. Save the figure as a PNG, and trace that."
            )
        return count

    def collect(holder: Any, count: Any, get: Any, outer: Points, outer_clip: Points) -> None:
        for one in (get(holder, index) for index in range(tally("objects", count(holder)))):
            if (kind := pdfium.FPDFPageObj_GetType(one)) in (_PATH, _IMAGE, _FORM):
                pdfium.FPDFPageObj_GetMatrix(one, own)
                placed = outer @ [[own.a, own.c, own.e], [own.b, own.d, own.f], [0, 0, 1]]
                clip = _clipped(one, outer, outer_clip)
                if kind == _FORM:
                    collect(one, pdfium.FPDFFormObj_CountObjects, pdfium.FPDFFormObj_GetObject, placed, clip)
                else:
                    tally("segments", pdfium.FPDFPath_CountSegments(one) if kind == _PATH else 0)
                    found.append(Placed(one, kind, placed, clip))

    collect(page.raw, pdfium.FPDFPage_CountObjects, pdfium.FPDFPage_GetObject, matrix, EVERYWHERE)
    return found


def pictures(placed: list[Placed]) -> list[Placed]:
    return [one for one in placed if one.kind == _IMAGE]


def strokes(placed: list[Placed]) -> list[Stroke]:
    found = []
    for number, (path, _, matrix, clip) in enumerate(one for one in placed if one.kind == _PATH):
        if (style := _style(path, math.sqrt(abs(np.linalg.det(matrix))))) is None:
            continue
        for corners, line in _subpaths(path):
            points = np.array(corners) @ matrix[:2, :2].T + matrix[:2, 2]
            is_rounded = len(line) > len(corners)
            along_arcs = np.array(line) @ matrix[:2, :2].T + matrix[:2, 2] if is_rounded else points
            found.append(Stroke(points, along_arcs, style, number, clip))
    return found


def _subpaths(path: Any) -> list[tuple[list[Any], list[Any]]]:
    """Of each its corners, and those with further points along its arcs."""
    from pypdfium2 import raw as pdfium

    x, y = ctypes.c_float(), ctypes.c_float()
    found: list[tuple[list[Any], list[Any]]] = []
    controls = []
    for index in range(pdfium.FPDFPath_CountSegments(path)):
        segment = pdfium.FPDFPath_GetPathSegment(path, index)
        pdfium.FPDFPathSegment_GetPoint(segment, x, y)
        point = x.value, y.value
        kind = pdfium.FPDFPathSegment_GetType(segment)
        if kind == _MOVE or not found:
            found.append(([], []))
        corners, line = found[-1]
        if kind == _BEZIER and corners:
            controls.append(point)
            if len(controls) < 3:
                continue
            line += list(_ALONG_AN_ARC @ [corners[-1], *controls])
            controls = []
        ends = (
            [point, corners[0]]
            if pdfium.FPDFPathSegment_GetClose(segment) and corners[:1] not in ([], [point])
            else [point]
        )
        corners += ends
        line += ends
    return [(corners, line) for corners, line in found if len(corners) > 1]


def _clipped(one: Any, matrix: Points, outer: Points) -> Points:
    """The box within which an object can be seen, given that of the form that holds it."""
    from pypdfium2 import raw as pdfium

    x, y = ctypes.c_float(), ctypes.c_float()
    clip = pdfium.FPDFPageObj_GetClipPath(one)
    for path in range(pdfium.FPDFClipPath_CountPaths(clip) if clip else 0):
        count = pdfium.FPDFClipPath_CountPathSegments(clip, path)
        if not 2 < count <= _CORNERS_OF_A_CLIP:
            continue
        corners = []
        for index in range(count):
            pdfium.FPDFPathSegment_GetPoint(pdfium.FPDFClipPath_GetPathSegment(clip, path, index), x, y)
            corners.append((x.value, y.value))
        pixels = np.array(corners) @ matrix[:2, :2].T + matrix[:2, 2]
        outer = overlap(outer, np.concatenate([pixels.min(axis=0), pixels.max(axis=0)]))
    return outer


def overlap(first: Points, second: Points) -> Points:
    """Of two boxes. If they have none, its right lies left of its left, or its bottom above its top."""
    return np.concatenate([np.maximum(first[:2], second[:2]), np.minimum(first[2:], second[2:])])


def _style(path: Any, scale: float) -> Style | None:
    """None for a path that cannot be seen."""
    from pypdfium2 import raw as pdfium

    fills, stroked, width = ctypes.c_int(), ctypes.c_int(), ctypes.c_float()
    pdfium.FPDFPath_GetDrawMode(path, fills, stroked)
    pdfium.FPDFPageObj_GetStrokeWidth(path, width)
    line, inside = ([ctypes.c_uint() for _ in "rgba"] for _ in range(2))
    pdfium.FPDFPageObj_GetStrokeColor(path, *line)
    pdfium.FPDFPageObj_GetFillColor(path, *inside)
    is_stroked, is_filled = bool(stroked.value and line[3].value), bool(fills.value and inside[3].value)
    is_filled &= min(part.value for part in inside[:3]) < 255  # white only hides what lies behind an open marker
    if not (is_stroked or is_filled):
        return None
    dashes = (ctypes.c_float * max(pdfium.FPDFPageObj_GetDashCount(path), 0))()
    pdfium.FPDFPageObj_GetDashArray(path, dashes, len(dashes))
    colour = tuple(part.value for part in (line if is_stroked else inside)[:3])
    pattern = tuple(round(dash / (width.value or 1), 1) for dash in dashes) if is_stroked else ()
    fill = tuple(part.value for part in inside[:3]) if is_filled else None
    return Style(colour, max(round(width.value * scale, 1), 0.1) * is_stroked, pattern, fill)
