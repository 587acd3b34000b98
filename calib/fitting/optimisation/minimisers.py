"""The libraries that minimise a sum of squares. Each starts where all variables are one."""

import warnings
from collections.abc import Callable

import lmfit
import numpy as np
from scipy.optimize import leastsq

from calib.mechanics.kernels.compiler import Array

Function = Callable[[Array], Array]
MAX_ITERATIONS = 100
ROUGH = 1e-4  # the relative fall of the sum at which `away_from_bounds` stops; its callers check that this is enough


def within_bounds(residuals: Function, jacobian: Function, low: Array, high: Array, tolerance: float) -> Array:
    """By lmfit's trust-region reflective method."""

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


class _BoundReached(Exception):
    pass


def away_from_bounds(residuals: Function, jacobian: Function, low: Array, high: Array) -> Array | None:
    """By MINPACK's Levenberg-Marquardt method, or None if a step leaves the bounds.

    For one specimen of a campaign, setting lmfit up would take longer than solving the model.
    """

    def checked(x: Array) -> Array:
        if (x < low).any() or (x > high).any():
            raise _BoundReached
        return residuals(x)

    ones = np.ones(len(low))
    try:
        with warnings.catch_warnings(action="ignore"):
            return leastsq(checked, ones, Dfun=jacobian, ftol=ROUGH, maxfev=MAX_ITERATIONS, factor=1, diag=ones)[0]
    except _BoundReached:
        return None
