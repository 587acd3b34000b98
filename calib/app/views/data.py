"""The first step: where the tests come from."""

from nicegui import ui

from calib.app import actions
from calib.app.desk import Desk
from calib.app.guard import MAX_DROP_BYTES, MAX_DROP_FILES
from calib.app.views.parts import FIELD, drop_zone, footer, forward, other
from calib.study.kinds import KINDS
from calib.study.loading import descriptions


def view(desk: Desk) -> None:
    plan = desk.plan
    ui.label("Calibrate a bond-slip law against your tests").classes("heading")
    drop_zone(desk, "Drop a workbook, or your raw records").classes("grow")
    ui.label(
        "Excel, CSV, text and LabVIEW files, as the machine wrote them; or a study with its files."
        f" Up to {MAX_DROP_FILES} files and {MAX_DROP_BYTES // 10**6} MB at a time."
    ).classes("quiet")
    with ui.row().classes("no-wrap gap-10"):
        with ui.column().classes("flex-1 gap-2"):
            ui.label("No workbook yet? Download one to fill in:")
            with ui.row().classes("gap-2"):
                for kind, name in ((name, kind.title) for name, kind in KINDS.items()):
                    other(name, lambda kind=kind: _template(desk, kind))  # type: ignore[misc]
        with ui.column().classes("flex-1 gap-2 items-stretch"):
            ui.label("Or start from published tests:")
            titles = {name: document.about.title for name, document in descriptions().items()}
            select = ui.select(titles, label="Built-in campaign").props(f"{FIELD} options-dense")
            select.on_value_change(lambda event: desk.start("Reading", actions.pick_campaign(desk, event.value)))
    if plan.rows or not plan.raw:
        with footer():
            here = titles.get(plan.campaign) or ", ".join(sorted(file.name for file in plan.folder.iterdir()))
            ui.label(f"Here so far: {here}").classes("quiet grow truncate")
            other("Start over", lambda: desk.do(desk.start_over)).classes("shrink-0")
            if plan.raw:
                forward("Continue", lambda: desk.do(setattr, desk, "step", "Specimens"))
            else:
                forward("Continue", lambda: desk.start("Reading", actions.read_records(desk)))


def _template(desk: Desk, kind: str) -> None:
    client = ui.context.client

    async def hand_over() -> None:
        file = await actions.template(desk, kind)
        client.download(file.read_bytes(), file.name)

    desk.start("Writing the workbook", hand_over())
