"""Storing a report in a folder that may hold a user's files. Only what calib itself wrote is replaced or removed."""

import base64
import hashlib
import io
import itertools
import json
import re
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from calib.errors import InputError
from calib.files import Files, locked, write
from calib.messages import numbered
from calib.report.web import SIGN, with_notice
from calib.results.storage.reopening import STATE, SUMMARY

Record = dict[str, dict[str, str]]
RECORD = ".calib.json"  # for each page and export, the SHA-256 of the files that were written with it
PAGES = ("report.html", "comparison.html", "anchorage.html", "cracks.html", "check.html", "index.html", "README.md")
# Each answer's page, and the file that names its fit
ANSWERS = {"anchorage.html": "anchorage.json", "cracks.html": "cracks.json", "check.html": "check.json"}
EARLIER = "-of-an-earlier-fit"  # ends the name of an edited answer that no longer belongs to the folder's result
OF_ANOTHER_FIT = "This answer comes from another fit than the result in this folder."
_SIGNS = (
    SIGN.encode(),
    b"max-width: 920px; margin: 2.5rem auto; padding: 0 1rem;",  # of the pages of earlier releases
    b"Written by `calib validate --markdown`.",
)


def store(folder: Path, files: Files, inputs: Iterable[Path] = ()) -> Path:
    """Write a report, whose page is the first of its files, in place of an earlier one. Returns the page."""
    page = next(iter(files))
    with locked(folder):
        record = _record(folder)
        _refuse_to_overwrite(folder, files, inputs, record)
        files = dict(files)
        if page in ANSWERS and _fit_in(folder) not in (None, json.loads(files[ANSWERS[page]])["fit"]):
            files[page] = with_notice(files[page], OF_ANOTHER_FIT)

        # An earlier fit's figures and answers must not pass for this one's.
        stale = [name for name in _stored_figures(folder, page, record) if name not in files]
        kept = {}
        for answer in _answers_of_other_fits(folder, _fit_of(files[SUMMARY])) if SUMMARY in files else ():
            stale += _stored_figures(folder, answer, record)
            for name in (answer, ANSWERS[answer]):
                if _is_own(folder, name, record):
                    stale.append(name)
                elif _looks_own(folder, name, _contents(folder / name)):  # it was edited, and is renamed
                    stale.append(name)
                    kept[_free_name(folder, name)] = _contents(folder / name)
            record.pop(answer, None)

        record[page] = {name: _digest(content) for name, content in files.items()}
        write(folder, {**files, **kept, RECORD: json.dumps(record, indent=1).encode()}, stale)
    return folder / page


def store_export(file: Path, content: bytes) -> None:
    """An earlier export is replaced only while it is as calib wrote it."""
    folder = file.parent
    entry = f"export {file.name}"
    with locked(folder):
        record = _record(folder)
        unchanged = record.get(entry, {}).get(file.name), _digest(content)
        if file.exists() and _digest(_contents(file)) not in unchanged:
            raise InputError(
                f"{file} would be overwritten, but it is no export of calib's, or may have been edited since. Move it,"
                " or choose another name with --out."
            )
        record[entry] = {file.name: _digest(content)}
        write(folder, {file.name: content, RECORD: json.dumps(record, indent=1).encode()})


def store_study(folder: Path, files: Files) -> Path:
    """A study and its data are there to be edited, and so are never replaced."""
    with locked(folder):
        for name in files:
            if (folder / name).exists():
                raise InputError(f"{folder / name} exists, and a study never overwrites a file. Choose another folder.")
        write(folder, files)
    return folder / next(iter(files))


def _refuse_to_overwrite(folder: Path, files: Files, inputs: Iterable[Path], record: Record) -> None:
    read = {path.resolve() for path in inputs}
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


def _stored_figures(folder: Path, page: str, record: Record) -> list[str]:
    """Those that were written with a page, and have not been changed since."""
    names = record.get(page) or _figures(folder, page)
    figures = (name for name in names if re.fullmatch(r"figures/[\w-]+\.(png|pdf|svg)", name))
    return [name for name in figures if _is_own(folder, name, record)]


# Which fit an answer belongs to. A fit is known by its values.


def _fit_of(summary: bytes) -> dict[str, float] | None:
    """From the contents of result.json."""
    try:
        return {name: entry["value"] for name, entry in json.loads(summary)["parameters"].items()}
    except (ValueError, LookupError, TypeError, AttributeError):
        return None


def _fit_in(folder: Path) -> dict[str, float] | None:
    return _fit_of(_contents(folder / SUMMARY))


def _answers_of_other_fits(folder: Path, fit: dict[str, float] | None) -> list[str]:
    """Their pages. An answer that does not name its fit is taken for one of the result that lies beside it."""
    pages = []
    for page, summary in ANSWERS.items():
        if (folder / page).exists() or (folder / summary).exists():
            try:
                its_fit: Any = json.loads(_contents(folder / summary))["fit"]
            except (ValueError, LookupError, TypeError):
                its_fit = _fit_in(folder)
            if its_fit != fit:
                pages.append(page)
    return pages


def _free_name(folder: Path, name: str) -> str:
    stem, suffix = name.split(".")
    names = (f"{numbered(stem + EARLIER, number)}.{suffix}" for number in itertools.count(1))
    return next(name for name in names if not (folder / name).exists())


# Which files are calib's own


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _contents(file: Path) -> bytes:
    try:
        return file.read_bytes()
    except OSError:
        return b""


def _record(folder: Path) -> Record:
    try:
        return {page: dict(files) for page, files in json.loads(_contents(folder / RECORD)).items()}
    except (ValueError, TypeError, AttributeError):
        return {}


def _is_own(folder: Path, name: str, record: Record) -> bool:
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
