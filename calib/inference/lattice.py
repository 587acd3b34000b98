"""An ensemble's mean as a continuous function of the fitted values.

With its random draws fixed, a member still changes by steps as its cracks come and go. The mean is therefore solved
only at the nodes of a coarse lattice, when they are first needed, and interpolated between them. Derivatives are then
differences over a whole step of the lattice, and a sampler soon finds all its nodes solved.
"""

from collections.abc import Callable

import numpy as np

from calib.arrays import Array
from calib.processes import count_ensemble, pool


class Lattice:
    """Nodes at most `step` apart fill the box from `low` to `high`. `solve` gives a vector at one point."""

    def __init__(self, solve: Callable[[Array], Array], low: Array, high: Array, step: Array) -> None:
        self._solve = solve
        self._low = low
        self._cells = np.ceil((high - low) / step).clip(2)
        self._step = (high - low) / self._cells
        self._solved: dict[tuple[int, ...], Array] = {}

    def nearest_nodes(self, points: Array) -> Array:
        return self._low + ((points - self._low) / self._step).round() * self._step

    def at(self, points: Array) -> Array:
        """Point × output. It is linear within Kuhn's simplices, each of which has one node more than dimensions."""
        position = (points - self._low) / self._step
        corner = np.floor(position + 1e-9).clip(0, self._cells - 1)
        fractions = position - corner
        # From a cell's first corner, a simplex steps along the axes in the order of their fractions, largest first.
        ranks = np.argsort(-fractions).argsort()
        has_stepped = ranks[:, None] < np.arange(points.shape[1] + 1)[:, None]
        nodes = (corner[:, None] + has_stepped).astype(int)  # point × node × dimension
        weights = -np.diff(-np.sort(-fractions), prepend=1.0, append=0.0)  # point × node

        is_used = np.abs(weights) > 1e-9
        used_nodes = [tuple(node) for node in nodes[is_used].tolist()]
        self._solve_missing(used_nodes)
        terms = weights[is_used][:, None] * np.array([self._solved[node] for node in used_nodes])
        first_terms = np.r_[0, is_used.sum(axis=1).cumsum()[:-1]]
        return np.add.reduceat(terms, first_terms)

    def _solve_missing(self, nodes: list[tuple[int, ...]]) -> None:
        missing = [node for node in dict.fromkeys(nodes) if node not in self._solved]
        points = [self._low + self._step * node for node in missing]
        solutions = pool().map(self._solve, points) if len(points) > 1 else map(self._solve, points)
        for node, solution in zip(missing, solutions, strict=True):
            self._solved[node] = solution
            count_ensemble()
