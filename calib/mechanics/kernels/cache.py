"""The cache of machine code: where it lies, and how a damaged file in it is noticed."""

import hashlib
import os
import pickle
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from platformdirs import user_cache_path


def processor() -> str:
    """What the machine code is made for. Machines that share a home folder may differ in it."""
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell them on every system
        features = ""
    chosen = [os.environ.get(f"NUMBA_{name}", "") for name in ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX")]
    return " ".join([binding.get_process_triple(), binding.get_host_cpu_name(), features, *chosen])


def cache_folder() -> str | None:
    """One for each processor, version of Numba and state of the sources. None if it cannot be written."""
    # Numba notices a change only in a kernel's own file, and not in those that the kernel calls.
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    digest = hashlib.sha256(sources + f"{processor()} {numba.__version__}".encode()).hexdigest()
    folder = Path(os.environ.get("CALIB_CACHE") or user_cache_path("bond-calib")) / digest[:16]
    probe = folder / f"probe-{os.getpid()}"  # tempfile would try for ever on Windows
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch()
        probe.unlink()
    except OSError:
        return None
    return str(folder)


FOLDER = cache_folder()


@contextmanager
def in_our_folder() -> Iterator[bool]:
    """Functions that are declared within this context are cached there. It yields whether they can be."""
    theirs = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = FOLDER or theirs
    try:
        yield FOLDER is not None
    finally:
        numba.config.CACHE_DIR = theirs


def with_checksums(compiled: Any) -> Any:
    """Numba would crash on a damaged file. This reaches into it, so a version that differs goes without the check."""
    with suppress(AttributeError):
        compiled._cache._cache_file = _CheckedFiles(compiled._cache._cache_file)
    return compiled


class _CheckedFiles:
    """Numba's cache files with zlib's checksum. A damaged one counts as missing, and so is compiled again."""

    def __init__(self, files: Any) -> None:
        self._load = files.load
        self._save = files.save
        self.flush = files.flush

    def load(self, key: Any) -> Any:
        try:
            packed = self._load(key)
            return packed and pickle.loads(zlib.decompress(packed))
        except Exception:  # a damaged pickle fails with errors of many kinds
            with suppress(OSError):
                self.flush()
            return None

    def save(self, key: Any, data: Any) -> None:
        with suppress(Exception):  # a full disk costs only time
            from numba.core.serialize import dumps

            self._save(key, zlib.compress(dumps(data), 0))
