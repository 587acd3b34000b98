"""What a study is built from, and the overrides, each of which is an edit of its document."""

import copy
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from calib.data.options import Options, checked
from calib.data.reading import Reading, read
from calib.errors import InputError, meant, suggest
from calib.mechanics.law import Law, from_function
from calib.mechanics.laws import LAWS
from calib.messages import WORDS, joined
from calib.messages import key as as_key
from calib.study.kinds import KINDS, Kind
from calib.study.schema import Document, specimen_schema
from calib.study.specimen import Record
from calib.study.unknown import is_fitted, with_sd

AnyLaw = str | Law | Callable[..., float]
Table = dict[str, Any]
Place = Callable[[str | None], str]  # names where a key stands
AUTO = "auto"  # in place of a law's value: fitted if the tests reach it


@dataclass(frozen=True, eq=False)
class Source:
    document: Table  # as it would be written in TOML
    name: str
    path: Path | None = None
    cells: Mapping[tuple[Any, ...], str] = field(default_factory=dict)  # of a workbook's keys
    own_law: Law | None = None  # given as an object, since a document can hold only its name
    readings: dict[tuple[str, str], Reading] = field(default_factory=dict)  # shared by all edits: a file is read once
    records: dict[Any, Any] = field(default_factory=dict)  # likewise, what a specimen makes of its files
    stored: Mapping[str, Record] | None = None  # by specimen: stands in for the files of a result that is reopened
    notes: tuple[str, ...] = ()  # on how a workbook was understood
    mistakes: tuple[str, ...] = ()  # in a workbook's cells; they are reported with those that building it finds
    pinned: Table = field(default_factory=dict)  # settings under which a stored result was fitted, whatever its text
    kinds: Mapping[str, Kind] = field(default_factory=KINDS.copy)  # travel with it, since a user's own are not imported

    @property
    def folder(self) -> Path:
        return self.path.parent if self.path else Path()

    @property
    def law(self) -> Law:
        name = str(self.document["law"].get("name", ""))
        if law := self.own_law or LAWS.get(meant(name, LAWS)):
            return law
        fault = f"there is no law '{name}'" if name else "it is missing"
        raise InputError(f"{self.place('[law]', 'law')('name')}: {fault}. {suggest(name, LAWS)}")

    def place(self, label: str, *path: Any) -> Place:
        def where(name: str | None) -> str:
            parts = (
                self.name,
                self.cells.get((*path, name)),
                as_key(label) if label in WORDS else label,
                name and as_key(name),
            )
            return joined(filter(None, parts), ", ")

        return where

    def keys_of(self, specimen: Table) -> list[str]:
        """The keys that an entry of [[specimen]] may have; none if its kind is not known."""
        kind = self.kinds.get(kind_of(specimen, self.document.get("shared", {}), self.kinds))
        return list(specimen_schema(kind).model_fields) if kind else []

    def reading(self, specimen: str, options: Options, needed: frozenset[str]) -> Reading:
        if (key := (specimen, repr(options))) not in self.readings:
            self.readings[key] = read(options, self.folder, specimen, needed)
        return self.readings[key]

    def with_tables(self, **tables: Any) -> "Source":
        return replace(self, document=self.document | tables)

    def with_data(self, change: Callable[[str, list[Table]], list[Table]]) -> "Source":
        """With each specimen's data entries changed. `change` gets its name, and its entries as tables."""
        parts, specimens = checked(Document, self.document, self.place("")), []
        for index, specimen in enumerate(parts.specimen):
            data = specimen.get("data", parts.shared.get("data", []))
            entries = [as_entry(entry) for entry in (data if isinstance(data, list) else [data])]
            specimens.append(specimen | {"data": change(name_of(specimen, index), entries)})
        return self.with_tables(specimen=specimens, shared={k: v for k, v in parts.shared.items() if k != "data"})

    def with_law(self, law: AnyLaw) -> "Source":
        """Another law comes with its defaults. The study's own keeps its table."""
        table = self.document.get("law")
        if isinstance(law, str) and isinstance(table, dict) and law == str(table.get("name")):
            return self
        own = None if isinstance(law, str) else as_law(law)
        cells = {key: cell for key, cell in self.cells.items() if key[0] != "law"}
        return replace(self.with_tables(law={"name": own.name if own else law}), own_law=own, cells=cells)

    def edited(
        self,
        law: AnyLaw | None = None,
        free: Iterable[str] | str | None = None,
        fix: Mapping[str, Any] | None = None,
        **settings: Any,
    ) -> "Source":
        """With another law, other values free or fixed, or other keys of [fit]."""
        source = self if law is None else self.with_law(law)
        checked(Document, source.document, source.place(""))
        source = replace(source, document=copy.deepcopy(source.document))
        if settings := {key: value for key, value in settings.items() if value is not None}:
            source.document.setdefault("fit", {}).update(settings)
            source = replace(source, pinned={key: value for key, value in source.pinned.items() if key not in settings})
        for name in [free] if isinstance(free, str) else free or ():
            for table, key in source._holders(name, fitted=True):
                if stated := with_sd(table.get(key)):
                    table[key] = {"start": stated.get("value")}
                elif not is_fitted(table.get(key)):
                    table[key] = {"start": table[key]} if key in stated_in(table) else {}
        for name, value in (fix or {}).items():
            for table, key in source._holders(name, fitted=isinstance(value, dict)):
                table[key] = value
        return source

    def _holders(self, name: str, fitted: bool) -> list[tuple[Table, str]]:
        """The tables in which a value stands or would stand, and its key there."""
        law, table, shared = self.law, self.document["law"], self.document.get("shared", {})
        own = [*law.parameters, *law.options]
        if name in own or (law.constants and re.fullmatch(r"tau\d+", name)):
            if fitted and names_alone(table):  # the first table would stop the usual values being fitted
                table |= {key: {} for key in self._usual() if key not in table}
            return [(table, name)]
        parameter, _, covariate = name.partition(".")
        if isinstance(entry := table.get(parameter), dict) and covariate in entry.get("powers", ()):
            return [(entry["powers"], covariate)]
        if name in shared:
            return [(shared, name)]
        found, known = [], [*own, *shared]
        for index, specimen in enumerate(self.document["specimen"]):
            for key in self.keys_of(specimen):
                known.append(key)
                if name in (key, label(name_of(specimen, index), key)):
                    found.append((specimen, key))
        if not found:
            raise InputError(f"{self.name}: '{name}' is no key of the law or the specimens. {suggest(name, known)}")
        return found

    def _usual(self) -> list[str]:
        slips = self.document["law"].get("slips")
        if self.law.constants and isinstance(slips, list):
            return [f"tau{i + 1}" for i in range(len(slips))]
        return [key for key, parameter in self.law.parameters.items() if parameter.usual]


def as_law(law: Law | Callable[..., float]) -> Law:
    return law if isinstance(law, Law) else from_function(law)


def as_entry(entry: Any) -> Table:
    """A data entry may be a file's name alone."""
    return entry if isinstance(entry, dict) else {"file": str(entry)}


def names_alone(table: Table) -> bool:
    """Whether a [law] leaves it to the program which values are fitted."""
    return not any(isinstance(value, dict) for value in table.values())


def stated_in(table: Table) -> Table:
    return {key: value for key, value in table.items() if not (isinstance(value, str) and value == AUTO)}


def name_of(specimen: Table, index: int) -> str:
    return str(specimen.get("name", f"specimen {index + 1}"))


def kind_of(specimen: Table, shared: Table, kinds: Iterable[str] = KINDS) -> str:
    return meant(str(specimen.get("kind", shared.get("kind", ""))).strip(), kinds)


def label(owner: str, key: str) -> str:
    """The name of a value that belongs to one specimen, group or power law."""
    return f"{owner}.{key}" if owner else key
