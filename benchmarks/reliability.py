"""How often a fit from a random start reaches the best known minimum: python -m benchmarks.reliability"""

import sys
import time

import numpy as np
from joblib import Parallel, delayed

import calib
from benchmarks.cases import CASES, random_starts, starting_at, synthetic
from calib.inference.least_squares import fit_globally
from calib.inference.problem import problem_of

SEARCHES = "global", "local", "in a campaign"
DATA_SETS = 10  # each is fitted from several starts, with a seed of the search for each


def badness(study, **options):
    metrics = calib.fit(study, **options).metrics
    return metrics["dm"] * 500 if study.settings.objective == "dm" else -2 * metrics["log_likelihood"]


def reached(case, data_set, fits):
    """For each of SEARCHES: which fits came within 0.1 in chi-square, or 0.0002 in d_m."""
    study, _ = synthetic(case, data_set)
    rng = np.random.default_rng(data_set)
    starts = [starting_at(study, random_starts(study, rng)) for _ in range(fits)]
    found = np.array([[badness(s, seed=i, search=how) for i, s in enumerate(starts)] for how in SEARCHES[:2]])
    if study.settings.objective != "dm":
        members = [problem_of(calib.load(s, seed=i), in_campaign=True) for i, s in enumerate(starts)]
        found = np.vstack([found, [-2 * fit_globally(member)[0].log_likelihood for member in members]])
    best = min(found.min(), badness(study, starts=30))  # from the truth too, with a longer search
    return found < best + 0.1


if __name__ == "__main__":
    for case in sys.argv[1:] or list(CASES)[:5]:
        began = time.perf_counter()
        hits = np.hstack(Parallel(-1)(delayed(reached)(case, data_set, 10) for data_set in range(DATA_SETS)))
        counts = ", ".join(f"{how} {row.sum()}" for how, row in zip(SEARCHES, hits, strict=False))
        print(f"{case}: {counts} of {hits.shape[1]}", end="")
        print(f" ({time.perf_counter() - began:.0f} s)", flush=True)
