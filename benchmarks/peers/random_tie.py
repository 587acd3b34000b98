"""One tie that cracks at random, by the energy integral of s'' = chi tau(s). It shares no code with calib."""

from functools import cache

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import brentq

SLIPS = np.r_[0, np.geomspace(1e-9, 10, 4000)]
WAY = np.linspace(0, 1, 161) ** 5  # from the centre's slip to the face's


class Tie:
    def __init__(self, tau, length, bar_diameter, concrete_area, Es, Ec, shrinkage=0.0):
        self.length, self.Ac, self.shrinkage = length, concrete_area, shrinkage
        self.EA = Es * np.pi * bar_diameter**2 / 4
        self.compliance = 1 / self.EA + 1 / (Ec * concrete_area)
        self.energy = 2 * np.pi * bar_diameter * self.compliance * cumulative_trapezoid(tau(SLIPS), SLIPS, initial=0)
        self.block = cache(self.block)

    def _path(self, centre, face):
        """Slip, its gradient, and the distance from the centre: s'^2 = centre^2 + energy(s)."""
        slip = np.interp(face**2 - centre**2, self.energy, SLIPS) * WAY
        gradient = np.sqrt(centre**2 + np.interp(slip, SLIPS, self.energy))
        return slip, gradient, np.r_[0, np.cumsum(2 * np.diff(slip) / (gradient[1:] + gradient[:-1]))]

    def block(self, length, force):
        """The steel's stretch, and the concrete's stress against the distance from a face."""
        face, half = force / self.EA + self.shrinkage + 1e-9, length / 2
        centre = 1e-6 * face
        if self._path(centre, face)[2][-1] > half:
            centre = brentq(lambda v: self._path(v, face)[2][-1] - half, centre, face, xtol=1e-7 * face)
        slip, gradient, distance = self._path(centre, face)
        stretch = length * force / self.EA - 2 * (face * half - slip[-1]) / (self.compliance * self.EA)
        return stretch, distance[-1] - distance[::-1], (face - gradient[::-1]) / (self.compliance * self.Ac)

    def cracks(self, x, strength, top, left=0.0, right=None, since=0.0):
        """Pairs of force and position, for the strengths at these x."""
        right = self.length if right is None else right
        inside = (x > left) & (x < right)

        def use(force):
            _, depth, stress = self.block(right - left, force)
            return np.interp(np.minimum(x - left, right - x)[inside], depth, stress) / strength[inside]

        if not inside.any() or use(top).max() < 1:
            return []
        force = since if use(since).max() >= 1 else brentq(lambda f: use(f).max() - 1, since, top, xtol=1)
        at = x[inside][use(force).argmax()]
        halves = (self.cracks(x, strength, top, a, b, force) for a, b in ((left, at), (at, right)))
        return [(force, at), *(crack for half in halves for crack in half)]

    def elongation(self, positions, force):
        lengths = np.diff([0, *sorted(positions), self.length])
        return sum(self.block(length, force)[0] for length in lengths) - self.block(self.length, 0.0)[0]

    def record(self, cracks, top, rows, control):
        """Elongations and forces at equal steps of what the machine controls."""
        opens, positions = np.array(sorted(cracks)).reshape(-1, 2).T
        loads = top * np.linspace(0, 1, 41) ** 1.3
        curves = [[self.elongation(positions[:k], f) for f in loads] for k in range(len(opens) + 1)]
        steps = np.linspace(0, 1, rows + 1)[1:]
        if control == "force":
            return np.array([np.interp(f, loads, curves[(opens <= f).sum()]) for f in top * steps]), top * steps
        ends = np.array([np.interp(force, loads, curve) for force, curve in zip(opens, curves, strict=False)])
        elongations = curves[-1][-1] * steps
        return elongations, np.array([np.interp(d, curves[(ends < d).sum()], loads) for d in elongations])


def strengths(length, ft, scatter, correlation_length, rng):
    """Positions 2 mm apart, and a log-normal strength with an exponential correlation."""
    x = np.arange(0, length + 1.0, 2)
    root = np.linalg.cholesky(np.exp(-np.abs(np.subtract.outer(x, x)) / correlation_length))
    return x, ft * np.exp(scatter * root @ rng.standard_normal(len(x)))
