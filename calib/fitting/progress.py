"""Telling whoever waits how far the work has come, without handing a callback down through every function."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

Progress = Callable[[int, int], None]  # work done, and work expected
USUAL = 400  # ensembles that a fit is expected to need


@dataclass
class Counter:
    progress: Progress | None = None
    expected: int = USUAL
    done: int = 0

    def step(self) -> None:
        self.done += 1
        if self.progress:
            self.progress(self.done, max(self.expected, self.done + self.expected // 8))


_ensembles: ContextVar[Counter | None] = ContextVar("ensembles", default=None)


@contextmanager
def reported_to(progress: Progress | None) -> Iterator[None]:
    token = _ensembles.set(counter := Counter(progress))
    try:
        yield
    finally:
        _ensembles.reset(token)
    if progress and counter.done:
        progress(counter.done, counter.done)


@contextmanager
def counting(specimens: int) -> Iterator[Counter]:
    """Count specimens instead of ensembles."""
    progress = (_ensembles.get() or Counter()).progress
    with reported_to(None):
        yield Counter(progress and (lambda done, _: progress(done, specimens)))


def tick() -> None:
    """An ensemble has been grown."""
    if counter := _ensembles.get():
        counter.step()
