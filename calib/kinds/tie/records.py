"""How a tie's records are read, and how what is known of its cracks becomes a pattern and series."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import BeforeValidator

from calib.arrays import Array, Mask
from calib.data.options import Force, Length, Origin, Strict
from calib.data.prepare import keep
from calib.data.record.profile import Profiles
from calib.errors import InputError
from calib.findings import note
from calib.kinds.kind import Draft, Specimen
from calib.kinds.pulled_bar import STRONGEST_BAR, PulledBarRecords
from calib.kinds.series import Series, roughness
from calib.mechanics.ensemble import most_cracks
from calib.mechanics.patterns import Crack, Halving, Observed, Pattern, Random, Spacing, Uncracked
from calib.mechanics.tie import Tie
from calib.messages import advised, say

KNEE = 0.6  # of the bare bar's stiffness: the tangent that touches a record where it yields
FLOWING = 0.35  # of the same: beyond that the record is flatter than this
LEAST_STEEL = 180e3  # MPa: a bar with a lower modulus is not of steel
TOOTH = 7.0  # a fall of the force by this many times its noise
HEADING = "its cracks"  # of the notes


class MappedCrack(Strict):
    x: Length
    force: Force | None = None


def _from_cell(given: Any) -> Any:
    """A workbook's cell lists the cracks as `310 at 30 kN; 640 at 58 kN`."""
    if not isinstance(given, str | float):
        return given
    pairs = (re.split(r"\s+at\s+", item.strip()) for item in str(given).split(";"))
    return [dict(zip(("x", "force"), pair, strict=False)) for pair in pairs]


CRACK_KEYS: dict[str, Any] = {
    "cracking": (Literal["halving", "spacing", "observed", "none", "random"] | None, None),
    "cracks": (Annotated[tuple[MappedCrack, ...], BeforeValidator(_from_cell)], ()),
}


def observed_cracks(tie: Tie) -> Sequence[Crack]:
    return tie.cracking.cracks if isinstance(tie.cracking, Observed) else ()


class TieRecords(PulledBarRecords[Tie]):
    softens = False
    saw_teeth = True
    lenient = "fy", "offset"  # an offset's start may be zero, and the record must still be left as it is
    not_given = {"shrinkage": (1.2e-4, 1.2e-4)}

    def completed(self, table: pd.DataFrame, tie: Tie, notes: list[str], place: str) -> pd.DataFrame:
        table = super().completed(table, tie, notes, place)
        if "elongation" not in table and "mean_strain" in table:
            table = table.assign(elongation=table["mean_strain"] * tie.gauge)
            notes.append(f"elongation is the mean strain times {tie.gauge:g} mm.")
        if "cracking_force" in table and "stage" not in table:
            table = table.assign(stage=table["cracking_force"].rank(method="dense"))
        if "crack_spacing" in table:
            text = "`crack_spacing` is taken for the largest spacing; a mean goes under `mean_crack_spacing`."
            notes.append(say(text))
        return table

    def plausible(self, quantity: str, rows: pd.DataFrame, tie: Tie) -> tuple[float, float] | None:
        if quantity == "force":
            return 3 * tie.section.area, STRONGEST_BAR * tie.section.area
        if quantity == "elongation":
            uncracked = rows["force"].max() * tie.gauge / (tie.section.stiffness + tie.Ec * tie.Ac)
            return 0.1 * uncracked, 0.3 * tie.gauge
        return super().plausible(quantity, rows, tie)

    def has_offset(self, tie: Tie) -> bool:
        return bool(tie.offset)

    def covered(self, rows: pd.DataFrame, tie: Tie, notes: list[str]) -> pd.DataFrame:
        if "elongation" in rows and len(rows):
            elastic = _before_yield(rows["elongation"].to_numpy(), rows["force"].to_numpy(), tie)
            rows = keep(rows, elastic, "from where the record shows the bar yielding", notes)
        counted = rows.columns[0] in ("crack_count", "crack_position")
        if counted and "force" in rows and (rows["force"] < 2 * tie.limit).all():
            return rows  # few cracks open past yield, and these may be all that was counted
        return super().covered(rows, tie, notes)

    def settle(self, draft: Draft[Tie]) -> Draft[Tie]:
        """The tie with its crack pattern, and the series that are compared with it."""
        tie = draft.model
        pattern_name = draft.values["cracking"]
        notes: list[str] = []
        maps = [series for series in draft.record.series if series.quantity == "crack_position"]
        all_series = [series for series in draft.record.series if series not in maps]
        cracks = _known_cracks(tie, draft.values["cracks"], maps)
        fibres = [series.profiles for series in all_series if series.profiles]
        if fibres and not cracks and pattern_name in (None, "observed"):
            longest = max(fibres, key=lambda fibre: np.ptp(fibre.x))
            cracks = _cracks_in_strains(tie, longest, notes, has_other_records=len(all_series) > len(fibres))
            pattern_name = "observed" if cracks else "none"

        tie = replace(tie, cracking=_pattern(pattern_name, cracks, draft.seed))
        if isinstance(tie.cracking, Random) and cracks:
            all_series += _count_and_spacing(draft, cracks, maps, all_series, notes)
        if isinstance(tie.cracking, Random | Observed):
            tie = replace(tie, control=tie.control or _control(tie, all_series))
        elif cracks:
            raise InputError(
                f'cracks go with cracking = "observed" or "random", not "{pattern_name}". Leave one of them out.'
            )
        if tie.ft is None and tie.cracking.needs_ft:
            raise InputError(say("give `ft`.", 'or set cracking = "none".'))
        for series in all_series:
            _check_series(series, tie)

        loads = [series.loads.max() for series in all_series if "force" in series.signature]
        end = min(max(loads, default=tie.highest), tie.limit)
        all_series = [replace(series, end=end) for series in all_series]
        return replace(draft, model=tie).with_series(all_series, HEADING, notes)

    def informed_inputs(self, specimen: Specimen, sds: Mapping[str, float]) -> Sequence[str]:
        """A curve or the strains show the stiffness of both materials, and the forces at which the concrete cracks."""
        if not any(series.quantity in ("force", "steel_strain") and series.is_long for series in specimen.series):
            return ()
        tie = specimen.model
        # The bar's stiffness is one number, so only its least certain factor is fitted.
        exponents = {"Es": 1, "bar_diameter": 2} if tie.steel_area is None else {"Es": 1, "steel_area": 1}
        least_certain = max(exponents, key=lambda key: exponents[key] * sds.get(key, 0.0) / getattr(tie, key))
        informed = [least_certain, "shrinkage"]
        if tie.cracking.needs_ft:
            informed.append("ft")
        if not specimen.is_random:  # there each further value costs much time, and the cracks hide this one
            informed.append("Ec")
        return informed

    def as_simulated(self, tie: Tie, entry: dict[str, Any]) -> dict[str, Any]:
        """The study says how it cracked. A random tie has other cracks than any that were mapped."""
        entry = entry | {"cracking": tie.cracking.name}
        if observed_cracks(tie) or "cracks" in entry:
            entry["cracks"] = [crack._asdict() for crack in observed_cracks(tie)]
        return entry


def _before_yield(elongation: Array, force: Array, tie: Tie) -> Mask:
    """The rows before yield. Cracks flatten a curve too, but only yield takes it beyond the bare bar's line."""
    everything = np.ones(len(force), bool)
    is_fibre = tie.fy is None and (tie.bar_diameter is None or tie.Es < LEAST_STEEL)
    if is_fibre or tie.steel_exponent is not None:
        return everything
    stiffness = tie.section.stiffness / (tie.gauge + tie.bare_length)
    knee = np.argmax(force - KNEE * stiffness * elongation)
    end = elongation.argmax()
    plateau = elongation[end] - elongation[knee]
    of_bare_bar = force.max() / stiffness + tie.shrinkage * tie.gauge + tie.offset
    flows = plateau > 0.03 * elongation[end] and force[end] - force[knee] < FLOWING * stiffness * plateau
    if not flows or elongation[end] < 1.02 * of_bare_bar or force[knee] < 0.5 * force.max():
        return everything
    return (elongation < elongation[knee]) & (force < 0.98 * force[knee])


def _known_cracks(tie: Tie, listed: tuple[MappedCrack, ...], maps: list[Series]) -> list[Crack]:
    """From left to right. A force that is not known is NaN."""
    if len(maps) + bool(listed) > 1:
        raise InputError(
            say("its cracks' positions are given twice. Keep either cracks or one column of `crack_position`.")
        )
    cracks = [Crack(crack.x, np.nan if crack.force is None else crack.force) for crack in listed]
    for series in maps:
        cracks += map(Crack, series.values, series.loads)
    for crack in cracks:
        if not 0 < crack.x < tie.length:
            raise InputError(
                f"each crack must lie inside the tie (0 to {tie.length:g} mm from its left end), but one is at"
                f" {crack.x:g} mm. Check the unit, and length."
            )
    if len({crack.x for crack in cracks}) < len(cracks):
        raise InputError("two cracks have the same x. Each must lie inside the tie, at its own x.")
    _check_number(len(cracks), most_cracks(tie), "the list of cracks")
    return sorted(cracks)


def _cracks_in_strains(tie: Tie, fibre: Profiles, notes: list[str], has_other_records: bool) -> list[Crack]:
    bare_strain = fibre.loads / tie.section.stiffness
    uncracked_strain = bare_strain * tie.xi / (1 + tie.xi)
    cracks = [Crack(x, force) for x, force in fibre.cracks(bare_strain, uncracked_strain) if 0 < x < tie.length]
    places = [f"{crack.x:.0f} mm by {crack.force / 1e3:.3g} kN" for crack in cracks]
    if len(places) > 20:
        places[20:] = ["..."]
    text = f"{len(cracks)} found from the strains: {', '.join(places)}." if cracks else "0 found from the strains."
    if np.ptp(fibre.x) < tie.length - 4 * tie.nominal_diameter:
        text += f" The fibre covers only {fibre.x[0]:.0f} to {fibre.x[-1]:.0f} mm, and others may lie beyond."
    if has_other_records and cracks:
        text += " The other records take these for the loads at which they opened."
    notes.append(note("found", advised(text, "To overrule this, give cracks or cracking.")))
    return cracks


def _pattern(name: str | None, cracks: list[Crack], seed: int) -> Pattern:
    if name == "observed" and not cracks:
        raise InputError('cracking = "observed" and cracks = [{x = ..., force = ...}] go together.')
    if cracks and name in (None, "observed"):
        return Random(seed) if np.isnan(cracks).any() else Observed(tuple(cracks))
    patterns = {pattern.name: pattern for pattern in (Halving(), Spacing(), Uncracked(), Random(seed))}
    return patterns[name or "halving"]


def _count_and_spacing(
    draft: Draft[Tie], cracks: list[Crack], maps: list[Series], others: list[Series], notes: list[str]
) -> list[Series]:
    """No member of an ensemble has these very cracks. It is compared by their number and their largest spacing."""
    tie = draft.model
    margin = (tie.length - tie.gauge) / 2
    within_gauge = [crack for crack in cracks if margin <= crack.x <= tie.length - margin]
    positions = [crack.x for crack in within_gauge]
    forces = np.array([crack.force for crack in within_gauge])
    origin: Origin = [*maps, *others][0].origin if maps or others else "measured"
    source = maps[0].source if maps else "the cracks that the study lists"

    count = Series("crack_count", {}, np.array([float(len(positions))]), draft.name, origin, source)
    if positions and not np.isnan(forces).any():
        count = replace(count, at={"force": np.sort(forces)}, values=np.arange(1.0, len(positions) + 1))
    elif not np.isnan(forces).all():
        notes.append("Only some have a force, so their forces are not used.")
    derived = [count]
    spacings = np.diff(positions if margin else [0, *positions, tie.length])
    if len(spacings):
        derived.append(Series("crack_spacing", {}, spacings.max(keepdims=True), draft.name, origin, source))
    notes.append(f"{len(positions)} lie within the gauge length. Their number and largest spacing are fitted.")
    measured = {series.quantity for series in others}
    return [series for series in derived if series.quantity not in measured]


def _control(tie: Tie, all_series: list[Series]) -> Literal["force", "displacement"]:
    """Only a machine that holds the displacement lets the force fall."""
    curves = [series for series in all_series if series.quantity == "force"]
    for curve in curves:
        order = curve.abscissa.argsort(kind="stable")
        force = curve.values[order]
        highest = np.maximum.accumulate(force)
        evident_fall = np.maximum(TOOTH * roughness(curve.abscissa[order], force), 0.01 * highest)
        if (highest - force > evident_fall).any():
            return "displacement"
    return "force" if curves or isinstance(tie.cracking, Observed) else "displacement"


def _check_number(count: float, most: float, what: str) -> None:
    if count > most:
        raise InputError(
            f"{what} has {count:g} cracks, but at most {most:.0f} can be modelled over this length. Check the column,"
            " and the length."
        )


def _check_series(series: Series, tie: Tie) -> None:
    if series.quantity in ("cracking_force", "crack_spacing", "mean_crack_spacing") and tie.ft is None:
        raise InputError(say("{quantity!k} depends on `ft`. Add it.", quantity=series.quantity))
    if series.quantity == "cracking_force" and isinstance(tie.cracking, Uncracked):
        raise InputError('a tie with cracking = "none" has no cracking force. Choose another pattern.')
    if series.counts:
        _check_counts(series, tie)


def _check_counts(series: Series, tie: Tie) -> None:
    order = np.lexsort((series.values, series.at.get("force", series.values)))
    counts = series.values[order]
    what = f"the crack count in {series.source}"
    if counts[0] < 0 or (counts != counts.round()).any():
        raise InputError(f"{what} must be whole numbers, from 0 up. Check the column.")
    if series.single and counts[0] < counts[-1]:
        raise InputError(f"{what} has several values but no forces. Give the force of each, or only the final count.")
    _check_number(counts.max(), most_cracks(tie) * tie.gauge / tie.length, what)
    falls = np.flatnonzero(np.diff(counts) < 0)
    if len(falls):
        row = falls[0] + 1
        force = series.loads[order][row]
        raise InputError(
            f"{what} falls from {counts[row - 1]:g} to {counts[row]:g} at {force / 1e3:g} kN, but cracks do not heal."
            " Give the number of all cracks so far, not of the new ones."
        )
