"""Likely causes of a wrong result that show before any fit. They are named ahead of what only follows from them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from calib.data.remarks import Cause, Remark
from calib.mechanics.specimen import Model
from calib.messages import listing, say
from calib.study.kinds.kind import Kind
from calib.study.series import FEW_POINTS, Series

ALIKE = 1e-3  # of the largest value. A copy that was rounded differs by less; no two tests agree so well throughout


def wrong_units(rows: pd.DataFrame, kind: Kind, model: Model, place: str) -> Iterator[Cause]:
    """The first column whose size is implausible. The force is checked first, as the others' limits follow from it."""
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


def identical_records(all_series: list[Series]) -> Iterator[Cause]:
    """Specimens with the same readings, in whatever order, units and number of digits their files have them."""
    by_shape: dict[Any, list[tuple[float, str, Any]]] = {}
    for series in all_series:
        if series.origin != "published model" and not series.counts and len(np.unique(series.values)) >= FEW_POINTS:
            readings = np.sort([series.values, *series.at.values()])
            entry = float(readings[0].sum()), series.specimen, readings
            by_shape.setdefault((series.signature, len(series.values)), []).append(entry)
    copies: dict[str, dict[str, None]] = {}  # for each specimen, the set that it belongs to
    for own in by_shape.values():
        own.sort(key=lambda entry: entry[0])  # so that copies are close neighbours
        for i, (total, name, readings) in enumerate(own):
            room = ALIKE * np.abs(readings).max(axis=1, keepdims=True)
            for other_total, other, others in own[i + 1 : i + 6]:
                close = other_total - total <= room[0, 0] * readings.shape[1]
                if close and other != name and (np.abs(others - readings) <= room).all():
                    same = copies.get(name, {name: None}) | copies.get(other, {other: None})
                    copies |= dict.fromkeys(same, same)
    for names in dict.fromkeys(tuple(sorted(same)) for same in copies.values()):
        text = (
            f"Specimens {listing(names)} have identical readings, so one test is probably counted more than once. That"
            " shifts the result and hides scatter. Check which file each of them names, and keep the test once."
        )
        yield Cause.of("identical_records", text)
