"""The campaign's posterior. emcee walks over the scatter; given that, the medians are normal and are drawn exactly."""

import numpy as np

from calib.fitting.population.alternation import Campaign
from calib.fitting.population.mixed import ASSUMED, LEAST, MOST, Solution
from calib.mechanics.kernels.compiler import Array

ASSUMED_WIDTH = 1.0  # of the logarithm of a variance that the data do not tell


class Posterior:
    """Its coordinates are ln(variance + noise). A prior that is flat in them gives Student's t for equal specimens."""

    def __init__(self, campaign: Campaign) -> None:
        self.campaign, self.problem, self.model = campaign, campaign.problem, campaign.reml.best.model
        self.columns = np.flatnonzero(self.model.varies).tolist()
        self.scale = self.model.scale[self.columns]
        self.estimable = campaign.reml.estimable[self.columns]
        self.noise = np.array([campaign.reml.component(j).noise for j in self.columns]) + (LEAST * self.scale) ** 2
        self.count = len(self.columns)

    def variances(self, points: Array) -> Array:
        out = np.tile(self.model.known, (len(points), 1))
        out[:, self.columns] = np.exp(points) - self.noise
        return out

    def _solution(self, points: Array) -> Solution:
        return Solution(self.model, self.variances(points))

    def log_posterior(self, points: Array) -> Array:
        low, high = np.log(self.noise), np.log(self.noise + (MOST * self.scale) ** 2)
        out, inside = np.full(len(points), -np.inf), ((points >= low) & (points <= high)).all(axis=1)
        if len(points := points[inside]):
            off = (points - 2 * np.log(ASSUMED * self.scale)) / ASSUMED_WIDTH * ~self.estimable
            out[inside] = self._solution(points).log_likelihood - (off**2).sum(axis=1) / 2
        return out

    def start(self, walkers: int, random: np.random.RandomState) -> Array:
        best = self.campaign.reml.best.variances[self.columns].clip(0, self.scale**2)
        return np.log(best + self.noise) + random.uniform(0, 0.5, (walkers, self.count))

    def coordinates(self, points: Array, random: np.random.Generator) -> Array:
        solution = self._solution(points)
        normal = random.standard_normal(solution.beta.shape)
        return self.campaign.coordinates(solution.beta + (solution.root @ normal[..., None])[..., 0])
