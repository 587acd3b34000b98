"""Work that outlasts the server: a folder for each, with what was dropped, what was entered, and the reports."""

import secrets
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from calib.app.work_file import FILES, LaterFormat, Work, from_json
from calib.errors import InputError
from calib.files import home

STATE = "work.json"


def new_folder() -> Path:
    """For dropped files. It is made only when the first one comes."""
    return home() / "work" / f"{datetime.now():%Y-%m-%d %H.%M} {secrets.token_hex(2)}" / FILES


def earlier(most: int = 30) -> dict[str, str]:
    """The folders of the latest work, each with its time and its first files."""
    found = {}
    with suppress(OSError):
        for state in sorted((home() / "work").glob(f"*/{STATE}"), key=lambda file: -file.stat().st_mtime)[:most]:
            names = sorted(file.name for file in state.with_name(FILES).glob("*"))
            when = datetime.fromtimestamp(state.stat().st_mtime)
            found[str(state.parent)] = f"{when:%Y-%m-%d %H:%M}: {', '.join(names[:3])}" + (", …" if names[3:] else "")
    return found


def reopened(folder: Path) -> Work:
    try:
        work = from_json((folder / STATE).read_bytes(), folder)
    except LaterFormat:
        raise InputError(f"The work in {folder} was kept by a later release of calib. Upgrade to reopen it.") from None
    except (OSError, ValueError):
        raise InputError(
            f"The work in {folder} cannot be reopened. Its files are still there: drop them again."
        ) from None
    return work._replace(reports=[(plan, report) for plan, report in work.reports if report.page.is_file()])
