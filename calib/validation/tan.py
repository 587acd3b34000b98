"""Tan, Hendriks, Geiker and Kanstad (2020): crack spacing and crack width under a power law."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from calib.report.style import Plot, dots, from_zero, label, line, panels
from calib.study.study import Study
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

LAW = {"name": "power", "tau_max": 5.0, "u1": 0.1, "alpha": 0.35}
# The finite-element ties, by bar and cover: the spacings that the analysis and the paper's formula gave.
SIMULATED = {(20, 40): 105, (32, 40): 109, (20, 90): 260, (32, 90): 272}
PREDICTED = {(20, 40): 224, (32, 40): 207, (20, 90): 470, (32, 90): 434}
TABLE_2 = {"Tie 4": 370, "Tie 5": 370, "S-20-40": 422, "S-32-40": 361, "S-20-90": 422, "S-32-90": 361}
TABLE_3 = {"S-20-40": 390, "S-32-40": 342, "S-20-90": 422, "S-32-90": 361}
STRESSES = (250, 400)
plot = partial(common.plot, "tan")


def _simulated(bar: int, cover: int, length: float = 3000) -> Table:
    materials = {"Es": 2e5, "Ec": 35000, "ft": 3.2, "fy": 400, "psi": 0.7, "cracking": "spacing"}
    return {"length": length, "bar_diameter": bar, "diameter": 2 * cover + bar} | materials


def _area(tie: Table) -> float:
    return tie.get("steel_area") or tie.get("bars", 1) * math.pi * tie["bar_diameter"] ** 2 / 4


def _spacing(tie: Table) -> float:
    return run(LAW, tie, 0).summary["crack_spacing"].iloc[0]


def checks(campaigns: Campaigns) -> Iterator[Check]:
    ties = campaigns["tan-ties"]
    cases = {
        "Table 1, Bresler and Bertero": (301, keys_of(campaigns["bresler-bertero"], "H")),
        "Table 1, Yannopoulos": (181, keys_of(campaigns["yannopoulos"], "pilot")),
    }
    cases |= {f"Table 1, φ{d}c{c}": (printed, _simulated(d, c)) for (d, c), printed in PREDICTED.items()}
    cases |= {f"Table 2, {name}": (printed, keys_of(ties, name)) for name, printed in TABLE_2.items()}
    for name, cover, side in ties.tables["covers"].itertuples(index=False):
        tie = {key: value for key, value in keys_of(ties, name).items() if key != "concrete_area"}
        if name in TABLE_3:
            cases[f"Table 3, {name}"] = TABLE_3[name], tie | {"width": side, "height": side, "cover": cover}
    seen: set[tuple[int, int]] = set()  # ties that differ only in their names, or in a cover that does not enter
    for item, (printed, tie) in cases.items():
        ours = _spacing(tie)
        fact = printed, round(ours)
        yield Check(f"{item}, spacing [mm]", printed, ours, basis=RESTATED if fact in seen else "")
        seen.add(fact)


def _width(axes: Any, tie: Table, i: int = 0, name: str = "model") -> None:
    rows = run(LAW, tie).table
    draw(
        axes, rows.assign(steel_stress=rows["force"] / _area(tie)), "steel_stress", "crack_width", label=name, **line(i)
    )
    axes.margins(0)


def _profiles(bar: int, cover: int) -> Iterator[tuple[str, pd.DataFrame]]:
    """A long tie just before it cracks, then half a block of the simulated spacing at two stresses."""
    long, length = _simulated(bar, cover), SIMULATED[bar, cover]
    force = 0.999 * stages(LAW, long)[0]
    yield (
        f"{force / _area(long):.0f} MPa, long tie",
        run(LAW, long, force, np.linspace(0, _spacing(long), 100)).profiles,
    )
    for level in STRESSES:
        block = _simulated(bar, cover, length) | {"cracking": "none"}
        yield f"{level} MPa", run(LAW, block, level * _area(long), np.linspace(0, length / 2, 100)).profiles


def _along(number: int, quantity: str, caption: str) -> Plot:
    figure, all_axes = panels(4)
    for axes, (bar, cover) in zip(all_axes, SIMULATED, strict=True):
        for i, (name, rows) in enumerate(_profiles(bar, cover)):
            rows = rows.assign(bond_stress=-rows["bond_stress"], concrete_strain=rows["concrete_stress"] / 35000)
            if quantity != "concrete_strain":
                draw(axes, rows, "x", quantity, label=name, **line(i))
            elif i:
                for j, (where, share) in enumerate((("at the bar", 1 / 0.7), ("mean", 1.0))):
                    scaled = rows.assign(concrete_strain=rows[quantity] * share)
                    draw(axes, scaled, "x", quantity, label=f"{name}, {where}", **line(2 * (i - 1) + j))
        axes.set(
            title=f"φ{bar}c{cover}",
            xlabel=label("x", "distance from the face"),
            xlim=(0, None),
            ylim=(0, 1.2 * axes.dataLim.y1),
        )
        axes.legend()
    return plot(number, figure, caption)


def _square_ties(study: Study) -> Plot:
    ties = {name: keys_of(study, name) | {"length": length} for name, length in TABLE_2.items()}
    figure, (left, right) = panels(2)
    _width(left, ties["Tie 4"], 0, "Ties 4 and 5")
    for i, name in enumerate(("Tie 4", "Tie 5")):
        overlay(left, study, name, "force", "crack_width", 2 + i, 1e3 / _area(ties[name]))
    widths = [series for series in study.series if series.quantity == "crack_width" and series.specimen in TABLE_3]
    for i, series in enumerate(widths):
        tie = ties[series.specimen]
        ratios = series.values / run(LAW, tie, series.loads).table["crack_width"]
        right.plot(series.loads / _area(tie), ratios, label=f"{series.specimen} ({series.origin})", **dots(i))
    if widths:
        right.axhline(1, **line(0))
        top = 1.1 * right.dataLim.y1
        right.set(xlabel=label("steel_stress"), ylabel="Measured over predicted width", ylim=(0, top))
    for i, name in enumerate(() if widths else ("S-20-40", "S-32-40")):
        _width(right, ties[name], i, f"{ties[name]['bar_diameter']} mm bars")
    for axes, title in ((left, "CEOS.fr"), (right, "Tan et al. (2018)")):
        axes.set_title(title)
        axes.legend()
    without = " The paper's (b) divides measured widths by these; it is drawn so once they are supplied."
    return plot(12, figure, "Crack widths of the square ties." + ("" if widths else without))


def _law() -> Plot:
    figure, (axes,) = panels(1)
    slip = 0.3 * np.linspace(0, 1, 200) ** 2
    axes.plot(slip, stress(LAW, slip), **line(0))
    axes.set(xlabel=label("slip", "slip"), ylabel=label("bond_stress"))
    from_zero(axes)
    return replace(
        plot(0, figure, ""),
        name="tan-law",
        caption="Figure 4. The law, with 5 MPa at 0.1 mm and the exponent 0.35.",
    )


def plots(campaigns: Campaigns) -> Iterator[Plot]:
    yield _law()
    notched, short = keys_of(campaigns["bresler-bertero"], "H"), keys_of(campaigns["yannopoulos"], "short")
    figure, (left, right) = panels(2)
    supplied = [series.at["force"] for series in campaigns["bresler-bertero"].series]
    for i, force in enumerate(np.unique(supplied[0]) if supplied else np.array([50, 100, 200, 275]) * 548):
        rows = run(LAW, notched, force, np.linspace(0, 406.4, 401)).profiles
        draw(left, rows, "x", "steel_strain", label=f"{force / 548:.0f} MPa", **line(i))
    overlay(left, campaigns["bresler-bertero"], "H", "x", "steel_strain")
    left.set(title="Bresler and Bertero", ylim=(0, 1.3 * left.dataLim.y1))
    left.legend(ncols=3, loc="upper center", columnspacing=0.8)
    _width(right, short)
    overlay(right, campaigns["yannopoulos"], "short", "force", "crack_width", x_scale=1e3 / _area(short))
    right.set_title("Yannopoulos")
    right.legend()
    yield plot(8, figure, "Steel strains, at chosen bar stresses unless curves are supplied, and crack widths.")
    yield _along(9, "steel_strain", "Steel strains just before cracking, and at 250 and 400 MPa.")

    for number, spacings, more, lengths in (
        (10, SIMULATED, {}, "simulated spacing"),
        (11, PREDICTED, {"Yannopoulos": short | {"length": 181}}, "predicted spacing; a drop is a new crack"),
    ):
        cases = more | {f"φ{d}c{c}": _simulated(d, c, length) for (d, c), length in spacings.items()}
        figure, all_axes = panels(len(cases))
        for axes, (name, tie) in zip(all_axes, cases.items(), strict=True):
            _width(axes, tie)
            axes.set_title(f"{name}, {tie['length']} mm")
        yield plot(number, figure, f"Crack widths of blocks as long as the {lengths}. The highest stress is chosen.")

    yield _square_ties(campaigns["tan-ties"])
    yield _along(13, "bond_stress", "The bond stresses that go with Figure 9.")
    yield _along(14, "concrete_strain", "The concrete strains that go with Figure 9.")


PAPER = Paper(
    "Tan, Hendriks, Geiker and Kanstad (2020)",
    "Table 1 follows on the net concrete area, Tables 2 and 3 on the gross area; that one choice for each table was"
    " made to match. The four φ ties are finite-element models, not tests; their class C35 is taken as ft = 3.2 MPa and"
    " Ec = 35000 MPa.",
    checks,
    plots,
    ("bresler-bertero", "yannopoulos", "tan-ties"),
    (
        Items("Figure", (4, 9, 10, 11, 13, 14), REGENERATED, "Without the finite-element curves."),
        Items("Figure", (8, 12), WAITING, "The model is drawn."),
        Items("Figure", (1, 2, 3, 5, 6, 7), NO_RESULT, "Sketches, and another paper's finite-element model."),
        Items("Table", (1, 2, 3), REGENERATED),
    ),
)
