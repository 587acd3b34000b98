"""What the digitizer saves is what the papers' campaigns read. The points are made up, and only their way is tested."""

import pytest

import calib
from calib.app.digitizer import slots
from calib.app.digitizer.figures import Scale
from calib.app.digitizer.tracing import FigureWork, Marks, as_csv
from calib.study.loading import descriptions

SLOTS = {(name, slot.x, slot.y): slot for name, document in descriptions().items() for slot in document.missing}
ENDS = {"x": 100, "steel_stress": 200, "force": 10, "bond_stress": 5, "elongation": 0.5, "‰": 0.5, "um/m": 500}
TICKS = (0, 100), (100, 100), (0, 100), (0, 0)
POINTS = tuple((10 * i, 100 - 9 * i) for i in range(1, 11))


def work_for(slot, top=None):
    x, y = (Scale(*axis, 0, ENDS.get(axis[0], ENDS.get(axis[1], 0.1))) for axis in (slot.x, slot.y))
    y = Scale(*slot.y, 0, top) if top else y
    if not (levels := FigureWork(x=x, y=y).levels):
        return FigureWork(Marks(TICKS, added=POINTS), x, y)
    first, second = ("15 mm", "30 mm") if levels == ("x",) else ("10 kN", "20 kN")
    return FigureWork(Marks(TICKS, added=POINTS, earlier=((first, POINTS),)), x, y, level=second)


@pytest.mark.parametrize(("campaign", "slot"), [(key[0], slot) for key, slot in SLOTS.items()])
def test_each_kind_of_slot_can_be_filled(campaign, slot, tmp_path):
    work = work_for(slot)
    assert not slots.questions(slot, as_csv(work, "made up"), tmp_path)
    rows = calib.load(campaign, data=tmp_path).data.query("origin == 'digitized'")
    assert len(rows) == (20 if work.levels else 10) and set(rows["specimen"]) == {slot.specimen}
    in_base_units = {"kN": 1e3, "‰": 1e-3, "um/m": 1e-6}.get(slot.y[1], 1)
    assert rows[slot.y[0]].max() == pytest.approx(0.9 * work.y.second * in_base_units)


@pytest.mark.parametrize(
    ("campaign", "top", "words"),
    [("elfgren", 300, "1343 MPa"), ("rizkalla", 100, "beyond its strength"), ("yannopoulos", 55, "49.5 mm wide")],
)
def test_a_curve_that_its_specimen_cannot_have_given_is_questioned(campaign, top, words, tmp_path):
    slot = descriptions()[campaign].missing[0]
    assert words in " ".join(slots.questions(slot, as_csv(work_for(slot, top), "made up"), tmp_path))


def test_every_paper_can_be_recognised():
    assert slots.TITLES.keys() == {slot.paper for slot in slots.all_slots().values()}
