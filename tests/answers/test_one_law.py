"""Every use of a calibrated law agrees with every other: for all laws, live and reopened, after any kind of tests.

The tests' curves follow none of the laws, and come from another solver.
"""

import io
import math
import re
from itertools import product

import numpy as np
import pandas as pd
import pytest

import calib
from benchmarks import campaigns
from benchmarks.peers.pullout import pulled
from calib.mechanics.laws import LAWS
from tests.helpers import reopened

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("few_draws")]

CUBE = {"kind": "pullout", "bar_diameter": 16, "bond_length": 80, "Es": 2e5}
STEEL = {"fy": 500, "fu": 600, "strain_at_fu": 0.08}
AREA = np.pi * 64
STRENGTHS = {"one specimen": [12.0], "campaign": [12.0, 10.1, 13.6], "peaks": [12.0, 10.1, 13.6, 11.2]}
LAST_SLIP = 2.5


def hump(s, top=10.0, s0=0.8):
    return top * (s / s0) ** 0.5 * math.exp((1 - s / s0) / 2) + 0.3 * top * s / (s + s0)


def real(strength):
    """A rounded peak, and a smooth fall to friction."""
    return lambda s: 1.1 * strength * (1 - np.exp(-s / 0.2)) ** 0.5 * (0.4 + 0.6 / (1 + (s / 2.5) ** 2))


@pytest.fixture(scope="module")
def specimens(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tests")
    rng = np.random.default_rng(0)
    slip = LAST_SLIP * np.linspace(0.05, 1, 20) ** 2
    by_tests = {}
    for tests, strengths in STRENGTHS.items():
        by_tests[tests] = []
        for i, strength in enumerate(strengths):
            if tests == "peaks":
                data = {"bond_strength": strength, "origin": "synthetic"}
            else:
                force = pulled(real(strength), slip, 16, 80)[0] * rng.normal(1, 0.005, len(slip))
                data = {
                    "data": [campaigns.written(folder / f"{tests}{i}.csv", "free_slip [mm],force [N]", slip, force)]
                }
            by_tests[tests].append(CUBE | {"name": f"S{i}", "fc": 35 + i} | data)
    return by_tests


def fitted(law, specimens):
    study = {"law": {"name": "power"}, "specimen": specimens}
    return calib.fit(study, law=hump if law == "own" else law, search="local", inputs="exact")


def predicted(result, force=None, fix=None, **keys):
    return calib.predict({"law": {"name": "power"}, "specimen": [CUBE | keys]}, force, result=result, fix=fix)


def carries_the_stress_at_its_anchorage_length(result, answer, stress, steel):
    """A little less, and not a little more. If no length is enough, a long bond does not carry it."""
    length = answer.table["length"]["calibrated"]
    limit = next((one.facts["slip"] for one in answer.findings if one.code == "no_peak"), np.inf)
    force = stress * AREA * np.array([0.99, 1.01])
    without_band = result.values if len(result.draws) and not result.study.law.is_table else None  # which is slow
    table = predicted(result, force, without_band, bond_length=min(length, 5000), **steel).table
    assert (table["free_slip"] <= limit).tolist() == [np.isfinite(length), False]
    if np.isfinite(length) and np.isinf(limit):
        curve = predicted(result, None, without_band, bond_length=length, **steel).table
        assert curve["force"].max() / AREA == pytest.approx(stress, rel=0.01)


def points_of(text, to):
    """The slips and the forces, for positive slips. Of a law that varies along the bar, those at a face."""
    if to == "table":
        table = pd.read_csv(io.StringIO(text), comment="#")
        rows = table[table["x [mm]"] == 0] if "x [mm]" in table else table
        points = rows[["slip [mm]", "force [N]"]].to_numpy()
    elif to == "abaqus":
        points = np.array(re.findall(r"(\S+E[-+]\d+), (\S+)", text.split("*SPRING")[1]), float)[:, ::-1]
    elif to == "opensees":
        points = np.array([part.split() for part in re.search(r"-strain (.*) -stress (.*)", text).groups()], float).T
    else:
        numbers = re.search(r"\nR,1,(.*(?:\nRMORE,.*)*)", text)[1].replace("\nRMORE", "")
        points = np.array(numbers.split(","), float).reshape(-1, 2)
        assert len(points) <= 20 and (np.diff(points[:, 0]) > 1e-7 * points[-1, 0]).all()
    return points[points[:, 0] >= 0].T


def exports_equal_the_table(result, table, tested):
    dense = table["slip"].to_numpy()
    exact = table["bond_stress"].to_numpy() * np.pi * 16 * 30
    for to in ("table", "abaqus", "opensees", "ansys"):
        text = calib.export(result, to, element_length=30)
        slips, forces = points_of(text, to)
        stated = float(re.search(r"within ([\d.]+) %", re.sub(r"\n\S+ ", " ", text))[1]) / 100
        allowed = stated * np.maximum(exact, exact[dense <= tested].max() / 4)
        assert (np.abs(np.interp(dense, slips, forces, right=np.nan) - exact) <= allowed).all(), to


def lies_within_its_band(table, name, low, high):
    assert not (table[name] < table[low] - 1e-9).any() and not (table[name] > table[high] + 1e-9).any(), name


def reaches_beyond(use):
    warnings = use.attrs["warnings"] if isinstance(use, pd.DataFrame) else use.warnings
    return any("extrapolation" in str(warning) for warning in warnings)


@pytest.mark.parametrize(
    ("law", "tests"), [pair for pair in product([*LAWS, "own"], STRENGTHS) if pair != ("spline", "peaks")]
)
def test_all_uses_of_a_law_agree(law, tests, specimens, tmp_path):
    live = fitted(law, specimens[tests])
    stored = reopened(live, tmp_path)

    elastic = calib.anchorage(live, 16, 300)
    carries_the_stress_at_its_anchorage_length(stored, elastic, 300, {})
    again = calib.anchorage(stored, 16, 300)
    assert again.table["length"].tolist() == pytest.approx(elastic.table["length"].tolist(), rel=1e-4)
    past_yield = calib.anchorage(stored, 16, 540, **STEEL)
    carries_the_stress_at_its_anchorage_length(live, past_yield, 540, STEEL)
    for answer in (elastic, past_yield):
        lies_within_its_band(answer.table, "length", "low", "high")

    table = live.law_table(live.largest_slip * np.geomspace(1e-3, 100, 151))
    for result in (live, stored):
        exports_equal_the_table(result, table, live.largest_slip)
    lies_within_its_band(table, "bond_stress", "low", "high")
    lies_within_its_band(predicted(live, bond_length=400).table, "force", "force_low", "force_high")

    for result in (live, stored):
        assert reaches_beyond(calib.export(result, "table", bar_diameter=25, element_length=100))
        assert not reaches_beyond(calib.export(result, "table", element_length=100))
        assert not reaches_beyond(result.law_table())
        assert result.law_table(50.0).attrs["warnings"]

    if len(specimens[tests]) > 1:
        shuffled = fitted(law, specimens[tests][::-1])
        pairs = [
            [one.law_table([0.1, 1, 5]).rename(columns={"bond_stress": "value"}) for one in (live, shuffled)],
            [one.table.rename(columns={"length": "value"}) for one in (elastic, calib.anchorage(shuffled, 16, 300))],
        ]
        for first, second in pairs:
            assert second["value"].tolist() == pytest.approx(first["value"].tolist(), rel=0.002, abs=1e-4)
            width = first["high"] - first["low"]
            assert not any(((first[end] - second[end]).abs() > 0.02 * width + 1e-4).any() for end in ("low", "high"))
