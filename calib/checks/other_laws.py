"""Which built-in law would follow a curve of bond stress that the fitted one misses."""

import numpy as np
from scipy.optimize import least_squares
from scipy.stats import qmc

from calib.arrays import Array
from calib.inference.criteria import CLOSE_FORMULA
from calib.inference.shortfall import TrueForm
from calib.mechanics.law import Law
from calib.mechanics.laws import LAWS

FORMULAS = ("power", "dai", "cmr", "popovics", "bilinear", "trilinear", "mbpe", "mc2010")  # the simplest first
SAMPLED = 128  # sets of values, from the best few of which a descent starts
DESCENTS = 3


def better_law(fitted: Law, form: TrueForm) -> str:
    """The name of the simplest formula that comes well within what counts as close. Failing that, it is the spline."""
    for name in FORMULAS:
        if name != fitted.name and _largest_miss(LAWS[name], form) < 1:
            return name
    return "spline"


def _largest_miss(law: Law, form: TrueForm) -> float:
    """Of the law's best fit, in units of what is allowed. Its formula runs as Python, to spare compiling it."""
    highest = form.stresses.max()
    scale = highest / 10  # the default ranges suit a law of that height
    allowed = CLOSE_FORMULA / 2 * highest + 2 * form.sds
    low = np.log([parameter.low or parameter.high / 1000 for parameter in law.parameters.values()])
    high = np.log([parameter.high for parameter in law.parameters.values()])

    def misses(point: Array) -> Array:
        values = np.exp(point).tolist()
        stresses = scale * np.array([law.formula(slip, 0.0, 0.0, values) for slip in form.slips.tolist()])
        return (stresses - form.stresses) / allowed

    points = qmc.scale(qmc.Sobol(len(low), rng=0).random(SAMPLED), low, high)
    starts = sorted(points, key=lambda point: (misses(point) ** 2).sum())[:DESCENTS]
    fits = [least_squares(misses, start, bounds=(low, high), ftol=1e-3, max_nfev=30) for start in starts]
    return float(min(np.abs(fit.fun).max() for fit in fits))
