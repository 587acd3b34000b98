"""The keys of a study file. Those of a law or a specimen follow from its definition in `mechanics`."""

from dataclasses import MISSING
from functools import cache
from typing import Annotated, Any, Literal

from pydantic import Field, create_model, field_validator

from calib.data.options import Length, Origin, Strict
from calib.data.vocabulary import QUANTITIES
from calib.errors import first_unknown, suggest
from calib.mechanics.law import Parameter
from calib.mechanics.specimen import Key
from calib.study.kinds import Kind
from calib.study.series import Series
from calib.study.unknown import value_type


class Settings(Strict):
    objective: Literal["least_squares", "dm"] = "least_squares"
    """What is minimised: the sum of squares, or d_m, the largest relative difference."""
    noise: Literal["correlated", "per_series", "equal"] = "correlated"
    """The model of the errors: serially correlated, independent with a level for each series, or all equal."""
    loss: Literal["linear", "soft_l1", "huber", "cauchy"] = "linear"
    """Any loss but the linear one gives outliers less weight."""
    vary: Literal["auto", "none"] | list[str] = "auto"
    """Which values differ between the specimens of a campaign. It may also be a list of names."""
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
    dm_range: tuple[Length, Length] | None = None
    """The two displacements in mm between which d_m is taken. By default it is the whole curve."""
    dm_cutoff: Annotated[float, Field(ge=0, lt=1)] = 0.05
    """Points below this share of a curve's largest value do not enter d_m."""
    plateau: Annotated[float, Field(gt=0, lt=1)] = 0.01
    """How close to its least value d_m must stay to count as level."""
    walkers: Annotated[int, Field(ge=8)] | None = None
    """The sampler's number of walkers: 32 by default, and at least four for each parameter."""
    max_steps: Annotated[int, Field(ge=20)] = 20_000
    """The sampler stops here, even if its chain is still too short."""

    def chooses(self, series: Series) -> bool:
        used = self.use is None or series.subject in self.use
        return used and (self.specimens is None or series.specimen in self.specimens)

    @field_validator("vary", mode="before")
    @classmethod
    def _listed(cls, given: Any) -> Any:
        names = [given] if isinstance(given, str) else given
        return names[0] if names in (["auto"], ["none"]) else names or "none"

    @field_validator("use")
    @classmethod
    def _known(cls, names: list[str] | None) -> list[str] | None:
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


class Document(Strict):
    format: Literal[1] = 1
    about: About = About()
    law: dict[str, Any]
    shared: dict[str, Any] = {}
    specimen: Annotated[list[dict[str, Any]], Field(min_length=1)]
    fit: dict[str, Any] = {}
    anchorage: dict[str, Any] = {}  # a bar whose anchorage length the report gives: as `calib.anchorage` takes it
    missing: list[Missing] = []


class Slips(Strict):
    slips: Annotated[list[Annotated[Length, Field(gt=0)]], Field(min_length=1, max_length=30)]

    @field_validator("slips")
    @classmethod
    def _rising(cls, slips: list[float]) -> list[float]:
        if slips != sorted(set(slips)):
            raise ValueError("the slips must rise.")
        return slips


@cache
def law_schema(parameters: tuple[tuple[str, Parameter], ...], options: tuple[str, ...]) -> type[Strict]:
    keys: dict[str, Any] = {name: (value_type(parameter), None) for name, parameter in parameters}
    if "bond" in options:
        keys["bond"] = Literal["good", "other"], None
    return create_model("Law", __base__=Strict, **keys)


@cache
def specimen_schema(kind: Kind) -> type[Strict]:
    keys: dict[str, Any] = {"name": (str, ...), "kind": (str, ...), "data": (list[Any], []), "assumed": (list[str], [])}
    keys |= {"group": (str | int, ""), "batch": (str | int, "")}
    keys |= {"origin": (Origin, "measured"), "source": (str, "")}  # of a value that is typed as a key
    keys |= {"factors": (dict[str, float], {}), "remarks": (dict[str, str], {})}
    for name, (about, default) in kind.keys.items():
        keys[name] = value_type(about) if isinstance(about, Key) else about, ... if default is MISSING else default
    return create_model("Specimen", __base__=Strict, **keys)
