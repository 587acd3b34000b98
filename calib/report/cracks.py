"""The cracks of the calibrated ties, beside those that the design codes give."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from calib.fitting.result import Result
from calib.mechanics.crack_control import Cracked, EffectiveSection, by_eurocode, by_model_code
from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Bond
from calib.mechanics.patterns import Random
from calib.mechanics.tie import Tie
from calib.report.style import COLOURS, Plot, across, dots, from_zero, label, line, literal, panels, shown
from calib.study.kinds.random_tie import BAND, grow
from calib.study.series import Series

CODES = {"Eurocode 2 (2004)": by_eurocode, "Model Code 2010": by_model_code}
SERVICE = 0.8  # the share of the largest force at which the table is made
FIGURES = 3


@dataclass
class Alike:
    """Ties that differ only in their records."""

    tie: Tie
    bond: Bond
    names: list[str] = field(default_factory=list)
    series: list[Series] = field(default_factory=list)

    @property
    def top(self) -> float:
        return max(series.end or 0.0 for series in self.series)

    @property
    def section(self) -> EffectiveSection:
        tie = self.tie
        return EffectiveSection(_cover(tie), tie.bar_diameter, tie.section.area / tie.Ac, tie.Es, tie.Ec, tie.ft)

    def model(self, force: Array) -> dict[str, Array]:
        """A row for each member of the ensemble, or one row."""
        tie = replace(self.tie, bare_length=0.0, offset=0.0)
        if isinstance(tie.cracking, Random):
            found = grow(tie, self.bond, self.top).at_force(force)
        else:
            stages = tie.stages(self.bond)
            stage = np.searchsorted(stages.opens[0], force, "right") - 1
            found = tie.at_force(self.bond, force, stages) | {"crack_spacing": 2 * stages.halves[:, stage].max(axis=2)}
        cracked = np.median(found["cracks"], axis=0) > 0
        sizes = {name: np.where(cracked, found[name], np.nan) for name in ("crack_spacing", "max_crack_width")}
        return {"crack_count": found["cracks"], "mean_strain": found["elongation"] / tie.gauge} | sizes


def _cover(tie: Tie) -> float:
    """If none is given, that of a bar in the middle of its share of the section."""
    if tie.cover is not None:
        return tie.cover
    side = math.sqrt((tie.Ac + tie.section.area) / tie.bars)
    if tie.bars == 1 and tie.concrete_area is None:
        side = tie.diameter or min(tie.width, tie.height)
    return (side - tie.bar_diameter) / 2


def cracking_ties(result: Result) -> list[Alike]:
    found: dict[Any, Alike] = {}
    for specimen, own in result.study.active:
        tie = specimen.at(result.values)
        if isinstance(tie, Tie) and specimen.cracking != "none" and tie.ft is not None:
            bond = result.study.bond(result.values, specimen)
            alike = found.setdefault((replace(tie, control=None), repr(bond.values)), Alike(tie, bond))
            alike.names.append(specimen.name)
            alike.series += own
    return list(found.values())


def table(ties: list[Alike]) -> pd.DataFrame:
    rows = []
    for alike in ties:
        force = np.array([SERVICE * alike.top])
        stress, model = force / alike.tie.section.area, alike.model(force)
        states = {"calibrated model": Cracked(*(model[name].mean(axis=0) for name in Cracked._fields))}
        for by, state in (states | {name: code(alike.section, stress) for name, code in CODES.items()}).items():
            values = {label(name): value[0] * shown(name)[0] for name, value in state._asdict().items()}
            rows.append({"Ties": ", ".join(alike.names), "By": by, "Bar stress [MPa]": stress[0]} | values)
    return pd.DataFrame(rows)


def inputs(ties: list[Alike]) -> pd.DataFrame:
    names = ["cover [mm]", "bar_diameter [mm]", "As / Ac", "Es [MPa]", "Ec [MPa]", "ft [MPa]"]
    rows = [(", ".join(alike.names), *alike.section, "cover" * (alike.tie.cover is None)) for alike in ties]
    return pd.DataFrame(rows, columns=["Ties", *names, "assumed"])


def plots(ties: list[Alike]) -> Iterator[Plot]:
    for page, alike in enumerate(ties[:FIGURES], 1):
        force = np.linspace(0, alike.top, 121)
        model, (figure, axes) = alike.model(force), panels(4)
        codes = {name: code(alike.section, force / alike.tie.section.area)._asdict() for name, code in CODES.items()}
        for one, (quantity, members) in zip(axes, model.items(), strict=True):
            _draw(one, quantity, force, members, codes, alike.series)
        axes[0].set_title(literal(", ".join(alike.names)))
        axes[0].yaxis.set_major_locator(MaxNLocator(integer=True))
        entries: dict[str, Any] = {}
        for one in axes:
            handles, names = one.get_legend_handles_labels()
            entries |= dict(zip(names, handles, strict=True))
        figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=across(5, 1.3))
        caption = "The calibrated model's cracks against force, beside the design codes'."
        yield Plot("cracks" + f"-{page}" * (page > 1), figure, caption)


def _draw(
    axes: Any, quantity: str, force: Array, members: Array, codes: dict[str, dict[str, Array]], all_series: list[Series]
) -> None:
    kilo, scale = shown("force")[0], shown(quantity)[0]
    axes.plot(force * kilo, members.mean(axis=0) * scale, label="calibrated model", **line(0))
    if len(members) > 1:
        low, high = np.quantile(members, BAND, axis=0) * scale
        axes.fill_between(force * kilo, low, high, color=COLOURS[0], alpha=0.2, linewidth=0, label="90 % of its ties")
    for i, (name, state) in enumerate(codes.items(), 1):
        if quantity in state:
            axes.plot(force * kilo, state[quantity] * scale, label=name, **line(i))
    for series in (series for series in all_series if series.quantity == quantity):
        axes.plot(series.loads * kilo, series.values * scale, label=series.origin, **dots(3))
    axes.set(xlabel=label("force"), ylabel=label(quantity))
    from_zero(axes)
    axes.set_ylim(top=1.08 * axes.dataLim.y1 if axes.dataLim.y1 > 0 else 1)
