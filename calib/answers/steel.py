"""The material of a bar that was not tested: as the user gives it, and else as it was in the tests."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from calib.data.options import Strict, checked, within
from calib.errors import InputError
from calib.kinds.kind import Specimen
from calib.mechanics.embedded import Anchor
from calib.mechanics.law import Values
from calib.messages import say
from calib.study.extrapolation import NEAR, NEAR_MODULUS
from calib.study.typical import geometric_mean

ASSUMED_HARDENING = 1.2  # fu over fy
ASSUMED_STRAIN_AT_FU = 0.08


class Steel(Strict):
    """In MPa. Without a yield stress the bar is elastic."""

    Es: Annotated[float, within("MPa", 1e4, 1e6)]
    fy: Annotated[float, within("MPa", 50, 1e4)] | None = None
    fu: Annotated[float, within("MPa", 50, 1e4)] | None = None
    strain_at_fu: Annotated[float, within("", 0.005, 0.5)] | None = None

    @property
    def unknown(self) -> list[str]:
        """The keys that must be assumed before the bar can be followed past yield."""
        return [key for key in ("fu", "strain_at_fu") if getattr(self, key) is None]

    def hardening(self) -> "Steel":
        """With those keys assumed."""
        assert self.fy
        assumed = {"fu": ASSUMED_HARDENING * self.fy, "strain_at_fu": ASSUMED_STRAIN_AT_FU}
        return self.model_copy(update={key: assumed[key] for key in self.unknown})

    def bar(self, diameter: float, bond_length: float, **keys: Any) -> Anchor:
        """A pull-out specimen of this steel, in rigid concrete."""
        steel = self.hardening() if self.fu else self.model_copy(update={"strain_at_fu": None})
        bar = Anchor(bond_length=bond_length, bar_diameter=diameter, **steel.model_dump(), **keys)
        bar.check()
        return bar


def steel_of(given: Mapping[str, Any], tested: Sequence[Specimen], values: Values) -> Steel:
    """`given` has the user's keys. The tests' strengths hold only for a bar that is otherwise like theirs."""
    of_tests = _of_the_tests(tested, values)
    modulus = {"Es": of_tests["Es"]} if "Es" in of_tests else {}
    steel = checked(Steel, modulus | dict(given), lambda key: key or "the bar")
    if _is_near(steel.Es, of_tests.get("Es"), NEAR_MODULUS):
        is_alike = steel.fy is None or _is_near(steel.fy, of_tests.get("fy"), NEAR)
        inherited = {key: value for key, value in of_tests.items() if is_alike and getattr(steel, key) is None}
        steel = steel.model_copy(update=inherited)
    if steel.fy is None and (steel.fu or steel.strain_at_fu):
        raise InputError(say("fy: `fu` and `strain_at_fu` go with a yield stress. Give `fy` too."))
    return steel


def _of_the_tests(tested: Sequence[Specimen], values: Values) -> dict[str, float]:
    """Geometric means. If some bars are known to harden, only those count for the strengths."""
    hardening = [specimen for specimen in tested if specimen.size("fu")]
    means = {}
    for key in Steel.model_fields:
        specimens = tested if key == "Es" else hardening or tested
        if stated := [size for specimen in specimens if (size := specimen.nominal(key, values))]:
            means[key] = geometric_mean(stated)
    return means


def _is_near(value: float, tested: float | None, share: float) -> bool:
    return tested is not None and abs(value / tested - 1) <= share
