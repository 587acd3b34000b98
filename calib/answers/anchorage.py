"""The bonded length that develops a bar stress."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from calib.answers.anchorage_notes import about_the_codes, about_the_model
from calib.answers.answer import CALIBRATED, Answer, about_the_law, of_the_fit
from calib.answers.development import Development, Laws
from calib.answers.member import MODEL_CODE, Member
from calib.answers.steel import Steel, steel_of
from calib.arrays import Array, around, band
from calib.data.options import checked
from calib.errors import InputError
from calib.findings import Finding, FindingType
from calib.kinds.forecast import PREDICTED
from calib.kinds.kind import Specimen
from calib.mechanics.anchorage import ANY_SLIP, SLIPS, Anchored, undisturbed_stresses
from calib.mechanics.codes.model_code_2010 import Splitting
from calib.mechanics.codes.scope import is_steel
from calib.mechanics.embedded import NO_PEAK as STANDARD_SLIP
from calib.messages import say
from calib.processes import pool
from calib.results.result import Result
from calib.study.calibrated import CalibratedLaw
from calib.study.evidence import OF_THE_BOND
from calib.study.extrapolation import NEAR, Request, beyond_the_tests
from calib.study.typical import geometric_mean, with_covariates

SPLITTING = "calibrated, with splitting"
KEYS = tuple(Member.model_fields | Steel.model_fields)
DISAGREE = 1.3  # the Model Code's characteristic length is 1.65 times its mean, and this lies half way
COLUMNS = ["length", "low", "high", "characteristic", "level"]

NO_COVER = FindingType(
    "splitting",
    "Splitting was not considered. A short pull-out in a large cube does not split, but a real anchorage does, at a"
    " lower stress. Give the cover to include it.",
)
TESTS_SPLIT = NO_COVER.reworded(
    "The tests split, so their law holds only for a cover like theirs. Give the cover to have it checked."
)
UNKNOWN_COVER = NO_COVER.reworded(
    "The tests split, so their law holds only for a cover like theirs, which they do not state. By the Model Code, this"
    " member's cover splits at a bond stress of {stress:.3g MPa}."
)
THINNER_COVER = NO_COVER.reworded(
    "The law holds for the cover of its tests, and this member is less confined: by the Model Code it splits at"
    " {percent:.0f} % of their stress. It needs a greater length than this."
)
NO_PEAK = FindingType(
    "no_peak",
    "This law rises without end, so it has no peak load. The free-end slip was therefore limited to {slip:.3g mm},"
    " {which}. Give a limit of your own, or fit a law with a peak.",
)
NO_LENGTH = FindingType(
    "no_length",
    "No length is enough{case}: the bond fails before the bar reaches {stress:g MPa}. The most that any length can"
    " develop is {most:.4g MPa}.",
)
BAR_BREAKS = NO_LENGTH.reworded(
    "No length is enough: the bar itself fails at {strength:.4g MPa}. For a stronger bar, give its `fy` and `fu`."
)
WEAKENS = NO_LENGTH.reworded("No length is enough{case}: the law loses as much with a longer bond as the length adds.")
TOO_LONG = NO_LENGTH.reworded("No length that a member could have is enough{case}.")
BRITTLE = NO_LENGTH.reworded(
    "That limit comes from the Model Code's falling branch, which leaves no friction once the cover has split. The"
    " stiffer the law, the lower the limit. Tests of whole laps carry more: see the Model Code's mean length."
)
SOME_FAIL = NO_LENGTH.reworded(
    "For some of the laws that the fit allows, no length is enough{case}, so an interval has no upper end."
)
HARDENING_ASSUMED = FindingType(
    "hardening",
    "The bar yields at {fy:.4g MPa}, and how it hardens is not known. It is assumed to reach {fu:.4g MPa} at a strain"
    " of {strain_at_fu:g}, and the length depends much on that. Give {subjects!k}.",
)
SHORTER = FindingType(
    "short",
    "The Model Code's mean length, which rests on tests of whole laps and anchorages, is {ratio:.1f} times the"
    " calibrated one. A one-dimensional model follows splitting only roughly: do not rely on the shorter length"
    " without such tests.",
)


@dataclass(frozen=True, eq=False, repr=False)
class Anchorage(Answer):
    """The bonded length that develops a bar stress.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for the calibrated law and for each design code. It has the ``length`` in mm, its 95 % interval from
        ``low`` to ``high``, the ``characteristic`` length, and the ``level`` of safety that the row stands for. A code
        that does not cover the member has no length.
    governs : str
        The row of the longer calibrated length: with splitting, or without.
    headline : str
        The answer in a sentence.
    notes : list of str
        What it rests on.
    warnings : list
        Where it reaches beyond the tests. Each has a ``code`` and a ``message``.
    inputs : dict
        The values that were used, in mm and MPa.

    Examples
    --------
    >>> result = calib.fit("rilem-pullout", specimens=["d16_lb80"])
    >>> calib.anchorage(result, 16, 200, free_slip=0.05).governs
    'calibrated'
    """

    member: Member
    specimen: Specimen  # that stands for the law's group
    cases: dict[str, Development]  # by the table's rows

    @property
    def governs(self) -> str:
        """The row of the longer of the calibrated lengths."""
        return _governing(self.table)


def anchorage(result: Result, group: str | None = None, **keys: Any) -> Anchorage:
    """The keys are those of a member, those of its steel, and the law's covariates. See `calib.anchorage`."""
    law = result.calibrated
    law.require_stress()
    law.require_whole_law()
    covariates = result.study.covariates

    # The member and its law
    keys = {key: value for key, value in keys.items() if value is not None}
    tested = result.study.groups[law.typical(group).group]
    stated_steel = steel_of({key: keys[key] for key in Steel.model_fields if key in keys}, tested, law.values)
    member = _member(law, tested, stated_steel, keys)
    converted = member.model_dump() | stated_steel.model_dump()
    given = {key: converted.get(key, value) for key, value in keys.items()}
    followed = {key: value for key, value in given.items() if key in covariates or key not in KEYS}
    specimen = law.failing_as_tested(law.typical(group, **followed), given.get("K_tr"))
    if "fc" in covariates:
        member = member.model_copy(update={"fc": specimen.covariates["fc"]})
    steel, about_steel = _up_to(member.stress, stated_steel)
    limit, about_limit = _limit_of_free_slip(law, specimen, member)

    # Its lengths
    weakened_length = law.evidence_for(specimen).weakened_length_for(member.bar_diameter)
    bar = steel.bar(member.bar_diameter, bond_length=1.0, K_tr=member.K_tr, weakened_length=weakened_length)
    follows_length = "bond_length" in covariates and "bond_length" not in followed
    unsplit = Development(law, specimen, bar, limit, follows_length)
    cases = {CALIBRATED: unsplit}
    if member.splitting_stress and not specimen.splitting:  # or else it is in the law already
        cases[SPLITTING] = replace(unsplit, splitting_stress=member.splitting_stress)
    states = {name: case.anchor(member.stress) for name, case in cases.items()}
    table = _table(cases, states, member)
    length = table["length"][_governing(table)]
    if follows_length and np.isfinite(length):
        followed["bond_length"] = length
        specimen = with_covariates(specimen, {"bond_length": length})

    # What they rest on
    sizes = {key: given[key] for key in OF_THE_BOND if key in given}
    request = Request(
        sizes=sizes | {key: specimen.covariates[key] for key in followed},
        slip=_slip_needed(unsplit, states[CALIBRATED], member),
        bar_stress=member.stress,
        fy=steel.fy,
        is_peak_load=member.free_slip is None,
    )
    findings = [
        *about_steel,
        *about_limit,
        *_without_a_length(cases, table, member),
        *_about_splitting(specimen, member, table),
        *member.code_limits(),
        *beyond_the_tests(law, specimen, request),
        *of_the_fit(result),
    ]
    notes = [
        *about_the_law(result, specimen, followed),
        *about_the_model(unsplit, states[CALIBRATED], member, given),
        *about_the_codes(member, with_splitting=SPLITTING in cases),
    ]
    inputs = member.model_dump(exclude_none=True) | steel.model_dump(exclude_none=True) | law.covariates(specimen)
    return Anchorage(
        result, table, _headline(table, member), notes, findings, inputs, member, specimen, cases, group=specimen.group
    )


def _member(law: CalibratedLaw, tested: list[Specimen], steel: Steel, keys: Mapping[str, Any]) -> Member:
    """The concrete's strength is that of the tests, if it is not given and all of them state it."""
    strengths = [specimen.nominal("fc", law.values) for specimen in tested]
    of_tests = {} if None in strengths else {"fc": geometric_mean(strengths)}
    given = {key: keys[key] for key in Member.model_fields if key in keys}
    member = checked(Member, of_tests | given | {"Es": steel.Es}, lambda key: key or "anchorage")
    if member.cover is None and given.keys() & {"side_cover", "spacing", "K_tr"} - {*law.study.covariates}:
        raise InputError("cover: side_cover, spacing and K_tr go with a cover. Give it too.")
    if member.cover is not None and member.fc is None:
        raise InputError("fc: splitting depends on the concrete's strength, which the tests do not state. Give it.")
    return member


def _up_to(stress: float, steel: Steel) -> tuple[Steel, list[Finding]]:
    """The bar's material as far as this stress needs it. Steel is assumed to harden, and any other bar to break."""
    if steel.fy is None or stress <= steel.fy or not steel.unknown or not (steel.fu or is_steel(steel.Es)):
        return steel, []
    hardening = steel.hardening()
    return hardening, [HARDENING_ASSUMED(steel.unknown, **hardening.model_dump())]


def _limit_of_free_slip(law: CalibratedLaw, specimen: Specimen, member: Member) -> tuple[float, list[Finding]]:
    if member.free_slip is not None:
        return member.free_slip, []
    stresses = undisturbed_stresses(law.median(specimen), member.bar_diameter)[0]
    if not stresses[-1] > 1.01 * stresses[SLIPS < ANY_SLIP].max():
        return ANY_SLIP, []
    if tested := law.evidence_for(specimen).slip:
        return tested, [NO_PEAK(slip=tested, which="the largest slip in the tests")]
    return STANDARD_SLIP, [NO_PEAK(slip=STANDARD_SLIP, which="at which the standards take the strength")]


def _slip_needed(case: Development, state: Anchored, member: Member) -> float:
    """That no length is enough rests on all of the law that has any bond, unless it is the bar that fails."""
    if np.isfinite(state.length[0]):
        return float(state.slip[0])
    if member.stress > case.bar_strength:
        return 0.0
    stresses = undisturbed_stresses(case.law.median(case.specimen), member.bar_diameter)[0]
    return float(SLIPS[stresses >= 0.01 * stresses.max()].max())


def _table(cases: dict[str, Development], states: dict[str, Anchored], member: Member) -> pd.DataFrame:
    def ends(case: Development, laws: Laws, share: float) -> Array:
        if not case.has(laws):
            return np.full(2, np.nan)
        return np.nan_to_num(band(case.anchor(member.stress, laws).length, share), nan=np.inf)

    rows: dict[str, tuple[Any, ...]] = {}
    for name, case in cases.items():
        of_median = pool().submit(ends, case, "drawn", 0.95)
        characteristic = ends(case, "further", PREDICTED)[1]
        length = float(states[name].length[0])
        rows[name] = length, *around(length, of_median.result()), characteristic, "median"
    for name, (length, level) in member.by_codes(member.stress).items():
        rows[name] = length, np.nan, np.nan, np.nan, level
    return pd.DataFrame(rows.values(), pd.Index(list(rows), name="source"), COLUMNS)


def _without_a_length(cases: dict[str, Development], table: pd.DataFrame, member: Member) -> Iterator[Finding]:
    """Why a length, or an end of its interval, is infinite."""
    strength = cases[CALIBRATED].bar_strength
    if member.stress > strength:
        yield BAR_BREAKS(strength=strength)
        return
    for name, case in cases.items():
        length, *ends = table.loc[name, COLUMNS[:-1]]
        when = " once the cover splits" if name == SPLITTING else ""
        if np.isfinite(length):
            yield from [SOME_FAIL(case=when)] if np.isinf(ends).any() else []
            continue
        most = case.largest_stress()
        if most < 1.01 * member.stress:
            yield NO_LENGTH(case=when, stress=member.stress, most=most)
            yield from [BRITTLE()] if name == SPLITTING else []
        elif member.free_slip == 0:
            raise InputError("free_slip: under this law the free end slips at any load. Give a limit above zero.")
        else:
            yield WEAKENS(case=when) if case.follows_length else TOO_LONG(case=when)


def _about_splitting(specimen: Specimen, member: Member, table: pd.DataFrame) -> list[Finding]:
    if not member.splitting_stress:
        return [TESTS_SPLIT() if specimen.splitting else NO_COVER()]
    findings = _about_the_cover(specimen.splitting, member) if specimen.splitting else []
    ratio = table["length"][MODEL_CODE] / table["length"][_governing(table)]
    return [*findings, SHORTER(ratio=ratio)] if ratio > DISAGREE else findings


def _about_the_cover(tested: Splitting, member: Member) -> list[Finding]:
    """The Model Code's splitting stress serves only to compare the member's cover with that of the tests."""
    assert member.splitting_stress
    of_tests = tested._replace(fc=tested.fc or member.fc).stress(good=member.bond == "good")
    if of_tests is None:
        return [UNKNOWN_COVER(stress=member.splitting_stress)]
    share = member.splitting_stress / of_tests
    return [THINNER_COVER(percent=100 * share)] if share < 1 - NEAR else []


def _governing(table: pd.DataFrame) -> str:
    splits = SPLITTING in table.index and table["length"][SPLITTING] > 1.001 * table["length"][CALIBRATED]
    return SPLITTING if splits else CALIBRATED


def _headline(table: pd.DataFrame, member: Member) -> str:
    name = _governing(table)
    facts = dict(table.loc[name]) | {"characteristic": table["characteristic"].max()}
    bar = "{stress:g MPa} in a bar of {d:g mm}"
    if member.free_slip is not None:
        bar += " at a free-end slip of {slip:g mm}"
    if np.isinf(facts["length"]):
        text = f"{'Once the cover splits, no' if name == SPLITTING else 'No'} length develops {bar} in this model."
    elif name == SPLITTING:  # the fit's interval would make it look far surer than it is
        text = f"A length of {{length:.0f mm}} develops {bar}. Splitting governs, so this length rests on the Model"
        text += " Code's splitting stress more than on the tests, and its uncertainty is not known."
    else:
        interval = " (95 % interval {low:.0f ~mm} to {high:.0f mm})" if np.isfinite(facts["high"]) else ""
        text = f"A length of {{length:.0f mm}}{interval} develops {bar}."
        if SPLITTING in table.index:
            text += " Pull-out governs."
        if np.isfinite(facts["characteristic"]):
            text += " One specimen in twenty would need more than {characteristic:.0f mm}."
    return say(text, stress=member.stress, d=member.bar_diameter, slip=member.free_slip, **facts)
