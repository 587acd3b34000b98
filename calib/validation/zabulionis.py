"""Zabulionis, Pilkavičius, Kačianauskas and Jasevičius (2012): a linear law scaled by beta, with shrinkage."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from calib.mechanics.codes import en1992_2004
from calib.report.style import Plot, dots, from_zero, label, line, panels
from calib.results.fitting import fit
from calib.study.loading import load
from calib.validation import common
from calib.validation.common import (
    CHOSEN,
    NO_RESULT,
    REGENERATED,
    RESTATED,
    WAITING,
    Campaigns,
    Check,
    Items,
    Paper,
    Table,
    keys_of,
    overlay,
    run,
    stages,
    stress,
)

TABLE_3 = {10: (2, 3, 4, 24), 100: (3, 7, 8, 12), 1000: (5, 31, 32, 3)}
PHASE = 1.05  # stages within 5 % of a phase's first force belong to it
LENGTHS = (960, 1800, 2500)
plot = partial(common.plot, "zabulionis")


def _law(beta: float) -> Table:
    return {"name": "scaled_secant", "beta": beta, "tau_max": 11.83, "s1": 0.6}


def _first_phase(beta: float, tie: Table) -> np.ndarray:
    forces = stages(_law(beta), tie)
    return forces[forces <= PHASE * forces[0]]


def _new_share(tie: Table) -> np.ndarray:
    cracks = 2 ** np.arange(len(stages(_law(1000), tie)) + 1) - 1  # the paper's eq. 13
    return np.diff(cracks) / cracks[1:]


def _jump(tie: Table, stage: int, force: float) -> float:
    """The mean strain that one stage adds. The first stages come at the same force, so the blocks are run apart."""
    lengths = tie["length"] / 2.0 ** np.array([stage, stage + 1])
    blocks = [run(_law(1000), tie | {"length": n, "cracking": "none"}, force).table["elongation"][0] for n in lengths]
    return float(np.diff(blocks / lengths)[0])


def checks(campaigns: Campaigns) -> Iterator[Check]:
    tie = keys_of(campaigns["elfgren"], "cover48")
    for beta, printed in TABLE_3.items():
        phase = _first_phase(beta, tie)
        cracks = run(_law(beta), tie, phase[-1] + 1).table["cracks"][0]
        ours = {"stages": len(phase), "cracks": cracks, "blocks": cracks + 1, "spacing [cm]": 96 / (cracks + 1)}
        for (name, value), expected in zip(ours.items(), printed, strict=True):
            yield Check(
                f"Table 3, beta = {beta}, {name}", expected, value, basis=CHOSEN if name == "stages" else RESTATED
            )
    reason = "The rule that gives Table 3 does not give this. That the paper used another is a conjecture."
    yield Check("Stages in the first phase, beta = 5", 2, len(_first_phase(5, tie)), reason, -50)
    for length in LENGTHS[1:]:
        count = len(_first_phase(1000, tie | {"length": length}))
        yield Check(f"Stages in the first phase, length {length} mm", 5, count, reason, 20)
    yield Check("Stages up to yield, beta = 1000", 7, len(stages(_law(1000), tie)))
    for length, count in ((1780, 7), (1790, 8)):
        ours_count = (stages(_law(1000), tie | {"length": length}) <= 1e5).sum()
        yield Check(f"Stages at 100 kN, length {length} mm", count, ours_count)
    for k, share in ((4, 0.533), (7, 0.504)):
        reason = "It follows from halving, whatever the law."
        yield Check(f"Share of new cracks at stage {k}", share, _new_share(tie)[k - 1], reason, basis=RESTATED)
    yield Check("Secant modulus [MPa/mm]", 19.72, stress(_law(1), np.ones(1))[0], "It is 11.83 / 0.6.", basis=RESTATED)
    spacing = en1992_2004.crack_spacing(48, 16, math.pi * 64 / 112**2) / 10
    yield Check("Eurocode 2 spacing in the text [cm]", 50.277, spacing)
    reason = "Presumably a misprint of the text's."
    yield Check("Eurocode 2 spacing in Table 3 [cm]", 50.77, spacing, reason, -1.0, basis=RESTATED)


def _curve(axes: Any, beta: float, tie: Table, i: int, name: str, strain: bool = False) -> None:
    rows = run(_law(beta), tie).table
    axes.plot(rows["elongation"] * (1e6 / tie["length"] if strain else 1), rows["force"] / 1e3, label=name, **line(i))
    axes.set(xlabel=label("mean_strain" if strain else "elongation"), ylabel=label("force"))


def _sweeps(campaigns: Campaigns) -> Iterator[Plot]:
    study = campaigns["elfgren"]
    supplied = [specimen.name for specimen in study.tested]
    ranges = {f"up to {end:g} mm": ("cover48", end) for end in (0.25, 0.5, 1.0, 2.0) if "cover48" in supplied}
    for number, cases in ((5, ranges), (6, {name: (name, 2.0) for name in supplied})):
        if not cases:
            continue
        figure, (axes,) = panels(1)
        for i, (text, (name, end)) in enumerate(cases.items()):
            series = next(series for series in study.series if series.specimen == name)
            if (
                (series.at["elongation"] <= end) & (series.values > study.settings.dm_cutoff * series.values.max())
            ).any():
                sweep: Any = fit(load(study, specimens=[name], dm_range=[0, end])).sweep
                axes.semilogx(sweep["value"], sweep["dm"], label=text, **line(i))
        axes.set(xlabel="beta", ylabel="$d_m$", title=f"Against {series.origin} curves")
        axes.legend()
        yield plot(number, figure, f"d_m against beta, for each {'range' if number == 5 else 'cover'}.")


def plots(campaigns: Campaigns) -> Iterator[Plot]:
    study, tie = campaigns["elfgren"], keys_of(campaigns["elfgren"], "cover48")
    figure, (axes,) = panels(1)
    axes.plot(np.arange(1, 8), _new_share(tie), **(dots(0) | line(0)))
    axes.set(xlabel="Cracking stage", ylabel="New cracks over all cracks")
    yield plot(3, figure, "The share of new cracks at each stage.")

    figure, (axes,) = panels(1)
    slip = 0.6 * np.linspace(0, 1, 100) ** 2
    axes.plot(
        slip,
        stress({"name": "power", "tau_max": 11.83, "u1": 0.6, "alpha": 0.4}, slip),
        label="Model Code 1990",
        **line(0),
    )
    axes.plot(slip, stress(_law(1), slip), label="secant, beta = 1", **line(1))
    axes.set(xlabel=label("slip", "slip"), ylabel=label("bond_stress"))
    from_zero(axes)
    axes.legend()
    yield plot(4, figure, "The bond law and its secant.")
    yield from _sweeps(campaigns)

    figure, both = panels(2)
    for axes in both:
        _curve(axes, 1000, tie, 0, "beta = 1000", strain=True)
        overlay(axes, study, "cover48", "elongation", "force", x_scale=1e6 / 960)
        axes.legend()
    from_zero(both[0])
    both[1].set(xscale="log", xlim=(30, None), ylim=(0, None))
    yield plot(7, figure, "Force and mean strain up to yield, on a linear and a logarithmic scale.")

    def family(number: int, cases: dict[str, tuple[float, Table]], caption: str) -> Plot:
        figure, (axes,) = panels(1)
        for i, (name, (beta, changes)) in enumerate(cases.items()):
            _curve(axes, beta, tie | changes, i, name, strain=number == 9)
        if number != 9:
            overlay(axes, study, "cover48", "elongation", "force", 4)
        from_zero(axes)
        axes.legend()
        return plot(number, figure, caption)

    yield family(8, {f"beta = {beta}": (beta, {}) for beta in TABLE_3}, "The effect of beta.")
    yield family(9, {f"{n} mm": (1000, {"length": n}) for n in LENGTHS}, "The effect of the length, at beta = 1000.")

    figure, (axes,) = panels(1)
    for i, length in enumerate(LENGTHS):
        forces = stages(_law(1000), tie | {"length": length})[:7]
        jumps = [1e6 * _jump(tie | {"length": length}, stage, force) for stage, force in enumerate(forces)]
        axes.plot(np.arange(len(jumps)) + 1, jumps, label=f"{length} mm", **(dots(i) | line(i)))
    axes.set(xlabel="Cracking stage", ylabel=label("mean_strain", "jump in mean strain"))
    axes.legend()
    yield plot(10, figure, "The jump in mean strain at each stage.")

    figure, (axes,) = panels(1)
    lengths = np.arange(960, 2501, 10)
    strains = [run(_law(1000), tie | {"length": int(n)}, 1e5).table["elongation"][0] / n * 1e6 for n in lengths]
    axes.plot(lengths, strains, **line(0))
    axes.set(xlabel="Length [mm]", ylabel=label("mean_strain"))
    yield plot(11, figure, "Mean strain at 100 kN. The step is the eighth stage.")
    shrunk = {f"shrinkage {e} ‰": (1000.0, {"shrinkage": e / 1e3}) for e in (0, 0.1, 0.2, 0.3)}
    yield family(12, shrunk, "The effect of shrinkage, at beta = 1000.")


PAPER = Paper(
    "Zabulionis, Pilkavičius, Kačianauskas and Jasevičius (2012)",
    "The paper does not say where a phase ends. We chose the rule that gives its Table 3: the first phase is the stages"
    " within 5 % of the first cracking force."
    " Figures 5 and 6 need the test curves.",
    checks,
    plots,
    ("elfgren",),
    (
        Items("Figure", (3, 4, *range(9, 13)), REGENERATED),
        Items("Figure", (7, 8), WAITING, "The model is drawn."),
        Items("Figure", (5, 6), WAITING, "They show the model's difference from the tests, so nothing is drawn yet."),
        Items("Figure", (1, 2), NO_RESULT, "Sketches."),
        Items("Table", (3,), REGENERATED),
        Items("Table", (1, 2), NO_RESULT, "Inputs."),
    ),
)
