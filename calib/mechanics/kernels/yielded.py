"""The length over which a pulled bar has yielded, under a law of straight pieces.

The Model Code's Omega_y falls infinitely steeply at yield, where an adaptive integrator takes very many steps. The
distance from there is therefore written as the square of a variable q, in which a few even steps are enough.
"""

from calib.mechanics.kernels.bar import END, Link, bond_stress, hardened, omega_y
from calib.mechanics.kernels.compiler import inner

STEPS = 12  # the force is then right within about 1e-5
FEW_PIECES = 16  # a law with more is a spline, whose corners are too slight to matter


@inner
def _rates(link: Link, carried: float, length: float, q: float, s: float, v: float) -> tuple[float, float]:
    """Of the slip and of v, along q."""
    bar = link.bar
    force = carried + v / bar.compliance
    stretch = 2 * length * q
    gradient = v + bar.steel_hardening_strain * hardened(bar, force)
    stress = omega_y(bar, force) * bond_stress(link, s, link.weakened_length, 0.0)
    return stretch * gradient, stretch * bar.chi * stress


@inner
def _step(link: Link, carried: float, length: float, q: float, h: float, s: float, v: float) -> tuple[float, float]:
    """By the classical Runge-Kutta method."""
    a1, b1 = _rates(link, carried, length, q, s, v)
    a2, b2 = _rates(link, carried, length, q + h / 2, s + h / 2 * a1, v + h / 2 * b1)
    a3, b3 = _rates(link, carried, length, q + h / 2, s + h / 2 * a2, v + h / 2 * b2)
    a4, b4 = _rates(link, carried, length, q + h, s + h * a3, v + h * b3)
    return s + h / 6 * (a1 + 2 * (a2 + a3) + a4), v + h / 6 * (b1 + 2 * (b2 + b3) + b4)


@inner
def past_yield(link: Link, carried: float, s: float, v: float, length: float) -> tuple[float, float]:
    """Slip and v after this length. The bar's force is `carried` plus v / compliance."""
    for i in range(STEPS):
        q = i / STEPS
        h = 1 / STEPS
        s_ahead, v_ahead = _step(link, carried, length, q, h, s, v)
        for piece in range(len(link.segments) if len(link.segments) <= FEW_PIECES else 0):
            corner = link.segments[piece, END]
            if s < corner < s_ahead:  # a step across a corner would lose its order
                part = h * (corner - s) / (s_ahead - s)
                s, v = _step(link, carried, length, q, part, s, v)
                q += part
                h -= part
                s_ahead, v_ahead = _step(link, carried, length, q, h, s, v)
        s, v = s_ahead, v_ahead
    return s, v
