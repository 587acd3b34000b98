import math
from dataclasses import replace

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

from calib.errors import InputError
from calib.mechanics.beam import Beam
from calib.mechanics.kernels import beam as kernels
from calib.mechanics.kernels.weight_function import coefficients, moments
from calib.mechanics.laws import exponential, mc2010, power, trilinear

COMMON = {"Es": 210000, "Ec": 26000, "ft": 2.3, "GF": 0.135}
S153 = Beam(width=149, depth=150, notch=44, bar_height=37, span=600, bar_diameter=6, fy=503, **COMMON)
S203 = Beam(width=150, depth=200, notch=60, bar_height=33, span=800, bar_diameter=6, fy=503, **COMMON)
S303 = Beam(width=151, depth=300, notch=90, bar_height=40, span=1200, bar_diameter=8, fy=385, **COMMON)
STATES = {  # slip, crack length, bar force, load, CMOD
    S153: [
        (0.01, 83.760, 415.7, 6148.1, 0.03583),
        (0.1, 137.423, 4156.6, 5513.2, 0.27369),
        (0.394336, 145.884, 14222.0, 11172.2, 1.05667),
        (0.8, 148.035, 14222.0, 11053.8, 2.13317),
    ],
    S203: [
        (0.01, 91.902, 424.2, 6450.9, 0.03120),
        (0.1, 176.636, 4242.3, 6976.8, 0.24595),
        (0.377365, 192.676, 14222.0, 12525.2, 0.91071),
        (0.8, 196.688, 14222.0, 12284.1, 1.92257),
    ],
    S303: [
        (0.01, 115.341, 656.6, 7388.0, 0.03062),
        (0.1, 250.454, 6565.6, 10889.5, 0.23801),
        (0.313312, 281.134, 19352.2, 17927.8, 0.73057),
        (0.8, 292.921, 19352.2, 17323.4, 1.85304),
    ],
}


@numba.njit
def intensities(y, e, h):
    return moments(coefficients(e, h), y, e)


@numba.njit
def trial_state(beam, a, slip, force):
    bar = kernels.Bridge(slip, force, 0.0)
    return kernels._intensities(beam, bar, a, a), (
        kernels._openings(beam, bar, a, 30.0, 36.0),
        kernels._openings(beam, bar, a, 36.0, 60.0),
        kernels._openings(beam, bar, a, 60.0, a),
    )


def tension(e):
    return intensities(0.0, e, 1.0)[0]


def bending(e):
    return tension(e) - 2 * intensities(0.0, e, 1.0)[1]


def mouth(e, y=0.0):
    return (intensities(y, e, 1.0)[0] - intensities(y + 1e-6 * e, e, 1.0)[0]) / (1e-6 * e)


@pytest.mark.parametrize("ratio", np.linspace(0.01, 0.98, 20))
def test_the_weight_function_meets_the_handbook(ratio):
    t = math.pi * ratio / 2
    unit = math.sqrt(math.pi * ratio * math.tan(t) / t) / math.cos(t)
    assert tension(ratio) == pytest.approx(unit * (0.752 + 2.02 * ratio + 0.37 * (1 - math.sin(t)) ** 3), rel=0.031)
    assert bending(ratio) == pytest.approx(unit * (0.923 + 0.199 * (1 - math.sin(t)) ** 4), rel=0.035)
    opening = 2 * quad(lambda e: bending(e) * mouth(e), 0, ratio, epsrel=1e-5)[0] / (4 * ratio)
    assert opening == pytest.approx(0.8 - 1.7 * ratio + 2.4 * ratio**2 + 0.66 / (1 - ratio) ** 2, rel=0.033)


def test_the_weight_function_at_half_depth():
    assert_allclose(np.array([tension(0.5), bending(0.5)]) / math.sqrt(math.pi / 2), [2.8567, 1.5254], rtol=1e-4)
    assert mouth(0.5, 0.2) / math.sqrt(200) == pytest.approx(0.515104, rel=1e-5)


def test_the_terms_of_a_trial_state():
    at_tip, pieces = trial_state(S203._beams[0], 130.0, 0.03, 1272.690)
    assert_allclose(at_tip[:3], [9.317569e-3, 67.63000, 6.605931e-3], rtol=1e-6)
    assert_allclose(np.sum(pieces, axis=0), [1.981011e-5, 9.049257e-2, 1.432853e-5], rtol=1e-4)


@pytest.mark.parametrize("beam", STATES)
def test_reference_states(beam):
    slip, crack, bar_force, load, cmod = np.transpose(STATES[beam])
    found = beam.at_slip(trilinear(), slip)
    assert_allclose(found["force"], load, rtol=1e-4)
    assert_allclose(found["crack_length"], crack, rtol=1e-4)
    assert_allclose(found["cmod"], cmod, rtol=5e-4)
    assert_allclose(found["bar_force"], bar_force, atol=0.06)
    assert_allclose(beam.force_at(trilinear(), found["cmod"])[0], load, rtol=1e-4)


@pytest.mark.parametrize(
    ("beam", "slip", "plain", "corrected"),
    [
        (S153, 0.0198, (6779.0, 11172.2), (6705.4, 10953.7)),
        (S203, 0.0268, (8395.7, 12525.2), (8302.5, 12554.8)),
        (S303, 0.0335, (11837.3, 17927.8), (11696.7, 18187.4)),
    ],
)
def test_reference_peaks(beam, slip, plain, corrected):
    for model, expected in ((beam, plain), (replace(beam, c_f=True), corrected)):
        peaks = model.peaks(trilinear())
        assert_allclose([peaks["first_peak"][0], peaks["second_peak"][0]], expected, rtol=1e-4)
    assert beam.peaks(trilinear())["first_peak_slip"][0] == pytest.approx(slip, rel=0.01)


@pytest.mark.parametrize("bond", [trilinear(), power(), mc2010(), exponential()], ids=lambda bond: bond.law.name)
def test_the_curve_reaches_the_second_peak_with_any_law(bond):
    curve, peak = S203.curve(bond, 400), S203.peaks(bond)["second_peak"][0]
    assert len(curve["force"]) == 400
    assert curve["force"][curve["bar_force"] > 0.999 * curve["bar_force"].max()].max() == pytest.approx(peak, rel=1e-3)


def test_a_weakly_bonded_bar_pulls_out():
    bond = trilinear(tau_u=1.5, tau_r=0.8)
    peaks, curve = S203.peaks(bond), S203.curve(bond, 400)
    assert peaks["yield_slip"][0] == math.inf
    assert curve["bar_force"][-1] == pytest.approx(math.pi * 6 * 400 * 0.8)
    assert curve["force"][curve["slip"] > 0.2].max() == pytest.approx(peaks["second_peak"][0], rel=2e-3)


def test_a_bar_ahead_of_the_notch_tip_is_refused():
    with pytest.raises(InputError, match="ahead of the notch tip"):
        replace(S203, bar_height=58).check()
