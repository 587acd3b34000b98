"""The pull-out test. With the right keys it is also the beam-end test, and the single-lap shear test of a sheet."""

from collections.abc import Iterator, Sequence

import numpy as np

from calib.arrays import Array
from calib.findings import Finding, clause, declare
from calib.kinds.bond_test import PEAK, BondTestChecks, BondTestKind, bond_test_form
from calib.kinds.kind import Example, Specimen
from calib.kinds.options import AlongTheBar
from calib.kinds.pulled_bar import ONE_BAR
from calib.kinds.series import ALONG, Points, Series, roughness
from calib.mechanics.direct import along_pullout
from calib.mechanics.embedded import Pullout
from calib.mechanics.law import Bond
from calib.messages import listing

COMPARED = np.linspace(0.4, 0.9, 11)  # shares of the peak at which the two ends are compared
TRANSDUCER = 0.03  # of its reading: by so much two sound transducers may differ
ENDS_DISAGREE = declare(
    "ends",
    "In specimen {subjects}, the slips at the two ends do not agree with the stretch of the bar between them, whatever"
    " the bond law is. At {force:.3g kN} they differ by about {found:.2g mm}, but should differ by {bound}"
    " {expected:.2g mm}. {cause}",
    gist="the slips measured at the two ends{where} disagree with the bar's own stretch, which no bond law can explain",
    remedy="check how the loaded-end slip was measured and corrected",
    explains=("bare_length", "input", "offset", "systematic_misfit"),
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
BEAM_END = {
    "bond_length": 160,
    "bar_diameter": 16,
    "Es": 200e3,
    "fy": 500,
    "concrete_area": 15000,
    "Ec": 30e3,
    "support": "far_end",
    "bare_length": 60,
    "cover": 40,
}
SINGLE_LAP = {"bond_length": 100, "perimeter": 50, "steel_area": 8.35, "Es": 230e3}


class PulloutChecks(BondTestChecks[Pullout]):
    def before_the_fit(self, specimens: Sequence[Specimen]) -> list[Finding]:
        findings = super().before_the_fit(specimens)
        for specimen in specimens:
            if not specimen.fitted.keys() & {"bare_length", "compliance", "Es"}:
                findings += _ends_compared(specimen.model, specimen.series)
        return findings

    def assumptions(self, specimens: Sequence[Specimen]) -> list[str]:
        unnamed = [specimen.name for specimen in specimens if specimen.has_unnamed_slip]
        lines = super().assumptions(specimens)
        if unnamed:
            which = f" of {listing(unnamed)}" if len(unnamed) < len(specimens) else ""
            lines.append(f'The column "slip"{which} was read as the loaded-end slip.')
        return lines


class PulloutKind(BondTestKind[Pullout], AlongTheBar):
    name = "pullout"
    model = Pullout
    signatures = (("force", "slip"), ("force", "free_slip"), *ALONG, PEAK)
    checks = PulloutChecks()
    form = bond_test_form(
        title="Pull-out",
        nouns=("pull-out specimen", "pull-out specimens"),
        mechanics=f"Each pull-out test was modelled as {ONE_BAR}.",
        sketch=("M14 3h32v30H14z", "M8 18h56", "M64 18h12l-5-3m5 3l-5 3M49 3v10m0 10v10"),
        example={"bond_length": 80, "bar_diameter": 16, "Es": 210e3, "fy": 500, "concrete_area": 25400, "Ec": 30e3},
        variants={"beam_end": Example(BEAM_END, "power"), "single_lap": Example(SINGLE_LAP, "dai")},
        also_usual=("bare_length", "fc"),
        hint="Without the concrete's area and modulus, the concrete is taken as rigid.",
    )
    direct_note = "The free end's slip is the measured one, or else the fitted model's."

    def observe_one(self, bar: Pullout, bond: Bond, points: Points) -> Array:
        if "x" not in points.at:
            return super().observe_one(bar, bond, points)
        if points.window:
            return _mean_strain(bar, bond, points)
        return bar.profile(bond, points.loads, points.at["x"])[points.quantity]

    def profile(self, bar: Pullout, bond: Bond, force: Array, x: Array) -> dict[str, Array]:
        return bar.profile(bond, force, x)

    def direct(
        self, bar: Pullout, bond: Bond, all_series: Sequence[Series], level: Points, strain: Array
    ) -> dict[str, Array]:
        force = level.loads[0]
        free_slip = _free_slip(bar, bond, all_series, force)
        return along_pullout(bar, force, free_slip, level.at["x"], strain, level.window / 2)


def _mean_strain(bar: Pullout, bond: Bond, points: Points) -> Array:
    """Over each window. It is what the slip loses over the window, less the concrete's part in that."""
    near, far = (bar.profile(bond, points.loads, x)["slip"] for x in points.edges)
    transferred = (near - far) / (points.window * np.reshape(bar.flexibility, (-1, 1)))
    carried_through = points.loads * np.reshape(bar.far_share, (-1, 1))
    return (transferred + carried_through) / np.reshape(bar.section.stiffness, (-1, 1))


def _on_the_way_up(curve: Series, force: Array | float) -> Array:
    """The displacement at which a record first reaches these forces; not a number outside its range."""
    highest = np.maximum.accumulate(curve.values)
    return np.asarray(np.interp(force, highest, curve.abscissa, np.nan, np.nan))


def _free_slip(bar: Pullout, bond: Bond, all_series: Sequence[Series], force: float) -> float:
    """As measured, or else the model's."""
    slips = [_on_the_way_up(series, force) for series in all_series if series.subject == "free_slip"]
    slips.append(bar.at(bond, "force", force)["free_slip"][0, 0])
    return float(next(filter(np.isfinite, slips), np.nan))


def _ends_compared(bar: Pullout, all_series: Sequence[Series]) -> Iterator[Finding]:
    """The ends differ by the bonded bar's stretch. A uniform bond stress gives the most, and a linear law the least.

    Only a law that softens gives more, up to twice as much, and only while the free end lags far behind.
    """
    curves = {series.subject: series for series in all_series if series.quantity == "force" and series.is_long}
    if len(curves) < 2 or bar.far_share:
        return
    force = COMPARED * min(bar.section.yield_force, *(curve.values.max() for curve in curves.values()))
    reading = _on_the_way_up(curves["slip"], force)
    free = _on_the_way_up(curves["free_slip"], force)
    loaded = reading - force * bar.rig_flexibility
    stretch = loaded - free

    # What the noise of the force does to the slips at which it is reached, and the doubt in their zeros.
    force_noise = sum(roughness(curve.abscissa, curve.values) for curve in curves.values())
    slip_noise = force_noise * np.abs(np.gradient(free, force))
    zero_error = sum(curve.zeros[end].sd for end, curve in curves.items() if end in curve.zeros)
    doubt = 2 * slip_noise + TRANSDUCER * reading + 2 * zero_error

    unbonded = force * bar.flexibility * bar.length
    decay = np.arccosh((loaded / free).clip(1 + 1e-9))
    least = unbonded * np.tanh(decay / 2) / decay
    most = unbonded / np.where(free > loaded / 2, 2, 1)
    for side, bound, expected, excess in (
        ("less", "at least", least, least - stretch),
        ("more", "at most", most, stretch - most),
    ):
        beyond = np.flatnonzero(excess > doubt + 0.1 * expected)
        if len(beyond) > len(force) / 2:
            last = beyond[-1]
            numbers = {"found": stretch[last], "force": force[last] / 1e3, "expected": expected[last]}
            yield ENDS_DISAGREE(curves["slip"].specimen, side=side, bound=bound, cause=CAUSES[side](), **numbers)
