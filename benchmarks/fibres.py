"""Fibres along ties, made by peers: python -m benchmarks.fibres"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w
from joblib import Parallel, delayed

import calib
from benchmarks.commands import show
from benchmarks.cracking import SECTIONS
from benchmarks.peers import fibre, random_tie


def tested(rng, section, x, loads):
    """The strains in µm/m at each load with a fibre's faults, the true law, and the cracks with their forces."""
    law = {"tau_max": rng.uniform(4.5, 9), "alpha": rng.uniform(0.3, 0.5)}
    peer = random_tie.Tie(lambda s: law["tau_max"] * (s / 0.1) ** law["alpha"], **section)
    cracks = np.array(peer.cracks(*random_tie.strengths(section["length"], 3.0, 0.1, 50, rng), loads[-1]))[:, ::-1]
    strains = 1e6 * np.array([fibre.profile(x, f, cracks[cracks[:, 1] <= f, 0], **law, **section)[0] for f in loads])
    strains *= 1 + rng.uniform(0, 0.025) * np.sin(2 * np.pi * x / rng.uniform(6, 14) + rng.uniform(0, 7))
    strains += rng.normal(0, rng.uniform(3, 25), strains.shape)
    spiked = rng.random(strains.shape) < rng.uniform(0, 0.01)
    strains[spiked] += rng.choice([-1, 1], spiked.sum()) * rng.uniform(200, 5000, spiked.sum())
    strains[rng.random(strains.shape) < rng.uniform(0, 0.02)] = np.nan
    return strains, law, cracks


def study(section, file, **options):
    return {
        "law": {"name": "power"},
        "specimen": [{"name": "F", "kind": "tie", "data": [{"file": str(file)} | options]} | section],
    }


def trial(seed):
    rng, (length, bar, area) = np.random.default_rng(seed), SECTIONS[seed % len(SECTIONS)]
    section = {"length": length, "bar_diameter": bar, "concrete_area": area, "Es": 200e3, "Ec": 31e3}
    x = np.arange(-50, length + 50, rng.choice([0.65, 1.3, 2.6]))
    loads = (np.linspace(100, 460, rng.integers(3, 12)) * np.pi * bar**2 / 4).round(-2)
    strains, law, cracks = tested(rng, section, x, loads)
    with tempfile.TemporaryDirectory() as folder:
        names = [f"strain at {load:.0f} N [um/m]" for load in loads]
        pd.DataFrame(strains.T.round(1), pd.Index(x.round(2), name="x [mm]"), names).to_csv(
            file := Path(folder, "f.csv")
        )
        result = calib.fit(study(section, file, origin="synthetic"), search="local", inputs="exact")
    found = np.array([crack["x"] for crack in result.to_dict()["cracks"].get("F", [])])
    apart = np.abs(np.subtract.outer(found, cracks[:, 0]))
    table = result.parameters
    return {name: table["low"][name] <= value <= table["high"][name] for name, value in law.items()} | {
        "error": abs(result.values["tau_max"] / law["tau_max"] - 1),
        "cracks": len(cracks),
        "wrong": (apart.min(axis=0, initial=np.inf) > 5).sum() + (apart.min(axis=1, initial=np.inf) > 5).sum(),
    }


def long_fibre(folder):
    """As the instrument exports it: 25,000 positions, 16 m, along a tie of 4 m, and 200 readings beside a load log."""
    section = {"length": 4000, "bar_diameter": 16, "concrete_area": 9799, "Es": 200e3, "Ec": 31e3}
    x, loads = 0.65 * np.arange(25_000), np.linspace(5e3, 92e3, 200)
    strains = tested(np.random.default_rng(0), section, x - 3000, loads)[0]
    times = pd.Timestamp("2026-01-05") + pd.to_timedelta(np.arange(200), "s")
    with open(Path(folder, "fibre.tsv"), "w") as file:
        file.write("Origin:\tsynthetic\nUnits:\tmicrostrain\nX-Axis Units:\tm\n")
        file.write("\t".join(["x-axis", "", "", *(f"{place / 1e3:.5f}" for place in x)]) + "\n")
        for time, row in zip(times, strains, strict=True):
            file.write("\t".join([str(time), "measurement", "strain", *(f"{value:.1f}" for value in row)]) + "\n")
    pd.DataFrame({"time [s]": np.arange(200), "force [N]": loads}).to_csv(Path(folder, "load.csv"), index=False)
    Path(folder, "study.toml").write_text(tomli_w.dumps(study(section, "fibre.tsv", load="load.csv", x_offset=3000)))
    return str(Path(folder, "study.toml"))


if __name__ == "__main__":
    table = pd.DataFrame(Parallel(-1)(delayed(trial)(seed) for seed in range(1000, 1100)))
    print(f"Intervals held tau_max {table['tau_max'].sum()} and alpha {table['alpha'].sum()} times in 100;", end=" ")
    print(f"tau_max was off by {table['error'].median():.2%} in the median and {table['error'].max():.2%} at most.")
    print(
        f"Of {table['cracks'].sum()} cracks, {table['wrong'].sum()} were missed, invented or over 5 mm off.", flush=True
    )
    with tempfile.TemporaryDirectory() as folder:
        show("calib fit, 25,000 positions at 200 loads", "fit", long_fibre(folder), report=True)
