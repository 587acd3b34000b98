"""How a tie is described, and how its cracks are set beside the design codes, whatever its crack pattern is."""

import math
from abc import abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from calib.arrays import Array
from calib.findings import code_of
from calib.kinds.kind import Checks, Form, Records, Specimen
from calib.kinds.options import AlongTheBar, CrackedMember, Cracks
from calib.kinds.pulled_bar import ONE_BAR, PulledBarKind
from calib.kinds.series import ALONG
from calib.kinds.tie.records import CRACK_KEYS, HEADING, TieRecords, observed_cracks
from calib.mechanics.codes import en1992_2004, en1992_2023
from calib.mechanics.codes.crack_control import EffectiveSection
from calib.mechanics.law import Bond
from calib.mechanics.patterns import Crack, Halving, Observed, Random, Uncracked
from calib.mechanics.tie import Tie
from calib.messages import joined

OF_ENDLESS = ("crack_spacing", "mean_crack_spacing")  # follow from the transfer length, whatever the pattern
CRACK_SIZES = ("crack_spacing", "max_crack_width", "mean_crack_spacing", "crack_width")
# What is measured at a force, and its name in a tie's response.
AT_FORCE = {name: name for name in CRACK_SIZES} | {"slip": "end_slip", "crack_count": "cracks"}
OF_THE_SECTION = ("concrete_area", "diameter", "width", "height", "cover", "steel_area", "face_area", "spread_length")
OF_THE_TEST = ("gauge_length", "bare_length", "offset")
MEMBER_LENGTH = 2000.0  # mm, if none is given


class TieChecks(Checks[Tie]):
    def assumptions(self, specimens: Sequence[Specimen]) -> list[str]:
        by_pattern: dict[str, list[str]] = {}
        found_cracks = []
        for specimen in specimens:
            tie = specimen.model
            control = f" under {tie.control} control" if isinstance(tie.cracking, Random | Observed) else ""
            by_pattern.setdefault(tie.cracking.name + control, []).append(specimen.name)
            for note in specimen.record.notes.get(HEADING, ()):
                if code_of(note) == "found":
                    found_cracks.append(joined([f"Cracks of {specimen.name}:", note]))
        patterns = list(by_pattern)
        if len(patterns) > 1:
            patterns = [f"{pattern} ({', '.join(names)})" for pattern, names in by_pattern.items()]
        return [joined([f"Crack pattern in the model: {'; '.join(patterns)}.", *found_cracks])]


class AnyTie(PulledBarKind[Tie], Cracks, AlongTheBar):
    name = "tie"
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
    further_keys = CRACK_KEYS
    records: Records[Tie] = TieRecords()
    form = Form(
        title="Tie",
        nouns=("tie", "ties"),
        mechanics=f"Between its cracks, each tie was modelled as {ONE_BAR}.",
        sketch=("M18 10h44v16H18zM32 10v16M48 10v16", "M10 18h60", "M70 18h9l-5-3m5 3l-5 3M10 18H1l5-3m-5 3l5 3"),
        example={"length": 1500, "bar_diameter": 10, "diameter": 100, "Es": 210e3, "Ec": 30e3, "ft": 2.5, "fy": 500},
        example_law="bilinear",
        also_usual=("width", "height", "gauge_length", "fc"),
        also_needed=("bar_diameter", "ft"),
        final_values={"crack_count": "Cracks at the end"},
        guide={"cracks": 'the mapped cracks, as in "310 at 30 kN; 640 at 58 kN", or "310; 640" without forces'},
        hint="Give the diameter of a round tie, or the width and height of a rectangular one.",
    )

    @abstractmethod
    def crack_states(self, tie: Tie, bond: Bond, force: Array, top: float) -> dict[str, Array]:
        """A tie's response at these forces, with its largest crack spacing, in a test that ends at the force `top`."""

    def profile(self, tie: Tie, bond: Bond, force: Array, x: Array) -> dict[str, Array]:
        return tie.profile(bond, force, x)

    def described(self, tie: Tie) -> dict[str, Any]:
        keys = super().described(tie)
        if "cracking" in keys:
            keys["cracking"] = tie.cracking.name
        if cracks := observed_cracks(tie):
            keys["cracks"] = "; ".join(f"{crack.x:g} mm at {crack.force:g} N" for crack in cracks)
        return keys

    def pattern(self, tie: Tie) -> str:
        return tie.cracking.name

    def observed_cracks(self, tie: Tie) -> Sequence[Crack]:
        return observed_cracks(tie)

    def cracked_member(self, tie: Tie, bond: Bond) -> CrackedMember | None:
        if isinstance(tie.cracking, Uncracked) or tie.ft is None:
            return None

        def response(force: Array, top: float) -> dict[str, Array]:
            states = self.crack_states(replace(tie, bare_length=0.0, offset=0.0), bond, force, top)
            sizes = {name: np.where(states["cracks"] > 0, states[name], np.nan) for name in CRACK_SIZES}
            return {"crack_count": states["cracks"], "mean_strain": states["elongation"] / tie.gauge} | sizes

        assumed = "cover" if tie.cover is None else ""
        identity = replace(tie, control=None), repr(bond.values)
        return CrackedMember(effective_section(tie), tie.section.area, assumed, response, identity)

    def member_entry(self, keys: Mapping[str, Any], tested: Tie | None, known: Collection[str]) -> dict[str, Any]:
        """It cracks at random, unless the law was fitted under one of the papers' rules and so belongs to that."""
        entry: dict[str, Any] = {"length": MEMBER_LENGTH, "cracking": Random.name}
        if tested is None:
            return entry | dict(keys)
        left_out = set(OF_THE_TEST)
        if keys.keys() & {"bar_diameter", "bars"}:
            left_out |= {"steel_area", "perimeter"}
        if keys.keys() & {"concrete_area", "diameter", "width"}:
            left_out |= {*OF_THE_SECTION, "bars"}
        entry |= {key: float(getattr(tested, key)) for key in self.numbers if key in known and key not in left_out}
        if isinstance(tested.cracking, Halving):
            entry["cracking"] = tested.cracking.name
        return entry | dict(keys)


def effective_section(tie: Tie) -> EffectiveSection:
    """As the design codes see it. Without a cover, all of its concrete is effective."""
    area = tie.section.area
    d = tie.nominal_diameter
    section = EffectiveSection(_cover(tie), d, area / tie.Ac, tie.Es, tie.Ec, tie.ft)
    if tie.cover is None:
        return section
    is_wide = en1992_2004.is_widely_spaced(_bar_spacing(tie), tie.cover, d)
    return section._replace(
        ratio_2023=area / tie.ring_area(en1992_2023.h_c_eff(tie.cover, d)),
        depth=min(tie.width, tie.height) if is_wide else None,
    )


def _bar_spacing(tie: Tie) -> float:
    """Between centres, if the bars lie evenly along the faces. A thin tie has one layer of them."""
    to_centre = tie.cover + tie.nominal_diameter / 2
    short, long = sorted(side - 2 * to_centre for side in (tie.width, tie.height))
    if tie.bars == 1:
        return 0.0
    if short < tie.nominal_diameter:
        return long / (tie.bars - 1)
    return 2 * (short + long) / tie.bars


def _cover(tie: Tie) -> float:
    """If none is given, that of a bar in the middle of its share of the section."""
    if tie.cover is not None:
        return tie.cover
    side = math.sqrt((tie.Ac + tie.section.area) / tie.bars)
    if tie.bars == 1 and tie.concrete_area is None:
        side = tie.diameter or min(tie.width, tie.height)
    return (side - tie.nominal_diameter) / 2
