"""Whether a tie's records bear out the papers' pattern, in which every block cracks at its centre."""

from collections.abc import Sequence

import numpy as np

from calib.findings import Finding, Sentence, clause
from calib.mechanics.patterns import Halving
from calib.mechanics.tie import Tie
from calib.study.kinds.kind import Residuals
from calib.study.series import Series

STAGELESS = ("crack_spacing", "mean_crack_spacing", "cracking_force")  # single values that cannot contradict halving
NOT_HALVING = Sentence(
    "not_halving",
    "The model assumes that each new crack halves an uncracked length, which gives 1, 3, 7 or 15 cracks. The records"
    " contradict this: {evidence}. Real ties crack where they are weakest, and a law that is fitted with the wrong"
    " crack pattern can be far off.",
    'Set `cracking = "random"`.',
)
OTHER_COUNT = clause("specimen {subjects} has {seen:g} cracks where the model has {model:.0f}")
OTHER_STEPS = clause("the elongation of {specimen} {subjects} does not show the model's jumps")


def halves(tie: Tie) -> bool:
    return tie.cracking.name == Halving.name


def impossible_count(tie: Tie, series: Series) -> bool:
    """Halving gives 0, 1, 3, 7, ... cracks over the whole length."""
    counted = series.counts and tie.gauge >= tie.length
    return bool(counted and (np.log2(series.values + 1) % 1).any())


def diagnose(fitted: Sequence[tuple[Tie, Residuals]]) -> list[Finding]:
    counts, curves = [], []
    for series, difference, is_systematic in (residuals for tie, residuals in fitted if halves(tie)):
        if series.counts and is_systematic():
            worst = np.abs(difference).argmax()
            seen = series.values[worst]
            counts.append(OTHER_COUNT(series.specimen, seen=seen, model=seen + difference[worst]))
        elif series.quantity == "force" and is_systematic():
            curves.append(series.specimen)
    evidence = counts[:3] + ([OTHER_STEPS(curves)] if curves else [])
    ties = dict.fromkeys([*(count.subjects[0] for count in counts), *curves])
    return [NOT_HALVING(ties, evidence=evidence)] if evidence else []
