"""How a study file, a table of peaks and raw records each become part of the page's study. This runs in a worker."""

import filecmp
import itertools
from pathlib import Path

from calib.app import sorting
from calib.app.picks import Headers, Picks
from calib.app.plan import Plan, confined
from calib.data.formats import contents
from calib.data.survey import Found
from calib.data.vocabulary import loosely
from calib.errors import Mistakes, meant
from calib.files import write
from calib.kinds.registry import KINDS
from calib.mechanics.laws import LAWS
from calib.study.build import build
from calib.study.loading import source_of
from calib.study.schema import Table
from calib.study.source import Source, kind_of, name_of


def with_its_study(plan: Plan) -> Plan:
    """Read from its origin. A campaign takes the digitized curves that lie in its folder."""
    source = source_of(plan.folder / plan.origin, plan.folder if plan.campaign else None, plan.headings)
    Mistakes(source.mistakes).raise_any()
    plan.document = _for_editing(confined(source))
    plan.is_law_open = not plan.law.get("name")
    return plan


def _for_editing(source: Source) -> Table:
    """With every table and name that the page edits. A study that is too far from right is refused as usual."""
    document: Table = {"about": {}, "fit": {}} | source.document
    shared, specimens = document["shared"], document["specimen"]
    kinds = {kind_of(specimen, shared) for specimen in specimens}
    tables = [one.get(key, {}) for one in (shared, *specimens) for key in ("factors", "remarks")]
    law = meant(str(document["law"].get("name", "")), LAWS)
    if not (kinds <= KINDS.keys() and all(isinstance(table, dict) for table in tables) and law in (*LAWS, "")):
        build(source)
    document["law"]["name"] = law
    for index, specimen in enumerate(specimens):
        specimen["name"] = name_of(specimen, index)
    if len(kinds) == 1:
        set_kind(document, kinds.pop())
    return document


def set_kind(document: Table, kind: str) -> None:
    document["shared"]["kind"] = kind
    for specimen in document["specimen"]:
        specimen.pop("kind", None)


def with_files(plan: Plan, files: list[Path]) -> Plan:
    """Each is a file that the study names and lacks, or else a further record."""
    awaited = [file for file in files if file.name in plan.files and not (plan.folder / file.name).exists()]
    further = [file.rename(file.with_name(free_name(file, plan.folder))) for file in files if file not in awaited]
    records, kind = sorting.records_in(further)
    write(plan.folder, {file.name: contents(file) for file in (*awaited, *further)})
    return with_records(plan, records, kind)


def free_name(file: Path, folder: Path) -> str:
    """One that no other file there has. Laboratories have a test.csv in each specimen's folder."""
    names = (file.stem + (f" ({number})" if number > 1 else "") + file.suffix for number in itertools.count(1))
    return next(name for name in names if not (folder / name).exists() or filecmp.cmp(folder / name, file, False))


def with_records(plan: Plan, records: list[tuple[str, Found]], kind: str | None) -> Plan:
    """Each joins the specimen of its name, or is a new one. It is read as earlier ones with the same headers are."""
    if kind and not plan.specimens:
        set_kind(plan.document, kind)
    left_out, earlier = plan.left_out, _picks_by_layout(plan)
    for name, (file, sheet, part) in records:
        entry = {key: value for key, value in (("file", file.name), ("sheet", sheet), ("specimen", part)) if value}
        if any(entry.items() <= other.items() for specimen in plan.specimens for other in specimen["data"]):
            continue
        headers = Headers.of(entry, plan.folder, name) if earlier else None
        if headers and headers.layout in earlier:
            entry |= earlier[headers.layout].options(headers)
        _specimen_called(plan, name, kind)["data"].append(entry)
    plan.leave_out(left_out)
    return plan


def _specimen_called(plan: Plan, name: str, kind: str | None) -> Table:
    for specimen in plan.specimens:
        if loosely(specimen["name"]) == loosely(name):
            return specimen
    own_kind = {} if "kind" in plan.document["shared"] else {"kind": kind or plan.kinds[0].name}
    plan.specimens.append({"name": name, **own_kind, "data": []})
    return plan.specimens[-1]


def _picks_by_layout(plan: Plan) -> dict[object, Picks]:
    found: dict[object, Picks] = {}
    for specimen in plan.specimens:
        for entry in specimen["data"]:
            if Picks.are_in(entry) and (headers := Headers.of(entry, plan.folder, specimen["name"])):
                found.setdefault(headers.layout, Picks.of(entry, headers))
    return found
