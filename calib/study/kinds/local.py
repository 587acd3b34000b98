"""Points of the bond law itself, with no specimen behind them."""

from collections.abc import Sequence

import numpy as np

from calib.findings import Finding, clause
from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Bond
from calib.mechanics.local import Local
from calib.study.kinds.forecast import Forecast
from calib.study.kinds.kind import Kind
from calib.study.series import Points, Series

PLACELESS = clause("the points have no position along the bar, so they are assumed to lie at a face. Add a column `x`")


class LocalKind(Kind[Local]):
    name, title = "local", "Local bond-slip points"
    nouns = "set of local bond-slip points", "sets of local bond-slip points"
    sketch = "M14 3v30h54", "M22 25h0M30 16h0M40 11h0M52 9h0M62 12h0", ""
    model = Local
    signatures = (("bond_stress", "slip"), ("bond_stress", "slip", "x"))
    example = {}
    softens = False  # it knows no force

    def observe(self, _: Local, bond: Bond, wanted: Sequence[Points]) -> list[Array]:
        def at(points: Points) -> Array:
            slip = points.at["slip"]
            distances, out = points.at.get("x", np.zeros(len(slip))), np.empty((bond.size, len(slip)))
            for x in np.unique(distances):
                out[:, distances == x] = bond.stress(slip[distances == x], x)
            return out

        return [at(points) for points in wanted]

    def forecast(self, _: Local, bond: Bond, force: Array | None) -> Forecast:
        """The law at a face, well past its last corner."""
        slip = max(1.5 * bond.corners.max(initial=0), 0.3) * np.linspace(0, 1, 101) ** 2
        return Forecast.of({"slip": slip, "bond_stress": bond.stress(slip)[0]}, {})

    def largest_slip(self, _: Local, bond: Bond, all_series: Sequence[Series]) -> float:
        return max(float(series.at["slip"].max()) for series in all_series)

    def caveats(self, _: Local, bond: Bond, all_series: Sequence[Series]) -> list[Finding]:
        placeless = bond.law.varies_with_x and any("x" not in series.at for series in all_series)
        return [PLACELESS()] if placeless else []
