"""What the papers did not do: calibrate on the measured numbers, and see whether that predicts better."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import pandas as pd

from calib.fitting.comparison import held_out
from calib.fitting.fit import fit
from calib.fitting.optimisation.minimax import counted
from calib.fitting.problem import Problem
from calib.fitting.result import Result
from calib.mechanics import eurocode
from calib.mechanics.tie import Tie
from calib.report import data_figures, law_figures
from calib.report.style import Plot
from calib.study.build import revise
from calib.study.series import origins
from calib.study.study import Study
from calib.validation.common import Campaigns
from calib.validation.croce import MODEL_CODE

HELD_OUT = "calibrated, held out"
SINGLES = ["crack_spacing", "mean_crack_spacing", "cracking_force", "first_peak", "second_peak"]


@dataclass(frozen=True)
class Calibration:
    key: str
    title: str
    remarks: str
    result: Result  # its study starts at the published values
    errors: pd.DataFrame
    predicted: pd.DataFrame | None = None  # each value beside what the other specimens predict

    @property
    def parameters(self) -> pd.DataFrame:
        table = self.result.parameters[["value", "low", "high", "unit", "note"]]
        unknowns = self.result.study.unknowns.values()
        table.insert(0, "published", [np.nan if unknown.implied else unknown.start for unknown in unknowns])
        return table.rename(columns={"value": "calibrated", "low": "95 % from", "high": "to"})

    def plots(self) -> Iterator[Plot]:
        chosen = [plot for plot in data_figures.plots(self.result) if not plot.name.startswith("residuals")]
        chosen += [law_figures.sweep(self.result)] if self.result.sweep is not None else []
        return (replace(plot, name=f"{self.key}-{plot.name}") for plot in chosen)


def _errors(rows: pd.DataFrame) -> dict[str, float]:
    relative = (rows["model"] / rows["data"] - 1).abs()
    return {"mean error [%]": 100 * relative.mean(), "largest error [%]": 100 * relative.max()}


def _calibrate(
    key: str,
    title: str,
    remarks: str,
    study: Study,
    fold: Callable[[str], str] = str,
    ceiling: float = np.inf,
    yardsticks: Mapping[str, Any] | None = None,
) -> Calibration:
    """Fit, and fit again without each fold of specimens. The errors are over the points that enter d_m."""
    result, problem = fit(study), Problem(study)
    published = result.curves.assign(model=np.minimum(problem.model(problem.start[None])[0], ceiling))
    rows = {"published values": published, "calibrated, in sample": result.curves}
    errors = {name: _errors(table[counted(problem)]) for name, table in rows.items()}
    folds: dict[str, list[str]] = {}
    for specimen, _ in study.active:
        folds.setdefault(fold(specimen.name), []).append(specimen.name)
    if len(folds) > 1 and not key.startswith("supplied"):
        errors[HELD_OUT] = _errors(pd.concat([held_out(study, names) for names in folds.values()]))
    for name, model in (yardsticks or {}).items():
        errors[name] = _errors(result.curves.assign(model=model))
    table = pd.DataFrame(errors).T.rename_axis(f"against {len(problem.measured)} {origins(study.series)} values")
    return Calibration(key, title, remarks, result, table)


def _tan(campaigns: Campaigns) -> Iterator[Calibration]:
    study = revise(campaigns["tan-ties"], use=["crack_spacing"])
    code = []
    for specimen, (_, cover, side) in zip(study.specimens, study.tables["covers"].to_numpy(), strict=True):
        tie = replace(cast(Tie, specimen.model), concrete_area=None, width=side, height=side, cover=cover)
        code.append(eurocode.crack_spacing(cover, tie.bar_diameter, tie.section.area / tie.Ac))
    remarks = (
        "One tie is left out at a time. Tan's and the Eurocode's values are meant to be on the safe side, so their"
        " errors are margins by intent; the calibrated law is a best estimate, and not for design."
    )
    title = "The largest crack spacings of six ties"
    by_transfer = _calibrate("spacings", title, remarks, study, yardsticks={"Eurocode 2": np.array(code)})
    yield by_transfer
    yield _at_random(study, by_transfer)
    remarks = (
        "The published values are Tan's. One specimen is left out at a time; with two, that is a thin test. The points"
        " weigh the same here."
    )
    pullout = revise(campaigns["rilem-pullout"], noise="equal")
    yield _calibrate("pullout", "The two 16 mm pull-out tests", remarks, pullout)


def _at_random(study: Study, by_transfer: Calibration) -> Calibration:
    study = revise(study, fix={"cracking": "random"}, use=["mean_crack_spacing", "crack_spacing"])
    rows = pd.concat([held_out(study, [specimen.name]) for specimen in study.specimens], ignore_index=True)
    errors = {"largest spacing, by transfer length (above)": by_transfer.errors.loc[HELD_OUT]}
    columns: dict[str, Any] = {}
    for quantity, name in (("crack_spacing", "largest"), ("mean_crack_spacing", "mean")):
        own = rows[[series.quantity == quantity for series in study.series]]
        errors[f"{name} spacing, by the ensemble"] = pd.Series(_errors(own))
        columns |= {f"{name}, measured [mm]": own["data"].values, f"{name}, predicted [mm]": own["model"].values}
    remarks = (
        "Both spacings of five ties are fitted under random cracking, and those of the sixth predicted. The loads at"
        " which the cracks were mapped are not reported: the yield load is assumed. Neither model knows the cover."
    )
    table = pd.DataFrame(errors).T.rename_axis("held out, against 6 measured values")
    predicted = pd.DataFrame(columns, pd.Index([specimen.name for specimen in study.specimens], name="tie")).round()
    return Calibration("random", "The same ties, cracking at random", remarks, fit(study), table, predicted)


def _croce(campaigns: Campaigns) -> Iterator[Calibration]:
    law = {name: value for name, value in MODEL_CODE.items() if name != "name"} | {"tau_max": {"start": 7.95}}
    study = revise(campaigns["pisa"], law="mc2010", free=["ft"], fix=law, use=["cracking_force"])
    remarks = (
        "One tie under the Model Code law, so nothing can be held out. Its six cracks are matched to the halving stages"
        " by their count. With the published values the third stage does not come before yield. It is counted at"
        " the yield force, so their errors are lower limits."
    )
    limit = cast(Tie, study.specimens[0].model).limit
    yield _calibrate("crack-loads", "The crack loads of Pisa's tie 1", remarks, study, ceiling=limit)


def _wu(campaigns: Campaigns) -> Iterator[Calibration]:
    remarks = "One series of four beams is left out at a time. The scatter between like beams is most of the error."
    study = revise(campaigns["yang"], use=SINGLES)
    yield _calibrate("peaks", "The peak loads of Yang's beams", remarks, study, lambda name: name[:4])


OWN = {"tan": _tan, "croce": _croce, "wu": _wu}


def calibrations(paper: str, names: tuple[str, ...], campaigns: Campaigns) -> Iterator[Calibration]:
    """Those on the printed measurements, then one for each campaign whose curves the user has supplied."""
    if paper in OWN:
        yield from OWN[paper](campaigns)
    for name in names:
        if curves := sorted({series.subject for series in campaigns[name].series if not series.single}):
            remarks = "The campaign's ready study, on the curves in the data folder."
            yield _calibrate(
                f"supplied-{name}", f"Supplied curves: {name}", remarks, revise(campaigns[name], use=curves)
            )
