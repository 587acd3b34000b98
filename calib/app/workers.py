"""Work in other processes, so that a crash or a cancel leaves the page alive."""

import asyncio
import multiprocessing
import signal
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection
from typing import Any, NamedTuple, TypeVar

from calib.errors import ComputationError, InputError
from calib.processes import Progress, collect_garbage_rarely

Answer = TypeVar("Answer")
Task = Callable[[Progress], Answer]
MOST_IDLE = 2


class Step(NamedTuple):
    done: int
    expected: int


class Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_work, args=(theirs,), daemon=True)
        self.process.start()
        theirs.close()

    def ask(self, task: Task[Any], progress: Progress) -> Any:
        """The answer, or the error that stands for it."""
        try:
            self.pipe.send(task)
            while isinstance(message := self.pipe.recv(), Step):
                progress(*message)
        except (EOFError, OSError):
            return ComputationError("The computation broke off, perhaps for lack of memory. Your work is kept.")
        return message


class Workers:
    """An idle one has its libraries loaded, and starts at once."""

    def __init__(self) -> None:
        self.idle: list[Worker] = []

    def warm(self) -> None:
        self.idle = [worker for worker in self.idle if worker.process.is_alive()] or [Worker()]

    async def run(self, task: Task[Answer], progress: Progress) -> Answer:
        self.warm()
        worker = self.idle.pop()
        try:
            answer = await asyncio.to_thread(worker.ask, task, progress)
        except asyncio.CancelledError:
            worker.process.kill()
            raise
        if len(self.idle) < MOST_IDLE:
            self.idle.append(worker)
        else:
            worker.process.kill()
        if isinstance(answer, Exception):
            raise answer
        return answer

    def stop(self) -> None:
        for process in multiprocessing.active_children():
            process.kill()


def _work(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the server's business
    collect_garbage_rarely()
    import calib.app.live
    import calib.app.running  # noqa: F401

    with suppress(EOFError, BrokenPipeError):
        while True:
            pipe.send(_answer(pipe.recv(), partial(_tell, pipe)))


def _tell(pipe: Connection, done: int, expected: int) -> None:
    pipe.send(Step(done, expected))


def _answer(task: Task[Any], progress: Progress) -> Any:
    try:
        return task(progress)
    except (InputError, ComputationError) as error:
        return error
    except Exception:
        traceback.print_exc()
        return ComputationError("This is a fault of calib, not yours. Its window has the details for a bug report.")
