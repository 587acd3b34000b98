"""The validation report's pages, from their templates, with escaping on."""

from typing import Any

import jinja2
import pandas as pd

from calib.report.style import Plot
from calib.report.table import Grid, Table


def grid(frame: pd.DataFrame) -> Grid:
    return Table.of_frame(frame).as_text()


def shown_from(plot: Plot, source: str) -> dict[str, Any]:
    width = round(plot.figure.get_figwidth() * 130)
    return {"name": plot.name, "caption": plot.caption, "source": source, "width": width}


def render(template: str, **context: Any) -> bytes:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("calib.report"),
        autoescape=jinja2.select_autoescape(),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"grid": grid}
    environment.globals |= {"capitalised": str.title}
    return environment.get_template(template).render(context).encode()
