"""Work that outlasts the server: a folder for each, with what was dropped, what was entered, and the reports."""

import json
import secrets
import shutil
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from calib.app.plan import TITLE
from calib.app.work_file import FILES, LaterFormat, Work, from_json
from calib.errors import InputError
from calib.files import home

STATE = "work.json"


def new_folder() -> Path:
    """For dropped files. It is made only when the first one comes."""
    return home() / "work" / f"{datetime.now():%Y-%m-%d %H.%M} {secrets.token_hex(2)}" / FILES


def earlier(most: int = 30) -> dict[str, str]:
    """The folders of the latest work, each with its time and what tells it apart."""
    found = {}
    with suppress(OSError):
        for state in sorted((home() / "work").glob(f"*/{STATE}"), key=lambda file: -file.stat().st_mtime)[:most]:
            when = datetime.fromtimestamp(state.stat().st_mtime)
            found[str(state.parent)] = f"{_name(state)} ({when:%Y-%m-%d %H:%M:%S})"
    return found


def _name(state: Path) -> str:
    """Its title, its specimens and its law. Work in an earlier format is named by its files."""
    try:
        plan = json.loads(state.read_bytes())["plan"]
        study = plan["document"]
        names = _first_of([specimen["name"] for specimen in study["specimen"]])
        title = study["about"].get("title") or plan["origin"]
        return ": ".join(filter(None, [title != TITLE and title, f"{names} under {study['law']['name']}"]))
    except (ValueError, LookupError, TypeError):
        return _first_of(sorted(file.name for file in state.with_name(FILES).glob("*")))


def _first_of(names: list[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if names[3:] else "")


def delete(folder: str) -> None:
    """Of earlier work, with its copies of the dropped files and its reports."""
    if folder in earlier():
        try:
            shutil.rmtree(folder)
        except OSError as error:
            raise InputError(f"{folder} cannot be deleted ({error.strerror}). Close its files elsewhere.") from None


def reopened(folder: Path) -> Work:
    try:
        work = from_json((folder / STATE).read_bytes(), folder)
    except LaterFormat:
        raise InputError(f"The work in {folder} was kept by a later release of calib. Upgrade to reopen it.") from None
    except (OSError, ValueError):
        raise InputError(
            f"The work in {folder} cannot be reopened. Its files are still there: drop them again."
        ) from None
    return work._replace(reports=[report for report in work.reports if report.page.is_file()])
