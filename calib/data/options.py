"""What a user can say about a file, in a study's `data` entry or on the command line."""

from collections.abc import Callable
from difflib import get_close_matches
from functools import cache, partial
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, field_validator, model_validator

from calib.data import units
from calib.data.vocabulary import QUANTITIES
from calib.errors import Mistakes, meant, suggest
from calib.messages import Message, Name, parts_of, say

Origin = Literal["measured", "digitized", "published model", "synthetic"]
Amount = float | str  # a number in N, mm, MPa and s, or a text with its unit
Length = Annotated[float, BeforeValidator(partial(units.quantity, unit="mm"))]
Force = Annotated[float, BeforeValidator(partial(units.quantity, unit="N")), Field(ge=0)]


def within(unit: str, low: float, high: float) -> BeforeValidator:
    """For a number, or a text with its unit, that is plausible only in this range."""

    def parse(given: Any) -> float:
        if not low <= (value := units.quantity(given, unit)) <= high:
            raise ValueError(f"{value:g} {unit} is not plausible; it must be between {low:g} and {high:g} {unit}.")
        return value

    return BeforeValidator(parse)


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        """A choice may be spelt as in prose: "least squares", or "Published Model"."""
        if not isinstance(given, dict):
            return given
        for key in given.keys() - cls.model_fields.keys():
            raise ValueError(_no_key(key, cls))
        choices = _choices(cls)
        return {k: meant(v, choices[k]) if k in choices and isinstance(v, str) else v for k, v in given.items()}


def _no_key(key: Any, model: type[BaseModel]) -> str:
    return f"'{key}' is not a key here. {suggest(str(key), model.model_fields)}"


def choices_of(annotation: Any) -> tuple[str, ...]:
    """The words that a key can be, if it is a choice."""
    literals = [part for part in (annotation, *get_args(annotation)) if get_origin(part) is Literal]
    return get_args(literals[0]) if literals else ()


@cache
def _choices(model: type[BaseModel]) -> dict[str, list[str]]:
    found = {key: choices_of(about.annotation) for key, about in model.model_fields.items()}
    return {key: [*own] for key, own in found.items() if own and isinstance(own[0], str)}


Model = TypeVar("Model", bound=BaseModel)


def checked(model: type[Model], given: Any, place: Callable[[str | None], str]) -> Model:
    """Validate, and word the fault of each key as a sentence. `place` names where a key stands."""
    unrecognised = [key for key in given if key not in model.model_fields] if isinstance(given, dict) else []
    mistakes = Mistakes(say("{place}: {fault}", place=place(None), fault=_no_key(key, model)) for key in unrecognised)
    try:
        valid = model.model_validate(
            {k: v for k, v in given.items() if k not in unrecognised} if unrecognised else given
        )
    except ValidationError as error:
        misspelt = {(near,) for key in unrecognised for near in get_close_matches(str(key), model.model_fields, 1)}
        by_key: dict[Any, Any] = {}  # a value that may have several forms fails as each; our own check says most
        for fault in sorted(error.errors(), key=lambda fault: fault["type"] != "value_error"):
            by_key.setdefault(fault["loc"][:1], fault)
        mistakes.messages += [_worded(fault, place) for fault in by_key.values() if fault["loc"] not in misspelt]
    mistakes.raise_any()
    return valid


def without_key(place: str, key: str) -> Message:
    """The place of a key, for a message that names the key itself."""
    parts = parts_of(place)
    return Message(*(parts[:-2] if parts[-1] == Name(key) else parts))


def _worded(fault: Any, place: Callable[[str | None], str]) -> str:
    key = str(fault["loc"][0]) if fault["loc"] else None
    where = place(key)
    if fault["type"] == "missing":
        inner = fault["loc"][-1]
        return say("{place}: {key!k} is missing. Add it.", place=without_key(where, inner), key=inner)
    if fault["type"] == "value_error":
        return say("{place}: {error}", place=where, error=fault["ctx"]["error"])
    expected = fault["msg"].replace("Input should", "It should")
    return say("{place}: {given} will not do. {rule}.", place=where, given=repr(fault["input"]), rule=expected)


class Options(Strict):
    file: str
    """The file's path, from the study file."""
    # Where the table is
    sheet: str | int | None = None
    """The name or the number of a workbook's sheet, or a group of a TDMS file."""
    block: Annotated[int, Field(ge=1)] | None = None
    """Which of several tables is read, counted from the top."""
    specimen: str | None = None
    """Which of several specimens or curves is read. By default it is the one with the specimen's name."""
    skip_hidden: bool = False
    """Whether a workbook's hidden rows are left out."""
    # How it is written
    encoding: str | None = None
    """The text encoding, such as `cp850`, if the file does not show it."""
    separator: Annotated[str, Field(min_length=1, max_length=1)] | None = None
    """The character between the columns, if the file does not show it."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, if the file does not show it."""
    columns: dict[str, str | int | list[str | int]] = {}
    """For a quantity, its column by name, number or letter. A list is averaged; an empty one means none."""
    units: dict[str, str] = {}
    """Units by quantity or by column, where the headers have none."""
    positions: dict[str, Amount] = {}
    """The positions of strain gauges along the bar in mm, by column."""
    values: dict[str, Amount] = {}
    """A quantity that is the same in all rows, such as the force of one strain profile."""
    # How it is prepared, in this order
    load: "str | Options | None" = None
    """A separate log with time and force, which is joined to this file by time."""
    time_offset: float = 0.0
    """Seconds that are added to this file's times before that join."""
    x_offset: Amount = 0.0
    """A distance in mm that is subtracted from the positions along the bar."""
    sign: dict[str, Literal[1, -1]] = {}
    """`{ force = -1 }` reverses the sign of the force."""
    zero: bool | list[str] | None = None
    """`true`, or a list of quantities, subtracts the first reading. By default only an evident offset is removed."""
    envelope: bool | None = None
    """`true` drops all unloading and reloading, and by default only evident cycles. `false` keeps even a hold."""
    range: str | list[Amount] | dict[str, list[Amount]] | None = None
    """The part to read: cells (`"B4:D200"`), displacements (`[0.005, 0.1]`), or `{ force = [0, "40 kN"] }`."""
    spikes: bool | None = None
    """Whether spikes and overflow marks are left out. By default that is done in a machine's records."""
    toe: bool | None = None
    """Whether a toe of slack or seating is cut off. By default that is done where one is evident."""
    rupture: bool | None = None
    """`true` leaves out all after a sudden drop, and `false` nothing. By default a machine's record is cut there,
    but a bond test that split keeps its peak and its friction as measurements."""
    # What it is, and how much it counts
    origin: Origin | None = None
    """What the data are. By default the file's own mark counts, and an unmarked file is measured."""
    source: str | None = None
    """Where the data are from, as the report prints it."""
    weight: Annotated[float, Field(gt=0)] = 1.0
    """The weight of these series in the fit. Only the ratios between series matter."""
    relative: bool | None = None
    """Whether errors are taken relative to each value. By default that holds for single values only."""

    @field_validator("columns", "values", "sign", "zero", "range")
    @classmethod
    def _known_quantities(cls, given: Any) -> Any:
        names = given if isinstance(given, dict) or (isinstance(given, list) and _are_words(given)) else ()
        for name in names:
            if name not in QUANTITIES:
                raise ValueError(f"'{name}' is not a quantity. {suggest(name, QUANTITIES)}")
        return given


def _are_words(items: list[Any]) -> bool:
    return all(isinstance(item, str) and item[:1].isalpha() for item in items)


def how(key: str, flag: str | None, name: str, value: str | int) -> str:
    """An option in all its spellings, for the end of an error message."""
    written = f'"{value}"' if isinstance(value, str) else value
    return (
        f"{key} = {{ {name} = {written} }} in the study (in a workbook, {name} = {value} under {key} on Specimens)"
        + (f", or --{flag} {name}={written}" if flag else "")
    )
