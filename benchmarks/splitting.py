"""Campaigns that split, and bars that break: python -m benchmarks.splitting [CASES] [LAW ...]

The true laws are those of `real_shapes`, which follow no formula. A specimen splits as a whole, when its average bond
stress reaches its strength. All tests are synthetic, and their inputs are exact.
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import calib
from benchmarks import real_shapes

CASES = 100
FIRST_SEED = 1000  # the thresholds were chosen on the seeds below
REPLICATES = 5
SCATTER = 0.10  # of the replicates' laws, along either axis
SPLITTING_SCATTER = 0.05  # of the share of its pull-out strength at which each splits


def rise(test, force, rows):
    """The displacements and forces up to this force, at a constant rate of the loaded end's slip."""
    states = real_shapes.path(test)
    top = states["force"].argmax()
    last = np.interp(force, states["force"][: top + 1], states["slip"][: top + 1])
    slips = np.linspace(0, last, rows)
    return [np.interp(slips, states["slip"], states[name]) for name in (test.end, "force")]


def way_on(rng, stirrups):
    """How the specimens of a campaign go on after their peak: slips beyond it in mm, and shares of it."""
    slips = np.linspace(0, rng.uniform(3, 8), rng.integers(300, 1500))[1:]
    decay = np.exp(-slips / rng.uniform(0.7, 2))
    jump = rng.choice([0.0, rng.uniform(0.05, 0.3)])  # a stiff machine hardly lets the slip jump
    if stirrups:
        landing = rng.choice([1.0, rng.uniform(0.55, 0.78)])  # or they leave no drop at all
        shares = 0.4 + (landing - 0.4) * decay
    else:
        landing = rng.choice([0.0, rng.uniform(0.1, 0.45)])
        shares = landing * (0.65 + 0.35 * decay)
    if landing == 1:
        return slips, shares
    way_down = np.linspace(0, 1, rng.integers(2, 7))[1:-1]
    rows = rng.integers(1, 6) if landing == 0 else len(slips)  # a test without friction is soon stopped
    jump = jump if landing else rng.uniform(0.3, 3)
    return np.r_[jump * way_down, jump + slips[:rows]], np.r_[1 + (landing - 1) * way_down, shares[:rows]]


def entry(test, slip, force, rng, file):
    """A specimen of a study, with its noisy record written to the file."""
    force = force + real_shapes.FORCE_NOISE * force.max() * rng.standard_normal(len(force))
    slip = slip + real_shapes.SLIP_NOISE * rng.standard_normal(len(slip))
    header = f"# synthetic\n{'free end' if test.end == 'free_slip' else 'loaded end'} slip [mm],force [N]"
    np.savetxt(file, np.c_[slip, force], delimiter=",", header=header, comments="")
    return {"name": file.stem, "kind": "pullout", "data": [str(file)]} | {k: float(v) for k, v in test.keys.items()}


def short_bond(rng):
    test = real_shapes.drawn("ribbed bar", rng, rate="slip")
    test.keys["bond_length"] = 5 * test.keys["bar_diameter"]
    return test


def campaign(rng, folder, stirrups, count=REPLICATES):
    """The specimens' entries, and the median strength of their population in MPa."""
    test = short_bond(rng)
    area = test.perimeter * test.keys["bond_length"]
    strength = rng.uniform(0.5, 0.85) * real_shapes.path(test)["force"].max() / area
    beyond, shares = way_on(rng, stirrups)
    rows = rng.integers(150, 900)
    entries = []
    for i in range(count):
        height, width = np.exp(SCATTER * rng.standard_normal(2))
        peak = strength * height * area * np.exp(SPLITTING_SCATTER * rng.standard_normal())
        slip, force = rise(test.scaled(height, width), peak, rows)
        entries.append(
            entry(test, np.r_[slip, slip[-1] + beyond], np.r_[force, peak * shares], rng, folder / f"S{i}.csv")
        )
    return entries, strength


def strength_of(result):
    """The row of a result that has its bond strength."""
    return result.derived.loc["bond_strength"] if "bond_strength" in result.derived.index else result.parameters.iloc[0]


def split_trial(law, stirrups, is_stated, seed):
    with tempfile.TemporaryDirectory() as folder:
        entries, strength = campaign(np.random.default_rng(seed), Path(folder), stirrups)
        shared = ({"failure": "splitting"} if is_stated else {}) | ({"K_tr": 0.02} if stirrups else {})
        result = calib.fit({"law": {"name": law}, "shared": shared, "specimen": entries}, inputs="exact")
    found = strength_of(result)
    return {
        "error": found["value"] / strength - 1,
        "of the tests": found["value"] / np.exp(np.log(result.tests["bond_strength"]).mean()) - 1,
        "held": found["low"] <= strength <= found["high"],
        "warned": bool(result.warnings),
        "codes": {warning.code for warning in result.warnings},
    }


def broken_bar(rng, folder):
    """A steel bar that yields first, or a brittle one. The transducer then rests, springs back, or flies off."""
    test = real_shapes.drawn("ribbed bar", rng, rate="slip")
    strength = rng.uniform(400, 700)
    test.keys["bond_length"] = rng.uniform(1.1, 2) * strength * test.area / (test.perimeter * test.stress(1.5))
    slip, force = rise(test, strength * test.area, rng.integers(150, 900))
    is_steel = rng.random() < 0.7
    if is_steel:
        plastic = np.linspace(0, 1, 300)[1:]
        slip = np.r_[slip, slip[-1] * (1 + plastic * (0.3 if test.end == "free_slip" else 6))]
        force = np.r_[force, force[-1] * (1 + 0.15 * np.sin(1.8 * plastic))]
    after = rng.integers(1, 100)
    slip = np.r_[slip, np.full(after, slip[-1] * rng.choice([1.0, 0.8, 3.0]))]
    force = np.r_[force, np.full(after, force.max() * rng.uniform(0, 0.02))]
    return entry(test, slip, force, rng, folder / "S.csv") | (
        {"fy": strength} if is_steel and rng.random() < 0.5 else {}
    )


def failure_of_a_broken_bar(seed):
    with tempfile.TemporaryDirectory() as folder:
        specimen = broken_bar(np.random.default_rng(seed), Path(folder))
        try:
            study = calib.load({"law": {"name": "mc2010"}, "specimen": [specimen]})
        except calib.InputError:  # a free end that never moved holds only noise
            return "refused"
    return study.specimens[0].size("failure") or "not told"


def summary(rows):
    table = pd.DataFrame(rows)
    codes = Counter(code for of_one in table.pop("codes") for code in of_one)
    means = 100 * table.astype(float).mean()
    return (
        f"bias {means['error']:+.1f} %, against the tests' own mean {means['of the tests']:+.1f} %, interval holds"
        f" {means['held']:.0f} %, warned {means['warned']:.0f} % {dict(codes)}"
    )


if __name__ == "__main__":
    cases = next((int(word) for word in sys.argv[1:] if word.isdigit()), CASES)
    seeds = range(FIRST_SEED, FIRST_SEED + cases)
    for law in [word for word in sys.argv[1:] if not word.isdigit()] or ["mc2010", "spline"]:
        for stirrups in (False, True):
            for is_stated in (True, False):
                rows = Parallel(-1)(delayed(split_trial)(law, stirrups, is_stated, seed) for seed in seeds)
                case = f"{'with' if stirrups else 'without'} stirrups, failure {'' if is_stated else 'not '}given"
                print(f"{law}, {case}: {summary(rows)}", flush=True)
    print(
        "Broken bars were taken for:",
        dict(Counter(map(failure_of_a_broken_bar, range(FIRST_SEED, FIRST_SEED + 3 * cases)))),
    )
