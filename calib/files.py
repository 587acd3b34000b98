"""Outputs are written whole or not at all, and never over an input."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from calib.errors import InputError


@contextmanager
def staging(folder: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` once all are written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".writing-", dir=folder))
        try:
            yield scratch
            moves = {file: folder / file.relative_to(scratch) for file in scratch.rglob("*") if file.is_file()}
            for clash in {path.resolve() for path in moves.values()} & {path.resolve() for path in inputs}:
                raise InputError(f"{clash} is an input, and would be overwritten. Choose another folder with --out.")
            for target in moves.values():
                target.parent.mkdir(exist_ok=True)
                if target.exists():
                    target.open("ab").close()  # fails now, before any move, if a spreadsheet holds it open
            for file, target in moves.items():
                os.replace(file, target)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise InputError(
            f"{error.filename or folder}: cannot be written ({error.strerror}). Close it, or choose another place."
        ) from None


@contextmanager
def writing(file: Path) -> Iterator[Path]:
    with staging(file.parent) as scratch:
        yield scratch / file.name
