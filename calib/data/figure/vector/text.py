"""The text of a PDF's page as phrases, with the signs that are drawn as outlines put back in their places."""

import ctypes
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from calib.data.figure.axis import Points
from calib.data.figure.vector.page import MOST_OBJECTS, Colour, Stroke

NUMBER = re.compile(
    r"[-+]?((\d+([.,]\d*)?|\.\d+)(e[-+]?\d+| ?[×x·] ?10\^[-+]?\d+)?|10\^[-+]?\d+|\d{1,3}([,. ]\d{3})+)", re.IGNORECASE
)
UNKNOWN = "\N{REPLACEMENT CHARACTER}"  # stands for a sign that is drawn, but has no text
_PLAIN = {0x2212: "-", 0x2013: "-", 0x2010: "-", 0xAD: "-", 0x22C5: "·"}
_LOWERED = str.maketrans("⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹", "-+0123456789")


@dataclass(frozen=True, eq=False)
class Phrase:
    text: str  # a superscript follows a ^
    box: Points
    upright: bool
    colour: Colour

    @property
    def centre(self) -> Points:
        return (self.box[:2] + self.box[2:]) / 2

    @property
    def height(self) -> float:
        """Its size across the reading direction."""
        return float((self.box[2:] - self.box[:2])[int(self.upright)])


class _Piece(NamedTuple):
    """A sign, or several that are drawn together."""

    text: str
    box: Points
    upright: bool
    size: float  # of its font, in pixels
    colour: Colour
    drawn_by: int | None  # the address of its object
    follows_a_space: bool = False


def phrases(page: Any, matrix: Points, strokes: list[Stroke]) -> list[Phrase]:
    """Text that stands together on one line. Two numbers stay apart, even if only a space is between them."""
    found: list[Phrase] = []
    last = None
    for piece in _pieces(_with_outlines(list(_signs(page, matrix)), strokes)):
        if last and (link := _link(last, piece, found[-1].text)) is not None:
            text = found[-1].text + link + piece.text
            found[-1] = replace(found[-1], text=text, box=_around(found[-1].box, piece.box))
            piece = piece._replace(size=max(piece.size, last.size) if link != "^" else piece.size)
        else:
            found.append(Phrase(piece.text, piece.box, piece.upright, piece.colour))
        last = piece
    return [replace(phrase, text=_with_carets(phrase.text)) for phrase in found]


def _with_carets(text: str) -> str:
    """A power of ten may be written with a font's own superscripts."""
    return re.sub(r"(?<=10)[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda power: "^" + power[0].translate(_LOWERED), text)


def _around(first: Points, second: Points) -> Points:
    return np.r_[np.minimum(first[:2], second[:2]), np.maximum(first[2:], second[2:])]


def _gap(first: Points, second: Points, upright: bool) -> float:
    """Between two boxes, along the reading direction."""
    return float(second[0] - first[2] if upright else first[1] - second[3])


def _link(first: _Piece, second: _Piece, so_far: str) -> str | None:
    """What stands between two pieces of one phrase; None if they are not one."""
    size = max(first.size, second.size)
    gap = _gap(first.box, second.box, first.upright)
    lift = first.box[3] - second.box[3] if first.upright else first.box[2] - second.box[2]
    if first.upright != second.upright or not -0.3 * size < gap < 0.65 * size or abs(lift) > 0.8 * size:
        return None
    if second.size < 0.85 * first.size and lift > 0.2 * size:
        return "^"
    follows_an_exponent = first.size < 0.85 * second.size and second.text[0].isdigit()
    is_negative = gap > 0.1 * size and second.text[0] == "-"
    if NUMBER.fullmatch(so_far) and (follows_an_exponent or is_negative):
        return None
    are_numbers = so_far[-1].isdigit() and NUMBER.fullmatch(so_far) and NUMBER.fullmatch(second.text)
    if are_numbers and (gap > 0.25 * size or not NUMBER.fullmatch(so_far + second.text)):
        return None
    return " " if gap > 0.28 * size and so_far[-1] not in ".-" and second.text[0] not in ".," else ""


def _pieces(signs: Iterator[_Piece]) -> Iterator[_Piece]:
    piece = None
    for sign in signs:
        is_same_object = piece is not None and piece.drawn_by == sign.drawn_by
        if (
            piece
            and is_same_object
            and not _starts_another_number(piece, sign)
            and -0.3 < _gap(piece.box, sign.box, sign.upright) / sign.size < 0.65
        ):
            space = " " if sign.follows_a_space else ""
            piece = piece._replace(text=piece.text + space + sign.text, box=_around(piece.box, sign.box))
            continue
        yield from [piece] if piece else []
        piece = sign
    yield from [piece] if piece else []


def _starts_another_number(piece: _Piece, sign: _Piece) -> bool:
    """A space within a number separates thousands, which have neither a minus nor decimals before them."""
    return sign.follows_a_space and bool(NUMBER.fullmatch(piece.text)) and (sign.text == "-" or "." in piece.text)


def _signs(page: Any, matrix: Points) -> Iterator[_Piece]:
    from pypdfium2 import raw as pdfium

    text = page.get_textpage()
    own = pdfium.FS_MATRIX()
    colour = [ctypes.c_uint() for _ in "rgba"]
    for index in range(min(text.count_chars(), MOST_OBJECTS)):
        sign = chr(pdfium.FPDFText_GetUnicode(text, index)).translate(_PLAIN)
        corners = np.reshape(text.get_charbox(index), (2, 2)) @ matrix[:2, :2].T + matrix[:2, 2]
        box = np.r_[corners.min(axis=0), corners.max(axis=0)]
        pdfium.FPDFText_GetMatrix(text, index, own)
        along, up = matrix[:2, :2] @ (own.a, own.b), matrix[:2, :2] @ (own.c, own.d)
        upright = bool(abs(along[0]) > abs(along[1]))
        size = float(np.hypot(*up) * pdfium.FPDFText_GetFontSize(text, index))
        if sign.isspace() or not size or not np.ptp(corners, axis=0).all():
            continue
        if not sign.isprintable() or sign == UNKNOWN:
            sign = _by_its_shape(box, upright, size)
        pdfium.FPDFText_GetFillColor(text, index, *colour)
        drawn_by = ctypes.cast(pdfium.FPDFText_GetTextObject(text, index), ctypes.c_void_p).value
        follows_a_space = pdfium.FPDFText_GetUnicode(text, index - 1) == ord(" ")
        yield _Piece(sign, box, upright, size, tuple(part.value for part in colour[:3]), drawn_by, follows_a_space)


def _by_its_shape(box: Points, upright: bool, size: float) -> str:
    """A flat sign is a minus."""
    width, height = (box[2:] - box[:2])[:: 1 if upright else -1]
    return "-" if height < 0.15 * size and width > 0.25 * size else UNKNOWN


def _with_outlines(signs: list[_Piece], strokes: list[Stroke]) -> Iterator[_Piece]:
    """Some programs draw what their font lacks, such as a minus or a μ, as a filled shape before the next sign."""
    shapes = [stroke for stroke in strokes if stroke.style.filled and not stroke.style.width]
    centres = cKDTree(np.reshape([(shape.box[:2] + shape.box[2:]) / 2 for shape in shapes], (-1, 2)))
    for sign in signs:
        middle = (sign.box[:2] + sign.box[2:]) / 2
        across = int(sign.upright)
        for shape in (shapes[index] for index in centres.query_ball_point(middle, 1.1 * sign.size)):
            is_before = -0.05 < _gap(shape.box, sign.box, sign.upright) / sign.size < 0.3
            is_level = abs(shape.box[[across, across + 2]].mean() - middle[across]) < 0.35 * sign.size
            if is_before and is_level and shape.size.max() < sign.size and shape.style.colour == sign.colour:
                yield sign._replace(text=_by_its_shape(shape.box, sign.upright, sign.size), box=shape.box)
                sign = sign._replace(follows_a_space=False)
                break
        yield sign
