"""`calib validate`: every check, and the report."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from PIL import Image

from calib.errors import InputError, first_unknown, suggest
from calib.messages import listing
from calib.processes import shared_out
from calib.report.folder import store
from calib.report.style import Plot, files_of, styled
from calib.study.loading import PathLike, campaign_names, load
from calib.study.study import Study
from calib.validation import croce, karinski, pages, tan, wu, zabulionis
from calib.validation.calibration import calibrations
from calib.validation.common import AGREES, CHOSEN, DIFFERS, KNOWN, NEAR, RESTATED, UNEXPECTED, Campaigns

PAPERS = {
    "karinski": karinski.PAPER,
    "zabulionis": zabulionis.PAPER,
    "tan": tan.PAPER,
    "croce": croce.PAPER,
    "wu": wu.PAPER,
}


@dataclass(frozen=True, eq=False)
class Validation:
    """The papers' printed numbers beside ours.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each printed number, with ours, the difference, and its reason if it is a known one.
    grades : pandas.DataFrame
        By paper, how many facts agree, are near or differ, and how many rows are not counted.
    summary : pandas.DataFrame
        By paper, how many rows agree, differ as is known, or differ unexpectedly.
    passed : bool
        Whether every difference is a known one.

    Examples
    --------
    >>> calib.validate(["karinski"]).grades.index.tolist()
    ['karinski', 'all']
    """

    table: pd.DataFrame

    @property
    def passed(self) -> bool:
        """Whether every difference is a known one."""
        return not (self.table["verdict"] == UNEXPECTED).any()

    @property
    def grades(self) -> pd.DataFrame:
        """The facts by their grade, and then the rows that do not count."""
        kinds = self.table["basis"].where(self.table["basis"] != "", self.table["grade"])
        counts = self._counts(kinds, [AGREES, NEAR, DIFFERS, CHOSEN, RESTATED])
        return pd.concat([counts, counts.sum().to_frame("all").T]).rename_axis("paper")

    @property
    def summary(self) -> pd.DataFrame:
        """All rows, by whether their difference is a known one."""
        return self._counts(self.table["verdict"], [AGREES, KNOWN, UNEXPECTED]).rename(columns=str.lower)

    def _counts(self, kinds: pd.Series, columns: list[str]) -> pd.DataFrame:
        counts = pd.crosstab(self.table["paper"], kinds).rename_axis(columns=None)
        return counts.reindex(self.table["paper"].unique(), columns=columns, fill_value=0)

    def __repr__(self) -> str:
        unexpected = self.table[self.table["verdict"] == UNEXPECTED]
        return self.grades.to_string() + ("" if self.passed else "\n" + unexpected.to_string(index=False))

    def _repr_html_(self) -> str:
        return self.grades.to_html()


def validate(papers: Sequence[str] | None, out: Path | None, data: PathLike | None, markdown: bool) -> Validation:
    names = list(dict.fromkeys(name.lower() for name in papers or PAPERS))
    if name := first_unknown(names, PAPERS):
        raise InputError(f"There is no paper '{name}'. {suggest(name, PAPERS)}")
    campaigns = {name: _campaign(name, data) for name in campaign_names()}
    rows = [
        {"paper": name, "item": check.item, "printed": check.printed, "ours": float(check.ours)}
        | {"difference [%]": round(check.difference, 2) + 0.0, "tolerance [%]": round(check.tolerance, 2)}
        | {"grade": check.grade, "basis": check.basis, "verdict": check.verdict, "reason": check.reason}
        for name in names
        for check in PAPERS[name].checks(campaigns)
    ]
    validation = Validation(pd.DataFrame(rows))
    if out is not None:
        inputs = [path for study in campaigns.values() for path in study.files]
        plots: list[Plot] = []
        with styled():
            sections = [_section(name, validation, campaigns, plots) for name in names]
            images = _small_files(plots) if markdown else files_of(plots)
        template, page = ("validation.md", "README.md") if markdown else ("validation.html", "index.html")
        written = pages.render(template, validation=validation, contents=_contents(names), sections=sections)
        store(out, {page: written, **images}, inputs)
    return validation


def figures_with(campaign: str, data: PathLike) -> list[Plot]:
    """The figures of the campaign's paper that show the curves in `data`. Call it inside `styled`."""
    campaigns = {name: _campaign(name, data if name == campaign else None) for name in campaign_names()}
    plots = [plot for paper in PAPERS.values() if campaign in paper.campaigns for plot in paper.plots(campaigns)]
    return [plot for plot in plots if plot.figure.findobj(lambda artist: "digitized" in str(artist.get_label()))]


def _contents(names: list[str]) -> pd.DataFrame:
    rows = [(name.title(), items.name, items.state, items.remark) for name in names for items in PAPERS[name].contents]
    return pd.DataFrame(rows, columns=["paper", "item", "state", "remark"])


def _campaign(name: str, data: PathLike | None) -> Study:
    return load(name, data, vary="none", inputs="exact")  # as the papers do


def _section(name: str, validation: Validation, campaigns: Campaigns, plots: list[Plot]) -> dict[str, Any]:
    """One paper's section of the report. Its figures are added to `plots`."""

    def shown(plot: Plot) -> dict[str, Any]:
        plots.append(plot)
        return pages.shown_from(plot, plot.path("png"))

    paper = PAPERS[name]
    waiting = [campaign for campaign in paper.campaigns if campaigns[campaign].missing]
    return {
        "name": name,
        "paper": paper,
        "checks": _checks(validation.table[validation.table["paper"] == name]),
        "table": paper.table(campaigns) if paper.table else None,
        "missing": listing(waiting) if waiting else "",
        "figures": [shown(plot) for plot in paper.plots(campaigns)],
        "calibrations": [
            (calibration, [shown(plot) for plot in calibration.plots()])
            for calibration in calibrations(name, paper.campaigns, campaigns)
        ],
    }


def _checks(rows: pd.DataFrame) -> pd.DataFrame:
    """As the report shows them: an unexpected difference stands out, and a remark is not repeated."""
    grade = rows["grade"].mask(rows["verdict"] == UNEXPECTED, UNEXPECTED)
    remark = rows["reason"].where(rows["reason"] != rows["reason"].shift(), "")
    shown = rows[["item", "printed", "ours", "difference [%]"]]
    return shown.assign(**{"grade": grade, "not counted": rows["basis"], "remark": remark})


def _small_files(plots: list[Plot]) -> dict[str, bytes]:
    def small(plot: Plot) -> bytes:
        image, png = Image.open(io.BytesIO(plot.png(100))), io.BytesIO()
        image.convert("RGB").quantize(48).save(png, "png", optimize=True)
        return png.getvalue()

    drawn = shared_out([partial(small, plot) for plot in plots])
    return {plot.path("png"): png for plot, png in zip(plots, drawn, strict=True)}
