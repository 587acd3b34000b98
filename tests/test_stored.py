"""Files that a release wrote still open. Their data are synthetic, with tau_max = 5 and alpha = 0.35."""

import json
import shutil
from pathlib import Path

import pytest

import calib


@pytest.fixture(params=sorted(Path(__file__).parent.glob("stored/format-?")), ids=lambda folder: folder.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


@pytest.mark.parametrize("study", ["study.toml", "workbook.xlsx"])  # the workbook was last saved by LibreOffice
def test_a_study_fits(stored, study):
    assert calib.fit(stored / study).values == pytest.approx({"tau_max": 5, "alpha": 0.35}, rel=0.03)


def test_a_result_predicts(stored):
    values = json.loads((stored / "result.json").read_text())["law"]["values"]
    by_file = calib.predict(stored / "study.toml", 2e4, result=stored / "result.json")
    assert by_file.to_dict() == calib.predict(stored / "study.toml", 2e4, fix=values).to_dict()


def test_a_chain_of_another_posterior_is_kept_whole(stored):
    before = (stored / "chain.npz").read_bytes()
    assert len(calib.sample(stored / "study.toml", max_steps=30, out=stored).chain.steps) == 30
    assert (stored / "chain-1.npz").read_bytes() == before
