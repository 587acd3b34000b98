"""A line on standard error that says what is under way, once a command has taken a while."""

import logging
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

PATIENCE = 1.5  # seconds into the command, before which nothing is shown
PAUSE = 0.25  # seconds between two lines
BAR = 20


class Status(logging.Handler):
    """On a terminal it overwrites itself, and makes way for the program's messages. A log gets its title once."""

    def __init__(self) -> None:
        super().__init__()
        self.began, self.title, self.counts, self.width = time.monotonic(), "", "", 0

    def count(self, done: int, expected: int) -> None:
        filled = BAR * min(done, expected) // max(expected, 1)
        self.counts = f" [{'#' * filled:.<{BAR}}] {done}/{expected}"

    def emit(self, record: logging.LogRecord) -> None:
        self._clear()
        print(record.getMessage(), file=sys.stderr)

    @contextmanager
    def during(self, title: str) -> Iterator[None]:
        self.title, self.counts, over = title, "", threading.Event()
        clock = threading.Thread(target=self._keep_showing, args=(over,), daemon=True)
        clock.start()
        try:
            yield
        finally:
            over.set()
            clock.join()
            self._clear()

    def _keep_showing(self, over: threading.Event) -> None:
        pause = max(self.began + PATIENCE - time.monotonic(), PAUSE)
        while not over.wait(pause):
            if not sys.stderr.isatty():
                print(f"{self.title}...", file=sys.stderr, flush=True)
                return
            line = f"{self.title}{self.counts} ({time.monotonic() - self.began:.0f} s)"
            with self.lock or threading.Lock():
                print(line.ljust(self.width), end="\r", file=sys.stderr, flush=True)
                self.width = len(line)
            pause = PAUSE

    def _clear(self) -> None:
        if self.width:
            print(" " * self.width, end="\r", file=sys.stderr, flush=True)
            self.width = 0


status = Status()
