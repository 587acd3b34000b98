"""Laws ranked on the same data."""

import html
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from calib.errors import ComputationError, InputError
from calib.fitting.blas import small_matrices
from calib.fitting.criteria import CLEAR_RANKING
from calib.fitting.fit import estimate, result_of
from calib.fitting.optimisation import branches
from calib.fitting.optimisation.model_choice import decided
from calib.fitting.optimisation.optimum import rises
from calib.fitting.population.alternation import Campaign
from calib.fitting.progress import Progress
from calib.fitting.result import FORMAT, Result
from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Values
from calib.study.build import revise
from calib.study.source import AnyLaw
from calib.study.study import Study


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
        return {"format": FORMAT, "ranking": ranking, "warnings": self.warnings, "results": results}

    def __repr__(self) -> str:
        return "\n".join([self.table.to_string(), *self.warnings])

    def _repr_html_(self) -> str:
        warnings = "".join(f"<li>{html.escape(warning)}</li>" for warning in self.warnings)
        return f"{self.table.to_html(float_format='{:.4g}'.format, na_rep='')}<ul>{warnings}</ul>"


def held_out(study: Study, names: list[str]) -> pd.DataFrame:
    """The measurements of these specimens beside what a pooled fit to all the others predicts.

    Values fitted for these specimens alone stay at their start, since nothing else knows them.
    """
    others = [specimen.name for specimen, _ in study.active if specimen.name not in names]
    training, values = revise(study, specimens=others), {}
    if training.unknowns:
        with small_matrices():
            best = branches.estimate(training)[0]
        values = best.problem.values(best.u)
    return _predicted(study, names, values)


def _each_held_out(campaign: Campaign) -> list[pd.DataFrame]:
    """From the population that the other specimens give, at the scatter of all."""
    problem, best = campaign.problem, campaign.reml.best
    return [
        _predicted(problem.study, [specimen.name], problem.values(campaign.coordinates(best.without(i))))
        for i, specimen in enumerate(campaign.layout.specimens)
    ]


def _predicted(study: Study, names: list[str], values: Values) -> pd.DataFrame:
    frames = []
    for specimen, own in (pair for pair in study.active if pair[0].name in names):
        models = specimen.kind.at_measurements(specimen.at(values), study.bond(values, specimen), own)
        for series, model in zip(own, models, strict=True):
            frames.append(pd.DataFrame({"series": series.name, "data": series.values, "model": model[0]}))
    return pd.concat(frames, ignore_index=True)


def relative_error(table: pd.DataFrame) -> float:
    """Each series' RMS misfit over its RMS size, averaged over the series."""
    squares = pd.DataFrame({"misfit": (table["model"] - table["data"]).fillna(np.inf) ** 2, "size": table["data"] ** 2})
    means = squares.groupby(table["series"]).sum()
    return float(np.sqrt(means["misfit"] / means["size"]).mean())


def _delta_aicc(results: list[Result]) -> Array:
    """The closest fit shows the errors best. Its effective parameters say by how much they inflate every deviance."""
    deviances = [-2 * result.metrics["log_likelihood"] for result in results]
    counts = np.array([result.metrics.get("fitted_values", len(result.parameters)) for result in results])
    closest = results[np.argmin(deviances)].metrics
    n, share = closest["points"], counts[np.argmin(deviances)] / closest["effective_parameters"]
    aicc = rises(deviances, share, n) + 2 * counts * n / np.maximum(n - counts - 1, 0.5)
    return aicc - aicc.min()


def _attempt(study: Study) -> tuple[Result, list[pd.DataFrame]] | str:
    try:
        with small_matrices():
            found = estimate(study)
            return result_of(found), _each_held_out(found) if isinstance(found, Campaign) else []
    except ComputationError as error:
        return str(error)


def compare(study: Study, laws: Sequence[AnyLaw], jobs: int, progress: Progress | None = None) -> Comparison:
    from joblib import Parallel, delayed  # every report imports this module, and few compare

    if not laws or jobs == 0:
        raise InputError("Give one or more laws, as in --laws linear,bilinear,power, and jobs other than 0.")
    study.require_series()
    variants = {(one := revise(study, law=law, objective="least_squares")).law.name: one for law in laws}
    if len(variants) < len(laws):
        raise InputError("laws: two of them have the same name. Give each once.")
    with small_matrices():
        variants = dict(zip(variants, decided(list(variants.values()))[0], strict=True))
    names = [specimen.name for specimen, _ in study.active]
    several = len(names) > 1
    folds = names if several and not all(one.varying for one in variants.values()) else []
    tasks = [delayed(_attempt)(one) for one in variants.values()]
    tasks += [delayed(held_out)(one, [name]) for one in variants.values() for name in folds]
    done = []
    for answer in Parallel(jobs, return_as="generator")(tasks):
        done.append(answer)
        if progress:
            progress(len(done), len(tasks))

    rows: dict[str, dict[str, Any]] = {}
    results, warnings = (
        {},
        [] if several else ["With only one specimen, none can be left out, so there is no cross-validation error."],
    )
    warnings[:0] = study.causes
    for i, (law, attempt) in enumerate(zip(variants, done, strict=False)):
        if isinstance(attempt, str):
            warnings.append(f"{law} could not be fitted. {attempt}")
            continue
        result, predicted = attempt
        results[law], predicted = result, predicted or done[len(variants) + i * len(folds) :][: len(folds)]
        identified = result.parameters["identified"]
        rows[law] = {
            "parameters": len(identified),
            "unidentified": int((~identified).sum()),
            "rms": result.metrics["rms"],
            "dm": result.metrics["dm"],
            "error": relative_error(result.curves),
            "held_out_error": relative_error(pd.concat(predicted)) if several else np.nan,
        }
    if not rows:
        raise ComputationError(" ".join(warnings))
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("law")
    table.insert(2, "delta_aicc", _delta_aicc(list(results.values())))
    table = table.sort_values(["delta_aicc", "unidentified"], key=lambda column: column.round(3))
    if len(table) > 1 and table["delta_aicc"].iloc[1] < CLEAR_RANKING:
        warnings.append(
            f"The data do not tell {table.index[0]} from {table.index[1]}: their information criteria (AICc) differ by"
            f" less than {CLEAR_RANKING:g}. Choose between them on physical grounds."
        )
    if several and (best := table["held_out_error"].idxmin()) != table.index[0]:
        warnings.append(
            f"The information criterion (AICc) prefers {table.index[0]}, but {best} is better at predicting a specimen"
            " that was left out of the fit."
        )
    return Comparison(table, {law: results[law] for law in table.index}, warnings)
