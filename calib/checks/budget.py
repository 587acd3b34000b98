"""Where the uncertainty of each fitted value comes from, and what would reduce it most."""

import numpy as np

from calib.checks.identification import Identification
from calib.findings import Finding, clause
from calib.inference import criteria
from calib.inference.estimate import BATCHES, CHANCE, NOISE, PRIOR_OF, SCATTER, Estimate
from calib.messages import words
from calib.study.inputs import STATED
from calib.unknowns import ValueName

MEASURE = clause(
    "Measuring the {input}{of} would narrow the interval of {subjects!k} from ±{now:.2g ~{unit}} to ±{then:.2g {unit}}."
)
KNOW_BETTER = clause(
    "Knowing the {input}{of} five times better would narrow the interval of {subjects!k} from ±{now:.2g ~{unit}} to"
    " ±{then:.2g {unit}}."
)
_LEADING = "The interval of {subjects!k} is ±{now:.2g {unit}}, and {percent:.0f} % of its variance comes from "
BY_LEADING_SOURCE = {
    SCATTER: clause(_LEADING + "the scatter between specimens. More specimens would narrow it."),
    BATCHES: clause(
        _LEADING
        + "the scatter between batches. More castings would narrow it, but more specimens per casting would not."
    ),
    CHANCE: clause(_LEADING + "the random positions of the cracks. More specimens would narrow it."),
    NOISE: clause(_LEADING + "measurement noise and misfit. Further measurements would narrow it."),
}
FROM_A_PRIOR = clause(_LEADING + "the prior of {source!k}. No single measurement would narrow it much.")
FROM_AN_INPUT = clause(_LEADING + "the uncertainty of {source!k}. No single measurement would narrow it much.")


def variance_shares(estimate: Estimate, i: int) -> dict[str, float]:
    """Of one coordinate's variance, by source and the largest first."""
    parts = {source: variances[i] for source, variances in estimate.sources.items()}
    parts |= {name: shifts[i] ** 2 for name, shifts in estimate.input_shifts.items()}
    total = sum(parts.values())
    largest_first = sorted(parts, key=lambda source: -parts[source])
    return {source: float(parts[source] / total) for source in largest_first if parts[source] > 0}


def next_step(judged: Identification) -> Finding | None:
    """Advice on how to narrow the interval of the first parameter that the data determine."""
    for i, interval in enumerate(judged.intervals):
        if interval and judged.identified[i] and judged.space.is_asked[i] and i not in judged.coefficients_by_level:
            return _advice(judged, i, (interval.high - interval.low) / 2)
    return None


def _advice(judged: Identification, i: int, half_width: float) -> Finding:
    name = judged.space.names[i]
    now = 100 * half_width if judged.space.is_log[i] else half_width
    unit = "%" if judged.space.is_log[i] else judged.study.unit_of(name)

    widths = _widths_after_measuring(judged.estimate, i)
    if widths and min(widths.values()) < criteria.WORTH_MEASURING:
        best = min(widths, key=lambda input_name: widths[input_name])
        sentence = KNOW_BETTER if judged.study.uncertain_inputs[best].basis == STATED else MEASURE
        of = f" of specimen {best.owner}" if best.owner else ""
        return sentence(name, input=words(best.key), of=of, now=now, unit=unit, then=now * widths[best])

    source, share = next(iter(variance_shares(judged.estimate, i).items()))
    is_an_input = source in judged.study.uncertain_inputs
    sentence = BY_LEADING_SOURCE.get(source, FROM_AN_INPUT if is_an_input else FROM_A_PRIOR)
    return sentence(name, source=source.removeprefix(PRIOR_OF), percent=100 * share, now=now, unit=unit)


def _widths_after_measuring(estimate: Estimate, i: int) -> dict[ValueName, float]:
    """For each input: the share of a coordinate's interval that would be left if that input were measured."""
    # Each input's covariance with the coordinate, and its own variance, in units of its prior's standard deviation.
    moments = {name: (shifts[i], 1.0) for name, shifts in estimate.input_shifts.items()}
    for j in np.flatnonzero(estimate.space.is_input):
        name = estimate.space.names[j]
        prior_sd = estimate.space.unknowns[name].prior.width
        moments[name] = estimate.covariance[i, j] / prior_sd, estimate.covariance[j, j] / prior_sd**2
    widths = {}
    for name, (covariance, variance) in moments.items():
        explained = covariance**2 / (variance + criteria.MEASURED**2)
        widths[name] = float(np.sqrt(max(1 - explained / estimate.total_covariance[i, i], 0)))
    return widths
