import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

from newuoa_tune.engine.subproblems.affine import box_steps


def quadratic(step, gradient, hessian):
    return gradient @ step + 0.5 * step @ hessian @ step


@pytest.mark.parametrize("n", [1, 3, 10])
@pytest.mark.parametrize("convex", [True, False])
def test_steps_get_most_of_the_decrease(n, convex):
    rng = np.random.default_rng(n)
    gradients, roots = rng.normal(size=(24, n)), rng.normal(size=(24, n, n))
    hessians = roots @ roots.swapaxes(1, 2) if convex else roots + roots.swapaxes(1, 2)
    lower, upper = -rng.uniform(0.1, 0.5, n), rng.uniform(0.1, 0.5, n)
    steps = box_steps(gradients, hessians, lower, upper)
    assert np.all((lower <= steps) & (steps <= upper))
    bounds = list(zip(lower, upper, strict=True))
    shares = [
        quadratic(step, *model) / minimize(quadratic, 0 * step, tuple(model), bounds=bounds).fun
        for step, *model in zip(steps, gradients, hessians, strict=True)
    ]
    assert np.mean(np.minimum(shares, 1)) > 0.95


def test_linear_models_land_exactly_on_a_corner():
    rng = np.random.default_rng(0)
    gradients = rng.normal(size=(24, 10))
    lower, upper = -rng.uniform(0.1, 1, (24, 10)), rng.uniform(0.1, 1, (24, 10))
    steps = box_steps(gradients, np.zeros((24, 10, 10)), lower, upper)
    assert_array_equal(steps, np.where(gradients > 0, lower, upper))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scale", [1e-12, 1.0, 1e12])
def test_frozen_variables_and_flat_models(scale):
    gradients = scale * np.array([[1.0, 0.5, -3.0], [0.0, 0.0, 0.0]])
    hessians = scale * np.array([np.eye(3), np.zeros((3, 3))])
    steps = box_steps(gradients, hessians, np.array([0.0, -1, 0]), np.array([0.0, 1, 2]))
    assert_allclose(steps, [[0, -0.5, 2], [0, 0, 0]], atol=1e-8)
    assert not box_steps(gradients, hessians, np.zeros(3), np.zeros(3)).any()
