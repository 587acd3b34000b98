"""What the buttons of the tabs Digitize and Papers do to a workspace."""

import filecmp
from dataclasses import replace
from pathlib import Path

from calib.app import running
from calib.app.digitizer import figures, saved_figure, slots
from calib.app.digitizer.figures import Scale
from calib.app.digitizer.tracing import FigureWork, Marks, Tracing, as_csv
from calib.app.workspace import Workspace
from calib.data.formats import contents
from calib.errors import InputError
from calib.files import write
from calib.study.loading import own_curves
from calib.study.schema import Missing

FOR_ANOTHER = "This work was not traced for this specimen, so its points were taken away. Undo brings them back."


async def drop_figure(workspace: Workspace, file: Path) -> None:
    """A figure, the saved work on one, or one of the papers whose curves are lacking."""
    if contents(file).startswith(saved_figure.START):
        await _reopen(workspace, file)
    elif workspace.tab == "Papers":
        await _take_paper(workspace, file)
    elif slot := workspace.slot if workspace.tab == "Digitize" else None:
        found = await workspace.compute(slots.papers_in, file, slot.paper)
        for name, paper in found.items():
            if paper.is_recognised or name not in workspace.papers or not workspace.papers[name].is_recognised:
                workspace.papers[name] = paper
        caption = found[slot.paper].pages[slot.figure] if slot.paper in found else None
        await open_figure(workspace, file, caption or 1)
    else:
        workspace.slot = None
        await open_figure(workspace, file, 1)


async def _reopen(workspace: Workspace, file: Path) -> None:
    tracing = await workspace.compute(saved_figure.reopened, file, workspace.new_folder())
    if workspace.tab != "Digitize" or workspace.slot is None:
        workspace.slot = slots.all_slots().get(tracing.slot)
    had_points = bool(tracing.work.marks.points)
    show(workspace, tracing)
    if had_points and not tracing.work.marks.points:
        raise InputError(FOR_ANOTHER)


async def _take_paper(workspace: Workspace, file: Path) -> None:
    if not (found := await workspace.compute(slots.papers_in, file)):
        raise InputError(
            f"{file.name} does not begin with the title of any of these papers. It may be a scan without text. Choose"
            " Digitize beside a curve, and drop it there."
        )
    workspace.papers |= found
    having = [slots.campaign_of(slot) for slot in slots.all_slots().values() if slot.paper in found]
    workspace.campaign, workspace.redrawn = workspace.campaign if workspace.campaign in having else having[0], []


async def open_figure(workspace: Workspace, file: Path, number: int, turns: int | None = None) -> None:
    """A page that was open before comes back with its work, and is turned as it was unless `turns` are given."""
    for tracing in reversed(workspace.tracings):
        page = tracing.page
        if page.number == number and turns in (None, page.turns) and filecmp.cmp(page.file, file, shallow=False):
            return show(workspace, tracing)
    page = await workspace.compute(figures.page_of, file, number, workspace.new_folder() / "figure.png", turns or 0)
    return show(workspace, Tracing(page))


def show(workspace: Workspace, tracing: Tracing) -> None:
    workspace.tracings = [*(other for other in workspace.tracings if other is not tracing), tracing]
    workspace.tracing, workspace.tab = tracing, "Digitize"
    if slot := workspace.slot:
        _aim(tracing, slot)


def _aim(tracing: Tracing, slot: Missing) -> None:
    """A curve that was traced for something else never fills a slot. Its axes are kept if they are the slot's."""
    if tracing.slot == slot.name:
        return
    is_same_figure = tracing.source == slots.source_of(slot) or not tracing.slot
    if is_same_figure and tracing.work.scaled and tracing.work.quantities == {slot.x[0], slot.y[0]}:
        tracing.next_specimen()
    else:
        tracing.go_on_with(FigureWork(x=Scale(*slot.x), y=Scale(*slot.y)))
        tracing.view = None
    tracing.slot, tracing.source = slot.name, slots.source_of(slot)


async def aim_at(workspace: Workspace, slot: Missing) -> None:
    """The next curve of a figure goes on where the last was traced. Another is looked up in its paper."""
    workspace.slot, workspace.tracing, workspace.tab = slot, None, "Digitize"
    begun = [one for one in workspace.tracings if one.source == slots.source_of(slot) and one.work.scaled]
    if begun:
        show(workspace, begun[-1])
    elif paper := workspace.papers.get(slot.paper):
        await open_figure(workspace, paper.file, paper.pages[slot.figure] or 1)


async def trace(workspace: Workspace, tracing: Tracing, marks: Marks) -> None:
    """With these clicks and this box."""
    if marks.clicks or marks.marker:
        points, ticks, grain = await workspace.compute(figures.follow, tracing.page, tracing.work.axes, marks.wanted)
        marks = replace(marks, traced=points, ticks=ticks, grain=grain)
    tracing.change(marks=marks)


async def fill_slot(workspace: Workspace, tracing: Tracing, slot: Missing) -> None:
    """A curve that does not suit its specimen is questioned first, and taken when it is sent again."""
    work = tracing.work
    if work.quantities != {slot.x[0], slot.y[0]}:
        raise InputError("These axes do not show what this slot needs. Go back to the axes.")
    csv = as_csv(work, tracing.source)
    was_questioned = (slot.name, work) in workspace.questioned
    if not was_questioned and (found := await workspace.compute(slots.questions, slot, csv, workspace.new_folder())):
        workspace.questioned[slot.name, work] = found
        return
    write(own_curves(), {slots.file_of(slot).name: csv})
    workspace.slot, workspace.redrawn, workspace.tab = None, [], "Papers"
    workspace.campaign = slots.campaign_of(slot)


async def redraw(workspace: Workspace) -> None:
    workspace.redrawn = await workspace.compute(
        running.redraw, workspace.campaign, own_curves(), workspace.new_folder()
    )
