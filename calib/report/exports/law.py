"""The law that an export is made of, in the units that are asked for, and what its comments must say."""

import re
import textwrap
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from calib.arrays import Array, band
from calib.data import units as unit_table
from calib.errors import InputError, suggest
from calib.findings import Finding
from calib.kinds.forecast import PREDICTED
from calib.kinds.series import origins
from calib.messages import listing
from calib.results.result import Result
from calib.study.evidence import Basis
from calib.study.extrapolation import Request, beyond_the_tests

Stress = Callable[[Array, float], Array]  # at these slips, and this distance from a face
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
    """One group's law for one bar. The arguments are the options of `calib.export`."""

    def __init__(
        self,
        result: Result,
        bar_diameter: float | str | None = None,
        units: str = "N-mm",
        which: str = "median",
        group: str | None = None,
        covariates: Mapping[str, float | str] | None = None,
    ) -> None:
        systems = [system for name, system in SYSTEMS.items() if name.lower() == units.lower()]
        if not systems:
            raise InputError(f"units: {suggest('', SYSTEMS)}")
        law = result.calibrated
        law.require_stress()
        law.require_whole_law()
        self.result = result
        self.system = systems[0]
        self.which = which
        self.members = result.study.groups[law.typical(group).group]
        self.given = dict(covariates or {})
        self.bar = self._bar(self.given.pop("bar_diameter", bar_diameter))
        if "bar_diameter" in result.study.covariates:
            self.given["bar_diameter"] = self.bar
        self.specimen = law.typical(group, **self.given)
        self.evidence = law.evidence_for(self.specimen)
        self.median = law.median(self.specimen)
        self.stress = self._stress()
        self.tested = self.evidence.end_of_curve

    def _bar(self, given: float | str | None) -> float:
        if given is not None:
            return size_of(given, "bar_diameter")
        bars = sorted({specimen.size("bar_diameter", self.result.values) for specimen in self.members} - {None})
        if len(bars) != 1:
            tested = f" The tests had {listing(f'{bar:g}' for bar in bars)} mm." if bars else ""
            raise InputError(f"bar_diameter: say which bar the export is for, with --bar-diameter.{tested}")
        return float(bars[0])

    def _stress(self) -> Stress:
        """The characteristic law is the 5 % value of the stress at each slip, for one more specimen."""
        if self.which == "median":
            return lambda slip, x: self.median.stress(slip, x)[0]
        if self.which != "characteristic":
            raise InputError(
                f"which: there is no '{self.which}' law. {suggest(self.which, ['median', 'characteristic'])}"
            )
        if self.evidence.with_basis(Basis.BOUNDED):
            raise InputError(
                "which: every bar yielded or broke, so only a lower limit of the law is known. Leave out which."
            )
        if not self.result.calibrated.scatters:
            raise InputError(
                "which: a characteristic law needs a least-squares fit or a posterior of several specimens, best three"
                " or more, in which the law's strength varies."
            )
        further = self.result.calibrated.next_law(self.specimen)
        return lambda slip, x: band(further.stress(slip, x), PREDICTED)[0]

    def beyond_the_tests(self, request: Request) -> list[Finding]:
        """The warnings for a request that is made for this bar, with these covariates."""
        sizes = {name: self.specimen.covariates[name] for name in self.given} | {"bar_diameter": self.bar}
        whole = replace(request, sizes=sizes | dict(request.sizes))
        return beyond_the_tests(self.result.calibrated, self.specimen, whole)

    def comments(self, use: str, accuracy: str, findings: list[Finding]) -> list[str]:
        study = self.result.study
        group = f" of group {self.specimen.group}" if self.specimen.group else ""
        values = ", ".join(f"{name} = {float(self.median.values[name]):.5g}" for name in study.law.named_parameters)
        return [
            f"Bond-slip law from calib, in {self.system.force} and {self.system.length}.",
            use,
            f"The median {study.law.name} law{group}, fitted to {origins(study.series)} data: {values} (in N, mm and"
            " MPa).",
            *self._about_covariates(),
            *([CHARACTERISTIC] if self.which == "characteristic" else []),
            f"Source: {study.about.source or study.about.title or study.name}",
            *self._about_evidence(),
            accuracy,
            *(f"Warning: {finding}" for finding in [*findings, *self.result.findings]),
        ]

    def _about_covariates(self) -> Iterator[str]:
        for name, value in self.result.calibrated.covariates(self.specimen).items():
            if name in self.given:
                yield f"The law is for {name} = {value:.4g}."
            else:
                mean = self.result.study.mean_of(name, self.specimen.group)
                yield f"The law follows {name}, which was not given. It is taken as {value:.4g}, the tests' {mean}."

    def _about_evidence(self) -> Iterator[str]:
        if slip := self.evidence.slip:
            end = f"{slip * self.system.per_mm:.4g} {self.system.length}"
            yield f"The tests covered slips up to {end}. Extrapolation begins there."
        if assumed := self.evidence.with_basis(Basis.ASSUMED):
            yield f"Assumed, and not fitted: {listing(assumed)}."
        if weakened := self.evidence.weakened_length:
            length = f"{weakened * self.system.per_mm:.3g} {self.system.length}"
            yield (
                f"This is the law of undisturbed bond. At a distance x under {length} from a loaded face or a crack,"
                f" multiply it by x / {length}."
            )
        if self.evidence.splitting:
            yield "The tests split, so the law holds only for a cover and stirrups like theirs."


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
