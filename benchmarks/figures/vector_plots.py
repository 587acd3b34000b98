"""Seeded vector figures, and how they are read with no click.

Run: python -m benchmarks.figures.vector_plots [COUNT] [FIRST SEED] [FOLDER TO KEEP THEM IN]
It needs pdflatex with pgfplots, gnuplot, R and LibreOffice Calc, and it installs an older matplotlib in that folder.
"""

import logging
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

import calib
from benchmarks.figures import programs
from benchmarks.figures.cases import FEATURES, Case

COUNT = 300
FIRST_SEED = 5000  # the reader was developed on the seeds below
TOLERANCE = 0.005  # of the largest value
PROGRAMS = {
    "matplotlib": programs.by_matplotlib,
    "older matplotlib": programs.by_older_matplotlib,
    "pgfplots": programs.by_pgfplots,
    "gnuplot": programs.by_gnuplot,
    "R": programs.by_r,
    "Calc": programs.by_calc,
}


class Outcome(NamedTuple):
    case: Case
    verdict: str
    is_warned: bool


def truth_of(points, case):
    """The name of the true curve that these points lie on, if any."""
    along = np.log10 if "logarithmic" in case.features else np.asarray
    if "logarithmic" in case.features and (points["x"] <= 0).any():
        return None
    order = case.x.argsort()
    x, true_x = along(points["x"]), along(case.x[order])
    slack = TOLERANCE * np.ptp(true_x)
    if x.min() < true_x[0] - slack or x.max() > true_x[-1] + slack:
        return None
    for key, y in case.curves.items():
        near = np.array([np.interp(x + shift, true_x, y[order]) for shift in (-slack, 0, slack)])
        if np.abs(points["y"] - points["y"].clip(near.min(axis=0), near.max(axis=0))).max() < TOLERANCE * abs(y).max():
            return key
    return None


def covers(points, case, limits):
    """Whether they run from the first to the last point that a panel with these limits shows."""
    low, high = (-np.inf, np.inf) if limits is None else limits
    shown = case.x[(case.x_shown >= low) & (case.x_shown <= high)]
    slack = TOLERANCE * np.ptp(case.x)
    return points["x"].min() <= shown.min() + slack and points["x"].max() >= shown.max() - slack


def outcome(seed, folder, program="matplotlib"):
    """Right if all curves come back whole and no other does; wrong if any does that is none of them."""
    rng = np.random.default_rng(seed)
    case = Case.drawn(rng, [one for one in FEATURES if program != "Calc" or one not in ("broken", "inset")])
    file = Path(folder) / f"{seed}.pdf"
    try:
        if not file.exists():
            PROGRAMS[program](case, rng, file)
    except subprocess.CalledProcessError:
        if program != "pgfplots":
            raise
        programs.by_matplotlib(case, rng, file)  # TeX's numbers overflow where a line runs far beyond its axis
    try:
        table = calib.digitize(file)
    except calib.InputError:
        return Outcome(case, "refused", True)
    curves = [(truth_of(points, case), points) for _, points in table.groupby(["panel", "curve"])]
    names = Counter(name for name, _ in curves)
    is_whole = names >= Counter(dict.fromkeys(case.curves, len(case.parts))) and all(
        any(name == key and covers(points, case, limits) for name, points in curves)
        for key in case.curves
        for limits in case.parts
    )
    verdict = "wrong" if None in names else "right" if is_whole else "incomplete"
    return Outcome(case, verdict, bool(table.attrs["warnings"]))


def main(count=COUNT, first=FIRST_SEED, folder=None):
    logging.getLogger("calib").setLevel(logging.ERROR)
    tallies = {name: Counter() for name in (*PROGRAMS, "all", "plain")}
    with tempfile.TemporaryDirectory() as scratch:
        for seed in range(int(first), int(first) + int(count)):
            program = list(PROGRAMS)[seed % len(PROGRAMS)]
            case, verdict, is_warned = outcome(seed, folder or scratch, program)
            said = f"{verdict}, {'warned' if is_warned else 'silent'}"
            for name in (program, "all", *([] if case.features else ["plain"])):
                tallies[name][said] += 1
            if said != "right, silent":
                print(seed, program, said, *sorted(case.features), flush=True)
    for name, tally in tallies.items():
        print(name, dict(tally))


if __name__ == "__main__":
    main(*sys.argv[1:])
