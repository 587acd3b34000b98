"""The frame: the tabs, the steps of a fit, what went wrong, and what is under way."""

from functools import partial
from pathlib import Path

from nicegui import ui

from calib.app.views import data, digitize, law, papers, records, report, specimens
from calib.app.views.parts import go_to
from calib.app.workspace import Workspace

TABS = {"Fit": None, "Digitize": digitize.view, "Papers": papers.view}
STEPS = {
    "Data": data.view,
    "Specimens": specimens.view,
    "Records": records.view,
    "Law": law.view,
    "Report": report.report,
    "Use": report.use,
}


def page(workspace: Workspace) -> None:
    ui.colors(primary="#0b4f8a")
    ui.add_css(Path(__file__).with_name("page.css").read_text(encoding="utf-8"))
    ui.run_javascript(Path(__file__).with_name("focus.js").read_text(encoding="utf-8"))
    frame = ui.column().classes("frame")

    def show() -> None:
        if not frame.is_deleted:
            with frame.clear():
                _bar(workspace)
                if workspace.fault:
                    ui.label(workspace.fault).classes("fault mx-6 mt-3").props("role=alert")
                with ui.column().classes("content"):
                    (TABS[workspace.tab] or STEPS[workspace.step])(workspace)

    workspace.show = show
    show()
    _veil(workspace)
    ui.timer(0.5, workspace.keep)


def _bar(workspace: Workspace) -> None:
    with ui.row().classes("bar"):
        ui.label("calib").classes("text-xl font-bold mr-4")
        for tab in TABS:
            button = ui.button(tab, on_click=lambda tab=tab: workspace.do(setattr, workspace, "tab", tab), color=None)
            button.props("flat no-caps role=tab").classes("tab chosen" if tab == workspace.tab else "tab")
        ui.space()
        ui.label("Everything stays on this computer.").classes("text-sm opacity-80")
    if workspace.tab != "Fit":
        return
    with ui.row().classes("steps"):
        for number, step in enumerate(STEPS, 1):
            button = ui.button(f"{number}. {step}", on_click=partial(go_to, workspace, step))
            button.props("flat dense no-caps").classes("step chosen" if step == workspace.step else "step")
            is_ready = workspace.report is not None if step in ("Report", "Use") else bool(workspace.plan.specimens)
            button.set_enabled(is_ready or step == "Data")
        if workspace.plan.folder.exists():
            ui.label(f"This work is kept in {workspace.home}").classes("quiet truncate flex-1 text-right self-center")


def _veil(workspace: Workspace) -> None:
    with (
        ui.element().classes("veil").bind_visibility_from(workspace, "job", bool),
        ui.card().classes("w-96 items-stretch"),
    ):
        ui.label().classes("text-lg").bind_text_from(workspace, "job", lambda job: job.title if job else "")
        bar = ui.linear_progress(show_value=False, size="8px")
        ui.button("Cancel", on_click=lambda: workspace.job and workspace.job.task.cancel()).props("outline no-caps")

    def update() -> None:
        share = workspace.job.share if workspace.job else None
        bar.props.set_bool("indeterminate", share in (None, 1))
        bar.value = share or 0

    ui.timer(0.3, update)
