"""A campaign as a paper shows it: by group, against its covariates, and then specimen by specimen."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from calib.arrays import Array, band
from calib.kinds.forecast import PREDICTED
from calib.kinds.kind import Specimen
from calib.kinds.series import Points, Series, origins
from calib.messages import numbered, say
from calib.report.figure_options import current
from calib.report.style import (
    COLOURS,
    GREY,
    Plot,
    across,
    dots,
    drawn_in,
    from_zero,
    label,
    law_label,
    line,
    literal,
    named,
    panels,
    shown,
    typeset,
)
from calib.results.result import Result
from calib.study.prediction import next_band
from calib.study.predictors import Regression
from calib.study.typical import typical_of
from calib.unknowns import ValueName

MOST_PANELS = 6  # with more sizes than this in a group, they share a panel
DRAWS = 2048  # for the bands of a trend
COLUMNS, ROWS = 4, 6  # of small panels
COVARIATES = {"fc": "MPa", "bar_diameter": "mm", "cover": "mm", "bond_length": "mm"}
RECORD: dict[str, Any] = {"color": GREY, "linewidth": 0.6}
Curves = list[tuple[Specimen, Series]]


def plots(result: Result) -> Iterator[Plot]:
    for number, group in enumerate(result.study.groups, 1):
        yield from _group(result, group, numbered("group", number))
    yield from _covariates(result)
    yield from _specimens(result)


def _group(result: Result, group: str, name: str) -> Iterator[Plot]:
    study = result.study
    curves = [
        (specimen, series)
        for specimen in study.groups[group]
        for series in specimen.series
        if len(series.at) == 1 and not series.single
    ]
    alike: dict[Any, Curves] = {}
    merged: dict[Any, Curves] = {}
    for specimen, series in curves:
        sizes = specimen.kind.described(specimen.model) | {"fc": None}
        terms = [study.law_table.predictors[key].terms(specimen) for key in study.law_table.fitted]
        size = repr(sorted(sizes.items())), repr(terms)
        alike.setdefault((series.signature, size), []).append((specimen, series))
        merged.setdefault(series.signature, []).append((specimen, series))
    parts = list((alike if len(alike) <= MOST_PANELS else merged).values())
    if not parts:
        return
    figure, all_axes = panels(len(parts))
    for axes, part in zip(all_axes, parts, strict=True):
        _draw_group(axes, result, part)
        about = [literal(group, 16), typeset(_size(part, curves), study)]
        axes.set_title(f"{', '.join(filter(None, about)) or 'Records'} ({origins(series for _, series in part)})")
    handles = {"each specimen": Line2D([], [], **RECORD), "median law": Line2D([], [], **line(0))}
    bands = (
        {"90 % prediction interval": Patch(color=COLOURS[0], alpha=0.2, linewidth=0)}
        if result.calibrated.effects
        else {}
    )
    all_axes[0].legend([*handles.values(), *bands.values()], [*handles, *bands])
    caption = f"{f'Group {group}: the' if group else 'The'} records, and the model with the median {study.law.called}."
    if bands:
        caption += " The band is the 90 % prediction interval for a new specimen."
    if len(alike) > MOST_PANELS:
        caption += " The specimens differ in size or strength; the model is for the first."
    yield Plot(name, figure, caption)


def _size(part: Curves, curves: Curves) -> str:
    """What sets these specimens apart from the others of their group."""
    shared = [name for name in COVARIATES if len({specimen.covariates.get(name) for specimen, _ in part}) == 1]
    own = part[0][0].covariates
    apart = [name for name in shared if name in own and any(s.covariates.get(name) != own[name] for s, _ in curves)]
    return (
        say("{name!k} {size:g {unit}}", name=apart[0], size=own[apart[0]], unit=COVARIATES[apart[0]]) if apart else ""
    )


def _ordinate(result: Result, specimen: Specimen, series: Series) -> tuple[float, str]:
    if area := specimen.bond_area:
        table = result.study.law_table
        return drawn_in(table.stress_unit).factor / area, law_label(table, average=True)
    return shown(series.quantity)[0], label(series.quantity)


def _draw_group(axes: Any, result: Result, part: Curves) -> None:
    (first, plan), law = part[0], result.calibrated
    (abscissa,) = plan.at
    stretch = shown(abscissa)[0]
    for specimen, series in part:
        axes.plot(series.at[abscissa] * stretch, series.values * _ordinate(result, specimen, series)[0], **RECORD)
    x = max(series.at[abscissa].max() for _, series in part) * np.linspace(0.01, 1, 120) ** 1.5
    dense, (scale, name) = Points(plan.quantity, {abscissa: x}, end=plan.end), _ordinate(result, first, plan)
    median = first.kind.observe(first.at(law.values), law.median(first), [dense])[0][0]
    axes.plot(x * stretch, median * scale, **line(0) | {"linewidth": 1.7})
    if law.effects:
        x = np.r_[x[:-1:3], x[-1]]  # hundreds of specimens are solved at each of these
        ends = next_band(law, first, Points(plan.quantity, {abscissa: x}, end=plan.end)) * scale
        axes.fill_between(x * stretch, *ends, color=COLOURS[0], alpha=0.2, linewidth=0)
    axes.set(xlabel=label(abscissa), ylabel=name)
    from_zero(axes)


def _covariates(result: Result) -> Iterator[Plot]:
    study = result.study
    specimens = study.tested
    names = dict.fromkeys([*COVARIATES, *(name for s in specimens for name in s.given.get("factors", ()))])
    differing = [
        n for n in names if all(n in s.covariates for s in specimens) and len({s.covariates[n] for s in specimens}) > 1
    ]
    pairs: list[tuple[str, str | None]] = []
    for key in (key for key in study.varying if key not in study.law.coefficients):
        law = study.law_table.regressions.get(key)
        pairs += [(key, name) for name in (law.covariates if law else differing[:1] or [None])]
    caption = "The parameters of each specimen (markers), and their medians or fitted trends (lines)."
    yield from _against_covariates(result, pairs, "parameters", caption)
    followed = [(key, covariate) for key, covariate in pairs if key in study.law_table.with_fitted_trends]
    caption = "Each specimen's value (markers), and the fitted trend (line)."
    yield from _against_covariates(result, followed, "trend", caption)


def _against_covariates(result: Result, pairs: list[tuple[str, str | None]], name: str, caption: str) -> Iterator[Plot]:
    """A panel for each pair of a parameter and a covariate."""
    study = result.study
    if not pairs:
        return
    figure, all_axes = panels(len(pairs), 3, (2.3, 2.1)) if len(pairs) > 2 else panels(len(pairs))
    for axes, (key, covariate) in zip(all_axes, pairs, strict=True):
        _draw_covariate(axes, result, key, covariate)
    figure.suptitle(f"From {origins(study.series)} data", x=0.01, ha="left", fontsize=9)
    if len(study.groups) > 1 and pairs[0][1]:
        handles = [Line2D([], [], **dots(i)) for i in range(len(study.groups))]
        labels = [literal(group, 16) for group in study.groups]
        most_columns = 3 if len(pairs) == 1 else 6  # a single panel is half as wide
        figure.legend(handles, labels, loc="outside lower center", ncols=across(most_columns, 1.0))
    if study.law_table.regressions and result.calibrated.draws:
        caption += (
            " The dark band is the trend's 95 % confidence interval, and the light one holds 90 % of new specimens."
        )
    if any(len(law.covariates) > 1 for law in study.law_table.regressions.values()):
        caption += " Where a trend has several variables, each marker is adjusted to the mean of the others."
    yield Plot(name, figure, caption)


def _draw_covariate(axes: Any, result: Result, key: str, covariate: str | None) -> None:
    """Without a covariate, the groups stand side by side."""
    study = result.study
    table = result.specimens.xs(key, level="parameter")
    regression = study.law_table.regressions.get(key)
    y_unit = table["unit"].iloc[0]
    x_unit = COVARIATES.get(covariate or "", "")
    x_scale = drawn_in(x_unit).factor
    y_scale = drawn_in(y_unit).factor
    everywhere = np.array([specimen.covariates[covariate] for specimen in study.tested] if covariate else [0, 1.2])

    for i, (group, members) in enumerate(study.groups.items()):
        members = [specimen for specimen in members if specimen.name in table.index]
        if not members:
            continue
        y = table["value"][[specimen.name for specimen in members]].to_numpy()
        if covariate:
            x = np.array([specimen.covariates[covariate] for specimen in members])
        else:
            x = i + np.linspace(-0.25, 0.25, len(y))
        if regression and covariate:
            predicted = np.array([regression.value(result.values, specimen) for specimen in members])
            on_the_line = [regression.value(result.values, one) for one in _along(result, regression, covariate, x)]
            y = y / predicted * on_the_line
        axes.plot(x * x_scale, y * y_scale, **dots(i))
        median = result.values.get(ValueName(key, owner=group), result.values.get(key))
        if not regression and median is not None:
            margin = np.ptp(everywhere) / 12
            ends = np.array([x.min() - margin, x.max() + margin])
            axes.plot(ends * x_scale, [median * y_scale] * 2, color=dots(i)["color"])
    if regression and covariate:
        _draw_trend(axes, result, regression, covariate, (x_scale, y_scale))

    if covariate:
        axes.set_xlabel(named(covariate, x_unit, study))
    else:
        axes.set_xticks(range(len(study.groups)), [literal(group, 10) or "specimens" for group in study.groups])
    axes.set_ylabel(named(key, y_unit, study))
    if axes.dataLim.y0 > 0:
        axes.set_ylim(0, min(1.1 * axes.dataLim.y1, 1.6 * table["value"].max() * y_scale))


def _draw_trend(axes: Any, result: Result, regression: Regression, covariate: str, scales: tuple[float, float]) -> None:
    law = result.calibrated.with_draws(DRAWS)
    tested = [specimen.covariates[covariate] for specimen in result.study.tested]
    x = np.linspace(min(tested), max(tested), 100)
    imagined = _along(result, regression, covariate, x)
    x_scale, y_scale = scales
    if law.draws:
        drawn = np.transpose([regression.value(law.draws, specimen) for specimen in imagined])
        further = drawn * np.exp(law.effects.get(regression.key, np.zeros(1)))[:, None]
        for ends, alpha in ((band(further, PREDICTED), 0.1), (band(drawn), 0.2)):
            axes.fill_between(x * x_scale, *ends * y_scale, color=GREY, alpha=alpha, linewidth=0)
    best = np.array([regression.value(law.values, specimen) for specimen in imagined])
    axes.plot(x * x_scale, best * y_scale, color="black", linewidth=1.2)


def _along(result: Result, regression: Regression, covariate: str, values: Array) -> list[Specimen]:
    """Specimens with these values of one of a regression's covariates, and with the others at their means."""
    typical = typical_of(result.study.tested)
    means = {name: typical.covariates[name] for name in regression.covariates}
    return [replace(typical, covariates=means | {covariate: value}) for value in values]


def _specimens(result: Result) -> Iterator[Plot]:
    """Laid out by hand, which is several times faster for so many panels."""
    pairs = [
        (s, model) for s, model in zip(result.study.series, result.state.model_values, strict=True) if not s.single
    ]
    pages: dict[Any, list[Any]] = {}
    for series, model in pairs:
        pages.setdefault(series.signature, []).append((series, model))
    each = across(COLUMNS, 1.5) * ROWS
    parts = [all_of[i : i + each] for all_of in pages.values() for i in range(0, len(all_of), each)]
    for number, part in enumerate(parts, 1):
        columns, quantity, abscissa = across(min(COLUMNS, len(part)), 1.5), part[0][0].quantity, list(part[0][0].at)[-1]
        rows = math.ceil(len(part) / columns)
        figure = Figure((width := current.get().width or 0.6 + 1.55 * columns, height := 0.45 + 1.3 * rows))
        margins = {"left": 0.62 / width, "right": 1 - 0.08 / width, "bottom": 0.5 / height, "top": 1 - 0.22 / height}
        grid = figure.add_gridspec(rows, columns, wspace=0.3, hspace=0.55, **margins)
        for i, (series, model) in enumerate(part):
            axes, x = figure.add_subplot(grid[i]), series.at[abscissa] * shown(abscissa)[0]
            axes.plot(x, series.values * shown(quantity)[0], ".", color=GREY, markersize=2.5)
            breaks = np.flatnonzero(np.diff(x) < 0) + 1  # between the loads of a row of gauges
            axes.plot(
                np.insert(x, breaks, np.nan),
                np.insert(model, breaks, np.nan) * shown(quantity)[0],
                color=COLOURS[0],
                linewidth=0.9,
            )
            axes.set_title(f"{literal(series.specimen, 14)} ({series.origin})", fontsize=7, y=1, pad=3)
            axes.tick_params(labelsize=7, length=2, pad=1.5)
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_major_locator(MaxNLocator(3))
            from_zero(axes)
        figure.supxlabel(label(abscissa), fontsize=8.5, y=0.06 / height)
        figure.supylabel(label(quantity), fontsize=8.5, x=0.06 / width)
        caption = "Each specimen's record (dots), and the model with that specimen's own parameters (line)."
        yield Plot(numbered("fit", number), figure, caption)
