"""The work on a figure as one JSON file, which holds the figure too and is dropped to go on."""

import base64
import json
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field, ValidationError

from calib.app.digitizer.figures import PLOTTED, Scale, page_of
from calib.app.digitizer.tracing import FigureWork, Marks, Tracing
from calib.app.plan import safe_name
from calib.data.formats import contents
from calib.errors import InputError
from calib.files import write

START = b'{"calib_figure":'


class Saved(BaseModel):
    calib_figure: Literal[1, 2] = 2  # the format
    page: int
    turns: int = Field(0, ge=0, le=3)
    marks: Marks
    x: Scale
    y: Scale
    scaled: bool
    specimen: str
    source: str
    slot: str = ""
    level: str
    name: str
    figure: str  # its file, in Base64


def saved(tracing: Tracing) -> bytes:
    page = tracing.page
    stored = Saved(
        page=page.number,
        turns=page.turns,
        specimen=tracing.specimen,
        source=tracing.source,
        slot=tracing.slot,
        name=page.file.name,
        figure=base64.b64encode(contents(page.file)).decode(),
        **vars(tracing.work),
    )
    return stored.model_dump_json().encode()


def _parsed(content: bytes) -> Saved:
    """Format 1 had the boxes that were erased, where format 2 has the points."""
    document = json.loads(content)
    boxes = document["marks"].pop("erased", []) if document["calib_figure"] == 1 else []
    found = Saved.model_validate(document)
    added = found.marks.added  # one that was added after a box was erased still counted
    found.marks = replace(reduce(Marks.without, boxes, found.marks), added=added)
    return found


def reopened(file: Path, folder: Path) -> Tracing:
    """Its figure is put into the folder."""
    try:
        found = _parsed(contents(file))
        figure = base64.b64decode(found.figure, validate=True)
        known = all(scale.quantity in PLOTTED and scale.unit in scale.units for scale in (found.x, found.y))
    except (ValidationError, ValueError, LookupError, TypeError, AttributeError):
        known = False
    if not known or len(found.marks.ticks) not in ((4,) if found.scaled else range(5)):
        raise InputError(f"{file.name}: this saved figure is damaged, or is of a later calib. Drop the figure itself.")
    write(folder / "dropped", {safe_name(found.name): figure})
    page = page_of(folder / "dropped" / safe_name(found.name), found.page, folder / "figure.png", found.turns)
    work = FigureWork(found.marks, found.x, found.y, found.scaled, found.level)
    return Tracing(page, work, specimen=found.specimen, source=found.source, slot=found.slot)
