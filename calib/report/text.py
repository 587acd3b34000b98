"""Numbers as a reader wants them."""

import math
from typing import Any

import numpy as np


def number(value: Any) -> Any:
    """Four significant figures; nothing for a missing value."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float):
        return f"{value:.0f}" if 1e4 <= abs(value) < 1e7 else f"{value:.4g}"
    return value
