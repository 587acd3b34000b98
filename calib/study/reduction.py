"""A dense log reduced to the points that are fitted, so that it counts for no more than a short one."""

from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from calib.study.series import Series, trend

GAUGE_POINTS = 400  # more gauge readings than this are thinned to
GAUGE_LOADS, GAUGE_POSITIONS = 10, 40
FIBRE_POINTS = 600
_REDUCED: WeakKeyDictionary[Series, dict[int, Series]] = WeakKeyDictionary()  # a fit builds its study many times


def reduced(series: Series, points: int) -> Series:
    """The series in order, without repeated rows, and thinned if it is a dense log."""
    if series.single:
        return series
    known = _REDUCED.setdefault(series, {})
    if points not in known:
        known[points] = _reduced(series, points)
    return known[points]


def _reduced(series: Series, points: int) -> Series:
    if fibre := series.profiles:
        grains = np.ptp(fibre.x) / fibre.grain * len(fibre.some()) / FIBRE_POINTS
        return in_windows(series, fibre.grain * max(np.ceil(grains), 1 + (np.ptp(fibre.x) > 40 * fibre.grain)))
    table = series.frame().drop_duplicates()
    if "x" in series.at:
        table = _thin_gauges(table, series.level).sort_values([series.level, "x"], kind="stable")
    else:
        table = _thin_curve(table, points, bool(series.zeros)) if len(table) > points else table
        table = table[table[series.level] > 0].sort_values(series.level, kind="stable")
    at = {name: table[name].to_numpy(float) for name in series.at}
    return replace(series, at=at, values=table[series.quantity].to_numpy(float))


def in_windows(series: Series, width: float) -> Series:
    """A fibre's means over windows that lie edge to edge, at a few of its loads."""
    fibre: Any = series.profiles
    count = max(int(np.ptp(fibre.x) / width), 1)
    width = min(width, np.ptp(fibre.x))
    centres, rows = (fibre.x[0] + fibre.x[-1]) / 2 + width * (np.arange(count) - (count - 1) / 2), fibre.some()
    means = np.concatenate([fibre.means(row, centres, width) for row in rows])
    at = {"force": fibre.loads[rows].repeat(count), "x": np.tile(centres, len(rows))}
    known = ~np.isnan(means)
    return replace(series, at={name: at[name][known] for name in at}, values=means[known], window=width)


def _thin_curve(table: pd.DataFrame, points: int, unzeroed: bool) -> pd.DataFrame:
    """Means over short windows of time. Means over whole bins would cut the corners of the curve."""
    rows, count = table.to_numpy(), len(table)
    x = trend(rows[:, 0])
    order = x.argsort(kind="stable")  # that of time, if the rows have one
    rows, x = rows[order], x[order]
    if noisy := (x != rows[:, 0]).any():  # the trend steps up where the noise does, and would draw the windows there
        x = uniform_filter1d(x, 4 * count // points, mode="nearest")
    progress = np.linspace(0, 1, count) + (x - x[0]) / (np.ptp(x) or 1)  # half by row, half by distance
    if unzeroed:  # only the steep start tells where a curve begins, so the rise in force has its share too
        progress += np.maximum.accumulate(rows[:, 1]) / rows[:, 1].max() - rows[0, 1] / rows[:, 1].max()
    centres = np.unique(np.searchsorted(progress, np.linspace(0, progress[-1], points)).clip(0, count - 1))
    reach = np.minimum(np.diff(centres, prepend=0), np.diff(centres, append=count - 1)) // 10
    if noisy:  # the ends have no window, and so all of the abscissa's noise
        centres, reach = centres[1:-1], reach[1:-1]
    means = [rows[centre - n : centre + n + 1].mean(axis=0) for centre, n in zip(centres, reach, strict=True)]
    return pd.DataFrame(means, columns=table.columns)


def _thin_gauges(table: pd.DataFrame, level: str) -> pd.DataFrame:
    if len(table) <= GAUGE_POINTS:
        return table
    if level == "slip":  # points of the law, which share no grid
        return table.sort_values(["x", "slip"]).iloc[np.linspace(0, len(table) - 1, GAUGE_POINTS).round().astype(int)]
    for name, count in (("x", GAUGE_POSITIONS), ("force", GAUGE_LOADS)):
        levels = table[name].drop_duplicates().to_numpy()
        if len(levels) > count:
            rising = np.maximum.accumulate(levels) if name == "force" else np.sort(levels)  # as first reached
            goals = np.linspace(rising[0], rising[-1], count + (name == "force"))[-count:]
            table = table[table[name].isin(rising[np.searchsorted(rising, goals).clip(0, len(rising) - 1)])]
    return table.groupby(["force", "x"], as_index=False).mean()
