"""A bar in concrete as the kernels see it: its section, its materials and its bond."""

import math
from typing import Any, NamedTuple

import numpy as np

from calib.arrays import Array
from calib.mechanics.kernels.compiler import Record, call_law, inlined, inner, kernel
from calib.mechanics.kernels.hyperbolic import joint

BAR = np.dtype(
    [
        (name, np.float64)
        for name in (
            "length",
            "chi",  # s'' = chi tau
            "compliance",  # slip gradient per unit of force not yet transferred: (1 + xi)/(Es As)
            "EA",
            "As",
            "limit",  # the largest force that the steel's model covers
            "shooting",  # 1 to integrate numerically even where the law has a closed form
            "bare_length",
            "weakened_length",
            # For a pulled bar alone
            "rig_compliance",
            "far_share",  # of the force, that the bar carries where it strains like concrete held at its far end
            "shortening",  # 1 if the bonded length falls by the free end's slip
            "steel_yield_force",
            "steel_hardening_force",  # from there to the strength; 0 if the bar stays elastic
            "steel_hardening_strain",  # the plastic strain at the strength
            "steel_omega_exponent",  # the Model Code's b
            "split_stress",  # at which the cover splits; 0 if it holds. The rest is as in `embedded.SplitCover`.
            "split_onset",
            "split_end",
            "split_residual",
            # The rest is for ties alone.
            "Ac",
            "Ec",
            "ft",
            "fy",
            "psi",
            "shrinkage",
            "offset",
            "gauge_length",
            "teeth",  # 1 if the force drops when a crack opens, 0 if the elongation jumps
            "nonlinear",  # 1 if any of the following is in use
            "steel_offset",
            "steel_exponent",
            "concrete_offset",
            "concrete_exponent",
            "face_area",
            "spread_length",
        )
    ]
)

FLOOR = 1e-10  # mm: a slip this small counts as rest
START, END, STRESS, SLOPE = range(4)  # the columns of Link.segments


class Packed(NamedTuple):
    """A law with a batch of values."""

    address: int  # of tau(s, x, strain, values)
    values: Array  # a row for each member
    corners: Array  # likewise: where its straight pieces end, the last at infinity
    x_corner: int  # which value says where it stops varying with x; or -1
    smooth: bool
    varies_with_strain: bool


class Power(NamedTuple):
    """The constants of a first piece that is a power of the slip, named as in `closed_form._power`."""

    n: float
    g: float
    unit: float  # of distance, at an amplitude of one
    w_end: float  # where the piece ends
    joints: tuple[float, float]  # of the series for cosh and for sinh


class Link(NamedTuple):
    """One bar with one set of the law's values."""

    bar: Record
    law: int  # address of tau(s, x, strain, values)
    values: Any  # address of the values
    segments: Array  # the law's straight pieces; none if it is integrated numerically
    x_corner: float  # where the law stops varying with x
    weakened_length: float  # up to which the bond grows from nothing at the face
    alpha: float  # near zero slip, tau grows as s^alpha
    power: Power
    floor_gradient: float  # s' where a bar that starts from rest has slipped by FLOOR
    step_error: float  # allowed in one Runge-Kutta step
    tolerance: float  # of a root search on this link
    varies_with_strain: bool


@inner
def _left_by_the_cover(bar: Record, s: float) -> float:
    fallen = min(max((s - bar.split_onset) / (bar.split_end - bar.split_onset), 0.0), 1.0)
    return bar.split_stress * (1 - (1 - bar.split_residual) * fallen)


@inner
def bond_stress(link: Link, s: float, x: float, strain: float) -> float:
    stress = call_law(link.law, abs(s), x, strain, link.values)
    if link.bar.split_stress:
        stress = min(stress, _left_by_the_cover(link.bar, abs(s)))
    if x < link.weakened_length:
        stress *= max(x, 0.0) / link.weakened_length
    return stress if s >= 0 else -stress


@inlined
def undisturbed(link: Link) -> Link:
    """The same link at a face that bears no load, and where the bond is not weakened."""
    bar, law, values, segments, x_corner, _, alpha, power, gradient, step_error, tolerance, strained = link
    return Link(bar, law, values, segments, x_corner, 0.0, alpha, power, gradient, step_error, tolerance, strained)


@inlined
def room_for_pieces(law: Packed) -> Array:
    return np.empty((law.corners.shape[1], 4))


@inner
def _power_of(law: int, values: Any, chi: float, alpha: float, end: float) -> Power:
    if alpha == 1 or not end:
        return Power(0.0, 0.0, 0.0, 0.0, (0.0, 0.0))
    b, probe = 1 + alpha, min(0.5 * end, 1.0)
    n, g = (1 - alpha) / b, 2 * chi * call_law(law, probe, 0.0, 0.0, values) / (b * probe**alpha)
    return Power(n, g, 2 / (b * g ** (1 / b)), math.sqrt(g * end**b), (joint(n, 1.0), joint(n, -1.0)))


@inlined
def make_link(law: Packed, bars: Any, member: int, segments: Array) -> Link:
    """Link one member of a batch. `segments` is room for the law's pieces."""
    address, batch, corners, x_corner, smooth, strained = law
    bar = bars[min(member, len(bars) - 1)]
    row = batch[min(member, len(batch) - 1)]
    values, reach = np.intp(row.ctypes.data), row[x_corner] if x_corner >= 0 else 0.0
    count, start = 0, 0.0
    for i in range(0 if bar.shooting else corners.shape[1]):
        end = corners[min(member, len(corners) - 1), i]
        if end > start:
            # Two points inside the piece, so that a jump at a corner does no harm.
            third = (end - start) / 3 if end < math.inf else 1 + start
            a = call_law(address, start + third, 0.0, 0.0, values)
            b = call_law(address, start + 2 * third, 0.0, 0.0, values)
            segments[count, START], segments[count, END] = start, end
            segments[count, STRESS], segments[count, SLOPE] = 2 * a - b, (b - a) / third
            count, start = count + 1, end
    stress = call_law(address, FLOOR, bar.length, 0.0, values)
    alpha = math.log2(call_law(address, 2 * FLOOR, bar.length, 0.0, values) / stress) if stress > 0 else 1.0
    alpha = 1.0 if alpha > 1 - 1e-6 else alpha
    gradient = max(math.sqrt(2 * bar.chi * stress * FLOOR / (1 + alpha)), 1e-6 * FLOOR / bar.length)
    # A step's error estimate is pessimistic where the law is smooth, and optimistic at a corner.
    step_error = 1e-5 if smooth and not (bar.nonlinear or bar.steel_hardening_force) else 2e-8
    weakened = bar.weakened_length
    tolerance = 1e-11 if count and not (bar.steel_hardening_force or weakened) else 2e-7
    power = _power_of(address, values, bar.chi, alpha, segments[0, END] if count else 0.0)
    pieces = segments[:count]
    return Link(bar, address, values, pieces, reach, weakened, alpha, power, gradient, step_error, tolerance, strained)


@inner
def softening_slip(link: Link) -> float:
    """A slip below which the law does not fall; infinite if it never does."""
    lowest = math.inf
    for x in (0.01 * link.weakened_length, link.bar.length):
        s, before = 1e-5, 0.0
        while s < min(lowest, 300.0):
            stress = bond_stress(link, s, x, 0.0)
            if stress < before:
                lowest = s / 2.25
            s, before = 1.5 * s, stress
    return lowest


@inner
def concrete_area(bar: Record, x: float) -> float:
    """Ac(x): a cone that widens from the face to the full section."""
    if x >= bar.spread_length:
        return bar.Ac
    root = math.sqrt(bar.face_area)
    return (root + (math.sqrt(bar.Ac) - root) * x / bar.spread_length) ** 2


@inner
def plastic_strain(stress: float, strength: float, offset: float, exponent: float) -> float:
    """The second term of Ramberg and Osgood's law."""
    return math.copysign(offset * abs(stress / strength) ** exponent, stress) if offset else 0.0


@inner
def hardened(bar: Record, force: float) -> float:
    """How far a bar that hardens along a straight line has got: 0 up to yield, and 1 at its strength."""
    return max(force - bar.steel_yield_force, 0.0) / bar.steel_hardening_force if bar.steel_hardening_force else 0.0


@inner
def omega_y(bar: Record, force: float) -> float:
    """The share of the bond stress that a yielded bar keeps, by Model Code 2010."""
    a = min(hardened(bar, force), 1.0)
    return 1 - 0.85 * (1 - math.exp(-5 * a**bar.steel_omega_exponent)) if a else 1.0


@inner
def steel_strain(bar: Record, force: float) -> float:
    plastic = plastic_strain(force / bar.As, bar.fy, bar.steel_offset, bar.steel_exponent)
    return force / bar.EA + plastic + bar.steel_hardening_strain * hardened(bar, force)


@inner
def bond_stress_under(link: Link, s: float, x: float, force: float, v: float) -> float:
    """The bond stress where the bar's force is `force` plus v / compliance."""
    if not (link.varies_with_strain or link.bar.steel_hardening_force):
        return bond_stress(link, s, x, 0.0)
    force += v / link.bar.compliance
    return omega_y(link.bar, force) * bond_stress(link, s, x, steel_strain(link.bar, force))


@inner
def concrete_strain(bar: Record, stress: float) -> float:
    """The strain next to the bar, from the section's mean stress."""
    return (stress / bar.Ec + plastic_strain(stress, bar.ft, bar.concrete_offset, bar.concrete_exponent)) / bar.psi


@kernel
def law_stresses(address: int, batch: Array, slips: Array, x: float, strain: float) -> Array:
    out = np.empty((len(batch), len(slips)))
    for member in range(len(batch)):
        for i, s in enumerate(slips):
            out[member, i] = np.sign(s) * call_law(address, abs(s), x, strain, np.intp(batch[member].ctypes.data))
    return out
