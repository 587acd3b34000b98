from typing import Any

import numpy as np

from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Bond
from calib.mechanics.specimen import PLOT_STRESS
from calib.mechanics.tie import Tie
from calib.study.kinds.kind import YIELDED, Forecast, Kind
from calib.study.series import Series

BEYOND = 3  # a fit follows cracking forces to this many times the limit, so that it can find its way back


def observe(tie: Tie, bond: Bond, all_series: list[Series]) -> list[Array]:
    pattern = None if all(series.single for series in all_series) else tie.pattern(bond)

    def model(series: Series) -> Array:
        at = series.at
        match series.quantity:
            case "force":
                return tie.force_at(bond, at["elongation"], pattern)
            case "crack_width":
                return tie.at_force(bond, at["force"], pattern)["crack_width"]
            case "slip":
                return tie.at_force(bond, at["force"], pattern)["end_slip"]
            case "steel_strain":
                return tie.profile(bond, at["force"], at["x"], pattern)["steel_strain"]
            case "cracking_force":
                top = BEYOND * np.reshape(tie.limit, (-1, 1))
                forces = tie.cracking_forces(bond, BEYOND * tie.limit)
                forces = np.pad(forces, ((0, 0), (0, 20)), constant_values=np.inf)
                return np.minimum(forces[:, at["stage"].astype(int) - 1], top)
        share = tie.mean_to_max if series.quantity == "mean_crack_spacing" else 1.0
        return (share * tie.crack_spacing(bond))[:, None].repeat(len(series.values), axis=1)

    return [model(series) for series in all_series]


def forecast(tie: Tie, bond: Bond, force: Array | None) -> Forecast:
    top = PLOT_STRESS * tie.As if tie.fy is None else tie.limit
    force = tie.loads(bond, top) if force is None else force
    pattern = tie.pattern(bond)
    response = {name: values[0] for name, values in tie.at_force(bond, np.minimum(force, tie.limit), pattern).items()}
    response["cracks"] = response["cracks"].round()
    stages = pattern.opens[0, 1:]
    stages = stages[stages <= max(top, min(force.max(), tie.limit))]
    reasons = {YIELDED: force > tie.limit * (1 + 1e-12)}
    summary: dict[str, Any] = {"cracking_forces": stages.tolist()}
    if tie.cracking == "spacing":
        spacing = float(tie.crack_spacing(bond)[0])
        summary |= {"crack_spacing": spacing, "condition": 1 if spacing < tie.length / 2 else 2}
    return Forecast.of({"force": force} | response, reasons, summary=summary)


def largest_slip(tie: Tie, bond: Bond, all_series: list[Series]) -> float:
    forces = [s.at.get("force", s.values).max() for s in all_series if "spacing" not in s.quantity]
    top = max(forces) if forces else tie.ft * tie.Ac * (1 + tie.xi)
    return float(np.nanmax(tie.at_force(bond, tie.loads(bond, min(top, tie.limit), 5))["end_slip"]))


def caveats(tie: Tie, bond: Bond, all_series: list[Series]) -> list[str]:
    found = []
    for series, model in zip(all_series, observe(tie, bond, all_series), strict=True):
        if series.unit == "N" and (count := (model >= tie.limit).sum()):
            found.append(f"the model is at or past yield at {count} of the points of {series.subject}")
        if series.quantity == "mean_crack_spacing":
            found.append(f"the mean spacing is taken as {tie.mean_to_max:.3g} of the largest (mean_to_max)")
    if tie.cracking in ("halving", "spacing") and not all(series.single for series in all_series):
        top = max(s.at.get("force", s.values).max() for s in all_series if not s.single)
        cracks = tie.at_force(bond, top)["cracks"][0, 0]
        if cracks and tie.length / (cracks + 1) < 3 * tie.bar_diameter:
            found.append(f"its {cracks:.0f} cracks are less than three bar diameters apart, and so fictitious")
    return found


KIND = Kind(
    Tie,
    [
        ("force", "elongation"),
        ("crack_width", "force"),
        ("slip", "force"),
        ("steel_strain", "force", "x"),
        ("crack_spacing",),
        ("mean_crack_spacing",),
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
)
