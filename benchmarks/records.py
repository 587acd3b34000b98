"""Clean records and spoilt ones, and what is made of them: python -m benchmarks.records"""

import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.signal import lfilter

import calib
from benchmarks.campaigns import CUBE, TIE, written
from benchmarks.peers import pullout, random_tie

FAULTS = "offset", "toe", "spikes", "tail"
NAMED = {"offset", "units", "lost_points"}
TRIALS = Path(__file__).parents[1] / "tests/trials/campaign"


def clean(seed):
    """A specimen with its columns: a pull-out that may soften, steeply too, or a tie that may have saw teeth."""
    rng = np.random.default_rng(seed)
    rows = int(rng.choice([15, 30, 60, 200, 1000, 5000]))
    if seed % 5:
        s1 = rng.uniform(0.1, 1.5)
        s2 = s1 * rng.uniform(1, 2)
        law = pullout.model_code(
            rng.uniform(5, 20), s1, rng.uniform(0.15, 1), s2, s2 * rng.uniform(1.3, 5), rng.uniform(0, 0.6)
        )
        free = s1 * rng.uniform(0.3, 8) * np.linspace(0, 1, rows + 1)[rng.integers(2) :] ** rng.uniform(1, 2.5)
        force, loaded = pullout.pulled(law, free, 16, 80)
        specimen, (name, x) = CUBE, [("free_slip", free), ("slip", loaded)][rng.integers(2)]
    else:
        specimen, name = TIE | {"kind": "tie", "ft": 3.0, "shrinkage": rng.choice([0, 3e-4])}, "elongation"
        section, top = {key: specimen[key] for key in (*TIE, "shrinkage")}, rng.uniform(45e3, 95e3)
        tau_max = rng.uniform(3, 9)
        peer = random_tie.Tie(lambda s: tau_max * (s / 0.1) ** 0.35, **section)
        cracks = peer.cracks(*random_tie.strengths(TIE["length"], 3.0, 0.1, 50, rng), top)
        x, force = peer.record(cracks, top, min(rows, 200), rng.choice(["force", "displacement"]))
    follow = rng.choice([0, 0, 0.8])
    errors = lfilter([np.sqrt(1 - follow**2)], [1, -follow], rng.standard_normal(len(x)))
    force = force + rng.choice([0, 0.002, 0.01, 0.02]) * force.mean() * errors
    return specimen, name, x + rng.choice([0, 0.001]) * rng.standard_normal(len(x)), force


def loaded(specimen, name, x, force, law=None, **options):
    with tempfile.TemporaryDirectory() as folder:
        file = written(Path(folder, "record.csv"), f"{name} [mm],force [N]", x, force)
        return calib.load(
            {"law": law or {"name": "power"}, "specimen": [specimen | {"data": [{"file": file} | options]}]}
        )


def steps(study):
    return [step.code for series in study.series if series.mending for step in series.mending.steps]


def spoilt(seed):
    """A clean pull-out and the same with some of the faults, as studies; and which faults."""
    rng = np.random.default_rng([seed, 1])
    rows, chosen = int(rng.choice([60, 300, 2000])), [fault for fault in FAULTS if rng.random() < 0.6]
    free = rng.uniform(0.3, 1) * np.linspace(0, 1, rows + 1)[1:] ** rng.uniform(1, 2)
    exact, slip = pullout.pulled(pullout.model_code(rng.uniform(10, 16), 1.0, rng.uniform(0.25, 0.6)), free, 16, 80)
    name, x = [("free_slip", free), ("slip", slip)][rng.integers(2)]
    peak, noise, jitter = exact.max(), rng.uniform(0.001, 0.01), rng.choice([0, 0.001])
    x, force = x + jitter * rng.standard_normal(rows), exact + noise * peak * rng.standard_normal(rows)
    reference = loaded(CUBE, name, x, force)

    def more(slips, forces):
        return slips + jitter * rng.standard_normal(len(slips)), forces + noise * peak * rng.standard_normal(len(slips))

    if "tail" in chosen:
        way = np.linspace(0, 1, max(rows // 10, 4) + 1)[1:]
        unloads = x[-1] * (1 - rng.uniform(0, 0.2) * way), peak * (1 - rng.uniform(0.5, 1) * way)
        splits = x[-1] + rng.uniform(0.1, 0.5) + 0.1 * way, peak * rng.uniform(0, 0.3) * np.ones(len(way))
        x, force = np.c_[[x, force], more(*[unloads, splits][rng.integers(2)])]
    if "toe" in chosen:
        way, slack = np.linspace(0, 1, max(rows // 15, 4)), rng.uniform(0.01, 0.15)
        x, force = np.c_[more(slack * way, min(0.03 * peak, exact[0]) * way**2), [x + slack, force]]
    if "offset" in chosen:
        rest = int(rng.choice([0, 5, 30]))
        x, force = np.c_[more(np.zeros(rest), np.zeros(rest)), [x, force]]
        x, force = x + rng.uniform(-2, 2), force + (rest > 0) * rng.uniform(-0.03, 0.03) * peak
    if "spikes" in chosen:
        for row in rng.choice(np.arange(len(x) // 3, len(x) - 2, 5), 3, replace=False):
            force[row] = rng.choice([0, -9999e3, force[row] + rng.uniform(0.3, 1) * peak])
    return reference, loaded(CUBE, name, x, force), chosen


def outcome(seed):
    """Whether the spoilt record's intervals hold the clean one's values, or else its warnings name a cause."""
    reference, study, _ = spoilt(seed)
    wanted, result = (
        calib.fit(reference, search="local", inputs="exact").values,
        calib.fit(study, search="local", inputs="exact"),
    )
    low, high = result.parameters["low"], result.parameters["high"]
    if all(low[name] <= wanted[name] <= high[name] for name in ("tau_max", "alpha")):
        return "held"
    return "named" if NAMED & {notice.code for notice in result.warnings} else "missed"


def raw_specimen(name):
    """One of the trial campaign's, told only its columns."""
    bar = int(name.split("-")[1])
    data = {"file": str(TRIALS / f"{name}.csv"), "columns": {"free_slip": ["LVDT1", "LVDT2"]}}
    specimen = {
        "kind": "pullout",
        "bar_diameter": bar,
        "bond_length": 5 * bar,
        "Es": 2e5,
        "concrete_area": 4e4,
        "Ec": 33e3,
    }
    law = {"name": "mc2010", "s2": 2, "s3": 8, "tau_max": {}, "s1": {"start": 1}, "alpha": {}}
    return calib.fit({"law": law, "specimen": [specimen | {"data": [data]}]}, search="local", inputs="exact").parameters


if __name__ == "__main__":
    altered = Parallel(-1)(delayed(lambda seed: steps(loaded(*clean(seed))))(seed) for seed in range(1000, 2000))
    print(f"Of 1,000 clean records, {sum(map(bool, altered))} were altered: {Counter(sum(altered, []))}")
    print("Spoilt records:", Counter(Parallel(-1)(delayed(outcome)(seed) for seed in range(1000, 1200))))
    truth = pd.read_csv(TRIALS / "truth.csv", index_col=0)["tau_max"]
    tables = pd.concat({name: raw_specimen(name) for name in truth.index}).swaplevel()
    alpha, error = tables.loc["alpha"], (tables.loc["tau_max"]["value"] / truth - 1).abs().max()
    held = ((alpha["low"] <= 0.4) & (alpha["high"] >= 0.4)).sum()
    print(f"The raw campaign: {held} of 24 intervals hold alpha, and tau_max is off by {100 * error:.1f} % at most")
