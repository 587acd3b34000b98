"""The integral of cosh^n or sinh^n, by one series for small phases and another for large ones."""

import math

from calib.mechanics.kernels.compiler import inner

SPLIT = 0.5  # the phase at which one series takes over from the other


@inner
def joint(n: float, sign: float) -> float:
    """The constant that joins the two. It costs more than the integral, and so is kept by the caller."""
    return _near(SPLIT, n, sign) - _far(SPLIT, n, sign)


@inner
def integral(phase: float, n: float, sign: float, joint: float) -> float:
    """The integral from zero of cosh^n (sign 1) or sinh^n (sign -1)."""
    return _near(phase, n, sign) if phase <= SPLIT else joint + _far(phase, n, sign)


@inner
def _near(phase: float, n: float, sign: float) -> float:
    """With z = sinh(phase) the integrand is z^a (1 + z^2)^c: a binomial series in z^2."""
    z = math.sinh(phase)
    a, c = (0.0, 0.5 * (n - 1)) if sign > 0 else (n, -0.5)
    total, term, k = 0.0, 1.0, 0
    while abs(term) > 1e-13:
        total += term / (a + 1 + 2 * k)
        term *= z * z * (c - k) / (k + 1)
        k += 1
    return total * z ** (a + 1)


@inner
def _far(phase: float, n: float, sign: float) -> float:
    """An antiderivative as a binomial series in exp(-2 phase)."""
    q = sign * math.exp(-2 * phase)
    total, term, k = 0.0, n * q, 1
    while abs(term) > 1e-13:
        total += term / (n - 2 * k)
        term *= q * (n - k) / (k + 1)
        k += 1
    growth = math.expm1(n * phase)
    return (growth / n + (1 + growth) * total) / 2**n
