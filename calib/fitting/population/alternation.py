"""The campaign's estimate: specimens are fitted under the population, and the population to them, in turn."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from calib.fitting import criteria
from calib.fitting.batch import batches
from calib.fitting.likelihoods.noise import Noise
from calib.fitting.optimisation.least_squares import settle
from calib.fitting.optimisation.optimum import Optimum, linearise
from calib.fitting.population.censoring import with_lower_limits
from calib.fitting.population.individual import corners, first_fits, is_better, piloted, with_corner
from calib.fitting.population.layout import Layout
from calib.fitting.population.levels import with_batches, with_usual_scatter
from calib.fitting.population.mixed import Mixed, Restricted, Solution
from calib.fitting.population.random_effects import between_batches
from calib.fitting.problem import Problem
from calib.fitting.progress import counting
from calib.fitting.uncertainty import budget
from calib.fitting.uncertainty.estimate import Estimate
from calib.fitting.uncertainty.intervals import Interval
from calib.mechanics.kernels.compiler import Array
from calib.study.study import PAIR, Study

ROUNDS, PATIENCE = 10, 4  # at most; and before a move within the objective's own roughness is taken for rest
DAMPING = 0.5  # from the third round on, a specimen that is slow to fit goes only this share of its predicted step
SLACK = 0.03  # a specimen is linearised within about this of its final values, in units of `ParameterSpace.scale`
SECANT = 0.1, 0.35  # the least and the most, in the same units


@dataclass(frozen=True)
class Campaign:
    layout: Layout
    optima: list[Optimum]  # at which each specimen's record is linearised
    centre: Array  # from which the mixed model counts its coefficients
    reml: Restricted
    converged: bool = True

    @property
    def problem(self) -> Problem:
        return self.layout.problem

    @property
    def keys(self) -> list[str]:
        """The mixed model's values: the specimens' own, and then the batches' effects on them."""
        return [*self.layout.keys, *(between_batches(self.layout.keys[j]) for j in self.layout.batched)]

    def padded(self, along: Array) -> Array:
        """A combination of the study's coordinates, as one of the mixed model's coefficients."""
        return np.pad(along, (0, len(self.reml.best.beta) - len(along)))

    def coordinates(self, beta: Array) -> Array:
        return (self.centre + beta[..., : len(self.centre)]).clip(self.problem.low, self.problem.high)

    def own(self, offsets: Array) -> list[Array]:
        """Each specimen's coordinates, from the mixed model's."""
        expected = self.layout.expected(self.centre)
        return self.layout.unpacked(expected + offsets[: len(expected), : expected.shape[1]])

    def expected(self, beta: Array) -> list[Array]:
        """Each specimen's coordinates, if it were just like its population and its batch."""
        return self.own(
            self.reml.best.model.design @ np.r_[self.coordinates(beta) - self.centre, beta[len(self.centre) :]]
        )

    @cached_property
    def estimate(self) -> Estimate:
        problem, best, members = self.problem, self.reml.best, self.layout.members
        u, own = self.coordinates(best.beta), self.own(best.values)
        count, model = len(u), best.model
        ranges_alone = replace(model, prior_slopes=model.prior_slopes[:count], prior_readings=np.zeros(count))
        inflation = sum(o.effective_parameters for o in self.optima) / sum(len(o.u) for o in self.optima)
        fitted_values = best.fitted_values - np.count_nonzero(model.slopes[len(members) :])  # less the made-up readings
        return Estimate(
            problem,
            u,
            best.covariance[:count, :count],
            Solution(ranges_alone, best.variances).covariance[:count, :count],
            [self._interval(u, i) for i in range(count)],
            lambda along: self.reml.student(self.padded(along)),
            sum(optimum.objective.noise.points for optimum in self.optima),
            np.concatenate([member.model(point[None])[0] for member, point in zip(members, own, strict=True)]),
            {
                "log_likelihood": sum(optimum.log_likelihood for optimum in self.optima),
                "fitted_values": fitted_values,
                "effective_parameters": fitted_values * inflation,
            },
            self.converged,
            *self._sources(),
            own=self.layout.named(own),
        )

    def _interval(self, u: Array, i: int) -> Interval | None:
        low, high = self.problem.low[i], self.problem.high[i]
        if self.reml.best.covariance[i, i] > (criteria.SET_BY_RANGE * (high - low)) ** 2:
            return None
        start, end = u[i] + self.reml.half_width(self.padded(np.eye(len(u))[i])) * np.array([-1, 1])
        return Interval(max(start, low), min(end, high), "between specimens", start < low and end > high)

    def _sources(self) -> tuple[dict[str, Array], dict[str, Array]]:
        """The parts of the medians' variance, and how each input that is not fitted moves them."""
        layout, best, count = self.layout, self.reml.best, len(self.centre)
        chance, propagated = np.zeros(count), dict[str, Array]()
        limited = self.problem.study.lower_limits
        for i, (specimen, optimum) in enumerate(zip(layout.specimens, self.optima, strict=True)):
            reduction = optimum.to_unit_readings
            if specimen.name in limited and len(reduction):  # a vaguer reading stands in for its own
                own = (reduction @ optimum.information)[0]
                reduction = reduction * (best.model.slopes[i, 0, layout.columns[i]] @ own) / (own @ own)
            per_pull = best.influence[i, : len(reduction), :count].T @ reduction
            chance += np.diag(per_pull @ optimum.chance @ per_pull.T)
            for (_, key), change in optimum.input_slopes.items():
                if key not in specimen.fitted:
                    name = specimen.inputs[key]
                    propagated[name] = propagated.get(name, 0.0) - per_pull @ (optimum.slopes @ change)
        parts = np.array([best.growth(self.padded(along)) for along in np.eye(count)]) * best.variances
        keys = len(layout.keys)
        known = {budget.SCATTER: parts[:, :keys] @ layout.varies, budget.BATCHES: parts[:, keys:].sum(axis=1)}
        pulls = (best.covariance @ best.model.prior_slopes[count:].T)[:count]
        return budget.sources(
            self.problem, best.covariance[:count, :count], pulls, known | {budget.CHANCE: chance}
        ), propagated


def estimate(study: Study) -> Campaign:
    with counting(len(study.active)) as counter:
        study, pilots = piloted(study)
        problem = Problem(study)
        optima, unreached = _beyond_the_tests(study, first_fits(study, pilots, counter))
        optima = [_smoothed(optimum) for optimum in optima]
        layout = Layout(problem, [optimum.problem for optimum in optima])
        centre = layout.regression([optimum.u for optimum in optima])
        u, asked = centre, np.array([not unknown.implied for unknown in problem.unknowns.values()])
        for done in range(ROUNDS):
            model = _linearised(layout, optima, centre, u, unreached)
            campaign = Campaign(layout, optima, centre, with_lower_limits(model, _limit_signs(layout, optima, model)))
            best, before = campaign.reml.best, u
            u = campaign.coordinates(best.beta)
            moves = (np.abs(u - before) / np.sqrt(best.covariance.diagonal()[: len(u)]))[asked].max(initial=0)
            # On a rough objective, or at a kink, a specimen never comes to rest, though the population has done so.
            at_once = problem.surface.rough and done >= 1 and moves < criteria.STEADY
            if at_once or (done >= PATIENCE and moves**2 < problem.surface.converged):
                return campaign
            means, widths = campaign.expected(best.beta), np.sqrt(best.variances + (SLACK * best.model.scale) ** 2)
            moved = _refitted(optima, means, [widths[own] for own in layout.columns], 1.0 if done < 2 else DAMPING)
            if all(new is old for new, old in zip(moved, optima, strict=True)):
                return campaign
            optima = moved
    return replace(campaign, converged=False)


def _beyond_the_tests(study: Study, optima: list[Optimum]) -> tuple[list[Optimum], list[str]]:
    """A corner that no test of a group reaches is put at one slip for all of them, well beyond the longest test.

    One record in a few hundred shows a corner near its end by chance, so a single such record must show it for certain.
    Also returns these corners' names, once for each such group.
    """
    optima, unreached, found = list(optima), [], [corners(optimum) for optimum in optima]
    for group in study.groups:
        members = [i for i, (specimen, _) in enumerate(study.active) if specimen.group == group]
        for name in found[members[0]][0]:
            slips, ends = np.transpose([(found[i][0][name], found[i][1]) for i in members])
            if (slips < ends).sum() >= min(2, len(members)) or (criteria.NEAR_THE_END * slips <= ends).any():
                continue
            start = study.bond({}, study.typical[group]).values[name]
            slip = max(float(start), criteria.NEAR_THE_END * ends.max())
            moved = {i: with_corner(optima[i], name, slip) for i in members}
            if not any(is_better(optima[i], moved[i], criteria.CERTAIN_CORNER) for i in members):
                unreached.append(name)
                optima = [moved.get(i, optimum) for i, optimum in enumerate(optima)]
    return optima, unreached


def _refitted(optima: list[Optimum], means: list[Array], widths: list[Array], share: float) -> list[Optimum]:
    """Each specimen's fit with the population as its prior. One that this would hardly move is left as it is."""
    moved, to_fit = list(optima), list[tuple[int, Noise]]()
    for i, (optimum, mean, width) in enumerate(zip(optima, means, widths, strict=True)):
        problem, u = optimum.problem, optimum.u
        step = np.linalg.solve(optimum.information + np.diag(width**-2), optimum.score + (mean - u) / width**2)
        goal = (u + step).clip(problem.low, problem.high)
        if (np.abs(goal - u) < SLACK * problem.scale).all():
            continue
        noise = optimum.objective.noise.of(problem.around(mean, width))
        if problem.surface.expensive:
            moved[i] = _smoothed(linearise(noise, u + share * (goal - u)))
        else:
            to_fit.append((i, noise))
    for batch in batches([noise.problem for _, noise in to_fit]):
        indices, noises = zip(*(to_fit[k] for k in batch), strict=True)
        for i, optimum in zip(indices, settle(noises, [optima[i].u for i in indices]), strict=True):
            moved[i] = optimum
    return moved


def _smoothed(optimum: Optimum) -> Optimum:
    """The local slopes of a rough objective would pass for evidence where the record gives little.

    They are replaced by secants over about a standard deviation, along the axes of what the record tells.
    """
    problem = optimum.problem
    if not problem.surface.rough:
        return optimum
    spectrum, basis = np.linalg.eigh(optimum.information * np.outer(problem.scale, problem.scale))
    steps = (basis * (spectrum.clip(1e-9) ** -0.5).clip(*SECANT)).T * problem.scale
    ends = np.clip([optimum.u - steps, optimum.u + steps], problem.low, problem.high)
    below, above = (optimum.objective.vector(points) for points in ends)
    return replace(optimum, slopes=np.linalg.lstsq(ends[1] - ends[0], above - below, rcond=None)[0])


def _linearised(layout: Layout, optima: list[Optimum], centre: Array, u: Array, unreached: list[str]) -> Mixed:
    """With coefficients counted from the centre. Their ranges, and their priors as they are at u, are readings too."""
    problem, expected = layout.problem, layout.expected(centre)
    slopes, readings = np.zeros((len(optima), len(layout.keys), len(layout.keys))), np.zeros(expected.shape)
    for i, (optimum, columns) in enumerate(zip(optima, layout.columns, strict=True)):
        # The record says: read = own @ (values − u) + e.
        own, read = optimum.to_unit_readings @ optimum.information, optimum.to_unit_readings @ optimum.score
        slopes[i][: len(own), columns] = own
        readings[i, : len(own)] = read + own @ (optimum.u - expected[i, columns])
    for group in problem.study.groups:
        members = [i for i, specimen in enumerate(layout.specimens) if specimen.group == group]
        slopes[members] = _with_common_valleys(slopes[members], layout.scale)
    varies = layout.varies & [unreached.count(key) < len(problem.study.groups) for key in layout.keys]
    priors = problem.prior_slopes(u).T
    known = np.r_[np.diag(1 / (problem.high - problem.low)), priors]
    off = np.r_[np.zeros(len(u)), priors @ (u - centre) - problem.prior_residuals(u[None])[0]]
    model = with_batches(Mixed(slopes, readings, layout.design, known, off, layout.scale, varies, layout.loose), layout)
    return with_usual_scatter(model) if problem.study.replicates == PAIR else model


def _limit_signs(layout: Layout, optima: list[Optimum], model: Mixed) -> Array:
    """For each specimen whose peak is a lower limit: whether its reading rises or falls with that peak."""
    signs, limited = np.zeros(len(model.slopes)), layout.problem.study.lower_limits
    for i in (i for i, specimen in enumerate(layout.specimens) if specimen.name in limited):
        signs[i] = np.sign(model.slopes[i, 0, layout.columns[i]] @ optima[i].slopes[:, 0])
    return signs


def _with_common_valleys(slopes: Array, scale: Array) -> Array:
    """The slopes of a group's readings, such that values which trade off in every record do so alike in all.

    Each record has its own valley, and the slight angles between those would pass for evidence of a place along it.
    """
    _, sizes, axes = np.linalg.svd(slopes * scale)
    told = axes * (sizes > criteria.NO_EVIDENCE)[..., None]
    shares, directions = np.linalg.eigh((told.swapaxes(1, 2) @ told).mean(axis=0))
    valleys = directions[:, shares < criteria.SAME_VALLEY]
    return slopes - (slopes * scale) @ valleys @ valleys.T / scale
