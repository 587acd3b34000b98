"""A PDF's page as strokes and phrases. Coordinates are pixels at 300 to the inch, from the top left."""

import ctypes
import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from calib.data.figure.axis import Points
from calib.errors import InputError

MOST_OBJECTS, MOST_SEGMENTS = 100_000, 500_000
NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|\.\d+)(e[-+]?\d+)?|10\^[-+]?\d+|[-+]?\d{1,3}([, ]\d{3})+", re.IGNORECASE)
_PATH, _IMAGE, _FORM = 2, 3, 5
_BEZIER, _MOVE = 1, 2


class Style(NamedTuple):
    colour: tuple[int, ...]
    width: float  # zero for a shape that is only filled
    dashes: tuple[float, ...]  # in widths
    filled: bool


@dataclass(frozen=True, eq=False)
class Stroke:
    """One connected piece of a path."""

    points: Points  # without the control points of its curves
    style: Style
    path: int  # counts the page's paths
    rounded: bool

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


@dataclass(frozen=True, eq=False)
class Phrase:
    text: str  # a superscript follows a ^
    box: Points
    upright: bool

    @property
    def centre(self) -> Points:
        return (self.box[:2] + self.box[2:]) / 2

    @property
    def height(self) -> float:
        """Its size across the reading direction."""
        return float((self.box[2:] - self.box[:2])[int(self.upright)])


class Placed(NamedTuple):
    """One of the page's objects, and the matrix from its own coordinates to the page's pixels."""

    raw: Any
    kind: int
    matrix: Points


def to_pixels(page: Any, scale: float) -> Points:
    """From the PDF's coordinates, for a page that may be cropped or turned. Pixels count from their centres."""
    left, bottom, right, top = page.get_cropbox()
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

    def collect(holder: Any, count: Any, get: Any, outer: Points) -> None:
        for one in (get(holder, index) for index in range(tally("objects", count(holder)))):
            if (kind := pdfium.FPDFPageObj_GetType(one)) in (_PATH, _IMAGE, _FORM):
                pdfium.FPDFPageObj_GetMatrix(one, own)
                placed = outer @ [[own.a, own.c, own.e], [own.b, own.d, own.f], [0, 0, 1]]
                if kind == _FORM:
                    collect(one, pdfium.FPDFFormObj_CountObjects, pdfium.FPDFFormObj_GetObject, placed)
                else:
                    tally("segments", pdfium.FPDFPath_CountSegments(one) if kind == _PATH else 0)
                    found.append(Placed(one, kind, placed))

    collect(page.raw, pdfium.FPDFPage_CountObjects, pdfium.FPDFPage_GetObject, matrix)
    return found


def pictures(placed: list[Placed]) -> list[Placed]:
    return [one for one in placed if one.kind == _IMAGE]


def strokes(placed: list[Placed]) -> list[Stroke]:
    from pypdfium2 import raw as pdfium

    found, x, y = [], ctypes.c_float(), ctypes.c_float()
    for number, (path, _, matrix) in enumerate(one for one in placed if one.kind == _PATH):
        if (style := _style(path, math.sqrt(abs(np.linalg.det(matrix))))) is None:
            continue
        pieces: list[list[tuple[float, float]]] = []
        controls, rounded = 0, False
        for index in range(pdfium.FPDFPath_CountSegments(path)):
            segment = pdfium.FPDFPath_GetPathSegment(path, index)
            pdfium.FPDFPathSegment_GetPoint(segment, x, y)
            kind = pdfium.FPDFPathSegment_GetType(segment)
            pieces += [[]] if kind == _MOVE or not pieces else []
            controls, rounded = (controls + 1) % 3 if kind == _BEZIER else 0, rounded or kind == _BEZIER
            if not controls:
                pieces[-1].append((x.value, y.value))
            if pdfium.FPDFPathSegment_GetClose(segment) and pieces[-1][-1] != pieces[-1][0]:
                pieces[-1].append(pieces[-1][0])
        for piece in (piece for piece in pieces if len(piece) > 1):
            found.append(Stroke(np.array(piece) @ matrix[:2, :2].T + matrix[:2, 2], style, number, rounded))
    return found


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
    return Style(colour, max(round(width.value * scale, 1), 0.1) * is_stroked, pattern, is_filled)


class _Piece(NamedTuple):
    """Signs that are drawn together."""

    text: str
    box: Points
    upright: bool
    size: float  # of its font, in pixels


def phrases(page: Any, matrix: Points) -> list[Phrase]:
    """Text that stands together on one line. Two numbers stay apart, even if only a space is between them."""
    found: list[Phrase] = []
    last = None
    for piece in _pieces(page, matrix):
        if last and (link := _link(last, piece, found[-1].text)) is not None:
            box = np.r_[np.minimum(found[-1].box[:2], piece.box[:2]), np.maximum(found[-1].box[2:], piece.box[2:])]
            found[-1] = Phrase(found[-1].text + link + piece.text, box, found[-1].upright)
            piece = piece._replace(size=max(piece.size, last.size) if link != "^" else piece.size)
        else:
            found.append(Phrase(piece.text, piece.box, piece.upright))
        last = piece
    return found


def _link(first: _Piece, second: _Piece, so_far: str) -> str | None:
    """What stands between two pieces of one phrase; None if they are not one."""
    size = max(first.size, second.size)
    gap = second.box[0] - first.box[2] if first.upright else first.box[1] - second.box[3]
    lift = first.box[3] - second.box[3] if first.upright else first.box[2] - second.box[2]
    if first.upright != second.upright or not -0.3 * size < gap < 0.65 * size or abs(lift) > 0.8 * size:
        return None
    if second.size < 0.85 * first.size and lift > 0.2 * size:
        return "^"
    if gap > 0.25 * size and so_far[-1].isdigit() and NUMBER.fullmatch(so_far) and NUMBER.fullmatch(second.text):
        return None
    return " " if gap > 0.28 * size and so_far[-1] not in ".-" and second.text[0] not in ".," else ""


def _pieces(page: Any, matrix: Points) -> Iterator[_Piece]:
    from pypdfium2 import raw as pdfium

    text, piece, owner, own = page.get_textpage(), None, None, pdfium.FS_MATRIX()
    for index in range(min(text.count_chars(), MOST_OBJECTS)):
        sign = chr(pdfium.FPDFText_GetUnicode(text, index)).translate({0x2212: "-", 0x2013: "-", 0x22C5: "·"})
        if not sign.strip() or not sign.isprintable():
            continue
        corners = np.reshape(text.get_charbox(index), (2, 2)) @ matrix[:2, :2].T + matrix[:2, 2]
        pdfium.FPDFText_GetMatrix(text, index, own)
        along, up = matrix[:2, :2] @ (own.a, own.b), matrix[:2, :2] @ (own.c, own.d)
        size = float(np.hypot(*up) * pdfium.FPDFText_GetFontSize(text, index))
        one = _Piece(sign, np.r_[corners.min(axis=0), corners.max(axis=0)], abs(along[0]) > abs(along[1]), size)
        drawn_by = ctypes.cast(pdfium.FPDFText_GetTextObject(text, index), ctypes.c_void_p).value
        gap: Any = piece and (one.box[0] - piece.box[2] if one.upright else piece.box[1] - one.box[3])
        if piece and drawn_by == owner and -0.3 * size < gap < 0.65 * size:
            space = " " if pdfium.FPDFText_GetUnicode(text, index - 1) == 32 else ""
            box = np.r_[np.minimum(piece.box[:2], one.box[:2]), np.maximum(piece.box[2:], one.box[2:])]
            piece = piece._replace(text=piece.text + space + sign, box=box)
            continue
        yield from [piece] if piece else []
        piece, owner = one, drawn_by
    yield from [piece] if piece else []
