"""What a study is built from: its text, where that stands, and the overrides that a caller makes to it."""

import copy
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from calib.data.options import Options, checked
from calib.data.reading import Reading, read
from calib.errors import InputError, meant, suggest
from calib.kinds.kind import Kind, Record
from calib.kinds.registry import KINDS
from calib.mechanics.law import Law, from_function
from calib.mechanics.laws import LAWS
from calib.mechanics.splitting import OF_AN_END
from calib.messages import WORDS, joined
from calib.messages import key as as_key
from calib.study.factors import TRENDS, name_of_coefficient
from calib.study.schema import Document, Table, is_auto, is_fitted, law_schema, names_alone, specimen_schema, with_sd
from calib.unknowns import ValueName

AnyLaw = str | Law | Callable[..., float]
Place = Callable[[str | None], str]  # names where a key stands
OF_ALL_ALIKE = ("weakened_length",)  # keys that describe the bond, and so are shared unless specimens state them
USUAL_SLIP = 0.3  # mm: a law that is shaped by the largest slip takes this if none was measured


@dataclass(frozen=True, eq=False)
class Source:
    document: Table  # as it would be written in TOML
    name: str
    path: Path | None = None
    cells: Mapping[tuple[Any, ...], str] = field(default_factory=dict)  # of a workbook's keys
    own_law: Law | None = None  # given as an object, since a document can hold only its name
    # By specimen and data entry. All overrides of a study share them, so that its files need not be there again.
    readings: dict[tuple[str, str], Reading] = field(default_factory=dict)
    stored: Mapping[str, Record] | None = None  # by specimen: stands in for the files of a result that is reopened
    notes: tuple[str, ...] = ()  # on how a workbook was understood
    mistakes: tuple[str, ...] = ()  # in a workbook's cells; they are reported with those that building it finds
    pinned: Table = field(default_factory=dict)  # settings under which a stored result was fitted, whatever its text
    has_fitted_law: bool = False  # its table [law] is a result's, which its own records must not reshape
    kinds: Mapping[str, Kind] = field(default_factory=KINDS.copy)  # travel with it, since a user's own are not imported

    @property
    def folder(self) -> Path:
        return self.path.parent if self.path else Path()

    def law(self, largest_slip: float = USUAL_SLIP) -> Law:
        """The law that it names. One that has to be shaped takes its options, and the largest slip of the tests."""
        table = self.document["law"]
        name = str(table.get("name", ""))
        place = self.place("[law]", "law")
        law = self.own_law or LAWS.get(meant(name, LAWS))
        if law is None:
            fault = f"there is no law '{name}'" if name else "it is missing"
            raise InputError(f"{place('name')}: {fault}. {suggest(name, LAWS)}")
        if law.configure is None:
            return law
        options = dict(law.configuration) if self.own_law else {}
        options |= {key: table[key] for key in law.options if table.get(key) and not is_auto(table[key])}
        return law.configure(dict(checked(law_schema((), law.options), options, place)), largest_slip)

    def place(self, label: str, *path: Any) -> Place:
        """Names the keys of the table that has this label, and that lies at this path in a workbook's `cells`."""

        def where(key: str | None) -> str:
            cell = self.cells.get((*path, key))
            table = as_key(label) if label in WORDS else label
            return joined(filter(None, (self.name, cell, table, key and as_key(key))), ", ")

        return where

    def keys_of(self, specimen: Table) -> list[str]:
        """The keys that an entry of [[specimen]] may have; none if its kind is not known."""
        kind = self.kinds.get(kind_of(specimen, self.document.get("shared", {}), self.kinds))
        return list(specimen_schema(kind).model_fields) if kind else []

    def reading(self, specimen: str, options: Options, needed: frozenset[str]) -> Reading:
        key = specimen, repr(options)
        if key not in self.readings:
            self.readings[key] = read(options, self.folder, specimen, needed)
        return self.readings[key]

    def with_tables(self, **tables: Any) -> "Source":
        return replace(self, document=self.document | tables)

    def with_data(self, change: Callable[[str, list[Table]], list[Table]]) -> "Source":
        """With each specimen's data entries changed. `change` gets its name, and its entries as tables."""
        parts = checked(Document, self.document, self.place(""))
        specimens = []
        for index, specimen in enumerate(parts.specimen):
            entries = [as_entry(entry) for entry in data_of(specimen, parts.shared)]
            specimens.append(specimen | {"data": change(name_of(specimen, index), entries)})
        shared = {key: value for key, value in parts.shared.items() if key != "data"}
        return self.with_tables(specimen=specimens, shared=shared)

    def with_law(self, law: AnyLaw) -> "Source":
        """Another law comes with its defaults. The study's own keeps its table."""
        table = self.document.get("law")
        if isinstance(law, str) and isinstance(table, dict) and law == str(table.get("name")):
            return self
        own_law = None if isinstance(law, str) else as_law(law)
        cells = {key: cell for key, cell in self.cells.items() if key[0] != "law"}
        return replace(self.with_tables(law={"name": own_law.name if own_law else law}), own_law=own_law, cells=cells)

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
        settings = {key: value for key, value in settings.items() if value is not None}
        pinned = {key: value for key, value in source.pinned.items() if key not in settings}
        source = replace(source, document=copy.deepcopy(source.document), pinned=pinned)
        if settings:
            source.document.setdefault("fit", {}).update(settings)
        fix = fix or {}
        for name in fix.keys() & source.law().options if fix else ():  # they decide which values the law has
            source.document["law"][name] = fix[name]
        for name in as_names(free):
            for table, key in source._tables_holding(name, to_be_fitted=True):
                table[key] = _freed(table.get(key))
        for name, value in fix.items():
            for table, key in source._tables_holding(name, to_be_fitted=isinstance(value, dict)):
                table[key] = value
        return source

    def is_of_law(self, name: str) -> bool:
        """Whether `free` or `fix` would find a value of this name in the table [law]."""
        return name in self._keys_of_law() or name in self._coefficients()

    def _keys_of_law(self) -> list[str]:
        """One without a peak gets an end if its specimens split."""
        law = self.law()
        return [*law.named_parameters, *law.options, *(() if law.peak_slip else OF_AN_END)]

    def _coefficients(self) -> dict[str, tuple[Table, str]]:
        """Those of the law's powers and trends by name, each with its table and its key there."""
        coefficients = {}
        for key, entry in self.document["law"].items():
            powers, trends = (entry.get(name) if isinstance(entry, dict) else None for name in ("powers", "trends"))
            for covariate in powers if isinstance(powers, dict) else ():
                coefficients[str(name_of_coefficient(key, covariate, "exponent"))] = entry["powers"], covariate
            for covariate, trend in trends.items() if isinstance(trends, dict) else ():
                table = trend if isinstance(trend, dict) else {"form": trend}
                form = TRENDS.get(str(table.get("form")))
                for role in form.roles if form else ():
                    coefficients[str(name_of_coefficient(key, covariate, role))] = table, role
        return coefficients

    def _write_out_trends(self) -> None:
        """As tables, so that their coefficients have a place."""
        for entry in self.document["law"].values():
            if isinstance(entry, dict) and isinstance(trends := entry.get("trends"), dict):
                trends |= {covariate: {"form": trend} for covariate, trend in trends.items() if isinstance(trend, str)}

    def _tables_holding(self, name: str, to_be_fitted: bool) -> list[tuple[Table, str]]:
        """The tables in which a value stands or would stand, each with its key there."""
        law = self.law()
        law_table = self.document["law"]
        shared = self.document.get("shared", {})
        if name in self._keys_of_law():
            if to_be_fitted and names_alone(law_table):  # the first table would stop the usual values being fitted
                usual = [key for key in law.usual_parameters if key in law.named_parameters]
                law_table |= {key: {} for key in usual if key not in law_table}
            return [(law_table, name)]
        if name in self._coefficients():
            self._write_out_trends()
            return [self._coefficients()[name]]
        if name in shared:
            return [(shared, name)]
        if name in OF_ALL_ALIKE and not any(name in specimen for specimen in self.document["specimen"]):
            return [(self.document.setdefault("shared", {}), name)]
        tables = []
        known = [*law.named_parameters, *law.options, *shared]
        for index, specimen in enumerate(self.document["specimen"]):
            for key in self.keys_of(specimen):
                known.append(key)
                if name in (key, ValueName(key, owner=name_of(specimen, index))):
                    tables.append((specimen, key))
        if not tables:
            raise InputError(f"{self.name}: '{name}' is no key of the law or the specimens. {suggest(name, known)}")
        return tables


def _freed(entry: Any) -> Table:
    """The entry of a fitted value, which starts where it was held."""
    if is_fitted(entry):
        return entry
    if stated := with_sd(entry):
        return {"start": stated.get("value")}
    return {} if entry is None or is_auto(entry) else {"start": entry}


def as_names(names: Iterable[str] | str | None) -> list[str]:
    return [names] if isinstance(names, str) else list(names or ())


def as_law(law: Law | Callable[..., float]) -> Law:
    return law if isinstance(law, Law) else from_function(law)


def as_entry(entry: Any) -> Table:
    """A data entry may be a file's name alone."""
    return entry if isinstance(entry, dict) else {"file": str(entry)}


def data_of(specimen: Table, shared: Table) -> list[Any]:
    """A specimen's data entries. A single one need not be written as a list."""
    data = specimen.get("data", shared.get("data", []))
    return data if isinstance(data, list) else [data]


def name_of(specimen: Table, index: int) -> str:
    return str(specimen.get("name", f"specimen {index + 1}"))


def kind_of(specimen: Table, shared: Table, kinds: Iterable[str] = KINDS) -> str:
    return meant(str(specimen.get("kind", shared.get("kind", ""))).strip(), kinds)
