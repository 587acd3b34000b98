"""The lists that say which column of a table of peaks is which."""

from nicegui import ui

from calib.app import actions
from calib.app.views.parts import FIELD
from calib.app.workspace import Workspace
from calib.messages import title

KEYS = ("group", "bar_diameter", "bond_length", "peak_force", "bond_strength", "fc", "cover")


def column_choices(workspace: Workspace) -> None:
    named = workspace.plan.headings
    by_their_names = {key: heading for heading, key in workspace.headings.items() if heading not in named.values()}
    options = {"": "none", **{heading: heading for heading in workspace.headings}}
    with ui.row().classes("items-center gap-2"):
        ui.label("The table's columns:").tooltip("A change here reads the table anew, without your edits to its cells.")
        for key in KEYS:
            chosen = named.get(key) or by_their_names.get(key, "")
            select = ui.select(options, value=chosen, label=title(key)).props(f"{FIELD} options-dense").classes("w-36")
            select.on_value_change(
                lambda event, key=key: workspace.start("Reading", actions.name_column(workspace, key, event.value))
            )
