"""Warm-started root and peak searches for compiled code, where SciPy's cannot be called.

Each factory takes f(x, arguments) -> (value, payload) and returns a search specialised to it. The payload is three
numbers that the caller wants at the root.
"""

import math
from collections.abc import Callable
from typing import Any

from calib.mechanics.kernels.compiler import F, inner

FOUND, TOO_LOW, TOO_HIGH, JUMP, FAILED = range(5)  # TOO_LOW: f stays below zero over the whole range
Payload = tuple[float, float, float]
Function = Callable[[float, Any], tuple[float, Payload]]
NOTHING = (0.0, 0.0, 0.0)


def _compiled_for(f: Function) -> Callable[[F], F]:
    def compile_search(search: F) -> F:
        search.__qualname__ += f.__name__  # cached kernels are linked by name
        return inner(search)

    return compile_search


@inner
def _between(a: Payload, b: Payload, w: float) -> Payload:
    return a[0] + w * (b[0] - a[0]), a[1] + w * (b[1] - a[1]), a[2] + w * (b[2] - a[2])


def peak_finder(f: Function) -> Callable[..., tuple[float, float]]:
    @_compiled_for(f)
    def peak(arguments: Any, a: float, b: float, c: float, fa: float, fb: float, fc: float) -> tuple[float, float]:
        """The maximum bracketed by a < b < c: parabolic steps, and a golden section when they stall."""
        tolerance = 2e-5 * (c - a)
        for i in range(60):
            p, q = (b - a) * (fb - fc), (b - c) * (fb - fa)
            x = b - 0.5 * ((b - a) * p - (b - c) * q) / (p - q)
            if c - a < tolerance or (i > 2 and abs(x - b) < tolerance):
                break
            if not a < x < c or abs(x - b) < tolerance or i % 4 == 3:
                x = b + 0.382 * (c - b if c - b > b - a else a - b)
            fx = f(x, arguments)[0]
            if fx > fb:
                if x > b:
                    a, fa = b, fb
                else:
                    c, fc = b, fb
                b, fb = x, fx
            elif x > b:
                c, fc = x, fx
            else:
                a, fa = x, fx
        return b, fb

    return peak


def root_finder(f: Function) -> Callable[..., tuple[int, float, float, Payload]]:
    peak = peak_finder(f)

    @_compiled_for(f)
    def root(
        arguments: Any, x: float, slope: float, lowest: float, highest: float, stride: float, tolerance: float
    ) -> tuple[int, float, float, Payload]:
        """Where f rises through zero, by safeguarded secant steps from x. Returns (status, x, slope, payload).

        A finite `stride` asks for the first crossing of a function with humps: no step is longer, and the top of
        each hump passed on the way is examined.
        """
        humps = stride < math.inf
        reach = stride if humps else 2.0
        below, above = -math.inf, math.inf
        y, payload = f(x, arguments)
        x_old, y_old, y_older, earlier = x, math.inf, math.inf, payload
        for _ in range(400):
            if math.isnan(y):
                break
            if abs(y) <= tolerance:
                return FOUND, x, slope, payload
            if abs(y * y_old) < tolerance and abs(y) < min(100 * tolerance, 0.2 * abs(y_old)):
                # The next step would land within y y_old of the root, so interpolate and save the evaluation.
                w = y / (y - y_old)
                return FOUND, x + w * (x_old - x), slope, _between(payload, earlier, w)
            if y < 0:
                below = x
            else:
                above = x
            step = -y / slope if 0 < slope < math.inf else math.copysign(math.inf, -y)
            if above - below < math.inf:
                if above - below < 1e-13 * (1 + abs(x)):  # f steps over zero: by an integrator's error, or truly
                    return (FOUND if abs(y) < 5e-5 else JUMP), x, 1.0, payload
                x_new = x + step
                if not below < x_new < above or abs(y) > 0.5 * abs(y_older):
                    x_new = 0.5 * (below + above)
            else:
                if x == (highest if y < 0 else lowest):
                    return (TOO_LOW if y < 0 else TOO_HIGH), x, slope, payload
                length = min(max(abs(step), 1e-14 * (1 + abs(x))), reach)
                x_new = min(max(x + math.copysign(length, step), lowest), highest)
                reach *= 1 if humps else 3
            earlier = payload
            y_new, payload = f(x_new, arguments)
            is_level = y - min(y_old, y_new) < -1e-3 * y  # the integrator's noise makes humps on a plateau
            if humps and above == math.inf and y_old < y and y_new < y < 0 and not is_level:
                top, height = peak(arguments, x_old, x, x_new, y_old, y, y_new)
                if height > 0:
                    below, x, x_new = x_old, x_old, top
                    y, earlier = f(x, arguments)
                    y_new, payload = f(top, arguments)
            slope = (y_new - y) / (x_new - x)
            x_old, y_older, y_old, x, y = x, y_old, y, x_new, y_new
        return FAILED, x, 1.0, payload

    return root
