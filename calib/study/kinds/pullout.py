"""The pull-out test. With the right keys it is also the beam-end test, and the single-lap shear test of a sheet."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from calib.findings import Finding, Sentence, clause
from calib.mechanics.direct import along_pullout
from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Bond
from calib.mechanics.pullout import Pullout
from calib.messages import listing
from calib.study.kinds.bond_test import PEAK, BondTest
from calib.study.kinds.kind import ALONG, Example
from calib.study.series import FEW_POINTS, Points, Series, roughness

if TYPE_CHECKING:
    from calib.study.kinds.kind import Tested

COMPARED = np.linspace(0.4, 0.9, 11)  # shares of the peak at which the two ends are compared
TRANSDUCER = 0.03  # of its reading: by so much two sound transducers may differ
ENDS_DISAGREE = Sentence(
    "ends",
    "In specimen {subjects}, the slips at the two ends do not agree with the stretch of the bar between them, whatever"
    " the bond law is. At {force:.3g kN} they differ by about {found:.2g mm}, but should differ by {bound}"
    " {expected:.2g mm}. {cause}",
)
CAUSES = {
    "more": clause(
        "The loaded-end reading probably includes the stretch of bar outside the concrete, or of the rig. Give that as"
        " `bare_length` or `compliance`."
    ),
    "less": clause(
        "Either too much was subtracted from the loaded-end reading, or the bonded length is shorter than stated. The"
        " records cannot tell which, so check the test's notes."
    ),
}


class PulloutKind(BondTest[Pullout]):
    name, title, nouns = "pullout", "Pull-out", ("pull-out specimen", "pull-out specimens")
    sketch = "M14 3h32v30H14z", "M8 18h56", "M64 18h12l-5-3m5 3l-5 3M49 3v10m0 10v10"
    model = Pullout
    signatures = (("force", "slip"), ("force", "free_slip"), *ALONG, PEAK)
    example = {"bond_length": 80, "bar_diameter": 16, "Es": 210e3, "fy": 500, "concrete_area": 25400, "Ec": 30e3}
    variants = {
        "beam_end": Example(
            {"bond_length": 160, "bar_diameter": 16, "Es": 200e3, "fy": 500, "concrete_area": 15000, "Ec": 30e3}
            | {"support": "far_end", "bare_length": 60, "cover": 40},
            "power",
        ),
        "single_lap": Example({"bond_length": 100, "perimeter": 50, "steel_area": 8.35, "Es": 230e3}, "dai"),
    }
    also_usual = "bare_length", "fc"
    hint = "Without the concrete's area and modulus, the concrete is taken as rigid."
    direct_note = "The free end's slip is the measured one, or else the fitted model's."

    def observe(self, bar: Pullout, bond: Bond, wanted: Sequence[Points]) -> list[Array]:
        def along(points: Points) -> Array:
            if not points.window:
                return bar.profile(bond, points.loads, points.at["x"])[points.quantity]
            # The mean strain is what the slip loses over the window, less the concrete's part in that.
            near, far = (bar.profile(bond, points.loads, x)["slip"] for x in points.edges)
            stiffness, ratio = (np.reshape(one, (-1, 1)) for one in (bar.section.stiffness, bar.flexibility))
            carried = points.loads * np.reshape(bar.far_share, (-1, 1))
            return ((near - far) / (points.window * ratio) + carried) / stiffness

        of_ends = super().observe
        return [along(points) if "x" in points.at else of_ends(bar, bond, [points])[0] for points in wanted]

    def assumptions(self, tested: Tested) -> list[str]:
        unnamed = [specimen.name for specimen, own in tested if specimen.has_unnamed_slip(own)]
        which = f" of {listing(unnamed)}" if 0 < len(unnamed) < len(tested) else ""
        return [f'The column "slip"{which} was read as the loaded-end slip.'] if unnamed else []

    def checks(self, tested: Tested) -> list[Finding]:
        fixed = [(s, own) for s, own in tested if not s.fitted.keys() & {"bare_length", "compliance", "Es"}]
        found = [one for s, own in fixed for one in _ends_compared(s.model, own)]  # type: ignore[arg-type]
        return super().checks(tested) + found

    def direct(
        self, bar: Pullout, bond: Bond, all_series: Sequence[Series], level: Points, strain: Array
    ) -> dict[str, Array]:
        force = level.loads[0]
        free_slip = _free_slip(bar, bond, all_series, force)
        return along_pullout(bar, force, free_slip, level.at["x"], strain, level.window / 2)


def _on_the_way_up(series: Series, force: Array | float) -> Array:
    """The displacement at which a record first reaches these forces; not a number outside its range."""
    return np.asarray(np.interp(force, np.maximum.accumulate(series.values), series.at[series.subject], np.nan, np.nan))


def _free_slip(bar: Pullout, bond: Bond, all_series: Sequence[Series], force: float) -> float:
    """As measured, or else the model's."""
    measured = [_on_the_way_up(series, force) for series in all_series if series.subject == "free_slip"]
    for slip in filter(np.isfinite, measured):
        return float(slip)
    modelled = float(bar.at(bond, "force", force)["free_slip"][0, 0])
    return modelled if np.isfinite(modelled) else np.nan


def _ends_compared(bar: Pullout, all_series: Sequence[Series]) -> Iterator[Finding]:
    """The ends differ by the bonded bar's stretch. A uniform bond stress gives the most, and a linear law the least.

    Only a law that softens gives more, up to twice as much, and only while the free end lags far behind.
    """
    ends = {s.subject: s for s in all_series if s.quantity == "force" and len(s.values) >= FEW_POINTS}
    if len(ends) < 2 or bar.far_share:
        return
    force = COMPARED * min(bar.section.yield_force, *(series.values.max() for series in ends.values()))
    loaded, free = (_on_the_way_up(ends[end], force) for end in ("slip", "free_slip"))
    # What the noise of the force does to the slips at which it is reached, and the doubt in their zeros.
    noise = sum(roughness(s.at[end], s.values) for end, s in ends.items()) * np.abs(np.gradient(free, force))
    doubt = 2 * noise + TRANSDUCER * loaded + sum(2 * s.zeros[end][1].sd for end, s in ends.items() if end in s.zeros)
    loaded, whole = loaded - force * bar.rig_flexibility, force * bar.flexibility * bar.length
    decay = np.arccosh((loaded / free).clip(1 + 1e-9))
    least, most = whole * np.tanh(decay / 2) / decay, whole / np.where(free > loaded / 2, 2, 1)
    for side, bound, expected, off in (
        ("less", "at least", least, least - loaded + free),
        ("more", "at most", most, loaded - free - most),
    ):
        if (beyond := off > doubt + 0.1 * expected).sum() > len(force) / 2:
            i = np.flatnonzero(beyond)[-1]
            numbers = {"found": loaded[i] - free[i], "force": force[i] / 1e3, "expected": expected[i]}
            yield ENDS_DISAGREE(ends["slip"].specimen, side=side, bound=bound, cause=CAUSES[side](), **numbers)
