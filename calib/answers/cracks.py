"""The spacing and the width of a member's cracks, against the bar stress."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from calib.answers.answer import CALIBRATED, Answer, about_the_law, of_the_fit
from calib.answers.member import NOT_STEEL, OUT_OF_SCOPE
from calib.arrays import Array, around, band
from calib.data import units
from calib.errors import InputError
from calib.findings import FindingType
from calib.kinds.forecast import PREDICTED
from calib.kinds.kind import Specimen
from calib.kinds.options import CrackedMember, individual
from calib.kinds.options import Cracks as CrackingKind
from calib.kinds.series import Series
from calib.mechanics.codes.crack_control import CODES, Cracked
from calib.mechanics.codes.scope import is_steel
from calib.mechanics.law import Bond
from calib.messages import joined, say
from calib.results.result import Result
from calib.study.build import one_specimen
from calib.study.evidence import sizes_of
from calib.study.extrapolation import Request, beyond_the_tests
from calib.study.source import Source
from calib.study.typical import middle

LAWS, EACH, MEMBERS = 48, 8, 256  # for a band, laws and the members of each; and the members under the median law
STRESSES = 41
SERVICE = 0.8  # a tested member is tabulated at this share of its largest force
UNCRACKED = FindingType("uncracked", "At {stress:g MPa}, {percent:.0f} % of such members have no crack yet.")
OF_THE_SECTION = ("bars", "perimeter", "steel_area")


@dataclass(frozen=True, eq=False, repr=False)
class Cracks(Answer):
    """The cracks of a tie at a bar stress.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for the calibrated law and for each design code, in mm. It has the largest ``spacing`` and ``width``, the
        width's 90 % prediction interval from ``width_low`` to ``width_high``, ``mean_spacing`` and ``mean_width``.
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
    >>> calib.cracks(result, 300, diameter=110, ft=3, length=600).table.index[0]
    'calibrated'
    """

    name: str  # of the member, or of the tested ones that are like it
    cracking: CrackedMember
    stresses: Array  # in the bar at a crack
    model: dict[str, Array]  # by quantity, at those stresses: the mean member under the median law
    bands: dict[str, Array]  # and the range of 90 % of the members
    measured: list[Series]

    def by_codes(self, with_cover: bool = True) -> dict[str, Cracked]:
        return _by_codes(self.cracking, self.stresses, with_cover)


def _by_codes(cracking: CrackedMember, stresses: Array, with_cover: bool = True) -> dict[str, Cracked]:
    """The codes are for steel bars alone."""
    if not is_steel(cracking.section.Es):
        return {}
    section = cracking.section if with_cover else cracking.section._replace(cover=0.0)
    return {name: code(section, stresses) for name, code in CODES.items()}


def cracks(result: Result, stress: float | str, group: str | None, keys: Mapping[str, Any]) -> Cracks:
    """For a member with these keys. Those that it leaves out are as in a typical test of such a member."""
    law = result.calibrated
    study = result.study
    law.require_stress()
    law.require_whole_law()
    typical = law.typical(group)
    entry = _entry(result, typical, keys)
    document = {"law": study.document["law"], "specimen": [entry | {"name": "of the member", "group": typical.group}]}
    specimen = one_specimen(Source(document, "cracks", kinds=study.source.kinds), 0)
    sizes = sizes_of(specimen, {}, study.covariates)
    followed = {name: value for name, value in sizes.items() if name in study.covariates}
    covariates = law.typical(group, **followed).covariates
    specimen = law.failing_as_tested(replace(specimen, covariates=covariates, fitted={}))
    cracking = _member(specimen, specimen.model, law.median(specimen))
    if not cracking:
        raise InputError("cracks: this member cannot crack. Give ft, and leave out cracking.")
    try:
        asked, most = units.quantity(stress, "MPa"), specimen.kind.limit(specimen.model) / cracking.bar_area
    except ValueError as error:
        raise InputError(f"stress: {error}") from None
    if not 0 < asked <= most * (1 + 1e-9):
        raise InputError(f"stress: the model covers bar stresses from 0 to {most:.4g} MPa, and not {asked:g} MPa.")
    specimen.kind.forecast(
        individual(specimen.kind, specimen.model, 0), law.median(specimen), np.array([asked * cracking.bar_area])
    )
    found = _answer(result, specimen, cracking, asked, min(1.25 * asked, most), "the member", [])
    slip = np.nan_to_num(found.table["width"][CALIBRATED] / 2)
    request = Request(sizes, slip, bar_stress=asked, fy=specimen.size("fy"))
    findings = beyond_the_tests(law, specimen, request) + of_the_fit(result)
    entry |= {key: specimen.size(key) for key in entry if key in specimen.kind.numbers}
    described = [
        say("{key!k} {value:.6g {unit}}", key=key, value=value, unit=specimen.kind.numbers[key].unit)
        if key in specimen.kind.numbers and isinstance(value, float | int)
        else say("{key!k} {value}", key=key, value=str(value))
        for key, value in entry.items()
        if key not in ("factors", "kind")
    ]
    member = say("The member has these values: {values}.", values=joined(described, ", "))
    notes = [*about_the_law(result, specimen, followed), member, *found.notes]
    findings = found.findings + findings
    return replace(found, notes=notes, findings=findings, inputs=found.inputs | entry, group=specimen.group)


def _entry(result: Result, typical: Specimen, keys: Mapping[str, Any]) -> dict[str, Any]:
    """From the kind of specimen that has members. The bar is the tested one, unless the keys say otherwise."""
    tested = result.study.groups[typical.group]
    values = result.calibrated.values
    typical = middle(tested, values)
    of_the_section = () if keys.keys() & {"bar_diameter", "bars"} else OF_THE_SECTION
    of_the_bar = ("Es", "Ec", "bar_diameter", "weakened_length", *of_the_section)
    bar = {key: typical.size(key, values) for key in of_the_bar if key in (*typical.given, *typical.fitted)}
    for kind in result.study.source.kinds.values():
        if isinstance(kind, CrackingKind):
            of_this_kind = [specimen for specimen in tested if specimen.kind.name == kind.name]
            like = middle(of_this_kind, values) if of_this_kind else None
            model, known = (like.at(values), [*like.given, *like.fitted]) if like else (None, [])
            entry = kind.member_entry(keys, model, known)
            return {"kind": kind.name} | bar | entry
    raise InputError("cracks: no kind of specimen that cracks is registered.")


def _member(specimen: Specimen, model: Any, bond: Bond) -> CrackedMember | None:
    """None if it stays uncracked."""
    return specimen.kind.cracked_member(model, bond) if isinstance(specimen.kind, CrackingKind) else None


def of_the_tests(result: Result, most: int) -> list[Cracks]:
    """For the first tested members that crack. Those that differ only in their records go together."""
    alike: dict[Any, tuple[Specimen, CrackedMember, list[str], list[Series]]] = {}
    law = result.calibrated
    for specimen in result.study.tested:
        if cracking := _member(specimen, specimen.at(law.values), law.median(specimen)):
            _, _, names, measured = alike.setdefault(cracking.identity, (specimen, cracking, [], []))
            names.append(specimen.name)
            measured += specimen.series
    found = []
    for specimen, cracking, names, measured in list(alike.values())[:most]:
        top = max(series.end or 0.0 for series in measured) / cracking.bar_area
        found.append(_answer(result, specimen, cracking, SERVICE * top, top, ", ".join(names), measured))
    return found


def _answer(
    result: Result,
    specimen: Specimen,
    cracking: CrackedMember,
    stress: float,
    top: float,
    name: str,
    measured: list[Series],
) -> Cracks:
    law, kind = result.calibrated, specimen.kind
    stresses = np.unique([*np.linspace(0, top, STRESSES), stress])
    at, forces = int(np.searchsorted(stresses, stress)), stresses * cracking.bar_area

    def members(model: Any, bond: Any, seed: int, count: int) -> dict[str, Array]:
        found = _member(specimen, individual(kind, model, seed, count), bond)
        assert found
        return found.response(forces, forces[-1])

    central = drawn = members(specimen.at(law.values), law.median(specimen), 0, MEMBERS)
    if law.has_band_for(specimen):
        rows = [members(*pair, 1 + i, EACH) for i, pair in enumerate(law.next_specimens(specimen, range(LAWS)))]
        drawn = {quantity: np.concatenate([one[quantity] for one in rows]) for quantity in central}
    cracked = (central["crack_count"] > 0).mean(axis=0)
    model = {quantity: _of_the_cracked(rows, np.mean) for quantity, rows in central.items()}
    bands = {
        quantity: around(model[quantity], _of_the_cracked(rows, lambda one: band(one, PREDICTED)).T)
        for quantity, rows in drawn.items()
    }

    calibrated = {
        "spacing": model["crack_spacing"][at],
        "width": model["max_crack_width"][at],
        **dict(zip(("width_low", "width_high"), bands["max_crack_width"][:, at], strict=True)),
        "mean_spacing": model["mean_crack_spacing"][at],
        "mean_width": model["crack_width"][at],
        "cover_term": 0.0,
        "level": "mean of the largest",
    }
    by_source, bare = {CALIBRATED: calibrated}, _by_codes(cracking, stresses, with_cover=False)
    for code, state in _by_codes(cracking, stresses).items():
        spacing = state.crack_spacing[at]
        by_source[code] = {"spacing": spacing, "width": state.max_crack_width[at], "level": "characteristic"}
        by_source[code]["cover_term"] = spacing - bare[code].crack_spacing[at]
    by_source |= {code: {"level": "characteristic"} for code in CODES if code not in by_source}
    table = pd.DataFrame.from_dict(by_source, orient="index").rename_axis("source")
    findings = [UNCRACKED(stress=stress, percent=100 * (1 - cracked[at]))] if cracked[at] < 0.95 else []
    if not bare:
        findings.append(OUT_OF_SCOPE(CODES, reasons=[NOT_STEEL(key="Es", value=cracking.section.Es)]))
    of_section = {key: float(value) for key, value in cracking.section._asdict().items() if value is not None}
    inputs = {"stress": stress} | of_section
    notes = list(_notes(result, cracking, table))
    return Cracks(
        result,
        table,
        _headline(table, stress),
        notes,
        findings,
        inputs,
        name,
        cracking,
        stresses,
        model,
        bands,
        measured,
    )


def _of_the_cracked(rows: Array, statistic: Any) -> Array:
    """At each stress, over the members that have a value; none while most have not cracked."""
    nothing = statistic(np.full(1, np.nan))
    columns = (column[~np.isnan(column)] for column in rows.T)
    return np.array([statistic(known) if 2 * len(known) >= len(rows) else nothing for known in columns])


def _headline(table: pd.DataFrame, stress: float) -> str:
    row = table.loc[CALIBRATED]
    if np.isnan(row["width"]):
        return say("At a bar stress of {stress:.4g MPa} the member has not cracked.", stress=stress)
    spread = row["width_high"] > row["width_low"]
    ends = " ({width_low:.2f ~mm} to {width_high:.2f mm} in 90 % of such members)" if spread else ""
    text = f"At a bar stress of {{stress:.4g MPa}} the widest crack is {{width:.2f mm}}{ends}, and the cracks are up to"
    return say(text + " {spacing:.0f mm} apart.", stress=stress, **row)


def _notes(result: Result, cracking: CrackedMember, table: pd.DataFrame) -> Iterator[str]:
    law, section = result.calibrated, cracking.section
    held = "the law's uncertainty, the scatter between specimens," if law.scatters else "the law's uncertainty"
    if law.has_band:
        yield f"The prediction interval covers {held} and, with random cracking, the chance positions of the cracks."
    yield "The largest spacing and width are those of one member, and grow a little with its length."
    shares = (100 * table["cover_term"] / table["spacing"]).drop(CALIBRATED).dropna()
    part = (
        f" In the codes it makes up {shares.min():.0f} to {shares.max():.0f} % of the spacing here."
        if len(shares)
        else ""
    )
    yield "The model's widths are those at the bar, unless it was fitted to widths at the surface."
    yield f"The model has no term for the cover.{part}"
    if not is_steel(section.Es):
        return
    cover = " (assumed: the bar in the middle of its share of the section)" if cracking.assumed else ""
    text = (
        "The codes are taken for a cover of {cover:.3g mm}{assumed}, a reinforcement ratio of {ratio:.3g}, a tensile"
        " strength of {ft:.3g MPa}, ribbed bars in good bond and a short-term load, without shrinkage. In EN"
        " 1992-1-1:2023, the factor from the mean to the design width is 1.7. The codes' values are characteristic"
        " ones, meant to be on the safe side."
    )
    yield say(text, cover=section.cover, assumed=cover, ratio=section.ratio, ft=section.ft)
    if section.ratio_2023 and not np.isclose(section.ratio_2023, section.ratio):
        yield f"EN 1992-1-1:2023 has an effective area of its own, which gives a ratio of {section.ratio_2023:.3g}."
    if section.depth:
        yield (
            "If they lie evenly along the faces, the bars are widely spaced. EN 1992-1-1:2004 then takes 1.3 times the"
            " member's thickness for the spacing (eq. 7.14)."
        )
