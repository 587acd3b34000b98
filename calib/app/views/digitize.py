"""The digitizer: the figure on the left, and beside it the next thing to do."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from nicegui import ui

from calib.app import actions
from calib.app.digitizer import saved_figure
from calib.app.digitizer.actions import fill_slot, open_figure, show, trace
from calib.app.digitizer.figures import Scale
from calib.app.digitizer.tracing import FigureWork, Tracing, as_csv
from calib.app.plan import safe_name
from calib.app.views.canvas import canvas
from calib.app.views.parts import FIELD, chart_frame, drop_zone, forward, scale_choices, secondary, unit_name
from calib.app.workspace import Workspace
from calib.data.figure.ink import Point
from calib.data.figure.picture import MAX_PAGES, MAX_PIXELS
from calib.data.figure.raster import Box
from calib.errors import InputError
from calib.messages import title, with_unit
from calib.study.schema import Missing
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
BASES = {"assumed": " (assumed: check it against the figure)", "title": " (guessed from its title)", "chosen": ""}
MOST_SHOWN = 500  # points of each curve in the preview


def view(workspace: Workspace) -> None:
    tracing, slot = workspace.tracing, workspace.slot
    if slot:
        with ui.row().classes("items-center no-wrap"):
            ui.label(f"Specimen {slot.specimen} in {slot.paper}, {slot.figure}").classes("font-bold grow")
            _flat("Digitize something else", lambda: workspace.do(setattr, workspace, "slot", None))
    if tracing is None:
        _invitation(workspace)
        return
    with ui.row().classes("panes"):
        with ui.column().classes("grow min-w-0 no-wrap items-stretch gap-1"):
            _toolbar(workspace, tracing)
            with ui.element().classes("grow relative"), ui.element().classes("absolute inset-0 flex"):
                canvas(tracing, workspace.url(tracing.page.png), partial(_gesture, workspace, tracing))
        with ui.column().classes("scrolling side"):
            _drawn(workspace, tracing)
            (_curve if tracing.work.scaled else _axes)(workspace, tracing)


def _flat(text: str, action: Callable[[], object]) -> ui.button:
    return ui.button(text, on_click=action).props("flat dense no-caps").classes("shrink-0 px-2")


def _invitation(workspace: Workspace) -> None:
    ui.label("Turn a published curve into data").classes("heading")
    drop_zone(workspace, "Drop a figure").classes("grow")
    limits = f"A picture of up to {MAX_PIXELS // 10**6} million pixels, or a PDF of up to {MAX_PAGES} pages."
    ui.label(f"{limits} Or drop a figure's saved work.").classes("quiet")
    if begun := [tracing for tracing in reversed(workspace.tracings) if tracing.work.marks.ticks]:
        names = {index: f"{one.page.file.name}, page {one.page.number}" for index, one in enumerate(begun)}
        select = ui.select(names, label="Or go back to a figure").props(f"{FIELD} options-dense")
        select.on_value_change(lambda event: workspace.do(show, workspace, begun[event.value]))


def _gesture(workspace: Workspace, tracing: Tracing, click: Point | None, box: Box) -> None:
    marks = tracing.work.marks
    tool = tracing.tool if tracing.work.scaled else "ticks"
    if tool == "erase":
        workspace.do(partial(tracing.change, marks=marks.without(box)))
    elif tool == "box" and not click:
        tracing.tool = "trace"
        workspace.start("Tracing", trace(workspace, tracing, replace(marks, box=box)))
    elif not click:
        workspace.do(setattr, tracing, "view", box)
    elif tool in ("trace", "markers"):
        workspace.start("Tracing", trace(workspace, tracing, marks.clicked(click, is_a_marker=tool == "markers")))
    elif tool == "add":
        workspace.do(partial(tracing.change, marks=replace(marks, added=(*marks.added, click))))
    elif tool == "ticks":
        workspace.do(tracing.set_tick, tracing.page.snapped(click, box[2] - click[0]))


def _toolbar(workspace: Workspace, tracing: Tracing) -> None:
    page = tracing.page

    def go_to(number: int, turns: int | None = None) -> None:
        workspace.start("Opening", open_figure(workspace, page.file, number, turns))

    def save() -> None:
        ui.download.content(saved_figure.saved(tracing), f"{page.file.stem}-work.json")

    with ui.row().classes("items-center gap-x-2 gap-y-0"):
        ui.label(page.file.name).classes("truncate")
        if page.pages > 1:
            pages = ui.select({n: f"Page {n} of {page.pages}" for n in range(1, page.pages + 1)}, value=page.number)
            pages.props(f"{FIELD} options-dense aria-label=Page").on_value_change(lambda event: go_to(event.value))
        ui.space()
        _flat("Undo", lambda: workspace.do(tracing.undo)).set_enabled(bool(tracing.history))
        _flat("Zoom out", lambda: workspace.do(setattr, tracing, "view", None)).set_enabled(tracing.view is not None)
        _flat("Turn", lambda: go_to(page.number, (page.turns + 1) % 4))
        _flat("Save work", save).set_enabled(bool(tracing.work.marks.ticks))
        _flat("Another figure", lambda: workspace.do(setattr, workspace, "tracing", None))


def _drawn(workspace: Workspace, tracing: Tracing) -> None:
    """The curves that the page of a PDF holds as exact points."""
    page, slot = tracing.page, workspace.slot
    if slot and (paper := workspace.papers.get(slot.paper)) and not paper.pages[slot.figure]:
        ui.label(f"The caption of {slot.figure} was not found in the text. Choose its page yourself.").classes("quiet")
    for warning in page.warnings:
        ui.label(warning).classes("warning")
    curves = [(i, plot, *curve) for i, plot in enumerate(page.plots, 1) for curve in plot.curves]
    if not curves:
        return

    def take(index: int) -> None:
        _, plot, _, points = curves[index]
        tracing.go_on_with(tracing.work.with_curve(plot, points, settled=slot is not None))
        tracing.view = plot.surroundings

    names = {k: f"Plot {i}: {name} ({len(points)} points)" for k, (i, _, name, points) in enumerate(curves)}
    taken = tracing.work.marks.ticks, tracing.work.marks.traced
    chosen = next((k for k, (_, plot, _, points) in enumerate(curves) if (plot.ticks, points) == taken), None)
    select = ui.select(names, label="Exact curves in this PDF", value=chosen).props(f"{FIELD} options-dense")
    select.classes("mt-1").on_value_change(lambda event: workspace.do(take, event.value))
    if chosen is None:
        ui.label("Choose one of these, and no click is needed. Or mark the axes yourself.").classes("quiet")


def _axes(workspace: Workspace, tracing: Tracing) -> None:
    count = len(tracing.work.marks.ticks)
    ui.label("1. The axes").classes("heading")
    instruction = TICKS[count] if tracing.moving is None else f"Click where mark {tracing.moving + 1} belongs."
    ui.label(instruction).classes("instruction")
    _scale(workspace, tracing, "x", "Horizontal axis", 1)
    _scale(workspace, tracing, "y", "Vertical axis", 3)
    with ui.row().classes("gap-0"):
        for index in range(count):
            _flat(f"Move {index + 1}", partial(workspace.do, setattr, tracing, "moving", index))
        _flat("Swap the axes", lambda: workspace.do(tracing.go_on_with, tracing.work.swapped()))
    forward("Go on to the curve", lambda: workspace.do(_settle_axes, tracing)).set_enabled(count == 4)


def _scale(workspace: Workspace, tracing: Tracing, axis: str, name: str, first_mark: int) -> None:
    def change(**changes: Any) -> None:
        tracing.change(**{axis: replace(getattr(tracing.work, axis), **changes)})

    def chosen(new: Scale) -> None:
        workspace.do(partial(change, quantity=new.quantity, unit=new.unit, basis=new.basis))

    def at_mark(end: str, mark: int) -> None:
        def entered() -> None:
            """One that is no number leaves the mark without a value, so that an earlier one is not used unseen."""
            try:
                value, box.error = typed_amount(box.value, "") if box.value.strip() else None, None
            except InputError as error:
                value, box.error = None, str(error)
            change(**{end: value})

        value = getattr(scale, end)
        box = ui.input(f"At mark {mark}", value="" if value is None else f"{value:.10g}")
        box.props(f"{FIELD} hide-bottom-space").on("change", entered)

    scale = getattr(tracing.work, axis)
    scale_choices(scale, name, chosen).set_enabled(workspace.slot is None)
    with ui.row().classes("no-wrap gap-2 items-center"):
        at_mark("first", first_mark)
        at_mark("second", first_mark + 1)
        logarithmic = ui.checkbox("logarithmic", value=scale.log).props("dense").classes("shrink-0")
        logarithmic.on_value_change(lambda event: change(log=event.value))


def _settle_axes(tracing: Tracing) -> None:
    tracing.change(scaled=bool(tracing.work.axes))


def _curve(workspace: Workspace, tracing: Tracing) -> None:
    work, marks = tracing.work, tracing.work.marks
    ui.label("2. The curve").classes("heading")
    tools = ui.toggle({tool: tool.capitalize() for tool in TOOLS}, value=tracing.tool)
    tools.props("no-caps unelevated spread dense").classes("border")
    tools.on_value_change(lambda event: workspace.do(setattr, tracing, "tool", event.value))
    ui.label(TOOLS[tracing.tool]).classes("instruction")
    earlier = f" Kept: {', '.join(level for level, _ in marks.earlier)}." if marks.earlier else ""
    errors = f" The reading error is one pixel: {' and '.join(work.errors.values())}." if work.errors else ""
    ui.label(f"{len(marks.points)} points.{errors}{earlier}").classes("quiet")
    if work.curves:
        _preview(work)
        if work.levels:
            with ui.row().classes("no-wrap gap-2 items-center"):
                asked = "Its distance, if any" if work.levels == ("x",) else "Its load, as 20 kN"
                level = ui.input(asked, value=work.level).props(FIELD)
                level.on("change", lambda: tracing.change(level=level.value))
                secondary("Keep, trace the next", lambda: workspace.do(tracing.keep_curve)).classes("shrink-0")
        if workspace.slot:
            _to_its_slot(workspace, tracing, workspace.slot)
        else:
            ui.input("Source: paper and figure").props(FIELD).bind_value(tracing, "source")
            ui.input("Specimen").props(FIELD).bind_value(tracing, "specimen")
            use = "Use as this specimen's data"
            forward(use, lambda: workspace.start("Reading", actions.use_curve(workspace, tracing)))
        secondary("Save as CSV", lambda: workspace.do(_save, workspace, tracing))
    with ui.row().classes("no-wrap"):
        _flat("Back to the axes", lambda: workspace.do(partial(tracing.change, scaled=False)))
        _flat("Another curve", lambda: workspace.do(tracing.next_specimen)).set_enabled(bool(work.curves))


def _preview(work: FigureWork) -> None:
    """The points as they will be saved."""
    scales = work.x, work.y
    # A reading error beside zero is shown as zero.
    negligible = [0 if scale.log else abs(axis.step) for scale, axis in zip(scales, work.axes, strict=True)]
    curves = [np.where(np.abs(values) < negligible, 0, values) for _, values in work.curves]
    x, y = (with_unit(title(scale.quantity), unit_name(scale.unit)) for scale in scales)
    series = [
        {"type": "scatter", "symbolSize": 4, "data": values[:: len(values) // MOST_SHOWN + 1].tolist()}
        for values in curves
    ]
    options = chart_frame((x, y), series)
    options["grid"]["top"] = 10
    for name, scale in zip(("xAxis", "yAxis"), scales, strict=True):
        options[name] |= {"type": "log" if scale.log else "value", "splitNumber": 3}
    ui.echart(options).classes("h-40")
    columns = np.concatenate(curves).T
    with ui.column().classes("gap-0 ranges"):
        for scale, values in zip(scales, columns, strict=True):
            ends = values.min(), values.max()
            low, high = (np.format_float_positional(end, 3, fractional=False, trim="-") for end in ends)
            text = f"{title(scale.quantity)}: {low} to {high} {unit_name(scale.unit)}{BASES[scale.basis]}"
            ui.label(text).classes("quiet")


def _to_its_slot(workspace: Workspace, tracing: Tracing, slot: Missing) -> None:
    if questions := workspace.questioned.get((slot.name, tracing.work)):
        text = " ".join(map(workspace.spoken, questions))
        ui.label(f"Is this the curve of specimen {slot.specimen}, on the right axes? {text}").classes("warning")
    text = "Fill its slot anyway" if questions else "Fill its slot"
    forward(text, lambda: workspace.start("Checking", fill_slot(workspace, tracing, slot)))


def _save(workspace: Workspace, tracing: Tracing) -> None:
    name = workspace.slot.name if workspace.slot else tracing.specimen.strip() or "curve"
    ui.download.content(as_csv(tracing.work, tracing.source), safe_name(f"{name}.csv"))
