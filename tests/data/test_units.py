"""The table of units, against pint's."""

import pint
import pytest

from calib.data import units

THEIRS = {"kp": "kgf", "tf": "force_metric_ton", "lb": "lbf", "‰": "permille", "N/mm2": "N/mm^2", "J/m²": "J/m^2"}
WRITTEN = {
    "mm": "m cm µm micron in inches ft",
    "N": "kN MN mN daN kgf kp tf lbf lb kip kips",
    "MPa": "Pa kPa GPa psi ksi N/mm2 kgf/cm^2",
    "s": "ms min h",
    "N/mm": "N/m J/m² lbf/in",
    "MPa/mm": "ksi/in N/mm^3",
    "": "% ‰ µm/m ppm mm/m",
}


def test_each_factor():
    registry = pint.UnitRegistry()
    for unit, written in WRITTEN.items():
        for text in written.split():
            expected = registry.Quantity(1, THEIRS.get(text, text)).to(unit).magnitude
            assert units.factor(text, unit) == pytest.approx(expected, rel=1e-12), text


@pytest.mark.parametrize("text", ["A", "T", "nan", "inf", "kN/", "mm^4"])
def test_what_is_no_unit(text):
    assert not units.is_unit(text) and units.factor(text, "mm") is None
