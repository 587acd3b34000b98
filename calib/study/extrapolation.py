"""A request held against the evidence of its law. Every use of a law gets its warnings here."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from calib.errors import InputError
from calib.findings import VALUE, Finding, FindingType, clause
from calib.kinds.kind import Specimen
from calib.mechanics.codes.model_code_2010 import Fall
from calib.mechanics.embedded import PULLS_OUT, SPLITS
from calib.mechanics.law import Bond
from calib.study.calibrated import CalibratedLaw
from calib.study.evidence import EQUIVALENT_DIAMETER, PAST_YIELD, Basis, Evidence

NEAR = 0.05  # a value within this share of the tested ones is no extrapolation
NEAR_MODULUS = 0.10  # the moduli that are quoted for one material differ by more
USUAL_YIELD = 500.0  # MPa: a bar of which nothing else is known is taken to be elastic up to here
CONFINEMENT = ("cover", "K_tr")  # once the concrete does not split, more of these changes nothing
DISTANCES = (0.0, 30.0, 100.0)  # mm from a face, at which a law that varies along the bar is looked at
UNITS = {"bar_diameter": "mm", EQUIVALENT_DIAMETER: "mm", "cover": "mm", "Es": "MPa", "fc": "MPa"}

BEYOND_SLIPS = FindingType(
    "extrapolated",
    "This answer is an extrapolation: it needs the law up to a slip of {slip:.3g mm}, but the tests end at"
    " {tested:.3g mm}. Tests that reach larger slips would confirm it.",
)
NO_SLIPS = BEYOND_SLIPS.reworded(
    "No slip was measured: the tests give only peak loads, and this answer depends on the law's shape too. A few"
    " load-slip curves would confirm it."
)
BEYOND_SIZES = BEYOND_SLIPS.reworded(
    "This answer is an extrapolation: it is for {key!k} = {value:.4g {unit}}, but the tests had {tested}. The law"
    " {follows}."
)
NEVER_GIVEN = BEYOND_SLIPS.reworded(
    "The tests do not state their {key!k}, so their law may not hold for {value:.4g {unit}}."
)
BEYOND_STRESSES = BEYOND_SLIPS.reworded(
    "This answer is an extrapolation: the bar's stress is {stress:.4g MPa}, but {tested}. {reason}"
)
OTHER_FAILURE = BEYOND_SLIPS.reworded(
    "This answer is an extrapolation: it is for a failure by {failure}, but {tested} of the tests split."
)
NOT_WEAKENED = BEYOND_SLIPS.reworded(
    "The law is that of undisturbed bond: in the tests it was weaker within {length:.3g mm} of a face or crack. This"
    " specimen has no `weakened_length`, and so may come out too stiff."
)
RESTS_ON_HELD = FindingType("held", "This answer depends on parameters that the tests did not determine: {values}.")
ONLY_BOUNDED = FindingType(
    "lower_limit",
    "In every test the bar yielded or broke before its bond failed, so only a lower limit of {subjects!k} is known."
    " This answer rests on that limit, and has no interval. The bond may be much stronger.",
)
MIXED_FAILURES = FindingType(
    "mixed_failures",
    "Of the {count} tests, {split} failed by splitting. This answer takes the shape of its law from {which}, and the"
    " strength from all. Give each kind of `failure` a group of its own.",
)
MIXED_STIRRUPS = MIXED_FAILURES.reworded(
    "The tests that split had unlike stirrups. This answer takes the falling branch for the fewest, {key!k} ="
    " {least:g}. Give each amount of stirrups a group of its own."
)
ONE_VALUE = clause("{high:.4g {unit}}")
SEVERAL_VALUES = clause("{low:.4g ~{unit}} to {high:.4g {unit}}")
REACHED = clause("the tests reached only {stress:.4g MPa}")
STAYED_ELASTIC = clause("no test was followed past yield")
PAST_FY = clause("A bar yields at {fy:.4g MPa}{source}, and then loses much of its bond.")
MAY_YIELD = clause("If the bar yields before that, it loses much of its bond.")
BY_STRAIN = clause("The law depends on the bar's strain.")


@dataclass(frozen=True)
class Request:
    """What a use of the law asks of it, in mm and MPa. What is left out is as in the tests."""

    sizes: Mapping[str, float] = field(default_factory=dict)  # keys of a specimen, and factors
    slip: float = 0.0  # the largest at which the law is needed
    bar_stress: float | None = None  # the largest
    fy: float | None = None
    failure: str | None = None
    weakened_length: float | None = None
    is_peak_load: bool = False  # it asks only what the bond can carry, and not at which slip


def beyond_the_tests(law: CalibratedLaw, specimen: Specimen, request: Request) -> list[Finding]:
    """The warnings for a request under the law of this specimen. One that the law cannot serve at all is refused."""
    bond = law.median(specimen)
    if request.slip > bond.law.last_slip:
        raise InputError(
            f"The law {bond.law.name} was stored as a table up to a slip of {bond.law.last_slip:.3g} mm, and this needs"
            f" it further. That takes its function. {law.how_to_reopen}"
        )
    evidence = law.evidence_for(specimen)
    findings = [
        *_slips(law, bond, evidence, request),
        *_sizes(law, specimen, evidence, request),
        *_bar_stress(bond, evidence, request),
        *_failure(law, evidence, request),
    ]
    if evidence.weakened_length and request.weakened_length == 0:
        findings.append(NOT_WEAKENED(length=evidence.weakened_length))
    if bounded := evidence.with_basis(Basis.BOUNDED):
        findings.append(ONLY_BOUNDED(bounded))
    return findings


def _slips(law: CalibratedLaw, bond: Bond, evidence: Evidence, request: Request) -> Iterator[Finding]:
    if evidence.slip is None:
        was_carried = (request.bar_stress or np.inf) <= (1 + NEAR) * (evidence.bar_stress or 0.0)
        if request.slip > 0 and not (request.is_peak_load and was_carried):
            yield NO_SLIPS()
            yield from _unmeasured_values(law, bond, evidence, 0.0, request.slip)
    elif request.slip > (1 + NEAR) * evidence.slip:
        yield BEYOND_SLIPS(slip=request.slip, tested=evidence.slip)
        yield from _unmeasured_values(law, bond, evidence, evidence.slip, request.slip)


def _unmeasured_values(
    law: CalibratedLaw, bond: Bond, evidence: Evidence, low: float, high: float
) -> Iterator[Finding]:
    """Those that the tests left open, and the held ones that shape the law between these slips."""
    held = evidence.with_basis(Basis.GIVEN, Basis.ASSUMED)
    has_fitted_values = len(held) < len(evidence.values)
    names = []
    for name, basis in evidence.values.items():
        # A held slip of a law without corners, such as the power law's u1, only says where its stress is quoted.
        is_a_scale = has_fitted_values and not len(bond.corners) and bond.law.parameters[name].unit == "mm"
        if basis is Basis.UNDETERMINED or (name in held and not is_a_scale and _shapes(bond, name, low, high)):
            names.append(name)
    if names:
        values = [VALUE(name, value=float(bond.values[name]), unit=law.study.unit_of(name)) for name in names]
        yield RESTS_ON_HELD(names, values=values)


def _shapes(bond: Bond, name: str, low: float, high: float) -> bool:
    """Whether a value has a say in the law between these slips."""
    slips = np.linspace(low, high, 20)
    changed = bond.law(**{**bond.values, name: 0.95 * bond.values[name]})
    distances = DISTANCES if bond.law.varies_with_x else DISTANCES[:1]
    return not all(np.allclose(changed.stress(slips, x), bond.stress(slips, x), rtol=1e-3) for x in distances)


def _sizes(law: CalibratedLaw, specimen: Specimen, evidence: Evidence, request: Request) -> Iterator[Finding]:
    """A law that follows a covariate runs through all groups. In any other respect it is known only from its own."""
    for key, value in request.sizes.items():
        is_followed = key in law.study.covariates
        tested = (law.all_evidence if is_followed else evidence).sizes.get(key)
        if key == EQUIVALENT_DIAMETER:
            tested = tested or evidence.sizes.get("bar_diameter")
        more_is_alike = key in CONFINEMENT and not is_followed and SPLITS not in evidence.failures
        unit = specimen.kind.numbers[key].unit if key in specimen.kind.numbers else UNITS.get(key, "")
        if tested is None:
            if not more_is_alike:
                yield NEVER_GIVEN(key=key, value=value, unit=unit)
            continue
        low, high = tested
        near = NEAR_MODULUS if key == "Es" else NEAR
        if value < low - near * abs(low) or (value > high + near * abs(high) and not more_is_alike):
            span = (SEVERAL_VALUES if low < high else ONE_VALUE)(low=low, high=high, unit=unit)
            follows = "continues the trend of the tests" if is_followed else "does not change with it"
            yield BEYOND_SIZES(key=key, value=value, unit=unit, tested=span, follows=follows)


def _bar_stress(bond: Bond, evidence: Evidence, request: Request) -> Iterator[Finding]:
    """A law of the slip holds at any stress at which the bar is elastic, so short bonds serve for long ones."""
    stress = request.bar_stress
    if stress is None:
        return
    tested = evidence.bar_stress
    reached = REACHED(stress=tested) if tested else STAYED_ELASTIC()
    fy = request.fy or evidence.sizes.get("fy", [None])[0]
    if fy and stress > PAST_YIELD * fy:
        reason = PAST_FY(fy=fy, source="" if request.fy else " in the tests")
        if not evidence.yielded:
            yield BEYOND_STRESSES(stress=stress, tested=STAYED_ELASTIC(), reason=reason)
        elif stress > PAST_YIELD * (tested or 0.0):
            yield BEYOND_STRESSES(stress=stress, tested=reached, reason=reason)
    elif stress > (1 + NEAR) * (tested or 0.0):
        if bond.law.varies_with_strain:
            yield BEYOND_STRESSES(stress=stress, tested=reached, reason=BY_STRAIN())
        elif not fy and stress > PAST_YIELD * USUAL_YIELD:
            yield BEYOND_STRESSES(stress=stress, tested=reached, reason=MAY_YIELD())


def _failure(law: CalibratedLaw, evidence: Evidence, request: Request) -> Iterator[Finding]:
    count = sum(evidence.failures.values())
    split = evidence.failures.get(SPLITS, 0)
    if request.failure == SPLITS and not split:
        yield OTHER_FAILURE(failure="splitting", tested="none")
    elif request.failure == PULLS_OUT and split == count:
        yield OTHER_FAILURE(failure="pull-out", tested="all")
    elif 0 < split < count:
        splits = request.failure == SPLITS or (request.failure != PULLS_OUT and evidence.splitting)
        yield MIXED_FAILURES(count=count, split=split, which="those" if splits else "the others")
    least, most = evidence.sizes["K_tr"]
    is_chosen = "K_tr" in (*request.sizes, *law.study.covariates)
    fall_is_assumed = evidence.splitting and evidence.splitting.fall in (None, Fall.UNSEEN)
    if evidence.splitting and fall_is_assumed and law.study.law_table.conditions and least < most and not is_chosen:
        yield MIXED_STIRRUPS(key="K_tr", least=evidence.splitting.K_tr)
