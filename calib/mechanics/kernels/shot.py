"""A shot from the quiet end of a bar (a block's centre, a pull-out test's free end) to its loaded face.

One number t names every shot, and the load rises with it. For t < 0 the quiet end is at rest, and t sets how much
of the bar slips. For t > 0 it is the logarithm of the centre's gradient, or of the free end's slip. Shooting
outwards follows the growing solution, so that a long block loses no digits.
"""

import math

from calib.mechanics.kernels.bar import FLOOR, Link, hardened
from calib.mechanics.kernels.closed_form import march
from calib.mechanics.kernels.compiler import inner
from calib.mechanics.kernels.runge_kutta import Rest, State, integrate

TIE, PULLOUT = 1.0, -1.0
SPREAD = 10.0  # the slipping length is exp(t/SPREAD) of the bar, which keeps d log(load)/dt near one
LOWEST = -400.0
HALVINGS = 10  # of the step, in the search for where the bar begins to yield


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
def advance(link: Link, rest: Rest, s: float, v: float, u: float, x: float, x_end: float) -> State:
    """Carry a state from x to x_end. This is the one place that chooses between closed form and integration."""
    if x <= x_end:
        return s, v, u
    step = x - x_end
    for _ in range(HALVINGS if len(link.segments) else 0):  # the closed form holds until the bar yields
        ahead = march(link, s, v, step)
        if not hardened(link.bar, rest[0] + ahead[1] / link.bar.compliance):
            (s, v), x = ahead, x_end if step == x - x_end else x - step
        if x <= x_end:
            break
        step /= 2
    if x > x_end:
        s, v, u = integrate(link, rest, s, v, u, x, x_end)
    return s, v, u if link.bar.nonlinear else s / (link.bar.compliance * link.bar.EA)


@inner
def log_ratio(value: float, target: float) -> float:
    """log(value/target), kept finite for a trial that ends below zero."""
    return -700.0 if value <= 0 else math.log(value / target)
