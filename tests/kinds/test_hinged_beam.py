"""The hinged beam."""

import numpy as np
import pandas as pd
import pytest

import calib
from tests.kinds.test_bond_tests import RIGS, fitted, near

TYPE_B = {"kind": "hinged_beam", "bond_length": 160, "shear_span": 450, "lever_arm": 150}


def test_it_gives_its_law():
    assert near(fitted("hinged-beam", **TYPE_B), tau_max=5, alpha=0.35)


def test_the_bond_strength_is_the_standards():
    beam = TYPE_B | {"bar_diameter": 16, "Es": 2e5, "peak_force": "60 kN"}
    result = calib.fit({"law": {"name": "mc2010"}, "specimen": [beam]})
    assert (result.tests["bond_strength"].iloc[0], result.values["tau_max"]) == pytest.approx([11.19058] * 2, 1e-5)


def test_two_slips_in_one_file_are_two_records_and_are_not_averaged(tmp_path):
    force, slip = pd.read_csv(RIGS / "hinged-beam.csv", comment="#").to_numpy().T
    header = "Load [N],Free slip left [mm],Free slip right [mm]"
    np.savetxt(tmp_path / "a.csv", np.c_[force, slip, 1.3 * slip], delimiter=",", header=header, comments="")
    beam = TYPE_B | {"bar_diameter": 16, "Es": 2e5, "data": [str(tmp_path / "a.csv")]}
    left, right = calib.load({"law": {"name": "power"}, "specimen": [beam]}).series
    assert (left.at["free_slip"].max(), right.at["free_slip"].max()) == pytest.approx((0.3, 0.39))
