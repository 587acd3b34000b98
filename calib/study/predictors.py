"""How a fitted parameter of the law differs between specimens, apart from their scatter.

A predictor owns its unknowns and their names, its row of the design for each specimen, and its formula.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from pydantic import create_model

from calib.arrays import Array
from calib.data.options import Strict, checked
from calib.errors import InputError, suggest
from calib.kinds.kind import Specimen
from calib.mechanics.law import Parameter, Values
from calib.study.schema import Table, fitted_value, value_type
from calib.unknowns import Unknown, ValueName

EXPONENT = Parameter("", 0.0, -2.0, 2.0, least=-10.0, most=10.0)
FACTOR = "k"  # of a power law


@dataclass(frozen=True)
class Terms:
    """How one specimen's value follows from the fitted ones: level × exp(offset + Σ coefficient × slope)."""

    level: ValueName
    slopes: dict[ValueName, float] = field(default_factory=dict)  # by the name of their coefficient
    offset: float = 0.0  # from the coefficients that are held

    @property
    def names(self) -> list[ValueName]:
        return [self.level, *self.slopes]

    def value(self, values: Values) -> Any:
        exponent = self.offset + sum(values[name] * slope for name, slope in self.slopes.items())
        return values[self.level] * np.exp(exponent)

    def design_row(self, names: Sequence[str]) -> Array:
        """The derivatives of the value's coordinate with respect to the coordinates of these names."""
        derivatives: dict[str, float] = {self.level: 1.0, **self.slopes}  # type: ignore[dict-item]
        return np.array([derivatives.get(name, 0.0) for name in names])


class Predictor(ABC):
    key: str  # of the law's parameter
    unknowns: dict[ValueName, Unknown]
    plain: Unknown  # the parameter itself, as it is fitted to one specimen alone

    @abstractmethod
    def terms(self, specimen: Specimen) -> Terms: ...

    @abstractmethod
    def value(self, values: Values, specimen: Specimen) -> Any:
        """The parameter for this specimen, or None if these fitted values do not give it."""


@dataclass(frozen=True)
class ByGroup(Predictor):
    """Each group has its own value. Without groups there is one for all specimens."""

    key: str
    unknowns: dict[ValueName, Unknown]
    plain: Unknown

    @classmethod
    def of(cls, key: str, unknown: Unknown, specimens: Sequence[Specimen]) -> "ByGroup":
        return cls(key, {ValueName(key, owner=specimen.group): unknown for specimen in specimens}, unknown)

    def terms(self, specimen: Specimen) -> Terms:
        return Terms(ValueName(self.key, owner=specimen.group))

    def value(self, values: Values, specimen: Specimen) -> Any:
        return values.get(ValueName(self.key, owner=specimen.group))


class Regression(Predictor):
    """A function of the specimens' covariates, which runs through all groups."""

    @property
    @abstractmethod
    def covariates(self) -> list[str]: ...

    @abstractmethod
    def formula(self, values: Values) -> str:
        """With these fitted values written in."""

    @abstractmethod
    def meaning(self, name: ValueName) -> str:
        """Of one of its unknowns, in a few words."""

    @property
    def level(self) -> ValueName:
        return ValueName(self.key, coefficient=FACTOR)

    @property
    def coefficients(self) -> list[ValueName]:
        """Its unknowns other than the level."""
        return [name for name in self.unknowns if name != self.level]

    def value(self, values: Values, specimen: Specimen) -> Any:
        known = {name: values.get(name, unknown.start) for name, unknown in self.unknowns.items()}
        return self.terms(specimen).value(known)  # type: ignore[arg-type]


@dataclass(frozen=True)
class PowerLaw(Regression):
    """Such as k fc^a cover^b."""

    key: str
    unknowns: dict[ValueName, Unknown]
    plain: Unknown
    held: dict[str, float]  # exponents, by covariate

    @property
    def covariates(self) -> list[str]:
        return [*self.held, *(name.coefficient for name in self.coefficients)]

    def terms(self, specimen: Specimen) -> Terms:
        logs = {covariate: np.log(specimen.covariates[covariate]) for covariate in self.covariates}
        slopes = {name: logs[name.coefficient] for name in self.coefficients}
        offset = sum(exponent * logs[covariate] for covariate, exponent in self.held.items())
        return Terms(self.level, slopes, offset)

    def formula(self, values: Values) -> str:
        exponents = self.held | {name.coefficient: values[name] for name in self.coefficients}
        powers = [f"{covariate}^{exponent:.3g}" for covariate, exponent in exponents.items()]
        return f"{self.key} = {' × '.join([f'{values[self.level]:.4g}', *powers])}"

    def meaning(self, name: ValueName) -> str:
        return "factor of the power law, in N, mm and MPa" if name == self.level else "exponent of the power law"


def is_regression(entry: Any) -> bool:
    """Whether a study's entry for a parameter makes it a function of covariates."""
    return isinstance(entry, dict) and "powers" in entry


def read_regression(
    key: str, parameter: Parameter, entry: Table, specimens: Sequence[Specimen], place: str
) -> Regression:
    """From a parameter's entry in [law]. Its start, range and prior are those of the factor k."""
    powers = entry["powers"]
    if not isinstance(powers, dict) or not powers or FACTOR in powers:
        raise InputError(f"{place}: write powers as in {{ fc = 0.5, cover = {{}} }}: held, and fitted.")
    if parameter.low < 0 or parameter.high <= 0:
        raise InputError(f"{place}: it can be negative, so it cannot be a power law. Leave out powers.")
    for covariate in powers:
        _check_covariate(covariate, specimens, place)

    held = {}
    fitted = {}
    for covariate, written in powers.items():
        exponent = _checked_value(EXPONENT, written, place)
        if isinstance(exponent, Unknown):
            fitted[ValueName(key, coefficient=covariate)] = exponent
        else:
            held[covariate] = exponent
    plain = fitted_value(parameter, {"min": parameter.low or parameter.high / 1000})
    law = PowerLaw(key, fitted, plain, held)

    of_factor = {name: value for name, value in entry.items() if name != "powers"}
    factor = _checked_value(_default_factor(law, parameter.start, specimens), of_factor, place)
    if not factor.is_log:
        raise InputError(f"{place}: the k of a power law needs a min above zero. Leave out min, or raise it.")
    return replace(law, unknowns={law.level: replace(factor, unit=parameter.unit)} | fitted)


def _default_factor(law: PowerLaw, start: float, specimens: Sequence[Specimen]) -> Parameter:
    """The factor k must be able to give the parameter's whole range, whatever the fitted exponents are."""
    all_terms = [law.terms(specimen) for specimen in specimens]
    log_of_powers = np.mean([terms.offset for terms in all_terms])
    log_of_play = 0.0
    for name in law.coefficients:
        exponent = law.unknowns[name]
        mean_log = np.mean([terms.slopes[name] for terms in all_terms])
        log_of_powers += exponent.start * mean_log
        log_of_play += (exponent.high - exponent.low) * abs(mean_log)
    powers = np.exp(log_of_powers)
    play = np.exp(log_of_play)
    return Parameter("", start / powers, law.plain.low / powers / play, law.plain.high / powers * play)


def _checked_value(about: Parameter, written: Any, place: str) -> Any:
    schema = create_model("Power", __base__=Strict, value=(value_type(about), ...))
    return dict(checked(schema, {"value": written}, lambda key: f"{place}, powers"))["value"]


def _check_covariate(covariate: str, specimens: Sequence[Specimen], place: str) -> None:
    known = sorted({name for specimen in specimens for name in specimen.covariates})
    if covariate not in known:
        raise InputError(
            f"{place}, powers: no specimen has '{covariate}'. Give it to each, as a key or under factors."
            f" {suggest(covariate, known)}"
        )
    for specimen in specimens:
        if not specimen.covariates.get(covariate, 0) > 0:
            raise InputError(f"{place}, powers: specimen {specimen.name} needs a {covariate} above zero. Give it one.")
