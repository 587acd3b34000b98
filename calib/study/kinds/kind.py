"""What the rest of the program may ask of a kind of specimen.

A kind must state its names, its keys, what is measured on it and an example, and write `observe`, `forecast` and
`largest_slip`. Everything else has a default that suits a specimen with nothing special about it.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from calib.findings import Finding
from calib.mechanics.codes.crack_control import EffectiveSection
from calib.mechanics.embedded import EmbeddedBar
from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Bond, Values
from calib.mechanics.specimen import Key, Model, keys
from calib.study.kinds.forecast import Forecast
from calib.study.series import Points, Series, Signature
from calib.study.unknown import Unknown

if TYPE_CHECKING:
    from calib.study.specimen import Specimen

    Tested = Sequence[tuple[Specimen, list[Series]]]  # specimens of one kind, each with the series that are fitted

M = TypeVar("M", bound=Model)
# Profiles along the bar. The last two are compared by their size.
ALONG: list[Signature] = [(name, "force", "x") for name in ("steel_strain", "slip", "bond_stress")]


@dataclass(frozen=True)
class Draft(Generic[M]):
    """A specimen as it was written and read, before its kind has settled what the study leaves open."""

    kind: Kind[M]
    model: M
    series: list[Series]
    values: dict[str, Any]  # of every key
    given: dict[str, Any]  # the keys that were written
    free: dict[str, Unknown]  # those that are fitted
    assumed: list[str]
    seed: int
    notes: dict[str, list[str]]  # on what was decided, under a heading


class Residuals(NamedTuple):
    """What a fit leaves of one series."""

    series: Series
    difference: Array  # the model less the data
    is_systematic: Callable[[], bool]  # whether that is well more than the noise


class Cracking(NamedTuple):
    """A member that cracks, as the design codes see it and as the model does."""

    section: EffectiveSection
    bar_area: float
    assumed: str  # an input of the codes that the study does not give
    # At these forces, of a test that ends at that force: the crack count, the mean strain, the spacings and widths.
    response: Callable[[Array, float], dict[str, Array]]
    identity: Any  # equal for members that crack alike


class Example(NamedTuple):
    """A test that has a template."""

    keys: Mapping[str, Any]
    law: str


class Kind(ABC, Generic[M]):
    name: str  # in a study
    title: str  # on the page
    nouns: tuple[str, str]  # for one specimen and for several, in a sentence
    model: type[M]  # a dataclass, whose fields are the study's keys
    signatures: Sequence[Signature]  # what can be measured; the first is the usual test
    further_keys: Mapping[str, Any] = {}  # further keys, which `settle` reads: the type of each, and its default

    # For the template and the page's form
    example: Mapping[str, Any]  # the keys of a typical specimen
    example_law = "power"
    example_fitted: Sequence[str] = ()  # keys that the example fits instead of the law
    variants: Mapping[str, Example] = {}  # other tests that are this kind with the right keys, by their names
    usual_law = "power"  # for a laboratory's records
    also_usual: Sequence[str] = ("fc",)  # keys that the form shows beside the example's
    also_needed: Sequence[str] = ()  # keys that have a default, but that the usual test cannot do without
    final_values: Mapping[str, str] = {}  # single values that are typed in beside a record, with their labels
    guide: Mapping[str, str] = {}  # how to write a key that is not a number
    hint = ""
    sketch = "", "", ""  # SVG paths in a box of 80 by 36: the concrete, the bar, and the forces

    softens = True  # past a peak, the same force belongs to another state
    saw_teeth = False  # the force may drop and rise again in a sound test
    random = False  # another specimen just like it would give another record; see `ensemble`
    one_of_each_half: Sequence[str] = ()  # two columns of such a quantity are two records, and are not averaged
    lenient: Sequence[str] = ("fy",)  # while such a key is fitted, records are read as if it were at its largest
    not_given: Mapping[str, tuple[float, float]] = {}  # keys that are unknown if left out: a mean and its deviation

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Kind) and (type(self), self.model) == (type(other), other.model)

    def __hash__(self) -> int:
        return hash(self.model)

    @property
    def measurements(self) -> list[str]:
        """The columns that go together, in words."""
        needed = [one for one in self.signatures if one[:-1] not in self.signatures or one[-1] == "x"]
        return [" + ".join(name for name in signature if name != "stage") for signature in needed]

    @property
    def quantities(self) -> frozenset[str]:
        return frozenset(name for signature in self.signatures for name in signature)

    @property
    def keys(self) -> dict[str, tuple[Any, Any]]:
        """A study's keys for this kind: the type of each, or its `Key`, and its default."""
        own = {item.name: (item.metadata.get("key", item.type), item.default) for item in fields(self.model)}
        return own | dict(self.further_keys)

    @cached_property
    def numbers(self) -> dict[str, Key]:
        """The keys that are numbers."""
        return keys(self.model)

    def needs(self, key: str) -> bool:
        return self.keys[key][1] is MISSING or key in self.also_needed

    # Reading its records

    def as_read(self, model: M, free: Mapping[str, Unknown]) -> M:
        """The model for which records are read, while these keys are fitted."""
        return replace(model, **{key: free[key].high for key in self.lenient if key in free})

    def completed(self, table: pd.DataFrame, model: M, notes: list[str], place: str) -> pd.DataFrame:
        """A table that was read, with the columns that follow from others and from the specimen's size."""
        return table

    def plausible(self, quantity: str, rows: pd.DataFrame, model: M) -> tuple[float, float] | None:
        """The range of a column's largest value, outside which its unit must be wrong. It is wide on purpose."""
        return {"steel_strain": (3e-6, 0.25), "cmod": (0.005, 60.0), "crack_width": (0.002, 20.0)}.get(quantity)

    def has_offset(self, model: M) -> bool:
        """Whether the model itself allows for a zero offset, so that none must be taken off the record."""
        return False

    def covered(self, rows: pd.DataFrame, model: M, notes: list[str]) -> pd.DataFrame:
        """The rows of a record that the model covers."""
        return rows

    def settle(self, draft: Draft[M]) -> Draft[M]:
        """Decide what the study leaves open, now that the records are known."""
        return draft

    # The forward model. It sees where a value is measured, and never what was measured there.

    @abstractmethod
    def observe(self, model: M, bond: Bond, wanted: Sequence[Points]) -> list[Array]:
        """The model's values at each set of points, with a row for each member of the batch."""

    @abstractmethod
    def forecast(self, model: M, bond: Bond, force: Array | None) -> Forecast:
        """The response at these forces, or along the whole curve."""

    def takes_rows(self, points: Points) -> bool:
        """Whether `observe` takes such points with a row for each member. Specimens can then share a batch."""
        return False

    def ensemble(self, model: M, bond: Bond, wanted: Sequence[Points], count: int) -> list[Array]:
        """For a `random` kind: the values of `count` equal specimens, a row for each. `observe` gives their mean."""
        raise NotImplementedError

    def limit(self, model: M) -> float:
        """The largest force that the model covers."""
        return math.inf

    def profile(self, model: M, bond: Bond, force: Array, x: Array) -> dict[str, Array]:
        """The state along the bar at each pair of force and position, if the model knows it."""
        return {}

    # Fitting it

    def at_measurements(self, model: M, bond: Bond, all_series: Sequence[Series]) -> list[Array]:
        """The model's value that each measurement is compared with."""
        found = self.observe(model, bond, [series.points for series in all_series])
        return [*map(for_each_value, found, all_series)]

    @abstractmethod
    def largest_slip(self, model: M, bond: Bond, all_series: Sequence[Series]) -> float:
        """How much of the law these series explore."""

    def informed_inputs(self, model: M, all_series: Sequence[Series], sds: Mapping[str, float]) -> Sequence[str]:
        """Of the keys that have these errors, those that the records say something about. They are fitted too."""
        return ()

    def has_steps(self, model: M) -> bool:
        """Whether its response changes by steps as the law changes, which leaves false minima."""
        return False

    def fallback(self, model: M, given: Mapping[str, Any], all_series: Sequence[Series] = ()) -> dict[str, str]:
        """The keys of another model, to be used if the study has not chosen and the records contradict this one."""
        return {}

    def decisive_series(self, all_series: Sequence[Series]) -> list[Series]:
        """The series that could contradict a model which has a `fallback`."""
        return list(all_series)

    def contradicts(self, model: M, series: Series) -> bool:
        """Whether a series contradicts such a model whatever the law is."""
        return False

    def is_lower_limit(self, model: M, all_series: Sequence[Series]) -> bool:
        """Whether all that is known of the test is a load that its bond withstood."""
        return False

    def splitting(self, model: M) -> EmbeddedBar | None:
        """If the test split its concrete: the bar, with its covers and stirrups."""
        return None

    def checks(self, tested: Tested) -> list[Finding]:
        """What shows without a fit, in specimens that share a law."""
        return []

    def caveats(self, model: M, bond: Bond, all_series: Sequence[Series]) -> list[Finding]:
        """Clauses that say where the model had to stand in for a value that it lacks."""
        return []

    def diagnose(self, fitted: Sequence[tuple[M, Residuals]]) -> list[Finding]:
        """Causes of a misfit that only this kind knows of."""
        return []

    def advice(self, tested: Tested, loose: list[str]) -> list[Finding]:
        """What else could be measured to fix these values of the law."""
        return []

    # Simulating it

    def individual(self, model: M, seed: int, count: int = 1) -> M:
        """One of the specimens that a `random` model stands for, or a few."""
        return model

    def record(self, model: M, bond: Bond, plans: Sequence[Series]) -> list[Series]:
        """What a test without noise would record at the points of these series."""
        found = self.observe(model, bond, [plan.points for plan in plans])
        return [plan.with_values(for_each_value(values, plan)[0]) for plan, values in zip(plans, found, strict=True)]

    def as_simulated(self, model: M, entry: dict[str, Any]) -> dict[str, Any]:
        """A specimen's entry in a study, for the data that this model has made."""
        return entry

    # Describing it

    def described(self, model: M) -> dict[str, Any]:
        """The keys that a table of specimens shows."""
        found = {item.name: getattr(model, item.name) for item in fields(model)}
        return {item.name: found[item.name] for item in fields(model) if found[item.name] != item.default}

    def assumptions(self, tested: Tested) -> list[str]:
        """Sentences on how these specimens were understood."""
        return []

    def pattern(self, model: M) -> str | None:
        """The name of its crack pattern, if it has one."""
        return None

    def cracks(self, model: M) -> Sequence[Any]:
        """The cracks that were observed, each with its `x` and its `force`."""
        return ()

    def cracking(self, model: M, bond: Bond) -> Cracking | None:
        """For the comparison with the design codes' crack widths."""
        return None

    def bond_area(self, model: M) -> float | None:
        """If papers show its force as an average bond stress: the area that it is divided by."""
        return None

    def has_bond_flow(self, model: M) -> bool:
        """Whether its bar's perimeter is unknown, so that the law is a force for each mm of length."""
        return False

    def test_values(self, model: M, all_series: Sequence[Series]) -> dict[str, Any]:
        """The numbers of a test report, which are read from its records with no model."""
        return {}

    def member(self, keys: Mapping[str, Any], tested: Specimen | None, values: Values) -> dict[str, Any] | None:
        """If this is the kind whose cracks a user can ask for: the study's entry for a member with these keys.

        What they leave out is taken from a `tested` specimen of this kind, under these fitted values.
        """
        return None

    direct_note = ""  # on what the direct method takes from elsewhere

    def direct(
        self, model: M, bond: Bond, all_series: Sequence[Series], level: Points, strain: Array
    ) -> dict[str, Array]:
        """Slip and bond stress straight from the strains along the bar at one load, if they can be told."""
        return {}


def for_each_value(modelled: Array, series: Series) -> Array:
    """A value that the model has only once stands beside each of several measurements."""
    count = len(series.values)
    return modelled if modelled.shape[1] == count else np.repeat(modelled, count, axis=1)
