"""What the kinds share in which the measured force is the bar's own."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Protocol, TypeVar

import pandas as pd

from calib.data.prepare import keep
from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Bond
from calib.mechanics.section import Section
from calib.mechanics.specimen import ES, Model, Number
from calib.messages import say
from calib.study.kinds.kind import Kind
from calib.study.unknown import Unknown

STRONGEST_BOND, STRONGEST_BAR = 60.0, 5000.0  # MPa


class PulledBar(Model, Protocol):
    @property
    def section(self) -> Section: ...

    @property
    def limit(self) -> Number: ...

    def profile(self, bond: Bond, force: Any, x: Any) -> dict[str, Array]: ...


P = TypeVar("P", bound=PulledBar)


class PulledKind(Kind[P]):
    def area(self, model: P) -> float:
        """The measured force over the bar's stress."""
        return float(model.section.area)

    def has_bond_flow(self, model: Any) -> bool:
        return model.perimeter is None and model.bar_diameter is None

    def as_read(self, model: P, free: Mapping[str, Unknown]) -> P:
        """A modulus that is fitted is taken as steel's, so that its start has no say in what is read."""
        return replace(super().as_read(model, free), **({"Es": ES.typical} if "Es" in free else {}))

    def completed(self, table: pd.DataFrame, model: P, notes: list[str], place: str) -> pd.DataFrame:
        if "force" in table or "steel_stress" not in table:
            return table
        notes.append(f"force is the bar stress times {self.area(model):g} mm².")
        return table.assign(force=table["steel_stress"] * self.area(model))

    def covered(self, rows: pd.DataFrame, model: P, notes: list[str]) -> pd.DataFrame:
        if "force" not in rows:
            return rows
        fy = model.section.yield_stress
        reason = say("past the yield force of {force:.4g} kN (`fy` = {fy:g} MPa)", force=model.limit / 1e3, fy=fy or 0)
        if fy is None or model.section.ultimate_stress is not None:
            reason = say("past the bar's strength of {force:.4g} kN", force=model.limit / 1e3)
        return keep(rows, rows["force"].to_numpy() <= model.limit, reason, notes, "lost")

    def limit(self, model: P) -> float:
        return float(model.limit)

    def profile(self, model: P, bond: Bond, force: Array, x: Array) -> dict[str, Array]:
        return model.profile(bond, force, x)
