"""The study's specimens as a grid: its columns, its cells, and what typing in them does to the study."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from calib.app.plan import Plan, set_within
from calib.errors import InputError
from calib.kinds.kind import Kind
from calib.mechanics.specimen import Key
from calib.messages import say, title
from calib.report.study_workbook import as_cell
from calib.study.schema import Table, is_fitted
from calib.study.sheets.cells import text as as_text
from calib.study.sheets.specimen_sheet import spelling, typed, typed_amount

FACTOR = "factors."  # begins the key of a column that holds a factor, such as the corrosion
WITHOUT_A_COLUMN = ("kind", "data", "assumed", "origin", "source", "factors", "remarks")
_FITTED = re.compile(r"fit(?:ted)?(?: from (.+))?", re.IGNORECASE)


def lines(plan: Plan) -> list[Table]:
    """What all specimens share, and then each of them."""
    return [plan.document["shared"], *plan.specimens]


def final_values(plan: Plan) -> dict[str, str]:
    """Single values that are typed beside a record, with their labels."""
    return {key: label for kind in plan.kinds for key, label in kind.form.final_values.items()}


def possible(plan: Plan) -> list[str]:
    of_the_kinds = dict.fromkeys(key for kind in plan.kinds for key in kind.keys)
    factors = [key for key in (*plan.columns, *_filled(plan)) if key.startswith(FACTOR)]
    return list(dict.fromkeys(["name", "group", *of_the_kinds, *final_values(plan), "batch", *factors]))


def _filled(plan: Plan) -> list[str]:
    keys = [key for line in lines(plan) for key in line if key not in WITHOUT_A_COLUMN]
    return keys + [FACTOR + name for line in lines(plan) for name in line.get("factors", {})]


def columns(plan: Plan) -> list[str]:
    """A cell that is filled is never hidden, since it would still count."""
    usual = [key for kind in plan.kinds for key in (*kind.form.example, *kind.form.also_usual)]
    wanted = [key for key in ("name", "group", *usual, *final_values(plan), *plan.columns) if key in possible(plan)]
    return list(dict.fromkeys([*wanted, *_filled(plan)]))


def heading(plan: Plan, key: str) -> str:
    return {"name": "Specimen", **final_values(plan)}.get(key) or title(key.removeprefix(FACTOR))


def number(plan: Plan, key: str) -> Key | None:
    """What a column holds, if that is a number."""
    return next((kind.numbers[key] for kind in plan.kinds if key in kind.numbers), None)


def factor_called(plan: Plan, written: str) -> str:
    """The key of a column for a number that the law may follow. It is a specimen's own key if there is one."""
    name = "_".join(written.casefold().split())
    if not name.isidentifier():
        raise InputError("Name the factor with letters and digits, such as corrosion.")
    key = spelling().get(name)
    if key and key not in possible(plan):
        raise InputError(f"'{name}' has a meaning of its own. Give the factor another name.")
    return key or FACTOR + name


def cell(plan: Plan, line: int, key: str) -> str:
    own = lines(plan)[line]
    if key.startswith(FACTOR):
        value = own.get("factors", {}).get(key.removeprefix(FACTOR))
    elif key in final_values(plan):
        value = _record_with(own, key).get("values", {}).get(key)
    else:
        value = own.get(key)
    if is_fitted(value):
        return f"fit from {as_text(value['start'])}" if "start" in value else "fit"
    text = "" if value is None else as_text(as_cell(value))
    if (about := number(plan, key)) and about.unit and "±" not in text:
        text = text.removesuffix(f" {about.unit}")
    return re.sub(r"(?<=\d)\.0(?= |$)", "", text) if about else text


def _record_with(specimen: Table, key: str) -> Table:
    """The data entry that holds a final value, or would hold it."""
    entries = specimen.get("data") or [{}]
    return next((entry for entry in entries if key in entry.get("values", {})), entries[0])


def _kind_with(plan: Plan, line: int, key: str) -> Kind | None:
    kinds = [plan.kind_of(lines(plan)[line])] if line else plan.kinds
    of_any_kind = "name", "group", "batch"
    return next((kind for kind in kinds if key in (*of_any_kind, *kind.keys, *kind.form.final_values)), None)


def _value(plan: Plan, line: int, key: str, text: str) -> Any:
    if key.startswith(FACTOR):
        return typed_amount(text, "")
    if (kind := _kind_with(plan, line, key)) is None:
        raise InputError("this kind of test has no such value. Clear it, or choose another kind.")
    if key in kind.numbers and (fitted := _FITTED.fullmatch(text.strip())):
        return {"start": typed(kind, key, fitted[1])} if fitted[1] else {}
    return typed(kind, key, text)


def mistake(plan: Plan, line: int, key: str) -> str:
    try:
        if text := cell(plan, line, key):
            _value(plan, line, key, text)
    except InputError as error:
        return str(error)
    return ""


def write(plan: Plan, line: int, key: str, text: str) -> None:
    """A text that will not do enters the study as it is, so that the study is refused until it is mended."""
    if key == "name":
        rename(plan, {line: text})
        return
    own = lines(plan)[line]
    value: Any = text.strip() or None
    with suppress(InputError):
        value = None if value is None else _value(plan, line, key, text)
    if key.startswith(FACTOR):
        set_within(own, "factors", key.removeprefix(FACTOR), value)
    elif key in final_values(plan):
        set_within(_record_with(own, key), "values", key, value)
    elif value is None:
        own.pop(key, None)
    else:
        own[key] = value


def fill_down(plan: Plan, line: int, key: str) -> None:
    text = cell(plan, line, key)
    for below in range(line + 1, len(lines(plan))) if key != "name" else ():
        write(plan, below, key, text)


def clear(plan: Plan, key: str) -> None:
    write(plan, 0, key, "")
    fill_down(plan, 0, key)


def rename(plan: Plan, names: Mapping[int, str]) -> None:
    """By their lines. Specimens that then have one name become one, with all their records."""
    left_out = [plan.specimen(name) for name in plan.left_out]
    for line, name in names.items():
        lines(plan)[line]["name"] = name.strip()
    merged: dict[str, Table] = {}
    for specimen in plan.specimens:
        first = merged.setdefault(specimen["name"], specimen)
        if first is not specimen:
            _merge(first, specimen)
    plan.document["specimen"] = list(merged.values())
    plan.leave_out([specimen["name"] for specimen in left_out])


def _merge(first: Table, second: Table) -> None:
    for key, value in second.items():
        if key == "data":
            first["data"] += value
        elif first.setdefault(key, value) != value:
            text = "The rows of {name} differ in {key!k}. Rows of one name are one specimen."
            raise InputError(say(text, name=first["name"], key=key))


def remove(plan: Plan, line: int, record: int | None = None) -> None:
    """A specimen, or one of its records."""
    left_out = plan.left_out
    if record is None:
        del plan.specimens[line - 1]
    else:
        del plan.specimens[line - 1]["data"][record]
    plan.leave_out([name for name in left_out if name in plan.names])


def is_assumed(plan: Plan, key: str) -> bool | None:
    """None if it is so for only some specimens."""
    shared = plan.document["shared"].get("assumed", [])
    marks = {key in specimen.get("assumed", shared) for specimen in plan.specimens}
    return marks.pop() if len(marks) == 1 else None


def assume(plan: Plan, key: str, assumed: bool) -> None:
    shared = plan.document["shared"]
    for own in (shared, *(specimen for specimen in plan.specimens if "assumed" in specimen)):
        others = [name for name in own.get("assumed", []) if name != key]
        own["assumed"] = [*others, key] if assumed else others
    if not shared["assumed"]:
        del shared["assumed"]
