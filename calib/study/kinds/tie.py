from dataclasses import replace
from typing import Any

import numpy as np

from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Bond
from calib.mechanics.patterns import Halving, Random, Spacing, Stages
from calib.mechanics.tie import Tie
from calib.study.kinds import crack_records, random_tie
from calib.study.kinds.crack_records import AT_FORCE
from calib.study.kinds.kind import ALONG, YIELDED, Draft, Forecast, Kind
from calib.study.series import Series

BEYOND = 3  # a fit follows cracking forces to this many times the limit, so that it can find its way back
NOTED = 1, 0.95, 1.05  # the force at which a crack opened, over the one that was noted
OF_ENDLESS = ("crack_spacing", "mean_crack_spacing")  # follow from the transfer length, whatever the pattern


def observe(tie: Tie, bond: Bond, all_series: list[Series]) -> list[Array]:
    stages = None if all(series.quantity in OF_ENDLESS for series in all_series) else tie.stages(bond)

    def model(series: Series) -> Array:
        at = series.at
        match series.quantity:
            case "steel_strain" if series.window:
                loads, ends = np.tile(series.loads, 2), np.concatenate(series.edges)
                left, right = np.split(tie.profile(bond, loads, ends, stages)["steel_displacement"], 2, axis=1)
                return (right - left) / series.window
            case "slip" | "bond_stress" if "x" in at:
                return np.abs(tie.profile(bond, at["force"], at["x"], stages)[series.quantity])
            case "force" if stages and tie.teeth and not np.isnan(series.values).all():  # a plan has no points
                return _toothed(tie, bond, series, stages)
            case "force":
                return tie.force_at(bond, at["elongation"], stages)
            case quantity if quantity in AT_FORCE and quantity not in OF_ENDLESS:
                return tie.at_force(bond, series.loads, stages)[AT_FORCE[quantity]]
            case "steel_strain":
                return tie.profile(bond, at["force"], at["x"], stages)["steel_strain"]
            case "cracking_force":
                top = BEYOND * np.reshape(tie.limit, (-1, 1))
                forces = tie.cracking_forces(bond, BEYOND * tie.limit)
                forces = np.pad(forces, ((0, 0), (0, 20)), constant_values=np.inf)
                return np.minimum(forces[:, at["stage"].astype(int) - 1], top)
        share = tie.mean_to_max if series.quantity == "mean_crack_spacing" else 1.0
        return (share * tie.crack_spacing(bond))[:, None].repeat(len(series.values), axis=1)

    return [model(series) for series in all_series]


def _toothed(tie: Tie, bond: Bond, series: Series, stages: Stages) -> Array:
    """A crack's force is noted only roughly, so a point beside a tooth is compared with the nearer side of it."""
    shifted = [stages._replace(opens=stages.opens * factor) for factor in NOTED]
    sides = np.array([tie.force_at(bond, series.at["elongation"], one) for one in shifted])
    return np.take_along_axis(sides, np.abs(sides - series.values).argmin(axis=0, keepdims=True), 0)[0]


def forecast(tie: Tie, bond: Bond, force: Array | None) -> Forecast:
    top = tie.highest
    force = tie.loads(bond, top) if force is None else force
    stages = tie.stages(bond)
    response = {name: values[0] for name, values in tie.at_force(bond, np.minimum(force, tie.limit), stages).items()}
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


def largest_slip(tie: Tie, bond: Bond, all_series: list[Series]) -> float:
    forces = [s.loads.max() for s in all_series if s.quantity not in OF_ENDLESS]
    top = max(forces) if forces else tie.ft * tie.Ac * (1 + tie.xi)
    return float(np.nanmax(tie.at_force(bond, tie.loads(bond, min(top, tie.limit), 5))["end_slip"]))


def caveats(tie: Tie, bond: Bond, all_series: list[Series]) -> list[str]:
    found = []
    for series, model in zip(all_series, observe(tie, bond, all_series), strict=True):
        if series.unit == "N" and (count := (model >= tie.limit).sum()):
            found.append(f"the model is at or past yield at {count} of the points of {series.subject}")
        if series.quantity == "mean_crack_spacing":
            found.append(f"the mean spacing is taken as {tie.mean_to_max:.3g} of the largest (mean_to_max)")
    if isinstance(tie.cracking, Halving) and not all(series.single for series in all_series):
        top = max(s.loads.max() for s in all_series if not s.single)
        cracks = tie.at_force(bond, top)["cracks"][0, 0]
        if cracks and tie.gauge / (cracks + 1) < 3 * tie.bar_diameter:
            found.append(f"its {cracks:.0f} cracks are less than three bar diameters apart, and so fictitious")
    return found


def complete(draft: Draft[Tie]) -> tuple[Kind, Tie, list[Series]]:
    tie, series = crack_records.settle(draft)
    return RANDOM if isinstance(tie.cracking, Random) else KIND, tie, series


KIND = Kind(
    Tie,
    [
        ("force", "elongation"),
        ("crack_width", "force"),
        ("slip", "force"),
        *ALONG,
        ("max_crack_width", "force"),
        *((name, *at) for name in ("crack_count", "crack_position", *OF_ENDLESS) for at in (["force"], [])),
        ("cracking_force", "stage"),
    ],
    observe,
    forecast,
    largest_slip,
    caveats,
    {
        "law": "bilinear",
        "length": 1500,
        "bar_diameter": 10,
        "diameter": 100,
        "Es": 210e3,
        "Ec": 30e3,
        "ft": 2.5,
        "fy": 500,
    },
    texts=crack_records.KEYS,
    complete=complete,
)
RANDOM = replace(
    KIND,
    observe=random_tie.observe,
    forecast=random_tie.forecast,
    largest_slip=random_tie.largest_slip,
    caveats=random_tie.caveats,
    members=random_tie.members,
)
