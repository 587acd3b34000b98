"""Whether an anchorage length's interval holds, and how long an answer takes: python -m benchmarks.answers"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.integrate import solve_ivp
from scipy.optimize import bisect, minimize_scalar
from scipy.stats import norm

import calib
from benchmarks import campaigns, inputs
from benchmarks.peers.pullout import model_code

CAMPAIGNS, BAR, STRESS, ES = 200, 16, 435.0, 200e3
LAW = {"name": "mc2010", "tau_max": {}, "s1": 1.0, "alpha": 0.4, "s2": 2.0, "s3": 8.0}
STEEL = {"fy": 500.0, "fu": 600.0, "strain_at_fu": 0.08}
TIE = {"bar_diameter": 16, "diameter": 110, "ft": 3.0, "Ec": 30e3}


def length(law, bar=BAR, stress=STRESS, Es=ES, free_slip=None):
    """By marching along the bar from its free end, at that slip or at the one that needs the least length."""

    def reached(_, state):
        return state[1] - stress

    def slopes(_, state):
        return state[1] / Es, 4 * law(state[0]) / bar

    def needed(slip):
        reached.terminal = True
        return solve_ivp(slopes, (0, 1e5), (slip, 0.0), events=reached, rtol=1e-8, atol=1e-10, max_step=20).t[-1]

    return minimize_scalar(needed, bounds=(1e-3, 3), method="bounded").fun if free_slip is None else needed(free_slip)


def springs_carry(law, stress, length):
    """Whether a bar of this length and of STEEL carries this stress in OpenSeesPy, as the load is raised to it."""
    from benchmarks.peers import opensees

    area = np.pi * BAR**2 / 4
    fy, fu, strain_at_fu = STEEL.values()
    steel = [0, fy / ES, strain_at_fu], [0, fy * area, fu * area]

    def kept(force):
        hardened = np.clip((force / area - fy) / (fu - fy), 0, 1)
        return 1 - 0.85 * (1 - np.exp(-5 * hardened ** ((2 - fu / fy) ** 2)))

    try:
        slip, _ = opensees.rig(law, stress * area, length, np.pi * BAR, steel, 1e13, kept=kept, elements=100, steps=40)
    except RuntimeError:  # no equilibrium
        return False
    return bool(abs(slip) < 20)


def trial(seed, lengths):
    """Five pull-outs with true sizes around the typed ones. `lengths` holds the true length at some strengths."""
    rng = np.random.default_rng(seed)
    sizes, scatter = inputs.true_sizes(rng, 1), rng.uniform(0.08, 0.18)
    with tempfile.TemporaryDirectory() as folder:
        data = [inputs.cube(Path(folder, f"{i}.csv"), rng, 12 * rng.lognormal(0, scatter), *sizes) for i in range(5)]
        result = calib.fit({"law": LAW, "shared": campaigns.CUBE, "specimen": [{"data": one} for one in data]})
    row = calib.anchorage(result, BAR, STRESS).table.loc["calibrated"]
    weakest = np.interp(-np.log(row["characteristic"]), -np.log(lengths.to_numpy()), np.log(lengths.index))
    return {"held": row["low"] <= lengths[12.0] <= row["high"], "longer": norm.cdf(weakest, np.log(12), scatter)}


def seconds(work):
    work()
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        study = calib.load(campaigns.campaign(folder, "pull-outs", 5, 0)[0])
    result, fitting = calib.fit(study), seconds(lambda: calib.fit(study))
    answers = {
        "an anchorage length": lambda: calib.anchorage(result, BAR, STRESS),
        "the same with splitting": lambda: calib.anchorage(result, BAR, STRESS, fc=38, cover=30),
        "the same past yield": lambda: calib.anchorage(result, BAR, 560, **STEEL),
        "a tie's cracks": lambda: calib.cracks(result, 300, **TIE),
    }
    peaks = [campaigns.CUBE | {"bond_strength": one, "origin": "synthetic"} for one in (6.1, 5.2, 6.6, 5.5, 5.9)]
    croce = calib.fit({"law": {"name": "exponential"}, "specimen": peaks})
    answers |= {
        "a length under Croce's law": lambda: calib.anchorage(croce, BAR, STRESS),
        "under that law past yield": lambda: calib.anchorage(croce, BAR, 560, **STEEL),
    }
    for name, answer in answers.items():
        print(f"{name}: {(taken := seconds(answer)):.2f} s, {taken / fitting:.1f} times the fit of its five pull-outs")
    law = model_code(
        result.values["tau_max"], **{key: (result.held | result.values)[key] for key in ("s1", "alpha", "s2", "s3")}
    )
    for stress in (510, 550, 590):
        ours = calib.anchorage(result, BAR, stress, **STEEL).table["length"]["calibrated"]
        theirs = bisect(
            lambda one, stress=stress: springs_carry(law, stress, one) - 0.5, 0.8 * ours, 1.25 * ours, rtol=1e-3
        )
        print(f"{stress} MPa: {ours:.1f} mm, and {theirs:.1f} mm in OpenSeesPy")
    true = pd.Series({tau_max: length(model_code(tau_max, 1.0)) for tau_max in (3.0, 6.0, 8.0, 10.0, 12.0, 15.0)})
    shares = 100 * pd.DataFrame(Parallel(-1)(delayed(trial)(seed, true) for seed in range(CAMPAIGNS))).mean()
    print(f"{CAMPAIGNS} campaigns: held {shares['held']:.1f} %, {shares['longer']:.1f} % of new specimens need more")
