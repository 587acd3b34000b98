"""The law as springs for a finite-element model: force against slip, for a piece of one bar."""

import math
import re
import textwrap
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from calib.data import units
from calib.errors import InputError, suggest
from calib.fitting.result import Result
from calib.mechanics.kernels.compiler import Array
from calib.mechanics.section import circle_perimeter
from calib.messages import listing
from calib.study.bands import band
from calib.study.calibrated import CalibratedLaw
from calib.study.kinds.forecast import PREDICTED
from calib.study.specimen import Specimen

TOLERANCE, LOW = 0.008, 0.25  # of the stress, or of this share of the peak where the stress is lower
FIRST = 1e-4  # of the tested slip: with a shorter first piece, Newton's method fails around zero
FAR = 100.0  # mm: the last point, since programs differ in what they do beyond it
LENGTHS = {"n-mm": ("mm", 1.0), "n-m": ("m", 1e-3)}
MOST_DISTANCES = 40
CHARACTERISTIC = (
    "These springs hold the characteristic law: at each slip, the stress that 95 % of further specimens exceed."
)
TRIED = {"median": 4000, "characteristic": 600}  # slips; each of the second costs the stresses of all draws
Stress = Callable[[Array, float], Array]  # at these slips, and this distance from a face


@dataclass(frozen=True)
class Springs:
    comments: list[str]
    curves: dict[float, tuple[Array, Array]]  # slip and bond stress from the origin on, by distance from a face
    area: float  # of the bar's surface in one element, mm²
    length: tuple[str, float]  # the unit, and what a millimetre is in it

    def points(self, distance: float) -> Array:
        """Rows of slip and force, odd in the slip."""
        slip, stress = self.curves[distance]
        half = np.c_[slip * self.length[1], stress * self.area]
        return np.r_[-half[:0:-1], half]

    def heading(self, distance: float) -> str:
        last = " and beyond" * (distance == max(self.curves))
        return f"at {distance * self.length[1]:g} {self.length[0]}{last} from a face or crack" * (len(self.curves) > 1)


def polyline(law: Stress, corners: Array, x: float, tested: float, tried: int = 4000) -> tuple[Array, Array]:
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
    allowed = TOLERANCE * np.maximum(stress, LOW * stress[slip <= tested].max())
    kept, stops = [0], [*np.searchsorted(slip, corners), len(slip) - 1]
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


def springs(
    result: Result,
    bar_diameter: float | str | None = None,
    element_length: float | str = 10.0,
    units: str = "N-mm",
    which: str = "median",
    group: str | None = None,
    covariates: Mapping[str, float | str] | None = None,
) -> Springs:
    if units.lower() not in LENGTHS:
        raise InputError(f"units: {suggest('', ['N-mm', 'N-m'])}")
    study, law, (unit, scale), given = result.study, result._law, LENGTHS[units.lower()], dict(covariates or {})
    members, bar_diameter = study.groups[law.typical(group).group], given.pop("bar_diameter", bar_diameter)
    bars = sorted({specimen.size("bar_diameter", result.values) for specimen in members} - {None})
    if bar_diameter is None and len(bars) != 1:
        tested = f" The tests had {listing(f'{bar:g}' for bar in bars)} mm." if bars else ""
        raise InputError(f"bar_diameter: say which bar the springs are for, with --bar-diameter.{tested}")
    bar, piece = (
        _size(bars[0] if bar_diameter is None else bar_diameter, "bar_diameter"),
        _size(element_length, "element_length"),
    )
    given |= {"bar_diameter": bar} if "bar_diameter" in study.covariates else {}
    specimen = law.typical(group, **given)
    bond, stress = law.median(specimen), _stress_of(law, specimen, which)
    reach = float(bond.values.get(bond.law.x_corner or "", 10 * bar)) if bond.law.varies_with_x else 0.0
    step = piece * math.ceil(reach / piece / MOST_DISTANCES or 1)
    covered = study.largest_slip(law.values, result._own, group)
    curves = {
        x: polyline(stress, bond.corners, x, covered, TRIED[which])
        for x in (step * np.arange(math.ceil(reach / step) + 1)).tolist()
    }
    origins = listing(dict.fromkeys(series.origin for series in study.series))
    comments = [
        f"Bond-slip law from calib, in N and {unit}.",
        f"For a bar of {bar * scale:g} {unit} and an element of {piece * scale:g} {unit}. A node at the bar's"
        " end takes half.",
        f"The median {study.law.name} law{f' of group {group}' * bool(group)}, fitted to {origins} data:"
        f" {', '.join(f'{name} = {float(value):.5g}' for name, value in bond.values.items())} (in N, mm and MPa).",
        *(
            _about_covariate(study.groups, name, value, name in given)
            for name, value in law.covariates(specimen).items()
        ),
        *([CHARACTERISTIC] if which == "characteristic" else []),
        f"Source: {study.about.source or study.about.title or study.name}",
        f"The tests covered slips up to {covered * scale:.4g} {unit}. Extrapolation begins there.",
        "Straight lines between the points are within 1 % of the law, or of a quarter of its peak where it is lower,"
        " except in the first piece. The last piece is level. The law is for monotonic loading: it unloads along"
        " itself.",
        *(f"Warning: {notice.message}" for notice in result.warnings),
    ]
    return Springs(comments, curves, circle_perimeter(bar) * piece, (unit, scale))


def _about_covariate(groups: dict[str, list[Specimen]], name: str, value: float, given: bool) -> str:
    tested = [specimen.covariates[name] for members in groups.values() for specimen in members]
    if not given:
        return f"The law follows {name}, which was not given. It is taken as {value:.4g}, the tests' geometric mean."
    beyond = "" if min(tested) <= value <= max(tested) else " The law is extrapolated to it."
    return f"The law is for {name} = {value:.4g}. The tests had {min(tested):g} to {max(tested):g}.{beyond}"


def _size(given: float | str, name: str) -> float:
    try:
        if 0.01 <= (size := units.quantity(given, "mm")) <= 1e4:
            return size
        raise ValueError(f"{size:g} mm is not plausible. A bare number is in mm, whatever the units of the export.")
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def _stress_of(law: CalibratedLaw, specimen: Specimen, which: str) -> Stress:
    """The characteristic law is the 5 % value of the stress at each slip, for one more specimen."""
    if which == "median":
        return lambda slip, x: law.median(specimen).stress(slip, x)[0]
    if which != "characteristic":
        raise InputError(f"which: there is no '{which}' law. {suggest(which, ['median', 'characteristic'])}")
    if not law.effects or not set(law.study.varying) & set(law.study.law_table.fitted):
        raise InputError(
            "which: a characteristic law needs a least-squares fit or a posterior of three or more specimens, in which"
            " the law's values vary."
        )
    further = law.next_law(specimen)
    return lambda slip, x: band(further.stress(slip, x), PREDICTED)[0]


def _commented(texts: list[str], mark: str) -> Iterator[str]:
    """A user's text cannot end its line, continue it, or open a brace."""
    for text in texts:
        ascii_only = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
        harmless = re.sub(r"[^ -~]", " ", ascii_only).translate(str.maketrans("\\{}", "/()"))
        yield from (f"{mark} {line}" for line in textwrap.wrap(harmless, 100))


def opensees(found: Springs, python: bool) -> str:
    lines = [*_commented(found.comments, "#"), "# Use it in zeroLength elements between the bar and the concrete."]
    lines += ["import openseespy.opensees as ops"] * python
    for tag, distance in enumerate(found.curves, 1):
        slips, forces = ([repr(float(f"{value:.7g}")) for value in column] for column in found.points(distance).T)
        lines += _commented([found.heading(distance)], "#")
        if python:
            lines += [f"slips = [{', '.join(slips)}]", f"forces = [{', '.join(forces)}]"]
            lines += [f'ops.uniaxialMaterial("ElasticMultiLinear", {tag}, 0.0, "-strain", *slips, "-stress", *forces)']
        else:
            lines += [
                f"uniaxialMaterial ElasticMultiLinear {tag} 0.0 -strain {' '.join(slips)} -stress {' '.join(forces)}"
            ]
    return "\n".join([*lines, ""])


def abaqus(found: Springs) -> str:
    lines = [*_commented(found.comments, "**"), "** For SPRING2 elements along direction 1, in the sets named below."]
    for number, distance in enumerate(found.curves, 1):
        lines += _commented([found.heading(distance)], "**")
        lines += [f"*SPRING, ELSET=BOND{number if len(found.curves) > 1 else ''}, NONLINEAR", "1, 1"]
        lines += [f"{force:.7E}, {slip:.7E}" for slip, force in found.points(distance)]
    return "\n".join([*lines, ""])


def table(found: Springs) -> str:
    (unit, scale), several = found.length, len(found.curves) > 1
    header = [f"x [{unit}]"] * several + [
        f"slip [{unit}]",
        "force [N]",
        f"bond_stress [{'MPa' if unit == 'mm' else 'Pa'}]",
    ]
    lines = [*_commented(found.comments, "#"), ",".join(header)]
    for distance in found.curves:
        for slip, force in found.points(distance):
            lines.append(
                ",".join(
                    f"{v:.7g}" for v in [distance * scale] * several + [slip, force, force / found.area / scale**2]
                )
            )
    return "\n".join([*lines, ""])
