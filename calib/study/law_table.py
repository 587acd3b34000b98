"""The table [law]: which of the law's values are fitted, which are held, and at what."""

from dataclasses import dataclass, field, replace
from typing import Any

from calib.data.options import checked
from calib.errors import InputError
from calib.mechanics.law import Law, Values
from calib.mechanics.laws import model_code, piecewise
from calib.study import powers
from calib.study.powers import PowerLaw, Terms
from calib.study.schema import Slips, law_schema
from calib.study.series import Series
from calib.study.source import Source, label, names_alone, stated_in
from calib.study.specimen import Specimen
from calib.study.unknown import Prior, Unknown

MANY = 5  # with more free coefficients than this, a law's own priors keep the fit well-posed


@dataclass(frozen=True)
class LawTable:
    law: Law
    stated: dict[str, float]  # values and starts that the study gives
    unknowns: dict[str, Unknown]
    conditions: str | None  # of bond, if the Model Code's values fill in the rest
    fitted: list[str]  # the parameters; with groups or powers the unknowns have other names
    powers: dict[str, PowerLaw] = field(default_factory=dict)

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
        return self.values(specimen.covariates.get("fc")) | implied | own

    def values(self, fc: float | None) -> dict[str, float]:
        """What is held, and the starts, in concrete of this strength. The law's defaults do for any others."""
        return (model_code(self.conditions, fc) if self.conditions else {}) | self.stated

    def basis(self, name: str, fc: float | None) -> str:
        """Where a held value comes from."""
        if name in self.stated:
            return "given"
        if share := self.law.parameters[name].share:
            return f"assumed: {share[1]:g} {share[0]}"
        return f"assumed: Model Code, {self.conditions} bond" if name in self.values(fc) else "assumed: the default"


def read(source: Source, specimens: list[Specimen]) -> LawTable:
    law, place = source.law, source.place("[law]", "law")
    series = [series for specimen in specimens for series in specimen.record.series]
    strengths = {specimen.name: specimen.size("fc") for specimen in specimens}
    table = source.document["law"]
    given = {key: value for key, value in stated_in(table).items() if key != "name"}
    if "slips" in law.options:
        own = list(law.constants[1:]) if source.own_law else None
        law = piecewise(checked(Slips, {"slips": given.pop("slips", None) or own or _slips(series)}, place).slips)
    usual = [key for key, parameter in law.parameters.items() if parameter.usual]
    given = {key: {} for key in usual if names_alone(table) or key in table} | given
    powered = {key: entry for key, entry in given.items() if isinstance(entry, dict) and "powers" in entry}
    plain: dict[str, Any] = dict.fromkeys(table.keys() - {"name", "slips"} - law.parameters.keys(), {}) | given
    plain |= dict.fromkeys(powered, {})
    entries = {key: value for key, value in checked(law_schema(law), plain, place) if value is not None}
    conditions = entries.pop("bond", "other" if "bond" in law.options else None)
    if "bond" in given and "tau_max" not in given and None in strengths.values():
        lacking = next(name for name, fc in strengths.items() if fc is None)
        raise InputError(f"{place('bond')}: tau_max follows from fc, which {lacking} lacks. Give fc or tau_max.")

    stated, unknowns = {}, {}
    coded = model_code(conditions, next(iter(strengths.values()))) if conditions else {}
    many = sum(isinstance(value, Unknown) for value in entries.values()) > MANY
    for key, value in entries.items():
        if not isinstance(value, Unknown):
            stated[key] = value
            continue
        parameter = law.parameters[key]
        if many and parameter.spread and "prior" not in given[key]:
            value = replace(value, prior=Prior("normal", parameter.start, parameter.spread))
        if key in coded and "start" not in given[key] and value.low <= coded[key] <= value.high:
            value = replace(value, start=coded[key])
        else:
            stated[key] = value.start
        unknowns[key] = value

    starts = law(**coded | stated).values
    for first, second in zip(law.ascending, law.ascending[1:], strict=False):
        if starts[first] > starts[second]:
            raise InputError(
                f"{place(None)}: {first} ({starts[first]:g}) must not exceed {second} ({starts[second]:g})."
            )
    laws, named = {}, dict[str, Unknown]()
    for key, unknown in unknowns.items():
        if key in powered:
            laws[key], own_unknowns = powers.read(key, law.parameters[key], powered[key], specimens, place)
            named |= own_unknowns
        else:
            named |= {label(specimen.group, key): unknown for specimen in specimens}
    return LawTable(law, stated, named, conditions, list(unknowns), laws)


def _slips(all_series: list[Series]) -> list[float]:
    """Five slips a factor of three apart, up to the largest that was measured."""
    shares = {"slip": 1.0, "free_slip": 1.0, "crack_width": 0.5}
    measured = [shares[s.subject] * s.frame()[s.subject].max() for s in all_series if s.subject in shares]
    return [float(f"{max(measured, default=0.3) / 3**i:.2g}") for i in range(4, -1, -1)]
