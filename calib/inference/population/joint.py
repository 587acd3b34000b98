"""A campaign as one penalised least-squares problem: in the medians and in every specimen's own values at once.

The scatter between specimens, and between batches, is held at its estimate. It is a prior that couples those values.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import solve_triangular

from calib.arrays import Array
from calib.inference.parameters import ParameterSpace
from calib.inference.population.campaign import Campaign
from calib.unknowns import Prior, PriorBlock, ValueName

NO_SCATTER = 1e-3  # in units of a value's scale: specimens that scatter less than this share their value


class JointProblem:
    """Its coordinates are the medians', followed by the specimens' own, key by key."""

    def __init__(self, campaign: Campaign) -> None:
        design = campaign.design
        best = campaign.reml.best
        self._design = design
        self._fits = [fitted.fit for fitted in campaign.specimen_fits]
        self._own_cells: list[tuple[int, int]] = []  # for each own value: its specimen's row, and its key's column

        unknowns = dict(design.space.unknowns)
        priors = list(design.space.priors)
        start = list(campaign.medians(best.beta))
        fitted_points = campaign.fitted_points
        for j, key in enumerate(design.keys):
            if best.variances[j] < (NO_SCATTER * design.scale[j]) ** 2:
                continue
            rows = [i for i, columns in enumerate(design.columns) if j in columns]
            names = []
            for i in rows:
                place = design.columns[i].index(j)
                unknown = list(design.specimen_spaces[i].unknowns.values())[place]
                name = ValueName(key, owner=design.specimens[i].name)
                if name in unknowns:  # its group has the same name
                    name = ValueName(key, owner=f"specimen {name.owner}")
                unknowns[name] = replace(unknown, prior=Prior("log-uniform" if unknown.is_log else "uniform"))
                names.append(name)
                start.append(fitted_points[i][place])
                self._own_cells.append((i, j))
            priors.append(_scatter_as_prior(campaign, j, rows, names))
        self.space = ParameterSpace(unknowns, priors)
        self.best_point = np.array(start)

    def weighted_residuals(self, points: Array) -> Array:
        """Of each specimen's record in turn, and then of the priors: point × term."""
        design = self._design
        medians, own_values = np.split(points, [len(design.space)], axis=1)
        tables = design.offsets + np.einsum("ijk,pk->pij", design.matrix, medians)  # point × specimen × key
        for (i, j), values in zip(self._own_cells, own_values.T, strict=True):
            tables[:, i, j] = values

        terms = []
        for i, fit in enumerate(self._fits):
            residuals = fit.problem.residuals(fit.space.clip(tables[:, i, design.columns[i]]))
            # A record whose errors are correlated counts for less against the population.
            inflation = fit.effective_parameters / len(fit.point) if len(fit.point) else 1.0
            terms.append(fit.problem.errors.weighted(residuals) / np.sqrt(inflation))
        return np.hstack([*terms, self.space.prior_residuals(points)])

    def log_posterior(self, points: Array) -> Array:
        log_posterior = np.full(len(points), -np.inf)
        is_inside = self.space.contains(points)
        if is_inside.any():
            chi_squares = (self.weighted_residuals(points[is_inside]) ** 2).sum(axis=1)
            log_posterior[is_inside] = self.space.log_stretch(points[is_inside]) - chi_squares / 2
        return log_posterior


def _scatter_as_prior(campaign: Campaign, j: int, rows: list[int], names: list[ValueName]) -> PriorBlock:
    """The deviations of these specimens' values of key j from what the medians predict, in standard deviations."""
    design = campaign.design
    variances = campaign.reml.best.variances
    covariance = variances[j] * np.eye(len(rows))
    if j in design.batched:
        batch_of = {i: batch for batch, members in enumerate(design.batches) for i in members}
        batches = np.array([batch_of[i] for i in rows])
        between_batches = variances[len(design.keys) + list(design.batched).index(j)]
        covariance += between_batches * (batches[:, None] == batches)
    deviations = np.hstack([-design.matrix[rows, j], np.eye(len(rows))])  # specimen × (median, own value)
    whitening = solve_triangular(np.linalg.cholesky(covariance), deviations, lower=True)
    centre = np.r_[np.zeros(len(design.space)), design.offsets[rows, j]]
    return PriorBlock((*design.space.names, *names), centre, whitening)
