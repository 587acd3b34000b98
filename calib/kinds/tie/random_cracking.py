"""A tie that cracks at random: what is observed of it is the mean of an ensemble, which scatters around that."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from calib.arrays import Array, band
from calib.errors import InputError
from calib.findings import Finding, clause, declare
from calib.kinds.forecast import PREDICTED, YIELDED, Forecast
from calib.kinds.kind import Draft, Specimen
from calib.kinds.options import RandomResponse
from calib.kinds.series import Points, Series
from calib.kinds.tie.common import AT_FORCE, AnyTie, TieChecks
from calib.mechanics.ensemble import Ensemble, most_cracks
from calib.mechanics.law import Bond
from calib.mechanics.patterns import Random
from calib.mechanics.tie import Tie
from calib.messages import say
from calib.unknowns import Prior, Role, Unknown

STRENGTH_FIELD = ("ft_scatter", "ft_length")  # the keys that only random cracking feels
STRENGTH_SCATTER = Unknown("", 0.1, 0.01, 1.0, Prior("log-normal", 0.1, 0.6), Role.NUISANCE)
NO_FORCE = clause(
    "the load at which the cracks were counted is not given, so a bar stress of {stress:.0f MPa} is assumed"
)
UNRESOLVED = clause(
    "the cracks lie closer together than the model can resolve, so the true law may be stiffer than the fitted one"
)
NO_COUNT = declare(
    "no_count",
    "The number of cracks in {specimen} {subjects} would help to determine {loose!k}, since the load-elongation curve"
    " of a tie with many cracks says little about its bond. Add a column `crack_count`, or the cracks' positions.",
    gist="the cracks{where} were not counted",
    remedy="add the number of cracks to the data",
)


def as_random(draft: Draft[Tie]) -> Draft[Tie]:
    """The scatter of the strength is fitted unless it is given, and its correlation length is assumed."""
    free = dict(draft.free)
    if "ft_scatter" not in draft.given:
        free["ft_scatter"] = STRENGTH_SCATTER
    for key in free.keys() & STRENGTH_FIELD:
        free[key] = replace(free[key], small_effect=True)
    assumed = draft.assumed if "ft_length" in draft.given else [*draft.assumed, "ft_length"]
    all_series = [replace(series, on_steps=_counted_at_openings(series)) for series in draft.record.series]
    return replace(draft, kind=RandomTie(), free=free, assumed=assumed).with_series(all_series)


def _counted_at_openings(series: Series) -> bool:
    """Whether counts were taken as each crack opened, and so at the top of a step, not at loads set beforehand."""
    if not series.counts or len(series.values) < 3:
        return False
    one_by_one = (np.sort(series.values) == np.arange(len(series.values)) + 1).all()
    load_steps = np.diff(np.sort(series.loads))
    return bool(one_by_one and np.ptp(load_steps) > 0.1 * load_steps.mean())


class RandomTieChecks(TieChecks):
    def caveats(self, specimen: Specimen, tie: Tie, bond: Bond) -> list[Finding]:
        end = _last_force(tie, specimen.series)
        caveats = []
        if end == tie.highest and not any("force" in series.signature for series in specimen.series):
            caveats.append(NO_FORCE(stress=end / tie.section.area))
        if _is_unresolved(tie, bond, end):
            caveats.append(UNRESOLVED())
        return caveats

    def advice(self, specimens: Sequence[Specimen], loose: list[str]) -> list[Finding]:
        uncounted = []
        for specimen in specimens:
            if not any(series.quantity in ("crack_count", "mean_crack_spacing") for series in specimen.series):
                uncounted.append(specimen.name)
        return [NO_COUNT(uncounted, loose=loose)] if uncounted and loose else []


class RandomTie(AnyTie, RandomResponse):
    checks = RandomTieChecks()

    def ensemble(self, tie: Tie, bond: Bond, wanted: Sequence[Points], count: int | None) -> list[Array]:
        top = min(max(_highest_force(tie, points) for points in wanted), tie.limit)
        grown = _grow(tie, bond, top, count)
        return [_observed(tie, bond, grown, points, top) for points in wanted]

    def individual(self, tie: Tie, seed: int, count: int = 1) -> Tie:
        return replace(tie, cracking=Random(seed, members=count))

    def observe(self, tie: Tie, bond: Bond, wanted: Sequence[Points]) -> list[Array]:
        """For one set of values, not a batch."""
        return [members.mean(axis=0, keepdims=True) for members in self.ensemble(tie, bond, wanted, None)]

    def forecast(self, tie: Tie, bond: Bond, force: Array | None) -> Forecast:
        force = np.linspace(0, tie.highest, 60) if force is None else force
        if _is_unresolved(tie, bond, min(force.max(), tie.limit)):
            text = (
                "These values give a tie more than {most} cracks, which is more than can be modelled over its length."
                " Check the law's values, `ft` and the section, or model a shorter piece."
            )
            raise InputError(say(text, most=most_cracks(tie)))
        grown = _grow(tie, bond, max(tie.highest, force.max()))
        columns = {"force": force}
        for name, members in grown.at_force(np.minimum(force, tie.limit)).items():
            columns[name] = members.mean(axis=0)
            columns[f"{name}_low"], columns[f"{name}_high"] = band(members, PREDICTED)
        medians = np.quantile(grown.cracking_forces, 0.5, axis=0, method="lower")
        summary = {"cracking_forces": medians[np.isfinite(medians)].tolist()}
        return Forecast.of(columns, {YIELDED: force > tie.limit * (1 + 1e-12)}, summary=summary)

    def crack_states(self, tie: Tie, bond: Bond, force: Array, top: float) -> dict[str, Array]:
        return _grow(tie, bond, top).at_force(force)

    def largest_slip(self, tie: Tie, bond: Bond, all_series: Sequence[Series]) -> float:
        """Half the widest crack of a typical tie."""
        top = _last_force(tie, all_series)
        widths = _grow(tie, bond, top, 50).at_force(np.linspace(0, top, 6)[1:])["max_crack_width"]
        return float(np.median(widths.max(axis=1)) / 2)

    def simulated(self, tie: Tie, bond: Bond, plans: Sequence[Series]) -> list[Series]:
        """Values without a force belong to the end of this very tie's test, and it may not reach every stage."""
        trial = super().simulated(tie, bond, plans)
        end = max((series.loads.max() for series in trial if "force" in series.signature), default=tie.highest)
        recorded = super().simulated(tie, bond, [replace(plan, end=end) for plan in plans])
        return [_reached(series, tie) for series in recorded]

    def described(self, tie: Tie) -> dict[str, Any]:
        return super().described(tie) | {key: getattr(tie, key) for key in STRENGTH_FIELD}

    def direct(
        self, tie: Tie, bond: Bond, all_series: Sequence[Series], level: Points, strain: Array
    ) -> dict[str, Array]:
        return {}  # where the cracks are is not known


def _grow(tie: Tie, bond: Bond, top: float, count: int | None = None) -> Ensemble:
    pattern = cast(Random, tie.cracking)
    return Ensemble(tie, bond, min(top, tie.limit), count or pattern.members, pattern.seed)


def _observed(tie: Tie, bond: Bond, grown: Ensemble, points: Points, top: float) -> Array:
    if points.quantity == "force":
        return grown.force_at(points.at["elongation"])
    if "x" in points.at:
        state = tie.profile(bond, points.loads, points.at["x"], Random.stages_of(grown, tie))
        return np.abs(state[points.quantity])
    if points.quantity == "cracking_force":
        stages = np.minimum(points.at["stage"].astype(int), grown.cracking_forces.shape[1])
        return np.minimum(grown.cracking_forces[:, stages - 1], top)
    values = grown.at_force(np.minimum(points.loads, top))[AT_FORCE[points.quantity]]
    return values + 0.5 if points.on_steps else values  # a smooth mean passes through the middle of each step


def _last_force(tie: Tie, all_series: Sequence[Series]) -> float:
    return min(max(series.loads.max() for series in all_series), tie.limit)


def _highest_force(tie: Tie, points: Points) -> float:
    """A force that hardly any member passes while it follows these points."""
    if points.quantity == "force":
        bare_bar = tie.section.stiffness * points.at["elongation"].max() / (tie.gauge + tie.bare_length)
        return bare_bar + 1.3 * tie.ft * tie.Ac
    return points.loads.max() * (2 if points.quantity == "cracking_force" else 1)


def _is_unresolved(tie: Tie, bond: Bond, force: float) -> bool:
    cracks = _grow(tie, bond, tie.highest + force, 8).at_force(force)["cracks"].mean()
    return bool(cracks * tie.length / tie.gauge > most_cracks(tie))


def _reached(series: Series, tie: Tie) -> Series:
    """Without the cracking stages that the test does not reach."""
    if series.quantity != "cracking_force":
        return series
    rows = series.values < min(_highest_force(tie, series.points), tie.limit)
    return replace(series, at={name: at[rows] for name, at in series.at.items()}, values=series.values[rows])
