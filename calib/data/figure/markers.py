"""The centres of all markers that look like the one under a click."""

from typing import Any

import numpy as np
from scipy import ndimage, signal

from calib.data.figure.axis import Points
from calib.data.figure.ink import Ink, Point
from calib.errors import InputError

REACH = 30  # pixels: the largest radius of a marker
MISSING, SURPLUS = 0.15, 0.3  # the shares of a marker's ink that may lack, and of its paper that may be inked


def markers(ink: Ink, click: Point) -> Points:
    """From left to right. The clicked marker's likes are averaged into a pattern that no line runs through."""
    ink = np.pad(ink, REACH + 4)
    centre, radius = _body(ink, np.array(click) + REACH + 4)
    offsets = np.mgrid[-radius - 2 : radius + 3, -radius - 2 : radius + 3]
    around = np.hypot(*offsets) <= radius + 2.5

    def patches(centres: Any) -> Any:
        x, y = np.transpose(centres)[:, :, None, None]
        return ndimage.map_coordinates(ink, [y + offsets[0], x + offsets[1]], order=1)

    pattern, found = patches([centre])[0], centre[None]
    for _ in range(3):
        # A marker is its own mirror image, and a line through it is not.
        pattern = np.minimum(pattern, pattern[:, ::-1])
        candidates = _likely(ink, pattern * around, radius)
        missing, surplus = _differences(own := patches(candidates), pattern, around)
        if (alike := (missing < MISSING) & (surplus < SURPLUS)).any():
            found, pattern = candidates[alike], np.median(own[alike], axis=0)
    return found[found[:, 0].argsort()] + _middle(pattern, offsets) - REACH - 4


def _body(ink: Ink, click: Points) -> tuple[Points, int]:
    """The marker's centre and radius, from the ink that is left once holes are filled and lines are gone."""
    corner = click.round().astype(int) - REACH
    window = ink[corner[1] : corner[1] + 2 * REACH + 1, corner[0] : corner[0] + 2 * REACH + 1] > 0.4
    offsets: Any = np.indices(window.shape) - REACH
    y, x = offsets
    holes: Any = ndimage.label(ndimage.binary_fill_holes(window) & ~window)[0]
    # A hole off to one side is a corner between a curve and the grid, and is no part of the marker.
    holes_of_its_own = [
        hole
        for hole in (holes == number for number in range(1, holes.max() + 1))
        if np.hypot(x[hole].mean(), y[hole].mean()) < min(4.5 + 0.35 * hole.sum() ** 0.5, 8)
    ]
    depth: Any = ndimage.distance_transform_edt(np.any([window, *holes_of_its_own], axis=0))
    if not (holes_of_its_own or window[np.hypot(x, y) < 9].any()):
        raise InputError("No marker lies under the click. Click on the middle of one that stands clear of others.")
    deepest: Any = np.unravel_index((depth - 0.35 * np.hypot(x, y)).argmax(), depth.shape)
    if depth[deepest] < 2.5:  # a cross has no body
        own = window & (np.hypot(x, y) < 7)
    else:
        core: Any = ndimage.label(depth > (cut := 0.55 * depth[deepest]))[0]
        own = ndimage.distance_transform_edt(core != core[deepest]) <= cut
    middle = np.array([x[own].mean(), y[own].mean()])
    return corner + REACH + middle, int(np.ceil(np.hypot(x - middle[0], y - middle[1])[own].max()))


def _likely(ink: Ink, pattern: Any, radius: int) -> Points:
    """The places where the pattern fits better than anywhere near, to a fraction of a pixel."""
    weights = pattern - 0.35 * (1 - pattern) * (ndimage.maximum_filter(pattern, 5) > 0.5)
    fit = signal.fftconvolve(ink, weights[::-1, ::-1], "same") / (pattern * weights).sum()
    y, x = np.nonzero((fit == ndimage.maximum_filter(fit, radius | 1)) & (fit > 0.45))
    best = np.argsort(-fit[y, x])[:3000]
    y, x = y[best], x[best]

    def vertex(before: Any, after: Any) -> Any:
        return (after - before) / (2 * (2 * fit[y, x] - before - after) + 1e-9)

    return np.c_[x + vertex(fit[y, x - 1], fit[y, x + 1]), y + vertex(fit[y - 1, x], fit[y + 1, x])]


def _differences(patches: Any, pattern: Any, around: Any) -> tuple[Any, Any]:
    """How much of the pattern's ink each patch lacks, and how much ink it has where the pattern has paper.

    A line only adds ink, and on a narrow strip, so the most inked third of the paper is passed over.
    """
    missing = ((pattern - patches - 0.15).clip(0) * around).sum(axis=(1, 2)) / (pattern * around).sum()
    body = ndimage.binary_fill_holes(pattern > 0.4)
    rim = ndimage.binary_dilation(body, np.ones((3, 3))) & ~body
    surplus = np.quantile((patches - pattern)[:, rim], 0.6, axis=1)
    if (hollow := body & (pattern < 0.25)).sum() > 3:
        surplus = np.maximum(surplus, np.quantile((patches - pattern)[:, hollow], 0.15, axis=1))
    return missing, surplus


def _middle(pattern: Any, offsets: Any) -> Points:
    """The centre of the pattern's box, which is where most programs put a marker's point."""
    fine = ndimage.zoom(pattern, 4, order=1) > 0.5
    ends = (
        [np.flatnonzero(fine.any(axis=axis))[[0, -1]].mean() for axis in (0, 1)] if fine.any() else [len(fine) / 2] * 2
    )
    return np.array(ends) / (len(fine) - 1) * np.ptp(offsets) + offsets.min()
