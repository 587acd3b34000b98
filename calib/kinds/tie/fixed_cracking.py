"""A tie whose cracks follow a rule, or were observed. By the papers' rule, every block cracks at its centre."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from calib.arrays import Array
from calib.data.faults import OF_A_BAD_FIT
from calib.findings import Finding, Gravity, clause, declare
from calib.kinds.forecast import YIELDED, Forecast
from calib.kinds.kind import Draft, Misfit, Specimen, for_each_value
from calib.kinds.options import HasFallback
from calib.kinds.series import Points, Series
from calib.kinds.tie.common import AT_FORCE, OF_ENDLESS, AnyTie, TieChecks
from calib.kinds.tie.random_cracking import STRENGTH_FIELD, as_random
from calib.kinds.tie.records import TieRecords
from calib.mechanics.direct import slip_and_stress
from calib.mechanics.law import Bond
from calib.mechanics.patterns import Halving, Random, Spacing, Stages
from calib.mechanics.tie import Tie

BEYOND = 3  # a fit follows cracking forces to this many times the limit, so that it can find its way back
NOTED = 1, 0.95, 1.05  # the force at which a crack opened, over the one that was noted
STAGELESS = (*OF_ENDLESS, "cracking_force")  # single values that cannot contradict halving
PAST_YIELD = clause("the model's bar is at or past yield at {count} of the points of {quantity!k}. Check `fy`")
MEAN_SPACING = clause(
    "the mean crack spacing is assumed to be {share:.3g} times the largest. Set `mean_to_max` to change that"
)
FICTITIOUS = clause(
    "the model's {cracks:.0f} cracks are less than three bar diameters apart, which is not physical. Check `ft`"
)
NOT_HALVING = declare(
    "not_halving",
    "The model assumes that each new crack halves an uncracked length, which gives 1, 3, 7 or 15 cracks. The records"
    " contradict this: {evidence}. Real ties crack where they are weakest, and a law that is fitted with the wrong"
    " crack pattern can be far off.",
    'Set `cracking = "random"`.',
    gist="the cracks{where} do not follow the assumed pattern",
    remedy="fit again with random cracking",
    gravity=Gravity.GRAVE,
    explains=OF_A_BAD_FIT,
)
OTHER_COUNT = clause("specimen {subjects} has {seen:g} cracks where the model has {model:.0f}")
OTHER_STEPS = clause("the elongation of {specimen} {subjects} does not show the model's jumps")


def _halves(tie: Tie) -> bool:
    return tie.cracking.name == Halving.name


class FixedTieRecords(TieRecords):
    def settle(self, draft: Draft[Tie]) -> Draft[Tie]:
        """Every tie is read as this kind. One that turns out to crack at random then becomes the other."""
        draft = super().settle(draft)
        if isinstance(draft.model.cracking, Random):
            return as_random(draft)
        return replace(draft, free={key: unknown for key, unknown in draft.free.items() if key not in STRENGTH_FIELD})


class FixedTieChecks(TieChecks):
    def caveats(self, specimen: Specimen, tie: Tie, bond: Bond) -> list[Finding]:
        caveats = []
        modelled = specimen.kind.at_measurements(tie, bond, specimen.series)
        for series, values in zip(specimen.series, modelled, strict=True):
            if series.unit == "N" and (values >= tie.limit).any():
                caveats.append(PAST_YIELD(count=(values >= tie.limit).sum(), quantity=series.subject))
            if series.quantity == "mean_crack_spacing":
                caveats.append(MEAN_SPACING(share=tie.mean_to_max))
        if isinstance(tie.cracking, Halving) and specimen.has_curve:
            top = max(series.loads.max() for series in specimen.series if not series.single)
            cracks = tie.at_force(bond, top)["cracks"][0, 0]
            if cracks and tie.gauge / (cracks + 1) < 3 * tie.nominal_diameter:
                caveats.append(FICTITIOUS(cracks=cracks))
        return caveats

    def causes(self, misfits: Sequence[Misfit]) -> list[Finding]:
        """Whether the records bear out halving."""
        wrong_counts = []
        wrong_curves = []
        for specimen, series, residuals, is_systematic in misfits:
            if not _halves(specimen.model):
                continue
            if series.counts and is_systematic():
                worst = np.abs(residuals).argmax()
                seen = series.values[worst]
                wrong_counts.append(OTHER_COUNT(specimen.name, seen=seen, model=seen + residuals[worst]))
            elif series.quantity == "force" and is_systematic():
                wrong_curves.append(specimen.name)
        evidence = wrong_counts[:3]
        if wrong_curves:
            evidence.append(OTHER_STEPS(wrong_curves))
        names = dict.fromkeys([*(count.subjects[0] for count in wrong_counts), *wrong_curves])
        return [NOT_HALVING(names, evidence=evidence)] if evidence else []


class TieKind(AnyTie, HasFallback):
    records = FixedTieRecords()
    checks = FixedTieChecks()

    def observe(self, tie: Tie, bond: Bond, wanted: Sequence[Points]) -> list[Array]:
        stages = None if all(points.quantity in OF_ENDLESS for points in wanted) else tie.stages(bond)
        return [_observed(tie, bond, points, stages) for points in wanted]

    def at_measurements(self, tie: Tie, bond: Bond, all_series: Sequence[Series]) -> list[Array]:
        """A crack's force is noted only roughly, so a point beside a saw tooth is compared with its nearer side."""
        if not tie.teeth:
            return super().at_measurements(tie, bond, all_series)
        stages = tie.stages(bond)
        modelled = []
        for series in all_series:
            if series.quantity == "force":
                sides = tie.forces_at(bond, series.at["elongation"], stages, NOTED)
                nearest = np.abs(sides - series.values).argmin(axis=0, keepdims=True)
                modelled.append(np.take_along_axis(sides, nearest, 0)[0])
            else:
                modelled.append(for_each_value(_observed(tie, bond, series.points, stages), series))
        return modelled

    def forecast(self, tie: Tie, bond: Bond, force: Array | None) -> Forecast:
        force = tie.loads(bond, tie.highest) if force is None else force
        stages = tie.stages(bond)
        states = tie.at_force(bond, np.minimum(force, tie.limit), stages)
        response = {name: members[0] for name, members in states.items() if name != "max_crack_width"}
        response["cracks"] = response["cracks"].round()

        top = max(tie.highest, min(force.max(), tie.limit))
        cracking_forces = stages.opens[0, 1:]
        summary: dict[str, Any] = {"cracking_forces": cracking_forces[cracking_forces <= top].tolist()}
        if isinstance(tie.cracking, Spacing):
            spacing = float(tie.crack_spacing(bond)[0])
            summary["crack_spacing"] = spacing
            summary["condition"] = 1 if spacing < tie.length / 2 else 2
        return Forecast.of({"force": force} | response, {YIELDED: force > tie.limit * (1 + 1e-12)}, summary=summary)

    def crack_states(self, tie: Tie, bond: Bond, force: Array, top: float) -> dict[str, Array]:
        stages = tie.stages(bond)
        stage = np.searchsorted(stages.opens[0], force, "right") - 1
        states = tie.at_force(bond, force, stages)
        states["crack_spacing"] = 2 * stages.halves[:, stage].max(axis=2)
        states["mean_crack_spacing"] = tie.gauge / (states["cracks"] + 1)
        return states

    def largest_slip(self, tie: Tie, bond: Bond, all_series: Sequence[Series]) -> float:
        forces = [series.loads.max() for series in all_series if series.quantity not in OF_ENDLESS]
        top = max(forces) if forces else tie.ft * tie.Ac * (1 + tie.xi)
        loads = tie.loads(bond, min(top, tie.limit), 5)
        return float(np.nanmax(tie.at_force(bond, loads)["end_slip"]))

    def direct(
        self, tie: Tie, bond: Bond, all_series: Sequence[Series], level: Points, strain: Array
    ) -> dict[str, Array]:
        force = level.loads[0]
        if isinstance(tie.cracking, Halving) and not force < tie.cracking_forces(bond)[0, 0]:
            return {}  # where the cracks are is then only a guess
        return slip_and_stress(tie, force, level.at["x"], strain, level.window / 2)

    def fallback(self, tie: Tie, given: Mapping[str, Any], all_series: Sequence[Series] = ()) -> dict[str, str]:
        """Strains belong to one pattern of cracks, so no ensemble can stand in for a tie that has them."""
        left_open = _halves(tie) and given.get("cracking") is None
        has_strains = any("x" in series.at for series in all_series)
        return {"cracking": Random.name} if left_open and not has_strains else {}

    def decisive_series(self, all_series: Sequence[Series]) -> list[Series]:
        return [series for series in all_series if series.quantity not in STAGELESS]

    def contradicts(self, tie: Tie, series: Series) -> bool:
        """Halving gives 0, 1, 3, 7, ... cracks over the whole length."""
        counts_all = series.counts and tie.gauge >= tie.length
        return bool(counts_all and (np.log2(series.values + 1) % 1).any())

    def has_steps(self, tie: Tie) -> bool:
        return _halves(tie)


def _observed(tie: Tie, bond: Bond, points: Points, stages: Stages | None) -> Array:
    at = points.at
    match points.quantity:
        case "steel_strain" if points.window:
            edges = tie.profile(bond, np.tile(points.loads, 2), np.concatenate(points.edges), stages)
            left, right = np.split(edges["steel_displacement"], 2, axis=1)
            return (right - left) / points.window
        case "steel_strain":
            return tie.profile(bond, at["force"], at["x"], stages)["steel_strain"]
        case "slip" | "bond_stress" if "x" in at:
            return np.abs(tie.profile(bond, at["force"], at["x"], stages)[points.quantity])
        case "force":
            return tie.force_at(bond, at["elongation"], stages)
        case "cracking_force":
            forces = tie.cracking_forces(bond, BEYOND * tie.limit)
            forces = np.pad(forces, ((0, 0), (0, 20)), constant_values=np.inf)  # for stages that are never reached
            return np.minimum(forces[:, at["stage"].astype(int) - 1], BEYOND * np.reshape(tie.limit, (-1, 1)))
        case "crack_spacing":
            return tie.crack_spacing(bond)[:, None]
        case "mean_crack_spacing":
            return (tie.mean_to_max * tie.crack_spacing(bond))[:, None]
    return tie.at_force(bond, points.loads, stages)[AT_FORCE[points.quantity]]
