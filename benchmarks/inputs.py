"""Whether intervals hold when the typed numbers are not the true ones: python -m benchmarks.inputs [COUNT] [CASE ...]

The specimens are made by peers, with true inputs that are drawn around the typed ones.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import calib
from benchmarks.campaigns import CUBE, TIE, written
from benchmarks.peers import pullout, random_tie

FIRST_SEED = 1000  # the typical errors and the shrinkage's prior were tried on the seeds below
POWER = {"name": "power", "tau_max": {}, "alpha": 0.35}
LEVEL = {"name": "mc2010", "tau_max": {}, "s1": 1.0, "s2": 2.0, "alpha": 0.4}


def ties(folder, rng, times, count=1, measured=False):
    """The user types handbook moduli and says nothing of shrinkage, or else has measured Es and the shrinkage."""
    shares = {"Es": 0.005 if measured else 0.025, "Ec": 0.10, "bar_diameter": 0.01, "concrete_area": 0.02}
    true = TIE | {key: TIE[key] * rng.lognormal(0, times * share) for key, share in shares.items()}
    true["shrinkage"], ft = times * rng.uniform(0, 3e-4), 3.0 * rng.lognormal(0, times * 0.15)
    typed = TIE | {"kind": "tie", "ft": 3.0, "cracking": "random"}
    if measured:  # in a tension test of the bar, whose stress is counted on its nominal area
        nominal = true["Es"] * (true["bar_diameter"] / TIE["bar_diameter"]) ** 2
        typed["Es"] = {"value": nominal * rng.lognormal(0, 0.005), "sd": "0.5 %"}
        typed["shrinkage"] = {"value": max(true["shrinkage"] + rng.normal(0, 2e-5), 0.0), "sd": 2e-5}
    specimens, top = [], 92e3
    for i in range(count):
        tau_max = 6.5 * rng.lognormal(0, 0.12 * (count > 1))
        peer = random_tie.Tie(lambda s, tau_max=tau_max: tau_max * (s / 0.1) ** 0.35, **true)
        cracks = peer.cracks(*random_tie.strengths(TIE["length"], ft, 0.1, 50, rng), top)
        elongation, force = peer.record(cracks, top, 100, "displacement")
        force = force + 0.003 * top * rng.standard_normal(len(force))
        curve = written(Path(folder, f"T{i}.csv"), "elongation [mm],force [N]", elongation, force)
        specimens.append(
            {"name": f"T{i + 1}", "data": [curve, written(Path(folder, f"N{i}.csv"), "crack_count", [len(cracks)])]}
        )
    return {"law": POWER, "shared": typed, "specimen": specimens}, "tau_max", 6.5


def cube(file, rng, tau_max, bar, length):
    slip = np.linspace(0.02, 1.9, 30)
    force = pullout.pulled(pullout.model_code(tau_max, 1.0), slip, bar, length)[0]
    return [written(file, "free_slip [mm],force [N]", slip, force + 0.005 * force.mean() * rng.standard_normal(30))]


def true_sizes(rng, times):
    return 16 * rng.lognormal(0, times * 0.01), 80 + rng.normal(0, times * 1.5)


def pullouts(folder, rng, times, count=1):
    """Several specimens scatter by 8 to 18 %."""
    sizes, scatter = true_sizes(rng, times), rng.uniform(0.08, 0.18) * (count > 1)
    data = [cube(Path(folder, f"{i}.csv"), rng, 12 * rng.lognormal(0, scatter), *sizes) for i in range(count)]
    return {"law": LEVEL, "shared": CUBE, "specimen": [{"data": one} for one in data]}, "tau_max", 12.0


def batches(folder, rng, times, strengths=(25, 35, 50, 70), replicates=4):
    """Each mix is cast once. Batches differ by 10 %, and so do the specimens of a batch."""
    sizes, specimens = true_sizes(rng, times), []
    for fc in strengths:
        median = 2.5 * fc**0.5 * rng.lognormal(0, 0.1)
        for i in range(replicates):
            data = cube(Path(folder, f"{fc}-{i}.csv"), rng, median * rng.lognormal(0, 0.1), *sizes)
            specimens.append({"name": f"C{fc}-{i + 1}", "group": f"C{fc}", "fc": fc, "data": data})
    law = LEVEL | {"tau_max": {"powers": {"fc": {}}}}
    return {"law": law, "shared": CUBE, "specimen": specimens, "fit": {"search": "local"}}, "tau_max.fc", 0.5


CASES = {
    "pull-out": (pullouts, {}),
    "pair": (pullouts, {"count": 2}),
    "batches": (batches, {}),
    "tie": (ties, {}),
    "measured tie": (ties, {"measured": True}),
    "three ties": (ties, {"count": 3}),
}


def trial(case, times, seed):
    make, options = CASES[case]
    with tempfile.TemporaryDirectory() as folder:
        study, name, truth = make(folder, np.random.default_rng(seed), times, **options)
        result = calib.fit(study)
    value, low, high = result.parameters.loc[name, ["value", "low", "high"]]
    size = {"width": high - low} if make is batches else {"high/low": high / low, "error": np.log(value / truth)}
    codes = {notice.code for notice in result.warnings}
    return {"held": low <= truth <= high, "warned": bool(codes), "trend": "trend" in codes, **size}


def summary(trials):
    table = pd.DataFrame(trials).astype(float)
    text = f"held {100 * table['held'].mean():.1f} %, warned {100 * table['warned'].mean():.0f} %"
    if "width" in table:
        return f"{text}, median width {table['width'].median():.2f}, form doubted {100 * table['trend'].mean():.0f} %"
    return (
        f"{text}, median high/low {table['high/low'].median():.2f}, RMS error {(table['error'] ** 2).mean() ** 0.5:.3f}"
    )


if __name__ == "__main__":
    count, *cases = sys.argv[1:] or ["100"]
    for times in (1, 2):
        for case in cases or CASES:
            trials = Parallel(-1)(delayed(trial)(case, times, FIRST_SEED + seed) for seed in range(int(count)))
            print(f"{case}, {times} x the typical errors: {summary(trials)}", flush=True)
