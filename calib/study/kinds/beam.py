"""The notched beam in three-point bending."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from calib.findings import Finding, clause
from calib.mechanics.beam import Beam
from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Bond
from calib.study.kinds.forecast import Forecast
from calib.study.kinds.kind import Kind
from calib.study.series import Points, Series

PULLS_OUT = clause("the bar pulls out before it yields; the response past that peak has not been checked against tests")
NO_FIRST_PEAK = clause(
    "the model has no first peak, so the measured one is compared with the load where the model's curve is flattest"
)


class BeamKind(Kind[Beam]):
    name, title, nouns = "beam", "Notched beam", ("notched beam", "notched beams")
    sketch = "M4 11h72v17H42v-7h-4v7H4z", "M6 18h68", "M40 2v7l-3-4h6l-3 4M8 29v5M72 29v5"
    model = Beam
    signatures = (("force", "cmod"), ("first_peak",), ("second_peak",))
    example = {
        "width": 150,
        "depth": 200,
        "span": 800,
        "notch": 60,
        "bar_height": 33,
        "bar_diameter": 6,
        "Es": 210e3,
        "fy": 500,
        "Ec": 26e3,
        "ft": 2.3,
        "GF": 0.135,
    }
    example_law = usual_law = "trilinear"
    example_fitted = "ft", "GF"

    def plausible(self, quantity: str, rows: pd.DataFrame, beam: Beam) -> tuple[float, float] | None:
        if quantity not in ("force", "first_peak", "second_peak"):
            return super().plausible(quantity, rows, beam)
        per_megapascal = beam.width * beam.depth**2 / (1.5 * beam.span)  # of bending stress
        return 0.05 * per_megapascal, 200 * per_megapascal

    def observe(self, beam: Beam, bond: Bond, wanted: Sequence[Points]) -> list[Array]:
        peaks = beam.peaks(bond) if any(points.single for points in wanted) else {}
        return [
            peaks["shoulder" if points.quantity == "first_peak" else "second_peak"][:, None]
            if points.single
            else beam.force_at(bond, points.at["cmod"])
            for points in wanted
        ]

    def forecast(self, beam: Beam, bond: Bond, force: Array | None) -> Forecast:
        peaks = {name: float(values[0]) for name, values in beam.peaks(bond).items()}
        summary = {name: peaks[name] if np.isfinite(peaks[name]) else None for name in ("first_peak", "second_peak")}
        remarks = [PULLS_OUT.template] if np.isinf(peaks["yield_slip"]) else []
        remarks += ["the load has no peak before the bar yields"] if summary["first_peak"] is None else []
        rest: dict[str, Any] = {"summary": summary, "remarks": remarks}
        if force is None:
            return Forecast.of(beam.curve(bond), {}, **rest)
        return Forecast.under_rising_load(beam.curve(bond, 2000), force, **rest)

    def largest_slip(self, beam: Beam, bond: Bond, all_series: Sequence[Series]) -> float:
        peaks = beam.peaks(bond)
        reached = [
            series.at["cmod"].max() / 2 if not series.single else peaks[f"{series.quantity}_slip"][0]
            for series in all_series
        ]
        return float(np.fmin(np.fmax.reduce(reached), min(peaks["yield_slip"][0], 10.0)))

    def caveats(self, beam: Beam, bond: Bond, all_series: Sequence[Series]) -> list[Finding]:
        peaks = beam.peaks(bond)
        found = [PULLS_OUT()] if np.isinf(peaks["yield_slip"][0]) else []
        if np.isnan(peaks["first_peak"][0]) and any(series.quantity == "first_peak" for series in all_series):
            found.append(NO_FIRST_PEAK())
        return found
