"""The steps from the records to an answer. Each works out anew what no longer matches the study."""

import copy
from collections.abc import Callable
from pathlib import Path
from typing import Any

from calib.app import law_edits, live, running, using
from calib.app.live import Trial
from calib.app.overview import Overview, overview
from calib.app.picks import Headers, Picks
from calib.app.plan import Plan
from calib.app.running import Report
from calib.app.workspace import Workspace

MOST_TRIALS = 12


async def show(workspace: Workspace, step: str) -> None:
    """That step, or the one before it that needs the user first."""
    if step in ("Report", "Use") and workspace.report is None:
        step = "Law"
    if step in ("Records", "Law"):
        records = await _read(workspace)
        step = "Records" if records.faulty else step
    workspace.step = step
    if step == "Law":
        workspace.model, workspace.plan.is_law_open = None, False
        await _solve(workspace, workspace.plan)


async def _read(workspace: Workspace) -> Overview:
    found = workspace.overview = workspace.records or await workspace.compute(overview, workspace.plan)
    faulty = [specimen.name for specimen in found.faulty]
    if workspace.specimen not in (faulty or workspace.plan.names):
        workspace.specimen = (faulty or found.with_data or workspace.plan.names)[0]
    if workspace.plan.is_law_open and found.suited_law:
        workspace.plan.document["law"] = {"name": found.suited_law}
    return found


async def pick_columns(workspace: Workspace, records: Overview, headers: Headers, picks: Picks) -> None:
    """For all records with these headers."""
    for specimen in records.specimens:
        for index, own in specimen.records.items():
            if own.layout == headers.layout:
                picks.write(workspace.plan.specimen(specimen.name)["data"][index], own)
    workspace.is_choosing_columns = True
    await show(workspace, "Records")


async def _solve(workspace: Workspace, plan: Plan) -> None:
    """The plan becomes the workspace's only if its model can be solved."""
    fit = next((trial for trial in workspace.trials if trial.plan == plan), None)
    model = await workspace.compute(live.model_of, plan, workspace.specimen, fit)
    workspace.plan, workspace.model, workspace.specimen = plan, model, model.specimen
    rivals = tuple(law for law in workspace.method.rivals if law != plan.law["name"])
    workspace.method = workspace.method._replace(rivals=rivals)


async def change(workspace: Workspace, edit: Callable[..., object], *arguments: Any) -> None:
    """On the step Law. `edit` gets the plan first, and is taken back if the study cannot be built with it."""
    draft = workspace.plan.copy()
    edit(draft, *arguments)
    await _solve(workspace, draft)


def _as_shown(workspace: Workspace) -> Plan:
    """A copy of the study that starts where the sliders stand, which may be at the values of its fit."""
    draft = workspace.plan.copy()
    if trial := workspace.trial:
        law_edits.start_from(draft, trial, workspace.specimen)
    return draft


async def set_parameter(workspace: Workspace, edit: Callable[..., object], key: str, *arguments: Any) -> None:
    """`edit` is one of `law_edits`, and gets the plan, the model and the key first."""
    draft = _as_shown(workspace)
    edit(draft, workspace.model, key, *arguments)
    await _solve(workspace, draft)


def slide(workspace: Workspace, model: live.LiveModel, key: str, value: float) -> None:
    """To a value within the slider's range. This is quick, since the study is not built again."""
    draft, trial = _as_shown(workspace), workspace.trial
    law_edits.move(draft, model, key, value)
    workspace.plan, model.is_of_a_fit = draft, False
    model.sliders[key].value = value
    for name in {key, *(trial.entries if trial else ())} & model.sliders.keys():
        model.sliders[name].automatic = False


async def follow_the_sliders(workspace: Workspace, model: live.LiveModel) -> None:
    """The curves, and the values that follow from others. What has no slider stays as it was drawn."""
    set_ones = [key for key, slider in model.sliders.items() if key in workspace.plan.law and not slider.automatic]
    values = {key: value for key, value in model.curves.values.items() if key not in model.sliders}
    values |= {key: model.sliders[key].value for key in set_ones}
    model.curves = await workspace.compute(live.curves, model.plan, model.specimen, values)
    for key, slider in model.sliders.items():
        if slider.automatic or key not in workspace.plan.law:
            slider.value = model.curves.values[key]


async def choose_stretch(workspace: Workspace, axis: live.Axis, low: float, high: float) -> None:
    draft = await workspace.compute(law_edits.dragged, workspace.plan, workspace.specimen, axis, low, high)
    await _solve(workspace, draft)


async def try_fit(workspace: Workspace) -> None:
    _list(workspace, await workspace.compute(live.trial, workspace.plan, workspace.specimen, watched=True))
    await _solve(workspace, workspace.plan)


def _list(workspace: Workspace, trial: Trial) -> None:
    others = [other for other in workspace.trials if other.plan != trial.plan]
    workspace.trials = [trial, *others][:MOST_TRIALS]


async def fit(workspace: Workspace) -> None:
    arguments = workspace.plan, workspace.method, workspace.specimen, workspace.new_report_folder()
    show_report(workspace, *await workspace.compute(running.run, *arguments, watched=True))


def show_report(workspace: Workspace, report: Report, trial: Trial | None) -> None:
    workspace.reports.append(report)
    if trial:
        _list(workspace, trial)
    workspace.tab, workspace.step = "Fit", "Report"


async def ask(workspace: Workspace, report: Report) -> Path | None:
    """Returns the exported file, if there is one."""
    question = copy.deepcopy(workspace.question)
    page, file = await workspace.compute(using.answer, report, question, workspace.new_folder())
    workspace.answers.append((report, question, page))
    return file
