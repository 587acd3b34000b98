"""How smooth a spline should be, learnt from the data.

Its bends, the second differences of its coefficients, have a prior of Student's t around zero. Most are thus small,
but a sharp peak can have large ones. The scale of that prior is the one that makes the data most likely (MacKay 1992).
"""

import numpy as np

from calib.arrays import Array
from calib.inference.parameters import ParameterSpace
from calib.unknowns import USUAL_BEND, SmoothingPrior

TAIL_DOF = 4.0  # of that distribution
# The usual bend counts for as many observed ones. Without it, a stretch that happens to be straight would make the
# band narrow where the tests say nothing.
USUAL_BEND_DOF = 3.0
ROUNDS = 12


def with_learnt_smoothness(space: ParameterSpace, point: Array, residuals: Array, jacobian: Array) -> ParameterSpace:
    """From the data's weighted residuals at this point, and their Jacobian."""
    blocks = {i: block for i, block in enumerate(space.priors) if isinstance(block, SmoothingPrior)}
    if not blocks:
        return space
    information = jacobian.T @ jacobian
    gradient = residuals @ jacobian
    scales = dict.fromkeys(blocks, USUAL_BEND)
    blocks = {i: block.with_sds(USUAL_BEND) for i, block in blocks.items()}

    def under_those_priors() -> ParameterSpace:
        return space.with_priors([blocks.get(i, block) for i, block in enumerate(space.priors)])

    for _ in range(ROUNDS):
        space = under_those_priors()
        prior_jacobian = space.prior_jacobian(point)
        covariance = space.covariance(information + prior_jacobian.T @ prior_jacobian)
        best = space.clip(point - covariance @ (gradient + space.prior_residuals(point) @ prior_jacobian))
        for i, block in blocks.items():
            columns = [space.index[name] for name in block.names]
            differences = block.differences
            bends = differences @ best[columns]
            variances = (differences @ covariance[np.ix_(columns, columns)] * differences).sum(axis=1)
            weights = (TAIL_DOF + 1) / (TAIL_DOF + (bends**2 + variances) / scales[i] ** 2)
            determined = (1 - variances / block.sds**2).clip(0).sum()
            squares = weights @ bends**2 + USUAL_BEND_DOF * USUAL_BEND**2
            scales[i] = np.sqrt(squares / (determined + USUAL_BEND_DOF))
            blocks[i] = block.with_sds(scales[i] / np.sqrt(weights))
    return under_those_priors()
