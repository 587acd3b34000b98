"""How a user wants the figures: their units, width, style and labels."""

from collections.abc import Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.mathtext import MathTextParser

from calib.data import units
from calib.data.vocabulary import QUANTITIES
from calib.errors import InputError, suggest
from calib.report.unit_system import SI, UnitSystem

WIDTHS = 60.0, 600.0  # mm


@dataclass(frozen=True)
class FigureOptions:
    units: UnitSystem = SI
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
        return cls(UnitSystem(is_us=units.lower() == "us"), _inches(width), _settings(style), labels or {}, svg)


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
