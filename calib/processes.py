"""The cores, and work that is shared among them by forking."""

import os
import pickle
import sys
import tempfile
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from typing import IO, TypeVar

T = TypeVar("T")
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
MOST = 4
_may_fork = False


def allow_forking() -> None:
    """For a command, whose process is its own. Another program's is never forked, nor any outside Linux."""
    global _may_fork
    _may_fork = sys.platform == "linux"


def shared_out(tasks: Sequence[Callable[[], T]]) -> list[T]:
    """A fork starts with the tasks in its memory and every library loaded; a pool of fresh processes would not pay."""
    helpers = min(CORES, MOST, len(tasks)) - 1 if _may_fork and len(tasks) < 256 else 0
    done = _with_helpers(tasks, helpers) if helpers > 0 else {}
    return [done[i] if i in done else task() for i, task in enumerate(tasks)]  # a helper's error shows here


def _with_helpers(tasks: Sequence[Callable[[], T]], count: int) -> dict[int, T]:
    queue, filling = os.pipe()
    os.write(filling, bytes(range(len(tasks))))
    os.close(filling)

    def work() -> dict[int, T]:
        return {i: tasks[i]() for (i,) in iter(lambda: os.read(queue, 1), b"")}

    with ExitStack() as stack:
        stack.callback(os.close, queue)
        files = [stack.enter_context(tempfile.TemporaryFile()) for _ in range(count)]
        helpers = [_forked(work, file) for file in files]
        done = work()
        for helper, file in zip(helpers, files, strict=True):
            if helper and os.waitpid(helper, 0)[1] == 0:
                file.seek(0)
                done |= pickle.load(file)
    return done


def _forked(work: Callable[[], object], answer: IO[bytes]) -> int | None:
    with suppress(OSError), warnings.catch_warnings(action="ignore"):  # the other threads are idle, or only print
        if helper := os.fork():
            return helper
        try:
            pickle.dump(work(), answer)
            answer.flush()
            os._exit(0)
        finally:
            os._exit(1)
    return None
