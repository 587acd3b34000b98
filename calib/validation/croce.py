"""Croce, Formichi and Landi (2022): the Model Code's law, and one that varies along the bar."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from calib.mechanics.codes import en1992_2004
from calib.mechanics.laws import exponential
from calib.report.law_figures import DISTANCES
from calib.report.style import Plot, from_zero, label, line, panels
from calib.study.study import Study
from calib.validation import common
from calib.validation.common import (
    CHOSEN,
    NO_INPUTS,
    NO_RESULT,
    REGENERATED,
    RESTATED,
    WAITING,
    Campaigns,
    Check,
    Items,
    Paper,
    Table,
    draw,
    keys_of,
    overlay,
    run,
    stages,
    stress,
)

MODEL_CODE = {"name": "mc2010", "tau_max": 7.95, "s1": 1.8, "s2": 3.6, "s3": 10, "tau_f": 3.18, "alpha": 0.4}
VARYING: Table = {"name": "exponential"}
LOADS = np.array([1e4, 2e4, 4e4, 6e4, 8e4])
plot = partial(common.plot, "croce")


def _frozen(x: float) -> Table:
    """The law as it is at one distance, everywhere."""
    p = {name: parameter.start for name, parameter in exponential.parameters.items()}
    law: Table = VARYING | dict.fromkeys(("tau1", "tau2", "tau3", "smax1", "b1_a", "b2_a"), 0)
    law |= {f"{b}_c": p[f"{b}_a"] * math.exp(p[f"{b}_k"] * x) + p[f"{b}_c"] for b in ("b1", "b2")}
    return law | {"tau0": sum(p[f"tau{i}"] * x**i for i in range(4)), "smax0": p["smax0"] + p["smax1"] * x}


def checks(campaigns: Campaigns) -> Iterator[Check]:
    study = campaigns["pisa"]
    compression, direct = study.tables["compression"], study.tables["direct_tension"]
    fcm = compression["fc [MPa]"][compression["ties"] == "1"].mean()
    chosen = "Of the printed strengths, that of tie 1's cylinders gives it."
    yield Check("Table 4, test 3, Eurocode modulus [MPa]", 33468, en1992_2004.modulus(fcm), chosen, basis=CHOSEN)
    reason = "One column of the table, worked out from another."
    for test, *_, strength, modulus in direct.itertuples(index=False):
        fc = fcm if test == 3 else 10 * (modulus / en1992_2004.modulus(10)) ** (1 / 0.3)  # since E grows as fc^0.3
        implied = en1992_2004.tensile_strength(fc)
        yield Check(
            f"Table 4, test {test}, Eurocode strength [MPa]", strength, implied, reason, step=0.05, basis=RESTATED
        )
    ratio = (direct["Ect [MPa]"] / direct["Ect by Eurocode 2 [MPa]"]).mean()
    yield Check("Measured over Eurocode modulus", 0.75, ratio, reason, basis=RESTATED)
    yield Check("Model Code bond strength [MPa]", 7.95, 1.25 * math.sqrt(fcm))

    def tie_1(**changes: float) -> np.ndarray:
        tie = keys_of(study, "1") | changes
        spacing = run(MODEL_CODE, tie | {"cracking": "spacing"}, 0).summary["crack_spacing"].iloc[0]
        return np.r_[stages(MODEL_CODE, tie)[:2] / 1e3, spacing]

    first, second, spacing = ours = tie_1()
    moved = 100 * np.abs(tie_1(face_area=3000, spread_length=66) / ours - 1).max()
    reason = (
        "The cause is not known. The paper's Ramberg-Osgood constants are not printed, and that they are the cause is"
        " a conjecture. The concrete area that widens from each face is not the cause: widening it from 3,000 mm² over"
        f" 66 mm changes these values by {moved:.2f} % at most."
    )
    yield Check(
        "Tie 1, first crack [kN]", 32.4, first, "Of three printed strengths, ft is the one that gives it.", basis=CHOSEN
    )
    yield Check("Tie 1, transfer length [mm]", 435, spacing, reason, 12.2)
    yield Check("Tie 1, second stage [kN]", 62.9, second, reason, -13.5)
    yield Check("Tie 1, cracks at yield", 3, run(MODEL_CODE, keys_of(study, "1")).table["cracks"].max())


def _along(number: int, quantity: str, laws: dict[str, Table], campaigns: Campaigns) -> Plot:
    study = campaigns["pisa"]
    supplied = [series.at["force"] for series in study.series if series.specimen == "3"]
    loads = np.unique(supplied[0]) if supplied else LOADS
    figure, all_axes = panels(len(laws), size=(3.4 if len(laws) > 1 else 4.4, 2.9))
    for axes, (name, law) in zip(all_axes, laws.items(), strict=True):
        along = run(law, keys_of(study, "3"), loads, np.linspace(0, 235, 236)).profiles
        for i, (force, rows) in enumerate(along.groupby("force")):
            draw(
                axes,
                rows.assign(**{quantity: rows[quantity].abs()}),
                "x",
                quantity,
                label=f"{force / 1e3:.3g} kN",
                **line(i),
            )
        overlay(axes, study, "3", "x", quantity)
        axes.set_title(name)
    figure.legend(*all_axes[0].get_legend_handles_labels(), loc="outside right center")
    what = "Steel strain" if quantity == "steel_strain" else f"The size of the {quantity.replace('_', ' ')}"
    kink = (
        " The kink lies 60 mm from each face: the law was calibrated that far, and we hold it as it is from there on."
    )
    return plot(
        number,
        figure,
        f"{what} along tie 3, at {'the supplied' if supplied else 'chosen'} loads." + (kink if number == 23 else ""),
    )


def _tie_1(study: Study) -> Iterator[Plot]:
    """The paper shows only the test here. Beside it stands the model under the Model Code's law."""
    tie = keys_of(study, "1")
    figure, all_axes = panels(2, size=(3.4, 2.9))
    for axes, loads in zip(all_axes, ((1e4, 2e4, 2.9e4), (3.5e4, 5e4, 6e4)), strict=True):
        along = run(MODEL_CODE, tie, loads, np.linspace(0, 1000, 501)).profiles
        for i, (force, rows) in enumerate(along.groupby("force")):
            draw(axes, rows, "x", "steel_strain", label=f"{force / 1e3:.3g} kN", **line(i))
        axes.margins(y=0.35)
        axes.set_ylim(bottom=0)
    overlay(all_axes[0], study, "1", "x", "steel_strain")
    for axes in all_axes:
        axes.legend(loc="upper center", ncols=3, columnspacing=0.8)
    caption = "Steel strain along tie 1 under the Model Code's law, at chosen loads before and after it cracks."
    yield plot(11, figure, caption, "published model; the paper draws only the test")

    figure, (axes,) = panels(1)
    draw(axes, run(MODEL_CODE, tie).table, "elongation", "force", label="model", **line(0))
    overlay(axes, study, "1", "elongation", "force")
    measured = next(series for series in study.specimens[0].record.series if series.quantity == "cracking_force")
    for number, force in enumerate(np.unique(measured.values) / 1e3):
        axes.axhline(force, color="0.5", lw=0.6, ls=":", label=None if number else "new cracks (measured)")
    from_zero(axes)
    axes.legend(loc="lower right")
    caption = "Force and elongation of tie 1 under the Model Code's law, and the loads at which the test cracked."
    yield plot(12, figure, caption, "published model; the paper draws only the test")


def plots(campaigns: Campaigns) -> Iterator[Plot]:
    yield from _tie_1(campaigns["pisa"])
    figure, (axes,) = panels(1)
    slip = 12 * np.linspace(0, 1, 400) ** 2
    axes.plot(slip, stress(MODEL_CODE, slip), **line(0))
    axes.set(xlabel=label("slip", "slip"), ylabel=label("bond_stress"))
    from_zero(axes)
    yield plot(13, figure, "The Model Code 2010 law, with the straight falling branch that the code gives.")

    figure, (left, right) = panels(2)
    tie = keys_of(campaigns["pisa"], "1")
    rows = run(MODEL_CODE, tie).table
    draw(left, rows.assign(steel_strain=rows["force"] / (2e5 * 184)), "steel_strain", "end_slip", **line(0))
    left.set_xlabel(label("steel_strain", "strain of the bare bar"))
    from_zero(left)
    for k, force in enumerate(stages(MODEL_CODE, tie)):
        right.vlines(1000 * (np.arange(2**k) + 0.5) / 2**k, force / 1e3, 82.8, label=f"stage {k + 1}", **line(k))
    right.set(xlim=(0, 1000), ylim=(0, None), xlabel=label("x"), ylabel=label("force"))
    right.legend(loc="lower center", ncols=2)
    yield plot(14, figure, "Tie 1 under the Model Code law: the end slip, and where and when it cracks.")

    quantities = ("steel_strain", "slip", "bond_stress")
    for number, quantity in enumerate(quantities, 17):
        yield _along(number, quantity, {"Model Code 2010": MODEL_CODE}, campaigns)
    figure, (axes,) = panels(1, size=(4.4, 2.9))
    slip = np.linspace(0, 0.25, 300)
    for i, x in enumerate(DISTANCES):
        axes.plot(slip, stress(VARYING, slip, x), label=f"x = {x:g} mm", **line(i))
    overlay(axes, campaigns["pisa-local"], "ties", "slip", "bond_stress", 5)
    axes.set(xlabel=label("slip", "slip"), ylabel=label("bond_stress"))
    from_zero(axes)
    figure.legend(loc="outside right center")
    yield plot(20, figure, "The proposed law. Its residual stress, 0.4 of the peak, is assumed.")
    for number, quantity in enumerate(quantities, 21):
        yield _along(number, quantity, {"fixed at x = 60 mm": _frozen(60), "varying with x": VARYING}, campaigns)


PAPER = Paper(
    "Croce, Formichi and Landi (2022)",
    "Table 4 does not print the compressive strengths behind its Eurocode values. That of test 3 is the mean of tie 1's"
    " cylinders; those of tests 1 and 2 are worked back from the printed moduli, so those rows check the two columns"
    " against each other. The steel's modulus and yield stress and the choice of tension test are assumed,"
    " since the paper does not print them.",
    checks,
    plots,
    ("pisa", "pisa-local"),
    (
        Items("Figure", (13, 14), REGENERATED),
        Items("Figure", (11, 12, *range(17, 24)), WAITING, "The model is drawn."),
        Items("Figure", (3,), NO_INPUTS, "The example's materials are given only within the figure."),
        Items("Figure", (6, 9), NO_RESULT, "Measured stress-strain curves of the materials."),
        Items("Figure", (1, 2, 4, 5, 7, 8, 10, 15, 16), NO_RESULT, "Sketches and photographs."),
        Items("Table", (4,), REGENERATED, "Its Eurocode columns."),
        Items("Table", (1, 2, 3), NO_RESULT, "Inputs."),
    ),
)
