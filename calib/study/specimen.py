"""A specimen of a study: its model, and what was read for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from calib.data.remarks import code_of
from calib.mechanics.law import Values
from calib.mechanics.specimen import Model
from calib.study.kinds import Kind
from calib.study.series import Series

Own = Mapping[str, Values]  # the values of single specimens, by their names


@dataclass(frozen=True)
class Record:
    """What was read for one specimen."""

    series: list[Series] = field(default_factory=list)
    notes: dict[str, list[str]] = field(default_factory=dict)  # by file
    hashes: dict[Path, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Specimen:
    name: str
    model: Model  # at the start values
    fitted: dict[str, str]  # a key of the model, and the name under which it is fitted
    assumed: list[str]
    record: Record
    kind: Kind
    given: dict[str, Any]  # the keys as they were written, its own and the shared ones
    read: Record = field(default_factory=Record)  # before its kind has settled what the study leaves open
    group: str = ""
    covariates: dict[str, float] = field(default_factory=dict)  # its numbers and factors, for a law's `powers`
    batch: str = ""  # specimens that were cast together
    sds: dict[str, float] = field(default_factory=dict)  # the standard deviations that are stated, by key
    inputs: dict[str, str] = field(default_factory=dict)  # a key that is not known exactly, and the name of its error

    @property
    def cracks(self) -> Sequence[Any]:
        """As they were observed."""
        return self.kind.cracks(self.model)

    @property
    def asked(self) -> list[str]:
        """The keys that are fitted for their own sake, and not as uncertain inputs."""
        return [key for key in self.fitted if key not in self.inputs]

    def has_unnamed_slip(self, all_series: list[Series]) -> bool:
        """Whether it has two ends that slip, and its only slip has a header that does not say which end it is."""
        subjects = {series.subject for series in all_series}
        unnamed = any(code_of(note) == "bare_slip" for notes in self.record.notes.values() for note in notes)
        return unnamed and "free_slip" in self.kind.quantities and subjects & {"slip", "free_slip"} == {"slip"}

    def size(self, key: str, values: Values | None = None) -> Any:
        """A key of its model, under these fitted values. None if it is left out, or if its kind has no such key."""
        return getattr(self.at(values or {}), key, None)

    def at(self, values: Values) -> Model:
        """The model with these fitted values."""
        changes = {key: values[name] for key, name in self.fitted.items() if name in values}
        return replace(self.model, **changes) if changes else self.model


def values_of(specimen: Specimen, values: Values, own: Own | None) -> Values:
    """A study's fitted values, under those that this specimen has of its own."""
    return {**values, **own[specimen.name]} if own and specimen.name in own else values
