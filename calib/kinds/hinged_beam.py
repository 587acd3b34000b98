"""The hinged beam of RILEM RC5 and EN 10080, Annex C. Each half is a pull-out test with a known force."""

from dataclasses import dataclass

from calib.kinds.bond_test import PEAK, BondTestKind, BondTestRecords, bond_test_form
from calib.kinds.pulled_bar import ONE_BAR
from calib.mechanics.embedded import EmbeddedBar
from calib.mechanics.specimen import WITHIN_2_MM, Number, length


@dataclass(frozen=True, kw_only=True)
class HingedBeam(EmbeddedBar):
    shear_span: Number = length("distance from a support to the nearer load", error=WITHIN_2_MM)()
    lever_arm: Number = length("distance from the hinge to the bar", error=WITHIN_2_MM)()

    @property
    def leverage(self) -> Number:
        """The measured force is the total of both loads."""
        return self.shear_span / (2 * self.lever_arm)


class HingedBeamRecords(BondTestRecords[HingedBeam]):
    one_of_each_half = ("free_slip",)


class HingedBeamKind(BondTestKind[HingedBeam]):
    name = "hinged_beam"
    model = HingedBeam
    signatures = (("force", "free_slip"), PEAK)
    records = HingedBeamRecords()
    form = bond_test_form(
        title="Hinged beam",
        nouns=("hinged beam", "hinged beams"),
        mechanics=f"Each half of a hinged beam was modelled as {ONE_BAR}, under the force that statics gives.",
        sketch=("M4 11h34v17H4zM42 11h34v17H42z", "M2 24h76", "M30 2v7l-3-4h6l-3 4M50 2v7l-3-4h6l-3 4M8 29v5M72 29v5"),
        example={"bond_length": 160, "bar_diameter": 16, "Es": 200e3, "fy": 500, "shear_span": 450, "lever_arm": 150},
        hint="The force is the total load. The bonded length is that of one half.",
    )
