"""Tables of peaks with the headings under which papers print them. All are synthetic."""

from pathlib import Path

import numpy as np
import pytest

import calib
from tests.helpers import codes, command

TABLES = Path(__file__).parents[1] / "trials/tables"


@pytest.mark.parametrize("name", ["bonded-length", "max-load", "mix"])
def test_the_usual_headings_are_known(name):
    strengths = calib.fit(TABLES / f"{name}.csv").values
    assert list(strengths.values()) == pytest.approx([12.2, 20.0], abs=0.05) and "NC.tau_max" in strengths


def test_symbols_are_known_and_the_reading_is_said():
    study = calib.load(TABLES / "own-headers.csv")
    first = study.specimens[0]
    assert (first.size("bar_diameter"), first.size("bond_length"), first.series[0].values[0]) == (16, 80, 56e3)
    assert "'Pu' as peak_force" in " ".join(study.source.notes)


def test_one_missing_column_is_one_message_and_can_be_named(tmp_path):
    file = TABLES / "one-column-misnamed.csv"
    run = command("fit", file, "--out", tmp_path)
    assert run.status and run.err.count("no column") == 1 and "'Bar size'" in run.err
    result = calib.fit(file, columns={"bar_diameter": "bar size"}, out=tmp_path)
    assert result.tests["bond_strength"].iloc[0] == pytest.approx(56e3 / (np.pi * 16 * 80))
    assert calib.reopen(tmp_path).to_dict() == result.to_dict()


def test_the_column_of_the_groups_can_be_chosen(tmp_path):
    rows = [
        f"{mix},{bar},16,80,{10 + i}" for i, (mix, bar) in enumerate(zip("AABB", ["steel", "glass"] * 2, strict=True))
    ]
    (tmp_path / "a.csv").write_text("\n".join(["group,Material,db,lb,Bond strength", *rows]))
    assert [*calib.load(tmp_path / "a.csv").groups] == ["A", "B"]
    assert [*calib.load(tmp_path / "a.csv", columns={"group": "Material"}).groups] == ["steel", "glass"]


@pytest.mark.parametrize(
    ("columns", "words"), [({"bar_diametre": "Bar size"}, "bar_diameter"), ({"bar_diameter": "Bar sise"}, "Bar size")]
)
def test_a_column_that_is_named_wrongly_is_refused(columns, words):
    with pytest.raises(calib.InputError, match=words):
        calib.load(TABLES / "one-column-misnamed.csv", columns=columns)


def test_groups_that_differ_only_in_case_or_spaces_are_warned_of(tmp_path):
    rows = [f"{group},16,80,{10 + i}" for i, group in enumerate(["C30", "C30", "c 30", "c 30"])]
    (tmp_path / "a.csv").write_text("\n".join(["Mix,db,lb,Bond strength", *rows]))
    assert "group_names" in codes(calib.fit(tmp_path / "a.csv"))
