"""What the kinds share in which the measured force is the bar's own."""

from typing import Any, Protocol, TypeVar

import pandas as pd

from calib.data.prepare import keep
from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Bond
from calib.mechanics.section import Section
from calib.mechanics.specimen import Model, Number
from calib.messages import say
from calib.study.kinds.kind import Kind

STRONGEST_BOND, STRONGEST_BAR = 60.0, 5000.0  # MPa


class PulledBar(Model, Protocol):
    @property
    def section(self) -> Section: ...

    @property
    def limit(self) -> Number: ...

    def profile(self, bond: Bond, force: Any, x: Any) -> dict[str, Array]: ...


P = TypeVar("P", bound=PulledBar)


class PulledKind(Kind[P]):
    def completed(self, table: pd.DataFrame, model: P, notes: list[str], place: str) -> pd.DataFrame:
        if "force" in table or "steel_stress" not in table:
            return table
        notes.append(f"force is the bar stress times {model.section.area:g} mm².")
        return table.assign(force=table["steel_stress"] * model.section.area)

    def covered(self, rows: pd.DataFrame, model: P, notes: list[str]) -> pd.DataFrame:
        if "force" not in rows:
            return rows
        fy = model.section.yield_stress
        because = say(" (`fy` = {fy:g} MPa)", fy=fy) if fy else ""
        reason = say("past the yield force of {force:.4g} kN{because}", force=model.limit / 1e3, because=because)
        return keep(rows, rows["force"].to_numpy() <= model.limit, reason, notes, "lost")

    def limit(self, model: P) -> float:
        return float(model.limit)

    def profile(self, model: P, bond: Bond, force: Array, x: Array) -> dict[str, Array]:
        return model.profile(bond, force, x)
