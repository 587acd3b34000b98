"""Small drawings by which a rig or a law is chosen."""

from collections.abc import Callable
from functools import cache

import numpy as np
from nicegui import ui

from calib.mechanics.laws import LAWS
from calib.mechanics.spline import COUNT, typical_shapes


@cache
def law_outline(name: str) -> str:
    """Its shape at its default values, up to a slip that shows all its branches."""
    law = LAWS[name]
    values = dict(law().values)
    if law.axis:  # a shape that shows how free it is
        values |= zip(law.coefficients[-COUNT:], typical_shapes(law.axis)[3], strict=True)
    lengths = [value for key, value in values.items() if law.parameters[key].unit == "mm" and value < 20]
    corners = [corner for corner in law.corners or () if not isinstance(corner, str)]
    slips = np.linspace(0, 1, 60) ** 2 * max(1.3 * max([*lengths, *corners], default=0), 0.5)
    packed = np.array([*law.constants, *values.values()], float)
    stresses = np.array([law.formula(slip, 50.0, 1e-3, packed) for slip in slips])
    points = np.c_[6 + 70 * slips / slips[-1], 33 - 29 * stresses / stresses.max()]
    return "M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in points)


def sketch_button(text: str, outlines: tuple[str, str, str], chosen: bool, action: Callable[[], object]) -> ui.button:
    button = ui.button(on_click=action, color=None).props("flat no-caps")
    button.classes("sketch chosen" if chosen else "sketch")
    button.props["aria-pressed"] = str(chosen).lower()
    with button, ui.column().classes("items-center gap-0"):
        with ui.element("svg").props('viewBox="0 0 80 36" aria-hidden=true'):
            for outline, part in zip(outlines, ("body", "line", "force"), strict=True):
                ui.element("path").classes(part).props["d"] = outline
        ui.label(text)
    return button
