"""Laws ranked on the same data."""

import html
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from calib.arrays import Array
from calib.checks.study import UNUSED_OPTION, reading_warnings
from calib.errors import ComputationError, InputError
from calib.findings import Gravity
from calib.inference.criteria import CLEAR_RANKING
from calib.inference.least_squares import tempered
from calib.inference.population.campaign import Campaign
from calib.inference.selection import fit_pooled, select_model
from calib.mechanics.law import Values
from calib.messages import listing, say
from calib.processes import Progress, small_matrices
from calib.results.checking import beside_the_model, relative_error
from calib.results.fitting import build_result, estimate_of, fit_as_it_stands
from calib.results.result import FORMAT, Result
from calib.results.verdict import gist
from calib.study.build import build
from calib.study.calibrated import CalibratedLaw
from calib.study.source import AnyLaw, Source, as_names
from calib.study.study import Study
from calib.unknowns import Role


@dataclass(frozen=True, eq=False)
class Comparison:
    """Laws that were fitted to the same data, and ranked.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each law, best first. ``delta_aicc`` is its corrected Akaike criterion above the best one's, and
        decides nothing if it is below 4. ``held_out_error`` is its relative error on specimens left out of the fit.
    results : dict of Result
        The fit of each law, by its name.
    warnings : list of str
        What limits the ranking.

    Examples
    --------
    >>> compared = calib.compare("rilem-pullout", ["linear", "power"], specimens=["d16_lb80"])
    >>> list(compared.results["linear"].values)
    ['A1']
    """

    table: pd.DataFrame
    results: dict[str, Result]
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        """What `calib compare --json` prints."""
        ranking = json.loads(self.table.reset_index().to_json(orient="records"))
        results = {law: result.to_dict() for law, result in self.results.items()}
        return {"format": FORMAT, "ranking": ranking, "warnings": [*map(str, self.warnings)], "results": results}

    def __repr__(self) -> str:
        return "\n".join([self.table.to_string(), *self.warnings])

    def _repr_html_(self) -> str:
        warnings = "".join(f"<li>{html.escape(warning)}</li>" for warning in self.warnings)
        return f"{self.table.to_html(float_format='{:.4g}'.format, na_rep='')}<ul>{warnings}</ul>"


class _Attempt(NamedTuple):
    """The fit of one law."""

    result: Result | None
    held_out: list[pd.DataFrame]  # a campaign gives each specimen's prediction from the others by itself
    failure: str = ""


def compare(
    source: Source,
    laws: Sequence[AnyLaw],
    free: Iterable[str] | str | None,
    fix: Mapping[str, Any],
    jobs: int,
    progress: Progress | None = None,
) -> Comparison:
    """Each name in `free` and `fix` applies to those laws that have it. See `calib.compare`."""
    if not laws or jobs == 0:
        raise InputError("Give one or more laws, as in --laws linear,bilinear,power, and jobs other than 0.")
    studies, unused = _under_each_law(source, laws, as_names(free), fix)
    studies[0].require_series()
    with small_matrices():
        studies, _ = select_model(studies)
    attempts = _fit_all(studies, jobs, progress)

    can_hold_out = len(studies[0].tested) > 1
    warnings: list[str] = [*reading_warnings(studies[0]), *unused]
    if not can_hold_out:
        warnings.append("With only one specimen, none can be left out, so there is no cross-validation error.")
    rows = {}
    results = {}
    for study, (result, predictions, failure) in zip(studies, attempts, strict=True):
        if result is None:
            warnings.append(f"{study.law.name} could not be fitted. {failure}")
            continue
        results[study.law.name] = result
        warnings += _faults(result)
        rows[study.law.name] = {
            "parameters": _parameter_count(result),
            "unidentified": int((~result.parameters["identified"]).sum()),
            "rms": result.metrics["rms"],
            "dm": result.metrics["dm"],
            "error": relative_error(result.curves),
            "held_out_error": relative_error(pd.concat(predictions)) if can_hold_out else np.nan,
        }
    if not rows:
        raise ComputationError(" ".join(warnings))
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("law")
    table.insert(2, "delta_aicc", _delta_aicc(list(results.values())))
    table = table.sort_values(["delta_aicc", "unidentified"], key=lambda column: column.round(3))
    return Comparison(table, {law: results[law] for law in table.index}, warnings + _doubts(table, can_hold_out))


def _parameter_count(result: Result) -> int:
    """A spline counts by the effective number of its values, which in a campaign is that for each specimen."""
    if result.study.law.axis is None:
        return len(result.parameters)
    return round(result.metrics["fitted_values"] / max(len(result.state.specimen_values), 1))


def _under_each_law(
    source: Source, laws: Sequence[AnyLaw], free: list[str], fix: Mapping[str, Any]
) -> tuple[list[Study], list[str]]:
    """The study under each law, and a warning for each option that does not reach them all."""
    sources = [source.edited(law, objective="least_squares") for law in laws]
    if len({variant.law().name for variant in sources}) < len(laws):
        raise InputError("laws: two of them have the same name. Give each once.")
    of_some_law = {name for name in (*free, *fix) if any(variant.is_of_law(name) for variant in (source, *sources))}

    studies = []
    lacking: dict[str, list[str]] = {}
    for variant in sources:
        idle = {name for name in of_some_law if not variant.is_of_law(name)}
        for name in idle:
            lacking.setdefault(name, []).append(variant.law().name)
        its_free = [name for name in free if name not in idle]
        its_fix = {name: value for name, value in fix.items() if name not in idle}
        studies.append(build(variant.edited(free=its_free, fix=its_fix)))

    unused: list[str] = []
    for name in sorted(lacking):
        option = f"{'Holding' if name in fix else 'Freeing'} {name} in {listing(lacking[name])}"
        unused.append(UNUSED_OPTION(option=option, reason="there is no such parameter"))
    unused += _entries_left_behind(source, studies, {*free, *fix})
    if source.document.get("fit", {}).get("objective", "least_squares") != "least_squares":
        reason = "laws are ranked by their likelihood, so each was fitted by least squares"
        unused.append(UNUSED_OPTION(option='The objective "dm"', reason=reason))
    return studies, unused


def _entries_left_behind(source: Source, studies: list[Study], overridden: set[str]) -> list[str]:
    """The study's table [law] is for its own law. A parameter of the same name in another law does not follow it."""
    own_law = source.law()
    written = source.document["law"]
    decided = [
        key for key in own_law.parameters if written.get(key) not in (None, {}, "auto") and key not in overridden
    ]
    warnings: list[str] = []
    for study in studies:
        keys = [
            key for key in decided if key in study.law.parameters and study.law_table.written.get(key) != written[key]
        ]
        if keys:
            option = f"For {study.law.name}, the study's entry for {listing(keys)}"
            reason = f"it belongs to the {own_law.called}. To hold a value in every law, give it under fix"
            warnings.append(UNUSED_OPTION(option=option, reason=reason))
    return warnings


def _fit_all(studies: list[Study], jobs: int, progress: Progress | None) -> list[_Attempt]:
    """Specimens that share their values are left out in turn, and fitted again without each."""
    from joblib import Parallel, delayed  # every report imports this module, and few compare

    names = [specimen.name for specimen in studies[0].tested]
    folds = [[] if study.varying or len(names) == 1 else names for study in studies]
    tasks = [delayed(_attempt)(study) for study in studies]
    tasks += [delayed(held_out)(study, [name]) for study, fold in zip(studies, folds, strict=True) for name in fold]
    answers = []
    for answer in Parallel(min(jobs, len(tasks)), return_as="generator")(tasks):
        answers.append(answer)
        if progress:
            progress(len(answers), len(tasks))

    predictions = iter(answers[len(studies) :])
    attempts = answers[: len(studies)]
    for attempt, fold in zip(attempts, folds, strict=True):
        attempt.held_out.extend(next(predictions) for _ in fold)
    return attempts


def _attempt(study: Study) -> _Attempt:
    try:
        with small_matrices():
            fitted = fit_as_it_stands(study)
            result = build_result(fitted, estimate_of(fitted))
            return _Attempt(result, _each_held_out(fitted) if isinstance(fitted, Campaign) else [])
    except ComputationError as error:
        return _Attempt(None, [], str(error))


def held_out(study: Study, names: list[str]) -> pd.DataFrame:
    """The measurements of these specimens beside what a pooled fit to all the others predicts.

    Values fitted for these specimens alone stay at their start, since nothing else knows them.
    """
    training = study.without(names)
    if all(unknown.role is Role.INPUT for unknown in training.unknowns.values()):
        return _predicted(study, names, {})
    with small_matrices():
        return _predicted(study, names, fit_pooled(training).fit.values)


def _each_held_out(campaign: Campaign) -> list[pd.DataFrame]:
    """From the population that the other specimens give, at the scatter of all."""
    predictions = []
    for i, specimen in enumerate(campaign.study.tested):
        medians = campaign.medians(campaign.reml.best.beta_without(i))
        predictions.append(_predicted(campaign.study, [specimen.name], campaign.space.named(medians)))
    return predictions


def _predicted(study: Study, names: list[str], values: Values) -> pd.DataFrame:
    specimens = [specimen for specimen in study.tested if specimen.name in names]
    return beside_the_model(CalibratedLaw(study, values), specimens)


def _delta_aicc(results: list[Result]) -> Array:
    """The closest fit shows the errors best. Its effective parameters say by how much they inflate every deviance."""
    deviances = np.array([-2 * result.metrics["log_likelihood"] for result in results])
    counts = np.array([result.metrics.get("fitted_values", len(result.parameters)) for result in results])
    closest = int(deviances.argmin())
    points = results[closest].metrics["points"]
    effective = results[closest].metrics["effective_parameters"]
    share = counts[closest] / effective if effective > 0 else 1.0
    penalties = 2 * counts * points / np.maximum(points - counts - 1, 0.5)
    aicc = tempered(deviances - deviances[closest], share, points) + penalties
    return aicc - aicc.min()


def _faults(result: Result) -> list[str]:
    """A law whose fit has failed must not pass for one that is merely worse."""
    grave = [finding for finding in result.findings if finding.gravity is Gravity.GRAVE]
    own = [finding for finding in grave if finding not in reading_warnings(result.study)]
    name = result.study.law.name
    return [say("The rank of {name} is not to be trusted, because {gist}.", name=name, gist=gist(one)) for one in own]


def _doubts(table: pd.DataFrame, has_held_out: bool) -> list[str]:
    """About the ranking."""
    best = table.index[0]
    doubts = []
    if len(table) > 1 and table["delta_aicc"].iloc[1] < CLEAR_RANKING:
        doubts.append(
            f"The data do not tell {best} from {table.index[1]}: their information criteria (AICc) differ by"
            f" less than {CLEAR_RANKING:g}. Choose between them on physical grounds."
        )
    best_predictor = table["held_out_error"].idxmin() if has_held_out else best
    if best_predictor != best:
        doubts.append(
            f"The information criterion (AICc) prefers {best}, but {best_predictor} is better at predicting a specimen"
            " that was left out of the fit."
        )
    return doubts
