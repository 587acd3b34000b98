"""The page's work: one study and its files. Every screen is drawn from it, and every result remembers it."""

import copy
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from calib.errors import InputError
from calib.kinds.kind import Kind
from calib.kinds.registry import COMMONEST, KINDS
from calib.study.loading import source_of
from calib.study.schema import Table
from calib.study.source import Source, as_entry, kind_of

TITLE = "Bond-slip calibration of your tests"  # until the user gives another


def _without_specimens() -> Table:
    law = {"name": KINDS[COMMONEST].form.usual_law}
    return {"about": {"title": TITLE}, "law": law, "shared": {"kind": COMMONEST}, "specimen": [], "fit": {}}


@dataclass
class Plan:
    """Two plans are equal if they are the same study. A file in the folder never changes under its name."""

    folder: Path = field(compare=False)
    document: Table = field(default_factory=_without_specimens)  # as a study file has it; each data entry is a table
    origin: str = ""  # the study file or the table of peaks that it was read from, if any
    headings: dict[str, str] = field(default_factory=dict)  # of that table, by the keys that they stand for
    campaign: str = ""  # the built-in one that it began as
    # These change no fit:
    columns: list[str] = field(default_factory=list, compare=False)  # that the grid shows although they are empty
    other_laws: dict[str, Table] = field(default_factory=dict, compare=False)  # as they were set when last chosen
    is_law_open: bool = field(default=True, compare=False)  # no law has been shown yet, so the records may choose it

    def copy(self) -> "Plan":
        return copy.deepcopy(self)

    @property
    def specimens(self) -> list[Table]:
        return self.document["specimen"]

    @property
    def names(self) -> list[str]:
        return [specimen["name"] for specimen in self.specimens]

    def specimen(self, name: str) -> Table:
        return self.specimens[self.names.index(name)]

    def kind_of(self, specimen: Table) -> Kind:
        return KINDS[kind_of(specimen, self.document["shared"])]

    @property
    def kinds(self) -> list[Kind]:
        one_of_each = {specimen.get("kind"): specimen for specimen in self.specimens or [{}]}
        return list(dict.fromkeys(map(self.kind_of, one_of_each.values())))

    @property
    def law(self) -> Table:
        return self.document["law"]

    @property
    def files(self) -> list[str]:
        """Those that its data entries name."""
        entries = [entry for specimen in self.specimens for entry in specimen["data"]]
        return list(dict.fromkeys(file for entry in entries for file in _files_of(entry)))

    @property
    def left_out(self) -> list[str]:
        chosen = self.document["fit"].get("specimens")
        return [] if chosen is None else [name for name in self.names if name not in chosen]

    def leave_out(self, names: list[str]) -> None:
        """These and no others. One that is taken back loses its reason."""
        self.document["fit"].pop("specimens", None)
        if names:
            self.document["fit"]["specimens"] = [name for name in self.names if name not in names]
        for name in self.names:
            if name not in names:
                self.give_reason(name, "")

    def reason(self, name: str) -> str:
        return self.specimen(name).get("remarks", {}).get("left_out", "")

    def give_reason(self, name: str, reason: str) -> None:
        set_within(self.specimen(name), "remarks", "left_out", reason.strip() or None)

    def source(self) -> Source:
        if not self.specimens:
            raise InputError("There are no specimens yet. Drop their records.")
        if not all(self.names):
            raise InputError("Each specimen needs a name.")
        notes = source_of(self.folder / self.origin, columns=self.headings).notes if self.origin else ()
        name = self.campaign or self.origin or "Your tests"
        source = confined(Source(copy.deepcopy(self.document), name, self.folder / "study.toml", notes=notes))
        if lacking := [file for file in self.files if not (self.folder / safe_name(file)).is_file()]:
            raise InputError(f"{name} needs files that were not dropped with it: {', '.join(lacking)}. Drop them too.")
        return source


class Method(NamedTuple):
    """What is done with the study for a report."""

    rivals: tuple[str, ...] = ()  # laws that its own is compared with
    sample: bool = False


def _files_of(entry: Table) -> list[str]:
    """With its load log, which is a data entry too."""
    return [str(entry.get("file")), *(_files_of(as_entry(entry["load"])) if "load" in entry else ())]


def set_within(table: Table, group: str, key: str, value: object) -> None:
    """A key of an inner table. None takes it away, and an inner table that is left empty goes too."""
    inner = table.setdefault(group, {})
    inner[key] = value
    if value is None:
        del inner[key]
    if not inner:
        del table[group]


def safe_name(name: str) -> str:
    """A dropped file's name, which can lead into no other folder on any system."""
    last = re.sub(r'[\x00-\x1f<>:"|?*]', "_", re.split(r"[/\\]", name)[-1])
    return last[-120:].lstrip("~. ").rstrip(". ") or "file"


def renamed(entry: Table, rename: Callable[[str], str]) -> Table:
    """With other names for its file and its load log."""
    changes: Table = {"file": rename(entry["file"])} if isinstance(entry.get("file"), str) else {}
    if isinstance(log := entry.get("load"), str):
        changes["load"] = rename(log)
    elif isinstance(log, dict):
        changes["load"] = renamed(log, rename)
    return entry | changes


def confined(source: Source) -> Source:
    """A browser hands over files without their folders. Whatever path a study names, only such a file is read."""
    paths: dict[str, str] = {}

    def dropped(path: str) -> str:
        name = safe_name(path)
        if paths.setdefault(name, path).removeprefix("./") != path.removeprefix("./"):
            raise InputError(f"{source.name} names both {paths[name]} and {path}. Give the two files different names.")
        return name

    return source.with_data(lambda _, entries: [renamed(entry, dropped) for entry in entries])
