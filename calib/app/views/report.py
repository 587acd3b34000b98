"""The last two steps: the report, and what the law means for a member."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from nicegui import events, ui

from calib.app import steps, using
from calib.app.question import CHECK, EXPORT
from calib.app.running import Report
from calib.app.views.parts import FIELD, choice, footer, forward, go_to, link, save_workbook, secondary
from calib.app.workspace import Workspace
from calib.messages import counted


def _frame(workspace: Workspace, page: Path, title: str) -> None:
    ui.element("iframe").classes("grow border w-full").props.update(src=workspace.url(page), sandbox="", title=title)


def _withdrawn(workspace: Workspace) -> None:
    ui.label("The study has changed since its report was made.").classes("instruction")
    forward("Back to the law", partial(go_to, workspace, "Law")).classes("self-start")


def report(workspace: Workspace) -> None:
    if (found := workspace.report) is None:
        return _withdrawn(workspace)
    _frame(workspace, found.page, "Report")
    with footer():
        if found.warnings:
            ui.label(f"⚠ Read its {counted(found.warnings, 'warning')} before you quote a number.")
        ui.space()
        secondary("Try another law", partial(go_to, workspace, "Law"))
        save_workbook(workspace)
        link(workspace, "Download everything (zip)", found.archive).props("outline")
        forward("Use the law", partial(go_to, workspace, "Use"))
    return None


def use(workspace: Workspace) -> None:
    if (found := workspace.report) is None:
        return _withdrawn(workspace)
    question = workspace.question
    question.group = question.group if question.group in found.groups else found.groups[0]
    with ui.row().classes("panes"):
        with ui.column().classes("scrolling side gap-2"):
            topics = ui.toggle(list(using.FIELDS), value=question.topic).props("no-caps unelevated spread")
            topics.classes("border").on_value_change(
                lambda event: workspace.do(setattr, question, "topic", event.value)
            )
            _form(workspace, found, lambda: _answer(workspace, answer))
        answer = ui.column().classes("grow items-stretch")
        _answer(workspace, answer)
    return None


def _answer(workspace: Workspace, place: ui.element) -> None:
    """Only the answer to the question as it stands."""
    topic = workspace.question.topic
    with place.clear():
        if (page := workspace.answer) is None:
            ui.label(using.INVITATIONS[topic]).classes("instruction")
            return
        _frame(workspace, page, "Answer")
        if topic != EXPORT:
            with footer():
                link(workspace, "Download this page", page).props("outline")


def _form(workspace: Workspace, found: Report, changed: Callable[[], None]) -> None:
    question, client = workspace.question, ui.context.client

    def chosen(name: str, value: str) -> None:
        workspace.do(setattr, question, name, value)

    def typed(key: str, event: events.ValueChangeEventArguments) -> None:
        question.cells[key] = event.value
        changed()

    async def ask() -> None:
        if file := await steps.ask(workspace, found):
            client.download(file.read_bytes(), file.name)

    if question.topic == CHECK:
        tests = using.tests_to_check(found)
        choice(tests, question.against if question.against in tests else None, partial(chosen, "against"), "Tests")
    elif found.groups[1:]:
        choice({group: group for group in found.groups}, question.group, partial(chosen, "group"), "The law of group")
    if question.topic == EXPORT:
        choice({key: text for key, (text, _) in using.FORMATS.items()}, question.to, partial(chosen, "to"), "For")
    with ui.grid(columns=2).classes("gap-2"):
        for key in using.fields(question, found.covariates):
            ui.input(using.label(key), value=question.cells.get(key, ""), on_change=partial(typed, key)).props(FIELD)
    forward("Download" if question.topic == EXPORT else "Calculate", lambda: workspace.start("Calculating", ask()))
