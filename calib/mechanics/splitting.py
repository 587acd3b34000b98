"""The law of a specimen whose cover splits: it rises to its peak, stays there for a moment, and falls to friction.

A law that has a peak describes this with its own parameters. One that has none is given an end.
"""

from dataclasses import fields
from typing import Any

import numpy as np

from calib.mechanics.codes.model_code_2010 import SOFTENED, Fall, Splitting, falling_branch
from calib.mechanics.kernels.compiler import address_of, call_law
from calib.mechanics.law import NEVER, Bond, FallingBranch, KernelLaw, Law, Parameter, Values
from calib.mechanics.laws import SLIP_AT_PEAK
from calib.mechanics.machine_code import address

OF_AN_END = {
    "s_split": Parameter("mm", 0.3, 0.002, 10, usual=False, meaning="slip at which the cover splits"),
    "s_drop": Parameter("mm", 0.3, 0.002, 10, usual=False, meaning="slip at which the stress begins to fall"),
    "s_friction": Parameter("mm", 2, 0.005, 30, usual=False, meaning="slip from which only friction is left"),
    "friction": Parameter(
        "", 0.3, 0, 1, usual=False, least=0, most=1, meaning="share of the bond strength that is left after splitting"
    ),
}
WITHOUT_AN_END = {"s_split": NEVER, "s_drop": NEVER, "s_friction": 2 * NEVER, "friction": 1.0}


def _until_it_splits(s: float, x: float, strain: float, p: Any) -> float:
    """p holds the intact law's address, whether that shapes the friction too, the values of the end, and its own p."""
    law, shapes_the_friction = int(p[0]), p[1]
    s_split, s_drop, s_friction, friction = p[2], p[3], p[4], p[5]
    values = address_of(p, 6)
    stress = call_law(law, min(s, s_split), x, strain, values)
    if s <= max(s_split, s_drop):
        return stress
    if s < s_friction:
        return stress * (1 - (1 - friction) * (s - s_drop) / (s_friction - s_drop))
    if shapes_the_friction:
        friction *= call_law(law, s, x, strain, values) / (call_law(law, s_friction, x, strain, values) + 1e-300)
    return stress * min(friction, 1.0)


class _WithAnEnd(Law):
    def for_kernels(self, values: Values) -> KernelLaw:
        assert self.intact
        intact = self.intact.for_kernels({key: values[key] for key in self.intact.parameters})
        own = [intact.address, self.axis is not None, *(values[key] for key in OF_AN_END)]
        x_corner = intact.x_corner + len(own) if self.x_corner else -1
        return KernelLaw(address(_until_it_splits, None), [*own, *intact.values], x_corner)

    def __reduce__(self) -> tuple[Any, ...]:
        return with_an_end, (self.intact,)


def with_an_end(law: Law) -> Law:
    """The law up to `s_split`, and then a fall to friction. That is level, but follows a free-form law."""
    coefficients = {key: law.parameters[key] for key in law.coefficients}
    rising = [(formula, where or "s ≤ s_split") for formula, where in law.pieces]
    falling = [("tau(s_split)", "s_split < s ≤ s_drop"), ("friction*tau(s_split)", "s > s_friction")]
    changes: dict[str, Any] = {
        "intact": law,
        "parameters": law.named_parameters | OF_AN_END | coefficients,
        "pieces": (*rising, *falling) if rising else (),
        "corners": None if law.corners is None else (*law.corners, "s_split", "s_drop", "s_friction"),
        "smooth": False,
        "peak_slip": "s_split",
        "falling": FallingBranch(plateau_end="s_drop", end="s_friction", friction="friction"),
        "named_features": (*law.named_features, SLIP_AT_PEAK),
    }
    return _WithAnEnd(**{field.name: getattr(law, field.name) for field in fields(law)} | changes)


def has_a_peak(law: Law) -> bool:
    """Of a user's function this is told from its default values."""
    if not law.own:
        return law.peak_slip is not None
    stresses = np.nan_to_num(law().stress(np.geomspace(1e-3, 30, 200))[0])
    return bool(stresses[-1] < 0.97 * stresses.max())


def _fall(law: Law, splitting: Splitting) -> Fall | None:
    """A free-form law follows a gradual fall by itself, as it follows the friction."""
    return Fall.TO_FRICTION if law.axis and splitting.fall is Fall.GRADUAL else splitting.fall


def shown_by(law: Law, splitting: Splitting | None) -> list[str]:
    """The parameters that the curve of such a specimen measures, whether or not its study asks for them."""
    if splitting is None or splitting.fall is None:
        return []
    keys = [law.peak_slip] if law.peak_slip in law.parameters else []
    fall = _fall(law, splitting)
    if law.falling and fall is Fall.TO_FRICTION:
        keys.append(law.falling.friction)
    if law.falling and fall is Fall.GRADUAL and law.intact:  # other laws have branches, which the tests may reach
        keys += [law.falling.end, law.falling.friction]
    return [str(key) for key in keys]


def fixed_by(law: Law, splitting: Splitting | None) -> list[str]:
    """The parameters that such a specimen cannot measure, and that follow from the others."""
    branch = law.falling
    if branch is None or splitting is None:
        return list(OF_AN_END) if law.intact else []
    keys = [branch.plateau_end] if branch.plateau_end else []
    fall = _fall(law, splitting)
    if fall in (Fall.UNSEEN, Fall.TO_FRICTION, Fall.TO_ZERO):
        keys.append(branch.end)
    if fall in (Fall.UNSEEN, Fall.TO_ZERO):
        keys.append(branch.friction)
    return keys


def after_the_peak(bond: Bond, splitting: Splitting | None, kept: Values) -> dict[str, Any]:
    """The values of the falling branch for such a specimen. `kept` has those among them that are given or fitted.

    Where the test does not show the fall, it is that of Model Code 2010.
    """
    law = bond.law
    branch = law.falling
    if branch is None or splitting is None:
        return dict(WITHOUT_AN_END) if law.intact else {}
    if splitting.fall is None and not branch.plateau_end:  # the Model Code's rows are for a law like its own
        return {}
    assert law.peak_slip
    plateau_end = kept.get(branch.plateau_end, bond.corner(law.peak_slip) + splitting.plateau)
    residual, end = falling_branch(plateau_end, splitting.K_tr)
    fall = _fall(law, splitting)
    if fall in (Fall.TO_FRICTION, Fall.TO_ZERO):
        end = SOFTENED * plateau_end
    if fall is Fall.TO_ZERO:
        residual = 0.0
    strength = bond.values[branch.strength] if branch.strength else 1.0
    values = {branch.friction: kept.get(branch.friction, residual * strength)}
    values[branch.end] = branch.ending_at({**bond.values, **values}, end) if branch.ending_at else end
    if branch.plateau_end:
        values[branch.plateau_end] = plateau_end
    return {key: value for key, value in values.items() if key not in kept}
