"""Which pixels of a figure a curve of one colour has inked, and how fully."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from calib.data.figure.picture import Pixels

Colour = NDArray[np.float32]
Ink = NDArray[np.float32]  # from 0 to about 1
Point = tuple[float, float]

GREY = 0.1  # a colour with less saturation than this has no hue
HUE = np.cos(np.radians(15))
FAINT = 0.45  # of the line's own strength: less is its fringe, or a shaded band
FAINT_GREY = 0.6  # grid lines are grey too
FINE, COARSE = 0.7, 2.0  # pixels of blur
LUMA = np.array([0.299, 0.587, 0.114], np.float32)
REACH = 4  # pixels around a click in which its line is sought


def paper(pixels: Pixels) -> Colour:
    return np.median(pixels[:: len(pixels) // 200 + 1].reshape(-1, 3), axis=0).astype(np.float32)


def colour_at(pixels: Pixels, click: Point) -> Colour:
    """That of the line under a click. A coloured line wins over a grid line beside it."""
    column, row = (round(coordinate) for coordinate in click)
    top, left = max(row - REACH, 0), max(column - REACH, 0)
    near = pixels[top : row + REACH + 1, left : column + REACH + 1].astype(np.float32)
    away = np.hypot(*np.ix_(np.arange(len(near)) + top - row, np.arange(near.shape[1]) + left - column)[::-1])
    shade = paper(pixels) - near
    strength = (_size(shade) + 2 * _size(_chroma(shade))) / (1 + 0.1 * away)
    darkest = np.unravel_index(strength.argmax(), strength.shape)
    around = ndimage.gaussian_filter(shade, (COARSE, COARSE, 0), mode="constant")[darkest]
    return paper(pixels) - around * (LUMA @ shade[darkest]) / (LUMA @ around or 1)


def inked(pixels: Pixels, colour: Colour, spans: Sequence[float]) -> Ink:
    """A pixel is paper with a share of the colour on it. `spans` are the axes' known lengths, across and down.

    The hue is judged on a blurred copy, since JPEG keeps it more coarsely than the brightness.
    """
    white = paper(pixels)
    shade, wanted = white - pixels, white - colour
    if _size(wanted) < 25:
        return np.zeros(pixels.shape[:2], np.float32)
    share, saturation = shade @ wanted / (wanted @ wanted), _saturation(wanted)
    fine, coarse = (ndimage.gaussian_filter(shade, (blur, blur, 0)) for blur in (FINE, COARSE))
    if saturation < GREY:
        alike, faint = (_saturation(fine) < 1.5 * GREY) & ~ndimage.binary_dilation(share > 1.4), FAINT_GREY
    else:
        blurred = _alike(coarse, wanted) & (_saturation(fine) > 0.25 * saturation)
        alike, faint = (_alike(fine, wanted) | blurred) & ~_on_grid(shade), FAINT
    share = np.where(alike & (share > 0.3), share, 0)
    full = min(np.quantile(share[share > 0], 0.95), 1.0) if share.any() else 1.0
    ink = np.where(share > faint * full, np.minimum(share / full, 1), 0).astype(np.float32)
    return _without_rules(ink, spans) if saturation < GREY else ink


def _alike(shade: NDArray[np.float32], wanted: Colour) -> NDArray[np.bool_]:
    hue = _chroma(shade) @ _chroma(wanted) > HUE * _size(_chroma(shade)) * _size(_chroma(wanted))
    ratio = _saturation(shade) / _saturation(wanted)
    return hue & (ratio > 0.45) & (ratio < 1.9)


def _on_grid(shade: NDArray[np.float32]) -> NDArray[np.bool_]:
    """Pixels as dark as a grey line through them, which in a JPEG takes on the hue of curves that it meets."""
    found = np.zeros(shade.shape[:2], bool)
    for axis in (0, 1):
        rule = np.median(shade, axis=axis, keepdims=True)
        found |= (_saturation(rule) < GREY) & (np.abs(shade @ LUMA - rule @ LUMA) < 0.3 * (rule @ LUMA))
    return found


def _without_rules(ink: Ink, spans: Sequence[float]) -> Ink:
    """A black curve has the colour of the frame and the grid, which run straight over the whole plot."""
    marked, (height, width) = ink > 0, ink.shape
    rows = marked.sum(axis=1) > max(0.9 * min(spans[0], width), 0.5 * width)
    columns = marked.sum(axis=0) > max(0.9 * min(spans[1], height), 0.5 * height)
    return np.where(rows[:, None] | columns, 0, ink)


def _size(shade: NDArray[np.float32]) -> NDArray[np.float32]:
    return np.sqrt((shade * shade).sum(axis=-1))


def _chroma(shade: NDArray[np.float32]) -> NDArray[np.float32]:
    return shade - shade.mean(axis=-1, keepdims=True)


def _saturation(shade: NDArray[np.float32]) -> NDArray[np.float32]:
    return _size(_chroma(shade)) / (_size(shade) + 1e-3)
