"""A bar pulled from one end, through softening and snap-back."""

import math
from typing import Any

import numpy as np

from calib.arrays import Array
from calib.mechanics.kernels.bar import (
    FLOOR,
    Link,
    Packed,
    bond_stress_under,
    make_link,
    room_for_pieces,
    softening_slip,
    steel_strain,
    undisturbed,
)
from calib.mechanics.kernels.compiler import inner, kernel
from calib.mechanics.kernels.roots import FAILED, FOUND, TOO_LOW, peak_finder, root_finder
from calib.mechanics.kernels.runge_kutta import State
from calib.mechanics.kernels.shot import LOWEST, PULLOUT, advance, first_guess, launch, log_ratio

# What can be prescribed, and the order of the results. A transducer's reading is the slip with the rig's stretch.
FORCE, SLIP, FREE_SLIP, SHOT, READING = range(5)
HIGHEST = math.log(1e3 / FLOOR)  # a metre of free-end slip
STRIDE = 0.25  # of t, once the force can fall
T, LOG_TARGET, SLOPE, T_SOFTENING = range(4)  # what is remembered between solutions


@inner
def _start(link: Link, t: float) -> State:
    """The least slip, its gradient, and the length that slips."""
    s, v, length = launch(link, PULLOUT, link.bar.length, t)
    return s, v, max(length - link.bar.shortening * (s - FLOOR), 0.0)


@inner
def _outwards(link: Link, s: float, v: float, near: float, far: float) -> tuple[float, State]:
    """From the least slip to both ends, which lie this far from it. Returns the bar's force there, and the state."""
    free_slip, gradient, _ = advance(undisturbed(link), (0.0, 0.0), s, v, 0.0, far, 0.0)
    carried = gradient / link.bar.compliance if far else 0.0
    slip, gradient, _ = advance(link, (carried, 0.0), s, v, 0.0, near, 0.0)
    return carried, (carried + gradient / link.bar.compliance, slip, free_slip - FLOOR)


@inner
def _far_length(link: Link, s: float, v: float, length: float) -> float:
    """Concrete that is held at its far end is in tension, and the slip is least where it strains like the bar.

    Returns the length between there and the free end, by regula falsi (the Illinois variant).
    """
    share = link.bar.far_share
    a, b, at_a, at_b, far = 0.0, length, -share, 1 - share, 0.0
    for _ in range(100 if share and length else 0):
        far = (a * at_b - b * at_a) / (at_b - at_a)
        carried, state = _outwards(link, s, v, length - far, far)
        gap = carried / state[FORCE] - share
        if not abs(gap) > 0.1 * link.tolerance * share:
            break
        a, at_a = (b, at_b) if gap * at_b < 0 else (a, at_a / 2)
        b, at_b = far, gap
    return far


@inner
def shoot(link: Link, t: float) -> State:
    """Force, loaded-end slip and free-end slip."""
    s, v, length = _start(link, t)
    if link.bar.far_share:
        far = _far_length(link, s, v, length)
        return _outwards(link, s, v, length - far, far)[1]
    slip, gradient, _ = advance(link, (0.0, 0.0), s, v, 0.0, length, 0.0)
    return gradient / link.bar.compliance, slip, s - FLOOR


@inner
def _reading(link: Link, state: State) -> float:
    force = state[FORCE]
    return state[SLIP] + link.bar.rig_compliance * force + link.bar.bare_length * steel_strain(link.bar, force)


@inner
def _gap(t: float, arguments: tuple[Link, Any, float]) -> tuple[float, State]:
    link, given, target = arguments
    state = shoot(link, t)
    return log_ratio(_reading(link, state) if given == READING else state[given], target), state


_reach, _top = root_finder(_gap), peak_finder(_gap)


@inner
def begin(link: Link, memory: Array) -> None:
    """Start a test. Until the loaded end softens, force and slip both rise with t."""
    t = first_guess(link, link.bar.length)
    memory[T], memory[LOG_TARGET], memory[SLOPE], memory[T_SOFTENING] = t, math.nan, 1.0, HIGHEST
    slip = softening_slip(link)
    if slip < math.inf:
        given = np.int64(SLIP)  # a literal would have the search compiled a second time
        memory[T_SOFTENING] = _reach((link, given, slip), t, 1.0, LOWEST, HIGHEST, math.inf, 1e-3)[1]
    if link.bar.shortening:
        memory[T_SOFTENING] = min(memory[T_SOFTENING], math.log(1e-3 * link.bar.length / FLOOR))


@inner
def first_state(link: Link, given: int, target: float, memory: Array) -> tuple[float, float, float, float]:
    """The first state with this force or slip, and its t. Infinite if the bar pulls out before it."""
    if target <= 1.001 * (link.floor_gradient / link.bar.compliance if given == FORCE else FLOOR):
        return 0.0, 0.0, 0.0, LOWEST
    arguments, soft = (link, np.int64(given), target), memory[T_SOFTENING]
    t, slope = memory[T], memory[SLOPE]
    if t < soft and not math.isnan(memory[LOG_TARGET]):
        t += min(max((math.log(target) - memory[LOG_TARGET]) / slope, -3.0), 3.0)
    status, state = TOO_LOW, (0.0, 0.0, 0.0)
    if memory[T] < soft or not math.log(target) >= memory[LOG_TARGET]:
        status, t, slope, state = _reach(arguments, min(t, soft), slope, LOWEST, soft, math.inf, link.tolerance)
    if status == TOO_LOW and soft < HIGHEST:
        status, t, slope, state = _reach(arguments, t, slope, soft, HIGHEST, STRIDE, link.tolerance)
    if status != FOUND:
        missing = math.inf if status == TOO_LOW else math.nan
        return missing, missing, missing, HIGHEST if status != FAILED else math.nan
    memory[T], memory[LOG_TARGET], memory[SLOPE] = t, math.log(target), slope if slope > 1e-6 else 1.0
    return state[0], state[1], state[2], t


@kernel
def states(law: Packed, bars: Any, size: int, given: int, targets: Array) -> Array:
    """Force, slip, free-end slip, t and the reading, at rising values of one of them.

    `targets` has one row for all members, or a row for each.
    """
    out = np.empty((5, size, targets.shape[1]))
    segments, memory = room_for_pieces(law), np.empty(4)
    for member in range(size):
        link = make_link(law, bars, member, segments)
        direct = given == SHOT or (given == FREE_SLIP and not link.bar.far_share)
        if not direct:
            begin(link, memory)
        before, state = math.nan, (0.0, 0.0, 0.0, 0.0)
        for i, target in enumerate(targets[min(member, len(targets) - 1)]):
            if target != before and direct:
                t = target if given == SHOT else math.log1p(target / FLOOR)
                state = shoot(link, t) + (t,)
            elif target != before:
                state = first_state(link, given, target, memory)
            before = target
            for j in range(4):
                out[j, member, i] = state[j]
            out[READING, member, i] = _reading(link, state[:3]) if state[SLIP] < math.inf else state[SLIP]
    return out


@kernel
def peaks(law: Packed, bars: Any, size: int, furthest: float) -> Array:
    """The highest force up to this slip of the free end, and the slip at which it is first reached."""
    out, last = np.empty((2, size)), math.log1p(furthest / FLOOR)
    segments, memory = room_for_pieces(law), np.empty(4)
    for member in range(size):
        link = make_link(law, bars, member, segments)
        begin(link, memory)
        arguments = link, np.int64(FORCE), 1.0
        t = best = min(max(memory[T_SOFTENING], 0.0), last)  # while the free end rests, the force only rises
        height = _gap(t, arguments)[0]
        while t < last:
            t = min(t + STRIDE, last)
            here = _gap(t, arguments)[0]
            if here > height + 1e-12:
                best, height = t, here
        before, after = _gap(best - STRIDE, arguments)[0], _gap(best + STRIDE, arguments)[0]
        if best < last and max(before, after) <= height:
            best = _top(arguments, best - STRIDE, best, best + STRIDE, before, height, after)[0]
        out[0, member], out[1, member], _ = shoot(link, best)
    return out


@kernel
def profile(law: Packed, bars: Any, shots: Array, xs: Array) -> Array:
    """Slip, bond stress and steel strain at the distances xs from the loaded end, for one shot each."""
    out = np.zeros((3, len(shots), len(xs)))
    segments = room_for_pieces(law)
    for member in range(len(shots)):
        link = make_link(law, bars, member, segments)
        bar = link.bar
        for i, x in enumerate(xs):
            s, v, length = _start(link, shots[member, i])
            far = _far_length(link, s, v, length)
            force = _outwards(link, s, v, 0.0, far)[0]
            face = max(bar.length - bar.shortening * s - x, 0.0)
            slip = stress = 0.0
            if x <= length - far:
                slip, v, _ = advance(link, (force, 0.0), s, v, 0.0, length - far, x)
                force += v / bar.compliance
                stress = bond_stress_under(link, slip, x, force, 0.0)
            elif far > 0 and face <= far:
                slip, v, _ = advance(undisturbed(link), (0.0, 0.0), s, v, 0.0, far, face)
                force -= v / bar.compliance
                stress = bond_stress_under(undisturbed(link), slip, face, force, 0.0)
            out[0, member, i], out[1, member, i], out[2, member, i] = slip, stress, steel_strain(bar, force)
    return out
