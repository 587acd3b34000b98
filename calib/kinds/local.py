"""Points of the bond law itself, with no specimen behind them."""

from collections.abc import Sequence

import numpy as np

from calib.arrays import Array
from calib.findings import Finding, clause
from calib.kinds.forecast import Forecast
from calib.kinds.kind import Checks, Form, Kind, Records, Specimen
from calib.kinds.series import Points, Series
from calib.mechanics.law import Bond
from calib.mechanics.local import Local

PLACELESS = clause("the points have no position along the bar, so they are assumed to lie at a face. Add a column `x`")


class LocalRecords(Records[Local]):
    softens = False  # it knows no force


class LocalChecks(Checks[Local]):
    def caveats(self, specimen: Specimen, _: Local, bond: Bond) -> list[Finding]:
        placeless = bond.law.varies_with_x and any("x" not in series.at for series in specimen.series)
        return [PLACELESS()] if placeless else []


class LocalKind(Kind[Local]):
    name = "local"
    model = Local
    signatures = (("bond_stress", "slip"), ("bond_stress", "slip", "x"))
    records = LocalRecords()
    checks = LocalChecks()
    form = Form(
        title="Local bond-slip points",
        nouns=("set of local bond-slip points", "sets of local bond-slip points"),
        mechanics="The law was fitted directly to local bond stresses and slips, without a model of the specimen.",
        sketch=("M14 3v30h54", "M22 25h0M30 16h0M40 11h0M52 9h0M62 12h0", ""),
        example={},
    )

    def observe(self, _: Local, bond: Bond, wanted: Sequence[Points]) -> list[Array]:
        return [_stresses(bond, points) for points in wanted]

    def forecast(self, _: Local, bond: Bond, force: Array | None) -> Forecast:
        """The law at a face, well past its last corner."""
        slip = max(1.5 * bond.corners.max(initial=0), 0.3) * np.linspace(0, 1, 101) ** 2
        return Forecast.of({"slip": slip, "bond_stress": bond.stress(slip)[0]}, {})

    def largest_slip(self, _: Local, bond: Bond, all_series: Sequence[Series]) -> float:
        return max(float(series.at["slip"].max()) for series in all_series)


def _stresses(bond: Bond, points: Points) -> Array:
    slip = points.at["slip"]
    distances = points.at.get("x", np.zeros(len(slip)))
    stresses = np.empty((bond.size, len(slip)))
    for x in np.unique(distances):
        stresses[:, distances == x] = bond.stress(slip[distances == x], x)
    return stresses
