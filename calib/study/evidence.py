"""What a calibrated law was learned from. It is stored with the result, and every use of the law is held against it."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from calib.kinds.kind import Specimen
from calib.mechanics.codes.model_code_2010 import Fall, Splitting
from calib.mechanics.law import Bond, Values
from calib.mechanics.specimen import Section
from calib.study.study import SpecimenValues, Study, grouped, values_of
from calib.study.typical import typical_of

ALL = ""  # in the place of a group's name: all tests together
OF_THE_BOND = ("bar_diameter", "Es", "fc", "cover", "K_tr")  # keys that bond depends on, whether or not the law does
EQUIVALENT_DIAMETER = "equivalent_diameter"  # 4 A / p, by which sections that are not round are compared
PAST_YIELD = 1.01  # times the yield stress


class Basis(StrEnum):
    """How a value of the law is known."""

    MEASURED = "measured"
    UNDETERMINED = "undetermined"  # it was fitted, but the data leave it open
    BOUNDED = "bounded"  # it was fitted to loads that the bond withstood
    GIVEN = "given"
    ASSUMED = "assumed"


@dataclass(frozen=True)
class Evidence:
    """Of one group's tests, in mm and MPa."""

    slip: float | None  # the largest that a record reaches; None if only peak loads are known
    modelled_slip: float  # the largest in the fitted model, which may rest on the law's assumed shape
    bar_stress: float | None  # the largest; None if no test tells it
    yielded: bool  # a bar was followed past yield
    sizes: dict[str, tuple[float, float]]  # the least and the largest of each key and factor that matters
    failures: dict[str, int]  # the number of specimens, by how they failed
    splitting: Splitting | None  # if the group's law is that of a cover that splits
    values: dict[str, Basis]  # by the law's parameters
    strength_scatters: bool  # the fit has estimated how the law's height differs between specimens
    weakened_length: float = 0.0  # the median of the tests', given or fitted

    @property
    def end_of_curve(self) -> float:
        """The slip up to which the law is shown: the tested one, or after peak loads alone the modelled one."""
        return self.slip or self.modelled_slip

    def weakened_length_for(self, bar_diameter: float) -> float:
        """As many diameters of this bar as it was of the tested ones."""
        tested = self.sizes.get("bar_diameter")
        return self.weakened_length * (bar_diameter / math.sqrt(tested[0] * tested[1]) if tested else 1.0)

    def with_basis(self, *bases: Basis) -> list[str]:
        return [key for key, basis in self.values.items() if basis in bases]

    def to_dict(self) -> dict[str, Any]:
        """As result.json holds it."""
        return asdict(self) | {
            "sizes": {key: list(ends) for key, ends in self.sizes.items()},
            "splitting": _stored_splitting(self.splitting) if self.splitting else None,
            "values": {key: basis.value for key, basis in self.values.items()},
        }

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Evidence":
        converted = {
            "sizes": {key: (low, high) for key, (low, high) in stored["sizes"].items()},
            "splitting": _splitting(stored["splitting"]) if stored["splitting"] else None,
            "values": {key: Basis(basis) for key, basis in stored["values"].items()},
        }
        return cls(**{**stored, **converted})


def _stored_splitting(splitting: Splitting) -> dict[str, Any]:
    seen = {"fall": splitting.fall.value, "plateau": splitting.plateau} if splitting.fall else {}
    return splitting.sizes | seen


def _splitting(stored: Mapping[str, Any]) -> Splitting:
    return Splitting(**stored)._replace(fall=Fall(stored["fall"]) if "fall" in stored else None)


def stored_evidence(summary: Mapping[str, Any]) -> dict[str, Evidence]:
    """By group, from the contents of result.json. Earlier releases stored none."""
    return {group: Evidence.from_dict(entry) for group, entry in summary.get("evidence", {}).items()}


def sizes_of(specimen: Specimen, values: Values, followed: Collection[str]) -> dict[str, float]:
    """Those that a specimen states and that may change its bond. `followed` has the law's covariates."""
    keys = [*OF_THE_BOND, *followed, *specimen.draft.values["factors"]]
    sizes = {key: specimen.covariates[key] for key in keys if key in specimen.covariates}
    sizes |= {key: specimen.size(key, values) for key in keys if key in specimen.asked}
    section = specimen.size("section")
    if isinstance(section, Section) and specimen.size("bar_diameter") is None:
        sizes[EQUIVALENT_DIAMETER] = 4 * section.area / section.perimeter
    return {key: float(value) for key, value in sizes.items()}


class _Test(NamedTuple):
    """What one specimen adds to the evidence."""

    specimen: Specimen
    slip: float | None
    modelled_slip: float
    bar_stress: float | None
    yielded: bool
    sizes: dict[str, float]
    weakened_length: float = 0.0


def evidence_of(
    study: Study, values: Values, specimen_values: SpecimenValues, unidentified: Collection[str]
) -> dict[str, Evidence]:
    """For each group and for ALL, after a fit that found these values and left those of these names open."""
    tests = {one: _test(study, one, values_of(one, values, specimen_values)) for one in study.tested}
    by_group = study.groups | {ALL: study.tested}
    return {
        group: _of_tests(study, [tests[specimen] for specimen in specimens], values, unidentified)
        for group, specimens in by_group.items()
    }


def evidence_of_keys(study: Study) -> dict[str, Evidence]:
    """As far as the specimens' keys tell it, where their records are not at hand. The slips are then infinite."""
    names = study.settings.specimens
    specimens = [specimen for specimen in study.specimens if not names or specimen.name in names]
    evidence = {}
    for group, members in (grouped(specimens, lambda specimen: specimen.group) | {ALL: specimens}).items():
        tests = [_Test(one, math.inf, 0.0, None, False, _tested_sizes(study, one, {})) for one in members]
        evidence[group] = replace(_of_tests(study, tests, {}, ()), strength_scatters=True)
    return evidence


def _tested_sizes(study: Study, specimen: Specimen, values: Values) -> dict[str, float]:
    """A test that states no stirrups had none."""
    fy = specimen.nominal("fy", values)
    return {"K_tr": 0.0} | sizes_of(specimen, values, study.covariates) | ({"fy": float(fy)} if fy else {})


def _test(study: Study, specimen: Specimen, values: Values) -> _Test:
    kind = specimen.kind
    model = specimen.at(values)
    bond = study.bond(values, specimen)
    modelled_slip = kind.largest_slip(model, bond, specimen.series)
    records = [series for series in specimen.series if not series.is_peak]
    if len(records) == len(specimen.series):
        slip: float | None = modelled_slip
    else:
        slip = kind.largest_slip(model, bond, records) if records else None

    forces = np.concatenate([series.loads for series in specimen.series])
    bar_stress = kind.bar_stress(model, np.nanmax(forces)) if np.isfinite(forces).any() else None
    fy = specimen.nominal("fy", values)
    yielded = bool(fy and bar_stress and bar_stress > PAST_YIELD * fy and not specimen.is_lower_limit)
    sizes = _tested_sizes(study, specimen, values)
    weakened_length = float(specimen.size("weakened_length", values) or 0.0)
    return _Test(specimen, slip, modelled_slip, bar_stress, yielded, sizes, weakened_length)


def _of_tests(study: Study, tests: Sequence[_Test], values: Values, unidentified: Collection[str]) -> Evidence:
    specimens = [test.specimen for test in tests]
    typical = typical_of(specimens)
    sizes = {}
    for key in sorted({key for test in tests for key in test.sizes}):
        stated = [test.sizes[key] for test in tests if key in test.sizes]
        sizes[key] = min(stated), max(stated)
    modelled_slip = max(test.modelled_slip for test in tests)
    failures = Counter(specimen.size("failure") or "not stated" for specimen in specimens)
    return Evidence(
        slip=_largest(test.slip for test in tests),
        modelled_slip=modelled_slip,
        bar_stress=_largest(test.bar_stress for test in tests),
        yielded=any(test.yielded for test in tests),
        sizes=sizes,
        failures=dict(sorted(failures.items())),
        splitting=typical.splitting,
        values={key: _basis(study, key, specimens, unidentified) for key in study.law.named_parameters},
        strength_scatters=_strength_varies(study, study.bond(values, typical), modelled_slip),
        weakened_length=float(np.median([test.weakened_length for test in tests])),
    )


def _largest(values: Iterable[float | None]) -> float | None:
    return max((value for value in values if value is not None), default=None)


def _basis(study: Study, key: str, specimens: Sequence[Specimen], unidentified: Collection[str]) -> Basis:
    table = study.law_table
    if not any(key in table.fitted_for(specimen) for specimen in specimens):
        return Basis.GIVEN if key in table.given else Basis.ASSUMED
    all_terms = [table.predictors[key].terms(specimen) for specimen in specimens]
    informing = study.tested if key in table.regressions else specimens
    if informing and all(specimen.series and specimen.is_lower_limit for specimen in informing):
        return Basis.BOUNDED
    is_open = any(terms.level in unidentified and not terms.coefficients for terms in all_terms)
    return Basis.UNDETERMINED if is_open else Basis.MEASURED


def _strength_varies(study: Study, bond: Bond, largest_slip: float) -> bool:
    """Whether a value that is a factor of the law's highest stress differs between the specimens.

    If the law has no such factor, all of its fitted values must differ.
    """
    fitted = study.law_table.fitted
    if not any(key in study.varying for key in fitted):
        return False
    slips = np.linspace(0, largest_slip, 101)
    at_peak = slips[np.nan_to_num(bond.stress(slips)[0]).argmax()]
    factors = []
    for key, value in bond.values.items():
        lowered = bond.law(**{**bond.values, key: 0.99 * value})
        if np.allclose(lowered.stress(at_peak), 0.99 * bond.stress(at_peak), rtol=1e-5, atol=0):
            factors.append(key)
    if factors:
        return any(key in study.varying for key in factors)
    return all(key in study.varying for key in fitted)
