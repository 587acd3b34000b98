"""The scales on a page: each a row or a column of numbers that stand at evenly scaled ticks."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from calib.data.figure.axis import Points
from calib.data.figure.vector.page import Stroke
from calib.data.figure.vector.text import NUMBER, Phrase

MOST_LABELS = 60
EXACT = 0.003  # of an axis: how far a tick may lie off its scale


@dataclass(frozen=True, eq=False)
class Scale:
    """Of one axis."""

    ticks: Points  # in pixels along it
    values: Points
    log: bool
    labels: list[Phrase]

    @property
    def box(self) -> Points:
        """Around its labels."""
        boxes = np.array([label.box for label in self.labels])
        return np.r_[boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)]

    @property
    def letter(self) -> float:
        return float(np.median([label.height for label in self.labels]))

    @property
    def texts(self) -> list[str]:
        return [label.text for label in self.labels]

    def holds(self, label: Phrase, axis: int) -> bool:
        """Whether a further label stands where this scale has its value."""
        if not NUMBER.fullmatch(label.text):
            return False
        value = values_of([*self.texts, label.text])[-1]
        if self.log and value <= 0:
            return False
        scaled = np.log([*self.values, value]) if self.log else np.r_[self.values, value]
        place = np.polynomial.Polynomial.fit(scaled[:-1], self.ticks, 1)(scaled[-1])
        return bool(abs(place - label.centre[axis]) < 0.75 * self.letter)


class Rules:
    """The page's straight segments that are level or upright: frames, ticks and grid lines."""

    def __init__(self, strokes: list[Stroke]) -> None:
        few = [np.c_[one.points[:-1], one.points[1:]] for one in strokes if len(one.points) <= 6 and not one.rounded]
        segments = np.concatenate(few) if few else np.empty((0, 4))
        low, high = np.minimum(segments[:, :2], segments[:, 2:]), np.maximum(segments[:, :2], segments[:, 2:])
        # For each axis, those that cross it: where they do, and from where to where they reach.
        self.crossing = [
            np.c_[low[:, axis], low[:, 1 - axis], high[:, 1 - axis]][
                (high - low)[:, axis] < np.minimum(0.1, (high - low)[:, 1 - axis])
            ]
            for axis in (0, 1)
        ]

    def tick_at(self, label: Phrase, axis: int, far: bool = False) -> float:
        """The place of the tick or grid line that a label belongs to; NaN if it has none.

        A label on the `far` side stands above its plot, or at its right.
        """
        at, start, end = self.crossing[axis].T
        edge = label.box[((1, 3), (2, 0))[axis][far]]  # the side that faces the plot
        away = np.maximum(start - edge, edge - end).clip(0)
        off = np.abs(at - label.centre[axis])
        near = (off < 0.75 * label.height) & (away < 3 * label.height) & (end - start > 0.15 * label.height)
        near &= (start < edge) if (axis == 0) != far else (end > edge)
        return float(at[near][(off + 0.2 * away)[near].argmin()]) if near.any() else np.nan

    def has_ticks(self, axis: int, places: Points, line: float) -> bool:
        """Whether a tick or a grid line touches this line at each of these places along it."""
        at, start, end = self.crossing[axis].T
        touching = at[(start < line + 1) & (end > line - 1)]
        return bool(len(touching) and (np.abs(touching - places[:, None]).min(axis=1) < 1).all())

    def extent(self, axis: int, ticks: Points, between: tuple[float, float]) -> tuple[float, float]:
        """The ends of the longest line along an axis that lies between these places and passes all its ticks."""
        at, start, end = self.crossing[1 - axis].T
        lines = (at > between[0]) & (at < between[1]) & (start < ticks.min() + 2) & (end > ticks.max() - 2)
        return (start[lines].min(), end[lines].max()) if lines.any() else (ticks.min(), ticks.max())


def scales(numbers: list[Phrase], rules: Rules, axis: int) -> Iterator[Scale]:
    """Among labels in one row or column, each longest run that follows one scale."""
    lines: list[list[Phrase]] = []
    for label in sorted(numbers, key=lambda one: one.centre[axis]):
        if line := next((line for line in lines if aligned(line[-1], label, axis)), None):
            line.append(label)
        else:
            lines.append([label])
    for line in (line for line in lines if len(line) >= _least(line)):
        ticks = np.array([rules.tick_at(label, axis) for label in line])
        labels = [label for label, at in zip(line, ticks, strict=True) if np.isfinite(at)]
        ticks = ticks[np.isfinite(ticks)]
        start = 0
        while start < len(labels):
            ends = range(min(len(labels), start + MOST_LABELS), start + 1, -1)
            scale = next(filter(None, (scale_of(labels[start:end], ticks[start:end]) for end in ends)), None)
            start += len(scale.labels) if scale else 1
            yield from [scale] if scale else []


def _least(labels: list[Phrase]) -> int:
    """It takes three labels to show that a scale is even, unless they are powers of ten."""
    return 2 if all(label.text.startswith("10^") for label in labels) else 3


def aligned(first: Phrase, second: Phrase, axis: int) -> bool:
    """A row shares its top. A column shares its right edge, its left edge or its middle."""
    if axis == 0:
        return bool(abs(first.box[1] - second.box[1]) < 0.3 * first.height)
    offsets = first.box[[0, 2]] - second.box[[0, 2]]
    return bool(min(*np.abs(offsets), abs(offsets.mean())) < 0.35 * first.height)


def scale_of(labels: list[Phrase], ticks: Points) -> Scale | None:
    """None if these labels follow no scale."""
    if len(labels) < _least(labels):
        return None
    texts = [label.text for label in labels]
    for thousands in ",.":
        values = values_of(texts, thousands)
        if len({*values}) < len(values) or not np.isfinite(values).all() or not np.diff(ticks).min() > 3:
            continue
        for log in (False, True)[len(labels) == 2 : 1 + bool((values > 0).all())]:
            scaled = np.log(values) if log else values
            on_scale = np.polynomial.Polynomial.fit(scaled, ticks, 1)(scaled)
            if np.abs(on_scale - ticks).max() < EXACT * np.ptp(ticks):
                return Scale(on_scale, values, log, labels)
    return None


def values_of(texts: list[str], thousands: str = ",") -> Points:
    """That sign separates thousands if it can do so in every label. Otherwise a comma is the decimal mark."""
    is_grouped = may_be_thousands(texts, thousands)
    numbers = []
    for text in texts:
        separators = [sign for sign in ",." if text.count(sign) > 1 or (is_grouped and sign == thousands)]
        plain = re.sub(f"[ {''.join(separators)}]", "", text).replace(",", ".")
        numbers.append(float(re.sub(r"[×xX·]1e", "e", plain.replace("10^", "1e"))))
    return np.array(numbers)


def may_be_thousands(texts: list[str], sign: str) -> bool:
    return all(re.fullmatch(rf"[-+]?(0|[1-9]\d{{0,2}}([{sign} ]\d{{3}})*)", text) for text in texts)
