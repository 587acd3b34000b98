"""A shot from the quiet end of a bar (a block's centre, a pull-out test's free end) to its loaded face.

One number t names every shot, and the load rises with it. For t < 0 the quiet end is at rest, and t sets how much
of the bar slips. For t > 0 it is the logarithm of the centre's gradient, or of the free end's slip. Shooting
outwards follows the growing solution, so that a long block loses no digits.
"""

import math

from calib.mechanics.kernels.bar import FLOOR, Link, bond_stress, hardened
from calib.mechanics.kernels.closed_form import march
from calib.mechanics.kernels.compiler import inner
from calib.mechanics.kernels.runge_kutta import Rest, State, integrate
from calib.mechanics.kernels.yielded import past_yield

TIE, PULLOUT = 1.0, -1.0
SPREAD = 10.0  # the slipping length is exp(t/SPREAD) of the bar, which keeps d log(load)/dt near one
LOWEST = -400.0


@inner
def launch(link: Link, kind: float, length: float, t: float) -> State:
    """Where the shot starts: slip, gradient and distance from the face."""
    if t <= 0:
        return FLOOR, link.floor_gradient, length * math.exp(t / SPREAD)
    growth = math.exp(kind * t)
    return FLOOR / growth, link.floor_gradient * growth, length


@inner
def first_guess(link: Link, length: float) -> float:
    """A shot some decay lengths long."""
    return min(SPREAD * math.log(15 * FLOOR / (link.floor_gradient * length)), 15.0)


@inner
def _while_elastic(link: Link, rest: Rest, s: float, v: float, x: float, x_end: float) -> State:
    """Slip, gradient and position after the closed form has been followed to x_end, or to where the bar yields."""
    bar = link.bar
    if hardened(bar, rest[0] + v / bar.compliance):
        return s, v, x
    s_ahead, v_ahead = march(link, s, v, x - x_end)
    if not hardened(bar, rest[0] + v_ahead / bar.compliance):
        return s_ahead, v_ahead, x_end
    at_yield = (bar.steel_yield_force - rest[0]) * bar.compliance
    short, step, long = 0.0, x - x_end, x - x_end
    for _ in range(60):  # Newton's method on v, whose slope is chi tau, within a bracket
        if abs(v_ahead - at_yield) < 1e-9 * at_yield:
            break
        short, long = (short, step) if v_ahead > at_yield else (step, long)
        step -= math.log(v_ahead / at_yield) * v_ahead / (bar.chi * bond_stress(link, s_ahead, x, 0.0))
        if not short < step < long:
            step = 0.5 * (short + long)
        s_ahead, v_ahead = march(link, s, v, step)
    return s_ahead, v_ahead, x - step


@inner
def advance(link: Link, rest: Rest, s: float, v: float, u: float, x: float, x_end: float) -> State:
    """Carry a state from x to x_end. This is the one place that chooses between closed form and integration."""
    if x <= x_end:
        return s, v, u
    edge = min(max(link.weakened_length, x_end), x)  # beyond it the bond is weakened, and has no closed form
    if x > edge and len(link.segments):
        s, v, x = _while_elastic(link, rest, s, v, x, edge)
        if x > edge:
            s, v = past_yield(link, rest[0], s, v, x - edge)
    elif x > edge:
        s, v, u = integrate(link, rest, s, v, u, x, edge)
    if edge > x_end:
        s, v, u = integrate(link, rest, s, v, u, edge, x_end)
    return s, v, u if link.bar.nonlinear else s / (link.bar.compliance * link.bar.EA)


@inner
def log_ratio(value: float, target: float) -> float:
    """log(value/target), kept finite for a trial that ends below zero."""
    return -700.0 if value <= 0 else math.log(value / target)
