"""One line among others of its colour, followed from a click by its direction and its dashes.

Several guesses at the line's course are carried along it at once, each with a Kalman filter for its offset, heading and
curvature. At each step a guess looks across its path. It may take a stroke of the line's own width for the line, or go
on without a reading, through wider ink (a crossing or a marker) or over a gap. The guess that has gathered the most
plausible line wins. Where that line ends, it may turn a corner.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from calib.data.figure.axis import Points
from calib.data.figure.ink import Ink, Point
from calib.errors import InputError

NO_LINE = "No line of that colour lies under the click. Click on the curve itself, inside the box."
HOLE = 15  # pixels across the inside of an open marker, at most
GUESSES, STEPS = 48, 4000
ACROSS = np.linspace(-7, 7, 43)  # where a guess looks, in steps
TURNS = np.radians(np.arange(-165, 166, 5))
BLUNT = np.radians(150)  # after a sharper turn, a dashed line would run back along itself
MEMORY, SHORTEST = 18, 10  # steps after which a choice is final; and of a stretch after a corner
# What a step gains, where one along a plain stretch of the line gains 1.
COVERED, RULED, DECLINED = 0.55, -0.3, -0.5  # in wider ink; under a grid line; beside a stroke that is not read
GAP, FIRST_LOOK = -0.9, -0.15  # without ink; and the same while it is not known whether the line is dashed
IN_PATTERN, OUT_OF_PATTERN = 0.5, -0.6  # in a dashed line's usual gap; in a dash that is too long
ON_MARKER, CLICKED, VISITED = 2.2, 60.0, -3.0  # the last where the line has been before
GIVE_UP = 14.0  # a guess ends once it has lost this much
# The filter counts in steps: the errors of a reading, and the drift of offset, heading and curvature in one step.
READING, DRIFT = 0.22**2, np.diag([0.03, 0.008, 0.0022]) ** 2
SUDDEN, BENDING, BEND = np.diag([0.05, 0.1, 0.07]) ** 2, 3, -7.0  # a bend's drift, how many try one, and its cost
UNSURE = np.diag([0.4, 0.2, 0.015]) ** 2
ADVANCE = np.array([[1, 1, 0.5], [0, 1, 1], [0, 0, 1]])


class Pen(NamedTuple):
    """The line's width in pixels; and its longest dash and its usual gap, in steps; and whether it has markers."""

    width: float
    dash: float = np.inf
    gap: float = 0.0
    marked: bool | None = None

    @property
    def step(self) -> float:
        return max(0.7 * self.width, 1.5)


@dataclass(frozen=True)
class Guesses:
    """Each field has an entry for each guess."""

    at: Any  # as x + iy
    heading: Any
    curvature: Any
    covariance: Any
    score: Any
    best: Any  # its highest score so far
    run: Any  # steps since the ink began, or minus those since it ended
    inked: Any
    clicks: Any  # those that it has passed, as bits
    parent: Any

    def __getitem__(self, rows: Any) -> "Guesses":
        return Guesses(*(field[rows] for field in vars(self).values()))

    @staticmethod
    def together(parts: Sequence["Guesses"]) -> "Guesses":
        return Guesses(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


class View(NamedTuple):
    """What the guesses see across their paths."""

    normal: Any  # for each guess: one step to its side
    has_ink: Any  # right under it
    guess: Any  # for each stroke that is seen: by which guess,
    offset: Any  # how many steps to its side,
    thickness: Any  # how many pixels across,
    thin: Any  # and whether that is no more than the line's own width


def follow(ink: Ink, ruled: Any, clicks: Sequence[Point], turns_back: bool) -> Points:
    """Points on the line in their order, from its left end. `ruled` masks the frame and the grid.

    Unless it `turns_back`, it ends where it would leave along a neighbour that it has run into.
    """
    if not ink.any():
        raise InputError(NO_LINE)
    ink = _filled(np.where(ruled & (ndimage.grey_opening(ink, (4, 4)) < 0.5), 0, ink))
    tracker, found = _Tracker(ink, ruled, np.array([complex(*click) for click in clicks[:60]]), turns_back), list[Any]()
    for click in tracker.clicks:
        if not any(np.abs(piece - click).min() < 4 * tracker.pen.step for piece in found):
            found.append(tracker.line_through(click, np.concatenate([[], *found])))
    points, end = np.empty(0, complex), None
    while found:  # from the leftmost end, each time to the nearest end of another piece
        ways = [(i, piece[::way]) for i, piece in enumerate(found) for way in (1, -1)]
        i, piece = min(ways, key=lambda pair: pair[1][0].real if end is None else abs(pair[1][0] - end))
        points, end = np.r_[points, piece], piece[-1]
        del found[i]
    return np.c_[points.real, points.imag]


def _filled(ink: Ink) -> Ink:
    """An open marker becomes a blot, so that its outline does not lead the line astray."""
    holes, _ = ndimage.label(ink < 0.4)
    small = [all(side.stop - side.start <= HOLE for side in window) for window in ndimage.find_objects(holes)]
    return np.where(ndimage.binary_dilation(np.r_[False, small][holes]), 1, ink)


class _Tracker:
    def __init__(self, ink: Ink, ruled: Any, clicks: Any, turns_back: bool) -> None:
        self.turns_back = turns_back
        self.ink, self.ruled, self.clicks, self.pen = ink, ruled, clicks, Pen(2.0)
        self.depth, (left, right) = ndimage.distance_transform_edt(ink > 0.5), np.flatnonzero(ink.any(axis=0))[[0, -1]]
        self.origin = left + 0.12 * (right - left)  # left of this, curves fan out from one point

    def on_marker(self, at: Any) -> Any:
        return self.depth[at.imag.round().astype(int), at.real.round().astype(int)] > self.pen.width + 0.6

    def sample(self, at: Any) -> Any:
        return ndimage.map_coordinates(self.ink, [at.imag, at.real], order=1)

    def line_through(self, click: complex, taken: Any) -> Any:
        start, heading, width = self._seed(click)
        self.pen = self._pen(start, heading, width)
        halves = []
        for way in (heading, heading + np.pi):
            halves.append(self._with_corners(start, way, taken))
            taken = np.r_[taken, halves[-1][6:]]
        return np.r_[halves[0][::-1], start, halves[1]]

    def _seed(self, click: complex) -> tuple[complex, float, float]:
        """The middle of the straight stroke that lies nearest to the click, with its heading and its width."""
        offsets = (np.arange(-14, 15)[:, None] + 1j * np.arange(-14, 15)).ravel()
        near = (click + offsets)[self.sample(click + offsets) > 0.5]
        if not len(near):
            raise InputError(NO_LINE)
        ways = np.exp(1j * np.radians(np.arange(0, 180, 4)))
        along = near[:, None, None] + ways[:, None] * np.linspace(-9, 9, 13)
        beside = np.maximum(self.sample(along + 3.5j * ways[:, None]), self.sample(along - 3.5j * ways[:, None]))
        fit = (self.sample(along) - 0.7 * beside).mean(axis=2) - 0.025 * np.abs(near - click)[:, None]
        point, way = np.unravel_index(fit.argmax(), fit.shape)
        across = np.linspace(-10, 10, 81)
        profiles = self.sample(along[point, way][:, None] + 1j * ways[way] * across)
        runs = ndimage.label(profiles > 0.5, [[0, 0, 0], [1, 1, 1], [0, 0, 0]])[0]
        own = (runs == runs[:, 40:41]) & (runs > 0)
        width = float(np.quantile(own.sum(axis=1)[own.any(axis=1)], 0.35)) / 4
        middle = near[point] + 1j * ways[way] * np.median(across[own.nonzero()[1]])
        return middle, float(np.angle(ways[way])), max(width, 1.2)

    def _pen(self, start: complex, heading: float, width: float) -> Pen:
        """The line's style, from a first pass in both directions in which gaps cost next to nothing."""
        self.pen = Pen(width, np.inf, -1.0)
        first, second = (self.track(start, way, 55, np.array([])) for way in (heading, heading + np.pi))
        inked = np.r_[first[1][::-1], True, second[1]]
        blots = ndimage.label(
            ndimage.binary_dilation(self.on_marker(np.r_[first[0][::-1], start, second[0]]), iterations=3)
        )[1]
        lengths = np.diff(np.flatnonzero(np.r_[True, inked[1:] != inked[:-1], True]))
        dashes, gaps = lengths[::2], lengths[1::2]
        if len(gaps) < 3 or gaps.sum() < 0.1 * len(inked):
            return Pen(width, marked=blots > max(1.5, len(inked) / 45) or (None if blots else False))
        return Pen(width, float(np.quantile(dashes, 0.7)), float(np.quantile(gaps, 0.7)))

    def _with_corners(self, start: complex, heading: float, taken: Any) -> Any:
        """Smooth stretches, each from a corner at the end of the last."""
        path, inked = self.track(start, heading, STEPS, taken)
        points = path[inked]
        while len(points) > 3 and len(points) < STEPS:
            behind = np.r_[taken, points[:-4]]
            onward = [self.track(*corner, STEPS, behind) for corner in self._corners(points)]
            stretches = [path[inked] for path, inked in onward if inked.any() and self._is_alike(inked)]
            if not self.turns_back or points[-1].real < self.origin:
                onward_x = np.sign(points[-1].real - points[-min(30, len(points))].real)
                stretches = [
                    one for one in stretches if (onward_x * (one - points[-1]).real).min() > -8 * self.pen.step
                ]
            longest = max(stretches, key=len, default=points[:0])
            if len(longest) < SHORTEST:
                break
            points = np.r_[points, longest]
        return points

    def _is_alike(self, inked: Any) -> bool:
        return bool(0.3 < inked.mean() < 0.92 if self.pen.gap else inked.mean() > 0.85)

    def _corners(self, points: Any) -> list[tuple[complex, float]]:
        """Where another stretch begins at the end of these points. A line that merely passes there is none."""
        step, arrival = self.pen.step, np.angle(points[-1] - points[-min(6, len(points))])
        starts = points[-1] + step * np.exp(1j * arrival) * np.arange(-2, 3)[:, None]
        ways = np.exp(1j * (arrival + TURNS))
        rays = step * ways[:, None] * np.arange(3, 11)
        ahead, opposite = (self.sample(starts[..., None] + side * rays).mean(axis=2) for side in (1, -1))
        passes = (opposite > 0.5 * ahead) & (np.abs(TURNS) > np.radians(40))
        ahead *= ~ndimage.maximum_filter((passes & (ahead > 0.4)).any(axis=0), 3)
        best = ahead.max(axis=0) * (np.abs(TURNS) < (BLUNT if self.pen.gap else np.pi))
        peaks = np.flatnonzero((best == ndimage.maximum_filter1d(best, 5)) & (best > (0.3 if self.pen.gap else 0.7)))
        return [(starts[ahead[:, i].argmax(), 0] + step * ways[i], arrival + TURNS[i]) for i in peaks]

    def track(self, start: complex, heading: float, steps: int, taken: Any) -> tuple[Any, Any]:
        """The best smooth path from there, and which of its steps have ink. It ends where it meets what is `taken`."""
        visited = np.zeros(np.array(self.ink.shape) // 2 + 1, bool)
        visited[(taken.imag // 2).astype(int), (taken.real // 2).astype(int)] = True
        one, zero = np.ones(1, int), np.zeros(1)
        guesses = Guesses(start * one, heading * one, zero, UNSURE[None], zero, zero, one, one > 0, 0 * one, one)
        history: list[Guesses] = []
        while len(guesses.at) and len(history) < steps:
            guesses = self._pruned(self._branched(self._advanced(guesses), visited))
            if len(history) > MEMORY and len(guesses.at):
                # A choice that far back is final. Otherwise the longer of two crossing lines would always win.
                ancestors = guesses.parent
                for earlier in history[: -MEMORY - 1 : -1]:
                    ancestors = earlier.parent[ancestors]
                places = history[-MEMORY - 1].at[ancestors]
                guesses = guesses[np.abs(places - places[0]) < self.pen.step]
                visited[int(places[0].imag // 2), int(places[0].real // 2)] = True
            history.append(guesses)
        scores = [step.score.max(initial=-np.inf) for step in history]
        row, path = 0, []  # the guesses of each step are in the order of their scores
        for step in history[: int(np.argmax(scores)) + 1][::-1] if max(scores) > 0 else ():
            path.append((step.at[row], step.inked[row]))
            row = step.parent[row]
        places, inked = np.array([at for at, _ in path[::-1]], complex), np.array([ink for _, ink in path[::-1]], bool)
        # Curves that fan out from one origin are not one curve: a path that has come there does not leave again.
        leftmost = np.minimum.accumulate(places.real)
        leaves = (leftmost < min(self.origin, start.real - 1)) & (places.real > leftmost + 2 * self.pen.step)
        if len(places) and not self.turns_back:
            onward = places.real * np.sign(places[min(20, len(places) - 1)].real - start.real)
            leaves |= onward < np.maximum.accumulate(onward) - 3 * self.pen.step
        end = int(leaves.argmax()) if leaves.any() else len(places)
        return places[:end], inked[:end]

    def _advanced(self, guesses: Guesses) -> Guesses:
        """Move each guess one step on. The leading guesses also try a sudden bend."""
        guesses = replace(guesses, parent=np.arange(len(guesses.at)))
        bent = guesses[:BENDING]
        bent = replace(bent, covariance=bent.covariance + SUDDEN, score=bent.score + BEND)
        guesses = Guesses.together([guesses, bent])
        return replace(
            guesses,
            at=guesses.at + self.pen.step * np.exp(1j * (guesses.heading + guesses.curvature / 2)),
            heading=guesses.heading + guesses.curvature,
            curvature=0.97 * guesses.curvature,
            covariance=ADVANCE @ guesses.covariance @ ADVANCE.T + DRIFT,
        )

    def _branched(self, guesses: Guesses, visited: Any) -> Guesses:
        """Each guess without a reading, and once more for each stroke that it may take for the line."""
        (height, width), at = self.ink.shape, guesses.at
        guesses = guesses[(at.real >= 0) & (at.real < width - 1) & (at.imag >= 0) & (at.imag < height - 1)]
        view = self._looked_across(guesses)
        found = Guesses.together([self._without_a_reading(guesses, view), self._with_a_reading(guesses, view)])
        row = (found.at.imag // 2).astype(int).clip(0, height // 2)
        column = (found.at.real // 2).astype(int).clip(0, width // 2)
        at_click = np.abs(found.at[:, None] - self.clicks[1:]) < 3 * self.pen.step
        passed = found.clicks | at_click @ (1 << np.arange(len(self.clicks) - 1))
        score = found.score + CLICKED * (passed != found.clicks) * (self.pen.gap >= 0) + VISITED * visited[row, column]
        return replace(found, score=score, best=np.maximum(found.best, score), clicks=passed)

    def _looked_across(self, guesses: Guesses) -> View:
        pen = self.pen
        normal = 1j * pen.step * np.exp(1j * guesses.heading)
        profiles = self.sample(guesses.at[:, None] + normal[:, None] * ACROSS)
        edges = np.diff((profiles > 0.5).astype(np.int8), prepend=0, append=0)
        (rows, firsts), (_, afters) = np.nonzero(edges > 0), np.nonzero(edges < 0)
        total, moment = (np.pad(np.cumsum(one, axis=1), ((0, 0), (1, 0))) for one in (profiles, profiles * ACROSS))
        low, high = (firsts - 1).clip(0), (afters + 1).clip(max=len(ACROSS))
        offset = (moment[rows, high] - moment[rows, low]) / (total[rows, high] - total[rows, low])
        thickness = (afters - firsts) * (ACROSS[1] - ACROSS[0]) * pen.step
        has_ink = profiles[:, np.abs(ACROSS) < 1.4].max(axis=1) > 0.5
        return View(normal, has_ink, rows, offset, thickness, thickness < 1.3 * pen.width + 0.7)

    def _without_a_reading(self, guesses: Guesses, view: View) -> Guesses:
        """Each guess keeps its course. It gains or loses by what lies under it."""
        pen, covered = self.pen, np.zeros(len(guesses.at), bool)
        covered[view.guess[~view.thin & (np.abs(view.offset) * pen.step < view.thickness / 2)]] = True
        ruled = self.ruled[guesses.at.imag.round().astype(int), guesses.at.real.round().astype(int)]
        gap = np.minimum(guesses.run, 0) - 1
        in_gap = np.where(-gap <= 1.4 * pen.gap + 1, IN_PATTERN, GAP) if pen.gap else GAP
        gain = np.select(
            [covered, ruled, view.has_ink], [COVERED, RULED, DECLINED], FIRST_LOOK if pen.gap < 0 else in_gap
        )
        gain += {True: ON_MARKER, False: -ON_MARKER, None: 0}[pen.marked] * self.on_marker(guesses.at)
        in_ink = np.maximum(guesses.run, 0)
        run = np.select([covered, view.has_ink, ruled], [in_ink, in_ink + 1, guesses.run], gap)
        return replace(guesses, score=guesses.score + gain, run=run, inked=covered)

    def _with_a_reading(self, guesses: Guesses, view: View) -> Guesses:
        """The Kalman filter's update, for each thin stroke that lies near enough to a guess."""
        pen, variance = self.pen, guesses.covariance[view.guess, 0, 0] + READING
        near = view.thin & (view.offset**2 < 12 * variance)
        rows, offset, variance = view.guess[near], view.offset[near], variance[near]
        read = guesses[rows]
        weights, run = read.covariance[:, :, 0] / variance[:, None], np.maximum(read.run, 0) + 1
        gain = 1 - 0.3 * offset**2 / variance - 0.3 * np.log(variance / READING / 1.6).clip(0)
        gain += -0.8 * np.log(view.thickness[near] / pen.width) ** 2 + (OUT_OF_PATTERN - 1) * (run > 1.3 * pen.dash + 2)
        return replace(
            read,
            at=read.at + view.normal[rows] * weights[:, 0] * offset,
            heading=read.heading + weights[:, 1] * offset,
            curvature=read.curvature + weights[:, 2] * offset,
            covariance=read.covariance - weights[:, :, None] * read.covariance[:, None, 0],
            score=read.score + gain,
            run=run,
            inked=run > 0,
        )

    def _pruned(self, guesses: Guesses) -> Guesses:
        """Keep the best of the guesses that are alike, and of these only the best few."""
        guesses = guesses[guesses.score > np.maximum(guesses.best, guesses.best.max(initial=0) - GIVE_UP) - GIVE_UP]
        guesses = guesses[np.argsort(-guesses.score)]
        cells = np.round(guesses.at / (0.8 * self.pen.step)) + 1e4 * np.round(guesses.heading / 0.12)
        cells += 1e8 * (guesses.covariance[:, 2, 2] > SUDDEN[2, 2] / 8)
        return guesses[np.sort(np.unique(cells, return_index=True)[1])[:GUESSES]]
