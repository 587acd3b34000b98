"""Outputs are written whole or not at all."""

import itertools
import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from calib.errors import InputError

Files = Mapping[str, bytes]  # by their paths within a folder


@contextmanager
def _explained(place: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{error.filename or place}: cannot be written ({error.strerror}). Close it, or choose another place."
        ) from None


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Ctrl-C waits until this is done."""
    if threading.current_thread() is not threading.main_thread():  # only that one hears it
        yield
        return
    pressed = []
    usual = signal.signal(signal.SIGINT, lambda *_: pressed.append(True))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
    if pressed:
        signal.raise_signal(signal.SIGINT)


def write(folder: Path, files: Files) -> None:
    """Write to a scratch folder, and move the files in once all are there."""
    with _explained(folder), uninterrupted():
        is_new = not folder.exists()
        folder.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".writing-", dir=folder))
        try:
            for index, content in enumerate(files.values()):
                (scratch / str(index)).write_bytes(content)
            for name in files:
                (folder / name).parent.mkdir(exist_ok=True)
                if (folder / name).exists():
                    (folder / name).open("ab").close()  # fails now, before any move, if a spreadsheet holds it open
            for index, name in enumerate(files):
                os.replace(scratch / str(index), folder / name)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
            if is_new and not any(folder.iterdir()):
                folder.rmdir()


def set_aside(file: Path) -> Path:
    """Rename a file to the first of NAME-1, NAME-2 and so on that is free."""
    names = (file.with_stem(f"{file.stem}-{number}") for number in itertools.count(1))
    with _explained(file):
        return file.rename(next(name for name in names if not name.exists()))
