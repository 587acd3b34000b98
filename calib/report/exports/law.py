"""The law that an export is made of, in the units that are asked for, and what its comments must say."""

import re
import textwrap
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from calib.arrays import Array, band
from calib.data import units as unit_table
from calib.errors import InputError, suggest
from calib.kinds.forecast import PREDICTED
from calib.kinds.series import origins
from calib.messages import listing
from calib.results.result import Result

Stress = Callable[[Array, float], Array]  # at these slips, and this distance from a face
SIGN = "Bond-slip law from calib, in"
CHARACTERISTIC = (
    "This export holds the characteristic law: at each slip, the stress that 95 % of further specimens exceed."
)


class System(NamedTuple):
    force: str
    length: str
    stress: str
    per_newton: float
    per_mm: float


SYSTEMS = {
    "N-mm": System("N", "mm", "MPa", 1.0, 1.0),
    "N-m": System("N", "m", "Pa", 1.0, 1e-3),
    "kip-in": System("kip", "in", "ksi", 1 / 4448.2216152605, 1 / 25.4),
}


class Exported:
    def __init__(
        self,
        result: Result,
        bar_diameter: float | str | None = None,
        units: str = "N-mm",
        which: str = "median",
        group: str | None = None,
        covariates: Mapping[str, float | str] | None = None,
    ) -> None:
        if not (systems := [system for name, system in SYSTEMS.items() if name.lower() == units.lower()]):
            raise InputError(f"units: {suggest('', SYSTEMS)}")
        study, law, given = result.study, result.calibrated, dict(covariates or {})
        law.require_stress()
        self.members, bar_diameter = study.groups[law.typical(group).group], given.pop("bar_diameter", bar_diameter)
        bars = sorted({specimen.size("bar_diameter", result.values) for specimen in self.members} - {None})
        if bar_diameter is None and len(bars) != 1:
            tested = f" The tests had {listing(f'{bar:g}' for bar in bars)} mm." if bars else ""
            raise InputError(f"bar_diameter: say which bar the export is for, with --bar-diameter.{tested}")
        self.result, self.system, self.which = result, systems[0], which
        self.bar = size_of(bars[0] if bar_diameter is None else bar_diameter, "bar_diameter")
        self.given = given | ({"bar_diameter": self.bar} if "bar_diameter" in study.covariates else {})
        self.specimen = law.typical(group, **self.given)
        self.median, self.stress = law.median(self.specimen), self._stress()
        self.tested = study.largest_slip(law.values, law.specimen_values, self.specimen.group)

    def _stress(self) -> Stress:
        """The characteristic law is the 5 % value of the stress at each slip, for one more specimen."""
        if self.which == "median":
            return lambda slip, x: self.median.stress(slip, x)[0]
        if self.which != "characteristic":
            raise InputError(
                f"which: there is no '{self.which}' law. {suggest(self.which, ['median', 'characteristic'])}"
            )
        if not self.result.calibrated.scatters:
            raise InputError(
                "which: a characteristic law needs a least-squares fit or a posterior of several specimens, best three"
                " or more, in which the law's values vary."
            )
        further = self.result.calibrated.next_law(self.specimen)
        return lambda slip, x: band(further.stress(slip, x), PREDICTED)[0]

    def comments(self, use: str, accuracy: str) -> list[str]:
        study, system, group = self.result.study, self.system, self.specimen.group
        values = ", ".join(f"{name} = {float(value):.5g}" for name, value in self.median.values.items())
        return [
            f"{SIGN} {system.force} and {system.length}.",
            use,
            f"The median {study.law.name} law{f' of group {group}' if group else ''}, fitted to {origins(study.series)}"
            f" data: {values} (in N, mm and MPa).",
            *(self._about(name, value) for name, value in self.result.calibrated.covariates(self.specimen).items()),
            *([CHARACTERISTIC] if self.which == "characteristic" else []),
            f"Source: {study.about.source or study.about.title or study.name}",
            f"The tests covered slips up to {self.tested * system.per_mm:.4g} {system.length}. Extrapolation"
            f" begins there.",
            accuracy,
            *(f"Warning: {notice.message}" for notice in self.result.warnings),
        ]

    def _about(self, name: str, value: float) -> str:
        tested = [specimen.covariates[name] for specimen in self.result.study.tested]
        if name not in self.given:
            return (
                f"The law follows {name}, which was not given. It is taken as {value:.4g}, the tests' geometric mean."
            )
        beyond = "" if min(tested) <= value <= max(tested) else " The law is extrapolated to it."
        return f"The law is for {name} = {value:.4g}. The tests had {min(tested):g} to {max(tested):g}.{beyond}"


def size_of(given: float | str, name: str) -> float:
    try:
        if 0.01 <= (size := unit_table.quantity(given, "mm")) <= 1e4:
            return size
        raise ValueError(f"{size:g} mm is not plausible. A bare number is in mm, whatever the units of the export.")
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def commented(texts: list[str], mark: str) -> Iterator[str]:
    """A user's text cannot end its line, continue it, open a brace, or start another command."""
    for text in texts:
        ascii_only = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
        harmless = re.sub(r"[^ -~]", " ", ascii_only).translate(
            str.maketrans("\\{}$", "/()S" if mark == "!" else "/()$")
        )
        yield from (f"{mark} {line}" for line in textwrap.wrap(harmless, 100))
