"""Local bond by the direct method: along the bar, and against the slip."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from calib.kinds.kind import Specimen
from calib.kinds.options import AlongTheBar
from calib.messages import numbered
from calib.report.data_figures import LEVELS, mark_cracks
from calib.report.style import (
    GREY,
    Plot,
    across,
    amount,
    dots,
    from_zero,
    label,
    law_label,
    law_scales,
    line,
    literal,
    panels,
    shown,
)
from calib.results.result import Result

SPECIMENS = 4  # that get figures; the workbook has all
DISTANCES, MARKERS = 5, 80  # and at most so many for each


def plots(result: Result) -> Iterator[Plot]:
    direct = result.direct
    measured = [
        specimen for specimen in result.study.tested if len(direct) and specimen.name in set(direct["specimen"])
    ]
    for number, specimen in enumerate(measured[:SPECIMENS], 1):
        rows = direct[direct["specimen"] == specimen.name]
        title = f"{literal(specimen.name, 24)} ({' and '.join(rows['origin'].unique())}), direct method"
        yield _local_curves(result, specimen, rows, title, numbered("direct", number))
        yield _along(specimen, rows, title, numbered("direct-profiles", number))


def _along(specimen: Specimen, rows: pd.DataFrame, title: str, name: str) -> Plot:
    figure, both = panels(2, 1, (6.8, 2.3))
    loads = np.unique(rows["force"])
    for i, load in enumerate(loads[np.unique(np.linspace(len(loads) - 1, 0, LEVELS).round().astype(int))]):
        level = rows[rows["force"] == load].sort_values("x")
        x = level["x"].to_numpy()
        edges = [crack.x for crack in specimen.cracks if crack.force <= load]
        breaks, appearance = np.searchsorted(x, edges), dots(i) | line(i) if len(x) < 30 else line(i)
        for axes, quantity in zip(both, ("slip", "bond_stress"), strict=True):
            columns = level[["x", quantity, f"{quantity}_low", f"{quantity}_high"]].to_numpy()
            factors = [shown("x").factor, *[shown(quantity).factor] * 3]
            at, value, low, high = np.insert(columns * factors, breaks, np.nan, axis=0).T
            axes.plot(at, value, label=amount(load, "force"), **appearance)
            axes.fill_between(at, low, high, color=appearance["color"], alpha=0.2, linewidth=0)
    for axes, quantity in zip(both, ("slip", "bond_stress"), strict=True):
        mark_cracks(axes, specimen)
        axes.set(xlabel=label("x"), ylabel=label(quantity, quantity.replace("_", " ")))
        axes.set_xlim(0, specimen.model.length * shown("x").factor)
    both[0].set_title(title)
    figure.legend(*both[0].get_legend_handles_labels(), loc="outside lower center", ncols=across(LEVELS, 1.1))
    caption = "Slip and bond stress along the bar, as absolute values. They are"
    caption += " integrated and differentiated from the measured strains, without a bond law."
    if rows["slip_low"].notna().any():
        caption += " The 95 % bands cover measurement noise, but not the smoothing of sharp bends."
    if isinstance(specimen.kind, AlongTheBar) and specimen.kind.direct_note:
        caption += f" {specimen.kind.direct_note}"
    return Plot(name, figure, caption)


def _local_curves(result: Result, specimen: Specimen, rows: pd.DataFrame, title: str, name: str) -> Plot:
    figure, (axes,) = panels(1, size=(6.0, 3.6))
    _, bond = result.calibrated.tested(specimen)
    slip = np.linspace(0, rows["slip"].max(), 200)
    x_scale, y_scale = law_scales(result.study.law_table)
    for i, (distance, own) in enumerate(_by_distance(rows)):
        appearance: dict[str, Any] = dots(i)
        stress, low, high = own[["bond_stress", "bond_stress_low", "bond_stress_high"]].to_numpy().T * y_scale
        axes.plot(own["slip"] * x_scale, stress, label=amount(distance, "x"), **appearance)
        axes.vlines(own["slip"] * x_scale, low, high, color=appearance["color"], linewidth=0.4)
        if result.study.law.varies_with_x:
            axes.plot(slip * x_scale, bond.stress(slip, distance)[0] * y_scale, **line(i))
    if not result.study.law.varies_with_x:
        axes.plot(slip * x_scale, bond.stress(slip)[0] * y_scale, color=GREY, label="fitted law")
    figure.legend(title="from a face or crack", loc="outside lower center", ncols=across(DISTANCES + 1, 1.1))
    axes.set(xlabel=label("slip", "slip"), ylabel=law_label(result.study.law_table), title=title)
    from_zero(axes)
    caption = (
        "Bond stress and slip taken straight from the strains (markers), beside the fitted law (lines). The markers"
        " come from the slope of the strain, which magnifies noise and rounds off peaks."
    )
    return Plot(name, figure, caption)


def _by_distance(rows: pd.DataFrame) -> Iterator[tuple[float, pd.DataFrame]]:
    """The readings at a few distances. A fibre has them everywhere, and those within half a step are taken."""
    distances = rows["distance"].round(1)
    found = np.unique(distances[distances < 0.9 * distances.max()])
    if len(found) <= 3 * DISTANCES:
        for distance in found[np.unique(np.linspace(0, len(found) - 1, DISTANCES).astype(int))] if len(found) else ():
            yield distance, rows[distances == distance]
        return
    step = np.diff(np.unique(rows["x"])).min()
    stride = max(5 * round(distances[rows["force"] == rows["force"].max()].quantile(0.9) / DISTANCES / 5), 5)
    for distance in stride * (np.arange(DISTANCES) + 1.0):
        if len(own := rows[(distances - distance).abs() <= step / 2]):
            yield distance, own[:: len(own) // MARKERS + 1]
