"""What a fit by d_m determines, and what it does not."""

from typing import NamedTuple

import numpy as np

from calib.checks.identification import (
    NOT_CONVERGED,
    NOT_IDENTIFIED,
    RESTS_ON_HELD,
    RIVAL,
    UNIDENTIFIED,
    Identification,
    asked_values,
    at_bounds,
)
from calib.findings import Finding, declare
from calib.inference.minimax import MinimaxFit
from calib.inference.parameters import is_identified
from calib.study.study import Study

NO_INTERVAL = declare(
    "no_interval",
    "This fit minimises the largest relative difference, which has no model of the errors and so gives no intervals."
    " Fit by least squares to get them.",
    gist="this kind of fit gives no intervals",
    remedy="fit by least squares to get them",
)
PLATEAU = declare(
    "plateau",
    "The largest relative difference has no minimum in {subjects!k}, but levels off. The value that is reported,"
    " {subjects!k}* = {start:.4g {unit}}, is where it comes within {tolerance:g} of its least value and stays there."
    " Any larger value fits as well.",
    gist="the data give only a lower limit of {what}",
    remedy="fit by least squares, or try another law",
)
UNIDENTIFIED_BY_DM = UNIDENTIFIED.reworded(
    "The data do not determine {subjects!k}. Hold it at a known value, or add tests of another kind or length."
)
RIVAL_BY_DM = RIVAL.reworded(
    "The best fit is not unique: {values} gives almost the same largest relative difference ({dm:.3f}). Hold a"
    " parameter at a known value, or add tests that tell the two apart."
)


class Judgement(NamedTuple):
    notes: list[str]  # for each value; one without a note is identified
    findings: list[Finding]


def judge_minimax(study: Study, fit: MinimaxFit, by_least_squares: Identification | None) -> Judgement:
    """What a test reaches, and whether it separates the values, does not depend on the measure of misfit.

    That is therefore taken from a fit by least squares, where there is more than one value.
    """
    space = fit.problem.space
    tolerance = study.settings.plateau
    sides = space.at_bounds(fit.point)
    best, *rivals = fit.minima
    notes = [""] * len(space)
    findings = [] if best.converged else [NOT_CONVERGED()]
    for i, (name, sweep) in enumerate(zip(space.names, fit.sweeps, strict=True)):
        as_good = sweep.values[sweep.dm <= sweep.dm.min() + tolerance]
        width = np.ptp(np.log(as_good) if space.is_log[i] else as_good)
        is_separable = by_least_squares is None or len(space) == 1 or by_least_squares.identified[i]
        if sweep.plateau is not None:
            notes[i] = "start of a plateau"
            findings.append(PLATEAU(name, start=sweep.plateau, tolerance=tolerance, unit=study.unit_of(name)))
        elif i in sides:
            notes[i] = f"at its {sides[i]} bound"
            findings += at_bounds(study, space, {i: sides[i]})
        elif by_least_squares and i in by_least_squares.restated:
            notes[i] = by_least_squares.notes[i]
        elif not is_separable or not is_identified(width, space.scale[i]):
            notes[i] = NOT_IDENTIFIED
            findings.append(UNIDENTIFIED_BY_DM(name))
    if by_least_squares:
        findings += [finding for finding in by_least_squares.findings if finding.code == RESTS_ON_HELD.code]
    for rival in rivals:
        if rival.cost < best.cost + tolerance and not any(notes):
            findings.append(RIVAL_BY_DM(dm=rival.cost, values=asked_values(study, space, rival.point)))
    return Judgement(notes, findings)


def in_specimen(name: str, finding: Finding) -> Finding:
    """A finding about one specimen's own fit, as a campaign repeats it."""
    return finding.type.reworded("Specimen {subjects}: {finding}")(name, finding=finding)
