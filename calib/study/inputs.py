"""How well the numbers that describe a specimen are known, and which specimens share an error in them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from calib.study.schema import Settings
from calib.study.source import label
from calib.study.specimen import Specimen
from calib.study.unknown import Prior, Unknown


class Typical(NamedTuple):
    """A standard deviation, as a share of the value or as an amount in its unit."""

    share: float = 0.0
    amount: float = 0.0


# These are our judgement. docs/methods/inputs.md gives the reasons.
TYPICAL = {
    "Es": Typical(0.025),
    "Ec": Typical(0.10),
    "ft": Typical(0.15),
    "GF": Typical(0.20),
    **dict.fromkeys(("fy", "fu"), Typical(0.05)),
    "shrinkage": Typical(amount=5e-5),
    "bar_diameter": Typical(0.01),
    "perimeter": Typical(0.02),
    **dict.fromkeys(("bond_length", "other_length"), Typical(amount=1.5)),
    **dict.fromkeys(("steel_area", "concrete_area"), Typical(0.02)),
    **dict.fromkeys(("length", "span", "shear_span", "lever_arm", "cover", "bare_length"), Typical(amount=2.0)),
    **dict.fromkeys(("diameter", "width", "height", "depth", "gauge_length"), Typical(amount=1.0)),
    **dict.fromkeys(("notch", "bar_height"), Typical(amount=1.0)),
}
ASSUMED = 2.0  # times the typical error, for a value that was not measured
ANY_ASSUMED = 0.10  # of such a value, if it has no typical error
OF_THE_MIX = ("Ec", "ft", "GF", "shrinkage")  # each concrete has its own error in these


@dataclass(frozen=True)
class Input:
    """A number that is not known exactly."""

    key: str
    unit: str
    value: float
    sd: float
    basis: str  # of the standard deviation: stated, typical, assumed, or "not given"
    unknown: Unknown | None = None  # if the records can inform it, and it is fitted under its prior


def with_inputs(
    specimens: list[Specimen], settings: Settings, taken: Mapping[str, Unknown]
) -> tuple[list[Specimen], dict[str, Input]]:
    """The specimens with the names of their uncertain inputs, and those inputs by name.

    A number that is typed alike for several specimens comes from one source, such as a handbook or one mould. They
    share its error, which therefore does not average out. `taken` holds the names that are in use already.
    """
    sharing: dict[tuple[str, float, float, str], list[tuple[Specimen, Input]]] = {}
    for specimen in specimens:
        for one in _inputs_of(specimen, settings):
            mix = specimen.group if one.key in OF_THE_MIX else ""
            sharing.setdefault((one.key, one.value, one.sd, mix), []).append((specimen, one))
    keys, inputs = [key for key, *_ in sharing], dict[str, Input]()
    names: dict[str, dict[str, str]] = {specimen.name: {} for specimen in specimens}
    for (key, _, _, mix), users in sharing.items():
        alone = keys.count(key) == 1 and key not in taken
        options = [key] if alone else [label(mix, key)] if mix else []
        name = next((name for name in options if name not in inputs), label(users[0][0].name, key))
        inputs[name] = next((one for _, one in users if one.unknown), users[0][1])
        for specimen, _ in users:
            names[specimen.name][key] = name

    def named(specimen: Specimen) -> Specimen:
        fitted = {key: name for key, name in names[specimen.name].items() if inputs[name].unknown}
        return replace(specimen, inputs=names[specimen.name], fitted=specimen.fitted | fitted)

    return [*map(named, specimens)], inputs


def _inputs_of(specimen: Specimen, settings: Settings) -> Iterator[Input]:
    inputs = [one for one in _errors_of(specimen, settings.inputs == "typical") if one.sd > 0]
    chosen = [series for series in specimen.record.series if settings.chooses(series)]
    informed = specimen.kind.informed_inputs(specimen.model, chosen, {one.key: one.sd for one in inputs})
    for one in inputs:
        # A value that was not given must be fitted, since the model would otherwise be solved at its default.
        fitted, about = one.key in informed or one.basis == "not given", specimen.kind.numbers[one.key]
        yield (
            replace(one, unknown=_under_its_prior(one.unit, one.value, one.sd, about.low, about.high))
            if fitted
            else one
        )


def _errors_of(specimen: Specimen, typical: bool) -> Iterator[Input]:
    """Without `typical`, only those that are stated."""
    for key, about in specimen.kind.numbers.items():
        if key in specimen.fitted or (value := specimen.size(key)) is None:
            continue
        share, amount = TYPICAL.get(key, Typical())
        usual = share * abs(value) + amount
        if key in specimen.sds:
            yield Input(key, about.unit, value, specimen.sds[key], "stated")
        elif typical and key not in specimen.given and key in specimen.kind.not_given:
            yield Input(key, about.unit, *specimen.kind.not_given[key], "not given")
        elif typical and key in specimen.given and key in specimen.assumed:
            yield Input(key, about.unit, value, ASSUMED * usual or ANY_ASSUMED * abs(value), "assumed")
        elif typical and key in specimen.given:
            yield Input(key, about.unit, value, usual, "typical")


def _under_its_prior(unit: str, value: float, sd: float, least: float, most: float) -> Unknown:
    """Its range is wide enough for the data to contradict it."""
    if least > 0:
        reach, prior = math.exp(max(5 * sd / value, 0.199)), Prior("log-normal", value, sd / value)
        return Unknown(unit, value, max(value / reach, least), min(value * reach, most), prior, implied=True)
    low, high = max(value - 6 * sd, least), min(value + 6 * sd, most)
    return Unknown(unit, value, low, high, Prior("normal", value, sd), implied=True, small_effect=True)
