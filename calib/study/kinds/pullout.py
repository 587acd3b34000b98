import numpy as np

from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Bond
from calib.mechanics.pullout import Pullout
from calib.mechanics.specimen import PLOT_STRESS
from calib.study.kinds.kind import ALONG, PULLED_OUT, YIELDED, Forecast, Kind
from calib.study.series import Series


def observe(bar: Pullout, bond: Bond, all_series: list[Series]) -> list[Array]:
    def model(series: Series) -> Array:
        if series.window:  # the mean strain is what the slip loses over the window
            near, far = (bar.profile(bond, series.loads, x)["slip"] for x in series.edges)
            return (near - far) / (series.window * np.reshape(bar.compliance * bar.section.stiffness, (-1, 1)))
        if "x" in series.at:
            return bar.profile(bond, series.loads, series.at["x"])[series.quantity]
        force = bar.at(bond, series.subject, series.at[series.subject])["force"]
        return np.minimum(force, np.reshape(bar.limit, (-1, 1)))

    return [model(series) for series in all_series]


def forecast(bar: Pullout, bond: Bond, force: Array | None) -> Forecast:
    if force is None:
        # To yield, or else well past the law's last corner.
        top = bar.limit if bar.fy is not None else PLOT_STRESS * bar.section.area
        corners = bond.corners
        end = bar.at(bond, "force", top)["free_slip"][0, 0]
        end = min(end, max(1.5 * corners.max(initial=0), 1.0))
        columns = bar.curve(bond, max(end, 1e-6))
        columns = {name: values[columns["force"] <= bar.limit * (1 + 1e-9)] for name, values in columns.items()}
        return Forecast.of(columns, {})
    state = bar.at(bond, "force", force)
    columns = {"force": force, "slip": state["slip"][0], "free_slip": state["free_slip"][0]}
    lost = np.isinf(columns["slip"])
    yields = bar.fy is not None and np.isfinite(bar.at(bond, "force", bar.limit)["slip"][0, 0])
    return Forecast.of(columns, {YIELDED: yields & (force > bar.limit), PULLED_OUT: lost})


def largest_slip(bar: Pullout, bond: Bond, all_series: list[Series]) -> float:
    ends = [(given, values.max()) for series in all_series for given, values in series.at.items() if given != "x"]
    return max(float(bar.at(bond, given, value)["slip"][0, 0]) for given, value in ends)


def caveats(bar: Pullout, bond: Bond, all_series: list[Series]) -> list[str]:
    count = sum((model >= bar.limit).sum() for model in observe(bar, bond, all_series))
    found = [f"the model has yielded at {count} points, where the yield force stands in"] if count else []
    if late := sum(series.past_peak for series in all_series):
        found.append(f"the gauges are cut at the peak load, which leaves out {late} later readings")
    return found


KIND = Kind(
    Pullout,
    [("force", "slip"), ("force", "free_slip"), *ALONG],
    observe,
    forecast,
    largest_slip,
    caveats,
    {"law": "power", "bond_length": 80, "bar_diameter": 16, "Es": 210e3, "fy": 500, "concrete_area": 25400, "Ec": 30e3},
    softens=True,
)
