"""The warnings by their cause, and a verdict: whether the fit is good, what limits it, and what to do next."""

from collections.abc import Sequence

import numpy as np

from calib.arrays import rms
from calib.checks import campaign, causes, identification, minimax, posterior, quality, study
from calib.findings import Finding, Gravity, type_of
from calib.messages import Message, joined, listing, say
from calib.results.result import Result

# A stored finding gets its gravity and its remedy from its declaration, so all of these must have been imported.
CHECKS = study, causes, identification, quality, campaign, posterior, minimax


def by_cause(findings: Sequence[Finding]) -> list[list[Finding]]:
    """Each group is one warning for the reader: a likely cause, and then what may follow from it.

    A finding that several could explain goes to the one that explains most, since that may be the others' cause too.
    """
    followers: dict[int, list[int]] = {i: [] for i in range(len(findings))}
    for i in sorted(followers, key=lambda i: -len(_all_consequences(findings[i].code))):
        if i not in followers:
            continue
        for j in list(followers):
            if j != i and not followers[j] and findings[j].code in type_of(findings[i].code).explains:
                followers[i].append(j)
                del followers[j]
    return [[findings[i], *(findings[j] for j in following)] for i, following in followers.items()]


def _all_consequences(code: str) -> set[str]:
    """The codes that this one explains, directly or through others."""
    consequences: set[str] = set()
    waiting = [code]
    while waiting:
        further = set(type_of(waiting.pop()).explains) - consequences - {code}
        consequences |= further
        waiting += further
    return consequences


def gist(finding: Finding) -> Message:
    """A finding in a few words, as the verdict names it."""
    names = finding.subjects
    where = f" of specimen{'s' if len(names) > 1 else ''} {listing(names)}" if 0 < len(names) <= 3 else ""
    what = say("{names!k}", names=names) if 0 < len(names) <= 4 else "some parameters"
    return say(type_of(finding.code).gist, where=where, what=what)


def verdict(result: Result, with_the_limit: bool = True) -> Message:
    """At most three sentences. The one on the main limit can be left out where its warning stands right above."""
    if not result.findings:
        sentences = [_quality(result, ", and no check raised a warning")]
        return joined([*sentences, result.advice] if result.advice else sentences)
    for finding in result.findings:
        if type_of(finding.code).gravity is Gravity.GRAVE:
            text = "Do not quote these values yet, because {gist}. Next, {remedy}."
            return say(text, gist=gist(finding), remedy=type_of(finding.code).remedy)
    main = by_cause(result.findings)[0][0]
    text = "{quality} The main limit is that {gist}. {next_step}" if with_the_limit else "{quality} {next_step}"
    return say(text, quality=_quality(result), gist=gist(main), next_step=_next_step(result, main))


def _next_step(result: Result, main: Finding) -> str:
    """Where values are loosely determined, a kind or the budget may know just what to measure."""
    is_weak = main.code == identification.WEAK.code
    if is_weak or main.code == identification.UNIDENTIFIED.code:
        for finding in result.findings:
            if finding.code in identification.WEAK.explains:
                return f"Next, {type_of(finding.code).remedy}."
    if is_weak and result.advice and "input" in result.advice.facts:
        return result.advice
    return f"Next, {type_of(main.code).remedy}."


def _quality(result: Result, ending: str = "") -> str:
    """Each series' RMS residual is set against its RMS value."""
    pairs = zip(result.study.series, result.state.model_values, strict=True)
    errors = {series: rms(model - series.values) / series.size for series, model in pairs}
    if any(finding.code == quality.MISFIT.code for finding in result.findings):
        worst = max(errors, key=lambda series: errors[series])
        others = [error for series, error in errors.items() if series is not worst]
        rest = f", and by {_percent(others)} on the others" if others else ""
        return (
            f"The fit is only approximate: the model is typically off by {_percent([errors[worst]])} on the"
            f" {worst.label} of specimen {worst.specimen}{rest}."
        )
    if result.study.peaks_only and result.is_campaign:  # each has its own value, which meets its one peak
        return f"The law is fitted to peak loads alone, which cannot show whether its form is right{ending}."
    how = ", with each specimen's own parameters," if result.is_campaign else ""
    return f"The model{how} follows the tests with a typical residual of {_percent(list(errors.values()))}{ending}."


def _percent(shares: list[float]) -> str:
    """Their mean."""
    mean = np.mean(shares)
    return f"{100 * mean:.0f} %" if mean > 0.0095 else "less than 1 %"
