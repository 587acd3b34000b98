"""What shows in a study before any fit. It is named ahead of whatever may only follow from it."""

import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from calib.arrays import Array
from calib.findings import Finding, Gravity, declare, warnings_among
from calib.kinds.series import FEW_POINTS, Series
from calib.messages import listing
from calib.study.inputs import STATED
from calib.study.schema import Settings
from calib.study.study import Study, grouped

ALIKE = 1e-3  # of the largest value. A copy that was rounded differs by less; no two tests agree so well throughout
LISTED = 3  # warnings of one code; a campaign often has one fault in every record
MORE_CASES = "{text} The same was found in {others} more cases."
NO_DATA = declare(
    "no_data",
    "The fit leaves out {specimen} {subjects}, for which no data are given. Name a file or a sheet under data.",
    gist="some specimens have no data",
    remedy="name their records",
)
IDENTICAL_RECORDS = declare(
    "identical_records",
    "Specimens {names} have identical readings, so one test is probably counted more than once. That shifts the result"
    " and hides scatter. Check which file each of them names, and keep the test once.",
    gist="some specimens have identical readings",
    remedy="count each test once, and fit again",
    gravity=Gravity.GRAVE,
)
ALIKE_GROUPS = declare(
    "group_names",
    "The groups {names} differ only in case or spaces, and were fitted apart. If they are one group, write them alike.",
    gist="two groups have all but the same name",
    remedy="write a group's name alike in every row",
)
LIMITS_POOLED = declare(
    "lower_limit",
    "In {specimen} {subjects} the bar yielded or broke, so the peak load is only a lower limit of the bond strength."
    " It was fitted as if the bond had failed, which makes the law too weak. To treat it as a lower limit, fit several"
    " specimens and let each have its own parameters.",
    'That is the setting `vary = "auto"`.',
    gist="bars that yielded or broke give only a lower limit of the bond",
    remedy="add specimens whose bond fails",
)
UNUSED_OPTION = declare(
    "unused_option",
    "{option} had no effect, because {reason}.",
    gist="an option of the study had no effect",
    remedy="read the warning about it",
)
# A study serves several commands, so an option that cannot be meant for this estimate is only noted.
IDLE_OPTION = replace(UNUSED_OPTION, gravity=Gravity.NOTE)


def before_the_fit(study: Study, method: str) -> list[Finding]:
    """`method` is least_squares, dm or emcee."""
    by_code: dict[str, list[Finding]] = {}
    for finding in reading_warnings(study):
        by_code.setdefault(finding.code, []).append(finding)
    findings = []
    for first, *others in by_code.values():
        if len(others) < LISTED:
            findings += [first, *others]
        else:
            findings.append(first.type.reworded(MORE_CASES)(text=first.message, others=len(others)))

    by_one_law = bool(study.law_table.regressions)  # which runs through all groups
    sharing = grouped(study.tested, lambda specimen: (specimen.kind.checks, "" if by_one_law else specimen.group))
    for (checks, _), specimens in sharing.items():
        findings += checks.before_the_fit(specimens)
    bounded = study.bounded_groups if method != "dm" else []
    lower_limits = [
        specimen.name for specimen in study.tested if specimen.is_lower_limit and specimen.group not in bounded
    ]
    if lower_limits and (not study.varying or method == "dm"):
        findings.append(LIMITS_POOLED(lower_limits))
    return findings + warnings_among(unused_options(study, method))


def reading_warnings(study: Study) -> list[Finding]:
    """What was noticed in reading a study and its files, the gravest first."""
    notes = list(study.source.notes)
    for specimen in study.tested:
        notes += [note for of_file in specimen.record.notes.values() for note in of_file]
    findings = warnings_among(dict.fromkeys(notes))
    awaited = {curve.specimen for curve in study.missing}
    empty = [one.name for one in study.specimens if not one.record.series and one.name not in awaited]
    if empty and study.settings.specimens is None:
        findings.append(NO_DATA(empty))
    for names in _copies([series for specimen in study.tested for series in specimen.record.series]):
        findings.append(IDENTICAL_RECORDS(names=list(names)))
    by_letters: dict[str, list[str]] = {}
    for group in study.groups:
        letters = unicodedata.normalize("NFKC", group).casefold().split()
        by_letters.setdefault("".join(letters), []).append(f"'{group}'")
    findings += [ALIKE_GROUPS(names=names) for names in by_letters.values() if len(names) > 1]
    return sorted(findings, key=lambda finding: -finding.gravity)


class _Readings(NamedTuple):
    total: float  # of the measured values
    specimen: str
    columns: Array  # each sorted by itself


def _copies(all_series: list[Series]) -> list[tuple[str, ...]]:
    """The sets of specimens with the same readings, in whatever order, units and digits their files have them."""
    by_shape: dict[tuple[object, int], list[_Readings]] = {}
    for series in all_series:
        if series.origin != "published model" and not series.counts and len(np.unique(series.values)) >= FEW_POINTS:
            columns = np.sort([series.values, *series.at.values()])
            readings = _Readings(float(columns[0].sum()), series.specimen, columns)
            by_shape.setdefault((series.signature, len(series.values)), []).append(readings)

    set_of: dict[str, frozenset[str]] = {}
    for candidates in by_shape.values():
        candidates.sort(key=lambda readings: readings.total)  # so that copies are close neighbours
        for i, readings in enumerate(candidates):
            tolerance = ALIKE * np.abs(readings.columns).max(axis=1, keepdims=True)
            for other in candidates[i + 1 : i + 6]:
                if (
                    other.specimen != readings.specimen
                    and (np.abs(other.columns - readings.columns) <= tolerance).all()
                ):
                    pair = frozenset([readings.specimen, other.specimen])
                    merged = pair.union(*(set_of.get(name, ()) for name in pair))
                    set_of |= dict.fromkeys(merged, merged)
    return list(dict.fromkeys(tuple(sorted(names)) for names in set_of.values()))


def unused_options(study: Study, method: str) -> list[Finding]:
    """The options that this method does not use. One that a user would expect to move the values is a warning."""
    settings = study.settings
    changed = {name for name, field in Settings.model_fields.items() if getattr(settings, name) != field.default}

    def idle(names: set[str], reason: str) -> list[Finding]:
        return [IDLE_OPTION(option=f"The setting {name}", reason=reason) for name in sorted(names & changed)]

    findings = list(_unused_by_dm(study, changed) if method == "dm" else _unused_by_least_squares(study))
    if method == "emcee" and settings.objective == "dm":
        reason = "a posterior needs a model of the errors, which d_m lacks. It rests on least squares and exact inputs"
        findings.append(UNUSED_OPTION(option='The objective "dm"', reason=reason))
    if method != "emcee":
        findings += idle({"walkers", "max_steps"}, "it is for sampling the posterior")
    if method == "dm":
        findings += idle({"inputs"}, "d_m always takes the inputs as exact")
    else:
        findings += idle({"plateau"}, "it is for a fit by d_m")
        findings += idle({"dm_range"}, "it only limits where d_m is taken. To fit a stretch, give the data a range")
        if all(specimen.is_random for specimen in study.tested):
            findings += idle({"noise"}, "ties that crack at random have their own model of the errors")
    if all(len(series.values) <= settings.points for one in study.tested for series in one.record.series):
        findings += idle({"thinning"}, "no curve is dense enough to be thinned")
    if not study.has_recurring_batches and "batches" not in study.source.pinned:
        findings += idle({"batches"}, "no label of a batch recurs in every group")
    if settings.search == "local":
        findings += idle({"starts"}, "a local search has only one start")
    if isinstance(settings.vary, list):
        findings += _unused_variation(study, settings.vary)
    return findings


def _unused_by_dm(study: Study, changed: set[str]) -> Iterator[Finding]:
    options = [f"The setting {name}" for name in ("noise", "loss") if name in changed]
    if any(series.weight != 1 for series in study.series):
        options.append("The data's weight")
    if any(series.relative is not None for series in study.series):
        options.append("The data's key relative")
    if with_priors := [name for name, unknown in study.unknowns.items() if unknown.asked and unknown.prior.informative]:
        options.append(f"The prior of {listing(with_priors)}")
    if with_sds := dict.fromkeys(key for specimen in study.tested for key in specimen.draft.sds):
        options.append(f"The {STATED} error of {listing(with_sds)}")
    for option in options:
        yield UNUSED_OPTION(option=option, reason="d_m counts every point alike, and has no model of the errors")


def _unused_by_least_squares(study: Study) -> Iterator[Finding]:
    weights = {series.weight for series in study.series}
    of_specimens = {max(series.weight for series in specimen.series) for specimen in study.tested}
    if study.varying and len(of_specimens) > 1:
        reason = (
            "each specimen of a campaign counts once. Weights only set how the series of one specimen count against"
            " each other. Leave a doubtful specimen out, or pool all specimens under one law"
        )
        yield UNUSED_OPTION(option="The difference in weight between specimens", reason=reason)
    elif len(weights) == 1 and weights != {1}:
        yield IDLE_OPTION(option="The data's weight", reason="all series have the same")
    if any(series.relative is not None for one in study.tested if one.is_random for series in one.series):
        reason = "ties that crack at random have their own model of the errors"
        yield UNUSED_OPTION(option="The data's key relative", reason=reason)


def _unused_variation(study: Study, keys: list[str]) -> list[Finding]:
    if study.replicates < 2:
        return [IDLE_OPTION(option="The setting vary", reason="fewer than two specimens give a law of their own")]
    own_keys = {key for specimen in study.tested for key in specimen.asked}
    held = [key for key in keys if key not in study.varying and key not in own_keys]
    return [UNUSED_OPTION(option=f"Letting {listing(held)} vary", reason="only fitted values can vary")] if held else []
