"""The forward model alone."""

import html
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from calib.errors import InputError
from calib.mechanics.law import Values
from calib.study.kinds.kind import OK, Forecast
from calib.study.study import Study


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
            status, force = np.array(forecast.status), forecast.columns["force"]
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
    study: Study, values: Values, force: ArrayLike | None, x: ArrayLike | None, names: list[str] | None = None
) -> Prediction:
    """For the specimens of these names, or else for all."""
    forces = None if force is None else np.array(force, float, ndmin=1)
    if forces is not None and not (forces.ndim == 1 and len(forces) and (np.isfinite(forces) & (forces >= 0)).all()):
        raise InputError("force: give one or more tensile forces in N, none below zero.")
    if x is not None and forces is None:
        raise InputError("x: give the forces too at which the state along the bar is wanted.")
    forecasts, profiles = {}, {}
    for specimen in (specimen for specimen in study.specimens if not names or specimen.name in names):
        model, bond = specimen.at(values), study.bond(values, specimen)
        forecast = forecasts[specimen.name] = specimen.kind.forecast(model, bond, forces)
        if x is not None and hasattr(model, "profile"):
            xs = np.array(x, float, ndmin=1)
            xs = xs[(xs >= 0) & (xs <= model.length)]
            grid = np.meshgrid(forecast.columns["force"][np.array(forecast.status) == OK], xs, indexing="ij")
            at = {"force": grid[0].ravel(), "x": grid[1].ravel()}
            along = {name: rows.mean(axis=0) for name, rows in model.profile(bond, **at).items()}
            profiles[specimen.name] = pd.DataFrame({"specimen": specimen.name, **at, **along})
    return Prediction(forecasts, profiles)
