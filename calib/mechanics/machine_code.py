"""A law's formula as machine code, which the solvers call by its address."""

import ctypes
import inspect
import logging
from collections.abc import Callable, Hashable, Iterator
from functools import cache
from types import CodeType, ModuleType
from typing import Any
from weakref import WeakSet

import numba
import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from calib.mechanics.kernels.compiler import compile_law

Formula = Callable[..., float]
_AS_PYTHON: WeakSet[Formula] = WeakSet()  # formulas whose function Numba has refused


def address(formula: Formula, function: Formula | None) -> int:
    """`function` is a user's own, which `formula` wraps."""
    if function is None:
        return _built_in(formula).address
    if formula not in _AS_PYTHON:
        try:
            return _compiled(function, tuple(_surroundings(function))).address
        except Exception:  # Numba refuses plain Python with errors of many kinds
            logging.getLogger("calib").warning(
                "Numba cannot compile this law, so it runs as Python: right, but slowly."
            )
            _AS_PYTHON.add(formula)
    return ctypes.cast(_interpreted(formula), ctypes.c_void_p).value or 0


# The caches also keep the code alive.
@cache
def _built_in(formula: Formula) -> Any:
    return compile_law(formula, cache=True)


@cache
def _interpreted(formula: Formula) -> Any:
    double = ctypes.c_double
    return ctypes.CFUNCTYPE(double, double, double, ctypes.POINTER(double))(formula)


@cache
def _compiled(function: Formula, surroundings: Hashable) -> Any:
    arguments = list(inspect.signature(function).parameters)
    with_x = arguments[1:2] == ["x"]
    count = len(arguments) - 1 - with_x
    fast = numba.njit(error_model="numpy")(function)
    if with_x:
        return compile_law(lambda s, x, p: fast(s, x, *to_fixed_tuple(numba.carray(p, count), count)), False)
    return compile_law(lambda s, x, p: fast(s, *to_fixed_tuple(numba.carray(p, count), count)), False)


def _surroundings(function: Any) -> Iterator[Hashable]:
    """What the function reads from outside itself. Numba freezes that, so a change calls for new code."""
    names = list(_names(function.__code__))
    outside = [function.__globals__.get(name) for name in names]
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
