"""What a kind of specimen is, and a specimen of a kind.

A `Kind` is a forward model. Three small parts go with it: its `Form` for the template and the page, the `Records` by
which its files are read, and its `Checks`. The last two have defaults that suit a specimen with nothing special about
it. What only some kinds can do is in `options`.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from calib.arrays import Array
from calib.data.faults import OF_A_BAD_FIT
from calib.findings import Finding, Gravity, code_of, declare
from calib.kinds.forecast import Forecast
from calib.kinds.options import BondTest, Cracks, RandomResponse
from calib.kinds.series import Ending, Points, Series, Signature
from calib.mechanics.codes.model_code_2010 import Splitting
from calib.mechanics.embedded import BAR_FAILURES
from calib.mechanics.law import Bond, Values
from calib.mechanics.specimen import Key, Model, keys
from calib.messages import say
from calib.unknowns import Unknown, ValueName

M = TypeVar("M", bound=Model)


class Example(NamedTuple):
    """A test that has a template."""

    keys: Mapping[str, Any]
    law: str


@dataclass(frozen=True)
class Form:
    """How a kind is named and asked for, in a template and on the page."""

    title: str
    nouns: tuple[str, str]  # for one specimen and for several, in a sentence
    example: Mapping[str, Any]  # the keys of a typical specimen
    mechanics: str = ""  # how it is modelled, as the methods of a paper would say it
    sketch: tuple[str, str, str] = "", "", ""  # SVG paths in a box of 80 by 36: the concrete, the bar, and the forces
    example_law: str = "power"
    example_fitted: Sequence[str] = ()  # keys that the example fits instead of the law
    variants: Mapping[str, Example] = field(default_factory=dict)  # other tests that are this kind with the right keys
    usual_law: str = "power"  # for a laboratory's records
    also_usual: Sequence[str] = ("fc",)  # keys that the form shows beside the example's
    also_needed: Sequence[str] = ()  # keys that have a default, but that the usual test cannot do without
    final_values: Mapping[str, str] = field(default_factory=dict)  # single values typed in beside a record, by label
    guide: Mapping[str, str] = field(default_factory=dict)  # how to write a key that is not a number
    hint: str = ""


class Records(Generic[M]):
    """How a kind's files become its series, and what those tell of the specimen."""

    softens = True  # past a peak, the same force belongs to another state
    saw_teeth = False  # the force may drop and rise again in a sound test
    reads_failures = False  # a sudden drop is a measurement, which `ending` reads, and no fault to cut off
    one_of_each_half: Sequence[str] = ()  # two columns of such a quantity are two records, and are not averaged
    lenient: Sequence[str] = ("fy",)  # while such a key is fitted, records are read as if it were at its largest
    not_given: Mapping[str, tuple[float, float]] = {}  # keys that are unknown if left out: a mean and its deviation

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

    def ending(self, rows: pd.DataFrame, model: M, is_raw: bool) -> Ending:
        """How a curve ends, if the kind `reads_failures`. `rows` has its force and then its displacement."""
        raise NotImplementedError

    def covered(self, rows: pd.DataFrame, model: M, notes: list[str]) -> pd.DataFrame:
        """The rows of a record that the model covers."""
        return rows

    def settle(self, draft: Draft[M]) -> Draft[M]:
        """Decide what the study leaves open, now that the records are known."""
        return draft

    def informed_inputs(self, specimen: Specimen, sds: Mapping[str, float]) -> Sequence[str]:
        """Of the keys that have these standard deviations, those that the records say something about."""
        return ()

    def as_simulated(self, model: M, entry: dict[str, Any]) -> dict[str, Any]:
        """A specimen's entry in a study, for the data that this model has made."""
        return entry


class Misfit(NamedTuple):
    """What a fit leaves of one series."""

    specimen: Specimen
    series: Series
    residuals: Array  # the model less the data
    is_systematic: Callable[[], bool]  # whether that is well more than the noise


class Checks(Generic[M]):
    """What only this kind knows to say about a fit. The specimens are all of this kind."""

    def before_the_fit(self, specimens: Sequence[Specimen]) -> list[Finding]:
        """What shows without a fit, in specimens that share a law."""
        return []

    def caveats(self, specimen: Specimen, model: M, bond: Bond) -> list[Finding]:
        """Clauses that say where the fitted model had to stand in for a value that it lacks."""
        return []

    def causes(self, misfits: Sequence[Misfit]) -> list[Finding]:
        """Likely causes of what the fit has left."""
        return []

    def advice(self, specimens: Sequence[Specimen], loose: list[str]) -> list[Finding]:
        """What else could be measured to determine these values of the law."""
        return []

    def assumptions(self, specimens: Sequence[Specimen]) -> list[str]:
        """Sentences on how these specimens were understood."""
        return []


class Kind(ABC, Generic[M]):
    """A forward model. It sees where a value is measured, and never what was measured there.

    `bond` and the model's numbers may be a batch. Each array that is returned has a row for each member of it.
    """

    name: str  # in a study
    model: type[M]  # a dataclass, whose fields are the study's keys
    signatures: Sequence[Signature]  # what can be measured; the first is the usual test
    further_keys: Mapping[str, Any] = {}  # those that only `Records.settle` reads: the type of each, and its default
    form: Form
    records: Records[M] = Records()
    checks: Checks[M] = Checks()

    @abstractmethod
    def observe(self, model: M, bond: Bond, wanted: Sequence[Points]) -> list[Array]:
        """The model's values at each set of points: member × point."""

    @abstractmethod
    def forecast(self, model: M, bond: Bond, force: Array | None) -> Forecast:
        """The response at these forces, or along the whole curve."""

    @abstractmethod
    def largest_slip(self, model: M, bond: Bond, all_series: Sequence[Series]) -> float:
        """The largest slip at any point of the bar, in the tests that these series record."""

    def at_measurements(self, model: M, bond: Bond, all_series: Sequence[Series]) -> list[Array]:
        """For each series, the values that its measurements are compared with: member × measurement."""
        observed = self.observe(model, bond, [series.points for series in all_series])
        return list(map(for_each_value, observed, all_series))

    def simulated(self, model: M, bond: Bond, plans: Sequence[Series]) -> list[Series]:
        """What a test without noise would record at the points of these series."""
        observed = self.observe(model, bond, [plan.points for plan in plans])
        pairs = zip(plans, observed, strict=True)
        return [plan.with_values(for_each_value(values, plan)[0]) for plan, values in pairs]

    def takes_rows(self, points: Points) -> bool:
        """Whether `observe` takes such points with a row for each member, as a batch of fitted zeros needs."""
        return False

    def limit(self, model: M) -> float:
        """The largest force that the model covers, in N."""
        return math.inf

    def bar_stress(self, model: M, force: float) -> float | None:
        """The bar's largest stress under this measured force, in MPa, if statics alone give it."""
        return None

    def has_bond_flow(self, model: M) -> bool:
        """Whether its bar's perimeter is unknown, so that the law is a force for each mm of length."""
        return False

    # Its keys and its columns, which follow from the attributes above

    @property
    def keys(self) -> dict[str, tuple[Any, Any]]:
        """A study's keys for this kind: the type of each, or its `Key`, and its default."""
        of_model = {item.name: (item.metadata.get("key", item.type), item.default) for item in fields(self.model)}
        return of_model | dict(self.further_keys)

    @cached_property
    def numbers(self) -> dict[str, Key]:
        """The keys that are numbers."""
        return keys(self.model)

    def needs(self, key: str) -> bool:
        _, default = self.keys[key]
        return default is MISSING or key in self.form.also_needed

    def described(self, model: M) -> dict[str, Any]:
        """The keys that a table of specimens shows."""
        differing = [item.name for item in fields(model) if getattr(model, item.name) != item.default]
        return {key: getattr(model, key) for key in differing}

    @property
    def quantities(self) -> frozenset[str]:
        return frozenset(name for signature in self.signatures for name in signature)

    @property
    def measurements(self) -> list[str]:
        """The columns that go together, in words. A quantity that may come without forces is named alone."""
        needed = [columns for columns in self.signatures if columns[:-1] not in self.signatures or columns[-1] == "x"]
        return [" + ".join(name for name in columns if name != "stage") for columns in needed]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Kind) and type(self) is type(other) and self.model == other.model

    def __hash__(self) -> int:
        return hash(self.model)


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def for_each_value(modelled: Array, series: Series) -> Array:
    """A value that the model has only once stands beside each of several measurements."""
    count = len(series.values)
    return modelled if modelled.shape[1] == count else np.repeat(modelled, count, axis=1)


@dataclass(frozen=True)
class Record:
    """What was read for one specimen."""

    series: list[Series] = field(default_factory=list)
    notes: dict[str, list[str]] = field(default_factory=dict)  # by file
    hashes: dict[Path, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Draft(Generic[M]):
    """A specimen as it was written and read, before its kind has settled what the study leaves open."""

    name: str
    kind: Kind[M]
    model: M  # at the start values
    record: Record
    values: dict[str, Any]  # of every key, checked and in N, mm and MPa
    given: dict[str, Any]  # the keys as they were written, its own and the shared ones
    own_keys: frozenset[str]  # those that it does not share
    free: dict[str, Unknown]  # the keys that are fitted
    sds: dict[str, float]  # the standard deviations that are stated, by key
    assumed: list[str]
    seed: int

    def with_series(self, series: list[Series], heading: str = "", notes: Sequence[str] = ()) -> Draft[M]:
        """With other series, and notes on what was decided under a heading."""
        further = {heading: list(notes)} if notes else {}
        return replace(self, record=replace(self.record, series=series, notes=self.record.notes | further))

    def settled(self) -> Specimen:
        settled = self.kind.records.settle(self)
        names = {key: ValueName(key, owner=self.name if key in self.own_keys else "") for key in settled.free}
        held = {key: value for key, value in self.values.items() if key in self.given and key not in names}
        numbers = {key: value for key, value in held.items() if is_number(value)}
        group = str(self.values["group"]).strip()
        kind = settled.kind
        return Specimen(
            name=self.name,
            kind=kind,
            model=settled.model,
            record=settled.record,
            draft=self,
            fitted=names,
            unknowns={names[key]: unknown for key, unknown in settled.free.items()},
            assumed=settled.assumed,
            group=group,
            batch=str(self.values["batch"]).strip() or group,
            covariates=self.values["factors"] | numbers,
            splitting=kind.splitting(settled.model, settled.record.series) if isinstance(kind, BondTest) else None,
        )


@dataclass(frozen=True, eq=False)
class Specimen:
    """A specimen of a study: its model, and what was measured on it."""

    name: str
    kind: Kind
    model: Any  # at the start values
    record: Record
    draft: Draft
    fitted: dict[str, ValueName]  # the keys of the model that are fitted, each with the name of its value
    unknowns: dict[ValueName, Unknown]  # those values, except for the uncertain inputs
    assumed: list[str]
    group: str  # specimens that share the medians of their law
    batch: str  # specimens that were cast together
    covariates: dict[str, float]  # its numbers and factors, which a law may follow
    splitting: Splitting | None  # if its law is that of a cover that splits
    series: list[Series] = field(default_factory=list)  # those that enter the fit, reduced
    inputs: dict[str, ValueName] = field(default_factory=dict)  # the keys that are not known exactly, likewise named
    decided: dict[str, str] = field(default_factory=dict)  # keys that its study left open, and that a fit has chosen

    def at(self, values: Values) -> Any:
        """The model with these fitted values."""
        changes = {key: values[name] for key, name in self.fitted.items() if name in values}
        return replace(self.model, **changes) if changes else self.model

    def size(self, key: str, values: Values | None = None) -> Any:
        """A key of its model, under these fitted values. None if it is left out, or if its kind has no such key."""
        return getattr(self.at(values or {}), key, None)

    def nominal(self, key: str, values: Values) -> Any:
        """As `size`, but an uncertain input keeps the value that was typed, as it would in another such specimen."""
        return self.size(key, values if key in self.asked else None)

    def with_keys(self, keys: Mapping[str, str]) -> Specimen:
        """The specimen as if its study had made these choices. Its files are not read again."""
        draft = replace(self.draft, values=self.draft.values | dict(keys), given=self.given | dict(keys))
        return replace(draft.settled(), decided=self.decided | dict(keys))

    @property
    def given(self) -> dict[str, Any]:
        """The keys as they were written, its own and the shared ones."""
        return self.draft.given

    @property
    def asked(self) -> list[str]:
        """The keys that are fitted for their own sake, and not as uncertain inputs."""
        return [key for key in self.fitted if key not in self.inputs]

    @property
    def has_curve(self) -> bool:
        return not all(series.single for series in self.series)

    def has_note(self, code: str) -> bool:
        """Whether such a note was made as its files were read."""
        return any(code_of(note) == code for notes in self.record.notes.values() for note in notes)

    @property
    def has_unnamed_slip(self) -> bool:
        """Whether it has two ends that slip, and its only slip has a header that does not say which end it is."""
        ends = {series.subject for series in self.series} & {"slip", "free_slip"}
        return self.has_note("bare_slip") and "free_slip" in self.kind.quantities and ends == {"slip"}

    # What its kind's options say, or what holds without them

    @property
    def is_random(self) -> bool:
        return isinstance(self.kind, RandomResponse)

    @property
    def cracks(self) -> Sequence[Any]:
        """As they were observed."""
        return self.kind.observed_cracks(self.model) if isinstance(self.kind, Cracks) else ()

    @property
    def bond_area(self) -> float | None:
        """If papers show its force as an average bond stress: the area that it is divided by."""
        return self.kind.bond_area(self.model) if isinstance(self.kind, BondTest) else None

    @cached_property
    def at_splitting(self) -> list[Series]:
        """If its curves show it splitting: the peak load, and the slip there."""
        return self.kind.at_splitting(self.model, self.series) if isinstance(self.kind, BondTest) else []

    @property
    def bar_failed(self) -> bool:
        """Whether its bar yielded or broke before its bond failed."""
        return self.size("failure") in BAR_FAILURES

    @property
    def is_lower_limit(self) -> bool:
        return isinstance(self.kind, BondTest) and self.kind.is_lower_limit(self.model, self.series)


# Columns whose size does not suit their specimen, which is most often a wrong unit

WRONG_UNIT = declare(
    "units",
    gist="a column's values are implausible in its unit",
    remedy="correct the unit, and fit again",
    gravity=Gravity.GRAVE,
    explains=("lost_points", "input", "offset", "bare_length", "ends", *OF_A_BAD_FIT),
)
# By the unit that is used inside: what the cells may be in, if they are far too large or far too small.
_GUESSES = {"N": ("N", "kN"), "mm": ("um", "m"), "": ("um/m", "-")}


def wrong_units(rows: pd.DataFrame, records: Records, model: Any, place: str) -> list[Finding]:
    """The first column whose size is implausible. The force is checked first, as the others' limits follow from it."""
    for name in sorted(rows.columns, key=lambda name: name != "force"):
        size = float(rows[name].quantile(0.98 if name == "steel_strain" else 1))
        limits = records.plausible(name, rows, model)
        if limits is not None and size > 0 and not limits[0] <= size <= limits[1]:
            return [_wrong_unit(place, name, size, too_small=bool(size < limits[0]))]
    return []


def _wrong_unit(place: str, name: str, size: float, too_small: bool) -> Finding:
    is_force = name == "force" or "peak" in name
    unit = "N" if is_force else {"steel_strain": ""}.get(name, "mm")
    guess = _GUESSES[unit][too_small]
    text = say(
        "{place}: check the unit of {name!k}. Its largest value, {size}, is far too {fault} for this specimen. If"
        " the cells are in {guess}, mend the header.",
        f'or give units = {{ {name} = "{guess}" }}.',
        place=place,
        name=name,
        size=f"{size:.4g} {unit}".strip(),
        fault="small" if too_small else "large",
        guess=guess,
    )
    return WRONG_UNIT.saying(text)
