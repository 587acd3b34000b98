"""A tie whose cracks follow a rule, or were observed."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from calib.findings import Finding, clause
from calib.mechanics.direct import slip_and_stress
from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Bond
from calib.mechanics.patterns import Halving, Random, Spacing, Stages
from calib.mechanics.tie import Tie
from calib.study.kinds.forecast import YIELDED, Forecast
from calib.study.kinds.kind import Draft, for_each_value
from calib.study.kinds.tie import crack_records, halving, random_cracking
from calib.study.kinds.tie.common import OF_ENDLESS, AnyTie
from calib.study.kinds.tie.crack_records import AT_FORCE
from calib.study.series import Points, Series

BEYOND = 3  # a fit follows cracking forces to this many times the limit, so that it can find its way back
NOTED = 1, 0.95, 1.05  # the force at which a crack opened, over the one that was noted
PAST_YIELD = clause("the model's bar is at or past yield at {count} of the points of {quantity!k}. Check `fy`")
MEAN_SPACING = clause(
    "the mean crack spacing is assumed to be {share:.3g} times the largest. Set `mean_to_max` to change that"
)
FICTITIOUS = clause(
    "the model's {cracks:.0f} cracks are less than three bar diameters apart, which is not physical. Check `ft`"
)


class TieKind(AnyTie):
    def settle(self, draft: Draft[Tie]) -> Draft[Tie]:
        draft = crack_records.settle(draft)
        if isinstance(draft.model.cracking, Random):
            return random_cracking.settle(draft)
        return replace(draft, free={k: one for k, one in draft.free.items() if k not in random_cracking.STRENGTH_FIELD})

    def observe(self, tie: Tie, bond: Bond, wanted: Sequence[Points]) -> list[Array]:
        stages = None if all(points.quantity in OF_ENDLESS for points in wanted) else tie.stages(bond)
        return [_observed(tie, bond, points, stages) for points in wanted]

    def at_measurements(self, tie: Tie, bond: Bond, all_series: Sequence[Series]) -> list[Array]:
        """A crack's force is noted only roughly, so a point beside a saw tooth is compared with its nearer side."""
        if not tie.teeth:
            return super().at_measurements(tie, bond, all_series)
        stages = tie.stages(bond)

        def nearest(series: Series) -> Array:
            sides = tie.forces_at(bond, series.at["elongation"], stages, NOTED)
            return np.take_along_axis(sides, np.abs(sides - series.values).argmin(axis=0, keepdims=True), 0)[0]

        return [
            nearest(s) if s.quantity == "force" else for_each_value(_observed(tie, bond, s.points, stages), s)
            for s in all_series
        ]

    def forecast(self, tie: Tie, bond: Bond, force: Array | None) -> Forecast:
        top = tie.highest
        force = tie.loads(bond, top) if force is None else force
        stages = tie.stages(bond)
        response = {name: rows[0] for name, rows in tie.at_force(bond, np.minimum(force, tie.limit), stages).items()}
        response["cracks"] = response["cracks"].round()
        del response["max_crack_width"]
        opens = stages.opens[0, 1:]
        opens = opens[opens <= max(top, min(force.max(), tie.limit))]
        reasons = {YIELDED: force > tie.limit * (1 + 1e-12)}
        summary: dict[str, Any] = {"cracking_forces": opens.tolist()}
        if isinstance(tie.cracking, Spacing):
            spacing = float(tie.crack_spacing(bond)[0])
            summary |= {"crack_spacing": spacing, "condition": 1 if spacing < tie.length / 2 else 2}
        return Forecast.of({"force": force} | response, reasons, summary=summary)

    def crack_states(self, tie: Tie, bond: Bond, force: Array, top: float) -> dict[str, Array]:
        stages = tie.stages(bond)
        stage = np.searchsorted(stages.opens[0], force, "right") - 1
        found = tie.at_force(bond, force, stages) | {"crack_spacing": 2 * stages.halves[:, stage].max(axis=2)}
        return found | {"mean_crack_spacing": tie.gauge / (found["cracks"] + 1)}

    def largest_slip(self, tie: Tie, bond: Bond, all_series: Sequence[Series]) -> float:
        forces = [s.loads.max() for s in all_series if s.quantity not in OF_ENDLESS]
        top = max(forces) if forces else tie.ft * tie.Ac * (1 + tie.xi)
        return float(np.nanmax(tie.at_force(bond, tie.loads(bond, min(top, tie.limit), 5))["end_slip"]))

    def has_steps(self, tie: Tie) -> bool:
        return halving.halves(tie)

    def fallback(self, tie: Tie, given: Mapping[str, Any], all_series: Sequence[Series] = ()) -> dict[str, str]:
        """Strains belong to one pattern of cracks, so no ensemble can stand in for a tie that has them."""
        left_open = halving.halves(tie) and given.get("cracking") is None
        return {"cracking": Random.name} if left_open and not any("x" in series.at for series in all_series) else {}

    def decisive_series(self, all_series: Sequence[Series]) -> list[Series]:
        return [series for series in all_series if series.quantity not in halving.STAGELESS]

    def contradicts(self, tie: Tie, series: Series) -> bool:
        return halving.impossible_count(tie, series)

    def caveats(self, tie: Tie, bond: Bond, all_series: Sequence[Series]) -> list[Finding]:
        found = []
        for series, model in zip(all_series, self.at_measurements(tie, bond, all_series), strict=True):
            if series.unit == "N" and (count := (model >= tie.limit).sum()):
                found.append(PAST_YIELD(count=count, quantity=series.subject))
            if series.quantity == "mean_crack_spacing":
                found.append(MEAN_SPACING(share=tie.mean_to_max))
        if isinstance(tie.cracking, Halving) and not all(series.single for series in all_series):
            top = max(s.loads.max() for s in all_series if not s.single)
            cracks = tie.at_force(bond, top)["cracks"][0, 0]
            if cracks and tie.gauge / (cracks + 1) < 3 * tie.nominal_diameter:
                found.append(FICTITIOUS(cracks=cracks))
        return found

    def direct(
        self, tie: Tie, bond: Bond, all_series: Sequence[Series], level: Points, strain: Array
    ) -> dict[str, Array]:
        force = level.loads[0]
        if isinstance(tie.cracking, Halving) and not force < tie.cracking_forces(bond)[0, 0]:
            return {}  # where the cracks are is then only a guess
        return slip_and_stress(tie, force, level.at["x"], strain, level.window / 2)


def _observed(tie: Tie, bond: Bond, points: Points, stages: Stages | None) -> Array:
    at = points.at
    match points.quantity:
        case "steel_strain" if points.window:
            loads, ends = np.tile(points.loads, 2), np.concatenate(points.edges)
            left, right = np.split(tie.profile(bond, loads, ends, stages)["steel_displacement"], 2, axis=1)
            return (right - left) / points.window
        case "steel_strain":
            return tie.profile(bond, at["force"], at["x"], stages)["steel_strain"]
        case "slip" | "bond_stress" if "x" in at:
            return np.abs(tie.profile(bond, at["force"], at["x"], stages)[points.quantity])
        case "force":
            return tie.force_at(bond, at["elongation"], stages)
        case "cracking_force":
            top = BEYOND * np.reshape(tie.limit, (-1, 1))
            forces = np.pad(tie.cracking_forces(bond, BEYOND * tie.limit), ((0, 0), (0, 20)), constant_values=np.inf)
            return np.minimum(forces[:, at["stage"].astype(int) - 1], top)
        case "crack_spacing":
            return tie.crack_spacing(bond)[:, None]
        case "mean_crack_spacing":
            return (tie.mean_to_max * tie.crack_spacing(bond))[:, None]
    return tie.at_force(bond, points.loads, stages)[AT_FORCE[points.quantity]]
