"""work.json of earlier releases. Up to format 3 it held the choices made on the page, which are now made once more."""

from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Any

from calib.app import grid, intake, law_edits
from calib.app.picks import Headers, Pick, Picks
from calib.app.plan import Plan, safe_name
from calib.errors import InputError
from calib.study.schema import Table, is_fitted


def to_format_4(old: Table, files: Path) -> Table:
    if "format" not in old:
        old = _from_format_1(old)
    if old["format"] == 2:
        old = _from_format_2(old)
    reports = []
    for report in old["reports"]:
        kept = report["plan"]
        if kept["laws"][1:]:  # a comparison took no notice of what was set for its laws
            kept = kept | {"settings": {}, "trends": {}}
        reports.append(report | {"plan": vars(_plan(kept, files)), "method": _method(kept)})
    return {
        "format": 4,
        "plan": vars(_plan(old["plan"], files)),
        "method": _method(old["plan"]),
        "reports": reports,
        "trials": [one | {"plan": None, "values": {"": one["values"]}, "entries": {}} for one in old["trials"]],
        "question": old["question"] | {"against": ""},
    }


def _method(old: Table) -> Table:
    return {"rivals": old["laws"][1:], "sample": old["sample"] and not old["laws"][1:]}


def _plan(old: Table, files: Path) -> Plan:
    origin = "study.toml" if old["campaign"] else old["study"] and safe_name(old["study"])
    plan = Plan(files, origin=origin, headings=old["headings"], campaign=old["campaign"], columns=old["columns"])
    if origin:
        with suppress(InputError):  # the page shows what is wrong with the study when it is opened
            intake.with_its_study(plan)
    else:
        _fill_the_grid(plan, old)
    for name, file in old["added"]:
        plan.specimen(name)["data"].append({"file": file})
    _pick_columns(plan, old["picks"])
    if old["use"] is not None:
        plan.document["fit"]["use"] = old["use"]
    if old["specimens"] is not None:
        plan.leave_out([name for name in plan.names if name not in old["specimens"]])
    for name in plan.left_out:
        plan.give_reason(name, old["reasons"].get(name, plan.reason(name)))
    for name in old["windows"].keys() & plan.names:
        with suppress(InputError):  # its record cannot be read, which the page shows too
            law_edits.with_stretch(plan, name, *old["windows"][name])
    for law in dict.fromkeys([*old["settings"], *old["trends"]]):
        _set_law(plan, law, old["settings"].get(law, {}), old["trends"].get(law, []))
    if old["laws"]:
        law_edits.choose(plan, old["laws"][0])
        plan.is_law_open = False
    return plan


def _fill_the_grid(plan: Plan, old: Table) -> None:
    """It had a row for each record, and hid the cells that its kind of specimen did not have."""
    intake.set_kind(plan.document, old["kind"])
    final, possible = grid.final_values(plan), grid.possible(plan)
    for key, text in old["shared"].items():
        if key in possible and key not in ("name", *final):
            grid.write(plan, 0, key, text)
    for row in old["rows"]:
        name = row["cells"].get("name", "").strip() or Path(row["file"]).stem
        for_all = {} if name in plan.names else {key: old["shared"].get(key, "") for key in final}
        if name not in plan.names:
            plan.specimens.append({"name": name, "data": []})
        plan.specimen(name)["data"].append({key: row[key] for key in ("file", "sheet", "specimen") if row[key]})
        for key, text in (*for_all.items(), *row["cells"].items()):
            if key in possible and key != "name" and text.strip():
                grid.write(plan, plan.names.index(name) + 1, key, text)
    for key, assumed in old["assumed"].items():
        grid.assume(plan, key, assumed and key in possible)


def _pick_columns(plan: Plan, all_picks: list[Table]) -> None:
    by_layout = {}
    for one in all_picks:
        columns = [Pick(**pick) for pick in one["columns"]]
        by_layout[tuple(map(tuple, one["headers"]))] = Picks(columns, one["decimal"], one["mending"])
    for specimen in plan.specimens if by_layout else ():
        for entry in specimen["data"]:
            headers = Headers.of(entry, plan.folder, specimen["name"])
            if headers and headers.layout in by_layout:
                for key, value in by_layout[headers.layout].options(headers).items():
                    entry[key] = entry.get(key, {}) | value if isinstance(value, dict) else value


def _set_law(plan: Plan, law: str, settings: dict[str, Table], trends: list[list[str]]) -> None:
    law_edits.choose(plan, law)
    for key, setting in settings.items():
        earlier = plan.law[key] if is_fitted(plan.law.get(key)) else {}
        ends = {end: setting[name] for end, name in (("min", "low"), ("max", "high")) if setting[name] is not None}
        fitted = earlier | {"start": setting["value"]} | ends
        law_edits.set_entry(plan, key, fitted if setting["fitted"] else setting["value"])
    for trend in trends:
        law_edits.add_trend(plan, law_edits.Trend(*trend))


def _from_format_2(old: dict[str, Any]) -> dict[str, Any]:
    """That had no headings, no trends and no covariates."""
    added: dict[str, Any] = {"headings": {}, "trends": {}}
    reports = [report | {"plan": report["plan"] | added, "covariates": []} for report in old["reports"]]
    return old | {"format": 3, "plan": old["plan"] | added, "reports": reports}


def _from_format_1(old: dict[str, Any]) -> dict[str, Any]:
    """That had no number. It held whole paths of any system, and lists in the place of some tables."""

    def plan(kept: dict[str, Any]) -> dict[str, Any]:
        rows = []
        for row in kept["plan"]["rows"]:
            path, sheet, specimen = row["record"]
            rows.append(
                {"file": PureWindowsPath(path).name, "sheet": sheet, "specimen": specimen, "cells": row["cells"]}
            )
        picks = [{"headers": headers} | picked for headers, picked in kept["picks"]]
        return kept["plan"] | {"rows": rows, "picks": picks}

    reports = [
        {"plan": plan(kept), "folder": PureWindowsPath(page).parent.name, "warnings": warnings, "groups": groups}
        for kept, (page, _, warnings, _, groups) in old["reports"]
    ]
    trials = [dict(zip(("law", "values", "line", "text", "warnings"), one, strict=True)) for one in old["trials"]]
    return {
        "format": 2,
        "plan": plan(old["present"]),
        "reports": reports,
        "trials": trials,
        "question": old["question"],
    }
