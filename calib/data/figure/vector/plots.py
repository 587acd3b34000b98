"""The plots of a PDF's page with their curves: found by their labels, or from ticks that the user gives."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from calib.data import units
from calib.data.figure import picture
from calib.data.figure.axis import Axes, Points
from calib.data.figure.raster import Wanted
from calib.data.figure.vector import page as vector
from calib.data.figure.vector.curves import Curve, curves, unread_insets
from calib.data.figure.vector.panels import Panel, panels
from calib.data.figure.vector.scales import Rules
from calib.data.figure.vector.text import Phrase, phrases
from calib.data.headers import split_unit
from calib.data.vocabulary import recognise
from calib.messages import listing

SNAP = 6.0  # pixels within which a given tick or a click means a line of the page


class Plot(NamedTuple):
    panel: Panel
    curves: list[Curve]
    undecided: list[Curve]  # that may be of another axis

    @property
    def titles(self) -> list[dict[str, str | None]]:
        """For each axis its title, and the quantity and the unit that this proposes."""
        pairs = [(title, *split_unit(title)) for title in self.panel.titles]
        return [
            {"title": title, "quantity": recognise(name), "unit": unit if unit and units.is_unit(unit) else None}
            for title, name, unit in pairs
        ]


class Found(NamedTuple):
    plots: list[Plot]
    warnings: list[str]  # none if the page was accounted for in full


class Drawing(NamedTuple):
    """All that is drawn and written on a page."""

    strokes: list[vector.Stroke]
    texts: list[Phrase]


def drawing(raw: bytes, file: str, number: int) -> Drawing:
    with picture.pdf_page(raw, file, number) as opened:
        strokes = vector.strokes(opened.objects)
        return Drawing(strokes, phrases(opened.page, opened.matrix, strokes))


def found(page: Drawing) -> Found:
    strokes, texts = page
    all_panels, other_scales = panels(strokes, texts)
    plots = [_plot(panel, all_panels, curves(panel, all_panels, strokes, texts)) for panel in all_panels]
    warnings = [warning for index, plot in enumerate(plots, 1) for warning in _warnings(plot, index)]
    warnings += [
        f"Plot {index} has an inset whose scales could not be read. It was left out."
        for index, panel in enumerate(all_panels, 1)
        if unread_insets(panel, all_panels, strokes)
    ]
    warnings += [
        f"The labels from {scale.texts[0]} to {scale.texts[-1]} belong to no plot that was read. If they are a"
        " plot's, give two ticks of each of its axes."
        for scale in other_scales
    ]
    return Found(plots, warnings)


def _plot(panel: Panel, all_panels: list[Panel], drawn: list[Curve]) -> Plot:
    if not panel.side:
        return Plot(panel, drawn, [])
    twins = [one for one in all_panels if (one.box == panel.box).all()]
    owners = {curve: _owner(curve, twins) for curve in drawn}
    own = [curve for curve in drawn if owners[curve] is panel]
    return Plot(panel, own, [curve for curve in drawn if owners[curve] is None])


def _owner(curve: Curve, twins: list[Panel]) -> Panel | None:
    """Of two axes, the one that the legend names or whose labels have the curve's colour; never either by default."""
    if len(twins) != 2:
        return None
    axis = int(twins[1].side == "right")
    name = split_unit(curve.name)[0].casefold()
    by_legend = [
        twin
        for twin in twins
        if name == split_unit(twin.titles[axis])[0].casefold()
        or re.search(rf"\({twin.side}\)|{twin.side} axis", curve.name.casefold())
    ]
    by_colour = [twin for twin in twins if twin.colour and curve.has_colour(twin.colour)]
    return next((owners[0] for owners in (by_legend, by_colour) if len(owners) == 1), None)


def _warnings(plot: Plot, index: int) -> Iterator[str]:
    panel = plot.panel
    for doubt in panel.doubts:
        yield f"Plot {index} was not read: {doubt}. Give two ticks of each axis yourself."
    for remark in panel.remarks:
        yield f"In plot {index}, {remark}."
    if plot.undecided and panel.side in ("left", "bottom"):
        yield (
            f"Plot {index} has a second axis, and nothing shows which axis is that of"
            f" {listing(repr(curve.name) for curve in plot.undecided)}. Choose each such curve with its own axis."
        )


def between(page: Drawing, axes: Axes) -> Plot | None:
    """The plot that has these ticks, if it is drawn and is no picture. They move onto the ticks that are drawn."""
    strokes, texts = page
    rules, places = Rules(strokes), [axes.x.ticks[:, 0], axes.y.ticks[:, 1]]
    bottom, left = places[1].max(), places[0].min()
    bottom, left = axes.x.ticks[0, 1] if axes.x.whole else bottom, axes.y.ticks[0, 0] if axes.y.whole else left
    for axis, edge in enumerate((bottom, left)):
        at, start, end = rules.crossing[axis].T
        at = at[np.maximum(start - edge, edge - end) < 0.3 * np.ptp(places[1 - axis])]
        if not len(at):
            return None
        nearest = at[np.abs(at - places[axis][:, None]).argmin(axis=1)]
        places[axis] = np.where(np.abs(nearest - places[axis]) < SNAP, nearest, places[axis])
    (xs, ys), (wide, high) = places, (0.3 * np.ptp(one) for one in places)
    is_below = axes.x.whole and bottom > ys.mean()  # ticks on a second axis do not show where the first one lies
    is_at_the_left = axes.y.whole and left < xs.mean()
    lowest = bottom + SNAP if is_below else ys.max() + high
    leftmost = left - SNAP if is_at_the_left else xs.min() - wide
    box = np.empty(4)
    box[[0, 2]] = rules.extent(0, xs, (ys.max() - 2, max(lowest, ys.max())))
    box[[1, 3]] = rules.extent(1, ys, (min(leftmost, xs.min()), xs.min() + 2))
    left = box[2 if left > xs.mean() else 0]
    bottom = box[1 if bottom < ys.mean() else 3]
    exact = axes.moved(np.array([(xs[0], bottom), (xs[1], bottom), (left, ys[0]), (left, ys[1])]))
    panel = Panel(box, exact, ("", ""), (xs, ys), [])
    return Plot(panel, own, []) if (own := curves(panel, [], strokes, texts)) else None


def chosen(plot: Plot, wanted: Wanted) -> Points | None:
    """The points of the curve that is nearest to the clicks, or else the longest of that colour."""
    own = [curve for curve in plot.curves if wanted.marker is None or curve.shape]
    if wanted.colour is not None:
        own = [curve for curve in own if curve.has_colour(wanted.rgb)]
    if len(clicks := wanted.clicks):
        own = sorted(
            (c for c in own if _distances(c, clicks).min() < 3 * SNAP), key=lambda c: _distances(c, clicks).sum()
        )
    else:
        own.sort(key=lambda curve: -np.abs(np.diff(curve.points, axis=0)).sum())
    if not own:
        return None
    low, high = wanted.corners
    return own[0].points[((own[0].points >= low - 0.5) & (own[0].points <= high + 0.5)).all(axis=1)]


def _distances(curve: Curve, clicks: Points) -> Points:
    """From each click to the line through the curve's points."""
    starts, steps = curve.points[:-1], np.diff(curve.points, axis=0)
    share = ((clicks[:, None] - starts) * steps).sum(axis=2) / (steps**2).sum(axis=1).clip(1e-9)
    return np.linalg.norm(clicks[:, None] - starts - share.clip(0, 1)[..., None] * steps, axis=2).min(axis=1)
