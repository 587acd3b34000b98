"""Each record as it was understood, and the lists that settle what was not."""

from dataclasses import replace
from functools import partial
from typing import Any

from nicegui import ui

from calib.app import steps
from calib.app.overview import Chart, Overview, Understood
from calib.app.picks import MENDING, UNITS, UNUSED, Picks
from calib.app.views.headings import column_choices
from calib.app.views.parts import chart_frame, choice, footer, forward, go_to, quantity_name, side_list, unit_name
from calib.app.workspace import Workspace
from calib.data.vocabulary import QUANTITIES, STAND_INS
from calib.kinds.registry import KINDS


def view(workspace: Workspace) -> None:
    if (found := workspace.records) is None:
        forward("Read the records", partial(go_to, workspace, "Records"))
        return
    shown = next(specimen for specimen in found.specimens if specimen.name == workspace.specimen)
    if workspace.headings:
        column_choices(workspace)
    with ui.row().classes("panes"):
        items = {specimen.name: (specimen.name, _state(specimen)) for specimen in found.specimens}
        side_list(items, shown.name, lambda name: workspace.do(setattr, workspace, "specimen", name))
        with ui.column().classes("scrolling"):
            _specimen(workspace, found, shown)
    with footer():
        if found.faulty:
            ui.label(f"{found.faulty[0].name} cannot be read yet.").classes("quiet")
            forward("Back to the specimens", partial(go_to, workspace, "Specimens"))
        else:
            forward("Choose a law", partial(go_to, workspace, "Law"))


def _state(specimen: Understood) -> str:
    if specimen.fault or specimen.warnings:
        return "⚠ cannot be read yet" if specimen.fault else "⚠ has a warning"
    if not (specimen.charts or specimen.lines):
        return "no data"
    return "mended" if any(chart.raw for chart in specimen.charts) else "as it stands"


def _specimen(workspace: Workspace, found: Overview, specimen: Understood) -> None:
    if specimen.fault:
        ui.label(workspace.spoken(specimen.fault)).classes("fault")
    for warning in (*found.warnings, *specimen.warnings):
        ui.label(workspace.spoken(warning)).classes("warning")
    with ui.grid(columns=min(len(specimen.charts), 2) or 1):
        for chart in specimen.charts:
            _chart(specimen.name, chart)
    for line in specimen.lines:
        ui.label(workspace.spoken(line))
    if specimen.notes:
        ui.label(" ".join(map(workspace.spoken, specimen.notes))).classes("quiet")
    for index, record in specimen.records.items():
        name = workspace.spoken(record.place)
        heading = f"Choose what the columns of {name} are" if specimen.fault else f"Change how {name} is read"
        is_open = bool(specimen.fault) or workspace.is_choosing_columns
        with ui.expansion(heading, value=is_open).props("dense").classes("border"):
            _columns(workspace, found, specimen, index)


def _chart(specimen: str, chart: Chart) -> None:
    raw = {"name": "as in the file", "type": "line", "showSymbol": False, "color": "#d55e00", "data": chart.raw}
    used = {
        "name": f"as used ({chart.origin})",
        "type": "scatter",
        "symbolSize": 5,
        "color": "#0b4f8a",
        "data": chart.used,
    }
    series = ([raw | {"lineStyle": {"width": 1}}] if chart.raw else []) + [used | {"z": 5}]
    with ui.column().classes("gap-0 items-stretch min-w-0"):
        ui.label(f"{specimen}: {chart.title}").classes("font-bold truncate")
        ui.echart(chart_frame(chart.axes, series)).classes("h-80")


def _columns(workspace: Workspace, found: Overview, specimen: Understood, index: int) -> None:
    """Each choice enters the study at once, and the records are read again."""
    record = specimen.records[index]
    picks = Picks.of(workspace.plan.specimen(specimen.name)["data"][index], record)

    def change(name: str, value: Any) -> None:
        workspace.start("Reading", steps.pick_columns(workspace, found, record, replace(picks, **{name: value})))

    def change_column(at: int, name: str, value: Any) -> None:
        change("columns", [replace(pick, **{name: value}) if i == at else pick for i, pick in enumerate(picks.columns)])

    known = KINDS[specimen.kind].quantities - {"stage"}
    possible = {name: quantity_name(name) for name in QUANTITIES if STAND_INS.get(name, name) in known}
    units = {unit: unit_name(unit) for some in UNITS.values() for unit in some}
    for at, (header, pick) in enumerate(zip(record.columns, picks.columns, strict=True)):
        with ui.row().classes("items-center gap-x-2 gap-y-1 w-full"):
            ui.label(header.name).classes("font-bold truncate w-28")
            ui.label(header.sample).classes("quiet truncate w-44")
            guess = f"By its name: {quantity_name(header.quantity).lower() if header.quantity else 'not recognised'}"
            quantities = {"": guess, UNUSED: "Not used"} | possible
            quantity = choice(quantities, pick.quantity, partial(change_column, at, "quantity")).classes("w-64")
            own_unit = {"": f"In its header: {header.unit or 'no unit'}"}
            unit = choice(own_unit | units, pick.unit, partial(change_column, at, "unit")).classes("w-48")
            quantity.props["aria-label"], unit.props["aria-label"] = f"What {header.name} is", f"Unit of {header.name}"
            reverse = ui.checkbox("reverse sign", value=pick.reverse).props("dense")
            reverse.on_value_change(lambda event, at=at: change_column(at, "reverse", event.value))
    with ui.row().classes("items-center"):
        marks = {"": "As the file shows", ".": "Point", ",": "Comma"}
        choice(marks, picks.decimal, partial(change, "decimal"), "Decimal mark").classes("w-48")
        choice(MENDING, picks.mending, partial(change, "mending"), "Mend the record").classes("w-56")
        ui.label("This holds for all records with these headers.").classes("quiet")
