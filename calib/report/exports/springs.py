"""The law as springs for a finite-element model: force against slip, for a piece of one bar."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from calib.arrays import Array, Indices
from calib.errors import InputError
from calib.findings import Finding, FindingType
from calib.mechanics.anchorage import far_from_a_face
from calib.mechanics.specimen import circle_perimeter
from calib.report.exports.law import Exported, System, commented, size_of
from calib.study.extrapolation import Request

TOLERANCE = 0.008  # of the stress
LOW = 0.25  # where the stress is below this share of its peak, the tolerance is that of this share
FIRST = 1e-4  # of the tested slip: with a shorter first piece, Newton's method fails around zero
FAR = 100.0  # the law is followed to so many times the tested slip, and to so many mm at least
LAST = 1.5  # a level piece ends at this multiple of that, since programs differ in what they do beyond their last point
MOST_DISTANCES = 40
TRIED = {"median": 6000, "characteristic": 900}  # slips; each of the second costs the stresses of all draws

AT_NO_STRAIN = FindingType(
    "strain", "The law depends on the bar's strain, which a spring cannot feel. These springs hold it at no strain."
)
BELOW_YIELD = AT_NO_STRAIN.reworded(
    "The fit allowed for the bond that a bar loses past yield, which a spring cannot feel. These springs hold only"
    " where the bar is elastic."
)
LAW_ENDS = FindingType(
    "law_ends", "Beyond a slip of {slip:.3g mm} the law is negative or has no value. The springs stay level from there."
)


class Limits(NamedTuple):
    """What a program takes, for positive slips and with the origin."""

    points: float
    gap: float = 0.0  # between two points, as a share of their whole range


NO_LIMITS = Limits(math.inf)
LIMITS = {
    "opensees": Limits(32),  # up to version 3.6 it crashes on a material of more than 64 points
    "ansys": Limits(20, 1.2e-7),  # of COMBIN39
}


@dataclass(frozen=True)
class Springs:
    comments: list[str]
    findings: list[Finding]
    curves: dict[float, tuple[Array, Array]]  # slip and bond stress from the origin on, by distance from a face
    area: float  # of the bar's surface in one element, mm²
    system: System

    def points(self, distance: float) -> Array:
        """Rows of slip and force, odd in the slip."""
        slip, stress = self.curves[distance]
        half = np.c_[slip * self.system.per_mm, stress * self.area * self.system.per_newton]
        return np.r_[-half[:0:-1], half]

    def heading(self, distance: float) -> str:
        if len(self.curves) == 1:
            return ""
        last = " and beyond" if distance == max(self.curves) else ""
        return f"at {distance * self.system.per_mm:g} {self.system.length}{last} from a face or crack"


def candidates(corners: Array, tested: float, count: int, gap: float = 0.0) -> Array:
    """The slips from which a polyline's points are chosen. `gap` is as in `Limits`."""
    end = max(FAR * tested, FAR, 1.2 * corners.max(initial=0))
    least = gap * LAST * end
    first = max(FIRST * tested, least)
    behind_corners = corners + np.maximum(1e-4 * corners, least)  # a law may drop at a corner
    spread = [*np.geomspace(first, end, 3 * count // 4), *np.linspace(first, 2 * tested, count // 4)]
    return np.unique([0, *spread, *corners, *behind_corners])


def polyline(slip: Array, stress: Array, tested: float, tolerance: float, stops: Array, gap: float = 0.0) -> Indices:
    """The indices of few points, between which straight lines stay within the tolerance. They include the `stops`."""
    # A long bar's strength follows from the area under the law, so a long tail must not add to that.
    area = np.trapezoid(stress, slip)
    floor = LOW * np.minimum(stress[slip <= tested].max(), area / slip.clip(slip[1]))
    allowed = tolerance * np.maximum(stress, floor)
    last = len(slip) - 1
    ends = np.unique([*np.searchsorted(slip, stops).clip(max=last), last])
    kept = [0]
    while kept[-1] < last:
        start = kept[-1]
        ahead = slice(start + 1, ends[ends > start][0] + 1)
        run = slip[ahead] - slip[start]
        rise = stress[ahead] - stress[start]
        # A chord will do if its slope passes every point before its end.
        least = np.maximum.accumulate((rise - allowed[ahead]) / run)
        most = np.minimum.accumulate((rise + allowed[ahead]) / run)
        furthest = np.flatnonzero((least <= rise / run) & (rise / run <= most)).max(initial=0)
        far_enough = np.searchsorted(slip, slip[start] + 0.99 * gap * LAST * slip[-1])
        kept.append(int(min(max(start + 1 + furthest, far_enough), last)))
    return np.array(kept)


def springs(law: Exported, limits: Limits, element_length: float | str = 10.0) -> Springs:
    """The tolerance is widened until the program's points are enough."""
    piece = size_of(element_length, "element_length")
    system = law.system
    bond = law.median
    slips = candidates(bond.corners, law.tested, TRIED[law.which], limits.gap)
    law.beyond_the_tests(Request(slip=slips[-1]))  # which refuses a stored table that ends before that
    findings = law.beyond_the_tests(Request(slip=law.tested))
    if bond.law.varies_with_strain or law.evidence.yielded:
        findings.append(AT_NO_STRAIN() if bond.law.varies_with_strain else BELOW_YIELD())

    reach = far_from_a_face(bond, law.bar) if bond.law.varies_with_x else 0.0
    step = piece * math.ceil(reach / piece / MOST_DISTANCES or 1)
    stresses = {x: law.stress(slips, x) for x in (step * np.arange(math.ceil(reach / step) + 1)).tolist()}
    is_valid = np.logical_and.accumulate(np.min(list(stresses.values()), axis=0) >= 0)
    is_valid &= np.logical_and.accumulate(np.isfinite(list(stresses.values())).all(axis=0))
    if not is_valid.all():
        slips = slips[is_valid]
        stresses = {x: stress[is_valid] for x, stress in stresses.items()}
        findings.append(LAW_ENDS(slip=slips[-1]))

    stops = bond.corners if len(bond.corners) < limits.points / 2 else np.empty(0)
    for tolerance in TOLERANCE * 1.25 ** np.arange(20):
        kept = {x: polyline(slips, stress, law.tested, tolerance, stops, limits.gap) for x, stress in stresses.items()}
        if all(len(indices) < limits.points for indices in kept.values()):
            break
    else:
        raise InputError(f"This law has too many bends for the {limits.points} points that fit. Export a table.")
    curves = {
        x: (np.r_[slips[indices], LAST * slips[-1]], stresses[x][np.r_[indices, indices[-1]]])
        for x, indices in kept.items()
    }
    comments = law.comments(
        f"For a bar of {law.bar * system.per_mm:g} {system.length} and an element of {piece * system.per_mm:g}"
        f" {system.length}. A node at the bar's end takes half.",
        f"Straight lines between the points are within {125 * tolerance:.2g} % of the law, or of a quarter of its peak"
        f" where it is lower, except in the first piece. From {slips[-1] * system.per_mm:.4g} {system.length} on they"
        " are level. The law is for monotonic loading: it unloads along itself.",
        findings,
    )
    return Springs(comments, findings, curves, circle_perimeter(law.bar) * piece, system)


def opensees(found: Springs, python: bool, first_tag: int) -> str:
    lines = [*commented(found.comments, "#"), "# Use it in zeroLength elements between the bar and the concrete."]
    if python:
        lines.append("import openseespy.opensees as ops")
    for tag, distance in enumerate(found.curves, first_tag):
        slips, forces = ([repr(float(f"{value:.7g}")) for value in column] for column in found.points(distance).T)
        lines += commented([found.heading(distance)], "#")
        if python:
            lines += [f"slips = [{', '.join(slips)}]", f"forces = [{', '.join(forces)}]"]
            lines += [f'ops.uniaxialMaterial("ElasticMultiLinear", {tag}, 0.0, "-strain", *slips, "-stress", *forces)']
        else:
            lines += [
                f"uniaxialMaterial ElasticMultiLinear {tag} 0.0 -strain {' '.join(slips)} -stress {' '.join(forces)}"
            ]
    return "\n".join([*lines, ""])


def abaqus(found: Springs, tag: int | None) -> str:
    use = (
        "For SPRING2 elements along direction 1, in the sets named below. They exist in Abaqus/Standard, and not in"
        " Abaqus/Explicit. Abaqus/CAE does not import a nonlinear spring: include these lines in the input file, or"
        " paste them into the keywords editor."
    )
    lines = list(commented([*found.comments, use], "**"))
    for number, distance in enumerate(found.curves, tag or 1):
        lines += commented([found.heading(distance)], "**")
        lines += [f"*SPRING, ELSET=BOND{number if tag or len(found.curves) > 1 else ''}, NONLINEAR", "1, 1"]
        lines += [f"{force:.7E}, {slip:.7E}" for slip, force in found.points(distance)]
    return "\n".join([*lines, ""])


def ansys(found: Springs, first_tag: int) -> str:
    lines = [*commented(found.comments, "!"), "! COMBIN39 elements along UX. The curve is mirrored for negative slips."]
    lines += [f"ET,{first_tag},COMBIN39", *(f"KEYOPT,{first_tag},{option}" for option in ("1,0", "2,0", "3,1"))]
    for tag, distance in enumerate(found.curves, first_tag):
        points = found.points(distance)
        points = points[points[:, 0] >= 0]
        numbers = [f"{value:.7G}" for value in points.ravel()]
        rows = [",".join(numbers[i : i + 6]) for i in range(0, len(numbers), 6)]
        lines += [
            *commented([found.heading(distance)], "!"),
            f"R,{tag},{rows[0]}",
            *(f"RMORE,{row}" for row in rows[1:]),
        ]
    return "\n".join([*lines, ""])


def table(found: Springs) -> str:
    system, several = found.system, len(found.curves) > 1
    header = [f"x [{system.length}]"] if several else []
    header += [f"slip [{system.length}]", f"force [{system.force}]", f"bond_stress [{system.stress}]"]
    lines = [*commented(found.comments, "#"), ",".join(header)]
    for distance in found.curves:
        for slip, force in found.points(distance):
            row = ([distance * system.per_mm] if several else []) + [slip, force, force / found.area / system.per_mm**2]
            lines.append(",".join(f"{value:.7g}" for value in row))
    return "\n".join([*lines, ""])
