"""The warnings by their cause, and a verdict: whether the fit is good, what limits it, and what to do next."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from calib.findings import Finding
from calib.fitting.result import Result
from calib.messages import Message, joined, listing, say

_VAGUE = ("weak", "rival_minimum", "no_count")
_OF_A_BAD_FIT = ("systematic_misfit", "at_bound", "unidentified", "model", *_VAGUE)
# For each warning, those that may only be its consequences. One that several could explain goes to the earliest.
CONSEQUENCES = {
    "units": ("lost_points", "input", "offset", "bare_length", "ends", *_OF_A_BAD_FIT),
    "unequal_rates": ("offset", "free_end", "bare_length", *_OF_A_BAD_FIT),
    "ends": ("bare_length", "input", "offset", "systematic_misfit"),
    **dict.fromkeys(("free_end", "bare_length", "offset", "input", "unloading", "not_halving"), _OF_A_BAD_FIT),
    "at_bound": _OF_A_BAD_FIT,
    "unidentified": ("unidentified", *_VAGUE),
    "weak": ("no_count",),
}
# With one of these, no number of the fit should be quoted.
GRAVE = {"template_example", "identical_records", "units", "unequal_rates", "not_converged", "short_chain"}
GRAVE |= {"too_few_points", "free_end", "not_halving"}

# By code: what limits the fit, and what to do. {where} names the specimens, and {what} the parameters.
_CHECK_READING = "check how the file was read, as the warnings describe"
_ADD_TESTS = "add tests, or hold a parameter at a known value"
GISTS = {
    "template_example": ("the data are still the template's synthetic example", "enter your own measurements"),
    "template_rows": ("rows of the template's example were left among the data", "delete those rows"),
    "identical_records": ("some specimens have identical readings", "count each test once, and fit again"),
    "units": ("a column's values are implausible in its unit", "correct the unit, and fit again"),
    "unequal_rates": ("force and displacement may be paired wrongly", "give each channel its time column"),
    "damaged_file": ("part of a record is missing from its file", "check that the rest covers the test"),
    "lost_points": ("much of a record was left out", _CHECK_READING),
    "dropped_column": ("a column of a file was not used", _CHECK_READING),
    "hidden_rows": ("hidden rows of a workbook were included", _CHECK_READING),
    "no_data": ("some specimens have no data", "name their records"),
    "unused_sheet": ("a sheet of measurements belongs to no specimen", "give it a specimen's name"),
    "free_end": ("the slip{where} seems to be that of the free end", "rename that column, and fit again"),
    "ends": (
        "the slips measured at the two ends{where} disagree with the bar's own stretch, which no bond law can explain",
        "check how the loaded-end slip was measured and corrected",
    ),
    "bare_length": ("the stretch of the bar or the rig{where} seems not to be allowed for", "describe the rig in full"),
    "offset": ("a record{where} seems not to start from zero", "check the zeros of the instruments"),
    "input": ("the records contradict the value given for {what}", "check that input"),
    "unloading": ("a record{where} contains unloading cycles", "keep only the first loading"),
    "not_halving": ("the cracks{where} do not follow the assumed pattern", "fit again with random cracking"),
    "mixed_failures": ("one law covers both splitting and pull-out", "give each kind of failure its own group"),
    "lower_limit": ("a bar that yielded or broke{where} is fitted as a bond failure", "add further specimens"),
    "not_converged": ("the fit did not converge", "fit fewer parameters, or give better start values"),
    "short_chain": ("the Markov chain is too short", "sample for more steps"),
    "too_few_points": ("there are no more measurements than parameters", "add measurements"),
    "at_bound": ("the fit of {what} stopped at a limit of its search range", "check the units, then widen the range"),
    "unidentified": ("the data do not determine {what}", _ADD_TESTS),
    "weak": ("the data determine {what} only weakly", "add tests"),
    "prior": ("the result for {what} mainly repeats the prior", "check that the prior can be justified"),
    "held": ("part of the law is assumed, and not measured", "add complete curves that reach larger slips"),
    "rival_minimum": ("other values fit almost as well", _ADD_TESTS),
    "plateau": ("the data give only a lower limit of {what}", "fit by least squares, or try another law"),
    "no_interval": ("this kind of fit gives no intervals", "fit by least squares to get them"),
    "systematic_misfit": (
        "the law's form, or the description of the test, does not match the records",
        "look at the residuals, and compare other laws",
    ),
    "outlier": ("the result{where} is an outlier", "check that test"),
    "assumed_scatter": ("the scatter of {what} between specimens is assumed", "test more specimens"),
    "few_batches": ("the scatter between castings is assumed", "test specimens from more castings"),
    "no_count": ("the cracks{where} were not counted", "add the number of cracks to the data"),
    "model": ("the model is used near its limits{where}", "read the warnings"),
}
_ANY_OTHER = "something in the study needs attention", "read the warnings"


def by_cause(findings: Sequence[Finding]) -> list[list[Finding]]:
    """Each group is one warning for the reader: a likely cause, and what may follow from it."""
    leaders = list(range(len(findings)))
    for code, consequences in CONSEQUENCES.items():
        for i in (i for i, cause in enumerate(findings) if cause.code == code and leaders[i] == i):
            for j, finding in enumerate(findings):
                if leaders[j] == j != i and j not in leaders[:j] + leaders[j + 1 :] and finding.code in consequences:
                    leaders[j] = i
    heads = [i for i, leader in enumerate(leaders) if leader == i]
    return [[findings[i], *(one for j, one in enumerate(findings) if leaders[j] == i != j)] for i in heads]


def gist(finding: Finding) -> Message:
    """A finding in a few words, as the verdict names it."""
    names = finding.subjects
    where = f" of specimen{'s' if len(names) > 1 else ''} {listing(names)}" if 0 < len(names) <= 3 else ""
    what = say("{names!k}", names=names) if 0 < len(names) <= 4 else "some parameters"
    return say(GISTS.get(finding.code, _ANY_OTHER)[0], where=where, what=what)


def verdict(result: Result) -> Message:
    """At most three sentences."""
    causes = [group[0] for group in by_cause(result.findings)]
    if not causes:
        advice = [result.advice.message] if result.advice else []
        return joined([_quality(result, ", and no check raised a warning"), *advice])
    first = next((finding for finding in result.findings if finding.code in GRAVE), causes[0])
    uncounted = first.code in ("unidentified", "weak") and any(one.code == "no_count" for one in result.findings)
    step = GISTS.get("no_count" if uncounted else first.code, _ANY_OTHER)[1]
    if first.code in GRAVE:
        return say("Do not quote these values yet, because {gist}. Next, {step}.", gist=gist(first), step=step)
    # Advice to measure an input is a single sentence, and so fits into the verdict.
    measure = first.code == "weak" and not uncounted and result.advice and "input" in result.advice.facts
    then = result.advice.message if result.advice and measure else f"Next, {step}."
    return say(
        "{quality} The main limit is that {gist}. {then}", quality=_quality(result, ""), gist=gist(first), then=then
    )


def _quality(result: Result, ending: str) -> str:
    """Each series' RMS residual is set against its RMS value."""
    errors = {
        series: np.sqrt(np.mean((model - series.values) ** 2)) / (np.sqrt(np.mean(series.values**2)) or 1.0)
        for series, model in zip(result.study.series, result._models, strict=True)
    }

    def percent(share: Any) -> str:
        return f"{100 * share:.0f} %" if share > 0.0095 else "less than 1 %"

    if any(finding.code == "systematic_misfit" for finding in result.findings):
        worst = max(errors, key=errors.__getitem__)
        others = [error for series, error in errors.items() if series is not worst]
        rest = f", and by {percent(np.mean(others))} on the others" if others else ""
        return (
            f"The fit is only approximate: the model is typically off by {percent(errors[worst])} on the record of"
            f" {worst.label} of specimen {worst.specimen}{rest}."
        )
    if result.study.peaks_only and result._own:  # each has its own value, which meets its one peak
        return f"The law is fitted to peak loads alone, which cannot show whether its form is right{ending}."
    own = ", with each specimen's own parameters," if result._own else ""
    return (
        f"The model{own} follows the tests with a typical residual of {percent(np.mean([*errors.values()]))}{ending}."
    )
