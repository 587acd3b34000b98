"""What the tests showed reaches every answer, and what they did not show is said."""

import io
import json
import math
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import calib
from benchmarks import answers, campaigns
from benchmarks.peers.pullout import model_code
from tests.helpers import codes, command, reopened
from tests.inference.test_population import FIVE, LEVEL, study

TRIALS = Path(__file__).parents[1] / "trials/answers"
STORED = Path(__file__).parents[1] / "stored"
CUBE = campaigns.CUBE
STEEL = {"fy": 500, "fu": 600, "strain_at_fu": 0.08}
TIE = {"diameter": 110, "length": 400, "ft": 3, "Ec": 3e4}
AREA = np.pi * 64


def peaks(strengths, law=None, **columns):
    rows = [
        CUBE | {"bond_strength": strength, "origin": "synthetic"} | {key: values[i] for key, values in columns.items()}
        for i, strength in enumerate(strengths)
    ]
    return calib.fit({"law": law or {"name": "mc2010"}, "specimen": rows})


def predicted(result, force=None, **keys):
    return calib.predict({"law": {"name": "power"}, "specimen": [CUBE | keys]}, force, result=result)


def length(result, *arguments, **keys):
    return calib.anchorage(result, 16, *arguments, **keys).table["length"]["calibrated"]


# Requests beyond the tests


@pytest.fixture(scope="module")
def tested(tmp_path_factory):
    """Bars of 16 mm with fy = 500 MPa, in concretes of 30 to 40 MPa and of two ages, up to a slip of about 2 mm."""
    folder = tmp_path_factory.mktemp("tested")
    law = LEVEL | {"tau_max": {"powers": {"age": 0.1}}, "s3": 8.0}
    columns = {"fc": [30, 35, 40], "fy": [500] * 3, "factors": [{"age": age} for age in (28, 28, 90)]}
    live = calib.fit(study(folder, FIVE[:3], law, **columns))
    return {"live": live, "reopened": reopened(live, folder)}


def warnings_of_each_use(result, d=16, Es=2e5, fc=35, age=50, stress=200, slip=0.1):
    """Of those uses to which each of these can be given."""
    sizes = {"bar_diameter": d, "Es": Es, "fc": fc}
    factors = {"factors": {"age": age}}
    force = stress * np.pi * d**2 / 4
    uses = {
        "anchorage": calib.anchorage(result, stress=stress, free_slip=slip, age=age, **sizes).warnings,
        "predict": predicted(result, force, bond_length=20 * d, **sizes, **factors).warnings,
        "cracks": calib.cracks(result, stress, **TIE, **sizes, **factors).warnings,
        "law_table": result.law_table(slip, age=age).attrs["warnings"],
        "springs": calib.export(result, "abaqus", bar_diameter=d, covariates={"age": age}).warnings,
    }
    return {use for use, warnings in uses.items() if any("extrapolation" in str(warning) for warning in warnings)}


@pytest.mark.slow
@pytest.mark.parametrize("state", ["live", "reopened"])
@pytest.mark.parametrize(
    ("request_for", "warned"),
    [
        ({}, ""),
        ({"Es": 210e3, "fc": 40, "age": 90, "stress": 450}, ""),
        ({"d": 25}, "anchorage predict cracks springs"),
        ({"Es": 5e4}, "anchorage predict cracks"),
        ({"fc": 60}, "anchorage predict cracks"),
        ({"age": 7}, "anchorage predict cracks law_table springs"),
        ({"stress": 540}, "anchorage predict cracks"),
        ({"slip": 5.0, "stress": 100}, "law_table"),  # the peak load, and so the anchorage, needs no such slip
    ],
    ids=str,
)
def test_each_use_warns_of_each_respect_in_which_it_leaves_the_tests(tested, state, request_for, warned, few_draws):
    assert warnings_of_each_use(tested[state], **request_for) == set(warned.split())


def test_slips_beyond_the_tests_are_named_by_every_use(tmp_path):
    early = calib.fit(study(tmp_path, [12.0], LEVEL, [0.03]))
    uses = calib.anchorage(early, 16, 400), predicted(early), calib.cracks(early, 480, **TIE)
    assert all("but the tests end at" in str(use.warnings) for use in uses)


def test_a_curve_whose_tail_alone_leaves_the_tests_gets_a_note(tested):
    prediction = predicted(tested["live"], factors={"age": 28})
    assert not prediction.warnings and "past its peak the curve is an extrapolation" in prediction.notes[0]


@pytest.mark.slow
def test_peaks_have_measured_no_slip():
    result = peaks(FIVE)
    assert "covered slips" not in calib.export(result, "table")
    uses = calib.export(result, "table"), calib.anchorage(result, 16, 250, free_slip=0.01), predicted(result, 2e4)
    assert all("No slip was measured" in str(use.warnings) for use in uses)
    assert "extrapolated" not in codes(calib.anchorage(result, 16, 250))
    assert "extrapolated" in codes(calib.anchorage(result, 16, 435))


def test_bars_that_all_yielded_give_only_a_lower_limit():
    result = peaks([*FIVE, 16, 16, 16], group=[*"AAAAABBB"], failure=["pullout"] * 5 + ["yield"] * 3)
    assert ["lower_limit" in codes(calib.anchorage(result, 16, 250, group=group)) for group in "AB"] == [False, True]


def test_an_earlier_result_has_its_evidence_worked_out(tmp_path):
    result = peaks([9, 10, 8], failure=["splitting"] * 3)
    reopened(result, tmp_path)
    summary = json.loads((tmp_path / "result.json").read_text())
    stored = summary.pop("evidence")
    (tmp_path / "result.json").write_text(json.dumps(summary))
    assert calib.reopen(tmp_path).to_dict()["evidence"] == stored
    (tmp_path / "result.npz").unlink()
    alone = predicted(tmp_path / "result.json", bar_diameter=25)
    assert alone.table["force"].iloc[-1] < 1 and "the tests had 16 mm" in alone.warnings[0]
    assert "does not say which slips" in alone.notes[0]


def test_the_command_prints_an_exports_warnings(tmp_path):
    reopened(peaks(FIVE), tmp_path)
    run = command("export", tmp_path, "--to", "abaqus", "--bar-diameter", 40, "--out", tmp_path / "bond.inp")
    assert "40 mm, but the tests had 16 mm" in run.err


# Yield


@pytest.fixture(scope="module")
def yielded():
    bar = CUBE | STEEL | {"bond_length": 220, "data": [str(TRIALS / "past-yield.csv")]}
    return calib.fit({"law": {"name": "mc2010", "tau_max": {}, "s1": 1, "s2": 2, "s3": 8}, "specimen": [bar]})


@pytest.mark.slow
def test_an_anchorage_yields_as_the_tested_bar_did(yielded):
    assert length(yielded, 590) == pytest.approx(297, rel=0.01)
    assert length(yielded, 590, fy=700) == pytest.approx(168, rel=0.01)
    assert "extrapolated" not in codes(calib.anchorage(yielded, 16, 540))
    beyond = calib.anchorage(yielded, 16, 601)
    assert beyond.headline.startswith("No length") and "fails at 600 MPa" in beyond.warnings[0].message
    assert "strain" in codes(calib.export(yielded, "abaqus"))


@pytest.mark.slow
@pytest.mark.parametrize("stress", [530, 590])
def test_an_anchorage_past_yield_is_that_of_springs_in_opensees(yielded, stress):
    pytest.importorskip("benchmarks.peers.opensees")
    answer = calib.anchorage(yielded, 16, stress)
    ours = answer.table["length"]["calibrated"]
    law = model_code(yielded.values["tau_max"], 1.0)
    assert [answers.springs_carry(law, stress, share * ours) for share in (0.98, 1.02)] == [False, True]


@pytest.mark.slow
def test_hardening_that_is_not_known_is_assumed_for_steel_alone(tested):
    result = tested["live"]
    assumed = calib.anchorage(result, 16, 560)
    assert "hardening" in codes(assumed) and assumed.table["length"]["calibrated"] == length(result, 560, **STEEL)
    assert "hardening" not in codes(calib.anchorage(result, 16, 500))
    assert np.isfinite(length(result, 900, Es=5e4))  # a bar of another material has not the tested bars' yield stress
    assert np.isinf(length(result, 900, Es=5e4, fy=800))
    with pytest.raises(calib.InputError, match="between fy and twice"):
        length(result, 300, fy=500, fu=400)


# Covariates


def test_an_anchorage_follows_every_covariate_that_it_is_given():
    K_tr = np.array([0.01, 0.02, 0.04, 0.08] * 2)
    Es = np.array([2e5, 5e4, 2e5, 5e4, 5e4, 2e5, 5e4, 2e5])
    law = {"name": "mc2010", "tau_max": {"powers": {"K_tr": {}, "Es": {}}}}
    result = peaks(14 * (K_tr / 0.03) ** 0.2 * (Es / 2e5) ** 0.3, law, K_tr=K_tr.tolist(), Es=Es.tolist())
    for keys in ({"K_tr": 0.01, "Es": 5e4}, {"K_tr": 0.08, "Es": 2e5}):
        strength = 14 * (keys["K_tr"] / 0.03) ** 0.2 * (keys["Es"] / 2e5) ** 0.3
        assert length(result, 300, **keys) == pytest.approx(300 * 16 / (4 * strength), rel=0.01)
    with pytest.raises(calib.InputError, match="K_tr: 0 is not plausible"):
        length(result, 300, K_tr=0)


def test_a_law_that_follows_the_bonded_length_is_taken_at_the_length_that_it_gives():
    lengths = np.array([32, 32, 48, 48, 64, 64, 80, 80])
    strengths = 14 * (lengths / 80) ** -0.4 * np.tile([1.02, 1 / 1.02], 4)
    law = {"name": "mc2010", "tau_max": {"powers": {"bond_length": {}}}}
    answer = calib.anchorage(peaks(strengths, law, bond_length=lengths.tolist()), 16, 500)
    row = answer.table.loc["calibrated"]
    expected = brentq(lambda length: 14 * (length / 80) ** -0.4 * length - 500 * 16 / 4, 10, 1000)
    assert row["low"] < row["length"] == pytest.approx(expected, rel=0.01) and row["high"] < row["characteristic"] * 1.2
    assert "but the tests had 32 to 80 mm" in repr(answer)


# Splitting, and specimens that are not alike


@pytest.mark.slow
def test_a_prediction_remembers_that_the_tests_split():
    result = peaks([9, 10, 8], failure=["splitting"] * 3, fc=[30, 35, 40], cover=[20, 30, 25])
    for keys in ({}, {"fc": 35, "cover": 25}, {"failure": "splitting"}):
        curve = predicted(result, bond_length=8, **keys).table
        stresses = result.law_table((curve["free_slip"] + curve["slip"]) / 2)["bond_stress"]
        assert curve["force"].to_numpy() / (np.pi * 16 * 8) == pytest.approx(stresses.to_numpy(), abs=0.1)
    assert "for a failure by pull-out, but all of the tests split" in str(predicted(result, failure="pullout").warnings)
    assert length(result, 200, cover=100, K_tr=0.04) == length(result, 200)  # no test had stirrups


@pytest.mark.parametrize(("table", "at_2_5_mm"), [("mixed-failures", 13.17), ("mixed-stirrups", 0)])
@pytest.mark.slow
def test_unlike_specimens_give_one_law_in_any_order(table, at_2_5_mm, tmp_path):
    mark, header, *rows = (TRIALS / f"{table}.csv").read_text().splitlines()
    uses = []
    for ordered in (rows, rows[::-1]):
        (tmp_path / "peaks.csv").write_text("\n".join([mark, header, *ordered]))
        result = calib.fit(tmp_path / "peaks.csv")
        answer = calib.anchorage(result, 16, 300, free_slip=0.1)
        assert "mixed_failures" in codes(answer)
        assert result.law_table(2.5)["bond_stress"][0] == pytest.approx(at_2_5_mm, abs=0.01)
        cracks = calib.cracks(result, 300, **TIE)
        uses.append([*answer.table.iloc[0, :4], *cracks.table.iloc[0, :4]])
    assert uses[0] == pytest.approx(uses[1], rel=1e-4)


def test_a_characteristic_length_needs_the_scatter_of_the_strength(tmp_path):
    result = calib.fit(study(tmp_path, FIVE[:3], LEVEL | {"alpha": {}}), vary=["alpha"])
    answer = calib.anchorage(result, 16, 300)
    assert np.isnan(answer.table["characteristic"]["calibrated"]) and "did not let the bond strength vary" in repr(
        answer
    )
    assert "scatter of the bond strength" in predicted(result, 2e4).notes[0]
    with pytest.raises(calib.InputError, match="strength varies"):
        calib.export(result, "table", which="characteristic")


# Laws that soften, and laws that vary along the bar


def test_springs_of_a_softening_law_let_a_long_bar_carry_what_its_fracture_energy_allows():
    bar = CUBE | {"bar_diameter": 12, "bond_length": 40, "data": [str(TRIALS / "dai.csv")]}
    result = calib.fit({"law": {"name": "dai"}, "specimen": [bar]})
    table = pd.read_csv(io.StringIO(calib.export(result, "table")), comment="#")
    area = np.trapezoid(table["bond_stress [MPa]"].abs(), table["slip [mm]"]) / 2
    assert math.sqrt(2 * area * 2e5 * np.pi * 36 * np.pi * 12) == pytest.approx(41.1e3, rel=0.01)


@pytest.mark.slow
def test_a_band_follows_a_sheet_through_its_snap_back():
    sheet = {"kind": "pullout", "bond_length": 200, "perimeter": 50, "steel_area": 8.35, "Es": 230e3}
    rows = [sheet | {"peak_force": force, "origin": "synthetic"} for force in (16e3, 17.5e3, 19e3, 16.8e3)]
    result = calib.fit({"law": {"name": "dai"}, "specimen": rows})
    table = calib.predict({"law": {"name": "dai"}, "specimen": [sheet | {"name": "new"}]}, result=result).table
    returning = table[table["slip"] < table["slip"].cummax()]
    assert len(returning) > 30
    assert (returning["force_high"] / returning["force"]).between(1.05, 1.6).all()
    assert (returning["force_low"] / returning["force"]).between(0.6, 0.95).all()


def by_strain(s, strain, k=22.0):
    return k * math.log(1 + 5000 * s / 16) ** 3 / (1 + 1e5 * strain)


@pytest.mark.slow
def test_a_law_of_the_strain_is_anchored_by_the_solver_and_needs_its_function(tmp_path):
    made = calib.simulate({"law": {"name": "power"}, "specimen": [CUBE]}, law=by_strain, scatter=1e-4, rows=10)
    result = calib.fit(made, search="local", inputs="exact")
    needed = length(result, 300, free_slip=0.02)
    assert predicted(result, 300 * AREA, bond_length=needed).table["free_slip"][0] == pytest.approx(0.02, rel=0.002)
    stored = reopened(result, tmp_path)
    for use in (lambda: length(stored, 300), lambda: calib.export(stored, "table"), lambda: predicted(stored)):
        with pytest.raises(calib.InputError, match="depends on strain"):
            use()


@pytest.mark.slow
def test_splitting_cuts_a_law_that_varies_along_the_bar_as_it_cuts_any_other():
    """With these values Croce's law is the same everywhere, and its stresses give the length by another way."""
    level = dict.fromkeys(("tau1", "tau2", "tau3", "smax1", "b1_k", "b2_k"), 0.0)
    law = {"name": "exponential", "tau0": {"start": 14}, **level}
    result = calib.fit(calib.simulate({"law": law, "specimen": [{"kind": "local"}]}, scatter=1e-4), search="local")
    answer = calib.anchorage(result, 16, 150, Es=2e5, fc=30, cover=20)
    slips = np.linspace(0, 0.1, 2001)
    stresses = result.law_table(slips)["bond_stress"].to_numpy()
    strength = 6.5 * (30 / 25) ** 0.25 * (25 / 16) ** 0.2 * (20 / 16) ** 0.33
    onset = slips[np.argmax(stresses >= strength)]
    split = np.minimum(stresses, np.interp(slips, [onset, 1.2 * onset], [strength, 0]))
    most = next(finding.facts["most"] for finding in answer.findings if finding.code == "no_length")
    assert most == pytest.approx(math.sqrt(8 * 2e5 * np.trapezoid(split, slips) / 16), rel=0.005)


def soft(s, top=10.0, s0=0.3):
    return top * s / s0 * math.exp(1 - s / s0)


@pytest.mark.slow
def test_an_own_law_is_whole_once_it_is_reopened(tmp_path):
    bar = CUBE | {"bond_length": 40, "data": [str(TRIALS / "soft.csv")]}
    result = calib.fit({"law": {"name": "power"}, "specimen": [bar]}, law=soft)
    stored = reopened(result, tmp_path)
    least = min(
        answers.length(lambda s: soft(s, **result.values), stress=900, free_slip=s) for s in (0.005, 0.01, 0.015, 0.02)
    )
    assert [length(one, 900) for one in (result, stored)] == pytest.approx([least, least], rel=0.01)
    assert np.isinf(length(stored, 1200))


def test_the_short_table_of_an_earlier_release_serves_only_as_far_as_it_goes(tmp_path):
    folder = shutil.copytree(STORED / "own-law-3", tmp_path / "stored")
    assert np.isfinite(length(folder, 100, free_slip=0.01))
    for use in (lambda: calib.export(folder, "table"), lambda: calib.reopen(folder).law_table(50.0)):
        with pytest.raises(calib.InputError, match="stored as a table up to"):
            use()


# The codes' own limits


@pytest.mark.parametrize(
    ("member", "covering"),
    [
        ({"bar_diameter": 132}, []),
        ({"bar_diameter": 140}, []),
        ({"bar_diameter": "2.257 in"}, ["ACI 318-19"]),
        ({"Es": 5e4}, []),
        ({"fc": 150}, ["ACI 318-19"]),
        ({"fc": 16}, ["Model Code 2010"]),
        ({"stress": 650, "fy": 700}, ["EN 1992-1-1:2023", "Model Code 2010", "ACI 318-19"]),
    ],
    ids=str,
)
def test_a_code_gives_no_length_outside_its_scope(yielded, member, covering):
    answer = calib.anchorage(yielded, **{"bar_diameter": 16, "stress": 300, "fc": 38} | member)
    assert answer.table["length"].iloc[1:].dropna().index.tolist() == covering and len(answer.table) == 5
    assert "code_limits" in codes(answer)


def test_the_codes_give_no_cracks_for_a_bar_that_is_not_of_steel(yielded):
    answer = calib.cracks(yielded, 300, **TIE, Es=5e4)
    assert answer.table["width"].notna().tolist() == [True, False, False, False] and "code_limits" in codes(answer)
