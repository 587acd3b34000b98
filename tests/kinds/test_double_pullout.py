"""The double-sided pull-out test."""

import numpy as np
import pytest

import calib
from calib.kinds.double_pullout import DoublePullout, DoublePulloutKind
from calib.kinds.series import Points
from tests.kinds.test_bond_tests import fitted, near
from tests.mechanics.test_rigs import BAR, RIBBED, constant


def forces(bar, bond, widths):
    return DoublePulloutKind().observe(bar, bond, [Points("force", {"crack_width": np.array(widths)})])[0][0]


def test_a_constant_bond_flow_gives_its_closed_form():
    yarn = DoublePullout(bond_length=300, other_length=500, steel_area=2, Es=2e5)
    assert forces(yarn, constant(10), [0.1, 0.5]) == pytest.approx(np.sqrt(4e6 * np.array([0.1, 0.5])), rel=1e-3)


def test_past_the_peak_only_one_of_two_equal_sides_pulls_out():
    bar = DoublePullout(bond_length=20, **BAR)  # so short that the slip is uniform
    stresses = forces(bar, RIBBED, [1.0, 2.0, 3.0, 6.0, 12.0]) / bar.bond_area
    assert stresses == pytest.approx(RIBBED.stress([0.5, 1.0, 2.0, 5.0, 11.0])[0], rel=0.01)


def test_it_does_not_matter_which_side_is_named_first():
    first, second = (DoublePullout(bond_length=a, other_length=b, **BAR) for a, b in ((80, 200), (200, 80)))
    assert forces(first, RIBBED, [0.3, 5.0]) == pytest.approx(forces(second, RIBBED, [0.3, 5.0]))


def test_unequal_sides_give_their_law():
    assert near(fitted("two-sides", kind="double_pullout", other_length=200), tau_max=5, alpha=0.35)


def test_without_a_perimeter_the_law_is_a_bond_flow_and_stays_one(tmp_path):
    yarn = {"name": "Y", "kind": "double_pullout", "bond_length": 100, "steel_area": 3.7, "Es": 170e3}
    made = calib.simulate({"law": {"name": "power", "tau_max": {"start": 9}}, "specimen": [yarn]}, rows=30)
    result = calib.fit(made, search="local", out=tmp_path)
    assert result.parameters["unit"]["tau_max"] == "N/mm" and "bond flow" in repr(result)
    assert calib.figures(result)["law"].axes[0].get_ylabel() == "Bond flow [N/mm]"
    round_bar = {"law": {"name": "power"}, "specimen": [yarn | {"perimeter": 10}]}
    for misuse in (
        lambda: calib.export(result, "opensees", bar_diameter=10),
        lambda: calib.anchorage(result, 10, 400),
        lambda: calib.cracks(result, 300, diameter=100, ft=3, Ec=3e4, bar_diameter=10),
        lambda: calib.predict(round_bar, result=tmp_path),
        lambda: calib.load(round_bar | {"specimen": [yarn, yarn | {"name": "Z", "perimeter": 10}]}),
    ):
        with pytest.raises(calib.InputError, match="bond flow"):
            misuse()
