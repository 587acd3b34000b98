"""The estimate of a campaign, by the alternating algorithm of Lindstrom and Bates (1990).

Each specimen's record is linearised at its own values, and the linear mixed model is fitted to all of them. Each
specimen is then fitted again with that population as its prior, until nothing moves.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from calib.arrays import Array, rms
from calib.inference import criteria
from calib.inference.error_model import Measurements
from calib.inference.estimate import BATCHES, CHANCE, SCATTER, Estimate, tested_shape, variance_sources
from calib.inference.least_squares import Fit, fit_near, linearise, refine
from calib.inference.parameters import ParameterSpace
from calib.inference.population.censoring import fit_with_limits
from calib.inference.population.design import Design, with_usual_scatter
from calib.inference.population.mixed import LEAST, MixedModel, RemlFit, Solution
from calib.inference.population.random_effects import RandomEffects, VarianceComponent, between_batches
from calib.inference.population.specimens import fit_each, fit_pilots, with_unreached_corners_aligned
from calib.inference.problem import ROUGH, SMOOTH, problem_of, require_unknowns
from calib.inference.selection import StudyFit
from calib.inference.uncertainty import Interval, common_student
from calib.processes import counting_specimens
from calib.study.study import PAIR, Study
from calib.unknowns import ValueName

ROUNDS = 10  # at most
PATIENCE = 4  # rounds, after which a move within the objective's own roughness is taken for rest
DAMPING = 0.5  # from the third round on, a specimen goes only this share of its step, or it may swing for ever
SLACK = 0.03  # a specimen is linearised within about this of its final values, in units of `ParameterSpace.scale`
TREND_STEPS = 10  # at most
TANGENT_ERROR = 0.003  # by which a trend's tangent may miss the logarithm of a value
SECANT = 0.1, 0.35  # the shortest and the longest, in the same units


@dataclass(frozen=True, eq=False)
class Campaign:
    design: Design
    specimen_fits: list[StudyFit]  # at which each specimen's record is linearised
    centre: Array  # the medians from which the mixed model counts its coefficients β
    reml: RemlFit
    converged: bool = True

    @property
    def study(self) -> Study:
        return self.design.study

    @property
    def space(self) -> ParameterSpace:
        """Of the medians."""
        return self.design.space

    @property
    def keys(self) -> list[str]:
        """The mixed model's values: the specimens' own, and then the batches' effects on them."""
        return [*self.design.keys, *(between_batches(self.design.keys[j]) for j in self.design.batched)]

    def padded(self, combination: Array) -> Array:
        """A combination of the medians, as one of β. That has the batches' effects after the medians."""
        return np.pad(combination, (0, len(self.reml.best.beta) - len(combination)))

    def medians(self, beta: Array) -> Array:
        return self.space.clip(self.centre + beta[..., : len(self.centre)])

    def specimen_points(self, values: Array) -> list[Array]:
        """Each specimen's coordinates, from the mixed model's values."""
        at_centre = self.design.expected(self.centre)
        specimens, keys = at_centre.shape
        return self.design.points(at_centre + values[:specimens, :keys])

    @cached_property
    def fitted_points(self) -> list[Array]:
        """Each specimen's coordinates, by its record and its population."""
        best = self.reml.best
        at_centre = self.design.expected(self.centre)
        variances = best.variances + (LEAST * best.model.scale) ** 2
        points = []
        for i, (fitted, columns) in enumerate(zip(self.specimen_fits, self.design.columns, strict=True)):
            if self.design.keeps_own_fit(i):
                points.append(fitted.fit.point)
                continue
            covariance = np.linalg.inv(fitted.fit.information + np.diag(1 / variances[columns]))
            points.append(fitted.fit.space.nearest_within(at_centre[i, columns] + best.values[i, columns], covariance))
        return points

    def expected_points(self, beta: Array) -> list[Array]:
        """Each specimen's coordinates, if it were just like its population and its batch."""
        within_bounds = np.r_[self.medians(beta) - self.centre, beta[len(self.centre) :]]
        return self.specimen_points(self.reml.best.model.design @ within_bounds)

    @cached_property
    def estimate(self) -> Estimate:
        """Of the medians."""
        best = self.reml.best
        count = len(self.space)
        fits = [fitted.fit for fitted in self.specimen_fits]
        medians = self.medians(best.beta)
        points = self.fitted_points
        specimen_values = self.design.named(points)
        model_values = []
        for fit, point in zip(fits, points, strict=True):
            model_values += fit.problem.model_of_each_series(point)

        ranges_alone = replace(
            best.model, prior_design=best.model.prior_design[:count], prior_observations=np.zeros(count)
        )
        made_up_observations = int(np.count_nonzero(best.model.jacobians[len(fits) :]))
        fitted_values: float = best.effective_parameters - made_up_observations
        if self.design.has_own_shapes:
            fitted_values = sum(fit.fitted_values for fit in fits)
        inflation = sum(fit.effective_parameters for fit in fits) / sum(fit.fitted_values for fit in fits)
        return Estimate(
            self.space,
            medians,
            covariance=self.covariance[:count, :count],
            covariance_without_priors=Solution(ranges_alone, best.variances).covariance[:count, :count],
            intervals_by_data=[self._interval(medians, i) for i in range(count)],
            student=self._student,
            input_shifts=self._input_shifts(),
            sources=self._variance_sources(),
            model_values=model_values,
            points=sum(fit.problem.errors.points for fit in fits),
            metrics={
                "log_likelihood": sum(fit.log_likelihood for fit in fits),
                "fitted_values": fitted_values,
                "effective_parameters": fitted_values * inflation,
            },
            converged=self.converged,
            seed=self.study.settings.seed,
            shape=tested_shape(self.study, self.space, medians, specimen_values),
            specimen_values=specimen_values,
        )

    @cached_property
    def random_effects(self) -> RandomEffects:
        """The values' correlation is that of the specimens, drawn towards none as if by two more."""
        design = self.design
        best = self.reml.best
        components = {key: self.reml.component(j) for j, key in enumerate(self.keys)}
        if design.has_own_shapes:
            products = best.covariance_between_specimens(len(design.specimens)) + LEAST**2 * np.eye(len(self.keys))
            for j in np.flatnonzero(design.is_shape):
                variance = float(products[j, j])
                components[design.keys[j]] = VarianceComponent(variance, noise=0.0, total=variance, dof=self._dof)
        else:
            rows = len(design.specimens) + (len(design.batches) if design.batched else 0)
            standardised = best.value_scores[:rows] * np.sqrt(best.variances)
            products = standardised.T @ standardised + 2 * np.eye(len(self.keys))
        return RandomEffects(
            names=[str(name) for name in self.space.names],
            covariance=self.estimate.total_covariance,
            components=components,
            logs=[key for key, unknown in design.unknowns.items() if unknown.is_log],
            correlation=products / np.sqrt(np.outer(products.diagonal(), products.diagonal())),
        )

    @cached_property
    def covariance(self) -> Array:
        """Of β. The mixed model takes a specimen's deviations for independent, which those of a spline are not."""
        best = self.reml.best
        if not self.design.has_own_shapes:
            return best.covariance
        count = len(self.design.specimens)
        return best.covariance_under(best.covariance_between_specimens(count), count)

    @property
    def _dof(self) -> float:
        """Of a spline's scatter: those of its level, which comes first."""
        return self.reml.component(0).dof or max(len(self.design.specimens) - len(self.study.groups), 1)

    def _student(self, combination: Array) -> tuple[float, float]:
        """The scale and the degrees of freedom of a combination of the medians."""
        if self.design.has_own_shapes:
            return common_student(self.covariance, self._dof)(self.padded(combination))
        return self.reml.student(self.padded(combination))

    def _interval(self, medians: Array, i: int) -> Interval | None:
        lowest = self.space.low[i]
        highest = self.space.high[i]
        if self.reml.best.covariance[i, i] > (criteria.SET_BY_RANGE * (highest - lowest)) ** 2:
            return None
        scale, dof = self._student(np.eye(len(medians))[i])
        half_width = scale * stdtrit(dof, 0.975)
        low = medians[i] - half_width
        high = medians[i] + half_width
        return Interval(max(low, lowest), min(high, highest), "between specimens", low < lowest and high > highest)

    @cached_property
    def _responses(self) -> list[Array]:
        """For each specimen, how the medians change with the score of its record: median × coordinate."""
        best = self.reml.best
        responses = []
        for i, (specimen, fitted) in enumerate(zip(self.design.specimens, self.specimen_fits, strict=True)):
            whitening = fitted.fit.whitening_matrix
            if specimen.is_lower_limit and len(whitening):  # a vaguer observation stands in for its own
                own = (whitening @ fitted.fit.information)[0]
                vaguer = best.model.jacobians[i, 0, self.design.columns[i]]
                whitening = whitening * (vaguer @ own) / (own @ own)
            responses.append(best.influence[i, : len(whitening), : len(self.space)].T @ whitening)
        return responses

    def _input_shifts(self) -> dict[ValueName, Array]:
        shifts: dict[ValueName, Array] = {}
        for specimen, fitted, response in zip(self.design.specimens, self.specimen_fits, self._responses, strict=True):
            for name_when_alone, effect in fitted.input_effects.items():
                if name_when_alone.key not in specimen.fitted:
                    name = specimen.inputs[name_when_alone.key]
                    shifts[name] = shifts.get(name, 0.0) - response @ (effect @ fitted.fit.jacobian)
        return shifts

    def _variance_sources(self) -> dict[str, Array]:
        best = self.reml.best
        count = len(self.space)
        keys = len(self.design.keys)
        by_chance = np.zeros(count)
        for fitted, response in zip(self.specimen_fits, self._responses, strict=True):
            by_chance += np.diag(response @ fitted.fit.chance_covariance @ response.T)
        by_variance = np.array([best.variance_gradient(self.padded(unit)) for unit in np.eye(count)]) * best.variances
        known = {
            SCATTER: by_variance[:, :keys] @ self.design.varies,
            BATCHES: by_variance[:, keys:].sum(axis=1),
            CHANCE: by_chance,
        }
        prior_shifts = (best.covariance @ best.model.prior_design[count:].T)[:count]
        return variance_sources(self.space, best.covariance[:count, :count], prior_shifts, known)


def fit_population(study: Study) -> Campaign:
    """For a study whose specimens each have their own values."""
    with counting_specimens(len(study.tested)) as report:
        study, pilots = fit_pilots(study)
        require_unknowns(study)
        fitted, unreached = with_unreached_corners_aligned(study, fit_each(study, pilots, report))
        fitted = [StudyFit(one.study, _with_secants(one.fit)) for one in fitted]
        campaign = _alternate(Design(study, [one.fit.space for one in fitted]), fitted, unreached)
        return replace(campaign, converged=False) if _is_worse_than_one_law(campaign) else campaign


def _alternate(design: Design, fitted: list[StudyFit], unreached: list[str]) -> Campaign:
    is_random = any(specimen.is_random for specimen in design.specimens)
    tolerances = ROUGH if is_random else SMOOTH
    medians = centre = design.regression([one.fit.point for one in fitted])
    for finished_rounds in range(ROUNDS):
        fits = [one.fit for one in fitted]
        campaign = _population_of(design, fitted, centre, medians, unreached)
        best = campaign.reml.best
        steps = campaign.medians(best.beta) - medians
        medians = campaign.medians(best.beta)
        sds = np.sqrt(best.covariance.diagonal()[: len(medians)])
        largest_step = np.abs(steps / sds)[design.space.is_asked].max(initial=0)

        # On a rough objective, or at a kink, a specimen never comes to rest, though the population has done so.
        if is_random and finished_rounds >= 1 and largest_step < criteria.STEADY:
            return campaign
        if finished_rounds >= PATIENCE and largest_step**2 < tolerances.converged:
            return campaign

        widths = np.sqrt(best.variances + (SLACK * best.model.scale) ** 2)
        damping = 1.0 if finished_rounds < 2 else DAMPING
        means = campaign.expected_points(best.beta)
        refits = [
            None if design.keeps_own_fit(i) else _under_population(fit, means[i], widths[design.columns[i]], damping)
            for i, fit in enumerate(fits)
        ]
        if all(refit is None for refit in refits):
            return campaign
        fitted = [
            one if refit is None else StudyFit(one.study, refit) for one, refit in zip(fitted, refits, strict=True)
        ]
    return replace(campaign, converged=False)


def _population_of(
    design: Design, fitted: list[StudyFit], centre: Array, medians: Array, unreached: list[str]
) -> Campaign:
    """For these fits of its specimens. A trend that is not linear is followed from `medians` by Gauss-Newton steps."""
    fits = [one.fit for one in fitted]
    for steps_taken in range(TREND_STEPS):
        design = design.linearised_at(medians)
        model = _linear_model(design, fits, centre, medians, unreached)
        reml = fit_with_limits(model, _signs_of_limits(design, fits, model))
        campaign = Campaign(design, fitted, centre, _within_bounds(reml, design.space, centre))
        found = campaign.medians(campaign.reml.best.beta)
        tangent_error = np.abs(design.linearised_at(found).expected(found) - design.expected(found)).max()
        if tangent_error < TANGENT_ERROR:
            break
        medians = medians + (found - medians) * DAMPING ** (steps_taken // 2)
    return campaign


def _within_bounds(reml: RemlFit, space: ParameterSpace, centre: Array) -> RemlFit:
    """With a median that would leave its range held at the bound, and the others fitted to go with it.

    The ranges are observations of the mixed model. Moving those pulls the medians back, and leaves their covariance.
    """
    best = reml.best
    count = len(space)
    medians = centre + best.beta[:count]
    if space.contains(medians):
        return reml
    covariance = best.covariance[:count, :count]
    pulls = np.linalg.solve(covariance, space.nearest_within(medians, covariance) - medians)
    observations = best.model.prior_observations.copy()
    observations[:count] += pulls * (space.high - space.low)
    return replace(reml, best=Solution(replace(best.model, prior_observations=observations), best.variances))


def _is_worse_than_one_law(campaign: Campaign) -> bool:
    """Specimens with laws of their own must be met better than by one law for all, or the alternation has strayed."""
    fits = [fitted.fit for fitted in campaign.specimen_fits]
    if any(fit.problem.is_random for fit in fits):
        return False
    measurements = Measurements(campaign.study.series)
    misfit = rms((np.concatenate(campaign.estimate.model_values) - measurements.values) / measurements.sizes)
    if not misfit > 2 * rms([fit.relative_rms for fit in fits]) + criteria.EXACT_MODEL:
        return False  # they are met about as well as each by itself
    problem = problem_of(campaign.study)
    return misfit > 1.25 * fit_near(problem, campaign.estimate.point).relative_rms


def _under_population(fit: Fit, mean: Array, widths: Array, damping: float) -> Fit | None:
    """A specimen's fit with the population as its prior. None if that would hardly move it."""
    space = fit.space
    covariance = np.linalg.inv(fit.information + np.diag(widths**-2))
    step = covariance @ (fit.score + (mean - fit.point) / widths**2)
    step = space.nearest_within(fit.point + step, covariance) - fit.point
    if (np.abs(step) < SLACK * space.scale).all():
        return None
    problem = fit.problem.with_space(space.around(mean, widths))
    if problem.is_random:
        return _with_secants(linearise(problem, fit.point + damping * step))
    refit = refine(problem, fit.point)
    return refit if damping == 1 else linearise(refit.problem, fit.point + damping * (refit.point - fit.point))


def _with_secants(fit: Fit) -> Fit:
    """The local derivatives of a rough objective would pass for evidence where the record gives little.

    They are replaced by secants over about a standard deviation, along the axes of the record's information.
    """
    if not fit.problem.is_random:
        return fit
    space = fit.space
    precisions, axes = np.linalg.eigh(fit.information * np.outer(space.scale, space.scale))
    lengths = (precisions.clip(1e-9) ** -0.5).clip(*SECANT)
    steps = (axes * lengths).T * space.scale
    below = space.clip(fit.point - steps)
    above = space.clip(fit.point + steps)
    rises = fit.problem.weighted_residuals(above) - fit.problem.weighted_residuals(below)
    secants = np.linalg.lstsq(above - below, rises, rcond=None)[0]
    return replace(fit, jacobian=secants.T.astype(float))


def _linear_model(design: Design, fits: list[Fit], centre: Array, medians: Array, unreached: list[str]) -> MixedModel:
    """Its coefficients count from the centre. The ranges, and the priors as they are at `medians`, are observations."""
    study = design.study
    space = design.space
    at_centre = design.expected(centre)
    jacobians = np.zeros((len(fits), len(design.keys), len(design.keys)))
    observations = np.zeros(at_centre.shape)
    for i, (fit, columns) in enumerate(zip(fits, design.columns, strict=True)):
        if design.specimens[i].group in study.bounded_groups:
            continue  # limits alone would drive its median to the end of its range, so that stays at their mean
        # The record says: pseudo-observation = jacobian @ (values − point) + error.
        whitening = fit.whitening_matrix
        jacobian = whitening @ fit.information
        pseudo_observation = whitening @ fit.score
        jacobians[i][: len(jacobian), columns] = jacobian
        observations[i, : len(jacobian)] = pseudo_observation + jacobian @ (fit.point - at_centre[i, columns])
    # A spline's smoothness settles its valleys. Those of peaks at several lengths differ, and so tell the stiffness.
    shares_a_stiffness = study.peaks_only and study.law.slip_scale in set(design.keys) - set(study.varying)
    for group in study.groups if not (study.law.axis or shares_a_stiffness) else ():
        members = [i for i, specimen in enumerate(design.specimens) if specimen.group == group]
        jacobians[members] = _with_common_valleys(jacobians[members], design.scale)

    prior_jacobian = space.prior_jacobian(medians)
    prior_observations = prior_jacobian @ (medians - centre) - space.prior_residuals(medians)
    is_reached = [unreached.count(key) < len(study.groups) for key in design.keys]
    model = MixedModel(
        jacobians,
        observations,
        design.matrix,
        prior_design=np.vstack([np.diag(1 / (space.high - space.low)), prior_jacobian]),
        prior_observations=np.r_[np.zeros(len(space)), prior_observations],
        scale=design.scale,
        varies=design.varies & is_reached & ~design.is_shape,
        known_variances=design.zero_variances + (design.varies & design.is_shape) * criteria.SHAPE_SCATTER**2,
    )
    model = design.with_batches(model)
    return with_usual_scatter(model) if study.replicates == PAIR else model


def _with_common_valleys(jacobians: Array, scale: Array) -> Array:
    """A group's Jacobians, such that values which trade off in every record do so alike in all.

    Each record has its own valley, and the slight angles between those would pass for evidence of a place along it.
    """
    _, singular_values, directions = np.linalg.svd(jacobians * scale)
    informed = directions * (singular_values > criteria.NO_EVIDENCE)[..., None]
    mean_projection = (informed.swapaxes(1, 2) @ informed).mean(axis=0)
    shares, common_directions = np.linalg.eigh(mean_projection)
    valleys = common_directions[:, shares < criteria.SAME_VALLEY]
    return jacobians - (jacobians * scale) @ valleys @ valleys.T / scale


def _signs_of_limits(design: Design, fits: list[Fit], model: MixedModel) -> Array:
    """For each specimen whose peak is a lower limit: whether its pseudo-observation rises or falls with that peak."""
    signs = np.zeros(len(model.jacobians))
    for i, specimen in enumerate(design.specimens):
        if specimen.is_lower_limit and specimen.group not in design.study.bounded_groups:
            signs[i] = np.sign(model.jacobians[i, 0, design.columns[i]] @ fits[i].jacobian[0])
    return signs
