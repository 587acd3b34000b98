"""The papers' campaigns, and the curves that each of them lacks."""

from nicegui import ui

from calib.app import actions
from calib.app.digitizer import slots as slot_files
from calib.app.digitizer.actions import aim_at, redraw
from calib.app.views.parts import drop_zone, footer, forward, link, secondary, side_list, unit_name
from calib.app.workspace import Workspace
from calib.messages import title
from calib.study.loading import descriptions, own_curves
from calib.study.schema import Missing


def view(workspace: Workspace) -> None:
    campaigns = {name: document for name, document in descriptions().items() if document.missing}
    filled = {file.stem for file in own_curves().glob("*.csv")}
    workspace.campaign = workspace.campaign or next(iter(campaigns))
    slots = campaigns[workspace.campaign].missing
    done = [slot for slot in slots if slot.name in filled]
    with ui.row().classes("panes"):
        items = {
            name: (
                one.about.title,
                f"{sum(slot.name in filled for slot in one.missing)} of {len(one.missing)} digitized",
            )
            for name, one in campaigns.items()
        }
        side_list(items, workspace.campaign, lambda name: workspace.do(_choose, workspace, name))
        with ui.column().classes("scrolling"):
            ui.label(campaigns[workspace.campaign].about.title).classes("heading")
            if workspace.redrawn:
                _figures(workspace)
                return
            text = f"These curves are published only as figures. Those that you digitize are kept in {own_curves()}."
            ui.label(text).classes("quiet")
            if any(slot.paper not in workspace.papers for slot in slots if slot not in done):
                drop_zone(workspace, "Drop the paper's PDF, to be led to its figures")
            at_hand = [slot for slot in slots if slot not in done and slot.paper in workspace.papers]
            for slot in sorted(slots, key=lambda slot: slot not in done):
                _slot(workspace, slot, slot in done, first=slot is (at_hand or done or slots)[0])


def _choose(workspace: Workspace, name: str) -> None:
    workspace.campaign, workspace.redrawn = name, []


def _slot(workspace: Workspace, slot: Missing, done: bool, first: bool) -> None:
    axes = " against ".join(f"{title(name).lower()} [{unit_name(unit)}]" for name, unit in (slot.y, slot.x))
    main = forward if first else secondary
    with ui.row().classes("items-center justify-end border-t pt-2 gap-2 slot"):
        with ui.column().classes("gap-0").style("flex: 1 1 18rem"):
            ui.label(f"Specimen {slot.specimen}: {axes}" + (" (digitized)" if done else ""))
            page = workspace.papers[slot.paper].pages[slot.figure] if slot.paper in workspace.papers else None
            where = f", on page {page} of your PDF" if page else ""
            ui.label(f"{slot.paper}, {slot.figure}{where}. {slot.note}").classes("quiet")
        with ui.row().classes("gap-2"):
            digitize = secondary if done else main
            digitize("Again" if done else "Digitize", lambda: workspace.start("Opening", aim_at(workspace, slot)))
            if done:
                link(workspace, "CSV", slot_files.file_of(slot)).props("outline")
                secondary("Empty it", lambda: workspace.do(slot_files.empty, slot))
                secondary("Redraw the figure", lambda: workspace.start("Drawing", redraw(workspace)))
                waiting = "Fitting, and drawing the report"
                main("Fit", lambda: workspace.start(waiting, actions.fit_slot(workspace, slot)))


def _figures(workspace: Workspace) -> None:
    for figure in workspace.redrawn:
        image = ui.element("img").classes("self-start max-w-full").style("max-height: 27rem")
        image.props.update(src=workspace.url(figure.png), alt=figure.caption)
        ui.label(figure.caption).classes("quiet")
        with footer():
            secondary("Back to the curves", lambda: workspace.do(workspace.redrawn.clear))
            link(workspace, "Download as PDF", figure.pdf).classes("next")
