"""How often the 95 % intervals hold the truth: python -m benchmarks.coverage [fit|sample]"""

import sys

import numpy as np
from joblib import Parallel, delayed

import calib
from benchmarks.cases import synthetic

CASES = ("power on a pull-out", "bilinear on a cracking tie", "bilinear on gauges")
REPEATS = {"fit": 200, "sample": 50}
CORRELATIONS = (0.0, 0.8)  # of neighbouring errors
FIRST_SEED = 1000  # the noise model's prior was chosen on the seeds below 200


def holds(command, case, correlation, seed):
    """For each parameter, whether its interval holds the truth. A missing interval counts as a miss."""
    study, truth = synthetic(case, seed, correlation=correlation)
    table = getattr(calib, command)(study).parameters
    return [table["low"][name] <= value <= table["high"][name] for name, value in truth.items()]


if __name__ == "__main__":
    for command in sys.argv[1:] or REPEATS:
        for correlation in CORRELATIONS:
            seeds, pooled = range(FIRST_SEED, FIRST_SEED + REPEATS[command]), []
            for case in CASES:
                held = np.array(Parallel(-1)(delayed(holds)(command, case, correlation, seed) for seed in seeds))
                each = ", ".join(f"{100 * share:.1f}" for share in held.mean(axis=0))
                print(f"{command}, {case}, correlation {correlation}: {100 * held.mean():.1f} % ({each})", flush=True)
                pooled += held.ravel().tolist()
            print(f"{command}, all cases, correlation {correlation}: {100 * np.mean(pooled):.1f} %", flush=True)
