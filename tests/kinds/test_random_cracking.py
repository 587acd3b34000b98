"""Ties that crack at random: fitted on records from another solver, predicted, simulated and reported."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import calib
from tests.helpers import codes, command

TRIALS = Path(__file__).parents[1] / "trials"
CRACKS = pd.read_csv(TRIALS / "ties/cracks.csv").set_axis(["specimen", "x", "force"], axis=1)
TIE = {"kind": "tie", "length": 1000, "bar_diameter": 16, "concrete_area": 9799, "Es": 2e5, "Ec": 3e4, "ft": 3.0}
LAW = {"name": "power", "tau_max": {"start": 4}, "alpha": 0.35}
TRUE = {"name": "power", "tau_max": 6.5, "alpha": 0.35}


def one(law=LAW, **keys):
    return {"law": law, "specimen": [{"name": "T"} | TIE | keys]}


def ties(names, recorded="", folder=None, law=LAW):
    specimens = []
    for name in names:
        own, specimen = CRACKS[CRACKS["specimen"] == name], {"name": name, "data": [str(TRIALS / f"ties/{name}.csv")]}
        if recorded == "count":
            specimen["data"].append(csv(folder / f"{name}.csv", f"crack_count\n{len(own)}"))
        elif recorded == "positions":
            specimen["cracks"] = [{"x": x} for x in own["x"]]
        elif recorded == "positions and forces":
            specimen["cracks"] = [{"x": row.x, "force": 1e3 * row.force} for row in own.itertuples()]
        specimens.append(specimen)
    return {"law": law, "shared": TIE, "specimen": specimens, "fit": {"inputs": "exact"}}


def csv(path, text):
    path.write_text(f"# synthetic\n{text}\n")
    return str(path)


def holds(result, truth, span):
    low, high = result.parameters.loc["tau_max", ["low", "high"]]
    return low < truth < high < span * low


@pytest.mark.parametrize(
    ("names", "control", "recorded", "pattern", "span"),
    [
        ("T1 T2 T3", "displacement", "", "random", 1.8),
        ("T4 T5 T6", "force", "count", "random", 1.3),
        ("T1 T2 T3", "displacement", "positions", "random", 1.3),
        ("T1 T2 T3", "displacement", "positions and forces", "observed", 1.1),
        ("T4 T5 T6", "force", "positions and forces", "observed", 1.1),
    ],
)
@pytest.mark.slow
def test_whatever_was_recorded_gives_the_truth(names, control, recorded, pattern, span, tmp_path):
    result = calib.fit(ties(names.split(), recorded, tmp_path, {"name": "power"}), search="local")
    assert holds(result, 6.5, span) and "systematic_misfit" not in codes(result)
    assert f"in the model: {pattern} under {control} control." in repr(result)


@pytest.mark.slow
@pytest.mark.thorough
def test_shrunk_ties_past_yield_need_their_counts():
    study = tomllib.loads((TRIALS / "shrunk-ties/curves-only.toml").read_text())
    alone = calib.fit(TRIALS / "shrunk-ties/curves-only.toml", vary="none", inputs="exact")
    for i, specimen in enumerate(study["specimen"], 1):
        specimen["data"] = [str(TRIALS / f"shrunk-ties/{letter}{i}.csv") for letter in "TW"]
    counted = calib.fit(study, inputs="exact")
    assert holds(alone, 6.135, 2.0) and holds(counted, 6.135, 1.12) and "no_count" not in codes(counted)
    assert counted.values["alpha"] == pytest.approx(0.4, abs=0.04)


@pytest.mark.slow
def test_cracking_forces_that_are_noted_3_percent_off_do_not_move_the_law():
    def fitted(error):
        study = ties(["T1"], "positions and forces")
        for crack in study["specimen"][0]["cracks"]:
            crack["force"] *= 1 + error
        return calib.fit(study).values["tau_max"]

    assert [fitted(-0.03), fitted(0.03)] == pytest.approx([fitted(0)] * 2, rel=0.01)


@pytest.mark.slow
def test_a_long_tie_without_a_count_asks_for_one():
    study = calib.simulate(one(TRUE, length=6000, cracking="random", control="force"))
    result = calib.fit(study, free=["tau_max", "ft"])
    assert "no_count" in codes(result) and holds(result, 6.5, 8)
    assert not holds(result, 6.5, 2)  # without the count, the record says little about the bond


def test_halving_stays_where_it_explains_the_record(tmp_path):
    table = calib.simulate(one(TRUE), scatter=0.005).data
    text = table[["elongation", "force"]].to_csv(index=False, header=["elongation [mm]", "force [N]"])
    study = one(data=[csv(tmp_path / "t.csv", text)])
    result = calib.fit(study)
    assert result.to_dict()["cracking"] == {"T": "halving"} and not result.warnings
    assert result.values == calib.fit(study, fix={"cracking": "halving"}).values


def test_a_contradicted_halving_is_named_and_d_m_keeps_it(tmp_path):
    study = ties(["T1"], "count", tmp_path)
    for options in ({"fix": {"cracking": "halving"}}, {"objective": "dm"}):
        result = calib.fit(study, **options)
        assert "T1 has 6 cracks where the model has" in dict(result.warnings)["not_halving"]


@pytest.mark.slow
def test_a_result_is_sampled_reported_and_carried_to_a_new_tie(tmp_path):
    study, steps = ties(["T1"], "count", tmp_path), []
    fitted = calib.fit(study, progress=lambda *step: steps.append(step))
    result = calib.sample(study, out=tmp_path / "out")
    assert result.chain.converged and holds(result, 6.5, 1.5) and steps[-1] == (len(steps) - 1,) * 2
    assert result.values["tau_max"] == pytest.approx(fitted.values["tau_max"], rel=0.05)
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("model: random", "figures/cracks.pdf", "Code 2010", "mm (assumed"))
    assert "cracks_high" not in calib.predict(one(), 9e4).table
    row = calib.predict(one(), 9e4, result=tmp_path / "out/result.json").table.iloc[0]
    assert row["cracks_low"] <= 6 <= row["cracks_high"]


@pytest.mark.slow
def test_laws_are_compared_under_one_pattern(tmp_path):
    compared = calib.compare(ties(["T1", "T2"], "count", tmp_path), ["linear", "power"])
    assert compared.table.index[0] == "power" and compared.table["held_out_error"].notna().all()
    assert all(set(result.to_dict()["cracking"].values()) == {"random"} for result in compared.results.values())


def test_the_band_holds_the_trial_ties(tmp_path):
    path = calib.save(calib.load(one(TRUE)), tmp_path)
    run = command("predict", path, "--fix", "cracking=random", "--force", "85 kN", "--json")
    state = {name: values[0] for name, values in json.loads(run.out)["specimens"]["T"].items()}
    for name in ("elongation", "cracks", "crack_width", "max_crack_width", "mean_crack_spacing", "crack_spacing"):
        assert state[f"{name}_low"] < state[name] < state[f"{name}_high"]
    assert (
        CRACKS.query("force < 85").groupby("specimen").size().between(state["cracks_low"], state["cracks_high"]).all()
    )


@pytest.mark.slow
def test_simulated_ties_have_teeth_differ_and_come_back_from_their_files(tmp_path):
    plan = {"law": TRUE, "shared": TIE | {"cracking": "random"}, "specimen": [{"name": "A"}, {"name": "B"}]}
    measure = ["elongation", "crack_count", "max_crack_width", "crack_spacing"]
    study = calib.simulate(plan, measure=measure, scatter=0, rows=100, out=tmp_path)
    a, b = (series.values for series in study.series if series.quantity == "force")
    assert np.diff(a).min() < -1000 and (a != b).any()
    assert holds(calib.fit(tmp_path / "study.toml", free=["tau_max"], vary="none"), 6.5, 1.3)


def test_a_campaign_keeps_halving_until_it_is_switched():
    assert "cracks_high" not in calib.predict("rizkalla").table
    assert "cracks_high" in calib.predict("rizkalla", fix={"cracking": "random"}).table


def test_a_gauge_in_the_middle_misses_the_slip_at_the_faces():
    tie = one(TRUE, cracking="none", gauge_length=400)
    assert calib.predict(tie, 2e4).table["elongation"][0] == pytest.approx(
        400 * 2e4 / (2e5 * 201.06 + 3e4 * 9799), rel=1e-4
    )


@pytest.mark.parametrize("fy", [{}, {"fy": 470}])
def test_a_record_is_used_up_to_yield_though_it_runs_to_rupture(fy, tmp_path):
    rows = pd.read_csv(TRIALS / "ties/T1.csv", skiprows=1)
    x, force = rows.iloc[-1]
    flow = [(x + run, force + 0.1 * run) for run in np.linspace(0.1, 30, 200)] + [(x + 31, 40), (x + 32, 1)]
    text = pd.concat([rows, pd.DataFrame(flow, columns=rows.columns)]).to_csv(index=False)
    used = calib.load(one(data=[csv(tmp_path / "t.csv", text)], **fy)).data["elongation"]
    assert 0.9 * x < used.max() < x + 0.2


@pytest.mark.parametrize(
    ("keys", "table", "message"),
    [
        ({}, "force [kN],crack_count\n30,2\n40,4\n50,3", "falls from 4 to 3 at 50 kN"),
        ({}, "crack_count\n5000", "5000 cracks, but at most"),
        ({}, "crack_count\n2.5", "whole numbers"),
        ({}, "crack_position [mm]\n200\n1200", "inside the tie .* 1200 mm"),
        ({"cracks": [{"x": 1200}]}, "", "inside the tie"),
        ({"cracks": [{"x": x / 5} for x in range(1, 4000)]}, "", "3999 cracks, but at most"),
        ({"gauge_length": 1200}, "", "gauge_length must not exceed"),
        ({"cracking": "random"}, "force [kN],x [mm],steel strain [µm/m]\n30,100,500", "one pattern of cracks"),
    ],
)
def test_bad_cracks_are_refused(keys, table, message, tmp_path):
    data = [str(TRIALS / "ties/T1.csv"), *([csv(tmp_path / "t.csv", table)] if table else [])]
    with pytest.raises(calib.InputError, match=f"specimen T.*{message}"):
        calib.fit(one(data=data, **keys))


def test_values_that_give_thousands_of_cracks_are_refused():
    with pytest.raises(calib.InputError, match="more than can be modelled"):
        calib.predict(one({"name": "linear", "A1": 1e5}, cracking="random", ft=0.2, length=20000))
