"""Data and model together, and what is left between them."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from calib.arrays import Array, band
from calib.kinds.forecast import PREDICTED
from calib.kinds.kind import Specimen
from calib.kinds.options import RandomResponse
from calib.kinds.series import Points, Series, origins
from calib.messages import measured, numbered
from calib.report.style import (
    COLOURS,
    GREY,
    Plot,
    across,
    amount,
    dots,
    drawn_in,
    from_zero,
    label,
    line,
    literal,
    panels,
    shown,
)
from calib.results.result import Result
from calib.study.study import PAIR

PER_FIGURE = 6
DRAWS = 200  # from the posterior, for a band
MEMBERS = 1000  # of an ensemble, for a band
LEVELS = 6  # loads at which gauges are drawn
Panel = tuple[Specimen, list[Series]]


def shade(axes: Any, x: Array, ends: Any, colour: str) -> None:
    axes.fill_between(x, *ends, color=colour, alpha=0.25, linewidth=0)


def modelled(result: Result, specimen: Specimen, points: Points) -> tuple[Array, Array | None]:
    """The model as it is drawn, and the ends of its band: of an ensemble, or of the posterior."""
    kind, law, scale = specimen.kind, result.calibrated, shown(points.quantity)[0]
    if isinstance(kind, RandomResponse):
        members = kind.ensemble(*law.tested(specimen), [points], MEMBERS)[0] * scale
        return members.mean(axis=0), band(members, PREDICTED)
    model = kind.observe(*law.tested(specimen), [points])[0][0] * scale
    if not result.chain or result.is_campaign:
        return model, None
    draws = {name: column[:DRAWS] for name, column in law.draws.items()}
    return model, band(kind.observe(specimen.at(draws), result.study.bond(draws, specimen), [points])[0] * scale)


def about_bands(result: Result) -> str:
    random, text = [specimen.is_random for specimen in result.study.tested], ""
    if any(random):
        text = (
            " With random cracking, the model is the mean of many simulated ties, and its band contains 90 % of them."
        )
    if result.samples is not None and not all(random) and not result.is_campaign:
        text += f" {'Other bands' if any(random) else 'Bands'} are 95 % credible bands, without the measurement noise."
    return text


def _abscissa(series: Series) -> str:
    return "slip" if series.signature[:2] == ("bond_stress", "slip") else list(series.at)[-1]


def curve_panels(result: Result) -> list[Panel]:
    """The two ends of a pull-out test share a panel."""
    found: dict[Any, Panel] = {}
    for specimen in result.study.tested:
        for series in (series for series in specimen.series if not series.single):
            key = specimen.name, series.quantity, _abscissa(series).removeprefix("free_"), len(series.at)
            found.setdefault(key, (specimen, []))[1].append(series)
    return list(found.values())


def has_curves(result: Result) -> bool:
    return any(specimen.has_curve for specimen in result.study.tested)


def are_many(result: Result) -> bool:
    """Whether the specimens are shown as a campaign, and not one by one."""
    return len(result.state.specimen_values) > PAIR


def plots(result: Result) -> Iterator[Plot]:
    """A campaign's curves are too many for this, and have figures of their own."""
    curves = [] if are_many(result) else curve_panels(result)
    study, bands = result.study, about_bands(result)
    cracks = " Dotted vertical lines are cracks." if any(s.cracks and "x" in own[0].at for s, own in curves) else ""
    own_values = ", with each specimen's own parameters" if result.is_campaign else ""
    fit = f"The tests (markers), and the model with the {study.law.called}{own_values} (lines).{bands}{cracks}"
    residuals = "Residuals (model minus measurement). Noise scatters about zero; a smooth trend shows a shortcoming of"
    is_random = any(specimen.is_random for specimen in study.tested)
    residuals += " the model, or the chance positions of the cracks." if is_random else " the model."
    for page, first in enumerate(range(0, len(curves), PER_FIGURE), 1):
        part = curves[first : first + PER_FIGURE]
        has_fibre = any(own[0].window for _, own in part)
        for name, draw, caption in (("fit", draw_fit, fit), ("residuals", _draw_residuals, residuals)):
            figure, axes = panels(len(part), 1, (6.8, 3.0)) if has_fibre else panels(len(part))
            for one, (specimen, own) in zip(axes, part, strict=True):
                draw(one, result, specimen, own)
                one.set_title(f"{literal(specimen.name, 28)} ({origins(own)})")
            yield Plot(numbered(name, page), figure, caption)
    if any(series.is_peak for series in result.study.series):
        yield _peaks(result)
    singles = [series for series in study.series if series.single and not series.is_peak]
    if singles := sorted(singles, key=lambda series: series.quantity):
        groups = [list(group) for _, group in groupby(singles, lambda series: series.quantity)]
        figure, axes = panels(len(groups), 1, (6.8, 2.9))
        for one, group in zip(axes, groups, strict=True):
            _draw_singles(one, result, group)
        caption = (
            f"Values that were measured once for each specimen, beside the model with the {study.law.called}.{bands}"
        )
        yield Plot("values" if has_curves(result) else "fit", figure, caption)


def _peaks(result: Result) -> Plot:
    figure, (axes,) = panels(1, size=(3.4, 3.2))
    return Plot("values-peaks" if has_curves(result) else "fit", figure, draw_peaks(axes, result))


def draw_peaks(axes: Any, result: Result) -> str:
    """Returns the caption."""
    study, law = result.study, result.calibrated
    points: dict[tuple[bool, str], list[tuple[float, float]]] = {}
    scale, unit = drawn_in(study.law_table.stress_unit)
    for specimen in study.tested:
        for series in (series for series in specimen.series if series.is_peak):
            area, model = specimen.bond_area or 1.0, specimen.at(law.values)
            median = specimen.kind.observe(model, law.median(specimen), [series.points])[0][0, 0]
            pairs = [(median / area * scale, value / area * scale) for value in series.values]
            points.setdefault((specimen.is_lower_limit, series.origin), []).extend(pairs)
    for (is_limit, origin), pairs in sorted(points.items()):
        appearance = dots(1) | {"marker": "^"} if is_limit else dots(0)
        axes.plot(*np.transpose(pairs), label=origin + (", a lower limit" if is_limit else ""), **appearance)
    ends = 0, 1.08 * max(axes.dataLim.x1, axes.dataLim.y1)
    axes.plot(ends, ends, color=GREY, linewidth=0.7)
    axes.set(xlim=ends, ylim=ends, xlabel=f"Bond strength, model [{unit}]", ylabel=f"Bond strength, test [{unit}]")
    axes.legend(loc="lower right")
    return (
        "The average bond stress at each test's peak load, against that which the median law predicts for its specimen."
        " On the line they are equal."
    )


def _label_axes(axes: Any, own: list[Series], y_name: str | None = None) -> None:
    x = _abscissa(own[0])
    axes.set_xlabel(label(x, "slip" if "slip" in x and (len(own) > 1 or own[0].quantity == "bond_stress") else None))
    if y_name is None and own[0].quantity == "slip":
        y_name = "slip" if x == "x" else "end slip"
    axes.set_ylabel(label(own[0].quantity, y_name))


def draw_fit(axes: Any, result: Result, specimen: Specimen, own: list[Series]) -> None:
    handles = []
    traces = _gauge_traces(specimen, own) if "x" in own[0].at else _curve_traces(own)
    for i, (name, data, dense) in enumerate(traces):
        x_name = _abscissa(data)
        x = dense.at[x_name] * shown(x_name)[0]
        model, ends = modelled(result, specimen, dense.shifted(result.values).points)
        # A random model has a colour of its own, so that a narrow band shows among the data.
        appearance = line(i) | ({"color": COLOURS[1]} if specimen.is_random else {})
        if ends is not None:
            shade(axes, x, ends, appearance["color"])
        axes.plot(x, model, **appearance)
        size = {"markersize": 2.2} if data.window else {}
        axes.plot(data.at[x_name] * shown(x_name)[0], data.values * shown(data.quantity)[0], **dots(i), **size)
        handles.append(Line2D([], [], label=name, **(dots(i) | line(i))))
    _label_axes(axes, own)
    from_zero(axes)
    if "x" in own[0].at:
        mark_cracks(axes, specimen)
        axes.set_ylim(top=1.3 * axes.get_ylim()[1])
        axes.legend(handles=handles, ncols=across(3, 1.1), loc="upper center", columnspacing=0.8)
    elif len(handles) > 1:
        axes.legend(handles=handles)
    else:
        axes.legend([Line2D([], [], **dots(0)), axes.lines[0]], [own[0].origin, "model"])


def _curve_traces(own: list[Series]) -> Iterator[tuple[str, Series, Series]]:
    for series in own:
        x = series.at[_abscissa(series)].max() * np.linspace(0.01, 1, 200) ** 1.5
        yield series.label, series, replace(series, at={_abscissa(series): x}, values=x * np.nan, on_steps=False)


def _gauge_traces(specimen: Specimen, own: list[Series]) -> Iterator[tuple[str, Series, Series]]:
    """Profiles by their load, or points of the law by their distance."""
    table, along = pd.concat([series.frame() for series in own]), _abscissa(own[0])
    (by,) = own[0].at.keys() - {along}
    levels, dense = (
        np.unique(table[by]),
        np.linspace(0, specimen.model.length if along == "x" else table[along].max(), 601),
    )
    for level in levels[np.unique(np.linspace(len(levels) - 1, 0, LEVELS).round().astype(int))]:
        rows = table[table[by] == level]
        data = replace(
            own[0], at={name: rows[name].to_numpy() for name in own[0].at}, values=rows[own[0].quantity].to_numpy()
        )
        model = replace(data, at=data.at | {by: np.full(len(dense), level), along: dense}, values=dense, window=0.0)
        yield amount(level, by), data, model


def mark_cracks(axes: Any, specimen: Specimen) -> None:
    for crack in specimen.cracks if len(specimen.cracks) <= 40 else ():
        axes.axvline(crack.x * shown("x").factor, ymax=0.8, color=GREY, linewidth=0.5, linestyle=":", zorder=0)


def _draw_residuals(axes: Any, result: Result, specimen: Specimen, own: list[Series]) -> None:
    axes.axhline(0, color=GREY, linewidth=0.7)
    for i, series in enumerate(own):
        residual = result.curves["residual"][result.curves["series"] == series.name] * shown(series.quantity)[0]
        axes.plot(series.at[_abscissa(series)] * shown(_abscissa(series))[0], residual, label=series.label, **dots(i))
    _label_axes(axes, own, f"residual of {measured(own[0].quantity)}")
    if len(own) > 1:
        axes.legend()


def _draw_singles(axes: Any, result: Result, group: list[Series]) -> None:
    quantity = group[0].quantity
    scale, ticks = shown(quantity)[0], list[str]()
    specimens = {specimen.name: specimen for specimen in result.study.specimens}
    handles = {
        "model": Line2D([], [], color=COLOURS[1], marker="_", markersize=10, markeredgewidth=1.8, linestyle="none")
    }
    for series in group:
        specimen = specimens[series.specimen]
        stages, which = np.unique(series.at.get("stage", np.zeros(len(series.values))), return_inverse=True)
        x = len(ticks) + which
        ticks += [literal(series.specimen, 16) + (f": stage {stage:g}" if stage else "") for stage in stages]
        model, ends = modelled(result, specimen, series.points)
        axes.plot(x, np.broadcast_to(model, x.shape), "_", color=COLOURS[1], markersize=10, markeredgewidth=1.8)
        if ends is not None:
            axes.vlines(x, *ends, color=COLOURS[1], alpha=0.3, linewidth=7)
        handles[series.origin] = axes.plot(x, series.values * scale, **dots(0))[0]
        for other in specimen.record.series:
            if other.quantity == quantity and other.origin == "published model" != series.origin and not other.at:
                handles[other.origin] = axes.plot(x[:1], other.values[:1] * scale, **dots(2))[0]
    axes.set_xticks(range(len(ticks)), ticks, rotation=90 * (len(ticks) > across(6, 0.9)))
    axes.set(xlim=(-0.6, len(ticks) - 0.4), ylim=(0, 1.25 * axes.dataLim.y1), ylabel=label(quantity))
    axes.legend(handles.values(), handles.keys(), ncols=across(3, 1.3), loc="upper left")
