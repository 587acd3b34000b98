"""Minimisers of a sum of squares: lmfit for a single fit, and one for many small fits at once."""

import warnings
from collections.abc import Callable

import lmfit
import numpy as np

from calib.mechanics.kernels.compiler import Array, Indices

Function = Callable[[Array], Array]
MAX_ITERATIONS = 100
DAMPINGS = 2.0 ** np.arange(-50, 1)  # shares of a damping that surely keeps a step within its trust region


def within_bounds(residuals: Function, jacobian: Function, low: Array, high: Array, tolerance: float) -> Array:
    """By lmfit's trust-region reflective method, from where all variables are one."""

    def values(parameters: lmfit.Parameters) -> Array:
        return np.array([parameter.value for parameter in parameters.values()])

    parameters = lmfit.Parameters()
    for i, (least, most) in enumerate(zip(low, high, strict=True)):
        parameters.add(f"x{i}", 1.0, min=least, max=most)
    minimizer = lmfit.Minimizer(lambda at: residuals(values(at)), parameters, calc_covar=False, max_nfev=MAX_ITERATIONS)
    with warnings.catch_warnings(action="ignore"):  # lmfit's own errors are not used, nor its complaints about them
        found = minimizer.least_squares(
            jac=lambda at: jacobian(values(at)), ftol=tolerance, xtol=tolerance / 10, gtol=1e-10
        )
    return values(found.params)


def in_step(
    products: Callable[[Indices, Array], Array], start: Array, low: Array, high: Array, tolerance: float
) -> tuple[Array, Array]:
    """Many problems of one size, a row for each, by Levenberg and Marquardt's method. Returns the minima and the sums.

    The Jacobian of all problems together is block-diagonal, so each takes its own step and stops in its own time.
    `products(which, x)` gives [r J]'[r J] for these problems, r being the residuals. A change of one in x is large.
    """
    x, moving, radius = start.copy(), np.arange(len(start)), np.ones(len(start))
    here = products(moving, x)
    for _ in range(MAX_ITERATIONS):
        cost, gradient, curvature = here[moving, 0, 0], here[moving, 0, 1:], here[moving, 1:, 1:]
        blocked = np.where(gradient > 0, x[moving] <= low[moving], x[moving] >= high[moving])
        step = _damped_steps(gradient, curvature, ~blocked, radius[moving])
        # A step that a bound cuts short may gain nothing, so it is the whole step that says whether to go on.
        going = _fall(gradient, curvature, step) > tolerance * cost
        going &= np.abs(step).max(axis=1) > tolerance / 10
        if not going.any():
            break
        moving, cost, gradient, curvature, step = (one[going] for one in (moving, cost, gradient, curvature, step))
        trial = np.clip(x[moving] + step, low[moving], high[moving])
        there, expected = products(moving, trial), _fall(gradient, curvature, trial - x[moving])
        gained, length = cost - there[:, 0, 0], np.linalg.norm(step, axis=1)
        better = gained > 0
        poor, good = ~better | (gained < 0.25 * expected), gained > 0.75 * expected
        radius[moving] = np.where(poor, length / 4, np.maximum(radius[moving], 2 * length * good))
        x[moving[better]], here[moving[better]] = trial[better], there[better]
    return x, here[:, 0, 0]


def _damped_steps(gradient: Array, curvature: Array, free: Array, radius: Array) -> Array:
    """The steps of the free variables under the least damping that keeps each within its radius."""
    spectrum, basis = np.linalg.eigh(curvature * free[:, None] * free[..., None])
    along = (gradient * free)[:, None] @ basis
    dampings = np.outer(np.linalg.norm(gradient * free, axis=1) / radius, DAMPINGS) + 1e-300
    steps = -along / (spectrum.clip(0)[:, None] + dampings[..., None])
    too_long = (np.linalg.norm(steps[:, :-1], axis=2) > radius[:, None]).sum(axis=1)
    return (basis @ steps[np.arange(len(steps)), too_long, :, None])[..., 0] * free


def _fall(gradient: Array, curvature: Array, step: Array) -> Array:
    """By how much these steps would lower the sums if the residuals were linear."""
    return -(step * (2 * gradient + (curvature @ step[..., None])[..., 0])).sum(axis=1)
