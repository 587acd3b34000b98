"""Which model a specimen is fitted under, if its kind has two and its study does not choose."""

from collections.abc import Mapping, Sequence

import numpy as np

from calib.fitting import criteria
from calib.fitting.diagnostics import misfit
from calib.fitting.optimisation.branches import estimate
from calib.fitting.optimisation.optimum import Optimum
from calib.fitting.population.individual import longest_tests
from calib.mechanics.kernels.compiler import Array
from calib.study.build import build, study_of_one
from calib.study.series import FEW_POINTS
from calib.study.study import Study


def decided(variants: Sequence[Study]) -> tuple[list[Study], list[Optimum] | None]:
    """One study under several laws, all under the kinds' fallbacks unless the first model explains the records.

    It is enough that it does so under one of the laws. Also returns the estimate under the first law, if that was
    found on the way.
    """
    fallbacks = {s.name: keys for s, own in variants[0].active if (keys := s.kind.fallback(s.model, s.given, own))}
    undecided = [(specimen, own) for specimen, own in variants[0].active if specimen.name in fallbacks]
    decisive = [(specimen, series) for specimen, own in undecided for series in specimen.kind.decisive_series(own)]
    if not decisive:
        return list(variants), None
    has_curve = any(not series.single and not series.counts for _, series in decisive)  # only that can bear a model out
    possible = has_curve and not any(specimen.kind.contradicts(specimen.model, series) for specimen, series in decisive)
    for study in variants if possible else ():
        if study.varying:  # each specimen has its own law, and a few tell
            pilots = [
                study_of_one(study, s)
                for s in longest_tests(study, [s for s in study.specimens if s.name in fallbacks])
            ]
            if all(_explains(estimate(one)[0], list(fallbacks)) for one in pilots if one.unknowns):
                return list(variants), None
        elif study.unknowns:
            optima = estimate(study)
            if _explains(optima[0], list(fallbacks)):
                return list(variants), optima if study is variants[0] else None
    return [with_keys(study, fallbacks) for study in variants], None


def _explains(optimum: Optimum, names: list[str]) -> bool:
    """Whether what the fit leaves of these specimens' records is noise."""
    problem, runs = optimum.problem, []
    for series in (one for s, own in problem.study.active if s.name in names for one in s.kind.decisive_series(own)):
        difference = (optimum.residuals * problem.divisor)[problem.rows_of([series])]
        if misfit.is_systematic(series, difference):
            return False
        inexact = np.mean(difference**2) > criteria.EXACT_MODEL**2 * np.mean(series.values**2)
        if inexact and len(difference) >= FEW_POINTS and not series.counts:
            runs.append(_serial(difference[misfit.along(series)]))
    return bool(sum(runs) <= criteria.SERIAL * np.sqrt(len(runs)) and max(runs, default=0) <= criteria.SERIAL + 1)


def _serial(residuals: Array) -> float:
    """The correlation of neighbours, in the standard deviations that it has for plain noise."""
    return float(residuals[1:] @ residuals[:-1] / (residuals @ residuals) * np.sqrt(len(residuals)))


def with_keys(study: Study, keys: Mapping[str, Mapping[str, str]]) -> Study:
    """The study with further keys for the specimens of these names."""
    pairs = zip(study.document["specimen"], study.specimens, strict=True)
    return build(study.source.with_tables(specimen=[{**entry, **keys.get(s.name, {})} for entry, s in pairs]))
