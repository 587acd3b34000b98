"""The forward model alone."""

import html
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from calib.errors import InputError
from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Bond, Values
from calib.mechanics.specimen import Model
from calib.study.kinds.kind import OK, Forecast, Pulled
from calib.study.kinds.random_tie import BAND
from calib.study.series import Series
from calib.study.specimen import Own, Specimen, values_of
from calib.study.study import Study

Draws = list[tuple[Model, Bond]]  # models and laws of specimens that differ by their scatter


class Known(NamedTuple):
    """What a fit has found."""

    values: Values
    own: Own | None = None  # of the specimens that were tested
    draws: Callable[[Specimen], Draws] | None = None  # for any other


@dataclass(frozen=True)
class Prediction:
    """The model's response, in N, mm and MPa."""

    _forecasts: dict[str, Forecast]
    _profiles: dict[str, pd.DataFrame]

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each specimen and force. Where a value is missing, `status` says why."""
        frames = [pd.DataFrame({"specimen": n, **f.columns, "status": f.status}) for n, f in self._forecasts.items()]
        return pd.concat(frames, ignore_index=True) if len(frames) > 1 else frames[0]

    @property
    def summary(self) -> pd.DataFrame:
        """Cracking forces and peak loads."""
        return pd.DataFrame([forecast.summary for forecast in self._forecasts.values()], list(self._forecasts))

    @property
    def profiles(self) -> pd.DataFrame:
        """The state along the bar, if `x` was given."""
        return pd.concat(self._profiles.values(), ignore_index=True) if self._profiles else pd.DataFrame()

    @property
    def warnings(self) -> list[str]:
        found = []
        for name, forecast in self._forecasts.items():
            status, force = np.array(forecast.status), forecast.columns.get("force", np.empty(0))
            for reason in dict.fromkeys(status[status != OK]):
                found.append(
                    f"{name}: no result at {', '.join(f'{f:g}' for f in force[status == reason][:8])} N: {reason}."
                )
            found += [f"{name}: {remark}." for remark in forecast.remarks]
        return found

    def to_dict(self) -> dict[str, Any]:
        """What `calib predict --json` prints."""
        specimens = {}
        for name, forecast in self._forecasts.items():
            specimens[name] = _lists(forecast.columns) | {"status": forecast.status} | forecast.summary
            if name in self._profiles:
                specimens[name]["profiles"] = _lists(dict(self._profiles[name].drop(columns="specimen")))
        return {"specimens": specimens, "warnings": self.warnings}

    def _repr_html_(self) -> str:
        warnings = "".join(f"<p>{html.escape(warning)}</p>" for warning in self.warnings)
        return warnings + self.table.to_html(index=False, max_rows=20, na_rep="")


def _lists(columns: dict[str, Any]) -> dict[str, Any]:
    return {
        name: [None if np.isnan(v) else int(v) if name == "cracks" and v == int(v) else float(v) for v in values]
        for name, values in columns.items()
    }


def predict(
    study: Study, known: Known, force: ArrayLike | None, x: ArrayLike | None, names: list[str] | None = None
) -> Prediction:
    """For the specimens of these names, or else for all."""
    forces = None if force is None else np.array(force, float, ndmin=1)
    if forces is not None and not (forces.ndim == 1 and len(forces) and (np.isfinite(forces) & (forces >= 0)).all()):
        raise InputError("force: give one or more tensile forces in N, none below zero.")
    if x is not None and forces is None:
        raise InputError("x: give the forces too at which the state along the bar is wanted.")
    forecasts, profiles = {}, {}
    for specimen in (specimen for specimen in study.specimens if not names or specimen.name in names):
        values = values_of(specimen, known.values, known.own)
        model, bond = specimen.at(values), study.bond(values, specimen)
        forecast = specimen.kind.forecast(model, bond, forces)
        if known.draws and specimen.name not in (known.own or ()):
            along_curve = (forces is None and specimen.kind_name != "tie") or "force" not in forecast.columns
            forecast = _banded(specimen, forecast, known.draws(specimen), along_curve)
        forecasts[specimen.name] = forecast
        if x is not None and isinstance(model, Pulled):
            xs = np.array(x, float, ndmin=1)
            xs = xs[(xs >= 0) & (xs <= model.length)]
            grid = np.meshgrid(forecast.columns["force"][np.array(forecast.status) == OK], xs, indexing="ij")
            at = {"force": grid[0].ravel(), "x": grid[1].ravel()}
            along = {name: rows.mean(axis=0) for name, rows in model.profile(bond, **at).items()}
            profiles[specimen.name] = pd.DataFrame({"specimen": specimen.name, **at, **along})
    return Prediction(forecasts, profiles)


def band(specimen: Specimen, series: Series, draws: Draws) -> Array:
    """The values of this series between which 90 % of further specimens lie."""
    if members := specimen.kind.members:  # several ties for each law cost little more than one
        return _ends([row for model, bond in draws[: len(draws) // 8] for row in members(model, bond, [series], 8)[0]])
    return _ends([specimen.kind.observe(model, bond, [series])[0][0] for model, bond in draws])


def _ends(rows: list[Array]) -> Array:
    """A specimen without a value has failed before it got there, and so lies beyond all others."""
    ends = np.quantile(np.where(np.isnan(rows), np.inf, rows), BAND, axis=0, method="inverted_cdf")
    return np.where(np.isinf(ends), np.nan, ends)


def _banded(specimen: Specimen, forecast: Forecast, draws: Draws, along_curve: bool) -> Forecast:
    """With the band of one more test: of the force along a curve that has a peak, or else of all at each force."""
    columns, kind = forecast.columns, specimen.kind
    if along_curve:
        name, abscissa = kind.signatures[0]
        series = Series(specimen.name, name, {abscissa: columns[abscissa]}, columns[name], "synthetic", "")
        bands = {name: band(specimen, series, draws)}
    else:
        found = [_columns(specimen, model, bond, columns["force"]) for model, bond in draws]
        names = [name for name in columns if name != "force" and not name.endswith(("_low", "_high"))]
        bands = {name: _ends([one.get(name, columns["force"] * np.nan) for one in found]) for name in names}
    for name, (low, high) in bands.items():
        columns = columns | {f"{name}_low": low, f"{name}_high": high}
    lost = np.isnan([high for _, high in bands.values()]).any(axis=0) & (np.array(forecast.status) == OK)
    remarks = (
        [f"more than 5 % of such specimens would not reach {columns['force'][lost].min():g} N"] if lost.any() else []
    )
    return replace(forecast, columns=columns, remarks=forecast.remarks + remarks)


def _columns(specimen: Specimen, model: Model, bond: Bond, force: Array) -> dict[str, Array]:
    try:
        return specimen.kind.forecast(model, bond, force).columns
    except InputError:  # a draw far out in the tails may be past what can be modelled
        return {}
