"""Tada's weight function for an edge crack of length e in a strip of depth h, and its moments."""

import math

from calib.mechanics.kernels.compiler import inner

Coefficients = tuple[float, float, float, float]


@inner
def coefficients(e: float, h: float) -> Coefficients:
    """g1 to g4, times 2 sqrt(e/pi)/(1 - e/h)^1.5."""
    r = e / h
    v = 1 - r
    v15, v5, rv = v * math.sqrt(v), v**5, (r * v) ** 2
    scale = 2 * math.sqrt(e / math.pi) / v15
    return (
        scale * (0.46 + 3.06 * r + 0.84 * v5 + 0.66 * rv),
        scale * -3.52 * r * r,
        scale * (6.17 - 28.22 * r + 34.54 * r * r - 14.39 * r**3 - v15 - 5.88 * v5 - 2.64 * rv),
        scale * (-6.63 + 25.16 * r - 31.04 * r * r + 14.41 * r**3 + 2 * v15 + 5.04 * v5 + 1.98 * rv),
    )


@inner
def moments(g: Coefficients, y: float, e: float) -> tuple[float, float]:
    """K from closing stresses 1 and y, acting between the height y and the tip. The singular integrals are exact."""
    if y >= e:
        return 0.0, 0.0
    b = y / e
    j0, j1 = math.acos(b), math.sqrt(1 - b * b)
    j2 = (b * j1 + j0) / 2
    j3 = (b * b + 2) * j1 / 3
    j4 = (b**3 * j1 + 3 * j2) / 4
    return g[0] * j0 + g[1] * j1 + g[2] * j2 + g[3] * j3, e * (g[0] * j1 + g[1] * j2 + g[2] * j3 + g[3] * j4)
