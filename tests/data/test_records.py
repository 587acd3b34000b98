"""Clean records pass untouched, and spoilt ones give the clean result or name the cause."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

import calib
from benchmarks import records
from benchmarks.campaigns import CUBE, written
from benchmarks.peers.pullout import model_code, pulled

SLIP = np.linspace(0.01, 0.9, 80)
FORCE = pulled(model_code(12, 1.0), SLIP, 16, 80)[0]


@pytest.mark.slow
@pytest.mark.thorough
def test_no_step_alters_a_clean_record():
    assert {seed: found for seed in range(80) if (found := records.steps(records.loaded(*records.clean(seed))))} == {}


@pytest.mark.slow
@pytest.mark.thorough
def test_a_spoilt_record_gives_the_clean_result_or_names_the_cause():
    """Two intervals at 95 % each must hold, so a few misses are due."""
    assert Counter(map(records.outcome, range(24)))["missed"] <= 2


@pytest.mark.slow
def test_two_files_of_one_specimen_each_have_their_own_zero_of_the_force(tmp_path):
    rng, free_slip = np.random.default_rng(0), 1.8 * np.linspace(1e-4, 1, 1500) ** 2
    force, slip = pulled(model_code(12, 1.0), free_slip, 16, 80)[:2]

    def logged(end, slips, offset):
        columns = [np.r_[np.zeros(100), one] + rng.normal(0, sd, 1600) for one, sd in ((slips, 2e-4), (force, 40))]
        header = f"time [s],{end} slip [mm],force [N]"
        return written(tmp_path / f"{end}.csv", header, np.arange(1600) / 10, columns[0], columns[1] + offset)

    data = [logged("free-end", free_slip, 1500), logged("loaded-end", slip, -1500)]
    law = {"name": "mc2010", "tau_max": {}, "s1": {}, "alpha": {}, "s2": 2.0, "s3": 8.0}
    result = calib.fit({"law": law, "specimen": [CUBE | {"name": "A", "data": data}]}, inputs="exact")
    assert [result.values[name] for name in ("tau_max", "s1", "alpha")] == pytest.approx([12, 1, 0.4], rel=0.005)
    assert [result.values[f"A.force_zero{suffix}"] for suffix in ("", "_in_file_2")] == pytest.approx(
        [1500, -1500], abs=60
    )
    calib.save(result, tmp_path / "out")
    assert calib.reopen(tmp_path / "out").study.unknowns.keys() == result.values.keys()


@pytest.mark.slow
def test_the_raw_campaign_needs_only_its_columns():
    truth = pd.read_csv(records.TRIALS / "truth.csv", index_col=0)["tau_max"]
    tables = pd.concat({name: records.raw_specimen(name) for name in truth.index}).swaplevel()
    assert tables.loc["tau_max"]["value"].tolist() == pytest.approx(truth.tolist(), rel=0.02)
    assert ((tables.loc["alpha"]["low"] < 0.4) & (tables.loc["alpha"]["high"] > 0.4)).sum() >= 20


@pytest.mark.parametrize("off", [{"origin": "digitized"}, dict.fromkeys(("zero", "toe", "spikes", "envelope"), False)])
def test_a_digitized_curve_or_one_with_the_steps_off_is_left_as_it_is(off):
    slip, force = np.r_[0.3, 0.35, 0.4, SLIP + 0.4, 1.28, 1.26], np.r_[10, 20, 90, FORCE, 30e3, 15e3]
    force[40] *= 2
    assert set(records.steps(records.loaded(CUBE, "free_slip", slip, force))) == {"spikes", "envelope", "zero", "toe"}
    assert records.loaded(CUBE, "free_slip", slip, force, **off).data["force"].tolist() == pytest.approx(force)


def test_an_offset_that_the_record_does_not_show_is_suspected_and_can_be_fitted():
    force = FORCE + np.random.default_rng(0).normal(0, 40, 80)
    code, message = calib.fit(records.loaded(CUBE, "free_slip", SLIP[8:] + 0.05, force[8:])).warnings[0]
    assert code == "offset" and "mm in the free-end slip" in message
    result = calib.fit(records.loaded(CUBE, "free_slip", SLIP[8:] + 0.05, force[8:], toe=True))
    assert result.parameters["low"]["alpha"] < 0.4 < result.parameters["high"]["alpha"]


def test_a_gauge_the_wrong_way_round_is_not_taken_for_an_offset():
    with pytest.raises(calib.InputError, match="free_slip falls while the load rises"):
        records.loaded(CUBE, "free_slip", 5 - SLIP, FORCE)
