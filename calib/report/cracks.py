"""The cracks of the calibrated ties, beside those that the design codes give."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from calib.fitting.result import Result
from calib.mechanics.crack_control import Cracked, by_eurocode, by_model_code
from calib.mechanics.kernels.compiler import Array
from calib.report.style import COLOURS, Plot, across, dots, from_zero, label, line, literal, panels, shown
from calib.study.bands import band
from calib.study.kinds.forecast import PREDICTED
from calib.study.kinds.kind import Cracking
from calib.study.series import Series

CODES = {"Eurocode 2 (2004)": by_eurocode, "Model Code 2010": by_model_code}
SERVICE = 0.8  # the share of the largest force at which the table is made
FIGURES = 3


@dataclass
class Alike:
    """Members that differ only in their records."""

    cracking: Cracking
    names: list[str] = field(default_factory=list)
    series: list[Series] = field(default_factory=list)

    @property
    def top(self) -> float:
        return max(series.end or 0.0 for series in self.series)

    def model(self, force: Array) -> dict[str, Array]:
        """A row for each member of the ensemble, or one row."""
        return self.cracking.response(force, self.top)

    def codes(self, force: Array) -> dict[str, Cracked]:
        return {name: code(self.cracking.section, force / self.cracking.bar_area) for name, code in CODES.items()}


def cracking_ties(result: Result) -> list[Alike]:
    found: dict[Any, Alike] = {}
    for specimen, own in result.study.active:
        if cracking := specimen.kind.cracking(specimen.at(result._law.values), result._law.median(specimen)):
            alike = found.setdefault(cracking.identity, Alike(cracking))
            alike.names.append(specimen.name)
            alike.series += own
    return list(found.values())


def table(ties: list[Alike]) -> pd.DataFrame:
    rows = []
    for alike in ties:
        force = np.array([SERVICE * alike.top])
        stress, model = force / alike.cracking.bar_area, alike.model(force)
        states = {"calibrated model": Cracked(*(model[name].mean(axis=0) for name in Cracked._fields))}
        for by, state in (states | alike.codes(force)).items():
            values = {label(name): value[0] * shown(name)[0] for name, value in state._asdict().items()}
            rows.append({"Ties": ", ".join(alike.names), "By": by, "Bar stress [MPa]": stress[0]} | values)
    return pd.DataFrame(rows)


def inputs(ties: list[Alike]) -> pd.DataFrame:
    names = ["cover [mm]", "bar_diameter [mm]", "As / Ac", "Es [MPa]", "Ec [MPa]", "ft [MPa]"]
    rows = [(", ".join(alike.names), *alike.cracking.section, alike.cracking.assumed) for alike in ties]
    return pd.DataFrame(rows, columns=["Ties", *names, "assumed"])


def plots(ties: list[Alike]) -> Iterator[Plot]:
    for page, alike in enumerate(ties[:FIGURES], 1):
        force = np.linspace(0, alike.top, 121)
        model, (figure, axes) = alike.model(force), panels(4)
        codes = {name: state._asdict() for name, state in alike.codes(force).items()}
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
        low, high = band(members, PREDICTED) * scale
        axes.fill_between(force * kilo, low, high, color=COLOURS[0], alpha=0.2, linewidth=0, label="90 % of its ties")
    for i, (name, state) in enumerate(codes.items(), 1):
        if quantity in state:
            axes.plot(force * kilo, state[quantity] * scale, label=name, **line(i))
    for series in (series for series in all_series if series.quantity == quantity):
        axes.plot(series.loads * kilo, series.values * scale, label=series.origin, **dots(3))
    axes.set(xlabel=label("force"), ylabel=label(quantity))
    from_zero(axes)
    axes.set_ylim(top=1.08 * axes.dataLim.y1 if axes.dataLim.y1 > 0 else 1)
