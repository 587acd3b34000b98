"""The grid of specimens, for records that came without a workbook."""

from collections.abc import Callable
from functools import partial

from nicegui import events, ui

from calib.app import actions, grid
from calib.app.plan import Plan
from calib.app.views.parts import FIELD, footer, forward, unit_name
from calib.app.views.sketches import sketch_button
from calib.app.workspace import Workspace
from calib.kinds.registry import KINDS
from calib.messages import with_unit
from calib.study.sheets.specimen_sheet import ALL

HELP = (
    f"The row {ALL} fills the empty cells below it, and columns with * are needed. Paste a block from Excel into its"
    " first cell, with or without its headers. Ctrl+D fills down. A cell may hold 62,5 or 6.25 cm or 80 ± 4."
)
# One listener of each kind serves all cells, which say in their data where they are.
_CELL = "const cell = event.target, {line, key} = cell.dataset; if (!key) return;"
_TYPED = f"(event) => {{ {_CELL} emit([+line, key, cell.value]) }}"
_PASTED = f"""(event) => {{ {_CELL} const block = event.clipboardData.getData("text");
  if (/[\\t\\n]/.test(block.trim())) {{ event.preventDefault(); emit([+line, key, block]) }} }}"""
_KEY = f"""(event) => {{ {_CELL} const step = {{Enter: 1, ArrowDown: 1, ArrowUp: -1}}[event.key];
  if (step) cell.closest("table").querySelector(`[data-line="${{+line + step}}"][data-key="${{key}}"]`)?.select();
  if (event.key == "d" && (event.ctrlKey || event.metaKey)) {{ event.preventDefault(); emit([+line, key]) }} }}"""


def view(workspace: Workspace) -> None:
    plan = workspace.plan
    with ui.row().classes("items-center gap-2"):
        ui.label("Describe the specimens").classes("heading mr-4")
        for name, kind in KINDS.items():
            choose = partial(workspace.do, setattr, plan, "kind", name)
            sketch_button(kind.form.title, kind.form.sketch, name == plan.kind, choose)
    ui.label(f"{HELP} {KINDS[plan.kind].form.hint}").classes("quiet")
    with ui.element().classes("sheet"):
        table = ui.element("table")
    mistakes = ui.label().classes("fault").props("role=alert")
    _grid(workspace, table, mistakes)
    with footer():
        rare = {key: grid.heading(plan, key) for key in grid.possible(plan) if key not in grid.columns(plan)}
        more = ui.select(rare, label="Add a column").props(f"{FIELD} options-dense").classes("w-56")
        more.on_value_change(lambda event: workspace.do(plan.columns.append, event.value))
        factor = ui.input("Or a factor, such as corrosion").props(FIELD).classes("w-56")
        factor.on("change", lambda: workspace.do(grid.add_factor, plan, factor.value))
        ui.label("Records of one name are one specimen. Specimens of one group share a law.").classes("quiet grow")
        forward("Show the records", lambda: workspace.start("Reading", actions.read_records(workspace)))


def _grid(workspace: Workspace, table: ui.element, mistakes: ui.label) -> None:
    plan, boxes, wrong = workspace.plan, dict[tuple[int, str], ui.element](), dict[tuple[int, str], str]()
    keys, lines = grid.columns(plan), grid.lines(plan)

    def check(line: int, key: str) -> None:
        fault = grid.mistake(plan, key, lines[line].get(key, ""))
        wrong[line, key] = fault and f"{lines[line].get('name', ALL)}, {grid.heading(plan, key).lower()}: {fault}"
        if fault or "title" in boxes[line, key].props:
            boxes[line, key].props.update({"title": fault, "aria-invalid": str(bool(fault)).lower()})
        mistakes.text = next(filter(None, wrong.values()), "")
        mistakes.visible = bool(mistakes.text)

    def typed(event: events.GenericEventArguments) -> None:
        line, key, text = event.args
        lines[line][key] = text
        check(line, key)
        for below in range(1, len(lines)) if not line else ():
            boxes[below, key].props["placeholder"] = text

    def change(action: Callable[..., None], event: events.GenericEventArguments) -> None:
        workspace.do(action, plan, *event.args)

    table.on("input", typed, js_handler=_TYPED)
    table.on("paste", partial(change, grid.paste), js_handler=_PASTED)
    table.on("keydown", partial(change, grid.fill_down), js_handler=_KEY)
    with table:
        _header(plan, keys)
        for line, cells in enumerate(lines):
            with ui.element("tr").classes("record" if line else "all"):
                for key in keys:
                    with ui.element("td"):
                        if line or key != "name":
                            boxes[line, key] = _box(plan, line, key, cells)
                            check(line, key)
                        else:
                            ui.label(ALL)
                with ui.element("td"), ui.row().classes("no-wrap items-center gap-1"):
                    if line:
                        _record(workspace, line - 1)


def _header(plan: Plan, keys: list[str]) -> None:
    kind = KINDS[plan.kind]
    with ui.element("tr"):
        for key in keys:
            with ui.element("th"):
                if (about := kind.numbers.get(key)) is None:
                    ui.label(grid.heading(plan, key))
                    continue
                heading = with_unit(grid.heading(plan, key), about.unit and unit_name(about.unit))
                ui.label(f"{heading}\N{NO-BREAK SPACE}*" if kind.needs(key) else heading).tooltip(about.meaning)
                tick = ui.checkbox("assumed", value=plan.assumed.get(key, False)).props("dense size=xs")
                tick.classes("quiet").on_value_change(lambda event, key=key: plan.assumed.update({key: event.value}))
        with ui.element("th"):
            ui.label("Record")


def _box(plan: Plan, line: int, key: str, cells: dict[str, str]) -> ui.element:
    box = ui.element("input")
    box.props.update({"data-line": line, "data-key": key, "aria-label": grid.heading(plan, key)})
    # With `value`, each update of the page would undo what is being typed.
    box.props.update(defaultValue=cells.get(key, ""), placeholder=plan.shared.get(key, "") if line else "")
    return box


def _record(workspace: Workspace, index: int) -> None:
    file, sheet, part = workspace.plan.rows[index].record
    ui.label(", ".join(filter(None, (file.name, sheet, part)))).classes("quiet truncate grow max-w-48")
    remove = ui.button(icon="close", on_click=lambda: workspace.do(workspace.plan.rows.pop, index))
    remove.props('flat dense round size=sm aria-label="Remove this record"')
