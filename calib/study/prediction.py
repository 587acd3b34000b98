"""The forward model alone."""

import html
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from calib.arrays import Array, around, band
from calib.errors import InputError
from calib.findings import Finding
from calib.kinds.forecast import OK, PREDICTED, Forecast
from calib.kinds.kind import Specimen
from calib.kinds.options import AlongTheBar, RandomResponse, individual
from calib.kinds.series import Points, Series
from calib.mechanics.law import Bond
from calib.study.calibrated import CalibratedLaw
from calib.study.evidence import sizes_of
from calib.study.extrapolation import Request, beyond_the_tests
from calib.study.schema import Settings

FOR_PREDICTION = 512  # specimens that are solved for a prediction band
FOR_CONFIDENCE = 128  # and for a confidence band
ENSEMBLE = 8  # random specimens under each law: they cost little more than one
WITHOUT_SCATTER = "its band is a 90 % confidence interval, which leaves out the scatter between specimens"
WITHOUT_STRENGTH = "its band leaves out the scatter of the bond strength, which the fit did not let vary"
UNKNOWN_REACH = "a lone result.json of an earlier release does not say which slips were tested, so that was not checked"
AT_PEAK = 0.995  # of a curve's highest value: from here on it has reached its peak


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
        Where the model has no answer, and why; and where it reaches beyond the tests of its law.
    notes : list of str
        What a band leaves out, and any setting that had no effect.

    Examples
    --------
    >>> prediction = calib.predict("rilem-pullout", force=10e3, x=[0, 40], specimens=["d16_lb80"])
    >>> prediction.profiles["x"].tolist()
    [0.0, 40.0]
    """

    _forecasts: dict[str, Forecast]
    _profiles: dict[str, pd.DataFrame]
    _unused_settings: tuple[str, ...] = ()
    _findings: dict[str, list[Finding]] = field(default_factory=dict)  # by specimen

    @cached_property
    def table(self) -> pd.DataFrame:
        frames = []
        for name, forecast in self._forecasts.items():
            frames.append(pd.DataFrame({"specimen": name, **forecast.columns, "status": forecast.status}))
        return pd.concat(frames, ignore_index=True) if len(frames) > 1 else frames[0]

    @property
    def summary(self) -> pd.DataFrame:
        return pd.DataFrame([forecast.summary for forecast in self._forecasts.values()], list(self._forecasts))

    @property
    def profiles(self) -> pd.DataFrame:
        return pd.concat(self._profiles.values(), ignore_index=True) if self._profiles else pd.DataFrame()

    @property
    def warnings(self) -> list[str]:
        warnings = []
        for name, forecast in self._forecasts.items():
            status = np.array(forecast.status)
            for reason in dict.fromkeys(status[status != OK]):
                forces = forecast.columns["force"][status == reason][:8]
                warnings.append(f"{name}: no result at {', '.join(f'{force:g}' for force in forces)} N: {reason}.")
            warnings += [f"{name}: {remark}." for remark in forecast.remarks]
            warnings += [f"{name}: {finding}" for finding in self._findings.get(name, ())]
        return warnings

    @property
    def notes(self) -> list[str]:
        notes = []
        for name, forecast in self._forecasts.items():
            notes += [f"{name}: {note}." for note in (forecast.band, forecast.reach) if note]
        return notes + [f"The setting {name} has no effect, since nothing is fitted." for name in self._unused_settings]

    def to_dict(self) -> dict[str, Any]:
        """What `calib predict --json` prints."""
        specimens = {}
        for name, forecast in self._forecasts.items():
            specimens[name] = _as_lists(forecast.columns) | {"status": forecast.status} | forecast.summary
            if forecast.band:
                specimens[name]["band"] = forecast.band
            if name in self._profiles:
                specimens[name]["profiles"] = _as_lists(dict(self._profiles[name].drop(columns="specimen")))
        return {"specimens": specimens, "warnings": self.warnings}

    def __repr__(self) -> str:
        return "\n".join([self.table.to_string(index=False, max_rows=20, na_rep=""), *self.notes, *self.warnings])

    def _repr_html_(self) -> str:
        warnings = "".join(f"<p>{html.escape(warning)}</p>" for warning in [*self.notes, *self.warnings])
        return warnings + self.table.to_html(index=False, max_rows=20, na_rep="")


def _as_lists(columns: dict[str, Any]) -> dict[str, Any]:
    return {name: [_as_json(name, value) for value in values] for name, values in columns.items()}


def _as_json(name: str, value: float) -> float | None:
    if np.isnan(value):
        return None
    return int(value) if name == "cracks" and value == int(value) else float(value)


def predict(
    law: CalibratedLaw, force: ArrayLike | None, x: ArrayLike | None, options: Mapping[str, Any] | None = None
) -> Prediction:
    """See `calib.predict`, whose keywords these options are."""
    given = {name: value for name, value in (options or {}).items() if value is not None}
    names = given.get("specimens")
    unused = tuple(name for name in given if name in Settings.model_fields and name not in ("specimens", "seed"))
    forces = None if force is None else np.array(force, float, ndmin=1)
    if forces is not None and not (forces.ndim == 1 and len(forces) and (np.isfinite(forces) & (forces >= 0)).all()):
        raise InputError("force: give one or more tensile forces in N, none below zero.")
    if x is not None and forces is None:
        raise InputError("x: give the forces too at which the state along the bar is wanted.")
    forecasts = {}
    profiles = {}
    findings = {}
    for specimen in law.study.specimens:
        if names and specimen.name not in names:
            continue
        law.require_bond(specimen)
        model, bond = law.tested(specimen)
        forecast = specimen.kind.forecast(model, bond, forces)
        if law.has_band_for(specimen) and specimen.name not in law.specimen_values:
            along_curve = (forces is None and specimen.kind.records.softens) or "force" not in forecast.columns
            forecast = _with_band(law, specimen, forecast, along_curve)
        if law.evidence:
            findings[specimen.name], forecast = _held_against_the_tests(law, specimen, forecast, forces is None)
        forecasts[specimen.name] = forecast
        if x is not None and isinstance(specimen.kind, AlongTheBar):
            solved = forecast.columns["force"][np.array(forecast.status) == OK]
            columns = _profile(specimen.kind, model, bond, solved, np.array(x, float, ndmin=1))
            profiles[specimen.name] = pd.DataFrame({"specimen": specimen.name, **columns})
    return Prediction(forecasts, profiles, unused, findings)


def _held_against_the_tests(
    law: CalibratedLaw, specimen: Specimen, forecast: Forecast, is_whole_curve: bool
) -> tuple[list[Finding], Forecast]:
    """A whole curve asks for the law up to its peak load. Where its tail leaves the tested slips, it gets a note."""
    model, bond = law.tested(specimen)
    kind = specimen.kind
    quantity, abscissa = kind.signatures[0]
    is_solved = np.array(forecast.status) == OK
    values = forecast.columns[quantity][is_solved]
    displacements = forecast.columns[abscissa][is_solved]

    def largest_slip(rows: slice) -> float:
        if not values[rows].any():
            return 0.0
        curve = Series(quantity, {abscissa: displacements[rows]}, values[rows], specimen.name, "synthetic", "")
        return kind.largest_slip(model, bond, [curve])

    peak = values.max(initial=0.0)
    up_to_peak = slice(np.argmax(values >= AT_PEAK * peak) + 1) if is_whole_curve and peak else slice(None)
    request = Request(
        sizes=sizes_of(specimen, law.values, law.study.covariates),
        slip=largest_slip(up_to_peak),
        bar_stress=kind.bar_stress(model, peak),
        fy=specimen.nominal("fy", law.values),
        failure=specimen.size("failure"),
        weakened_length=specimen.size("weakened_length", law.values),
    )
    findings = beyond_the_tests(law, specimen, request)
    tested = law.evidence_for(specimen).slip
    if tested == np.inf:
        forecast = replace(forecast, reach=UNKNOWN_REACH)
    elif is_whole_curve and tested:
        whole = replace(request, slip=largest_slip(slice(None)))
        if len(beyond_the_tests(law, specimen, whole)) > len(findings):
            reach = f"past its peak the curve is an extrapolation, from the tests' largest slip of {tested:.3g} mm on"
            forecast = replace(forecast, reach=reach)
    return findings, forecast


def _profile(kind: AlongTheBar, model: Any, bond: Bond, forces: Array, positions: Array) -> dict[str, Array]:
    """The state at each of these forces, and at each of these positions that lies on the bar."""
    positions = positions[(positions >= 0) & (positions <= model.length)]
    force, x = (grid.ravel() for grid in np.meshgrid(forces, positions, indexing="ij"))
    state = {name: members.mean(axis=0) for name, members in kind.profile(model, bond, force, x).items()}
    return {"force": force, "x": x} | state


def _draws_for_band(law: CalibratedLaw) -> range:
    return range(FOR_PREDICTION if law.effects else FOR_CONFIDENCE)


def next_band(law: CalibratedLaw, specimen: Specimen, points: Points, draws: int | None = None) -> Array:
    """The values at these points between which 90 % of further specimens lie: end × point."""
    kind = specimen.kind
    if isinstance(kind, RandomResponse):
        rows = []
        for seed, (model, bond) in enumerate(law.next_specimens(specimen, range(FOR_PREDICTION // ENSEMBLE))):
            rows += kind.ensemble(kind.individual(model, seed), bond, [points], ENSEMBLE)
    else:
        model, bond = law.with_draws(draws or len(_draws_for_band(law))).next_batch(specimen)
        rows = kind.observe(model, bond, [points])
    return band(np.concatenate(rows), PREDICTED)


def _with_band(law: CalibratedLaw, specimen: Specimen, forecast: Forecast, along_curve: bool) -> Forecast:
    """With the band of one more test: of the force along a curve that has a peak, or else of all at each force."""
    columns = dict(forecast.columns)
    if along_curve:
        bands = {specimen.kind.signatures[0][0]: _band_along_curve(law, specimen, columns)}
    else:
        bands = _bands_at_forces(law, specimen, columns)
    for name, ends in bands.items():
        columns[f"{name}_low"], columns[f"{name}_high"] = around(columns[name], ends)
    remarks = list(forecast.remarks)
    has_no_upper_end = np.isnan([high for _, high in bands.values()]).any(axis=0)
    often_failed = has_no_upper_end & (np.array(forecast.status) == OK)
    if often_failed.any():
        remarks.append(f"more than 5 % of such specimens would not reach {columns['force'][often_failed].min():g} N")
    left_out = "" if law.scatters else WITHOUT_STRENGTH if law.effects else WITHOUT_SCATTER
    return replace(forecast, columns=columns, remarks=remarks, band=left_out)


def _band_along_curve(law: CalibratedLaw, specimen: Specimen, columns: dict[str, Array]) -> Array:
    """Further specimens are compared at the same displacement: end × row.

    In a snap-back the loaded end returns, and its slip also belongs to an earlier state. The free end goes on slipping,
    so those rows are compared by that.
    """
    quantity, abscissa = specimen.kind.signatures[0]
    displacement = columns[abscissa]
    returns = displacement < np.fmax.accumulate(displacement)
    ends = np.empty((2, len(displacement)))
    by_free_end = returns & ("free_slip" in columns)
    for rows, name in ((~by_free_end, abscissa), (by_free_end, "free_slip")):
        if rows.any():
            ends[:, rows] = next_band(law, specimen, Points(quantity, {name: columns[name][rows]}))
    return ends


def _bands_at_forces(law: CalibratedLaw, specimen: Specimen, columns: dict[str, Array]) -> dict[str, Array]:
    force = columns["force"]
    responses = []
    for seed, (model, bond) in enumerate(law.next_specimens(specimen, _draws_for_band(law))):
        try:
            responses.append(specimen.kind.forecast(individual(specimen.kind, model, seed), bond, force).columns)
        except InputError:  # a draw far out in the tails may be past what can be modelled
            responses.append({})
    names = [name for name in columns if name != "force" and not name.endswith(("_low", "_high"))]
    unknown = np.full(len(force), np.nan)
    return {name: band([response.get(name, unknown) for response in responses], PREDICTED) for name in names}
