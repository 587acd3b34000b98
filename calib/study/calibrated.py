"""The law that a fit has found. Exports, figures, predictions and simulations all ask it, and so cannot disagree."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from calib.data import units
from calib.errors import InputError, first_unknown, suggest
from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Bond, Law, Values
from calib.mechanics.specimen import Key, Model
from calib.study.specimen import Own, Specimen, values_of
from calib.study.study import Study

FURTHEST = 30.0  # the largest factor between a drawn specimen and the median: beyond any band, and still solvable


@dataclass(frozen=True, eq=False)
class CalibratedLaw:
    """With nothing but a study, it is the law at that study's start values."""

    study: Study
    values: Values = field(default_factory=dict)  # the best ones; in a campaign, the population's medians
    own: Own = field(default_factory=dict)  # of the specimens that were tested, if they differ
    draws: Mapping[str, Array] = field(default_factory=dict)  # of the same values
    effects: Mapping[str, Array] = field(default_factory=dict)  # by key: how one more specimen differs, in each draw
    logs: Sequence[str] = ()  # the keys whose effects are logarithms of factors
    tables: Mapping[str, Law] = field(default_factory=dict)  # by group, if a user's function is only a table

    def typical(self, group: str | None = None, **covariates: float | str) -> Specimen:
        """A specimen that stands for a group. A covariate that is not given is at the group's geometric mean."""
        study = self.study
        if group not in study.typical and (group is not None or len(study.typical) > 1):
            hint = suggest(group or "", study.typical) if any(study.typical) else "This study has none: leave it out."
            raise InputError(f"group: each group has its own law, so name one. {hint}")
        if name := first_unknown(covariates, study.covariates):
            hint = suggest(name, study.covariates) if study.covariates else "It follows none: leave it out."
            raise InputError(f"{name}: the law does not follow such a covariate. {hint}")
        if covariates and self.tables:
            raise InputError(f"The law for other covariates needs its function. {self.how_to_reopen}")
        specimen = study.typical[next(iter(study.typical)) if group is None else group]
        numbers = {name: _covariate(name, value, specimen) for name, value in covariates.items()}
        return replace(specimen, covariates=specimen.covariates | numbers)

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

    @property
    def scatters(self) -> bool:
        """Whether it is known how the law differs from one specimen to the next."""
        return bool(self.effects) and bool(set(self.study.varying) & set(self.study.law_table.fitted))

    def covariates(self, specimen: Specimen) -> dict[str, float]:
        """Those that the law follows."""
        return {name: float(specimen.covariates[name]) for name in self.study.covariates}

    def tested(self, specimen: Specimen) -> tuple[Model, Bond]:
        """A specimen's model and law, with the values that it has of its own."""
        values = values_of(specimen, self.values, self.own)
        return specimen.at(values), self.study.bond(values, specimen)

    def median(self, specimen: Specimen) -> Bond:
        """The law for specimens like this one."""
        bond = self.study.bond(self.values, specimen)
        return self.tables[specimen.group](**bond.values) if self.tables else bond

    def drawn(self, specimen: Specimen) -> Bond | None:
        """The same as a batch, with a member for each draw."""
        return self.study.bond({**self.values, **self.draws}, specimen) if self.has_band else None

    def slips(self, specimen: Specimen, largest: float) -> Array:
        """The slips at which to draw the law up to the largest, with its corners."""
        corners = self.median(specimen).corners
        return np.unique([*largest * np.linspace(0, 1, 51) ** 2, *corners[corners < largest]])

    def next_law(self, specimen: Specimen) -> Bond:
        """The law of one more such specimen, as a batch. It holds the scatter and the medians' uncertainty."""
        if self.tables:
            raise InputError(f"The law of further specimens needs its function. {self.how_to_reopen}")
        return self.study.bond({**self.values, **self._next_values(specimen)}, specimen)

    def next_specimens(self, specimen: Specimen, rows: Sequence[int]) -> list[tuple[Model, Bond]]:
        """The same for these draws, each with its own model. Without a campaign they differ only as the draws do."""
        drawn, model, found = self._next_values(specimen), specimen.at(self.values), []
        for row in rows:
            own: dict[str, Any] = {key: float(column[row]) for key, column in drawn.items()}
            of_law = {key: own.pop(key) for key in self.study.law.parameters if key in own}
            found.append((replace(model, **own), self.study.bond({**self.values, **of_law}, specimen)))
        return found

    def _next_values(self, specimen: Specimen) -> dict[str, Array]:
        """By key. A size that the specimen states for itself is not drawn."""
        study, everything = self.study, {**self.values, **self.draws}
        medians = {key: self.median(specimen).values[key] for key in study.law_table.fitted}
        drawn = {key: study.law_table.at(everything, specimen)[key] for key in medians}
        for key in specimen.kind.numbers:
            name = specimen.fitted.get(key, key)
            if name in self.draws and self.values[name] == specimen.size(key, self.values):
                medians[key], drawn[key] = self.values[name], self.draws[name]
        found = {}
        for key in (key for key in drawn if np.ndim(drawn[key])):
            effect = self.effects.get(key, np.zeros(1))
            if key in self.logs:
                factors = drawn[key] / medians[key] * np.exp(effect.clip(-100, 100))
                values = medians[key] * factors.clip(1 / FURTHEST, FURTHEST)
            else:
                values = drawn[key] + effect
            parameter = study.law.parameters.get(key)
            found[key] = values.clip(parameter.least, parameter.most) if parameter else values
        return found


def _covariate(name: str, given: float | str, specimen: Specimen) -> float:
    """One that is a key of the specimen has that key's unit, and must lie in its plausible range."""
    key = specimen.kind.numbers.get(name) or Key("", 1e-300, math.inf, name)
    try:
        if key.low <= (value := units.quantity(given, key.unit)) <= key.high and math.isfinite(value):
            return value
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
    allowed = f"from {key.low:g} to {key.high:g} {key.unit}".strip() if key.high < math.inf else "above zero"
    raise InputError(f"{name}: {value:g} is not plausible. Give a value {allowed}.")
