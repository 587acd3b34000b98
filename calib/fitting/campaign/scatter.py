"""What a campaign knows of one more specimen, in a form that result.json can hold."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from calib.fitting.campaign.layout import row
from calib.fitting.campaign.mixed import Spread
from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Values
from calib.mechanics.patterns import Random
from calib.mechanics.specimen import keys
from calib.study.powers import Terms
from calib.study.prediction import Draws
from calib.study.specimen import Specimen
from calib.study.study import Study

DRAWS = 512
FURTHEST = np.log(30)  # from the median; beyond any band, and still within what the solvers bear


@dataclass(frozen=True)
class Scatter:
    names: list[str]  # of the fitted values
    covariance: Array  # of their coordinates
    spreads: dict[str, Spread]  # by key
    logs: list[str]  # the keys that are log-normal; the others are normal
    correlation: Array  # between the keys, from one specimen to another

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"covariance": self.covariance.tolist(), "correlation": self.correlation.tolist()}

    @classmethod
    def of(cls, stored: dict[str, Any]) -> "Scatter":
        spreads = {key: Spread(**spread) for key, spread in stored["spreads"].items()}
        return cls(
            stored["names"], np.array(stored["covariance"]), spreads, stored["logs"], np.array(stored["correlation"])
        )

    def draws(self, study: Study, values: Values, specimen: Specimen) -> Draws:
        """Models and laws of further specimens like this one. The doubt about the population is drawn too."""
        model, law = specimen.at(values), study.bond(values, specimen).values
        sizes = {key: getattr(model, key) for key in keys(type(model))}
        shared = {key: Terms(key) for key in self.spreads if key in sizes and values.get(key) == sizes[key]}
        terms = {key: one for key, one in (shared | study.terms(specimen)).items() if one.level in values}
        drawn = {}
        for key, offsets in self._offsets(terms).items():
            median = law[key] if key in law else sizes[key]
            drawn[key] = median * np.exp(offsets.clip(-FURTHEST, FURTHEST)) if key in self.logs else median + offsets
            if parameter := study.law.parameters.get(key):
                drawn[key] = drawn[key].clip(parameter.least, parameter.most)
        found = []
        for i in range(DRAWS):
            own = {key: float(column[i]) for key, column in drawn.items()}
            changes: dict[str, Any] = {key: value for key, value in own.items() if key not in law}
            changes |= {"cracking": Random(i, members=1)} if specimen.random else {}
            bond = study.bond({**values, **{key: own[key] for key in own if key in law}}, specimen)
            found.append((replace(model, **changes), bond))
        return found

    def _offsets(self, terms: dict[str, Terms]) -> dict[str, Array]:
        count = len(self.spreads)
        uniform = qmc.Sobol(2 * count + 1, rng=np.random.default_rng(0)).random(DRAWS).clip(1e-6, 1 - 1e-6)
        rows = np.array([row(terms.get(key, Terms("")), self.names) for key in self.spreads])
        own = ndtri(uniform[:, 1 : count + 1]) @ _root(self.correlation)
        common = ndtri(uniform[:, count + 1 :]) @ _root(rows @ self.covariance @ rows.T)
        found = {}
        for j, (key, spread) in enumerate(self.spreads.items()):
            variances = spread.quantiles(uniform[:, 0])
            growth = (variances + spread.noise + 1e-12) / (spread.variance + spread.noise + 1e-12)
            found[key] = own[:, j] * np.sqrt(variances) + common[:, j] * np.sqrt(growth)
        return {key: offsets for key, offsets in found.items() if key in terms}


def _root(covariance: Array) -> Array:
    spectrum, basis = np.linalg.eigh(covariance)
    return (basis * np.sqrt(spectrum.clip(0))) @ basis.T
