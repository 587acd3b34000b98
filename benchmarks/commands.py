"""Time and peak memory of whole commands, and how they grow: python -m benchmarks.commands (Linux and macOS)"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

PREPARE = """
import sys, calib, tomli_w
from pathlib import Path
from benchmarks.campaigns import campaign
from benchmarks.cases import CUBE
from benchmarks.speed import log
folder = sys.argv[1]
for count in (24, 240):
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


def measure(*arguments):
    """Seconds and megabytes."""
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "calib", *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"calib {' '.join(arguments)} failed")
    return time.perf_counter() - began, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def show(job, *arguments, report=False):
    """The median of three runs, after one that fills the cache of compiled code."""
    runs = []
    for _ in range(4):
        with tempfile.TemporaryDirectory() as out:  # a new one, or a chain would resume
            runs.append(measure(*arguments, *(["--out", out] if report else [])))
    seconds, megabytes = sorted(runs[1:])[1]
    print(f"{job}: {seconds:.2f} s, {megabytes:.0f} MB", flush=True)


if __name__ == "__main__":
    show("calib --help (target 0.5 s)", "--help")
    show("calib fit rilem-pullout (target 10 s, 500 MB)", "fit", "rilem-pullout", report=True)
    show("calib sample rilem-pullout (target 60 s, 500 MB)", "sample", "rilem-pullout", report=True)
    ties = str(Path(__file__).parents[1] / "tests/trials/shrunk-ties/curves-only.toml")
    show("calib fit, three ties that crack at random (target 15 s, 600 MB)", "fit", ties, report=True)
    show("calib sample, the same (target 120 s)", "sample", ties, report=True)
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, "-c", PREPARE, folder], check=True)
        for name in ("specimens-24", "specimens-240", "rows-100000", "rows-1000000"):
            show(f"calib fit, {name}", "fit", str(Path(folder, name, "study.toml")), report=True)
        for name in ("log-10000.xlsx", "log-100000.xlsx"):
            show(f"calib read, {name}", "read", str(Path(folder, name)))
