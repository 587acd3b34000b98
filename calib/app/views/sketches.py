"""Small drawings by which a rig or a law is chosen."""

from collections.abc import Callable
from functools import cache

import numpy as np
from nicegui import ui

from calib.mechanics.laws import LAWS

_PULL = "l-5-3m5 3l-5 3"  # an arrow's head, to the right
_PUSH = "v7l-3-4m3 4l3-4"  # a load from above
# In a box of 80 by 36: the concrete, the bar, and the forces.
RIGS = {
    "tie": ("M18 10h44v16H18zM32 10v16M48 10v16", "M10 18h60", f"M70 18h9{_PULL}M10 18H1l5-3m-5 3l5 3"),
    "pullout": ("M14 3h32v30H14z", "M8 18h56", f"M64 18h12{_PULL}M49 3v10m0 10v10"),
    "double_pullout": ("M12 8h27v20H12zM42 8h27v20H42z", "M16 18h49", f"M69 18h10{_PULL}M12 18H1l5-3m-5 3l5 3"),
    "hinged_beam": ("M4 11h34v17H4zM42 11h34v17H42z", "M2 24h76", f"M30 2{_PUSH}M50 2{_PUSH}M38 13h4M8 29v5M72 29v5"),
    "beam": ("M4 11h72v17H42v-7h-4v7H4z", "M6 18h68", f"M40 2{_PUSH}M8 29v5M72 29v5"),
    "local": ("M14 3v30h54", "M22 25h0M30 16h0M40 11h0M52 9h0M62 12h0", ""),
}


@cache
def law_outline(name: str) -> str:
    """Its shape at its default values, up to a slip that shows all its branches."""
    law = LAWS[name]
    values = law().values
    lengths = [value for key, value in values.items() if law.parameters[key].unit == "mm" and value < 20]
    slips = np.linspace(0, 1, 60) ** 2 * max(1.3 * max([*lengths, *law.constants[1:]], default=0), 0.5)
    packed = np.array([*law.constants, *values.values()], float)
    stresses = np.array([law.formula(slip, 50.0, 1e-3, packed) for slip in slips])
    points = np.c_[6 + 70 * slips / slips[-1], 33 - 29 * stresses / stresses.max()]
    return "M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in points)


def sketch_button(text: str, outlines: tuple[str, str, str], chosen: bool, action: Callable[[], object]) -> ui.button:
    button = ui.button(on_click=action, color=None).props("flat no-caps").classes("sketch" + " chosen" * chosen)
    button.props["aria-pressed"] = str(chosen).lower()
    with button, ui.column().classes("items-center gap-0"):
        with ui.element("svg").props('viewBox="0 0 80 36" aria-hidden=true'):
            for outline, part in zip(outlines, ("body", "line", "force"), strict=True):
                ui.element("path").classes(part).props["d"] = outline
        ui.label(text)
    return button
