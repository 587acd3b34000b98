"""Sharing the cores between the solvers, whose kernels release the interpreter's lock."""

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from calib.processes import CORES


def pool() -> ThreadPoolExecutor:
    return _pool_of(os.getpid())


@cache
def _pool_of(process: int) -> ThreadPoolExecutor:  # a forked process needs threads of its own
    return ThreadPoolExecutor(CORES)


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def small_matrices() -> Any:
    """A context in which BLAS leaves the cores to the solvers."""
    return nullcontext() if os.environ.get("OMP_NUM_THREADS") == "1" else _libraries().limit(limits=1, user_api="blas")
