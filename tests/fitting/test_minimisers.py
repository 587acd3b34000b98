"""The two minimisers, on problems whose best fit is known."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from calib.fitting.optimisation import minimisers


def products_of(linearised):
    """From a function that gives problem i's residuals and Jacobian."""

    def products(which, x):
        columns = [np.column_stack(linearised(i, point)) for i, point in zip(which, x, strict=True)]
        return np.array([one.T @ one for one in columns])

    return products


@pytest.mark.parametrize(("highest_slope", "best"), [(10.0, [1.5, 3]), (2.0, [3.5, 2])])
def test_lmfit_finds_a_straight_line_within_its_bounds(highest_slope, best):
    design = np.column_stack([np.ones(5), np.arange(5.0)])
    line = lambda x: design @ (x - [1.5, 3.0]), lambda x: design
    found = minimisers.within_bounds(*line, np.zeros(2), np.array([10.0, highest_slope]), 1e-10)
    assert found == pytest.approx(best, rel=1e-4)


def test_linear_problems_in_step_end_where_scipy_does_with_or_without_a_bound():
    rng = np.random.default_rng(0)
    designs = rng.normal(size=(200, 12, 4)) + 2 * rng.normal(size=(200, 12, 1))  # columns that are correlated
    data = (designs @ rng.normal(size=(200, 4, 1)))[..., 0] + rng.normal(size=(200, 12))
    low, high = -rng.uniform(0, 3, (200, 4)), rng.uniform(0, 3, (200, 4))
    products = products_of(lambda i, x: (designs[i] @ x - data[i], designs[i]))
    found, sums = minimisers.in_step(products, np.zeros((200, 4)), low, high, 1e-12)
    expected = [
        lsq_linear(*given, method="bvls") for given in zip(designs, data, zip(low, high, strict=True), strict=True)
    ]
    assert 50 < sum(one.active_mask.any() for one in expected) < 190
    assert found == pytest.approx(np.array([one.x for one in expected]), abs=1e-4)
    assert sums == pytest.approx([2 * one.cost for one in expected], rel=1e-8)


def test_each_start_follows_rosenbrocks_valley_to_its_end_and_an_idle_variable_stays():
    def rosenbrock(_, x):
        return [10 * (x[1] - x[0] ** 2), 1 - x[0]], [[-20 * x[0], 10, 0], [-1, 0, 0]]

    starts = np.random.default_rng(1).uniform(-3, 3, (50, 3))
    found, _ = minimisers.in_step(products_of(rosenbrock), starts, np.full((50, 3), -5), np.full((50, 3), 5), 1e-9)
    assert found == pytest.approx(np.c_[np.ones((50, 2)), starts[:, 2]], abs=1e-6)
