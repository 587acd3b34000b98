"""What the digitizer saves is what the papers' campaigns read. The points are made up, and only their way is tested."""

from dataclasses import replace

import pytest

import calib
from calib.app.figures import Scale
from calib.app.tracing import Marks, Tracing
from calib.study.loading import descriptions

SLOTS = {(name, slot.x, slot.y): slot for name, document in descriptions().items() for slot in document.missing}
ENDS = {"x": 100, "steel_stress": 200, "force": 10, "bond_stress": 5, "elongation": 0.5, "‰": 0.5, "um/m": 500}


def fill(slot, folder):
    x, y = (Scale(*axis, 0, ENDS.get(axis[0], ENDS.get(axis[1], 0.1))) for axis in (slot.x, slot.y))
    tracing = Tracing(x=x, y=y, source="made up")
    marks = Marks(((0, 100), (100, 100), (0, 100), (0, 0)), added=tuple((10 * i, 100 - 9 * i) for i in range(1, 11)))
    tracing.mark(marks)
    if tracing.levels:
        tracing.level, second = ("15 mm", "30 mm") if tracing.levels == ("x",) else ("10 kN", "20 kN")
        tracing.keep_curve()
        tracing.mark(replace(tracing.marks, added=marks.added))
        tracing.level = second
    (folder / f"{slot.name}.csv").write_bytes(tracing.csv())
    return tracing


@pytest.mark.parametrize(("campaign", "slot"), [(key[0], slot) for key, slot in SLOTS.items()])
def test_each_kind_of_slot_can_be_filled(campaign, slot, tmp_path):
    tracing = fill(slot, tmp_path)
    rows = calib.load(campaign, data=tmp_path).data.query("origin == 'digitized'")
    assert len(rows) == (20 if tracing.levels else 10) and set(rows["specimen"]) == {slot.specimen}
    in_base_units = {"kN": 1e3, "‰": 1e-3, "um/m": 1e-6}.get(slot.y[1], 1)
    assert rows[slot.y[0]].max() == pytest.approx(0.9 * tracing.y.second * in_base_units)
