"""The first step: where the tests come from."""

from functools import partial
from pathlib import Path

from nicegui import events, ui

from calib.app import actions, keeping
from calib.app.guard import MAX_DROP_BYTES, MAX_DROP_FILES
from calib.app.pasting import Columns
from calib.app.views.headings import column_choices
from calib.app.views.parts import FIELD, choice, drop_zone, footer, forward, go_to, saved, scale_choices, secondary
from calib.app.workspace import Workspace
from calib.kinds.registry import KINDS
from calib.messages import counted
from calib.study.loading import descriptions

PASTE = "Or paste two columns from a spreadsheet"
# The text goes as a file, since a message over the page's socket may hold only 1 MB.
_SEND = """() => {{
  const file = new File([document.querySelector(".pasted").value], "pasted.txt");
  getElement({id}).$refs.qRef.addFiles([file]);
}}"""


def view(workspace: Workspace) -> None:
    ui.label("Calibrate a bond-slip law against your tests").classes("heading")
    if workspace.headings:
        column_choices(workspace)
    with ui.row().classes("panes"):
        drop_zone(workspace, "Drop a workbook, or your raw records").classes("flex-1")
        with ui.column().classes("flex-1 gap-2 items-stretch no-wrap min-w-0"):
            if workspace.pasted:
                _what_was_pasted(workspace, workspace.pasted)
            else:
                _paste_box(workspace)
    ui.label(
        "Excel, CSV, text and LabVIEW files as the machine wrote them, or a zip of those; a study with its files; or"
        f" this page's zip. Up to {MAX_DROP_FILES} files and {MAX_DROP_BYTES // 10**6} MB at a time."
    ).classes("quiet")
    with ui.row().classes("no-wrap gap-5"):
        with ui.column().classes("flex-1 gap-2"):
            ui.label("No workbook yet? Download one to fill in:")
            with ui.row().classes("gap-2"):
                for name, kind in KINDS.items():
                    secondary(kind.form.title, partial(_template, workspace, name))
        with ui.column().classes("flex-1 gap-2 items-stretch min-w-0"):
            ui.label("Or start from published tests:")
            titles = {name: document.about.title for name, document in descriptions().items()}
            choice(titles, None, partial(_pick_campaign, workspace), "Built-in campaign")
            _earlier_work(workspace)
    if workspace.plan.specimens:
        _this_work(workspace)


def _pick_campaign(workspace: Workspace, name: str) -> None:
    workspace.start("Reading", actions.pick_campaign(workspace, name))


def _earlier_work(workspace: Workspace) -> None:
    def resume(folder: str) -> None:
        workspace.start("Reading", actions.resume(workspace, Path(folder)))

    def confirm(folder: str) -> None:
        with ui.dialog(value=True) as dialog, ui.card():
            ui.label(f"Delete {others[folder]}, with its reports and its copies of your files?")
            with footer():
                secondary("Keep it", lambda: workspace.do(dialog.close))
                forward("Delete it", lambda: workspace.do(keeping.delete, folder))

    others = {folder: name for folder, name in keeping.earlier().items() if Path(folder) != workspace.home}
    if others:
        with ui.row().classes("no-wrap gap-2"):
            choice(others, None, resume, "Or go on with earlier work").classes("grow min-w-0")
            choice(others, None, confirm, "Delete").classes("w-24")


def _this_work(workspace: Workspace) -> None:
    plan = workspace.plan
    about = plan.document["about"]
    with footer():
        name = ui.input("Name of this work", value=about.get("title", "")).props(FIELD).classes("w-80")
        name.on_value_change(lambda event: about.update(title=event.value))
        ui.label(f"Here so far: {counted(len(plan.names), 'specimen')}.").classes("quiet grow")
        secondary("Start over", lambda: workspace.do(workspace.start_over))
        forward("Continue", partial(go_to, workspace, "Specimens"))


def _paste_box(workspace: Workspace) -> None:
    async def take(event: events.UploadEventArguments) -> None:
        (file,) = await saved(workspace, [event.file])
        await actions.paste(workspace, file)

    ui.element("textarea").classes("pasted border").props.update({"aria-label": PASTE, "placeholder": PASTE})
    upload = ui.upload(auto_upload=True, on_upload=lambda event: workspace.start("Reading", take(event)))
    upload.classes("hidden")
    button = ui.button("Read these columns").props("outline no-caps")
    button.on("click", js_handler=_SEND.format(id=upload.id))


def _what_was_pasted(workspace: Workspace, pasted: Columns) -> None:
    text = f"{pasted.rows:,} rows without headers. Their meaning was guessed from their shape. Check it, and the units."
    ui.label(text).classes("instruction")
    for index, name in enumerate(("first", "second")):
        changed = partial(workspace.do, pasted.scales.__setitem__, index)
        scale_choices(pasted.scales[index], f"The {name} column is", changed)
    with footer():
        secondary("Paste others", lambda: workspace.do(setattr, workspace, "pasted", None))
        forward("Use these columns", lambda: workspace.start("Reading", actions.use_pasted(workspace, pasted)))


def _template(workspace: Workspace, kind: str) -> None:
    client = ui.context.client

    async def hand_over() -> None:
        file = await actions.template(workspace, kind)
        client.download(file.read_bytes(), file.name)

    workspace.start("Writing the workbook", hand_over())
