"""A campaign by calib and by R's nlme (Debian's r-cran-nlme): python -m benchmarks.nlme"""

import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import t

import calib
from benchmarks.campaigns import CUBE, written
from benchmarks.peers import pullout
from benchmarks.speed import seconds


def campaign(folder, count):
    """Pull-outs under a power law whose two values scatter, with independent errors of 300 N."""
    rng, slip, specimens = np.random.default_rng(count), np.linspace(0.005, 0.3, 60), []
    for i in range(count):
        tau_max, alpha = 6 * rng.lognormal(0, 0.15), 0.4 * rng.lognormal(0, 0.08)
        force = pullout.pulled(lambda s, a=tau_max, b=alpha: a * (s / 0.1) ** b, slip, 16, 80)[0]
        file = written(Path(folder, f"{i}.csv"), "free_slip [mm],force [N]", slip, force + rng.normal(0, 300, 60))
        specimens.append(CUBE | {"name": f"S{i:03}", "data": [file]})
    return calib.load(
        {"law": {"name": "power"}, "specimen": specimens}, noise="per_series", search="local", inputs="exact"
    )


def by_nlme(study, folder):
    """With one noise level. With one for each specimen, as calib has it, nlme does not converge on six."""
    study.data.to_csv(file := Path(folder, "all.csv"), index=False)
    script = Path(__file__).parent / "peers/mixed.R"
    printed = subprocess.run(["Rscript", script, file], capture_output=True, text=True, check=True).stdout
    return np.array(printed.split(), float)


if __name__ == "__main__":
    for count in (6, 24, 96):
        with tempfile.TemporaryDirectory() as folder:
            study = campaign(folder, count)
            result, rounds = calib.fit(study), []
            for _ in range(5):  # they take turns, so that a busy spell hits both
                ours, theirs = seconds(partial(calib.fit, study)), by_nlme(study, folder)
                rounds.append((ours, theirs[0]))
        our_time, their_time = np.median(rounds, axis=0)
        medians, errors, scatters, own = np.split(theirs[1:], [2, 4, 6])
        # nlme's variances divide by the count, not by one less, even under REML; and its own intervals count points.
        errors, scatters = np.array([errors, scatters]) * np.sqrt(count / (count - 1))
        reach = t.ppf(0.975, count - 1) * errors
        table = pd.DataFrame(
            {"value": np.exp(medians), "low": np.exp(medians - reach), "high": np.exp(medians + reach)}
        )
        table["cov"] = np.sqrt(np.expm1(scatters**2))
        ours = result.parameters[["value", "low", "high"]].join(result.population["cov"])
        print(pd.concat({"calib": ours, "nlme": table.set_axis(ours.index)}).to_string())
        apart = np.abs(result.specimens.xs("tau_max", level=1)["value"] / np.exp(own) - 1).max()
        print(f"{count} specimens: their own tau_max differ by {apart:.1e} at most.", end=" ")
        print(
            f"calib took {our_time:.2f} s and nlme {their_time:.2f} s, {their_time / our_time:.2f} times that.\n",
            flush=True,
        )
