"""Rendering the templates, with escaping on."""

import base64
import math
from typing import Any

import jinja2
import pandas as pd

from calib.report.style import Plot


def number(value: Any) -> Any:
    """Four significant figures; nothing for a missing value."""
    if isinstance(value, bool) or type(value).__name__ == "bool":
        return "yes" if value else "no"
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float):
        return f"{value:.0f}" if 1e4 <= abs(value) < 1e7 else f"{value:.4g}"
    return value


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
    """Add a plot's files to these, and return what a page needs to show it without them."""
    files |= plot.files()
    return shown_from(plot, f"data:image/png;base64,{base64.b64encode(files[plot.path('png')]).decode()}")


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
    environment.filters |= {"number": number, "grid": grid}
    return environment.get_template(template).render(context).encode()
