"""What a fit returns."""

import html
import json
import platform
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from importlib import metadata
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from calib.data.record.mending import STEPS
from calib.data.remarks import Remark
from calib.findings import Finding
from calib.fitting.criteria import USUAL_SCATTER
from calib.fitting.population.random_effects import RandomEffects
from calib.fitting.uncertainty.budget import COLUMNS as BUDGET
from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Law
from calib.messages import Message, Name, joined, say, words
from calib.study.bands import band
from calib.study.calibrated import CalibratedLaw
from calib.study.direct import direct_method
from calib.study.series import origins
from calib.study.specimen import Own
from calib.study.study import PAIR, Study

FORMAT = 2
POPULATION = ["median", "mean", "cov", "cov_low", "cov_high", "characteristic", "next_low", "next_high"]
POPULATION += ["cov_batches", "characteristic_en1990", "floor_applied", "unit", "specimens", "note"]
SPECIMENS = ["specimen", "parameter", "group", "value", "low", "high", "unit"]
ESTIMATE = ["value", "low", "high"]
_LIBRARIES = ("bond-calib", "numpy", "scipy", "pandas", "numba", "lmfit", "emcee")


class Notice(NamedTuple):
    code: str
    message: str


@dataclass(frozen=True)
class Chain:
    """emcee's walk, in the parameters' own units."""

    steps: Array  # step x walker x parameter
    burn: int  # steps that are discarded
    autocorrelation: Array  # of each parameter, in steps
    acceptance: float
    converged: bool

    @property
    def thinned(self) -> Array:
        """Samples that are about half an autocorrelation time apart, a row for each."""
        return np.concatenate(self.steps[self.burn :: max(int(self.autocorrelation.max() / 2), 1)])

    @property
    def effective_samples(self) -> float:
        return float((len(self.steps) - self.burn) * self.steps.shape[1] / self.autocorrelation.max())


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
        Combinations that the data determine although their parts are not, and the fracture energy.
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
    _models: list[Array] = field(repr=False)  # for each of the study's series
    converged: bool | None
    draws: pd.DataFrame
    sweep: pd.DataFrame | None = None
    samples: pd.DataFrame | None = None
    chain: Chain | None = None
    ratios: pd.DataFrame = field(default_factory=pd.DataFrame)
    budget: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=BUDGET))
    advice: Finding | None = None  # on what would narrow the first value's interval most
    population: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=POPULATION))
    specimens: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=SPECIMENS).set_index(SPECIMENS[:2]))
    _fitted_inputs: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=ESTIMATE, dtype=float), repr=False
    )
    _input_draws: dict[str, Array] = field(default_factory=dict, repr=False)
    _own: Own = field(default_factory=dict, repr=False)
    _random_effects: RandomEffects | None = field(default=None, repr=False)
    _next_specimen: dict[str, Array] = field(default_factory=dict, repr=False)  # its random effects, for each draw
    _laws: dict[str, Law] = field(default_factory=dict, repr=False)  # by group, if a user's function is only a table

    def _with_inputs_apart(self) -> "Result":
        """Fitted inputs are no results of the calibration, and move from the parameters to their own table."""
        if not (names := [name for name in self.values if name in self.study.uncertain]):
            return self
        return replace(
            self,
            parameters=self.parameters.drop(names),
            minima=self.minima.drop(columns=names),
            draws=self.draws.drop(columns=names),
            samples=None if self.samples is None else self.samples.drop(columns=names),
            _fitted_inputs=self.parameters.loc[names, ESTIMATE],
            _input_draws={name: self.draws[name].to_numpy() for name in names if len(self.draws)},
        )

    @cached_property
    def warnings(self) -> list[Notice]:
        """The findings, each as its code and its sentence."""
        return [Notice(finding.code, finding.message) for finding in self.findings]

    @cached_property
    def _law(self) -> CalibratedLaw:
        draws = {name: column.to_numpy() for name, column in self.draws.items() if len(column)}
        values = self.values | self._fitted_inputs["value"].to_dict()
        logs = self._random_effects.logs if self._random_effects else []
        return CalibratedLaw(
            self.study, values, self._own, draws | self._input_draws, self._next_specimen, logs, self._laws
        )

    @cached_property
    def values(self) -> dict[str, float]:
        """The fitted values by name."""
        return {name: float(value) for name, value in self.parameters["value"].items()}

    @cached_property
    def held(self) -> dict[str, float]:
        """The law's values that were not fitted, by name."""
        return {row.parameter: row.value for row in self.study.held(self.values).itertuples()}

    @property
    def held_line(self) -> str:
        table, items = self.study.held(self.values), []
        for name, rows in table.groupby(table["parameter"].str.rpartition(".")[2] if len(table) else [], sort=False):
            low, high, (unit, note) = rows["value"].min(), rows["value"].max(), rows[["unit", "note"]].iloc[0]
            note = Message(
                *(Name(word) if word in self.study.law.parameters else word for word in re.split("( )", note))
            )
            text = "{name!k} = " + ("{low:.4g ~{unit}} to " if low < high else "") + "{high:.4g {unit}} ({note})"
            items.append(say(text, name=name, low=low, high=high, unit=unit, note=note))
        return joined(["Held: ", joined(items, ", "), "."], "") if items else ""

    @property
    def scatter_line(self) -> str:
        usual, count = f"a typical scatter of {100 * USUAL_SCATTER:.0f} %", len(self._own)
        if self._own:
            text = f"Each of the {count} specimens has its own parameters, and the values given are their medians."
            if self.method != "dm" and self.study.replicates == PAIR:
                text += f" Two specimens cannot show how much such tests scatter, so the intervals assume {usual}."
            return text
        if self.method == "dm" or not self.study.replicates:
            return ""
        if self.study.replicates >= PAIR:
            return "The specimens are pooled under one law, so the intervals leave out the scatter between specimens."
        apart = 5 * round(100 * 1.96 * np.sqrt(2) * USUAL_SCATTER / 5)
        return f"This is one specimen's law. At {usual}, another specimen's may differ by up to about {apart} %."

    @property
    def inputs(self) -> pd.DataFrame:
        """The specimens' numbers that are not taken as exact. A fitted one has that value too, with its interval."""
        rows = {name: (one.value, one.sd, one.unit, one.basis) for name, one in self.study.uncertain.items()}
        table = pd.DataFrame(rows.values(), pd.Index(list(rows), name="input"), ["value", "sd", "unit", "basis"])
        return table.join(self._fitted_inputs.rename(columns={"value": "fitted"}))

    @property
    def inputs_line(self) -> str:
        inputs = self.study.uncertain.values()
        stated = list(dict.fromkeys(one.key for one in inputs if one.basis == "stated"))
        typical = list(dict.fromkeys(one.key for one in inputs if one.basis != "stated"))
        parts = [say("the stated errors of the {keys}", keys=[*map(words, stated)])] if stated else []
        parts += [say("typical errors of the {keys}", keys=[*map(words, typical)])] if typical else []
        if parts:
            found = [
                say(
                    "{name!k} to {value:.3g {unit}}",
                    name=name,
                    value=round(value, 9),
                    unit=self.study.uncertain[name].unit,
                )
                for name, value in self._fitted_inputs["value"].items()
            ]
            fitted = say(" Within those errors the fit has set {found}.", found=found) if 0 < len(found) <= 6 else ""
            return say("The intervals include {parts}.{fitted}", parts=joined(parts, ", and "), fitted=fitted)
        return "" if self.method == "dm" else "The specimens' sizes and materials are taken as exact."

    @property
    def mended(self) -> dict[str, list[Remark]]:
        return {
            series.name: series.mending.steps for series in self.study.series if series.mending and series.mending.steps
        }

    @property
    def mended_line(self) -> str:
        if len(mended := self.mended) <= 2:
            items = [f"{name.rpartition(': ')[0]}: {', '.join(steps)}" for name, steps in mended.items()]
        else:
            counts = Counter(code for steps in mended.values() for code in {step.code for step in steps})
            items = [f"{what} in {counts[code]} of the records" for code, what in STEPS.items() if counts[code]]
        return f"Mended: {'; '.join(items)}." if items else ""

    @property
    def model_lines(self) -> list[str]:
        """On the law, and on how the specimens were understood."""
        formulas = [law.formula(self.values) for law in self.study.law_table.powers.values()]
        powers = [say("The fitted power law is {law!k}, in N, mm and MPa.", law=formula) for formula in formulas]
        of_kinds = [line for kind, tested in self.study.by_kind for line in kind.assumptions(tested)]
        flow = self.study.law_table.is_flow and "The perimeter is not given, so the law is a bond flow in N/mm."
        limits = len(self.study.lower_limits) if self._own else 0
        censored = (
            limits and f"{limits} of the bars yielded or broke. Their peaks count as lower limits of the bond strength."
        )
        return [line for line in (flow, *powers, self.held_line, *of_kinds, censored) if line]

    @property
    def assumptions(self) -> list[str]:
        return [line for line in (*self.model_lines, self.mended_line, self.scatter_line, self.inputs_line) if line]

    @property
    def notes(self) -> list[str]:
        """What is printed between the values and the warnings."""
        energies = [
            f"{row.Index} = {row.value:.4g} ({row.low:.4g} to {row.high:.4g})"
            for row in self.derived.itertuples()
            if row.Index.endswith("fracture_energy")
        ]
        unit = "N" if self.study.law_table.is_flow else "N/mm"
        derived = [f"The area under the law, in {unit}: {', '.join(energies)}."] if energies else []
        return [*derived, *self.assumptions, *([self.advice.message] if self.advice else [])]

    @cached_property
    def tests(self) -> pd.DataFrame:
        """For each bond test, with no model: `bond_strength`, `slip_at_peak`, and the average bond stress at the slips
        of EN 10080 and ASTM D7913 (`tau_0.01` to `tau_1`), in MPa and mm.

        `read_at` says whose slip that is, and `lower_limit` that the test ended before its bond had failed.
        """
        return self.study.tests

    @cached_property
    def direct(self) -> pd.DataFrame:
        """Slip and bond stress straight from the strains, at the loads at which the cracks are known."""
        return direct_method(self._law)

    @cached_property
    def curves(self) -> pd.DataFrame:
        """A row for each fitted point: the measurement, the model and their difference."""
        frames = [
            pd.DataFrame(
                {"specimen": s.specimen, "series": s.name, "origin": s.origin, "quantity": s.quantity, "unit": s.unit}
                | {"data": s.values, "model": model, "residual": model - s.values}
                | s.at
            )
            for s, model in zip(self.study.series, self._models, strict=True)
        ]
        return pd.concat(frames, ignore_index=True)

    @cached_property
    def largest_slip(self) -> float:
        """The largest slip in the tests, by the model. Beyond it the law is an extrapolation."""
        return self.study.largest_slip(self._law.values, self._own)

    def law_table(
        self, slip: Any = None, x: float = 0.0, *, group: str | None = None, strain: float = 0.0, **covariates: float
    ) -> pd.DataFrame:
        """Tabulate the fitted law with its 95 % confidence band.

        Parameters
        ----------
        slip : float or list of float, optional
            The slips in mm. By default they span the tested ones, and include the law's corners.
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
            ``slip`` in mm, and ``bond_stress`` with its band from ``low`` to ``high`` in MPa.

        Examples
        --------
        >>> result = calib.fit("rilem-pullout", specimens=["d16_lb80"])
        >>> result.law_table([0.05, 0.1])["bond_stress"].round(1).tolist()
        [4.6, 6.3]
        """
        specimen = self._law.typical(group, **covariates)
        median, drawn = self._law.median(specimen), self._law.drawn(specimen)
        slip = self._law.slips(specimen, self.largest_slip) if slip is None else np.array(slip, float, ndmin=1)
        low, high = band(drawn.stress(slip, x, strain) if drawn else np.empty((0, len(slip))))
        table = pd.DataFrame({"slip": slip, "bond_stress": median.stress(slip, x, strain)[0], "low": low, "high": high})
        table.attrs["covariates"] = self._law.covariates(specimen)
        return table

    def to_dict(self) -> dict[str, Any]:
        """The contents of result.json."""

        def entry(row: Any) -> dict[str, Any]:
            return {"value": float(row.value), "interval": _pair(row.low, row.high)}

        study = self.study
        # A result in format 1 lacks these columns.
        later = [name for name in ("cov_batches", "characteristic_en1990") if name in self.population]
        out = {
            "format": FORMAT,
            "method": self.method,
            "converged": self.converged,
            "law": {"name": study.law.name, "values": {k: float(v) for k, v in study.bond(self.values).values.items()}}
            | ({"bond_flow": True} if study.law_table.is_flow else {})
            | ({"slips": study.law.corners} if "slips" in study.law.options else {}),
            "parameters": {
                row.Index: entry(row)
                | {"identified": bool(row.identified), "unit": row.unit, "note": row.note, "prior": row.prior}
                for row in self.parameters.itertuples()
            },
            "held": self.held,
            "cracking": study.cracking,
            "cracks": {s.name: [crack._asdict() for crack in s.cracks] for s, _ in study.active if s.cracks},
            "derived": {row.Index: entry(row) | {"identified": True} for row in self.derived.itertuples()},
            "ratios": {row.Index: entry(row) | {"differs": bool(row.differs)} for row in self.ratios.itertuples()},
            "specimens": {
                name: {row.Index[1]: entry(row) for row in rows.itertuples()}
                for name, rows in self.specimens.groupby("specimen", sort=False)
            },
            "population": {
                row.Index: {name: _number(getattr(row, name)) for name in ("median", "mean", "cov", "characteristic")}
                | {"cov_interval": _pair(row.cov_low, row.cov_high), "next": _pair(row.next_low, row.next_high)}
                | {name: _number(getattr(row, name)) for name in later}
                | ({"floor_applied": bool(row.floor_applied)} if later else {})
                | {"note": row.note}
                for row in self.population.itertuples()
            },
            "scatter": self._random_effects and self._random_effects.to_dict(),
            "inputs": json.loads(self.inputs.to_json(orient="index", double_precision=15)),
            "budget": self.budget.to_dict("records"),
            "advice": self.advice and str(self.advice.message),
            "mended": {name: list(map(str, steps)) for name, steps in self.mended.items()},
            "assumptions": [*map(str, self.assumptions)],
            "metrics": self.metrics,
            "warnings": [{"code": code, "message": str(message)} for code, message in self.warnings],
            "findings": [finding.to_dict() for finding in self.findings],
            "minima": self.minima.to_dict("records"),
            "study": study.document,
            "data": self.hashes,
            "seed": study.settings.seed,
            "versions": dict(versions()),
        }
        if chain := self.chain:
            out["chain"] = {
                "steps": len(chain.steps),
                "walkers": chain.steps.shape[1],
                "burn": chain.burn,
                "autocorrelation": dict(zip(self.values, chain.autocorrelation.tolist(), strict=False)),
                "effective_samples": chain.effective_samples,
                "acceptance": chain.acceptance,
                "converged": chain.converged,
            }
        return out

    @property
    def hashes(self) -> dict[str, str]:
        """SHA-256 of each data file, by its path from the study."""
        folder = self.study.source.folder
        return {
            (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix(): digest
            for path, digest in self.study.inputs.items()
        }

    def _summary(self) -> pd.DataFrame:
        return self.parameters[["value", "low", "high", "unit", "identified", "note"]]

    def __repr__(self) -> str:
        return "\n".join([self._summary().to_string(), *self.notes, *(item.message for item in self.warnings)])

    def _repr_html_(self) -> str:
        head = html.escape(f"{self.study.law.called} on {origins(self.study.series)} data, with 95 % intervals")
        warnings = "".join(f"<li>{html.escape(notice.message)}</li>" for notice in self.warnings)
        table = self._summary().to_html(float_format="{:.4g}".format, na_rep="")
        if len(self.population):
            table += self.population.to_html(float_format="{:.3g}".format, na_rep="")
        return f"<p>{head}</p>{table}<p>{html.escape(' '.join(self.notes))}</p><ul>{warnings}</ul>"


def _number(value: float) -> float | None:
    return None if np.isnan(value) else float(value)


def _pair(low: float, high: float) -> list[float] | None:
    return None if np.isnan(low) else [float(low), float(high)]


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for name in _LIBRARIES:
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = "not installed"
    return found
