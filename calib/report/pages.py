"""Rendering the templates, with escaping on."""

import base64
from collections.abc import Mapping
from typing import Any

import jinja2
import pandas as pd

from calib.mechanics.kernels.compiler import CACHE
from calib.messages import Message, joined, on_page
from calib.report.style import Plot
from calib.report.text import number


def grid(table: pd.DataFrame) -> dict[str, Any]:
    table = table.reset_index() if table.index.name else table
    numeric = [
        any(isinstance(v, int | float) and not isinstance(v, bool) for v in table[c].dropna().tolist()) for c in table
    ]
    return {
        "header": list(table),
        "numeric": numeric,
        "rows": [list(map(number, row)) for row in table.astype(object).to_numpy()],
    }


def embedded(plot: Plot, files: dict[str, bytes]) -> dict[str, Any]:
    """What a page needs to show a plot without its files."""
    return shown_from(plot, f"data:image/png;base64,{base64.b64encode(files[plot.path('png')]).decode()}")


def shown_from(plot: Plot, source: str) -> dict[str, Any]:
    width = round(plot.figure.get_figwidth() * 130)
    return {"name": plot.name, "caption": plot.caption, "source": source, "width": width}


def render(template: str, on_the_page: Mapping[str, str] | None = None, **context: Any) -> bytes:
    """With `on_the_page`, it is worded for a reader who never sees a study's keys. That maps headers to their words."""

    def worded(item: Any) -> Any:
        if on_the_page is None or not isinstance(item, str):
            return item
        return on_page(item) if isinstance(item, Message) else on_the_page.get(item, item)

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("calib.report"),
        bytecode_cache=jinja2.FileSystemBytecodeCache(CACHE, "page-%s.cache") if CACHE else None,
        finalize=worded,
        autoescape=jinja2.select_autoescape(),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"number": number, "grid": grid, "sentences": joined}
    return environment.get_template(template).render(context, for_page=on_the_page is not None).encode()
