"""What the data fix and what they do not."""

from collections.abc import Callable
from itertools import combinations, pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from calib.findings import Finding, Sentence
from calib.fitting import criteria
from calib.fitting.diagnostics import sentences
from calib.fitting.optimisation import branches
from calib.fitting.problem import Problem
from calib.fitting.space import ParameterSpace
from calib.fitting.uncertainty import budget
from calib.fitting.uncertainty.estimate import Estimate
from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Branch
from calib.study.bands import band
from calib.study.inputs import Input
from calib.study.source import label
from calib.study.specimen import Specimen
from calib.study.study import PAIR, Study

Combination = Callable[[Array], Array]  # of a batch of coordinates


class Identification:
    """The table of parameters, the combinations that stand in for unidentified ones, and the findings."""

    def __init__(self, best: Estimate) -> None:
        self.best = best
        self.problem = problem = best.problem
        self.deviations, self.intervals = np.sqrt(np.diag(best.covariance)), best.intervals
        self.findings: list[Finding] = [] if best.converged else [sentences.NOT_CONVERGED()]
        self.combinations: dict[str, Combination] = {}
        self.restated: list[int] = []
        self.weak: list[str] = []
        self.notes = [""] * len(problem.names)

        widths = np.array([np.inf if i is None or i.open else i.high - i.low for i in self.intervals])
        self.identified = criteria.identified(widths, problem.scale)
        self.exponents = self._exponents()
        for k, exponents in self.exponents.items():  # k is the value at covariates of one, far from any test
            self.identified[k] = self.identified[exponents].all()
        if best.too_few_points:
            self.identified[:], self.intervals = False, [None] * len(widths)
            self.findings.append(sentences.TOO_FEW_POINTS())
            return
        self._bounds()
        self._unidentified()
        self._priors()
        self._held()
        self._weak()
        self._rivals()
        self._inputs()
        self._advice()
        self._fracture_energy()

    def _implied(self, i: int) -> bool:
        """Whether the value is fitted without being asked for. It then gets a note, but no warning."""
        return self.problem.unknowns[self.problem.names[i]].implied

    def _exponents(self) -> dict[int, list[int]]:
        """For the index of each power law's factor k, the indices of its fitted exponents."""
        names, laws = self.problem.names, self.problem.study.law_table.powers
        return {
            names.index(label(name, "k")): [names.index(label(name, covariate)) for covariate in law.fitted]
            for name, law in laws.items()
            if law.fitted
        }

    def _bounds(self) -> None:
        asked = {}
        for i, side in self.problem.at_bounds(self.best.u).items():
            self.identified[i], self.notes[i] = False, f"at its {side} bound"
            if not (self.problem.zeros[i] or self.problem.inputs[i]):
                asked[i] = side
        self.findings += at_bounds(self.problem, asked)

    def _unidentified(self) -> None:
        if not len(loose := np.flatnonzero(~self.identified)):
            return
        correlation = self.best.covariance / np.outer(self.deviations, self.deviations)
        count, parts = connected_components(np.abs(correlation[np.ix_(loose, loose)]) > criteria.TRADE_OFF)
        ranges = []
        for group in (loose[parts == part] for part in range(count)):
            for i in group:
                self.notes[i] = self.notes[i] or "not identified"
            if all(map(self._implied, group)):
                continue
            if len(group) == 1:
                ranges.append(self._range(group[0]))
            else:
                names, fixed = [self.problem.names[i] for i in group], self._fixed_in(group)
                instead = sentences.ONLY(combination=fixed) if fixed else ""
                self.findings.append(sentences.INSEPARABLE(names, instead=instead))
        if ranges:
            self.findings.append(sentences.NOT_FIXED([one.subjects[0] for one in ranges], ranges=ranges))

    def _range(self, i: int) -> Finding:
        name, (low, high) = self.problem.names[i], self._ends(i)
        if (interval := self.intervals[i]) is None:
            return sentences.NO_RANGE(name)
        sentence = sentences.OPEN_RANGE if interval.open else sentences.RANGE
        return sentence(name, low=low, high=high, unit=self.problem.study.unit_of(name))

    def _ends(self, i: int) -> Array:
        interval = self.intervals[i]
        ends = np.array([np.nan, np.nan] if interval is None else [interval.low, interval.high])
        return np.exp(ends) if self.problem.log[i] else ends

    def _fixed_in(self, group: Any) -> Finding | None:
        """A combination of the law's own that these parameters keep fixed; failing that, a product of their powers."""
        problem, study = self.problem, self.problem.study
        candidates = {label(g, name): self._of_law(name, g) for g in study.groups for name in study.law.combinations}
        if problem.log[group].all():
            powers = np.linalg.eigh(self.best.covariance[np.ix_(group, group)])[1][:, 0]
            powers = (powers / powers[np.abs(powers).argmax()]).round(2)
            terms = [problem.names[i] + (f"^{p:g}" if p != 1 else "") for i, p in zip(group, powers, strict=True) if p]
            candidates.setdefault("*".join(terms), lambda u: np.exp(u[:, group] @ powers))
        batch, steps = problem.stencil(self.best.u, np.arange(len(self.best.u)))
        for name, function in candidates.items():
            values = function(batch)
            slopes = np.log(np.abs(values[1:] / (values[0] or np.nan)) + 1e-300) / steps
            involved = values[0] > 0 and (np.abs(slopes[group]) > 1e-3).sum() > 1
            if involved and criteria.identified(2 * self.best.half_width(slopes), 1.0):
                return self._combined(name, function)
        return None

    def _combined(self, name: str, function: Combination) -> Finding:
        self.combinations[name] = function
        low, high = band(function(self.best.draws))
        return sentences.COMBINATION(name, value=function(self.best.u[None])[0], low=low, high=high)

    def _priors(self) -> None:
        problem, slopes = self.problem, self.problem.prior_slopes(self.best.u)
        if not problem.priors:
            return
        unaided = criteria.identified(4 * np.sqrt(np.diag(self.best.unaided)), problem.scale)
        for i in np.flatnonzero(self.identified & ~unaided).tolist():
            self.notes[i] = "leans on the priors"
        unmoved = []
        for column, (i, _) in enumerate(problem.priors):
            share = self.deviations[i] * abs(slopes[i, column])
            by_prior = share > criteria.SET_BY_PRIOR
            self.notes[i] = (
                f"{'set by its prior' if by_prior else 'moved by the data'}: {share:.0%} of the prior's spread"
            )
            self.identified[i] &= not by_prior
            if by_prior and not self._implied(i):
                unmoved.append(problem.names[i])
        if unmoved:
            self.findings.append(sentences.SET_BY_PRIORS(unmoved))

    def _held(self) -> None:
        study, values, passed = self.problem.study, self.problem.values(self.best.u), dict[str, float]()
        if study.peaks_only:
            shape = [name for name in study.law.parameters if name not in study.law_table.fitted]
            self.findings += [sentences.PEAKS_ONLY(shape)] if shape else []
            return
        for group, typical in study.typical.items() if study.law.branches else ():
            slip = study.largest_slip(values, self.best.own, group)
            reached, beyond = branches.reached_and_beyond(study, values, group, slip)
            passed |= {name: study.bond(values, typical).values[name] for name in branches.assumed(study, reached)}
            if beyond:
                self._restated(beyond[0], group, slip)
        if passed:
            held = [sentences.VALUE(name, value=value, unit=study.unit_of(name)) for name, value in passed.items()]
            self.findings.append(sentences.RESTS_ON_HELD(passed, values=held))

    def _restated(self, branch: Branch, group: str, slip: float) -> None:
        study, typical = self.problem.study, self.problem.study.typical[group]
        if len(fitted := [name for name in branch.pair if name in study.law_table.fitted]) != 1:
            return
        (other,), name = set(branch.pair) - set(fitted), study.terms(typical)[fitted[0]].level
        self.restated.append(i := self.problem.names.index(name))
        self.notes[i] = self.notes[i] or f"restates the held {other}"
        self.identified[i] &= other in study.law_table.stated
        value = study.bond(self.problem.values(self.best.u), typical).values[other]
        held = sentences.VALUE(other, value=value, unit=study.unit_of(other))
        fixed = self._combined(label(group, branch.combination), self._of_law(branch.combination, group))
        self.findings.append(
            sentences.RESTATES_HELD(name, held=held, slip=slip, corner=branch.start, combination=fixed)
        )

    def _of_law(self, combination: str, group: str) -> Combination:
        problem, study = self.problem, self.problem.study
        formula = study.law.combinations[combination]
        return lambda u: formula(study.bond(problem.values(u), study.typical[group]).values) * np.ones(len(u))

    def _fracture_energy(self) -> None:
        """Derive the area under a law that falls to zero, unless that area is one of its parameters."""
        problem, study = self.problem, self.problem.study
        for group, typical in study.typical.items() if "G_f" not in study.law.parameters else ():

            def energy(u: Array, typical: Specimen = typical) -> Array:
                return study.bond(problem.values(u), typical).fracture_energy * np.ones(len(u))

            if np.isfinite(energy(self.best.u[None])).all():
                self.combinations[label(group, "fracture_energy")] = energy

    def _by_data(self, i: int) -> float:
        """The width that an interval would have with exact inputs, and without a scatter that is only assumed."""
        best, interval, inputs = self.best, self.intervals[i], self.problem.inputs
        links = best.covariance[i, inputs]
        left = best.covariance[i, i] - links @ np.linalg.solve(best.covariance[np.ix_(inputs, inputs)], links)
        if self.problem.study.replicates == PAIR and budget.SCATTER in best.sources:
            left -= best.sources[budget.SCATTER][i]
        total = best.covariance[i, i] + (best.shifts[:, i] ** 2).sum()
        return (interval.high - interval.low) * np.sqrt(max(left, 0) / total) if interval else np.inf

    def _is_wide(self, i: int) -> bool:
        low, high = self._ends(i)
        return bool(self.problem.log[i] and (self._by_data(i) > np.log(criteria.WEAK) or high > criteria.USELESS * low))

    def _coincides_with(self, i: int) -> str | None:
        """The law's previous corner, if this one's interval holds it. A law without a plateau is nothing unusual."""
        study, (low, high) = self.problem.study, self._ends(i)
        for group, typical in study.typical.items():
            for first, second in pairwise(study.law.ascending):
                if self.problem.names[i] == label(group, second):
                    slip = study.bond(self.problem.values(self.best.u), typical).values[first]
                    return first if low < slip < high < criteria.USELESS * low else None
        return None

    def _weak(self) -> None:
        exponents = [i for some in self.exponents.values() for i in some]
        for i in np.flatnonzero(self.identified).tolist():
            wide = self._by_data(i) > criteria.WEAK_EXPONENT if i in exponents else self._is_wide(i)
            if corner := self._coincides_with(i):
                self.notes[i] = self.notes[i] or f"not told apart from {corner}"
            elif wide and not self._implied(i) and i not in self.exponents:
                self.weak.append(self.problem.names[i])
                self.notes[i] = self.notes[i] or "weakly determined"
        self.findings += weakly_determined(self.problem.study, self.parameters().loc[self.weak]) if self.weak else []

    def _rivals(self) -> None:
        if close := [pair for pair in self.best.rivals if pair[1] < criteria.RIVAL]:
            rival, rise = min(close, key=lambda pair: pair[1])
            others = "another set of values fits" if len(close) == 1 else f"{len(close)} other sets of values fit"
            self.findings.append(sentences.RIVAL(others=others, rise=rise, values=values_at(self.problem, rival)))

    def _inputs(self) -> None:
        """An input that the fit has moved far from its typed value may cause other warnings, so it comes first."""
        problem, values = self.problem, self.problem.values(self.best.u)
        for (i, _), off in zip(problem.priors, problem.prior_residuals(self.best.u[None])[0], strict=True):
            if problem.inputs[i] and abs(off) > criteria.CONTRADICTED:
                name = problem.names[i]
                self.findings.insert(
                    0, of_input(sentences.CONTRADICTED, name, problem.study.uncertain[name], values[name])
                )

    def next_step(self) -> Finding | None:
        """Advice on how to narrow the interval of the first parameter that the data determine."""
        wanted = (i for i, name in enumerate(self.problem.names) if not (self._implied(i) or i in self.exponents))
        return next((budget.advice(self.best, i) for i in wanted if self.identified[i]), None)

    def _advice(self) -> None:
        study = self.problem.study
        loose = [
            name
            for i, name in enumerate(self.problem.names)
            if name in study.law_table.unknowns and (not self.identified[i] or self._is_wide(i))
        ]
        self.findings += [finding for kind, tested in study.by_kind for finding in kind.advice(tested, loose)]

    def parameters(self) -> pd.DataFrame:
        low, high = np.transpose([self._ends(i) for i in range(len(self.notes))])
        methods = [interval.method if interval else "" for interval in self.intervals]
        return parameter_table(
            self.problem, self.best.u, low=low, high=high, identified=self.identified, interval=methods, note=self.notes
        )

    def derived(self, points: Array, draws: Array) -> pd.DataFrame:
        """The combinations: their median over `points`, and their band over `draws`."""
        rows = [(np.median(function(points)), *band(function(draws))) for function in self.combinations.values()]
        return pd.DataFrame(rows, list(self.combinations), ["value", "low", "high"], float)

    def ratios(self, points: Array, draws: Array) -> pd.DataFrame:
        """The ratios of parameters between groups. Two differ if the interval excludes 1 after correction."""
        study, names, rows = self.problem.study, self.problem.names, {}
        groups = list(study.groups)
        pairs = list(combinations(groups, 2))[: None if len(groups) <= criteria.ALL_PAIRS else len(groups) - 1]
        for name in (name for name in study.law_table.fitted if name not in study.law_table.powers):
            for pair in ([names.index(label(group, name)) for group in pair] for pair in pairs):
                known = all(self.intervals[i] and (self.identified[i] or i in self.restated) for i in pair)
                if known and (self.problem.natural(self.best.u)[pair] > 0).all():
                    central, drawn = (self._ratio(u, *pair) for u in (points, draws))
                    low, high = band(drawn, 1 - criteria.FALSE_ALARMS / len(pairs))  # Bonferroni's correction
                    rows[f"{names[pair[1]]}/{names[pair[0]]}"] = np.median(central), *band(drawn), not low <= 1 <= high
        return pd.DataFrame(rows.values(), list(rows), ["value", "low", "high", "differs"])

    def _ratio(self, u: Array, below: int, above: int) -> Array:
        values = self.problem.natural(u)
        return values[:, above] / values[:, below].clip(1e-300)


def weakly_determined(study: Study, rows: pd.DataFrame) -> list[Finding]:
    ranges = [
        sentences.INTERVAL(row.Index, low=row.low, high=row.high, unit=study.unit_of(row.Index))
        for row in rows.itertuples()
    ]
    return [sentences.WEAK(rows.index, ranges=ranges)] if ranges else []


def of_input(sentence: Sentence, name: str, about: Input, found: float) -> Finding:
    return sentence(name, value=about.value, sd=about.sd, unit=about.unit, found=float(f"{found:.3g}"))


def values_at(problem: Problem, u: Array) -> list[Finding]:
    values = {name: value for name, value in problem.values(u).items() if not problem.unknowns[name].implied}
    return [sentences.VALUE(name, value=value, unit=problem.study.unit_of(name)) for name, value in values.items()]


def at_bounds(problem: Problem, sides: dict[int, str]) -> list[Finding]:
    """One finding for all the values that lie on a bound. `sides` has "lower" or "upper" by their index."""
    bounds = []
    for index, side in sides.items():
        unknown = problem.unknowns[name := problem.names[index]]
        bound = unknown.low if side == "lower" else unknown.high
        bounds.append(sentences.BOUND(name, side=side, bound=bound, unit=problem.study.unit_of(name)))
    return [sentences.AT_BOUND([one.subjects[0] for one in bounds], bounds=bounds)] if bounds else []


def parameter_table(space: ParameterSpace, u: Array, **known: Any) -> pd.DataFrame:
    unknowns = space.unknowns.values()
    columns = {
        "value": space.natural(u),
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
    return pd.DataFrame(columns | known, pd.Index(space.names, name="parameter"))
