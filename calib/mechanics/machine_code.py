"""A law's formula as machine code, which the solvers call by its address."""

import ctypes
import logging
from collections.abc import Callable, Hashable, Iterator
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numba
import numpy as np

from calib.mechanics.kernels.compiler import compile_law

Formula = Callable[..., float]


class OwnFunction(NamedTuple):
    """A user's function, and the names of the arguments that follow its slip."""

    function: Formula
    state: tuple[str, ...]  # x, strain, both or neither
    parameters: tuple[str, ...]


def address(formula: Formula, own: OwnFunction | None) -> int:
    """Of the formula as a C function. If it is a user's, `formula` calls `own` in Python."""
    if own is None:
        return _built_in(formula).address
    if compiled := _compiled(own, tuple(_surroundings(own.function))):
        return compiled.address
    return ctypes.cast(_interpreted(formula), ctypes.c_void_p).value or 0


# The caches also keep the code alive.


@cache
def _built_in(formula: Formula) -> Any:
    return compile_law(formula, keep=True)


@cache
def _interpreted(formula: Formula) -> Any:
    double = ctypes.c_double
    return ctypes.CFUNCTYPE(double, double, double, double, ctypes.POINTER(double))(formula)


@cache
def _compiled(own: OwnFunction, surroundings: Hashable) -> Any:
    """None if Numba cannot compile the function."""
    arguments = [f"{name}={name}" for name in own.state] + [f"{name}=p[{i}]" for i, name in enumerate(own.parameters)]
    try:
        fast = numba.njit(error_model="numpy")(_with_plain_arguments(own.function))
        # Compiled code cannot unpack an array into arguments, so the call is written out. It holds only identifiers.
        return compile_law(eval(f"lambda s, x, strain, p: fast(s, {', '.join(arguments)})", {"fast": fast}), keep=False)
    except Exception:  # Numba refuses plain Python with errors of many kinds
        logging.getLogger("calib").warning("Numba cannot compile this law, so it runs as Python: right, but slowly.")
        return None


def _with_plain_arguments(function: Any) -> Formula:
    """A copy whose arguments can all be given by position or by name, as Numba needs. Other callables are kept."""
    if not isinstance(function, FunctionType) or hasattr(function, "__wrapped__"):
        return function
    code = function.__code__
    code = code.replace(
        co_argcount=code.co_argcount + code.co_kwonlyargcount, co_kwonlyargcount=0, co_posonlyargcount=0
    )
    return FunctionType(code, function.__globals__, function.__name__, closure=function.__closure__)


def _surroundings(function: Any) -> Iterator[Hashable]:
    """The function's code and what it reads from outside itself. Numba freezes both, so a change calls for new code."""
    if not isinstance(function, FunctionType):
        return iter(())
    names = list(_names(function.__code__))
    outside = [function.__code__, *(function.__globals__.get(name) for name in names)]
    outside += [cell.cell_contents for cell in function.__closure__ or ()]
    outside += [vars(item).get(name) for item in outside if isinstance(item, ModuleType) for name in names]
    return map(_frozen, outside)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _frozen(item: Any) -> Hashable:
    if isinstance(item, np.ndarray):
        return item.shape, item.tobytes()
    if isinstance(item, tuple):
        return tuple(map(_frozen, item))
    return item if isinstance(item, Hashable) else None
