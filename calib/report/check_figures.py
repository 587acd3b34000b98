"""Each test of a check, laid over its prediction and the band of that."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from calib.kinds.series import Series, origins
from calib.messages import measured, numbered, with_unit
from calib.report.data_figures import shade
from calib.report.style import COLOURS, GREY, Plot, dots, from_zero, label, line, literal, panels, shown
from calib.results.checking import Check

PER_FIGURE = 12
TEST: dict[str, Any] = {"color": GREY, "linestyle": "none", "marker": "o", "markersize": 2.2}
BAND = "90 % prediction band"


def plots(checked: Check) -> Iterator[Plot]:
    all_series = checked.law.study.series
    points = dict(iter(checked.curves.groupby("series", sort=False)))
    curves = [series for series in all_series if not series.single]
    for number, first in enumerate(range(0, len(curves), PER_FIGURE), 1):
        part = curves[first : first + PER_FIGURE]
        figure, all_axes = panels(len(part), 3, (2.3, 2.0)) if len(part) > 2 else panels(len(part))
        for axes, series in zip(all_axes, part, strict=True):
            _draw_curve(axes, series, points[series.name])
        handles = [Line2D([], [], **TEST), Line2D([], [], **line(0)), Patch(color=COLOURS[0], alpha=0.25, linewidth=0)]
        figure.legend(handles, ["test", "prediction", BAND], loc="outside lower center", ncols=3)
        yield Plot(numbered("check", number), figure, "Each test, laid over what the law predicts for a new specimen.")

    singles: dict[str, list[Series]] = {}
    for series in all_series:
        if series.single:
            singles.setdefault(series.quantity, []).append(series)
    if singles:
        figure, all_axes = panels(len(singles), size=(3.4, 3.2))
        for axes, alike in zip(all_axes, singles.values(), strict=True):
            _draw_singles(axes, alike, pd.concat([points[series.name] for series in alike]))
        caption = f"Each test against its prediction. A bar is the {BAND}, and on the line the two are equal."
        yield Plot("check-values", figure, caption)


def _draw_curve(axes: Any, series: Series, points: pd.DataFrame) -> None:
    """Gauges have a line for each load."""
    along = "x" if "x" in series.at and series.quantity != "bond_stress" else series.level
    others = [name for name in series.at if name != along]
    scale = shown(series.quantity).factor
    for _, rows in points.groupby(others) if others else [(None, points)]:
        x = rows[along].to_numpy() * shown(along).factor
        shade(axes, x, rows[["low", "high"]].to_numpy().T * scale, COLOURS[0])
        axes.plot(x, rows["data"] * scale, **TEST)
        axes.plot(x, rows["model"] * scale, **line(0))
    axes.set(xlabel=label(along), ylabel=label(series.quantity))
    axes.set_title(f"{literal(series.specimen, 14)} ({series.origin})")
    from_zero(axes)


def _draw_singles(axes: Any, alike: list[Series], points: pd.DataFrame) -> None:
    scale, unit = shown(alike[0].quantity)
    data, model, low, high = np.nan_to_num(
        points[["data", "model", "low", "high"]].to_numpy().T * scale, nan=np.nan, posinf=np.nan
    )
    bars = np.unique([model, low, high], axis=1)  # those of like specimens would add up to a dark one
    axes.vlines(*bars, color=COLOURS[0], alpha=0.25, linewidth=4)
    axes.plot(model, data, **dots(0))
    ends = 0, 1.08 * np.nanmax([data, model, high])
    axes.plot(ends, ends, color=GREY, linewidth=0.7)
    axes.set(xlim=ends, ylim=ends, xlabel=with_unit("Predicted", unit))
    axes.set_ylabel(with_unit(f"Test, {origins(alike)}", unit))
    axes.set_title(measured(alike[0].quantity).capitalize())
