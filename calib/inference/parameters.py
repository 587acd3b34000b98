"""The fitted values as a minimiser and a sampler see them: a box of coordinates, with priors.

A coordinate is the logarithm of a positive value, and any other value itself. A `point` is a vector of coordinates.
`points` is a batch of them, with a row for each.
"""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from calib.arrays import Array, Indices, Mask
from calib.inference import criteria
from calib.mechanics.law import Values
from calib.unknowns import PriorBlock, Role, SmoothingPrior, Unknown, ValueName, own_priors

STEP = 1e-5  # of a finite difference, in units of `scale`
RIDGE = 10.0  # a coordinate that nothing fixes gets this standard deviation, in the same units


class ParameterSpace:
    def __init__(
        self,
        unknowns: Mapping[ValueName, Unknown],
        priors: Sequence[PriorBlock] | None = None,
        ascending: Sequence[Sequence[ValueName]] = (),
    ) -> None:
        """By default the priors are those that the unknowns have of their own.

        Each sequence of `ascending` names values that a descent keeps in that order.
        """
        self.unknowns = unknowns
        self.names = list(unknowns)
        self.index = {name: i for i, name in enumerate(self.names)}
        self.is_log = np.array([unknown.is_log for unknown in unknowns.values()], bool)
        self.is_asked = self._has_role(Role.ASKED)
        self.is_input = self._has_role(Role.INPUT)
        self.is_zero = self._has_role(Role.ZERO)
        self.is_shape = self._has_role(Role.SHAPE)
        self.ascending = [[self.index[name] for name in names] for names in ascending]
        self.start = self.coordinates([unknown.start for unknown in unknowns.values()])
        self.low = self.coordinates([unknown.low for unknown in unknowns.values()])
        self.high = self.coordinates([unknown.high for unknown in unknowns.values()])
        # A large change of each coordinate.
        self.scale = np.where(self.is_log | self.is_shape, 1.0, (self.high - self.low) / 4)
        self.priors = own_priors(unknowns) if priors is None else list(priors)
        self._stack_priors()

    def with_priors(self, priors: Sequence[PriorBlock]) -> "ParameterSpace":
        space = copy.copy(self)
        space.priors = list(priors)
        space._stack_priors()
        return space

    def _has_role(self, role: Role) -> Mask:
        return np.array([unknown.role is role for unknown in self.unknowns.values()], bool)

    def _stack_priors(self) -> None:
        """All blocks as one system: residuals = on_coordinates @ point + on_values @ values − offset."""
        self.prior_count = sum(len(block.whitening) for block in self.priors)
        self.prior_rows: list[slice] = []  # of each block
        self._on_coordinates = np.zeros((self.prior_count, len(self.names)))
        self._on_values = np.zeros((self.prior_count, len(self.names)))
        self._offset = np.zeros(self.prior_count)
        first = 0
        for block in self.priors:
            rows = slice(first, first + len(block.whitening))
            matrix = self._on_values if block.of_values else self._on_coordinates
            matrix[rows, [self.index[name] for name in block.names]] = block.whitening
            self._offset[rows] = block.whitening @ block.centre
            self.prior_rows.append(rows)
            first = rows.stop

    def __len__(self) -> int:
        return len(self.names)

    def coordinates(self, values: Any) -> Array:
        """From values in their own units, in the order of `names` along the last axis."""
        return np.where(self.is_log, np.log(np.where(self.is_log, values, 1.0)), values)

    def values(self, points: Array) -> Array:
        """In their own units, for one point or a batch."""
        return np.where(self.is_log, np.exp(points * self.is_log), points)

    def named(self, points: Array) -> dict[str, Any]:
        """The values by name. For a batch, each is an array."""
        return dict(zip(self.names, self.values(points).T, strict=True))

    def point(self, values: Values) -> Array:
        """The coordinates of these values, within the bounds. Any others are at their start."""
        unknowns = self.unknowns.items()
        return self.coordinates([min(max(values.get(name, one.start), one.low), one.high) for name, one in unknowns])

    def clip(self, points: Any) -> Array:
        return np.clip(points, self.low, self.high)

    def nearest_within(self, point: Array, covariance: Any) -> Array:
        """The likeliest point within the bounds. Coordinates that trade off with one that is held there follow it."""
        is_held = np.zeros(len(point), bool)
        nearest = point
        while (is_outside := ~is_held & (self.clip(nearest) != nearest) & np.isfinite(nearest)).any():
            is_held |= is_outside
            shifts = (self.clip(nearest) - point)[is_held]
            nearest = point + covariance[:, is_held] @ np.linalg.solve(covariance[np.ix_(is_held, is_held)], shifts)
        return self.clip(nearest)

    def in_order(self, points: Array) -> Array:
        """With the values that must ascend sorted."""
        points = points.copy()
        for columns in self.ascending:
            points[..., columns] = np.sort(points[..., columns])
        return self.clip(points)

    def contains(self, points: Array) -> Mask:
        return np.asarray(((points >= self.low) & (points <= self.high)).all(axis=-1))

    def at_bounds(self, point: Array) -> dict[int, str]:
        """The coordinates that lie on a bound, each with "lower" or "upper"."""
        share = (point - self.low) / (self.high - self.low)
        on_a_bound = np.minimum(share, 1 - share) < criteria.AT_BOUND
        return {int(i): "lower" if share[i] < 0.5 else "upper" for i in np.flatnonzero(on_a_bound)}

    # Priors

    def prior_residuals(self, points: Array) -> Array:
        """The terms whose squares are the priors' part of chi-square: point × residual."""
        if not self.priors:
            return np.empty((*points.shape[:-1], 0))
        return points @ self._on_coordinates.T + self.values(points) @ self._on_values.T - self._offset

    def prior_jacobian(self, point: Array) -> Array:
        """residual × coordinate"""
        value_per_coordinate = np.where(self.is_log, self.values(point), 1.0)
        return self._on_coordinates + self._on_values * value_per_coordinate

    @property
    def is_smoothed(self) -> Mask:
        """The coordinates that a prior keeps from zigzagging. The data set its weight, so it is no belief."""
        smoothed = {name for block in self.priors if isinstance(block, SmoothingPrior) for name in block.names}
        return np.array([name in smoothed for name in self.names], bool)

    def log_stretch(self, points: Array) -> Array:
        """What the log of a density gains where a prior is one on a value, but its logarithm is the coordinate."""
        is_stretched = [unknown.is_log and not unknown.prior.of_logarithm for unknown in self.unknowns.values()]
        return points @ np.array(is_stretched, float)

    def around(self, centre: Array, widths: Array, keep_priors: bool = False) -> "ParameterSpace":
        """With a normal prior on each coordinate. With `keep_priors`, only on those that have none yet."""
        kept = self.priors if keep_priors else []
        having = {name for block in kept for name in block.names}
        columns = [i for i, name in enumerate(self.names) if name not in having]
        added = PriorBlock(tuple(self.names[i] for i in columns), centre[columns], np.diag(1 / widths[columns]))
        return self.with_priors([*kept, added])

    # Derivatives, and what follows from them

    def stencil(self, point: Array, columns: Indices | None = None) -> tuple[Array, Array]:
        """A batch for finite differences, and its steps.

        The batch is the point, followed by a step along each of these coordinates, away from its nearer bound.
        """
        columns = np.arange(len(point)) if columns is None else columns
        nearer_the_top = point - self.low > self.high - point
        steps = (self.scale * np.where(nearer_the_top, -STEP, STEP))[columns]
        points = np.tile(point, (len(columns) + 1, 1))
        points[np.arange(len(columns)) + 1, columns] += steps
        return points, steps

    def covariance(self, information: Array) -> Array:
        """The inverse of an information matrix, kept finite along directions that nothing fixes."""
        scales = np.outer(self.scale, self.scale)
        eigenvalues, eigenvectors = np.linalg.eigh(information * scales)
        eigenvalues = np.maximum(eigenvalues, 1e-13 * eigenvalues.max(initial=0)) + RIDGE**-2
        return (eigenvectors / eigenvalues) @ eigenvectors.T * scales


def differences(outputs: Array, steps: Array) -> Array:
    """The Jacobian, output × coordinate, from a function's outputs on a stencil."""
    return (outputs[1:] - outputs[0]).T / steps


def is_identified(width: Any, scale: Any) -> Any:
    """Whether a coordinate is determined if its 95 % interval has this width. Give infinity if that has no end."""
    return width < criteria.WIDE * scale
