"""How the fits fare on curves that follow no formula: python -m benchmarks.shapes [CASES] [TABLE ...]

The tables are spline, formula, replicates and wrong. All tests are synthetic, and their inputs are exact.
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
FROM_SLIP = 0.02  # mm
RESOLVED = 0.001  # of the peak: a band that misses the true stress by less, as where both are zero, holds it
BAR_STRESS = 300.0  # MPa, which the anchorage develops
FREE_SLIP = 0.1  # mm, at most, in that anchorage
SCATTER = 0.10  # of the replicates' strengths, and of their slips


def fitted(law, tests, rng):
    """The result, and the largest slip that all the tests reach."""
    with tempfile.TemporaryDirectory() as folder:
        pairs = [real_shapes.specimen(test, rng, Path(folder), f"S{i}") for i, test in enumerate(tests)]
        entries, slips = zip(*pairs, strict=True)
        return calib.fit({"law": {"name": law}, "specimen": list(entries)}, inputs="exact"), min(slips)


def against_the_truth(result, test, tested):
    slips = np.geomspace(FROM_SLIP, 0.98 * tested, 40)
    true = test.stress(slips)
    peak = test.stress(np.linspace(0, tested, 5000)).max()
    law = result.law_table(slips)
    figures = {
        "error": (np.abs(law["bond_stress"] - true) / peak).max(),
        "band holds": ((law["low"] - RESOLVED * peak <= true) & (true <= law["high"] + RESOLVED * peak)).mean(),
        "half-width": ((law["high"] - law["low"]) / 2 / true).median(),
        "warned": bool(result.warnings),
        "misfit": any(warning.code == "systematic_misfit" for warning in result.warnings),
        "codes": [warning.code for warning in result.warnings],
    }
    if "alpha" in result.values and test.rate == "slip" and not result.is_campaign:
        figures["alpha high/low"] = result.parameters["high"]["alpha"] / result.parameters["low"]["alpha"]
    if "bar_diameter" in test.keys:
        bar = {key: float(test.keys[key]) for key in ("bar_diameter", "Es")}
        answer = calib.anchorage(result, stress=BAR_STRESS, free_slip=FREE_SLIP, **bar)
        low, high = answer.table.loc["calibrated", ["low", "high"]]
        length = real_shapes.anchorage_length(test, BAR_STRESS, FREE_SLIP)
        figures |= {"length held": low <= length <= high, "its half-width": (high - low) / 2 / length}
    return figures


def trial(law, family, count, seed, to_the_end=False):
    """One test or several replicates. With `to_the_end` it is run at a constant rate of slip, and so past its peak."""
    rng = np.random.default_rng(seed)
    test = real_shapes.drawn(family, rng, rate="slip" if to_the_end else None)
    factors = np.exp(SCATTER * rng.standard_normal((count, 2))) if count > 1 else [(1.0, 1.0)]
    result, tested = fitted(law, [test.scaled(*pair) for pair in factors], rng)
    return against_the_truth(result, test, tested)


# Each row is a law, a family of tests, the number of replicates, and whether all go past their peak.
TABLES = {
    "spline": [("spline", family, 1, False) for family in real_shapes.FAMILIES],
    "formula": [("mc2010", "ribbed bar", 1, False)],
    "replicates": [("mc2010", "ribbed bar", 5, False), ("spline", "ribbed bar", 5, False)],
    "wrong": [("mc2010", "wrapped bar", 1, True), ("cmr", "ribbed bar", 1, True)],
}
MEDIANS = ["error", "half-width", "its half-width", "alpha high/low"]


def summary(rows):
    """Percentages, except for alpha. Errors and widths are medians over the cases."""
    table = pd.DataFrame(rows)
    codes = Counter(code for of_one in table.pop("codes") for code in set(of_one))
    table = table.astype(float)
    figures = {name: table[name].median() if name in MEDIANS else table[name].mean() for name in table}
    figures["error, 90 % within"] = table["error"].quantile(0.9)
    if "alpha high/low" in table:
        figures["alpha under 1.6"] = (table["alpha high/low"].dropna() < 1.6).mean()
    shown = (f"{name} {value:.2f}" if "/" in name else f"{name} {100 * value:.1f}" for name, value in figures.items())
    return f"{', '.join(shown)}; warnings {dict(codes)}"


if __name__ == "__main__":
    cases = next((int(word) for word in sys.argv[1:] if word.isdigit()), CASES)
    for name in [word for word in sys.argv[1:] if not word.isdigit()] or TABLES:
        for law, family, count, to_the_end in TABLES[name]:
            seeds = range(FIRST_SEED, FIRST_SEED + cases)
            rows = Parallel(-1)(delayed(trial)(law, family, count, seed, to_the_end) for seed in seeds)
            print(f"{law} on {count} × {family}: {summary(rows)}", flush=True)
