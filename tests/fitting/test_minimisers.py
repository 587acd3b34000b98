"""The two minimisers, on a straight line whose best fit is known."""

import numpy as np
import pytest

from calib.fitting.optimisation import minimisers

X = np.column_stack([np.ones(5), np.arange(5.0)])
Y = X @ [1.5, 3.0]
LINE = lambda x: X @ x - Y, lambda x: X


def test_both_find_a_minimum_inside_the_bounds():
    bounds = np.zeros(2), np.full(2, 10.0)
    assert minimisers.away_from_bounds(*LINE, *bounds) == pytest.approx([1.5, 3])
    assert minimisers.within_bounds(*LINE, *bounds, 1e-10) == pytest.approx([1.5, 3], rel=1e-4)


def test_a_minimum_beyond_a_bound_is_left_to_the_minimiser_that_knows_bounds():
    bounds = np.zeros(2), np.array([10.0, 2.0])
    assert minimisers.away_from_bounds(*LINE, *bounds) is None
    assert minimisers.within_bounds(*LINE, *bounds, 1e-10) == pytest.approx([3.5, 2], rel=1e-4)
