"""Fits to ties that crack at random, made by a peer: python -m benchmarks.cracking"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import calib
from benchmarks.peers import random_tie

TIES = 100
FIRST_SEED = 1000  # the likelihood's constants were chosen on the seeds below
SECTIONS = [(1000, 16, 9799), (1500, 10, 7775), (700, 12, 4800), (2000, 20, 22200), (1200, 16, 6200)]
CASES = {
    "curve": {"counted": False},
    "curve and count": {"reseed": True},
    "curve and count, alpha fitted": {"with_alpha": True},
    "curve and count, moduli misstated": {"misstated": True},
}


def tie(seed, counted=True, with_alpha=False, misstated=False):
    """A study that says nothing of cracking, control or scatter, and its true tau_max."""
    rng = np.random.default_rng(seed)
    length, bar, area = SECTIONS[seed % len(SECTIONS)]
    section = {"length": length, "bar_diameter": bar, "concrete_area": area, "Es": 200e3, "Ec": rng.uniform(27e3, 36e3)}
    section["shrinkage"] = rng.choice([0, 2e-4])
    alpha, ft = rng.uniform(0.3, 0.5), rng.uniform(2.4, 3.4)
    if rng.random() < 0.5:
        truth, law = rng.uniform(4.5, 9), {"name": "power"}
        peer = random_tie.Tie(lambda s: truth * (s / 0.1) ** alpha, **section)
    else:  # the slips pass s1
        truth, law = rng.uniform(5, 10), {"name": "mc2010", "s1": 0.12}
        peer = random_tie.Tie(lambda s: truth * np.minimum(s / 0.12, 1) ** alpha, **section)
    field = random_tie.strengths(length, ft, rng.uniform(0.04, 0.2), rng.choice([15, 30, 100, 200]), rng)
    top = rng.uniform(420, 500) * np.pi * bar**2 / 4
    cracks = peer.cracks(*field, top)
    elongation, force = peer.record(cracks, top, rng.choice([80, 150, 600]), rng.choice(["force", "displacement"]))
    force = force + rng.uniform(0.001, 0.006) * top * rng.standard_normal(len(force))
    elongation = elongation + 0.001 * rng.standard_normal(len(force))
    if misstated:
        section |= {name: section[name] * rng.lognormal(0, sd) for name, sd in (("Es", 0.01), ("Ec", 0.08))}
    with tempfile.TemporaryDirectory() as folder:
        curve, count = Path(folder) / "curve.csv", Path(folder) / "count.csv"
        header = "# synthetic\nelongation [mm],force [N]"
        np.savetxt(curve, np.c_[elongation, force], delimiter=",", header=header, comments="")
        count.write_text(f"# synthetic\ncrack_count\n{len(cracks)}\n")
        specimen = {"name": "T", "kind": "tie", "ft": {}, "data": [str(curve), str(count)][: 1 + counted]} | section
        law |= {"tau_max": {}, "alpha": {} if with_alpha else alpha}
        return calib.load({"law": law, "specimen": [specimen]}, inputs="exact"), truth


def trial(seed, reseed=False, **case):
    study, truth = tie(seed, **case)
    result = calib.fit(study)
    value, low, high = result.parameters.loc["tau_max", ["value", "low", "high"]]
    return {
        "held": low <= truth <= high,
        "error": np.log(value / truth),
        "high/low": high / low,
        "halving": "halving" in result.to_dict()["cracking"].values(),
        "misfit": any(notice.code == "systematic_misfit" for notice in result.warnings),
        "move": abs(calib.fit(study, seed=1).values["tau_max"] - value) / (high - low) if reseed else np.nan,
    }


def summary(trials):
    table = pd.DataFrame(trials)
    moves = table["move"].dropna()
    return (
        f"held {100 * table['held'].mean():.0f} %, RMS error {np.sqrt((table['error'] ** 2).mean()):.3f},"
        f" bias {table['error'].mean():+.3f}, median high/low {table['high/low'].median():.2f},"
        f" {table['halving'].sum()} taken for halving, {table['misfit'].sum()} warned of a misfit"
        + f", another seed moves it by {moves.median():.2f} of the width, at most {moves.max():.2f}"
        * bool(len(moves))
    )


if __name__ == "__main__":
    for name, case in CASES.items():
        seeds = range(FIRST_SEED, FIRST_SEED + TIES)
        trials = Parallel(-1)(delayed(trial)(seed, **case) for seed in seeds)
        print(f"{name}: {summary(trials)}", flush=True)
