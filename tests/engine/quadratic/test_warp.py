from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scaled_values import SOLVERS, evaluations

from newuoa_tune.engine.quadratic.warp import Warp, _QuadraticFit, points_needed

GRID = np.array(list(product([-1.0, 0, 1, 2], repeat=2)))
Q = GRID**2 @ [0.5, 1]


def fit_warp(points, values):
    return _QuadraticFit(points).best_warp(values)


@pytest.mark.parametrize("scale", [1, 1e-9, 1e9])
def test_the_fit_inverts_a_quadratic_scaling(scale):
    values = scale * (3 + Q + Q**2 / 2)
    warp = fit_warp(GRID, values)
    assert warp.bend * scale == pytest.approx(0.5, abs=1e-6)
    assert_allclose(warp(values) / scale, Q, atol=1e-5)


@pytest.mark.parametrize("n", [2, 5])
def test_three_spare_points_are_enough(n):
    rng = np.random.default_rng(n)
    for _ in range(10):
        points = rng.normal(size=(points_needed(n), n))
        q = np.sum((points @ rng.normal(size=(n, n))) ** 2, axis=1)
        assert fit_warp(points, q + q * q).bend == pytest.approx((1 + 2 * q.min()) ** -2, rel=1e-5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("values", [Q, np.log1p(Q), np.ones(16)])
def test_no_bend_where_none_helps(values):
    assert fit_warp(GRID, values).bend == 0


def test_a_warp_is_increasing_and_invertible_below_its_floor_too():
    warp, values = Warp(1.0, 0.3), np.linspace(-5, 5, 101)
    assert np.all(np.diff(warp(values)) > 0)
    assert_allclose(warp.undo(warp(values)), values, atol=1e-12)


def test_minimize_undoes_the_scaling():
    for seed in range(3):
        plain = evaluations(SOLVERS["Powell's"], "q", 5, seed)
        assert evaluations(SOLVERS["Powell's, warp"], "q + q^2", 5, seed) <= plain
        assert evaluations(SOLVERS["Powell's"], "q + q^2", 5, seed) > 2 * plain
        warped = evaluations(SOLVERS["warp"], "q + q^2", 5, seed)
        assert warped <= min(plain, evaluations(SOLVERS["minimize"], "q + q^2", 5, seed) / 2)
