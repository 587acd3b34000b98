"""A problem stands alone: it needs no study. These ones have answers from outside."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from calib.inference.error_model import ErrorModel, Measurements, SeriesErrors
from calib.inference.least_squares import fit_globally
from calib.inference.minimiser import descend
from calib.inference.parameters import ParameterSpace
from calib.inference.problem import Problem
from calib.kinds.series import Series
from calib.unknowns import Prior, PriorBlock, Unknown, ValueName


class Formula:
    def __init__(self, function, count):
        self.solve = function
        self.rows = np.arange(count)

    def cheapest_near(self, points):
        return points


def problem(function, data, low, high, whitening=None):
    """With errors of unit variance, and with a prior that couples all values if its matrix is given."""
    names = tuple(ValueName(f"p{i}") for i in range(len(low)))
    unknowns = {name: Unknown("", 0.0, *ends, Prior("uniform")) for name, *ends in zip(names, low, high, strict=True)}
    priors = [] if whitening is None else [PriorBlock(names, np.zeros(len(names)), whitening)]
    rows = np.arange(len(data))
    series = Series("force", {"slip": rows + 1.0}, np.array(data, float), "A", "synthetic", "")
    errors = SeriesErrors([series], rows, np.ones(len(data)), 1.0, 1.0, 1.0, prior_count=0, prior_squares=1e-12)
    models = [Formula(function, len(data))]
    return Problem(ParameterSpace(unknowns, priors), Measurements([series]), models, ErrorModel([errors], False))


def test_linear_problems_end_where_scipy_does_with_or_without_a_bound():
    rng = np.random.default_rng(0)
    on_a_bound = 0
    for _ in range(40):
        design = rng.normal(size=(12, 4)) + 2 * rng.normal(size=(12, 1))  # columns that are correlated
        data = design @ rng.normal(size=4) + rng.normal(size=12)
        low, high = -rng.uniform(0.1, 3, 4), rng.uniform(0.1, 3, 4)
        expected = lsq_linear(design, data, (low, high), method="bvls")
        found = descend(problem(lambda points, design=design: points @ design.T, data, low, high), np.zeros(4))
        assert found.point == pytest.approx(expected.x, abs=2e-3)
        on_a_bound += expected.active_mask.any()
    assert 10 < on_a_bound < 38


def test_a_descent_follows_rosenbrocks_valley_and_leaves_a_held_value():
    def valley(points):
        return np.c_[10 * (points[:, 1] - points[:, 0] ** 2), points[:, 0], points[:, 2]]

    rosenbrock = problem(valley, [0, 1, 0], [-5] * 3, [5] * 3)
    for start in np.random.default_rng(1).uniform(-3, 3, (10, 3)):
        assert descend(rosenbrock, start, held=2).point == pytest.approx([1, 1, start[2]], abs=1e-3)


def test_the_global_search_passes_false_minima():
    x = np.linspace(0.1, 6, 40)
    data = np.sin(4.3 * x) + np.random.default_rng(0).normal(0, 0.05, 40)
    wave = problem(lambda points: np.sin(points * x), data, [0], [6])
    assert descend(wave, np.array([1.0])).point[0] < 3
    assert fit_globally(wave)[0].point == pytest.approx([4.3], abs=0.02)


def test_a_prior_on_second_differences_gives_whittakers_smoother():
    data = np.random.default_rng(0).normal(size=9)
    roughness = 3 * np.diff(np.eye(9), 2, axis=0)
    smoothed = descend(problem(lambda points: points, data, [-9] * 9, [9] * 9, roughness), np.zeros(9)).point
    assert smoothed == pytest.approx(np.linalg.solve(np.eye(9) + roughness.T @ roughness, data), abs=1e-4)
