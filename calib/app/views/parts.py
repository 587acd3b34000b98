"""Pieces that several views share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from nicegui import events, ui

from calib.app import actions, running, steps
from calib.app.digitizer.figures import PLOTTED, Scale
from calib.app.guard import MAX_DROP_BYTES, MAX_DROP_FILES, TOO_MUCH
from calib.app.plan import safe_name
from calib.app.workspace import Workspace
from calib.errors import InputError
from calib.messages import title

_ZONE = """<div class="column flex-center full-width cursor-pointer relative-position q-pa-md text-center">
<q-icon name="upload_file" size="44px"/><div class="text-h6">{{ props.label }}</div><div>or click to choose</div>
<q-uploader-add-trigger/></div>"""
FIELD = "dense outlined"


def go_to(workspace: Workspace, step: str) -> None:
    workspace.start("Solving the model" if step == "Law" else "Reading", steps.show(workspace, step))


def quantity_name(key: str) -> str:
    return "Slip (loaded end, or local)" if key == "slip" else title(key)


async def saved(workspace: Workspace, uploads: list[Any]) -> list[Path]:
    folder = workspace.new_folder()
    paths = [folder / safe_name(file.name) for file in uploads]
    for file, path in zip(uploads, paths, strict=True):
        await file.save(path)
    return sorted(paths)


def drop_zone(workspace: Workspace, invitation: str) -> ui.upload:
    async def keep(uploads: list[Any]) -> None:
        await actions.drop(workspace, await saved(workspace, uploads))

    def dropped(event: events.MultiUploadEventArguments) -> None:
        workspace.start("Reading", keep(event.files))

    def refuse() -> None:
        raise InputError(TOO_MUCH)

    zone = ui.upload(multiple=True, auto_upload=True, on_multi_upload=dropped).classes("drop")
    # All or none: a campaign that lacks some of its records would not be noticed.
    within = f"files.length <= {MAX_DROP_FILES} && files.reduce((sum, file) => sum + file.size, 0) <= {MAX_DROP_BYTES}"
    zone.props[":filter"] = f"files => {within} ? files : []"
    zone.add_slot("header", _ZONE.replace("{{ props.label }}", invitation))
    return zone.on_rejected(lambda: workspace.do(refuse))


def forward(text: str, action: Callable[[], Any]) -> ui.button:
    """The one obvious next action."""
    return ui.button(text, on_click=action).props("unelevated no-caps").classes("next px-6")


def secondary(text: str, action: Callable[[], Any]) -> ui.button:
    """Any other action."""
    return ui.button(text, on_click=action).props("outline no-caps")


def link(workspace: Workspace, text: str, file: Path) -> ui.button:
    button = ui.button(text, icon="download").props("no-caps unelevated")
    button.props.update(href=workspace.url(file), download=file.name)
    return button


@contextmanager
def footer() -> Iterator[None]:
    with ui.row().classes("items-center justify-end gap-2"):
        yield


def choice(options: dict[Any, str], value: Any, chosen: Callable[[Any], object], label: str | None = None) -> ui.select:
    """A value that is not among the options is offered too, so that the list never shows another."""
    options = options if value is None or value in options else options | {value: str(value)}
    select = ui.select(options, label=label, value=value).props(f"{FIELD} options-dense")
    return select.on_value_change(lambda event: chosen(event.value))


def side_list(items: dict[str, tuple[str, str]], chosen: str, choose: Callable[[str], None]) -> None:
    """`items` has a text and a remark for each key."""
    with ui.list().props("dense separator").classes("side-list shrink-0 overflow-auto"):
        for key, (text, remark) in items.items():
            item = ui.item(on_click=lambda key=key: choose(key)).classes("bg-blue-1" if key == chosen else "")
            with item, ui.item_section().classes("py-1"):
                ui.item_label(text).style("overflow-wrap: anywhere")
                ui.item_label(remark).props("caption")


def unit_name(unit: str) -> str:
    return {"-": "no unit"}.get(unit) or unit.replace("um", "µm").replace("^2", "²")


def chart_frame(axes: tuple[str, str], series: list[dict[str, Any]]) -> dict[str, Any]:
    x, y = ({"type": "value", "name": name, "nameLocation": "middle", "nameGap": 32} for name in axes)
    frame = {"grid": {"left": 56, "right": 16, "top": 30, "bottom": 48}, "legend": {"top": 0}, "animation": False}
    return {"xAxis": x, "yAxis": y, "series": series} | frame


def save_workbook(workspace: Workspace) -> None:
    client = ui.context.client

    async def hand_over() -> None:
        client.download(await workspace.compute(running.workbook, workspace.plan), "study.xlsx")

    secondary("Save as a workbook", lambda: workspace.start("Writing the workbook", hand_over()))


def scale_choices(scale: Scale, name: str, changed: Callable[[Scale], None]) -> ui.select:
    """The lists of an axis's or a column's quantity and unit. Returns the first."""

    def chosen() -> None:
        new = replace(scale, quantity=quantity.value, basis="chosen")
        changed(replace(new, unit=unit.value if unit.value in new.units else new.units[0]))

    with ui.row().classes("no-wrap gap-2"):
        quantity = ui.select({key: quantity_name(key) for key in PLOTTED}, label=name, value=scale.quantity).classes(
            "grow"
        )
        unit = ui.select({one: unit_name(one) for one in scale.units}, label="Unit", value=scale.unit).classes("w-28")
    for select in (quantity, unit):
        select.props(f"{FIELD} options-dense").on_value_change(chosen)
    return quantity
