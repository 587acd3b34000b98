"""What the data fix and what they do not, in numbers and in plain words."""

from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from calib.fitting import reach
from calib.fitting.estimate import Estimate
from calib.fitting.problem import Problem
from calib.fitting.result import Notice
from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Branch
from calib.messages import listing
from calib.study.source import label

WIDE = np.log(10)  # an interval wider than this, in units of `Problem.scale`, says nothing
WEAK = 1.4  # an interval whose ends differ by more than this factor earns a warning
WEAK_EXPONENT = 1.0  # and so does an exponent's that is wider than this
ALL_PAIRS = 4  # more groups than this are set against the first alone
UNMOVED = 0.7  # a value whose spread is more than this share of its prior's was not fixed by the data
CLOSE = 10.0  # a rival within this deviance of the best fit earns a warning
Combination = Callable[[Array], Array]  # of a batch of coordinates


class Verdict:
    """The table of parameters, the combinations that stand in for unidentified ones, and the warnings."""

    def __init__(self, best: Estimate) -> None:
        self.best = best
        self.problem = problem = best.problem
        self.deviations, self.intervals = np.sqrt(np.diag(best.covariance)), best.intervals
        self.notices: list[Notice] = []
        self.combinations: dict[str, Combination] = {}
        self.restated: list[int] = []
        self.weak: list[str] = []
        self.notes = [""] * len(problem.names)

        widths = np.array([np.inf if i is None or i.open else i.high - i.low for i in self.intervals])
        self.identified = widths < WIDE * problem.scale
        self.exponents = self._exponents()
        for k, exponents in self.exponents.items():  # k is the value at covariates of one, far from any test
            self.identified[k] = self.identified[exponents].all()
        if best.points <= len(problem.names) - len(problem.priors):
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

    def _exponents(self) -> dict[int, list[int]]:
        """Those that are fitted, by the k of their power law."""
        names, laws = self.problem.names, self.problem.study.law_table.powers
        return {
            names.index(label(name, "k")): [names.index(label(name, covariate)) for covariate in law.fitted]
            for name, law in laws.items()
            if law.fitted
        }

    def _bounds(self) -> None:
        for i, side in at_bounds(self.problem, self.best.u).items():
            self.identified[i], self.notes[i] = False, f"at its {side} bound"
            self.notices += [bound_notice(self.problem, i, side)] * (not self.problem.zeros[i])

    def _unidentified(self) -> None:
        if not len(loose := np.flatnonzero(~self.identified)):
            return
        correlation = self.best.covariance / np.outer(self.deviations, self.deviations)
        count, parts = connected_components(np.abs(correlation[np.ix_(loose, loose)]) > 0.9)
        for group in (loose[parts == part] for part in range(count)):
            names = listing(self.problem.names[i] for i in group)
            for i in group:
                self.notes[i] = self.notes[i] or "not identified"
            if all(map(self._implied, group)):
                continue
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
        problem, study = self.problem, self.problem.study
        candidates = {label(g, name): self._of_law(name, g) for g in study.groups for name in study.law.combinations}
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
        spread = self.best.half_width(slopes, 0.95)
        ends = np.array([-spread, spread])
        low, high = sorted(value * (np.exp(ends) if spread < 1 else 1 + ends))  # a slope may have either sign
        return value, low, high

    def _describe(self, name: str, function: Combination) -> str:
        return "{} = {:.4g} ({:.4g} to {:.4g})".format(name, *self._estimate(function))

    def _priors(self) -> None:
        problem, slopes = self.problem, self.problem.prior_slopes(self.best.u)
        if not problem.priors:
            return
        alone = np.sqrt(np.diag(self.best.unaided))
        for i in np.flatnonzero(self.identified & (4 * alone > WIDE * problem.scale)).tolist():
            self.notes[i] = "leans on the priors"
        unmoved = []
        for column, (i, _) in enumerate(problem.priors):
            share = self.deviations[i] * abs(slopes[i, column])
            self.notes[i] = (
                f"{'set by its prior' if share > UNMOVED else 'moved by the data'}: {share:.0%} of the prior's spread"
            )
            if share > UNMOVED:
                self.identified[i] = False
                unmoved += [problem.names[i]] * (not self._implied(i))
        if unmoved:
            self._warn("prior", f"The priors, not the data, set {listing(unmoved)}. The other intervals lean on them.")

    def _held(self) -> None:
        study, values, passed = self.problem.study, self.problem.values(self.best.u), dict[str, float]()
        for group, typical in study.typical.items() if study.law.branches else ():
            slip = study.largest_slip(values, self.best.own, group)
            reached, beyond = reach.branches(study, values, group, slip)
            passed |= {name: study.bond(values, typical).values[name] for name in reach.assumed(study, reached)}
            if beyond:
                self._restated(beyond[0], group, slip)
        if passed:
            held = listing(f"{name} = {value:.4g}" for name, value in passed.items())
            self._warn("held", f"The result rests on {held}: assumed, though the tests reach that far. Fit or give it.")

    def _restated(self, branch: Branch, group: str, slip: float) -> None:
        study, typical = self.problem.study, self.problem.study.typical[group]
        if len(fitted := [name for name in branch.pair if name in study.law_table.fitted]) != 1:
            return
        (other,), name = set(branch.pair) - set(fitted), study.terms(typical)[fitted[0]].level
        i, combination = self.problem.names.index(name), label(group, branch.combination)
        self.combinations[combination] = function = self._of_law(branch.combination, group)
        self.restated.append(i)
        self.notes[i] = self.notes[i] or f"restates the held {other}"
        self.identified[i] &= other in study.law_table.stated
        held = study.bond(self.problem.values(self.best.u), typical).values[other]
        message = (
            f"{name} only restates the held {other} = {held:.4g}: the slips end at {slip:.3g} mm, short of"
            f" {branch.start}. The data fix {self._describe(combination, function)}."
        )
        self._warn("held", message)

    def _of_law(self, combination: str, group: str) -> Combination:
        problem, study = self.problem, self.problem.study
        formula = study.law.combinations[combination]
        return lambda u: formula(study.bond(problem.values(u), study.typical[group]).values) * np.ones(len(u))

    def _weak(self) -> None:
        exponents = [i for some in self.exponents.values() for i in some]
        for i in np.flatnonzero(self.identified).tolist():
            low, high = self._ends(i)
            wide = high - low > WEAK_EXPONENT if i in exponents else self.problem.log[i] and high > WEAK * low
            if wide and not self._implied(i) and i not in self.exponents:
                self.weak.append(self.problem.names[i])
                self.notes[i] = self.notes[i] or "weakly determined"
        self.notices += weak_notices(self.parameters().loc[self.weak])

    def _rivals(self) -> None:
        for rival, rise in self.best.rivals:
            if rise < CLOSE:
                values = self.problem.spelt(rival)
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
            if name in study.law_table.unknowns
            and (not self.identified[i] or self._ends(i)[1] > WEAK * self._ends(i)[0])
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

    def pairs(self) -> dict[str, tuple[int, int, int]]:
        """For each ratio between groups: its numerator, its denominator, and how many its parameter has."""
        study, names, found = self.problem.study, self.problem.names, {}
        groups = list(study.groups)
        pairs = list(combinations(groups, 2))[: None if len(groups) <= ALL_PAIRS else len(groups) - 1]
        for name in (name for name in study.law_table.fitted if name not in study.law_table.powers):
            for below, above in ([names.index(label(group, name)) for group in pair] for pair in pairs):
                known = all(self.intervals[i] and (self.identified[i] or i in self.restated) for i in (below, above))
                if known and (self.problem.natural(self.best.u)[[below, above]] > 0).all():
                    found[f"{names[above]}/{names[below]}"] = above, below, len(pairs)
        return found

    def ratios(self) -> pd.DataFrame:
        """Groups differ if the interval leaves out 1 once it is widened for the number of pairs (Bonferroni)."""
        rows, values = {}, self.problem.natural(self.best.u)
        for name, (above, below, count) in self.pairs().items():
            along = np.zeros(len(values))
            along[[above, below]] = np.array([1, -1]) / np.where(self.problem.log, 1, values)[[above, below]]
            ratio, spread = values[above] / values[below], np.exp(min(self.best.half_width(along, 0.95), 50))
            differs = abs(np.log(ratio)) > self.best.half_width(along, 1 - 0.05 / count)
            rows[name] = ratio, ratio / spread, ratio * spread, bool(differs)
        return pd.DataFrame(rows.values(), list(rows), ["value", "low", "high", "differs"])


def weak_notices(rows: pd.DataFrame) -> list[Notice]:
    if len(rows) > 3:
        return [Notice("weak", f"{listing(rows.index)} are weakly determined: see their intervals.")]
    return [
        Notice("weak", f"{row.Index} is weakly determined: anything from {row.low:.3g} to {row.high:.3g} fits.")
        for row in rows.itertuples()
    ]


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
