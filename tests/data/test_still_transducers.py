"""A displacement that never moved is left out, whichever way its noise happens to lean."""

import numpy as np
import pytest

import calib
from calib.data.record.trace import stands_still

ROWS = 300
LONG_BAR = {"kind": "pullout", "bar_diameter": 20, "bond_length": 750, "Es": 200e3}
SLIP = np.linspace(0, 0.6, ROWS)
# While the free end rests, F^2 = 2 Es As perimeter times the area under the law, here 12 s^0.4.
FORCE = np.sqrt(2 * 200e3 * (100 * np.pi) * (20 * np.pi) * 12 * SLIP**1.4 / 1.4)
NOISE = np.random.default_rng(2).normal(0, 5e-4, ROWS)
AT_REST = {"noise": NOISE, "reversed": -NOISE, "rounded": NOISE.round(3), "offset": NOISE + 1.7, "zero": 0 * NOISE}


def study(file, header, *columns):
    np.savetxt(file, np.column_stack(columns), delimiter=",", header=f"# synthetic\n{header}", comments="")
    law = {"name": "mc2010", "s1": 1.0, "tau_max": {}, "alpha": {}}
    return {"law": law, "specimen": [LONG_BAR | {"data": [str(file)]}]}


@pytest.mark.parametrize("name", AT_REST)
def test_a_free_end_at_rest_does_not_spoil_the_loaded_end(tmp_path, name):
    force = FORCE + np.random.default_rng(0).normal(0, 300, ROWS)
    header = "loaded end slip [mm],free end slip [mm],force [N]"
    result = calib.fit(study(tmp_path / "a.csv", header, SLIP, AT_REST[name], force), search="local")
    assert list(result.parameters["value"]) == pytest.approx([12, 0.4], rel=0.02)
    [warning] = [warning for warning in result.warnings if warning.code == "dropped_column"]
    assert "free_slip show no movement" in warning.message


@pytest.mark.parametrize("name", AT_REST)
def test_a_record_in_which_nothing_moved_is_refused(tmp_path, name):
    with pytest.raises(calib.InputError, match=r"a\.csv.*no movement.*Nothing else can be fitted"):
        calib.load(study(tmp_path / "a.csv", "free end slip [mm],force [N]", AT_REST[name], FORCE))


def test_a_small_late_shuffled_or_spiked_movement_is_kept():
    rows = np.arange(ROWS)
    assert not stands_still(NOISE + np.linspace(0, 0.005, ROWS))
    assert not stands_still(NOISE + 0.02 * (rows >= ROWS - 3))
    assert not stands_still(np.random.default_rng(0).permutation(SLIP))
    assert not stands_still(np.where(rows == 100, 1e6, SLIP))
