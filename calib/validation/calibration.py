"""What the papers did not do: calibrate on the measured numbers, and see whether that predicts better."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from calib.arrays import Array
from calib.inference.problem import problem_of
from calib.kinds.series import Points, origins
from calib.kinds.tie.common import effective_section
from calib.mechanics.codes.crack_control import CODES
from calib.mechanics.tie import Tie
from calib.messages import opening
from calib.report import data_figures, law_figures
from calib.report.style import Plot, dots, from_zero, label, line, panels, shown
from calib.results.comparison import held_out
from calib.results.fitting import fit
from calib.results.result import Result
from calib.results.verdict import by_cause
from calib.study.loading import load
from calib.study.prediction import next_band
from calib.study.study import Study
from calib.validation.common import Campaigns
from calib.validation.croce import MODEL_CODE

HELD_OUT = "calibrated, held out"
BRIEF = 215  # letters of a warning
SINGLES = ["crack_spacing", "mean_crack_spacing", "cracking_force", "first_peak", "second_peak"]


@dataclass(frozen=True)
class Calibration:
    key: str
    title: str
    remarks: str
    result: Result  # its study starts at the published values
    errors: pd.DataFrame
    predicted: pd.DataFrame | None = None  # each value beside what the other specimens predict
    more: Callable[[], Plot] | None = None  # a figure of its own

    @property
    def parameters(self) -> pd.DataFrame:
        table = self.result.parameters[["value", "low", "high", "unit", "note"]]
        unknowns = self.result.study.unknowns.values()
        table.insert(0, "published", [np.nan if unknown.asked is False else unknown.start for unknown in unknowns])
        return table.rename(columns={"value": "calibrated", "low": "95 % from", "high": "to"})

    @property
    def warnings(self) -> list[str]:
        """What each says of the fit, without its advice to a user."""
        return [opening(group[0].message, BRIEF) for group in by_cause(self.result.findings)]

    def plots(self) -> Iterator[Plot]:
        chosen = [plot for plot in data_figures.plots(self.result) if not plot.name.startswith("residuals")]
        chosen += [law_figures.sweep(self.result)] if self.result.sweep is not None else []
        chosen += [self.more()] if self.more else []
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
    result = fit(study)
    problem = problem_of(study)
    counted = np.concatenate([study.settings.enters_dm(series) for series in study.series])
    published = result.curves.assign(model=np.minimum(problem.model(problem.space.start[None])[0], ceiling))
    rows = {"published values": published, "calibrated, in sample": result.curves}
    errors = {name: _errors(table[counted]) for name, table in rows.items()}
    folds: dict[str, list[str]] = {}
    for specimen in study.tested:
        folds.setdefault(fold(specimen.name), []).append(specimen.name)
    if len(folds) > 1 and not key.startswith("supplied"):
        errors[HELD_OUT] = _errors(pd.concat([held_out(study, names) for names in folds.values()]))
    for name, model in (yardsticks or {}).items():
        errors[name] = _errors(result.curves.assign(model=model))
    table = pd.DataFrame(errors).T.rename_axis(
        f"against {len(problem.measurements.values)} {origins(study.series)} values"
    )
    return Calibration(key, title, remarks, result, table)


def _tan(campaigns: Campaigns) -> Iterator[Calibration]:
    study = load(campaigns["tan-ties"], use=["crack_spacing"])
    sections = []
    for specimen, (_, cover, side) in zip(study.specimens, study.tables["covers"].to_numpy(), strict=True):
        tie = replace(cast(Tie, specimen.model), concrete_area=None, width=side, height=side, cover=cover)
        sections.append(effective_section(tie))
    cracked = np.array(1e3)  # MPa: the codes' spacings are the same at any stress that cracks a tie
    codes = {name: np.array([code(one, cracked).crack_spacing for one in sections]) for name, code in CODES.items()}
    remarks = (
        "One tie is left out at a time. Tan's and the codes' values are meant to be on the safe side, so their"
        " errors are margins by intent; the calibrated law is a best estimate, and not for design."
    )
    title = "The largest crack spacings of six ties"
    by_transfer = _calibrate("spacings", title, remarks, study, yardsticks=codes)
    yield _with_weakened_bond(_with_cover_term(by_transfer, np.array([section.cover for section in sections]), codes))
    yield _at_random(study, by_transfer)
    remarks = (
        "The published values are Tan's. One specimen is left out at a time; with two, that is a thin test. The points"
        " all have the same weight here."
    )
    pullout = load(campaigns["rilem-pullout"], noise="equal")
    yield replace(
        _calibrate("pullout", "The two 16 mm pull-out tests", remarks, pullout), more=partial(_other_length, pullout)
    )


def _with_cover_term(found: Calibration, covers: Array, codes: Mapping[str, Array]) -> Calibration:
    """Each tie from the other five, by the model alone and with a further term in proportion to the cover.

    Under a power law, tau_max scales all the model's spacings alike. So the second fit is linear in its two factors.
    """
    study, curves = found.result.study, found.result.curves
    terms = np.c_[curves["model"], covers] / curves["data"].to_numpy()[:, None]
    factors = np.array([np.linalg.lstsq(np.delete(terms, i, 0), np.ones(len(terms) - 1))[0] for i in range(len(terms))])
    with_cover = (terms * factors).sum(axis=1) * curves["data"].to_numpy()
    alone = pd.concat([held_out(study, [specimen.name]) for specimen in study.specimens])["model"].to_numpy()
    columns = {
        "cover": covers,
        "measured": curves["data"].to_numpy(),
        "held out": alone,
        "with a cover term": with_cover,
    }
    names = pd.Index([specimen.name for specimen in study.specimens], name="tie")
    predicted = pd.DataFrame(
        {f"{name} [mm]": values for name, values in (columns | dict(codes)).items()}, names
    ).round()
    errors = found.errors.copy()
    errors.loc["with a cover term, held out"] = _errors(curves.assign(model=with_cover))
    remarks = (
        f"{found.remarks} The cover term adds {factors[:, 1].min():.2g} to {factors[:, 1].max():.2g} times the cover to"
        " the model's spacing, as the other five ties have it. calib's own model has no such term."
    )
    return replace(found, remarks=remarks, errors=errors, predicted=predicted)


def _with_weakened_bond(found: Calibration) -> Calibration:
    """Each tie from the other five, with a bond that is weaker near the cracks."""
    study = found.result.study
    fitted = load(study, free=["weakened_length"])
    two_diameters = {f"{one.name}.weakened_length": 2 * one.size("bar_diameter") for one in study.specimens}
    errors = found.errors.copy()
    for name, variant in (("fitted", fitted), ("of two diameters", load(study, fix=two_diameters))):
        rows = pd.concat([held_out(variant, [specimen.name]) for specimen in study.specimens])
        errors.loc[f"with a weakened length {name}, held out"] = _errors(rows)
    length = fit(fitted).parameters.loc["weakened_length"]
    doubt = "" if length["identified"] else ", but these spacings cannot tell it from a weaker law"
    remarks = f"{found.remarks} Fitted to all six, the weakened length is {length['value']:.0f} mm{doubt}."
    return replace(found, remarks=remarks, errors=errors)


def _other_length(study: Study) -> Plot:
    """The longer specimen's free end, as the shorter one's law predicts it with typical errors of the inputs."""
    law = fit(load(study, specimens=["d16_lb80"], noise="correlated", inputs="typical")).calibrated
    specimen = next(specimen for specimen in study.tested if specimen.name == "d16_lb160")
    model, bond = law.tested(specimen)
    test = next(series for series in specimen.series if series.subject == "free_slip")
    points = Points("force", {"free_slip": test.at["free_slip"].max() * np.linspace(0.01, 1.05, 80)})
    figure, (axes,) = panels(1, size=(4.4, 3.1))
    slip, kilo = points.at["free_slip"], shown("force")[0]
    data_figures.shade(axes, slip, next_band(law, specimen, points) * kilo, line(0)["color"])
    axes.plot(
        slip,
        specimen.kind.observe(model, bond, [points])[0][0] * kilo,
        label="predicted from d16_lb80",
        **line(0),
    )
    axes.plot(test.at["free_slip"], test.values * kilo, label=f"d16_lb160 ({test.origin})", **dots(1))
    axes.set(xlabel=label("free_slip"), ylabel=label("force"))
    axes.legend(loc="lower right")
    from_zero(axes)
    errors = 100 * (specimen.kind.at_measurements(model, bond, [test])[0][0] / test.values - 1)
    caption = (
        "The free end of the 160 mm specimen, predicted by the law of the 80 mm one. The prediction is off by"
        f" {errors.min():+.0f} to {errors.max():+.0f} %. The band holds 90 % of what that fit allows, and no"
        f" scatter between specimens."
    )
    return Plot("predicted", figure, caption)


def _at_random(study: Study, by_transfer: Calibration) -> Calibration:
    study = load(study, fix={"cracking": "random"}, use=["mean_crack_spacing", "crack_spacing"])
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
    study = load(campaigns["pisa"], law="mc2010", free=["ft"], fix=law, use=["cracking_force"], specimens=["1"])
    remarks = (
        "One tie under the Model Code law, so nothing can be held out. Its six cracks are matched to the halving stages"
        " by their count. With the published values the third stage does not come before yield. It is counted at"
        " the yield force, so their errors are lower limits."
    )
    limit = cast(Tie, study.specimens[0].model).limit
    yield _calibrate("crack-loads", "The crack loads of Pisa's tie 1", remarks, study, ceiling=limit)


def _wu(campaigns: Campaigns) -> Iterator[Calibration]:
    remarks = "One series of four beams is left out at a time. The scatter between like beams is most of the error."
    study = load(campaigns["yang"], use=SINGLES)
    yield _calibrate("peaks", "The peak loads of Yang's beams", remarks, study, lambda name: name[:4])


OWN = {"tan": _tan, "croce": _croce, "wu": _wu}


def calibrations(paper: str, names: tuple[str, ...], campaigns: Campaigns) -> Iterator[Calibration]:
    """The calibrations on the printed measurements, then one for each campaign whose curves the user has supplied."""
    if paper in OWN:
        yield from OWN[paper](campaigns)
    for name in names:
        if curves := sorted({series.subject for series in campaigns[name].series if not series.single}):
            remarks = "The campaign's ready study, on the curves in the data folder."
            yield _calibrate(f"supplied-{name}", f"Supplied curves: {name}", remarks, load(campaigns[name], use=curves))
