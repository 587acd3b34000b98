"""The law as springs for a finite-element model: force against slip, for a piece of one bar."""

import math
from dataclasses import dataclass

import numpy as np

from calib.answers.anchorage import far_from_a_face
from calib.arrays import Array
from calib.errors import InputError
from calib.mechanics.specimen import circle_perimeter
from calib.report.exports.law import Exported, Stress, System, commented, size_of

TOLERANCE, LOW = 0.008, 0.25  # of the stress, or of this share of the peak where the stress is lower
FIRST = 1e-4  # of the tested slip: with a shorter first piece, Newton's method fails around zero
FAR = 100.0  # mm: the last point, since programs differ in what they do beyond it
MOST_DISTANCES = 40
TRIED = {"median": 4000, "characteristic": 600}  # slips; each of the second costs the stresses of all draws
OPENSEES_POINTS = 32  # on each side, with the origin: OpenSees up to 3.6 crashes on a material of more than 64
ANSYS_POINTS, ANSYS_GAP = 20, 2e-7  # COMBIN39 takes so many, which must lie half this share of their range apart


@dataclass(frozen=True)
class Springs:
    comments: list[str]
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


def polyline(
    law: Stress,
    corners: Array,
    x: float,
    tested: float,
    tried: int = 4000,
    tolerance: float = TOLERANCE,
    every_corner: bool = True,
) -> tuple[Array, Array]:
    """Few points, between which straight lines stay within the tolerance; level beyond the last but one."""
    end = max(2 * tested, 1.2 * corners.max(initial=0))
    # A law may drop at a corner, so there is a point just behind each.
    slip = np.unique(
        [
            0,
            *np.geomspace(FIRST * tested, end, 3 * tried // 4),
            *np.linspace(0, end, tried // 4),
            *corners,
            *corners * 1.0001,
        ]
    )
    stress = law(slip, x)
    allowed = tolerance * np.maximum(stress, LOW * stress[slip <= tested].max())
    kept, stops = [0], [*np.searchsorted(slip, corners if every_corner else []), len(slip) - 1]
    while (start := kept[-1]) < len(slip) - 1:
        ahead = slice(start + 1, min(stop for stop in stops if stop > start) + 1)
        run, rise = slip[ahead] - slip[start], stress[ahead] - stress[start]
        # A chord will do if its slope passes every point before its end.
        least, most = (
            np.maximum.accumulate((rise - allowed[ahead]) / run),
            np.minimum.accumulate((rise + allowed[ahead]) / run),
        )
        kept.append(start + 1 + int(np.flatnonzero((least <= rise / run) & (rise / run <= most)).max(initial=0)))
    return np.r_[slip[kept], max(FAR, 2 * end)], np.r_[stress[kept], stress[-1]]


def springs(law: Exported, element_length: float | str = 10.0, most: int | None = None) -> Springs:
    """With `most`, the tolerance is widened until so many points are enough."""
    piece, system, bond = size_of(element_length, "element_length"), law.system, law.median
    reach = far_from_a_face(bond, law.bar) if bond.law.varies_with_x else 0.0
    step = piece * math.ceil(reach / piece / MOST_DISTANCES or 1)
    every_corner = most is None or len(bond.corners) < most / 2
    for tolerance in TOLERANCE * 1.25 ** np.arange(20):
        curves = {
            x: polyline(law.stress, bond.corners, x, law.tested, TRIED[law.which], tolerance, every_corner)
            for x in (step * np.arange(math.ceil(reach / step) + 1)).tolist()
        }
        if most is None or all(len(slip) <= most for slip, _ in curves.values()):
            break
    else:
        raise InputError(f"This law has too many bends for the {most} points that the program takes. Export a table.")
    comments = law.comments(
        f"For a bar of {law.bar * system.per_mm:g} {system.length} and an element of {piece * system.per_mm:g}"
        f" {system.length}. A node at the bar's end takes half.",
        f"Straight lines between the points are within {125 * tolerance:.2g} % of the law, or of a quarter of its peak"
        " where it is lower, except in the first piece. The last piece is level. The law is for monotonic loading: it"
        " unloads along itself.",
    )
    return Springs(comments, curves, circle_perimeter(law.bar) * piece, system)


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
    lines = [*commented(found.comments, "**"), "** For SPRING2 elements along direction 1, in the sets named below."]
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
        points = points[np.diff(points[:, 0], prepend=-np.inf) > ANSYS_GAP * points[-1, 0]]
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
