"""The table of specimens, for records that came without a workbook."""

from nicegui import ui

from calib.app import actions
from calib.app.plan import Plan, Row
from calib.app.views.parts import FIELD, footer, forward, unit_name
from calib.app.workspace import Workspace
from calib.mechanics.specimen import Key
from calib.messages import title, words
from calib.study.kinds import KINDS


def view(workspace: Workspace) -> None:
    plan = workspace.plan
    kind = KINDS[plan.kind]
    about = kind.numbers
    usual = [key for key in about if key in kind.example or key in kind.also_usual]
    with ui.column().classes("scrolling"):
        with ui.row().classes("items-center"):
            ui.label("Describe the specimens").classes("heading")
            toggle = (
                ui.toggle({name: one.title for name, one in KINDS.items()}, value=plan.kind)
                .props("no-caps unelevated")
                .classes("border")
            )
            toggle.on_value_change(lambda event: workspace.do(setattr, plan, "kind", event.value))
        ui.label(f"Fields with * are needed. Give ± if you know it, and tick what was assumed. {kind.hint}").classes(
            "quiet"
        )
        _shared(plan, {key: about[key] for key in usual})
        if rare := {key: value for key, value in about.items() if key not in usual}:
            with ui.expansion("More").props("dense").classes("quiet"):
                _shared(plan, rare)
        differing = [key for key in plan.differing if key in about]
        if plan.rows[1:]:
            select = ui.select({key: title(key) for key in about}, multiple=True, value=differing)
            select.props(f'{FIELD} options-dense label="What differs between the specimens?"').classes("w-1/2")
            select.on_value_change(lambda event: workspace.do(_differ, plan, event.value))
        for row in plan.rows:
            _row(workspace, row, {key: about[key] for key in differing})
        ui.label("Records of one name belong to one specimen. Specimens of one group share a law.").classes("quiet")
    with footer():
        forward("Show the records", lambda: workspace.start("Reading", actions.read_records(workspace)))


def _differ(plan: Plan, differing: list[str]) -> None:
    for key in set(differing) - set(plan.differing):
        for row in plan.rows:
            row.values[key] = plan.shared.get(key)
    plan.differing = differing


def _shared(plan: Plan, about: dict[str, Key]) -> None:
    with ui.grid(columns=3).classes("gap-x-8 gap-y-2 w-full"):
        for name, key in about.items():
            with ui.row().classes("no-wrap items-center gap-1"):
                if name in plan.differing:
                    ui.label(f"{title(name)}: see below").classes("grow quiet")
                else:
                    _number(plan, plan.shared, name, key).classes("grow")
                sd = ui.number("±", min=0, value=plan.sds.get(name)).props(FIELD).classes("w-16 shrink-0")
                sd.tooltip(f"The standard deviation of the {words(name)}. If it is empty, a typical one is used.")
                sd.on_value_change(lambda event, name=name: plan.sds.update({name: event.value}))
                box = (
                    ui.checkbox("assumed", value=plan.assumed.get(name, False)).props("dense size=xs").classes("quiet")
                )
                box.on_value_change(lambda event, name=name: plan.assumed.update({name: event.value}))


def _number(plan: Plan, values: dict[str, float | None], name: str, key: Key) -> ui.number:
    needed = KINDS[plan.kind].needs(name)
    label = title(name) + f" [{unit_name(key.unit)}]" * bool(key.unit) + " *" * needed
    field = ui.number(label, value=values.get(name)).props(FIELD)
    field.tooltip(key.meaning)
    return field.on_value_change(lambda event: values.update({name: event.value}))


def _row(workspace: Workspace, row: Row, about: dict[str, Key]) -> None:
    plan, (file, sheet, part) = workspace.plan, row.record
    with ui.row().classes("no-wrap items-center gap-2 record"):
        ui.label(", ".join(filter(None, (file.name, sheet, part)))).classes("w-56 shrink-0 truncate")
        ui.input("Specimen").props(FIELD).classes("w-40").bind_value(row, "name")
        ui.input("Group").props(FIELD).classes("w-28").bind_value(row, "group")
        for quantity, label in KINDS[plan.kind].final_values.items():
            field = ui.number(label, min=0, value=row.final.get(quantity)).props(FIELD).classes("w-40")
            field.on_value_change(lambda event, quantity=quantity: row.final.update({quantity: event.value}))
        for name, key in about.items():
            _number(plan, row.values, name, key).classes("w-56")
        remove = ui.button(icon="close", on_click=lambda: workspace.do(plan.rows.remove, row))
        remove.props('flat dense round aria-label="Leave out"').tooltip("Leave out")
