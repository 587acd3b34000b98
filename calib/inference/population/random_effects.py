"""How specimens differ from their population's medians, in a form that result.json can hold."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from calib.arrays import Array
from calib.inference.uncertainty import normal_scores, variance_factors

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
        return cls(
            names=stored["names"],
            covariance=np.array(stored["covariance"]),
            components={key: VarianceComponent(**spread) for key, spread in stored["spreads"].items()},
            logs=stored["logs"],
            correlation=np.array(stored["correlation"]),
        )

    @property
    def dof(self) -> float:
        """Of the variance that is known least."""
        return min((component.dof or NORMAL for component in self.components.values()), default=NORMAL)

    def drawn_variances(self, seed: int) -> Array:
        """For each of the medians' draws: draw × key."""
        scores = normal_scores(seed, 1)[:, 0]
        return np.transpose([component.at(scores) for component in self.components.values()])

    def of_next_specimen(self, variances: Array, seed: int) -> dict[str, Array]:
        """By key and for each draw: how far one more specimen, of one more batch, lies from the medians."""
        used_by_medians = 1 + len(self.names)
        scores = normal_scores(seed, used_by_medians + len(self.components))[:, used_by_medians:]
        eigenvalues, eigenvectors = np.linalg.eigh(self.correlation)
        root = (eigenvectors * np.sqrt(eigenvalues.clip(0))) @ eigenvectors.T
        effects = dict(zip(self.components, (scores @ root * np.sqrt(variances)).T, strict=True))
        return {key: effect + effects.get(between_batches(key), 0.0) for key, effect in effects.items()}
