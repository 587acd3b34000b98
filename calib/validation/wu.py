"""Wu, Wang and Liu: the notched beam, against Yang's twenty tests."""

from collections.abc import Iterator

import pandas as pd

from calib.report.style import Plot, dots, from_zero, line, panels
from calib.study.prediction import Known, predict
from calib.validation.common import Campaigns, Check, Paper, draw, overlay, plot

TABLES = {"first_peak": (3, 5.75, 27.3), "second_peak": (4, 8.51, 16.0)}  # printed mean error; ours is larger by
REASONS = {
    "first_peak": "Ours integrates the opening over the notch too, as the printed limits say, and so lies 2 to 6 %"
    " below the paper's peaks. Leaving the notch out comes closer, but drops a real opening. The paper's own columns"
    " give 5.78.",
    "second_peak": "No reading of the printed equations gives the paper's peaks, which contradict each other by 2 to"
    " 3 % between like beams. Nothing was tuned. The paper's own columns give 8.37.",
}


def _peaks(campaigns: Campaigns, origin: str) -> pd.DataFrame:
    data = campaigns["yang"].data
    return data[data["origin"] == origin].groupby("specimen")[list(TABLES)].first()


def checks(campaigns: Campaigns) -> Iterator[Check]:
    ours = predict(campaigns["yang"], Known({}), None, None).summary
    published, measured = _peaks(campaigns, "published model"), _peaks(campaigns, "measured")
    for peak, (table, printed, known) in TABLES.items():
        error = 100 * (ours[peak] / measured[peak] - 1).abs().mean()
        yield Check(
            f"Table {table}, mean error against the measured peaks [%]", printed, error, 1, REASONS[peak], known
        )
        for name, value in published[peak].items():
            yield Check(f"Table {table}, {name}, published model [kN]", value / 1e3, ours[peak][name] / 1e3, 6)


def plots(campaigns: Campaigns) -> Iterator[Plot]:
    prediction, measured = predict(campaigns["yang"], Known({}), None, None), _peaks(campaigns, "measured")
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
    yield plot("wu", 8, figure, "Load and CMOD. The measured peaks have no printed CMOD, and are drawn at the model's.")


def _branches(peaks: pd.Series, rows: pd.DataFrame) -> list[tuple[float, pd.Series]]:
    """Each peak load, with the part of the curve in which to look for it."""
    rising = (rows["force"].diff().fillna(1) > 0).cummin()
    return [(peaks["first_peak"], rising), (peaks["second_peak"], ~rising)]


PAPER = Paper(
    "Wu, Wang and Liu",
    "The model is re-derived, since several printed equations are misprints. The paper's predictions are met within"
    " 6 %, and no closer.",
    checks,
    plots,
    ("yang",),
)
