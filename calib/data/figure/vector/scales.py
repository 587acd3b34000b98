"""The plots on a page: each a row and a column of numbers that stand at evenly scaled ticks."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from calib.data.figure.axis import Axes, Axis, Points
from calib.data.figure.vector.page import NUMBER, Phrase, Stroke

EXACT = 0.003  # of an axis: how far a tick may lie off its scale
_FACTOR = re.compile(r"(?:[×x·] ?10\^|1e)([-+]?\d+)([-+][\d.e-]+)?|([+][\d.e+-]+)")  # and an offset


@dataclass(frozen=True)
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


@dataclass(frozen=True)
class Panel:
    box: Points  # of the area inside its axes
    axes: Axes
    titles: tuple[str, str]
    ticks: tuple[Points, Points]
    labels: list[Phrase]
    second_scale: bool = False  # another one stands at its right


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

    def tick_at(self, label: Phrase, axis: int) -> float:
        """The place of the tick or grid line that a label belongs to; NaN if it has none."""
        at, start, end = self.crossing[axis].T
        edge = label.box[1] if axis == 0 else label.box[2]  # the side that faces the plot
        away = np.maximum(start - edge, edge - end).clip(0)
        off = np.abs(at - label.centre[axis])
        near = (off < 0.75 * label.height) & (away < 3 * label.height) & (end - start > 0.15 * label.height)
        near &= (start < edge) if axis == 0 else (end > edge)
        return float(at[near][(off + 0.2 * away)[near].argmin()]) if near.any() else np.nan

    def extent(self, axis: int, ticks: Points, between: tuple[float, float]) -> tuple[float, float]:
        """The ends of the longest line along an axis that lies between these places and passes all its ticks."""
        at, start, end = self.crossing[1 - axis].T
        lines = (at > between[0]) & (at < between[1]) & (start < ticks.min() + 2) & (end > ticks.max() - 2)
        return (start[lines].min(), end[lines].max()) if lines.any() else (ticks.min(), ticks.max())


def panels(strokes: list[Stroke], phrases: list[Phrase]) -> list[Panel]:
    """In reading order."""
    rules, numbers = Rules(strokes), [phrase for phrase in phrases if NUMBER.fullmatch(phrase.text)]
    rows, columns, found = [*_scales(numbers, rules, 0)], [*_scales(numbers, rules, 1)], []
    for row in rows:
        width = np.ptp(row.ticks)
        beside = [
            column
            for column in columns
            if -0.6 * width < column.box[2] - row.ticks.min() < 0.6 * width * (row.values.min() < 0) + 1
            and -0.6 * np.ptp(column.ticks) < column.ticks.max() - row.box[1] < 1
        ]
        if beside:
            column = min(beside, key=lambda one: np.hypot(one.box[2] - row.ticks.min(), one.ticks.max() - row.box[1]))
            found.append(_panel(row, column, rules, phrases, columns))
    return sorted(
        found, key=lambda one: (min(o.box[1] for o in found if o.box[3] > one.box[[1, 3]].mean()), one.box[0])
    )


def _panel(row: Scale, column: Scale, rules: Rules, phrases: list[Phrase], columns: list[Scale]) -> Panel:
    left, right = rules.extent(0, row.ticks, (column.ticks.max() - 2, row.box[1]))
    top, bottom = rules.extent(1, column.ticks, (column.box[2], row.ticks.min() + 2))
    free, letter = [one for one in phrases if one not in (*row.labels, *column.labels)], row.letter

    def within(*box: float) -> list[Phrase]:
        return [one for one in free if (one.centre > box[:2]).all() and (one.centre < box[2:]).all()]

    row = _multiplied(row, within(right - 7 * letter, bottom, right + 5 * letter, row.box[3] + 4 * letter))
    column = _multiplied(column, within(column.box[0] - letter, top - 3.5 * letter, left + 7 * letter, top))
    below = within(left, row.box[3], right, row.box[3] + 6 * letter)
    beside = within(column.box[0] - 7 * letter, top, column.box[0], bottom)
    titles = (
        min((one for one in below if not _FACTOR.fullmatch(one.text)), key=lambda one: one.box[1], default=None),
        max(beside, key=lambda one: one.box[2], default=None),
    )
    x = Axis.of("x", [((row.ticks[end], bottom), row.values[end]) for end in (0, -1)], row.log)
    y = Axis.of("y", [((left, column.ticks[end]), column.values[end]) for end in (-1, 0)], column.log)
    second = any(0 < one.box[0] - right < 2.5 * letter and top < one.ticks.mean() < bottom for one in columns)
    texts = titles[0].text if titles[0] else "", titles[1].text if titles[1] else ""
    box = np.array([left, top, right, bottom])
    return Panel(box, Axes(x, y), texts, (row.ticks, column.ticks), [*row.labels, *column.labels], second)


def _multiplied(scale: Scale, near_its_end: list[Phrase]) -> Scale:
    """By a factor such as ×10⁻³, and with an offset, if one stands there."""
    for found in filter(None, (_FACTOR.fullmatch(phrase.text) for phrase in near_its_end)):
        return replace(scale, values=scale.values * 10.0 ** int(found[1] or 0) + float(found[2] or found[3] or 0))
    return scale


def _scales(numbers: list[Phrase], rules: Rules, axis: int) -> Iterator[Scale]:
    """Among labels in one row or column, each longest run that follows one scale."""
    lines: list[list[Phrase]] = []
    for label in sorted(numbers, key=lambda one: one.centre[axis]):
        if line := next((line for line in lines if _aligned(line[-1], label, axis)), None):
            line.append(label)
        else:
            lines.append([label])
    for line in lines:
        ticks = np.array([rules.tick_at(label, axis) for label in line]) if len(line) > 2 else np.full(2, np.nan)
        labels, ticks = [one for one, at in zip(line, ticks, strict=False) if at == at], ticks[~np.isnan(ticks)]
        start = 0
        while start < len(labels) - 2:
            runs = (
                _scale(labels[start:end], ticks[start:end])
                for end in range(min(len(labels), start + 60), start + 2, -1)
            )
            scale = next(filter(None, runs), None)
            start += len(scale.labels) if scale else 1
            yield from [scale] if scale else []


def _aligned(first: Phrase, second: Phrase, axis: int) -> bool:
    """A row shares its top. A column shares its right edge, its left edge or its middle."""
    if axis == 0:
        return bool(abs(first.box[1] - second.box[1]) < 0.3 * first.height)
    offsets = first.box[[0, 2]] - second.box[[0, 2]]
    return bool(min(*np.abs(offsets), abs(offsets.mean())) < 0.35 * first.height)


def _scale(labels: list[Phrase], ticks: Points) -> Scale | None:
    values = _values([label.text for label in labels])
    if len({*values}) < len(values) or np.diff(ticks).min() < 3:
        return None
    for log in (False, True)[: 1 + bool((values > 0).all())]:
        scaled = np.log(values) if log else values
        on_scale = np.polynomial.Polynomial.fit(scaled, ticks, 1)(scaled)
        if np.abs(on_scale - ticks).max() < EXACT * np.ptp(ticks):
            return Scale(on_scale, values, log, labels)
    return None


def _values(texts: list[str]) -> Points:
    """A comma separates thousands if it can do so in every label. Otherwise it is the decimal mark."""
    grouped = all(re.fullmatch(r"[-+]?(0|[1-9]\d{0,2}([, ]\d{3})*)", text) for text in texts)
    plain = [re.sub("[, ]" if grouped or text.count(",") > 1 else " ", "", text).replace(",", ".") for text in texts]
    return np.array([float(text.replace("10^", "1e")) for text in plain])
