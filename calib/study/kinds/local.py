import numpy as np

from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Bond
from calib.mechanics.local import Local
from calib.study.kinds.kind import Forecast, Kind
from calib.study.series import Series


def observe(_: Local, bond: Bond, all_series: list[Series]) -> list[Array]:
    def model(series: Series) -> Array:
        slip, out = series.at["slip"], np.empty((bond.size, len(series.values)))
        distances = series.at.get("x", np.zeros(len(slip)))
        for x in np.unique(distances):
            out[:, distances == x] = bond.stress(slip[distances == x], x)
        return out

    return [model(series) for series in all_series]


def forecast(_: Local, bond: Bond, force: Array | None) -> Forecast:
    """The law at a face, well past its last corner. It knows no force."""
    slip = max(1.5 * bond.corners.max(initial=0), 0.3) * np.linspace(0, 1, 101) ** 2
    return Forecast.of({"slip": slip, "bond_stress": bond.stress(slip)[0]}, {})


def largest_slip(_: Local, bond: Bond, all_series: list[Series]) -> float:
    return max(float(series.at["slip"].max()) for series in all_series)


def caveats(_: Local, bond: Bond, all_series: list[Series]) -> list[str]:
    placeless = bond.law.varies_with_x and any("x" not in series.at for series in all_series)
    return ["the points have no x, so they are taken for those at a face"] * placeless


KIND = Kind(
    Local,
    [("bond_stress", "slip"), ("bond_stress", "slip", "x")],
    observe,
    forecast,
    largest_slip,
    caveats,
    {"law": "power"},
)
