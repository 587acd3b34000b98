"""Where the uncertainty of each fitted value comes from, and what would reduce it most."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from calib.findings import Finding
from calib.fitting import criteria
from calib.fitting.diagnostics import sentences
from calib.fitting.problem import Problem
from calib.mechanics.kernels.compiler import Array
from calib.messages import words

if TYPE_CHECKING:
    from calib.fitting.uncertainty.estimate import Estimate

NOISE, CHANCE, SCATTER, BATCHES = "noise", "crack pattern", "scatter", "batches"
COLUMNS = ["parameter", "source", "share"]
PRIOR_OF = "prior of "  # with a value's name after it, this names that value's prior as a source


def sources(problem: Problem, covariance: Array, pulls: Array, known: dict[str, Array]) -> dict[str, Array]:
    """The variance of each coordinate, split by where the errors arise. What no other source explains is noise.

    `pulls` has a column for each prior: how far the coordinates move if its centre is off by one standard deviation.
    """
    found = dict(known)
    for (i, _), pull in zip(problem.priors, pulls.T, strict=True):
        name = problem.names[i] if problem.inputs[i] else NOISE if problem.zeros[i] else PRIOR_OF + problem.names[i]
        found[name] = found.get(name, 0.0) + pull**2
    return found | {NOISE: found.get(NOISE, 0.0) + (covariance.diagonal() - sum(found.values())).clip(0)}


def shares(best: Estimate, i: int) -> dict[str, float]:
    """Of one coordinate's variance, the largest first."""
    parts = {name: part[i] for name, part in best.sources.items()}
    parts |= {name: shift[i] ** 2 for name, shift in best.propagated.items()}
    total = sum(parts.values())
    return {
        name: float(parts[name] / total) for name in sorted(parts, key=lambda name: -parts[name]) if parts[name] > 0
    }


def table(best: Estimate) -> pd.DataFrame:
    """For the values that were asked for, and that have an interval."""
    names = best.problem.names
    wanted = [i for i, name in enumerate(names) if best.intervals[i] and not best.problem.unknowns[name].implied]
    rows = [(names[i], *pair) for i in ([] if best.too_few_points else wanted) for pair in shares(best, i).items()]
    return pd.DataFrame(rows, columns=COLUMNS)


def advice(best: Estimate, i: int) -> Finding:
    """What to do next for a narrower interval of this coordinate."""
    problem, interval = best.problem, best.intervals[i]
    assert interval
    name, half = problem.names[i], (interval.high - interval.low) / 2
    now, unit = (100 * half, "%") if problem.log[i] else (half, problem.study.unit_of(name))
    variance = best.covariance[i, i] + (best.shifts[:, i] ** 2).sum()
    # Each input's covariance with the coordinate, and its own variance, in units of its prior's standard deviation.
    tied = {one: (shift[i], 1.0) for one, shift in best.propagated.items()}
    for k, prior in (pair for pair in problem.priors if problem.inputs[pair[0]]):
        tied[problem.names[k]] = best.covariance[i, k] / prior.width, best.covariance[k, k] / prior.width**2
    left = {one: 1 - link**2 / (own + criteria.MEASURED**2) / variance for one, (link, own) in tied.items()}
    if left and (narrower := np.sqrt(max(min(left.values()), 0))) < criteria.WORTH_MEASURING:
        about = problem.study.uncertain[which := min(left, key=lambda one: left[one])]
        sentence = sentences.KNOW_BETTER if about.basis == "stated" else sentences.MEASURE
        owner = which.removesuffix(about.key).removesuffix(".")
        return sentence(
            name,
            input=words(about.key),
            of=f" of specimen {owner}" if owner else "",
            now=now,
            unit=unit,
            then=now * narrower,
        )
    source, share = next(iter(shares(best, i).items()))
    leading = {SCATTER: sentences.MORE_SPECIMENS, BATCHES: sentences.MORE_BATCHES, CHANCE: sentences.MORE_PATTERNS}
    sentence = leading.get(source, sentences.BETTER_RECORDS if source == NOISE else sentences.NO_ONE_SOURCE)
    if source.startswith(PRIOR_OF):
        sentence, source = sentences.FROM_A_PRIOR, source.removeprefix(PRIOR_OF)
    return sentence(name, source=source, percent=100 * share, now=now, unit=unit)
