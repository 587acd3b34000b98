"""The work on a figure as one JSON file, which holds the figure too and is dropped to go on."""

import base64
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from calib.app.figures import PLOTTED, Page, Scale, page_of
from calib.app.plan import safe_name
from calib.app.tracing import Marks, Tracing
from calib.data.formats import contents
from calib.errors import InputError
from calib.files import write

START = b'{"calib_figure":'


class Saved(BaseModel):
    calib_figure: Literal[1] = 1  # the format
    page: int
    marks: Marks
    x: Scale
    y: Scale
    scaled: bool
    specimen: str
    source: str
    level: str
    name: str
    figure: str  # its file, in Base64


KEPT = ("x", "y", "scaled", "specimen", "source", "level")


def saved(state: Tracing, page: Page) -> bytes:
    figure, kept = base64.b64encode(contents(page.file)).decode(), {key: getattr(state, key) for key in KEPT}
    return (
        Saved(page=page.number, marks=state.marks, name=page.file.name, figure=figure, **kept)
        .model_dump_json()
        .encode()
    )


def reopened(file: Path, folder: Path) -> Tracing:
    """Its figure is put into the folder."""
    try:
        found = Saved.model_validate_json(contents(file))
        figure = base64.b64decode(found.figure, validate=True)
        known = all(scale.quantity in PLOTTED and scale.unit in scale.units for scale in (found.x, found.y))
    except (ValidationError, ValueError):
        known = False
    if not known or len(found.marks.ticks) not in ((4,) if found.scaled else range(5)):
        raise InputError(f"{file.name}: this saved figure is damaged, or is of a later calib. Drop the figure itself.")
    write(folder / "dropped", {safe_name(found.name): figure})
    page = page_of(folder / "dropped" / safe_name(found.name), found.page, folder / "figure.png")
    state = Tracing(page, **{key: getattr(found, key) for key in KEPT})
    state.mark(found.marks)
    return state
