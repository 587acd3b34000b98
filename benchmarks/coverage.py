"""How often the 95 % intervals hold the truth: python -m benchmarks.coverage [fit|sample]"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

import calib
from benchmarks.cases import CUBE, synthetic

REPEATS = {"fit": 400, "sample": 100}
FIRST_SEED = 1000  # the patterns' prior was chosen on the seeds below
TRUTH = {"tau_max": 6.0, "alpha": 0.4}
PULLOUT = {"name": "S", "kind": "pullout"} | CUBE


@calib.law
def wavy(s, depth=0.01, k1=9.0, k2=9.0, k3=9.0, p1=1.0, p2=1.0, p3=1.0):
    return 6.0 * (s / 0.1) ** 0.4 * (1 + depth * (np.sin(k1 * s + p1) + np.sin(k2 * s + p2) + np.sin(k3 * s + p3)))


def _curve(rows, **shape):
    """An exact pull-out curve up to a slip of 0.5 mm."""
    study = calib.load({"law": {"name": wavy, "depth": 0.0} | shape, "specimen": [PULLOUT]})
    slip = np.linspace(0, 0.5, rows + 1)[1:]
    return slip, study.specimens[0].model.at(study.bond({}), "slip", slip)["force"][0]


def _test(slip, force, rng, noise):
    """The power law's study on this record, with independent noise added to the force."""
    force = force + noise * np.sqrt(np.mean(force**2)) * rng.standard_normal(len(force))
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "record.csv"
        np.savetxt(file, np.c_[slip, force], delimiter=",", header="# synthetic\nslip [mm],force [N]", comments="")
        law = {"name": "power"} | {name: {"start": value} for name, value in TRUTH.items()}
        return calib.load({"law": law, "specimen": [PULLOUT | {"data": [str(file)]}]}, inputs="exact"), TRUTH


def toe(seed):
    """The force starts up to 20 % low, which fades over 1 to 4 % of the slip's range."""
    rng, (slip, force) = np.random.default_rng(seed), _curve(60)
    return _test(slip, force * (1 - rng.uniform(0, 0.2) * np.exp(-slip / rng.uniform(0.005, 0.02))), rng, 0.01)


def noisy_slip(rows, noise, seed):
    rng, (slip, force) = np.random.default_rng(seed), _curve(rows)
    return _test(slip + noise * rng.standard_normal(rows), force, rng, 0.003)


def another_shape(seed):
    """The true law strays from the power law by 1.8 % RMS: three waves, each of up to four periods over the test."""
    rng = np.random.default_rng(seed)
    waves = {f"k{i}": rng.uniform(0, 50) for i in "123"} | {f"p{i}": rng.uniform(0, 2 * np.pi) for i in "123"}
    return _test(*_curve(60, depth=0.015, **waves), rng, 0.01)


# From a seed to a study and its truth.
CASES = {
    f"{case}, {errors}": partial(synthetic, case, correlation=correlation)
    for case in ("power on a pull-out", "bilinear on a cracking tie", "bilinear on gauges")
    for errors, correlation in (("independent", 0.0), ("correlated", 0.8))
} | {
    "a small toe": toe,
    "noise in the slip, 60 rows": partial(noisy_slip, 60, 0.002),
    "noise in the slip, 3,000 rows": partial(noisy_slip, 3000, 0.005),
    "a law of another shape": another_shape,
}


def trial(command, case, seed):
    """Whether each interval holds the truth (a missing one does not), and the RMS misfit over the least possible."""
    study, truth = CASES[case](seed)
    result = getattr(calib, command)(study)
    table, least = result.parameters, calib.fit(study, noise="equal", search="local").metrics["rms"]
    held = [table["low"][name] <= value <= table["high"][name] for name, value in truth.items()]
    return held, result.metrics["rms"] / least


if __name__ == "__main__":
    for command in sys.argv[1:] or REPEATS:
        for case in CASES:
            seeds = range(FIRST_SEED, FIRST_SEED + REPEATS[command])
            held, misfits = zip(*Parallel(-1)(delayed(trial)(command, case, seed) for seed in seeds), strict=True)
            each = ", ".join(f"{100 * share:.1f}" for share in np.mean(held, axis=0))
            print(f"{command}, {case}: {100 * np.mean(held):.1f} % ({each}), misfit {max(misfits):.3f}", flush=True)
