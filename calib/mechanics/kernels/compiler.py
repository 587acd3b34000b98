"""How kernels are compiled, where they are cached, and how they call a bond law.

Two things here are not part of Numba's public interface: the options of `inner`, and how the cache is set up.
pyproject.toml therefore bounds Numba's version; run the tests and the benchmarks to raise it.
"""

import hashlib
import logging
import os
import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import caching, ccallback, event, serialize
from numba.extending import intrinsic
from numpy.typing import NDArray
from platformdirs import user_cache_path

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Record = Any  # one row of a structured array
F = TypeVar("F", bound=Callable[..., Any])

LAW_SIGNATURE = types.float64(types.float64, types.float64, types.float64, types.CPointer(types.float64))


def _cache_folder() -> str | None:
    # Numba notices a change only in a kernel's own file, so the folder is named after all the sources.
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    folder = Path(os.environ.get("CALIB_CACHE") or user_cache_path("bond-calib"))
    folder /= hashlib.sha256(sources).hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (probe := folder / f"probe-{os.getpid()}").touch()  # tempfile would try for ever on Windows
        probe.unlink()
    except OSError:
        return None
    return str(folder)


CACHE = _cache_folder()


class _CheckedFiles(caching.IndexDataCacheFile):
    """Numba's cache files with zlib's checksum. A damaged one counts as missing, and so is compiled again."""

    def load(self, key: Any) -> Any:
        try:
            packed = super().load(key)
            return packed and pickle.loads(zlib.decompress(packed))
        except Exception:  # a damaged pickle fails with errors of many kinds
            with suppress(OSError):
                self.flush()
            return None

    def save(self, key: Any, data: Any) -> None:
        with suppress(Exception):  # a full disk costs only time
            super().save(key, zlib.compress(serialize.dumps(data), 0))


def _with_cache(compiled: Any) -> Any:
    if CACHE is not None:
        theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, CACHE
        try:
            compiled.enable_caching()
        finally:
            numba.config.CACHE_DIR = theirs
        compiled._cache._cache_file.__class__ = _CheckedFiles
    return compiled


def kernel(function: F) -> F:
    """Compile a function that Python calls."""
    return _with_cache(numba.njit(nogil=True, error_model="numpy")(function))


def inner(function: F) -> F:
    """Compile a function that only kernels call. It may not allocate, which spares it reference counting."""
    return numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False)(function)


def inlined(function: F) -> F:
    """For a function in the hottest loop, or one that returns a record in a tuple, which a compiled call cannot."""
    return numba.njit(inline="always")(function)


def compile_law(formula: Callable[..., float], cache: bool) -> Any:
    """Compile tau(s, x, strain, p) to a C function, so that one cached solver serves every law."""
    signature = LAW_SIGNATURE.args, LAW_SIGNATURE.return_type
    compiled = ccallback.CFunc(formula, signature, locals={}, options={"error_model": "numpy"})
    (_with_cache(compiled) if cache else compiled).compile()
    return compiled


@intrinsic
def call_law(_: Any, address: Any, s: Any, x: Any, strain: Any, values: Any) -> Any:
    """Call the C function at `address` with the parameter values stored at `values`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        double = ir.DoubleType()
        law = ir.FunctionType(double, [double, double, double, double.as_pointer()])
        function = builder.inttoptr(arguments[0], law.as_pointer())
        return builder.call(function, [*arguments[1:4], builder.inttoptr(arguments[4], double.as_pointer())])

    return types.float64(types.intp, types.float64, types.float64, types.float64, types.intp), generate


class _Announcer(event.Listener):
    said = False

    def on_start(self, started: Any) -> None:
        module = getattr(started.data["dispatcher"].py_func, "__module__", None)  # a function made by exec has none
        if not self.said and str(module).startswith(__package__):
            self.said = True
            later = "later runs start at once" if CACHE else "set CALIB_CACHE to a writable folder to keep it"
            logging.getLogger("calib").warning("Compiling the solver. This takes some seconds; %s.", later)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
