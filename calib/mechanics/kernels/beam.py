"""The notched beam of Wu, Wang and Liu: a cohesive crack of length a, bridged by a bar that has slipped by s."""

import math
from typing import Any, NamedTuple

import numpy as np

from calib.arrays import Array
from calib.mechanics.kernels.bar import Link, Packed, make_link, room_for_pieces
from calib.mechanics.kernels.compiler import Record, inlined, inner, kernel
from calib.mechanics.kernels.pullout import FORCE, SLIP, begin, first_state
from calib.mechanics.kernels.roots import FAILED, NOTHING, Payload, peak_finder, root_finder
from calib.mechanics.kernels.weight_function import coefficients, moments

BEAM = np.dtype([(name, np.float64) for name in ("b", "h", "L", "a0", "a_s", "d", "Ec", "ft", "GF", "c_f", "whole")])

_nodes, _weights = np.polynomial.legendre.leggauss(14)
NODES, WEIGHTS = (_nodes + 1) / 2, _weights / 2
DEEPEST = math.log(1e3)  # the crack stops at 0.999 h
DEPTH, SLOPE, NOTCH_UP, NOTCH_US, NOTCH_ARM = range(5)  # what is remembered between states


class Bridge(NamedTuple):
    """The bar at the crack."""

    slip: float
    force: float
    arm: float  # from the crack to the resultant of the bond stresses


@inner
def _intensities(beam: Record, bar: Bridge, a: float, e: float) -> tuple[float, float, float, float]:
    """For the crack cut off at e: K per unit load, K of the cohesive stresses, K per unit bar force, and m."""
    g = coefficients(e, beam.h)
    t0, t1 = moments(g, 0.0, e)
    k_load = 3 * beam.L * (beam.h * t0 - 2 * t1) / (beam.b * beam.h**3)
    # The bar's force is spread over its diameter: for a point force the opening diverges.
    m = (moments(g, beam.a_s - beam.d / 2, e)[0] - moments(g, beam.a_s + beam.d / 2, e)[0]) / beam.d
    k_bar = m / beam.b
    if beam.c_f:
        z = bar.arm / (bar.arm + e)
        k_bar *= (1 - z * z) * (1 + z * (0.0044 + z * (0.1289 + z * (10.89 + z * (-22.14 + z * 10.96)))) / 1.2943)
    k_cohesive = 0.0
    if e > beam.a0:
        rate = 2 * bar.slip * beam.ft / ((a - beam.a_s) * beam.GF)  # w/w1 per unit distance from the tip
        near0, near1 = moments(g, max(beam.a0, a - 1 / rate), e)
        far0, far1 = moments(g, max(beam.a0, a - 5 / rate), e)
        near, far = rate * (a * near0 - near1), rate * (a * far0 - far1)
        k_cohesive = beam.ft * (near0 - 0.8 * near + 0.25 * (far0 - near0) - 0.05 * (far - near))
    return k_load, k_cohesive, k_bar, m


@inner
def _openings(beam: Record, bar: Bridge, a: float, low: float, high: float) -> tuple[float, float, float]:
    """Castigliano's integrals from low to high. The mapping absorbs a root at `low` and the growth towards h."""
    span = math.log((beam.h - low) / (beam.h - high))
    u_load = u_cohesive = u_bar = 0.0
    for i in range(len(NODES)):
        ligament = (beam.h - low) * math.exp(-span * NODES[i] ** 2)
        k_load, k_cohesive, k_bar, m = _intensities(beam, bar, a, beam.h - ligament)
        weight = 4 * span * NODES[i] * ligament * WEIGHTS[i] * m / beam.Ec
        u_load += weight * k_load
        u_cohesive += weight * k_cohesive
        u_bar += weight * k_bar
    return u_load, u_cohesive, u_bar


@inner
def _mismatch(depth: float, arguments: tuple[Record, Bridge, Array]) -> tuple[float, Payload]:
    """The opening at the bar over twice the slip, less one, under the load that makes K vanish at the tip."""
    beam, bar, memory = arguments
    a = beam.h * -math.expm1(-depth)
    k_load, k_cohesive, k_bar, _ = _intensities(beam, bar, a, a)
    load = (k_cohesive + bar.force * k_bar) / k_load
    u_load, u_cohesive, u_bar = _openings(beam, bar, a, beam.a0, a)
    opening = load * (u_load + memory[NOTCH_UP]) - u_cohesive - bar.force * (u_bar + memory[NOTCH_US])
    return opening / (2 * bar.slip) - 1, (a, load, 0.0)


_grow = root_finder(_mismatch)


@inner
def _reset(beam: Record, memory: Array) -> None:
    memory[DEPTH], memory[SLOPE], memory[NOTCH_ARM] = 0.05 - math.log1p(-beam.a0 / beam.h), 5.0, math.nan


@inner
def section(beam: Record, bar: Bridge, memory: Array) -> tuple[float, float, float]:
    """Load, CMOD and crack length for a state of the bar."""
    if bar.slip == 0:
        return 0.0, 0.0, beam.a0
    arm = bar.arm if beam.c_f else 0.0
    if arm != memory[NOTCH_ARM]:  # the notch's share of the openings does not change as the crack grows
        top = beam.a_s + beam.d / 2
        across, above = _openings(beam, bar, 0.0, top - beam.d, top), _openings(beam, bar, 0.0, top, beam.a0)
        memory[NOTCH_UP], memory[NOTCH_US] = beam.whole * (across[0] + above[0]), beam.whole * (across[2] + above[2])
        memory[NOTCH_ARM] = arm
    lowest = 1e-9 - math.log1p(-beam.a0 / beam.h)
    arguments = (beam, bar, memory)
    status, depth, slope, (a, load, _) = _grow(arguments, memory[DEPTH], memory[SLOPE], lowest, DEEPEST, 0.3, 1e-10)
    if status == FAILED:
        return math.nan, math.nan, math.nan
    memory[DEPTH], memory[SLOPE] = depth, slope
    return load, 2 * bar.slip * a / (a - beam.a_s), a


class Test(NamedTuple):
    """A beam with its bar, and what each remembers."""

    beam: Record
    link: Link
    yielded: Bridge  # the bar at first yield; its slip is infinite if it pulls out instead
    bar_memory: Array
    memory: Array


@inner
def _bridge(link: Link, force: float, slip: float, free_slip: float) -> Bridge:
    return Bridge(slip, force, link.bar.EA * (slip - free_slip) / force)


@inlined
def _start(beam: Record, link: Link, bar_memory: Array, memory: Array) -> Test:
    begin(link, bar_memory)
    force, slip, free_slip, _ = first_state(link, FORCE, link.bar.limit, bar_memory)
    begin(link, bar_memory)
    _reset(beam, memory)
    return Test(beam, link, _bridge(link, force, slip, free_slip), bar_memory, memory)


@inner
def _state(test: Test, slip: float) -> tuple[float, float, float]:
    """Load, CMOD and crack length."""
    if slip >= test.yielded.slip:
        bar = Bridge(slip, test.yielded.force, test.yielded.arm)
    else:
        force, _, free_slip, _ = first_state(test.link, SLIP, slip, test.bar_memory)
        bar = _bridge(test.link, force, slip, free_slip)
    return section(test.beam, bar, test.memory)


@inner
def _load(log_slip: float, test: Test) -> tuple[float, Payload]:
    load, _, _ = _state(test, math.exp(log_slip))
    return load, NOTHING


_top = peak_finder(_load)


@inner
def _cmod_gap(log_slip: float, arguments: tuple[Test, float]) -> tuple[float, Payload]:
    load, cmod, _ = _state(arguments[0], math.exp(log_slip))
    return math.log(cmod / arguments[1]), (load, 0.0, 0.0)


_open = root_finder(_cmod_gap)


@inner
def _scan(test: Test, x: float, end: float, stride: float, first: bool) -> tuple[float, float, float]:
    """Step the log slip from x to end. Returns the first or the highest peak as (load, log slip), and the shoulder.

    The first peak is NaN if there is none; the shoulder, the load where the curve is flattest, is what it turns into.
    """
    steps = max(math.ceil((end - x) / stride), 2)
    stride = (end - x) / steps
    before, here = math.nan, _load(x, test)[0]
    best, where = (math.nan, math.nan) if first else (here, x)
    flattest, shoulder = math.inf, here
    for _ in range(steps):
        after = _load(x + stride, test)[0]
        if before < here >= after:
            top, load = _top(test, x - stride, x, x + stride, before, here, after)
            if first:
                return load, top, load
            if load > best:
                best, where = load, top
        rise = (after - here) / math.exp(x)
        if rise < flattest:
            flattest, shoulder = rise, (here + after) / 2
        before, here, x = here, after, x + stride
    return (here, x, shoulder) if here > best else (best, where, shoulder)


@kernel
def peaks(law: Packed, bars: Any, beams: Any, size: int) -> Array:
    """First peak and its slip, second peak and its slip, the shoulder, and the slip at yield."""
    out = np.empty((6, size))
    segments, bar_memory, memory = room_for_pieces(law), np.empty(4), np.empty(5)
    for member in range(size):
        link = make_link(law, bars, member, segments)
        test = _start(beams[min(member, len(beams) - 1)], link, bar_memory, memory)
        w1, s_y = test.beam.GF / test.beam.ft, test.yielded.slip
        start, far = math.log(min(0.03 * w1, 0.1 * s_y)), math.log(max(10.0, 20 * w1))
        first, at_first, shoulder = _scan(test, start, min(math.log(s_y), far), 0.3, True)
        if s_y < math.inf:
            second, at_second, _ = _scan(test, math.log(s_y), math.log(max(2 * s_y, 2 * w1)), 0.35, False)
        else:  # the bar pulls out: its own peak comes after the concrete has let go
            second, at_second, _ = _scan(test, math.log(2.5 * w1), far, 0.3, False)
        for j, value in enumerate((first, math.exp(at_first), second, math.exp(at_second), shoulder, s_y)):
            out[j, member] = math.nan if math.isnan(s_y) else value
    return out


@kernel
def at_cmod(law: Packed, bars: Any, beams: Any, size: int, cmods: Array) -> Array:
    out = np.zeros((size, len(cmods)))
    segments, bar_memory, memory = room_for_pieces(law), np.empty(4), np.empty(5)
    for member in range(size):
        link = make_link(law, bars, member, segments)
        test = _start(beams[min(member, len(beams) - 1)], link, bar_memory, memory)
        share = math.log(0.25)  # slip over CMOD
        for i, cmod in enumerate(cmods):
            if cmod > 0:
                status, x, _, (load, _, _) = _open(
                    (test, cmod), share + math.log(cmod), 1.0, -50.0, 10.0, math.inf, 1e-9
                )
                out[member, i], share = math.nan if status == FAILED else load, x - math.log(cmod)
    return out


@kernel
def sections(beam: Record, slips: Array, forces: Array, arms: Array) -> Array:
    """Load, CMOD and crack length along a path of the bar."""
    out, memory = np.empty((3, len(slips))), np.empty(5)
    _reset(beam, memory)
    for i in range(len(slips)):
        out[0, i], out[1, i], out[2, i] = section(beam, Bridge(slips[i], forces[i], arms[i]), memory)
    return out
