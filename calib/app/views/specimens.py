"""The grid of specimens."""

from collections.abc import Callable
from functools import partial

from nicegui import events, ui

from calib.app import grid, intake, pasting
from calib.app.picks import UNUSED
from calib.app.plan import Plan
from calib.app.views.parts import FIELD, choice, footer, forward, go_to, unit_name
from calib.app.views.sketches import sketch_button
from calib.app.workspace import Workspace
from calib.kinds.registry import KINDS
from calib.messages import with_unit
from calib.study.sheets.specimen_sheet import ALL

HELP = (
    f"The row {ALL} fills the empty cells below it, and columns with * are needed. Paste a block from Excel into its"
    " first cell, with or without its headers. Ctrl+D fills down. A cell may hold 62,5 or 6.25 cm or 80 ± 4, or"
    " the word fit."
)
# One listener of each kind serves all cells, which say in their data where they are.
_CELL = "const cell = event.target, {line, key} = cell.dataset; if (!key) return;"
_TYPED = f"(event) => {{ {_CELL} emit([+line, key, cell.value]) }}"
_PASTED = f"""(event) => {{ {_CELL} const block = event.clipboardData.getData("text");
  if (/[\\t\\n]/.test(block.trim())) {{ event.preventDefault(); emit([+line, key, block.slice(0, 2e5)]) }} }}"""
_KEY = f"""(event) => {{ {_CELL} const step = {{Enter: 1, ArrowDown: 1, ArrowUp: -1}}[event.key];
  if (step) cell.closest("table").querySelector(`[data-line="${{+line + step}}"][data-key="${{key}}"]`)?.select();
  if (event.key == "d" && (event.ctrlKey || event.metaKey)) {{ event.preventDefault(); emit([+line, key]) }} }}"""


def view(workspace: Workspace) -> None:
    plan = workspace.plan
    with ui.row().classes("items-center gap-2"):
        ui.label("Describe the specimens").classes("heading mr-4")
        for name, kind in KINDS.items():
            choose = partial(workspace.do, intake.set_kind, plan.document, name)
            sketch_button(kind.form.title, kind.form.sketch, kind in plan.kinds, choose)
    ui.label(f"{HELP} {plan.kinds[0].form.hint}").classes("quiet")
    for column in workspace.unplaced:
        _unplaced(workspace, column)
    with ui.element().classes("sheet"):
        table = ui.element("table")
    mistakes = ui.label().classes("fault").props("role=alert")
    _grid(workspace, table, mistakes)
    with footer():
        shown = grid.columns(plan)
        rare = {key: grid.heading(plan, key) for key in grid.possible(plan) if key not in shown}
        choice(rare, None, partial(workspace.do, plan.columns.append), "Add a column").classes("w-48")
        factor = ui.input("Or a factor, such as corrosion").props(FIELD).classes("w-56")
        factor.on("change", lambda: workspace.do(lambda: plan.columns.append(grid.factor_called(plan, factor.value))))
        ui.label("Rows of one name become one specimen. A group shares a law.").classes("quiet flex-1 wide-only")
        forward("Show the records", partial(go_to, workspace, "Records"))


def _unplaced(workspace: Workspace, column: pasting.Column) -> None:
    plan = workspace.plan

    def place(key: str) -> None:
        if key != UNUSED:
            workspace.edit(pasting.place, column, key or grid.factor_called(plan, column.heading))
        workspace.unplaced.remove(column)

    options = {"": "A factor that the law may follow", UNUSED: "Not needed"}
    options |= {key: grid.heading(plan, key) for key in grid.possible(plan) if key != "name"}
    with ui.row().classes("warning items-center"):
        ui.label(f"The column '{column.heading}' has not been pasted, since its heading is not known.")
        choice(options, None, partial(workspace.do, place), f"{column.heading} is").classes("w-64")


def _grid(workspace: Workspace, table: ui.element, mistakes: ui.label) -> None:
    plan, boxes, wrong = workspace.plan, dict[tuple[int, str], ui.element](), dict[tuple[int, str], str]()
    keys, final = grid.columns(plan), grid.final_values(plan)

    def check(line: int, key: str) -> None:
        fault = grid.mistake(plan, line, key)
        wrong[line, key] = fault and f"{[ALL, *plan.names][line]}, {grid.heading(plan, key).lower()}: {fault}"
        if fault or "title" in boxes[line, key].props:
            boxes[line, key].props.update({"title": fault, "aria-invalid": str(bool(fault)).lower()})

    def say_the_first_mistake() -> None:
        mistakes.text = next(filter(None, wrong.values()), "")
        mistakes.visible = bool(mistakes.text)

    def is_anothers_name(line: int, key: str, text: str) -> bool:
        return key == "name" and text.strip() in plan.names and plan.names.index(text.strip()) != line - 1

    def typed(event: events.GenericEventArguments) -> None:
        """Another specimen's name may be on the way to a longer one, and so waits until the cell is left."""
        line, key, text = event.args
        if not is_anothers_name(line, key, text):
            grid.write(plan, line, key, text)
            check(line, key)
            say_the_first_mistake()
        for below in range(1, len(plan.names) + 1) if not line else ():
            boxes[below, key].props["placeholder"] = text

    def left(event: events.GenericEventArguments) -> None:
        if is_anothers_name(*event.args):
            workspace.do(workspace.edit, grid.write, *event.args)

    def paste(draft: Plan, line: int, key: str, block: str) -> None:
        workspace.unplaced = pasting.paste_block(draft, line, key, block)

    table.on("input", typed, js_handler=_TYPED)
    table.on("change", left, js_handler=_TYPED)
    table.on("paste", lambda event: workspace.do(workspace.edit, paste, *event.args), js_handler=_PASTED)
    table.on("keydown", lambda event: workspace.do(workspace.edit, grid.fill_down, *event.args), js_handler=_KEY)
    with table:
        _header(workspace, keys)
        for line in range(len(plan.names) + 1):
            with ui.element("tr").classes("record" if line else "all"):
                for key in keys:
                    with ui.element("td"):
                        if line or key not in ("name", *final):
                            boxes[line, key] = _box(plan, line, key)
                            check(line, key)
                        elif key == "name":
                            ui.label(ALL)
                with ui.element("td"), ui.row().classes("no-wrap items-center gap-1"):
                    if line:
                        _records(workspace, line)
    say_the_first_mistake()


def _header(workspace: Workspace, keys: list[str]) -> None:
    plan = workspace.plan
    possible = grid.possible(plan)
    with ui.element("tr"):
        for key in keys:
            with ui.element("th"):
                if (about := grid.number(plan, key)) is None:
                    ui.label(grid.heading(plan, key))
                else:
                    heading = with_unit(grid.heading(plan, key), about.unit and unit_name(about.unit))
                    is_needed = any(key in kind.keys and kind.needs(key) for kind in plan.kinds)
                    ui.label(f"{heading}\N{NO-BREAK SPACE}*" if is_needed else heading).tooltip(about.meaning)
                    tick = ui.checkbox("assumed", value=grid.is_assumed(plan, key)).props("dense size=xs")
                    tick.classes("quiet").on_value_change(lambda event, key=key: grid.assume(plan, key, event.value))
                if key not in possible:
                    _cross("Clear this column", partial(workspace.do, workspace.edit, grid.clear, key))
        with ui.element("th"):
            ui.label("Records")


def _box(plan: Plan, line: int, key: str) -> ui.element:
    box = ui.element("input")
    box.props.update({"data-line": line, "data-key": key, "aria-label": grid.heading(plan, key)})
    # With `value`, each update of the page would undo what is being typed.
    box.props.update(defaultValue=grid.cell(plan, line, key), placeholder=grid.cell(plan, 0, key) if line else "")
    return box


def _records(workspace: Workspace, line: int) -> None:
    entries = workspace.plan.specimens[line - 1]["data"]
    remove = partial(workspace.do, workspace.edit, grid.remove, line)
    for index, entry in enumerate(entries):
        where = ", ".join(str(entry[key]) for key in ("file", "sheet", "specimen") if entry.get(key))
        ui.label(where).classes("quiet truncate max-w-48")
        if entries[1:]:
            _cross("Remove this record", partial(remove, index))
    ui.space()
    _cross("Remove this specimen", remove, "delete")


def _cross(meaning: str, action: Callable[[], object], icon: str = "close") -> None:
    button = ui.button(icon=icon, on_click=lambda: action()).props("flat dense round size=sm")
    button.props.update({"aria-label": meaning, "title": meaning})
