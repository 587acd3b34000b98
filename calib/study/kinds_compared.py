"""Whether the kinds of test in a campaign show the same bond."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from calib.kinds.kind import Specimen
from calib.study.calibrated import CalibratedLaw
from calib.study.study import by_kind


class KindsCompared(NamedTuple):
    """The mean bond stress of one kind over that of another, up to a slip that both reach."""

    group: str
    specimens: list[Specimen]
    others: list[Specimen]
    slip: float
    ratio: float
    low: float  # of its 90 % interval, since overlooking a difference does more harm than suspecting one
    high: float

    @property
    def differ(self) -> bool:
        return not self.low <= 1 <= self.high


def kinds_compared(law: CalibratedLaw, usual_scatter: float, usual_dof: int) -> Iterator[KindsCompared]:
    """Within each group, each kind against the most numerous one, by the laws that the specimens have of their own.

    Few specimens cannot show their scatter, so the usual one counts for `usual_dof` more of them.
    """
    for group, members in law.study.groups.items() if law.specimen_values else ():
        others, *further_kinds = sorted(by_kind(members), key=len, reverse=True)
        for specimens in further_kinds:
            slip = min(max(_largest_slip(law, specimen) for specimen in kind) for kind in (specimens, others))
            logs = [np.log([_relative_stress(law, one, slip) for one in kind]) for kind in (specimens, others)]
            dof = len(specimens) + len(others) - 2 + usual_dof
            variance = (sum(len(own) * own.var() for own in logs) + usual_dof * usual_scatter**2) / dof
            half_width = stdtrit(dof, 0.95) * np.sqrt(variance * (1 / len(specimens) + 1 / len(others)))
            ratios = np.exp(logs[0].mean() - logs[1].mean() + np.array([0, -half_width, half_width]))
            yield KindsCompared(group, specimens, others, slip, *ratios.tolist())


def _largest_slip(law: CalibratedLaw, specimen: Specimen) -> float:
    return specimen.kind.largest_slip(*law.tested(specimen), specimen.series)


def _relative_stress(law: CalibratedLaw, specimen: Specimen, slip: float) -> float:
    """Its own mean stress up to this slip, over that which its covariates lead one to expect."""
    slips = slip * np.linspace(0.025, 0.975, 20)
    _, own = law.tested(specimen)
    return float(own.stress(slips).mean() / law.median(specimen).stress(slips).mean())
