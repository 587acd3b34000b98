"""Seeded vector figures, and how they are read with no click: python -m benchmarks.figures.vector_plots [COUNT] [SEED]

Two in three are drawn by the matplotlib that is installed, and the others by pgfplots, which needs pdflatex. Each has
up to two of the FEATURES. All curves are synthetic.
"""

import logging
import subprocess
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

import calib

COUNT = 300
FIRST_SEED = 1000  # the reader was developed on the seeds below
FEATURES = ("twin", "negative", "logarithmic", "broken", "multiplier", "factor", "inset", "clipped", "panels")
EXCLUSIVE = ({"negative", "logarithmic", "multiplier", "factor", "broken"}, {"twin", "broken", "inset", "panels"})
COLOURS = ("blue", "red", "orange")
TOLERANCE = 0.005  # of the largest value


@dataclass
class Case:
    features: set[str]
    x: np.ndarray
    curves: dict[str, np.ndarray]  # by name; under "twin" the last is on the right axis
    has_markers: bool
    twin_is_shown_by: str

    @classmethod
    def drawn(cls, rng):
        features = set(rng.choice(FEATURES, rng.integers(3), replace=False).tolist())
        if any(len(features & group) > 1 for group in EXCLUSIVE):
            features = {min(features)}
        share = np.linspace(0.02, 1, rng.integers(8, 40))
        x = share * rng.choice([0.5, 2, 8, 300])
        x = 10 ** (3 * share - 2) if "logarithmic" in features else x
        x = x * (-1 if "negative" in features else 1) * (1e-7 if "multiplier" in features else 1)
        peak = rng.choice([0.6, 15, 40, 2500]) * (-1 if "negative" in features and rng.random() < 0.5 else 1)
        curves = {
            f"Mix {name}": peak * level * np.tanh(rng.uniform(2, 6) * share) * (1 - 0.3 * share**2)
            for name, level in zip("ABC"[: rng.integers(1, 4)], (1, 0.7, 0.4), strict=False)
        }
        if "twin" in features:
            curves = {"Force": curves["Mix A"], "Width": 0.37 * share**2}
        return cls(features, x, curves, rng.random() < 0.4, rng.choice(["colour", "legend", "nothing"]))

    @property
    def x_shown(self):
        return self.x * (100 if "factor" in self.features else 1)

    @property
    def limits(self):
        """Of the horizontal axis, if the curves run beyond it."""
        return np.sort(self.x_shown[[0, -3]] * [0.9, 1.01]) if "clipped" in self.features else None

    def name(self, key):
        return (
            f"Test {len(key) + ord(key[0])}" if "twin" in self.features and self.twin_is_shown_by != "legend" else key
        )

    @property
    def x_title(self):
        return r"Slip [$10^{-2}$ mm]" if "factor" in self.features else "Slip [mm]"


def by_matplotlib(case, rng, file):
    fonts = {"pdf.fonttype": rng.choice([3, 42]), "font.family": rng.choice(["sans-serif", "serif", "STIXGeneral"])}
    look = {"font.size": rng.uniform(7, 12), "axes.grid": rng.random() < 0.3 and "twin" not in case.features}
    with mpl.rc_context(
        fonts | look | dict.fromkeys(("xtick.direction", "ytick.direction"), rng.choice(["in", "out"]))
    ):
        count = 2 if case.features & {"panels", "broken"} else 1
        figure = Figure((rng.uniform(4, 5.5) * count, rng.uniform(3, 4)), layout="constrained")
        plots = figure.subplots(1, count, squeeze=False, sharey="broken" in case.features)[0]
        for plot in plots:
            axes = [plot, plot.twinx()] if "twin" in case.features else [plot] * 3
            for (key, y), own, colour, marker in zip(case.curves.items(), axes, COLOURS, "os^", strict=False):
                own.plot(case.x_shown, y, marker * case.has_markers + "-", color=colour, label=case.name(key), ms=4)
                own.set_ylabel("Width [mm]" if key == "Width" else "Force [kN]")
                if "twin" in case.features and case.twin_is_shown_by == "colour":
                    own.tick_params("y", colors=colour)
            plot.set(xlabel=case.x_title, xscale="log" if "logarithmic" in case.features else "linear")
            plot.set_xlim(case.limits)
            for own, place in zip(dict.fromkeys(axes), ("upper left", "lower right"), strict=False):
                own.legend(loc=place)
        if "broken" in case.features:
            plots[0].set_xlim(0, 0.3 * case.x.max())
            plots[1].set_xlim(0.6 * case.x.max(), case.x.max())
        if "inset" in case.features:
            inset = plots[0].inset_axes((0.55, 0.15, 0.35, 0.35), xlim=np.sort(case.x_shown[[0, 4]]))
            inset.plot(case.x_shown, case.curves["Mix A"], color=COLOURS[0])
        figure.savefig(file)


def by_pgfplots(case, rng, file):
    def axis(keys, options):
        plots = ""
        for key in keys:
            index = list(case.curves).index(key)
            mark = ("o", "square*", "triangle")[index] if case.has_markers else "none"
            points = " ".join(f"({x:.6e},{y:.6e})" for x, y in zip(case.x_shown, case.curves[key], strict=True))
            plots += rf"\addplot[{COLOURS[index]}, mark={mark}] coordinates {{{points}}};"
            plots += rf"\addlegendentry{{{case.name(key)}}}" * ("title=" not in options)
        return rf"\begin{{axis}}[{options}]{plots}\end{{axis}}"

    shared = f"scale only axis, width={rng.uniform(6, 8):.1f}cm, height=5cm, legend pos=north west"
    shared += ", xmode=log" * ("logarithmic" in case.features) + ", grid" * (rng.random() < 0.3)
    shared += "" if case.limits is None else ", xmin={:.6e}, xmax={:.6e}".format(*case.limits)
    main = f"{shared}, xlabel={{{case.x_title}}}, ylabel={{Force [kN]}}"
    body = axis(case.curves, main)
    if "twin" in case.features:
        left, right = (f", yticklabel style={{{one}}}" * (case.twin_is_shown_by == "colour") for one in COLOURS[:2])
        second = f"{shared}, axis y line*=right, axis x line=none, ylabel={{Width [mm]}}, legend pos=south east"
        body = axis(["Force"], f"{main}, axis y line*=left{left}") + axis(["Width"], second + right)
    if "panels" in case.features:
        body += axis(case.curves, f"{main}, yshift=-7.5cm")
    if "broken" in case.features:
        last = case.x.max()
        heights = f", ymin=0, ymax={1.1 * case.curves['Mix A'].max()}"
        main, shared = main + heights, shared + heights
        body = axis(case.curves, f"{main}, xmin=0, xmax={0.3 * last}")
        body += axis(case.curves, f"{shared}, xshift=8.5cm, xmin={0.6 * last}, xmax={last}, yticklabels={{}}")
    if "inset" in case.features:
        limits = "xmin={:.6e}, xmax={:.6e}".format(*np.sort(case.x_shown[[0, 4]]))
        small = r"title=, scale only axis, width=2.4cm, height=1.7cm, xshift=3.2cm, yshift=0.9cm, font=\tiny"
        body += axis(["Mix A"], f"{small}, {limits}")
    preamble = r"\documentclass{article}\usepackage[margin=5mm]{geometry}\usepackage{pgfplots}\pgfplotsset{compat=1.16}"
    picture = rf"\begin{{tikzpicture}}{body}\end{{tikzpicture}}"
    file.with_suffix(".tex").write_text(rf"{preamble}\begin{{document}}\noindent{picture}\end{{document}}")
    subprocess.run(["pdflatex", "-halt-on-error", file.stem], cwd=file.parent, check=True, capture_output=True)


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


def outcome(seed, folder, with_pgfplots=True):
    """Right if all curves come back and no other; wrong if any does that is none of them. And whether it was warned."""
    rng = np.random.default_rng(seed)
    case = Case.drawn(rng)
    draw = by_pgfplots if with_pgfplots and seed % 3 == 2 else by_matplotlib
    file = Path(folder) / f"{seed}.pdf"
    try:
        draw(case, rng, file)
    except subprocess.CalledProcessError:  # TeX's numbers overflow where a line runs far beyond its axis
        by_matplotlib(case, rng, file)
    try:
        table = calib.digitize(file)
    except calib.InputError:
        return case, "refused", True
    keys = [truth_of(points, case) for _, points in table.groupby(["panel", "curve"])]
    copies = 2 if case.features & {"panels", "broken"} else 1
    is_whole = Counter(keys) >= Counter(dict.fromkeys(case.curves, copies))
    return case, "wrong" if None in keys else "right" if is_whole else "incomplete", bool(table.attrs["warnings"])


if __name__ == "__main__":
    logging.getLogger("calib").setLevel(logging.ERROR)
    count, first = [*map(int, sys.argv[1:]), *(COUNT, FIRST_SEED)[len(sys.argv) - 1 :]]
    with tempfile.TemporaryDirectory() as folder:
        results = {seed: outcome(seed, folder) for seed in range(first, first + count)}
    for seed, (case, verdict, is_warned) in results.items():
        if verdict != "right" or is_warned:
            print(seed, verdict, "with a warning" if is_warned else "IN SILENCE", *sorted(case.features))
    print(Counter((verdict, "warned" if is_warned else "silent") for _, verdict, is_warned in results.values()))
    plain = [is_warned for case, _, is_warned in results.values() if not case.features]
    print(f"{sum(plain)} of {len(plain)} plain figures were warned of")
