"""Work that outlasts the server: a folder for each, with what was dropped, what was entered, and the reports."""

import secrets
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from pydantic import BaseModel, ValidationError

from calib.app.live import Trial
from calib.app.picks import Layout, Picks
from calib.app.plan import Plan
from calib.app.running import Report
from calib.app.using import Question
from calib.errors import InputError
from calib.files import home

STATE = "work.json"


class KeptPlan(BaseModel):
    """JSON has no keys like those of its picks."""

    plan: Plan
    picks: list[tuple[Layout, Picks]]

    @classmethod
    def of(cls, plan: Plan) -> "KeptPlan":
        return cls(plan=replace(plan, picks={}), picks=list(plan.picks.items()))

    @property
    def whole(self) -> Plan:
        return replace(self.plan, picks=dict(self.picks))


class Kept(BaseModel):
    present: KeptPlan
    reports: list[tuple[KeptPlan, Report]]
    trials: list[Trial]
    question: Question


def new_folder() -> Path:
    """For dropped files. It is made only when the first one comes."""
    return home() / "work" / f"{datetime.now():%Y-%m-%d %H.%M} {secrets.token_hex(2)}" / "files"


def earlier(most: int = 30) -> dict[str, str]:
    """The folders of the latest work, each with its time and its first files."""
    found = {}
    with suppress(OSError):
        for state in sorted((home() / "work").glob(f"*/{STATE}"), key=lambda file: -file.stat().st_mtime)[:most]:
            names = sorted(file.name for file in state.with_name("files").glob("*"))
            when = datetime.fromtimestamp(state.stat().st_mtime)
            found[str(state.parent)] = f"{when:%Y-%m-%d %H:%M}: {', '.join(names[:3])}" + (", …" if names[3:] else "")
    return found


def reopened(folder: Path) -> Kept:
    try:
        kept = Kept.model_validate_json((folder / STATE).read_bytes())
    except (OSError, ValidationError):
        raise InputError(
            f"The work in {folder} cannot be reopened. Its files are still there: drop them again."
        ) from None
    if kept.present.plan.folder != folder / "files":  # the folder was moved, and the reports' paths are void
        kept.present.plan.folder, kept.reports = folder / "files", []
    return kept
