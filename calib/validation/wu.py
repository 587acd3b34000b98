"""Wu, Wang and Liu: the notched beam, against Yang's twenty tests."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from calib.mechanics.beam import Beam
from calib.report.style import Plot, dots, from_zero, label, line, panels
from calib.study.calibrated import CalibratedLaw
from calib.study.prediction import predict
from calib.validation.common import (
    NO_RESULT,
    REGENERATED,
    RESTATED,
    WAITING,
    Campaigns,
    Check,
    Items,
    Paper,
    draw,
    overlay,
    plot,
)

TABLES = {"first_peak": (3, 5.75, 27.3), "second_peak": (4, 8.51, 16.0)}  # printed mean error; ours is larger by
FURTHEST = {"first_peak": -5.6, "second_peak": 5.8}  # of our peaks from the paper's, in percent
REASONS = {
    "first_peak": "All twenty of ours are low. We integrate the opening over the notch too, as the printed limits say."
    " The variant below leaves it out and comes closer, but drops a real opening; that the authors did so is a"
    " conjecture.",
    "second_peak": "No reading of the printed equations that we tried gives the paper's peaks, which contradict each"
    " other by 2 to 3 % between like beams. Nothing was tuned.",
}
STAMP = "our re-derivation, not the published model"


@dataclass(frozen=True, kw_only=True)
class _FromTheTip(Beam):
    whole: ClassVar[bool] = False


def _peaks(campaigns: Campaigns, origin: str) -> pd.DataFrame:
    data = campaigns["yang"].data
    return data[data["origin"] == origin].groupby("specimen")[list(TABLES)].first()


def table(campaigns: Campaigns) -> pd.DataFrame:
    """Each beam's peaks by the paper, and how far ours and the variant's lie from them."""
    study, published, rows = campaigns["yang"], _peaks(campaigns, "published model"), {}
    for specimen in study.specimens:
        ours, variant = (kind(**asdict(specimen.model)).peaks(study.bond({}, specimen)) for kind in (Beam, _FromTheTip))
        first, second = published.loc[specimen.name]
        off = 100 * np.r_[ours["first_peak"] / first, variant["first_peak"] / first, ours["second_peak"] / second] - 100
        rows[specimen.name] = first / 1e3, *off[:2].round(1), second / 1e3, off[2].round(1)
    columns = [
        "first peak, published model [kN]",
        "ours [%]",
        "variant [%]",
        "second peak, published model [kN]",
        "ours, second [%]",
    ]
    found = pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("beam")
    found.loc["mean size"] = found.filter(like="%").abs().mean().round(1)
    return found


def checks(campaigns: Campaigns) -> Iterator[Check]:
    """Twenty peaks from one model are one fact, which is graded by the furthest."""
    ours = predict(CalibratedLaw(campaigns["yang"]), None, None).summary
    published, measured = _peaks(campaigns, "published model"), _peaks(campaigns, "measured")
    for peak, (number, printed, known) in TABLES.items():
        name = (ours[peak] / published[peak] - 1).abs().idxmax()
        item = f"Table {number}, the furthest of 20 {peak.replace('_', ' ')}s, {name} [kN]"
        yield Check(item, published[peak][name] / 1e3, ours[peak][name] / 1e3, REASONS[peak], FURTHEST[peak])
        error, own = (100 * (model[peak] / measured[peak] - 1).abs().mean() for model in (ours, published))
        reason = f"It follows from the peaks. The paper's own columns give {own:.2f}."
        yield Check(
            f"Table {number}, mean error against the measured peaks [%]", printed, error, reason, known, basis=RESTATED
        )


def plots(campaigns: Campaigns) -> Iterator[Plot]:
    figure, (axes,) = panels(1)
    slip = np.linspace(0, 1, 501)
    axes.plot(slip, campaigns["yang"].bond({}).stress(slip)[0], **line(0))
    axes.set(xlabel=label("slip", "slip"), ylabel=label("bond_stress"), xlim=(0, 1), ylim=(0, 4))
    yield plot("wu", 4, figure, "The bond law, with the values of Table 2.")

    prediction, measured = predict(CalibratedLaw(campaigns["yang"]), None, None), _peaks(campaigns, "measured")
    figure, all_axes = panels(5)
    for axes, (group, beams) in zip(
        all_axes, prediction.table.groupby(prediction.table["specimen"].str[:4]), strict=True
    ):
        for i, (name, rows) in enumerate(beams.groupby("specimen")):
            draw(axes, rows, "cmod", "force", **line(i))
            at = [
                rows["cmod"][(rows["force"] - load).abs()[part].idxmin()]
                for load, part in _branches(prediction.summary.loc[name], rows)
            ]
            axes.plot(at, measured.loc[name] / 1e3, **dots(i))
            axes.plot([], [], label=name, **(dots(i) | line(i)))
            overlay(axes, campaigns["yang"], name, "cmod", "force", i)
        axes.set_title(f"{group}; markers: measured peaks")
        from_zero(axes)
        axes.legend(loc="lower right", ncols=2)
    yield plot(
        "wu", 8, figure, "Load and CMOD. The measured peaks have no printed CMOD, and are drawn at the model's.", STAMP
    )


def _branches(peaks: pd.Series, rows: pd.DataFrame) -> list[tuple[float, pd.Series]]:
    """Each peak load, with the part of the curve in which to look for it."""
    rising = (rows["force"].diff().fillna(1) > 0).cummin()
    return [(peaks["first_peak"], rising), (peaks["second_peak"], ~rising)]


PAPER = Paper(
    "Wu, Wang and Liu",
    "The model is re-derived, since several printed equations are misprints. It does not reproduce the paper's"
    " predictions: it comes within 6 % of them. The table shows each beam, and a variant that integrates only from the"
    " notch's tip.",
    checks,
    plots,
    ("yang",),
    (
        Items("Figure", (4,), REGENERATED),
        Items("Figure", (8,), WAITING, "The model is drawn, with the measured peaks."),
        Items("Figure", (1, 2, 3, 5, 6, 7), NO_RESULT, "Sketches."),
        Items("Table", (3, 4), REGENERATED, "Within 6 %, by equations that we derived anew."),
        Items("Table", (1, 2), NO_RESULT, "Inputs."),
    ),
    table,
)
