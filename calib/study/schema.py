"""The keys of a study file, and how a value is written there.

The keys of a law or a specimen follow from its definition in `mechanics`.
"""

import math
import re
from dataclasses import MISSING
from functools import cache
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import AfterValidator, Field, PlainValidator, create_model, field_validator

from calib.arrays import Mask
from calib.data import units
from calib.data.options import Amount, Length, Origin, Strict, within
from calib.data.vocabulary import QUANTITIES
from calib.errors import first_unknown, suggest
from calib.kinds.kind import Kind
from calib.kinds.series import Series
from calib.mechanics.law import Parameter
from calib.mechanics.specimen import Key
from calib.messages import Message, Typed, joined
from calib.unknowns import Prior, Unknown

Table = dict[str, Any]
AUTO = "auto"  # in place of a law's value: fitted if the tests reach it
PLUS_MINUS = re.compile(r"±|\+/?-")
SMALLEST = 1e-300  # a lower limit between zero and this means "above zero"
CONFUSED_WITH = {"MPa": "GPa", "mm": "m", "mm^2": "m^2", "N/mm": "N/m"}  # the unit in which a bare number may be meant
_NUMBER = r"[\d.eE+-]+"
_PRIOR = re.compile(r"(?P<log>log[-_ ]?)?(?:uniform|normal\s*\((?P<centre>.+)[,;](?P<width>.+)\))")


class Settings(Strict):
    objective: Literal["least_squares", "dm"] = "least_squares"
    """What is minimised: the sum of squares, or d_m, the largest relative difference."""
    noise: Literal["correlated", "drift", "per_series", "equal"] = "correlated"
    """The errors: correlated, beside the law's shortfall; all drift; independent, by series; or all equal."""
    loss: Literal["linear", "soft_l1", "huber", "cauchy"] = "linear"
    """Any loss but the linear one gives outliers less weight."""
    vary: Literal["auto", "none"] | list[str] = "auto"
    """Which values differ between the specimens of a campaign. It may also be a list of names."""
    batches: Literal["by_group", "shared"] = "by_group"
    """Whether a batch's label that recurs in every group names another casting in each, or one that they share."""
    inputs: Literal["typical", "exact"] = "typical"
    """Whether sizes and materials without a stated error get a typical one, or are exact."""
    search: Literal["global", "local"] = "global"
    """Whether the whole search range is explored, or only the minimum nearest to the start is found."""
    starts: Annotated[int, Field(ge=1)] | None = None
    """How many descents the global search begins with. By default it follows the number of parameters."""
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0
    """The seed of the search and the sampler. The same seed gives the same result."""
    specimens: list[str] | None = None
    """The names of the specimens to fit. By default it is all that have data."""
    use: list[str] | None = None
    """The quantities to fit, such as `free_slip`. By default it is all that were measured."""
    points: Annotated[int, Field(ge=10, le=1000)] = 100
    """A denser curve is reduced to this many points."""
    thinning: Literal["force", "slip"] = "force"
    """Whether those points follow the rise in force too, and so keep the rising branch, or only the displacement.
    A tie's curve is always thinned by its elongation."""
    dm_range: tuple[Length, Length] | None = None
    """The two displacements in mm between which d_m is taken. By default it is the whole curve."""
    dm_cutoff: Annotated[float, Field(ge=0, lt=1)] = 0.05
    """Points below this share of a curve's largest value do not enter d_m."""
    plateau: Annotated[float, Field(gt=0, lt=1)] = 0.01
    """How close to its least value d_m must stay to count as level."""
    walkers: Annotated[int, Field(ge=8, le=10_000)] | None = None
    """The sampler's number of walkers: 32 by default, at least four for each parameter, and at most 10,000."""
    max_steps: Annotated[int, Field(ge=20)] = 20_000
    """The sampler stops here, even if its chain is still too short."""

    def chooses(self, series: Series) -> bool:
        is_used = self.use is None or series.subject in self.use
        return is_used and (self.specimens is None or series.specimen in self.specimens)

    def enters_dm(self, series: Series) -> Mask:
        """The points inside `dm_range` that are not so near zero that their relative error means nothing."""
        sizes = np.abs(series.values)
        counted = sizes > (0 if series.single else self.dm_cutoff * sizes.max())
        if self.dm_range and series.quantity == "force":
            counted &= (series.abscissa >= self.dm_range[0]) & (series.abscissa <= self.dm_range[1])
        return counted

    @field_validator("vary", mode="before")
    @classmethod
    def _as_word_or_list(cls, given: Any) -> Any:
        names = [given] if isinstance(given, str) else given
        if names in (["auto"], ["none"]):
            return names[0]
        return names or "none"

    @field_validator("use")
    @classmethod
    def _known_quantities(cls, names: list[str] | None) -> list[str] | None:
        if name := first_unknown(names or (), QUANTITIES):
            raise ValueError(f"'{name}' is not a quantity. {suggest(name, QUANTITIES)}")
        return names


class About(Strict):
    title: str = ""
    source: str = ""
    notes: str = ""
    tables: dict[str, str] = {}  # further CSV files beside the study, with what they hold


class Missing(Strict):
    """A published curve that is not shipped, and the name under which `--data` looks for it."""

    name: str
    specimen: str
    paper: str
    figure: str
    x: tuple[str, str]  # quantity and unit
    y: tuple[str, str]
    note: str = ""


def missing_curves(curves: list[Missing]) -> list[str]:
    """A line for each figure: the files to supply, and their axes."""
    files_by_figure: dict[str, list[str]] = {}
    for curve in curves:
        axes = " against ".join(f"{quantity} [{unit}]" for quantity, unit in (curve.y, curve.x))
        figure = f"{curve.paper}, {curve.figure}: {axes}. {curve.note}".strip()
        files_by_figure.setdefault(figure, []).append(f"{curve.name}.csv")
    return [f"{', '.join(files)}: {figure}" for figure, files in files_by_figure.items()]


class Document(Strict):
    format: Literal[1] = 1
    about: About = About()
    law: Table
    shared: Table = {}
    specimen: Annotated[list[Table], Field(min_length=1)]
    fit: Table = {}
    anchorage: Table = {}  # a bar whose anchorage length the report gives: as `calib.anchorage` takes it
    missing: list[Missing] = []


def _rising(slips: list[float]) -> list[float]:
    if slips != sorted(set(slips)):
        raise ValueError("the slips must rise.")
    return slips


_Slips = Annotated[list[Annotated[Length, Field(gt=0)]], Field(min_length=1, max_length=30), AfterValidator(_rising)]
# Of the laws' `options`.
OPTION_TYPES: dict[str, Any] = {
    "bond": Literal["good", "other"],
    "slips": _Slips,
    "smooth": bool,
    "largest_slip": Annotated[float, within("mm", 1e-4, 1e3)],
}


@cache
def law_schema(parameters: tuple[tuple[str, Parameter], ...], options: tuple[str, ...]) -> type[Strict]:
    """The keys of [law], apart from its name. Each may be left out."""
    keys: dict[str, Any] = {name: (value_type(parameter), None) for name, parameter in parameters}
    keys |= {name: (OPTION_TYPES[name], None) for name in options}
    return create_model("Law", __base__=Strict, **keys)


@cache
def specimen_schema(kind: Kind) -> type[Strict]:
    """The keys of an entry of [[specimen]]."""
    keys: dict[str, Any] = {
        "name": (str, ...),
        "kind": (str, ...),
        "data": (list[Any], []),
        "assumed": (list[str], []),
        "group": (str | int, ""),
        "batch": (str | int, ""),
        "origin": (Origin, "measured"),  # this and the source are those of a measurement that is typed as a key
        "source": (str, ""),
        "factors": (dict[str, float], {}),
        "remarks": (dict[str, str], {}),
    }
    for name, (about, default) in kind.keys.items():
        annotation = value_type(about) if isinstance(about, Key) else about
        keys[name] = annotation, ... if default is MISSING else default
    return create_model("Specimen", __base__=Strict, **keys)


# One value. A number or a text with a unit is held, and so is a table of value and sd. Any other table is fitted.


class Measured(NamedTuple):
    """A value that is held, and how well it is known."""

    value: float
    sd: float


class _MeasuredTable(Strict):
    value: Amount
    sd: Amount


class _FittedTable(Strict):
    start: Amount | None = None
    min: Amount | None = None
    max: Amount | None = None
    prior: str | None = None


def value_type(about: Parameter | Key) -> Any:
    """The pydantic type of a value. It gives a float, a `Measured` or an `Unknown`."""

    def parse(entry: Any) -> float | Measured | Unknown:
        if stated := with_sd(entry):
            return _measured(about, stated)
        return fitted_value(about, entry) if isinstance(entry, dict) else _number(about, entry)

    return Annotated[Any, PlainValidator(parse)]


def is_fitted(entry: Any) -> bool:
    """Whether a study's entry for a value asks for it to be fitted."""
    return isinstance(entry, dict) and not entry.keys() & _MeasuredTable.model_fields.keys()


def is_auto(entry: Any) -> bool:
    return isinstance(entry, str) and entry == AUTO


def names_alone(law: Table) -> bool:
    """Whether a [law] leaves it to the program which values are fitted."""
    return not any(isinstance(entry, dict) for entry in law.values())


def with_sd(entry: Any) -> Table | None:
    """An entry that states a standard deviation, as a table of value and sd. One unit in a text serves both numbers."""
    if isinstance(entry, dict):
        return None if is_fitted(entry) else entry
    parts = PLUS_MINUS.split(entry) if isinstance(entry, str) else []
    if len(parts) != 2:
        return None
    value, sd = (part.strip() for part in parts)
    unit_of_sd = re.sub(rf"^{_NUMBER}\s*", "", sd)
    if not unit_of_sd:
        sd += re.sub(rf"^{_NUMBER}", "", value)
    elif unit_of_sd != "%" and re.fullmatch(_NUMBER, value):
        value += f" {unit_of_sd}"
    return {"value": value, "sd": sd}


def fitted_value(about: Parameter | Key, entry: Table) -> Unknown:
    """From a table of start, min, max and prior. What that leaves out has its default."""
    table = _FittedTable.model_validate(entry)
    start, low, high = (None if end is None else _number(about, end) for end in (table.start, table.min, table.max))
    if usual_range := _usual_range(about, start):
        low = usual_range[0] if low is None else low
        high = usual_range[1] if high is None else high
    if low is None or high is None:
        raise ValueError("give a start, or both min and max.")
    if low >= high:
        raise ValueError(f"min ({low:g}) must be below max ({high:g}). Give both.")
    if start is None:
        start = about.start if isinstance(about, Parameter) else about.typical
        if start is None or not low <= start <= high:
            start = math.sqrt(low * high) if low > 0 else (low + high) / 2
    if not low <= start <= high:
        raise ValueError(f"start = {start:g} lies outside its bounds, {low:g} to {high:g}. Move it, or min or max.")
    return Unknown(about.unit, float(start), float(low), float(high), _prior(table.prior, about.unit, low))


def _usual_range(about: Parameter | Key, start: float | None) -> tuple[float, float] | None:
    if isinstance(about, Key) and about.search:
        return about.search
    if isinstance(about, Parameter) or about.high <= 1:
        return about.low, about.high
    centre = start or about.typical
    return (max(centre / 4, about.low), min(centre * 4, about.high)) if centre else None


def _prior(text: str | None, unit: str, low: float) -> Prior:
    if text is None:
        return Prior("log-uniform" if low > 0 else "uniform")
    written = _PRIOR.fullmatch(text.strip().lower())
    if not written:
        raise ValueError(
            f'"{text}" is not a prior. Write "uniform", "log-uniform", "normal(mean, sd)" or'
            ' "log-normal(median, sd of the logarithm)".'
        )
    of_logarithm = bool(written["log"])
    kind = ("log-" if of_logarithm else "") + ("normal" if written["centre"] else "uniform")
    if of_logarithm and low <= 0:
        raise ValueError(f"a {kind} prior needs a min above zero.")
    if not written["centre"]:
        return Prior(kind)
    centre = units.quantity(written["centre"], unit)
    width = units.quantity(written["width"], "" if of_logarithm else unit)
    if width <= 0 or (of_logarithm and centre <= 0):
        raise ValueError(f'the numbers in "{text}" must be above zero.')
    return Prior(kind, centre, width)


def _measured(about: Parameter | Key, entry: Table) -> Measured:
    if not isinstance(about, Key):
        raise ValueError('a value of the law has no sd. Fit it under a prior, as in { prior = "normal(5, 1)" }.')
    if missing := first_unknown(_MeasuredTable.model_fields, entry):
        raise ValueError(f"value and sd go together, and {missing} is missing. Add it.")
    table = _MeasuredTable.model_validate(entry)
    value = _number(about, table.value)
    if about.unit and str(table.sd).endswith("%"):
        sd = units.quantity(table.sd, "") * abs(value)
    else:
        sd = units.quantity(table.sd, about.unit)
    largest_sd = value / 2 if about.low > 0 else about.high - about.low
    if not 0 <= sd <= largest_sd:
        raise ValueError(
            f"an sd of {sd:g} is not plausible for {value:g} {about.unit}. Check its unit, or fit the value."
        )
    return Measured(value, sd)


def _number(about: Parameter | Key, entry: Any) -> float:
    """In N, mm and MPa. One that is not plausible is refused, with a guess at the unit that was meant."""
    value = units.quantity(entry, about.unit)
    least, most = (about.low, about.high) if isinstance(about, Key) else (about.least, about.most)
    if least <= value <= most and math.isfinite(value):
        return value
    unit = f" {about.unit}".rstrip()
    fault = f"{value:g}{unit} is not plausible; it must be {_allowed(least, most)}{unit}."
    is_strain = not about.unit and most < 0.1
    other_unit = "um/m" if is_strain else CONFUSED_WITH.get(about.unit)
    if other_unit and math.isfinite(value) and least <= value * units.quantity(f"1 {other_unit}", about.unit) <= most:
        meant = f"{value:g} {other_unit}"
        hint = Typed(Message(f'Check the unit: for {meant}, write "{meant}".'), f"Check the unit: is it {meant}?")
        raise ValueError(joined([fault, Message(hint)]))
    raise ValueError(fault)


def _allowed(least: float, most: float) -> str:
    if least > SMALLEST and most < math.inf:
        return f"between {least:g} and {most:g}"
    lower = "above 0" if 0 < least < SMALLEST else f"at least {least:g}"
    return f"{lower} and at most {most:g}" if most < math.inf else lower
