"""What a formula misses of the law that the records show.

A smooth curve through a record leaves only noise. What a formula misses of that curve is known and local. It is found
as a smooth factor on the fitted formula, and it widens the law's band where it occurs.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from calib.arrays import Array, Indices
from calib.inference import criteria
from calib.inference.estimate import Estimate
from calib.inference.least_squares import Fit, refine
from calib.inference.parameters import ParameterSpace
from calib.inference.problem import FREE_FORM, Problem, readings
from calib.inference.selection import StudyFit
from calib.inference.uncertainty import COUNT as DRAWS
from calib.kinds.kind import Specimen
from calib.mechanics.law import Correction, Values
from calib.mechanics.spline import COUNT, Axis
from calib.study.study import Study
from calib.study.typical import by_records
from calib.unknowns import Prior, Role, SmoothingPrior, Unknown, ValueName, own_priors

USUAL_SHORTFALL = 0.15  # of the stress: the standard deviation of a coefficient where the records say nothing
PER_MISFIT = 4.0  # or so many times the relative misfit of the records, if that is more
LEAST_JUDGED = 0.01  # mm: the least slip at which the standards read a stress
SPECIMENS = 6  # at most so many of a campaign's group are asked
BEYOND = 1.3  # times the largest tested slip: the factor reaches so far, so that its band widens beyond the tests


@dataclass(frozen=True)
class Shortfall:
    """The coefficients of the `Correction` that turns the fitted formula into the records' own law."""

    axis: Axis
    mean: Array
    covariance: Array
    share_left: float  # of the squared misfit, after this correction

    def at(self, slips: Array) -> tuple[Array, Array]:
        """As a share of the formula's stress, and the standard deviation of that."""
        basis = self.axis.basis(slips)
        return basis @ self.mean, np.sqrt((basis @ self.covariance * basis).sum(axis=1))

    def drawn(self, seed: int) -> Correction:
        """Half of the draws keep the formula, so that a band reaches from it to the records' own law."""
        rng = np.random.default_rng(seed)
        root = np.linalg.cholesky(self.covariance + 1e-12 * np.eye(COUNT))
        coefficients = self.mean + rng.standard_normal((DRAWS, COUNT)) @ root.T
        return Correction(self.axis, coefficients * rng.integers(2, size=(DRAWS, 1)))

    def to_dict(self) -> dict[str, Any]:
        """As result.json holds it."""
        coefficients = {"mean": self.mean.tolist(), "covariance": self.covariance.tolist()}
        return {"largest_slip": self.axis.largest, "share_left": self.share_left} | coefficients


def stored_shortfalls(summary: Mapping[str, Any]) -> dict[str, Shortfall]:
    """By group, from the contents of result.json. Earlier releases stored none."""
    shortfalls = {}
    for group, stored in summary.get("shortfall", {}).items():
        axis = Axis(stored["largest_slip"])
        shortfalls[group] = Shortfall(
            axis, np.array(stored["mean"]), np.array(stored["covariance"]), stored["share_left"]
        )
    return shortfalls


class TrueForm(NamedTuple):
    """The law that a group's records show, beside the fitted formula."""

    slips: Array
    stresses: Array
    sds: Array  # of those stresses
    miss: float  # the most by which the formula misses it beyond doubt, as a share of the highest stress

    @property
    def is_close(self) -> bool:
        return self.miss < criteria.CLOSE_FORMULA


def true_forms(study: Study, values: Values, shortfalls: Mapping[str, Shortfall]) -> dict[str, TrueForm]:
    """For each group that has a shortfall under these fitted values."""
    forms = {}
    for group, shortfall in shortfalls.items():
        axis = shortfall.axis
        tested = axis.largest / BEYOND
        bond = study.bond(values, study.typical[group])
        splitting = study.typical[group].splitting
        if splitting and splitting.fall and study.law.peak_slip:
            tested = min(tested, bond.corner(study.law.peak_slip))  # the rest is judged by its residuals
        least = min(LEAST_JUDGED, tested / 20)
        slips = axis.slip(np.linspace(axis.position(least), axis.position(tested), 46))
        of_formula = bond.stress(slips)[0]
        shares, sds = shortfall.at(slips)
        stresses = of_formula * (1 + shares).clip(0)
        misses = of_formula * (np.abs(shares) - sds).clip(0) / stresses.max()
        forms[group] = TrueForm(slips, stresses, of_formula * sds, float(misses.max()))
    return forms


def shortfalls_of(study: Study, all_fitted: Sequence[StudyFit]) -> dict[str, Shortfall]:
    """For each group whose records depart from the formula. There is a fit for each specimen, or one for all."""
    if study.law.axis or not study.law_table.fitted or study.settings.noise == "drift":
        return {}
    fit_of = {specimen.name: fitted for fitted in all_fitted for specimen in fitted.study.tested}
    shortfalls = {}
    for group, members in study.groups.items():
        names = [specimen.name for specimen in by_records(members) if specimen.has_curve and not specimen.is_random]
        fits = list(dict.fromkeys(fit_of[name] for name in names))
        fits = fits[:: -(-len(fits) // SPECIMENS) or 1]
        asked = {fitted: [one for one in fitted.study.tested if one.name in names] for fitted in fits}
        if 2 * sum(fitted.fit.has_trend for fitted in fits) > len(fits) and (shortfall := _of_group(asked)):
            shortfalls[group] = shortfall
    return shortfalls


def without_shortfall(fit: Fit, estimate: Estimate, draws: Array, share_left: float) -> Array:
    """The draws, less the spread that the misfit gave them. A band has the shortfall itself, and must count it once.

    `share_left` is that of the squared misfit which the shortfall does not explain.
    """
    inverse = fit.covariance_if_independent
    from_misfit = fit.covariance - inverse + (1 - share_left) * inverse @ fit.information @ inverse
    root = np.linalg.cholesky(estimate.total_covariance)
    inverse_root = np.linalg.inv(root)
    shares, axes = np.linalg.eigh(inverse_root @ from_misfit @ inverse_root.T)
    shrinking = root @ (axes * np.sqrt(1 - shares.clip(0, 1))) @ axes.T @ inverse_root
    return fit.space.clip(fit.point + (draws - fit.point) @ shrinking.T)


def _of_group(asked: dict[StudyFit, list[Specimen]]) -> Shortfall | None:
    """The mean over the fits. There is none unless the law's form explains most of what they miss."""
    slips = []
    for fitted, specimens in asked.items():
        values = fitted.fit.values
        slips += [
            one.kind.largest_slip(one.at(values), fitted.study.bond(values, one), one.series) for one in specimens
        ]
    if not 0 < max(slips) < np.inf:
        return None
    axis = Axis(BEYOND * max(slips))
    corrections, shares_left = zip(*(_correction(*pair, axis) for pair in asked.items()), strict=True)
    share_left = float(np.median(shares_left))
    if share_left > 1 - criteria.EXPLAINED:
        return None
    points = np.array([fit.point for fit in corrections])
    precisions = np.array([1 / fit.covariance.diagonal() for fit in corrections])
    weights = precisions / precisions.sum(axis=0)  # a test that ends early says nothing of larger slips
    mean = (weights * points).sum(axis=0)
    deviations = weights * (points - mean)
    covariance = sum(np.outer(own, own) * fit.covariance for own, fit in zip(weights, corrections, strict=True))
    return Shortfall(axis, mean, covariance + deviations.T @ deviations, share_left)


@dataclass
class _CorrectedModel:
    """The fitted model, with the law of some specimens corrected by the coefficients that it is solved for."""

    fitted: StudyFit
    specimens: list[Specimen]
    axis: Axis
    rows: Indices

    def solve(self, points: Array) -> Array:
        fit = self.fitted.fit
        law = self.fitted.study.law_table
        measurements = fit.problem.measurements
        values = np.tile(measurements.values + fit.residuals, (len(points), 1))
        for specimen in self.specimens:
            corrected = readings(law, specimen, fit.values, len(points), Correction(self.axis, points))
            values[:, measurements.rows(law.compared(specimen))] = corrected
        return values

    def cheapest_near(self, points: Array) -> Array:
        return points


def _correction(fitted: StudyFit, specimens: list[Specimen], axis: Axis) -> tuple[Fit, float]:
    """Its fit, with the formula held; and the share of these specimens' squared misfit that is then left."""
    fit = fitted.fit
    measurements = fit.problem.measurements
    prior = Prior("normal", 0.0, max(USUAL_SHORTFALL, PER_MISFIT * fit.relative_rms))
    coefficient = Unknown("", 0.0, -0.999, 20.0, prior, Role.SHAPE)
    unknowns = {ValueName(f"c{i + 1}"): coefficient for i in range(COUNT)}
    space = ParameterSpace(unknowns, [*own_priors(unknowns), SmoothingPrior.of(tuple(unknowns))])
    model = _CorrectedModel(fitted, specimens, axis, np.arange(len(measurements.values)))
    problem = Problem(space, measurements, [model], fit.problem.errors.held(), tolerances=FREE_FORM)
    correction = refine(problem, space.start)

    rows = measurements.rows([series for specimen in specimens for series in specimen.series])
    before, after = (one.residuals[rows] / measurements.sizes[rows] for one in (fit, correction))
    return correction, float(after @ after / (before @ before + 1e-300))
