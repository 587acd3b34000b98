"""Karinski, Yankelevsky and Feldgun (2022): the linear and the bilinear law in a cracking tie."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.optimize import brentq

from calib.report.style import Plot, from_zero, label, line, panels
from calib.validation import common
from calib.validation.common import (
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

S1 = 0.023
LINEAR, BILINEAR = {"name": "linear", "A1": 174}, {"name": "bilinear", "A1": 174, "A2": 29, "S1": S1}
LAWS = {"linear": LINEAR, "bilinear": BILINEAR}
ELASTIC = {"length": 1500, "bar_diameter": 10, "concrete_area": 7775, "Es": 210000, "Ec": 30000, "ft": 2.5}
TIE = ELASTIC | {"fy": 510}  # the paper's "about 40 kN"
TABLE_1 = {"linear": (20.81, 20.85, 22.11, 31.18), "bilinear": (20.81, 20.87, 23.32, 57.99)}
STRESSES = ("bond_stress", "slip", "concrete_stress", "steel_stress")
DISPLACEMENTS = ("steel_displacement", "concrete_displacement")
plot = partial(common.plot, "karinski")


def _block(half: float) -> Table:
    return ELASTIC | {"length": 2 * half, "cracking": "none"}


def _cracking_force(law: Table, half: float) -> float:
    found = run(law, ELASTIC | {"length": 2 * half}, 1.5e5).summary["cracking_forces"].iloc[0]
    return found[0] / 1e3 if found else np.nan


def _end_of_linear_range(half: float) -> float:
    return S1 / run(LINEAR, _block(half), 1e3).table["end_slip"][0]


def _boundary(half: float, forces: np.ndarray) -> list[float]:
    """Where the slip reaches S1, over the half-length."""
    share = np.linspace(0, 1, 201)
    along = run(BILINEAR, _block(half), forces, half * (1 + share)).profiles
    return [np.interp(S1, rows["slip"], share) for _, rows in along.groupby("force")]


def checks(campaigns: Campaigns) -> Iterator[Check]:
    for name, printed in TABLE_1.items():
        ours = run(LAWS[name], ELASTIC, 6e4).summary["cracking_forces"].iloc[0]
        for k, value in enumerate(printed):
            yield Check(f"Table 1, {name}, stage {k + 1} [kN]", value, ours[k] / 1e3)
    limit = brentq(lambda force: run(BILINEAR, TIE, force).table["end_slip"][0] - S1, 1e3, 2e4)
    yield Check("End of the linear range [kN]", 7.2, limit / 1e3)
    for name, count in (("linear", 15), ("bilinear", 7)):
        cracks = run(LAWS[name], TIE, 4e4).table["cracks"][0]
        yield Check(f"Cracks at yield, {name}", count, cracks, "It follows from Table 1.", basis=RESTATED)
    prism = keys_of(campaigns["mirza"], "prism")
    halved = stages(BILINEAR, prism | {"length": prism["length"] / 2})[1] / 1e3
    reason = (
        f"The paper calls 838 mm the half-length. Read as the full length, it gives {halved:.1f} kN; that this is meant"
        " is a conjecture."
    )
    yield Check("Mirza's prism, second stage [kN]", 60, stages(BILINEAR, prism)[1] / 1e3, reason, -22.4)


def _along(number: int, force: float, quantities: tuple[str, ...], when: str) -> Plot:
    figure, all_axes = panels(len(quantities))
    for i, (name, law) in enumerate(LAWS.items()):
        rows = run(law, TIE, force, np.linspace(750 + 1e-6, 1500, 1501)).profiles
        for axes, quantity in zip(all_axes, quantities, strict=True):
            draw(axes, rows.assign(x=rows["x"] - 750), "x", quantity, label=name, **line(i))
            axes.set_xlabel(label("x", "distance from the middle"))
    figure.legend(*all_axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return plot(number, figure, f"Half the tie at {force / 1e3:g} kN, {when}.")


def _elongation(axes: object, tie: Table, forces: np.ndarray | None = None) -> None:
    for i, (name, law) in enumerate(LAWS.items()):
        draw(axes, run(law, tie, forces).table, "elongation", "force", label=name, **line(i))


def plots(campaigns: Campaigns) -> Iterator[Plot]:
    figure, (axes,) = panels(1)
    slip = np.linspace(0, 0.15, 301)
    for i, (name, law) in enumerate(LAWS.items()):
        axes.plot(slip, stress(law, slip), label=name, **line(i))
    axes.set(xlabel=label("slip", "slip"), ylabel=label("bond_stress"), xlim=(0, 0.15), ylim=(0, 10))
    axes.legend()
    yield plot(2, figure, "The two laws, with the values of the paper's example.")

    halves = np.geomspace(60, 750, 60)
    cracking = {name: [_cracking_force(law, half) for half in halves] for name, law in LAWS.items()}
    figure, (axes,) = panels(1)
    axes.plot(halves, cracking["linear"], label="cracking, linear law", **line(0))
    axes.plot(halves, [_end_of_linear_range(half) for half in halves], label="end slip reaches S1", **line(1))
    axes.set(xlabel="Half-length [mm]", ylabel=label("force"), xlim=(0, None), ylim=(0, None))
    axes.legend()
    yield plot(4, figure, "The cracking force, and the end of the linear range.")

    figure, (axes,) = panels(1)
    _elongation(axes, TIE, np.linspace(0, 20.8e3, 60))
    from_zero(axes)
    axes.legend()
    yield plot(5, figure, "Elongation up to the first crack.")
    quantities = (*DISPLACEMENTS, "steel_stress", "concrete_stress", "slip", "bond_stress")
    yield _along(6, 20.8e3, quantities, "just before the first crack (chosen: the text says about 270 MPa)")

    figure, both = panels(2)
    for axes, shortest in zip(both, (0, 200), strict=True):
        for i, (name, curve) in enumerate(cracking.items()):
            axes.plot(halves[halves > shortest], np.array(curve)[halves > shortest], label=name, **line(i))
        axes.set(xlabel="Half-length [mm]", ylabel=label("cracking_force"))
        axes.legend()
    yield plot(7, figure, "The cracking force against the half-length: all of it, and above 200 mm.")

    for number, campaign, groups in ((8, "rizkalla", [["2", "7"]]), (9, "mirza", [["cylinder"], ["prism"]])):
        figure, all_axes = panels(len(groups))
        for axes, names in zip(all_axes, groups, strict=True):
            _elongation(axes, keys_of(campaigns[campaign], names[0]) | {"fy": 500 if number == 8 else 250})
            for i, name in enumerate(names):
                overlay(axes, campaigns[campaign], name, "elongation", "force", 2 + i)
            axes.set_title(f"{campaign.title()}: {' and '.join(names)}")
            from_zero(axes)
            axes.legend()
        yield plot(
            number, figure, f"Force and elongation, up to a chosen bar stress of {500 if number == 8 else 250} MPa."
        )

    figure, both = panels(2)
    for axes in both:
        _elongation(axes, TIE)
        axes.legend()
    from_zero(both[0])
    both[1].set(xlim=(0.2, 0.9), ylim=(20.6, 21.2))
    yield plot(10, figure, "Elongation through the cracking stages, and the first two stages enlarged.")
    yield _along(11, 20.84e3, STRESSES, "after the first stage")
    yield _along(12, 20.84e3, DISPLACEMENTS, "after the first stage (the load is chosen as in Figure 11)")
    yield _along(13, 20.9e3, STRESSES, "after the second stage")
    yield _along(14, 23.36e3, STRESSES, "after the third stage")
    yield _along(15, 40e3, STRESSES, "at yield")

    figure, (left, right) = panels(2)
    forces, loads, halves = np.linspace(2e3, 4e4, 77), np.array([1e4, 2e4, 3e4, 4e4]), np.geomspace(10, 750, 50)
    for i, half in enumerate(750 / 2 ** np.arange(4)):
        left.plot(forces / 1e3, _boundary(half, forces), label=f"L = {half:.4g} mm", **line(i))
    for i, shares in enumerate(np.transpose([_boundary(half, loads) for half in halves])):
        right.plot(halves, shares, label=f"{loads[i] / 1e3:g} kN", **line(i))
    for axes, name in ((left, label("force")), (right, "Half-length L [mm]")):
        axes.set(xlabel=name, ylabel="First zone's share of L", ylim=(0, 1.05))
        axes.legend()
    yield plot(16, figure, "The boundary between the two zones of the bilinear law. The loads in (b) are chosen.")


PAPER = Paper(
    "Karinski, Yankelevsky and Feldgun (2022)",
    "Table 1 follows from the unrounded reinforcement ratio. The yield stress of the example is taken as 510 MPa.",
    checks,
    plots,
    ("rizkalla", "mirza"),
    (
        Items("Figure", (2, 4, 5, 6, 7, *range(10, 17)), REGENERATED),
        Items("Figure", (8, 9), WAITING, "The model is drawn."),
        Items("Figure", (1, 3), NO_RESULT, "The Model Code's law, and a sketch."),
        Items("Table", (1,), REGENERATED),
    ),
)
