"""How a user wants the figures: their units, width, style and labels."""

import re
from collections.abc import Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser

from calib.data import units
from calib.data.vocabulary import QUANTITIES
from calib.errors import InputError, suggest
from calib.report.notation import in_us, us_factor

WIDTHS = 60.0, 600.0  # mm


@dataclass(frozen=True)
class FigureOptions:
    us: bool = False
    width: float | None = None  # inches
    settings: dict[Any, Any] = field(default_factory=dict)  # matplotlib's
    labels: Mapping[str, str] = field(default_factory=dict)  # by quantity
    svg: bool = False

    @classmethod
    def of(
        cls,
        units: str = "si",
        width: float | str | None = None,
        style: Any = None,
        labels: Mapping[str, str] | None = None,
        svg: bool = False,
    ) -> "FigureOptions":
        if units.lower() not in ("si", "us"):
            raise InputError(f"units: there is no system '{units}'. {suggest(units, ['si', 'us'])}")
        for quantity, text in (labels or {}).items():
            if quantity not in QUANTITIES:
                raise InputError(f"labels: '{quantity}' is not a quantity. {suggest(quantity, QUANTITIES)}")
            try:
                MathTextParser("path").parse(text)
            except ValueError:
                raise InputError(
                    f"labels: the formula in {text!r} cannot be typeset. Check it, or write \\$."
                ) from None
        return cls(units.lower() == "us", _inches(width), _settings(style), labels or {}, svg)


current: ContextVar[FigureOptions] = ContextVar("look", default=FigureOptions())  # noqa: B039


def _inches(width: float | str | None) -> float | None:
    try:
        found = None if width is None else units.quantity(width, "mm")
    except ValueError as error:
        raise InputError(f"width: {error}") from None
    if found is not None and not WIDTHS[0] <= found <= WIDTHS[1]:
        raise InputError(
            f"width: {found:g} mm is not between {WIDTHS[0]:g} and {WIDTHS[1]:g} mm. Write it as 90mm or 3.5in."
        )
    return found and found / 25.4


def _settings(style: Any) -> dict[Any, Any]:
    if style is None:
        return {}
    try:
        if not Path(style).is_file():
            raise ValueError("there is no such file")
        found = dict(matplotlib.rc_params_from_file(Path(style), fail_on_error=True, use_default_template=False))
    except (ValueError, OSError) as error:
        raise InputError(f"{style}: this is not a matplotlib style file ({error}).") from None
    # LaTeX would run a specimen's name, and a tight box would change the width.
    return {key: value for key, value in found.items() if key not in ("backend", "text.usetex", "savefig.bbox")}


def in_us_units(figure: Figure) -> None:
    """Convert each axis by the unit in its label. A figure's panels may share one."""
    common = {text.get_rotation() > 0: text for text in figure.texts if _unit(text.get_text())}
    for axes in figure.axes:
        labels = [
            own if own.get_text() else common.get(bool(i), own)
            for i, own in enumerate((axes.xaxis.label, axes.yaxis.label))
        ]
        factors = np.array([us_factor(_unit(text.get_text())) for text in labels])
        limits = np.array([axes.get_xlim(), axes.get_ylim()]) * factors[:, None]
        for line in axes.lines:
            scale = np.where(line.get_transform().contains_branch_seperately(axes.transData), factors, 1.0)
            line.set_data(*(np.asarray(line.get_xydata()) * scale).T)
        for collection in axes.collections:
            if isinstance(collection, LineCollection):
                collection.set_segments(
                    [np.reshape(segment, (-1, 2)) * factors for segment in collection.get_segments()]
                )
            else:
                for path in collection.get_paths():
                    path.vertices = path.vertices * factors
        axes.set(xlim=limits[0], ylim=limits[1])
    for text in (*common.values(), *(axis.label for axes in figure.axes for axis in (axes.xaxis, axes.yaxis))):
        if unit := _unit(text.get_text()):
            text.set_text(text.get_text().removesuffix(f"[{unit}]") + f"[{in_us(unit)}]")
    for legend in filter(None, (*figure.legends, *(axes.get_legend() for axes in figure.axes))):
        for text in legend.get_texts():
            if level := re.fullmatch(r"\s*([\d.e+-]+) (mm|kN)", text.get_text()):
                text.set_text(f"{float(level[1]) * us_factor(level[2]):.3g} {in_us(level[2])}")


def _unit(label: str) -> str:
    """The unit in a label's brackets, if there is a US unit for it."""
    found = re.search(r"\[([^]]+)]$", label)
    return found[1] if found and in_us(found[1]) != found[1] else ""
