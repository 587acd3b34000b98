"""OpenSees's Bond_SP01 (Zhao and Sritharan 2007): the stress of a fully anchored bar against its loaded-end slip.

It is no local law, and is fitted to the pull-out of an endless bar.
"""

from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from calib.answers.steel import Steel, steel_of
from calib.arrays import Array
from calib.errors import InputError
from calib.findings import Finding, FindingType
from calib.mechanics.anchorage import ENDLESS, SLIPS
from calib.mechanics.law import Bond
from calib.mechanics.laws import tabled
from calib.messages import listing
from calib.report.exports.law import Exported, commented
from calib.study.extrapolation import Request

PINCHING = 0.7  # the material's R, which is assumed
IN_INCHES = FindingType(
    "units",
    "OpenSees defines Bond_SP01 in ksi and inches, and its unloading may depend on those units. Only its envelope is"
    " known to hold in others. For a cyclic analysis, export it in kip-in and build the model in those units.",
)


def envelope(s: Array, Fy: float, Sy: float, Fu: float, Su: float, b: float) -> Array:
    q = (s - Sy).clip(0) / (Su - s).clip(1e-12 * Su)
    return np.where(s <= Sy, Fy * s / Sy, Fy + (Fu - Fy) * q / ((b * (Su - Sy) / Sy) ** -1.01 + q**1.01) ** (1 / 1.01))


def _bond(law: Exported) -> Bond:
    """The characteristic law has no formula, and is solved as a table."""
    if law.which == "median":
        return law.median
    if law.median.law.varies_with_x or law.median.law.varies_with_strain:
        raise InputError("which: for a law that varies along the bar, bond_sp01 has only the median. Leave out which.")
    return tabled("characteristic", {}, SLIPS, law.stress(SLIPS, 0.0))()


def _pulled_out(law: Exported, steel: Steel) -> tuple[Array, Array]:
    """The loaded end's slip and the bar stress of an endless bar, up to its strength."""
    bar = steel.bar(law.bar, ENDLESS * law.bar, weakened_length=law.evidence.weakened_length_for(law.bar))
    stress = np.r_[np.linspace(0, bar.fy, 101)[1:], bar.fy + (bar.fu - bar.fy) * np.linspace(0, 1, 101)[1:] ** 2]
    slip = bar.at(_bond(law), "force", stress * bar.section.area)["slip"][0]
    if not np.isfinite(slip).all():
        law.beyond_the_tests(Request(slip=SLIPS[-1]))  # a stored table may end too early to tell
        most = stress[np.isfinite(slip)].max(initial=0)
        raise InputError(f"fu: under this law even an endless bar pulls out at {most:.4g} MPa, before it reaches fu.")
    return slip, stress


def bond_sp01(law: Exported, python: bool, tag: int, **given: Any) -> tuple[str, list[Finding]]:
    """The material's definition, and its warnings. `given` has keys of the steel."""
    known = steel_of(given, law.members, law.result.calibrated.values)
    if known.fy is None:
        raise InputError("bond_sp01: fy is missing. Add it.")
    steel = known.hardening()
    slip, stress = _pulled_out(law, steel)
    fy = known.fy
    fu = stress[-1]
    elastic = stress <= fy
    Sy = slip[elastic][-1]
    Su = slip[-1]

    def errors(log_b: float) -> Array:
        return np.abs(envelope(slip, fy, Sy, fu, Su, np.exp(log_b)) - stress)

    log_b = minimize_scalar(lambda one: errors(one)[~elastic].max(), bounds=(-7, 2), method="bounded").x
    findings = law.beyond_the_tests(Request({"Es": steel.Es}, slip=Su, bar_stress=fu, fy=fy))
    if law.system.length != "in":
        findings.append(IN_INCHES())
    assumed = f" ({listing(known.unknown)} assumed)" if known.unknown else ""
    comments = law.comments(
        f"For the steel fibres of a zeroLengthSection, and a fully anchored bar of {law.bar:g} mm: Es = {steel.Es:g},"
        f" fy = {fy:g} and fu = {fu:g} MPa at a strain of {steel.strain_at_fu:g}{assumed}. Past yield the bond falls as"
        " in Model Code 2010.",
        f"The envelope is within {errors(log_b)[elastic].max():.0f} MPa of the simulated pull-out before yield, where"
        f" it is straight, and within {errors(log_b)[~elastic].max():.0f} MPa after it, up to a slip of {Su:.3g} mm."
        f" The last value, R = {PINCHING}, shapes only cycles, and is assumed.",
        findings,
    )
    per_mm = law.system.per_mm
    per_mpa = law.system.per_newton / per_mm**2
    values = [f"{v:.6g}" for v in (fy * per_mpa, Sy * per_mm, fu * per_mpa, Su * per_mm, np.exp(log_b), PINCHING)]
    if python:
        numbers = ", ".join(repr(float(value)) for value in values)
        lines = ["import openseespy.opensees as ops", f'ops.uniaxialMaterial("Bond_SP01", {tag}, {numbers})']
    else:
        lines = [f"uniaxialMaterial Bond_SP01 {tag} {' '.join(values)}"]
    return "\n".join([*commented(comments, "#"), *lines, ""]), findings
