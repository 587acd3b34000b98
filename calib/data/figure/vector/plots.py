"""The plots of a PDF's page with their curves: found by their labels, or from ticks that the user gives."""

from typing import NamedTuple

import numpy as np

from calib.data import units
from calib.data.figure import picture
from calib.data.figure.axis import Axes, Points
from calib.data.figure.raster import Wanted
from calib.data.figure.vector import page as vector
from calib.data.figure.vector.curves import Curve, curves
from calib.data.figure.vector.scales import Panel, Rules, panels
from calib.data.headers import split_unit
from calib.data.vocabulary import recognise

SNAP = 6.0  # pixels within which a given tick or a click means a line of the page


class Plot(NamedTuple):
    panel: Panel
    curves: list[Curve]

    @property
    def titles(self) -> list[dict[str, str | None]]:
        """For each axis its title, and the quantity and the unit that this proposes."""
        pairs = [(title, *split_unit(title)) for title in self.panel.titles]
        return [
            {"title": title, "quantity": recognise(name), "unit": unit if unit and units.is_unit(unit) else None}
            for title, name, unit in pairs
        ]


def _contents(raw: bytes, file: str, number: int) -> tuple[list[vector.Stroke], list[vector.Phrase]]:
    with picture.pdf_page(raw, file, number) as opened:
        return vector.strokes(opened.objects), vector.phrases(opened.page, opened.matrix)


def found(raw: bytes, file: str, number: int) -> list[Plot]:
    strokes, phrases = _contents(raw, file, number)
    return [Plot(panel, curves(panel, strokes, phrases)) for panel in panels(strokes, phrases)]


def between(raw: bytes, file: str, number: int, axes: Axes) -> Plot | None:
    """The plot that has these ticks, if it is drawn and is no picture. They move onto the ticks that are drawn."""
    strokes, phrases = _contents(raw, file, number)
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
    left, right = rules.extent(0, xs, (ys.max() - 2, max(bottom + SNAP, ys.max() + high * (not axes.x.whole))))
    top, bottom = rules.extent(1, ys, (min(left - SNAP, xs.min() - wide * (not axes.y.whole)), xs.min() + 2))
    exact = axes.moved(np.array([(xs[0], bottom), (xs[1], bottom), (left, ys[0]), (left, ys[1])]))
    panel = Panel(np.array([left, top, right, bottom]), exact, ("", ""), (xs, ys), [])
    return Plot(panel, own) if (own := curves(panel, strokes, phrases)) else None


def chosen(plot: Plot, wanted: Wanted) -> Points | None:
    """The points of the curve that is nearest to the clicks, or else the longest of that colour."""
    own = [curve for curve in plot.curves if wanted.marker is None or curve.shape]
    if wanted.colour is not None:
        own = [curve for curve in own if np.abs(wanted.rgb - curve.style.colour).max() < 50]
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
