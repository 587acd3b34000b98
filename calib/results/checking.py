"""A law held against tests that it was not fitted to."""

import html
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtrc, ndtri

from calib.arrays import Array, rms
from calib.checks.study import reading_warnings
from calib.findings import Finding, FindingType, Notice, notices
from calib.inference.criteria import USUAL_SCATTER
from calib.kinds.forecast import PREDICTED
from calib.kinds.kind import Specimen, for_each_value
from calib.kinds.series import Points, Series, origins, roughness
from calib.messages import counted, say, specimens_named
from calib.results.result import Result
from calib.study.calibrated import CalibratedLaw
from calib.study.evidence import sizes_of
from calib.study.extrapolation import Request, beyond_the_tests
from calib.study.prediction import next_band
from calib.study.study import grouped

COLUMNS = ["specimen", "quantity", "error", "bias", "within_band", "measured", "predicted", "low", "high"]
COLUMNS += ["origin", "was_fitted"]
DRAWS = 256  # further specimens that are solved for a band
ALONG_A_CURVE = 24  # points at which the band of a curve is solved
CHANCE = 0.1  # a law fails if so many tests lie outside their bands less often than this by chance
REACH = ndtri((1 + PREDICTED) / 2)  # of a band, in standard deviations
USUAL_DIFFERENCE = REACH * np.sqrt(2) * USUAL_SCATTER  # that 90 % of all pairs of like specimens stay within
WIDE = 0.4  # a band that reaches further than this share either way holds almost any test
WAS_FITTED = FindingType(
    "not_blind", "The law was fitted to {specimens}, so that is no blind check. Leave such tests out of the fit."
)
BEYOND = "For {specimens}: {text}"


@dataclass(frozen=True, eq=False, repr=False)
class Check:
    """A calibrated law, held against other tests.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each ``specimen`` and ``quantity``. ``error`` is the RMS of the prediction less the test, over the
        test's RMS, and ``bias`` is the mean of that over the test's mean. ``within_band`` is the share of the points
        within the 90 % prediction band. A single value also has its ``measured`` and ``predicted`` values, and the band
        from ``low`` to ``high``. ``was_fitted`` marks a test that was part of the fit.
    curves : pandas.DataFrame
        A row for each point, in N, mm and MPa: the ``data``, the ``model``, and its band from ``low`` to ``high``.
    passed : bool
        Whether the tests bear the law out.
    verdict : str
        That in words, with the errors.
    warnings : list
        Where the tests lie beyond those of the fit, or were part of it. Each has a ``code`` and a ``message``.

    Examples
    --------
    >>> result = calib.fit("rilem-pullout", specimens=["d16_lb80"])
    >>> calib.check(result, "rilem-pullout", specimens=["d16_lb80"]).table["was_fitted"].all().item()
    True
    """

    result: Result
    law: CalibratedLaw  # the result's, for the study of these tests
    table: pd.DataFrame
    curves: pd.DataFrame
    findings: list[Finding]

    @property
    def warnings(self) -> list[Notice]:
        return notices(self.findings)

    @property
    def _judged(self) -> pd.DataFrame:
        """The tests that were not fitted, if there are any."""
        blind = self.table[~self.table["was_fitted"]]
        return blind if len(blind) else self.table

    @property
    def _is_missed(self) -> pd.Series:
        """For each of those specimens. A band without the scatter between specimens is too narrow to judge by."""
        rows = self._judged
        is_outside = ~(rows["within_band"] >= 0.5)
        if not self.law.scatters:
            is_outside &= ~(rows["error"] < USUAL_DIFFERENCE)
        return is_outside.groupby(rows["specimen"], sort=False).any()

    @property
    def passed(self) -> bool:
        missed = self._is_missed
        return not missed.any() or bool(bdtrc(missed.sum() - 1, len(missed), 1 - PREDICTED) > 1.001 * CHANCE)

    @property
    def _reach_of_the_band(self) -> float:
        """Its typical half-width, as a share of the prediction."""
        return float(((self.curves["high"] - self.curves["low"]) / self.curves["model"].abs()).median() / 2)

    @property
    def verdict(self) -> str:
        rows = self._judged
        missed = self._is_missed
        tests = "this test" if len(missed) == 1 else f"these {len(missed)} tests"
        text = f"The law {'predicts' if self.passed else 'does not predict'} {tests}"
        if self.passed and not self.law.scatters and rows["within_band"].mean() < 0.5:
            text = f"The law misses {tests}, but by no more than like specimens often differ"
        text += ", but it was fitted to them." if rows["was_fitted"].all() else "."
        bias = rows["bias"].mean()
        if np.isfinite(bias):
            side = "high" if bias > 0 else "low"
            error = rows["error"].mean()
            leaning = f"on average it is {100 * abs(bias):.0f} % too {side}" if abs(bias) > 0.005 else "it has no bias"
            text += f" Its error is {100 * error:.0f} %, and {leaning}."
        else:
            text += " Under it the bar pulls out, or there is no solution, at loads that were measured."
        if np.isfinite(share := rows["within_band"].mean()):
            text += f" Of the measurements, {100 * share:.0f} % lie within its 90 % band."
            if (reach := self._reach_of_the_band) > WIDE:
                text += f" That band is wide, about ±{100 * reach:.0f} %, so it is an easy test."
        if not self.law.scatters:
            text += (
                " The fit did not show how specimens scatter, so the band leaves that out. Like specimens commonly"
                f" differ by up to {100 * USUAL_DIFFERENCE:.0f} %, and the verdict allows for that."
            )
        return text

    @property
    def notes(self) -> list[str]:
        """What the check rests on."""
        fitted = self.result.study
        count = counted(len(fitted.tested), "specimen")
        return [
            f"The {fitted.law.called} was fitted to {origins(fitted.series)} data of {count}, and is held against"
            f" {origins(self.law.study.series)} data.",
            "Each test is predicted as a new specimen, with its sizes as they are typed. A point counts as within the"
            " band if it is so within the noise of its record.",
        ]

    def to_dict(self) -> dict[str, Any]:
        """What `calib check --json` prints."""
        return {
            "passed": self.passed,
            "verdict": self.verdict,
            "table": json.loads(self.table.to_json(orient="records")),
            "notes": self.notes,
            "warnings": [{"code": code, "message": str(message)} for code, message in self.warnings],
        }

    def __repr__(self) -> str:
        table = self.table.dropna(axis=1, how="all").to_string(index=False, float_format="{:.4g}".format, na_rep="")
        return "\n".join([table, *(f"Warning: {finding}" for finding in self.findings), self.verdict])

    def _repr_html_(self) -> str:
        table = self.table.dropna(axis=1, how="all").to_html(index=False, float_format="{:.4g}".format, na_rep="")
        warnings = "".join(f"<li>{html.escape(finding)}</li>" for finding in self.findings)
        return f"<p>{html.escape(self.verdict)}</p>{table}<ul>{warnings}</ul>"


def check(result: Result, law: CalibratedLaw) -> Check:
    """`law` is the result's, for the study of the tests. See `calib.check`."""
    study = law.study
    study.require_series()
    for specimen in study.tested:
        law.require_bond(specimen)
    curves = beside_the_model(law, study.tested)
    curves[["low", "high"]] = np.hstack(list(_bands(law).values())).T
    fitted = [specimen.name for specimen in study.tested if _was_fitted(specimen, result)]
    rows = []
    points = dict(iter(curves.groupby("series", sort=False)))
    for specimen in study.tested:
        for series in specimen.series:
            about = {"specimen": specimen.name, "origin": series.origin, "was_fitted": specimen.name in fitted}
            rows.append(about | _errors(series, points[series.name], specimen.is_lower_limit))
    findings = [WAS_FITTED(fitted, specimens=specimens_named(fitted, len(study.tested)))] if fitted else []
    findings += [*reading_warnings(study), *_beyond_the_fit(law)]
    return Check(result, law, pd.DataFrame(rows, columns=COLUMNS), curves, findings)


def beside_the_model(law: CalibratedLaw, specimens: Sequence[Specimen]) -> pd.DataFrame:
    """A row for each point of these specimens, with what the median law predicts. No specimen has values of its own."""
    frames = []
    for specimen in specimens:
        modelled = specimen.kind.at_measurements(specimen.at(law.values), law.median(specimen), specimen.series)
        for series, model in zip(specimen.series, modelled, strict=True):
            frames.append(pd.DataFrame({"series": series.name, "data": series.values, "model": model[0]} | series.at))
    return pd.concat(frames, ignore_index=True)


def relative_error(table: pd.DataFrame) -> float:
    """Each series' RMS residual over its RMS value, averaged over the series."""
    return float(np.mean([_error(points["data"], points["model"]) for _, points in table.groupby("series")]))


def _error(data: Any, model: Any) -> float:
    return rms(np.nan_to_num(np.asarray(model - data), nan=np.inf, posinf=np.inf)) / (rms(np.asarray(data)) or 1.0)


def _errors(series: Series, points: pd.DataFrame, is_lower_limit: bool) -> dict[str, Any]:
    """Where the bar yielded first, a prediction above its peak is no error."""
    data, model, low, high = points[["data", "model", "low", "high"]].to_numpy().T
    noise = REACH * roughness(series.abscissa, data) if len(series.at) == 1 and not series.counts else 0.0
    is_within = ((data >= low - noise) | is_lower_limit) & ~(data > high + noise)
    compared = np.minimum(model, data) if is_lower_limit else model
    row = {
        "quantity": series.name.removeprefix(f"{series.specimen}: "),
        "error": _error(data, compared),
        "bias": (compared - data).mean() / (np.abs(data).mean() or 1.0),
        "within_band": is_within.mean() if np.isfinite(low).any() else np.nan,
    }
    if series.single and (len(data) == 1 or not series.at):
        row |= {"measured": data.mean(), "predicted": model[0], "low": low[0], "high": high[0]}
    return row


def _bands(law: CalibratedLaw) -> dict[Series, Array]:
    """For each series, in the study's order: end × point. Like specimens share theirs."""
    study = law.study
    bands = {series: np.full((2, len(series.values)), np.nan) for series in study.series}
    banded = [specimen for specimen in study.tested if law.has_band_for(specimen)]
    for first, *others in grouped(banded, lambda one: _design_of(law, one)).values():
        alike: dict[Any, list[Series]] = {}
        for series in (series for specimen in (first, *others) for series in specimen.series):
            is_smooth = series.quantity == "force" and first.bond_area
            alike.setdefault(series.signature if is_smooth or series.is_peak else series, []).append(series)
        for members in alike.values():
            bands |= _band_of_like_series(law, first, members)
    return bands


def _design_of(law: CalibratedLaw, specimen: Specimen) -> str:
    return repr(
        (specimen.kind.name, specimen.at(law.values), specimen.group, law.covariates(specimen), specimen.splitting)
    )


def _band_of_like_series(law: CalibratedLaw, specimen: Specimen, members: list[Series]) -> dict[Series, Array]:
    """The band of a bond test's curve is solved at a few displacements, which are spread as its points are."""
    first = members[0]
    if first.quantity != "force" or not specimen.bond_area:
        ends = next_band(law, specimen, first.points, DRAWS)
        return {series: for_each_value(ends, series) for series in members}
    measured = np.concatenate([series.abscissa for series in members])
    grid = np.unique(np.quantile(measured, np.linspace(0, 1, ALONG_A_CURVE)))
    ends = next_band(law, specimen, Points("force", {first.level: grid}), DRAWS)
    model, bond = specimen.at(law.values), law.median(specimen)
    bands = {}
    at_grid = specimen.kind.observe(model, bond, [Points("force", {first.level: grid})])[0][0]
    for series, median in zip(members, specimen.kind.at_measurements(model, bond, members), strict=True):
        bands[series] = median + np.array([np.interp(series.abscissa, grid, end - at_grid) for end in ends])
    return bands


def _was_fitted(specimen: Specimen, result: Result) -> bool:
    """A curve is known by its readings, under whatever name. A single value needs the same name too."""
    for fitted in result.study.tested:
        for theirs in (series for series in fitted.record.series if result.study.settings.chooses(series)):
            for own in specimen.record.series:
                is_comparable = own.signature == theirs.signature and len(own.values) == len(theirs.values)
                is_telling = own.is_long or fitted.name == specimen.name
                if is_comparable and is_telling and np.allclose(own.values, theirs.values, rtol=1e-6):
                    return True
    return False


def _beyond_the_fit(law: CalibratedLaw) -> Iterator[Finding]:
    """For each respect, the warning of the first specimen, with the names of all that it concerns."""
    study = law.study
    found: dict[tuple[str, str], tuple[Finding, list[str]]] = {}
    for specimen in study.tested:
        kind = specimen.kind
        model = specimen.at(law.values)
        loads = np.concatenate([series.loads for series in specimen.series])
        are_peaks = all(series.is_peak for series in specimen.series)
        request = Request(
            sizes=sizes_of(specimen, law.values, study.covariates),
            slip=0.0 if are_peaks else kind.largest_slip(model, law.median(specimen), specimen.series),
            bar_stress=kind.bar_stress(model, np.nanmax(loads)) if np.isfinite(loads).any() else None,
            fy=specimen.nominal("fy", law.values),
            failure=specimen.size("failure"),
            weakened_length=specimen.size("weakened_length", law.values),
        )
        for finding in beyond_the_tests(law, specimen, request):
            respect = finding.type.sentence, finding.facts.get("key", "")
            found.setdefault(respect, (finding, []))[1].append(specimen.name)
    for finding, names in found.values():
        text = say(BEYOND, specimens=specimens_named(names, len(study.tested)), text=finding.message)
        yield replace(finding.type, sentence="{text}", typed="")(names, text=text)
