"""What the buttons do to a desk."""

import copy
import shutil
from dataclasses import replace
from pathlib import Path

from calib import api
from calib.app import running, sorting, tracing
from calib.app.desk import Desk
from calib.app.overview import overview
from calib.app.plan import Row, safe_name
from calib.app.tracing import Marks, Scale
from calib.data.survey import Found
from calib.errors import InputError
from calib.files import write
from calib.study.loading import CAMPAIGNS
from calib.study.schema import Missing


async def drop(desk: Desk, files: list[Path]) -> None:
    """Files join those that are there, unless they are a study of another name, or follow a built-in campaign."""
    found = await desk.compute(sorting.sort, files)
    if len(found.figures) == len(files):
        return await open_figure(desk, files[0], 1)
    if desk.plan.campaign or (found.study and desk.plan.study not in ("", found.study)):
        desk.start_over()
    plan = desk.plan
    for file in files:
        shutil.move(file, plan.folder / file.name)
    plan.study, plan.drops, desk.tab, desk.step = found.study or plan.study, plan.drops + 1, "Fit", "Data"
    if plan.study:
        return await read_records(desk)
    _add_rows(desk, found.records, found.kind)
    return None


def _add_rows(desk: Desk, records: dict[str, Found], kind: str | None) -> None:
    plan = desk.plan
    if kind and not plan.rows:
        plan.kind = kind
    for name, record in records.items():
        record = record._replace(file=plan.folder / record.file.name)
        if all(row.record != record for row in plan.rows):
            plan.rows.append(Row(name, record))
    desk.tab, desk.step = "Fit", "Specimens"


async def template(desk: Desk, kind: str) -> Path:
    return await desk.compute(api.template, kind, desk.new_folder() / f"{kind}.xlsx")


async def pick_campaign(desk: Desk, name: str, use: list[str] | None = None) -> None:
    desk.start_over()
    desk.plan.campaign, desk.plan.use = name, use
    for file in (*(CAMPAIGNS / name).iterdir(), *desk.curves.iterdir()):
        shutil.copyfile(file, desk.plan.folder / file.name)
    await read_records(desk)
    if not desk.overview.fitted and not desk.overview.faulty:
        desk.start_over()
        desk.tab, desk.campaign, desk.redrawn = "Papers", name, []
        raise InputError("This campaign's curves exist only as figures in its paper. Digitize one, and then fit it.")


async def read_records(desk: Desk) -> None:
    plan, before = desk.plan, desk.overview
    plan.picks = desk.picked
    found = desk.overview = await desk.compute(overview, plan)
    names = [specimen.name for specimen in found.specimens]
    if found.faulty and desk.specimen not in [specimen.name for specimen in found.faulty]:
        desk.specimen = found.faulty[0].name
    elif desk.specimen not in names:
        desk.specimen = (found.fitted or names)[0]
    if (found.law, found.fitted) != (before.law, before.fitted):
        plan.laws, plan.specimens = [found.law], list(found.fitted)
    desk.tab, desk.step = "Fit", "Records"


async def fit(desk: Desk) -> None:
    if not (desk.plan.laws and desk.plan.specimens):
        raise InputError("Tick at least one law and one specimen.")
    plan = copy.deepcopy(desk.plan)
    desk.reports.append((plan, await desk.compute(running.run, plan, desk.new_folder(), watched=True)))
    desk.tab, desk.step = "Fit", "Report"


async def open_figure(desk: Desk, file: Path, number: int) -> None:
    state = desk.tracing
    state.page = await desk.compute(tracing.page_of, file, number, desk.new_folder() / "figure.png")
    state.view, state.history, state.scaled, desk.tab = None, [Marks()], False, "Digitize"
    state.x.second = state.y.second = None  # nothing of the last figure must pass for this one's
    state.source, state.specimen, state.level = state.source if desk.slot else "", "", ""


async def trace(desk: Desk, marks: Marks) -> None:
    """With these clicks and this box."""
    state = desk.tracing
    if marks.clicks and state.page:
        points = await desk.compute(tracing.follow, state.page.png, state.axes, marks.bounds, marks.clicks)
        marks = replace(marks, traced=points)
    state.history.append(marks)


async def use_curve(desk: Desk) -> None:
    """For the specimen of that name in a dropped study, or else as a row in the table of specimens."""
    state, name = desk.tracing, desk.tracing.specimen.strip()
    if not name:
        raise InputError("Enter the specimen's name.")
    content = state.csv()
    if desk.plan.study and name not in (names := [specimen.name for specimen in desk.overview.specimens]):
        raise InputError(f"{desk.plan.study} has the specimens {', '.join(names)}. Name one, or start over under Fit.")
    if desk.plan.campaign:
        desk.start_over()
    plan, file = desk.plan, safe_name(f"{name} {state.y.quantity} {state.x.quantity} digitized.csv".replace("/", "-"))
    write(plan.folder, {file: content})
    plan.drops += 1
    if plan.study:
        plan.added = list(dict.fromkeys([*plan.added, (name, file)]))
        return await read_records(desk)
    levels = state.levels if state.level or state.marks.earlier else ()
    _add_rows(desk, {name: Found(Path(file))}, sorting.kind_of_curve(state.y.quantity, state.x.quantity, levels))
    return None


def aim_at(desk: Desk, slot: Missing) -> None:
    """The next curve of the same figure keeps its axes."""
    state, source = desk.tracing, f"{slot.paper}, {slot.figure}"
    if state.source == source and (state.x.quantity, state.y.quantity) == (slot.x[0], slot.y[0]):
        state.next_specimen()
    else:
        state.x, state.y, state.history, state.scaled, state.view = (
            Scale(*slot.x),
            Scale(*slot.y),
            [Marks()],
            False,
            None,
        )
    state.source, state.level, desk.slot, desk.tab = source, "", slot, "Digitize"


def fill_slot(desk: Desk, slot: Missing) -> None:
    write(desk.curves, {f"{slot.name}.csv": desk.tracing.csv()})
    desk.slot, desk.redrawn, desk.tab = None, [], "Papers"


async def fit_slot(desk: Desk, slot: Missing) -> None:
    """With the campaign's other curves of that kind."""
    await pick_campaign(desk, desk.campaign, [slot.x[0] if slot.y[0] == "force" else slot.y[0]])
    if not desk.overview.faulty:
        await fit(desk)


async def redraw(desk: Desk) -> None:
    desk.redrawn = await desk.compute(running.redraw, desk.campaign, desk.curves, desk.new_folder())
