"""The plots on a page, each with its two scales. Every number along a plot's sides is accounted for, or reported."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from calib.data.figure.axis import Axes, Axis, Points
from calib.data.figure.vector.factors import AT_THE_END, IN_A_TITLE, Understood, understood
from calib.data.figure.vector.page import Colour, Stroke
from calib.data.figure.vector.scales import Rules, Scale, aligned, scale_of, scales
from calib.data.figure.vector.text import NUMBER, Phrase
from calib.messages import listing

LEAST_SPAN = 0.25  # of a side: numbers that stand closer together, as in a table, are no second axis
SIDES = (("bottom", "top"), ("left", "right"))  # by axis: the usual one, and the far one


@dataclass(frozen=True, eq=False)
class Panel:
    box: Points  # of the area inside its axes
    axes: Axes
    titles: tuple[str, str]
    ticks: tuple[Points, Points]
    labels: list[Phrase]
    doubts: tuple[str, ...] = ()  # while there is one, its curves have no values
    remarks: tuple[str, ...] = ()  # on what was left out
    side: str = ""  # of its own axis, if it shares its frame with another panel
    colour: Colour | None = None  # of that axis' labels, if the other's differs


class _Frame(NamedTuple):
    box: Points
    scales: tuple[Scale, Scale]


def panels(strokes: list[Stroke], phrases: list[Phrase]) -> tuple[list[Panel], list[Scale]]:
    """In reading order; and the scales that belong to none."""
    rules = Rules(strokes)
    numbers = [phrase for phrase in phrases if NUMBER.fullmatch(phrase.text)]
    rows = list(scales(numbers, rules, 0))
    columns = list(scales(numbers, rules, 1))
    frames = [_frame(row, column, rules) for row in rows if (column := _column_of(row, columns, rules))]
    lenders = {scale: frame for frame in frames for scale in frame.scales}
    for axis, of_this_axis in enumerate((rows, columns)):
        alone = [scale for scale in of_this_axis if all(scale not in frame.scales for frame in frames)]
        frames += filter(None, [_sharing(scale, axis, frames, rules, phrases) for scale in alone])
    lenders = {scale: frame for frame in frames for scale in frame.scales} | lenders
    tops = {frame.scales: min(o.box[1] for o in frames if o.box[3] > frame.box[[1, 3]].mean()) for frame in frames}
    frames.sort(key=lambda frame: (tops[frame.scales], frame.box[0]))

    taken = {label for frame in frames for scale in frame.scales for label in scale.labels}
    free = [phrase for phrase in phrases if phrase not in taken]
    found = [panel for frame in frames for panel in _panels_in(frame, lenders, rules, phrases, free)]
    seen = {label for panel in found for label in panel.labels}
    return found, [scale for scale in (*rows, *columns) if seen.isdisjoint(scale.labels)]


def _column_of(row: Scale, columns: list[Scale], rules: Rules) -> Scale | None:
    """It stands near the row's first tick or at its zero, or else at the corner of the frame."""
    width = np.ptp(row.ticks)
    left, _ = rules.extent(0, row.ticks, (row.box[1] - 3 * row.letter, row.box[1]))
    zero = np.nan if row.log else np.polynomial.Polynomial.fit(row.values, row.ticks, 1)(0)

    def is_beside(column: Scale) -> bool:
        across = column.box[2] - row.ticks.min()
        _, bottom = rules.extent(1, column.ticks, (column.box[2], column.box[2] + 3 * row.letter))
        is_near_across = -0.6 * width < across < 0.6 * width * (row.values.min() < 0) + 1
        is_near_across |= row.values.min() < 0 and 0 < zero - column.box[2] < 2 * row.letter
        is_near_down = -0.6 * np.ptp(column.ticks) < column.ticks.max() - row.box[1] < 1
        gaps = np.array([left - column.box[2], row.box[1] - bottom]) / row.letter
        return bool((is_near_across and is_near_down) or ((gaps > 0) & (gaps < 3)).all())

    beside = filter(is_beside, columns)
    return min(
        beside, key=lambda one: np.hypot(one.box[2] - row.ticks.min(), one.ticks.max() - row.box[1]), default=None
    )


def _frame(row: Scale, column: Scale, rules: Rules) -> _Frame:
    left, right = rules.extent(0, row.ticks, (column.ticks.max() - 2, row.box[1]))
    top, bottom = rules.extent(1, column.ticks, (column.box[2], row.ticks.min() + 2))
    return _Frame(np.array([left, top, right, bottom]), (row, column))


def _sharing(scale: Scale, axis: int, frames: list[_Frame], rules: Rules, phrases: list[Phrase]) -> _Frame | None:
    """The frame of a plot whose other axis has no labels, but the very ticks of a plot in line with it."""
    other = 1 - axis
    for frame in sorted(frames, key=lambda one: abs(one.box[axis] - scale.ticks.min())):
        shared = frame.scales[other]
        edge = frame.box[3 if axis == 0 else 0]
        box = frame.box.copy()
        box[[axis, axis + 2]] = ends = rules.extent(axis, scale.ticks, (edge - 2, edge + 2))
        is_in_line = aligned(frame.scales[axis].labels[-1], scale.labels[-1], axis) or axis == 1
        is_apart = ends[0] > frame.box[2] if axis == 0 else ends[1] < frame.box[1]
        if not (is_in_line and is_apart and any(rules.has_ticks(other, shared.ticks, end) for end in ends)):
            continue
        sharing = _Frame(box, (scale, shared) if axis == 0 else (shared, scale))
        beside = [
            one for one in _along(sharing, other, phrases) if re.search(r"\d", one.text) and one not in scale.labels
        ]
        gaps = [box[0] - one.box[2] if axis == 0 else one.box[1] - box[3] for one in beside]
        if sum(0 < gap < 2.5 * scale.letter for gap in gaps) < 2:
            return sharing
    return None


def _panels_in(
    frame: _Frame, lenders: dict[Scale, _Frame], rules: Rules, phrases: list[Phrase], free: list[Phrase]
) -> Iterator[Panel]:
    """One, and a further one for each second axis. `lenders` has the frame beside which each scale is written."""
    both = [_understood(lenders[scale], scale, axis, False, free) for axis, scale in enumerate(frame.scales)]
    first = _within_its_scales(_panel(frame, *both), frame, phrases)
    others = []
    for axis, scale in enumerate(frame.scales):
        labels = _on_the_far_side(frame, axis, free)
        first = replace(first, labels=first.labels + labels)
        near_side, far_side = SIDES[axis]
        places = [label.centre[axis] for label in labels]
        if len(labels) < 2 or np.ptp(places) < LEAST_SPAN * (frame.box[axis + 2] - frame.box[axis]):
            continue
        ticks = np.array([rules.tick_at(label, axis, far=True) for label in labels])
        second = scale_of(labels, ticks) if np.isfinite(ticks).all() else None
        read = second and _understood(frame, second, axis, True, free)
        is_same_size = not read or _factor(read.scale, second) == _factor(both[axis].scale, scale)
        if all(scale.holds(label, axis) for label in labels) and is_same_size:
            continue
        first = replace(first, side=near_side)
        if read:
            x, y = (read, both[1]) if axis == 0 else (both[0], read)
            other = replace(_panel(frame, x, y), box=first.box, side=far_side)
            if labels[0].colour != scale.labels[0].colour:
                first = replace(first, colour=scale.labels[0].colour)
                other = replace(other, colour=labels[0].colour)
            others.append(other)
    yield from (first, *others)


def _factor(read: Scale, labelled: Scale | None) -> float:
    return float(f"{np.ptp(read.values) / np.ptp(labelled.values):.3g}") if labelled else 1.0


def _panel(frame: _Frame, x: Understood, y: Understood) -> Panel:
    """Its ticks stand on the sides that have its labels."""
    row, column = x.scale, y.scale
    at_height = frame.box[1 if row.box[3] < frame.box[1] else 3]
    at_side = frame.box[2 if column.box[0] > frame.box[2] else 0]
    axes = Axes(
        Axis.of("x", [((row.ticks[end], at_height), row.values[end]) for end in (0, -1)], row.log),
        Axis.of("y", [((at_side, column.ticks[end]), column.values[end]) for end in (-1, 0)], column.log),
    )
    remarks = tuple(
        f"its {name} axis runs backwards, so look whether its labels have signs that were not seen"
        for name, axis in zip(("horizontal", "vertical"), axes, strict=True)
        if axis.values[0] > axis.values[1] >= 0
    )
    labels = [*row.labels, *column.labels]
    return Panel(
        frame.box, axes, (x.title, y.title), (row.ticks, column.ticks), labels, (*x.doubts, *y.doubts), remarks
    )


def _understood(frame: _Frame, scale: Scale, axis: int, far: bool, free: list[Phrase]) -> Understood:
    """With the title beyond its labels, and the factor at its end."""
    left, top, right, bottom = frame.box
    first, upper, last, lower = scale.box
    letter = frame.scales[0].letter
    beyond, at_its_end = {
        "bottom": (
            (left, lower, right, lower + 6 * letter),
            (right - 7 * letter, bottom, right + 5 * letter, lower + 4 * letter),
        ),
        "top": (
            (left, upper - 6 * letter, right, upper),
            (right - 7 * letter, upper - 4 * letter, right + 5 * letter, upper),
        ),
        "left": (
            (first - 7 * letter, top, first, bottom),
            (first - letter, top - 3.5 * letter, left + 7 * letter, top),
        ),
        "right": ((last, top, last + 7 * letter, bottom), (right - 7 * letter, top - 3.5 * letter, last + letter, top)),
    }[SIDES[axis][far]]

    def within(box: tuple[float, ...]) -> list[Phrase]:
        inside = (one for one in free if (one.centre > box[:2]).all() and (one.centre < box[2:]).all())
        return [one for one in inside if one not in scale.labels]

    titles = [one for one in within(beyond) if not AT_THE_END.fullmatch(one.text)]
    middle = scale.box[[1 - axis, 3 - axis]].mean()
    title = min(titles, key=lambda one: abs(one.centre[1 - axis] - middle), default=None)
    in_line = [one for one in titles if title and abs(one.centre - title.centre)[1 - axis] < title.height]
    in_line.sort(key=lambda one: one.centre[0] if axis == 0 else -one.centre[1])
    text = " ".join(one.text for one in in_line)
    read = understood(scale, text, within(at_its_end), frame.scales[1 - axis])
    parallel = (one.text for one in free if one.upright == (axis == 0) and not AT_THE_END.fullmatch(one.text))
    if not text and any(map(IN_A_TITLE.search, parallel)):
        read.doubts.append("an axis has no title, and may share the factor in another's")
    return read


def _along(frame: _Frame, axis: int, phrases: list[Phrase]) -> list[Phrase]:
    """Those that lie between the two ends of an axis, in their order."""
    reach = frame.scales[axis].letter / 2
    low, high = frame.box[axis] - reach, frame.box[axis + 2] + reach
    return sorted((one for one in phrases if low < one.centre[axis] < high), key=lambda one: one.centre[axis])


def _on_the_far_side(frame: _Frame, axis: int, free: list[Phrase]) -> list[Phrase]:
    numbers = [
        one for one in _along(frame, axis, free) if NUMBER.fullmatch(one.text) and not AT_THE_END.fullmatch(one.text)
    ]
    gaps = [frame.box[1] - one.box[3] if axis == 0 else one.box[0] - frame.box[2] for one in numbers]
    return [one for one, gap in zip(numbers, gaps, strict=True) if 0 < gap < 2.5 * frame.scales[axis].letter]


def _within_its_scales(panel: Panel, frame: _Frame, phrases: list[Phrase]) -> Panel:
    """Where a label lies off its scale, as beyond a break in the axis, the panel ends at the scale's last tick."""
    for axis, scale in enumerate(frame.scales):
        in_line = [one for one in _along(frame, axis, phrases) if aligned(scale.labels[0], one, axis)]
        further = [one for one in in_line if one not in panel.labels and re.search(r"\d", one.text)]
        off = [one for one in further if not scale.holds(one, axis) and not AT_THE_END.fullmatch(one.text)]
        if not off:
            continue
        box = panel.box.copy()
        if off[0].centre[axis] < scale.ticks.max():
            box[axis] = scale.ticks.min()
        if off[-1].centre[axis] > scale.ticks.min():
            box[axis + 2] = scale.ticks.max()
        remark = (
            f"{listing(repr(one.text) for one in off)} along its {SIDES[axis][0]} side cannot be on the scale from"
            f" {scale.texts[0]} to {scale.texts[-1]}, so nothing was read beyond that"
        )
        panel = replace(panel, box=box, labels=panel.labels + further, remarks=(*panel.remarks, remark))
    return panel
