"""The posteriors that emcee samples: that of specimens which share their values, and that of a campaign."""

import numpy as np

from calib.arrays import Array
from calib.inference.least_squares import Fit
from calib.inference.population.campaign import Campaign
from calib.inference.population.mixed import ASSUMED, LEAST, MOST, Solution

ASSUMED_WIDTH = 1.0  # of the logarithm of a variance that the data do not tell


class PooledPosterior:
    """Its walkers move in the coordinates of the fit. The noise levels are integrated out."""

    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        self.space = fit.space
        self.dimensions = len(fit.space)

    def log_posterior(self, positions: Array) -> Array:
        log_posterior = np.full(len(positions), -np.inf)
        is_inside = self.space.contains(positions)
        if is_inside.any():
            points = positions[is_inside]
            deviances = self.fit.deviance + self.fit.rise(points, self.fit.problem.deviance(points))
            log_posterior[is_inside] = self.space.log_stretch(points) - deviances / 2
        return log_posterior

    def start(self, walkers: int, random: np.random.RandomState) -> Array:
        """Close around the best fit, so that no walker starts in a false minimum. They spread from there."""
        space = self.space
        variances, axes = np.linalg.eigh(self.fit.covariance / np.outer(space.scale, space.scale))
        offsets = (random.standard_normal((walkers, len(space))) * np.sqrt(variances.clip(0, 0.01))) @ axes.T
        points = self.fit.point + 0.5 * offsets * space.scale
        mirrored_at_the_bounds = 2 * space.clip(points) - points
        return space.clip(mirrored_at_the_bounds)

    def coordinates(self, positions: Array, random: np.random.Generator) -> Array:
        return positions

    def autocorrelation(self, times: Array) -> Array:
        return times

    def centre(self, samples: Array) -> Array:
        """The medians. On a curved ridge they are no point of the ridge, and the nearest sample stands in."""
        median = np.median(samples, axis=0)
        at_median, at_best_fit = self.log_posterior(np.array([median, self.fit.point]))
        if at_best_fit - at_median <= len(median) + 2:
            return median
        distances = (((samples - median) / (samples.std(axis=0) + 1e-300)) ** 2).sum(axis=1)
        return samples[distances.argmin()]


class CampaignPosterior:
    """Its walkers move over the scatter. Given that, the medians are normal and are drawn exactly.

    A position is ln(variance + noise) for each value that varies. A prior that is flat in these gives Student's t for
    equal specimens.
    """

    def __init__(self, campaign: Campaign) -> None:
        reml = campaign.reml
        self.campaign = campaign
        self.model = reml.best.model
        self.columns = np.flatnonzero(self.model.varies).tolist()
        self.dimensions = len(self.columns)
        self.scale = self.model.scale[self.columns]
        self.is_estimable = reml.is_estimable[self.columns]
        self.noise = np.array([reml.component(j).noise for j in self.columns]) + (LEAST * self.scale) ** 2
        # From the mixed model's covariance of the medians to the campaign's, where the two differ.
        self.widening = np.eye(len(reml.best.beta))
        if campaign.design.has_own_shapes:
            self.widening = np.linalg.cholesky(campaign.covariance) @ np.linalg.inv(
                np.linalg.cholesky(reml.best.covariance)
            )

    def variances(self, positions: Array) -> Array:
        """Of all the mixed model's values: walker × value."""
        variances = np.tile(self.model.known_variances, (len(positions), 1))
        variances[:, self.columns] = np.exp(positions) - self.noise
        return variances

    def log_posterior(self, positions: Array) -> Array:
        low = np.log(self.noise)
        high = np.log(self.noise + (MOST * self.scale) ** 2)
        log_posterior = np.full(len(positions), -np.inf)
        is_inside = ((positions >= low) & (positions <= high)).all(axis=1)
        if is_inside.any():
            positions = positions[is_inside]
            prior_residuals = (positions - 2 * np.log(ASSUMED * self.scale)) / ASSUMED_WIDTH * ~self.is_estimable
            log_likelihood = Solution(self.model, self.variances(positions)).log_likelihood
            log_posterior[is_inside] = log_likelihood - (prior_residuals**2).sum(axis=1) / 2
        return log_posterior

    def start(self, walkers: int, random: np.random.RandomState) -> Array:
        best = self.campaign.reml.best.variances[self.columns].clip(0, self.scale**2)
        return np.log(best + self.noise) + random.uniform(0, 0.5, (walkers, self.dimensions))

    def coordinates(self, positions: Array, random: np.random.Generator) -> Array:
        solution = Solution(self.model, self.variances(positions))
        scores = random.standard_normal(solution.beta.shape)
        return self.campaign.medians(solution.beta + (self.widening @ solution.root @ scores[..., None])[..., 0])

    def autocorrelation(self, times: Array) -> Array:
        """The medians are as slow as the scatter that they are drawn from."""
        return np.full(len(self.campaign.space), times.max())
