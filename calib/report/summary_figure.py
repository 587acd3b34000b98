"""The first figure of a report: the law with its band, beside the tests with their fit."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from calib.kinds.kind import Specimen
from calib.kinds.series import Series, origins
from calib.messages import Message, measured, with_unit
from calib.report import data_figures, law_figures
from calib.report.style import COLOURS, GREY, Plot, dots, from_zero, label, literal, panels, shown
from calib.results.result import Result

WIDTH, HEIGHT = 7.1, 2.35  # inches
Tested = list[tuple[Specimen, Series, Any]]  # each series with its model
View = Callable[[Any], str]  # draws a panel, and returns its caption


def plot(result: Result) -> Plot:
    views = list(_views(result))[:2]
    figure, (first, *others) = panels(1 + len(views), 3, (WIDTH / (1 + len(views)), HEIGHT))
    caption = law_figures.draw_law(first, result)
    first.set_title("(a) Bond-slip law" if result.study.law_table.fitted else "(a) Bond-slip law, held")
    if len(first.lines) > 1:
        first.legend(title=law_figures.legend_title(result), ncols=1 + (len(first.lines) > 4), labelspacing=0.25)
    texts: dict[str, list[str]] = {}
    for letter, axes, view in zip("bc", others, views, strict=False):
        texts.setdefault(view(axes), []).append(letter)
        axes.set_title(f"({letter}) {axes.get_title('left')}")
    for axes in figure.axes:
        axes.locator_params("x", nbins=4 if others[1:] else 6)
    rest = "".join(f" ({', '.join(letters)}) {text}" for text, letters in texts.items())
    return Plot("summary", figure, Message("(a) ", caption, rest, data_figures.about_bands(result)))


def _views(result: Result) -> Iterator[View]:
    """Two specimens have a panel each. More share one for each kind of measurement."""
    study, curves = result.study, data_figures.curve_panels(result)
    if len(curves) <= 2:
        yield from (partial(_one, result, *panel) for panel in curves)
    alike: dict[Any, Tested] = {}
    specimens = {specimen.name: specimen for specimen in study.tested}
    for series, model in zip(study.series, result.state.model_values, strict=True):
        if series.single or len(curves) > 2:
            kind = series.quantity if series.single else series.signature
            alike.setdefault(kind, []).append((specimens[series.specimen], series, model))
    for tested in sorted(alike.values(), key=lambda tested: tested[0][1].single):
        first = tested[0][1]
        if first.is_peak:
            yield partial(_peaks, result)
        elif first.single or "x" in first.at:
            yield partial(_against_model, tested)
        else:
            yield partial(_overlaid, result, tested)


def _one(result: Result, specimen: Specimen, own: list[Series], axes: Any) -> str:
    data_figures.draw_fit(axes, result, specimen, own)
    axes.set_title(f"{literal(specimen.name, 14)} ({origins(own)})")
    return f"The test (markers) and {'its own fit' if result.is_campaign else 'the model'} (lines)."


def _peaks(result: Result, axes: Any) -> str:
    axes.set_title(f"Peak loads ({origins(result.study.series)})")
    return data_figures.draw_peaks(axes, result)


def _overlaid(result: Result, tested: Tested, axes: Any) -> str:
    first, banded = tested[0][1], set()
    (abscissa,), scales = first.at, (shown(first.level)[0], shown(first.quantity)[0])
    for specimen, series, model in tested[:: len(tested) // 60 + 1]:
        x = series.at[abscissa] * scales[0]
        axes.plot(x, series.values * scales[1], color=GREY, linestyle="none", marker="o", markersize=1.8, zorder=1)
        if specimen.is_random and specimen.model not in banded:
            banded.add(specimen.model)
            ends = data_figures.modelled(result, specimen, replace(series, on_steps=False).points)[1]
            data_figures.shade(axes, x, ends, COLOURS[0])
        axes.plot(np.sort(x), model[x.argsort()] * scales[1], color=COLOURS[0], linewidth=0.7)
    marks = [Line2D([], [], color=GREY, linestyle="none", marker="o", markersize=2.5), axes.lines[-1]]
    axes.legend(marks, ["tests", "model"])
    axes.set(xlabel=label(abscissa), ylabel=label(first.quantity))
    axes.set_title(f"{len(tested)} records ({origins(series for _, series, _ in tested)})")
    from_zero(axes)
    some = " Only some of the records are shown." if len(tested) >= 60 else ""
    return f"The tests (dots) and {'the fit of each' if result.is_campaign else 'the model'} (lines).{some}"


def _against_model(tested: Tested, axes: Any) -> str:
    quantity = tested[0][1].quantity
    (scale, unit), name = shown(quantity), measured(quantity)
    for _, series, model in tested:
        axes.plot(model * scale, series.values * scale, **dots(0))
    ends = min(0, axes.dataLim.x0, axes.dataLim.y0), 1.1 * max(axes.dataLim.x1, axes.dataLim.y1) or 1
    axes.plot(ends, ends, color=GREY, linewidth=0.7)
    axes.set(xlim=ends, ylim=ends, xlabel=with_unit("Model", unit))
    axes.set_title(name.capitalize())
    axes.set_ylabel(with_unit(f"Test, {origins(series for _, series, _ in tested)}", unit))
    return "Each test against the model. On the line they are equal."
