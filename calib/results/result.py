"""What a fit returns."""

import html
import json
import platform
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd

from calib.arrays import Array, around, band
from calib.checks.quality import MISFIT
from calib.findings import Finding, Notice, notices
from calib.inference.chain import Chain
from calib.inference.population.random_effects import RandomEffects
from calib.inference.shortfall import Shortfall
from calib.kinds.options import Cracks
from calib.kinds.series import origins
from calib.mechanics.law import Law
from calib.mechanics.specimen import ES
from calib.results.features import features_of, measured_features
from calib.results.statements import Statements
from calib.results.tables import BUDGET, ESTIMATE, Population
from calib.study.calibrated import CalibratedLaw
from calib.study.direct import direct_method
from calib.study.evidence import Evidence, evidence_of
from calib.study.extrapolation import Request, beyond_the_tests
from calib.study.study import SpecimenValues, Study
from calib.study.tables import test_values

FORMAT = 2
_LIBRARIES = ("bond-calib", "numpy", "scipy", "pandas", "numba", "lmfit", "emcee")


@dataclass(frozen=True, eq=False)
class State:
    """What a result holds for the program's own use, beside its tables."""

    model_values: list[Array]  # for each of the study's series
    specimen_values: SpecimenValues = field(default_factory=dict)  # in a campaign
    random_effects: RandomEffects | None = None
    next_specimen: dict[str, Array] = field(default_factory=dict)  # its random effects by key, for each draw
    fitted_inputs: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=ESTIMATE, dtype=float))
    input_draws: dict[str, Array] = field(default_factory=dict)
    coefficients: dict[str, float] = field(default_factory=dict)  # of a free-form law
    # What the law's bands use beside the result's own draws, or in their place.
    law_draws: dict[str, Array] = field(default_factory=dict)
    shortfalls: dict[str, Shortfall] = field(default_factory=dict)  # by group
    law_tables: dict[str, Law] = field(default_factory=dict)  # by group, if a user's function is only a table
    evidence: dict[str, Evidence] = field(default_factory=dict)  # as it was stored; without it, it is worked out


@dataclass(frozen=True, eq=False)
class Result:
    """A fit or a posterior. Everything is in N, mm and MPa, and intervals are at 95 %.

    Attributes
    ----------
    values : dict
        The fitted values by name. In a campaign they are the medians over the specimens.
    held : dict
        The law's values that were not fitted.
    parameters : pandas.DataFrame
        For each fitted value: ``value``, its interval from ``low`` to ``high``, ``unit``, whether it is ``identified``,
        and a ``note``.
    derived : pandas.DataFrame
        What the tests fix of the law and is no parameter: ``bond_strength``, ``slip_at_peak``, ``fracture_energy``, a
        free-form law's stresses at standard slips, and combinations whose parts are not determined.
    warnings : list
        What limits the fit. Each has a ``code`` and a ``message``.
    converged : bool or None
        None for a result from a release that did not record it.
    metrics : dict
        The root-mean-square residual ``rms`` and the largest relative difference ``dm``, overall and by ``series``.
    curves : pandas.DataFrame
        A row for each fitted point, with the measurement, the model and the residual.
    draws : pandas.DataFrame
        Equally likely sets of the fitted values, to carry through a formula of your own. A fit by d_m has none.
    inputs : pandas.DataFrame
        The sizes and materials that are not taken as exact, each with its standard deviation.
    budget : pandas.DataFrame
        The ``share`` of each parameter's variance that comes from each ``source``.
    tests : pandas.DataFrame
        The bond strength and the stresses at standard slips, read from each record without a model.
    direct : pandas.DataFrame
        Slip and bond stress taken straight from measured strains.
    minima : pandas.DataFrame
        The best fit, and any other minima that the search found.
    population : pandas.DataFrame
        In a campaign: each value's median, coefficient of variation and 5 % characteristic value.
    specimens : pandas.DataFrame
        In a campaign: each specimen's own values.
    ratios : pandas.DataFrame
        In a campaign: the ratios of the values between groups.
    sweep : pandas.DataFrame or None
        After a fit by d_m: d_m against each parameter.
    samples : pandas.DataFrame or None
        After `sample`: the thinned samples of the posterior.
    chain : Chain or None
        After `sample`: ``steps`` as step × walker × parameter, with ``burn``, ``autocorrelation`` and ``acceptance``.

    Examples
    --------
    >>> result = calib.fit("rilem-pullout", specimens=["d16_lb80"])
    >>> result.parameters.loc["alpha", ["low", "value", "high"]].astype(float).round(1).tolist()
    [0.4, 0.4, 0.5]
    """

    study: Study
    method: str  # least_squares, dm or emcee
    parameters: pd.DataFrame
    derived: pd.DataFrame
    metrics: dict[str, Any]
    findings: list[Finding]  # the warnings as data
    minima: pd.DataFrame
    converged: bool | None
    draws: pd.DataFrame
    state: State
    sweep: pd.DataFrame | None = None
    samples: pd.DataFrame | None = None
    chain: Chain | None = None
    ratios: pd.DataFrame = field(default_factory=pd.DataFrame)
    budget: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=BUDGET))
    advice: Finding | None = None  # on what would narrow the first value's interval most
    population: pd.DataFrame = field(default_factory=lambda: Population().table)
    specimens: pd.DataFrame = field(default_factory=lambda: Population().specimens)

    @cached_property
    def calibrated(self) -> CalibratedLaw:
        state = self.state
        draws = {name: column.to_numpy() for name, column in self.draws.items() if len(column)}
        values = self.values | state.coefficients | state.fitted_inputs["value"].to_dict()
        unidentified = {name for name, is_identified in self.parameters["identified"].items() if not is_identified}
        return CalibratedLaw(
            self.study,
            values=values,
            specimen_values=state.specimen_values,
            draws=draws | state.input_draws | state.law_draws,
            effects=state.next_specimen,
            logs=state.random_effects.logs if state.random_effects else [],
            tables=state.law_tables,
            evidence=state.evidence or evidence_of(self.study, values, state.specimen_values, unidentified),
            corrections={group: one.drawn(self.study.settings.seed) for group, one in state.shortfalls.items()},
        )

    @cached_property
    def statements(self) -> Statements:
        is_missed = any(finding.code == MISFIT.code for finding in self.findings)
        return Statements(self.calibrated, self.method, {} if is_missed else self.state.shortfalls)

    @property
    def is_campaign(self) -> bool:
        return bool(self.state.specimen_values)

    @cached_property
    def values(self) -> dict[str, float]:
        return {name: float(value) for name, value in self.parameters["value"].items()}

    @cached_property
    def held(self) -> dict[str, float]:
        return {str(held.name): held.value for held in self.calibrated.held_values}

    @cached_property
    def warnings(self) -> list[Notice]:
        return notices(self.findings)

    @property
    def inputs(self) -> pd.DataFrame:
        rows = {
            str(name): (one.value, one.sd, one.unit, one.basis) for name, one in self.study.uncertain_inputs.items()
        }
        table = pd.DataFrame(rows.values(), pd.Index(list(rows), name="input"), ["value", "sd", "unit", "basis"])
        return table.join(self.state.fitted_inputs.rename(columns={"value": "fitted"}))

    @property
    def mended(self) -> dict[str, list[Finding]]:
        """What was done to each series that needed it."""
        return {one.name: one.mending.steps for one in self.study.series if one.mending and one.mending.steps}

    @property
    def assumptions(self) -> list[str]:
        return self.statements.all

    @property
    def features(self) -> pd.DataFrame:
        """Those rows of `derived` that are read from the law's curve, such as its strength, with their units."""
        known = features_of(self.study)
        rows = self.derived[self.derived.index.isin(known)]
        return rows.assign(unit=[known[name].unit for name in rows.index])

    @property
    def notes(self) -> list[str]:
        """What is printed between the values and the warnings."""
        return [*self.assumptions, self.advice.message] if self.advice else self.assumptions

    @cached_property
    def tests(self) -> pd.DataFrame:
        """For each bond test, with no model: `bond_strength`, `slip_at_peak`, and the average bond stress at the slips
        of EN 10080 and ASTM D7913 (`tau_0.01` to `tau_1`), in MPa and mm.

        `read_at` says whose slip that is, and `lower_limit` that the test ended before its bond had failed.
        """
        return test_values(self.study.tested)

    @cached_property
    def direct(self) -> pd.DataFrame:
        """Slip and bond stress straight from the strains, at the loads at which the cracks are known."""
        return direct_method(self.calibrated)

    @cached_property
    def curves(self) -> pd.DataFrame:
        """A row for each fitted point: the measurement, the model and their difference."""
        frames = []
        for series, model in zip(self.study.series, self.state.model_values, strict=True):
            columns = {
                "specimen": series.specimen,
                "series": series.name,
                "origin": series.origin,
                "quantity": series.quantity,
                "unit": series.unit,
                "data": series.values,
                "model": model,
                "residual": model - series.values,
            }
            frames.append(pd.DataFrame(columns | series.at))
        return pd.concat(frames, ignore_index=True)

    @cached_property
    def largest_slip(self) -> float:
        """The largest slip in the tests, by the model. Beyond it the law is an extrapolation."""
        return self.calibrated.all_evidence.modelled_slip

    def law_table(
        self, slip: Any = None, x: float = 0.0, *, group: str | None = None, strain: float = 0.0, **covariates: float
    ) -> pd.DataFrame:
        """Tabulate the fitted law with its 95 % confidence band.

        Parameters
        ----------
        slip : float or list of float, optional
            The slips in mm. By default they span those of the group's tests, and include the law's corners.
        x : float, optional
            The distance from a face or crack in mm, for a law that varies along the bar.
        group : str, optional
            The group whose law is wanted, if the study has groups.
        strain : float, optional
            The bar's strain, for a law that depends on it.
        **covariates : float
            Such as ``fc=40``, for a law that depends on them. One that is left out is taken at the geometric mean of
            the group's tests. The table's ``attrs["covariates"]`` states all that were used.

        Returns
        -------
        pandas.DataFrame
            ``slip`` in mm, and ``bond_stress`` with its band from ``low`` to ``high`` in MPa. Its
            ``attrs["warnings"]`` has a sentence for each respect in which the table reaches beyond the tests.

        Examples
        --------
        >>> result = calib.fit("rilem-pullout", specimens=["d16_lb80"])
        >>> result.law_table([0.05, 0.1])["bond_stress"].round(1).tolist()
        [4.6, 6.3]
        """
        law = self.calibrated
        specimen = law.typical(group, **covariates)
        if x or strain:
            law.require_whole_law()
        evidence = law.evidence_for(specimen)
        slips = law.slips(specimen, evidence.end_of_curve) if slip is None else slip
        slips = np.array(slips, float, ndmin=1)
        modulus = evidence.sizes["Es"][0] if "Es" in evidence.sizes else ES.typical
        request = Request(
            sizes={name: specimen.covariates[name] for name in covariates},
            slip=np.abs(slips).max(initial=0.0),
            bar_stress=abs(strain) * modulus if strain and modulus and self.study.law.varies_with_strain else None,
        )
        findings = beyond_the_tests(law, specimen, request)
        stresses = law.median(specimen).stress(slips, x, strain)[0]
        drawn = law.drawn(specimen)
        low, high = around(stresses, band(drawn.stress(slips, x, strain) if drawn else np.empty((0, len(slips)))))
        table = pd.DataFrame({"slip": slips, "bond_stress": stresses, "low": low, "high": high})
        table.attrs["covariates"] = law.covariates(specimen)
        table.attrs["warnings"] = [str(finding) for finding in findings]
        return table

    @property
    def hashes(self) -> dict[str, str]:
        """The SHA-256 of each data file, by its path from the study."""
        folder = self.study.source.folder
        hashes = {}
        for path, digest in self.study.file_hashes.items():
            hashes[(path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()] = digest
        return hashes

    def to_dict(self) -> dict[str, Any]:
        """The contents of result.json."""
        return _as_json(self)

    def _summary(self) -> pd.DataFrame:
        summary = self.parameters[["value", "low", "high", "unit", "identified", "note"]]
        features = self.features.assign(identified=True, note="").rename_axis("parameter")
        return pd.concat([table for table in (summary, features) if len(table)] or [summary])

    def __repr__(self) -> str:
        return "\n".join([self._summary().to_string(), *self.notes, *self.findings])

    def _repr_html_(self) -> str:
        head = html.escape(f"{self.study.law.called} on {origins(self.study.series)} data, with 95 % intervals")
        table = self._summary().to_html(float_format="{:.4g}".format, na_rep="")
        if len(self.population):
            table += self.population.to_html(float_format="{:.3g}".format, na_rep="")
        warnings = "".join(f"<li>{html.escape(finding)}</li>" for finding in self.findings)
        return f"<p>{head}</p>{table}<p>{html.escape(' '.join(self.notes))}</p><ul>{warnings}</ul>"


def result_of(
    study: Study,
    method: str,
    *,
    parameters: pd.DataFrame,
    draws: pd.DataFrame,
    minima: pd.DataFrame,
    model_values: list[Array],
    specimen_values: SpecimenValues,
    population: Population | None = None,
    derived: pd.DataFrame,
    chain: Chain | None = None,
    shortfalls: dict[str, Shortfall] | None = None,
    law_draws: dict[str, Array] | None = None,
    **tables: Any,
) -> Result:
    """From tables of all that was fitted. Inputs and a spline's coefficients are nothing to quote, and go apart."""
    population = population or Population()
    inputs = [name for name in parameters.index if name in study.uncertain_inputs]
    coefficients = [name for name in parameters.index if study.names[name].key in study.law.coefficients]
    apart = inputs + coefficients
    state = State(
        model_values,
        specimen_values,
        population.random_effects,
        population.next_specimen,
        fitted_inputs=parameters.loc[inputs, ESTIMATE],
        input_draws={name: draws[name].to_numpy() for name in inputs if len(draws)},
        coefficients=parameters.loc[coefficients, "value"].to_dict(),
        law_draws={name: draws[name].to_numpy() for name in coefficients if len(draws)} | (law_draws or {}),
        shortfalls=shortfalls or {},
    )
    result = Result(
        study=study,
        method=method,
        parameters=parameters.drop(apart),
        minima=minima.drop(columns=apart),
        draws=draws.drop(columns=apart),
        derived=derived,
        state=state,
        samples=pd.DataFrame(chain.thinned, columns=draws.columns).drop(columns=apart) if chain else None,
        chain=chain,
        population=population.table,
        specimens=population.specimens,
        **tables,
    )
    features, of_strengths = measured_features(result.calibrated)
    ratios = pd.concat([table for table in (of_strengths, result.ratios) if len(table)] or [result.ratios])
    state = replace(state, evidence=dict(result.calibrated.evidence))
    return replace(result, state=state, derived=pd.concat([derived, features]), ratios=ratios)


# result.json, as docs/reference/stored-formats.md describes it


def _as_json(result: Result) -> dict[str, Any]:
    study = result.study
    effects = result.state.random_effects
    cracking = [specimen for specimen in study.tested if isinstance(specimen.kind, Cracks)]
    content = {
        "format": FORMAT,
        "method": result.method,
        "converged": result.converged,
        "law": _law_as_json(result),
        "parameters": {row.Index: _parameter_as_json(row) for row in result.parameters.itertuples()},
        "held": result.held,
        "evidence": {group: evidence.to_dict() for group, evidence in result.calibrated.evidence.items()},
        "shortfall": {group: shortfall.to_dict() for group, shortfall in result.state.shortfalls.items()},
        "cracking": {one.name: one.kind.pattern(one.model) for one in cracking},  # type: ignore[attr-defined]
        "cracks": {one.name: [crack._asdict() for crack in one.cracks] for one in cracking if one.cracks},
        "derived": {row.Index: _estimate(row) | {"identified": True} for row in result.derived.itertuples()},
        "ratios": {row.Index: _estimate(row) | {"differs": bool(row.differs)} for row in result.ratios.itertuples()},
        "specimens": {
            name: {row.Index[1]: _estimate(row) for row in rows.itertuples()}
            for name, rows in result.specimens.groupby("specimen", sort=False)
        },
        "population": {row.Index: _population_as_json(row) for row in result.population.itertuples()},
        "scatter": effects.to_dict() if effects else None,
        "inputs": json.loads(result.inputs.to_json(orient="index", double_precision=15)),
        "budget": result.budget.to_dict("records"),
        "advice": str(result.advice) if result.advice else None,
        "mended": {name: [str(step) for step in steps] for name, steps in result.mended.items()},
        "assumptions": [str(line) for line in result.assumptions],
        "metrics": result.metrics,
        "warnings": [{"code": finding.code, "message": str(finding)} for finding in result.findings],
        "findings": [finding.to_dict() for finding in result.findings],
        "minima": result.minima.to_dict("records"),
        "study": study.document,
        "data": result.hashes,
        "seed": study.settings.seed,
        "versions": dict(versions()),
    }
    if result.state.coefficients:
        own = {name: dict(values) for name, values in result.state.specimen_values.items()}
        content["coefficients"] = {"median": result.state.coefficients, "specimens": own}
    if chain := result.chain:
        content["chain"] = {
            "steps": len(chain.steps),
            "walkers": chain.steps.shape[1],
            "burn": chain.burn,
            "autocorrelation": dict(zip(result.values, chain.autocorrelation.tolist(), strict=False)),
            "effective_samples": chain.effective_samples,
            "acceptance": chain.acceptance,
            "converged": chain.converged,
        }
    return content


def _law_as_json(result: Result) -> dict[str, Any]:
    study = result.study
    all_values = study.bond(result.values).values
    values = {key: float(all_values[key]) for key in study.law.named_parameters}
    content: dict[str, Any] = {"name": study.law.name, "values": values}
    if study.law_table.is_flow:
        content["bond_flow"] = True
    return content | dict(study.law.configuration)


def _parameter_as_json(row: Any) -> dict[str, Any]:
    return _estimate(row) | {"identified": bool(row.identified), "unit": row.unit, "note": row.note, "prior": row.prior}


def _population_as_json(row: Any) -> dict[str, Any]:
    content: dict[str, Any] = {
        name: _number(getattr(row, name)) for name in ("median", "mean", "cov", "characteristic")
    }
    content["cov_interval"] = _interval(row.cov_low, row.cov_high)
    content["next"] = _interval(row.next_low, row.next_high)
    if hasattr(row, "cov_batches"):  # a result in format 1 lacks these
        content["cov_batches"] = _number(row.cov_batches)
        content["characteristic_en1990"] = _number(row.characteristic_en1990)
        content["floor_applied"] = bool(row.floor_applied)
    return content | {"note": row.note}


def _estimate(row: Any) -> dict[str, Any]:
    return {"value": float(row.value), "interval": _interval(row.low, row.high)}


def _number(value: float) -> float | None:
    return None if np.isnan(value) else float(value)


def _interval(low: float, high: float) -> list[float] | None:
    return None if np.isnan(low) else [float(low), float(high)]


@cache
def versions() -> dict[str, str]:
    """Of Python and of the libraries that a result depends on."""
    by_name = {"python": platform.python_version()}
    for name in _LIBRARIES:
        try:
            by_name[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            by_name[name] = "not installed"
    return by_name
