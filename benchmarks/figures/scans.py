"""How often one click gives a black curve, or all its markers, in synthetic scans.

The tracer was tuned on seeds below 4100. Run: python -m benchmarks.figures.scans [FIRST SEED] [COUNT]
"""

import io
import sys
from typing import NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image, ImageDraw
from scipy.spatial import cKDTree

import calib

NEAR = 0.01  # of the axes
T = np.linspace(0, 1, 600)


class Scan(NamedTuple):
    image: Image.Image
    ticks: dict
    curves: list  # each a style and its points, in shares of the axes
    markers: np.ndarray
    pixel: object


def _shape(rng: np.random.Generator, kind: int) -> np.ndarray:
    top, x = rng.uniform(0.45, 0.92), rng.uniform(0.75, 0.97) * T
    if kind == 0:  # a power law from near the origin
        return np.c_[0.02 + x * T, 0.03 + top * T ** (2 * rng.uniform(0.3, 0.7))]
    if kind == 1:  # with a peak
        ratio, n = T / rng.uniform(0.15, 0.45), rng.uniform(2, 3.5)
        return np.c_[0.02 + x, 0.03 + top * n * ratio / (n - 1 + ratio**n)]
    if kind == 2:  # falling, as a strain along a bar does
        return np.c_[0.02 + x, rng.uniform(0.05, 0.3) + 0.72 * top * np.exp(-rng.uniform(1, 4) * T)]
    # One that turns back after its peak.
    return np.c_[
        0.05 + 0.55 * T + rng.uniform(0.2, 0.28) * np.sin(2 * np.pi * T) ** 2 * (T < 0.5), 0.05 + top * np.sin(2.7 * T)
    ]


def scan(seed: int) -> Scan:
    """Three curves that cross (solid, dashed and with markers), at 150 dpi, turned, specked and as a JPEG."""
    rng = np.random.default_rng(seed)
    figure = Figure((rng.uniform(4, 6), rng.uniform(3, 4.2)), 150, layout="constrained")
    plot = figure.add_subplot(xlim=(0, 2), ylim=(0, 50), xlabel="Slip [mm]", ylabel="Force [kN]")
    plot.tick_params(direction="in", top=(boxed := rng.random() < 0.7), right=boxed)
    plot.spines[["top", "right"]].set_visible(boxed)
    if rng.random() < 0.3:
        plot.grid(color=rng.choice(["0.7", "0.3"]), linestyle=rng.choice(["-", ":"]), linewidth=0.5)
    styles, width = ("solid", "dashed", "marked"), rng.uniform(0.9, 1.5)
    curves = [(style, _shape(rng, kind)) for style, kind in zip(styles, rng.permutation(4), strict=False)]
    for number, (style, points) in enumerate(curves, 1):
        dashes = rng.choice(["--", "-."]) if style == "dashed" else "-"
        plot.plot(*(points * (2, 50)).T, "k", linestyle=dashes, linewidth=width)
        x, y = points[rng.integers(200, 550)] + (0.02, 0.04)
        plot.text(2 * min(x, 0.85), 50 * min(y, 0.93), f"Test {number}", fontsize=8)
    way = np.r_[0, np.hypot(*np.diff(points, axis=0).T).cumsum()]
    markers = points[np.searchsorted(way, np.linspace(0.04, way[-1] - 0.01, rng.integers(10, 19)))]
    look = {"marker": rng.choice([*"os^D"]), "markerfacecolor": rng.choice(["none", "white", "black"])}
    plot.plot(*(markers * (2, 50)).T, "k", linestyle="none", markersize=rng.uniform(4.5, 6.5), **look)
    (canvas := FigureCanvasAgg(figure)).draw()

    image, angle = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("L"), rng.uniform(-2, 2)
    image, middle = image.rotate(angle, Image.Resampling.BICUBIC, fillcolor=255), complex(*image.size) / 2
    for (x, y), radius in zip(rng.random((150, 2)) * image.size, rng.uniform(0.3, 1.3, 150), strict=True):
        ImageDraw.Draw(image).ellipse([x - radius, y - radius, x + radius, y + radius], int(rng.integers(0, 120)))
    image.save(stream := io.BytesIO(), "JPEG", quality=int(rng.integers(50, 80)))

    def pixel(share: object) -> tuple[float, float]:
        x, y = plot.transAxes.transform(share)
        turned = (complex(x, image.height - y) - middle) * np.exp(-1j * np.radians(angle)) + middle
        return turned.real - 0.5, turned.imag - 0.5

    ticks = {"x": [(pixel((0, 0)), 0), (pixel((1, 0)), 1)], "y": [(pixel((0, 0)), 0), (pixel((0, 1)), 1)]}
    return Scan(Image.open(stream), ticks, curves, markers, pixel)


def click(found: Scan, points: np.ndarray, others: list, rng: np.random.Generator) -> np.ndarray:
    """As a user would: away from other curves, and up to two pixels off."""
    clear = cKDTree(np.concatenate(others)).query(points)[0]
    return found.pixel(points[rng.choice(np.flatnonzero(clear >= min(0.06, clear.max())))]) + rng.uniform(-2, 2, 2)


def curve(seed: int) -> tuple[str, float, float]:
    """The style of the clicked curve, the share of its length that was found, and the share of points on it."""
    found, rng = scan(seed), np.random.default_rng(seed)
    style, points = found.curves[seed % 3]
    others = [own for _, own in found.curves if own is not points]
    traced = calib.digitize(found.image, **found.ticks, through=[click(found, points, others, rng)]).to_numpy()
    covered = np.average(cKDTree(traced).query(points)[0] < NEAR, weights=np.hypot(*np.gradient(points, axis=0).T))
    style += ", turns back" * bool((np.diff(points[:, 0]) < 0).any())
    return style, float(covered), float((cKDTree(points).query(traced)[0] < NEAR).mean())


def markers(seed: int) -> tuple[int, int, int]:
    """How many there are, how many were found, and how many that were returned are none."""
    found, rng = scan(seed), np.random.default_rng(seed)
    at = click(found, found.markers, [own for _, own in found.curves[:2]], rng)
    centres = calib.digitize(found.image, **found.ticks, marker=at).to_numpy()
    hits = int((cKDTree(centres).query(found.markers)[0] < NEAR).sum())
    return len(found.markers), hits, len(centres) - hits


def main(first: int = 5000, count: int = 100) -> None:
    results = {seed: curve(seed) for seed in range(first, first + count)}
    failed = {seed: one for seed, one in results.items() if min(one[1:]) < 0.9}
    whole = sum(covered >= 0.9 for _, covered, _ in results.values())
    print(
        f"Curves: {whole} of {count} have 90 % of their length found; {count - len(failed)} also 90 % of points right."
    )
    for seed, (style, covered, right) in failed.items():
        print(f"  seed {seed}, {style}: {covered:.0%} found, {right:.0%} right")
    counts = np.array([markers(seed) for seed in results])
    there, hits, false = counts.sum(axis=0)
    print(
        f"Markers: {hits / there:.1%} of {there} found, and {false / (hits + false):.1%} of those returned are false."
    )
    print("  worst seeds:", {first + int(i): counts[i].tolist() for i in np.argsort(counts @ [-1, 1, -1])[:8]})


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
