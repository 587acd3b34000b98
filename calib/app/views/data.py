"""The first step: where the tests come from."""

from functools import partial
from pathlib import Path

from nicegui import ui

from calib.app import actions, keeping
from calib.app.guard import MAX_DROP_BYTES, MAX_DROP_FILES
from calib.app.views.headings import column_choices
from calib.app.views.parts import FIELD, drop_zone, footer, forward, scale_choices, secondary
from calib.app.workspace import Workspace
from calib.kinds.registry import KINDS
from calib.study.loading import descriptions


def view(workspace: Workspace) -> None:
    plan = workspace.plan
    ui.label("Calibrate a bond-slip law against your tests").classes("heading")
    if workspace.headings:
        column_choices(workspace)
    with ui.row().classes("panes"):
        drop_zone(workspace, "Drop a workbook, or your raw records").classes("flex-1")
        with ui.column().classes("flex-1 gap-2 items-stretch no-wrap"):
            _pasted(workspace)
    ui.label(
        "Excel, CSV, text and LabVIEW files, as the machine wrote them; a study with its files; or this page's zip."
        f" Up to {MAX_DROP_FILES} files and {MAX_DROP_BYTES // 10**6} MB at a time."
    ).classes("quiet")
    with ui.row().classes("no-wrap gap-10"):
        with ui.column().classes("flex-1 gap-2"):
            ui.label("No workbook yet? Download one to fill in:")
            with ui.row().classes("gap-2"):
                for kind, name in ((name, kind.form.title) for name, kind in KINDS.items()):
                    secondary(name, lambda kind=kind: _template(workspace, kind))  # type: ignore[misc]
        with ui.column().classes("flex-1 gap-2 items-stretch"):
            ui.label("Or start from published tests:")
            titles = {name: document.about.title for name, document in descriptions().items()}
            select = ui.select(titles, label="Built-in campaign").props(f"{FIELD} options-dense")
            select.on_value_change(
                lambda event: workspace.start("Reading", actions.pick_campaign(workspace, event.value))
            )
            if earlier := keeping.earlier():
                select = ui.select(earlier, label="Or go on with earlier work").props(f"{FIELD} options-dense")
                select.on_value_change(
                    lambda event: workspace.start("Reading", actions.resume(workspace, Path(event.value)))
                )
    if plan.rows or not plan.raw:
        with footer():
            here = titles.get(plan.campaign) or ", ".join(sorted(file.name for file in plan.folder.iterdir()))
            ui.label(f"Here so far: {here}").classes("quiet grow truncate")
            secondary("Start over", lambda: workspace.do(workspace.start_over)).classes("shrink-0")
            if plan.raw:
                forward("Continue", lambda: workspace.do(setattr, workspace, "step", "Specimens"))
            else:
                forward("Continue", lambda: workspace.start("Reading", actions.read_records(workspace)))


def _pasted(workspace: Workspace) -> None:
    def use() -> None:
        headers = [f"{scale.quantity} [{scale.unit}]" for scale in workspace.pasted_scales]
        workspace.start("Reading", actions.paste_record(workspace, workspace.pasted, headers))

    box = ui.textarea("Or paste two columns from a spreadsheet").props(FIELD).classes("pasted")
    box.bind_value(workspace, "pasted")
    for index, name in enumerate(("first", "second")):
        changed = partial(workspace.do, workspace.pasted_scales.__setitem__, index)
        scale_choices(workspace.pasted_scales[index], f"Without headers, the {name} column is", changed)
    secondary("Use these columns", use)


def _template(workspace: Workspace, kind: str) -> None:
    client = ui.context.client

    async def hand_over() -> None:
        file = await actions.template(workspace, kind)
        client.download(file.read_bytes(), file.name)

    workspace.start("Writing the workbook", hand_over())
