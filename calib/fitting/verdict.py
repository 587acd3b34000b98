"""What the data fix and what they do not, in numbers and in plain words."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from calib.errors import listing
from calib.fitting import reach
from calib.fitting.intervals import Interval, intervals, quantile
from calib.fitting.least_squares import Optimum
from calib.fitting.noise import covariance
from calib.fitting.problem import Problem
from calib.fitting.result import Notice
from calib.mechanics.kernels.compiler import Array

WIDE = np.log(10)  # an interval wider than this, in units of `Problem.scale`, says nothing
WEAK = 1.4  # an interval whose ends differ by more than this factor earns a warning
UNMOVED = 0.7  # a value whose spread is more than this share of its prior's was not fixed by the data
CLOSE = 10.0  # a rival within this deviance of the best fit earns a warning
Combination = Callable[[Array], Array]  # of a batch of coordinates


class Verdict:
    """The table of parameters, the combinations that stand in for unidentified ones, and the warnings."""

    def __init__(self, optima: list[Optimum]) -> None:
        self.best = best = optima[0]
        self.problem = problem = best.problem
        self.rivals = [(rival, float(best.rise(rival.u[None], np.array([rival.deviance]))[0])) for rival in optima[1:]]
        self.t, self.deviations = quantile(best), np.sqrt(np.diag(best.covariance))
        self.intervals = [self._with_rivals(i, interval) for i, interval in enumerate(intervals(best))]
        self.notices: list[Notice] = []
        self.combinations: dict[str, Combination] = {}
        self.restated: list[int] = []
        self.notes = [""] * len(problem.names)

        widths = np.array([np.inf if i is None or i.open else i.high - i.low for i in self.intervals])
        self.identified = widths < WIDE * problem.scale
        if best.objective.noise.points <= len(problem.names) - len(problem.priors):
            self.identified[:], self.intervals = False, [None] * len(widths)
            self._warn(
                "too_few_points", "There are no more measurements than fitted values, so no error can be judged."
            )
            return
        self._bounds()
        self._unidentified()
        self._priors()
        self._held()
        self._weak()
        self._rivals()
        self._uncounted()

    def _warn(self, code: str, message: str) -> None:
        self.notices.append(Notice(code, message))

    def _implied(self, i: int) -> bool:
        """Nobody asked for such a value, so its note is enough."""
        return self.problem.study.unknowns[self.problem.names[i]].implied

    def _with_rivals(self, i: int, interval: Interval | None) -> Interval | None:
        """A rival that fits about as well is as plausible, and the interval must hold it."""
        for rival, rise in self.rivals:
            spare = self.t**2 - rise
            if interval and spare > 0:
                ends = rival.u[i] + np.array([-1, 1]) * np.sqrt(spare * rival.covariance[i, i])
                low, high = np.clip(ends, self.problem.low[i], self.problem.high[i])
                interval = interval.holding(Interval(low, high, ""))
        return interval

    def _bounds(self) -> None:
        for i, side in at_bounds(self.problem, self.best.u).items():
            self.identified[i], self.notes[i] = False, f"at its {side} bound"
            self.notices.append(bound_notice(self.problem, i, side))

    def _unidentified(self) -> None:
        if not len(loose := np.flatnonzero(~self.identified)):
            return
        correlation = self.best.covariance / np.outer(self.deviations, self.deviations)
        count, labels = connected_components(np.abs(correlation[np.ix_(loose, loose)]) > 0.9)
        for group in (loose[labels == label] for label in range(count)):
            names = listing(self.problem.names[i] for i in group)
            for i in group:
                self.notes[i] = self.notes[i] or "not identified"
            if len(group) > 1:
                fixed = [self._describe(name, function) for name, function in self._fixed_in(group).items()]
                only = f"; they fix only {listing(fixed)}" if fixed else ""
                message = (
                    f"The data cannot separate {names}{only}. Fix one of them, give it a prior, or add other tests."
                )
            else:
                message = (
                    f"The data do not fix {names}{self._range(group[0])}. Fix it, give it a prior, or add other tests."
                )
            self._warn("unidentified", message)

    def _range(self, i: int) -> str:
        if (interval := self.intervals[i]) is None:
            return ""
        low, high = self._ends(i)
        return f": anything from {low:.3g} to {high:.3g} fits" + (
            ", which reaches the search range's end" if interval.open else ""
        )

    def _ends(self, i: int) -> Array:
        interval = self.intervals[i]
        ends = np.array([np.nan, np.nan] if interval is None else [interval.low, interval.high])
        return np.exp(ends) if self.problem.log[i] else ends

    def _fixed_in(self, group: Any) -> dict[str, Combination]:
        """The law's own combinations that these parameters keep fixed; failing those, a product of their powers."""
        problem = self.problem
        candidates = {name: self._of_law(name) for name in problem.study.law.combinations}
        if problem.log[group].all():
            powers = np.linalg.eigh(self.best.covariance[np.ix_(group, group)])[1][:, 0]
            powers = (powers / powers[np.abs(powers).argmax()]).round(2)
            terms = [problem.names[i] + (f"^{p:g}" if p != 1 else "") for i, p in zip(group, powers, strict=True) if p]
            candidates.setdefault("*".join(terms), lambda u: np.exp(u[:, group] @ powers))
        for name, function in candidates.items():
            _, low, high = self._estimate(function)
            if (np.abs(self._log_slopes(function)[group]) > 1e-3).sum() > 1 and 0 < high < 10 * low:
                self.combinations[name] = function
                return {name: function}
        return {}

    def _log_slopes(self, function: Combination) -> Array:
        batch, steps = self.problem.stencil(self.best.u, np.arange(len(self.best.u)))
        values = np.log(np.abs(function(batch)) + 1e-300)
        return (values[1:] - values[0]) / steps

    def _estimate(self, function: Combination) -> tuple[float, float, float]:
        value, slopes = function(self.best.u[None])[0], self._log_slopes(function)
        spread = self.t * np.sqrt(abs(slopes @ self.best.covariance @ slopes))
        ends = np.array([-spread, spread])
        low, high = sorted(value * (np.exp(ends) if spread < 1 else 1 + ends))  # a slope may have either sign
        return value, low, high

    def _describe(self, name: str, function: Combination) -> str:
        return "{} = {:.4g} ({:.4g} to {:.4g})".format(name, *self._estimate(function))

    def _priors(self) -> None:
        problem, count = self.problem, len(self.problem.measured)
        if not problem.priors:
            return
        data = self.best.slopes[:, :count]
        alone = np.sqrt(np.diag(covariance(data @ data.T, problem.scale)))
        for i in np.flatnonzero(self.identified & (2 * self.t * alone > WIDE * problem.scale)).tolist():
            self.notes[i] = "leans on the priors"
        unmoved = []
        for column, (i, _) in enumerate(problem.priors):
            share = self.deviations[i] * abs(self.best.slopes[i, count + column])
            self.notes[i] = (
                f"{'set by its prior' if share > UNMOVED else 'moved by the data'}: {share:.0%} of the prior's spread"
            )
            if share > UNMOVED:
                self.identified[i] = False
                unmoved += [problem.names[i]] * (not self._implied(i))
        if unmoved:
            self._warn("prior", f"The priors, not the data, set {listing(unmoved)}. The other intervals lean on them.")

    def _held(self) -> None:
        study, names, values = self.problem.study, self.problem.names, self.problem.values(self.best.u)
        law, beyond = study.bond(values).values, reach.branches(study, values)[1]
        if passed := reach.passed(self.best):
            held = listing(f"{name} = {law[name]:.4g}" for name in passed)
            self._warn("held", f"The result rests on {held}: assumed, though the tests reach that far. Fit or give it.")
        if not beyond or len(fitted := [name for name in beyond[0].pair if name in names]) != 1:
            return
        branch, name = beyond[0], fitted[0]
        (other,), i = set(branch.pair) - {name}, names.index(name)
        self.combinations[branch.combination] = function = self._of_law(branch.combination)
        self.restated.append(i)
        self.notes[i] = self.notes[i] or f"restates the held {other}"
        self.identified[i] &= other in study.law_table.stated
        message = (
            f"{name} only restates the held {other} = {law[other]:.4g}: the slips end at"
            f" {study.largest_slip(values):.3g} mm, short of {branch.start}."
            f" The data fix {self._describe(branch.combination, function)}."
        )
        self._warn("held", message)

    def _of_law(self, combination: str) -> Combination:
        problem = self.problem
        formula = problem.study.law.combinations[combination]
        return lambda u: formula(problem.study.bond(problem.values(u)).values) * np.ones(len(u))

    def _weak(self) -> None:
        for i in np.flatnonzero(self.identified & self.problem.log).tolist():
            low, high = self._ends(i)
            if high > WEAK * low and not self._implied(i):
                self.notes[i] = self.notes[i] or "weakly determined"
                self._warn(
                    "weak", f"{self.problem.names[i]} is weakly determined: anything from {low:.3g} to {high:.3g} fits."
                )

    def _rivals(self) -> None:
        for rival, rise in self.rivals:
            if rise < CLOSE:
                values = self.problem.spelt(rival.u)
                self._warn(
                    "rival_minimum", f"Another minimum fits nearly as well (chi-square {rise:.1f} higher): {values}."
                )

    def _uncounted(self) -> None:
        study, names = self.problem.study, self.problem.names
        ties = [(s.name, {series.quantity for series in own}) for s, own in study.active if s.random]
        blind = [name for name, measured in ties if not measured & {"crack_count", "mean_crack_spacing"}]
        loose = [
            name
            for i, name in enumerate(names)
            if name in study.law.parameters and (not self.identified[i] or self._ends(i)[1] > WEAK * self._ends(i)[0])
        ]
        if blind and loose:
            message = (
                f"A count of the cracks in {listing(blind)} would help to fix {listing(loose)}: the more cracks a tie"
                " has, the less its curve says about the bond. Add a column crack_count, or the cracks' positions."
            )
            self._warn("no_count", message)

    def parameters(self) -> pd.DataFrame:
        low, high = np.transpose([self._ends(i) for i in range(len(self.notes))])
        methods = [interval.method if interval else "" for interval in self.intervals]
        return parameter_table(
            self.problem, self.best.u, low=low, high=high, identified=self.identified, interval=methods, note=self.notes
        )

    def derived(self) -> pd.DataFrame:
        rows = [self._estimate(function) for function in self.combinations.values()]
        return pd.DataFrame(rows, list(self.combinations), ["value", "low", "high"], float)


def parameter_table(problem: Problem, u: Array, **known: Any) -> pd.DataFrame:
    unknowns = problem.study.unknowns.values()
    columns = {
        "value": problem.natural(u),
        "low": np.nan,
        "high": np.nan,
        "unit": [unknown.unit for unknown in unknowns],
        "identified": False,
        "interval": "",
        "note": "",
        "min": [unknown.low for unknown in unknowns],
        "max": [unknown.high for unknown in unknowns],
        "prior": [str(unknown.prior) for unknown in unknowns],
    }
    return pd.DataFrame(columns | known, pd.Index(problem.names, name="parameter"))


def at_bounds(problem: Problem, u: Array) -> dict[int, str]:
    place = (u - problem.low) / (problem.high - problem.low)
    return {int(i): "lower" if place[i] < 0.5 else "upper" for i in np.flatnonzero((place < 1e-4) | (place > 1 - 1e-4))}


def bound_notice(problem: Problem, index: int, side: str) -> Notice:
    name = problem.names[index]
    unknown = problem.study.unknowns[name]
    bound = unknown.low if side == "lower" else unknown.high
    return Notice("at_bound", f"{name} ran to its {side} bound, {bound:g}: that value is the bound's, not the data's.")
