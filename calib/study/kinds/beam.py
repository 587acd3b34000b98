import numpy as np

from calib.mechanics.beam import Beam
from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Bond
from calib.study.kinds.kind import ABOVE_PEAK, Forecast, Kind
from calib.study.series import Series

PULLS_OUT = "the bar pulls out before it yields; the response past that peak has not been checked against tests"


def observe(beam: Beam, bond: Bond, all_series: list[Series]) -> list[Array]:
    peaks = beam.peaks(bond) if any(series.single for series in all_series) else {}
    return [
        peaks["shoulder" if series.quantity == "first_peak" else "second_peak"][:, None].repeat(len(series.values), 1)
        if series.single
        else beam.force_at(bond, series.at["cmod"])
        for series in all_series
    ]


def forecast(beam: Beam, bond: Bond, force: Array | None) -> Forecast:
    peaks = {name: float(values[0]) for name, values in beam.peaks(bond).items()}
    summary = {name: peaks[name] if np.isfinite(peaks[name]) else None for name in ("first_peak", "second_peak")}
    remarks = [PULLS_OUT] if np.isinf(peaks["yield_slip"]) else []
    remarks += ["the load has no peak before the bar yields"] if summary["first_peak"] is None else []
    if force is None:
        return Forecast.of(beam.curve(bond), {}, summary=summary, remarks=remarks)
    # Under a rising load the beam jumps over the dip between its peaks.
    path = beam.curve(bond, 2000)
    after = np.searchsorted(np.maximum.accumulate(path["force"]), force).clip(1, len(path["force"]) - 1)
    share = (force - path["force"][after - 1]) / (path["force"][after] - path["force"][after - 1])
    columns = {name: (1 - share) * values[after - 1] + share * values[after] for name, values in path.items()}
    reasons = {ABOVE_PEAK: force > path["force"].max()}
    return Forecast.of(columns | {"force": force}, reasons, summary=summary, remarks=remarks)


def largest_slip(beam: Beam, bond: Bond, all_series: list[Series]) -> float:
    peaks = beam.peaks(bond)
    reached = [
        series.at["cmod"].max() / 2 if not series.single else peaks[f"{series.quantity}_slip"][0]
        for series in all_series
    ]
    return float(np.fmin(np.fmax.reduce(reached), min(peaks["yield_slip"][0], 10.0)))


def caveats(beam: Beam, bond: Bond, all_series: list[Series]) -> list[str]:
    peaks = beam.peaks(bond)
    found = [PULLS_OUT] if np.isinf(peaks["yield_slip"][0]) else []
    if np.isnan(peaks["first_peak"][0]) and any(series.quantity == "first_peak" for series in all_series):
        found.append("the model has no first peak, and the load where its curve is flattest stands in")
    return found


KIND = Kind(
    Beam,
    [("force", "cmod"), ("first_peak",), ("second_peak",)],
    observe,
    forecast,
    largest_slip,
    caveats,
    {"law": "trilinear", "fitted": ["ft", "GF"], "width": 150, "depth": 200, "span": 800, "notch": 60, "bar_height": 33}
    | {"bar_diameter": 6, "Es": 210e3, "fy": 500, "Ec": 26e3, "ft": 2.3, "GF": 0.135},
)
