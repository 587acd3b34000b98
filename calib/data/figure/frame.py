"""The frame of a plot in a picture: its axes, their skew, their ticks, and its grid lines."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from calib.data.figure.axis import Points
from calib.data.figure.ink import Ink

DARK = 0.25  # of black: thin lines are faint where they fall between two rows of pixels
MOST_SKEW = 3.0  # degrees
SMALLEST = 100  # pixels along an axis


@dataclass(frozen=True)
class Frame:
    """Its sides are measured along and across its own horizontal axis."""

    skew: float  # radians, clockwise in the picture
    sides: tuple[float, float, float, float]  # left, top, right and bottom
    width: float  # of its lines

    def turned(self, points: Any) -> Points:
        """From pixels to its own coordinates."""
        return np.asarray(points, float) @ _rotation(self.skew).T

    def in_pixels(self, points: Any) -> Points:
        return np.asarray(points, float) @ _rotation(self.skew)

    def holds(self, point: Any, margin: float = 0.0) -> bool:
        own = self.turned(point)
        return bool((own > np.array(self.sides[:2]) - margin).all() and (own < np.array(self.sides[2:]) + margin).all())

    @property
    def corners(self) -> Points:
        left, top, right, bottom = self.sides
        return self.in_pixels([(left, bottom), (right, bottom), (left, top), (right, top)])

    def upright(self, ink: Ink, xs: Any, ys: Any) -> Ink:
        """The ink at these of its own coordinates, with a row for each y."""
        pixels = self.in_pixels(np.stack(np.meshgrid(xs, ys), axis=-1))
        return ndimage.map_coordinates(ink, [pixels[..., 1], pixels[..., 0]], order=1)

    def ticks(self, ink: Ink) -> Points:
        """Where short strokes meet the two axes, from either side; and its corners."""
        left, top, right, bottom = self.sides
        reach, found = self.width / 2 + np.array([1.2, 2.2]), [*self.corners]
        xs, ys = np.arange(left + 4, right - 3, 0.25), np.arange(top + 4, bottom - 3, 0.25)
        for way in (-1, 1):
            found += [
                self.in_pixels((x, bottom)) for x in _peaks(self.upright(ink, xs, bottom + way * reach).min(0), xs)
            ]
            found += [self.in_pixels((left, y)) for y in _peaks(self.upright(ink, left + way * reach, ys).min(1), ys)]
        return np.array(found)

    def rules(self, ink: Ink) -> tuple[Any, Any]:
        """Masks of what lies outside the frame, and of its lines and its grid."""
        left, top, right, bottom = self.sides
        inside = self.upright(ink, xs := np.arange(left, right, 0.5), ys := np.arange(top, bottom, 0.5))
        rows, columns = np.indices(ink.shape, np.float32)
        x, y = self.turned(np.stack([columns, rows], axis=-1)).transpose(2, 0, 1)
        ruled = np.zeros(ink.shape, bool)
        for own, at, across, ends in ((x, xs, inside.T, (left, right)), (y, ys, inside, (top, bottom))):
            # A grid line, even a dotted one, has ink in every tenth of its length. A level stretch of a curve has not.
            cover = np.min([(part > DARK).mean(axis=1) for part in np.array_split(across, 10, axis=1)], axis=0)
            lines = [one for one in _peaks(cover, at) if min(abs(one - end) for end in ends) > 5]
            for line in (*ends, *(lines if len(lines) > 1 else ())):
                ruled |= np.abs(own - line) < self.width / 2 + 0.9
        return (x < left - 1) | (x > right + 1) | (y < top - 1) | (y > bottom + 1), ruled


def _rotation(angle: float) -> Points:
    return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


def _peaks(profile: Any, at: Any) -> list[float]:
    """The middles of the narrow stretches in which it is dark."""
    runs = (run for (run,) in ndimage.find_objects(ndimage.label(profile > DARK)[0]))
    return [float(np.average(at[run], weights=profile[run])) for run in runs if np.ptp(at[run]) < 7]


def frames(ink: Ink) -> Iterator[Frame]:
    """Each large piece of connected ink that has an upright line at its left and a level one at its bottom."""
    pieces, _ = ndimage.label(ink > DARK, np.ones((3, 3)))
    for number, window in enumerate(ndimage.find_objects(pieces), 1):
        if min(side.stop - side.start for side in window) > SMALLEST:
            rows, columns = np.nonzero(pieces[window] == number)
            points = np.c_[columns + window[1].start, rows + window[0].start].astype(float)
            if frame := _frame(points, ink[window][rows, columns]):
                yield frame


def _frame(points: Points, weights: Any) -> Frame | None:
    def sharpness(angle: float) -> float:
        own = points @ _rotation(angle).T
        return sum(float(np.square(_profile(along, weights)[1]).sum()) for along in own.T)

    skew = max(np.radians(np.arange(-MOST_SKEW, MOST_SKEW + 0.01, 0.2)), key=sharpness)
    skew = max(skew + np.radians(np.linspace(-0.2, 0.2, 21)), key=sharpness)
    x, y = (points @ _rotation(skew).T).T
    upright, level = _lines(x, y, weights), _lines(y, x, weights)
    if not (upright and level):
        return None
    (left, top, _, thick), (bottom, _, right, wide) = upright[0], level[-1]
    # An open frame ends where its two axes do, and a closed one at its other two lines.
    right = upright[-1][0] if upright[-1][0] > right - 9 else right
    top = level[0][0] if level[0][0] < top + 9 else top
    return Frame(skew, (left, top, right, bottom), min(thick, wide)) if min(right - left, bottom - top) > 50 else None


def _profile(along: Any, weights: Any) -> tuple[Any, Any]:
    """The ink in each half pixel, smoothed."""
    counts = np.bincount((2 * (along - along.min()) + 4.5).astype(int), weights)
    return along.min() + (np.arange(len(counts) + 4) - 4) / 2, ndimage.gaussian_filter1d(np.r_[counts, [0] * 4], 1.0)


def _lines(across: Any, along: Any, weights: Any) -> list[tuple[float, float, float, float]]:
    """The lines that are unbroken over most of the piece: where each lies, its two ends, and its width."""
    at, profile = _profile(across, weights)
    found = []
    for peak in np.flatnonzero((profile == ndimage.maximum_filter1d(profile, 9)) & (profile > 0.06 * np.ptp(along))):
        near = np.abs(across - at[peak]) < 1.5
        covered = np.unique(along[near].round())
        longest = max(np.split(covered, np.flatnonzero(np.diff(covered) > 4) + 1), key=len)
        if len(longest) > 0.75 * np.ptp(along):
            own = (np.abs(across - at[peak]) < 4) & (along >= longest[0]) & (along <= longest[-1])
            ink_across = np.bincount((along[own] - longest[0]).astype(int), weights[own])
            middle, width = np.average(across[near], weights=weights[near]), np.median(ink_across) / weights[near].max()
            found.append((float(middle), longest[0], longest[-1], max(float(width), 1.0)))
    return found
