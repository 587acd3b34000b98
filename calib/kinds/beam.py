"""The notched beam in three-point bending."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from calib.arrays import Array
from calib.findings import Finding, clause
from calib.kinds.forecast import Forecast
from calib.kinds.kind import Checks, Form, Kind, Records, Specimen
from calib.kinds.series import Points, Series
from calib.mechanics.beam import Beam
from calib.mechanics.law import Bond

PULLS_OUT = clause("the bar pulls out before it yields; the response past that peak has not been checked against tests")
NO_FIRST_PEAK = clause(
    "the model has no first peak, so the measured one is compared with the load where the model's curve is flattest"
)
COMPARED_WITH = {"first_peak": "shoulder", "second_peak": "second_peak"}  # a measured peak, and the model's
LARGEST_SLIP = 10.0  # mm, for a bar that never yields
EXAMPLE = {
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


class BeamRecords(Records[Beam]):
    def plausible(self, quantity: str, rows: pd.DataFrame, beam: Beam) -> tuple[float, float] | None:
        if quantity not in ("force", *COMPARED_WITH):
            return super().plausible(quantity, rows, beam)
        per_megapascal = beam.width * beam.depth**2 / (1.5 * beam.span)  # of bending stress
        return 0.05 * per_megapascal, 200 * per_megapascal


class BeamChecks(Checks[Beam]):
    def caveats(self, specimen: Specimen, beam: Beam, bond: Bond) -> list[Finding]:
        peaks = beam.peaks(bond)
        caveats = [PULLS_OUT()] if np.isinf(peaks["yield_slip"][0]) else []
        if np.isnan(peaks["first_peak"][0]) and any(series.quantity == "first_peak" for series in specimen.series):
            caveats.append(NO_FIRST_PEAK())
        return caveats


class BeamKind(Kind[Beam]):
    name = "beam"
    model = Beam
    signatures = (("force", "cmod"), ("first_peak",), ("second_peak",))
    records = BeamRecords()
    checks = BeamChecks()
    form = Form(
        title="Notched beam",
        nouns=("notched beam", "notched beams"),
        mechanics=(
            "Each notched beam was modelled with one cohesive crack that the slipping bar bridges, after Wu, Wang and"
            " Liu, with their equations derived anew."
        ),
        sketch=("M4 11h72v17H42v-7h-4v7H4z", "M6 18h68", "M40 2v7l-3-4h6l-3 4M8 29v5M72 29v5"),
        example=EXAMPLE,
        example_law="trilinear",
        usual_law="trilinear",
        example_fitted=("ft", "GF"),
    )

    def observe(self, beam: Beam, bond: Bond, wanted: Sequence[Points]) -> list[Array]:
        peaks = beam.peaks(bond) if any(points.single for points in wanted) else {}
        observed = []
        for points in wanted:
            if points.single:
                observed.append(peaks[COMPARED_WITH[points.quantity]][:, None])
            else:
                observed.append(beam.force_at(bond, points.at["cmod"]))
        return observed

    def forecast(self, beam: Beam, bond: Bond, force: Array | None) -> Forecast:
        peaks = {name: float(values[0]) for name, values in beam.peaks(bond).items()}
        summary = {name: peaks[name] if np.isfinite(peaks[name]) else None for name in COMPARED_WITH}
        remarks = [str(PULLS_OUT())] if np.isinf(peaks["yield_slip"]) else []
        if summary["first_peak"] is None:
            remarks.append("the load has no peak before the bar yields")
        rest: dict[str, Any] = {"summary": summary, "remarks": remarks}
        if force is None:
            return Forecast.of(beam.curve(bond), {}, **rest)
        return Forecast.under_rising_load(beam.curve(bond, 2000), force, **rest)

    def largest_slip(self, beam: Beam, bond: Bond, all_series: Sequence[Series]) -> float:
        peaks = beam.peaks(bond)
        reached = []
        for series in all_series:
            reached.append(peaks[f"{series.quantity}_slip"][0] if series.single else series.at["cmod"].max() / 2)
        at_yield = min(peaks["yield_slip"][0], LARGEST_SLIP)
        return float(np.fmin(np.fmax.reduce(reached), at_yield))
