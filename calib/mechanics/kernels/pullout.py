"""A bar pulled from one end, through softening and snap-back."""

import math
from typing import Any

import numpy as np

from calib.mechanics.kernels.bar import FLOOR, Link, Packed, bond_stress, make_link, room_for_pieces, softening_slip
from calib.mechanics.kernels.compiler import Array, inner, kernel
from calib.mechanics.kernels.roots import FAILED, FOUND, TOO_LOW, root_finder
from calib.mechanics.kernels.runge_kutta import State
from calib.mechanics.kernels.shot import LOWEST, PULLOUT, advance, first_guess, launch, log_ratio

FORCE, SLIP, FREE_SLIP, SHOT = range(4)  # what can be prescribed, and the order of the results
HIGHEST = math.log(1e3 / FLOOR)  # a metre of free-end slip
T, LOG_TARGET, SLOPE, T_SOFTENING = range(4)  # what is remembered between solutions


@inner
def shoot(link: Link, t: float) -> State:
    """Force, loaded-end slip and free-end slip."""
    s, v, x = launch(link, PULLOUT, link.bar.length, t)
    slip, gradient, _ = advance(link, (0.0, 0.0), s, v, 0.0, x, 0.0)
    return gradient / link.bar.compliance, slip, s - FLOOR


@inner
def _gap(t: float, arguments: tuple[Link, bool, float]) -> tuple[float, State]:
    link, by_slip, target = arguments
    state = shoot(link, t)
    return log_ratio(state[SLIP] if by_slip else state[FORCE], target), state


_reach = root_finder(_gap)


@inner
def begin(link: Link, memory: Array) -> None:
    """Start a test. Until the loaded end softens, force and slip both rise with t."""
    t = first_guess(link, link.bar.length)
    memory[T], memory[LOG_TARGET], memory[SLOPE], memory[T_SOFTENING] = t, math.nan, 1.0, HIGHEST
    slip = softening_slip(link)
    if slip < math.inf:
        by_slip = slip > 0  # a literal True would have the search compiled a second time
        memory[T_SOFTENING] = _reach((link, by_slip, slip), t, 1.0, LOWEST, HIGHEST, math.inf, 1e-3)[1]


@inner
def first_state(link: Link, given: int, target: float, memory: Array) -> tuple[float, float, float, float]:
    """The first state with this force or slip, and its t. Infinite if the bar pulls out before it."""
    if target <= 1.001 * (FLOOR if given == SLIP else link.floor_gradient / link.bar.compliance):
        return 0.0, 0.0, 0.0, LOWEST
    arguments, soft = (link, given == SLIP, target), memory[T_SOFTENING]
    t, slope = memory[T], memory[SLOPE]
    if t < soft and not math.isnan(memory[LOG_TARGET]):
        t += min(max((math.log(target) - memory[LOG_TARGET]) / slope, -3.0), 3.0)
    status, state = TOO_LOW, (0.0, 0.0, 0.0)
    if memory[T] < soft or not math.log(target) >= memory[LOG_TARGET]:
        status, t, slope, state = _reach(arguments, min(t, soft), slope, LOWEST, soft, math.inf, link.tolerance)
    if status == TOO_LOW and soft < HIGHEST:
        status, t, slope, state = _reach(arguments, t, slope, soft, HIGHEST, 0.25, link.tolerance)
    if status != FOUND:
        missing = math.inf if status == TOO_LOW else math.nan
        return missing, missing, missing, HIGHEST if status != FAILED else math.nan
    memory[T], memory[LOG_TARGET], memory[SLOPE] = t, math.log(target), slope if slope > 1e-6 else 1.0
    return state[0], state[1], state[2], t


@kernel
def states(law: Packed, bars: Any, size: int, given: int, targets: Array) -> Array:
    """Force, slip, free-end slip and t, at rising values of one of them."""
    out = np.empty((4, size, len(targets)))
    segments, memory = room_for_pieces(law), np.empty(4)
    for member in range(size):
        link = make_link(law, bars, member, segments)
        if given <= SLIP:
            begin(link, memory)
        for i, target in enumerate(targets):
            if given <= SLIP:
                state = first_state(link, given, target, memory)
            else:
                t = target if given == SHOT else math.log1p(target / FLOOR)
                state = shoot(link, t) + (t,)
            for j in range(4):
                out[j, member, i] = state[j]
    return out


@kernel
def profile(law: Packed, bars: Any, shots: Array, xs: Array) -> Array:
    """Slip, bond stress and steel strain at the distances xs from the loaded end, for one shot each."""
    out = np.zeros((3, len(shots), len(xs)))
    segments = room_for_pieces(law)
    for member in range(len(shots)):
        link = make_link(law, bars, member, segments)
        for i, x in enumerate(xs):
            s, v, start = launch(link, PULLOUT, link.bar.length, shots[member, i])
            if x <= start:
                s, v, _ = advance(link, (0.0, 0.0), s, v, 0.0, start, x)
                strain = v / (link.bar.compliance * link.bar.EA)
                out[0, member, i], out[1, member, i], out[2, member, i] = s, bond_stress(link, s, x, strain), strain
    return out
