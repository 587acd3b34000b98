"""An override is an edit of the file, and a result is carried over as it was fitted."""

import copy
import json

import numba
import numpy as np
import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

import calib
from benchmarks.cases import LONG_TIE

STUDY = {
    "law": {"name": "bilinear", "A1": {"start": 174}, "S1": 0.02},
    "shared": {"kind": "tie", "bar_diameter": 14, "length": 900, "fy": 500, "Es": 2e5, "Ec": 3e4, "ft": 2.5},
    "specimen": [
        {"name": "A", "diameter": 100, "data": ["t.csv"]},
        {"name": "B", "diameter": 120, "ft": 3.0, "data": ["t.csv"]},
    ],
}
VALUES = {
    "A1": st.floats(50, 500),
    "A2": st.floats(1, 50),
    "S1": st.floats(0.01, 0.1),
    "bar_diameter": st.floats(8, 25),
    "length": st.floats(300, 2000),
    "fy": st.floats(150, 600),
    "ft": st.floats(1, 4),
    "diameter": st.floats(80, 200),
    "B.shrinkage": st.floats(0, 1e-4),
    "cracking": st.sampled_from(["none", "spacing"]),
}
SETTINGS = {
    "noise": st.just("equal"),
    "points": st.integers(10, 50),
    "specimens": st.sampled_from([["A"], ["B"]]),
    "objective": st.just("dm"),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("overrides")
    rows = "".join(f"{stress},{stress / 220}\n" for stress in range(10, 550, 10))
    (folder / "t.csv").write_text(f"# synthetic\nstress [MPa],mean strain [mm/m]\n{rows}")
    (folder / "study.toml").write_text(tomli_w.dumps(STUDY))
    return folder


def meaning(study):
    forecast = calib.predict(study, 5e3).to_dict()
    series = [(s.name, s.frame().to_numpy().tolist()) for s in study.series]
    return study.law_values, study.unknowns.keys(), study.settings, series, study.data.to_dict(), forecast


@given(
    st.fixed_dictionaries({}, optional=VALUES),
    st.fixed_dictionaries({}, optional=SETTINGS),
    st.sets(st.sampled_from(["Ec", "ft", "fy"])),
    st.sampled_from([None, "bilinear", "power"]),
    st.booleans(),
)
@pytest.mark.slow
def test_every_override_equals_the_same_edit_of_the_file(folder, fix, settings, free, law, loaded_first):
    edited = copy.deepcopy(STUDY) | {"fit": settings}
    if law == "power":
        edited["law"], fix = {"name": law}, {key: fix[key] for key in fix.keys() - {"A1", "A2", "S1"}}
    for key in free:
        edited["shared"][key] = {"start": edited["shared"][key]}
    for key, value in fix.items():
        if key in ("A1", "A2", "S1"):
            edited["law"][key] = value
        elif key in edited["shared"]:
            edited["shared"][key] = value
        else:
            for specimen in edited["specimen"][key.startswith("B.") :]:
                specimen[key.removeprefix("B.")] = value
    (folder / "edited.toml").write_text(tomli_w.dumps(edited))
    start = calib.load(folder / "study.toml") if loaded_first else folder / "study.toml"
    overridden = calib.load(start, law=law, free=sorted(free), fix=fix, **settings)
    assert meaning(overridden) == meaning(calib.load(folder / "edited.toml"))


def test_an_override_can_mend_a_study(folder):
    (folder / "wrong.toml").write_text(tomli_w.dumps(STUDY | {"shared": STUDY["shared"] | {"Es": 200}}))
    assert meaning(calib.load(folder / "wrong.toml", fix={"Es": 2e5})) == meaning(calib.load(folder / "study.toml"))
    with pytest.raises(calib.InputError, match="'lenght' is no key.*Did you mean 'length'"):
        calib.load(folder / "study.toml", fix={"lenght": 1})


def ties(shared_ft, own_ft):
    specimens = [{"name": "A"}, {"name": "B", "ft": own_ft}]
    return {"law": {"name": "linear"}, "shared": LONG_TIE | {"kind": "tie", "ft": shared_ft}, "specimen": specimens}


@pytest.fixture(scope="module", params=["object", "file"])
def fitted(request, tmp_path_factory):
    study = calib.simulate(ties({"start": 2.0}, 4.0), rows=20)
    result, file = calib.fit(study, search="local", vary="none"), tmp_path_factory.mktemp("fitted") / "result.json"
    file.write_text(json.dumps(result.to_dict()))
    return result.values, result if request.param == "object" else file


@pytest.mark.parametrize("shared_ft", [{"start": 2.5}, 2.5])
@pytest.mark.parametrize("fix", [{}, {"A1": 90}, {"ft": 3.0}, {"length": 700}])
def test_a_result_goes_where_it_was_fitted_and_yields_to_fix(fitted, shared_ft, fix):
    values, result = fitted
    expected = calib.predict(ties(2.5, 4.0), fix=values | fix).table
    found = calib.predict(ties(shared_ft, 4.0), result=result, fix=fix).table
    assert found[expected.columns].equals(expected)  # a result adds its bands


def test_law_and_specimens_are_not_ignored_beside_a_result(fitted):
    assert calib.predict(ties(2.5, 4.0), 1e4, result=fitted[1], specimens=["B"]).table["specimen"].tolist() == ["B"]
    with pytest.raises(calib.InputError, match="holds the linear law, not power"):
        calib.predict(ties(2.5, 4.0), result=fitted[1], law="power")


def test_a_result_without_held_keeps_the_tau_f_that_it_was_fitted_with(tmp_path):
    values = {"tau_max": 14, "s1": 1.8, "s2": 3.6, "s3": 10, "tau_f": 3.18, "alpha": 0.4}
    stored = {"format": 1, "law": {"name": "mc2010", "values": values}, "study": {"law": {"name": "mc2010"}}}
    (tmp_path / "result.json").write_text(json.dumps(stored | {"parameters": {"tau_max": {"value": 14}}}))
    study = {
        "law": {"name": "power"},
        "specimen": [{"kind": "pullout", "bond_length": 50, "bar_diameter": 16, "Es": 2e5}],
    }
    force = calib.predict(study, result=tmp_path / "result.json").table["force"]
    assert force.iloc[-1] == pytest.approx(3.18 * np.pi * 16 * 50)


def test_a_users_law_sees_its_globals_as_they_are_now():
    scope = {"SLOPE": 100.0, "SCALES": np.ones(1)}
    exec("def mine(s, k=1.0): return k * SLOPE * SCALES[0] * s", scope)
    law = calib.law(scope["mine"])
    assert law().stress(0.1) == pytest.approx(10)
    scope["SLOPE"] = 200.0
    assert law().stress(0.1) == pytest.approx(20)
    scope["SCALES"][0] = 3
    assert law().stress(0.1) == pytest.approx(60)


def test_a_users_law_follows_its_code_when_that_is_replaced():
    def mine(s, k=100.0):
        return k * s

    assert calib.law(mine)().stress(0.1) == pytest.approx(10)
    mine.__code__ = (lambda s, k: 3 * k * s).__code__  # as a notebook's autoreload does
    assert calib.law(mine)().stress(0.1) == pytest.approx(30)


@pytest.mark.parametrize(
    "function",
    [
        lambda s, *, k=100.0, more=2.0: k * s + more,
        lambda s, x, /, k=100.0, *, more=2.0: k * s + more + x,
        lambda s, k=100.0, *, x, more=2.0: float(str(k)) * s + more + x,  # runs as Python
    ],
)
def test_a_users_law_takes_its_arguments_in_any_of_pythons_ways(function, caplog):
    assert calib.law(function)(more=5.0).stress(0.1) == pytest.approx(15)
    assert ("cannot compile" in caplog.text) == ("str" in function.__code__.co_names)


def test_others_can_compile_a_function_made_by_exec(monkeypatch):
    monkeypatch.setattr("calib.mechanics.kernels.compiler._Announcer.said", False)
    scope = {}
    exec("def double(x): return 2 * x", scope)
    assert numba.njit(scope["double"])(2) == 4
