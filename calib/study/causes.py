"""Likely causes of a wrong result that show before any fit. They are named ahead of what only follows from them."""

from collections.abc import Iterator

import pandas as pd

from calib.data.remarks import Cause, Remark
from calib.mechanics.specimen import Model
from calib.messages import say
from calib.study.kinds.kind import Kind


def wrong_units(rows: pd.DataFrame, kind: Kind, model: Model, place: str) -> Iterator[Cause]:
    """The force comes first, since the limits of the others follow from it."""
    for name in sorted(rows.columns, key=lambda name: name != "force"):
        size = float(rows[name].quantile(0.98 if name == "steel_strain" else 1))
        limits = kind.plausible(name, rows, model)
        if limits is None or not size > 0 or limits[0] <= size <= limits[1]:
            continue
        small, is_force = bool(size < limits[0]), name == "force" or "peak" in name
        unit = "N" if is_force else "" if name == "steel_strain" else "mm"
        guess = {"N": ("N", "kN"), "mm": ("um", "m"), "": ("um/m", "-")}[unit][small]
        text = say(
            "{place}: check the unit of {name!k}. Its largest value, {size}, is far too {fault} for this specimen. If"
            " the cells are in {guess}, mend the header.",
            f'or give units = {{ {name} = "{guess}" }}.',
            place=place,
            name=name,
            size=f"{size:.4g} {unit}".strip(),
            fault="small" if small else "large",
            guess=guess,
        )
        yield Cause.of("units", text)
        return


def lost_points(notes: list[str], count: int, left: int, place: str) -> Iterator[Cause]:
    """If fewer than half of a series' rows are left, by the largest loss that its record does not account for."""
    losses = [note for note in notes if isinstance(note, Remark) and note.code == "lost"]
    if sum(loss.lost for loss in losses) > max(left, 0.3 * count, 3):
        reason = max(losses, key=lambda loss: loss.lost).reason
        text = "{place}: {lost:,} of {count:,} points are left out, most of them {reason}. Check that this is meant."
        yield Cause.of("lost_points", say(text, place=place, lost=count - left, count=count, reason=reason))
