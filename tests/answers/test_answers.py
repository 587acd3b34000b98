"""Anchorage lengths and cracks: against closed forms, other solvers, and the truth."""

import io
import json
import math
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import solve_ivp

import calib
from benchmarks import answers, campaigns
from benchmarks.peers import random_tie
from benchmarks.peers.pullout import model_code
from calib.mechanics.anchorage import SLIPS, AnchoredBar
from calib.mechanics.embedded import Anchor
from calib.mechanics.laws import tabled
from tests.helpers import codes, command
from tests.inference.test_population import FIVE, LEVEL, study

SPLITTING = "calibrated, with splitting"


def anchored(law, stress=435.0, d=16, Es=2e5, **limit):
    """Under a law that is given as a function of the slip."""
    bar = Anchor(bond_length=1.0, bar_diameter=d, Es=Es)
    return AnchoredBar(bar, tabled("a table", {}, SLIPS, law(SLIPS))()).anchor(stress, **limit).length[0]


def fitted(law, **keys):
    """A result whose law is this one, to within rounding."""
    made = calib.simulate({"law": law, "specimen": [campaigns.CUBE | keys]}, measure=["free_slip"], scatter=1e-5)
    return calib.fit(made, search="local")


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    folder = tmp_path_factory.mktemp("campaign")
    calib.fit(study(folder, FIVE, LEVEL | {"s3": 8.0}, fc=[38.0] * 5), out=folder / "out")
    return folder / "out"


@given(st.floats(1, 30), st.floats(50, 1500), st.floats(6, 40), st.sampled_from([0, 0.01, 1.0]))
def test_a_constant_bond_needs_the_textbooks_length(tau, stress, d, limit):
    assert anchored(lambda s: tau + 0 * s, stress, d, limit=limit) == pytest.approx(stress * d / (4 * tau), rel=1e-3)


@given(st.floats(2, 20), st.floats(0.05, 0.8), st.floats(100, 800), st.floats(4e4, 2.1e5))
def test_a_power_law_needs_its_transfer_length_if_the_free_end_must_not_slip(tau, alpha, stress, Es):
    factor = tau / 0.1**alpha
    slip = (stress**2 * 16 * (1 + alpha) / (8 * Es * factor)) ** (1 / (1 + alpha))
    expected = 2 * Es * slip / ((1 - alpha) * stress)
    assert anchored(lambda s: factor * s**alpha, stress, Es=Es, limit=0) == pytest.approx(expected, rel=1e-3)


@given(st.floats(20, 500), st.floats(0.005, 0.5))
def test_a_linear_law_needs_the_hyperbolic_length(stiffness, free_slip):
    rate = math.sqrt(4 * stiffness / (2e5 * 16))
    expected = math.asinh(435 / (2e5 * rate * free_slip)) / rate
    assert anchored(lambda s: stiffness * s, limit=free_slip) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("tau_max", "stress", "free_slip"), [(12, 435, None), (4, 800, None), (12, 435, 0.1)])
def test_the_model_codes_law_needs_what_a_march_along_the_bar_does(tau_max, stress, free_slip):
    law = model_code(tau_max, 1.0)
    found = anchored(law, stress, **({"limit": free_slip} if free_slip else {}))
    assert found == pytest.approx(answers.length(law, stress=stress, free_slip=free_slip), rel=1e-3)


@pytest.mark.thorough
def test_springs_of_that_length_carry_that_stress_under_a_softening_law(tmp_path):
    peer = pytest.importorskip("benchmarks.peers.opensees")
    result = fitted({"name": "trilinear", "tau_u": {"start": 9}, "delta1": 0.2, "tau_r": 4, "delta2": 1.5})
    length, area = calib.anchorage(result, 16, 435).table["length"]["calibrated"], np.pi * 64
    material = calib.export(result, "opensees", tmp_path / "bond.py", element_length=length / 50)
    assert peer.pullout(material, length, 50, 2e5 * area, np.linspace(0.01, 0.8, 80)).max() / area == pytest.approx(
        435, rel=0.01
    )


@pytest.mark.slow
def test_a_campaign_gives_the_median_its_interval_and_the_characteristic_length(campaign):
    """On the plateau the length is that of a constant bond, and the statistics are Student's."""
    answer, logs = calib.anchorage(campaign, 16, 435), np.log(435 * 16 / (4 * np.array(FIVE)))
    low, high = np.exp(stats.t.interval(0.95, 4, logs.mean(), stats.sem(logs)))
    expected = [np.exp(logs.mean()), low, high, np.exp(logs.mean() + 2.335 * logs.std(ddof=1))]
    assert answer.table.iloc[0, :4].tolist() == pytest.approx(expected, rel=0.015)
    assert answer.table["level"].tolist() == ["median", "design", "design", "mean", "design"]
    assert (
        codes(answer) - {"fit"} == {"splitting"}
        and "not design values" in repr(answer)
        and "(both assumed)" in repr(answer)
    )


@pytest.mark.slow
def test_the_codes_get_the_members_own_inputs(campaign):
    table = calib.anchorage(campaign, "1.6 cm", 435, cover=30, side_cover=50).table["length"]
    assert table.iloc[2:5].tolist() == pytest.approx([497.0339, 606.3746, 341.9814], rel=1e-6)
    assert calib.anchorage(campaign, 16, 420, cover=30).table["length"]["ACI 318-19"] == pytest.approx(375.7010)


@pytest.mark.slow
def test_a_thin_cover_splits_and_a_thick_one_does_not(campaign):
    thin, thick = (calib.anchorage(campaign, 16, 435, cover=c, side_cover=max(c, 50)) for c in (30, 100))
    assert (thin.governs, thick.governs) == (SPLITTING, "calibrated") and "Splitting governs" in thin.headline
    strength, median = 10.21912, stats.gmean(FIVE)
    start = (strength / median) ** 2.5

    def split(s):
        return min(median * s**0.4, max(strength * (1 - (s - start) / (0.2 * start)), 1e-9))

    least = min(answers.length(split, free_slip=slip) for slip in np.linspace(0.3, 0.9, 31) * start)
    assert thin.table["length"][SPLITTING] == pytest.approx(least, rel=0.005)
    assert "splitting" not in codes(thin) and "short" in codes(thin) and "code_limits" in codes(thick)
    confined = calib.anchorage(campaign, 16, 435, cover=30, side_cover=50, K_tr=0.01)
    assert confined.table["length"][SPLITTING] < thin.table["length"][SPLITTING]


def test_a_bond_that_ends_carries_only_what_its_fracture_energy_allows():
    result = fitted({"name": "trilinear", "tau_u": {"start": 5}, "delta1": 0.05, "tau_r": 0, "delta2": 0.3})
    answer = calib.anchorage(result, 16, 435)
    (finding,) = (one for one in answer.findings if one.code == "no_length")
    assert finding.facts["most"] == pytest.approx(math.sqrt(8 * 2e5 * 0.75 / 16), rel=1e-3)
    assert answer.headline.startswith("No length") and answer.to_dict()["table"]["calibrated"]["length"] is None
    assert np.isfinite(calib.anchorage(result, 16, 270).table["length"]["calibrated"])


def test_an_answer_says_what_it_rests_on(tmp_path):
    early = calib.fit(study(tmp_path, FIVE[:1], {"name": "mc2010"}, [0.3], fc=[30.0]))
    text = " ".join(notice.message for notice in calib.anchorage(early, 25, 435, fc=60).warnings)
    assert all(
        words in text for words in ("tests end at 0.3", "s1 = 1.8", "= 25 mm, but the tests had 16 mm", "fc = 60 MPa")
    )
    assert codes(calib.anchorage(early, 16, 100, free_slip=0.1)) == {"splitting", "fit"}
    endless = calib.anchorage(calib.fit("rilem-pullout", specimens=["d16_lb80"]), 16, 435)
    assert {"no_peak", "extrapolated"} <= codes(endless) and "held" not in codes(endless)
    assert np.isnan(endless.table["characteristic"]["calibrated"]) and "Give fc" in repr(endless)


def test_a_law_that_was_not_fitted_gives_no_interval(tmp_path):
    result = calib.fit(study(tmp_path, [12.0], LEVEL | {"tau_max": 12.0, "s3": 8.0, "tau_f": 4.8}), free="bond_length")
    answer = calib.anchorage(result, 16, 435)
    assert answer.table.iloc[0, :3].tolist() == pytest.approx([145, np.nan, np.nan], 1e-3, nan_ok=True)
    assert "None of the law's values was fitted" in repr(answer)


def test_an_answer_names_the_values_that_were_held(campaign):
    assert "s1 = 1 mm (given)" in repr(calib.anchorage(campaign, 16, 435))


def test_the_length_follows_the_laws_covariates(tmp_path):
    fc = np.array([25.0, 36, 49, 64])
    law = LEVEL | {"tau_max": {"powers": {"fc": 0.5}}}
    result = calib.fit(study(tmp_path, 2.5 * fc**0.5, law, fc=fc.tolist()))
    assert calib.anchorage(result, 16, 400, fc=64).table["length"]["calibrated"] == pytest.approx(80, rel=0.003)
    assert "geometric mean" in repr(calib.anchorage(result, 16, 400))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--stress", "435 kN"], "stress: '435 kN' is not a value in MPa"),
        (["--stress", "435", "--spacing", "50"], "go with a cover"),
        (["--stress", "435", "--group", "B"], "This study has none"),
        (["--stress", "435", "--covariate", "ribs=3"], "does not follow"),
        (["--stress", "435", "--bond", "poor"], "'good' or 'other'"),
    ],
)
def test_a_member_that_cannot_be_meant_is_refused(campaign, arguments, words):
    run = command("anchorage", campaign, "--bar-diameter", 16, *arguments)
    assert run.status == 2 and words in run.err


@pytest.mark.slow
@pytest.mark.draws
def test_the_commands_write_their_pages_beside_the_report(campaign):
    report = (campaign / "report.html").read_bytes()
    assert (
        "Splitting governs" in command("anchorage", campaign, "--bar-diameter", 16, "--stress", 435, "--cover", 25).out
    )
    keys = [part for key, value in answers.TIE.items() for part in ("--set", f"{key}={value}")]
    assert "the widest crack" in command("cracks", campaign, "--stress", 300, *keys).out
    for name in ("anchorage", "cracks"):
        page = (campaign / f"{name}.html").read_text(encoding="utf-8")
        assert "synthetic" in page and "EN 1992-1-1:2023" in page and page.count("<img") == 1
    assert json.loads((campaign / "cracks.json").read_text())["inputs"]["ft"] == 3
    assert (campaign / "report.html").read_bytes() == report


def test_a_members_cracks_are_those_of_another_solvers_ties():
    result, rng = fitted({"name": "power", "tau_max": {"start": 6.5}, "alpha": 0.35}), np.random.default_rng(0)
    answer = calib.cracks(result, 400, **campaigns.TIE, ft=3.0)
    peer, top = random_tie.Tie(lambda s: 6.5 * (s / 0.1) ** 0.35, **campaigns.TIE), 400 * np.pi * 64
    found = [
        sorted(crack[1] for crack in peer.cracks(*random_tie.strengths(1000, 3.0, 0.1, 50, rng), top))
        for _ in range(40)
    ]
    row = answer.table.loc["calibrated"]
    assert row["spacing"] == pytest.approx(np.mean([np.diff([0, *x, 1000]).max() for x in found]), rel=0.06)
    assert (
        row["width_low"] < row["mean_width"] * 1.4 > row["width"] > row["width_low"]
        and row["width"] < row["width_high"]
    )


@pytest.mark.slow
def test_the_cracks_stand_beside_the_codes_and_their_band_holds_the_scatter(campaign):
    answer = calib.cracks(campaign, 400, **answers.TIE)
    assert answer.table["spacing"].iloc[1:].tolist() == pytest.approx([411.485, 277.1531, 299.625], rel=1e-5)
    assert answer.table["cover_term"].tolist() == pytest.approx([0, 159.8, 119.85, 94]) and "31 to 43 %" in repr(answer)
    alone = calib.cracks(fitted(LEVEL | {"tau_max": {"start": 12.3}}), 400, **answers.TIE)
    widths = [np.ptp(one.table.loc["calibrated", ["width_low", "width_high"]].to_numpy()) for one in (answer, alone)]
    assert widths[0] > 1.2 * widths[1]
    assert "has not cracked" in calib.cracks(campaign, 50, **answers.TIE).headline
    with pytest.raises(calib.InputError, match="covers bar stresses from 0 to 500"):
        calib.cracks(campaign, 600, **answers.TIE, fy=500)
    with pytest.raises(calib.InputError, match="give the section once"):
        calib.cracks(campaign, 300, ft=3, Ec=3e4)


@pytest.mark.slow
def test_a_tested_tie_is_the_member_unless_the_keys_say_otherwise():
    tie = campaigns.TIE | {"kind": "tie", "ft": {"start": 2.8}, "cracking": "halving", "gauge_length": 800}
    result = calib.fit(calib.simulate({"law": {"name": "power"}, "specimen": [tie]}, scatter=0.001), search="local")
    same, other = (calib.cracks(result, 300, **keys).inputs for keys in ({}, {"diameter": 150, "bar_diameter": 20}))
    assert (same["concrete_area"], same["cracking"], same["ft"]) == (9799, "halving", result.values["specimen 1.ft"])
    assert "gauge_length" not in same and "concrete_area" not in other and other["ft"] == same["ft"]


def test_a_single_fits_prediction_has_the_band_of_its_law(tmp_path):
    document = study(tmp_path, FIVE[:1])
    result = calib.fit(document, inputs="typical")
    found = calib.predict(document, result=result)
    ends = found.table[["force_low", "force_high"]].max() / (np.pi * 16 * 80)
    assert ends.tolist() == pytest.approx(result.draws["tau_max"].quantile([0.05, 0.95]).tolist(), rel=0.004)
    assert "leaves out the scatter" in found.notes[0] and not found.warnings


def test_kips_and_inches_and_a_tag(campaign):
    metric, us = (
        pd.read_csv(io.StringIO(calib.export(campaign, "table", units=units)), comment="#")
        for units in ("N-mm", "kip-in")
    )
    assert list(us) == ["slip [in]", "force [kip]", "bond_stress [ksi]"]
    assert (us * [25.4, 4448.22, 6.89476]).to_numpy() == pytest.approx(metric.to_numpy(), rel=1e-5)
    assert "ElasticMultiLinear 7 " in command("export", campaign, "--to", "opensees", "--tag", 7).out
    assert "ELSET=BOND7," in calib.export(campaign, "abaqus", tag=7)
    with pytest.raises(calib.InputError, match="fu: it is not for abaqus"):
        calib.export(campaign, "abaqus", fu=600)


def test_bond_sp01_in_opensees_follows_a_long_pull_out_past_yield(campaign, tmp_path):
    ops = pytest.importorskip("benchmarks.peers.opensees").ops
    law = model_code(stats.gmean(FIVE), 1.0)

    def slopes(_, state):
        strain = np.interp(state[1], [0, 500, 600], [0, 0.0025, 0.08])
        omega = 1 - 0.85 * (1 - np.exp(-5 * max((strain - 0.0025) / 0.0775, 0) ** 0.64))
        return strain, 4 * law(state[0]) * omega / 16

    slip, stress = solve_ivp(slopes, (0, 1500), (1e-7, 0.0), max_step=1, rtol=1e-7, atol=1e-12).y
    slip, stress = slip[stress < 600][::5], stress[stress < 600][::5]
    text = calib.export(campaign, "bond_sp01", tmp_path / "bond.py", fy=500, tag=4)
    ops.wipe()
    exec(text, {})
    ops.testUniaxialMaterial(4)
    errors = np.array([(ops.setStrain(s), ops.getStress())[1] for s in slip]) - stress
    before, after = map(float, re.findall(r"within (\d+) MPa", text.replace("\n# ", " ")))
    assert np.abs(errors[stress < 500]).max() == pytest.approx(before, abs=2) and before < 75
    assert np.abs(errors[stress > 500]).max() == pytest.approx(after, abs=2) and after < 25
    assert "fu and strain_at_fu assumed" in text.replace("\n# ", " ")
