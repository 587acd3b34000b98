"""What a user can say about a file, in a study's `data` entry or on the command line."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, field_validator, model_validator

from calib.data import units
from calib.data.vocabulary import QUANTITIES
from calib.errors import InputError, suggest
from calib.messages import say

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
        for key in given if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(f"'{key}' is not a key here. {suggest(str(key), cls.model_fields)}")
        return given


Model = TypeVar("Model", bound=BaseModel)


def checked(model: type[Model], given: Any, place: Callable[[str | None], str]) -> Model:
    """Validate, and word the first fault as a sentence. `place` names where a key stands."""
    try:
        return model.model_validate(given)
    except ValidationError as error:
        faults = error.errors()
    fault = next((fault for fault in faults if fault["type"] == "value_error"), faults[0])
    key = str(fault["loc"][0]) if fault["loc"] else None
    if fault["type"] == "missing":
        inner = fault["loc"][-1]
        raise InputError(
            say("{place}: {key!k} is missing. Add it.", place=place(key if inner != key else None), key=inner)
        )
    if fault["type"] == "value_error":
        raise InputError(say("{place}: {error}", place=place(key), error=fault["ctx"]["error"]))
    expected = fault["msg"].replace("Input should", "It should")
    raise InputError(
        say("{place}: {given} will not do. {rule}.", place=place(key), given=repr(fault["input"]), rule=expected)
    )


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
