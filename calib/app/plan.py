"""What has been chosen on the page, and the study that this amounts to."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

from calib.app.picks import Headers, Layout, Picks
from calib.data.survey import Found
from calib.errors import InputError
from calib.messages import say
from calib.study.kinds import COMMONEST, KINDS, Kind
from calib.study.loading import source_of
from calib.study.source import Source, Table, as_entry


@dataclass
class Row:
    """A record in the table of specimens. Rows of one name are one specimen."""

    name: str
    record: Found
    group: str = ""
    final: dict[str, float | None] = field(default_factory=dict)  # single values, noted at the end of the test
    values: dict[str, float | None] = field(default_factory=dict)

    def entry(self, kind: Kind) -> Table:
        entry = {"file": self.record.file.name, "sheet": self.record.sheet, "specimen": self.record.specimen}
        values = {name: self.final[name] for name in kind.final_values if self.final.get(name) is not None}
        return {key: value for key, value in {**entry, "values": values}.items() if value}


@dataclass
class Plan:
    """The data are a built-in `campaign`, a dropped `study`, or else the `rows`."""

    folder: Path  # holds what was dropped, or a copy of the campaign, and nothing else
    drops: int = 0  # a file may be replaced under its name
    campaign: str = ""
    study: str = ""
    rows: list[Row] = field(default_factory=list)
    kind: str = COMMONEST
    shared: dict[str, float | None] = field(default_factory=dict)
    differing: list[str] = field(default_factory=list)  # keys that the rows give
    assumed: dict[str, bool] = field(default_factory=dict)
    sds: dict[str, float | None] = field(default_factory=dict)  # standard deviations, by key
    added: list[tuple[str, str]] = field(default_factory=list)  # digitized files for specimens of the study
    picks: dict[Layout, Picks] = field(default_factory=dict)
    use: list[str] | None = None
    specimens: list[str] | None = None
    laws: list[str] = field(default_factory=list)
    sample: bool = False

    @property
    def raw(self) -> bool:
        return not (self.campaign or self.study)

    def source(self) -> Source:
        """Before the law and the specimens to fit are chosen."""
        if self.campaign:
            source = replace(source_of(self.folder / "study.toml", self.folder), name=self.campaign)
            source = confined(source).edited(use=self.use)
        elif self.study:
            source = confined(replace(source_of(self.folder / self.study), name=self.study).with_data(self._with_added))
        else:
            source = Source(self._document(), "Your tests", self.folder / "study.toml")
        return source.with_data(lambda name, entries: [self._picked(entry, source.folder, name) for entry in entries])

    def _with_added(self, specimen: str, entries: list[Table]) -> list[Table]:
        return entries + [{"file": file} for name, file in self.added if name == specimen]

    def _picked(self, entry: Table, folder: Path, specimen: str) -> Table:
        headers = Headers.of(entry, folder, specimen) if self.picks else None
        if headers is None or headers.layout not in self.picks:
            return entry
        return _merged(entry, self.picks[headers.layout].options(headers))

    def _document(self) -> Table:
        known, specimens = KINDS[self.kind].numbers, dict[str, Table]()

        def given(values: dict[str, float | None], own: bool) -> Table:
            found = {k: v for k, v in values.items() if v is not None and k in known and (k in self.differing) == own}
            return {k: v if self.sds.get(k) is None else {"value": v, "sd": self.sds[k]} for k, v in found.items()}

        for row in self.rows:
            if not (name := row.name.strip()):
                raise InputError(f"The record {row.record.file.name} needs a specimen's name.")
            specimen = specimens.setdefault(name, {"name": name, "data": []})
            for key, value in (given(row.values, True) | ({"group": row.group} if row.group else {})).items():
                if specimen.setdefault(key, value) != value:
                    raise InputError(
                        say(
                            "The rows of {name} differ in {key!k}. Rows of one name are one specimen.",
                            name=name,
                            key=key,
                        )
                    )
            specimen["data"].append(row.entry(KINDS[self.kind]))
        assumed = [key for key in known if self.assumed.get(key)]
        shared = {"kind": self.kind} | given(self.shared, False) | ({"assumed": assumed} if assumed else {})
        return {"law": {"name": KINDS[self.kind].usual_law}, "shared": shared, "specimen": list(specimens.values())}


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
