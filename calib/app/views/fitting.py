"""The last two steps: the law, and the report."""

from nicegui import ui

from calib.app import actions
from calib.app.views.parts import footer, forward, link, other
from calib.app.workspace import Workspace
from calib.mechanics.laws import LAWS

METHODS = {False: "Best fit, with 95 % intervals", True: "Sample the posterior (takes longer)"}


def choices(workspace: Workspace) -> None:
    plan = workspace.plan
    with ui.row().classes("panes"):
        with ui.column().classes("scrolling"):
            ui.label("Choose a law, or several to compare").classes("heading")
            for name, law in LAWS.items():
                with ui.row().classes("no-wrap items-center"):
                    _tick(workspace, plan.laws, name, name.replace("_", " ")).classes("w-36 shrink-0")
                    equation = law.equation or "τ runs through five points"
                    ui.label(f"{equation} — {law.source}").classes("quiet")
        with ui.column().classes("scrolling").style("flex: 0 0 19rem"):
            ui.label("Method").classes("heading")
            if plan.laws[1:]:
                ui.label("Laws are compared by their best fits.")
            else:
                ui.radio(METHODS).props("dense").bind_value(plan, "sample")
            ui.label("Specimens").classes("heading mt-3")
            for specimen in workspace.overview.specimens:
                if (specimen.charts or specimen.lines) and plan.specimens is not None:
                    _tick(workspace, plan.specimens, specimen.name, specimen.name)
    with footer():
        text = f"Compare {len(plan.laws)} laws" if plan.laws[1:] else "Fit"
        forward(text, lambda: workspace.start("Fitting, and drawing the report", actions.fit(workspace)))


def _tick(workspace: Workspace, ticked: list[str], name: str, text: str) -> ui.checkbox:
    box = ui.checkbox(text, value=name in ticked).props("dense")
    if ticked is workspace.plan.laws:
        return box.on_value_change(lambda event: workspace.do(ticked.append if event.value else ticked.remove, name))
    return box.on_value_change(lambda event: (ticked.append if event.value else ticked.remove)(name))


def report(workspace: Workspace) -> None:
    if (found := workspace.report) is None:
        return choices(workspace)
    frame = ui.element("iframe").classes("grow border w-full")
    frame.props.update(src=workspace.url(found.page), sandbox="", title="Report")
    with footer():
        if found.warnings:
            ui.label(f"⚠ Read its {found.warnings} warning{'s' * (found.warnings > 1)} before you quote a number.")
        ui.space()
        other("Try another law", lambda: workspace.do(setattr, workspace, "step", "Law"))
        link(workspace, "Download everything (zip)", found.archive).classes("next")
    return None
