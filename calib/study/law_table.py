"""The table [law]: which of the law's values are fitted, which are held, and at what."""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from calib.data.options import checked
from calib.errors import InputError, Mistakes, suggest
from calib.mechanics.codes.model_code_2010 import tau_bu_split
from calib.mechanics.law import Law, Parameter, Values
from calib.mechanics.laws import after_splitting, model_code, model_code_splitting, piecewise
from calib.study import powers
from calib.study.powers import PowerLaw, Terms
from calib.study.schema import Slips, law_schema
from calib.study.series import Series
from calib.study.source import Place, Source, Table, label, names_alone, stated_in
from calib.study.specimen import Specimen
from calib.study.unknown import Prior, Unknown

MANY = 5  # with more free coefficients than this, a law's own priors keep the fit well-posed
FLOW_UNITS = {"MPa": "N/mm", "MPa/mm": "N/mm^2", "N/mm": "N"}  # times a perimeter
USUAL_STRESS = 1.5, 40.0  # MPa: the average bond stresses of the tests that the default ranges suit


@dataclass(frozen=True)
class LawTable:
    law: Law
    stated: dict[str, float]  # values and starts that the study gives
    unknowns: dict[str, Unknown]
    conditions: str | None  # of bond, if the Model Code's values fill in the rest
    fitted: list[str]  # the parameters; with groups or powers the unknowns have other names
    parameters: dict[str, Parameter]  # the law's, with the units and the default ranges that these tests call for
    is_flow: bool  # the bars' perimeter is unknown, so the law is a force for each mm of length
    tied: list[str]  # values that follow from fitted ones, and so are neither assumed nor to be fitted
    powers: dict[str, PowerLaw] = field(default_factory=dict)

    @property
    def stress_unit(self) -> str:
        return "N/mm" if self.is_flow else "MPa"

    def terms(self, specimen: Specimen) -> dict[str, Terms]:
        """For each fitted parameter. A power law runs through all the groups."""
        return {
            name: self.powers[name].terms(specimen) if name in self.powers else Terms(label(specimen.group, name))
            for name in self.fitted
        }

    def at(self, values: Values, specimen: Specimen) -> dict[str, Any]:
        """The law's values for a specimen. One that is given under the parameter's own name wins."""
        known = {name: unknown.start for name, unknown in self.unknowns.items() if self.powers} | dict(values)
        implied = {name: terms.value(known) for name, terms in self.terms(specimen).items() if terms.level in known}
        own = {name: value for name, value in values.items() if name in self.law.parameters}
        found = _coded(self.conditions, specimen) | self.stated | implied | own
        if self.conditions and (bar := specimen.kind.splitting(specimen.model)):
            falling = after_splitting(
                found.get("tau_max", self.law.parameters["tau_max"].start), found["s1"], bar.K_tr > 0
            )
            found |= {name: value for name, value in falling.items() if name not in (*self.stated, *self.fitted)}
        return found

    def held(self, specimen: Specimen) -> dict[str, Any]:
        """Those of its values that are not fitted, as they are while the others are at their start."""
        starts = {name: unknown.start for name, unknown in self.unknowns.items()}
        return {name: value for name, value in self.at(starts, specimen).items() if name not in self.fitted}

    def basis(self, name: str, specimen: Specimen) -> str:
        """Where a held value comes from."""
        if name in self.stated:
            return "given"
        if name in self.at({}, specimen):
            split = ", splitting" if specimen.kind.splitting(specimen.model) else ""
            return f"assumed: Model Code, {self.conditions} bond{split}"
        share = self.law.parameters[name].share
        return f"assumed: {share[1]:g} {share[0]}" if share else "assumed: the default"


def _coded(conditions: str | None, specimen: Specimen) -> dict[str, float]:
    """The Model Code's values for a specimen, as far as its keys give them."""
    if conditions is None:
        return {}
    fc, bar = specimen.covariates.get("fc"), specimen.kind.splitting(specimen.model)
    if not (fc and bar and bar.cover and bar.bar_diameter):
        return model_code(conditions, fc)
    strength = tau_bu_split(bar.bar_diameter, fc, *bar.covers, bar.K_tr, conditions == "good")
    return model_code(conditions, fc) | model_code_splitting(conditions, fc, strength)


def _suited(law: Law, specimens: list[Specimen], is_flow: bool) -> dict[str, Parameter]:
    """The default ranges are widened by powers of ten for tests that are far weaker or stronger than is usual."""
    stresses, slips = [], [0.0]
    for specimen in specimens:
        forces = [series.values.max() for series in specimen.record.series if series.unit == "N"]
        if forces and (area := specimen.kind.bond_area(specimen.model)):
            stresses.append(max(forces) / area)
            slips += [
                series.at[series.subject].max() for series in specimen.record.series if series.quantity == "force"
            ]
    down = 10.0 ** min(np.floor(np.log10(min(stresses, default=10) / USUAL_STRESS[0])), 0)
    up = 10.0 ** max(np.ceil(np.log10(max(stresses, default=10) / USUAL_STRESS[1])), 0)

    def suited(one: Parameter) -> Parameter:
        if one.unit.startswith(("MPa", "N/mm")) and one.low >= 0:
            unit = FLOW_UNITS.get(one.unit, one.unit) if is_flow else one.unit
            return replace(one, unit=unit, low=one.low * down, high=one.high * up)
        long = one.unit == "mm" and 2 * one.high < max(slips) and not law.varies_with_x
        return replace(one, high=float(np.ceil(max(slips)))) if long else one

    return {name: suited(parameter) for name, parameter in law.parameters.items()}


def check_keys(source: Source) -> None:
    """What can be checked without the specimens: the law's name, and the names of its values."""
    law = source.law
    known = ["name", *law.parameters, *law.options]
    unrecognised = [key for key in source.document["law"] if key not in known and not law.constants]
    place = source.place("[law]", "law")
    Mistakes(f"{place(None)}: '{key}' is not a key here. {suggest(key, known)}" for key in unrecognised).raise_any()


def read(source: Source, specimens: list[Specimen]) -> LawTable:
    law, place, table = source.law, source.place("[law]", "law"), source.document["law"]
    series = [series for specimen in specimens for series in specimen.record.series]
    given = {key: value for key, value in stated_in(table).items() if key != "name"}
    if "slips" in law.options:
        own = list(law.constants[1:]) if source.own_law else None
        law = piecewise(checked(Slips, {"slips": given.pop("slips", None) or own or _slips(series)}, place).slips)
    given = {key: {} for key in _fitted_by_default(law, table, series)} | given
    powered = {key: entry for key, entry in given.items() if isinstance(entry, dict) and "powers" in entry}
    is_flow = specimens[0].kind.has_bond_flow(specimens[0].model)
    parameters = _suited(law, specimens, is_flow)

    # Keys that are no parameters are checked too, so that a misspelt one is refused even if it is "auto".
    plain: dict[str, Any] = dict.fromkeys(table.keys() - {"name", "slips"} - law.parameters.keys(), {})
    plain |= given | dict.fromkeys(powered, {})
    schema = law_schema(tuple(parameters.items()), law.options)
    entries = {key: value for key, value in checked(schema, plain, place) if value is not None}
    conditions = entries.pop("bond", "other" if "bond" in law.options else None)
    without_fc = [specimen.name for specimen in specimens if specimen.size("fc") is None]
    if "bond" in given and "tau_max" not in given and without_fc:
        raise InputError(f"{place('bond')}: tau_max follows from fc, which {without_fc[0]} lacks. Give fc or tau_max.")

    coded = _coded(conditions, specimens[0])
    stated, unknowns = _stated_and_fitted(law, entries, given, coded)
    _check_order(law, law(**coded | stated).values, place)
    laws, named = {}, dict[str, Unknown]()
    for key, unknown in unknowns.items():
        if key in powered:
            laws[key], own_unknowns = powers.read(key, parameters[key], powered[key], specimens, place)
            named |= own_unknowns
        else:
            named |= {label(specimen.group, key): unknown for specimen in specimens}
    split = conditions and "s2" not in given and all(s.kind.splitting(s.model) for s in specimens)
    return LawTable(law, stated, named, conditions, list(unknowns), parameters, is_flow, ["s2"] if split else [], laws)


def _fitted_by_default(law: Law, table: Table, all_series: list[Series]) -> list[str]:
    """The law's usual parameters, if the table fits none itself or calls them "auto". Peaks give only the strength."""
    usual = [key for key, parameter in law.parameters.items() if parameter.usual]
    if all_series and all(series.is_peak for series in all_series):
        usual = usual[:1]
    return [key for key in usual if names_alone(table) or key in table]


def _stated_and_fitted(
    law: Law, entries: Table, given: Table, coded: dict[str, float]
) -> tuple[dict[str, float], dict[str, Unknown]]:
    """The values and starts that do not come from the Model Code; and the fitted values, ready for a fit."""
    unknowns = {key: value for key, value in entries.items() if isinstance(value, Unknown)}
    stated = {key: value.start if key in unknowns else value for key, value in entries.items()}
    for key, unknown in unknowns.items():
        parameter = law.parameters[key]
        if len(unknowns) > MANY and parameter.spread and "prior" not in given[key]:
            unknown = replace(unknown, prior=Prior("normal", parameter.start, parameter.spread))
        if key in coded and "start" not in given[key] and unknown.low <= coded[key] <= unknown.high:
            unknown = replace(unknown, start=coded[key])
            del stated[key]
        unknowns[key] = unknown
    return stated, unknowns


def _check_order(law: Law, values: Values, place: Place) -> None:
    for first, second in pairwise(law.ascending):
        if values[first] > values[second]:
            fault = f"{first} ({values[first]:g}) must not exceed {second} ({values[second]:g})."
            raise InputError(f"{place(None)}: {fault}")


def _slips(all_series: list[Series]) -> list[float]:
    """Five slips a factor of three apart, up to the largest that was measured."""
    shares = {"slip": 1.0, "free_slip": 1.0, "crack_width": 0.5}
    measured = [shares[s.subject] * s.frame()[s.subject].max() for s in all_series if s.subject in shares]
    return [float(f"{max(measured, default=0.3) / 3**i:.2g}") for i in range(4, -1, -1)]
