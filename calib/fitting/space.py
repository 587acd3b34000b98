"""The fitted values as the optimisers and the sampler see them: a box of coordinates, with priors."""

import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from calib.fitting import criteria
from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Values
from calib.study.unknown import Prior, Unknown

STEP = 1e-5  # of a finite difference, in units of `scale`


class ParameterSpace:
    """Coordinates `u` are the fitted values, or their logarithms. A batch of them is a matrix with one in each row."""

    def __init__(self, by_name: Mapping[str, Unknown]) -> None:
        self.unknowns, self.names, unknowns = by_name, list(by_name), list(by_name.values())
        self.log = np.array([unknown.log for unknown in unknowns], bool)
        self.zeros = np.array([unknown.linear for unknown in unknowns], bool)  # of records, which are nearly known
        box = np.reshape([(unknown.start, unknown.low, unknown.high) for unknown in unknowns], (-1, 3))
        self.start, self.low, self.high = self.coordinates(box.T)
        self.scale = np.where(self.log, 1.0, (self.high - self.low) / 4)  # a large change of each coordinate
        self.priors = [(i, unknown.prior) for i, unknown in enumerate(unknowns) if unknown.prior.informative]

    def coordinates(self, values: Array) -> Array:
        return np.where(self.log, np.log(np.where(self.log, values, 1.0)), values)

    def natural(self, u: Array) -> Array:
        return np.where(self.log, np.exp(u * self.log), u)

    def values(self, u: Array) -> dict[str, Any]:
        return dict(zip(self.names, self.natural(u).T, strict=True))

    def point(self, values: Values) -> Array:
        """The coordinates of these values, within the bounds. Any others are at their start."""
        natural = [values.get(name, unknown.start) for name, unknown in self.unknowns.items()]
        return self.coordinates(np.clip(natural, self.natural(self.low), self.natural(self.high)))

    def around(self, centre: Array, widths: Array, keep: bool = False) -> Self:
        """With a normal prior on each coordinate, or with `keep` on each that has none."""
        other, kept = copy.copy(self), dict(self.priors if keep else ())
        other.priors = [
            (i, kept.get(i, Prior("log-normal" if self.log[i] else "normal", value, widths[i])))
            for i, value in enumerate(self.natural(centre))
        ]
        return other

    def at_bounds(self, u: Array) -> dict[int, str]:
        """The coordinates that lie on a bound, each with the side."""
        place = (u - self.low) / (self.high - self.low)
        near = np.minimum(place, 1 - place) < criteria.AT_BOUND
        return {int(i): "lower" if place[i] < 0.5 else "upper" for i in np.flatnonzero(near)}

    def prior_residuals(self, u: Array) -> Array:
        """How many standard deviations each value with a normal or log-normal prior lies from its centre."""
        out, natural = np.empty((len(u), len(self.priors))), self.natural(u)
        for column, (i, prior) in enumerate(self.priors):
            off = u[:, i] - np.log(prior.centre) if prior.kind == "log-normal" else natural[:, i] - prior.centre
            out[:, column] = off / prior.width
        return out

    def prior_slopes(self, u: Array) -> Array:
        batch, steps = self.stencil(u, np.arange(len(u)))
        residuals = self.prior_residuals(batch)
        return (residuals[1:] - residuals[0]) / steps[:, None]

    def stencil(self, u: Array, free: Any) -> tuple[Array, Array]:
        """The point followed by a step along each free coordinate, away from its nearer bound; and the steps."""
        points, steps = stencils(u[None], self.low, self.high, self.scale, free)
        return points[0], steps[0]


def stencils(u: Array, low: Array, high: Array, scale: Array, free: Any) -> tuple[Array, Array]:
    """`ParameterSpace.stencil` for each row of u. The bounds and the scale may have a row for each too."""
    steps = (scale * np.where(u - low > high - u, -STEP, STEP))[:, free]
    points, moved = u[:, None].repeat(steps.shape[1] + 1, axis=1), np.arange(steps.shape[1]) + 1
    points[:, moved, free] += steps
    return points, steps
