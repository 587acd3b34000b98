"""Work that takes time: how it is shared among the cores, and how its progress is told."""

import gc
import multiprocessing
import os
import signal
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

T = TypeVar("T")

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
MOST = 4
WORTH_A_THREAD = 1e-3  # seconds of work
_may_fork = False
_tasks: Sequence[Callable[[], Any]] = ()  # of a worker


def pool() -> ThreadPoolExecutor:
    """Threads for the solvers, whose kernels release the interpreter's lock."""
    return _pool_of(os.getpid())


@cache
def _pool_of(process: int) -> ThreadPoolExecutor:  # a forked process needs threads of its own
    return ThreadPoolExecutor(CORES)


class Threads:
    """Shares the rows of a batch among the cores, if they are slow enough for that to pay."""

    def __init__(self) -> None:
        self._seconds = 2e-5  # for one row: at first that of a quick solver, then as it was last measured

    def run(self, work: Callable[[slice], None], rows: int) -> None:
        count = max(min(CORES, rows, int(self._seconds * rows / WORTH_A_THREAD)), 1)
        first, *rest = (slice(rows * i // count, rows * (i + 1) // count) for i in range(count))
        others = [pool().submit(work, part) for part in rest]
        began = time.perf_counter()
        work(first)
        self._seconds = (time.perf_counter() - began) / first.stop
        for other in others:
            other.result()


def small_matrices() -> AbstractContextManager[Any]:
    """A context in which the linear algebra stays on one core, and leaves the others to the solvers."""
    return nullcontext() if os.environ.get("OMP_NUM_THREADS") == "1" else _libraries().limit(limits=1, user_api="blas")


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController  # it must see the libraries that have been loaded by then

    return ThreadpoolController()


def collect_garbage_rarely() -> None:
    """For a process of our own. The libraries' half a million objects live to its end, and searching them is slow."""
    gc.set_threshold(200_000, 20)


def allow_forking() -> None:
    """For a command, whose process is its own. Another program's is never forked, nor any outside Linux."""
    global _may_fork
    _may_fork = sys.platform == "linux"


def shared_out(tasks: Sequence[Callable[[], T]]) -> list[T]:
    """The tasks' results. One that fails in a worker is done again here, so that its error shows."""
    workers = min(CORES, MOST, len(tasks)) if _may_fork else 1
    done = _in_workers(tasks, workers) if workers > 1 else {}
    return [done[i] if i in done else task() for i, task in enumerate(tasks)]


def _in_workers(tasks: Sequence[Callable[[], T]], workers: int) -> dict[int, T]:
    """A fork starts with the tasks in its memory and every library loaded; fresh processes would not pay."""
    # Python warns of forking beside other threads. Ours are idle, or only print.
    with suppress(OSError, NotImplementedError), warnings.catch_warnings(action="ignore"):
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _begin, (tasks,))
        try:
            futures = [pool.submit(_work, i) for i in range(len(tasks))]
            return {i: future.result() for i, future in enumerate(futures) if not future.exception()}
        finally:
            pool.shutdown(cancel_futures=True)
    return {}


def _begin(tasks: Sequence[Callable[[], Any]]) -> None:
    global _tasks
    _tasks = tasks
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the command's business


def _work(index: int) -> Any:
    return _tasks[index]()


# Progress is told through a context, so that no callback has to be handed down through every function.

Progress = Callable[[int, int], None]  # work done, and work expected
USUAL_ENSEMBLES = 400  # that a fit of random ties is expected to need


@dataclass
class _Counter:
    progress: Progress | None = None
    done: int = 0


_ensembles: ContextVar[_Counter | None] = ContextVar("ensembles", default=None)


@contextmanager
def reported_to(progress: Progress | None) -> Iterator[None]:
    """Within this context, each ensemble that is grown is reported."""
    counter = _Counter(progress)
    token = _ensembles.set(counter)
    try:
        yield
    finally:
        _ensembles.reset(token)
    if progress and counter.done:
        progress(counter.done, counter.done)


def count_ensemble() -> None:
    counter = _ensembles.get()
    if counter and counter.progress:
        counter.done += 1
        counter.progress(counter.done, max(USUAL_ENSEMBLES, counter.done + USUAL_ENSEMBLES // 8))


@contextmanager
def counting_specimens(total: int) -> Iterator[Callable[[int], None]]:
    """Report specimens instead of ensembles. Call what this yields with the number that are done."""
    progress = (_ensembles.get() or _Counter()).progress
    with reported_to(None):
        yield lambda done: progress(done, total) if progress else None
