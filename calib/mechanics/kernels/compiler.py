"""How kernels are compiled, and how they call a bond law.

Where this leans on a private part of Numba, it falls back to the public one, which is slower or less guarded.
"""

import logging
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from llvmlite import ir
from numba import types
from numba.core import event
from numba.extending import intrinsic

from calib.mechanics.kernels import cache

Record = Any  # one row of a structured array
F = TypeVar("F", bound=Callable[..., Any])

LAW_SIGNATURE = types.float64(types.float64, types.float64, types.float64, types.CPointer(types.float64))


def _lean_options() -> dict[str, bool]:
    """Those that spare a function its wrappers and its reference counting, as far as this Numba knows them."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


def kernel(function: F) -> F:
    """Compile a function that Python calls."""
    with cache.in_our_folder() as is_cached:
        return cache.with_checksums(numba.njit(nogil=True, error_model="numpy", cache=is_cached)(function))


def inner(function: F) -> F:
    """Compile a function that only kernels call. It may not allocate, which spares it reference counting."""
    return numba.njit(error_model="numpy", **_lean_options())(function)


def inlined(function: F) -> F:
    """For a function in the hottest loop, or one that returns a record in a tuple, which a compiled call cannot."""
    return numba.njit(inline="always")(function)


def compile_law(formula: Callable[..., float], keep: bool) -> Any:
    """Compile tau(s, x, strain, p) to a C function, so that one cached solver serves every law. `keep` caches it."""
    with cache.in_our_folder() as is_cached:
        if not (keep and is_cached):
            return numba.cfunc(LAW_SIGNATURE, error_model="numpy")(formula)
        try:  # the public decorator reads the cache at once, before it could be given its checksums
            from numba.core.ccallback import CFunc

            signature = LAW_SIGNATURE.args, LAW_SIGNATURE.return_type
            compiled = CFunc(formula, signature, locals={}, options={"error_model": "numpy"})
            compiled.enable_caching()
            cache.with_checksums(compiled).compile()
        except (ImportError, AttributeError, TypeError):
            return numba.cfunc(LAW_SIGNATURE, error_model="numpy")(formula)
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


@intrinsic
def address_of(_: Any, values: Any, index: Any) -> Any:
    """The address of `values[index]`, for a law that hands part of its values to another."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ptrtoint(builder.gep(arguments[0], [arguments[1]]), context.get_value_type(types.intp))

    return types.intp(values, types.intp), generate


class _Announcer(event.Listener):
    said = False

    def on_start(self, started: Any) -> None:
        module = getattr(started.data["dispatcher"].py_func, "__module__", None)  # a function made by exec has none
        if not self.said and str(module).startswith(__package__):
            self.said = True
            later = "later runs start at once" if cache.FOLDER else "set CALIB_CACHE to a writable folder to keep it"
            logging.getLogger("calib").warning("Compiling the solver; %s.", later)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
