"""One tab's work. It outlives the page that shows it, so that a reload loses nothing."""

import asyncio
import os
import secrets
import tempfile
from collections.abc import Callable, Coroutine
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

from calib.app import keeping
from calib.app.digitizer.figures import Scale
from calib.app.digitizer.slots import Paper
from calib.app.digitizer.tracing import FigureWork, Tracing
from calib.app.live import LiveModel, Trial
from calib.app.overview import Overview
from calib.app.picks import Layout, Picks
from calib.app.plan import Plan
from calib.app.running import Redrawn, Report
from calib.app.using import Question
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
        self.pasted, self.pasted_scales = "", [Scale("slip", "mm"), Scale("force", "kN")]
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
        self.plan, self.step = Plan(keeping.new_folder()), "Data"
        self.overview, self.specimen = Overview([]), ""
        self.headings: dict[str, str] = {}  # of a table of peaks, each with the key that it is taken for unasked
        self.picks: dict[Layout, Picks] = {}  # as the lists stand; the plan has those that were applied
        self.live_model: tuple[Plan, LiveModel] | None = None  # the live model, and the plan that it was built from
        self.trials, self.overlaid = list[Trial](), set[str]()
        self.reports: list[tuple[Plan, Report]] = []
        self.question, self.answers = Question(), dict[tuple[Path, str], Path]()  # by report and topic
        self._kept = b""

    @property
    def home(self) -> Path:
        """The folder in which this work is kept."""
        return self.plan.folder.parent

    def new_report_folder(self) -> Path:
        return self.home / f"report-{secrets.token_hex(3)}"

    def keep(self) -> None:
        """Write what has changed since the last time."""
        if self.job or (self.plan.raw and not self.plan.rows):
            return
        state = as_json(Work(self.plan, self.reports, self.trials, self.question))
        if state != self._kept:
            self._kept = state
            try:
                write(self.home, {keeping.STATE: state})
            except InputError as error:
                self.fault = f"Your latest changes could not be kept. {error}"

    def resume(self, folder: Path) -> None:
        kept = keeping.reopened(folder)
        self.start_over()
        self.plan, self.reports, self.trials, self.question = kept
        self.picks = deepcopy(self.plan.picks)

    @property
    def report(self) -> Report | None:
        """Only one that belongs to the choices as they stand."""
        return next((report for plan, report in reversed(self.reports) if plan == self.plan), None)

    @property
    def picked(self) -> dict[Layout, Picks]:
        return {layout: deepcopy(picks) for layout, picks in self.picks.items() if picks != Picks.none(layout)}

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
