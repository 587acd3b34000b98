"""Telling whoever waits that ensembles are being grown, without handing a callback down through every function."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Progress = Callable[[int, int], None]  # work done, and work expected
USUAL = 400  # ensembles in a fit
_tick: ContextVar[Callable[[], None]] = ContextVar("tick", default=lambda: None)


@contextmanager
def reported_to(progress: Progress | None) -> Iterator[None]:
    done = 0

    def report() -> None:
        nonlocal done
        done += 1
        if progress:
            progress(done, max(USUAL, done + USUAL // 8))

    token = _tick.set(report)
    try:
        yield
    finally:
        _tick.reset(token)
    if progress and done:
        progress(done, done)


def tick() -> None:
    _tick.get()()
