"""A value to be fitted: its start, its range and its prior."""

import math
import re
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

from pydantic import PlainValidator

from calib.data import units
from calib.data.options import Amount, Strict
from calib.mechanics.law import Parameter
from calib.mechanics.specimen import Key
from calib.messages import Message, Typed, joined

PLUS_MINUS = re.compile(r"±|\+/?-")
SMALLEST = 1e-300  # a lower limit between zero and this means "above zero"
CONFUSED_WITH = {"MPa": "GPa", "mm": "m", "mm^2": "m^2", "N/mm": "N/m"}  # the unit in which a bare number may be meant
_PRIOR = re.compile(r"(log[-_ ]?)?(?:(uniform)|(normal)\s*\((.+)[,;](.+)\))")


@dataclass(frozen=True)
class Prior:
    kind: str  # uniform, log-uniform, normal or log-normal; each is cut off at the range's ends
    centre: float = math.nan  # the mean, or the median of a log-normal
    width: float = math.nan  # the standard deviation, of the logarithm for a log-normal

    @property
    def informative(self) -> bool:
        return self.kind.endswith("normal")

    def __str__(self) -> str:
        return f"{self.kind}({self.centre:g}, {self.width:g})" if self.informative else self.kind


@dataclass(frozen=True)
class Unknown:
    unit: str
    start: float
    low: float
    high: float
    prior: Prior
    implied: bool = False  # fitted without being asked for, so that the other intervals allow for it
    linear: bool = False  # it is searched as it is, not by its logarithm, as an instrument's zero must be
    small_effect: bool = False  # it moves an ensemble's mean so little that this shows only over long steps

    @property
    def log(self) -> bool:
        """A positive value is searched by its logarithm, so that its size does not matter."""
        return self.low > 0 and not self.linear


class Measured(NamedTuple):
    """A value that is held, and how well it is known."""

    value: float
    sd: float


class _Measured(Strict):
    value: Amount
    sd: Amount


def is_fitted(entry: Any) -> bool:
    """Whether a study's entry for a value asks for it to be fitted."""
    return isinstance(entry, dict) and not entry.keys() & _Measured.model_fields.keys()


def with_sd(entry: Any) -> dict[str, Any] | None:
    """An entry that states a standard deviation, as a table. In a text, a unit after the second number serves both."""
    if isinstance(entry, str) and len(parts := PLUS_MINUS.split(entry)) == 2:
        value, sd = (part.strip() for part in parts)
        unit = re.sub(r"^[\d.eE+-]+\s*", "", sd)
        bare = unit != "%" and re.fullmatch(r"[\d.eE+-]+", value)
        if not unit:
            sd += re.sub(r"^[\d.eE+-]+", "", value)
        return {"value": f"{value} {unit}".strip() if bare else value, "sd": sd}
    return entry if isinstance(entry, dict) and not is_fitted(entry) else None


class _Table(Strict):
    start: Amount | None = None
    min: Amount | None = None
    max: Amount | None = None
    prior: str | None = None


def _prior(text: str | None, unit: str, low: float) -> Prior:
    if text is None:
        return Prior("log-uniform" if low > 0 else "uniform")
    if not (match := _PRIOR.fullmatch(text.strip().lower())):
        raise ValueError(
            f'"{text}" is not a prior. Write "uniform", "log-uniform", "normal(mean, sd)" or'
            ' "log-normal(median, sd of the logarithm)".'
        )
    kind = ("log-" if match[1] else "") + (match[2] or match[3])
    if match[1] and low <= 0:
        raise ValueError(f"a {kind} prior needs a min above zero.")
    if match[2]:
        return Prior(kind)
    prior = Prior(kind, units.quantity(match[4], unit), units.quantity(match[5], "" if match[1] else unit))
    if prior.width <= 0 or (match[1] and prior.centre <= 0):
        raise ValueError(f'the numbers in "{text}" must be above zero.')
    return prior


def value_type(about: Parameter | Key) -> Any:
    """The pydantic type of a study's value.

    A number or a text with a unit is held, and so is a table of value and sd. Any other table is fitted.
    """

    def parse(given: Any) -> float | Measured | Unknown:
        if stated := with_sd(given):
            return _measured(about, stated)
        return _unknown(about, given) if isinstance(given, dict) else _number(about, given)

    return Annotated[Any, PlainValidator(parse)]


def _limits(about: Parameter | Key) -> tuple[float, float]:
    return (about.low, about.high) if isinstance(about, Key) else (about.least, about.most)


def _number(about: Parameter | Key, given: Any) -> float:
    value, (least, most) = units.quantity(given, about.unit), _limits(about)
    if least <= value <= most and math.isfinite(value):
        return value
    if least > SMALLEST and most < math.inf:
        allowed = f"between {least:g} and {most:g}"
    else:
        allowed = "above 0" if 0 < least < SMALLEST else f"at least {least:g}"
        allowed += f" and at most {most:g}" if most < math.inf else ""
    unit = f" {about.unit}".rstrip()
    fault = f"{value:g}{unit} is not plausible; it must be {allowed}{unit}."
    is_strain = not about.unit and most < 0.1
    other = "um/m" if is_strain else CONFUSED_WITH.get(about.unit)
    if other and math.isfinite(value) and least <= value * units.quantity(f"1 {other}", about.unit) <= most:
        meant = f"{value:g} {other}"
        hint = Typed(Message(f'Check the unit: for {meant}, write "{meant}".'), f"Check the unit: is it {meant}?")
        raise ValueError(joined([fault, Message(hint)]))
    raise ValueError(fault)


def _measured(about: Parameter | Key, given: dict[str, Any]) -> Measured:
    if not isinstance(about, Key):
        raise ValueError('a value of the law has no sd. Fit it under a prior, as in { prior = "normal(5, 1)" }.')
    if missing := [name for name in _Measured.model_fields if name not in given]:
        raise ValueError(f"value and sd go together, and {missing[0]} is missing. Add it.")
    stated, unit = _Measured.model_validate(given), about.unit
    value, relative = _number(about, stated.value), bool(unit) and str(stated.sd).endswith("%")
    sd = units.quantity(stated.sd, "") * abs(value) if relative else units.quantity(stated.sd, unit)
    if not 0 <= sd <= (value / 2 if about.low > 0 else about.high - about.low):
        raise ValueError(f"an sd of {sd:g} is not plausible for {value:g} {unit}. Check its unit, or fit the value.")
    return Measured(value, sd)


def _unknown(about: Parameter | Key, given: dict[str, Any]) -> Unknown:
    table = _Table.model_validate(given)
    start, low, high = (None if end is None else _number(about, end) for end in (table.start, table.min, table.max))
    usual, search = _defaults(about, start)
    if search:
        low, high = search[0] if low is None else low, search[1] if high is None else high
    if low is None or high is None:
        raise ValueError("give a start, or both min and max.")
    if low >= high:
        raise ValueError(f"min ({low:g}) must be below max ({high:g}). Give both.")
    if start is None:
        middle = math.sqrt(low * high) if low > 0 else (low + high) / 2
        start = usual if usual is not None and low <= usual <= high else middle
    if not low <= start <= high:
        raise ValueError(f"start = {start:g} lies outside its bounds, {low:g} to {high:g}. Move it, or min or max.")
    return Unknown(about.unit, float(start), float(low), float(high), _prior(table.prior, about.unit, low))


def _defaults(about: Parameter | Key, start: float | None) -> tuple[float | None, tuple[float, float] | None]:
    """The usual start and the usual range, as far as there are any."""
    if isinstance(about, Parameter):
        return about.start, (about.low, about.high)
    centre = start or about.typical
    if about.search or about.high <= 1:
        return about.typical, about.search or (about.low, about.high)
    return about.typical, (max(centre / 4, about.low), min(centre * 4, about.high)) if centre else None
