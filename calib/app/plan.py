"""What has been chosen on the page, and the study that this amounts to."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from calib.app.picks import Headers, Layout, Picks
from calib.data.options import Options, checked
from calib.data.survey import Found
from calib.errors import InputError
from calib.kinds.registry import COMMONEST, KINDS
from calib.messages import say
from calib.study.factors import Power
from calib.study.loading import source_of
from calib.study.predictors import OF_COVARIATES, is_regression
from calib.study.schema import AUTO, Table, is_fitted, names_alone
from calib.study.sheets.specimen_sheet import ALL, typed, typed_amount
from calib.study.source import Source, as_entry, name_of

FACTOR = "factors."  # begins the key of a column of the grid that holds a factor, such as the corrosion


@dataclass
class Row:
    """A record in the grid of specimens. Rows of one name are one specimen."""

    record: Found
    cells: dict[str, str]  # as they were typed, by their keys

    @property
    def name(self) -> str:
        return self.cells.get("name", "").strip()


@dataclass
class Setting:
    """Of one of the law's parameters."""

    value: float
    fitted: bool
    low: float | None = None
    high: float | None = None

    def entry(self, earlier: Any) -> Any:
        """As a study has it. A prior that the study gave stays."""
        ends = {key: end for key, end in (("min", self.low), ("max", self.high)) if end is not None}
        return (earlier if is_fitted(earlier) else {}) | {"start": self.value} | ends if self.fitted else self.value


class Trend(NamedTuple):
    """A parameter of the law follows a covariate, by a power or in the form of a trend."""

    key: str
    covariate: str
    form: str

    def added_to(self, entry: Any) -> Table:
        """The parameter's entry in a study, with this too. A start or a range would be mistaken for that of k."""
        earlier = {name: entry[name] for name in OF_COVARIATES if name in entry} if is_regression(entry) else {}
        name, written = ("powers", {}) if self.form == Power.form else ("trends", self.form)
        return earlier | {name: earlier.get(name, {}) | {self.covariate: written}}


class Window(NamedTuple):
    """The stretch of a record that is used, in N and mm."""

    quantity: str
    low: float | None
    high: float


@dataclass
class Plan:
    """The data are a built-in `campaign`, a dropped `study`, or else the `rows`."""

    folder: Path  # holds what was dropped, or a copy of the campaign, and nothing else
    drops: int = 0  # a file may be replaced under its name
    campaign: str = ""
    study: str = ""
    rows: list[Row] = field(default_factory=list)
    kind: str = COMMONEST
    shared: dict[str, str] = field(default_factory=dict)  # the grid's row for all specimens
    columns: list[str] = field(default_factory=list)  # that the grid shows beside the usual ones
    assumed: dict[str, bool] = field(default_factory=dict)
    added: list[tuple[str, str]] = field(default_factory=list)  # digitized files for specimens of the study
    picks: dict[Layout, Picks] = field(default_factory=dict)
    use: list[str] | None = None
    specimens: list[str] | None = None
    laws: list[str] = field(default_factory=list)
    reasons: dict[str, str] = field(default_factory=dict)  # for which specimens are left out
    windows: dict[str, Window] = field(default_factory=dict)  # by specimen
    settings: dict[str, dict[str, Setting]] = field(default_factory=dict)  # by law and parameter
    sample: bool = False
    headings: dict[str, str] = field(default_factory=dict)  # of a table of peaks, by the keys that they stand for
    trends: dict[str, list[Trend]] = field(default_factory=dict)  # by law

    @property
    def raw(self) -> bool:
        return not (self.campaign or self.study)

    def source(self) -> Source:
        """Before the law and the specimens to fit are chosen."""
        if self.campaign:
            source = replace(source_of(self.folder / "study.toml", self.folder), name=self.campaign)
            source = confined(source).edited(use=self.use)
        elif self.study:
            source = source_of(self.folder / self.study, columns=self.headings)
            source = confined(replace(source, name=self.study).with_data(self._with_added))
        else:
            source = Source(self._document(), "Your tests", self.folder / "study.toml")
        return source.with_data(lambda name, entries: [self._picked(entry, source.folder, name) for entry in entries])

    def chosen(self, records: Source | None = None) -> Source:
        """With the law, its settings, and the specimens and stretches that are used. `records` saves reading them."""
        source, law = records or self.source(), self.laws[0] if len(self.laws) == 1 else None
        source = source.with_data(lambda name, entries: self._windowed(source, name, entries))
        source = source.edited(law=law, specimens=self.specimens)
        for index, specimen in enumerate(source.document["specimen"]):
            name = name_of(specimen, index)
            if name not in (self.specimens or [name]) and (reason := self.reasons.get(name, "").strip()):
                specimen["remarks"] = specimen.get("remarks", {}) | {"left_out": reason}
        settings = self.settings.get(law or "", {})
        trends = self.trends.get(law or "", [])
        if settings or trends:
            table = source.document["law"]
            left_open = dict.fromkeys(source.law().named_parameters, AUTO) if names_alone(table) else {}
            changed = {name: setting.entry(table.get(name)) for name, setting in settings.items()}
            source.document["law"] = {"name": table["name"]} | left_open | table | changed
            for trend in trends:
                source.document["law"][trend.key] = trend.added_to(source.document["law"].get(trend.key))
        return source

    def _windowed(self, source: Source, specimen: str, entries: list[Table]) -> list[Table]:
        if specimen not in self.windows:
            return entries
        (quantity, low, high), found = self.windows[specimen], []
        for entry in entries:
            table = source.reading(specimen, checked(Options, entry, str), frozenset()).table
            if quantity in table:
                entry = entry | {"range": {quantity: [float(table[quantity].min()) if low is None else low, high]}}
            found.append(entry)
        if found == entries:
            text = "The record of {name} has no column of {key!k}, so no stretch can be chosen along it."
            raise InputError(say(text, name=specimen, key=quantity))
        return found

    def _with_added(self, specimen: str, entries: list[Table]) -> list[Table]:
        return entries + [{"file": file} for name, file in self.added if name == specimen]

    def _picked(self, entry: Table, folder: Path, specimen: str) -> Table:
        headers = Headers.of(entry, folder, specimen) if self.picks else None
        if headers is None or headers.layout not in self.picks:
            return entry
        return _merged(entry, self.picks[headers.layout].options(headers))

    def _values(self, cells: dict[str, str], owner: str) -> Table:
        """Of the cells that are filled, and that this kind of specimen has."""
        kind = KINDS[self.kind]
        found: Table = {}
        for key, text in cells.items():
            try:
                if text.strip() and key.startswith(FACTOR):
                    found.setdefault("factors", {})[key.removeprefix(FACTOR)] = typed_amount(text, "")
                elif text.strip() and key in ("group", "batch", *kind.keys, *kind.form.final_values):
                    found[key] = typed(kind, key, text)
            except InputError as error:
                name = key.removeprefix(FACTOR)
                raise InputError(say("Row {name}, {key!k}: {why}", name=owner, key=name, why=str(error))) from None
        return found

    def _document(self) -> Table:
        kind, specimens = KINDS[self.kind], dict[str, Table]()
        shared = self._values(self.shared, ALL)
        for_all = {key: shared.pop(key) for key in kind.form.final_values if key in shared}
        for row in self.rows:
            file, sheet, part = row.record
            if not row.name:
                raise InputError(f"The record {file.name} needs a specimen's name.")
            own = self._values(row.cells, row.name)
            final = ({} if row.name in specimens else for_all) | {
                k: own.pop(k) for k in kind.form.final_values if k in own
            }
            specimen = specimens.setdefault(row.name, {"name": row.name, "data": []})
            for key, value in own.items():
                if specimen.setdefault(key, value) != value:
                    text = "The rows of {name} differ in {key!k}. Rows of one name are one specimen."
                    raise InputError(say(text, name=row.name, key=key))
            entry = {"file": file.name, "sheet": sheet, "specimen": part, "values": final}
            specimen["data"].append({key: value for key, value in entry.items() if value})
        assumed = [key for key in kind.numbers if self.assumed.get(key)]
        shared = {"kind": self.kind} | shared | ({"assumed": assumed} if assumed else {})
        about, law = {"title": "Bond-slip calibration of your tests"}, {"name": kind.form.usual_law}
        return {"about": about, "law": law, "shared": shared, "specimen": list(specimens.values())}


def _merged(entry: Table, options: Table) -> Table:
    tables = [key for key in options if isinstance(entry.get(key), dict) and isinstance(options[key], dict)]
    return entry | options | {key: entry[key] | options[key] for key in tables}


def safe_name(name: str) -> str:
    """A dropped file's name, which can lead into no other folder on any system."""
    last = re.sub(r'[\x00-\x1f<>:"|?*]', "_", re.split(r"[/\\]", name)[-1])
    return last[-120:].lstrip("~. ").rstrip(". ") or "file"


def renamed(entry: Table, rename: Callable[[str], str]) -> Table:
    """With other names for its file and its load log."""
    changes: Table = {"file": rename(entry["file"])} if isinstance(entry.get("file"), str) else {}
    if isinstance(log := entry.get("load"), str | dict):
        changes["load"] = renamed(as_entry(log), rename)
    return entry | changes


def confined(source: Source) -> Source:
    """A browser hands over files without their folders. Whatever path a study names, only such a file is read."""
    paths: dict[str, str] = {}

    def dropped(path: str) -> str:
        name = safe_name(path)
        if paths.setdefault(name, path).removeprefix("./") != path.removeprefix("./"):
            raise InputError(f"{source.name} names both {paths[name]} and {path}. Give the two files different names.")
        return name

    source = source.with_data(lambda _, entries: [renamed(entry, dropped) for entry in entries])
    if lacking := [name for name in paths if not (source.folder / name).is_file()]:
        raise InputError(
            f"{source.name} needs files that were not dropped with it: {', '.join(lacking)}. Drop them too."
        )
    return source
