"""A result's tables of the fitted values, and of what follows from them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from calib.arrays import Array, band
from calib.checks.budget import variance_shares
from calib.checks.identification import Identification
from calib.inference import criteria
from calib.inference.parameters import ParameterSpace
from calib.inference.population.random_effects import RandomEffects
from calib.unknowns import ValueName

ESTIMATE = ["value", "low", "high"]
RATIO = [*ESTIMATE, "differs"]
BUDGET = ["parameter", "source", "share"]
POPULATION = [
    "median",
    "mean",
    "cov",
    "cov_low",
    "cov_high",
    "characteristic",
    "next_low",
    "next_high",
    "cov_batches",
    "characteristic_en1990",
    "floor_applied",
    "unit",
    "specimens",
    "note",
]
SPECIMENS = ["specimen", "parameter", "group", "value", "low", "high", "unit"]


@dataclass(frozen=True)
class Population:
    """It is empty for specimens that share their values."""

    table: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=POPULATION))
    specimens: pd.DataFrame = field(default_factory=lambda: specimens_table([]))
    random_effects: RandomEffects | None = None
    next_specimen: dict[str, Array] = field(default_factory=dict)  # its random effects by key, for each draw
    with_assumed_scatter: list[str] = field(default_factory=list)  # keys


def specimens_table(rows: list[tuple[Any, ...]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=SPECIMENS).set_index(SPECIMENS[:2])


def parameters(
    space: ParameterSpace,
    point: Array,
    identified: Any = False,
    notes: Sequence[str] | str = "",
    ends: Array | None = None,
    methods: Sequence[str] | str = "",
) -> pd.DataFrame:
    """A row for each fitted value. `ends` are value × (low, high), and `methods` say how they were found."""
    unknowns = space.unknowns.values()
    columns = {
        "value": space.values(point),
        "low": np.nan if ends is None else ends[:, 0],
        "high": np.nan if ends is None else ends[:, 1],
        "unit": [unknown.unit for unknown in unknowns],
        "identified": identified,
        "interval": methods,
        "note": notes,
        "min": [unknown.low for unknown in unknowns],
        "max": [unknown.high for unknown in unknowns],
        "prior": [str(unknown.prior) for unknown in unknowns],
    }
    return pd.DataFrame(columns, pd.Index([str(name) for name in space.names], name="parameter"))


def minima(space: ParameterSpace, found: Sequence[tuple[Array, float]], cost_name: str) -> pd.DataFrame:
    """A row for each minimum, which is given as its point and its cost."""
    table = pd.DataFrame([space.values(point) for point, _ in found], columns=[str(name) for name in space.names])
    table[cost_name] = [cost for _, cost in found]
    return table


def derived(judged: Identification, points: Array, draws: Array) -> pd.DataFrame:
    """The combinations that the data determine: their median over `points`, and their band over `draws`."""
    rows = [(np.median(function(points)), *band(function(draws))) for function in judged.combinations.values()]
    return pd.DataFrame(rows, [str(name) for name in judged.combinations], ESTIMATE, float)


def ratios(judged: Identification, points: Array, draws: Array) -> pd.DataFrame:
    """The ratios of parameters between groups."""
    space = judged.space
    table = judged.study.law_table
    pairs = compared_groups(list(judged.study.groups))
    best = space.values(judged.estimate.point)
    central_values = space.values(points)
    drawn_values = space.values(draws) if pairs else central_values

    def is_known(key: str, group: str) -> bool:
        i = space.index.get(ValueName(key, owner=group))
        if i is None or judged.study.is_beyond_the_bars(key, group):
            return False
        return bool(judged.intervals[i] and (judged.identified[i] or i in judged.restated) and best[i] > 0)

    rows = {}
    for key in (key for key in table.fitted if key in table.law.named_parameters and key not in table.regressions):
        for first, second in pairs:
            if is_known(key, first) and is_known(key, second):
                below = space.index[ValueName(key, owner=first)]
                above = space.index[ValueName(key, owner=second)]
                central = central_values[:, above] / central_values[:, below].clip(1e-300)
                drawn = drawn_values[:, above] / drawn_values[:, below].clip(1e-300)
                rows[f"{space.names[above]}/{space.names[below]}"] = ratio(np.median(central), drawn, len(pairs))
    return pd.DataFrame(rows.values(), list(rows), RATIO)


def compared_groups(groups: list[str]) -> list[tuple[str, str]]:
    """All pairs of a few groups. Many are set against the first alone."""
    pairs = list(combinations(groups, 2))
    return pairs[: len(groups) - 1] if len(groups) > criteria.ALL_PAIRS else pairs


def ratio(value: float, drawn: Array, pairs: int) -> tuple[float, float, float, bool]:
    """Two groups differ if the interval excludes 1 after Bonferroni's correction for so many pairs."""
    low, high = band(drawn, 1 - criteria.FALSE_ALARMS / pairs)
    differs = not low <= 1 <= high
    low, high = band(drawn)
    return value, low, high, differs


def budget(judged: Identification) -> pd.DataFrame:
    """The share of each source in the variance of each value that was asked for, and that has an interval."""
    rows = []
    for i, name in enumerate(judged.space.names):
        if judged.intervals[i] and judged.space.is_asked[i]:
            rows += [(str(name), str(source), share) for source, share in variance_shares(judged.estimate, i).items()]
    return pd.DataFrame(rows, columns=BUDGET)
