"""Preloads, holds and reversed cycles. All records are synthetic."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import calib
from benchmarks import real_shapes
from tests.helpers import codes

AREA = np.pi * 16 * 80
STRESS = real_shapes.ribbed_bar(np.random.default_rng(4)).stress
SLIP = 10 * np.linspace(0, 1, 1200) ** 2
FORCE = AREA * STRESS(SLIP) * (SLIP > 0)
TIME = np.linspace(0, 600, 1200)
PEAK = FORCE.max()


def cube(folder, time, slip, force, name="S", **options):
    rng = np.random.default_rng(len(time) + sum(name.encode()))
    rows = time, slip + 5e-4 * rng.standard_normal(len(time)), force + 0.001 * PEAK * rng.standard_normal(len(time))
    file = folder / f"{name}.csv"
    header = "# synthetic\ntime [s],free slip [mm],force [N]"
    np.savetxt(file, np.transpose(rows), delimiter=",", header=header, comments="")
    keys = {"name": name, "kind": "pullout", "bar_diameter": 16, "bond_length": 80, "Es": 2e5}
    return keys | {"data": [{"file": str(file)} | options]}


def study(*specimens):
    return {"law": {"name": "mc2010"}, "specimen": list(specimens)}


def read(specimen):
    """The largest slip that is fitted, and the codes of the warnings."""
    loaded = calib.load(study(specimen))
    found = {
        note.code for notes in loaded.specimens[0].record.notes.values() for note in notes if hasattr(note, "code")
    }
    return loaded.data["free_slip"].max(), found & {"sustained_load", "cycles"}


def interrupted(row, seconds, slip, force):
    """The test with these rows put in after one of its own, and then going on from where they end."""
    later = slip[-1] < SLIP
    time = np.r_[TIME[:row], TIME[row] + seconds, TIME[later] + seconds[-1] + 1]
    return time, np.r_[SLIP[:row], slip, SLIP[later]], np.r_[FORCE[:row], force, FORCE[later]]


@given(st.integers(70, 200), st.floats(2e3, 1e7), st.integers(2, 500), st.booleans())
def test_a_sustained_load_ends_the_first_loading(tmp_path_factory, row, duration, rows, relaxes):
    seconds = np.r_[0, np.geomspace(1, duration, rows)]
    effect = np.log1p(seconds) / np.log1p(duration) if rows > 20 else seconds / duration
    slip, force = SLIP[row] * (1 + 1.5 * effect * (not relaxes)), FORCE[row] * (1 - 0.3 * effect * relaxes)
    last, found = read(cube(tmp_path_factory.mktemp("hold"), *interrupted(row, seconds, slip, force)))
    assert found == {"sustained_load"} and 0.6 * SLIP[row] < last < 1.4 * SLIP[row]


@pytest.mark.parametrize("envelope", [None, True, False])
def test_reversed_cycles_end_the_first_loading(envelope, tmp_path):
    phase = np.linspace(0, 6 * np.pi, 600)
    cycles = interrupted(400, np.linspace(0, 300, 600), SLIP[400] * np.cos(phase), FORCE[400] * np.cos(phase) ** 3)
    specimen = cube(tmp_path, *cycles, envelope=envelope)
    if envelope is False:
        assert read(specimen) == (pytest.approx(10, rel=0.01), set())
    else:
        assert read(specimen) == (pytest.approx(SLIP[400], rel=0.01), {"cycles"})
        assert "cycles" in codes(calib.fit(study(specimen)))


@pytest.mark.parametrize("case", ["slow", "short pause", "left under load", "left unloaded", "long rest"])
def test_a_sound_test_is_not_cut(case, tmp_path):
    after = np.linspace(1, 2e4, 300)
    rows = {
        "slow": (100 * TIME, SLIP, FORCE),
        "short pause": interrupted(150, np.arange(200.0), SLIP[150] * np.linspace(1, 1.1, 200), FORCE[[150] * 200]),
        "left under load": (np.r_[TIME, 600 + after], np.r_[SLIP, [10] * 300], np.r_[FORCE, FORCE[[-1] * 300]]),
        "left unloaded": (np.r_[TIME, 600 + after], np.r_[SLIP, [10] * 300], np.r_[FORCE, [0] * 300]),
        "long rest": (np.r_[after, 2e4 + TIME + 1], np.r_[[0] * 300, SLIP], np.r_[[0] * 300, FORCE]),
    }[case]
    assert read(cube(tmp_path, *rows)) == (pytest.approx(10, rel=0.01), set())


def preloaded(folder, share, name="S", **options):
    """It rests under this share of its peak load, and is then loaded further."""
    force = np.maximum(np.r_[[0] * 60, np.linspace(0, FORCE[1], 20), FORCE[1:]], share * PEAK)
    return cube(folder, np.arange(len(force)), np.r_[[0] * 79, SLIP], force, name, **options)


def test_a_preload_is_kept_and_named(tmp_path):
    result = calib.fit(study(preloaded(tmp_path, 0.08)))
    assert result.values["tau_max"] == pytest.approx(PEAK / AREA, rel=0.03) and "taken for a preload" in str(result)
    assert result.tests["bond_strength"]["S"] == pytest.approx(PEAK / AREA, rel=0.005) and not result.warnings


def test_what_is_subtracted_leaves_the_tests_own_numbers_and_is_warned_of_with_both(tmp_path):
    specimens = [preloaded(tmp_path, share, name) for name, share in zip("ABC", (0.04, 0.01, 0.035), strict=True)]
    result = calib.fit(study(*specimens))
    assert result.tests["bond_strength"].tolist() == pytest.approx([PEAK / AREA] * 3, rel=0.005)
    (finding,) = [finding for finding in result.findings if finding.code == "preload"]
    assert finding.subjects == ("A", "C")
    both = finding.facts["strengths"][0].facts
    assert (both["in_the_file"], both["fitted"]) == pytest.approx((PEAK / AREA, 0.96 * PEAK / AREA), rel=0.005)


def test_the_user_may_say_that_it_is_an_offset(tmp_path):
    result = calib.fit(study(preloaded(tmp_path, 0.08, zero=["force"])))
    assert result.tests["bond_strength"]["S"] == pytest.approx(0.92 * PEAK / AREA, rel=0.005)
    assert "preload" not in str(result)
