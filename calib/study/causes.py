"""Likely causes of a wrong result that show before any fit. They are named ahead of what only follows from them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from calib.data.remarks import Cause, Remark
from calib.mechanics.beam import Beam
from calib.mechanics.pullout import Pullout
from calib.mechanics.specimen import Model
from calib.mechanics.tie import Tie

STRONGEST_BOND, STRONGEST_BAR = 60.0, 5000.0  # MPa


def _plausible(name: str, rows: pd.DataFrame, model: Model) -> tuple[float, float] | None:
    """The range of a column's largest value, outside which no such specimen was tested. It is wide on purpose."""
    force = rows["force"].max() if "force" in rows else 0.0
    if name == "force" and isinstance(model, Pullout):
        area = model.bond_area
        return min(0.1 * area, 5 * model.section.area), min(
            3 * STRONGEST_BOND * area, STRONGEST_BAR * model.section.area
        )
    if name == "force" and isinstance(model, Tie):
        return 3 * model.section.area, STRONGEST_BAR * model.section.area
    if name in ("force", "first_peak", "second_peak") and isinstance(model, Beam):
        section = model.width * model.depth**2 / (1.5 * model.span)
        return 0.05 * section, 200 * section
    if name == "elongation" and isinstance(model, Tie):
        return 0.1 * force * model.gauge / (model.section.stiffness + model.Ec * model.Ac), 0.3 * model.gauge
    if name in ("slip", "free_slip") and isinstance(model, Pullout) and "x" not in rows:
        # The strongest bond still lets the loaded end slip; the free end moves once the force has levelled off.
        least = (force / model.section.area) ** 2 * model.bar_diameter / (8 * model.Es * STRONGEST_BOND) / 2
        late = rows["force"][rows[name] > rows[name].max() / 2]
        return max(least * (name == "slip"), 0.03 * (late.max() < 0.9 * force)), 60.0
    return {"steel_strain": (3e-6, 0.25), "cmod": (0.005, 60.0), "crack_width": (0.002, 20.0)}.get(name)


def wrong_units(rows: pd.DataFrame, model: Model, place: str) -> Iterator[Cause]:
    """The force comes first, since the limits of the others follow from it."""
    for name in sorted(rows.columns, key=lambda name: name != "force"):
        size, limits = float(rows[name].quantile(0.98 if name == "steel_strain" else 1)), _plausible(name, rows, model)
        if limits is None or not size > 0 or limits[0] <= size <= limits[1]:
            continue
        small, is_force = bool(size < limits[0]), name == "force" or name.endswith("peak")
        unit = "N" if is_force else "" if name == "steel_strain" else "mm"
        guess = {"N": ("N", "kN"), "mm": ("um", "m"), "": ("um/m", "-")}[unit][small]
        yield Cause.of(
            "units",
            f"{place}: check the unit of {name}. Its largest value, {f'{size:.4g} {unit}'.strip()}, is far too"
            f" {'small' if small else 'large'} for this specimen. If the cells are in {guess}, mend the header, or give"
            f' units = {{ {name} = "{guess}" }}.',
        )
        return


def lost_points(notes: list[str], count: int, left: int, place: str) -> Iterator[Cause]:
    """If fewer than half of a series' rows are left, by the largest loss that its record does not account for."""
    losses = [note for note in notes if isinstance(note, Remark) and note.code == "lost"]
    if sum(loss.lost for loss in losses) > max(left, 0.3 * count, 3):
        reason = max(losses, key=lambda loss: loss.lost).partition(", ")[2].rpartition(": row")[0]
        text = (
            f"{place}: {count - left:,} of {count:,} points are left out, most of them {reason}. Check that this"
            " is meant."
        )
        yield Cause.of("lost_points", text)


def is_bar_stress(values: Any) -> bool:
    return bool(np.nanmax(np.abs(values)) > STRONGEST_BOND)
