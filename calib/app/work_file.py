"""work.json: what was entered on the page. docs/reference/stored-formats.md describes it.

The models here are the stored format, and are kept apart from the page's own classes so that those can change. A change
here needs a new `FORMAT` and a migration. Paths are stored as names within the work's folder, so it can be moved.
"""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel

from calib.app.earlier_formats import to_format_4
from calib.app.live import Trial
from calib.app.plan import Method, Plan, safe_name
from calib.app.question import Question
from calib.app.running import Report

FORMAT = 4
FILES = "files"  # the folder of what was dropped


class Work(NamedTuple):
    plan: Plan
    method: Method
    reports: list[Report]
    trials: list[Trial]
    question: Question


class _Plan(BaseModel):
    document: dict[str, Any]
    origin: str
    headings: dict[str, str]
    campaign: str
    columns: list[str]
    other_laws: dict[str, dict[str, Any]]
    is_law_open: bool


class _Method(BaseModel):
    rivals: list[str]
    sample: bool


class _Report(BaseModel):
    plan: _Plan
    method: _Method
    folder: str
    warnings: int
    groups: list[str]
    covariates: list[str]


class _Trial(BaseModel):
    plan: _Plan | None
    law: str
    values: dict[str, dict[str, float]]
    entries: dict[str, dict[str, Any]]
    line: list[list[float | None]]
    text: str
    warnings: list[str]


class _Question(BaseModel):
    topic: str
    group: str
    to: str
    cells: dict[str, str]
    against: str


class _Work(BaseModel):
    format: int
    plan: _Plan
    method: _Method
    reports: list[_Report]
    trials: list[_Trial]
    question: _Question


class LaterFormat(ValueError):
    """The work was stored by a later release."""


def as_json(work: Work) -> bytes:
    reports = [
        one._asdict() | {"plan": vars(one.plan), "method": one.method._asdict(), "folder": one.folder.name}
        for one in work.reports
    ]
    stored = {
        "format": FORMAT,
        "plan": vars(work.plan),
        "method": work.method._asdict(),
        "reports": reports,
        "trials": [one._asdict() | {"plan": one.plan and vars(one.plan)} for one in work.trials],
        "question": vars(work.question),
    }
    return _Work.model_validate(stored).model_dump_json().encode()


def from_json(content: bytes, folder: Path) -> Work:
    """Of the work in this folder, in any released format. It raises a `ValueError` if the content is damaged."""
    document = json.loads(content)
    try:
        if document.get("format", 1) > FORMAT:
            raise LaterFormat
        if document.get("format") != FORMAT:
            document = to_format_4(document, folder / FILES)
    except (LookupError, TypeError, AttributeError) as error:
        raise ValueError(f"work.json lacks {error}") from None
    stored = _Work.model_validate(document)

    def plan(kept: _Plan) -> Plan:
        return replace(Plan(folder / FILES, **dict(kept)), origin=kept.origin and safe_name(kept.origin))

    def report(kept: _Report) -> Report:
        own = folder / safe_name(kept.folder)
        return Report(plan(kept.plan), _method(kept.method), own, kept.warnings, kept.groups, kept.covariates)

    reports = [report(one) for one in stored.reports]
    trials = [Trial(**dict(one))._replace(plan=plan(one.plan) if one.plan else None) for one in stored.trials]
    return Work(plan(stored.plan), _method(stored.method), reports, trials, Question(**dict(stored.question)))


def _method(kept: _Method) -> Method:
    return Method(tuple(kept.rivals), kept.sample)
