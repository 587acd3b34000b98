"""OpenSees's Bond_SP01 (Zhao and Sritharan 2007): the stress of a fully anchored bar against its loaded-end slip.

It is no local law, and is fitted to a simulated pull-out of an endless bar. There the slip equation separates: the
integral of strain / Omega_y over the bar stress equals 4 / d times that of the bond stress over the slip.
"""

from typing import Annotated, Any

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import minimize_scalar

from calib.answers.anchorage import far_from_a_face
from calib.arrays import Array
from calib.data.options import Strict, checked, within
from calib.errors import InputError
from calib.mechanics.anchorage import SLIPS, Tabulated
from calib.mechanics.codes.model_code_2010 import omega_y
from calib.report.exports.law import Exported, commented

HARDENING, ULTIMATE_STRAIN, PINCHING = 1.2, 0.08, 0.7  # are assumed: fu over fy, the strain at fu, and the material's R


class Steel(Strict):
    Es: Annotated[float, within("MPa", 1e4, 1e6)]
    fy: Annotated[float, within("MPa", 50, 1e4)]
    fu: Annotated[float, within("MPa", 50, 1e4)] | None = None
    strain_at_fu: Annotated[float, within("", 0.005, 0.5)] = ULTIMATE_STRAIN


def pulled(law: Tabulated, d: float, Es: float, fy: float, fu: float, strain_at_fu: float) -> tuple[Array, Array]:
    """The slip and the bar stress, for steel that hardens along a straight line."""
    stress = np.r_[np.linspace(0, fy, 201), fy + (fu - fy) * np.linspace(0, 1, 401)[1:] ** 2]
    strain = np.asarray(np.interp(stress, [0, fy, fu], [0, fy / Es, strain_at_fu]))
    energy = d / 4 * cumulative_trapezoid(strain / omega_y(strain, fy / Es, strain_at_fu, fu / fy), stress)
    return law.slip_at(energy[None])[0], stress[1:]


def envelope(s: Array, Fy: float, Sy: float, Fu: float, Su: float, b: float) -> Array:
    q = (s - Sy).clip(0) / (Su - s).clip(1e-12 * Su)
    return np.where(s <= Sy, Fy * s / Sy, Fy + (Fu - Fy) * q / ((b * (Su - Sy) / Sy) ** -1.01 + q**1.01) ** (1 / 1.01))


def bond_sp01(law: Exported, python: bool, tag: int, **given: Any) -> str:
    sizes = {key: {specimen.size(key) for specimen in law.members} - {None} for key in ("Es", "fy")}
    tested = {key: values.pop() for key, values in sizes.items() if len(values) == 1}
    steel = checked(Steel, tested | given, lambda key: key or "bond_sp01")
    fy, fu = steel.fy, steel.fu or HARDENING * steel.fy
    if not fy < fu < 2 * fy or steel.strain_at_fu <= fy / steel.Es:
        raise InputError("fu: it must lie between fy and twice that, and strain_at_fu beyond the yield strain.")
    table = Tabulated(law.stress(SLIPS, far_from_a_face(law.median, law.bar))[None])
    slip, stress = pulled(table, law.bar, steel.Es, fy, fu, steel.strain_at_fu)
    if np.isnan(slip).any():
        most = stress[~np.isnan(slip)].max(initial=0)
        raise InputError(f"fu: under this law even an endless bar pulls out at {most:.4g} MPa, before it reaches fu.")
    elastic, Sy, Su = stress <= fy, slip[stress <= fy][-1], slip[-1]

    def errors(log_b: float) -> Array:
        return np.abs(envelope(slip, fy, Sy, fu, Su, np.exp(log_b)) - stress)

    log_b = minimize_scalar(lambda one: errors(one)[~elastic].max(), bounds=(-7, 2), method="bounded").x
    assumed = " and ".join(name for name in ("fu", "strain_at_fu") if name not in given)
    comments = law.comments(
        f"For the steel fibres of a zeroLengthSection, and a fully anchored bar of {law.bar:g} mm: Es = {steel.Es:g},"
        f" fy = {fy:g} and fu = {fu:g} MPa at a strain of {steel.strain_at_fu:g}"
        f"{f' ({assumed} assumed)' if assumed else ''}. Past yield the bond falls as in Model Code 2010.",
        f"The envelope is within {errors(log_b)[elastic].max():.0f} MPa of the simulated pull-out before yield,"
        f" where it"
        f" is straight, and within {errors(log_b)[~elastic].max():.0f} MPa after it, up to a slip of {Su:.3g} mm. The"
        f" last value, R = {PINCHING}, shapes only cycles, and is assumed.",
    )
    per_mpa, per_mm = law.system.per_newton / law.system.per_mm**2, law.system.per_mm
    values = [f"{v:.6g}" for v in (fy * per_mpa, Sy * per_mm, fu * per_mpa, Su * per_mm, np.exp(log_b), PINCHING)]
    if python:
        numbers = ", ".join(repr(float(value)) for value in values)
        lines = ["import openseespy.opensees as ops", f'ops.uniaxialMaterial("Bond_SP01", {tag}, {numbers})']
    else:
        lines = [f"uniaxialMaterial Bond_SP01 {tag} {' '.join(values)}"]
    return "\n".join([*commented(comments, "#"), *lines, ""])
