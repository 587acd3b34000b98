"""Records as the machine wrote them, against what was fitted."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from calib.kinds.series import Series, origins
from calib.report.style import COLOURS, Plot, label, literal, panels, shown
from calib.study.study import Study

APART = 3  # more records than this share their panels
RAW: dict[str, Any] = {"color": COLOURS[1], "linewidth": 0.6}
USED: dict[str, Any] = {"color": COLOURS[0], "linestyle": "none", "marker": "o", "markersize": 2}


def plots(study: Study) -> Iterator[Plot]:
    if not (mended := [series for series in study.series if series.mending and series.mending.raw is not None]):
        return
    rows: dict[Any, list[Series]] = {}
    for series in mended:
        rows.setdefault(series.name if len(mended) <= APART else series.signature, []).append(series)
    figure, all_axes = panels(2 * len(rows))
    for whole, early, own in zip(all_axes[::2], all_axes[1::2], rows.values(), strict=True):
        for axes, share in ((whole, 1.0), (early, 0.4)):
            for series in own:
                _draw(axes, series, share)
            axes.set(xlabel=label(own[0].subject), ylabel=label("force"))
            axes.locator_params("x", nbins=5)
        name = literal(own[0].specimen, 24) if len(own) == 1 else f"{len(own)} records"
        whole.set_title(f"{name} ({origins(own)})")
        early.set_title("The start")
    all_axes[1].legend([Line2D([], [], **RAW), Line2D([], [], **USED)], ["raw", "used"], loc="upper left")
    caption = (
        "The records that were corrected before fitting: as they were read (lines), and the points that were fitted"
        " (dots). Both are drawn from the corrected zero; the second panel enlarges the start."
    )
    yield Plot("records", figure, caption)


def _draw(axes: Any, series: Series, share: float) -> None:
    """Draw a record up to this share of its peak. An overflow mark runs off the panel."""
    mending: Any = series.mending
    scales = np.array([shown(series.subject)[0], shown("force")[0]])
    zeros = [mending.zeros.get(name, (0.0,))[0] for name in (series.subject, "force")]
    raw = (mending.raw[[series.subject, "force"]].to_numpy() - zeros) * scales
    used = series.frame()[[series.subject, "force"]].to_numpy() * scales
    if share < 1:
        used = used[: max((used[:, 1] > share * used[:, 1].max()).argmax(), 3)]
        beyond = np.cumsum((raw > used[-1]).all(axis=1))
        raw = raw[beyond < 3]
    reach = 3 * np.abs(used).max(axis=0) + np.abs(zeros) * scales
    sane = (np.abs(raw) < reach).all(axis=1)
    limits = axes.dataLim.frozen()
    axes.plot(*raw.T, **RAW, scalex=False, scaley=False)
    axes.dataLim.set(limits)
    axes.ignore_existing_data_limits = len(axes.lines) == 1
    axes.update_datalim(np.r_[raw[sane], used])
    axes.plot(*used.T, **USED)
