"""Storing a report in a folder that may hold a user's files. Only what calib itself wrote is replaced or removed."""

import base64
import hashlib
import io
import json
import re
import zipfile
from collections.abc import Iterable
from pathlib import Path

from calib.errors import InputError
from calib.files import Files, write
from calib.report.web import SIGN
from calib.results.storage.reopening import STATE

RECORD = ".calib.json"  # for each page, the SHA-256 of the files that were written with it
PAGES = ("report.html", "comparison.html", "anchorage.html", "cracks.html", "index.html", "README.md")
_SIGNS = (
    SIGN.encode(),
    b"max-width: 920px; margin: 2.5rem auto; padding: 0 1rem;",  # of the pages of earlier releases
    b"Written by `calib validate --markdown`.",
)


def store(folder: Path, files: Files, inputs: Iterable[Path] = ()) -> Path:
    """Write a report, whose page is the first of its files, in place of an earlier one. Returns the page."""
    page, record, read = next(iter(files)), _record(folder), {path.resolve() for path in inputs}
    for name in files:
        if (folder / name).resolve() in read:
            raise InputError(
                f"{folder / name} is an input, and would be overwritten. Choose another folder with --out."
            )
        if (folder / name).exists() and not _is_own(folder, name, record):
            raise InputError(
                f"{folder / name} would be overwritten, but calib did not write it, or it has been changed since."
                " Move it, or choose another folder with --out."
            )
    # An earlier fit's figures must not pass for this one's.
    stale = [name for name in record.get(page) or _figures(folder, page) if name not in files]
    stale = [
        name for name in stale if re.fullmatch(r"figures/[\w-]+\.(png|pdf|svg)", name) and _is_own(folder, name, record)
    ]
    record[page] = {name: _digest(content) for name, content in files.items()}
    write(folder, {**files, RECORD: json.dumps(record, indent=1).encode()}, stale)
    return folder / page


def store_study(folder: Path, files: Files) -> Path:
    """A study and its data are there to be edited, and so are never replaced."""
    for name in files:
        if (folder / name).exists():
            raise InputError(f"{folder / name} exists, and a study never overwrites a file. Choose another folder.")
    write(folder, files)
    return folder / next(iter(files))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _contents(file: Path) -> bytes:
    try:
        return file.read_bytes()
    except OSError:
        return b""


def _record(folder: Path) -> dict[str, dict[str, str]]:
    try:
        return {page: dict(files) for page, files in json.loads(_contents(folder / RECORD)).items()}
    except (ValueError, TypeError, AttributeError):
        return {}


def _is_own(folder: Path, name: str, record: dict[str, dict[str, str]]) -> bool:
    content, digests = _contents(folder / name), [files[name] for files in record.values() if name in files]
    return _digest(content) in digests if digests else _looks_own(folder, name, content)


def _looks_own(folder: Path, name: str, content: bytes) -> bool:
    """In a folder without a record, files are known by their contents, and figures by the pages that name them."""
    if name in PAGES:
        return any(sign in content[:2000] for sign in _SIGNS)
    if name.endswith(".json"):
        return content.startswith(b'{\n "format": ') and b'"bond-calib"' in content
    if name == STATE:
        return content.startswith(b"PK") and b"calib.npy" in content[-200:]
    if name.endswith(".xlsx"):
        return _is_untouched_workbook(content)
    pages = [page for page in PAGES if name in _figures(folder, page)]
    if name.endswith(".pdf"):
        return bool(pages) and b"/Producer (Matplotlib" in content and b"/CreationDate" not in content
    if not content.startswith(b"\x89PNG") or b"Software" in content[:2000]:
        return False
    return any(
        sign in _contents(folder / page) for page in pages for sign in (name.encode(), base64.b64encode(content))
    )


def _figures(folder: Path, page: str) -> list[str]:
    """The files that one of calib's pages shows or names."""
    content = _contents(folder / page)
    stems = re.findall(rb"(figures/[\w-]+)\.p(?:ng|df)", content) if _looks_own(folder, page, content) else []
    return [f"{stem.decode()}.{kind}" for stem in dict.fromkeys(stems) for kind in ("png", "pdf")]


def _is_untouched_workbook(content: bytes) -> bool:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as book:
            sheets, about = book.read("xl/workbook.xml"), book.read("docProps/core.xml")
    except (zipfile.BadZipFile, KeyError):
        return False
    own_sheets = all(f'name="{sheet}"'.encode() in sheets for sheet in ("Parameters", "Series", "Curves", "Law"))
    return own_sheets and (b"ModifiedBy>calib<" in about or (b">openpyxl<" in about and b"ModifiedBy" not in about))
