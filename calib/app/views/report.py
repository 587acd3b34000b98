"""The last two steps: the report, and what the law means for a member."""

from functools import partial
from pathlib import Path

from nicegui import ui

from calib.app import actions, using
from calib.app.running import Report
from calib.app.views import model
from calib.app.views.parts import FIELD, choice, footer, forward, link, save_workbook, secondary
from calib.app.workspace import Workspace
from calib.messages import counted


def _frame(workspace: Workspace, page: Path, title: str) -> None:
    ui.element("iframe").classes("grow border w-full").props.update(src=workspace.url(page), sandbox="", title=title)


def report(workspace: Workspace) -> None:
    if (found := workspace.report) is None:
        return model.view(workspace)
    _frame(workspace, found.page, "Report")
    with footer():
        if found.warnings:
            ui.label(f"⚠ Read its {counted(found.warnings, 'warning')} before you quote a number.")
        ui.space()
        secondary("Try another law", lambda: actions.go_to(workspace, "Law"))
        save_workbook(workspace)
        link(workspace, "Download everything (zip)", found.archive).props("outline")
        forward("Use the law", lambda: actions.go_to(workspace, "Use"))
    return None


def use(workspace: Workspace) -> None:
    if (found := workspace.report) is None:
        return model.view(workspace)
    question = workspace.question
    question.group = question.group if question.group in found.groups else found.groups[0]
    with ui.row().classes("panes"):
        with ui.column().classes("scrolling gap-2").style("flex: 0 0 25rem"):
            topics = ui.toggle(list(using.FIELDS), value=question.topic).props("no-caps unelevated spread")
            topics.classes("border").on_value_change(
                lambda event: workspace.do(setattr, question, "topic", event.value)
            )
            if found.groups[1:]:
                choice({group: group for group in found.groups}, question, "group", "The law of group")
            _form(workspace, found)
        if page := workspace.answers.get((found.page, question.topic)):
            with ui.column().classes("grow items-stretch"):
                _frame(workspace, page, "Answer")
                if question.topic != using.EXPORT:
                    with footer():
                        link(workspace, "Download this page", page).props("outline")
        else:
            ui.label(using.INVITATIONS[question.topic]).classes("instruction self-start grow")
    return None


def _form(workspace: Workspace, found: Report) -> None:
    question = workspace.question
    if question.topic == using.EXPORT:
        choice({key: text for key, (text, _) in using.FORMATS.items()}, question, "to", "For")
    with ui.grid(columns=2).classes("gap-2"):
        for key in using.fields(question, found.covariates):
            field = ui.input(using.label(key), value=question.cells.get(key, "")).props(FIELD)
            field.on_value_change(partial(lambda key, event: question.cells.update({key: event.value}), key))
    client = ui.context.client

    async def ask() -> None:
        topic = question.topic
        page, file = await workspace.compute(using.answer, found, question, workspace.new_folder())
        workspace.answers[found.page, topic] = page
        if file:
            client.download(file.read_bytes(), file.name)

    forward(
        "Download" if question.topic == using.EXPORT else "Calculate", lambda: workspace.start("Calculating", ask())
    )
