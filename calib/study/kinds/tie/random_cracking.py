"""A tie that cracks at random: what is observed of it is the mean of an ensemble, which scatters around that."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from calib.errors import InputError
from calib.findings import Finding, clause
from calib.mechanics.ensemble import Ensemble, most_cracks
from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Bond
from calib.mechanics.patterns import Random
from calib.mechanics.tie import Tie
from calib.messages import say
from calib.study.bands import band
from calib.study.kinds.forecast import PREDICTED, YIELDED, Forecast
from calib.study.kinds.kind import Draft
from calib.study.kinds.tie.common import AnyTie
from calib.study.kinds.tie.crack_records import AT_FORCE
from calib.study.series import Points, Series
from calib.study.unknown import Prior, Unknown

STRENGTH_FIELD = ("ft_scatter", "ft_length")  # the keys that only random cracking feels
STRENGTH_SCATTER = Unknown("", 0.1, 0.01, 1.0, Prior("log-normal", 0.1, 0.6), implied=True)
NO_FORCE = clause(
    "the load at which the cracks were counted is not given, so a bar stress of {stress:.0f MPa} is assumed"
)
UNRESOLVED = clause(
    "the cracks lie closer together than the model can resolve, so the true law may be stiffer than the fitted one"
)


def settle(draft: Draft[Tie]) -> Draft[Tie]:
    """The scatter of the strength is fitted unless it is given, and its correlation length is assumed."""
    free = draft.free | ({} if "ft_scatter" in draft.given else {"ft_scatter": STRENGTH_SCATTER})
    free |= {key: replace(free[key], small_effect=True) for key in STRENGTH_FIELD if key in free}
    assumed = draft.assumed + ([] if "ft_length" in draft.given else ["ft_length"])
    series = [replace(series, on_steps=True) if _at_openings(series) else series for series in draft.series]
    return replace(draft, kind=RandomTie(), free=free, assumed=assumed, series=series)


def _at_openings(series: Series) -> bool:
    """Whether counts were taken as each crack opened, and so at the top of a step, not at loads set beforehand."""
    if series.quantity != "crack_count" or len(series.values) < 3:
        return False
    steps = np.diff(np.sort(series.loads))
    return (np.sort(series.values) == np.arange(len(series.values)) + 1).all() and np.ptp(steps) > 0.1 * steps.mean()


def grow(tie: Tie, bond: Bond, top: float, count: int | None = None) -> Ensemble:
    pattern = cast(Random, tie.cracking)
    return Ensemble(tie, bond, min(top, tie.limit), count or pattern.members, pattern.seed)


class RandomTie(AnyTie):
    random = True

    def ensemble(self, tie: Tie, bond: Bond, wanted: Sequence[Points], count: int | None) -> list[Array]:
        top = min(max(_highest_force(tie, points) for points in wanted), tie.limit)
        grown = grow(tie, bond, top, count)

        def at(points: Points) -> Array:
            if points.quantity == "force":
                return grown.force_at(points.at["elongation"])
            if "x" in points.at:
                state = tie.profile(bond, points.loads, points.at["x"], Random.stages_of(grown, tie))
                return np.abs(state[points.quantity])
            if points.quantity == "cracking_force":
                forces = grown.cracking_forces
                return np.minimum(forces[:, np.minimum(points.at["stage"].astype(int), forces.shape[1]) - 1], top)
            return grown.at_force(np.minimum(points.loads, top))[AT_FORCE[points.quantity]] + points.on_steps / 2

        return [at(points) for points in wanted]

    def observe(self, tie: Tie, bond: Bond, wanted: Sequence[Points]) -> list[Array]:
        """For one set of values, not a batch."""
        return [values.mean(axis=0, keepdims=True) for values in self.ensemble(tie, bond, wanted, None)]

    def forecast(self, tie: Tie, bond: Bond, force: Array | None) -> Forecast:
        force = np.linspace(0, tie.highest, 60) if force is None else force
        if _unresolved(tie, bond, min(force.max(), tie.limit)):
            text = (
                "These values give a tie more than {most} cracks, which is more than can be modelled over its length."
                " Check the law's values, `ft` and the section, or model a shorter piece."
            )
            raise InputError(say(text, most=most_cracks(tie)))
        columns, grown = {"force": force}, grow(tie, bond, max(tie.highest, force.max()))
        for name, values in grown.at_force(np.minimum(force, tie.limit)).items():
            low, high = band(values, PREDICTED)
            columns |= {name: values.mean(axis=0), f"{name}_low": low, f"{name}_high": high}
        medians = np.quantile(grown.cracking_forces, 0.5, axis=0, method="lower")
        summary = {"cracking_forces": medians[np.isfinite(medians)].tolist()}
        return Forecast.of(columns, {YIELDED: force > tie.limit * (1 + 1e-12)}, summary=summary)

    def crack_states(self, tie: Tie, bond: Bond, force: Array, top: float) -> dict[str, Array]:
        return grow(tie, bond, top).at_force(force)

    def largest_slip(self, tie: Tie, bond: Bond, all_series: Sequence[Series]) -> float:
        """Half the widest crack of a typical tie."""
        top = min(max(series.loads.max() for series in all_series), tie.limit)
        widest = grow(tie, bond, top, 50).at_force(np.linspace(0, top, 6)[1:])["max_crack_width"]
        return float(np.median(widest.max(axis=1)) / 2)

    def caveats(self, tie: Tie, bond: Bond, all_series: Sequence[Series]) -> list[Finding]:
        found, end = [], min(max(series.loads.max() for series in all_series), tie.limit)
        if not any("force" in series.signature for series in all_series) and end == tie.highest:
            found.append(NO_FORCE(stress=end / tie.section.area))
        if _unresolved(tie, bond, end):
            found.append(UNRESOLVED())
        return found

    def individual(self, tie: Tie, seed: int, count: int = 1) -> Tie:
        return replace(tie, cracking=Random(seed, members=count))

    def record(self, tie: Tie, bond: Bond, plans: Sequence[Series]) -> list[Series]:
        """Values without a force belong to the end of this very tie's test, and it may not reach every stage."""
        found = super().record(tie, bond, plans)
        end = max((series.loads.max() for series in found if "force" in series.signature), default=tie.highest)
        found = super().record(tie, bond, [replace(plan, end=end) for plan in plans])
        return [_opened(series, min(_highest_force(tie, series.points), tie.limit)) for series in found]


def _highest_force(tie: Tie, points: Points) -> float:
    """A force that hardly any member passes while it follows these points."""
    if points.quantity == "force":
        bare_bar = tie.section.stiffness * points.at["elongation"].max() / (tie.gauge + tie.bare_length)
        return bare_bar + 1.3 * tie.ft * tie.Ac
    return points.loads.max() * (2 if points.quantity == "cracking_force" else 1)


def _unresolved(tie: Tie, bond: Bond, force: float) -> bool:
    cracks = grow(tie, bond, tie.highest + force, 8).at_force(force)["cracks"].mean()
    return bool(cracks * tie.length / tie.gauge > most_cracks(tie))


def _opened(series: Series, top: float) -> Series:
    rows = series.values < top if series.quantity == "cracking_force" else slice(None)
    return replace(series, at={name: at[rows] for name, at in series.at.items()}, values=series.values[rows])
