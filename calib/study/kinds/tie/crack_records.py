"""What a study says and has recorded of a tie's cracks, checked and turned into a pattern and series."""

import re
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

from calib.data.options import Force, Length, Strict
from calib.data.record.profile import Profiles
from calib.data.remarks import Remark
from calib.errors import InputError
from calib.mechanics.ensemble import most_cracks
from calib.mechanics.patterns import Crack, Halving, Observed, Pattern, Random, Spacing, Uncracked
from calib.mechanics.tie import Tie
from calib.messages import advised, say
from calib.study.kinds.kind import Draft
from calib.study.series import Series, roughness

# What is measured at a force, and its name in a tie's response.
AT_FORCE = {name: name for name in ("crack_width", "max_crack_width", "crack_spacing", "mean_crack_spacing")} | {
    "slip": "end_slip",
    "crack_count": "cracks",
}
TOOTH = 7.0  # a fall of the force by this many times its noise
HEADING = "its cracks"  # of the notes


class Mapped(Strict):
    x: Length
    force: Force | None = None


def _from_cell(given: Any) -> Any:
    """A workbook's cell lists the cracks as `310 at 30 kN; 640 at 58 kN`."""
    if not isinstance(given, str | float):
        return given
    pairs = (re.split(r"\s+at\s+", item.strip()) for item in str(given).split(";"))
    return [dict(zip(("x", "force"), pair, strict=False)) for pair in pairs]


KEYS: dict[str, Any] = {
    "cracking": (Literal["halving", "spacing", "observed", "none", "random"] | None, None),
    "cracks": (Annotated[tuple[Mapped, ...], BeforeValidator(_from_cell)], ()),
}


def settle(draft: Draft[Tie]) -> Draft[Tie]:
    """The tie with its pattern, and the series that are compared with it."""
    tie, name, notes = draft.model, draft.values["cracking"], list[str]()
    maps = [series for series in draft.series if series.quantity == "crack_position"]
    all_series = [series for series in draft.series if series not in maps]
    cracks = _cracks(tie, draft.values["cracks"], maps)
    fibres = [series.profiles for series in all_series if series.profiles]
    if fibres and not cracks and name in (None, "observed"):
        cracks = _found(tie, max(fibres, key=lambda fibre: np.ptp(fibre.x)), notes, len(all_series) > len(fibres))
        name = "observed" if cracks else "none"
    tie = replace(tie, cracking=_pattern(name, cracks, draft.seed))
    if isinstance(tie.cracking, Random) and cracks:
        all_series += _from_map(draft, cracks, maps, all_series, notes)
    if isinstance(tie.cracking, Random | Observed):
        tie = replace(tie, control=tie.control or _control(tie, all_series))
    elif cracks:
        raise InputError(f'cracks go with cracking = "observed" or "random", not "{name}". Leave one of them out.')
    if tie.ft is None and tie.cracking.needs_ft:
        raise InputError(say("give `ft`.", 'or set cracking = "none".'))
    for series in all_series:
        _check(series, tie)
    tested = [series.loads.max() for series in all_series if "force" in series.signature]
    end = min(max(tested, default=tie.highest), tie.limit)
    all_series = [replace(series, end=end) for series in all_series]
    return replace(draft, model=tie, series=all_series, notes={HEADING: notes} if notes else {})


def _cracks(tie: Tie, listed: tuple[Mapped, ...], maps: list[Series]) -> list[Crack]:
    """From left to right. A force that is not known is NaN."""
    if len(maps) + bool(listed) > 1:
        raise InputError(
            say("its cracks' positions are given twice. Keep either cracks or one column of `crack_position`.")
        )
    cracks = [Crack(crack.x, np.nan if crack.force is None else crack.force) for crack in listed]
    cracks += [Crack(*pair) for series in maps for pair in zip(series.values, series.loads, strict=True)]
    if outside := [crack.x for crack in cracks if not 0 < crack.x < tie.length]:
        raise InputError(
            f"each crack must lie inside the tie (0 to {tie.length:g} mm from its left end), but one is at"
            f" {outside[0]:g} mm. Check the unit, and length."
        )
    if len({crack.x for crack in cracks}) < len(cracks):
        raise InputError("two cracks have the same x. Each must lie inside the tie, at its own x.")
    _check_number(len(cracks), most_cracks(tie), "the list of cracks")
    return sorted(cracks)


def _found(tie: Tie, fibre: Profiles, notes: list[str], others: bool) -> list[Crack]:
    bare = fibre.loads / (tie.section.stiffness)
    cracks = [Crack(*pair) for pair in fibre.cracks(bare, bare * tie.xi / (1 + tie.xi)) if 0 < pair[0] < tie.length]
    places = [f"{crack.x:.0f} mm by {crack.force / 1e3:.3g} kN" for crack in cracks]
    where = ", ".join([*places[:20], "..."] if places[20:] else places)
    text = f"{len(cracks)} found from the strains: {where}." if cracks else "0 found from the strains."
    if np.ptp(fibre.x) < tie.length - 4 * tie.nominal_diameter:
        text += f" The fibre covers only {fibre.x[0]:.0f} to {fibre.x[-1]:.0f} mm, and others may lie beyond."
    if others and cracks:
        text += " The other records take these for the loads at which they opened."
    notes.append(Remark.of("found", advised(text, "To overrule this, give cracks or cracking.")))
    return cracks


def _pattern(name: str | None, cracks: list[Crack], seed: int) -> Pattern:
    if name == "observed" and not cracks:
        raise InputError('cracking = "observed" and cracks = [{x = ..., force = ...}] go together.')
    if cracks and name in (None, "observed"):
        return Random(seed) if np.isnan(cracks).any() else Observed(tuple(cracks))
    patterns = {pattern.name: pattern for pattern in (Halving(), Spacing(), Uncracked(), Random(seed))}
    return patterns[name or "halving"]


def _from_map(
    draft: Draft[Tie], cracks: list[Crack], maps: list[Series], others: list[Series], notes: list[str]
) -> list[Series]:
    """No member of an ensemble has these very cracks. It is compared by their number and their largest spacing."""
    tie, measured = draft.model, [*maps, *others]
    margin = (tie.length - tie.gauge) / 2
    x, force = np.array([crack for crack in cracks if margin <= crack.x <= tie.length - margin]).reshape(-1, 2).T
    origin = measured[0].origin if measured else "measured"
    marks = draft.values["name"], origin, maps[0].source if maps else "the cracks that the study lists"
    spacings = np.diff(x if margin else [0, *x, tie.length])
    found = [
        Series("crack_count", {}, np.array([float(len(x))]), *marks),
        Series("crack_spacing", {}, spacings.max(initial=0, keepdims=True), *marks),
    ][: 1 + bool(len(spacings))]
    if len(x) and not np.isnan(force).any():
        found[0] = replace(found[0], at={"force": np.sort(force)}, values=np.arange(1.0, len(x) + 1))
    elif not np.isnan(force).all():
        notes.append("Only some have a force, so their forces are not used.")
    notes.append(f"{len(x)} lie within the gauge length. Their number and largest spacing are fitted.")
    return [series for series in found if series.quantity not in {other.quantity for other in others}]


def _control(tie: Tie, all_series: list[Series]) -> Literal["force", "displacement"]:
    """Only a machine that holds the displacement lets the force fall."""
    curves = [series for series in all_series if series.quantity == "force"]
    for series in curves:
        order = series.at["elongation"].argsort(kind="stable")
        x, force = series.at["elongation"][order], series.values[order]
        highest = np.maximum.accumulate(force)
        if (highest - force > np.maximum(TOOTH * roughness(x, force), 0.01 * highest)).any():
            return "displacement"
    return "force" if curves or isinstance(tie.cracking, Observed) else "displacement"


def _check_number(count: float, most: float, what: str) -> None:
    if count > most:
        raise InputError(
            f"{what} has {count:g} cracks, but at most {most:.0f} can be modelled over this length. Check the column,"
            " and the length."
        )


def _check(series: Series, tie: Tie) -> None:
    if series.quantity in ("cracking_force", "crack_spacing", "mean_crack_spacing") and tie.ft is None:
        raise InputError(say("{quantity!k} depends on `ft`. Add it.", quantity=series.quantity))
    if series.quantity == "cracking_force" and isinstance(tie.cracking, Uncracked):
        raise InputError('a tie with cracking = "none" has no cracking force. Choose another pattern.')
    if series.quantity != "crack_count":
        return
    order = np.lexsort((series.values, series.at.get("force", series.values)))
    counts, what = series.values[order], f"the crack count in {series.source}"
    if counts[0] < 0 or (counts != counts.round()).any():
        raise InputError(f"{what} must be whole numbers, from 0 up. Check the column.")
    if series.single and counts[0] < counts[-1]:
        raise InputError(f"{what} has several values but no forces. Give the force of each, or only the final count.")
    _check_number(counts.max(), most_cracks(tie) * tie.gauge / tie.length, what)
    if len(falls := np.flatnonzero(np.diff(counts) < 0)):
        before, after, force = *counts[falls[0] :][:2], series.loads[order][falls[0] + 1]
        raise InputError(
            f"{what} falls from {before:g} to {after:g} at {force / 1e3:g} kN, but cracks do not heal. Give the number"
            " of all cracks so far, not of the new ones."
        )
