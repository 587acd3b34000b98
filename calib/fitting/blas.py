"""Keeping the linear algebra on one core."""

import os
from contextlib import nullcontext
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def small_matrices() -> Any:
    """A context in which BLAS leaves the cores to the solvers."""
    return nullcontext() if os.environ.get("OMP_NUM_THREADS") == "1" else _libraries().limit(limits=1, user_api="blas")
