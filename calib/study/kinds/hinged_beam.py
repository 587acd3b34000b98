"""The hinged beam of RILEM RC5 and EN 10080, Annex C. Each half is a pull-out test with a known force."""

from dataclasses import dataclass

from calib.mechanics import specimen
from calib.mechanics.embedded import EmbeddedBar
from calib.mechanics.specimen import Number
from calib.study.kinds.bond_test import PEAK, BondTest


@dataclass(frozen=True, kw_only=True)
class HingedBeam(EmbeddedBar):
    shear_span: Number = specimen.length("distance from a support to the nearer load")()
    lever_arm: Number = specimen.length("distance from the hinge to the bar")()

    @property
    def leverage(self) -> Number:
        """The measured force is the total of both loads."""
        return self.shear_span / (2 * self.lever_arm)


class HingedBeamKind(BondTest[HingedBeam]):
    name, title, nouns = "hinged_beam", "Hinged beam", ("hinged beam", "hinged beams")
    sketch = "M4 11h34v17H4zM42 11h34v17H42z", "M2 24h76", "M30 2v7l-3-4h6l-3 4M50 2v7l-3-4h6l-3 4M8 29v5M72 29v5"
    model = HingedBeam
    signatures = (("force", "free_slip"), PEAK)
    example = {"bond_length": 160, "bar_diameter": 16, "Es": 200e3, "fy": 500, "shear_span": 450, "lever_arm": 150}
    hint = "The force is the total load. The bonded length is that of one half."
    one_of_each_half = ("free_slip",)
