"""The tie: a concrete prism pulled by its bars, which cracks into ever shorter blocks."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from calib.arrays import Array
from calib.mechanics import specimen
from calib.mechanics.kernels import tie as kernels
from calib.mechanics.law import Bond
from calib.mechanics.patterns import Halving, Pattern, Stages
from calib.mechanics.prism import Prism
from calib.mechanics.specimen import Number

RESPONSE = ("elongation", "end_slip", "crack_width", "cracks", "transfer_length", "max_crack_width")
PROFILE = ("slip", "bond_stress", "steel_strain", "steel_stress", "concrete_stress", "steel_displacement")


@dataclass(frozen=True, kw_only=True)
class Tie(Prism):
    cracking: Pattern = Halving()
    """The crack pattern. By default it is chosen from the records."""
    control: Literal["force", "displacement"] | None = None
    """What the machine held. By default it is the displacement if the force falls when a crack opens."""

    @property
    def teeth(self) -> bool:
        """Whether the force drops when a crack opens. Under halving it stays level, as in the papers."""
        return self.control == "displacement" and not isinstance(self.cracking, Halving)

    def stages(self, bond: Bond, limit: Number = None) -> Stages:
        """The cracking stages up to `limit`, which is the steel's unless given."""
        return self.cracking.stages(self, bond, self.for_each_member(bond, limit))

    def cracking_forces(self, bond: Bond, limit: Number = None) -> Array:
        """The model's force for each stage, infinite past `limit`."""
        return self.cracking.forces(self, bond, self.for_each_member(bond, limit))

    def at_force(self, bond: Bond, force: ArrayLike, stages: Stages | None = None) -> dict[str, Array]:
        """The quantities of RESPONSE, yield aside. `crack_width` is the mean.

        Before the first crack, the width is the one that a crack at the end faces would have.
        """
        stages = stages or self.stages(bond)
        out = specimen.in_rising_order(lambda f: kernels.at_force(bond.packed, self.record, *stages, f), force)
        return dict(zip(RESPONSE, out, strict=True))

    def force_at(self, bond: Bond, elongation: ArrayLike, stages: Stages | None = None) -> Array:
        """The force at each elongation; `limit` once the bar has yielded."""
        return self.forces_at(bond, elongation, stages or self.stages(bond), (1.0,))[0]

    def forces_at(self, bond: Bond, elongation: ArrayLike, stages: Stages, factors: ArrayLike) -> Array:
        """The same with the cracking forces multiplied by each of these factors, which take a further first axis."""
        scales = np.array(factors, float)
        return specimen.in_rising_order(
            lambda rising: kernels.at_elongation(bond.packed, self.record, *stages, rising, scales), elongation
        )

    def profile(self, bond: Bond, force: ArrayLike, x: ArrayLike, stages: Stages | None = None) -> dict[str, Array]:
        """The state at each pair of force and x. Slip, bond stress and displacements are positive towards larger x."""
        forces, xs = (np.array(a, float, ndmin=1) for a in np.broadcast_arrays(force, x))
        order = np.lexsort((np.abs(xs - self.record[0]["length"] / 2), forces))  # outwards, as the shot runs
        stages = stages or self.stages(bond)
        out = kernels.profile(bond.packed, self.record, *stages, forces[order], xs[order])[..., order.argsort()]
        state = dict(zip(PROFILE, out, strict=True))
        return state | {"concrete_displacement": state["steel_displacement"] - state["slip"]}

    def loads(self, bond: Bond, top: float, points: int = 60) -> Array:
        """Forces that draw one member's curve up to `top`: evenly spaced, and on both sides of each stage."""
        opens = self.stages(bond).opens[0, 1:]
        opens = opens[(opens > 0) & (opens < top)]
        return np.unique(np.concatenate([np.linspace(0, top, points), opens, np.nextafter(opens, 0)]))
