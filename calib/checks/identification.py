"""What the data determine, and what they do not."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.sparse.csgraph import connected_components

from calib.arrays import Array, Indices, Mask, band
from calib.checks.peaks import growth_with_length
from calib.checks.study import LIMITS_POOLED
from calib.data.faults import OF_A_BAD_FIT
from calib.findings import VALUE, Finding, FindingType, Gravity, clause, declare
from calib.inference import criteria
from calib.inference.estimate import SCATTER, Estimate
from calib.inference.parameters import ParameterSpace, is_identified
from calib.inference.selection import assumed_in, branches_reached
from calib.mechanics.law import Branch
from calib.mechanics.laws import FRACTURE_ENERGY
from calib.mechanics.splitting import fixed_by
from calib.study.inputs import Input
from calib.study.study import PAIR, Study, grouped
from calib.unknowns import ValueName

Combination = Callable[[Array], Array]  # a function of the fitted values, for each point of a batch
NOT_IDENTIFIED = "not identified"  # notes of a parameter
LOWER_LIMIT = "only a lower limit"

_ADD_TESTS = "add tests, or hold a parameter at a known value"
_REMEDIES = "at a known value, give it a prior, or add tests of another kind or length."
NOT_CONVERGED = declare(
    "not_converged",
    "The fit did not converge: its values were still changing when it was stopped, so they and their intervals may be"
    " wrong. Fit fewer parameters, or give them better start values and narrower ranges.",
    gist="the fit did not converge",
    remedy="fit fewer parameters, or give better start values",
    gravity=Gravity.GRAVE,
)
TOO_FEW_POINTS = declare(
    "too_few_points",
    "There are no more measurements than fitted parameters, so the uncertainty cannot be estimated. Add measurements,"
    " or fit fewer parameters.",
    gist="there are no more measurements than parameters",
    remedy="add measurements",
    gravity=Gravity.GRAVE,
)
AT_BOUND = declare(
    "at_bound",
    "The fit stopped at a limit of the search range: {bounds}. Such a value is set by the limit and not by the data."
    " Check the units and the specimen's sizes. If they are right, widen the range or try another law.",
    gist="the fit of {what} stopped at a limit of its search range",
    remedy="check the units, then widen the range",
    explains=OF_A_BAD_FIT,
)
BOUND = clause("{subjects!k} is at its {side} bound of {bound:g {unit}}")
UNIDENTIFIED = declare(
    "unidentified",
    "The data do not determine {ranges}. Hold such a parameter " + _REMEDIES,
    gist="the data do not determine {what}",
    remedy=_ADD_TESTS,
    explains=("unidentified", "weak", "rival_minimum", "no_count"),
)
RANGE = clause("{subjects!k}, which may be anything from {low:.3g ~{unit}} to {high:.3g {unit}}")
OPEN_RANGE = clause(RANGE.sentence + " or beyond the search range")
NO_RANGE = clause("{subjects!k}")
INSEPARABLE = UNIDENTIFIED.reworded(
    "The data cannot separate {subjects!k}: a change in one is made up for by the rest.{instead} Hold one of them "
    + _REMEDIES
)
ONLY = clause(" They determine only {combination}.")
COMBINATION = clause("{subjects!k} = {value:.4g} (95 % interval {low:.4g} to {high:.4g}, in N, mm and MPa)")
SET_BY_PRIORS = declare(
    "prior",
    "The data say little about {subjects!k}, so the result there mainly repeats the prior. The other intervals depend"
    " on that prior too. Check that you can justify it.",
    gist="the result for {what} mainly repeats the prior",
    remedy="check that the prior can be justified",
)
RESTS_ON_HELD = declare(
    "held",
    "The tests reach a part of the law whose parameters were assumed and not fitted: {values}. The result depends on"
    " them. Fit them, or enter values that you know.",
    gist="part of the law is assumed, and not measured",
    remedy="add complete curves that reach larger slips",
)
PEAKS_ONLY = RESTS_ON_HELD.reworded(
    "Peak loads determine the law's strength but not its shape, so {subjects!k} could not be fitted. Any result that"
    " depends on slip rests on the assumed shape. Add a few complete load-slip curves to fit it."
)
LONG_BONDS = UNIDENTIFIED.reworded(
    "The peaks hardly grow with the bonded length (as its power {measured:.2f}), so the bonds are longer than they"
    " need be. Such peaks fix only the fracture energy. The fit of {subjects!k} rests on the held shape, and"
    " may be many times off. Fit the law dai, and add short bonds for the strength."
)
OTHER_GROWTH = RESTS_ON_HELD.reworded(
    "The peaks contradict the law's held shape: they grow with the bonded length as its power {measured:.2f}, where"
    " that shape gives {modelled:.2f}. The fitted strength therefore holds only for about the mean length. Add"
    " load-slip curves, try another law, or let the strength follow a power of `bond_length`."
)
RESTATES_HELD = RESTS_ON_HELD.reworded(
    "The tests end at a slip of {slip:.3g mm}, before the law reaches {corner!k}. The value of {subjects!k} is"
    " therefore an extrapolation that depends on the held {held}. The data determine only {combination}. To measure"
    " {subjects!k}, continue a test to larger slips."
)
WEAK = declare(
    "weak",
    "The data leave a wide 95 % interval for {ranges:6}. Such a parameter is only weakly determined, so quote its"
    " interval with its value. More tests would narrow it.",
    gist="the data determine {what} only weakly",
    remedy="add tests",
    explains=("no_count",),
)
INTERVAL = clause("{subjects!k} ({low:.3g ~{unit}} to {high:.3g {unit}})")
ONLY_A_LIMIT = LIMITS_POOLED.reworded(
    "Where every bar yielded or broke before its bond failed, all that is known is that {limits}. Such a limit has no"
    " median, characteristic value or ratio, and answers rest on the limit itself. Shorter bonds would measure the"
    " strength."
)
ABOVE = clause("{subjects!k} is above {value:.3g {unit}}")
RIVAL = declare(
    "rival_minimum",
    "The best fit is not unique: {others} almost as well. The closest has {values}, and its chi-square is only"
    " {rise:.1f} higher. Hold a parameter at a known value, or add tests that tell the two apart.",
    gist="other values fit almost as well",
    remedy=_ADD_TESTS,
)
CONTRADICTED = declare(
    "input",
    "The data contradict an input: {subjects!k} was given as {value:g ~{unit}} ± {sd:.4g {unit}}, but the records call"
    " for about {found:g {unit}}. Check that number and its unit. If it is right, the test shows an effect that the"
    " model lacks.",
    gist="the records contradict the value given for {what}",
    remedy="check that input",
    explains=OF_A_BAD_FIT,
)


class Identification:
    """Judges each fitted value of an estimate. The lists and arrays have an entry for each, in the space's order.

    Values that were not asked for get a note, but no warning.
    """

    def __init__(self, study: Study, estimate: Estimate) -> None:
        self.study = study
        self.estimate = estimate
        self.space = space = estimate.space
        self.intervals = [None] * len(space) if estimate.too_few_points else list(estimate.intervals)
        self.ends = self._ends_of_intervals()  # value × (low, high), in the values' own units
        self.identified = self._by_width()
        self.notes = [""] * len(space)
        self.combinations: dict[str, Combination] = {}  # that are reported beside the values, by name
        self.restated: list[int] = []  # values that only restate a held one
        self.bounded: list[int] = []  # strengths of which only a lower limit is known
        self.meaningless: list[ValueName] = []  # values whose scatter is not to be quoted either
        self.weak: list[int] = []  # values whose intervals are too wide to be of use
        self.findings: list[Finding] = [] if estimate.converged else [NOT_CONVERGED()]
        self._check_lower_limits()
        if estimate.too_few_points:
            self.findings.append(TOO_FEW_POINTS())
            return
        self._check_bounds()
        self._check_trade_offs()
        self._check_priors()
        self._check_held_values()
        self._check_widths()
        self._check_rivals()
        self._check_inputs()
        self._ask_the_kinds()

    def _ends_of_intervals(self) -> Array:
        ends = np.array([(np.nan, np.nan) if one is None else (one.low, one.high) for one in self.intervals])
        return self.space.values(ends.T).T

    def _by_width(self) -> Mask:
        widths = np.array([np.inf if one is None or one.open else one.high - one.low for one in self.intervals])
        identified = is_identified(widths, self.space.scale) | self.space.is_shape  # the band shows those
        for level, coefficients in self.coefficients_by_level.items():
            identified[level] |= identified[coefficients].all()
        return identified

    @property
    def coefficients_by_level(self) -> dict[int, list[int]]:
        """For each regression with fitted coefficients: the index of its level, and theirs.

        The level of a power law is its value at covariates of one, far from any test, so it may well be wide.
        """
        index = self.space.index
        regressions = self.study.law_table.regressions.values()
        return {index[one.level]: [index[name] for name in one.coefficients] for one in regressions if one.coefficients}

    @cached_property
    def _is_stiffness_of_peaks(self) -> Mask:
        """Peaks may tell it, or leave it to its prior."""
        is_scale = np.array([name.key == self.study.law.slip_scale for name in self.space.names])
        has_prior = np.array([unknown.prior.informative for unknown in self.space.unknowns.values()])
        return is_scale & has_prior & self.study.peaks_only

    @property
    def _is_warned_of(self) -> Mask:
        """If it is not determined."""
        return self.space.is_asked & ~self._is_stiffness_of_peaks

    def _note(self, i: int, text: str) -> None:
        """The first note of a value stands."""
        self.notes[i] = self.notes[i] or text

    def _check_lower_limits(self) -> None:
        """The value is the least strength that carries the loads. Nothing tells how much higher the true one is."""
        study = self.study
        limits = []
        for group in study.bounded_groups:
            strength = study.law_table.terms(study.typical[group]).get(study.law.usual_parameters[0])
            if strength is None:
                continue
            i = self.space.index[strength.level]
            self.bounded.append(i)
            self.identified[i] = False
            self.intervals[i] = None
            self.ends[i] = np.nan
            self._note(i, LOWER_LIMIT)
            value = self.estimate.values[strength.level]
            limits.append(ABOVE(strength.level, value=value, unit=study.unit_of(strength.level)))
        if limits:
            self.findings.append(ONLY_A_LIMIT([limit.subjects[0] for limit in limits], limits=limits))

    def _check_bounds(self) -> None:
        space = self.space
        sides = {i: side for i, side in space.at_bounds(self.estimate.point).items() if not space.is_shape[i]}
        for i in self.vanished:
            self.identified[i] = True
            self._note(i, "the bond is all but gone")
            sides.pop(i, None)
        for i, side in sides.items():
            self.identified[i] = False
            self._note(i, f"at its {side} bound")
        of_the_model = {i: side for i, side in sides.items() if not (space.is_zero[i] or space.is_input[i])}
        self.findings += at_bounds(self.study, space, of_the_model)

    @cached_property
    def vanished(self) -> list[int]:
        """The stresses of the law that are surely next to nothing, beside one at a smaller slip. That is a result."""
        stresses: dict[str, list[int]] = {}
        for i, name in enumerate(self.space.names):
            parameter = self.study.law.parameters.get(name.key)
            if parameter and parameter.unit == "MPa" and not name.coefficient and name in self.study.law_table.unknowns:
                stresses.setdefault(name.owner, []).append(i)
        values = self.space.values(self.estimate.point)
        vanished = []
        for indices in stresses.values():
            highest_before = np.maximum.accumulate(values[indices])
            vanished += np.compress(self.ends[indices, 1] < criteria.GONE * highest_before, indices).tolist()
        return vanished

    def _check_trade_offs(self) -> None:
        """Values that are not identified are named together if they correlate closely."""
        loose = np.setdiff1d(np.flatnonzero(~self.identified), self.bounded)
        if not len(loose):
            return
        covariance = self.estimate.covariance[np.ix_(loose, loose)]
        sds = np.sqrt(covariance.diagonal())
        count, labels = connected_components(np.abs(covariance / np.outer(sds, sds)) > criteria.TRADE_OFF)
        ranges = []
        for together in (loose[labels == label] for label in range(count)):
            for i in together:
                self._note(i, NOT_IDENTIFIED)
            if not self._is_warned_of[together].any():
                continue
            if len(together) == 1:
                ranges.append(self._range(together[0]))
            else:
                determined = self._determined_combination(together)
                instead = ONLY(combination=determined) if determined else ""
                self.findings.append(INSEPARABLE([self.space.names[i] for i in together], instead=instead))
        if ranges:
            self.findings.append(UNIDENTIFIED([one.subjects[0] for one in ranges], ranges=ranges))

    def _range(self, i: int) -> Finding:
        name = self.space.names[i]
        interval = self.intervals[i]
        if interval is None:
            return NO_RANGE(name)
        sentence = OPEN_RANGE if interval.open else RANGE
        return sentence(name, low=self.ends[i, 0], high=self.ends[i, 1], unit=self.study.unit_of(name))

    def _determined_combination(self, together: Indices) -> Finding | None:
        """A combination of the law's own that these values keep fixed; failing that, a product of their powers."""
        candidates: dict[str, Combination] = {}
        for group in self.study.groups:
            for formula in self.study.law.combinations:
                candidates[ValueName(formula, owner=group)] = self._of_law(formula, group)
        if self.space.is_log[together].all():
            candidates.setdefault(*self._best_known_product(together))

        stencil, steps = self.space.stencil(self.estimate.point)
        for name, combination in candidates.items():
            values = combination(stencil)
            if not values[0] > 0:
                continue
            log_gradient = np.log(np.abs(values[1:] / values[0]) + 1e-300) / steps
            involves_several = (np.abs(log_gradient[together]) > 1e-3).sum() > 1
            if involves_several and is_identified(2 * self.estimate.half_width(log_gradient), 1.0):
                return self._report_combination(name, combination)
        return None

    def _best_known_product(self, together: Indices) -> tuple[str, Combination]:
        _, axes = np.linalg.eigh(self.estimate.covariance[np.ix_(together, together)])
        tightest = axes[:, 0]
        exponents = (tightest / tightest[np.abs(tightest).argmax()]).round(2)
        factors = []
        for i, exponent in zip(together, exponents, strict=True):
            if exponent:
                factors.append(self.space.names[i] + (f"^{exponent:g}" if exponent != 1 else ""))
        return "*".join(factors), lambda points: np.exp(points[:, together] @ exponents)

    def _of_law(self, formula: str, group: str) -> Combination:
        function = self.study.law.combinations[formula]
        typical = self.study.typical[group]
        return lambda points: function(self.study.bond(self.space.named(points), typical).values) * np.ones(len(points))

    def _report_combination(self, name: str, combination: Combination) -> Finding:
        self.combinations[name] = combination
        low, high = band(combination(self.estimate.draws))
        return COMBINATION(name, value=combination(self.estimate.point[None])[0], low=low, high=high)

    def _check_priors(self) -> None:
        space = self.space
        if not space.priors:
            return
        widths_without_priors = 4 * np.sqrt(self.estimate.covariance_without_priors.diagonal())
        leans = self.identified & ~is_identified(widths_without_priors, space.scale)
        for i in np.flatnonzero(leans) if not space.is_smoothed.any() else ():
            self.notes[i] = "leans on the priors"
        # A value's standard deviation over that which its priors would give it, if the other values were known.
        prior_precisions = np.linalg.norm(space.prior_jacobian(self.estimate.point), axis=0)
        shares = np.sqrt(self.estimate.covariance.diagonal()) * prior_precisions
        unmoved = []
        for i in np.flatnonzero(prior_precisions * ~(space.is_shape | space.is_smoothed)):
            is_set_by_prior = shares[i] > criteria.SET_BY_PRIOR
            verdict = "set by its prior" if is_set_by_prior else "moved by the data"
            self.notes[i] = f"{verdict}: {shares[i]:.0%} of the prior's spread"
            self.identified[i] &= not is_set_by_prior
            if is_set_by_prior and self._is_warned_of[i]:
                unmoved.append(space.names[i])
        if unmoved:
            self.findings.append(SET_BY_PRIORS(unmoved))

    def _check_held_values(self) -> None:
        study = self.study
        if study.peaks_only:
            self._check_peaks()
            return
        values = self.estimate.values
        assumed: dict[str, float] = {}
        for group, typical in study.typical.items() if study.law.branches else ():
            slip = study.largest_slip(values, self.estimate.specimen_values, group)
            reached = branches_reached(study, values, group, slip)
            assumed |= {key: study.bond(values, typical).values[key] for key in assumed_in(study, reached, group)}
            beyond = [branch for branch in study.law.branches if branch not in reached]
            if beyond:
                self._check_restated(beyond[0], group, slip)
        if assumed:
            held = [VALUE(key, value=value, unit=study.unit_of(key)) for key, value in assumed.items()]
            self.findings.append(RESTS_ON_HELD(assumed, values=held))

    def _check_peaks(self) -> None:
        """Those of short bonds give the strength, and those of long ones the fracture energy."""
        study = self.study
        shape = [key for key in study.law.parameters if key not in study.law_table.fitted]
        shape += dict.fromkeys(
            self.space.names[i].key for i in np.flatnonzero(self._is_stiffness_of_peaks & ~self.identified)
        )
        growth = growth_with_length(study, self.estimate.values)
        names = [name for name in study.law_table.unknowns if name in self.space.index]
        if growth and growth.are_long and FRACTURE_ENERGY not in study.law.named_features and names:
            for name in names:
                self.identified[self.space.index[name]] = False
                self._note(self.space.index[name], "long bonds fix only the fracture energy")
            self.meaningless += names
            self.findings.append(LONG_BONDS(names, measured=growth.measured))
        elif growth and growth.is_contradicted:
            self.findings.append(OTHER_GROWTH(measured=growth.measured, modelled=growth.modelled))
        elif shape:
            self.findings.append(PEAKS_ONLY(shape))

    def _check_restated(self, branch: Branch, group: str, slip: float) -> None:
        """A test that stops short of a branch cannot separate its pair. If one is held, the other only restates it."""
        table = self.study.law_table
        typical = self.study.typical[group]
        fitted = [key for key in branch.pair if key in table.fitted_for(typical)]
        if len(fitted) != 1 or set(branch.pair) & set(fixed_by(table.law, typical.splitting)):
            return
        (held_key,) = set(branch.pair) - set(fitted)
        name = table.terms(typical)[fitted[0]].level
        i = self.space.index[name]
        self.restated.append(i)
        self._note(i, f"restates the held {held_key}")
        self.identified[i] &= held_key in table.given

        value = table.bond(self.estimate.values, typical).values[held_key]
        held = VALUE(held_key, value=value, unit=self.study.unit_of(held_key))
        combination = self._of_law(branch.combination, group)
        determined = self._report_combination(ValueName(branch.combination, owner=group), combination)
        self.findings.append(RESTATES_HELD(name, held=held, slip=slip, corner=branch.start, combination=determined))

    def _check_widths(self) -> None:
        levels = self.coefficients_by_level
        coefficients = {i for indices in levels.values() for i in indices}
        for i in np.flatnonzero(self.identified & self.space.is_asked).tolist():
            low, high = self.ends[i]
            if i in coefficients:
                name = self.space.names[i]
                role, _ = self.study.law_table.regressions[name.key].role_of(name)
                limit = criteria.WEAK_EXPONENT if role == "exponent" else criteria.WEAK_TREND * self.space.scale[i]
                is_wide = is_useless = self._width_by_data(i) > limit
            else:
                is_wide = self._is_wide(i)
                is_useless = high > criteria.USELESS * low
            if corner := self._coinciding_corner(i):
                self._note(i, f"not told apart from {corner}")
            elif is_wide and i not in levels and i not in self.vanished:
                self._note(i, "weakly determined")
                self.weak += [i] if is_useless and self._is_warned_of[i] else []
        self.findings += self.weakly_determined(self.ends)

    def weakly_determined(self, ends: Array) -> list[Finding]:
        """The warning about the weak values, with these ends of all intervals."""
        names = [self.space.names[i] for i in self.weak]
        ranges = []
        for name, (low, high) in zip(names, ends[self.weak], strict=True):
            ranges.append(INTERVAL(name, low=low, high=high, unit=self.study.unit_of(name)))
        return [WEAK(names, ranges=ranges)] if ranges else []

    def _width_by_data(self, i: int) -> float:
        """The width that an interval would have with exact inputs, and without a scatter that is only assumed."""
        interval = self.intervals[i]
        if interval is None:
            return np.inf
        covariance = self.estimate.covariance
        inputs = self.space.is_input
        with_inputs = covariance[i, inputs]
        variance = covariance[i, i] - with_inputs @ np.linalg.solve(covariance[np.ix_(inputs, inputs)], with_inputs)
        if self.study.replicates == PAIR and SCATTER in self.estimate.sources:
            variance -= self.estimate.sources[SCATTER][i]
        return (interval.high - interval.low) * np.sqrt(max(variance, 0) / self.estimate.total_covariance[i, i])

    def _is_wide(self, i: int) -> bool:
        low, high = self.ends[i]
        is_wide = self._width_by_data(i) > np.log(criteria.WEAK) or high > criteria.USELESS * low
        return bool(self.space.is_log[i] and is_wide)

    def _coinciding_corner(self, i: int) -> str | None:
        """The law's previous corner, if this one's interval holds it. A law without a plateau is nothing unusual."""
        name = self.space.names[i]
        previous = {second: first for first, second in pairwise(self.study.law.ascending)}.get(name.key)
        if previous is None or name.coefficient or name.owner not in self.study.typical:
            return None
        slip = self.study.bond(self.estimate.values, self.study.typical[name.owner]).values[previous]
        low, high = self.ends[i]
        return previous if low < slip < high < criteria.USELESS * low else None

    def _check_rivals(self) -> None:
        """One whose values are all near the best ones is no news, since the intervals hold it."""
        close = []
        for point, rise in self.estimate.rivals:
            distances = np.abs(point - self.estimate.point) / self.space.scale
            if rise < criteria.RIVAL and (distances[self.space.is_asked] > np.log(criteria.WEAK)).any():
                close.append((rise, point))
        if close:
            rise, point = min(close, key=lambda rival: rival[0])
            others = "another set of values fits" if len(close) == 1 else f"{len(close)} other sets of values fit"
            self.findings.append(RIVAL(others=others, rise=rise, values=asked_values(self.study, self.space, point)))

    def _check_inputs(self) -> None:
        """An input that the fit has moved far from its typed value may cause other warnings, so it comes first."""
        values = self.estimate.values
        for name, uncertain in self.study.uncertain_inputs.items():
            if uncertain.unknown and abs(uncertain.unknown.prior.standard_score(values[name])) > criteria.CONTRADICTED:
                self.findings.insert(0, about_input(CONTRADICTED, name, uncertain, values[name]))

    def _ask_the_kinds(self) -> None:
        loose = []
        for i, name in enumerate(self.space.names):
            if name in self.study.law_table.unknowns and (not self.identified[i] or self._is_wide(i)):
                loose.append(str(name))
        for checks, specimens in grouped(self.study.tested, lambda specimen: specimen.kind.checks).items():
            self.findings += checks.advice(specimens, loose)


def about_input(sentence: FindingType, name: str, uncertain: Input, found: float) -> Finding:
    return sentence(name, value=uncertain.value, sd=uncertain.sd, unit=uncertain.unit, found=float(f"{found:.3g}"))


def asked_values(study: Study, space: ParameterSpace, point: Array) -> Sequence[Finding]:
    """The values at a point that the study asked for, as clauses."""
    values = space.named(point)
    asked = [name for name, unknown in space.unknowns.items() if unknown.asked]
    return [VALUE(name, value=values[name], unit=study.unit_of(name)) for name in asked]


def at_bounds(study: Study, space: ParameterSpace, sides: dict[int, str]) -> list[Finding]:
    """One finding for all the values that lie on a bound. `sides` has "lower" or "upper" by their index."""
    bounds = []
    for i, side in sides.items():
        name = space.names[i]
        bound = space.unknowns[name].low if side == "lower" else space.unknowns[name].high
        bounds.append(BOUND(name, side=side, bound=bound, unit=study.unit_of(name)))
    return [AT_BOUND([space.names[i] for i in sides], bounds=bounds)] if bounds else []
