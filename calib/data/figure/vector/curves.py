"""The curves and the sets of markers inside a plot, each under its entry in the legend."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from calib.data.figure.axis import Points
from calib.data.figure.vector.page import Phrase, Stroke, Style
from calib.data.figure.vector.scales import Panel

MARKER = 0.06  # of the plot's smaller side: the largest
SAME = 0.3  # pixels within which two points are one


@dataclass(frozen=True, eq=False)
class Curve:
    points: Points
    style: Style
    shape: Any = None  # what tells a kind of marker from another; None for a line
    name: str = ""

    @property
    def appearance(self) -> Any:
        """As the legend shows it."""
        return self.style.colour, self.shape or (self.style.dashes, round(self.style.width))


def curves(panel: Panel, strokes: list[Stroke], phrases: list[Phrase]) -> list[Curve]:
    """Curves with a legend entry come first, in its order. The legend may belong to another panel of the page."""
    largest = MARKER * (panel.box[2:] - panel.box[:2]).min()
    drawn = [stroke for stroke in strokes if not _is_rule(stroke, panel)]
    markers, lines = _markers(drawn, largest), _lines(drawn, largest)
    texts = [phrase for phrase in phrases if phrase.upright and phrase not in panel.labels]
    texts.sort(key=lambda text: np.abs(text.centre - text.centre.clip(panel.box[:2], panel.box[2:])).sum())
    entries = _legend(texts, [*markers, *(line for line in lines if _is_sample(line, panel))])
    samples = {sample for _, own in entries for sample in own}

    sets: dict[Any, list[Curve]] = {}
    for marker in (one for one in markers if one not in samples and _inside(one.points, panel).all()):
        sets.setdefault(marker.appearance, []).append(marker)
    found = [replace(own[0], points=_distinct(np.concatenate([one.points for one in own]))) for own in sets.values()]
    found += [replace(line, points=line.points[_inside(line.points, panel)]) for line in lines if line not in samples]
    return _named([curve for curve in found if len(curve.points) > 1], entries)


def _inside(points: Points, panel: Panel) -> Any:
    return ((points > panel.box[:2] - 1) & (points < panel.box[2:] + 1)).all(axis=1)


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
    edges = [*panel.ticks[1 - along], *panel.box[[1 - along, 3 - along]]]
    on_a_tick = np.abs(np.array(edges) - stroke.box[1 - along]).min() < 1
    return bool(size[along] > 0.6 * sides[along] and (on_a_tick or at_edges.all()) and len(stroke.points) < 4)


def _is_a_box(stroke: Stroke) -> bool:
    on_outline = (np.abs(stroke.points[:, None] - stroke.box.reshape(2, 2)) < 0.1).any(axis=(1, 2))
    square = np.abs(np.diff(stroke.points, axis=0)).min(axis=1).max() < 0.1
    return bool(
        on_outline.all() and 2 < len(stroke.points) <= 10 and stroke.size.min() > 1 and (square or stroke.closed)
    )


def _markers(strokes: list[Stroke], largest: float) -> list[Curve]:
    """Small closed shapes, and short strokes that cross at their middles."""
    small = [stroke for stroke in strokes if 1 < stroke.size.max() < largest]
    found = [Curve(_centre(one)[None], one.style, _shape(one)) for one in small if one.closed or one.style.filled]
    bars = [one for one in small if len(one.points) == 2 and not one.style.filled]
    for first, second in zip(bars, bars[1:], strict=False):
        if np.abs(_centre(first) - _centre(second)).max() < SAME:
            found.append(Curve(_centre(first)[None], first.style, ("cross", bool(first.size.min() < 0.1))))
    return found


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
    return outline, stroke.style.filled


def _lines(strokes: list[Stroke], largest: float) -> list[Curve]:
    """A program may draw one line as many pieces, each from where the last one ended."""
    chains: list[tuple[Stroke, list[Points]]] = []
    for stroke in strokes:
        if not stroke.style.width or stroke.style.filled or (stroke.closed and stroke.size.max() < largest):
            continue
        last, pieces = chains[-1] if chains else (None, [])
        if last and last.style == stroke.style and np.abs(pieces[-1][-1] - stroke.points[0]).max() < SAME:
            pieces.append(stroke.points[1:])
        else:
            chains.append((stroke, [stroke.points]))
    found = [Curve(np.concatenate(pieces), first.style) for first, pieces in chains]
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
        earlier = takewhile(lambda pair: pair[0] is not curve, sets)  # a marker's outline may be drawn apart from it
        return any(tree.query(curve.points)[0].max() < 2 * SAME for _, tree in earlier)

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
