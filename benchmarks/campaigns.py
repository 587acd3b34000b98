"""Whether a campaign's intervals hold, on specimens made by peers: python -m benchmarks.campaigns [CASE ...]"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.signal import lfilter
from scipy.stats import norm

import calib
from benchmarks.peers import pullout, random_tie

SIZES = 3, 5, 12
CUBE = {"kind": "pullout", "bar_diameter": 16, "bond_length": 80, "Es": 200e3}
TIE = {"length": 1000, "bar_diameter": 16, "concrete_area": 9799, "Es": 200e3, "Ec": 30e3}


def written(file, header, *columns):
    np.savetxt(file, np.column_stack(columns), "%.7g", ",", header=f"# synthetic\n{header}", comments="")
    return str(file)


def cube(file, rng, stress, end=4.0, rows=60):
    """Its errors are 1 % of the force, and follow each other."""
    slip = end * np.linspace(0, 1, rows + 1)[1:] ** 1.5
    force = pullout.pulled(stress, slip, 16, 80)[0]
    errors = lfilter([0.8], [1, -0.6], rng.standard_normal(rows))
    return CUBE | {"data": [written(file, "free_slip [mm],force [N]", slip, force + 0.01 * force.mean() * errors)]}


def whole(file, rng, tau_max, _=0):
    return cube(file, rng, pullout.model_code(tau_max, rng.lognormal(0, 0.15), rng.lognormal(np.log(0.4), 0.05)), 1.9)


def stopped(file, rng, tau_max, index):
    """Two in five end before the peak."""
    end = rng.uniform(0.3, 0.6) if index % 5 in (1, 3) else 1.9
    return cube(file, rng, pullout.model_code(tau_max, rng.lognormal(0, 0.15), rng.lognormal(np.log(0.4), 0.05)), end)


def tie(file, rng, tau_max, _):
    peer, top = random_tie.Tie(lambda s: tau_max * (s / 0.1) ** 0.35, **TIE), 92e3
    cracks = peer.cracks(*random_tie.strengths(TIE["length"], 3.0, 0.1, 50, rng), top)
    elongation, force = peer.record(cracks, top, 100, "displacement")
    curve = written(
        file, "elongation [mm],force [N]", elongation, force + 0.003 * top * rng.standard_normal(len(force))
    )
    count = written(file.with_suffix(".txt"), "crack_count", [len(cracks)])
    return TIE | {"kind": "tie", "ft": 3.0, "cracking": "random", "data": [curve, count]}


PEAKED = {"name": "mc2010", "tau_max": {}, "s1": {}, "alpha": {}, "s2": 2.0, "s3": 8.0}
# How a specimen is made, the law that is fitted, the true median of tau_max, the groups, and campaigns of each size.
CASES = {
    "pull-outs": (whole, PEAKED, 12.0, [""], 200),
    "two equal groups": (whole, PEAKED, 12.0, ["A", "B"], 200),
    "some stop before the peak": (stopped, PEAKED, 12.0, [""], 200),
    "ties that crack at random": (tie, {"name": "power", "tau_max": {}, "alpha": 0.35}, 6.5, [""], 60),
}


def before_the_peak(folder, seed):
    """Five tests that all stop early: the error of the median stress at 0.4 mm, and whether a peak is claimed.

    In every other campaign the specimens differ in s1 and alpha too, and in half of them the tests end unevenly.
    """
    rng, spread = np.random.default_rng(seed), seed % 2
    values = np.array([14, 1, 0.4]) * rng.lognormal(0, [0.12, 0.1 * spread, 0.05 * spread], (5, 3))
    laws, ends = [pullout.model_code(*row) for row in values], rng.uniform(0.4 if seed % 4 > 1 else 0.6, 0.6, 5)
    specimens = [cube(Path(folder, f"{i}.csv"), rng, laws[i], ends[i]) for i in range(5)]
    result = calib.fit({"law": {"name": "mc2010", "tau_max": {}, "s1": {}, "alpha": {}}, "specimen": specimens})
    own = np.exp(np.log([law(0.4) for law in laws]).mean())
    return result.law_table(0.4)["bond_stress"][0] / own - 1, result.parameters["identified"][["tau_max", "s1"]].any()


def unlike_mixes(folder, seed):
    """Three mixes whose strengths and corners differ severalfold, in tests that end anywhere along the law.

    Returns the largest error of tau_max among the specimens that pass their peak, and whether a misfit is reported.
    """
    rng, specimens, truth = np.random.default_rng(seed), [], {}
    for group in "ABC":
        medians = np.exp(rng.uniform(np.log([3, 0.1]), np.log([28, 1.5])))
        for name in (f"{group}{i}" for i in range(4)):
            (tau_max, s1), diameter = medians * rng.lognormal(0, [0.15, 0.2]), int(rng.choice([10, 16, 25]))
            end = rng.uniform(0.3, 1) if rng.random() < 0.25 else rng.uniform(4, 9)
            stress = pullout.model_code(tau_max, s1, s2=2 * s1, s3=5 * s1, residual=0.35)
            free_slip = end * np.linspace(0, 1, rng.integers(30, 90) + 1)[1:] ** 1.5
            force = pullout.pulled(stress, free_slip, diameter, 4 * diameter)[0]
            force += rng.normal(0, 0.01 * force.max(), len(force))
            file = written(Path(folder, f"{name}.csv"), "free_slip [mm],force [N]", free_slip, force)
            sizes = {"bar_diameter": diameter, "bond_length": 4 * diameter}
            specimens.append(CUBE | sizes | {"name": name, "group": group, "data": [file]})
            truth |= {name: tau_max} if end > 1.5 * s1 else {}
    result = calib.fit({"law": {"name": "mc2010"}, "specimen": specimens})
    errors = [result.specimens["value"][name, "tau_max"] / tau_max - 1 for name, tau_max in truth.items()]
    return np.abs(errors).max(), any(notice.code == "systematic_misfit" for notice in result.warnings)


def campaign(folder, case, size, seed):
    """The study, and the true standard deviation of ln tau_max."""
    make, law, median, groups, _ = CASES[case]
    rng = np.random.default_rng([seed, size])
    scatter = rng.uniform(0.1, 0.2)
    specimens = [
        make(Path(folder, f"{group}{i}.csv"), rng, median * rng.lognormal(0, scatter), i)
        | {"name": f"{group or 'S'}{i + 1}", "group": group}
        for group in groups
        for i in range(size)
    ]
    return {"law": law, "specimen": specimens, "fit": {"inputs": "exact"}}, scatter


def trial(case, size, seed):
    """The shares of new specimens are exact, from the true distribution."""
    with tempfile.TemporaryDirectory() as folder:
        study, scatter = campaign(folder, case, size, seed)
        result = calib.fit(study)
    median, name = CASES[case][2], result.parameters.index[0]
    row, below = result.population.loc[name], norm(np.log(median), scatter).cdf
    return {
        "median held": result.parameters["low"][name] <= median <= result.parameters["high"][name],
        "next held": below(np.log(row["next_high"])) - below(np.log(row["next_low"])),
        "below characteristic": below(np.log(row["characteristic"])),
        "CoV held": row["cov_low"] <= np.sqrt(np.expm1(scatter**2)) <= row["cov_high"],
        "outlier named": any(notice.code == "outlier" for notice in result.warnings),
        "no range": np.isnan(row["next_low"]),
    } | ({"called different": result.ratios["differs"].iloc[0]} if len(result.ratios) else {})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        errors, claims = np.transpose([before_the_peak(folder, seed) for seed in range(50)])
    print(
        f"50 campaigns that stop early: {100 * np.abs(errors).max():.1f} % off at most, {claims.sum():.0f} claim a peak"
    )
    with tempfile.TemporaryDirectory() as folder:
        errors, missed = np.transpose([unlike_mixes(folder, seed) for seed in range(200, 300)])
    print(f"100 campaigns of unlike mixes: {100 * errors.max():.1f} % off at most, {missed.sum():.0f} report a misfit")
    for case in sys.argv[1:] or CASES:
        for size in SIZES:
            trials = Parallel(-1)(delayed(trial)(case, size, seed) for seed in range(CASES[case][-1]))
            shares = 100 * pd.DataFrame(trials).astype(float).mean()
            print(f"{case}, {size} replicates:", ", ".join(f"{k} {v:.1f} %" for k, v in shares.items()), flush=True)
