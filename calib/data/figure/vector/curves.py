"""The curves and the sets of markers inside a plot, each under its entry in the legend."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby, takewhile
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from calib.data.figure.axis import Points
from calib.data.figure.vector.page import Stroke, Style, overlap
from calib.data.figure.vector.panels import Panel
from calib.data.figure.vector.text import Phrase

MARKER = 0.06  # of the plot's smaller side: the largest
TICK = 0.2  # and the longest tick, as an inset may have
OUTWARDS = np.array([-1, -1, 1, 1])  # of a box
SAME_COLOUR = 50  # of 255, in each of red, green and blue
SAME = 0.3  # pixels within which two points are one


@dataclass(frozen=True, eq=False)
class Curve:
    points: Points
    style: Style
    clip: Points
    shape: Any = None  # what tells a kind of marker from another; None for a line
    name: str = ""

    @property
    def appearance(self) -> Any:
        """As the legend shows it."""
        return self.style.colour, self.shape or (self.style.dashes, round(self.style.width))

    def has_colour(self, colour: Any) -> bool:
        return bool(np.abs(np.subtract(colour, self.style.colour)).max() < SAME_COLOUR)


def unread_insets(panel: Panel, others: list[Panel], strokes: list[Stroke]) -> list[Points]:
    """The boxes within a plot to which lines are clipped, and that are no plot's."""
    sides = panel.box[2:] - panel.box[:2]
    sloping = (stroke for stroke in strokes if stroke.size.min() > 1 and not stroke.closed and len(stroke.points) > 2)
    return [
        box
        for box in map(np.array, dict.fromkeys(tuple(stroke.clip) for stroke in sloping))
        if _inside(box.reshape(2, 2), panel.box).all()
        and (np.abs((box[2:] - box[:2]) / sides - 0.45) < 0.35).all()
        and all(np.abs(other.box - box).max() > 2 for other in others)
    ]


def curves(panel: Panel, others: list[Panel], strokes: list[Stroke], phrases: list[Phrase]) -> list[Curve]:
    """Curves with a legend entry come first, in its order. The legend may belong to one of the page's `others`."""
    largest = MARKER * (panel.box[2:] - panel.box[:2]).min()
    drawn = [stroke for stroke in strokes if not _is_rule(stroke, panel)]
    for box in unread_insets(panel, others, strokes):
        with_ticks = box + largest / 2 * OUTWARDS
        of_the_inset = {
            one
            for one in drawn
            if (one.clip == box).all()
            or (_inside(one.points, with_ticks).all() and np.abs(one.clip - panel.box).max() > 2)
        }
        drawn = [one for one in drawn if one not in of_the_inset]
        phrases = [one for one in phrases if not _inside(one.centre[None], box + 2 * largest * OUTWARDS).all()]
    markers, their_strokes = _markers(drawn, largest)
    lines = _lines([stroke for stroke in drawn if stroke not in their_strokes], largest)
    labels = {label for one in (panel, *others) for label in one.labels}
    texts = [phrase for phrase in phrases if phrase.upright and phrase not in labels]
    texts.sort(key=lambda text: np.abs(text.centre - text.centre.clip(panel.box[:2], panel.box[2:])).sum())
    entries = _legend(texts, [*_apart_from_a_series(markers), *(line for line in lines if _is_sample(line, panel))])
    samples = {sample for _, own in entries for sample in own}

    def is_own(curve: Curve) -> bool:
        return curve not in samples and _belongs_to(curve, panel, others)

    sets: dict[Any, list[Curve]] = {}
    for marker in markers:
        if _inside(marker.points, overlap(panel.box, marker.clip)).all() and is_own(marker):
            sets.setdefault(marker.appearance, []).append(marker)
    found = [replace(own[0], points=_distinct(np.concatenate([one.points for one in own]))) for own in sets.values()]
    found += [replace(line, points=_cut(line.points, overlap(panel.box, line.clip))) for line in lines if is_own(line)]
    return _named([curve for curve in found if len(curve.points) > 1], entries)


def _belongs_to(curve: Curve, panel: Panel, others: list[Panel]) -> bool:
    """A curve is of the plot that it is clipped to. Otherwise it is of an inset if it lies within that."""
    plots = [panel, *(other for other in others if (other.box != panel.box).any())]
    if clipping := [one for one in plots if np.abs(one.box - curve.clip).max() < 2]:
        return panel in clipping

    def lies_in(inset: Panel) -> bool:
        margin = MARKER * (inset.box[2:] - inset.box[:2]).min() * OUTWARDS
        return bool(_inside(curve.points, inset.box + margin).all())

    def is_inset(inner: Panel, outer: Panel) -> bool:
        return bool(_inside(inner.box.reshape(2, 2), outer.box).all())

    if any(is_inset(other, panel) and lies_in(other) for other in plots[1:]):
        return False
    return lies_in(panel) or not any(is_inset(panel, other) for other in plots[1:])


def _cut(points: Points, box: Points) -> Points:
    """What lies within the box, with a point wherever the line crosses its edge."""
    inside = _inside(points, box)
    if inside.all() or (box[2:] <= box[:2]).any():
        return points[inside]
    starts = points[:-1]
    steps = np.diff(points, axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):  # the shares of each step at the edges (Liang and Barsky)
        shares = (box.reshape(2, 1, 2) - starts) / steps
    enters = np.fmin(*shares).max(axis=1)
    leaves = np.fmax(*shares).min(axis=1)
    crosses = np.maximum(enters, 0) < np.minimum(leaves, 1)
    entering = np.flatnonzero(crosses & ~inside[:-1])
    leaving = np.flatnonzero(crosses & ~inside[1:])
    places = np.sort(np.r_[np.flatnonzero(inside), entering + enters[entering], leaving + leaves[leaving]])
    return np.transpose([np.interp(places, np.arange(len(points)), along) for along in points.T])


def _inside(points: Points, box: Points) -> Any:
    return ((points > box[:2] - 1) & (points < box[2:] + 1)).all(axis=1)


def _is_rule(stroke: Stroke, panel: Panel) -> bool:
    """A frame, a tick or a grid line; or the outline of a legend or of a shaded area."""
    size, (left, top, right, bottom) = stroke.size, panel.box
    sides = np.array([right - left, bottom - top])
    if size.max() > MARKER * sides.min() and (stroke.style.filled or _is_a_box(stroke)):
        return True
    if size.min() > 0.1:
        return False
    along = int(size.argmax())
    at_edges = np.abs(stroke.box[[along, along + 2], None] - panel.box[[along, along + 2]]).min(axis=1) < 1
    if size[along] < MARKER * sides.min():
        return bool(at_edges.any())
    if at_edges.any() and size[along] < TICK * sides.min() and len(stroke.points) == 2:
        return True
    on_the_frame = np.abs(panel.box[[1 - along, 3 - along]] - stroke.box[1 - along]).min() < 1
    if on_the_frame and len(stroke.points) == 2:  # R draws an axis only from its first tick to its last
        return True
    edges = [*panel.ticks[1 - along], *panel.box[[1 - along, 3 - along]]]
    on_a_tick = np.abs(np.array(edges) - stroke.box[1 - along]).min() < 1
    return bool(size[along] > 0.6 * sides[along] and (on_a_tick or at_edges.all()) and len(stroke.points) < 4)


def _is_a_box(stroke: Stroke) -> bool:
    on_outline = (np.abs(stroke.points[:, None] - stroke.box.reshape(2, 2)) < 0.1).any(axis=(1, 2))
    square = np.abs(np.diff(stroke.points, axis=0)).min(axis=1).max() < 0.1
    return bool(
        on_outline.all() and 2 < len(stroke.points) <= 10 and stroke.size.min() > 1 and (square or stroke.closed)
    )


def _markers(strokes: list[Stroke], largest: float) -> tuple[list[Curve], set[Stroke]]:
    """Small closed shapes, and short strokes that cross or spread from one point; and those strokes."""
    small = [stroke for stroke in strokes if 1 < stroke.size.max() < largest]
    shapes = [one for one in small if one.closed or one.style.filled]
    found = [Curve(_centre(one)[None], one.style, one.clip, _shape(one)) for one in shapes]
    bars = [one for one in small if len(one.points) == 2 and not one.style.filled]
    used = set()
    for hub_of, least in ((_centre, 2), (lambda bar: bar.points[0], 3)):
        for cross in (run for run in _runs_at_one_point(bars, hub_of) if len(run) >= least):
            shape = "cross", frozenset(bool(bar.size.min() < 0.1) for bar in cross)
            found.append(Curve(hub_of(cross[0])[None], cross[0].style, cross[0].clip, shape))
            used.update(cross)
    return found, used


def _runs_at_one_point(bars: list[Stroke], point_of: Callable[[Stroke], Points]) -> list[list[Stroke]]:
    runs: list[list[Stroke]] = []
    for bar in bars:
        if runs and np.abs(point_of(bar) - point_of(runs[-1][0])).max() < SAME:
            runs[-1].append(bar)
        else:
            runs.append([bar])
    return runs


def _apart_from_a_series(markers: list[Curve]) -> Iterator[Curve]:
    """A marker amid like ones that are drawn from left to right is no legend's, even if a text stands beside it."""
    for _, group in groupby(markers, key=lambda marker: marker.appearance):
        run = list(group)
        steps = np.diff([marker.points[0] for marker in run], axis=0)
        for index, marker in enumerate(run):
            around = steps[max(index - 2, 0) : index + 2]
            is_amid = 0 < index < len(steps) and len(around) > 2 and np.abs(around[:, 1]).max() > 0.1
            if not (is_amid and abs(np.sign(around[:, 0]).sum()) == len(around)):
                yield marker


def _centre(stroke: Stroke) -> Points:
    """A regular polygon stands on the mean of its corners. Other shapes fill a square, or lack its last sliver."""
    corners, middle = stroke.points[: -1 if stroke.closed else None], stroke.box.reshape(2, 2).mean(axis=0)
    if np.ptp(radii := np.hypot(*(corners - corners.mean(axis=0)).T)) < 0.03 * radii.mean():
        return corners.mean(axis=0)
    if len(corners) == 3 and (on_axis := np.abs(corners[:, 0] - middle[0]) < 0.1).any():
        apex = corners[on_axis][0, 1]
        middle[1] = apex + np.sign(middle[1] - apex) * stroke.size[0] / 2
    return middle


def _shape(stroke: Stroke) -> Any:
    """Whatever its size, since a legend's marker may be larger."""
    corners = (stroke.points[: -1 if stroke.closed else None] - stroke.box[:2]) / stroke.size.max()
    outline = "round" if stroke.rounded else frozenset(map(tuple, (2.2 * corners + 0.4).astype(int).tolist()))
    return outline, stroke.style.fill


def _lines(strokes: list[Stroke], largest: float) -> list[Curve]:
    """A program may draw one line as many pieces, each from where the last one ended, or up to where it began."""
    chains: list[tuple[Stroke, list[Points]]] = []
    for stroke in strokes:
        if not stroke.style.width or stroke.style.filled or (stroke.closed and stroke.size.max() < largest):
            continue
        last, pieces = chains[-1] if chains else (None, [])
        if last and last.style == stroke.style and np.abs(pieces[-1][-1] - stroke.points[0]).max() < SAME:
            pieces.append(stroke.line[1:])
        elif last and last.style == stroke.style and np.abs(pieces[0][0] - stroke.points[-1]).max() < SAME:
            pieces.insert(0, stroke.line[:-1])
        else:
            chains.append((stroke, [stroke.line]))
    found = [Curve(np.concatenate(pieces), first.style, first.clip) for first, pieces in chains]
    return [line for line in found if np.ptp(line.points, axis=0).max() > 0.6 * largest]


def _is_sample(line: Curve, panel: Panel) -> bool:
    width, height = np.ptp(line.points, axis=0)
    return bool(height < 0.1 and width < 0.4 * (panel.box[2] - panel.box[0]))


def _legend(texts: list[Phrase], samples: list[Curve]) -> list[tuple[Phrase, list[Curve]]]:
    """Each text that has a line or a marker beside it, at its own height. They stand on one side of all the texts."""
    if not samples:
        return []
    boxes = np.array([[*one.points.min(axis=0), *one.points.max(axis=0)] for one in samples])
    sides: tuple[list[tuple[Phrase, list[Curve]]], ...] = [], []
    for text in texts:
        level = np.abs(boxes[:, 1] - text.centre[1]) < 0.45 * text.height
        for side, gaps in zip(sides, (text.box[0] - boxes[:, 2], boxes[:, 0] - text.box[2]), strict=True):
            if len(near := np.flatnonzero(level & (gaps > 0) & (gaps < 4.5 * text.height))):
                first = near[gaps[near].argmin()]
                same_spot = (boxes[:, 2] > boxes[first, 0] - 1) & (boxes[:, 0] < boxes[first, 2] + 1)
                own = same_spot & (np.abs(boxes[:, 1] - boxes[first, 1]) < 1)
                side.append((text, [samples[i] for i in np.flatnonzero(own)]))
    nearest = next((text for text in texts if any(text is one for side in sides for one, _ in side)), None)
    # A text in the middle of a row of entries has samples on both sides. The first or the last does not.
    return max(sides, key=lambda side: sum(nearest is not None and _together(nearest, text) for text, _ in side))


def _together(first: Phrase, second: Phrase) -> bool:
    across, down = np.abs(first.centre - second.centre) / first.height
    return bool((across < 8 and down < 20) or (down < 1 and across < 40))


def _distinct(points: Points) -> Points:
    twice = cKDTree(points).query_pairs(0.01, output_type="ndarray")[:, 1]
    return np.delete(points, twice, axis=0)


def _named(found: list[Curve], entries: list[tuple[Phrase, list[Curve]]]) -> list[Curve]:
    """A line through a set of markers is one curve with them."""
    named: list[Curve] = []
    for text, samples in _in_reading_order(entries, found):
        appearances = [sample.appearance for sample in samples]
        named += [replace(curve, name=text.text) for curve in found if curve.appearance in appearances]
        found = [curve for curve in found if curve.appearance not in appearances]
    named += [curve for curve in found if len(curve.points) > 2 or curve.shape is None]
    sets, counts, result = [(c, cKDTree(c.points)) for c in named if c.shape], Counter[str](), []

    def repeats(curve: Curve) -> bool:
        """A marker's outline may be drawn apart from it, and be that of several sets."""
        if curve.shape:
            trees = [tree for _, tree in takewhile(lambda pair: pair[0] is not curve, sets)]
        else:
            trees = [tree for markers, tree in sets if markers.name or not curve.name]
        distances = [tree.query(curve.points)[0] for tree in trees]
        if distances and curve.shape and not curve.name:
            distances = [np.min(distances, axis=0)]
        ends = slice(None) if curve.shape or len(curve.points) < 4 else slice(1, -1)  # a line may be cut at the frame
        return any(each[ends].max() < 2 * SAME for each in distances)

    for number, curve in enumerate((curve for curve in named if not repeats(curve)), 1):
        counts[name := curve.name or f"curve {number}"] += 1
        result.append(replace(curve, name=name + (f" ({counts[name]})" if counts[name] > 1 else "")))
    return result


def _in_reading_order(entries: list[tuple[Phrase, list[Curve]]], found: list[Curve]) -> Iterator[Any]:
    """The nearest entry of the legend for each style of line or marker."""
    appearances, nearest = {curve.appearance for curve in found}, []
    for text, samples in entries:
        if own := [sample for sample in samples if sample.appearance in appearances]:
            nearest.append((text, own))
            appearances -= {sample.appearance for sample in own}
    return iter(sorted(nearest, key=lambda pair: (round(pair[1][0].points[0, 1]), pair[0].box[0])))
