"""A parameter of the law as a power law in the specimens' covariates: k fc^a cover^b."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from pydantic import create_model

from calib.data.options import Strict, checked
from calib.errors import InputError, suggest
from calib.mechanics.law import Parameter, Values
from calib.study.source import Place, label
from calib.study.specimen import Specimen
from calib.study.unknown import Unknown, value_type

EXPONENT = Parameter("", 0.0, -2.0, 2.0, least=-10.0, most=10.0)


@dataclass(frozen=True)
class Terms:
    """How one specimen's value follows from the fitted ones: level × exp(offset + Σ exponent × log)."""

    level: str
    logs: dict[str, float] = field(default_factory=dict)  # of the covariates, by the name of their fitted exponent
    offset: float = 0.0  # from the exponents that are held

    def value(self, values: Values) -> Any:
        return values[self.level] * np.exp(self.offset + sum(values[name] * log for name, log in self.logs.items()))


@dataclass(frozen=True)
class PowerLaw:
    name: str
    held: dict[str, float]  # exponents, by covariate
    fitted: list[str]  # covariates

    def terms(self, specimen: Specimen) -> Terms:
        logs = {covariate: math.log(specimen.covariates[covariate]) for covariate in self.covariates}
        offset = sum(exponent * logs[covariate] for covariate, exponent in self.held.items())
        return Terms(label(self.name, "k"), {label(self.name, one): logs[one] for one in self.fitted}, offset)

    @property
    def covariates(self) -> list[str]:
        return [*self.held, *self.fitted]

    def formula(self, values: Values) -> str:
        """With these fitted values."""
        exponents = self.held | {covariate: values[label(self.name, covariate)] for covariate in self.fitted}
        factors = [f"{covariate}^{exponent:.3g}" for covariate, exponent in exponents.items()]
        return f"{self.name} = {' × '.join([format(values[label(self.name, 'k')], '.4g'), *factors])}"


def read(
    name: str, parameter: Parameter, table: dict[str, Any], specimens: list[Specimen], place: Place
) -> tuple[PowerLaw, dict[str, Unknown]]:
    """From a parameter's table. Its start, range and prior are those of k."""
    powers = table["powers"]
    if not isinstance(powers, dict) or not powers or "k" in powers:
        raise InputError(f"{place(name)}: write powers as in {{ fc = 0.5, cover = {{}} }}: held, and fitted.")
    if parameter.low < 0 or parameter.high <= 0:
        raise InputError(f"{place(name)}: it can be negative, so it cannot be a power law. Leave out powers.")
    for covariate in powers:
        _check(covariate, specimens, place(name))
    exponents = {covariate: _value(EXPONENT, given, place(name)) for covariate, given in powers.items()}
    fitted = {covariate: value for covariate, value in exponents.items() if isinstance(value, Unknown)}
    law = PowerLaw(name, {one: value for one, value in exponents.items() if one not in fitted}, list(fitted))
    unknowns = {label(name, covariate): unknown for covariate, unknown in fitted.items()}

    # k must be able to give the parameter's whole range, whatever the exponents are.
    terms = [law.terms(specimen) for specimen in specimens]
    logs = {one: np.mean([each.logs[one] for each in terms]) for one in unknowns}
    usual = np.exp(np.mean([each.offset for each in terms]) + sum(unknowns[one].start * logs[one] for one in logs))
    play = np.exp(sum((unknowns[one].high - unknowns[one].low) * abs(logs[one]) for one in logs))
    low, high = positive_range(parameter)
    k = Parameter("", parameter.start / usual, low / usual / play, high / usual * play)
    coefficient = _value(k, {key: value for key, value in table.items() if key != "powers"}, place(name))
    if not coefficient.log:
        raise InputError(f"{place(name)}: the k of a power law needs a min above zero. Leave out min, or raise it.")
    return law, {label(name, "k"): replace(coefficient, unit=parameter.unit)} | unknowns


def positive_range(parameter: Parameter) -> tuple[float, float]:
    return parameter.low or parameter.high / 1000, parameter.high


def _value(about: Parameter, given: Any, place: str) -> Any:
    schema = create_model("Power", __base__=Strict, value=(value_type(about), ...))
    return dict(checked(schema, {"value": given}, lambda key: f"{place}, powers"))["value"]


def _check(covariate: str, specimens: list[Specimen], place: str) -> None:
    known = sorted({name for specimen in specimens for name in specimen.covariates})
    if covariate not in known:
        raise InputError(
            f"{place}, powers: no specimen has '{covariate}'. Give it to each, as a key or under factors."
            f" {suggest(covariate, known)}"
        )
    for specimen in specimens:
        if not specimen.covariates.get(covariate, 0) > 0:
            raise InputError(f"{place}, powers: specimen {specimen.name} needs a {covariate} above zero. Give it one.")
