"""Many ties of one kind, each with its own strength along its length.

Blocks do not interact, so all members share one table of a block's response, and growing a tie is interpolation.
Positions are counted in cells from the left end. The table's rows are half-lengths, falling from the whole tie's by
equal factors; its depths run from a face to the centre, closer together near the face; its levels are forces.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from calib.arrays import Array
from calib.mechanics.kernels.bar import Packed, concrete_area, make_link, room_for_pieces, steel_strain
from calib.mechanics.kernels.compiler import Record, inner, kernel
from calib.mechanics.kernels.shot import TIE, advance, launch
from calib.mechanics.kernels.tie import MEMORY, T, rest_forces, solve_block

ROWS_PER_OCTAVE = 5
DEPTHS = 12  # depth k lies (k/DEPTHS)^2 of the half-length from the face
SHORTEST = 4  # cells: a shorter block does not crack
SLIP, OPENING, TRANSFER = range(3)


class Table(NamedTuple):
    """Lengths are shares of the block's half-length."""

    cells: int
    forces: Array
    faces: Array  # SLIP, OPENING or TRANSFER x row x level
    stretch: Array  # row x depth x level: of the steel, from the centre
    concrete: Array  # row x depth x level: the largest force that it has carried so far
    base: Array  # by level: what the elongation holds besides the blocks


@kernel
def tabulate(law: Packed, bars: Any, cells: int, forces: Array, negligible: float) -> Table:
    """The rows end with a block whose concrete's stress stays below `negligible`. It stands for all shorter ones."""
    link, memory = make_link(law, bars, 0, room_for_pieces(law)), np.zeros(MEMORY)
    bar, rows = link.bar, round(ROWS_PER_OCTAVE * math.log2(cells / SHORTEST)) + 1
    faces, base = np.empty((3, rows, len(forces))), np.empty(len(forces))
    stretch, concrete = np.empty((rows, DEPTHS + 1, len(forces))), np.empty((rows, DEPTHS + 1, len(forces)))
    for row in range(rows):
        half = bar.length / 2 * 2 ** (-row / ROWS_PER_OCTAVE)
        for level, force in enumerate(forces):
            block, rest = solve_block(link, half, force, memory), rest_forces(bar, force)
            faces[SLIP, row, level] = block.slip / half
            faces[OPENING, row, level] = block.opening / half
            faces[TRANSFER, row, level] = block.transfer / half
            s, v, x = launch(link, TIE, half, memory[T])
            u, strain = 0.0, steel_strain(bar, rest[0])
            for k in range(DEPTHS, 0, -1):
                depth, carried = half * (k / DEPTHS) ** 2, rest[1]
                if depth <= x:
                    s, v, u = advance(link, rest, s, v, u, x, depth)
                    x, carried = depth, rest[1] - v / bar.compliance
                stretch[row, k, level] = (strain * (half - depth) + u) / half
                concrete[row, k, level] = max(carried, concrete[row, k, level - 1]) if level else carried
            stretch[row, 0, level], concrete[row, 0, level] = block.stretch / half, 0.0
        if row > 0 and concrete[row, DEPTHS, -1] < negligible * concrete_area(bar, half):
            faces, stretch, concrete = faces[:, : row + 1].copy(), stretch[: row + 1].copy(), concrete[: row + 1].copy()
            break
    for level, force in enumerate(forces):
        base[level] = bar.bare_length * steel_strain(bar, force) + bar.offset
    return Table(cells, forces, faces, stretch, concrete, base)


@inner
def _row(table: Table, size: int) -> tuple[int, float]:
    """The row at or above a block of this many cells, and the way from there to the next."""
    last = len(table.stretch) - 1
    place = min(ROWS_PER_OCTAVE * math.log2(table.cells / size), last)
    row = min(int(place), last - 1)
    return row, place - row


@inner
def _depth(share: float) -> tuple[int, float]:
    """The same for a point this share of the half-length from a face."""
    k = min(int(DEPTHS * math.sqrt(share)), DEPTHS - 1)
    return k, (share * DEPTHS**2 - k * k) / (2 * k + 1)


@inner
def _between(low: float, high: float, way: float) -> float:
    return low + way * (high - low)


@inner
def _inside(values: Array, row: tuple[int, float], depth: tuple[int, float], level: int) -> float:
    (i, down), (k, inwards) = row, depth
    longer = _between(values[i, k, level], values[i, k + 1, level], inwards)
    return _between(longer, _between(values[i + 1, k, level], values[i + 1, k + 1, level], inwards), down)


@inner
def _bracket(rising: Array, value: float) -> tuple[int, float]:
    low, high = 0, len(rising) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if rising[middle] <= value else (low, middle)
    return low, (value - rising[low]) / (rising[high] - rising[low])


@inner
def _lookup(rising: Array, values: Array, value: float) -> float:
    """Linear interpolation, which goes on beyond the ends."""
    i, way = _bracket(rising, value)
    return _between(values[i], values[i + 1], way)


@inner
def _weakest(table: Table, bar: Record, strengths: Array, left: int, right: int) -> tuple[int, float]:
    """Where and at which force a block cracks; cell 0 if it holds. Of equals, the nearest to its centre wins."""
    size, row = right - left, _row(table, right - left)
    found, level, way = 0, len(table.forces) - 2, 1.0
    most = math.inf  # bounds the concrete's force from here to the face, at the lowest cracking load so far
    for inset in range(size // 2, 0, -1):
        cell = right - inset if strengths[right - inset] < strengths[left + inset] else left + inset
        capacity = strengths[cell] * concrete_area(bar, inset * bar.length / table.cells)
        if capacity >= most:
            continue
        depth = _depth(2 * inset / size)
        low, high = _inside(table.concrete, row, depth, level), _inside(table.concrete, row, depth, level + 1)
        most = _between(low, high, way)
        if most <= capacity * (1 + 1e-9):
            continue
        while low > capacity and level > 0:
            level -= 1
            low, high = _inside(table.concrete, row, depth, level), low
        if low >= capacity and level == 0:  # shrinkage alone cracks it
            return _weakest_unloaded(table, bar, strengths, left, right), 0.0
        found, way, most = cell, (capacity - low) / (high - low), capacity
    return found, _between(table.forces[level], table.forces[level + 1], way)


@inner
def _weakest_unloaded(table: Table, bar: Record, strengths: Array, left: int, right: int) -> int:
    size, row, found, most = right - left, _row(table, right - left), 0, 0.0
    for inset in range(size // 2, 0, -1):
        stress = _inside(table.concrete, row, _depth(2 * inset / size), 0)
        stress /= concrete_area(bar, inset * bar.length / table.cells)
        for cell in (left + inset, right - inset):
            if stress / strengths[cell] > most * (1 + 1e-9):
                found, most = cell, stress / strengths[cell]
    return found


@kernel
def crack(table: Table, bars: Any, strengths: Array) -> tuple[Any, Array]:
    """Each member's cracks from left to right: their cells, and the forces at which they open. The rest is infinite."""
    members, cells = len(strengths), table.cells
    places, forces = np.empty((members, cells), np.int64), np.empty((members, cells))
    opens, waiting = np.empty(cells + 1), np.empty((cells, 2), np.int64)
    counts = np.zeros(members, np.int64)
    for member in range(members):
        opens[0], opens[cells] = 0.0, 0.0
        waiting[0, 0], waiting[0, 1], count = 0, cells, 1
        while count:  # the left block first, so that the blocks that hold come in their order
            count -= 1
            left, right = waiting[count, 0], waiting[count, 1]
            cell, force = (0, 0.0)
            if right - left >= SHORTEST:
                cell, force = _weakest(table, bars[0], strengths[member], left, right)
            if cell:
                opens[cell] = max(force, opens[left], opens[right])
                waiting[count, 0], waiting[count + 1, 0], waiting[count + 1, 1] = cell, left, cell
                count += 2
            elif right < cells:
                places[member, counts[member]], forces[member, counts[member]] = right, opens[right]
                counts[member] += 1
    most = counts.max() + 1
    for member in range(members):
        places[member, counts[member] : most], forces[member, counts[member] : most] = cells, np.inf
    return places[:, :most].copy(), forces[:, :most].copy()


@inner
def _add(
    table: Table, block: tuple[int, int], window: tuple[float, float], unit: float, first: int, out: Array
) -> None:
    """Add the steel's stretch inside the window, at the levels from `first` on. `unit` is a cell's length, signed."""
    left, right = block
    low, high = max(left, window[0]), min(right, window[1])
    if low >= high:
        return
    half, row = (right - left) / 2, _row(table, right - left)
    if high - low == right - left:  # the whole block, as most are
        for i in range(len(out)):
            longer, shorter = table.stretch[row[0], 0, first + i], table.stretch[row[0] + 1, 0, first + i]
            out[i] += 2 * half * unit * _between(longer, shorter, row[1])
        return
    for outwards in (left + half - low, high - left - half):
        depth, scale = _depth(1 - abs(outwards) / half), unit * math.copysign(half, outwards)
        for i in range(len(out)):
            out[i] += scale * _inside(table.stretch, row, depth, first + i)


@inner
def _gauge(table: Table, bar: Record) -> tuple[float, float]:
    margin = table.cells * (1 - bar.gauge_length / bar.length) / 2
    return margin, table.cells - margin


@inner
def _uncracked(table: Table, bar: Record, window: tuple[float, float], out: Array) -> None:
    """The elongation at each level, from the unloaded state."""
    out[:] = 0.0
    _add(table, (0, table.cells), window, bar.length / table.cells, 0, out)
    datum = out[0]
    for level in range(len(out)):
        out[level] += table.base[level] - datum


@inner
def _parent(places: Any, forces: Array, index: int, cells: int) -> tuple[int, int]:
    """The block that this crack splits. Cracks of equal force open from left to right."""
    before, after = index - 1, index + 1
    while before >= 0 and forces[before] > forces[index]:
        before -= 1
    while places[after] < cells and forces[after] >= forces[index]:
        after += 1
    return places[before] if before >= 0 else 0, places[after]


@kernel
def at_elongation(table: Table, bars: Any, places: Any, forces: Array, order: Any, elongations: Array) -> Array:
    """The force when the gauge first reaches each of these rising elongations. `order` sorts the cracks by force."""
    bar, levels, out = bars[0], table.forces, np.empty((len(places), len(elongations)))
    unit, window, ends = bar.length / table.cells, _gauge(table, bar), (0.0, float(table.cells))
    gauge, whole = np.empty(len(levels)), np.empty(len(levels))
    follow_ends = bar.teeth and window != ends  # the machine holds the whole tie's length, whatever the gauge spans
    for member in range(len(places)):
        _uncracked(table, bar, window, gauge)
        if follow_ends:
            _uncracked(table, bar, ends, whole)
        held = whole if follow_ends else gauge
        i, peak, foot = 0, (-math.inf, 0.0), (-math.inf, 0.0)  # of the last crack's drop or jump
        for index in order[member]:
            force = forces[member, index]
            reach = _lookup(levels, gauge, force) if force < math.inf else math.inf
            while i < len(elongations) and elongations[i] <= reach:
                if elongations[i] < foot[0]:
                    out[member, i] = _between(peak[1], foot[1], (elongations[i] - peak[0]) / (foot[0] - peak[0]))
                else:
                    out[member, i] = min(max(_lookup(gauge, levels, elongations[i]), 0.0), bar.limit)
                i += 1
            if i == len(elongations):
                break
            length, cell = _lookup(levels, held, force), places[member, index]
            left, right = _parent(places[member], forces[member], index, table.cells)
            for block, sign in (((left, right), -1), ((left, cell), 1), ((cell, right), 1)):
                _add(table, block, window, sign * unit, 0, gauge)
                if follow_ends:
                    _add(table, block, ends, sign * unit, 0, whole)
            after = max(_lookup(held, levels, length), 0.0) if bar.teeth else force
            peak, foot = (reach, force), (_lookup(levels, gauge, after), after)
    return out


@inner
def _face(table: Table, quantity: int, row: tuple[int, float], level: tuple[int, float]) -> float:
    (i, down), (j, up), values = row, level, table.faces[quantity]
    return _between(
        _between(values[i, j], values[i, j + 1], up), _between(values[i + 1, j], values[i + 1, j + 1], up), down
    )


@kernel
def at_force(table: Table, bars: Any, places: Any, forces: Array, loads: Array) -> Array:
    """The quantities of `Ensemble.at_force`, by member and load."""
    bar, out = bars[0], np.empty((8, len(places), len(loads)))
    unit, window = bar.length / table.cells, _gauge(table, bar)
    unloaded, pair = np.zeros(1), np.empty(2)
    _add(table, (0, table.cells), window, unit, 0, unloaded)
    for i, load in enumerate(loads):
        level = _bracket(table.forces, load)
        for member in range(len(places)):
            for side in range(2):
                pair[side] = table.base[level[0] + side] - unloaded[0]
            left, before, end_slip, end_openings, transfer = 0, 0.0, 0.0, 0.0, 0.0
            cracks, widths, widest, blocks, spans, longest = 0, 0.0, 0.0, 0, 0.0, 0.0
            for index in range(places.shape[1]):
                right = places[member, index]
                if forces[member, index] > load and right < table.cells:
                    continue
                half, row = (right - left) * unit / 2, _row(table, right - left)
                _add(table, (left, right), window, unit, level[0], pair)
                opening, ends = half * _face(table, OPENING, row, level), (left == 0) + (right == table.cells)
                end_slip += ends * half * _face(table, SLIP, row, level) / 2
                end_openings += ends * opening
                transfer = max(transfer, half * _face(table, TRANSFER, row, level))
                if left > 0 and window[0] <= left <= window[1]:
                    cracks, widths, widest = cracks + 1, widths + before + opening, max(widest, before + opening)
                if window[0] <= left and right <= window[1]:
                    blocks, spans, longest = blocks + 1, spans + 2 * half, max(longest, 2 * half)
                if right == table.cells:
                    break
                left, before = right, opening
            width, widest = (widths / cracks, widest) if cracks else (end_openings, end_openings)
            spacing, longest = (spans / blocks, longest) if blocks else (bar.gauge_length, bar.gauge_length)
            state = (
                _between(pair[0], pair[1], level[1]),
                end_slip,
                width,
                float(cracks),
                transfer,
                widest,
                spacing,
                longest,
            )
            for quantity in range(len(state)):
                out[quantity, member, i] = state[quantity]
    return out
