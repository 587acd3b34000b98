"""Specimens that are solved in one batch get what each would get alone."""

from dataclasses import replace

import numpy as np
import pytest

import calib
from benchmarks.campaigns import written
from calib.data.record.mending import Mending, Zero
from calib.fitting.batch import Batch, batches
from calib.fitting.problem import Problem
from calib.study.build import study_of_one

LAW = {"name": "mc2010", "tau_max": {}, "s1": {}, "alpha": {}}
CONCRETE = {"concrete_area": (8e3, 3e4), "Ec": (25e3, 35e3)}
# The kind, what is measured, and further keys. A pair is the range from which each specimen draws its own number.
TESTS = {
    "free end": ("pullout", ["free_slip"], {}),
    "both ends": ("pullout", ["slip", "free_slip"], CONCRETE | {"bare_length": (0, 100), "fy": (200, 500)}),
    "beam end": ("pullout", ["slip"], CONCRETE | {"support": "far_end"}),
    "hardening": ("pullout", ["slip"], {"fy": (180, 200), "fu": (300, 350), "strain_at_fu": (0.05, 0.1)}),
    "a fitted key": ("pullout", ["slip"], {"compliance": {}, "shortening": True}),
    "splitting": ("pullout", ["free_slip"], {"failure": "splitting"}),
    "hinged beam": ("hinged_beam", ["free_slip"], {"shear_span": (300, 500), "lever_arm": (100, 150)}),
    "peaks": ("pullout", [], {"peak_force": (2e4, 4e4)}),
}


def specimen(folder, rng, name, kind, ends, keys):
    keys = {"bar_diameter": (14, 16), "bond_length": (60, 90), "Es": (190e3, 210e3)} | keys
    entry = {key: rng.uniform(*value) if isinstance(value, tuple) else value for key, value in keys.items()}
    data, share = [], 0.95 if "fu" in keys else 0.3  # past yield only if the bar hardens
    for end in ends:
        slip = np.linspace(0.02, rng.uniform(0.5, 3), rng.integers(9, 25))
        data.append(
            written(
                folder / f"{name}-{end}.csv", f"{end} [mm],force [N]", slip, 45e3 * (slip / slip[-1]) ** 0.3 * share
            )
        )
    return entry | {"name": name, "kind": kind, "data": data}


def with_doubtful_zeros(one, rng):
    force = Zero(rng.normal(0, 200), 50.0)
    mendings = [Mending(zeros={s.subject: Zero(rng.normal(0, 0.1), 0.003), "force": force}) for s in one.record.series]
    series = [replace(s, mending=mending) for s, mending in zip(one.record.series, mendings, strict=True)]
    return replace(one, record=replace(one.record, series=series))


def problems_of(study):
    return [Problem(study_of_one(study, one), member=True) for one in study.specimens]


@pytest.mark.parametrize("zeros", [False, True])
@pytest.mark.parametrize("test", TESTS)
def test_a_batch_gives_each_specimen_the_residuals_of_its_own_problem(test, zeros, tmp_path):
    rng = np.random.default_rng(len(test))
    study = calib.load({"law": LAW, "specimen": [specimen(tmp_path, rng, name, *TESTS[test]) for name in "ABCD"]})
    if zeros and test != "peaks":
        study = replace(study, specimens=[with_doubtful_zeros(one, rng) for one in study.specimens])
    problems = problems_of(study)
    assert batches(problems) == [[0, 1, 2, 3]]
    which = [3, 0, 2]
    points = [
        problems[i].start + 0.1 * problems[i].scale * rng.normal(size=(i + 1, len(problems[i].start))) for i in which
    ]
    for i, own, together in zip(which, points, Batch(problems).residuals(which, points), strict=True):
        alone = np.vstack([problems[i].residuals(u[None]) for u in own])
        assert together == pytest.approx(alone, abs=1e-5 * problems[i].size.max() / problems[i].divisor.max())


def test_specimens_that_differ_in_more_than_numbers_are_solved_apart(tmp_path):
    rng, plain = np.random.default_rng(0), TESTS["free end"]
    tests = [plain, ("pullout", ["slip"], {}), ("pullout", ["free_slip"], CONCRETE), TESTS["splitting"], plain]
    tests += [("pullout", ["free_slip"], {"shortening": True}), *[("double_pullout", ["crack_width"], {})] * 2]
    entries = [specimen(tmp_path, rng, f"S{i}", *test) for i, test in enumerate(tests)]
    assert batches(problems_of(calib.load({"law": LAW, "specimen": entries}))) == [[0, 4], [1], [2], [3], [5], [6], [7]]


def test_specimens_whose_held_law_follows_their_concrete_are_solved_apart(tmp_path):
    rng = np.random.default_rng(0)
    entries = [specimen(tmp_path, rng, f"S{i}", "pullout", ["slip"], {"fc": fc}) for i, fc in enumerate([30, 50, 30])]
    study = calib.load({"law": {"name": "mc2010", "bond": "good", "alpha": {}}, "specimen": entries})
    assert batches(problems_of(study)) == [[0, 2], [1]]
