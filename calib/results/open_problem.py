"""A study's problem in the terms of lmfit and emcee, for a researcher's own minimiser or sampler."""

import keyword
import logging
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import lmfit
import numpy as np
from numpy.typing import ArrayLike

from calib.arrays import Array
from calib.checks.study import unused_options
from calib.errors import InputError
from calib.inference.parameters import ParameterSpace
from calib.inference.population.campaign import Campaign
from calib.inference.population.joint import JointProblem
from calib.inference.posterior import PooledPosterior
from calib.processes import small_matrices
from calib.results.fitting import select_and_fit
from calib.study.study import Study

OFF_A_BOUND = 1e-3  # of a range
ROUGH = (
    "Ties that crack at random have residuals with small kinks, at which lmfit's default method may never stop. Pass"
    ' method="least_squares" or method="nelder".'
)
OfPoints = Callable[[Array], Array]  # of a batch of coordinates


class OpenProblem:
    """Parameters, residuals and a posterior, in N, mm and MPa. Get one from `calib.problem`.

    Attributes
    ----------
    parameters : lmfit.Parameters
        All that the fit varies, at the best fit and with its ranges as bounds. A dot or another sign that lmfit does
        not allow in a name is an underscore, so ``A.tau_max`` is ``A_tau_max``.
    residuals : function
        Of such parameters: the model less the data in standard deviations, followed by the priors' terms. The fit
        minimises the sum of their squares.
    log_probability : function
        Of a vector of the values in the order of ``parameters``, or of an array with such a row for each walker: the
        logarithm of the posterior density, up to a constant. It is minus infinity outside the ranges.
    values : function
        Of such parameters: their values by the names that a `Result` has.

    Examples
    --------
    >>> list(calib.problem("rilem-pullout", specimens=["d16_lb80"]).parameters)
    ['tau_max', 'alpha']
    """

    parameters: lmfit.Parameters

    def __init__(self, space: ParameterSpace, best: Array, weighted_residuals: OfPoints, log_posterior: OfPoints):
        self._space = space
        self._weighted_residuals = weighted_residuals
        self._log_posterior = log_posterior
        self._identifiers = _identifiers(space.names)
        # lmfit's default method cannot leave a bound, and then stalls in all the other values too.
        margin = OFF_A_BOUND * (space.high - space.low)
        starts = space.values(np.clip(best, space.low + margin, space.high - margin))
        self.parameters = lmfit.Parameters()
        for identifier, start, unknown in zip(self._identifiers, starts, space.unknowns.values(), strict=True):
            self.parameters.add(identifier, float(start), min=unknown.low, max=unknown.high)

    def values(self, parameters: Mapping[str, Any]) -> dict[str, float]:
        missing = [identifier for identifier in self._identifiers if identifier not in parameters]
        if missing:
            raise InputError(f"parameters: {missing[0]} is missing. To hold it, keep it and set vary=False.")
        pairs = zip(self._space.names, self._identifiers, strict=True)
        return {str(name): float(parameters[identifier]) for name, identifier in pairs}

    def residuals(self, parameters: Mapping[str, Any]) -> Array:
        values = np.array(list(self.values(parameters).values()))
        not_positive = np.flatnonzero(self._space.is_log & (values <= 0))
        if len(not_positive):
            raise InputError(f"parameters: {self._identifiers[not_positive[0]]} must be above zero. Raise its min.")
        return self._weighted_residuals(self._space.coordinates(values)[None])[0]

    def log_probability(self, vector: ArrayLike) -> Any:
        values = np.array(vector, float, ndmin=2)
        space = self._space
        if values.shape[1:] != (len(space),):
            raise InputError(f"log_probability takes {len(space)} values in a row: {', '.join(self._identifiers)}.")
        is_possible = ((values > 0) | ~space.is_log).all(axis=1)
        points = space.coordinates(values[is_possible])
        log_density = np.full(len(values), -np.inf)
        # A density over a logarithm is one over the value itself, once it is divided by that value.
        log_density[is_possible] = self._log_posterior(points) - points[:, space.is_log].sum(axis=1)
        return log_density if np.ndim(vector) == 2 else float(log_density[0])

    def __repr__(self) -> str:
        return f"<Problem in {', '.join(self._identifiers)}>"


def open_problem(study: Study) -> OpenProblem:
    """The study is fitted first, since that settles which values are fitted, and how much each series weighs."""
    if study.settings.objective == "dm":
        raise InputError(f'{study.name}, [fit]: d_m is no sum of squares. Pass objective="least_squares".')
    with small_matrices():
        fitted = select_and_fit(study)
    for finding in unused_options(fitted.study, "least_squares"):
        logging.getLogger("calib").warning("%s", finding)
    if any(specimen.is_random for specimen in fitted.study.tested):
        logging.getLogger("calib").warning(ROUGH)
    if not isinstance(fitted, Campaign):
        fit = fitted.fit
        return OpenProblem(fit.space, fit.point, fit.problem.weighted_residuals, PooledPosterior(fit).log_posterior)
    if limits := [specimen.name for specimen in fitted.study.tested if specimen.is_lower_limit]:
        raise InputError(
            f"{study.name}: the peak of specimen {limits[0]} is only a lower limit, which no residual can express."
            " Leave such tests out with specimens, or use calib.fit."
        )
    joint = JointProblem(fitted)
    return OpenProblem(joint.space, joint.best_point, joint.weighted_residuals, joint.log_posterior)


def _identifiers(names: Sequence[str]) -> list[str]:
    """lmfit's names must be those of Python's variables, and distinct."""
    identifiers: list[str] = []
    for name in names:
        identifier = re.sub(r"\W", "_", name, flags=re.ASCII)
        if identifier[0].isdigit():
            identifier = f"_{identifier}"
        while identifier in identifiers or keyword.iskeyword(identifier):
            identifier += "_"
        identifiers.append(identifier)
    return identifiers
