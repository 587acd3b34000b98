"""The grid of specimens: its columns, what is wrong in its cells, and what pasting and filling down do to it."""

import csv
import io

from calib.app.plan import FACTOR, Plan
from calib.data.headers import split_unit
from calib.data.sheet import is_number
from calib.data.vocabulary import PEAKS, loosely
from calib.errors import InputError
from calib.kinds.registry import KINDS
from calib.messages import listing, title
from calib.study.sheets.specimen_sheet import ALL, CHOICES, spelling, typed, typed_amount


def possible(plan: Plan) -> list[str]:
    kind = KINDS[plan.kind]
    choices = [key for key in (*CHOICES, "cracking", "control") if key in kind.keys]
    return [
        "name",
        "group",
        *(key for key in kind.numbers if key not in PEAKS),
        *choices,
        *kind.form.final_values,
        "batch",
        *(key for key in plan.columns if key.startswith(FACTOR)),
    ]


def add_factor(plan: Plan, written: str) -> None:
    """A column for a number that the law may follow, and that is no key of a specimen."""
    name = "_".join(written.casefold().split())
    if not name.isidentifier():
        raise InputError("Name the factor with letters and digits, such as corrosion.")
    key = spelling().get(name)
    if key and key not in possible(plan):
        raise InputError(f"'{name}' has a meaning of its own. Give the factor another name.")
    plan.columns.append(key or FACTOR + name)


def usual(plan: Plan) -> list[str]:
    kind = KINDS[plan.kind]
    return ["name", "group", *kind.form.example, *kind.form.also_usual, *kind.form.final_values]


def columns(plan: Plan) -> list[str]:
    """A cell that is filled is never hidden, since it would still count."""
    filled = {key for cells in lines(plan) for key, text in cells.items() if text.strip()}
    return [key for key in dict.fromkeys([*usual(plan), *plan.columns, *sorted(filled)]) if key in possible(plan)]


def lines(plan: Plan) -> list[dict[str, str]]:
    """The row for all specimens, and then one for each record."""
    return [plan.shared, *(row.cells for row in plan.rows)]


def heading(plan: Plan, key: str) -> str:
    return {"name": "Specimen", **KINDS[plan.kind].form.final_values}.get(key) or title(key.removeprefix(FACTOR))


def mistake(plan: Plan, key: str, text: str) -> str:
    try:
        if text.strip() and key.startswith(FACTOR):
            typed_amount(text, "")
        elif text.strip():
            typed(KINDS[plan.kind], key, text)
    except InputError as error:
        return str(error)
    return ""


def fill_down(plan: Plan, line: int, key: str) -> None:
    if key != "name":
        for cells in lines(plan)[line + 1 :]:
            cells[key] = lines(plan)[line].get(key, "")


def paste(plan: Plan, line: int, key: str, block: str) -> None:
    """Cells from a spreadsheet, starting at this one.

    A first row of headers decides the columns and their units. Names that the grid already has decide the rows.
    """
    rows = [row for row in csv.reader(io.StringIO(block, newline=""), delimiter="\t") if any(map(str.strip, row))]
    shown = columns(plan)
    headers = [(one, "") for one in shown[shown.index(key) :]]
    if rows and (named := _headers(plan, rows[0])):
        headers, rows = named, rows[1:]
        line = line or int(len(rows) > 1)
    if any(len(row) > len(headers) for row in rows):
        raise InputError("The pasted block is wider than the grid. Copy it with its headers, or add columns first.")
    pasted = [
        {one: f"{text} {unit}" if unit and is_number(text) else text for (one, unit), text in pairs}
        for pairs in (zip(headers, map(str.strip, row), strict=False) for row in rows)
    ]
    for targets, cells in zip(_targets(plan, line, pasted), pasted, strict=True):
        for target in targets:
            target.update(cells)
    plan.shared.pop("name", None)


def _headers(plan: Plan, texts: list[str]) -> list[tuple[str, str]]:
    """The key of each column, and its unit if that is not the grid's. There are none if this row holds values."""
    known = {loosely(name): key for name, key in spelling().items()} | {"mix": "group"}
    known |= {loosely(heading(plan, key)): key for key in possible(plan)}
    found = [(known.get(loosely(name), ""), unit or "") for name, unit in map(split_unit, texts)]
    if not any(key for key, _ in found):
        return []
    if unrecognised := [f"'{text}'" for text, (key, _) in zip(texts, found, strict=True) if key not in possible(plan)]:
        raise InputError(
            f"Nothing was pasted, because the grid has no column for {listing(unrecognised)}. Copy the block without"
            " that, or give it the grid's own heading."
        )
    units = {name: key.unit for name, key in KINDS[plan.kind].numbers.items()}
    return [(key, "" if unit == units.get(key) else unit) for key, unit in found]


def _targets(plan: Plan, line: int, pasted: list[dict[str, str]]) -> list[list[dict[str, str]]]:
    """For each pasted row, the rows of the grid that take it."""
    by_name = {loosely(ALL): [plan.shared]}
    for row in plan.rows:
        by_name.setdefault(loosely(row.name), []).append(row.cells)
    names = [cells.get("name", "") for cells in pasted]
    if any(name and loosely(name) in by_name for name in names):
        if unrecognised := [f"'{name}'" for name in names if loosely(name) not in by_name]:
            raise InputError(
                f"Nothing was pasted, because no record is named {listing(unrecognised)}. Check the names."
            )
        return [by_name[loosely(name)] for name in names]
    if len(pasted) > len(rest := lines(plan)[line:]):
        raise InputError(f"The pasted block has {len(pasted)} rows, but only {len(rest)} are left from that cell on.")
    if not line and pasted[1:]:
        raise InputError(f"The row {ALL} is for all specimens. Paste a block of several rows into the row below it.")
    return [[cells] for cells in rest[: len(pasted)]]
