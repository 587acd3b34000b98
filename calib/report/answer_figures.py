"""The answers beside the design codes: the stress that a length develops, and the cracks under a stress."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from calib.answers.anchorage import SPLITTING, Anchorage
from calib.answers.answer import CALIBRATED
from calib.answers.cracks import Cracks
from calib.arrays import Array, band
from calib.kinds.series import origins
from calib.messages import say, with_unit
from calib.report.style import (
    COLOURS,
    GREY,
    Plot,
    across,
    dots,
    drawn_in,
    from_zero,
    label,
    line,
    literal,
    panels,
    shown,
    typeset,
)

OF_CRACKS = ("crack_spacing", "max_crack_width", "crack_count", "mean_strain")


def _bar_stress() -> str:
    return with_unit("Bar stress", drawn_in("MPa").unit)


def anchorage(answer: Anchorage) -> Plot:
    figure, (axes,) = panels(1, size=(6.2, 4.0))
    member = answer.member
    study = answer.result.study
    top = 1.15 * member.stress
    stresses = _stresses(answer, top)
    per_mm = drawn_in("mm").factor
    per_mpa = drawn_in("MPa").factor
    for i, (name, case) in enumerate(answer.cases.items()):
        lengths = [case.anchor(stress).length[0] for stress in stresses]
        axes.plot(np.r_[0, lengths] * per_mm, np.r_[0, stresses] * per_mpa, label=name, color=COLOURS[i], linewidth=1.8)
        if case.has("drawn"):
            fewer = stresses[::-2]
            draws = case.draws(top) // 4
            ends = band(np.transpose([case.anchor(stress, "drawn", draws).length for stress in fewer]))
            axes.fill_betweenx(fewer * per_mpa, *ends * per_mm, color=COLOURS[i], alpha=0.2, linewidth=0)
    dense = np.linspace(stresses[0], top, 200)
    by_codes = [member.by_codes(stress) for stress in dense]
    for i, (name, (first, level)) in enumerate(by_codes[0].items(), 1):
        if np.isfinite(first):
            appearance = line(i) | {"color": COLOURS[2] if level == "mean" else GREY, "linewidth": 1.0}
            by_code = np.array([one[name].length for one in by_codes])
            axes.plot(by_code * per_mm, dense * per_mpa, label=f"{name} ({level})", **appearance)
    if tests := list(_tests(answer)):
        points = np.array(tests) * [per_mm, per_mpa]
        axes.plot(*points.T, label=f"tests ({origins(answer.result.study.series)})", **dots(3))
    axes.axhline(member.stress * per_mpa, color=GREY, linewidth=0.5)
    lengths = answer.table[["length", "high"]].to_numpy(float)
    longest = lengths[np.isfinite(lengths)].max(initial=10 * member.bar_diameter)
    axes.set(xlabel=label("bond_length"), xlim=(0, 1.15 * longest * per_mm))
    axes.set(ylabel=_bar_stress(), ylim=(0, top * per_mpa))
    axes.set_title(
        typeset(say("A bar of {d:g mm}; {origin} data", d=member.bar_diameter, origin=origins(study.series)), study)
    )
    figure.legend(loc="outside lower center", ncols=across(3, 2.0))
    when = "at its peak load" if member.free_slip is None else "at a free-end slip of {slip:g mm}"
    caption = f"The bar stress that a bonded length develops {when}, by the calibrated law and by the design codes."
    caption += " A band is the 95 % confidence band of the median." if answer.cases[CALIBRATED].has("drawn") else ""
    caption += " Splitting is by Model Code 2010." if SPLITTING in answer.cases else ""
    caption += (
        " Markers are the highest such stresses in the tests, at the same ratio of length to diameter." if tests else ""
    )
    return Plot("anchorage", figure, say(caption, slip=member.free_slip))


def _stresses(answer: Anchorage, top: float) -> Array:
    """The bar stresses at which the curves are drawn. They end at the bar's strength, and bend where it yields."""
    bar = answer.cases[CALIBRATED].bar
    top = min(top, answer.cases[CALIBRATED].bar_strength)
    if bar.fy is None or top <= bar.fy:
        return top * np.linspace(0.02, 1, 25)
    return np.r_[bar.fy * np.linspace(0.02, 1, 17), np.linspace(bar.fy, top, 9)[1:]]


def _tests(answer: Anchorage) -> Iterator[tuple[float, float]]:
    """The group's tests that have a bonded length. A limit of the free end's slip needs that slip's record."""
    limit = answer.member.free_slip
    for specimen in answer.result.study.tested:
        area, section = specimen.bond_area, specimen.size("section")
        curves = [series for series in specimen.series if series.quantity == "force" or series.is_peak]
        if limit is not None:
            forces = [s.values[s.at["free_slip"] <= limit] for s in curves if s.subject == "free_slip"]
        else:
            forces = [series.values for series in curves]
        if area and specimen.group == answer.specimen.group and sum(map(len, forces)):
            slenderness = specimen.model.length * section.perimeter / (4 * section.area)  # L / d for a round bar
            yield slenderness * answer.member.bar_diameter, 4 * slenderness * np.concatenate(forces).max() / area


def cracks(answer: Cracks, name: str) -> Plot:
    figure, all_axes = panels(4)
    per_mpa = drawn_in("MPa").factor
    stresses = answer.stresses * per_mpa
    codes, without_cover = answer.by_codes(), answer.by_codes(with_cover=False)
    for axes, quantity in zip(all_axes, OF_CRACKS, strict=True):
        scale = shown(quantity)[0]
        axes.plot(stresses, answer.model[quantity] * scale, label="calibrated model", **line(0))
        if (np.diff(ends := answer.bands[quantity] * scale, axis=0) > 0).any():
            axes.fill_between(
                stresses, *ends, color=COLOURS[0], alpha=0.2, linewidth=0, label="90 % prediction interval"
            )
        for i, (code, state) in enumerate(codes.items(), 1):
            if quantity in state._fields:
                axes.plot(stresses, getattr(state, quantity) * scale, label=code, **line(i))
            if quantity == "crack_spacing":
                axes.plot(stresses, without_cover[code].crack_spacing * scale, **line(i) | {"linewidth": 0.5})
        for series in (series for series in answer.measured if series.quantity == quantity):
            tested = series.loads / answer.cracking.bar_area * per_mpa
            axes.plot(tested, series.values * scale, label=series.origin, **dots(4))
        axes.set(xlabel=_bar_stress(), ylabel=label(quantity))
        from_zero(axes)
        axes.set_ylim(top=1.08 * axes.dataLim.y1 if axes.dataLim.y1 > 0 else 1)
    # The first cracks lie far apart, and would squeeze the final spacings into a corner.
    final = [answer.model["crack_spacing"][-1], *(state.crack_spacing[-1] for state in codes.values())]
    top = 1.8 * np.fmax.reduce([*final, 1.0]) * shown("crack_spacing").factor
    all_axes[0].set_ylim(top=min(all_axes[0].get_ylim()[1], top))
    _label(figure, all_axes, f"{literal(answer.name, 16)} (law from {origins(answer.result.study.series)} data)")
    caption = (
        "Cracking against the bar stress at a crack, by the calibrated model and by the design codes. The thin lines"
        " are the codes' spacings without their term for the cover, since the model has no such term."
    )
    return Plot(
        name, figure, caption if codes else "Cracking against the bar stress at a crack, by the calibrated model."
    )


def _label(figure: Any, all_axes: list[Any], title: str) -> None:
    all_axes[0].set_title(title[0].upper() + title[1:] if title.startswith("the member") else title)
    all_axes[2].yaxis.set_major_locator(MaxNLocator(integer=True))
    entries: dict[str, Any] = {}
    for axes in all_axes:
        handles, names = axes.get_legend_handles_labels()
        entries |= dict(zip(names, handles, strict=True))
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=across(3, 1.6))
