"""Time and peak memory of whole commands, and how they grow: python -m benchmarks.commands (Linux and macOS)"""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from statistics import median

PREPARE = """
import sys, calib, tomli_w
from pathlib import Path
from benchmarks.campaigns import campaign
from benchmarks.cases import CUBE
from benchmarks.speed import log
folder = sys.argv[1]
for count in (24, 240, 2400):
    Path(folder, f"specimens-{count}").mkdir()
    study = campaign(f"{folder}/specimens-{count}", "two equal groups", count // 2, 0)[0]
    Path(folder, f"specimens-{count}", "study.toml").write_text(tomli_w.dumps(study))
specimens = [{"kind": "pullout", "fy": 200, **CUBE}]
for rows in (100_000, 1_000_000):
    study = calib.simulate({"law": {"name": "power"}, "specimen": specimens}, rows=rows)
    calib.save(study, f"{folder}/rows-{rows}")
for rows in (10_000, 100_000):
    log(rows).to_excel(f"{folder}/log-{rows}.xlsx", index=False)
"""  # in a process of its own, since a child's peak memory starts at its parent's


IMPORTS = "import numpy, scipy.optimize, pandas, matplotlib.figure, matplotlib.backends.backend_agg, lmfit, numba"


def python(*arguments, **environment):
    """Seconds and megabytes."""
    began, quiet = time.perf_counter(), subprocess.DEVNULL
    process = subprocess.Popen([sys.executable, *arguments], stdout=quiet, stderr=quiet, env=os.environ | environment)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{' '.join(arguments)} failed")
    return time.perf_counter() - began, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


measure = partial(python, "-m", "calib")


def against_imports(job, study, target, rounds, first=False):
    """A fit with its report takes turns with the bare import of its libraries, after a round to warm up."""
    runs = []
    for _ in range(rounds + 1):
        with tempfile.TemporaryDirectory() as out:
            cache = {"CALIB_CACHE": f"{out}/cache"} if first else {}
            runs.append((python("-c", IMPORTS)[0], *measure("fit", study, "--out", out, **cache)))
    imports, seconds, megabytes = map(median, zip(*runs[1:], strict=True))
    ratio = seconds / imports
    verdict = f"{ratio:.2f} times (target {target}, {'met' if ratio <= target else 'MISSED'})"
    print(f"{job}: {seconds:.2f} s against {imports:.2f} s, {verdict}; {megabytes:.0f} MB", flush=True)


def show(job, *arguments, report=False):
    """The median of three runs, after one that fills the cache of compiled code."""
    runs = []
    for _ in range(4):
        with tempfile.TemporaryDirectory() as out:  # a new one, or a chain would resume
            runs.append(measure(*arguments, *(["--out", out] if report else [])))
    seconds, megabytes = sorted(runs[1:])[1]
    print(f"{job}: {seconds:.2f} s, {megabytes:.0f} MB", flush=True)


if __name__ == "__main__":
    trials = Path(__file__).parents[1] / "tests/trials/shrunk-ties"
    against_imports("the demo", "rilem-pullout", 2.4, 9)
    against_imports("its first run", "rilem-pullout", 4.4, 3, first=True)
    against_imports("three ties whose cracks are known", str(trials / "cracks-known.toml"), 4, 3)
    show("calib --help", "--help")
    show("calib sample rilem-pullout", "sample", "rilem-pullout", report=True)
    ties = str(trials / "curves-only.toml")
    show("calib fit, three ties that crack at random", "fit", ties, report=True)
    show("calib sample, the same", "sample", ties, report=True)
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, "-c", PREPARE, folder], check=True)
        for name in ("specimens-24", "specimens-240", "rows-100000", "rows-1000000"):
            show(f"calib fit, {name}", "fit", str(Path(folder, name, "study.toml")), report=True)
        largest = measure("fit", f"{folder}/specimens-2400/study.toml", "--out", f"{folder}/out")  # once: it is slow
        print("calib fit, specimens-2400: {:.0f} s, {:.0f} MB".format(*largest), flush=True)
        for name in ("log-10000.xlsx", "log-100000.xlsx"):
            show(f"calib read, {name}", "read", str(Path(folder, name)))
