"""What the kinds share in which the measured force is the bar's own: ties and bond tests."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Protocol, TypeVar

import pandas as pd

from calib.data.prepare import keep
from calib.kinds.kind import Kind, Records
from calib.mechanics.specimen import ES, Model, Number, Section
from calib.messages import say
from calib.unknowns import Unknown

STRONGEST_BOND = 60.0  # MPa
ONE_BAR = "a one-dimensional bar, whose slip equation was solved along its length"
STRONGEST_BAR = 5000.0  # MPa


class PulledBar(Model, Protocol):
    @property
    def section(self) -> Section: ...

    @property
    def limit(self) -> Number: ...


P = TypeVar("P", bound=PulledBar)


def lacks_perimeter(model: Any) -> bool:
    return model.perimeter is None and model.bar_diameter is None


class PulledBarRecords(Records[P]):
    def stressed_area(self, model: P) -> float:
        """The measured force over the bar's stress, in mm²."""
        return float(model.section.area)

    def as_read(self, model: P, free: Mapping[str, Unknown]) -> P:
        """A modulus that is fitted is taken as steel's, so that its start has no say in what is read."""
        model = super().as_read(model, free)
        return replace(model, Es=ES.typical) if "Es" in free else model

    def completed(self, table: pd.DataFrame, model: P, notes: list[str], place: str) -> pd.DataFrame:
        if "force" in table or "steel_stress" not in table:
            return table
        area = self.stressed_area(model)
        notes.append(f"force is the bar stress times {area:g} mm².")
        return table.assign(force=table["steel_stress"] * area)

    def covered(self, rows: pd.DataFrame, model: P, notes: list[str]) -> pd.DataFrame:
        if "force" not in rows:
            return rows
        section = model.section
        limit = model.limit / 1e3
        if section.yield_stress is None or section.ultimate_stress is not None:
            reason = say("past the bar's strength of {force:.4g} kN", force=limit)
        else:
            reason = say(
                "past the yield force of {force:.4g} kN (`fy` = {fy:g} MPa)", force=limit, fy=section.yield_stress
            )
        return keep(rows, rows["force"].to_numpy() <= model.limit, reason, notes, "lost")


class PulledBarKind(Kind[P]):
    def limit(self, model: P) -> float:
        return float(model.limit)

    def bar_stress(self, model: P, force: float) -> float:
        return float(force / model.section.area)

    def has_bond_flow(self, model: P) -> bool:
        return lacks_perimeter(model)
