"""The law that a fit has found. Exports, figures, predictions and simulations all ask it, and so cannot disagree."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from calib.arrays import Array
from calib.data import units
from calib.errors import InputError, first_unknown, suggest
from calib.kinds.kind import Specimen
from calib.mechanics.law import NEVER, Bond, Correction, Law, Values
from calib.mechanics.specimen import Key
from calib.mechanics.splitting import with_an_end
from calib.messages import Message
from calib.study.evidence import ALL, Basis, Evidence
from calib.study.factors import Linear, Power
from calib.study.study import SpecimenValues, Study, values_of
from calib.study.typical import with_covariates
from calib.unknowns import ValueName

FURTHEST = 30.0  # the largest factor between a drawn specimen and the median: beyond any band, and still solvable


class HeldValue(NamedTuple):
    name: ValueName  # its owner is the specimen, if the specimens differ in it
    value: float
    unit: str
    basis: Message


@dataclass(frozen=True, eq=False)
class CalibratedLaw:
    """With nothing but a study, it is the law at that study's start values."""

    study: Study
    values: Values = field(default_factory=dict)  # the best ones; in a campaign, the population's medians
    specimen_values: SpecimenValues = field(default_factory=dict)  # of the specimens that were tested, if they differ
    draws: Mapping[str, Array] = field(default_factory=dict)  # of `values`
    effects: Mapping[str, Array] = field(default_factory=dict)  # by key: how one more specimen differs, in each draw
    logs: Sequence[str] = ()  # the keys whose effects are logarithms of factors
    tables: Mapping[str, Law] = field(default_factory=dict)  # by group, if a user's function is only a table
    evidence: Mapping[str, Evidence] = field(default_factory=dict)  # by group; without a fit there is none
    corrections: Mapping[str, Correction] = field(
        default_factory=dict
    )  # by group: the formula's shortfall in each draw

    def typical(self, group: str | None = None, **covariates: float | str) -> Specimen:
        """A specimen that stands for a group. A covariate that is not given is at the group's mean."""
        study = self.study
        if group is None and len(study.typical) == 1:
            (group,) = study.typical
        if group is None or group not in study.typical:
            hint = suggest(group or "", study.typical) if any(study.typical) else "This study has none: leave it out."
            raise InputError(f"group: each group has its own law, so name one. {hint}")
        if name := first_unknown(covariates, study.covariates):
            hint = suggest(name, study.covariates) if study.covariates else "It follows none: leave it out."
            raise InputError(f"{name}: the law does not follow such a covariate. {hint}")
        if covariates and self.tables:
            raise InputError(f"The law for other covariates needs its function. {self.how_to_reopen}")
        specimen = study.typical[group]
        numbers = {name: _covariate(name, value, specimen, study) for name, value in covariates.items()}
        specimen = with_covariates(specimen, numbers)
        self.require_bond(specimen)
        return specimen

    def require_bond(self, specimen: Specimen) -> None:
        """Refuse a specimen beyond the zero of a linear trend."""
        for key, regression in self.study.law_table.regressions.items():
            for factor, x in regression.terms(specimen).factors:
                known = set(factor.names) <= self.values.keys()
                if known and isinstance(factor, Linear) and 1 + (slope := factor.numbers(self.values)[0]) * x <= 0:
                    raise InputError(
                        f"{factor.covariate}: the linear trend of {key} reaches zero at {-1 / slope:.3g}, so there is"
                        f" no law for {x:g}. An exponential trend stays above zero."
                    )

    @property
    def all_evidence(self) -> Evidence:
        """That of all groups together."""
        return self.evidence[ALL]

    def evidence_for(self, specimen: Specimen) -> Evidence:
        """That of its group. A group that was not tested has a law only if that runs through all groups."""
        return self.evidence.get(specimen.group, self.all_evidence)

    def failing_as_tested(self, specimen: Specimen, K_tr: float | None = None) -> Specimen:
        """A specimen that was not tested, with the law of its group's tests: if they split, so does it.

        Stirrups, if their ratio is given, count up to the most that were tested.
        """
        evidence = self.evidence_for(specimen)
        splitting = evidence.splitting
        if splitting and K_tr is not None:
            splitting = splitting._replace(K_tr=min(K_tr, evidence.sizes["K_tr"][1]))
        return with_covariates(replace(specimen, splitting=splitting), self.covariates(specimen))

    def with_draws(self, count: int) -> "CalibratedLaw":
        """With only the first of its draws, which are spread as evenly as all of them."""
        draws = {name: column[:count] for name, column in self.draws.items()}
        effects = {key: column[:count] for key, column in self.effects.items()}
        corrections = {group: drawn.take(slice(count)) for group, drawn in self.corrections.items()}
        return replace(self, draws=draws, effects=effects, corrections=corrections)

    def require_whole_law(self) -> None:
        """Refuse a stored table that has lost how its function depends on x or on the strain."""
        if left_out := self.study.law.left_out:
            raise InputError(
                f"The law {self.study.law.name} depends on {' and '.join(left_out)}, which its stored table does not"
                f" hold. This needs its function. {self.how_to_reopen}"
            )

    def require_stress(self) -> None:
        """Refuse a bond flow, which cannot be carried over to another bar."""
        if self.study.law_table.is_flow:
            raise InputError(
                "perimeter: this law is a bond flow in N/mm, and holds only for the bars that were tested. Give the"
                " specimens a perimeter, even an assumed one, and fit again."
            )

    @property
    def how_to_reopen(self) -> str:
        return f"Pass it: calib.reopen(folder, law={self.study.law.name})."

    @property
    def has_band(self) -> bool:
        return bool(self.draws) and not self.tables and not self.study.law.is_table

    def has_band_for(self, specimen: Specimen) -> bool:
        """A law that is only a lower limit has none."""
        evidence = self.evidence.get(specimen.group)
        return self.has_band and not (evidence and evidence.with_basis(Basis.BOUNDED))

    @property
    def scatters(self) -> bool:
        """Whether it is known how the law's strength differs from one specimen to the next."""
        return bool(self.effects) and all(evidence.strength_scatters for evidence in self.evidence.values())

    def covariates(self, specimen: Specimen) -> dict[str, float]:
        """Those of a specimen that the law follows."""
        return {name: float(specimen.covariates[name]) for name in self.study.covariates}

    @cached_property
    def held_values(self) -> list[HeldValue]:
        """The law's values that were not fitted. Each is listed once, or for each specimen where they differ."""
        table = self.study.law_table
        bonds = {specimen: table.bond(self.values, specimen) for specimen in self.study.tested}
        held = []
        for key, parameter in table.parameters.items():
            if key in table.fitted or key in self.values:
                continue
            by_specimen = {specimen: float(bond.values[key]) for specimen, bond in bonds.items()}
            having = [specimen for specimen, value in by_specimen.items() if value < NEVER or parameter.unit != "mm"]
            all_alike = len({by_specimen[specimen] for specimen in having}) == 1
            for specimen in having[:1] if all_alike else having:
                name = ValueName(key, owner="" if all_alike else specimen.name)
                held.append(HeldValue(name, by_specimen[specimen], parameter.unit, table.basis(key, specimen)))
        return held

    def tested(self, specimen: Specimen) -> tuple[Any, Bond]:
        """A specimen's model and law, with the values that it has of its own."""
        values = values_of(specimen, self.values, self.specimen_values)
        return specimen.at(values), self.study.bond(values, specimen)

    def median(self, specimen: Specimen) -> Bond:
        """The law for specimens like this one."""
        bond = self.study.bond(self.values, specimen)
        if not self.tables:
            return bond
        table = self.tables[specimen.group]
        return (with_an_end(table) if bond.law.intact else table)(**bond.values)

    def drawn(self, specimen: Specimen) -> Bond | None:
        """The law for specimens like this one, as a batch with a member for each draw."""
        if not self.has_band_for(specimen):
            return None
        return self.study.bond({**self.values, **self.draws}, specimen).corrected(self._correction(specimen))

    def _correction(self, specimen: Specimen) -> Correction | None:
        """A result without groups serves every group."""
        return self.corrections.get(specimen.group) or self.corrections.get(ALL)

    def slips(self, specimen: Specimen, largest: float) -> Array:
        """The slips at which to draw the law up to the largest, with its corners."""
        corners = self.median(specimen).corners
        return np.unique([*largest * np.linspace(0, 1, 51) ** 2, *corners[corners < largest]])

    def next_law(self, specimen: Specimen) -> Bond:
        """The law of one more such specimen, as a batch. It holds the scatter and the medians' uncertainty."""
        if self.tables:
            raise InputError(f"The law of further specimens needs its function. {self.how_to_reopen}")
        bond = self.study.bond({**self.values, **self._next_values(specimen)}, specimen)
        return bond.corrected(self._correction(specimen))

    def next_batch(self, specimen: Specimen) -> tuple[Any, Bond]:
        """The model and the law of one more such specimen, as one batch with a member for each draw."""
        parameters = self.study.law.parameters
        of_model = {key: column for key, column in self._next_values(specimen).items() if key not in parameters}
        return replace(specimen.at(self.values), **of_model), self.next_law(specimen)

    def next_specimens(self, specimen: Specimen, rows: Sequence[int]) -> list[tuple[Any, Bond]]:
        """The model and the law of one more such specimen, in each of these draws.

        Without a campaign they differ only as the draws do.
        """
        drawn = self._next_values(specimen)
        model = specimen.at(self.values)
        parameters = self.study.law.parameters
        correction = self._correction(specimen)
        specimens = []
        for row in rows:
            of_law = {key: float(column[row]) for key, column in drawn.items() if key in parameters}
            of_model = {key: float(column[row]) for key, column in drawn.items() if key not in parameters}
            bond = self.study.bond({**self.values, **of_law}, specimen).corrected(correction and correction.take([row]))
            specimens.append((replace(model, **of_model), bond))
        return specimens

    def _next_values(self, specimen: Specimen) -> dict[str, Array]:
        """The values of one more specimen in each draw, by key."""
        values = {}
        for key, (median, drawn) in self._drawn_medians(specimen).items():
            effect = self.effects.get(key, np.zeros(1))
            if key in self.logs:
                factors = drawn / median * np.exp(effect.clip(-100, 100))
                values[key] = median * factors.clip(1 / FURTHEST, FURTHEST)
            else:
                values[key] = drawn + effect
            if parameter := self.study.law.parameters.get(key):
                values[key] = values[key].clip(parameter.least, parameter.most)
        return values

    def _drawn_medians(self, specimen: Specimen) -> dict[str, tuple[float, Array]]:
        """The best value and the draws of each key that has draws. A size that the specimen states is not drawn."""
        table = self.study.law_table
        best = self.median(specimen).values
        drawn = table.at({**self.values, **self.draws}, specimen)
        medians = {key: (best[key], drawn[key]) for key in table.fitted_for(specimen) if np.ndim(drawn[key])}
        for key in specimen.kind.numbers:
            name = specimen.fitted.get(key, key)
            if name in self.draws and self.values[name] == specimen.size(key, self.values):
                medians[key] = self.values[name], self.draws[name]
        return medians


def _covariate(name: str, given: float | str, specimen: Specimen, study: Study) -> float:
    """One that is a key of the specimen has that key's unit, and must lie in its plausible range."""
    factors = [factor for regression in study.law_table.regressions.values() for factor in regression.factors]
    has_power = any(isinstance(factor, Power) and factor.covariate == name for factor in factors)
    key = specimen.kind.numbers.get(name) or Key("", 0 if has_power else -math.inf, math.inf, name)
    try:
        value = units.quantity(given, key.unit)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
    if key.low <= value <= key.high and math.isfinite(value) and (value > 0 or not has_power):
        return value
    has_range = (key.low > 0 or not has_power) and key.high < math.inf
    allowed = f"from {key.low:g} to {key.high:g} {key.unit}".strip() if has_range else "above zero"
    if not has_range and key.high < math.inf:
        allowed += f", and up to {key.high:g} {key.unit}".rstrip()
    raise InputError(f"{name}: {value:g} is not plausible. Give a value {allowed}.")
