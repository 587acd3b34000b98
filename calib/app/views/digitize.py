"""The digitizer: the figure on the left, and beside it the next thing to do."""

from dataclasses import replace
from functools import partial

from nicegui import ui

from calib.app import actions, saved_figure
from calib.app.figures import Page, Scale
from calib.app.plan import safe_name
from calib.app.tracing import Marks, Tracing
from calib.app.views.canvas import canvas
from calib.app.views.parts import FIELD, drop_zone, forward, scale_choices, secondary
from calib.app.workspace import Workspace
from calib.data.figure.ink import Point
from calib.data.figure.picture import MAX_PAGES, MAX_PIXELS
from calib.data.figure.raster import Box
from calib.errors import InputError
from calib.study.sheets.specimen_sheet import typed_amount

TICKS = (
    "Click a labelled tick at the left of the horizontal axis. A click near a green dot snaps to it. Drag to zoom in.",
    "Click a labelled tick at the right of the horizontal axis.",
    "Click a labelled tick at the bottom of the vertical axis.",
    "Click a labelled tick at the top of the vertical axis.",
    "Enter what the axes show, and their values at the four marks.",
)
TOOLS = {
    "trace": "Click the curve. Where the points stop short or stray, click it again. Drag to zoom in.",
    "markers": "Click the middle of one marker that stands clear of other curves. All like it are found.",
    "box": "Drag a box around the part to trace.",
    "add": "Click to add a point. Drag to zoom in.",
    "erase": "Click a point, or drag a box around several.",
}


def view(workspace: Workspace) -> None:
    state, slot = workspace.tracing, workspace.slot
    if slot:
        with ui.row().classes("items-center no-wrap"):
            ui.label(f"Specimen {slot.specimen} in {slot.paper}, {slot.figure}").classes("font-bold grow")
            ui.button("Digitize something else", on_click=lambda: workspace.do(setattr, workspace, "slot", None)).props(
                "flat dense no-caps"
            )
    if (page := state.page) is None:
        ui.label("Turn a published curve into data").classes("heading")
        drop_zone(workspace, "Drop a figure").classes("grow")
        limits = f"A picture of up to {MAX_PIXELS // 10**6} million pixels, or a PDF of up to {MAX_PAGES} pages."
        ui.label(f"{limits} Or drop a figure's saved work.").classes("quiet")
        return
    with ui.row().classes("panes"):
        with ui.column().classes("grow min-w-0 no-wrap items-stretch gap-1"):
            _toolbar(workspace, page)
            with ui.element().classes("grow relative"), ui.element().classes("absolute inset-0 flex"):
                canvas(state, page, workspace.url(page.png), partial(_gesture, workspace, page))
        with ui.column().classes("scrolling").style("flex: 0 0 24rem"):
            _drawn(workspace, page)
            (_curve if state.scaled else _axes)(workspace)


def _gesture(workspace: Workspace, page: Page, click: Point | None, box: Box) -> None:
    state, marks = workspace.tracing, workspace.tracing.marks
    tool = state.tool if state.scaled else "ticks"
    if tool == "erase":
        workspace.do(state.mark, marks.without(box))
    elif tool == "box" and not click:
        state.tool = "trace"
        workspace.start("Tracing", actions.trace(workspace, replace(marks, box=box)))
    elif not click:
        workspace.do(setattr, state, "view", box)
    elif tool == "trace":
        workspace.start("Tracing", actions.trace(workspace, replace(marks, clicks=(*marks.clicks, click), marker=None)))
    elif tool == "markers":
        workspace.start("Finding the markers", actions.trace(workspace, replace(marks, clicks=(), marker=click)))
    elif tool == "add":
        workspace.do(state.mark, replace(marks, added=(*marks.added, click)))
    elif tool == "ticks" and len(marks.ticks) < 4:
        workspace.do(state.mark, replace(marks, ticks=(*marks.ticks, page.snapped(click, box[2] - click[0]))))


def _toolbar(workspace: Workspace, page: Page) -> None:
    state = workspace.tracing
    with ui.row().classes("items-center no-wrap gap-2"):
        ui.label(page.file.name).classes("truncate")
        if page.pages > 1:
            pages = ui.select({n: f"Page {n} of {page.pages}" for n in range(1, page.pages + 1)}, value=page.number)
            pages.props(f"{FIELD} options-dense aria-label=Page")
            pages.on_value_change(
                lambda event: workspace.start("Opening", actions.open_figure(workspace, page.file, event.value))
            )
        ui.space()
        buttons = {
            "Undo": (state.undo, bool(state.history)),
            "Zoom out": (lambda: setattr(state, "view", None), state.view is not None),
            "Save work": (partial(_save_work, state, page), bool(state.history)),
            "Another figure": (lambda: setattr(state, "page", None), True),
        }
        for text, (action, possible) in buttons.items():
            button = ui.button(text, on_click=lambda action=action: workspace.do(action)).props("flat dense no-caps")
            button.classes("shrink-0 px-2").set_enabled(possible)


def _save_work(state: Tracing, page: Page) -> None:
    ui.download.content(saved_figure.saved(state, page), f"{page.file.stem}-work.json")


def _drawn(workspace: Workspace, page: Page) -> None:
    """The curves that the page of a PDF holds as exact points."""
    state = workspace.tracing
    if (slot := workspace.slot) and (paper := workspace.papers.get(slot.paper)) and not paper.pages[slot.figure]:
        ui.label(f"The caption of {slot.figure} was not found in the text. Choose its page yourself.").classes("quiet")
    for warning in page.warnings:
        ui.label(warning).classes("fault")
    curves = [(i, plot, *curve) for i, plot in enumerate(page.plots, 1) for curve in plot.curves]
    if not curves:
        return

    def take(index: int) -> None:
        _, plot, _, points = curves[index]
        state.take(plot, points, settled=slot is not None)
        state.view = plot.surroundings

    names = {k: f"Plot {i}: {name} ({len(points)} points)" for k, (i, _, name, points) in enumerate(curves)}
    taken = state.marks.ticks, state.marks.traced
    chosen = next((k for k, (_, plot, _, points) in enumerate(curves) if (plot.ticks, points) == taken), None)
    select = ui.select(names, label="Exact curves in this PDF", value=chosen).props(f"{FIELD} options-dense")
    select.classes("mt-1").on_value_change(lambda event: workspace.do(take, event.value))
    if chosen is None:
        ui.label("Choose one of these, and no click is needed. Or mark the axes yourself.").classes("quiet")


def _axes(workspace: Workspace) -> None:
    state, count = workspace.tracing, len(workspace.tracing.marks.ticks)
    ui.label("1. The axes").classes("heading")
    ui.label(TICKS[count]).classes("instruction")
    for name, scale, first in (("Horizontal", state.x, 1), ("Vertical", state.y, 3)):
        _scale(workspace, name, scale, first)
    forward("Go on to the curve", lambda: workspace.do(_settle_axes, state)).set_enabled(count == 4)
    if count:
        secondary("Set the marks again", lambda: workspace.do(state.mark, Marks()))


def _scale(workspace: Workspace, name: str, scale: Scale, first: int) -> None:
    scale_choices(workspace, scale, f"{name} axis").set_enabled(workspace.slot is None)
    with ui.row().classes("no-wrap gap-2 items-center"):
        _at_mark(scale, "first", first)
        _at_mark(scale, "second", first + 1)
        ui.checkbox("logarithmic").props("dense").classes("shrink-0").bind_value(scale, "log")


def _at_mark(scale: Scale, end: str, mark: int) -> None:
    def read(text: str) -> str | None:
        """Returns what is wrong with it."""
        setattr(scale, end, None)
        try:
            setattr(scale, end, typed_amount(text, "") if text.strip() else None)
        except InputError as error:
            return str(error)
        return None

    value = getattr(scale, end)
    ui.input(f"At mark {mark}", value="" if value is None else f"{value:.10g}", validation=read).props(
        f"{FIELD} hide-bottom-space"
    )


def _settle_axes(state: Tracing) -> None:
    state.scaled = bool(state.axes)


def _curve(workspace: Workspace) -> None:
    state, slot, marks = workspace.tracing, workspace.slot, workspace.tracing.marks
    ui.label("2. The curve").classes("heading")
    tools = ui.toggle({tool: tool.capitalize() for tool in TOOLS}, value=state.tool).props(
        "no-caps unelevated spread dense"
    )
    tools.classes("border").on_value_change(lambda event: workspace.do(setattr, state, "tool", event.value))
    ui.label(TOOLS[state.tool]).classes("instruction")
    earlier = f" Kept: {', '.join(level for level, _ in marks.earlier)}." if marks.earlier else ""
    errors = f" The reading error is one pixel: {' and '.join(state.errors.values())}." if state.errors else ""
    ui.label(f"{len(marks.points)} points.{errors}{earlier}").classes("quiet")
    if marks.points or marks.earlier:
        if state.levels:
            with ui.row().classes("no-wrap gap-2 items-center"):
                asked = "Its distance, if any" if state.levels == ("x",) else "Its load, as 20 kN"
                ui.input(asked).props(FIELD).bind_value(state, "level")
                secondary("Keep, trace the next", lambda: workspace.do(state.keep_curve)).classes("shrink-0")
        if slot:
            forward("Fill its slot", lambda: workspace.do(actions.fill_slot, workspace, slot))
        else:
            ui.input("Source: paper and figure").props(FIELD).bind_value(state, "source")
            ui.input("Specimen").props(FIELD).bind_value(state, "specimen")
            forward("Use as this specimen's data", lambda: workspace.start("Reading", actions.use_curve(workspace)))
        secondary("Save as CSV", lambda: workspace.do(_save, workspace))
    with ui.row().classes("no-wrap"):
        ui.button("Back to the axes", on_click=lambda: workspace.do(setattr, state, "scaled", False)).props(
            "flat no-caps"
        )
        again = ui.button("Another curve", on_click=lambda: workspace.do(state.next_specimen))
        again.props("flat no-caps").set_enabled(bool(marks.points or marks.earlier))


def _save(workspace: Workspace) -> None:
    name = workspace.slot.name if workspace.slot else workspace.tracing.specimen.strip() or "curve"
    ui.download.content(workspace.tracing.csv(), safe_name(f"{name}.csv"))
