"""What the search, the intervals and the sampler may ask of a specimen's likelihood."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from calib.findings import Finding
from calib.mechanics.kernels.compiler import Array
from calib.study.series import Series
from calib.study.specimen import Own, Specimen

if TYPE_CHECKING:
    from calib.fitting.problem import Problem


class Surface(NamedTuple):
    """What an optimiser must know of the objective's shape."""

    tolerance: float  # the tightest that is worth asking of an optimiser
    step: float  # the shortest relative change of an input over which a slope can be taken
    rounds: int  # at most so often are the noise and the values estimated in turn
    still: float  # a fall in chi-square below this ends those rounds
    converged: float  # and if the last round still brings more than this, the fit has not converged
    expensive: bool  # whether each evaluation is slow, so that the search must be sparing
    rough: bool  # it has no false minima, but slopes over a short step are mostly noise


@dataclass(frozen=True)
class Group:
    """Residuals that share a noise level."""

    series: list[Series]
    rows: Any  # of the residual vector
    size: float  # of the values, in the residuals' unit
    count: float  # of points, with the pseudo-observations
    floor: float  # the sum of their squares: keeps a level from collapsing onto a few points that happen to fit
    weight: float  # 1 for the heaviest group: no series counts for more than its own noise warrants
    standardised: bool = False  # a `Whitening` has already made them independent, and of unit variance

    def squares(self, shaped: Array) -> Array:
        return (shaped[..., self.rows] ** 2).sum(axis=-1) + self.floor


class Whitening(NamedTuple):
    """From some residuals to fewer, independent ones of unit variance, which take the first of their rows."""

    rows: Any
    matrix: Array
    log_determinant: float  # of the covariance that it removes
    chance: Array | None = None  # the part of their covariance that is the specimen's own randomness


class Linearised(NamedTuple):
    """A fit at one point."""

    u: Array
    residuals: Array
    slopes: Array  # of the residuals: a row for each coordinate
    prior_information: Array


class Likelihood(ABC):
    """The likelihood of all those specimens of a problem that are compared with their model in the same way."""

    surface: Surface
    allows_for: tuple[str, ...]  # in words: what may set a record apart from the model without being a misfit

    def __init__(self, problem: Problem, tested: list[tuple[Specimen, list[Series]]]) -> None:
        self.problem, self.tested = problem, tested

    @abstractmethod
    def solve(self, u: Array, out: Array) -> None:
        """Write the model's values into its own columns of `out`, which has a row for each point."""

    def cheapest_near(self, u: Array) -> Array:
        """Points close to these at which `solve` costs least."""
        return u

    @abstractmethod
    def groups(self, weights: Array) -> list[Group]:
        """`weights` has the user's weight of each measurement in the problem."""

    def whitenings(self, at: Linearised | None) -> list[Whitening]:
        """As they are at this point, or else roughly, for the search."""
        return []

    @abstractmethod
    def misses(self, values: Own, difference: Array) -> list[Finding]:
        """The stretches of each series that the model misses. `difference` is the model less the data."""
