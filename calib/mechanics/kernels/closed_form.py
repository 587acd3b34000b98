"""Exact solutions of s'' = chi tau(s) for a law of straight pieces, the first of which may be a power law.

One march covers the linear and bilinear ties of Karinski and Zabulionis, Tan's lightly and heavily loaded members
and all the stages of Wu's pull-out relation. Throughout, v is s'.
"""

import math

from calib.mechanics.kernels.bar import END, SLOPE, START, STRESS, Link, bond_stress
from calib.mechanics.kernels.compiler import inner
from calib.mechanics.kernels.hyperbolic import SPLIT, integral

LARGEST_EXPONENT = 200.0  # an overshooting trial is cut off here, well short of overflow


@inner
def march(link: Link, s: float, v: float, length: float) -> tuple[float, float]:
    """Slip and gradient after `length`."""
    chi = link.bar.chi
    for i in range(len(link.segments)):
        piece = link.segments[i]
        if s >= piece[END]:
            continue
        if i == 0 and link.alpha < 1:
            probe = min(0.5 * piece[END], 1.0)
            strength = chi * bond_stress(link, probe, 0.0, 0.0) / probe**link.alpha
            s, v, length = _power(link, s, v, length, piece[END], strength)
        else:
            stress = piece[SLOPE] * s if i == 0 else piece[STRESS] + piece[SLOPE] * (s - piece[START])
            s, v, length = _straight(s, v, length, piece[END], chi * max(stress, 0.0), chi * piece[SLOPE])
        if length <= 0:
            break
    return s, v


@inner
def _straight(s: float, v: float, length: float, end: float, a: float, k: float) -> tuple[float, float, float]:
    """Follow s'' = a + k (s - s_start) to the slip `end` or for `length`. Returns s, v and the length left."""
    rate = math.sqrt(abs(k))
    if end < math.inf:
        gap = end - s
        gain = gap * (2 * a + k * gap)
        v_end = math.sqrt(v * v + gain)
        if k > 0:
            needed = math.log1p((rate * gain / (v + v_end) + k * gap) / (rate * v + a)) / rate
        elif k < 0:
            needed = (math.atan2(rate * v_end, a + k * gap) - math.atan2(rate * v, a)) / rate
        else:
            needed = 2 * gap / (v + v_end)
        if needed <= length:
            return end, v_end, length - needed
    if k == 0:
        return s + length * (v + 0.5 * a * length), v + a * length, 0.0
    half = 0.5 * min(rate * length, LARGEST_EXPONENT)
    sine = math.sinh(half) if k > 0 else math.sin(half)
    cosine = math.sqrt(1 + sine * sine) if k > 0 else math.cos(half)
    first, second = 2 * sine * cosine / rate, 2 * (sine / rate) ** 2
    return s + v * first + a * second, v * (1 + k * second) + a * first, 0.0


@inner
def _power(link: Link, s: float, v: float, length: float, end: float, k: float) -> tuple[float, float, float]:
    """The same for s'' = k s^alpha.

    With w^2 = 2 k s^b/b and b = 1 + alpha, v^2 - w^2 is constant, so v and w are the cosh and sinh of one phase
    (or the reverse, in a pull-out test). Distance is then the integral of w^n over the phase, n = (1 - alpha)/b.
    It is Tan's hypergeometric sum, in a form that converges quickly in both of his cases.
    """
    b = 1 + link.alpha
    n, g = (1 - link.alpha) / b, 2 * k / b
    w = math.sqrt(g * s**b)
    sign = -1.0 if v > w else 1.0  # w = amplitude (e^phase + sign e^-phase)/2
    amplitude = max(math.sqrt(abs(v * v - w * w)), 1e-8 * v)
    scale = amplitude**n / (0.5 * b * g ** (1 / b))
    joint = link.joints[0 if sign > 0 else 1]
    goal = integral(math.asinh(min(v, w) / amplitude), n, sign, joint) + length / scale
    if end < math.inf:
        w_end = math.sqrt(g * end**b)
        v_end = math.sqrt(v * v - w * w + w_end * w_end)
        left = goal - integral(math.asinh(min(v_end, w_end) / amplitude), n, sign, joint)
        if left >= 0:
            return end, v_end, left * scale

    phase = goal if sign > 0 else ((n + 1) * goal) ** (1 / (n + 1))
    if phase > SPLIT:
        phase = max(SPLIT, math.log1p(max(n * 2**n * (goal - joint), 0.0)) / n)
    for _ in range(30):
        if phase > LARGEST_EXPONENT:
            phase = LARGEST_EXPONENT
            break
        step = (integral(phase, n, sign, joint) - goal) / (math.cosh(phase) if sign > 0 else math.sinh(phase)) ** n
        phase -= step
        if abs(step) <= 1e-7 * min(phase, 1.0):  # Newton's next step would be its square
            break
    w, v = amplitude * math.cosh(phase), amplitude * math.sinh(phase)
    if sign < 0:
        w, v = v, w
    return (w * w / g) ** (1 / b), v, 0.0
