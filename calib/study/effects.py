"""How much a value of the law changes over the tested range of a covariate that it follows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from calib.arrays import band
from calib.study.calibrated import CalibratedLaw


class Effect(NamedTuple):
    key: str
    covariate: str
    least: float  # of the covariate, in the tests
    largest: float
    ratio: float  # of the value at the largest to that at the least
    low: float  # of its 95 % interval; not a number without draws
    high: float

    @property
    def is_real(self) -> bool:
        return self.low > 1 or self.high < 1


def effects_of(law: CalibratedLaw) -> Iterator[Effect]:
    """For each power and each trend that was fitted."""
    for key, regression in law.study.law_table.regressions.items():
        for factor in regression.factors:
            tested = [specimen.covariates[factor.covariate] for specimen in law.study.tested]
            least, largest = min(tested), max(tested)
            if not factor.names or least == largest:
                continue
            best, drawn = (
                np.exp(factor.logarithm(largest, *numbers) - factor.logarithm(least, *numbers))
                for numbers in (factor.numbers(law.values), factor.numbers({**law.values, **law.draws}))
            )
            low, high = band(drawn) if law.draws else (np.nan, np.nan)
            yield Effect(key, factor.covariate, least, largest, float(best), float(low), float(high))
