"""An ensemble's mean as a continuous function of the fitted values.

With its random draws fixed, a member still changes by steps as its cracks come and go. The mean is therefore solved
only at the nodes of a coarse lattice, when they are first needed, and interpolated between them. Slopes are then
differences over a whole step of the lattice, and a sampler soon finds all its nodes solved.
"""

from collections.abc import Callable, Iterable

import numpy as np

from calib.mechanics.kernels.compiler import Array

Map = Callable[[Callable[[Array], Array], list[Array]], Iterable[Array]]


class Lattice:
    """Nodes at most `step` apart fill the box from `low` to `high`. `solve` gives a vector at one point."""

    def __init__(self, solve: Callable[[Array], Array], low: Array, high: Array, step: Array) -> None:
        self._solve, self._low = solve, low
        self._cells = np.ceil((high - low) / step).clip(2)
        self._step = (high - low) / self._cells
        self._nodes: dict[tuple[int, ...], Array] = {}

    def nearest(self, points: Array) -> Array:
        return self._low + ((points - self._low) / self._step).round() * self._step

    def at(self, points: Array, each: Map = map) -> Array:
        """Linear within Kuhn's simplices, which takes one node more than there are coordinates."""
        place = (points - self._low) / self._step
        corner = np.floor(place + 1e-9).clip(0, self._cells - 1)
        ranks = np.argsort(corner - place).argsort()
        nodes = corner[:, None] + (ranks[:, None] < np.arange(points.shape[1] + 1)[:, None])
        weights = -np.diff(-np.sort(corner - place), prepend=1.0, append=0.0)
        used = np.abs(weights) > 1e-9
        keys = [tuple(node) for node in nodes[used].astype(int).tolist()]
        new = [key for key in dict.fromkeys(keys) if key not in self._nodes]
        self._nodes.update(zip(new, each(self._solve, [self._low + self._step * key for key in new]), strict=True))
        terms = weights[used][:, None] * np.array([self._nodes[key] for key in keys])
        return np.add.reduceat(terms, np.r_[0, used.sum(axis=1).cumsum()[:-1]])
