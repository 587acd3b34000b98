"""The general integrator (Croce's eq. 8): any tau(s, x, strain), materials that are not linear, and Ac(x).

The state is the slip s, the force v not yet handed to the concrete (times the compliance, so that it is s' in a
linear bar), and the steel's stretch u beyond that of the bar at rest.
"""

import math

from calib.mechanics.kernels.bar import (
    Link,
    bond_stress_under,
    concrete_area,
    concrete_strain,
    hardened,
    plastic_strain,
)
from calib.mechanics.kernels.compiler import Record, inlined, inner

Rest = tuple[float, float]  # the forces in steel and concrete where they strain alike
State = tuple[float, float, float]


@inlined
def _pull(link: Link, rest: Rest, s: float, v: float, x: float) -> float:
    """v' = chi tau."""
    return link.bar.chi * bond_stress_under(link, s, x, rest[0], v)


@inlined
def _rates(link: Link, rest: Rest, s: float, v: float, x: float) -> State:
    pull = _pull(link, rest, s, v, x)
    if not (link.bar.nonlinear or link.bar.steel_hardening_force):
        return v, pull, 0.0
    gradient, stretch = _nonlinear_strains(link.bar, rest, v, x)
    return gradient, pull, stretch


@inner
def _nonlinear_strains(bar: Record, rest: Rest, v: float, x: float) -> tuple[float, float]:
    steel, concrete = rest
    moved = v / bar.compliance
    if bar.steel_hardening_force:
        return v + bar.steel_hardening_strain * hardened(bar, steel + moved), 0.0
    flow = plastic_strain((steel + moved) / bar.As, bar.fy, bar.steel_offset, bar.steel_exponent)
    flow -= plastic_strain(steel / bar.As, bar.fy, bar.steel_offset, bar.steel_exponent)
    relief = concrete_strain(bar, concrete / bar.Ac) - concrete_strain(bar, (concrete - moved) / concrete_area(bar, x))
    stretch = moved / bar.EA + flow
    return stretch + relief, stretch


@inner
def integrate(link: Link, rest: Rest, s: float, v: float, u: float, x: float, x_end: float) -> State:
    """Dormand and Prince's adaptive 5(4) pair, from the distance x to x_end < x from the face."""
    runaway = 2 * rest[1] * link.bar.compliance if link.bar.nonlinear else 10.0
    probe = max(abs(s), 0.1 * abs(v) * (x - x_end))
    h = min(0.25 * math.sqrt(probe / (abs(_pull(link, rest, probe, v, x)) + 1e-300)), 0.2 * x)
    a1, b1, c1 = _rates(link, rest, s, v, x)
    for _ in range(20_000):
        if x <= x_end:
            return s, v, u
        if abs(v) > runaway:  # a trial far off the mark: the sooner it got here, the farther off it is
            return s * (1 + x), v * (1 + x), u
        x_new = max(x - h, link.x_corner if x_end < link.x_corner < x else x_end)
        wanted, h = h, x - x_new
        a2, b2, _c = _rates(link, rest, s + 0.2 * h * a1, v + 0.2 * h * b1, x - h * 0.2)
        a3, b3, c3 = _rates(link, rest, s + h * _third(a1, a2), v + h * _third(b1, b2), x - h * 0.3)
        a4, b4, c4 = _rates(link, rest, s + h * _fourth(a1, a2, a3), v + h * _fourth(b1, b2, b3), x - h * 0.8)
        ds, dv = _fifth(a1, a2, a3, a4), _fifth(b1, b2, b3, b4)
        a5, b5, c5 = _rates(link, rest, s + h * ds, v + h * dv, x - h * (8 / 9))
        ds, dv = _sixth(a1, a2, a3, a4, a5), _sixth(b1, b2, b3, b4, b5)
        a6, b6, c6 = _rates(link, rest, s + h * ds, v + h * dv, x_new)
        s_new, v_new = s + h * _advance(a1, a3, a4, a5, a6), v + h * _advance(b1, b3, b4, b5, b6)
        a7, b7, c7 = _rates(link, rest, s_new, v_new, x_new)
        # The pair's own estimate can miss a corner of the law a hundredfold. Simpson's rule sees it.
        s_middle, v_middle = 0.5 * (s + s_new) + h * (a1 - a7) / 8, 0.5 * (v + v_new) + h * (b1 - b7) / 8
        middle = _pull(link, rest, s_middle, v_middle, x - 0.5 * h)
        simpson = 0.4 * ((b1 + 4 * middle + b7) / 6 - _advance(b1, b3, b4, b5, b6))
        size = abs(v) + abs(v_new)
        # A nonlinear s' is a difference of strains, and carries their rounding error.
        noise = 1e-7 * runaway * h if link.bar.nonlinear else 0.0
        error = math.sqrt(
            (_error(a1, a3, a4, a5, a6, a7) / (abs(s) + abs(s_new) + h * size + noise)) ** 2
            + (_error(b1, b3, b4, b5, b6, b7) ** 2 + simpson**2) / size**2
        ) * (h / link.step_error)
        if error <= 1:
            u += h * _advance(c1, c3, c4, c5, c6)
            s, v, x, a1, b1, c1 = s_new, v_new, x_new, a7, b7, c7
        elif math.isnan(b1):
            break
        if error > 1 or math.isnan(error) or x != link.x_corner:
            wanted = h * (min(4.0, max(0.1, 0.8 * error**-0.2)) if error < math.inf else 0.1)
        h = wanted
    return math.nan, math.nan, math.nan


# The rows of the Butcher tableau.


@inner
def _third(k1: float, k2: float) -> float:
    return 3 / 40 * k1 + 9 / 40 * k2


@inner
def _fourth(k1: float, k2: float, k3: float) -> float:
    return 44 / 45 * k1 - 56 / 15 * k2 + 32 / 9 * k3


@inner
def _fifth(k1: float, k2: float, k3: float, k4: float) -> float:
    return 19372 / 6561 * k1 - 25360 / 2187 * k2 + 64448 / 6561 * k3 - 212 / 729 * k4


@inner
def _sixth(k1: float, k2: float, k3: float, k4: float, k5: float) -> float:
    return 9017 / 3168 * k1 - 355 / 33 * k2 + 46732 / 5247 * k3 + 49 / 176 * k4 - 5103 / 18656 * k5


@inner
def _advance(k1: float, k3: float, k4: float, k5: float, k6: float) -> float:
    return 35 / 384 * k1 + 500 / 1113 * k3 + 125 / 192 * k4 - 2187 / 6784 * k5 + 11 / 84 * k6


@inner
def _error(k1: float, k3: float, k4: float, k5: float, k6: float, k7: float) -> float:
    return 71 / 57600 * k1 - 71 / 16695 * k3 + 71 / 1920 * k4 - 17253 / 339200 * k5 + 22 / 525 * k6 - k7 / 40
