"""Each record as it was understood, and the lists that settle what was not."""

from nicegui import ui

from calib.app import actions
from calib.app.overview import Chart, Understood
from calib.app.picks import MENDING, UNITS, UNUSED, Headers, Picks
from calib.app.views.headings import column_choices
from calib.app.views.parts import chart_frame, choice, footer, forward, secondary, side_list, unit_name
from calib.app.workspace import Workspace
from calib.data.vocabulary import QUANTITIES, STAND_INS
from calib.kinds.registry import KINDS
from calib.messages import title


def view(workspace: Workspace) -> None:
    found = workspace.overview
    shown = next(specimen for specimen in found.specimens if specimen.name == workspace.specimen)
    if workspace.headings:
        column_choices(workspace)
    with ui.row().classes("panes"):
        items = {specimen.name: (specimen.name, _state(specimen)) for specimen in found.specimens}
        side_list(items, shown.name, lambda name: workspace.do(setattr, workspace, "specimen", name))
        with ui.column().classes("scrolling"):
            _specimen(workspace, shown)
    with footer():
        if shown.fault and shown.records:
            forward("Read again", lambda: _read_again(workspace))
        elif found.faulty:
            ui.label(f"{found.faulty[0].name} cannot be read yet.").classes("quiet")
            forward("Back to the files", lambda: workspace.do(setattr, workspace, "step", "Data"))
        else:
            forward("Choose a law", lambda: _go_on(workspace))


def _state(specimen: Understood) -> str:
    if specimen.fault or specimen.warnings:
        return "⚠ cannot be read yet" if specimen.fault else "⚠ has a warning"
    if not (specimen.charts or specimen.lines):
        return "no data"
    return "mended" if any(chart.raw for chart in specimen.charts) else "as it stands"


def _specimen(workspace: Workspace, specimen: Understood) -> None:
    if specimen.fault:
        ui.label(workspace.spoken(specimen.fault)).classes("fault")
    for warning in (*workspace.overview.warnings, *specimen.warnings):
        ui.label(workspace.spoken(warning)).classes("warning")
    with ui.grid(columns=min(len(specimen.charts), 2) or 1):
        for chart in specimen.charts:
            _chart(specimen.name, chart)
    for line in specimen.lines:
        ui.label(workspace.spoken(line))
    if specimen.notes:
        ui.label(" ".join(map(workspace.spoken, specimen.notes))).classes("quiet")
    for record in specimen.records:
        name = workspace.spoken(record.place)
        heading = f"Choose what the columns of {name} are" if specimen.fault else f"Change how {name} is read"
        with ui.expansion(heading, value=bool(specimen.fault)).props("dense").classes("border"):
            _columns(workspace, record, specimen.kind)
            if not specimen.fault:
                secondary("Read again", lambda: _read_again(workspace))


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


def _columns(workspace: Workspace, record: Headers, kind: str) -> None:
    picks = workspace.picks.setdefault(record.layout, Picks.none(record.layout))
    known = KINDS[kind].quantities if kind in KINDS else QUANTITIES.keys()
    possible = {name: title(name) for name in QUANTITIES if STAND_INS.get(name, name) in known and name != "stage"}
    units = {unit: unit_name(unit) for some in UNITS.values() for unit in some}
    with ui.grid(columns="auto auto 19rem 13rem auto").classes("items-center gap-y-1 w-full"):
        for header, pick in zip(record.columns, picks.columns, strict=True):
            ui.label(header.name).classes("font-bold truncate")
            ui.label(header.sample).classes("quiet truncate")
            guess = f"By its name: {title(header.quantity).lower() if header.quantity else 'not recognised'}"
            quantity = choice({"": guess, UNUSED: "Not used"} | possible, pick, "quantity")
            unit = choice({"": f"In its header: {header.unit or 'no unit'}"} | units, pick, "unit")
            quantity.props["aria-label"], unit.props["aria-label"] = f"What {header.name} is", f"Unit of {header.name}"
            ui.checkbox("reverse sign").props("dense").bind_value(pick, "reverse")
    with ui.row().classes("items-center"):
        choice({"": "As the file shows", ".": "Point", ",": "Comma"}, picks, "decimal", "Decimal mark").classes("w-48")
        choice(MENDING, picks, "mending", "Mend the record").classes("w-56")
        ui.label("This holds for all records with these headers.").classes("quiet")


def _read_again(workspace: Workspace) -> None:
    workspace.start("Reading", actions.read_records(workspace))


def _go_on(workspace: Workspace) -> None:
    """A choice that was made in a list is shown before it is fitted."""
    if workspace.picked == workspace.plan.picks:
        actions.go_to(workspace, "Law")
    else:
        _read_again(workspace)
