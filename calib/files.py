"""Outputs are written whole or not at all."""

import itertools
import os
import secrets
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from platformdirs import user_data_path

from calib.errors import InputError

Files = Mapping[str, bytes]  # by their paths within a folder
LOCK = ".calib-is-writing"
PATIENCE = 30.0  # seconds; a writer needs its lock for far less


@contextmanager
def _explained(place: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        mend = "Close it in other programs, or choose another place."
        raise InputError(f"{place}: cannot be written ({error.strerror}). {mend}") from None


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


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """No other writer of calib's enters the folder meanwhile, whether in this process or in another.

    The lock is a folder within it, since making one either succeeds or fails on every file system, shared ones too.
    """
    lock = folder / LOCK
    with uninterrupted(), ExitStack() as cleanup:
        with _explained(folder):
            _make_parents(lock, cleanup)  # which are removed again only if they stay empty
            give_up = time.monotonic() + PATIENCE
            while not _is_taken(lock):
                if time.monotonic() > give_up:
                    raise InputError(f"{folder}: another run of calib is writing here. If none is, delete {lock}.")
                time.sleep(0.02)
        cleanup.callback(_quietly, lock.rmdir)
        yield


def _is_taken(lock: Path) -> bool:
    """Try to take it. One that a killed writer left behind is removed, for the next try."""
    try:
        lock.mkdir()
    except FileExistsError:
        with suppress(OSError):
            if time.time() - lock.stat().st_mtime > 2 * PATIENCE:
                lock.rmdir()
        return False
    return True


def _make_parents(path: Path, undo: ExitStack) -> None:
    for parent in reversed([parent for parent in path.parents if not parent.exists()]):
        parent.mkdir(exist_ok=True)
        undo.callback(_quietly, parent.rmdir)


def write(folder: Path, files: Files, remove: Iterable[str] = ()) -> None:
    """Write all the files, and remove others; or else leave the folder as it was.

    Each is first written under a temporary name beside its own, and so has the folder's access rights. The module
    tempfile is of no use here: on Windows it keeps its folders private, and tries for ever where it may not write.
    """
    token = secrets.token_hex(4)
    with _explained(folder), uninterrupted(), ExitStack() as undo:
        for name in files:
            _make_parents(folder / name, undo)
        drafts = {folder / name: (folder / name).with_name(f".writing-{token}-{i}") for i, name in enumerate(files)}
        for (path, draft), content in zip(drafts.items(), files.values(), strict=True):
            undo.callback(_quietly, draft.unlink)
            with _explained(path):
                draft.write_bytes(content)
                if path.exists():
                    path.open("ab").close()  # fails if it is write-protected, or a folder
        # Windows cannot move a file that another program has open. One file alone is replaced in a single step.
        old = [path for path in (*drafts, *(folder / name for name in remove)) if path.exists()]
        aside = {
            path: path.with_name(f".replaced-{token}-{i}") for i, path in enumerate(old) if drafts.keys() != {path}
        }
        for source, target in (*aside.items(), *((draft, path) for path, draft in drafts.items())):
            with _explained(source if source in aside else target):
                os.replace(source, target)
            undo.callback(_quietly, os.replace, target, source)
        undo.pop_all()
        for path in aside.values():
            _quietly(path.unlink)


def _quietly(step: Callable[..., Any], *arguments: Path) -> None:
    with suppress(OSError):
        step(*arguments)


def seen_from(folder: Path, file: Path) -> str:
    """The path as a study in that folder names it: relative, unless the two are on different drives."""
    try:
        return Path(os.path.relpath(file, folder)).as_posix()
    except ValueError:
        return file.absolute().as_posix()


def set_aside(file: Path) -> Path:
    """Rename a file to the first of NAME-1, NAME-2 and so on that is free."""
    names = (file.with_stem(f"{file.stem}-{number}") for number in itertools.count(1))
    with _explained(file):
        return file.rename(next(name for name in names if not name.exists()))


def home() -> Path:
    """Where the page keeps a user's work, and the curves that were digitized for the built-in campaigns."""
    return Path(os.environ.get("CALIB_HOME") or user_data_path("bond-calib", appauthor=False)).absolute()
