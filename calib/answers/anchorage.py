"""The bonded length that develops a bar stress."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from calib.answers.answer import CALIBRATED, Answer, about_the_law, beyond_the_slips, beyond_the_tests
from calib.arrays import band
from calib.data.options import Strict, checked, within
from calib.errors import InputError
from calib.findings import Finding, FindingType
from calib.kinds.forecast import PREDICTED
from calib.kinds.kind import Specimen
from calib.mechanics.anchorage import SLIPS, Anchored, Tabulated
from calib.mechanics.codes import aci318, en1992_2004, en1992_2023, model_code_2010
from calib.mechanics.law import Bond
from calib.messages import say
from calib.processes import pool
from calib.results.result import Result
from calib.study.calibrated import CalibratedLaw

SPLITTING = "calibrated, with splitting"
DRAWS = 1024
ASSUMED_COVER = 2.0  # bar diameters, for the codes alone
MARGIN = 8.0  # MPa: the mean strength less the characteristic or specified one
DISAGREE = 1.3  # the Model Code's characteristic length is 1.65 times its mean, and this lies half way
COLUMNS = ["length", "low", "high", "characteristic", "level"]
NO_COVER = FindingType(
    "splitting",
    "Splitting was not considered. A short pull-out in a large cube does not split, but a real anchorage does, at a"
    " lower stress. Give the cover to include it.",
)
NO_PEAK = FindingType(
    "no_peak",
    "This law rises without end, so it has no peak load. The free-end slip was therefore limited to {slip:.3g mm}, the"
    " largest slip in the tests. Give a limit of your own, or fit a law with a peak.",
)
NO_LENGTH = FindingType(
    "no_length",
    "No length is enough{case}: the bond fails before the bar reaches {stress:g MPa}. The most that any length can"
    " develop is {most:.4g MPa}.",
)
BRITTLE = FindingType(
    "no_length",
    "That limit comes from the Model Code's falling branch, which leaves no friction once the cover has split. The"
    " stiffer the law, the lower the limit. Tests of whole laps carry more: see the Model Code's mean length.",
)
SOME_FAIL = FindingType(
    "no_length", "For some of the laws that the fit allows, no length is enough{case}, so an interval has no upper end."
)
SHORTER = FindingType(
    "short",
    "The Model Code's mean length, which rests on tests of whole laps and anchorages, is {ratio:.1f} times the"
    " calibrated one. A one-dimensional model follows splitting only roughly: do not rely on the shorter length"
    " without such tests.",
)
OUTSIDE_LIMITS = FindingType(
    "code_limits",
    "The Model Code's formulas rest on tests with a cover of 0.5 to 3.5 bar diameters, a ratio of the covers up to 5"
    " and a strength of 15 to 110 MPa. This member lies outside those limits.",
)


class Member(Strict):
    """A straight bar, and the concrete around it."""

    bar_diameter: Annotated[float, within("mm", 0.5, 150)]
    stress: Annotated[float, within("MPa", 1, 5000)]
    Es: Annotated[float, within("MPa", 1e4, 1e6)]
    free_slip: Annotated[float, within("mm", 0, 50)] | None = None
    fc: Annotated[float, within("MPa", 10, 300)] | None = None
    cover: Annotated[float, within("mm", 1, 1e4)] | None = None
    side_cover: Annotated[float, within("mm", 1, 1e4)] | None = None
    spacing: Annotated[float, within("mm", 1, 1e4)] | None = None
    K_tr: Annotated[float, Field(ge=0, le=0.2)] = 0.0
    bond: Literal["good", "other"] = "good"

    @property
    def covers(self) -> tuple[float, float]:
        """The Model Code's c_min and c_max."""
        cover = self.cover or ASSUMED_COVER * self.bar_diameter
        sideways = [self.side_cover or cover, *([self.spacing / 2] if self.spacing else [])]
        return min(cover, *sideways), max(sideways)

    @property
    def splitting_stress(self) -> float | None:
        if self.cover is None or self.fc is None:
            return None
        return model_code_2010.tau_bu_split(self.bar_diameter, self.fc, *self.covers, self.K_tr, self.bond == "good")

    def by_codes(self, stress: float) -> dict[str, tuple[float, str]]:
        """Each one's length, and its level."""
        if self.fc is None:
            return {}
        d, f_ck, (c_min, c_max), good = self.bar_diameter, self.fc - MARGIN, self.covers, self.bond == "good"
        return {
            "EN 1992-1-1:2004": (en1992_2004.l_bd(stress, d, f_ck, c_min, good), "design"),
            "EN 1992-1-1:2023": (en1992_2023.l_bd(stress, d, f_ck, c_min, good, self.K_tr), "design"),
            "Model Code 2010": (model_code_2010.l_b(stress, d, self.fc, c_min, c_max, self.K_tr), "mean"),
            "ACI 318-19": (aci318.l_d(stress, d, f_ck, c_min + d / 2, 40 * self.K_tr * d, not good), "design"),
        }


@dataclass(frozen=True)
class Laws:
    """The median law, its draws, and those of one more specimen."""

    median: Tabulated
    drawn: Tabulated | None
    further: Tabulated | None

    def split_at(self, strength: float, confined: bool) -> "Laws":
        drawn, further = (one and one.split_at(strength, confined) for one in (self.drawn, self.further))
        return Laws(self.median.split_at(strength, confined), drawn, further)


@dataclass(frozen=True, eq=False, repr=False)
class Anchorage(Answer):
    """The bonded length that develops a bar stress.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for the calibrated law and for each design code. It has the ``length`` in mm, its 95 % interval from
        ``low`` to ``high``, the ``characteristic`` length, and the ``level`` of safety that the row stands for.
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
    laws: dict[str, Laws]  # by the table's rows
    limit: float  # of the free end's slip

    @property
    def governs(self) -> str:
        """The row of the longer of the calibrated lengths."""
        return _governing(self.table)

    def anchor(self, laws: Tabulated, stress: float) -> Anchored:
        return laws.anchor(stress, self.member.bar_diameter, self.member.Es, self.limit)


def anchorage_of(result: Result, group: str | None = None, **keys: Any) -> Anchorage:
    """From the keys of a member and the law's covariates together, as a study's table [anchorage] has them."""
    given = {key: keys.pop(key) for key in Member.model_fields if key in keys}
    return anchorage(result, given, group, keys)


def anchorage(result: Result, given: Mapping[str, Any], group: str | None, covariates: Mapping[str, Any]) -> Anchorage:
    law, study = result.calibrated, result.study
    law.require_stress()
    tested = study.groups[law.typical(group).group]
    given = {key: value for key, value in given.items() if value is not None}
    member = checked(Member, _of_the_tests(tested, law) | given, lambda key: key or "anchorage")
    if member.cover is None and given.keys() & {"side_cover", "spacing", "K_tr"}:
        raise InputError("cover: side_cover, spacing and K_tr go with a cover. Give it too.")
    if member.cover is not None and member.fc is None:
        raise InputError("fc: splitting depends on the concrete's strength, which the tests do not state. Give it.")
    sizes = {key: getattr(member, key) for key in ("bar_diameter", "fc", "cover") if key in given}
    followed = {key: value for key, value in sizes.items() if key in study.covariates} | dict(covariates)
    specimen = law.typical(group, **followed)
    if "fc" in study.covariates:
        member = member.model_copy(update={"fc": specimen.covariates["fc"]})

    laws, findings = {CALIBRATED: _laws(law, specimen, member)}, list[Finding]()
    limit = SLIPS[-1] / 2 if member.free_slip is None else member.free_slip
    stresses = laws[CALIBRATED].median.stresses[0]
    if member.free_slip is None and stresses[-1] > 1.01 * stresses[limit > SLIPS].max():
        limit = study.largest_slip(law.values, law.specimen_values, specimen.group)
        findings.append(NO_PEAK(slip=limit))
    if strength := member.splitting_stress:
        laws[SPLITTING] = laws[CALIBRATED].split_at(strength, member.K_tr > 0)

    rows, states = {}, {}
    for name, one in laws.items():
        states[name] = one.median.anchor(member.stress, member.bar_diameter, member.Es, limit)
        rows[name] = _row(one, states[name], member, limit)
        findings += _not_enough(rows[name], one, member, " once the cover splits" if name == SPLITTING else "")
    rows |= {
        name: (length, np.nan, np.nan, np.nan, level)
        for name, (length, level) in member.by_codes(member.stress).items()
    }
    table = pd.DataFrame(rows.values(), pd.Index(list(rows), name="source"), COLUMNS)

    findings += [] if strength else [NO_COVER()]
    if member.cover and member.fc and not model_code_2010.within_limits(member.bar_diameter, member.fc, *member.covers):
        findings.append(OUTSIDE_LIMITS())
    if strength and (ratio := table["length"]["Model Code 2010"] / table["length"][_governing(table)]) > DISAGREE:
        findings.append(SHORTER(ratio=ratio))
    findings += beyond_the_slips(result, specimen, float(states[CALIBRATED].slip[0]))
    asked = {key: sizes[key] for key in sizes if key != "cover"} | {key: specimen.covariates[key] for key in followed}
    findings += beyond_the_tests(result, specimen, asked | ({"Es": member.Es} if "Es" in given else {}))
    notes = [*about_the_law(result, specimen, followed), *_notes(result, member, given, laws, states)]
    inputs = member.model_dump(exclude_none=True) | law.covariates(specimen)
    return Anchorage(result, table, _headline(table, member), notes, findings, inputs, member, specimen, laws, limit)


def _of_the_tests(tested: list[Specimen], law: CalibratedLaw) -> dict[str, float]:
    """The bar's modulus and the concrete's strength, as geometric means, if every specimen has them."""
    sizes = {key: [specimen.size(key, law.values) for specimen in tested] for key in ("Es", "fc")}
    return {key: float(np.exp(np.log(values).mean()).round(6)) for key, values in sizes.items() if None not in values}


def far_from_a_face(bond: Bond, bar_diameter: float) -> float:
    """The distance at which a law that varies along the bar is taken for an anchorage."""
    return float(np.max(bond.values.get(bond.law.x_corner or "", 10 * bar_diameter)))


def _laws(law: CalibratedLaw, specimen: Specimen, member: Member) -> Laws:
    median, drawn = law.median(specimen), law.drawn(specimen) if law.study.law_table.fitted else None
    x = far_from_a_face(median, member.bar_diameter)

    def tabulated(bond: Bond) -> Tabulated:
        return Tabulated(bond.first(DRAWS).stress(SLIPS, x))

    further = tabulated(law.next_law(specimen)) if drawn and law.scatters else None
    return Laws(tabulated(median), tabulated(drawn) if drawn else None, further)


def _row(laws: Laws, state: Anchored, member: Member, limit: float) -> tuple[Any, ...]:
    def ends(some: Tabulated | None, share: float) -> Any:
        if some is None:
            return np.nan, np.nan
        lengths = some.anchor(member.stress, member.bar_diameter, member.Es, limit).length
        return np.nan_to_num(band(lengths, share), nan=np.inf)

    of_median, of_next = pool().map(ends, (laws.drawn, laws.further), (0.95, PREDICTED))
    return float(state.length[0]), *of_median, of_next[1], "median"


def _not_enough(row: tuple[Any, ...], laws: Laws, member: Member, case: str) -> list[Finding]:
    most = float(laws.median.most(member.bar_diameter, member.Es)[0])
    if np.isinf(row[0]) and np.isfinite(most):
        return [NO_LENGTH(case=case, stress=member.stress, most=most), *([BRITTLE()] if case else [])]
    if np.isinf(row[0]):
        raise InputError("free_slip: under this law the free end slips at any load. Give a limit above zero.")
    return [SOME_FAIL(case=case)] if np.isinf(row[1:4]).any() else []


def _governing(table: pd.DataFrame) -> str:
    splits = SPLITTING in table.index and table["length"][SPLITTING] > 1.001 * table["length"][CALIBRATED]
    return SPLITTING if splits else CALIBRATED


def _headline(table: pd.DataFrame, member: Member) -> str:
    name = _governing(table)
    row, bar = table.loc[name], "{stress:g MPa} in a bar of {d:g mm}"
    if member.free_slip is not None:
        bar += " at a free-end slip of {slip:g mm}"
    if np.isinf(row["length"]):
        text = f"{'Once the cover splits, no' if name == SPLITTING else 'No'} length develops {bar} in this model."
    else:
        interval = " (95 % interval {low:.0f ~mm} to {high:.0f mm})" if np.isfinite(row["high"]) else ""
        text = f"A length of {{length:.0f mm}}{interval} develops {bar}."
        if SPLITTING in table.index:
            text += " Splitting governs." if name == SPLITTING else " Pull-out governs."
        if np.isfinite(row["characteristic"]):
            text += " One specimen in twenty would need more than {characteristic:.0f mm}."
    return say(text, stress=member.stress, d=member.bar_diameter, slip=member.free_slip, **row)


def _notes(
    result: Result, member: Member, given: Mapping[str, Any], laws: dict[str, Laws], states: dict[str, Anchored]
) -> Iterator[str]:
    state, law = states[CALIBRATED], result.study.law
    source = "" if "Es" in given else ", as in the tests"
    text = "The bar is straight and elastic ({key!k} = {Es:.0f MPa}{source}), and the concrete is rigid."
    yield say(text, key="Es", Es=member.Es, source=source)
    if np.isfinite(state.length[0]):
        text = (
            "Without splitting, the slip is then {free:.3g mm} at the free end and {loaded:.3g mm} at the loaded end."
        )
        yield say(text, free=state.free_slip[0], loaded=state.slip[0])
    if law.varies_with_x or law.varies_with_strain:
        yield "The law is taken as it is far from a face, and at no strain."
    if not result.study.law_table.fitted:
        yield "None of the law's values was fitted, so the length has no interval, and rests on those that were given."
    elif laws[CALIBRATED].drawn is None:
        yield "This result gives no interval: it is no least-squares fit, or its law's function is not at hand."
    elif laws[CALIBRATED].further is None:
        yield "The interval leaves out the scatter between specimens, and a characteristic length needs a campaign."
    if strength := member.splitting_stress:
        stirrups = "with stirrups, and a rib spacing that is assumed to be 10 mm" if member.K_tr else "without stirrups"
        text = (
            "With splitting, the law ends at {strength:.3g MPa} and falls as in Model Code 2010, {stirrups}. That"
            " stress is the code's mean, and its own uncertainty is not in the interval."
        )
        yield say(text, strength=strength, stirrups=stirrups)
    if member.fc is None:
        yield "The codes' lengths need the concrete's mean cylinder strength. Give fc."
        return
    text = (
        "The codes are taken for a mean strength of {mean:.4g MPa}, a characteristic or specified one of"
        " {specified:.4g MPa}, a least cover of {least:g mm} and a largest one of {largest:g mm}{assumed}, {key!k} ="
        " {K_tr:g} and {bond} bond, with the stress as their design stress. EN 1992-1-1:2004 is given no credit for"
        " stirrups, and the Model Code's formula is for good bond."
    )
    covers: dict[str, Any] = {"least": member.covers[0], "largest": member.covers[1]}
    covers["assumed"] = " (both assumed)" if member.cover is None else ""
    yield say(
        text, mean=member.fc, specified=member.fc - MARGIN, key="K_tr", K_tr=member.K_tr, bond=member.bond, **covers
    )
    yield "Only the Model Code's length is a mean, like the calibrated one. The others hold safety margins."
