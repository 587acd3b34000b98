"""Dense strain profiles, as a fibre gives them: their spikes and dropouts, the ribs' ripple, and the cracks."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter, uniform_filter1d

from calib.data.record.trace import Values, noise

DENSE, PITCH = 50, 5.0  # at least so many positions, at most so many mm apart
BRIDGED = 10.0  # mm: a longer gap stays one
RIBS = 4.0, 30.0  # mm: where a ripple is looked for
NO_RIBS = 10.0  # mm: the smoothing length without one
APEX = 30.0  # mm on each side of a crack, from which its place is taken
FEW_LOADS = 8


def is_dense(x: Values) -> bool:
    positions = np.sort(pd.unique(x))
    return len(positions) >= DENSE and np.median(np.diff(positions)) <= PITCH


@dataclass(frozen=True, eq=False)
class Profiles:
    """A row of strains for each load, at rising positions. NaN marks a gap."""

    loads: Values
    x: Values
    strains: Values

    @classmethod
    def of(cls, force: Values, x: Values, strain: Values) -> "Profiles | None":
        """If the loads share their positions. In a log, only readings at a new highest load are kept."""
        (rows, loads), (columns, positions) = pd.factorize(force), pd.factorize(x, sort=True)
        if len(loads) * len(positions) > 2 * len(x):
            return None
        cells, shape = rows * len(positions) + columns, (len(loads), len(positions))
        sums, counts = (np.bincount(cells, weights, shape[0] * shape[1]).reshape(shape) for weights in (strain, None))
        logged = len(loads) > FEW_LOADS and loads.argmax() > 0
        order = np.flatnonzero(loads >= np.maximum.accumulate(loads)) if logged else loads.argsort()
        return cls(loads[order], positions, sums[order] / np.where(counts[order], counts[order], np.nan))

    @cached_property
    def pitch(self) -> float:
        return float(np.median(np.diff(self.x)))

    def _filled(self, strain: Values) -> Values:
        known = ~np.isnan(strain)
        return np.interp(self.x, self.x[known], strain[known]) if known.any() else np.zeros(len(strain))

    def cleaned(self) -> tuple["Profiles", int, int]:
        """Without spikes, and with short gaps bridged; and how many of each there were."""
        out, spikes, dropouts = self.strains.copy(), 0, 0
        for strain in out:
            filled, missing = self._filled(strain), np.isnan(strain)
            limit = max(7 * noise(filled), 0.05 * np.quantile(filled, 0.9))
            stray = (np.abs(filled - median_filter(filled, 7, mode="mirror")) > limit) & ~missing
            strain[stray] = np.nan
            if len(known := self.x[~np.isnan(strain)]):
                after = np.searchsorted(known, self.x)
                gaps = known[after.clip(0, len(known) - 1)] - known[(after - 1).clip(0)]
                edge = np.maximum(known[0] - self.x, self.x - known[-1])
                short = np.isnan(strain) & (np.maximum(gaps, edge) <= max(BRIDGED, 3 * self.pitch))
                strain[short] = self._filled(strain)[short]
                spikes, dropouts = spikes + int(stray.sum()), dropouts + int((short & missing).sum())
        return replace(self, strains=out), spikes, dropouts

    def some(self) -> Any:
        """The rows nearest to evenly spaced loads."""
        if len(self.loads) <= FEW_LOADS:
            return np.arange(len(self.loads))
        goals = np.linspace(self.loads[0], self.loads[-1], FEW_LOADS + 1)[1:]
        return np.unique(np.abs(self.loads[:, None] - goals).argmin(axis=0))

    @cached_property
    def ripple(self) -> float | None:
        """The period of the ribs, if a line stands out in the spectrum."""
        even = np.arange(self.x[0], self.x[-1], self.pitch)
        rows = np.array([np.interp(even, self.x, self._filled(self.strains[i])) for i in self.some()])
        rough = rows - uniform_filter1d(rows, 2 * int(RIBS[1] / self.pitch / 2) + 1, mode="nearest")
        power = (np.abs(np.fft.rfft(rough * np.hanning(len(even)), 8 * len(even))) ** 2).sum(axis=0)
        periods = 1 / np.fft.rfftfreq(8 * len(even), self.pitch).clip(1e-9)
        if not len(band := np.flatnonzero((periods > max(RIBS[0], 2.5 * self.pitch)) & (periods < RIBS[1]))):
            return None
        peak = band[power[band].argmax()]
        around = power[int(0.7 * peak) : int(1.3 * peak) + 1]
        return float(periods[peak]) if power[peak] > 20 * np.median(around) else None

    @property
    def grain(self) -> float:
        """The shortest length over which a mean is free of ripple."""
        return self.ripple or max(NO_RIBS, 3 * self.pitch)

    def means(self, row: int, centres: Values, width: float) -> Values:
        """Over windows of this width. One that holds a gap gives NaN."""
        strain, ends = self.strains[row], np.array([centres - width / 2, centres + width / 2])

        def mean(values: Values) -> Values:
            integral = np.r_[0, np.cumsum(np.diff(self.x) * (values[1:] + values[:-1]) / 2)]
            return (
                np.diff(np.interp(ends, self.x, integral), axis=0)[0] / np.diff(ends.clip(*self.x[[0, -1]]), axis=0)[0]
            )

        return np.where(mean(np.isnan(strain) * 1.0) > 0.1, np.nan, mean(self._filled(strain)))

    def cracks(self, bare: Values, rest: Values) -> list[tuple[float, float]]:
        """The place of each, and the load by which it was open. The strain peaks there, near that of the bare bar.

        `bare` and `rest` are for each load the strains of the bar alone, and of the bar in sound concrete.
        """
        from scipy.signal import find_peaks  # slow to import, and only a fibre needs it

        sightings: list[tuple[float, int]] = []
        places = np.arange(self.x[0], self.x[-1], max(self.pitch, self.grain / 8))
        size = round(self.grain / (places[1] - places[0]))
        for row, strain in enumerate(self.strains):
            filled = replace(self, strains=self._filled(strain)[None])
            means = filled.means(0, places, self.grain)
            smooth = uniform_filter1d(means, size // 2 * 2 + 1, mode="nearest")
            # The ripple inflates the first estimate of the means' noise, and the profile's own bends the second.
            error = min(noise(filled.strains[0]) * np.sqrt(self.pitch / self.grain), noise(means[::size]))
            height, prominence = rest[row] + 0.6 * (bare[row] - rest[row]), max(7 * error, 0.012 * bare[row])
            sightings += [(places[i], row) for i in find_peaks(smooth, height, prominence=prominence)[0]]
        sightings.sort()
        found, at = [], np.array(sightings).reshape(-1, 2)
        for group in np.split(at, np.flatnonzero(np.diff(at[:, 0]) > self.grain) + 1) if len(at) else ():
            seen = np.isin(np.arange(len(self.loads)), group[:, 1])
            # A crack stays: it opened where most of the loads before do not show it, and most of those after do.
            first = int(np.argmax(np.cumsum(np.where(seen, 1, -1)[::-1])[::-1] + 1e-6 * np.arange(len(seen))[::-1]))
            if seen[first] and seen[first:].mean() >= 0.5:
                rows = np.flatnonzero(seen)[np.flatnonzero(seen) >= first]
                found.append(
                    (self._apex(float(np.median(group[:, 0])), rows[:: len(rows) // FEW_LOADS + 1]), self.loads[first])
                )
        return [(round(x, 1), float(load)) for x, load in found]

    def _apex(self, guess: float, rows: Any) -> float:
        """Where two parabolas, one from each side, best meet."""
        near = np.abs(self.x - guess) < APEX
        x, strains = self.x[near], np.array([self._filled(self.strains[row])[near] for row in rows]).T
        waves = [wave(2 * np.pi * x / self.ripple) for wave in (np.sin, np.cos)] if self.ripple else []

        def misfit(place: float) -> float:
            left, right = (x - place).clip(None, 0), (x - place).clip(0)
            shapes = np.column_stack([np.ones(len(x)), left, right, left**2, right**2, *waves])
            return float(((strains - shapes @ np.linalg.lstsq(shapes, strains, rcond=None)[0]) ** 2).sum())

        return min((guess + np.linspace(-0.5, 0.5, 51) * self.grain).tolist(), key=misfit)
