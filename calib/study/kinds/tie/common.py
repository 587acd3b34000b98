"""How a tie's records are read, and how it is described, whatever its crack pattern is."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from calib.data.prepare import keep
from calib.data.remarks import code_of
from calib.findings import Finding, Sentence
from calib.mechanics.codes.crack_control import EffectiveSection
from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Bond, Values
from calib.mechanics.patterns import Crack, Halving, Observed, Random, Uncracked
from calib.mechanics.tie import Tie
from calib.messages import joined, say
from calib.study.kinds.kind import ALONG, Cracking, Residuals
from calib.study.kinds.pulled import STRONGEST_BAR, PulledKind
from calib.study.kinds.tie import crack_records, halving
from calib.study.series import FEW_POINTS, Series

if TYPE_CHECKING:
    from calib.study.kinds.kind import Tested
    from calib.study.specimen import Specimen

KNEE = 0.6  # of the bare bar's stiffness: the tangent that touches a record where it yields
FLOWING = 0.35  # of the same: beyond that the record is flatter than this
LEAST_STEEL = 180e3  # MPa: a bar with a lower modulus is not of steel
OF_ENDLESS = ("crack_spacing", "mean_crack_spacing")  # follow from the transfer length, whatever the pattern
CRACK_SIZES = ("crack_spacing", "max_crack_width", "mean_crack_spacing", "crack_width")
SECTION = ("concrete_area", "diameter", "width", "height", "cover", "steel_area", "face_area", "spread_length")
OF_THE_TEST = ("gauge_length", "bare_length", "offset")
MEMBER_LENGTH = 2000.0  # mm, if none is given
NO_COUNT = Sentence(
    "no_count",
    "The number of cracks in {specimen} {subjects} would help to determine {loose!k}, since the load-elongation curve"
    " of a tie with many cracks says little about its bond. Add a column `crack_count`, or the cracks' positions.",
)


class AnyTie(PulledKind[Tie]):
    name, title, nouns = "tie", "Tie", ("tie", "ties")
    sketch = "M18 10h44v16H18zM32 10v16M48 10v16", "M10 18h60", "M70 18h9l-5-3m5 3l-5 3M10 18H1l5-3m-5 3l5 3"
    model = Tie
    signatures = (
        ("force", "elongation"),
        ("crack_width", "force"),
        ("slip", "force"),
        *ALONG,
        ("max_crack_width", "force"),
        *((name, *at) for name in ("crack_count", "crack_position", *OF_ENDLESS) for at in (["force"], [])),
        ("cracking_force", "stage"),
    )
    further_keys = crack_records.KEYS
    example = {"length": 1500, "bar_diameter": 10, "diameter": 100, "Es": 210e3, "Ec": 30e3, "ft": 2.5, "fy": 500}
    example_law = usual_law = "bilinear"
    also_usual = "width", "height", "gauge_length", "fc"
    also_needed = "bar_diameter", "ft"
    final_values = {"crack_count": "Cracks at the end"}
    guide = {"cracks": 'the mapped cracks, as in "310 at 30 kN; 640 at 58 kN", or "310; 640" without forces'}
    hint = "Give the diameter of a round tie, or the width and height of a rectangular one."
    softens, saw_teeth = False, True
    lenient = "fy", "offset"  # an offset's start may be zero, and the record must still be left as it is
    not_given = {"shrinkage": (1.2e-4, 1.2e-4)}

    def informed_inputs(self, tie: Tie, all_series: Sequence[Series], sds: Mapping[str, float]) -> Sequence[str]:
        """A curve or the strains show the stiffness of both materials, and the forces at which the concrete cracks."""
        if not any(s.quantity in ("force", "steel_strain") and len(s.values) >= FEW_POINTS for s in all_series):
            return ()
        # The bar's stiffness is one number, so only its least certain factor is fitted.
        powers = {"Es": 1, "bar_diameter": 2} if tie.steel_area is None else {"Es": 1, "steel_area": 1}
        bar = max(powers, key=lambda key: powers[key] * sds.get(key, 0.0) / getattr(tie, key))
        # Under random cracking each further value costs much time, and the cracks hide the concrete's stiffness.
        return [bar, "shrinkage", *(["ft"] if tie.cracking.needs_ft else []), *([] if self.random else ["Ec"])]

    def completed(self, table: pd.DataFrame, tie: Tie, notes: list[str], place: str) -> pd.DataFrame:
        table = super().completed(table, tie, notes, place)
        if "elongation" not in table and "mean_strain" in table:
            table = table.assign(elongation=table["mean_strain"] * tie.gauge)
            notes.append(f"elongation is the mean strain times {tie.gauge:g} mm.")
        if "cracking_force" in table and "stage" not in table:
            table = table.assign(stage=table["cracking_force"].rank(method="dense"))
        if "crack_spacing" in table:
            notes.append(
                say("`crack_spacing` is taken for the largest spacing; a mean goes under `mean_crack_spacing`.")
            )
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

    def diagnose(self, fitted: Sequence[tuple[Tie, Residuals]]) -> list[Finding]:
        return halving.diagnose(fitted)

    def advice(self, tested: Tested, loose: list[str]) -> list[Finding]:
        counts = {"crack_count", "mean_crack_spacing"}
        blind = [s.name for s, own in tested if s.kind.random and not counts & {series.quantity for series in own}]
        return [NO_COUNT(blind, loose=loose)] if blind and loose else []

    def as_simulated(self, tie: Tie, entry: dict[str, Any]) -> dict[str, Any]:
        """The study says how it cracked. A random tie has other cracks than any that were mapped."""
        mapped = [crack._asdict() for crack in self.cracks(tie)]
        return entry | {"cracking": tie.cracking.name} | ({"cracks": mapped} if mapped or "cracks" in entry else {})

    def described(self, tie: Tie) -> dict[str, Any]:
        found = super().described(tie)
        if "cracking" in found:
            found["cracking"] = tie.cracking.name
        if cracks := self.cracks(tie):
            found["cracks"] = "; ".join(f"{crack.x:g} mm at {crack.force:g} N" for crack in cracks)
        if self.random:
            found |= {"ft_scatter": tie.ft_scatter, "ft_length": tie.ft_length}
        return found

    def assumptions(self, tested: Tested) -> list[str]:
        patterns: dict[str, list[str]] = {}
        found = []
        for specimen, _ in tested:
            tie: Any = specimen.model
            control = f" under {tie.control} control" if isinstance(tie.cracking, Random | Observed) else ""
            patterns.setdefault(tie.cracking.name + control, []).append(specimen.name)
            notes = specimen.record.notes.get(crack_records.HEADING, ())
            found += [joined([f"Cracks of {specimen.name}:", note]) for note in notes if code_of(note) == "found"]
        items = [f"{name} ({', '.join(ties)})" if len(patterns) > 1 else name for name, ties in patterns.items()]
        return [joined([f"Crack pattern in the model: {'; '.join(items)}.", *found])]

    def pattern(self, tie: Tie) -> str:
        return tie.cracking.name

    def cracks(self, tie: Tie) -> Sequence[Crack]:
        return tie.cracking.cracks if isinstance(tie.cracking, Observed) else ()

    def cracking(self, tie: Tie, bond: Bond) -> Cracking | None:
        if isinstance(tie.cracking, Uncracked) or tie.ft is None:
            return None

        def response(force: Array, top: float) -> dict[str, Array]:
            found = self.crack_states(replace(tie, bare_length=0.0, offset=0.0), bond, force, top)
            sizes = {name: np.where(found["cracks"] > 0, found[name], np.nan) for name in CRACK_SIZES}
            return {"crack_count": found["cracks"], "mean_strain": found["elongation"] / tie.gauge} | sizes

        area = tie.section.area
        section = EffectiveSection(_cover(tie), tie.nominal_diameter, area / tie.Ac, tie.Es, tie.Ec, tie.ft)
        assumed = "cover" if tie.cover is None else ""
        return Cracking(section, area, assumed, response, (replace(tie, control=None), repr(bond.values)))

    def member(self, keys: Mapping[str, Any], tested: Specimen | None, values: Values) -> dict[str, Any]:
        """It cracks at random, unless the law was fitted under one of the papers' rules and so belongs to that."""
        entry: dict[str, Any] = {"length": MEMBER_LENGTH, "cracking": Random.name}
        if tested:
            left_out = [*OF_THE_TEST, *(["steel_area", "perimeter"] if keys.keys() & {"bar_diameter", "bars"} else [])]
            left_out += [*SECTION, "bars"] if keys.keys() & {"concrete_area", "diameter", "width"} else []
            known = [key for key in self.numbers if key in (*tested.given, *tested.fitted) and key not in left_out]
            entry |= {key: float(tested.size(key, values)) for key in known}
            entry |= {"cracking": tested.size("cracking").name} if isinstance(tested.size("cracking"), Halving) else {}
        return entry | dict(keys)

    def crack_states(self, tie: Tie, bond: Bond, force: Array, top: float) -> dict[str, Array]:
        """A tie's response at these forces, with its largest crack spacing."""
        raise NotImplementedError


def _before_yield(elongation: Array, force: Array, tie: Tie) -> Any:
    """Cracks flatten a curve too, but only yield takes it beyond the line of the bare bar."""
    everything = np.ones(len(force), bool)
    if tie.fy is None and (tie.bar_diameter is None or tie.Es < LEAST_STEEL):  # fibres do not yield
        return everything
    stiffness = tie.section.stiffness / (tie.gauge + tie.bare_length)
    knee, end = np.argmax(force - KNEE * stiffness * elongation), elongation.argmax()
    run = elongation[end] - elongation[knee]
    bare = force.max() / stiffness + tie.shrinkage * tie.gauge + tie.offset
    flows = run > 0.03 * elongation[end] and force[end] - force[knee] < FLOWING * stiffness * run
    if tie.steel_exponent is not None or not flows or elongation[end] < 1.02 * bare or force[knee] < 0.5 * force.max():
        return everything
    return (elongation < elongation[knee]) & (force < 0.98 * force[knee])


def _cover(tie: Tie) -> float:
    """If none is given, that of a bar in the middle of its share of the section."""
    if tie.cover is not None:
        return tie.cover
    side = math.sqrt((tie.Ac + tie.section.area) / tie.bars)
    if tie.bars == 1 and tie.concrete_area is None:
        side = tie.diameter or min(tie.width, tie.height)
    return (side - tie.nominal_diameter) / 2
