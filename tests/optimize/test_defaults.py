"""What the default adds to Powell's method: scaled first steps, a fitted Hessian, rescaling."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import rosen

from newuoa_tune import minimize
from newuoa_tune.engine import Newuoa, learning

pytestmark = pytest.mark.filterwarnings("error")


def batches(fun, x0, **options):
    """The 2n calls after the start, and the 2n after those, each as offsets from `x0`."""
    calls = []

    def recorded(x):
        calls.append(x - x0)
        return fun(x)

    minimize(recorded, x0, max_evals=4 * len(x0) + 1, **options)
    return np.split(np.array(calls[1:]), 2)


def steps(batch):
    return np.abs(batch - np.median(batch, axis=0)).max(axis=0)


def rotation(n, seed):
    return np.linalg.qr(np.random.default_rng(seed).normal(size=(n, n)))[0]


def calls_to_reach(goal, fun, x0, **options):
    def callback(intermediate_result):
        if intermediate_result.fun < goal:
            raise StopIteration

    result = minimize(fun, x0, callback=callback, rho_end=1e-10, max_evals=600, **options)
    return result.nfev if result.status == 99 else np.inf


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [450, 1, 1, 18]),
        ({"rho_beg": 2}, [2, 2, 2, 2]),
        ({"bounds": [(0, 1000), (-1, 1), (-1, 9), (-100, 100)]}, [250, 0.5, 0.5, 18]),
    ],
)
def test_the_first_steps_have_the_lengths_that_the_manual_gives(options, expected):
    first, _ = batches(np.sum, [500, 1e-4, 0, -20], **options)
    assert_allclose(steps(first), expected)


@pytest.mark.parametrize(
    ("fun", "x0", "expected"),
    [
        (lambda x: rosen(x / [1, 1e-4]), [0.5, 2e-4], [1, 1.8e-4]),
        (lambda x: np.sum((x / 1e-9) ** 4), [3e-9, 2e-9], [2.7e-9, 1.8e-9]),
        (lambda x: x[0] ** 2 + (np.nan if x[1] < 0 else x[1]), [0, 1e-3], [1, 9e-4]),
        (lambda x: rosen(x - [1e6, 0]), [1e6, 0], [1, 1]),
    ],
)
def test_first_steps_with_an_outsize_effect_are_shortened(fun, x0, expected):
    assert_allclose(steps(batches(fun, x0)[1]), expected, rtol=1e-6)


@pytest.mark.parametrize("x0", [[1e-9, 0.5], [1e-9, 1e-12]])
def test_a_start_that_is_only_near_zero_keeps_its_steps(x0):
    _, second = batches(lambda x: np.sum(x * x - 3 * x), x0)
    assert (second[0] > 0.5).all()  # a step towards the minimum, and not another along an axis
    assert_allclose(minimize(lambda x: np.sum(x * x - 0.3 * x), x0).x, 0.15, atol=1e-6)


@pytest.mark.parametrize("scale", [[1e4, 1e-4], [1e-9, 1e-9], [1e8, 1]])
def test_a_start_that_shows_the_scales(scale):
    result = minimize(lambda x: rosen(x / scale), np.multiply(scale, [-1.2, 1]))
    assert_allclose(result.x, scale, rtol=1e-4)
    assert result.nfev < 250


def test_long_first_steps_keep_the_accuracy():
    assert_allclose(minimize(lambda x: np.hypot(1, x - 1).sum(), [1e5, -3e5]).x, 1, atol=1e-6)


@pytest.mark.parametrize("bounds", [None, [(-9, 9)]])
def test_the_hessian_of_a_narrow_valley_is_learnt(bounds):
    matrix = rotation(6, 0) * np.logspace(0, 2, 6)
    arguments = 1e-8, lambda x: np.sum((x @ matrix) ** 2), np.ones(6)
    calls = calls_to_reach(*arguments, bounds=bounds)
    assert calls < 45
    assert calls_to_reach(*arguments, bounds=bounds, npt=13) > 7 * calls  # Powell's own model


@pytest.mark.parametrize("bounds", [None, [(0, 1e4)]])
def test_scales_that_the_start_hides_are_learnt(bounds):
    arguments = 1e-8, lambda x: rosen(x / [1, 1000, 30]), np.zeros(3)
    calls = calls_to_reach(*arguments, bounds=bounds)
    assert calls < 400 < calls_to_reach(*arguments, bounds=bounds, npt=7)  # Powell's own model


def test_rescaling_does_not_delay_the_solution_of_a_quadratic():
    hessian = np.array([[1, 5, 0], [5, 400, 9], [0, 9, 20.0]])
    # Ten values determine a quadratic in three variables.
    assert calls_to_reach(1e-12, lambda x: x @ hessian @ x / 2, np.ones(3)) < 15

    def calls(seed):
        matrix = np.logspace(0, 2, 5)[:, None] * rotation(5, seed) * np.logspace(0, 1, 5)
        return calls_to_reach(1e-10, lambda x: np.sum((x @ matrix) ** 2), np.ones(5), rho_beg=0.1)

    assert np.mean([calls(seed) for seed in range(4)]) < 48


def test_far_points_count_for_little_in_the_fit():
    engine = Newuoa([0.0])
    for x in engine.ask_batch():
        engine.tell(x @ x)
    x = np.array([-1, -0.5, 0, 0.5, 1, 30])
    values = x**2 + (x > 1) * 500
    hessian = learning.fitted_hessian(engine._stage.model, x[:, None], values, 1.0)
    assert hessian == pytest.approx(2, rel=0.01)


def test_with_the_warp_a_steep_function_of_a_quadratic_takes_few_calls():
    def calls(seed):
        matrix = rotation(4, seed) * np.logspace(0, 1.5, 4)

        def steep(x):
            q = np.sum((x @ matrix) ** 2)
            return q + q * q

        return calls_to_reach(1e-10, steep, [3.0, -1, 2, 1], warp=True)

    assert np.mean([calls(seed) for seed in range(6)]) < 33


def test_beyond_20_variables_the_model_is_powells():
    default, powells = (minimize(rosen, np.zeros(21), npt=npt, maxfev=150) for npt in (None, 43))
    assert default.fun == powells.fun
