"""Tables of peak loads, and peaks that are only lower limits."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import calib
from benchmarks import peaks
from benchmarks.campaigns import CUBE
from calib.checks.study import reading_warnings
from tests.helpers import codes, workbook
from tests.inference.test_population import FIVE, LEVEL, study

STRENGTHS = np.array([10.2, 13.1, 11.4, 14.9, 12.3, 9.8])


@pytest.mark.parametrize("name", ["peaks.csv", "peaks.xlsx"])
def test_a_sheet_of_peaks_is_a_study_as_it_stands(name, tmp_path):
    table = pd.DataFrame({"Specimen": [*"ABCDEF"], "Bar diameter (mm)": 16, "bond_length [cm]": 8, "group": "C30"})
    table["Peak force [kN]"] = STRENGTHS * np.pi * 16 * 80 / 1e3
    (table.to_csv if name.endswith("csv") else table.to_excel)(tmp_path / name, index=False)
    result = calib.fit(tmp_path / name, inputs="exact", out=tmp_path / "out")
    logs = np.log(STRENGTHS)
    expected = np.exp([logs.mean(), *stats.t.interval(0.95, 5, logs.mean(), stats.sem(logs))])
    assert result.parameters.loc["C30.tau_max", ["value", "low", "high"]].tolist() == pytest.approx(expected, rel=1e-3)
    assert [*result.values] == ["C30.tau_max"] and result.tests["bond_strength"].tolist() == pytest.approx(STRENGTHS)
    assert result.findings[0].subjects == ("s1", "s2", "s3", "tau_f", "alpha") and len(result.findings) == 1
    assert result.study.series[1].source == f"{name}, row 3" and result.study.specimens[0].assumed == ["Es"]
    summary = pd.read_excel(tmp_path / "out/result.xlsx", "Tests by group", engine="calamine").iloc[0]
    assert summary[["mean", "CoV [%]"]].tolist() == pytest.approx(
        [STRENGTHS.mean(), 100 * stats.variation(STRENGTHS, ddof=1)]
    )
    assert calib.reopen(tmp_path / "out").to_dict() == result.to_dict()


def test_a_batch_may_be_named_in_its_first_row_alone(tmp_path):
    (tmp_path / "a.csv").write_text("batch,bar_diameter,bond_length,bond_strength\nX,16,80,10\n,16,80,11\nY,16,80,9\n")
    loaded = calib.load(tmp_path / "a.csv")
    assert [one.batch for one in loaded.specimens] == [*"XXY"] and "row above" in loaded.source.notes[0]


def test_a_peak_in_the_wrong_unit_is_named():
    assert "units" in codes(calib.fit({"law": {"name": "mc2010"}, "specimen": [CUBE | {"peak_force": 50}]}))


def test_peaks_count_beside_curves(tmp_path):
    document = study(tmp_path, FIVE[:2], LEVEL | {"s3": 8.0, "alpha": {}})
    document["specimen"] += [CUBE | {"name": f"P{i}", "bond_strength": one} for i, one in enumerate(FIVE[2:])]
    result = calib.fit(document, out=tmp_path / "out")
    assert result.values == pytest.approx({"tau_max": stats.gmean(FIVE), "alpha": 0.4}, rel=0.02)
    assert "held" not in codes(result) and (tmp_path / "out/figures/values-peaks.png").exists()


def test_bars_that_yield_first_are_lower_limits_as_in_a_censored_likelihood():
    document = peaks.table(0)
    logs = np.log([row["bond_strength"] for row in document["specimen"]])
    limited = [row["failure"] == "yield" for row in document["specimen"]]
    mean, sd = stats.norm.fit(stats.CensoredData.right_censored(logs, limited))
    result = calib.fit(document, inputs="exact")
    row = result.population.loc["tau_max"]
    assert row["median"] == pytest.approx(np.exp(mean), rel=0.003) and np.exp(logs.mean()) < 0.98 * row["median"]
    assert np.sqrt(np.log1p(row["cov"] ** 2)) == pytest.approx(sd, rel=0.03) and "lower limits" in repr(result)


def test_a_peak_at_the_yield_force_is_a_lower_limit_and_pooling_it_is_warned_of():
    rows = [{"name": f"P{i}", "bond_strength": one} for i, one in enumerate([*STRENGTHS, 15.0])]
    document = {"law": {"name": "mc2010"}, "shared": CUBE | {"fy": 300}, "specimen": rows}
    assert [one.name for one in calib.load(document).tested if one.is_lower_limit] == ["P3", "P6"]
    assert "lower_limit" in codes(calib.fit(document, vary="none"))


@pytest.mark.slow
def test_splitting_is_not_pooled_with_pull_out_in_silence():
    rows = [{"bond_strength": one, "failure": ["pullout", "splitting"][i % 2]} for i, one in enumerate(STRENGTHS)]
    document = {"law": {"name": "mc2010"}, "shared": CUBE, "specimen": rows}
    assert "mixed_failures" in codes(calib.fit(document))
    assert "mixed_failures" not in codes(
        calib.fit(document | {"specimen": [r | {"group": r["failure"]} for r in rows]})
    )


def test_an_error_of_the_length_moves_limits_and_strengths_alike():
    document = peaks.table(1, 20)
    document["shared"] = document["shared"] | {"bond_length": {"value": 80, "sd": 16}}
    low, high = calib.fit(document, inputs="exact").parameters.loc["tau_max", ["low", "high"]]
    assert np.log(high / low) / 2 == pytest.approx(1.96 * np.hypot(0.2, peaks.SCATTER / 20**0.5), rel=0.08)


def test_a_laboratorys_own_columns_of_peaks_and_failures_do_not_block_its_curves(tmp_path):
    curve = [["Slip [mm]", "Force [kN]"], *([0.1 * i, 20 * (0.1 * i) ** 0.3] for i in range(1, 12))]
    header = ["name", "kind", "bond_length", "bar_diameter", "Es", "Peak load [kN]", "Failure mode"]
    rows = [
        [name, "pullout", 80, 16, 2e5, 20.6, how] for name, how in zip("AB", ["Pull-out", "see photo"], strict=True)
    ]
    law = [["parameter", "value"], ["law", "power"]]
    loaded = calib.load(workbook(tmp_path / "a.xlsx", Law=law, Specimens=[header, *rows], A=curve, B=curve))
    assert [one.model.failure for one in loaded.specimens] == ["pullout", None] and len(loaded.series) == 2
    assert loaded.geometry["failure_mode"]["B"] == "see photo"


@pytest.mark.parametrize("label", ["Total", "Mean value", "St. dev.", "CoV"])
def test_a_row_that_sums_up_is_no_specimen_and_a_strange_failure_is_named(label, tmp_path):
    rows = f"A,16,80,10,slid\nB,16,80,12,\n{label},16,80,11,\n"
    (tmp_path / "a.csv").write_text(f"name,bar_diameter,bond_length,bond_strength,failure\n{rows}")
    loaded = calib.load(tmp_path / "a.csv")
    assert [one.name for one in loaded.specimens] == ["A", "B"] and "cell E2: 'slid'" in reading_warnings(loaded)[0]


@pytest.mark.parametrize("others", [True, False])
@pytest.mark.parametrize("vary", ["auto", "none"])
def test_a_group_in_which_every_bar_yielded_has_a_lower_limit_and_nothing_else(others, vary, tmp_path, few_draws):
    rows = [f"A{i},C30,16,80,{strength},pullout" for i, strength in enumerate([14, 15, 12, 13]) if others]
    rows += [f"B{i},C60,16,80,16,yield" for i in range(3)]
    header = "# synthetic\nname,group,bar_diameter [mm],bond_length [mm],bond_strength [MPa],failure\n"
    (tmp_path / "peaks.csv").write_text(header + "\n".join(rows))
    result = calib.fit(tmp_path / "peaks.csv", vary=vary)
    limit = result.parameters.loc["C60.tau_max"]
    assert limit["value"] == pytest.approx(16, rel=1e-3) and not limit["identified"] and np.isnan(limit["high"])
    assert "is above 16 MPa" in str(result) and result.ratios.empty and "C60.tau_max" not in result.population.index
    if others:
        assert result.values["C30.tau_max"] == pytest.approx(13.4, rel=0.01)

    answer = calib.anchorage(calib.reopen(calib.save(result, tmp_path / "out").parent), 16, 500, group="C60")
    length, *interval = answer.table.loc["calibrated", ["length", "low", "high", "characteristic"]]
    assert length == pytest.approx(500 * 16 / (4 * 16), rel=1e-3) and np.isnan(interval).all()
    assert "lower_limit" in codes(answer) and result.law_table(1.0, group="C60")["high"].isna().all()
    with pytest.raises(calib.InputError, match="only a lower limit"):
        calib.export(result, "table", group="C60", which="characteristic")


def sheets(lengths, peaks, law):
    strip = {"kind": "pullout", "perimeter": 50, "steel_area": 8.35, "Es": 230e3, "origin": "synthetic"}
    scatter = np.resize([0.98, 1.02], len(lengths))
    specimens = [
        {"bond_length": float(length), "peak_force": float(peak)}
        for length, peak in zip(lengths, peaks * scatter, strict=True)
    ]
    return {"law": {"name": law}, "shared": strip, "specimen": specimens}


def test_the_peaks_of_long_bonds_fix_only_the_fracture_energy():
    laps = Path(__file__).parents[1] / "trials/tables/laps.csv"
    result = calib.fit(laps)
    energy = result.features.loc["fracture_energy"]
    assert energy["low"] < 0.6 < energy["high"] < 1.3 * energy["low"]
    assert not result.parameters.loc["tau_max", "identified"] and "only the fracture energy" in repr(result)


def test_peaks_at_several_lengths_fix_the_stiffness_too():
    lengths = np.repeat([15.0, 25, 40, 60, 100, 200], 2)
    made = sheets(lengths, np.ones(len(lengths)), "dai")
    truth = calib.load(made).law.parameters["B"].start / 2.5
    made["law"] |= {"G_f": 0.9, "B": truth}
    study = calib.load(made)
    true_peaks = np.array([one.model.peak(study.bond({}, one))["force"][0] for one in study.specimens])
    result = calib.fit(sheets(lengths, true_peaks, "dai"))
    assert result.values == pytest.approx({"G_f": 0.9, "B": truth}, rel=0.08)


def test_peaks_that_contradict_the_held_shape_are_said_to():
    """Those of a short bond grow in proportion to its length, and these with its square root."""
    lengths = np.repeat([32.0, 48, 80, 112], 2)
    peaks = 50e3 * np.sqrt(lengths / 80) * np.resize([0.97, 1.03], len(lengths))
    specimens = [{"bond_length": one, "peak_force": peak} for one, peak in zip(lengths, peaks, strict=True)]
    shared = {"kind": "pullout", "bar_diameter": 16, "Es": 2e5, "origin": "synthetic"}
    result = calib.fit({"law": {"name": "mc2010"}, "shared": shared, "specimen": specimens})
    assert "as its power 0.50, where that shape gives 1.00" in " ".join(repr(result).split())
