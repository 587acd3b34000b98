"""Which crack pattern a tie is fitted under, if its study does not say."""

import copy
from collections.abc import Sequence

import numpy as np

from calib.fitting import misfit
from calib.fitting.campaign.alone import alone, furthest
from calib.fitting.least_squares import Optimum
from calib.fitting.reach import estimate
from calib.mechanics.kernels.compiler import Array
from calib.study.build import build
from calib.study.series import FEW_POINTS, Series
from calib.study.specimen import Specimen
from calib.study.study import Study

EXACT = 0.002  # a misfit below this share of a record's size is none
SERIAL = 2.6  # standard deviations by which neighbouring residuals may be correlated
STAGELESS = ("crack_spacing", "mean_crack_spacing", "cracking_force")  # single values that cannot contradict halving


def left_open(specimen: Specimen) -> bool:
    """Whether it is a tie that halves only because its study says nothing else."""
    return specimen.cracking == "halving" and specimen.given.get("cracking") is None


def undecided(study: Study) -> list[tuple[Specimen, list[Series]]]:
    """Strains belong to one pattern of cracks, so no ensemble can stand in for a tie that has them."""
    return [(s, own) for s, own in study.active if left_open(s) and not any("x" in series.at for series in own)]


def decided(variants: Sequence[Study]) -> tuple[list[Study], list[Optimum] | None]:
    """One study under several laws, all under random cracking unless halving explains the records under any.

    Also the estimate for the first, if that was found on the way.
    """
    ties = undecided(variants[0])
    records = [series for _, own in ties for series in own]
    if all(series.quantity in STAGELESS for series in records):
        return list(variants), None
    for study in variants if _may_be_halving(ties) else ():
        if study.varying:  # each tie has its own law, and a few tell
            pilots = [alone(study, specimen) for specimen in furthest(study, [specimen for specimen, _ in ties])]
            if all(explains(estimate(one)[0], [one.specimens[0].name]) for one in pilots if one.unknowns):
                return list(variants), None
        elif study.unknowns:
            optima = estimate(study)
            if explains(optima[0], [specimen.name for specimen, _ in ties]):
                return list(variants), optima if study is variants[0] else None
    return [at_random(study, [specimen.name for specimen, _ in ties]) for study in variants], None


def _may_be_halving(ties: list[tuple[Specimen, list[Series]]]) -> bool:
    """Halving gives 0, 1, 3, 7, ... cracks, and only a curve can bear it out."""
    counts = [s.values for specimen, own in ties for s in own if s.quantity == "crack_count" and _whole(specimen)]
    curves = [s for _, own in ties for s in own if not s.single and s.quantity != "crack_count"]
    return bool(curves) and not any((np.log2(count + 1) % 1).any() for count in counts)


def _whole(specimen: Specimen) -> bool:
    return specimen.tie.gauge >= specimen.tie.length


def explains(optimum: Optimum, names: list[str]) -> bool:
    """Whether what the fit leaves of these specimens' records is noise."""
    problem, runs = optimum.problem, []
    for series, rows in zip(problem.series, problem.rows, strict=True):
        difference = (optimum.residuals * problem.divisor)[rows]
        if series.specimen not in names or series.quantity in STAGELESS:
            continue
        if series.quantity == "crack_count":
            if np.abs(difference).max() > 0.5:
                return False
        elif misfit.describe(series, difference):
            return False
        elif len(difference) >= FEW_POINTS and np.mean(difference**2) > EXACT**2 * np.mean(series.values**2):
            runs.append(_serial(difference[misfit.along(series)]))
    return bool(sum(runs) <= SERIAL * np.sqrt(len(runs)) and max(runs, default=0) <= SERIAL + 1)


def _serial(residuals: Array) -> float:
    """The correlation of neighbours, in the standard deviations that it has for plain noise."""
    return float(residuals[1:] @ residuals[:-1] / (residuals @ residuals) * np.sqrt(len(residuals)))


def at_random(study: Study, names: list[str]) -> Study:
    entries = copy.deepcopy(study.document["specimen"])
    for entry, specimen in zip(entries, study.specimens, strict=True):
        if specimen.name in names:
            entry["cracking"] = "random"
    return build(study.source.with_tables(specimen=entries))
