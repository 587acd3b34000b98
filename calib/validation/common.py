"""What the papers' modules share: a printed number beside ours, and shorthand for running and drawing the model."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from calib.messages import listing
from calib.report.style import Plot, dots, label, literal, shown
from calib.study.calibrated import CalibratedLaw
from calib.study.loading import load
from calib.study.prediction import Prediction, predict
from calib.study.study import Study

AGREES, KNOWN, UNEXPECTED = "agrees", "known difference", "UNEXPECTED"
NEAR, DIFFERS = "near", "differs"
RESTATED, CHOSEN = "restates another", "chosen to match"  # rows that are no evidence of their own
REGENERATED, WAITING, NO_RESULT = "regenerated", "waiting for its measured curve", "not a result"
NO_INPUTS = "cannot be drawn"
CLOSE, NOT_FAR = 1.0, 6.0  # percent
Campaigns = Mapping[str, Study]
Table = dict[str, Any]  # of a study


@dataclass(frozen=True)
class Check:
    item: str
    printed: float
    ours: float
    reason: str = ""  # for a known difference,
    known: float = 0.0  # and its size in percent: a difference of another size is not that one
    step: float = 0.0  # how far the printed digits leave the value open
    basis: str = ""  # RESTATED or CHOSEN, unless the row counts

    @property
    def difference(self) -> float:
        return 100 * (self.ours / self.printed - 1)

    @property
    def tolerance(self) -> float:
        return max(CLOSE, 100 * self.step / self.printed)

    @property
    def grade(self) -> str:
        size = abs(self.difference)
        return AGREES if size <= self.tolerance + 1e-9 else NEAR if size <= NOT_FAR else DIFFERS

    @property
    def verdict(self) -> str:
        if self.grade == AGREES:
            return AGREES
        return KNOWN if self.reason and abs(self.difference - self.known) <= 0.5 else UNEXPECTED


class Items(NamedTuple):
    """Figures or tables of a paper, and what became of them."""

    noun: str  # "Figure" or "Table"
    numbers: Sequence[int]
    state: str
    remark: str = ""

    @property
    def name(self) -> str:
        """Such as "Figures 2, 4 to 7 and 10"."""
        parts = []
        for _, pairs in groupby(enumerate(self.numbers), lambda pair: pair[1] - pair[0]):
            run = [str(number) for _, number in pairs]
            parts += [f"{run[0]} to {run[-1]}"] if len(run) > 2 else run
        return f"{self.noun}{'s' if len(self.numbers) > 1 else ''} {listing(parts)}"


@dataclass(frozen=True)
class Paper:
    title: str
    remarks: str
    checks: Callable[[Campaigns], Iterator[Check]]
    plots: Callable[[Campaigns], Iterator[Plot]]
    campaigns: tuple[str, ...]
    contents: Sequence[Items]  # every figure and table, once
    table: Callable[[Campaigns], pd.DataFrame] | None = None  # further numbers, which are too many to be checks


def run(law: Table, specimen: Table, force: ArrayLike | None = None, x: ArrayLike | None = None) -> Prediction:
    study = load({"law": law, "specimen": [{"name": "model", "kind": "tie"} | specimen]})
    return predict(CalibratedLaw(study), force, x)


def stages(law: Table, tie: Table) -> np.ndarray:
    return np.array(run(law, tie).summary["cracking_forces"].iloc[0])


def stress(law: Table, slip: np.ndarray, x: float = 0.0) -> np.ndarray:
    anything = {"kind": "pullout", "bond_length": 100, "bar_diameter": 10, "Es": 2e5}
    return load({"law": law, "specimen": [anything]}).bond({}).stress(slip, x)[0]


def keys_of(study: Study, name: str) -> Table:
    """A campaign's specimen as the keys of a study, without its data."""
    own = next(item for item in study.document["specimen"] if item["name"] == name)
    return {key: value for key, value in (study.document["shared"] | own).items() if key != "data"}


def draw(axes: Any, table: pd.DataFrame, x: str, y: str, **style: Any) -> None:
    axes.plot(table[x] * shown(x)[0], table[y] * shown(y)[0], **style)
    axes.set(xlabel=label(x), ylabel=label(y, "slip" if y == "slip" else None))


def overlay(axes: Any, study: Study, name: str, x: str, y: str, colour: int = 2, x_scale: float = 1.0) -> None:
    """Draw a specimen's curve, if the user has supplied it."""
    specimen = next(specimen for specimen in study.specimens if specimen.name == name)
    for series in (series for series in specimen.record.series if {x, y} <= set(series.signature)):
        rows, text = series.frame(), f"{literal(name)} ({series.origin})"
        marks = dots(colour) | {"markevery": len(rows) // (150 if "x" in rows else 50) + 1}
        axes.plot(rows[x] * shown(x)[0] * x_scale, rows[y] * shown(y)[0], label=text, **marks)


def plot(paper: str, number: int, figure: Any, caption: str, stamp: str = "published model, recomputed") -> Plot:
    for letter, axes in zip("abcdefgh", figure.axes if len(figure.axes) > 1 else (), strict=False):
        axes.set_title(f"({letter}) {axes.get_title('left')}")
    figure.supxlabel(f"Lines: {stamp}", x=0.99, ha="right", fontsize=6.5, color="0.35")
    return Plot(f"{paper}-{number:02d}", figure, f"Figure {number}. {caption}")
