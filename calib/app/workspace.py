"""One tab's work. It outlives the page that shows it, so that a reload loses nothing."""

import asyncio
import os
import secrets
import shutil
import tempfile
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

from calib.app import keeping
from calib.app.digitizer.slots import Paper
from calib.app.digitizer.tracing import FigureWork, Tracing
from calib.app.live import LiveModel, Trial
from calib.app.overview import Overview, as_read
from calib.app.pasting import Column, Columns
from calib.app.plan import Method, Plan
from calib.app.question import Question
from calib.app.running import Redrawn, Report
from calib.app.work_file import Work, as_json
from calib.app.workers import Answer, Workers
from calib.errors import ComputationError, InputError
from calib.files import write
from calib.messages import on_page
from calib.processes import Progress
from calib.study.schema import Missing


@dataclass
class Job:
    title: str
    task: asyncio.Task[None]
    share: float | None = None  # that is done, if it can be told


class Workspace:
    def __init__(self, folder: Path, address: str, workers: Workers) -> None:
        self.folder, self.address, self.workers = folder, address, workers
        self.tab, self.step, self.fault = "Fit", "Data", ""
        self.job: Job | None = None
        self.show: Callable[[], None] = lambda: None  # draws the page anew
        self.offered: dict[str, Path] = {}  # the only files that can be fetched
        self.start_over()
        self.pasted: Columns | None = None  # that wait for their headers
        self.tracings: list[Tracing] = []  # of every page that was opened, the latest last
        self.tracing: Tracing | None = None  # that is shown
        self.questioned: dict[tuple[str, FigureWork], list[str]] = {}  # what was asked about a slot's curve
        self.campaign, self.redrawn = "", list[Redrawn]()
        self.papers: dict[str, Paper] = {}  # that were dropped, as they are cited
        self.slot: Missing | None = None  # that the digitizer is to fill

    def new_folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self.folder))

    def start_over(self) -> None:
        """What was there stays in its folder."""
        self.plan, self.method, self.step = Plan(keeping.new_folder()), Method(), "Data"
        # Each of these knows the study that it was made from, and is shown as current only for that study.
        self.overview: Overview | None = None
        self.model: LiveModel | None = None
        self.trials: list[Trial] = []
        self.reports: list[Report] = []
        self.answers: list[tuple[Report, Question, Path]] = []
        # Where the user is, and what the page is asking:
        self.specimen, self.question, self.overlaid = "", Question(), set[str]()
        self.headings: dict[str, str] = {}  # of a table of peaks, each with the key that it is taken for unasked
        self.unplaced: list[Column] = []  # pasted under headings that are not known
        self.is_choosing_columns = False
        self._kept = self._on_disk = b""

    @property
    def home(self) -> Path:
        """The folder in which this work is kept."""
        return self.plan.folder.parent

    def new_report_folder(self) -> Path:
        return self.home / f"report-{secrets.token_hex(3)}"

    def keep(self) -> None:
        """Write what has changed since the last time."""
        if self.job or not self.plan.folder.exists():
            return
        state = as_json(Work(self.plan, self.method, self.reports, self.trials, self.question))
        if state == self._kept:
            return
        self._kept = state
        try:
            if self._stored() != self._on_disk:
                self._go_on_in_a_copy()
            write(self.home, {keeping.STATE: state})
            self._on_disk = state
        except (InputError, OSError) as error:
            self.fault = f"Your latest changes could not be kept. {error}"
            self.show()

    def _stored(self) -> bytes:
        file = self.home / keeping.STATE
        return file.read_bytes() if file.exists() else b""

    def _go_on_in_a_copy(self) -> None:
        """Another tab has changed this work, and neither must overwrite the other."""
        folder = keeping.new_folder()
        shutil.copytree(self.home, folder.parent)
        self.plan.folder = folder
        self.fault = "This work was changed in another tab, so this tab now has its own copy. Both are kept."
        self.show()

    def resume(self, work: Work) -> None:
        self.start_over()
        self.plan, self.method, self.reports, self.trials, self.question = work
        self._kept, self._on_disk = as_json(work), self._stored()

    def edit(self, change: Callable[..., object], *arguments: Any) -> None:
        """`change` gets the plan first. It is made whole or not at all."""
        draft = self.plan.copy()
        change(draft, *arguments)
        self.plan = draft

    def is_current(self, result: Trial | Report | LiveModel) -> bool:
        return result.plan == self.plan

    @property
    def report(self) -> Report | None:
        return next((one for one in self.reports[::-1] if self.is_current(one) and one.method == self.method), None)

    @property
    def trial(self) -> Trial | None:
        return next(filter(self.is_current, self.trials), None)

    @property
    def records(self) -> Overview | None:
        return self.overview if self.overview and self.overview.of == as_read(self.plan) else None

    @property
    def answer(self) -> Path | None:
        asked = self.report, self.question
        return next((page for report, question, page in self.answers[::-1] if (report, question) == asked), None)

    def url(self, file: Path) -> str:
        token = next((token for token, path in self.offered.items() if path == file), secrets.token_hex(8))
        self.offered[token] = file
        return f"{self.address}/{token}/{quote(file.name)}"

    def spoken(self, message: str | Exception) -> str:
        """As the page words it, and without the folders that dropped files are kept in."""
        text = on_page(message)
        for folder in (*self.folder.iterdir(), self.plan.folder):
            text = text.replace(f"{folder}{os.sep}", "")
        return text

    def do(self, action: Callable[..., object], *arguments: Any) -> None:
        """Something quick. What is wrong with it is shown."""
        self.fault = ""
        try:
            action(*arguments)
        except InputError as error:
            self.fault = self.spoken(error)
        self.show()

    def start(self, title: str, work: Coroutine[Any, Any, None]) -> None:
        """Something that takes time, and can be cancelled."""
        if self.job:
            return work.close()
        self.fault, self.job = "", Job(title, asyncio.create_task(self._finish(work)))
        return None

    async def _finish(self, work: Coroutine[Any, Any, None]) -> None:
        try:
            await work
        except (InputError, ComputationError) as error:
            self.fault = self.spoken(error)
        except asyncio.CancelledError:
            self.workers.warm()
        finally:
            self.job = None
            self.keep()
            self.show()

    async def compute(self, function: Callable[..., Answer], *arguments: Any, watched: bool = False) -> Answer:
        """In another process. A `watched` function takes a last argument, to which it tells its progress."""
        task = partial(function, *arguments) if watched else partial(_unwatched, function, arguments)
        return await self.workers.run(task, self._progress)

    def _progress(self, done: int, expected: int) -> None:
        if job := self.job:
            job.share = done / max(expected, 1)


def _unwatched(function: Callable[..., Answer], arguments: tuple[Any, ...], _: Progress) -> Answer:
    return function(*arguments)
