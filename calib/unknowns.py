"""The values that a fit varies: their names, their ranges and their priors."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Self

import numpy as np

from calib.arrays import Array

USUAL_BEND = 0.1  # of the logarithm of a bond stress, from one knot of a spline to the next


class ValueName(str):
    """The name of a fitted value, such as `tau_max`, `A.tau_max` or `tau_max.fc`.

    It is the printed name, so it indexes tables and files as any text does. Its parts are attributes, so that nothing
    has to take the text apart again.
    """

    key: str  # of the law or the specimen
    owner: str  # the group or the specimen that has this value to itself, if any
    coefficient: str  # which of its coefficients this is, if the value is a function of covariates

    def __new__(cls, key: str, owner: str = "", coefficient: str = "") -> Self:
        name = super().__new__(cls, ".".join(part for part in (owner, key, coefficient) if part))
        name.key = str(key)
        name.owner = owner
        name.coefficient = coefficient
        return name

    def __getnewargs__(self) -> tuple[str, str, str]:  # type: ignore[override]
        return self.key, self.owner, self.coefficient


@dataclass(frozen=True)
class Prior:
    """The prior of one value, as a study writes it. It is cut off at the ends of the value's range."""

    kind: str  # uniform, log-uniform, normal or log-normal
    centre: float = math.nan  # the mean, or the median of a log-normal
    width: float = math.nan  # the standard deviation, of the logarithm for a log-normal

    @property
    def informative(self) -> bool:
        return self.kind in ("normal", "log-normal")

    @property
    def of_logarithm(self) -> bool:
        return self.kind in ("log-uniform", "log-normal")

    def standard_score(self, value: float) -> float:
        """How many standard deviations a value lies above the centre of an informative prior."""
        distance = math.log(value / self.centre) if self.of_logarithm else value - self.centre
        return distance / self.width

    def __str__(self) -> str:
        return f"{self.kind}({self.centre:g}, {self.width:g})" if self.informative else self.kind


@dataclass(frozen=True, eq=False)
class PriorBlock:
    """A normal prior on several values together, as residuals: whitening @ (x − centre).

    Each x is a value's coordinate, which is its logarithm if it is positive. With `of_values` it is the value itself.
    The whitening matrix need not be square.
    """

    names: tuple[ValueName, ...]
    centre: Array  # for each name
    whitening: Array  # residual × name
    of_values: bool = False

    @classmethod
    def of_one(cls, name: ValueName, prior: Prior) -> "PriorBlock":
        centre = math.log(prior.centre) if prior.of_logarithm else prior.centre
        return cls((name,), np.array([centre]), np.array([[1 / prior.width]]), of_values=not prior.of_logarithm)


@dataclass(frozen=True, eq=False, kw_only=True)
class SmoothingPrior(PriorBlock):
    """On the bends of a curve: the second differences of its coordinates. A fit learns their standard deviations."""

    differences: Array  # bend × name

    @classmethod
    def of(cls, names: tuple[ValueName, ...], positions: Array | None = None) -> "SmoothingPrior":
        """`positions` count in the spans of a spline. A curve that bends at random may bend more over a longer gap."""
        gaps = np.ones(len(names) - 1) if positions is None else np.diff(positions)
        slopes = np.diff(np.eye(len(names)), axis=0) / gaps[:, None]
        differences = np.diff(slopes, axis=0) / np.sqrt((gaps[1:] + gaps[:-1]) / 2)[:, None]
        return cls(names, np.zeros(len(names)), differences / USUAL_BEND, differences=differences)

    @property
    def sds(self) -> Array:
        return self.differences.diagonal() / self.whitening.diagonal()

    def with_sds(self, sds: Array | float) -> Self:
        return replace(self, whitening=self.differences / np.reshape(sds, (-1, 1)))


class Role(Enum):
    """Why a value is fitted. All but the first are fitted so that the other values' intervals allow for them."""

    ASKED = auto()  # the study asks for it
    NUISANCE = auto()  # the model needs it, as random cracking needs the scatter of the strength
    INPUT = auto()  # a size or a material that is not known exactly
    ZERO = auto()  # an instrument's zero that a record leaves in doubt
    SHAPE = auto()  # a coefficient of a spline


@dataclass(frozen=True)
class Unknown:
    """A value to be fitted, with its search range from `low` to `high`."""

    unit: str
    start: float
    low: float
    high: float
    prior: Prior
    role: Role = Role.ASKED
    small_effect: bool = False  # it moves an ensemble's mean so little that this shows only over long steps
    is_plain: bool = False  # it is searched as it is, even if it is positive, as a trend's threshold is

    @property
    def asked(self) -> bool:
        return self.role is Role.ASKED

    @property
    def is_log(self) -> bool:
        """Whether it is searched by its logarithm. A positive value is, so that its size does not matter."""
        return self.low > 0 and self.role is not Role.ZERO and not self.is_plain


def own_priors(unknowns: Mapping[ValueName, Unknown]) -> list[PriorBlock]:
    """Those that single values have."""
    return [PriorBlock.of_one(name, unknown.prior) for name, unknown in unknowns.items() if unknown.prior.informative]
