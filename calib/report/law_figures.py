"""The law itself, and the pictures that show how well it is known."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from calib.inference.chain import Chain
from calib.kinds.series import origins
from calib.mechanics.laws import mc2010, model_code
from calib.messages import say
from calib.report.data_figures import shade
from calib.report.figure_options import current
from calib.report.style import (
    COLOURS,
    GREY,
    Plot,
    across,
    amount,
    drawn_in,
    from_zero,
    label,
    law_label,
    law_scales,
    line,
    literal,
    named,
    panels,
    typeset,
)
from calib.results.comparison import Comparison
from calib.results.result import Result

DISTANCES = (0.0, 15.0, 30.0, 45.0, 60.0)  # at which a law that varies along the bar is shown
IN_CORNER = 7  # parameters


def _origins(result: Result) -> str:
    return origins(result.study.series)


def _parameter(result: Result, name: str) -> str:
    return named(name, result.study.unit_of(name), result.study)


def plots(result: Result) -> Iterator[Plot]:
    yield _law(result)
    if result.sweep is not None:
        yield sweep(result)
    if result.chain:
        yield _corner(result)
        yield _trace(result, result.chain)


def _law(result: Result) -> Plot:
    study, (figure, (axes,)) = result.study, panels(1)
    caption, own = draw_law(axes, result), len(axes.lines)
    _model_code(axes, result)
    if len(axes.lines) > 1:
        title = legend_title(result) if own == len(axes.lines) else None
        entry = 0.55 + 0.06 * max(len(one.get_label()) for one in axes.lines)  # inches
        columns = int(np.clip(figure.get_figwidth() // entry, 1, 3))
        figure.legend(title=title, loc="outside lower center", ncols=columns)
        figure.set_figheight(figure.get_figheight() + 0.1 + 0.16 * np.ceil(len(axes.lines) / columns))
    fitted = f"Fitted to {_origins(result)} data" if study.law_table.fitted else "Held, not fitted"
    axes.set_title(fitted)
    if len(axes.lines) > own:
        caption = say(
            "{caption} Grey lines are the Model Code's, with {s3:g mm} assumed for the rib spacing.",
            caption=caption,
            s3=10,
        )
    return Plot("law", figure, caption)


def legend_title(result: Result) -> str:
    return "group" if len(result.study.groups) > 1 else "distance from a face"


def draw_law(axes: Any, result: Result) -> str:
    """Draw the law with its band, for each group or else each distance from a face. Returns the caption."""
    study, banded = result.study, bool(result.calibrated.has_band and result.study.law_table.fitted)
    along = study.law.varies_with_x and len(study.groups) == 1
    distances = DISTANCES if along else [DISTANCES[2] * study.law.varies_with_x]
    x_scale, y_scale = law_scales(study.law_table)
    largest = 0.0
    for i, (group, x) in enumerate(product(study.groups, distances)):
        table = result.law_table(x=x, group=group)
        slip = table["slip"].to_numpy()
        largest = max(largest, slip[-1])
        if banded:
            shade(axes, slip * x_scale, table[["low", "high"]].to_numpy().T * y_scale, line(i)["color"])
        name = amount(x, "x") if along else literal(group or "fitted", 16)
        axes.plot(slip * x_scale, table["bond_stress"] * y_scale, label=f" {name}", **line(i))
    axes.set(xlabel=label("slip", "slip"), ylabel=law_label(study.law_table))
    from_zero(axes)
    text = "The {median}{law}" + ("" if study.peaks_only else ", up to the largest slip in the tests ({slip:.3g mm})")
    text += f", with its 95 % {'credible' if result.chain else 'confidence'} band." if banded else "."
    if study.peaks_only:
        text += " Peak loads give only its height: its shape is assumed."
    if study.law.varies_with_x and not along:
        text += " It is shown at {x:g mm} from a face."
    if study.covariates:
        text += " It is shown for the mean of {covariates!k} in the tests."
    fields = {
        "median": "median " if result.is_campaign else "",
        "law": study.law.called,
        "covariates": study.covariates,
    }
    return say(text, slip=largest, x=DISTANCES[2], **fields)


def _model_code(axes: Any, result: Result) -> None:
    """For each strength of concrete, if there are few; in the study's bond conditions, or else in both."""
    study, slip = result.study, result.largest_slip * np.linspace(0, 1, 200) ** 2
    strengths = [[s.size("fc") for s in members if s.size("fc")] for members in study.groups.values()]
    means = [] if study.law_table.is_flow else sorted({float(np.mean(own)) for own in strengths if own})
    x_scale, y_scale = law_scales(study.law_table)
    stated = study.document["law"].get("bond")
    for i, (bond, fc) in enumerate(
        product([stated] if stated else ["good", "other"][: 1 + (len(means) == 1)], means[:4])
    ):
        name = typeset(say("MC2010, {bond}, {key!k} = {fc:.3g MPa}", bond=bond, key="fc", fc=fc), study)
        axes.plot(
            slip * x_scale,
            mc2010(**model_code(bond, fc)).stress(slip)[0] * y_scale,
            label=name,
            **line(i + 1) | {"color": GREY, "linewidth": 0.8},
        )


def sweep(result: Result) -> Plot:
    table: Any = result.sweep
    figure, all_axes = panels(len(result.values))
    for axes, (name, value) in zip(all_axes, result.values.items(), strict=True):
        rows = table[table["parameter"] == name]
        scale = drawn_in(result.study.unit_of(name)).factor
        axes.plot(rows["value"] * scale, rows["dm"], **line(0))
        star = "*" if result.parameters["note"][name] == "start of a plateau" else ""
        found = say(
            "{name!k}{star} = {value:.3g {unit}}", name=name, star=star, value=value, unit=result.study.unit_of(name)
        )
        axes.axvline(value * scale, label=typeset(found, result.study), **line(1))
        axes.set(
            xlabel=_parameter(result, name),
            ylabel="Largest relative difference",
            title=f"{_origins(result)} data",
            ylim=(0, None),
        )
        axes.set_xscale("log" if rows["value"].min() > 0 else "linear")
        axes.legend()
    return Plot(
        "dm",
        figure,
        "The largest relative difference between model and test against each parameter, with the others held."
        " The vertical line is the value that is reported.",
    )


def _corner(result: Result) -> Plot:
    import corner

    assert result.samples is not None
    samples = result.samples * [drawn_in(result.study.unit_of(name)).factor for name in result.samples]
    names = sorted(result.values, key=lambda name: not result.parameters["identified"][name])[: across(IN_CORNER, 1.1)]
    side = current.get().width or max(3.4, 1.5 * len(names) + 0.8)
    figure = Figure((side, side))
    corner.corner(
        samples[names].to_numpy(),
        fig=figure,
        labels=[_parameter(result, name) for name in names],
        range=[(samples[name].quantile(0.001), samples[name].quantile(0.999) + 1e-12) for name in names],
        color=COLOURS[0],
        levels=(0.68, 0.95),
        quantiles=(0.025, 0.5, 0.975),
        smooth=1.0,
        max_n_ticks=4,
        plot_datapoints=False,
        quiet=True,
    )
    for axes in figure.axes:  # corner counts in widths of a panel, which here may be narrow
        away = -0.45 * len(names) / (side - 0.9)
        axes.xaxis.set_label_coords(0.5, away)
        axes.yaxis.set_label_coords(away, 0.5)
    figure.subplots_adjust(left=0.8 / side, bottom=0.8 / side, top=1 - 0.3 / side, right=1 - 0.2 / side)
    figure.suptitle(f"Posterior on {_origins(result)} data", x=0.8 / side, y=1 - 0.08 / side, ha="left", fontsize=9)
    some = (
        f" Only {len(names)} parameters are shown, the identified ones first."
        if len(names) < len(result.values)
        else ""
    )
    return Plot(
        "corner",
        figure,
        "The posterior distribution of the parameters. Contours enclose 68 and 95 % of it; dashed lines are the median"
        f" and the 95 % credible interval.{some}",
    )


def _trace(result: Result, chain: Chain) -> Plot:
    count = len(result.values)
    figure, all_axes = panels(count, 1 + (count > 3), (6.8 if count <= 3 else 3.4, 1.5))
    steps = np.arange(0, len(chain.steps), max(len(chain.steps) // 600, 1))
    for i, (axes, name) in enumerate(zip(all_axes, result.values, strict=True)):
        axes.axvspan(0, chain.burn, color="0.9", linewidth=0)
        paths = chain.steps[steps, :12, i] * drawn_in(result.study.unit_of(name)).factor
        axes.plot(steps, paths, color=COLOURS[0], alpha=0.35, linewidth=0.5)
        axes.set(ylabel=_parameter(result, name), xlabel="Step", xlim=(0, len(chain.steps)))
    all_axes[0].set_title(f"Chain on {_origins(result)} data")
    return Plot(
        "trace", figure, "The paths of twelve of the sampler's walkers. The shaded steps are discarded as burn-in."
    )


def comparison(compared: Comparison) -> Plot:
    figure, (axes,) = panels(1, size=(4.4, 3.1))
    slip = np.linspace(0, min(result.largest_slip for result in compared.results.values()), 300)
    group = next(iter(next(iter(compared.results.values())).study.groups))
    for i, (name, result) in enumerate(compared.results.items()):
        where = f" at x = {DISTANCES[2]:g} mm" if result.study.law.varies_with_x else ""
        axes.plot(
            slip,
            result.calibrated.median(result.calibrated.typical(group)).stress(slip, DISTANCES[2])[0],
            label=f"{i + 1}. {literal(result.study.law.title or name)}{where}",
            **line(i),
        )
    axes.set(
        xlabel=label("slip", "slip"),
        ylabel=law_label(result.study.law_table),
        title=f"Laws fitted to {_origins(result)} data",
    )
    axes.legend()
    from_zero(axes)
    return Plot(
        "laws",
        figure,
        f"The fitted laws{f' of group {group}' if group else ''}, best first, over the slips that the tests reach.",
    )
