"""Whether bars that yield first bias a table of peaks: python -m benchmarks.peaks [COUNT]"""

import sys

import numpy as np
from joblib import Parallel, delayed

import calib
from benchmarks.campaigns import CUBE

MEDIAN, SCATTER = 14.0, 0.2  # MPa, and the standard deviation of the logarithm


def table(seed, count=60):
    """Short bars reach the law's plateau, so their peak is its stress. A third of them yield before that."""
    strengths = MEDIAN * np.random.default_rng(seed).lognormal(0, SCATTER, count)
    limit = MEDIAN * np.exp(0.4307 * SCATTER)
    rows = [{"bond_strength": min(one, limit), "failure": "yield" if one > limit else "pullout"} for one in strengths]
    return {"law": {"name": "mc2010"}, "shared": CUBE | {"origin": "synthetic"}, "specimen": rows}


def trial(seed):
    study = table(seed)
    ignored = study | {"specimen": [row | {"failure": "pullout"} for row in study["specimen"]]}
    found = []
    for result in (calib.fit(one, inputs="exact") for one in (study, ignored)):
        row, (low, high) = result.population.loc["tau_max"], result.parameters.loc["tau_max", ["low", "high"]]
        found.append((row["median"] / MEDIAN, np.sqrt(np.log1p(row["cov"] ** 2)) / SCATTER, low < MEDIAN < high))
    return found


if __name__ == "__main__":
    rows = np.array(Parallel(-1)(map(delayed(trial), range(int(sys.argv[1]) if sys.argv[1:] else 100))), float)
    for name, own in zip(("as lower limits", "as if they were strengths"), rows.swapaxes(0, 1), strict=True):
        means, errors = own.mean(axis=0), own.std(axis=0) / np.sqrt(len(own))
        print(
            f"{name}: median {means[0]:.3f} ± {errors[0]:.3f} and scatter {means[1]:.3f} ± {errors[1]:.3f} of the"
            f" truth; {means[2]:.0%} of the intervals held"
        )
