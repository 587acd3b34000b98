"""Which pixels of a figure a curve of one colour has inked, and how fully."""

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
FINE, COARSE = 0.7, 2.0  # pixels of blur
LUMA = np.array([0.299, 0.587, 0.114], np.float32)
UNSEEN = 25  # of 255: a colour nearer than this to the paper's is none
REACH = 5  # pixels around a click in which its line is sought


def paper(pixels: Pixels) -> Colour:
    return np.median(pixels[:: len(pixels) // 200 + 1].reshape(-1, 3), axis=0).astype(np.float32)


def colour_at(pixels: Pixels, click: Point, hollow: bool = False) -> Colour:
    """The colour of the line under a click. A coloured line wins over a grid line beside it.

    If it may be `hollow`, as a marker is, the line is sought further off.
    """
    for reach in (3 * REACH, 6 * REACH) if hollow else (REACH,):
        colour = _colour_within(pixels, click, reach)
        if _size(paper(pixels) - colour) > 2 * UNSEEN:
            break
    return colour


def _colour_within(pixels: Pixels, click: Point, reach: int) -> Colour:
    column, row = (round(coordinate) for coordinate in click)
    top, left = max(row - reach, 0), max(column - reach, 0)
    near = pixels[top : row + reach + 1, left : column + reach + 1].astype(np.float32)
    away = np.hypot(*np.ix_(np.arange(len(near)) + top - row, np.arange(near.shape[1]) + left - column)[::-1])
    shade = paper(pixels) - near
    strength = (_size(shade) + 2 * _size(_chroma(shade))) / (1 + 0.1 * away)
    darkest = np.unravel_index(strength.argmax(), strength.shape)
    around = ndimage.gaussian_filter(shade, (COARSE, COARSE, 0), mode="constant")[darkest]
    return paper(pixels) - around * (LUMA @ shade[darkest]) / (LUMA @ around or 1)


def is_grey(pixels: Pixels, colour: Colour) -> bool:
    return bool(_saturation(paper(pixels) - colour) < GREY)


def darkness(pixels: Pixels) -> Ink:
    """From 0 for paper to 1 for black, whatever the hue."""
    white = LUMA @ paper(pixels)
    return ((white - pixels @ LUMA) / max(white, 1)).clip(0, 1).astype(np.float32)


def inked(pixels: Pixels, colour: Colour) -> Ink:
    """A pixel is paper with a share of the colour on it.

    The hue is judged on a blurred copy, since JPEG keeps it more coarsely than the brightness.
    """
    white = paper(pixels)
    shade, wanted = white - pixels, white - colour
    if _size(wanted) < UNSEEN:
        return np.zeros(pixels.shape[:2], np.float32)
    share, saturation = shade @ wanted / (wanted @ wanted), _saturation(wanted)
    fine = ndimage.gaussian_filter(shade, (FINE, FINE, 0))
    if saturation < GREY:
        return np.where(_saturation(fine) < 1.5 * GREY, share.clip(0, 1), 0).astype(np.float32)
    coarse = ndimage.gaussian_filter(shade, (COARSE, COARSE, 0))
    blurred = _alike(coarse, wanted) & (_saturation(fine) > 0.25 * saturation)
    alike = (_alike(fine, wanted) | blurred) & ~_on_grid(shade)
    share = np.where(alike & (share > 0.3), share, 0)
    full = min(np.quantile(share[share > 0], 0.95), 1.0) if share.any() else 1.0
    return np.where(share > FAINT * full, np.minimum(share / full, 1), 0).astype(np.float32)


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


def _size(shade: NDArray[np.float32]) -> NDArray[np.float32]:
    return np.sqrt((shade * shade).sum(axis=-1))


def _chroma(shade: NDArray[np.float32]) -> NDArray[np.float32]:
    return shade - shade.mean(axis=-1, keepdims=True)


def _saturation(shade: NDArray[np.float32]) -> NDArray[np.float32]:
    return _size(_chroma(shade)) / (_size(shade) + 1e-3)
