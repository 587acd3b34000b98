"""A tie that cracks at random: what is observed of it is the mean of an ensemble, which scatters around that."""

from typing import cast

import numpy as np

from calib.errors import InputError
from calib.mechanics.ensemble import Ensemble, most_cracks
from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Bond
from calib.mechanics.patterns import Random
from calib.mechanics.tie import Tie
from calib.study.kinds.crack_records import AT_FORCE
from calib.study.kinds.kind import YIELDED, Forecast
from calib.study.series import Series

BAND = 0.05, 0.95


def grow(tie: Tie, bond: Bond, top: float, count: int | None = None) -> Ensemble:
    pattern = cast(Random, tie.cracking)
    return Ensemble(tie, bond, min(top, tie.limit), count or pattern.members, pattern.seed)


def _reach(tie: Tie, series: Series) -> float:
    """A force that hardly any member passes while it follows this series."""
    if series.quantity == "force":
        return (
            tie.section.stiffness * series.at["elongation"].max() / (tie.gauge + tie.bare_length)
            + 1.3 * tie.ft * tie.Ac
        )
    return series.loads.max() * (2 if series.quantity == "cracking_force" else 1)


def _openings(series: Series) -> bool:
    """Whether counts were taken as each crack opened, and so at the top of a step, not at loads set beforehand."""
    if series.quantity != "crack_count" or len(series.values) < 3:
        return False
    steps = np.diff(np.sort(series.loads))
    return (np.sort(series.values) == np.arange(len(series.values)) + 1).all() and np.ptp(steps) > 0.1 * steps.mean()


def members(tie: Tie, bond: Bond, all_series: list[Series], count: int | None = None) -> list[Array]:
    top = min(max(_reach(tie, series) for series in all_series), tie.limit)
    grown = grow(tie, bond, top, count)

    def values(series: Series) -> Array:
        match series.quantity:
            case "force":
                return grown.force_at(series.at["elongation"])
            case quantity if "x" in series.at:
                return np.abs(tie.profile(bond, series.loads, series.at["x"], Random.stages_of(grown, tie))[quantity])
            case "cracking_force":
                forces = grown.cracking_forces
                return np.minimum(forces[:, np.minimum(series.at["stage"].astype(int), forces.shape[1]) - 1], top)
        return grown.at_force(np.minimum(series.loads, top))[AT_FORCE[series.quantity]] + _openings(series) / 2

    return [values(series) for series in all_series]


def observe(tie: Tie, bond: Bond, all_series: list[Series]) -> list[Array]:
    """For one set of values, not a batch."""
    return [values.mean(axis=0, keepdims=True) for values in members(tie, bond, all_series)]


def _unresolved(tie: Tie, bond: Bond, force: float) -> bool:
    cracks = grow(tie, bond, tie.highest + force, 8).at_force(force)["cracks"].mean()
    return bool(cracks * tie.length / tie.gauge > most_cracks(tie))


def forecast(tie: Tie, bond: Bond, force: Array | None) -> Forecast:
    force = np.linspace(0, tie.highest, 60) if force is None else force
    if _unresolved(tie, bond, min(force.max(), tie.limit)):
        raise InputError(
            f"These values give a tie more than {most_cracks(tie)} cracks, which is more than can be modelled over its"
            " length. Check the law's values, ft and the section, or model a shorter piece."
        )
    columns, grown = {"force": force}, grow(tie, bond, max(tie.highest, force.max()))
    for name, values in grown.at_force(np.minimum(force, tie.limit)).items():
        low, high = np.quantile(values, BAND, axis=0, method="inverted_cdf")
        columns |= {name: values.mean(axis=0), f"{name}_low": low, f"{name}_high": high}
    medians = np.quantile(grown.cracking_forces, 0.5, axis=0, method="lower")
    summary = {"cracking_forces": medians[np.isfinite(medians)].tolist()}
    return Forecast.of(columns, {YIELDED: force > tie.limit * (1 + 1e-12)}, summary=summary)


def largest_slip(tie: Tie, bond: Bond, all_series: list[Series]) -> float:
    """Half the widest crack of a typical tie."""
    top = min(max(series.loads.max() for series in all_series), tie.limit)
    widest = grow(tie, bond, top, 50).at_force(np.linspace(0, top, 6)[1:])["max_crack_width"]
    return float(np.median(widest.max(axis=1)) / 2)


def caveats(tie: Tie, bond: Bond, all_series: list[Series]) -> list[str]:
    found, end = [], min(max(series.loads.max() for series in all_series), tie.limit)
    if not any("force" in series.signature for series in all_series) and end == tie.highest:
        stress = end / tie.section.area
        found.append(f"no force is recorded, so the cracks are taken for those at a bar stress of {stress:.0f} MPa")
    if _unresolved(tie, bond, end):
        found.append("the cracks lie closer together than the model resolves, so the law may be stiffer than found")
    return found
