"""Ties: the blocks between cracks, the forces at which they crack, and their sum.

A tie's stages are (opens, halves, counts): stage k begins at the force opens[k] and has, from left to right,
counts[k, b] blocks of half-length halves[k, b]. Each array has the batch as its first axis. Loads come in rising order,
so that each solution starts from the last and stays on the branch that loading reaches.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from calib.arrays import Array
from calib.mechanics.kernels.bar import (
    FLOOR,
    Link,
    Packed,
    bond_stress,
    concrete_area,
    concrete_strain,
    make_link,
    room_for_pieces,
    softening_slip,
    steel_strain,
)
from calib.mechanics.kernels.compiler import Record, inner, kernel
from calib.mechanics.kernels.roots import FAILED, FOUND, NOTHING, TOO_LOW, Payload, root_finder
from calib.mechanics.kernels.runge_kutta import Rest
from calib.mechanics.kernels.shot import LOWEST, TIE, advance, first_guess, launch, log_ratio

# What a block remembers of its last solution. BEND is d2t/dlog(e)2, for the next guess.
MEMORY = 6
HALF, T, LOG_LOAD, SLOPE, BEND, STRETCH = range(MEMORY)


class Block(NamedTuple):
    """Half a block under load."""

    slip: float  # at the face
    stretch: float  # of the steel
    opening: float  # its share of a crack's width
    stress: float  # in the concrete at the centre
    transfer: float  # the length that slips


@inner
def _strain_gap(share: float, arguments: tuple[Record, float, float]) -> tuple[float, Payload]:
    bar, force, most = arguments
    gap = concrete_strain(bar, share * most / bar.Ac) - bar.shrinkage - steel_strain(bar, force - share * most)
    return math.asinh(gap / (most * bar.compliance)), NOTHING


_compatible_share = root_finder(_strain_gap)


@inner
def rest_forces(bar: Record, force: float) -> Rest:
    concrete = (force / bar.EA + bar.shrinkage) / bar.compliance
    if bar.nonlinear and concrete > 0:
        concrete *= _compatible_share((bar, force, concrete), 1.0, 1.0, 0.0, 1e3, math.inf, 1e-13)[1]
    return force - concrete, concrete


@inner
def _face_gap(t: float, arguments: tuple[Link, Rest, float]) -> tuple[float, Payload]:
    link, rest, half = arguments
    s, v, x = launch(link, TIE, half, t)
    state = advance(link, rest, s, v, 0.0, x, 0.0)
    return log_ratio(state[1], rest[1] * link.bar.compliance), state


_shoot = root_finder(_face_gap)


@inner
def solve_block(link: Link, half: float, force: float, memory: Array) -> Block:
    bar = link.bar
    rest = rest_forces(bar, force)
    e = rest[1] * bar.compliance
    if e <= 1.001 * link.floor_gradient:  # no slip to speak of
        memory[HALF], memory[T], memory[STRETCH] = 0.0, LOWEST, steel_strain(bar, rest[0]) * half
        return Block(0.0, memory[STRETCH], 0.0, rest[1] / bar.Ac, 0.0)
    rise = math.log(e) - memory[LOG_LOAD]
    warm = memory[HALF] == half
    t, slope = first_guess(link, half), 1.0
    if warm:
        change = rise / memory[SLOPE] + (0.5 * memory[BEND] * rise * rise if abs(rise) < 0.5 else 0.0)
        t, slope = memory[T] + min(max(change, -5.0), 5.0), memory[SLOPE]
    status, t, slope, (s, v, u) = _shoot((link, rest, half), t, slope, LOWEST, 100.0, math.inf, link.tolerance)
    if status != FOUND:
        memory[HALF], memory[T], memory[STRETCH] = 0.0, math.nan, math.nan
        return Block(math.nan, math.nan, math.nan, math.nan, math.nan)
    slope = slope if slope > 1e-6 else 1.0
    memory[BEND] = (1 / slope - 1 / memory[SLOPE]) / rise if warm and abs(rise) > 1e-3 else 0.0
    memory[HALF], memory[T], memory[LOG_LOAD], memory[SLOPE] = half, t, math.log(e), slope

    _, v_centre, x = launch(link, TIE, half, t)
    # A power law comes to rest within a finite tail behind the floor; a linear one never does.
    transfer = min(half, x + 2 * FLOOR / ((1 - link.alpha) * link.floor_gradient))
    strain = steel_strain(bar, rest[0])
    opening = s + (1 - bar.psi) * ((strain + bar.shrinkage) * transfer + u - s)  # Tan's eq. 77
    memory[STRETCH] = strain * half + u
    stress = (v - v_centre) / (bar.compliance * concrete_area(bar, half))
    return Block(s, memory[STRETCH], opening, stress, transfer)


@inner
def _stress_gap(level: float, arguments: tuple[Link, float, float, Array]) -> tuple[float, Payload]:
    link, half, unit, memory = arguments
    return solve_block(link, half, unit * math.expm1(level), memory).stress / link.bar.ft - 1, NOTHING


_crack = root_finder(_stress_gap)


@kernel
def cracking_forces(law: Packed, bars: Any, halves: Array, limit: Array, progressive: bool) -> Array:
    """The force at which each block cracks; infinite if not below `limit`. Progressive blocks crack in order."""
    out = np.full(halves.shape, np.inf)
    segments, memory = room_for_pieces(law), np.zeros(MEMORY)
    for member in range(len(halves)):
        link = make_link(law, bars, member, segments)
        stride = 0.05 if softening_slip(link) < math.inf else math.inf  # the stress can fall again
        unit, level = link.bar.ft * link.bar.Ac, 0.0
        highest = math.log1p(limit[member] / unit)
        for k in range(halves.shape[1]):
            memory[HALF], level = 0.0, level if progressive else 0.0
            arguments = (link, halves[member, k], unit, memory)
            status, level, _, _ = _crack(arguments, level, 1.0, level, highest, stride, 10 * link.tolerance)
            if status != TOO_LOW:
                out[member, k] = math.nan if status == FAILED else unit * math.expm1(level)
            if progressive and status in (TOO_LOW, FAILED):
                break
    return out


@inner
def _stage_at(opens: Array, force: float) -> int:
    stage = 0
    while stage + 1 < len(opens) and opens[stage + 1] <= force:
        stage += 1
    return stage


@inner
def _locate(halves: Array, counts: Array, memory: Array, x: float) -> tuple[int, float, float]:
    """The block that holds x, the offset from its centre, and that centre's displacement from the tie's middle."""
    moved = 0.0
    for b in range(len(halves)):
        moved -= counts[b] * memory[b, STRETCH] if counts[b] else 0.0
    b = 0
    while b + 1 < len(halves) and counts[b + 1] > 0 and x > 2 * halves[b] * counts[b]:
        x -= 2 * halves[b] * counts[b]
        moved += 2 * counts[b] * memory[b, STRETCH]
        b += 1
    whole = min(np.floor(x / (2 * halves[b])), np.ceil(counts[b]) - 1)
    return b, x - (2 * whole + 1) * halves[b], moved + (2 * whole + 1) * memory[b, STRETCH]


@inner
def _displacement(link: Link, halves: Array, counts: Array, force: float, memory: Array, x: float) -> float:
    """Of the steel at x, once the blocks are solved."""
    b, offset, moved = _locate(halves, counts, memory, x)
    rest, depth = rest_forces(link.bar, force), max(halves[b] - abs(offset), 0.0)
    s, v, start = launch(link, TIE, halves[b], memory[b, T])
    u = advance(link, rest, s, v, 0.0, start, depth)[2] if depth <= start else 0.0
    return moved + steel_strain(link.bar, rest[0]) * offset + math.copysign(u, offset)


@inner
def _respond(link: Link, halves: Array, counts: Array, force: float, memory: Array) -> tuple[float, ...]:
    """The gauge length's change, mean end slip, mean crack width, cracks, longest transfer length and widest crack."""
    bar = link.bar
    low, high = (bar.length - bar.gauge_length) / 2, (bar.length + bar.gauge_length) / 2
    stretch = cracks = widths = widest = end_slips = end_openings = transfer = edge = before = 0.0
    for b in range(len(halves)):
        if counts[b] == 0:
            break
        block, size = solve_block(link, halves[b], force, memory[b]), 2 * halves[b]
        ends = (b == 0) + (b + 1 == len(halves) or counts[b + 1] == 0)
        stretch += 2 * counts[b] * block.stretch
        end_slips += ends * block.slip
        end_openings += ends * block.opening
        transfer = max(transfer, block.transfer)
        if b > 0 and low <= edge <= high:
            cracks, widths, widest = cracks + 1, widths + before + block.opening, max(widest, before + block.opening)
        between = counts[b] - 1  # the cracks between these equal blocks
        if low > 0:
            between = min(np.floor((high - edge) / size), between) - max(np.ceil((low - edge) / size), 1.0) + 1
        if between > 0:
            cracks, widths = cracks + between, widths + between * 2 * block.opening
            widest = max(widest, 2 * block.opening)
        edge, before = edge + size * counts[b], block.opening
    if low > 0 and not math.isnan(stretch):
        stretch = _displacement(link, halves, counts, force, memory, high)
        stretch -= _displacement(link, halves, counts, force, memory, low)
    width, widest = (widths / cracks, widest) if cracks else (end_openings, end_openings)
    return stretch + bar.bare_length * steel_strain(bar, force), end_slips / 2, width, cracks, transfer, widest


@inner
def _datum(link: Link, halves: Array, counts: Array, memory: Array) -> float:
    """Elongation counts from the first stage unloaded, which shrinkage has already shortened."""
    memory[:, HALF] = 0.0
    return _respond(link, halves[0], counts[0], 0.0, memory)[0] - link.bar.offset


@kernel
def at_force(law: Packed, bars: Any, opens: Array, halves: Array, counts: Array, forces: Array) -> Array:
    out = np.empty((6, len(opens), len(forces)))
    segments, memory = room_for_pieces(law), np.zeros((halves.shape[2], MEMORY))
    for member in range(len(opens)):
        link = make_link(law, bars, member, segments)
        datum = _datum(link, halves[member], counts[member], memory)
        for i, force in enumerate(forces):
            stage = _stage_at(opens[member], force)
            response = _respond(link, halves[member, stage], counts[member, stage], force, memory)
            for j in range(len(response)):
                out[j, member, i] = response[j] - (datum if j == 0 else 0.0)
    return out


@inner
def _scale(elongation: float) -> float:
    return max(abs(elongation), 1e-6)


@inner
def _elongation_gap(share: float, arguments: tuple[Link, Array, Array, Array, float]) -> tuple[float, Payload]:
    link, halves, counts, memory, target = arguments
    stretch = _respond(link, halves, counts, share * link.bar.limit, memory)[0]
    return (stretch - target) / _scale(target), NOTHING


_pull = root_finder(_elongation_gap)


@inner
def _end_of_stage(opens: Array, stage: int, scale: float) -> float:
    """The force at which the next crack opens, times `scale`, but no more than one."""
    return min(opens[stage + 1] * scale, 1.0) if stage + 1 < len(opens) else 1.0


@kernel
def at_elongation(
    law: Packed, bars: Any, opens: Array, halves: Array, counts: Array, elongations: Array, factors: Array
) -> Array:
    """The force at each elongation. It drops or stays level as cracks open, and stays at the steel's limit.

    There is a curve for each of the `factors` on the cracking forces. Between two cracks the curves coincide, and only
    the first is solved.
    """
    out, segments = np.empty((len(factors), len(opens), len(elongations))), room_for_pieces(law)
    memory, stages = np.zeros((len(factors), halves.shape[2], MEMORY)), np.empty(len(factors), np.int64)
    shares = np.empty(len(factors))  # the force of each curve, over the steel's limit
    for member in range(len(opens)):
        link = make_link(law, bars, member, segments)
        memory[:, :, HALF], stages[:], shares[:] = 0.0, 0, 0.0
        datum, limit = _datum(link, halves[member], counts[member], memory[0]), link.bar.limit
        compliance = 0.2 * limit * link.bar.length / link.bar.EA
        for i, elongation in enumerate(elongations):
            for curve, factor in enumerate(factors):
                stage, share, slope = stages[curve], shares[curve], compliance / _scale(elongation + datum)
                if curve and stage == stages[0] and shares[0] <= _end_of_stage(opens[member], stage, factor / limit):
                    out[curve, member, i], shares[curve] = out[0, member, i], shares[0]
                    continue
                while True:
                    # Cracks often open at one force. Both ends are rounded alike, so that they never cross.
                    lowest = 0.0 if link.bar.teeth else _end_of_stage(opens[member], stage - 1, factor / limit)
                    highest = _end_of_stage(opens[member], stage, factor / limit)
                    arguments = (link, halves[member, stage], counts[member, stage], memory[curve], elongation + datum)
                    status, share, slope, _ = _pull(arguments, share, slope, lowest, highest, math.inf, link.tolerance)
                    if status != TOO_LOW or highest == 1:
                        break
                    stage += 1
                out[curve, member, i] = math.nan if status == FAILED else share * limit
                stages[curve], shares[curve] = stage, share
                if status == FOUND and slope > 0 and not curve:
                    compliance = slope * _scale(elongation + datum)
    return out


@kernel
def profile(law: Packed, bars: Any, opens: Array, halves: Array, counts: Array, forces: Array, xs: Array) -> Array:
    """Slip, bond stress, steel strain and stress, concrete stress and steel displacement at each (force, x)."""
    out = np.empty((6, len(opens), len(forces)))
    segments, memory = room_for_pieces(law), np.zeros((halves.shape[2], MEMORY))
    for member in range(len(opens)):
        link = make_link(law, bars, member, segments)
        bar = link.bar
        memory[:, HALF] = 0.0
        stage, current, rest, s, v, u, x = 0, -1, (0.0, 0.0), 0.0, 0.0, 0.0, 0.0
        for i, force in enumerate(forces):
            if i == 0 or force != forces[i - 1]:
                stage, current, rest = _stage_at(opens[member], force), -1, rest_forces(bar, force)
                _respond(link, halves[member, stage], counts[member, stage], force, memory)
            b, offset, moved = _locate(halves[member, stage], counts[member, stage], memory, xs[i])
            half, side = halves[member, stage, b], math.copysign(1.0, offset)
            depth = max(half - abs(offset), 0.0)
            if b != current or depth > x:
                s, v, x = launch(link, TIE, half, memory[b, T])
                current, u = b, 0.0
            slip, steel = 0.0, rest[0]
            if math.isnan(memory[b, T]):
                slip = steel = math.nan
            elif depth <= x:
                s, v, u = advance(link, rest, s, v, u, x, depth)
                x, slip, steel = depth, s, rest[0] + v / bar.compliance
            out[0, member, i] = side * slip
            strain = steel_strain(bar, steel)
            out[1, member, i] = side * bond_stress(link, slip, depth, strain) if slip else 0.0
            out[2, member, i] = strain
            out[3, member, i] = steel / bar.As
            out[4, member, i] = (force - steel) / concrete_area(bar, depth)
            out[5, member, i] = moved + steel_strain(bar, rest[0]) * offset + side * u
    return out


@inner
def _remainder_gap(log_x: float, arguments: tuple[Link, Rest, float, float]) -> tuple[float, Payload]:
    link, rest, t, target = arguments
    s, v, x = launch(link, TIE, link.bar.length / 2, t)
    return -log_ratio(advance(link, rest, s, v, 0.0, x, math.exp(log_x))[1], target), NOTHING


_fade = root_finder(_remainder_gap)


@kernel
def transfer_lengths(law: Packed, bars: Any, forces: Array, remainder: float) -> Array:
    """How far from the face the slip ends or, if it only fades, how far until `remainder` of the force is left."""
    out = np.empty(len(forces))
    segments, memory = room_for_pieces(law), np.zeros(MEMORY)
    for member, force in enumerate(forces):
        link = make_link(law, bars, member, segments)
        memory[HALF] = 0.0
        out[member] = solve_block(link, link.bar.length / 2, force, memory).transfer
        if link.alpha == 1 and out[member] > 0:
            rest = rest_forces(link.bar, force)
            reach = math.log(launch(link, TIE, link.bar.length / 2, memory[T])[2])
            arguments = (link, rest, memory[T], remainder * rest[1] * link.bar.compliance)
            out[member] = math.exp(_fade(arguments, reach - 1, 4.0, -20.0, reach, math.inf, 10 * link.tolerance)[1])
    return out
