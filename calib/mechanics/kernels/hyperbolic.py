"""The integral of cosh^n or sinh^n, by one series for small phases and another for large ones.

Throughout, `sign` is 1 for cosh and -1 for sinh.
"""

import math

from calib.mechanics.kernels.compiler import inner

SPLIT = 0.5  # the phase at which one series takes over from the other
LN_2 = math.log(2)


@inner
def joint(n: float, sign: float) -> float:
    """The constant that joins the two. It costs more than the integral, and so is kept by the caller."""
    return _near(SPLIT, n, sign)[0] - _far(SPLIT, n, sign, 0.0)[0]


@inner
def integral(phase: float, n: float, sign: float, joint: float) -> tuple[float, float, float]:
    """The integral from zero, the integrand, and the slope of the integrand's logarithm."""
    return _near(phase, n, sign) if phase <= SPLIT else _far(phase, n, sign, joint)


@inner
def _near(phase: float, n: float, sign: float) -> tuple[float, float, float]:
    """With z = sinh(phase) as the variable, the integrand is z^a (1 + z^2)^c: a binomial series in z^2."""
    z = math.sinh(phase)
    a, c = (0.0, 0.5 * (n - 1)) if sign > 0 else (n, -0.5)
    total, binomial, term, k = 0.0, 0.0, 1.0, 0
    while abs(term) > 1e-13:
        total += term / (a + 1 + 2 * k)
        binomial += term
        term *= z * z * (c - k) / (k + 1)
        k += 1
    power, cosh = 1.0 if sign > 0 else z**n, math.sqrt(1 + z * z)
    return total * power * z, binomial * power * cosh, n * (z / cosh if sign > 0 else cosh / z)


@inner
def _far(phase: float, n: float, sign: float, constant: float) -> tuple[float, float, float]:
    """The integrand is (exp(phase)/2)^n (1 + q)^n: a binomial series in q = sign exp(-2 phase)."""
    q = sign * math.exp(-2 * phase)
    total, binomial, term, k = 0.0, 1.0, n * q, 1
    while abs(term) > 1e-13:
        total += term / (n - 2 * k)
        binomial += term
        term *= q * (n - k) / (k + 1)
        k += 1
    growth, shrunk = math.expm1(n * phase), math.exp(-n * LN_2)
    power = shrunk * (1 + growth)
    return constant + shrunk * growth / n + power * total, power * binomial, n * (1 - q) / (1 + q)
