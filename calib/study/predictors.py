"""How a fitted parameter of the law differs between specimens, apart from their scatter.

A predictor owns its unknowns and their names, its terms for each specimen, and its formula.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import create_model

from calib.arrays import Array
from calib.data.options import Strict, checked
from calib.errors import InputError, first_unknown, suggest
from calib.kinds.kind import Specimen
from calib.mechanics.law import Parameter, Values
from calib.study.factors import TRENDS, Factor, Power, name_of_coefficient, span_of
from calib.study.schema import Table, fitted_value, value_type
from calib.unknowns import Prior, Unknown, ValueName

FACTOR = "k"  # of a regression: its value where all its other factors are one
OF_COVARIATES = ("powers", "trends")  # the keys that make a parameter's entry a regression


@dataclass(frozen=True)
class Terms:
    """How one specimen's value follows from the fitted ones: its level, times a factor for each covariate."""

    level: ValueName
    factors: tuple[tuple[Factor, float], ...] = ()  # each with the specimen's value of its covariate

    @property
    def coefficients(self) -> list[ValueName]:
        return [name for factor, _ in self.factors for name in factor.names]

    @property
    def names(self) -> list[ValueName]:
        return [self.level, *self.coefficients]

    def log_factor(self, values: Values) -> Any:
        return sum(factor.logarithm(x, *factor.numbers(values)) for factor, x in self.factors)

    def value(self, values: Values) -> Any:
        return values[self.level] * np.exp(self.log_factor(values))

    def derivatives(self, values: Values) -> dict[ValueName, float]:
        """Of `log_factor`, with respect to the fitted coefficients."""
        derivatives: dict[ValueName, float] = {}
        for factor, x in self.factors:
            pairs = zip(factor.coefficients, factor.derivatives(x, *factor.numbers(values)), strict=True)
            derivatives |= {name: derivative for name, derivative in pairs if isinstance(name, ValueName)}
        return derivatives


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


@dataclass(frozen=True)
class Regression(Predictor):
    """A function of the specimens' covariates, which runs through all groups, such as k fc^a exp(b corrosion)."""

    key: str
    unknowns: dict[ValueName, Unknown]
    plain: Unknown
    factors: tuple[Factor, ...]

    @property
    def covariates(self) -> list[str]:
        return [factor.covariate for factor in self.factors]

    @property
    def level(self) -> ValueName:
        return ValueName(self.key, coefficient=FACTOR)

    @property
    def coefficients(self) -> list[ValueName]:
        """Its unknowns other than the level."""
        return [name for factor in self.factors for name in factor.names]

    @property
    def is_linear(self) -> bool:
        """Whether its logarithm is so in the coordinates of its unknowns."""
        are_linear = all(factor.is_linear or not factor.names for factor in self.factors)
        return are_linear and not any(self.unknowns[name].is_log for name in self.coefficients)

    @property
    def noun(self) -> str:
        return "power law" if all(isinstance(factor, Power) for factor in self.factors) else "trend"

    def terms(self, specimen: Specimen) -> Terms:
        return Terms(self.level, tuple((factor, specimen.covariates[factor.covariate]) for factor in self.factors))

    def value(self, values: Values, specimen: Specimen) -> Any:
        known = {name: values.get(name, unknown.start) for name, unknown in self.unknowns.items()}
        return self.terms(specimen).value(known)  # type: ignore[arg-type]

    def formula(self, values: Values) -> str:
        """With these fitted values written in."""
        factors = [factor.formula(*factor.numbers(values)) for factor in self.factors]
        return f"{self.key} = {' × '.join([f'{values[self.level]:.4g}', *factors])}"

    def role_of(self, name: ValueName) -> tuple[str, Factor]:
        """What one of its coefficients is, as "slope", and of which factor."""
        factor = next(factor for factor in self.factors if name in factor.names)
        return factor.roles[factor.coefficients.index(name)], factor

    def meaning(self, name: ValueName) -> str:
        """Of one of its unknowns, in a few words."""
        if name == self.level:
            return f"factor of the {self.noun}, in N, mm and MPa"
        role, factor = self.role_of(name)
        if role == "threshold":
            return "level up to which there is no effect"
        return "exponent of the power law" if role == "exponent" else f"relative change for each unit ({factor.form})"

    def with_form(self, covariate: str, form: type[Factor], specimens: Sequence[Specimen]) -> "Regression":
        """With another factor for this covariate, all of whose coefficients are fitted."""
        new, unknowns = _read_factor(self.key, form, covariate, {}, specimens, place="")
        factors = tuple(new if factor.covariate == covariate else factor for factor in self.factors)
        return replace(self, factors=factors, unknowns=self.unknowns | unknowns)


def is_regression(entry: Any) -> bool:
    """Whether a study's entry for a parameter makes it a function of covariates."""
    return isinstance(entry, dict) and any(key in entry for key in OF_COVARIATES)


def read_regression(
    key: str, parameter: Parameter, entry: Table, specimens: Sequence[Specimen], place: str
) -> Regression:
    """From a parameter's entry in [law]. Its start, range and prior are those of the factor k."""
    if parameter.low < 0 or parameter.high <= 0:
        raise InputError(f"{place}: it can be negative, so it cannot be a power law or a trend. Leave those out.")
    factors: list[Factor] = []
    unknowns: dict[ValueName, Unknown] = {}
    for form, covariate, written in (*_powers(entry, place), *_trends(entry, place)):
        if covariate in (factor.covariate for factor in factors):
            raise InputError(f"{place}: {covariate} stands under both powers and trends. Keep one.")
        factor, its_unknowns = _read_factor(key, form, covariate, written, specimens, place)
        factors.append(factor)
        unknowns |= its_unknowns
    factors.sort(key=lambda factor: bool(factor.names))  # the held ones first
    plain = fitted_value(parameter, {"min": parameter.low or parameter.high / 1000})
    law = Regression(key, unknowns, plain, tuple(factors))

    of_level = {name: value for name, value in entry.items() if name not in OF_COVARIATES}
    level = _checked_value(_default_level(law, parameter.start, specimens), of_level, place)
    if not level.is_log:
        raise InputError(f"{place}: the k of a {law.noun} needs a min above zero. Leave out min, or raise it.")
    return replace(law, unknowns={law.level: replace(level, unit=parameter.unit)} | unknowns)


def _powers(entry: Table, place: str) -> Iterator[tuple[type[Factor], str, Table]]:
    """Each with its covariate, and the entries of its coefficients by their roles."""
    if "powers" not in entry:
        return
    powers = entry["powers"]
    if not isinstance(powers, dict) or not powers or FACTOR in powers:
        raise InputError(f"{place}: write powers as in {{ fc = 0.5, cover = {{}} }}: held, and fitted.")
    for covariate, exponent in powers.items():
        yield Power, covariate, {"exponent": exponent}


def _trends(entry: Table, place: str) -> Iterator[tuple[type[Factor], str, Table]]:
    """Likewise. A trend is the name of its form, or a table of that and of its coefficients."""
    if "trends" not in entry:
        return
    trends = entry["trends"]
    if not isinstance(trends, dict) or not trends or FACTOR in trends:
        raise InputError(f'{place}: write trends as in {{ corrosion = "exponential" }}.')
    for covariate, trend in trends.items():
        written = dict(trend) if isinstance(trend, dict) else {"form": trend}
        form = str(written.pop("form", ""))
        if form not in TRENDS:
            raise InputError(f"{place}, trends: {covariate} cannot follow '{form}'. {suggest(form, TRENDS)}")
        if role := first_unknown(written, TRENDS[form].roles):
            raise InputError(f"{place}, trends: '{role}' is not a key here. {suggest(role, TRENDS[form].roles)}")
        yield TRENDS[form], covariate, written


def _read_factor(
    key: str, form: type[Factor], covariate: str, written: Table, specimens: Sequence[Specimen], place: str
) -> tuple[Factor, dict[ValueName, Unknown]]:
    """With the unknowns of its coefficients. One that is not written is fitted."""
    place = f"{place}, {'powers' if form is Power else 'trends'}"
    x = _values_of_covariate(covariate, form, specimens, place)
    coefficients: list[ValueName | float] = []
    unknowns = {}
    for role, about in zip(form.roles, form.ranges(x), strict=True):
        value = _checked_value(about, written.get(role, {}), place)
        if isinstance(value, Unknown):
            name = name_of_coefficient(key, covariate, role)
            unknowns[name] = value if value.prior.informative else replace(value, prior=Prior("uniform"), is_plain=True)
            value = name
        coefficients.append(value)
    return form(covariate, tuple(coefficients), span_of(x)), unknowns


def _default_level(law: Regression, start: float, specimens: Sequence[Specimen]) -> Parameter:
    """The factor k must be able to give the parameter's whole range, whatever the fitted coefficients are."""
    all_terms = [law.terms(specimen) for specimen in specimens]
    starts: dict[str, float] = {name: unknown.start for name, unknown in law.unknowns.items()}
    all_derivatives = [terms.derivatives(starts) for terms in all_terms]
    log_of_play = 0.0
    for name, unknown in law.unknowns.items():
        log_of_play += (unknown.high - unknown.low) * abs(np.mean([one[name] for one in all_derivatives]))
    factor = np.exp(np.mean([terms.log_factor(starts) for terms in all_terms]))
    play = np.exp(min(log_of_play, 100))
    return Parameter("", start / factor, law.plain.low / factor / play, law.plain.high / factor * play)


def _checked_value(about: Parameter, written: Any, place: str) -> Any:
    schema = create_model("Coefficient", __base__=Strict, value=(value_type(about), ...))
    return dict(checked(schema, {"value": written}, lambda key: place))["value"]


def _values_of_covariate(covariate: str, form: type[Factor], specimens: Sequence[Specimen], place: str) -> Array:
    known = sorted({name for specimen in specimens for name in specimen.covariates})
    if covariate not in known:
        raise InputError(
            f"{place}: no specimen has '{covariate}'. Give it to each, as a key or under factors."
            f" {suggest(covariate, known)}"
        )
    for specimen in specimens:
        if covariate not in specimen.covariates:
            raise InputError(f"{place}: specimen {specimen.name} has no {covariate}. Give it one, even if that is 0.")
        if form is Power and not specimen.covariates[covariate] > 0:
            raise InputError(
                f"{place}: specimen {specimen.name} needs a {covariate} above zero. For one that starts from zero, use"
                f' trends = {{ {covariate} = "exponential" }} in place of the power.'
            )
    return np.array([specimen.covariates[covariate] for specimen in specimens], float)
