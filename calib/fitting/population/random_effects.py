"""How specimens differ from their population's medians, in a form that result.json can hold."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from calib.fitting.uncertainty.draws import normal_scores, variance_factors
from calib.mechanics.kernels.compiler import Array

NORMAL = 1e6  # degrees of freedom at which Student's t is the normal distribution


def between_batches(key: str) -> str:
    """The name of a value's second level of scatter."""
    return f"{key} between batches"


@dataclass(frozen=True)
class VarianceComponent:
    """How one value scatters between specimens, as variances of its coordinate."""

    variance: float
    noise: float  # of one specimen's estimate
    total: float  # as the estimates do scatter, which by chance may be less than their noise
    dof: float | None  # None if the variance is assumed

    def at(self, scores: Array) -> Array:
        """The true variance at these normal scores, by the chi-square distribution of the total."""
        if self.dof is None:
            return np.full(np.shape(scores), self.variance)
        return (self.total * variance_factors(scores, self.dof) - self.noise).clip(0)


@dataclass(frozen=True)
class RandomEffects:
    names: list[str]  # of the fitted values
    covariance: Array  # of their coordinates
    components: dict[str, VarianceComponent]  # by key
    logs: list[str]  # the keys that are log-normal; the others are normal
    correlation: Array  # between the keys, from one specimen to another

    def to_dict(self) -> dict[str, Any]:
        return {
            "names": self.names,
            "covariance": self.covariance.tolist(),
            "spreads": {key: asdict(component) for key, component in self.components.items()},
            "logs": self.logs,
            "correlation": self.correlation.tolist(),
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "RandomEffects":
        components = {key: VarianceComponent(**one) for key, one in stored["spreads"].items()}
        covariance, correlation = np.array(stored["covariance"]), np.array(stored["correlation"])
        return cls(stored["names"], covariance, components, stored["logs"], correlation)

    @property
    def dof(self) -> float:
        """Of the variance that is known least."""
        return min((one.dof or NORMAL for one in self.components.values()), default=NORMAL)

    def variances(self, seed: int) -> Array:
        """A column for each key, and a row for each of the medians' draws."""
        return np.transpose([one.at(normal_scores(seed, 1)[:, 0]) for one in self.components.values()])

    def of_next_specimen(self, variances: Array, seed: int) -> dict[str, Array]:
        """For each draw, how far one more specimen, of one more batch, lies from the medians, in coordinates."""
        scores = normal_scores(seed, 1 + len(self.names) + len(self.components))[:, 1 + len(self.names) :]
        spectrum, basis = np.linalg.eigh(self.correlation)
        effects = scores @ ((basis * np.sqrt(spectrum.clip(0))) @ basis.T) * np.sqrt(variances)
        found = dict(zip(self.components, effects.T, strict=True))
        return {key: own + found.get(between_batches(key), 0.0) for key, own in found.items()}
