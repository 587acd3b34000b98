"""A Markov chain, as a result holds it."""

from dataclasses import dataclass

import numpy as np

from calib.arrays import Array


@dataclass(frozen=True)
class Chain:
    """emcee's walk, in the parameters' own units."""

    steps: Array  # step × walker × parameter
    burn: int  # steps that are discarded
    autocorrelation: Array  # of each parameter, in steps
    acceptance: float
    converged: bool

    @property
    def samples(self) -> Array:
        """All after the burn-in: sample × parameter."""
        return np.concatenate(self.steps[self.burn :])

    @property
    def thinned(self) -> Array:
        """Samples that are about half an autocorrelation time apart: sample × parameter."""
        stride = max(int(self.autocorrelation.max() / 2), 1)
        return np.concatenate(self.steps[self.burn :: stride])

    @property
    def autocorrelation_times(self) -> float:
        """Its length after the burn-in, in units of the longest autocorrelation time."""
        return float((len(self.steps) - self.burn) / self.autocorrelation.max())

    @property
    def effective_samples(self) -> float:
        return float((len(self.steps) - self.burn) * self.steps.shape[1] / self.autocorrelation.max())
