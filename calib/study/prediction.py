"""The forward model alone."""

import html
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from calib.errors import InputError
from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Bond
from calib.mechanics.specimen import Model
from calib.processes import pool
from calib.study.bands import band
from calib.study.calibrated import CalibratedLaw
from calib.study.kinds.forecast import OK, PREDICTED, Forecast
from calib.study.kinds.kind import ALONG
from calib.study.series import Points
from calib.study.specimen import Specimen

# How many specimens are solved for a prediction band, and for a confidence band.
FOR_PREDICTION, FOR_CONFIDENCE = 512, 128
WITHOUT_SCATTER = "its band is a 90 % confidence interval, which leaves out the scatter between specimens"


@dataclass(frozen=True, repr=False)
class Prediction:
    """The model's response, in N, mm and MPa.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each specimen and force. Where a value is missing, ``status`` says why. After a fit, the columns
        ``NAME_low`` and ``NAME_high`` hold the 5 and 95 % values.
    summary : pandas.DataFrame
        Each specimen's cracking forces or peak loads.
    profiles : pandas.DataFrame
        The state along the bar, if ``x`` was given.
    warnings : list of str
        Where the model has no answer, and why.
    notes : list of str
        What a band leaves out.

    Examples
    --------
    >>> prediction = calib.predict("rilem-pullout", force=10e3, x=[0, 40], specimens=["d16_lb80"])
    >>> prediction.profiles["x"].tolist()
    [0.0, 40.0]
    """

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

    @property
    def notes(self) -> list[str]:
        return [f"{name}: {forecast.band}." for name, forecast in self._forecasts.items() if forecast.band]

    def to_dict(self) -> dict[str, Any]:
        """What `calib predict --json` prints."""
        specimens = {}
        for name, forecast in self._forecasts.items():
            specimens[name] = _lists(forecast.columns) | {"status": forecast.status} | forecast.summary
            specimens[name] |= {"band": forecast.band} if forecast.band else {}
            if name in self._profiles:
                specimens[name]["profiles"] = _lists(dict(self._profiles[name].drop(columns="specimen")))
        return {"specimens": specimens, "warnings": self.warnings}

    def __repr__(self) -> str:
        return "\n".join([self.table.to_string(index=False, max_rows=20, na_rep=""), *self.notes, *self.warnings])

    def _repr_html_(self) -> str:
        warnings = "".join(f"<p>{html.escape(warning)}</p>" for warning in [*self.notes, *self.warnings])
        return warnings + self.table.to_html(index=False, max_rows=20, na_rep="")


def _lists(columns: dict[str, Any]) -> dict[str, Any]:
    return {
        name: [None if np.isnan(v) else int(v) if name == "cracks" and v == int(v) else float(v) for v in values]
        for name, values in columns.items()
    }


def predict(
    law: CalibratedLaw, force: ArrayLike | None, x: ArrayLike | None, names: list[str] | None = None
) -> Prediction:
    """For the specimens of these names, or else for all."""
    forces = None if force is None else np.array(force, float, ndmin=1)
    if forces is not None and not (forces.ndim == 1 and len(forces) and (np.isfinite(forces) & (forces >= 0)).all()):
        raise InputError("force: give one or more tensile forces in N, none below zero.")
    if x is not None and forces is None:
        raise InputError("x: give the forces too at which the state along the bar is wanted.")
    forecasts, profiles = {}, {}
    for specimen in (specimen for specimen in law.study.specimens if not names or specimen.name in names):
        model, bond = law.tested(specimen)
        forecast = specimen.kind.forecast(model, bond, forces)
        if law.has_band and specimen.name not in law.own:
            along_curve = (forces is None and specimen.kind.softens) or "force" not in forecast.columns
            forecast = _banded(law, specimen, forecast, along_curve)
        forecasts[specimen.name] = forecast
        if x is not None and ALONG[0] in specimen.kind.signatures:
            xs = np.array(x, float, ndmin=1)
            xs = xs[(xs >= 0) & (xs <= model.length)]
            grid = np.meshgrid(forecast.columns["force"][np.array(forecast.status) == OK], xs, indexing="ij")
            at = {"force": grid[0].ravel(), "x": grid[1].ravel()}
            along = {name: rows.mean(axis=0) for name, rows in specimen.kind.profile(model, bond, **at).items()}
            profiles[specimen.name] = pd.DataFrame({"specimen": specimen.name, **at, **along})
    return Prediction(forecasts, profiles)


def _rows(law: CalibratedLaw) -> range:
    return range(FOR_PREDICTION if law.effects else FOR_CONFIDENCE)


def next_band(law: CalibratedLaw, specimen: Specimen, points: Points) -> Array:
    """The values at these points between which 90 % of further specimens lie."""
    kind = specimen.kind
    if kind.random:  # an ensemble for each law costs little more than one member
        laws = law.next_specimens(specimen, range(FOR_PREDICTION // 8))
        rows = [kind.ensemble(kind.individual(model, i), bond, [points], 8)[0] for i, (model, bond) in enumerate(laws)]
    else:
        models, bonds = zip(*law.next_specimens(specimen, _rows(law)), strict=True)
        rows = list(pool().map(lambda model, bond: kind.observe(model, bond, [points])[0], models, bonds))
    return band(np.concatenate(rows), PREDICTED)


def _banded(law: CalibratedLaw, specimen: Specimen, forecast: Forecast, along_curve: bool) -> Forecast:
    """With the band of one more test: of the force along a curve that has a peak, or else of all at each force."""
    columns, kind = forecast.columns, specimen.kind
    if along_curve:
        name, abscissa = kind.signatures[0]
        bands = {name: next_band(law, specimen, Points(name, {abscissa: columns[abscissa]}))}
    else:
        further = enumerate(law.next_specimens(specimen, _rows(law)))
        found = [_columns(specimen, kind.individual(model, i), bond, columns["force"]) for i, (model, bond) in further]
        names = [name for name in columns if name != "force" and not name.endswith(("_low", "_high"))]
        bands = {name: band([one.get(name, columns["force"] * np.nan) for one in found], PREDICTED) for name in names}
    for name, (low, high) in bands.items():
        columns = columns | {f"{name}_low": low, f"{name}_high": high}
    lost = np.isnan([high for _, high in bands.values()]).any(axis=0) & (np.array(forecast.status) == OK)
    remarks = (
        [f"more than 5 % of such specimens would not reach {columns['force'][lost].min():g} N"] if lost.any() else []
    )
    return replace(
        forecast, columns=columns, remarks=forecast.remarks + remarks, band="" if law.effects else WITHOUT_SCATTER
    )


def _columns(specimen: Specimen, model: Model, bond: Bond, force: Array) -> dict[str, Array]:
    try:
        return specimen.kind.forecast(model, bond, force).columns
    except InputError:  # a draw far out in the tails may be past what can be modelled
        return {}
