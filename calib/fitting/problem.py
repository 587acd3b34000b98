"""A study as the optimisers see it: a box of coordinates in, a vector of residuals out."""

from dataclasses import replace
from typing import Any

import numpy as np

from calib.errors import InputError
from calib.fitting.likelihoods.likelihood import Likelihood
from calib.fitting.likelihoods.pointwise import Pointwise
from calib.fitting.likelihoods.synthetic import Synthetic
from calib.fitting.space import ParameterSpace
from calib.mechanics.kernels.compiler import Array
from calib.messages import say
from calib.study.series import Series
from calib.study.specimen import Specimen
from calib.study.study import Study

UNSOLVED = 10.0  # the residual of a point that has no solution, in units of its series' size


def likelihood_of(specimen: Specimen) -> type[Likelihood]:
    return Synthetic if specimen.kind.random else Pointwise


class Problem(ParameterSpace):
    def __init__(self, study: Study, member: bool = False) -> None:
        """A `member` is one specimen of a campaign, and may have nothing to fit."""
        study.require_series()
        if not study.unknowns.keys() - study.uncertain.keys() and not member:
            mend = f"To fit one, write {next(iter(study.law.parameters), 'ft')} = {{}}, or use --free."
            raise InputError(say("{study}: every value is fixed.", mend, study=study.name))
        super().__init__(study.unknowns)
        self.study, self.member = study, member
        self.inputs = np.array([name in study.uncertain for name in self.names], bool)  # are fitted under their priors
        self.series = [series for _, own in study.active for series in own]
        ends = np.cumsum([len(series.values) for series in self.series])
        self.rows = [slice(end - len(series.values), end) for series, end in zip(self.series, ends, strict=True)]
        self._rows = dict(zip(self.series, self.rows, strict=True))
        self.measured = np.concatenate([series.values for series in self.series])
        self.size, self.divisor = np.empty((2, len(self.measured)))
        self.relative: dict[Series, bool] = {}  # whether its errors are in proportion to its values
        for series, rows in self._rows.items():
            self.size[rows] = np.sqrt(np.mean(series.values**2)) or 1.0
            by_default = series.single and study.settings.noise != "equal"
            self.relative[series] = by_default if series.relative is None else series.relative
            floor = study.settings.dm_cutoff * np.abs(series.values).max() * (not series.single) + 1e-300
            self.divisor[rows] = np.maximum(np.abs(series.values), floor) if self.relative[series] else 1.0
        families: dict[type[Likelihood], list[tuple[Specimen, list[Series]]]] = {}
        for specimen, own in study.active:
            families.setdefault(likelihood_of(specimen), []).append((specimen, own))
        self.likelihoods = [likelihood(self, tested) for likelihood, tested in families.items()]
        self.surface = max((one.surface for one in self.likelihoods), key=lambda surface: surface.tolerance)
        self.latest: dict[bytes, Array] = {}  # the residuals of the last stencil, which is often asked for twice

    def rows_of(self, own: list[Series]) -> Any:
        parts = [self._rows[series] for series in own]
        return np.concatenate([np.arange(rows.start, rows.stop) for rows in parts])

    def cheapest_near(self, u: Array) -> Array:
        """Points close to these at which the model costs least."""
        u = np.where(self.zeros | self.inputs, self.start, u)
        for likelihood in self.likelihoods:
            u = likelihood.cheapest_near(u)
        return u.clip(self.low, self.high)

    def model(self, u: Array) -> Array:
        """The model's value for each measurement."""
        out = np.empty((len(u), len(self.measured)))
        for likelihood in self.likelihoods:
            likelihood.solve(u, out)
        return out

    def residuals(self, u: Array) -> Array:
        return self.residuals_of(self.model(u))

    def residuals_of(self, model: Array) -> Array:
        return np.where(np.isfinite(model), model - self.measured, UNSOLVED * self.size) / self.divisor

    def residuals_around(self, stencil: Array) -> Array:
        if (key := stencil.tobytes()) not in self.latest:
            self.latest = {key: self.residuals(stencil)}
        return self.latest[key]

    def input_slopes(self, u: Array) -> dict[tuple[str, str], Array]:
        """By specimen and key: how the residuals change with one standard deviation of an input that is not fitted."""
        values, found = self.values(u), {}
        for specimen, own in self.study.active:
            if not (keys := [key for key in specimen.inputs if key not in specimen.fitted]):
                continue
            model, bond, rows = specimen.at(values), self.study.bond(values, specimen), self.rows_of(own)
            seen = [series.shifted(values) for series in own]
            here = np.hstack(specimen.kind.at_measurements(model, bond, seen))[0]
            for key in keys:
                about = self.study.uncertain[specimen.inputs[key]]
                step = likelihood_of(specimen).surface.step * max(abs(about.value), about.sd)
                there = np.hstack(
                    specimen.kind.at_measurements(replace(model, **{key: about.value + step}), bond, seen)
                )[0]
                found[specimen.name, key] = change = np.zeros(len(self.measured))
                change[rows] = np.nan_to_num(there - here, posinf=0, neginf=0) / self.divisor[rows] * about.sd / step
        return found
