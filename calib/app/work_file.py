"""work.json: what was entered on the page. docs/reference/stored-formats.md describes it.

The models here are the stored format, and are kept apart from the page's own classes so that those can change. A change
here needs a new `FORMAT` and a migration. Paths are stored as names within the work's folder, so it can be moved.
"""

import json
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

from pydantic import BaseModel

from calib.app.live import Trial
from calib.app.picks import Pick, Picks
from calib.app.plan import Plan, Row, Setting, Trend, Window, safe_name
from calib.app.running import Report
from calib.app.using import Question
from calib.data.survey import Found

FORMAT = 3
FILES = "files"  # the folder of what was dropped


class Work(NamedTuple):
    plan: Plan
    reports: list[tuple[Plan, Report]]  # each with the choices that it was made from
    trials: list[Trial]
    question: Question


class _Row(BaseModel):
    file: str
    sheet: str | None
    specimen: str | None
    cells: dict[str, str]


class _Column(BaseModel):
    quantity: str
    unit: str
    reverse: bool


class _Picks(BaseModel):
    headers: list[tuple[str, str | None]]  # the name and the unit of each column of the files that these are for
    columns: list[_Column]
    decimal: str
    mending: str


class _Setting(BaseModel):
    value: float
    fitted: bool
    low: float | None
    high: float | None


class _Plan(BaseModel):
    drops: int
    campaign: str
    study: str
    rows: list[_Row]
    kind: str
    shared: dict[str, str]
    columns: list[str]
    assumed: dict[str, bool]
    added: list[tuple[str, str]]
    picks: list[_Picks]
    use: list[str] | None
    specimens: list[str] | None
    laws: list[str]
    reasons: dict[str, str]
    windows: dict[str, tuple[str, float | None, float]]  # the quantity, and the two ends
    settings: dict[str, dict[str, _Setting]]
    sample: bool
    headings: dict[str, str]
    trends: dict[str, list[tuple[str, str, str]]]  # by law: the parameter, the covariate and the form


class _Report(BaseModel):
    plan: _Plan
    folder: str
    warnings: int
    groups: list[str]
    covariates: list[str]


class _Trial(BaseModel):
    law: str
    values: dict[str, float]
    line: list[list[float | None]]
    text: str
    warnings: list[str]


class _Question(BaseModel):
    topic: str
    group: str
    to: str
    cells: dict[str, str]


class _Work(BaseModel):
    format: int
    plan: _Plan
    reports: list[_Report]
    trials: list[_Trial]
    question: _Question


class LaterFormat(ValueError):
    """The work was stored by a later release."""


def as_json(work: Work) -> bytes:
    question = work.question
    stored = _Work(
        format=FORMAT,
        plan=_stored_plan(work.plan),
        reports=[
            _Report(
                plan=_stored_plan(plan),
                folder=one.page.parent.name,
                warnings=one.warnings,
                groups=one.groups,
                covariates=one.covariates,
            )
            for plan, one in work.reports
        ],
        trials=[
            _Trial(law=one.law, values=one.values, line=one.line, text=one.text, warnings=one.warnings)
            for one in work.trials
        ],
        question=_Question(topic=question.topic, group=question.group, to=question.to, cells=question.cells),
    )
    return stored.model_dump_json().encode()


def from_json(content: bytes, folder: Path) -> Work:
    """Of the work in this folder, in any released format. It raises a `ValueError` if the content is damaged."""
    document = json.loads(content)
    try:
        if "format" not in document:
            document = _from_format_1(document)
        if document["format"] == 2:
            document = _from_format_2(document)
        if document["format"] > FORMAT:
            raise LaterFormat
    except (KeyError, TypeError, IndexError) as error:
        raise ValueError(f"work.json lacks {error}") from None
    stored = _Work.model_validate(document)
    question = stored.question
    return Work(
        _plan(stored.plan, folder),
        [
            (
                _plan(one.plan, folder),
                Report.within(folder / safe_name(one.folder), one.warnings, one.groups, one.covariates),
            )
            for one in stored.reports
        ],
        [Trial(one.law, one.values, one.line, one.text, one.warnings) for one in stored.trials],
        Question(question.topic, question.group, question.to, question.cells),
    )


def _stored_plan(plan: Plan) -> _Plan:
    rows = [
        _Row(file=row.record.file.name, sheet=row.record.sheet, specimen=row.record.specimen, cells=row.cells)
        for row in plan.rows
    ]
    picks = []
    for headers, picked in plan.picks.items():
        columns = [_Column(quantity=one.quantity, unit=one.unit, reverse=one.reverse) for one in picked.columns]
        picks.append(_Picks(headers=list(headers), columns=columns, decimal=picked.decimal, mending=picked.mending))
    settings = {
        law: {
            key: _Setting(value=one.value, fitted=one.fitted, low=one.low, high=one.high) for key, one in of_law.items()
        }
        for law, of_law in plan.settings.items()
    }
    return _Plan(
        drops=plan.drops,
        campaign=plan.campaign,
        study=plan.study,
        rows=rows,
        kind=plan.kind,
        shared=plan.shared,
        columns=plan.columns,
        assumed=plan.assumed,
        added=plan.added,
        picks=picks,
        use=plan.use,
        specimens=plan.specimens,
        laws=plan.laws,
        reasons=plan.reasons,
        windows={name: (one.quantity, one.low, one.high) for name, one in plan.windows.items()},
        settings=settings,
        sample=plan.sample,
        headings=plan.headings,
        trends={law: [(one.key, one.covariate, one.form) for one in trends] for law, trends in plan.trends.items()},
    )


def _plan(stored: _Plan, folder: Path) -> Plan:
    files = folder / FILES
    picks = {}
    for picked in stored.picks:
        columns = [Pick(one.quantity, one.unit, one.reverse) for one in picked.columns]
        picks[tuple(picked.headers)] = Picks(columns, picked.decimal, picked.mending)
    settings = {
        law: {key: Setting(one.value, one.fitted, one.low, one.high) for key, one in of_law.items()}
        for law, of_law in stored.settings.items()
    }
    return Plan(
        files,
        drops=stored.drops,
        campaign=stored.campaign,
        study=stored.study,
        rows=[Row(Found(files / safe_name(row.file), row.sheet, row.specimen), row.cells) for row in stored.rows],
        kind=stored.kind,
        shared=stored.shared,
        columns=stored.columns,
        assumed=stored.assumed,
        added=stored.added,
        picks=picks,
        use=stored.use,
        specimens=stored.specimens,
        laws=stored.laws,
        reasons=stored.reasons,
        windows={name: Window(*window) for name, window in stored.windows.items()},
        settings=settings,
        sample=stored.sample,
        headings=stored.headings,
        trends={law: [Trend(*trend) for trend in trends] for law, trends in stored.trends.items()},
    )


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
