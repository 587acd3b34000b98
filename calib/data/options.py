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
    strangers = [key for key in given if key not in model.model_fields] if isinstance(given, dict) else []
    mistakes = Mistakes(say("{place}: {fault}", place=place(None), fault=_no_key(key, model)) for key in strangers)
    try:
        valid = model.model_validate({k: v for k, v in given.items() if k not in strangers} if strangers else given)
    except ValidationError as error:
        misspelt = {(near,) for key in strangers for near in get_close_matches(str(key), model.model_fields, 1)}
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
    # Where the table is
    sheet: str | int | None = None
    block: Annotated[int, Field(ge=1)] | None = None
    specimen: str | None = None
    skip_hidden: bool = False
    # How it is written
    encoding: str | None = None
    separator: Annotated[str, Field(min_length=1, max_length=1)] | None = None
    decimal: Literal[".", ","] | None = None
    columns: dict[str, str | int | list[str | int]] = {}
    units: dict[str, str] = {}
    positions: dict[str, Amount] = {}
    values: dict[str, Amount] = {}
    # How it is prepared, in this order
    load: "str | Options | None" = None
    time_offset: float = 0.0
    x_offset: Amount = 0.0
    sign: dict[str, Literal[1, -1]] = {}
    zero: bool | list[str] | None = None
    envelope: bool | None = None
    range: str | list[Amount] | dict[str, list[Amount]] | None = None
    # With zero and envelope: left out, each of these is done where the record plainly calls for it
    spikes: bool | None = None
    toe: bool | None = None
    rupture: bool | None = None
    # What it is, and how much it counts
    origin: Origin | None = None
    source: str | None = None
    weight: Annotated[float, Field(gt=0)] = 1.0
    relative: bool | None = None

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
        + f", or --{flag} {name}={written}" * bool(flag)
    )
