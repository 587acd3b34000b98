"""Exact solutions of s'' = chi tau(s) for a law of straight pieces, the first of which may be a power law.

One march covers the linear and bilinear ties of Karinski and Zabulionis, Tan's lightly and heavily loaded members
and all the stages of Wu's pull-out relation. Throughout, v is s'.
"""

import math

from calib.mechanics.kernels.bar import END, SLOPE, START, STRESS, Link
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
            s, v, length = _power(link, s, v, length, piece[END])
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
def _power(link: Link, s: float, v: float, length: float, end: float) -> tuple[float, float, float]:
    """The same for s'' = k s^alpha.

    With w^2 = g s^b, g = 2 k/b and b = 1 + alpha, v^2 - w^2 is constant, so v and w are the cosh and sinh of one phase
    (or the reverse, in a pull-out test). Distance is then the integral of w^n over the phase, n = (1 - alpha)/b.
    It is Tan's hypergeometric sum, in a form that converges quickly in both of his cases.
    """
    b, (n, g, unit, w_end, joints) = 1 + link.alpha, link.power
    w = math.sqrt(g * s**b)
    sign = -1.0 if v > w else 1.0  # w = amplitude (e^phase + sign e^-phase)/2
    amplitude = max(math.sqrt(abs(v * v - w * w)), 1e-8 * v)
    scale, joint = unit * amplitude**n, joints[0 if sign > 0 else 1]
    goal = length / scale + (integral(math.asinh(min(v, w) / amplitude), n, sign, joint)[0] if v else 0.0)

    phase = goal if sign > 0 else ((n + 1) * goal) ** (1 / (n + 1))  # the integrand is at least 1, or phase^n
    if w_end < math.inf:
        v_end = math.sqrt(v * v - w * w + w_end * w_end)
        last = math.asinh(min(v_end, w_end) / amplitude)
        left = goal - integral(last, n, sign, joint)[0] if last <= phase else -1.0
        if left >= 0:
            return end, v_end, left * scale
    if phase > SPLIT:
        phase = max(SPLIT, math.log1p(max(n * 2**n * (goal - joint), 0.0)) / n)
    for _ in range(30):  # Halley's method
        if phase > LARGEST_EXPONENT:
            phase = LARGEST_EXPONENT
            break
        here, integrand, bend = integral(phase, n, sign, joint)
        step = (here - goal) / integrand
        phase -= step / max(1 - 0.5 * step * bend, 0.5)
        if abs(step) <= 5e-5 * min(phase, 1.0):  # the next step would be its cube
            break
    sinh = math.sinh(phase)
    w, v = amplitude * math.sqrt(1 + sinh * sinh), amplitude * sinh
    if sign < 0:
        w, v = v, w
    return (w * w / g) ** (1 / b), v, 0.0
