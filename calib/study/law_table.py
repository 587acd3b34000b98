"""The table [law], resolved: which of the law's values are fitted, which are held, and at what."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from calib.data.options import checked
from calib.errors import InputError, Mistakes, suggest
from calib.kinds.kind import Specimen
from calib.kinds.series import Series
from calib.mechanics.codes.model_code_2010 import Fall, Splitting
from calib.mechanics.embedded import SPLITS
from calib.mechanics.law import Bond, Law, Parameter, Values
from calib.mechanics.laws import free_form, model_code, model_code_splitting, power
from calib.mechanics.spline import COUNT, SPANS, Axis
from calib.mechanics.splitting import OF_AN_END, after_the_peak, fixed_by, has_a_peak, shown_by, with_an_end
from calib.messages import Message, say
from calib.study.predictors import ByGroup, Predictor, Regression, Terms, is_regression, read_regression
from calib.study.schema import AUTO, Table, fitted_value, is_auto, law_schema, names_alone
from calib.study.source import USUAL_SLIP, Place, Source
from calib.unknowns import Prior, PriorBlock, Role, SmoothingPrior, Unknown, ValueName

MANY = 5  # with more free coefficients than this, priors keep the fit well-posed
FLOW_UNITS = {"MPa": "N/mm", "MPa/mm": "N/mm^2", "N/mm": "N"}  # times a perimeter
USUAL_STRESS = 1.5, 40.0  # MPa: the average bond stresses of the tests that the default ranges suit
PINNED = 1e-3  # the standard deviation of a prior that stands for a constraint
STEEPEST = 1.5  # the same for the change of a spline from one knot to the next


@dataclass(frozen=True)
class LawTable:
    law: Law
    parameters: dict[str, Parameter]  # the law's, with the units and the default ranges that these tests call for
    written: Table  # the table as a study file would have it
    given: dict[str, float]  # the values that the study holds
    fitted: list[str]  # the parameters that are fitted; with groups or covariates the unknowns have other names
    left_open: list[str]  # those of which the tests are to decide whether they are fitted
    predictors: dict[str, Predictor]  # for each parameter that is fitted or left open
    starts: dict[str, float]  # of the same, except where the Model Code gives each specimen its own
    conditions: str | None  # of bond, if the Model Code's values fill in the rest
    splittings: list[Splitting | None]  # of the specimens
    is_flow: bool  # the bars' perimeter is unknown, so the law is a force for each mm of length

    @property
    def stress_unit(self) -> str:
        return "N/mm" if self.is_flow else "MPa"

    @property
    def energy_unit(self) -> str:
        """Of the area under the law."""
        return "N" if self.is_flow else "N/mm"

    @cached_property
    def unknowns(self) -> dict[ValueName, Unknown]:
        return {name: unknown for key in self.fitted for name, unknown in self.predictors[key].unknowns.items()}

    @cached_property
    def regressions(self) -> dict[str, Regression]:
        """The fitted parameters that are functions of covariates."""
        return {key: predictor for key, predictor in self.predictors.items() if isinstance(predictor, Regression)}

    def priors_of_the_shape(self, group: str) -> list[PriorBlock]:
        """Those of a law without a formula: it is smooth, and a spline's level is its stress at the reference slip."""
        axis = self.law.axis
        if axis is None:
            return self._against_zigzags(group) if self.written.get("smooth", "smooth" in self.law.options) else []
        names = tuple(ValueName(key, owner=group) for key in self.law.coefficients[-COUNT:])
        at_reference = axis.basis(axis.reference_slip) / PINNED
        slopes = np.diff(np.eye(COUNT), axis=0) / STEEPEST
        return [SmoothingPrior.of(names), PriorBlock(names, np.zeros(COUNT), np.vstack([at_reference, slopes]))]

    def _against_zigzags(self, group: str) -> list[PriorBlock]:
        """For stresses at fixed slips. Close ones trade off against their neighbours, and would follow the noise."""
        slips = {}
        for key in self.fitted:
            name = ValueName(key, owner=group)
            if name in self.unknowns and self.unknowns[name].is_log and self.parameters[key].slip:
                slips[name] = self.parameters[key].slip
        if len(slips) <= MANY:
            return []
        at = np.array(list(slips.values()))
        return [SmoothingPrior.of(tuple(slips), SPANS * Axis(at[-1]).position(at))]

    def ascending(self, specimen: Specimen) -> list[ValueName]:
        """The fitted values of a specimen's law that must come in this order. One that follows covariates is not."""
        fitted = self.fitted_for(specimen)
        keys = [key for key in self.law.ascending if key in fitted and key not in self.regressions]
        return [self.predictors[key].terms(specimen).level for key in keys]

    @property
    def tied(self) -> set[str]:
        """The values that follow from the others in every specimen, by the way in which it split."""
        return _fixed_by_all(self.law, self.splittings) - {*self.given, *self.fitted}

    @property
    def shown_at_splitting(self) -> set[str]:
        """The values that some specimen measures as it splits."""
        return _shown_by_any(self.law, self.splittings)

    def assumed(self, specimen: Specimen) -> list[str]:
        """The parameters of a specimen's law that are held only by default."""
        known = (*self.given, *self.fitted, *fixed_by(self.law, specimen.splitting))
        return [key for key in self.parameters if key not in known]

    def fitted_for(self, specimen: Specimen) -> list[str]:
        """The fitted parameters of a specimen's law. What its splitting fixes is fitted only to the other specimens."""
        fixed = self._fixed_for_some.intersection(fixed_by(self.law, specimen.splitting))
        return [key for key in self.fitted if key not in fixed] if fixed else self.fitted

    @cached_property
    def _fixed_for_some(self) -> set[str]:
        """What is fixed for all specimens, and is fitted all the same, was asked for."""
        judged = [one for one in self.splittings if self.law.intact or (one and one.fall)]
        return {key for one in judged for key in fixed_by(self.law, one)} - _fixed_by_all(self.law, self.splittings)

    def compared(self, specimen: Specimen) -> list[Series]:
        """Its series, and the peak load and the slip there if it was seen to split."""
        has_free_peak = self.law.peak_slip not in (None, *self.given)
        return specimen.series + [series for series in specimen.at_splitting if series.is_peak or has_free_peak]

    def terms(self, specimen: Specimen) -> dict[str, Terms]:
        """How each value that is fitted for a specimen follows from the unknowns: the law's, then its own keys."""
        of_law = {key: self.predictors[key].terms(specimen) for key in self.fitted_for(specimen)}
        return of_law | {key: Terms(name) for key, name in specimen.fitted.items()}

    def felt_by(self, specimen: Specimen) -> list[ValueName]:
        """The unknowns on which a specimen's response depends."""
        return [name for terms in self.terms(specimen).values() for name in terms.names]

    def bond(self, values: Values, specimen: Specimen) -> Bond:
        """The law for a specimen, with these fitted values. They may be a batch."""
        return self.law(**self.at(values, specimen))

    def at(self, values: Values, specimen: Specimen) -> dict[str, Any]:
        """The law's values for a specimen, except for those that are left at the law's defaults.

        A value that is given under the parameter's own name wins over that of the specimen's group.
        """
        law_values: dict[str, Any] = _by_model_code(self.conditions, specimen) | self.given
        fixed = fixed_by(self.law, specimen.splitting)
        known = dict(self.given)
        for key in self.fitted_for(specimen):
            value = values.get(key, self.predictors[key].value(values, specimen))
            if value is not None:
                known[key] = value
            elif key in self.starts and key not in fixed:
                known[key] = self.starts[key]
        law_values |= {key: values[key] for key in self.parameters if key in values}
        law_values |= {key: value for key, value in known.items() if key not in values}
        if specimen.splitting or self.law.intact:
            law_values |= after_the_peak(self.law(**law_values), specimen.splitting, known)
        return law_values

    def basis(self, key: str, specimen: Specimen) -> Message:
        """Where a held value comes from."""
        if key in self.given:
            return Message("given")
        fall = specimen.splitting.fall if specimen.splitting else None
        branch = self.law.falling
        if fall and branch and key == branch.plateau_end:
            return Message("from the bar's stretch at splitting")
        if fall in (Fall.TO_FRICTION, Fall.TO_ZERO) and key in fixed_by(self.law, specimen.splitting):
            return Message("from the sudden drop")
        if key in self.at({}, specimen):
            if not self.conditions:
                return Message("assumed: Model Code, splitting")
            failure = ", splitting" if specimen.splitting else ""
            return Message(f"assumed: Model Code, {self.conditions} bond{failure}")
        if share := self.parameters[key].share:
            return say("assumed: {share:g} {other!k}", other=share[0], share=share[1])
        return Message("assumed: the default")

    def with_fitted(self, keys: Collection[str]) -> "LawTable":
        """Of the values that are left open, these are fitted and the others are held."""
        chosen = [key for key in self.left_open if key in keys]
        fitted = [key for key in self.parameters if key in chosen or (key in self.fitted and key not in self.left_open)]
        written = {key: entry for key, entry in self.written.items() if key not in self.left_open}
        return replace(self, written=written | {key: {} for key in chosen}, fitted=fitted, left_open=[])

    @property
    def with_fitted_trends(self) -> list[str]:
        """The parameters whose exponent or slope is fitted."""
        return [key for key, regression in self.regressions.items() if regression.coefficients]

    def with_slip_scale(self, spread: float) -> "LawTable":
        """With the law's stiffness fitted too, under a log-normal prior of this width about its default."""
        key = self.law.slip_scale
        assert key
        table = self.with_fitted({*self.fitted, key})
        written = {"prior": f"log-normal({self.starts[key]:g}, {spread:.2g})"}
        unknown = fitted_value(self.parameters[key], written)
        predictor = ByGroup(key, dict.fromkeys(self.predictors[key].unknowns, unknown), unknown)
        return replace(table, written=table.written | {key: written}, predictors=self.predictors | {key: predictor})

    def for_one(self, specimen: Specimen) -> "LawTable":
        """For this specimen alone, which has one plain value of each parameter."""
        predictors: dict[str, Predictor] = {}
        for key, predictor in self.predictors.items():
            predictors[key] = ByGroup.of(key, predictor.plain, [specimen])
        unfitted = set(self.fitted) - set(self.fitted_for(specimen))
        fitted = [key for key in self.fitted if key not in unfitted]
        return replace(self, predictors=predictors, fitted=fitted, splittings=[specimen.splitting])


def check_keys(source: Source) -> None:
    """What can be checked without the specimens: the law's name, and the names of its values."""
    law = source.law()
    known = ["name", *law.named_parameters, *law.options]
    place = source.place("[law]", "law")(None)
    unrecognised = [key for key in source.document["law"] if key not in (*known, *OF_AN_END)]
    Mistakes(f"{place}: '{key}' is not a key here. {suggest(key, known)}" for key in unrecognised).raise_any()


def read(source: Source, specimens: Sequence[Specimen]) -> LawTable:
    """Check the table [law], and resolve it for these specimens."""
    written = source.document["law"]
    place = source.place("[law]", "law")
    all_series = [series for specimen in specimens for series in specimen.record.series]
    splittings = [None if source.has_fitted_law else specimen.splitting for specimen in specimens]
    law = _law_for(source, specimens, splittings)
    if law.axis:  # its knots are written down, so that a result can be opened with the same
        written = written | dict(law.configuration)
    if law.intact and "s_split" not in written:  # and so is that it ends
        written = written | {"s_split": AUTO}
    is_flow = specimens[0].kind.has_bond_flow(specimens[0].model)
    parameters = _suited_parameters(law, specimens, is_flow)

    left_open = [
        key for key in law.named_parameters if (is_auto(written[key]) if key in written else names_alone(written))
    ]
    entries = _checked_entries(law, parameters, written, place)
    shown = _shown_by_any(law, splittings)
    if left_open or not names_alone(written):  # or else the study holds the whole law
        left_open = [key for key in parameters if key in left_open or (key in shown and key not in entries)]
    conditions = entries.get("bond", "other") if "bond" in law.options else None
    if "bond" in entries and "tau_max" not in (*entries, *left_open):
        _require_fc(specimens, place)
    given = {key: value for key, value in entries.items() if key in parameters and not isinstance(value, Unknown)}
    asked = {key: value for key, value in entries.items() if isinstance(value, Unknown)}
    usual = [key for key in law.usual_parameters if key not in _fixed_by_all(law, splittings)] + list(shown)
    if all_series and all(series.is_peak for series in all_series):
        usual = usual[:1]  # the strength; a fit decides whether they tell the stiffness too
    asked |= {key: _coefficient(parameters[key]) for key in law.coefficients}
    fitted = [key for key in parameters if key in asked or (key in left_open and key in usual)]

    coded = _by_model_code(conditions, specimens[0])
    predictors: dict[str, Predictor] = {}
    starts = {}
    for key in (key for key in parameters if key in asked or key in left_open):
        parameter = parameters[key]
        entry = written.get(key, {}) if key in asked else {}
        unknown = asked.get(key) or fitted_value(parameter, {})
        if len(fitted) > MANY and parameter.spread and "prior" not in entry:
            unknown = replace(unknown, prior=Prior("normal", parameter.start, parameter.spread))
        if key in coded and "start" not in entry and unknown.low <= coded[key] <= unknown.high:
            unknown = replace(unknown, start=coded[key])
        else:
            starts[key] = unknown.start
        if is_regression(entry):
            predictors[key] = read_regression(key, parameter, entry, specimens, place(key))
        else:
            predictors[key] = ByGroup.of(key, unknown, specimens)

    at_start = coded | given | {key: starts[key] for key in fitted if key in starts}
    _check_order(law, law(**at_start).values, place)
    return LawTable(
        law, parameters, written, given, fitted, left_open, predictors, starts, conditions, splittings, is_flow
    )


def _law_for(source: Source, specimens: Sequence[Specimen], splittings: Sequence[Splitting | None]) -> Law:
    """The law that the study names, shaped for these tests. If they were seen to split, one without a peak ends."""
    written = source.document["law"]
    all_series = [series for specimen in specimens for series in specimen.record.series]
    law = source.law(_largest_measured_slip(all_series, until_splitting=True))
    if law.axis:
        largest_slip = source.law(_largest_slip_anywhere(specimens)).configuration["largest_slip"]
        law = free_form(largest_slip, min(_slips_at_splitting(specimens), default=np.inf))
    if law.parameters.keys() & OF_AN_END.keys():  # a user's function has taken those names
        return law
    were_seen_to_split = any(splitting and splitting.fall for splitting in splittings)
    takes_the_whole_curve = isinstance(written.get("slips"), list) or law.is_table
    ends = written.keys() & OF_AN_END.keys() or (were_seen_to_split and not takes_the_whole_curve)
    return with_an_end(law) if ends and not has_a_peak(law) else law


def _shown_by_any(law: Law, splittings: Sequence[Splitting | None]) -> set[str]:
    return {key for splitting in splittings for key in shown_by(law, splitting)}


def _fixed_by_all(law: Law, splittings: Sequence[Splitting | None]) -> set[str]:
    return set(law.parameters).intersection(*(fixed_by(law, splitting) for splitting in splittings))


def _coefficient(parameter: Parameter) -> Unknown:
    prior = Prior("normal", parameter.start, parameter.spread) if parameter.spread else Prior("uniform")
    return Unknown(parameter.unit, parameter.start, parameter.low, parameter.high, prior, Role.SHAPE)


def _checked_entries(law: Law, parameters: dict[str, Parameter], written: Table, place: Place) -> Table:
    """The entries that say something: a number for a held value, an `Unknown` for a fitted one, and the options."""
    entries = {}
    parameters = {key: parameters[key] for key in law.named_parameters}
    for key, entry in written.items():
        # A misspelt key must be refused even if it is "auto". The options that shape the law are already checked.
        left_to_the_program = is_auto(entry) and key in parameters
        if key != "name" and key not in law.configuration and not left_to_the_program:
            entries[key] = {} if key in parameters and is_regression(entry) else entry
    schema = law_schema(tuple(parameters.items()), law.options)
    return {key: value for key, value in checked(schema, entries, place) if value is not None}


def _require_fc(specimens: Sequence[Specimen], place: Place) -> None:
    for specimen in specimens:
        if specimen.size("fc") is None:
            fault = f"tau_max follows from fc, which {specimen.name} lacks. Give fc or tau_max."
            raise InputError(f"{place('bond')}: {fault}")


def _by_model_code(conditions: str | None, specimen: Specimen) -> dict[str, float]:
    """The Model Code's values for a specimen, as far as its keys give them."""
    if conditions is None:
        return {}
    for_pull_out = model_code(conditions, specimen.covariates.get("fc"))
    splitting = specimen.splitting
    strength = splitting.stress(good=conditions == "good") if splitting else None
    if not (splitting and splitting.fc and strength):
        return for_pull_out
    return for_pull_out | model_code_splitting(conditions, splitting.fc, strength)


def _suited_parameters(law: Law, specimens: Sequence[Specimen], is_flow: bool) -> dict[str, Parameter]:
    """The default ranges are widened by powers of ten for tests that are far weaker or stronger than is usual."""
    stresses = []
    longest_slip = 0.0
    for specimen in specimens:
        loaded = [series for series in specimen.record.series if series.unit == "N"]
        if loaded and specimen.bond_area:
            stresses.append(max(series.values.max() for series in loaded) / specimen.bond_area)
            longest_slip = max([longest_slip, *(s.abscissa.max() for s in loaded if s.quantity == "force")])
    weaker = 10.0 ** min(np.floor(np.log10(min(stresses, default=10) / USUAL_STRESS[0])), 0)
    stronger = 10.0 ** max(np.ceil(np.log10(max(stresses, default=10) / USUAL_STRESS[1])), 0)

    splits_at = _slips_at_splitting(specimens)
    suited = {}
    for key, parameter in law.parameters.items():
        if parameter.unit.startswith(("MPa", "N/mm")) and parameter.low >= 0:
            unit = FLOW_UNITS.get(parameter.unit, parameter.unit) if is_flow else parameter.unit
            parameter = replace(parameter, unit=unit, low=parameter.low * weaker, high=parameter.high * stronger)
        elif parameter.unit == "mm" and 2 * parameter.high < longest_slip and not law.varies_with_x:
            parameter = replace(parameter, high=float(np.ceil(longest_slip)))
        if key == law.peak_slip and splits_at:
            parameter = replace(parameter, low=min(parameter.low, float(f"{min(splits_at) / 5:.1g}")))
        suited[key] = parameter
    return suited


def _slips_at_splitting(specimens: Sequence[Specimen]) -> list[float]:
    """By all their records, since the series that are fitted have not been chosen yet."""
    measured = [series for one in specimens for series in replace(one, series=one.record.series).at_splitting]
    return [float(series.values[0]) for series in measured if not series.is_peak]


def _check_order(law: Law, values: Values, place: Place) -> None:
    for first, second in pairwise(law.ascending):
        if values[first] > values[second]:
            fault = f"{first} ({values[first]:g}) must not exceed {second} ({values[second]:g})."
            raise InputError(f"{place(None)}: {fault}")


def _largest_measured_slip(
    all_series: Sequence[Series], default: float = USUAL_SLIP, until_splitting: bool = False
) -> float:
    slip_per_reading = {"slip": 1.0, "free_slip": 1.0, "crack_width": 0.5}
    slips = []
    for series in all_series:
        if series.subject in slip_per_reading:
            reading = series.at.get(series.subject, series.values).max()
            if until_splitting and series.failure and series.failure.mode == SPLITS:
                reading = series.failure.at
            slips.append(slip_per_reading[series.subject] * reading)
    return max(slips, default=default)


def _largest_slip_anywhere(specimens: Sequence[Specimen]) -> float:
    """Where it was not measured, it is that under a weak law, and so rather too large than too small."""
    weak = power(tau_max=2.5, u1=0.1, alpha=0.3)
    slips = []
    for specimen in specimens:
        if records := [series for series in specimen.record.series if not series.is_peak]:
            modelled = specimen.kind.largest_slip(specimen.model, weak, records)
            slips += [_largest_measured_slip(records, 0.0), modelled]
    return max((slip for slip in slips if 0 < slip < np.inf), default=USUAL_SLIP)
