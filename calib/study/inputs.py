"""How well the numbers that describe a specimen are known, and which specimens share an error in them."""

import math
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from calib.kinds.kind import Specimen
from calib.mechanics.specimen import Key
from calib.unknowns import Prior, Role, Unknown, ValueName

ASSUMED_FACTOR = 2.0  # times the typical error, for a value that was not measured
ANY_ASSUMED = 0.10  # of such a value, if it has no typical error
# What a standard deviation rests on
STATED, TYPICAL, ASSUMED, NOT_GIVEN = "stated", "typical", "assumed", "not given"


@dataclass(frozen=True)
class Input:
    """A number that is not known exactly."""

    key: str
    unit: str
    value: float
    sd: float
    basis: str
    unknown: Unknown | None = None  # if the records can inform it, and it is fitted under its prior


class _Typed(NamedTuple):
    """Specimens whose inputs agree in all of this share one error."""

    key: str
    value: float
    sd: float
    mix: str


def with_inputs(
    specimens: list[Specimen], typical: bool, taken: Collection[str]
) -> tuple[list[Specimen], dict[ValueName, Input]]:
    """The specimens with the names of their uncertain inputs, and those inputs by name.

    A number that is typed alike for several specimens comes from one source, such as a handbook or one mould. They
    share its error, which therefore does not average out. Without `typical`, only stated errors count. `taken` holds
    the names that are in use already.
    """
    sharing: dict[_Typed, list[tuple[Specimen, Input]]] = {}
    for specimen in specimens:
        for uncertain in _inputs_of(specimen, typical):
            mix = specimen.group if specimen.kind.numbers[uncertain.key].error.of_the_mix else ""
            typed = _Typed(uncertain.key, uncertain.value, uncertain.sd, mix)
            sharing.setdefault(typed, []).append((specimen, uncertain))

    versions = Counter(typed.key for typed in sharing)
    inputs: dict[ValueName, Input] = {}
    names: dict[str, dict[str, ValueName]] = {specimen.name: {} for specimen in specimens}
    for typed, users in sharing.items():
        first_specimen, first_input = users[0]
        if versions[typed.key] == 1 and typed.key not in taken:
            name = ValueName(typed.key)
        elif typed.mix and ValueName(typed.key, owner=typed.mix) not in inputs:
            name = ValueName(typed.key, owner=typed.mix)
        else:
            name = ValueName(typed.key, owner=first_specimen.name)
        inputs[name] = next((uncertain for _, uncertain in users if uncertain.unknown), first_input)
        for specimen, _ in users:
            names[specimen.name][typed.key] = name

    named = []
    for specimen in specimens:
        fitted = {key: name for key, name in names[specimen.name].items() if inputs[name].unknown}
        named.append(replace(specimen, inputs=names[specimen.name], fitted=specimen.fitted | fitted))
    return named, inputs


def without_inputs(specimen: Specimen) -> Specimen:
    return replace(specimen, inputs={}, fitted={key: specimen.fitted[key] for key in specimen.asked})


def _inputs_of(specimen: Specimen, typical: bool) -> Iterator[Input]:
    inputs = [uncertain for uncertain in _errors_of(specimen, typical) if uncertain.sd > 0]
    informed = specimen.kind.records.informed_inputs(specimen, {uncertain.key: uncertain.sd for uncertain in inputs})
    for uncertain in inputs:
        # A value that was not given must be fitted, since the model would otherwise be solved at its default.
        if uncertain.key in informed or uncertain.basis == NOT_GIVEN:
            uncertain = replace(uncertain, unknown=_under_its_prior(uncertain, specimen.kind.numbers[uncertain.key]))
        yield uncertain


def _errors_of(specimen: Specimen, typical: bool) -> Iterator[Input]:
    not_given = specimen.kind.records.not_given
    for key, about in specimen.kind.numbers.items():
        value = getattr(specimen.model, key)
        if key in specimen.fitted or value is None:
            continue
        usual_sd = about.error.share * abs(value) + about.error.amount
        if key in specimen.draft.sds:
            yield Input(key, about.unit, value, specimen.draft.sds[key], STATED)
        elif typical and key not in specimen.given and key in not_given:
            yield Input(key, about.unit, *not_given[key], NOT_GIVEN)
        elif typical and key in specimen.given and key in specimen.assumed:
            yield Input(key, about.unit, value, ASSUMED_FACTOR * usual_sd or ANY_ASSUMED * abs(value), ASSUMED)
        elif typical and key in specimen.given:
            yield Input(key, about.unit, value, usual_sd, TYPICAL)


def _under_its_prior(uncertain: Input, about: Key) -> Unknown:
    """Its range is wide enough for the data to contradict it."""
    value = uncertain.value
    if about.low > 0:
        relative_sd = uncertain.sd / value
        factor = math.exp(max(5 * relative_sd, 0.199))
        low = max(value / factor, about.low)
        high = min(value * factor, about.high)
        return Unknown(about.unit, value, low, high, Prior("log-normal", value, relative_sd), Role.INPUT)
    low = max(value - 6 * uncertain.sd, about.low)
    high = min(value + 6 * uncertain.sd, about.high)
    return Unknown(about.unit, value, low, high, Prior("normal", value, uncertain.sd), Role.INPUT, small_effect=True)
