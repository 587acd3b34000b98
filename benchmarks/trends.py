"""Trends and checks on synthetic tables of peaks: python -m benchmarks.trends [CASES] [speed]

Each campaign has five levels of a covariate from zero on, and three specimens at each.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import calib
from benchmarks import real_shapes
from benchmarks.speed import race, show

CASES = 200
FIRST_SEED = 1000  # the thresholds were chosen on the seeds below
LEVELS = np.array([0.0, 4.0, 8.0, 12.0, 16.0])
SCATTER = 0.07
CUBE = {"kind": "pullout", "bar_diameter": 16, "bond_length": 80, "Es": 2e5}
FORMS = {  # the factor at x, from the share that is left at the last level and the threshold; and its slope
    "linear": lambda x, left, _: (1 + (left - 1) / 16 * x, (left - 1) / 16),
    "exponential": lambda x, left, _: (left ** (x / 16), np.log(left) / 16),
    "threshold": lambda x, left, x0: (left ** ((x - x0).clip(0) / (16 - x0)), np.log(left) / (16 - x0)),
}


def table(strengths, corrosion, law, **columns):
    specimens = [
        {"name": f"S{i}", "bond_strength": float(strength), "factors": {"corrosion": float(x)}}
        | {key: values[i] for key, values in columns.items()}
        for i, (strength, x) in enumerate(zip(strengths, corrosion, strict=True))
    ]
    return {"law": {"name": "mc2010", "tau_max": law}, "shared": CUBE | {"origin": "synthetic"}, "specimen": specimens}


def campaign(form, rng, missed=0.0, replicates=3, grouped=False):
    """A study, and the true slope. One level is moved until the closest trend of this form misses it by `missed`."""
    factors, slope = FORMS[form](LEVELS, rng.uniform(0.3, 0.7), rng.uniform(4.5, 11))
    if missed:
        factors = with_a_missed_level(form, factors, rng, missed)
    strengths = 14 * factors.repeat(replicates) * np.exp(SCATTER * rng.standard_normal(replicates * len(LEVELS)))
    columns = {"group": [f"C{x:g}" for x in LEVELS.repeat(replicates)]} if grouped else {}
    return table(strengths, LEVELS.repeat(replicates), {"trends": {"corrosion": form}}, **columns), slope


def with_a_missed_level(form, factors, rng, missed):
    shapes = np.log(
        [FORMS[form](LEVELS, left, x0)[0] for left in np.geomspace(0.05, 3, 150) for x0 in np.linspace(0, 15, 31)]
    )
    while True:  # a threshold follows some levels wherever they are moved
        level = np.eye(len(LEVELS))[rng.integers(len(LEVELS))] * rng.choice([-1, 1])
        for shift in np.arange(0.2, 1.0, 0.01):
            residuals = np.log(factors) + shift * level - shapes
            residuals -= residuals.mean(axis=1, keepdims=True)
            closest = residuals[(residuals**2).sum(axis=1).argmin()]
            if np.abs(np.expm1(closest)).max() >= missed:
                return factors * np.exp(shift * level)


def trial(form, missed, seed):
    """In every other campaign each level is a group, and so a casting of its own."""
    study, slope = campaign(form, np.random.default_rng(seed), missed, grouped=seed % 2 == 1)
    result = calib.fit(study, inputs="exact")
    low, high = result.parameters.loc["tau_max.corrosion", ["low", "high"]]
    codes = {warning.code for warning in result.warnings} - {"held"}
    return {"held": low <= slope <= high, "trend": "trend" in codes, "others": bool(codes - {"trend"})}


def speed():
    rng = np.random.default_rng(0)
    corrosion = rng.uniform(0.5, 16, 300)
    strengths = 14 * np.exp(-0.08 * (corrosion - 6).clip(0) + SCATTER * rng.standard_normal(300))
    power = calib.load(table(strengths, corrosion, {"powers": {"corrosion": {}}}))
    for form in FORMS:
        trend = calib.load(table(strengths, corrosion, {"trends": {"corrosion": form}}))
        show(
            f"300 peaks, {form}, against a power law",
            *race(partial(calib.fit, trend), partial(calib.fit, power)),
            0.5,
            "",
        )

    with tempfile.TemporaryDirectory() as folder:
        test = real_shapes.ribbed_bar(rng)
        factors = np.exp(0.1 * rng.standard_normal((40, 2)))
        curves = [
            real_shapes.specimen(test.scaled(*one), rng, Path(folder), f"S{i}")[0] for i, one in enumerate(factors)
        ]
        peaks = table(strengths, corrosion, {})["specimen"][:40]
        lengths = [entry | {"bond_length": 60 + 2 * i} for i, entry in enumerate(peaks)]
        for name, entries in (("curves", curves), ("peaks", peaks), ("peaks of as many lengths", lengths)):
            fitted, others = ({"law": {"name": "mc2010"}, "shared": CUBE, "specimen": entries[i::2]} for i in (0, 1))
            result = calib.fit(fitted)
            show(
                f"a check of 20 {name}, against their fit",
                *race(partial(calib.check, result, others), partial(calib.fit, others)),
                1,
                "",
            )


if __name__ == "__main__":
    if "speed" in sys.argv:
        speed()
        sys.exit()
    seeds = range(FIRST_SEED, FIRST_SEED + int(sys.argv[1] if sys.argv[1:] else CASES))
    for form in FORMS:
        right, wrong = (
            100 * pd.DataFrame(Parallel(-1)(delayed(trial)(form, missed, seed) for seed in seeds)).mean()
            for missed in (0.0, 0.25)
        )
        print(
            f"{form}: the slope's interval holds {right['held']:.1f} %; trend is raised for {right['trend']:.1f} % of"
            f" right forms and {wrong['trend']:.1f} % of those that miss a level; others {right['others']:.1f} %",
            flush=True,
        )
