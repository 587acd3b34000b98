"""The free-form law, on curves that follow no formula and that were made by another solver."""

import json
from dataclasses import replace

import numpy as np
import pytest

import calib
from benchmarks import real_shapes
from calib.mechanics.embedded import Pullout
from calib.mechanics.laws import free_form
from calib.mechanics.spline import COUNT, typical_shapes
from tests.helpers import codes, reopened

SPLINE = {"name": "spline"}


def one_test(family, folder, seed=1, **changes):
    """The test, and a study of it."""
    rng = np.random.default_rng(seed)
    test = replace(real_shapes.FAMILIES[family](rng), **changes)
    return test, {"law": SPLINE, "specimen": [real_shapes.specimen(test, rng, folder)[0]]}


def largest_error(result, test, last_slip):
    slips = np.geomspace(0.02, last_slip, 40)
    return np.abs(result.law_table(slips)["bond_stress"] - test.stress(slips)).max() / test.stress(slips).max()


@pytest.mark.parametrize("shape", range(7))
def test_its_short_straight_pieces_stand_for_the_curve(shape):
    law = free_form(8.0)
    bond = law(level=9, **dict(zip(law.coefficients[-COUNT:], typical_shapes(law.axis)[shape], strict=True)))
    bar = Pullout(bar_diameter=16, bond_length=160, Es=2e5)
    slips = np.geomspace(0.002, 12, 30)
    in_pieces, integrated = (one.at(bond, "slip", slips)["force"] for one in (bar, replace(bar, solver="shooting")))
    assert np.abs(in_pieces - integrated).max() < 1e-3 * integrated.max()


@pytest.mark.parametrize(("family", "end"), [("ribbed bar", "free_slip"), ("wrapped bar", "slip"), ("yarn", "slip")])
def test_it_finds_a_law_of_any_shape(family, end, tmp_path, few_draws):
    test, study = one_test(family, tmp_path, end=end)
    result = calib.fit(study, inputs="exact")
    assert largest_error(result, test, 0.98 * test.last_slip) < (0.1 if family == "yarn" else 0.03)
    assert result.converged and not codes(result)


def test_a_reader_gets_the_curves_features_and_never_its_coefficients(tmp_path, few_draws):
    test, study = one_test("ribbed bar", tmp_path)
    result = calib.fit(study)
    slips = np.linspace(0, test.last_slip, 10001)
    stresses = test.stress(slips)
    truth = {"bond_strength": stresses.max(), "slip_at_peak": slips[stresses.argmax()], "tau_0.1": test.stress(0.1)}
    for name, value in truth.items():
        assert result.derived["value"][name] == pytest.approx(value, rel=0.1 if name == "slip_at_peak" else 0.02)
        assert result.derived["low"][name] < result.derived["value"][name] < result.derived["high"][name]
    assert "fracture_energy" not in result.derived.index  # friction is left, so the area has no end
    assert list(result.values) == list(result.draws) == ["level"] and "c1" not in repr(result)
    assert reopened(result, tmp_path).law_table().equals(result.law_table())


def test_it_falls_to_zero_and_then_has_a_fracture_energy(tmp_path, few_draws):
    test, study = one_test("sheet", tmp_path)
    result = calib.fit(study, inputs="exact")
    slips = np.linspace(0, 3, 30001)
    area = np.trapezoid(test.stress(slips), slips)
    assert result.derived["value"]["fracture_energy"] == pytest.approx(area, rel=0.03)
    assert result.law_table(test.last_slip)["bond_stress"][0] < 0.02 * test.stress(slips).max()


def test_the_band_shows_where_the_tests_say_nothing(tmp_path, few_draws):
    _, study = one_test("ribbed bar", tmp_path, last_slip=0.3)
    result = calib.fit(study, inputs="exact")
    table = result.law_table([0.15, 0.6])
    within, beyond = table["high"] / table["low"]
    assert within < 1.1 and beyond > 2 and "extrapolation" in table.attrs["warnings"][0]
    assert "bond_strength" not in result.derived.index and "tau_1" not in result.derived.index


@pytest.mark.slow
def test_a_campaign_has_the_median_curve_and_a_level_that_follows_a_covariate(tmp_path, few_draws):
    rng = np.random.default_rng(2)
    test = replace(real_shapes.ribbed_bar(rng), end="free_slip")
    entries = []
    for i, (fc, slips) in enumerate([(25, 0.9), (25, 1.1), (50, 1.1), (50, 0.9)]):
        replicate = test.scaled((fc / 35) ** 0.5 * (1 + (slips - 1) / 5), slips)
        entries.append(real_shapes.specimen(replicate, rng, tmp_path, f"S{i}")[0] | {"fc": fc})
    peak = real_shapes.path(test)["force"].max()
    entries.append({"name": "P", "kind": "pullout", "fc": 35, "peak_force": peak, "origin": "synthetic"} | test.keys)
    result = calib.fit({"law": SPLINE | {"level": {"powers": {"fc": {}}}}, "specimen": entries}, inputs="exact")

    slips = np.array([0.05, 0.5, 2, 8])
    table = result.law_table(slips, fc=35)
    assert table["bond_stress"].to_numpy() == pytest.approx(test.stress(slips), rel=0.04)
    assert result.values["level.fc"] == pytest.approx(0.5, abs=0.1) and result.converged
    assert set(result.specimens.index.get_level_values("parameter")) == {"level"}

    (tmp_path / "result.json").write_text(json.dumps(result.to_dict()))
    new = {"law": SPLINE, "specimen": [{"name": "N", "kind": "pullout", "fc": 35} | test.keys]}
    predicted = calib.predict(new, result=tmp_path / "result.json").table
    assert predicted["force"].max() == pytest.approx(peak, rel=0.04)


def test_what_cannot_give_a_shape_is_refused(tmp_path):
    _, study = one_test("ribbed bar", tmp_path)
    peaks = study | {"specimen": [study["specimen"][0] | {"data": [], "bond_strength": 12}]}
    with pytest.raises(calib.InputError, match="only peak loads"):
        calib.fit(peaks)
    with pytest.raises(calib.InputError, match="least squares"):
        calib.fit(study, objective="dm")
    with pytest.raises(calib.InputError, match="'c3' is not a key"):
        calib.fit(study | {"law": SPLINE | {"c3": 0}})
