"""The factors by which a value of the law may follow a covariate x: a power of it, or one of three trends."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit

from calib.arrays import Array
from calib.mechanics.law import Parameter, Values
from calib.unknowns import ValueName

NO_BOND = 1e-6  # the least of a linear factor, which has no logarithm beyond its zero
ROUNDED = 0.03  # of the covariate's span: a threshold's derivative sets in over this width, so that a search can rest


@dataclass(frozen=True)
class Factor(ABC):
    """Its methods take the covariate and then its coefficients. Any of them may be an array."""

    covariate: str
    coefficients: tuple[ValueName | float, ...]  # the name of each that is fitted, or its held value
    span: float  # of the covariate, in the tests

    form: ClassVar[str]  # as a study names it
    roles: ClassVar[tuple[str, ...]] = ("slope",)  # of the coefficients
    is_linear: ClassVar[bool] = False  # whether its logarithm is so in its coefficients

    @property
    def names(self) -> list[ValueName]:
        return [one for one in self.coefficients if isinstance(one, ValueName)]

    def numbers(self, values: Values) -> list[Any]:
        """Its coefficients, with these values for the fitted ones."""
        return [values[one] if isinstance(one, ValueName) else one for one in self.coefficients]

    @classmethod
    @abstractmethod
    def ranges(cls, x: Array) -> list[Parameter]:
        """The start and the search range of each coefficient, for tests at these values of the covariate."""

    @abstractmethod
    def logarithm(self, x: Any, *numbers: Any) -> Any: ...

    @abstractmethod
    def derivatives(self, x: float, *numbers: float) -> tuple[float, ...]:
        """Of its logarithm, with respect to each coefficient."""

    @abstractmethod
    def formula(self, *numbers: float) -> str: ...


def span_of(x: Array) -> float:
    return float(np.ptp(x) or np.abs(x).max() or 1.0)


def _slope(low: float, high: float) -> Parameter:
    return Parameter("", 0.0, float(f"{low:.4g}"), float(f"{high:.4g}"), least=-np.inf)


class Power(Factor):
    form = "power"
    roles = ("exponent",)
    is_linear = True

    @classmethod
    def ranges(cls, x: Array) -> list[Parameter]:
        return [Parameter("", 0.0, -2.0, 2.0, least=-10.0, most=10.0)]

    def logarithm(self, x: Any, *numbers: Any) -> Any:
        return numbers[0] * np.log(x)

    def derivatives(self, x: float, *numbers: float) -> tuple[float, ...]:
        return (np.log(x),)

    def formula(self, *numbers: float) -> str:
        return f"{self.covariate}^{numbers[0]:.3g}"


class Linear(Factor):
    form = "linear"

    @classmethod
    def ranges(cls, x: Array) -> list[Parameter]:
        """The factor must stay above zero in every test."""
        steepest = 7 / span_of(x)
        low = -0.999 / x.max() if x.max() > 0 else -steepest
        high = -0.999 / x.min() if x.min() < 0 else steepest
        return [_slope(low, high)]

    def logarithm(self, x: Any, *numbers: Any) -> Any:
        return np.log(np.maximum(1 + numbers[0] * x, NO_BOND))

    def derivatives(self, x: float, *numbers: float) -> tuple[float, ...]:
        return (x / max(1 + numbers[0] * x, NO_BOND),)

    def formula(self, *numbers: float) -> str:
        return f"(1 {'−' if numbers[0] < 0 else '+'} {abs(numbers[0]):.3g}*{self.covariate})"


class Exponential(Factor):
    form = "exponential"
    is_linear = True

    @classmethod
    def ranges(cls, x: Array) -> list[Parameter]:
        return [_slope(-5 / span_of(x), 5 / span_of(x))]

    def logarithm(self, x: Any, *numbers: Any) -> Any:
        return numbers[0] * x

    def derivatives(self, x: float, *numbers: float) -> tuple[float, ...]:
        return (x,)

    def formula(self, *numbers: float) -> str:
        return f"exp({numbers[0]:.3g}*{self.covariate})"


class Threshold(Factor):
    form = "threshold"
    roles = ("slope", "threshold")

    @classmethod
    def ranges(cls, x: Array) -> list[Parameter]:
        span = span_of(x)
        low = float(x.min())
        return [_slope(-12 / span, 12 / span), Parameter("", low + span / 2, low, low + span, least=-np.inf)]

    def logarithm(self, x: Any, *numbers: Any) -> Any:
        slope, threshold = numbers
        return slope * np.maximum(x - threshold, 0.0)

    def derivatives(self, x: float, *numbers: float) -> tuple[float, ...]:
        slope, threshold = numbers
        return max(x - threshold, 0.0), -slope * expit((x - threshold) / (ROUNDED * self.span))

    def formula(self, *numbers: float) -> str:
        slope, threshold = numbers
        beyond = f"{self.covariate} {'+' if threshold < 0 else '−'} {abs(threshold):.3g}"
        return f"exp({slope:.3g}*max({beyond}, 0))"


TRENDS: dict[str, type[Factor]] = {factor.form: factor for factor in (Linear, Exponential, Threshold)}


def name_of_coefficient(key: str, covariate: str, role: str) -> ValueName:
    """Such as `tau_max.corrosion`, and `tau_max.corrosion_threshold`."""
    return ValueName(key, coefficient=f"{covariate}_{role}" if role == "threshold" else covariate)
